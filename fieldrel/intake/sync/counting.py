"""Has a source group and count its shipments, so that only the counts travel."""

import dataclasses
import datetime as dt
import re
from collections.abc import Iterator, Sequence
from typing import Any

import sqlalchemy as sa

from fieldrel.errors import UserError
from fieldrel.intake.checking import Checked, Rules, check_sheet
from fieldrel.intake.layouts.layout import Layout
from fieldrel.intake.sheet import Sheet, chunks_of
from fieldrel.intake.sync.config import SourceConfig
from fieldrel.intake.sync.connecting import ZeroFilled
from fieldrel.intake.sync.increments import Fetch
from fieldrel.intake.sync.marks import Mark, Positions
from fieldrel.intake.sync.statements import Expression, Statements, column

# A customer, an order or a build date would make nearly as many groups as there are units, unless it is asked for.
_GROUPED = ("part_number", "ship_date", "plant", "revision", "channel")
_MOST_DAYS = 1_000  # in a list; beyond that, all are counted again


class Counting:
    def __init__(self, source: SourceConfig, sql: Statements, fetch: Fetch, layout: Layout, names: list[str]) -> None:
        self.source, self.sql, self.fetch = source, sql, fetch
        theirs = {ours: names[position] for ours, position in layout.positions.items()}
        needed = ["ship_date", *["part_number"] * (not source.part), *["quantity"] * (source.kind != "shipments")]
        for name in (name for name in needed if name not in theirs):
            raise UserError(f"Source {source.name} has no column for {name}. Name it in `columns`.")
        asked = {*_GROUPED, *source.columns} - {"serial_number", "quantity"}
        self.grouped = {ours: column(name) for ours, name in theirs.items() if ours in asked}
        self.own = {names[position]: column(names[position]) for position in layout.own.names}
        self.grouped["ship_date"] = self._day(column(theirs["ship_date"]))
        self.units: Expression = sa.func.count()
        if source.kind == "shipment_counts":
            self.units = sa.func.sum(column(theirs["quantity"]))
        elif "serial_number" in theirs:  # a row that is there twice is one unit, as it is when the rows are read
            self.units = sa.func.count(sa.distinct(column(theirs["serial_number"])))

    def read(self, incremental: str | None, mark: Mark | None, rules: Rules) -> Checked:
        """A day's counts replace its stored ones, so each day with a new row is counted whole."""
        days, new_mark = self._changes(incremental, mark) if incremental else (None, None)
        choices = dataclasses.replace(
            self.source.choices,
            kind="shipment_counts",
            columns={name: name for name in (*self.grouped, "quantity")},
            keep=tuple(self.own),
            drop=(),
        )
        sheet = Sheet(f"source {self.source.name}", self.source.name, chunks_of(self._rows(days)), headings_first=True)
        checked = check_sheet(sheet, lambda *_: choices, rules)
        if read := checked.source:
            read.sync_mark = (self.source.identity, new_mark.dump()) if new_mark else None
            if self.source.kind == "shipments":
                # These have been shipped, so unlike a file's quantities they are no plan.
                read.dates.update(day for day in read.counted_days if day <= dt.date.today())
        return checked

    def _day(self, shipped: Expression) -> Expression:
        samples = self.fetch(self.sql.select([shipped], shipped.is_not(None), limit=1))
        sample = next((value for (value,) in samples), None)
        if isinstance(sample, str) and re.match(r"\d{4}-\d\d-\d\d[ T]", sample):
            return sa.func.substr(shipped, sa.literal_column("1"), sa.literal_column("10"))
        if not isinstance(sample, dt.datetime):
            return shipped
        if sample.tzinfo and self.sql.dialect in ("mariadb", "mysql") and self.source.zone.key != "UTC":
            raise UserError(
                f"Source {self.source.name}: this server would count its timestamps by days of UTC. Give a query that "
                "selects the day in your zone, or leave out time_zone."
            )
        return sa.func.trunc(shipped) if self.sql.dialect == "oracle" else sa.cast(shipped, sa.Date)

    def _changes(self, incremental: str, mark: Mark | None) -> tuple[list[Any] | None, Mark | None]:
        """The days to count, or None for all, and the next mark. It is taken first, so that no row falls between."""
        day, value, look_back = self.grouped["ship_date"], column(incremental), self.source.look_back
        where = self.sql.not_behind(incremental, mark, look_back) if mark else None
        days, values = [], Positions(mark.kind if mark else None)
        for each, latest in self.fetch(self.sql.select([day, sa.func.max(value)], where, group_by=[day])):
            days.append(each)
            values.add(latest)
        newest = values.newest()
        if mark and (newest is None or newest < mark.position or not self._is_borne_out(value, mark)):
            return self._changes(incremental, None)
        new_mark = None if newest is None or values.kind is None else Mark(values.kind, newest)
        if new_mark and new_mark.kind == "number":
            limit = new_mark.since(look_back)
            new_mark = dataclasses.replace(new_mark, behind=(self._rows_before(value, limit), limit))
        return days if mark and len(days) <= _MOST_DAYS else None, new_mark

    def _is_borne_out(self, value: Expression, mark: Mark) -> bool:
        return not mark.behind or self._rows_before(value, mark.behind[1]) == mark.behind[0]

    def _rows_before(self, value: Expression, number: int) -> int:
        [(count,)] = self.fetch(self.sql.select([sa.func.count()], value < number))
        return int(count)

    def _rows(self, days: list[Any] | None) -> Iterator[Sequence[Any]]:
        yield [*self.grouped, *self.own, "quantity"]
        day, keys = self.grouped["ship_date"], [*self.grouped.values(), *self.own.values()]
        known = [sa.literal(each) for each in days or () if each is not None]
        where = None if days is None else sa.or_(day.is_(None), *[day.in_(known)] * bool(known))
        for row in self.fetch(self.sql.select([*keys, self.units], where, group_by=keys)):
            yield [each.shown if isinstance(each, ZeroFilled) else each for each in row]
