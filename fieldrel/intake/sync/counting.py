"""Has a source group and count its shipments, so that only the counts travel."""

import dataclasses
import datetime as dt
import decimal
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import sqlalchemy as sa

from fieldrel.errors import UserError
from fieldrel.intake.checking import CheckedSheet, ImportRules, check_sheet
from fieldrel.intake.layouts.layout import Layout
from fieldrel.intake.sheet import Sheet, chunks_of
from fieldrel.intake.sync.config import SourceConfig
from fieldrel.intake.sync.connecting import ZeroFilled
from fieldrel.intake.sync.increments import Fetch
from fieldrel.intake.sync.statements import Expression, Statements, column, constant
from fieldrel.intake.synonyms import NO_SERIAL
from fieldrel.records import WARRANTY_DATES

# A customer, an order or a build date would make nearly as many groups as there are units, unless it is asked for.
_GROUPED = ("part_number", "ship_date", "plant", "revision", "channel", *WARRANTY_DATES)


class Counting:
    """The query by which one source groups and counts its own shipments."""

    def __init__(self, source: SourceConfig, sql: Statements, fetch: Fetch, layout: Layout, names: list[str]) -> None:
        self.source, self.sql, self.fetch = source, sql, fetch
        theirs = {ours: names[position] for ours, position in layout.positions.items()}
        needed = ["ship_date"]
        if not source.part:
            needed.append("part_number")
        if source.kind != "shipments":
            needed.append("quantity")
        if missing := [name for name in needed if name not in theirs]:
            raise UserError(f"Source {source.name} has no column for {missing[0]}. Name it in `columns`.")
        asked = {*_GROUPED, *source.columns} - {"serial_number", "quantity"}
        self.grouped = {ours: column(name) for ours, name in theirs.items() if ours in asked}
        self.own = {names[position]: column(names[position]) for position in layout.own.names}
        for name in self.grouped.keys() & {"ship_date", *WARRANTY_DATES}:
            self.grouped[name] = self._day(column(theirs[name]))
        self.quantity = column(theirs["quantity"]) if source.kind == "shipment_counts" else None
        has_serials = source.kind == "shipments" and "serial_number" in theirs
        self.units = self._units(column(theirs["serial_number"])) if has_serials else sa.func.count()

    def read(self, rules: ImportRules) -> CheckedSheet:
        """Count the whole source. Finding the days that have changed, or lost a row, would take the same scan."""
        choices = dataclasses.replace(
            self.source.choices,
            kind="shipment_counts",
            columns={name: name for name in (*self.grouped, "quantity")},
            keep=tuple(self.own),
            drop=(),
            dates_are_days=self.source.kind == "shipments",
        )
        sheet = Sheet(f"source {self.source.name}", self.source.name, chunks_of(self._rows()), headings_first=True)
        checked = check_sheet(sheet, lambda *_: choices, rules)
        if (read := checked.delivery) and self.source.kind == "shipments":
            # These have been shipped, so unlike a file's quantities they are no plan.
            read.dates.update(day for day in read.counted_days if day <= dt.date.today())
        return checked

    def _units(self, serial: Expression) -> Expression:
        """Return the SQL that counts each serial number once, and each row that has none as one unit."""
        text = sa.func.lower(sa.func.ltrim(sa.func.rtrim(sa.cast(serial, sa.Unicode(400)))))
        words = sorted(word for word in ("", "na", *NO_SERIAL) if word.isascii() and "?" not in word)
        is_none = sa.or_(
            serial.is_(None),
            text.in_(list(map(constant, words))),
            sa.func.replace(text, constant("?"), constant("")) == constant(""),
        )
        named = sa.func.count(sa.distinct(sa.case((is_none, sa.null()), else_=serial)))
        return named + sa.func.count(sa.case((is_none, constant(1))))

    def _day(self, shipped: Expression) -> Expression:
        """Return the SQL for the day of a ship date in the source's dialect. Text that is not ISO stays as it is."""
        samples = self.fetch(self.sql.select([shipped], shipped.is_not(None), limit=1))
        sample = next((value for (value,) in samples), None)
        if isinstance(sample, str):  # as Spark's driver also gives a date
            text = sa.cast(shipped, sa.Unicode(400))
            start = (sa.func.substring if self.sql.dialect == "mssql" else sa.func.substr)(
                text, constant(1), constant(10)
            )
            return sa.case((start.like(constant("____-__-__")), start), else_=text)
        if not isinstance(sample, dt.datetime):
            return shipped
        if sample.tzinfo and self.sql.dialect in ("mariadb", "mysql") and self.source.zone.key != "UTC":
            raise UserError(
                f"Source {self.source.name}: this server would count its timestamps by days of UTC. Give a query that "
                "selects the day in your zone, or leave out time_zone."
            )
        # PyHive would write a cast to a date as one to a timestamp.
        truncate = {"oracle": sa.func.trunc, "hive": sa.func.to_date}.get(self.sql.dialect)
        return truncate(shipped) if truncate else sa.cast(shipped, sa.Date)

    def _rows(self) -> Iterator[Sequence[Any]]:
        """Yield the headings and the counts. Quantities are added up here, since the source may hold them as text."""
        yield [*self.grouped, *self.own, "quantity"]
        keys = [*self.grouped.values(), *self.own.values(), *([] if self.quantity is None else [self.quantity])]
        for *cells, rows in self.fetch(self.sql.select([*keys, self.units], group_by=keys)):
            cells = [each.shown if isinstance(each, ZeroFilled) else each for each in cells]
            if self.quantity is None:
                yield [*cells, rows]
            elif isinstance(cells[-1], int | float | decimal.Decimal) and cells[-1] % 1 == 0:
                yield [*cells[:-1], cells[-1] * rows]
            else:
                yield from itertools.repeat(cells, rows)
