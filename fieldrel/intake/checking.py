"""Checks one sheet in three passes: for its layout, for the way its values are written, and to read them."""

import dataclasses
import datetime as dt
import itertools
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.errors import UserError
from fieldrel.intake.charts.periods.frame import STANDS_FOR
from fieldrel.intake.charts.shaping.shaper import NevadaShaper
from fieldrel.intake.charts.shaping.totals import TotalsShaper
from fieldrel.intake.charts.unfolding.cells import UnfoldedChart
from fieldrel.intake.charts.unfolding.lists import CellList
from fieldrel.intake.charts.unfolding.quantities import as_quantity_list
from fieldrel.intake.charts.unfolding.reading import ChartReader
from fieldrel.intake.kinds import KINDS, Kind
from fieldrel.intake.layouts import questions
from fieldrel.intake.layouts.bom_matrix import unfolded_matrix
from fieldrel.intake.layouts.headings import find_headings, tidy_headings
from fieldrel.intake.layouts.layout import (
    HEADING_ROWS,
    Choices,
    Layout,
    find_layout,
    headings_signature,
    kind_hinted_by,
)
from fieldrel.intake.layouts.own import PERSONAL_DATA, name_of
from fieldrel.intake.layouts.profile import CountKnownSerials, SheetProfile, none_known
from fieldrel.intake.limits import check_chunk
from fieldrel.intake.rows.bad_rows import MOST_BAD, bad_row_lines, too_many_bad_rows
from fieldrel.intake.rows.bom import BomShaper
from fieldrel.intake.rows.completing import RowCompleter
from fieldrel.intake.rows.counts import CountShaper, ReturnShaper
from fieldrel.intake.rows.evidence import MONTHS, SheetEvidence
from fieldrel.intake.rows.lives import LifeShaper
from fieldrel.intake.rows.losses import ReadingLosses
from fieldrel.intake.rows.mended import reading_of
from fieldrel.intake.rows.rows import ROW_NUMBER, RowBatch, as_table
from fieldrel.intake.rows.shaping import RecordShaper, Shaper
from fieldrel.intake.rows.shared_amounts import SharedAmounts
from fieldrel.intake.rows.statuses import ClaimStatuses
from fieldrel.intake.rows.unit_evidence import NamedCurrency
from fieldrel.intake.rows.usage import USAGE_UNITS
from fieldrel.intake.sheet import Chunk, Sheet
from fieldrel.intake.synonyms import CUMULATIVE, LIKE_A_FAILURE, normalised
from fieldrel.intake.values.cells import tidy
from fieldrel.intake.values.date_evidence import DateRules
from fieldrel.intake.values.date_text import UndecidedError
from fieldrel.records import FAILURE_ACTIONS
from fieldrel.settings import Settings
from fieldrel.status_words import Meaning
from fieldrel.warehouse.records.delivery import Delivery, Progress, no_progress
from fieldrel.warehouse.records.spool import Spool
from fieldrel.wording import counted, listed

SAMPLE_ROWS = 5  # shown in the preview
MOST_ACTIONS = 20  # unknown words that the preview offers a meaning for
Chooser = Callable[[Sheet, list[str]], Choices]  # given the headings


@dataclass(frozen=True)
class ImportRules:
    """The settings and options that hold for every sheet of an import."""

    settings: Settings
    strict: bool = False
    through: dt.date | None = None
    mapped_headings: tuple[str, ...] = ()
    tolerated: int = 0  # bad rows that never refuse a sheet
    progress: Progress = no_progress
    known_serials: CountKnownSerials = none_known  # how many of these texts are serial numbers from elsewhere
    dimensions: Collection[str] = ()  # the own columns that are stored already
    status_words: Callable[[str, str], Mapping[str, Meaning]] = lambda _name, _headings: {}  # as said before


@dataclass
class CheckedSheet:
    """The result of checking one sheet: its records, or the reason why it is refused or left out."""

    name: str
    title: str
    layout: Layout | None = None
    choices: Choices = field(default_factory=Choices)
    sample: list[list[str]] = field(default_factory=list)
    delivery: Delivery | None = None
    refusal: str | None = None
    undecided: str | None = None  # the choice that would lift the refusal
    left_out: str | None = None
    tolerated: int = 0  # as in the rules that it was checked by
    foreign_actions: set[str] = field(default_factory=set)  # the words that need, or have, a meaning given
    foreign_statuses: dict[str, Meaning | None] = field(default_factory=dict)  # None where nobody has said
    half: CellList | None = None  # of a chart: its sales or its returns
    is_called_cumulative: bool = False
    currencies: Sequence[NamedCurrency] = ()  # of its costs
    spans: Mapping[str, list[tuple[int, int]]] = field(default_factory=dict)  # the sheet's, by heading


def check_sheet(sheet: Sheet, choose: Chooser, rules: ImportRules) -> CheckedSheet:
    """Find a sheet's headings and layout, read its rows, and return its records or the reason for refusing it."""
    checked = CheckedSheet(sheet.name, sheet.title, tolerated=rules.tolerated)
    chunks = _within_limits(sheet, rules)
    first = next((chunk for chunk in chunks if any(tidy(c).null_count < len(c) for c in chunk.columns)), None)
    if first is None:
        checked.left_out = " ".join(sheet.notes) or "It is empty."
        return checked
    head = first.rows(HEADING_ROWS + SAMPLE_ROWS)
    position, headings = (
        (0, tidy_headings(head[0]))
        if sheet.headings_first
        else find_headings(head[:HEADING_ROWS], rules.mapped_headings)
    )
    checked.choices = choices = choose(sheet, headings)
    checked.spans = {heading: sheet.spans[p] for p, heading in enumerate(headings) if p in sheet.spans}
    titles = [sheet.title.replace("_", " "), *itertools.chain(*head[:position]), *headings[:1]]
    checked.is_called_cumulative = any(map(CUMULATIVE.search, titles))
    reader = ChartReader(sheet, itertools.chain([first], chunks))
    try:
        chart = reader.read(head, first.first_row + position, headings, choices, rules.through)
    except (questions.UnclearSheetError, UndecidedError) as doubt:
        checked.layout = Layout(headings, KINDS["nevada"], {}, {}, None)
        checked.sample = head[position + 1 :][:SAMPLE_ROWS]
        return refused(checked, doubt)
    if isinstance(chart, UnfoldedChart):
        # The preview shows, and corrects, the columns of the folded chart.
        checked.choices = choose(dataclasses.replace(sheet, notes=[]), chart.folded()[0])
        return check_chart(checked, chart, sheet, rules)
    checked.half = chart
    body = itertools.chain([next(reader.chunks).after(position + 1)], () if choices.skip else reader.chunks)
    tables = ((as_table(chunk, len(headings), delimited=sheet.delimited), chunk.progress) for chunk in body)
    if matrix := unfolded_matrix(headings, head[position + 1 :], tables, sheet.title, choices):
        sheet.notes.append("It is a matrix of components and products. Each filled cell counts as a row.")
        return _check_tables(checked, *matrix, sheet, rules)
    try:
        plain = as_quantity_list(headings, tables, sheet, titles[1:], choices)
    except questions.UnclearSheetError as doubt:
        checked.layout = Layout(headings, None, {}, {}, None)
        checked.sample = head[position + 1 :][:SAMPLE_ROWS]
        return refused(checked, doubt)
    sheet.notes += plain.notes
    if plain.cells_are_counts and choices.kind == "shipments":
        checked.choices = dataclasses.replace(choices, kind="shipment_counts")
    return _check_tables(checked, plain.headings, plain.tables, sheet, rules)


def refused(checked: CheckedSheet, doubt: questions.UnclearSheetError | UndecidedError) -> CheckedSheet:
    """Mark a sheet as refused because of a doubt, with the option that would settle it, and return it."""
    example = f"'{doubt.example}' " if isinstance(doubt, UndecidedError) else ""
    checked.refusal, checked.undecided = f"{checked.name}: {example}{doubt}", doubt.option
    return checked


def check_chart(checked: CheckedSheet, chart: UnfoldedChart, sheet: Sheet, rules: ImportRules) -> CheckedSheet:
    """Check an unfolded chart as a sheet with one column for each calendar period."""
    headings, table = chart.folded()
    checked.sample = []
    checked.is_called_cumulative |= chart.is_cumulative
    _check_tables(checked, headings, [(table, 1.0)], dataclasses.replace(sheet, notes=sheet.notes + chart.notes), rules)
    if checked.delivery:
        checked.delivery.not_data += chart.not_data
    return checked


def _check_tables(
    checked: CheckedSheet,
    headings: list[str],
    tables: Iterable[tuple[pa.Table, float]],
    sheet: Sheet,
    rules: ImportRules,
) -> CheckedSheet:
    """Work out the layout of a sheet's rows, then read them unless it must be left out or asked about."""
    choices, profile, spool = checked.choices, SheetProfile(rules.known_serials), Spool()
    for table, progress in tables:
        if len(table):
            spool.append((), table)
            cells = table.select(range(len(headings)))
            profile.add(cells)
            checked.sample = checked.sample or _first_rows(cells)
        rules.progress(f"Reading {sheet.name}", progress / 2)
    checked.layout = layout = find_layout(
        headings, sheet.title, choices, profile, one_of_several=sheet.is_one_of_several, dimensions=rules.dimensions
    )

    holds_units = layout.positions.keys() & {"serial_number", "parent_serial"} or (
        layout.months and "shipped" in layout.positions
    )
    if choices.skip:
        checked.left_out = "It was not chosen."
    elif "serial_number" not in choices.columns and (doubt := questions.side_by_side(layout, profile)):
        checked.refusal = f"{sheet.name}: {doubt}"
    elif layout.problem and sheet.is_one_of_several and not holds_units:
        if choices.names_kind_or_column or not questions.holds_records(layout, profile, sheet.title):
            checked.left_out = "Its headings are not those of any records."
        else:
            checked.refusal = (
                f"{sheet.name} seems to hold records, which would be left out: {layout.problem} Give --sheet for each "
                "of the other sheets to go on without it."
            )
    elif layout.problem or layout.kind is None:
        checked.refusal = f"{sheet.name}: {layout.problem}"
    elif not choices.names_kind_or_column and (doubt := questions.question(layout, profile)):
        checked.refusal, checked.undecided = f"{sheet.name}: {doubt}", "kind"
    else:
        _SheetChecker(checked, layout, layout.kind, sheet, rules).run(spool)
    return checked


def _first_rows(cells: pa.Table) -> list[list[str]]:
    """Return the first few rows as text, for the preview."""
    columns = (pc.fill_null(column, "").to_pylist() for column in cells.slice(0, SAMPLE_ROWS).columns)
    return [list(row) for row in zip(*columns, strict=True)]


def _within_limits(sheet: Sheet, rules: ImportRules) -> Iterator[Chunk]:
    """Yield a sheet's chunks, refusing the sheet as soon as one is over the size limits."""
    for chunk in sheet.chunks:
        check_chunk(sheet.name, chunk, rules.settings)
        yield chunk


class _SheetChecker:
    """Reads the rows of one sheet whose layout is known into a delivery."""

    def __init__(self, checked: CheckedSheet, layout: Layout, kind: Kind, sheet: Sheet, rules: ImportRules) -> None:
        self.checked, self.layout, self.kind, self.sheet, self.rules = checked, layout, kind, sheet, rules
        self.choices = checked.choices
        self.delivery = Delivery(sheet.name, kind.name, notes=list(sheet.notes))
        self.evidence = SheetEvidence(layout, sheet, checked.choices, rules.known_serials)
        self.losses = ReadingLosses(layout, kind)
        self.delivery.headings = headings_signature(layout.headings)
        self.delivery.column_names = set(map(name_of, layout.headings)) - set(map(name_of, self.choices.drop))
        self.statuses = ClaimStatuses(layout, self.choices, rules.status_words(sheet.name, self.delivery.headings))

    def run(self, spool: Spool) -> None:
        """Gather the evidence from all rows, read them, and record the delivery or the refusal on the sheet."""
        try:
            completer = RowCompleter(self.layout)
            for table in map(completer.complete, spool.read(())):
                self.evidence.add(table)
            self.delivery.notes += completer.notes()
            self._take_planned_actions()
            self.checked.foreign_actions = set(sorted(self.evidence.foreign_actions)[:MOST_ACTIONS])
            self._read(map(RowCompleter(self.layout).complete, spool.read(())))
        except UndecidedError as doubt:
            place = self.evidence.place_of(doubt.example, spool.read(()))
            self.checked.refusal, self.checked.undecided = f"{place}: '{doubt.example}' {doubt.advice}", doubt.option
            return
        except questions.UnclearSheetError as doubt:
            refused(self.checked, doubt)
            return
        except UserError as error:
            self.checked.refusal = str(error)
            return
        self._describe()
        self.checked.foreign_statuses = self.statuses.meanings()
        self.delivery.status_words = self.statuses.to_remember()
        self.checked.delivery = self.delivery
        self.checked.refusal = (
            too_many_bad_rows(self.delivery, strict=self.rules.strict, tolerated=self.rules.tolerated)
            or self._too_many_failures_lost()
            or self._question()
        )

    def _take_planned_actions(self) -> None:
        """Take the actions that stand for planned work, such as PM, out of those that need a meaning."""
        stated, work = set(map(normalised, self.choices.actions)), self.statuses.work
        words = self.evidence.foreign_actions
        work.planned_actions = {word for word in words if normalised(word) not in stated and work.tells_of_plans(word)}
        words -= work.planned_actions

    def _read(self, tables: Iterator[pa.Table]) -> None:
        """Parse each table of rows, set the bad ones aside, and add the others to the delivery."""
        self.checked.currencies = self.evidence.units.currencies(
            self.rules.settings.currency, self.sheet.currency_formats
        )
        amounts = SharedAmounts(self.layout, self.checked.spans)
        conventions, dates = self.evidence.conventions(), self.evidence.date_rules()
        as_returns = dict.fromkeys(map(normalised, self.statuses.work.planned_actions), "fail")
        conventions = dataclasses.replace(conventions, actions={**conventions.actions, **as_returns})
        is_named_after_it = self.layout.months or self.kind.name == "lives"
        part = self.layout.part or (self.sheet.title if is_named_after_it else None)
        shaper = self._shaper(part, dates)
        self.delivery.reading = {**reading_of(self.layout, self.choices, conventions, dates), "part": part}
        if usage_units := self.evidence.units.usage_units():
            self.delivery.reading = {**self.delivery.reading, USAGE_UNITS: usage_units}
        if part and not self.choices.part and "part_number" in set(self.kind.columns) - self.layout.positions.keys():
            origin = "file" if is_named_after_it else "sheet"
            self.delivery.notes.append(f"The part is named '{part}', after the {origin}. --part gives another name.")
        skipped: list[int] = []
        for table in tables:
            rows = RowBatch(table, self.layout, conventions, dates)
            parsed = shaper.parse(rows)
            if self.rules.strict:
                for column in self.layout.positions:
                    rows.require_readable(column, pa.scalar(True))
            skip = rows.not_records()
            if second := rows.second_table(skip):
                raise UserError(
                    f"{self.sheet.name}, row {second}: another table starts here, with other headings. Put it "
                    "on a sheet of its own."
                )
            skipped += table[ROW_NUMBER].to_numpy()[skip].tolist()
            self.delivery.rows += int((~skip).sum())
            self.losses.add(rows, parsed, skip)
            if (rows.bad & ~skip).any():
                self.delivery.reject(rows.rejects(skip), rows.readable(parsed, rows.bad & ~skip))
            if STANDS_FOR in table.column_names:
                further = table[STANDS_FOR].to_numpy() - 1
                self.delivery.rows += int(further[~skip].sum())
                self.delivery.set_aside += int(further[rows.bad & ~skip].sum())
            shaper.keep(amounts.divided(parsed, table[ROW_NUMBER].to_numpy(), ~(rows.bad | skip)))
            done = min((self.delivery.rows + len(skipped)) / self.evidence.rows, 1)
            self.rules.progress(f"Reading {self.sheet.name}", 0.5 + done / 2)
        shaper.finish()
        self.delivery.not_data += len(skipped)
        self.delivery.garbled = self.losses.garbled_columns()
        self.delivery.notes += self.evidence.date_notes(dates, self.delivery.has_whole_months) + self.losses.notes()
        self.delivery.notes += self.evidence.units.notes() + amounts.notes()
        if skipped:
            numbers = listed(map(str, skipped), most=5)
            self.delivery.notes.append(f"Left out as totals, notes or repeated headings: row {numbers}.")

    def _shaper(self, part: str | None, dates: dict[str, DateRules]) -> Shaper:
        """Return the object that turns this kind of sheet's rows into records."""
        if self.layout.months:
            return NevadaShaper(
                self.delivery,
                self.layout.months,
                dates[MONTHS],
                part or "",
                self.rules.through,
                is_cumulative=self.checked.is_called_cumulative,
                is_answered=bool(self.choices.kind),
            )
        if self.kind.name == "lives":
            unit = self.evidence.units.age_unit(self.choices.age_unit)
            return LifeShaper(self.delivery, self.layout, part or "", self.choices, unit)
        if self.kind.name == "bom":
            return BomShaper(self.delivery, part)
        if self.kind.name == "totals":
            return TotalsShaper(self.delivery, part)
        if self.kind.name == "shipment_counts":
            return CountShaper(self.delivery, self.kind, part, dates_are_days=self.choices.dates_are_days)
        if self.kind.action in FAILURE_ACTIONS:
            return ReturnShaper(self.delivery, self.kind, part, self.evidence.placeholders, self.statuses, self.losses)
        return RecordShaper(self.delivery, self.kind, part, self.evidence.placeholders, self.statuses)

    def _too_many_failures_lost(self) -> str | None:
        """Return a refusal if so many failures would be set aside that the rate would look too low."""
        lost, failures = self.losses.failures_set_aside, self.losses.failures
        if lost <= max(MOST_BAD * failures, self.rules.tolerated, 1):
            return None
        line = (
            f"{self.sheet.name} is refused: {lost:,} of its {counted(failures, self.losses.noun)} would be set aside, "
            "which would make the rate look too low."
        )
        return "\n  ".join([line, *bad_row_lines(self.delivery)])

    def _question(self) -> str | None:
        """Return a question about unclear statuses, quantities or actions, if reading the rows raised one."""
        is_answered = self.choices.names_kind_or_column
        if doubt := self.statuses.question():
            self.checked.undecided = "status"
            return f"{self.sheet.name}: {doubt}"
        if "quantity" not in self.layout.positions and (doubt := self.losses.doubt_of_quantities()):
            if not is_answered:
                self.checked.undecided = "kind"
                way = (
                    "Is each row a lot of that many? Give --kind shipment_counts if so, and --kind shipments"
                    if self.kind.name == "shipments"
                    else f"Write a row for each unit. Give --kind {self.kind.name}"
                )
                return f"{self.sheet.name}: {doubt}, but each row would count as one. {way} if each row is one."
            self.delivery.notes.append(f"{doubt}, but each row counts as one.")
        words = [word for word in sorted(self.evidence.foreign_actions) if LIKE_A_FAILURE.search(word)]
        if words and not (is_answered or self.choices.actions):
            return (
                f"{self.sheet.name}: the rows whose action is '{words[0]}' may be failures, and would be set aside. "
                "Give --action WORD=ACTION to say what it means, or --kind events to go on without them."
            )
        return None

    def _describe(self) -> None:
        """Add the notes that tell the user how the sheet's kind and columns were read."""
        notes, positions, headings = self.delivery.notes, self.layout.positions, self.layout.headings
        renamed = [
            f"'{headings[p]}' as {name}" for name, p in positions.items() if normalised(headings[p]) != normalised(name)
        ]
        if self.layout.is_log_of_returns:
            notes.append("Every row is a return, so it is read as failures and not as the whole fleet.")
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
        if planned := self.statuses.planned_words():
            notes.append(
                f"Read as planned work, and not as failures: {listed((repr(word[:40]) for word in planned), most=8)}. "
                "Give --counted WORD for any that is a failure."
            )
        if len(comments := [f"'{headings[position]}'" for position in self.layout.comments]) > 1:
            notes.append(f"Joined into one comment: {listed(comments, most=30)}.")
        if own := self.layout.own.names:
            notes.append(f"Kept to filter and compare by: {listed(own.values(), most=30)}.")
        for position, why in self.layout.own.withheld.items():
            advice = " Give --keep to keep it." if why == PERSONAL_DATA else ""
            notes.append(f"'{headings[position]}' is not kept, as {why}.{advice}")
        if self.layout.unused:
            notes.append(f"Columns not used: {listed(self.layout.unused, most=30)}.")
        if self.choices.part and "part_number" in positions:
            notes.append("It has its own part numbers, so the part that was given does not apply.")
        if self.kind.name == "units" and not positions.keys() & {"fail_date", "failed"}:
            notes.append("No column of failures was found. If there is one, name it with --map fail_date=HEADING.")
