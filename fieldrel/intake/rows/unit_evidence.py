"""Decides, from all of a sheet's headings and cells, the units of its ages, its usage and its costs."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.intake.layouts.layout import Layout
from fieldrel.intake.layouts.life_words import age_heading, unit_in_heading
from fieldrel.intake.layouts.questions import UnclearSheetError
from fieldrel.intake.synonyms import NO_VALUE
from fieldrel.intake.values.measures import (
    AGE_COLUMNS,
    MEASURED_COLUMNS,
    MONEY_COLUMNS,
    USAGE_COLUMNS,
    can_hold,
    cell_phrase,
    conversion_factor,
    heading_phrase,
)
from fieldrel.intake.values.number_text import is_number, split_unit
from fieldrel.intake.values.units import MONEY, USAGES, UnitOfMeasure, UnitPhrase, may_be_one_currency, unit_named
from fieldrel.wording import listed

# By column and part, the names of the units that the usage was read in. "" stands for rows with no part, or no unit.
UsageUnits = dict[str, dict[str, list[str]]]
# A currency's code or sign, and a phrase that says where it is named, such as "'€5' under 'Cost' is in €".
NamedCurrency = tuple[str, str]
ONE_CURRENCY = (
    "Write all costs in one currency, or leave the costs out. Give --drop HEADING for each column of costs to leave "
    "it out."
)


class UnitEvidence:
    """The units that the numbers of one sheet are written in."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.headings = {name: layout.headings[position] for name, position in layout.positions.items()}
        self._examples: dict[str, dict[UnitPhrase, str]] = defaultdict(dict)  # by column, a cell in each unit
        self._labels: dict[str, str] = {}  # from the columns of currencies, each with its heading
        self._of_parts: dict[tuple[str, str], set[UnitOfMeasure | None]] = defaultdict(set)  # by usage column and part

    def add(self, table: pa.Table) -> None:
        """Take in the next rows of the sheet."""
        for column, position in self.layout.currencies.items():
            has_cost = pc.match_substring_regex(table[self.layout.positions[column]], "[1-9]")
            for label in pc.unique(table[position].filter(has_cost)).drop_null().to_pylist():
                if label.casefold() not in NO_VALUE:
                    self._labels.setdefault(label, self.layout.headings[position])
        for column, position in self.layout.positions.items():
            if column not in MEASURED_COLUMNS:
                continue
            # Cells that differ only in their digits have the same unit, so one of each shape is enough.
            cells = table[position].combine_chunks().dictionary_encode()
            shapes = pc.replace_substring_regex(cells.dictionary, r"[\d.,]*\d", "1").take(cells.indices)
            phrases = {shape: self._phrase(column, shape) for shape in pc.unique(shapes).drop_null().to_pylist()}
            for shape, phrase in phrases.items():
                if phrase is not None and phrase not in self._examples[column]:
                    self._examples[column][phrase] = table[position][pc.index(shapes, shape).as_py()].as_py()
            if column in USAGE_COLUMNS:
                part_position = self.layout.positions.get("part_number")
                parts = pa.nulls(len(table), pa.string()) if part_position is None else table[part_position]
                pairs = pa.table({"part": parts, "shape": shapes}).group_by(["part", "shape"]).aggregate([])
                for pair in pairs.to_pylist():
                    if (phrase := phrases.get(pair["shape"])) is not None and can_hold(column, phrase):
                        self._of_parts[column, pair["part"] or ""].add(phrase.unit)

    def age_unit(self, stated: str | None) -> str | None:
        """Return the name of a life table's unit: that of its headings, else the stated one, else that of its cells.

        Raise `UnclearSheetError` if some ages do not convert into it, since leaving them out would bias the fit.
        """
        headed = list(dict.fromkeys(filter(None, (_unit_of_ages(self.headings.get(name, "")) for name in AGE_COLUMNS))))
        if len(headed) > 1:
            raise UnclearSheetError(f"its ages are headed in {listed(headed)}. Write them all in one unit.")
        name = headed[0] if headed else " ".join((stated or "").split()) or None
        examples = {phrase.unit: text for column in AGE_COLUMNS for phrase, text in self._examples[column].items()}
        written = [unit for unit in examples if unit]
        if name is None and written:
            if None in examples:
                raise UnclearSheetError(
                    f"the age '{examples[written[0]]}' has a unit, but '{examples[None]}' has none. Give --age-unit, "
                    "such as hours, for the ages that have none."
                )
            name = min(written, key=lambda unit: unit.size).name
        for unit in written:
            if name and unit.family != unit_named(name).family:
                raise UnclearSheetError(
                    f"the age '{examples[unit]}' is in {unit.name}, which cannot be converted to {name}. Write all "
                    "ages in one unit."
                )
        return name

    def usage_targets(self) -> dict[str, list[UnitOfMeasure]]:
        """Return for each usage column the units to read it in: the first that it names of each family."""
        targets: dict[str, list[UnitOfMeasure]] = {}
        for column in USAGE_COLUMNS:
            by_family: dict[str, UnitOfMeasure] = {}
            for phrase in (heading_phrase(self.headings.get(column, ""), column), *self._examples[column]):
                if phrase.unit and phrase.unit.family in USAGES:
                    by_family.setdefault(phrase.unit.family, phrase.unit)
            targets[column] = list(by_family.values())
        return targets

    def usage_units(self) -> UsageUnits:
        """Return the units that each part's usage is in once it is read, for the columns that name any."""
        targets = self.usage_targets()
        found: UsageUnits = defaultdict(dict)
        for (column, part), units in self._of_parts.items():
            names = {target.family: target.name for target in targets[column]}
            if names:
                found[column][part] = sorted({names[unit.family] if unit else "" for unit in units})
        return dict(found)

    def currencies(self, company_currency: str, formats: Mapping[int, Mapping[str, int]]) -> list[NamedCurrency]:
        """Return the names of the costs' currency. Raise `UnclearSheetError` if they have several, or a foreign one.

        `formats` has the currencies in each column's number formats. One that a whole column has may be only the
        spreadsheet's default, so it gives way to what a heading, a cell or a column of currencies says.
        """
        named = []  # each currency, with the place that names it
        for column in (column for column in MONEY_COLUMNS if column in self.headings):
            heading, shown = self.headings[column], formats.get(self.layout.positions[column], {})
            written = [
                (phrase.unit.name, f"'{text[:40]}' under '{heading}'")
                for phrase, text in self._examples[column].items()
                if phrase.unit and phrase.unit.family == MONEY
            ]
            is_stated = heading_phrase(heading, column).unit or (column in self.layout.currencies and self._labels)
            named += written
            if len(shown) > 1 or not is_stated:
                named += [(name, f"the number format of row {row} under '{heading}'") for name, row in shown.items()]
        named += [(unit_named(text.upper()).name, f"'{text[:40]}' under '{top}'") for text, top in self._labels.items()]
        found = [(name, f"{place} is in {name[:40]}") for name, place in named]
        own = unit_named(company_currency.strip())
        company = [(own.name, f"the company's currency is {own.name}")] if own.family == MONEY else []
        if clash := currency_clash([*company, *found], found):
            raise UnclearSheetError(f"{clash} {ONE_CURRENCY}")
        return found

    def notes(self) -> list[str]:
        """Return a note for each column whose numbers are converted into its own unit."""
        notes = []
        for column, examples in self._examples.items():
            converted = [text for phrase, text in examples.items() if _is_converted(column, phrase)]
            if converted:
                notes.append(f"Numbers such as '{converted[0]}' under '{self.headings[column]}' are converted.")
        return notes

    def _phrase(self, column: str, text: str) -> UnitPhrase | None:
        """Return the unit of a cell under its heading, or None if the cell holds no number."""
        digits, own = split_unit(text)
        if not is_number(digits.strip("()-")):
            return None
        return cell_phrase(own, heading_phrase(self.headings[column], column))


def currency_clash(earlier: Iterable[NamedCurrency], later: Iterable[NamedCurrency]) -> str | None:
    """Return a sentence on the first of the later currencies that differs from an earlier one, or else None."""
    for (other, other_said), (name, said) in itertools.product(earlier, later):
        if not may_be_one_currency(name, other):
            return f"{said}, but {other_said}, and no exchange rate is known."
    return None


def _unit_of_ages(heading: str) -> str | None:
    """Return the unit that a heading of ages names, which may be one that is not known, as in Flexes to failure."""
    said = age_heading(heading)
    return said.unit if said else unit_in_heading(heading)


def _is_converted(column: str, phrase: UnitPhrase) -> bool:
    """Tell whether a number in this unit is stored as another number. Ages have a note of their own."""
    return column not in AGE_COLUMNS and can_hold(column, phrase) and conversion_factor(phrase, column) != 1
