"""Gathers, from a whole sheet, the evidence of how it writes its values."""

import itertools
import re
from collections.abc import Iterable, Mapping

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.errors import UserError
from fieldrel.intake.kinds import COLUMN_TYPES, FUTURE_DATES
from fieldrel.intake.layouts.layout import Choices, Layout
from fieldrel.intake.layouts.profile import CountKnownSerials
from fieldrel.intake.rows.placeholders import PlaceholderSerials
from fieldrel.intake.rows.rows import ROW_NUMBER, typed_numbers
from fieldrel.intake.rows.unit_evidence import UnitEvidence
from fieldrel.intake.sheet import Sheet
from fieldrel.intake.synonyms import VOCABULARIES, normalised
from fieldrel.intake.values.cells import KEYS, ROUNDED_BY_EXCEL, Conventions, distinct
from fieldrel.intake.values.date_evidence import DateEvidence, DateRules
from fieldrel.intake.values.measures import AGE_COLUMNS
from fieldrel.intake.values.number_text import NumberEvidence
from fieldrel.intake.values.units import unit_named
from fieldrel.records import COUNT, DATE, FAILURE_ACTIONS, NUMBER

MONTHS = "the months"  # a Nevada chart's headings, as one more column of dates
_MOST_WORDS = 1000  # of unknown actions that are collected, so that a column of free text costs little
_STARTS = ("ship_date", "install_date")
_ENDS = ("fail_date", "removal_date", "end_date", "reported_date")


class SheetEvidence:
    """What all the cells of a sheet show of its order of dates, its decimal mark, its units and its words."""

    def __init__(self, layout: Layout, sheet: Sheet, choices: Choices, known_serials: CountKnownSerials) -> None:
        self.layout, self.sheet, self.choices = layout, sheet, choices
        self.columns = [*layout.positions.items(), *(("returns", position) for position in layout.months)]
        self.rows = 0
        self.dates = DateEvidence(
            may_be_planned=bool(layout.kind and layout.kind.name in ("nevada", "shipment_counts"))
        )
        self.numbers = NumberEvidence()
        self.units = UnitEvidence(layout)
        self.placeholders = PlaceholderSerials(known_serials)
        self.failed_words: set[str] = set()
        self.foreign_actions: set[str] = set()
        if layout.months:
            self.dates.add(MONTHS, layout.months.values())
        self.said = choices.date_order(layout.months)

    def add(self, table: pa.Table) -> None:
        """Take in the next rows of the sheet, and refuse it if Excel has rounded a key."""
        self.rows += len(table)
        self.units.add(table)
        starts, ends = ([table[p] for name, p in self.columns if name in names] for names in (_STARTS, _ENDS))
        for start, end in itertools.product(starts, ends):
            self.dates.add_pairs(start, end)
        for name, position in self.columns:
            cells, typed = table[position], typed_numbers(table, position)
            if COLUMN_TYPES[name] == DATE:
                self.dates.add(self.layout.headings[position], distinct(cells, name), lie_ahead=name in FUTURE_DATES)
            elif COLUMN_TYPES[name] in (NUMBER, COUNT):
                texts = distinct(cells if typed is None else cells.filter(pc.invert(typed)), name)
                self.numbers.add(name, texts)
            elif name == "action" and len(self.foreign_actions) < _MOST_WORDS:
                words = distinct(cells, name)[:_MOST_WORDS]
                self.foreign_actions.update(word for word in words if normalised(word) not in VOCABULARIES[name])
            elif name == "failed":
                self.failed_words.update(map(str.casefold, distinct(cells, name)[:100]))
            if name == "serial_number":
                self.placeholders.add(
                    cells, of_returns=bool(self.layout.kind and self.layout.kind.action in FAILURE_ACTIONS)
                )
            if name in KEYS and typed is not None:
                rounded = pc.and_(typed, pc.match_substring_regex(cells, ROUNDED_BY_EXCEL))
                if (row := pc.index(rounded, True).as_py()) >= 0:
                    raise UserError(
                        f"{self._place(table, row, position)}: this is a number of over 15 digits, which Excel has "
                        "rounded, so different keys have become the same. Export the column again, as text."
                    )

    def conventions(self) -> Conventions:
        """Return how the sheet writes its numbers, units, actions and flags, or raise if that is unclear."""
        decimal_comma = self.choices.decimal_comma
        if decimal_comma is None:
            decimal_comma = self.numbers.decimal_comma(
                point_by_default=self.sheet.decimal_point, usual=self.choices.usual_decimal_comma
            )
        units = self.units.usage_targets()
        if age_unit := self.units.age_unit(self.choices.age_unit):
            units |= {column: [unit_named(age_unit)] for column in AGE_COLUMNS}
        return Conventions(
            units=units,
            decimal_comma=decimal_comma,
            actions={normalised(word): action for word, action in self.choices.actions.items()},
            f_means_failed="t" not in self.failed_words and bool(self.failed_words & {"s", "c"}),
        )

    def date_rules(self) -> dict[str, DateRules]:
        """Return how each column's dates are to be read, by heading, or raise if that is unclear."""
        return self.dates.rules(self.said, self.sheet.day_zero)

    def date_notes(self, rules: Mapping[str, DateRules], has_whole_months: bool) -> list[str]:
        """Return the notes on how the dates were read, without those that do not apply to counts by month."""
        notes = [] if self.layout.months else self.dates.notes(rules, self.said)
        return [note for note in notes if not (has_whole_months and "name only a month" in note)]

    def place_of(self, text: str, tables: Iterable[pa.Table]) -> str:
        """Return the sheet, row and column of the first date or number that starts with this text, for a message."""
        for table in tables:
            for _, position in (entry for entry in self.columns if COLUMN_TYPES[entry[0]] in (DATE, NUMBER, COUNT)):
                if (
                    row := pc.index(pc.match_substring_regex(table[position], rf"^\D*{re.escape(text)}"), True).as_py()
                ) >= 0:
                    return self._place(table, row, position)
        return self.sheet.name

    def _place(self, table: pa.Table, row: int, position: int) -> str:
        """Return the sheet, row and column of one cell, for a message."""
        return f"{self.sheet.name}, row {table[ROW_NUMBER][row]}, column {self.layout.headings[position]}"
