"""Checks one sheet in two passes: the first gathers evidence of its conventions, the second reads it."""

import datetime as dt
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.errors import UserError
from fieldrel.intake.kinds import COLUMN_TYPES, Kind
from fieldrel.intake.layouts.layout import HEADING_ROWS, Choices, Layout, find_layout, heading_row, kind_hinted_by
from fieldrel.intake.layouts.nevada import NevadaShaper, day_first_from_headings
from fieldrel.intake.layouts.rows import ROW_NUMBER, Rows, as_table
from fieldrel.intake.layouts.shaping import RecordShaper, Shaper
from fieldrel.intake.limits import check_chunk
from fieldrel.intake.sheet import Chunk, Sheet
from fieldrel.intake.synonyms import VOCABULARIES, normalised
from fieldrel.intake.values.cells import Conventions, distinct, tidy
from fieldrel.intake.values.date_text import DateEvidence, UndecidedError
from fieldrel.intake.values.number_text import NumberEvidence
from fieldrel.records import COUNT, DATE, FAILURE_ACTIONS, NUMBER
from fieldrel.settings import Settings
from fieldrel.warehouse.delivery import Progress, Source, Spool, no_progress
from fieldrel.wording import counted, listed

MOST_BAD = 0.2
SAMPLE_ROWS = 5
MOST_ACTIONS = 20
Chooser = Callable[[Sheet, list[str]], Choices]  # given the headings


@dataclass(frozen=True)
class Rules:
    """What holds for every sheet of an import."""

    settings: Settings
    strict: bool = False
    through: dt.date | None = None
    mapped_headings: tuple[str, ...] = ()
    tolerated: int = 0  # bad rows that never refuse a sheet
    progress: Progress = no_progress


@dataclass
class Checked:
    """A sheet with its rows, or with the reason why it is refused or left out."""

    name: str
    title: str
    layout: Layout | None = None
    choices: Choices = field(default_factory=Choices)
    sample: list[list[str]] = field(default_factory=list)
    source: Source | None = None
    refusal: str | None = None
    undecided: str | None = None  # the choice that would lift the refusal
    left_out: str | None = None
    foreign_actions: set[str] = field(default_factory=set)  # the words that need, or have, a meaning given


def check_sheet(sheet: Sheet, choose: Chooser, rules: Rules) -> Checked:
    checked = Checked(sheet.name, sheet.title)
    chunks = _within_limits(sheet, rules)
    first = next((chunk for chunk in chunks if any(tidy(c).null_count < len(c) for c in chunk.columns)), None)
    if first is None:
        checked.left_out = " ".join(sheet.notes) or "It is empty."
        return checked
    head = first.rows(HEADING_ROWS + SAMPLE_ROWS)
    position = 0 if sheet.headings_first else heading_row(head[:HEADING_ROWS], rules.mapped_headings)
    headings = [" ".join((text or "").split()) for text in tidy(pa.array(head[position])).to_pylist()]
    while len(headings) > 1 and not headings[-1]:
        headings.pop()
    checked.choices = choose(sheet, headings)
    checked.layout = layout = find_layout(headings, sheet.title, checked.choices)
    checked.sample = [row[: len(headings)] for row in head[position + 1 :] if any(row)][:SAMPLE_ROWS]

    holds_units = layout.positions.keys() & {"serial_number", "parent_serial"} or (
        layout.months and "shipped" in layout.positions
    )
    if checked.choices.skip:
        checked.left_out = "It was not chosen."
    elif layout.problem and sheet.is_one_of_several and not holds_units:
        checked.left_out = "Its headings are not those of any records."
    elif layout.problem or layout.kind is None:
        checked.refusal = f"{sheet.name}: {layout.problem}"
    else:
        body = itertools.chain([first.after(position + 1)], chunks)
        _Checker(checked, layout, layout.kind, sheet, rules).run(body)
    return checked


def _within_limits(sheet: Sheet, rules: Rules) -> Iterator[Chunk]:
    for chunk in sheet.chunks:
        check_chunk(sheet.name, chunk, rules.settings)
        yield chunk


class _Checker:
    def __init__(self, checked: Checked, layout: Layout, kind: Kind, sheet: Sheet, rules: Rules) -> None:
        self.checked, self.layout, self.kind, self.sheet, self.rules = checked, layout, kind, sheet, rules
        self.choices = checked.choices
        self.source = Source(sheet.name, kind.name, notes=list(sheet.notes))
        self.columns = [*layout.positions.items(), *(("returns", position) for position in layout.months)]
        self.spool, self.size = Spool(), 0
        self.dates, self.numbers = DateEvidence(), NumberEvidence()
        self.failed_words: set[str] = set()

    def run(self, body: Iterator[Chunk]) -> None:
        for chunk in body:
            self._survey(as_table(chunk, len(self.layout.headings), delimited=self.sheet.delimited))
            self.rules.progress(f"Reading {self.sheet.name}", chunk.progress / 2)
        try:
            conventions = self._conventions()
        except UndecidedError as doubt:
            self.checked.refusal = f"{self._place_of(doubt.example)}: '{doubt.example}' {doubt.advice}"
            self.checked.undecided = doubt.option
            return
        try:
            self._read(conventions)
        except UserError as error:
            self.checked.refusal = str(error)
            return
        self._describe()
        self.checked.source = self.source
        self.checked.refusal = self._too_many_bad_rows()

    def _survey(self, table: pa.Table) -> None:
        if not len(table):
            return
        self.spool.append((), table)
        if not self.size:
            sample = table.slice(0, SAMPLE_ROWS).columns[: len(self.layout.headings)]
            self.checked.sample = [
                list(row) for row in zip(*(pc.fill_null(c, "").to_pylist() for c in sample), strict=True)
            ]
        self.size += len(table)
        for name, position in self.columns:
            if COLUMN_TYPES[name] == DATE:
                self.dates.add(distinct(table[position], name))
            elif COLUMN_TYPES[name] in (NUMBER, COUNT):
                self.numbers.add(name, distinct(table[position], name))
            elif name == "action" and len(self.checked.foreign_actions) < MOST_ACTIONS:
                words = distinct(table[position], name)[:1000]
                self.checked.foreign_actions.update(w for w in words if normalised(w) not in VOCABULARIES[name])
            elif name == "failed":
                self.failed_words.update(map(str.casefold, distinct(table[position], name)[:100]))

    def _conventions(self) -> Conventions:
        day_first, decimal_comma = self.choices.day_first, self.choices.decimal_comma
        self.dates.add(self.layout.months.values())
        if day_first is None and self.layout.months:
            day_first = day_first_from_headings(self.layout.months)
        if decimal_comma is None:
            decimal_comma = self.numbers.decimal_comma(
                point_by_default=self.sheet.decimal_point, usual=self.choices.usual_decimal_comma
            )
        return Conventions(
            day_first=self.dates.day_first(self.choices.usual_day_first) if day_first is None else day_first,
            decimal_comma=decimal_comma,
            actions={normalised(word): action for word, action in self.choices.actions.items()},
            f_means_failed="t" not in self.failed_words and bool(self.failed_words & {"s", "c"}),
            today=dt.date.today(),
        )

    def _place_of(self, text: str) -> str:
        for table in self.spool.read(()):
            for _, position in (entry for entry in self.columns if COLUMN_TYPES[entry[0]] in (DATE, NUMBER, COUNT)):
                if (row := pc.index(pc.starts_with(table[position], text), True).as_py()) >= 0:
                    return f"{self.sheet.name}, row {table[ROW_NUMBER][row]}, column {self.layout.headings[position]}"
        return self.sheet.name

    def _read(self, conventions: Conventions) -> None:
        shaper: Shaper = RecordShaper(self.source, self.kind, self.choices.part)
        if self.layout.months:
            part = self.choices.part or self.sheet.title
            shaper = NevadaShaper(self.source, self.layout.months, conventions.day_first, part, self.rules.through)
            if not self.choices.part and "part_number" not in self.layout.positions:
                self.source.notes.append(f"The part is named '{part}', after the file. --part gives another name.")
        skipped: list[int] = []
        for table in self.spool.read(()):
            rows = Rows(table, self.layout, conventions)
            parsed = shaper.parse(rows)
            skip = rows.not_records()
            if second := rows.second_table(skip):
                raise UserError(
                    f"{self.sheet.name}, row {second}: another table starts here, with other headings. Put it "
                    "on a sheet of its own."
                )
            skipped += table[ROW_NUMBER].to_numpy()[skip].tolist()
            self.source.rows += int((~skip).sum())
            if (rows.bad & ~skip).any():
                self.source.reject(rows.rejects(skip))
            shaper.keep(parsed.filter(~(rows.bad | skip)) if np.any(rows.bad | skip) else parsed)
            self.rules.progress(f"Reading {self.sheet.name}", 0.5 + (self.source.rows + len(skipped)) / self.size / 2)
        shaper.finish()
        if skipped:
            numbers = listed(map(str, skipped), most=5)
            self.source.notes.append(f"Left out as totals, notes or repeated headings: row {numbers}.")

    def _describe(self) -> None:
        notes, positions, headings = self.source.notes, self.layout.positions, self.layout.headings
        renamed = [
            f"'{headings[p]}' as {name}" for name, p in positions.items() if normalised(headings[p]) != normalised(name)
        ]
        if renamed:
            notes.append(f"Read {listed(renamed)}.")
        if (
            not self.choices.kind
            and self.kind.name == kind_hinted_by(self.sheet.title)
            and self.kind.action in FAILURE_ACTIONS[1:]
        ):
            notes.append(
                f"Its name suggests {self.kind.name}, which add no hours. If they failed in service, undo "
                "this and choose the kind failures."
            )
        if self.dates.seem_half_converted:
            notes.append(
                "Some dates are text and the others are all in the first 12 days of a month. A spreadsheet "
                "may have swapped day and month in those: check them."
            )
        if self.layout.unused:
            notes.append(f"Columns not used: {listed(self.layout.unused, most=30)}.")
        if self.choices.part and "part_number" in positions:
            notes.append("It has its own part numbers, so the part that was given does not apply.")
        if self.kind.name == "units" and not positions.keys() & {"fail_date", "failed"}:
            notes.append("No column of failures was found. If there is one, name it with --map fail_date=HEADING.")
        if self.dates.has_bare_months and not self.layout.months:
            notes.append("Dates that name only a month are taken as its first day.")

    def _too_many_bad_rows(self) -> str | None:
        bad, rows = self.source.set_aside, self.source.rows
        if not bad or not (self.rules.strict or bad > max(MOST_BAD * rows, self.rules.tolerated)):
            return None
        why = "--strict allows none" if self.rules.strict else "that is over a fifth"
        verb = "is" if bad == 1 else "are"
        lines = [f"{self.sheet.name} is refused: {bad:,} of its {counted(rows, 'row')} {verb} bad, and {why}."]
        return "\n  ".join([*lines, *bad_row_lines(self.source)])


def bad_row_lines(source: Source, most: int = 5) -> list[str]:
    rejects = [row for table in itertools.islice(source.rejects(), most) for row in table.slice(0, most).to_pylist()]
    lines = [
        f"{source.name}, row {row['row_number']}{', column ' if row['heading'] else ''}{row['heading']}: {row['cause']}"
        for row in rejects[:most]
    ]
    return lines + ([f"and {source.set_aside - most:,} more"] if source.set_aside > most else [])
