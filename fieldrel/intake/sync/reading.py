"""Reads a company's databases, and imports all of them as one transaction."""

import dataclasses
import datetime as dt
import decimal
import functools
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import sqlalchemy as sa

from fieldrel.errors import UserError
from fieldrel.intake.checking import CheckedSheet, ImportRules, check_sheet
from fieldrel.intake.importing import ImportOutcome, find_parts, store_sheets
from fieldrel.intake.kinds import COLUMN_TYPES, KINDS
from fieldrel.intake.layouts.layout import find_layout
from fieldrel.intake.sheet import Sheet, cell_text, chunks_of
from fieldrel.intake.sync.config import SourceConfig
from fieldrel.intake.sync.connecting import ZeroFilled, connection_to
from fieldrel.intake.sync.counting import Counting
from fieldrel.intake.sync.increments import Increment, find_increment, in_zone, next_mark
from fieldrel.intake.sync.marks import Mark, MarkPositions
from fieldrel.intake.sync.statements import Expression, Statements, column
from fieldrel.intake.synonyms import VOCABULARIES, normalised
from fieldrel.records import SHIPMENTS, TEXT
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.records.delivery import Answer, Delivery
from fieldrel.warehouse.records.history.imports import sync_marks, undated_serials
from fieldrel.warehouse.records.mirror.questions import IncompleteIncrementError
from fieldrel.warehouse.records.sources import Sources
from fieldrel.wording import listed

ROWS_PER_FETCH = 5_000  # asked of the server at a time
# A few days of rows can be mostly bad ones by chance, and refusing them would stop every later sync.
TOLERATED_IN_AN_INCREMENT = 10
_FIRST_ROW = 2  # below the headings
_FREE_TEXT = {name for name, kind in COLUMN_TYPES.items() if kind == TEXT and name not in VOCABULARIES}


def sync(
    warehouse: Warehouse,
    sources: Sequence[SourceConfig],
    rules: ImportRules,
    *,
    full: bool = False,
    answer: Answer | None = None,
    **options: Any,
) -> ImportOutcome:
    """Import all sources or, if one fails, none: shipments without their failures would look like good news.

    A source is read whole when its increment does not account for its number of rows, as after a deletion.
    """
    with warehouse.snapshot() as snapshot:
        stored = {} if full else sync_marks(snapshot)
        rules = dataclasses.replace(rules, dimensions=snapshot.own_columns)
        serials = undated_serials(snapshot) if any(source.count for source in sources) else set()
        known = Sources(snapshot.connection)
    marks = {source.name: Mark.load(stored[source.identity]) for source in sources if source.identity in stored}
    addresses = {source.name: source.address() for source in sources}
    while True:
        readers, sheets, of_failed_units = [], [], []
        # Those that are counted come last, since they also give the shipments of the units that the others name.
        for source in sorted(sources, key=lambda source: source.count):
            own_rules = dataclasses.replace(rules, status_words=functools.partial(known.status_words, source.name))
            with connection_to(source, addresses[source.name]) as connection:
                readers.append(_SourceReader(source, connection, rules.dimensions))
                sheets.append(readers[-1].read(marks.get(source.name), own_rules))
                if source.count:
                    named = serials.union(*(each.delivery.undated_serials() for each in sheets if each.delivery))
                    of_failed_units += readers[-1].shipments_of(named, rules)
        find_parts(warehouse, [*sheets, *of_failed_units], rules, exact_keys=options.get("exact_keys", False))
        for reader, sheet in zip(readers, sheets, strict=True):
            if sheet.delivery:
                reader.describe(sheet.delivery, answer)
        try:
            return store_sheets(warehouse, [*sheets, *of_failed_units], rules, **options)
        except IncompleteIncrementError as error:
            marks = {name: mark for name, mark in marks.items() if name not in error.sources}


def heading_named(source: SourceConfig, stated: str, headings: list[str]) -> str:
    """Return the source's column whose name is closest to the stated one, or raise if none is like it."""
    for form in (str, str.casefold, normalised):
        if matches := [heading for heading in headings if form(heading) == form(stated)]:
            return matches[0]
    raise UserError(f"Source {source.name} has no column '{stated}'. It has {listed(headings, most=30)}.")


def _rejected(delivery: Delivery) -> list[int]:
    """Return the indexes of the rows that were set aside."""
    return [number - _FIRST_ROW for table in delivery.rejects() for number in table["row_number"].to_pylist()]


class _SourceReader:
    """Reads one source through an open connection, and works out its next mark."""

    def __init__(self, source: SourceConfig, connection: sa.Connection, dimensions: Collection[str]) -> None:
        self.source, self.connection, self.sql = source, connection, Statements(source, connection.dialect)
        with self._fetch(self.sql.headings()) as result:
            self.names = list(result.keys())
        for heading in filter(None, [*source.columns.values(), *source.keep, *source.drop]):
            heading_named(source, heading, self.names)
        self.incremental = heading_named(source, source.incremental, self.names) if source.incremental else None
        self.layout = find_layout(
            [" ".join(name.split()) for name in self.names], source.name, source.choices, dimensions=dimensions
        )
        self.values = MarkPositions()
        self.increment: Increment | None = None
        self.has_zones = False

    def read(self, mark: Mark | None, rules: ImportRules) -> CheckedSheet:
        """Read and check the source: its counts, its rows since the mark, or all of its rows."""
        source, increment = self.source, None
        if source.count:
            return Counting(source, self.sql, self._fetch, self.layout, self.names).read(rules)
        if mark and self.incremental and not self.layout.problem:
            increment = find_increment(self._fetch, self.sql, source, self.layout, self.names, self.incremental, mark)
        checked = self._check(increment, rules, TOLERATED_IN_AN_INCREMENT if increment else 0)
        if increment and checked.refusal and checked.delivery:
            # Bad rows that are old or undated come again and again, and must not count against the new ones.
            window = range(increment.mark.since(source.look_back), increment.newest + 1)
            if carried := sum(self.values[index] not in window for index in _rejected(checked.delivery)):
                checked = self._check(increment, rules, TOLERATED_IN_AN_INCREMENT + carried)
        self.increment = increment
        if checked.delivery and self.has_zones and not source.time_zone:
            checked.delivery.notes.append("Its timestamps are dated in UTC. The key time_zone gives another zone.")
        return checked

    def shipments_of(self, serials: set[str], rules: ImportRules) -> list[CheckedSheet]:
        """Read the shipments of these units, so that their failures have their ship dates, plants and revisions."""
        if self.source.kind != "shipments" or self.layout.problem or not serials:
            return []
        conditions = self.sql.having_any(self.names[self.layout.positions["serial_number"]], serials)
        rows = chunks_of(self._rows(None, conditions))
        sheet = Sheet(f"source {self.source.name}, for single units", self.source.name, rows, headings_first=True)
        # Their bad rows have been set aside among the counts too.
        checked = check_sheet(sheet, lambda *_: self.source.choices, dataclasses.replace(rules, tolerated=len(serials)))
        if delivery := checked.delivery:
            delivery.source, delivery.stored_as = f"{self.source.name}, single units", SHIPMENTS
            delivery.sync, delivery.answer = "whole", "replace"
        return [checked]

    def describe(self, delivery: Delivery, answer: Answer | None) -> None:
        """Record on a delivery how much of the source was read, and its next mark.

        All rows that are set aside must be known by then.
        """
        source, increment, rejected = self.source, self.increment, _rejected(delivery)
        delivery.source, delivery.answer, delivery.stored_as = source.name, answer, KINDS[delivery.kind].stored_as
        delivery.sync = "rolling" if source.rolling else "whole"
        if increment:
            delivery.sync = "increment"
            new_bad_rows = (
                self.values.count_from(increment.mark.since(source.look_back), rejected) - increment.mark.bad_rows
            )
            delivery.expected_growth = increment.rows - increment.mark.rows - max(new_bad_rows, 0)
        if not self.incremental or source.count:
            return
        mark = next_mark(self.values, rejected, increment, source.look_back)
        delivery.sync_mark = (source.identity, mark.dump() if mark else "null")
        if delivery.rows and not self.values.kind:
            delivery.notes.append(f"{self.incremental} holds no dates or numbers, so every sync reads all.")

    def _check(self, increment: Increment | None, rules: ImportRules, tolerated: int) -> CheckedSheet:
        """Fetch the increment, or else all rows, and check them as a sheet."""
        source, self.values = self.source, MarkPositions(increment.mark.kind if increment else None)
        sheet = Sheet(
            f"source {source.name}",
            source.name,
            chunks_of(self._rows(increment, [increment.where if increment else None])),
            headings_first=True,
        )
        return check_sheet(sheet, lambda *_: source.choices, dataclasses.replace(rules, tolerated=tolerated))

    def _fetch(self, statement: sa.Executable) -> sa.CursorResult[Any]:
        """Run a statement on the source, and return its rows as a stream."""
        # Always through a cursor, which on PostgreSQL also rules out a second statement.
        options = {"yield_per": ROWS_PER_FETCH, "driver_column_names": True}
        return self.connection.execute(statement, execution_options=options)

    def _rows(self, increment: Increment | None, conditions: Iterable[Expression | None]) -> Iterator[Sequence[Any]]:
        """Yield the headings, then each row at their full width. Unused columns are not fetched, and stay blank."""
        yield self.names
        if self.layout.problem:
            return
        further = {*self.layout.own.names, *self.layout.comments}
        used = sorted({*self.layout.positions.values(), *self.layout.months, *self.layout.units.values(), *further})
        texts = {position for name, position in self.layout.positions.items() if name in _FREE_TEXT} | further
        names = [*(self.names[position] for position in used), *filter(None, [self.incremental])]
        selects = (self.sql.select(list(map(column, names)), where) for where in conditions)
        fetched: Iterable[Sequence[Any]] = (row for select in selects for row in self._fetch(select))
        if increment:
            key = [used.index(position) for position in increment.keys.positions]
            fetched = (row for row in fetched if increment.keys.matches([row[index] for index in key]))
        zone = self.source.zone
        serial = self.layout.positions.get("serial_number") if self.source.kind == "shipments" else None
        for row in fetched:
            if self.incremental:
                self.values.add(row[-1])
            cells: list[Any] = [None] * len(self.names)
            for position, value in zip(used, row, strict=False):
                if isinstance(value, ZeroFilled):
                    value = value.shown if position in texts else decimal.Decimal(value.shown)
                elif isinstance(value, dt.datetime) and value.tzinfo:
                    value, self.has_zones = in_zone(value, zone), True
                cells[position] = value
            if serial is not None and not cell_text(cells[serial]).strip() and any(cells):
                cells[serial] = "N/A"  # it was shipped all the same, and counting at the source counts it
            yield cells
