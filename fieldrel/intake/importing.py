"""An import of files from start to end. The command line and the Data page both come through here."""

import dataclasses
import functools
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from fieldrel.dates import parse_month
from fieldrel.errors import UserError
from fieldrel.intake.across_sheets.chart_halves import join_halves
from fieldrel.intake.across_sheets.currencies import doubtful_currency, refuse_a_second_currency
from fieldrel.intake.across_sheets.judging import DoubtError, doubtful_keys, doubtful_results
from fieldrel.intake.across_sheets.known_serials import KnownSerials
from fieldrel.intake.across_sheets.shown_defaults import leave_defaults_unset
from fieldrel.intake.across_sheets.unit_parts import give_parts
from fieldrel.intake.checking import (
    CheckedSheet,
    ImportRules,
    check_sheet,
)
from fieldrel.intake.formats.files import read_sheets
from fieldrel.intake.formats.input_file import is_asked_for, is_chosen
from fieldrel.intake.kinds import INPUT_ACTIONS, INPUT_COLUMNS, KINDS
from fieldrel.intake.layouts.corrections import Correction, corrected, to_remember, with_remembered
from fieldrel.intake.layouts.layout import Choices, headings_signature
from fieldrel.intake.rows.bad_rows import bad_row_lines, too_many_bad_rows
from fieldrel.intake.rows.mended import Reading, as_first_read, by_original_file
from fieldrel.intake.sheet import Sheet
from fieldrel.intake.synonyms import normalised
from fieldrel.money import money
from fieldrel.records import SHIPMENTS, UNITS
from fieldrel.safe_text import encodable
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.records.delivery import Answer, Delivery
from fieldrel.warehouse.records.history.changes import CHANGES, Counts
from fieldrel.warehouse.records.history.imports import reading_options_of_rejects
from fieldrel.warehouse.records.loading import ImportResult, Inspection, load
from fieldrel.warehouse.records.mirror.questions import Doubt
from fieldrel.warehouse.records.sources import Sources
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.workspace.layouts import remember_layout, remembered_layouts
from fieldrel.wording import counted, listed

_NOUNS = {"events": "Installs and removals", "monthly_shipments": "Ship months", "monthly_returns": "Chart cells"}
_NOT_CHOSEN_AND_UNREADABLE = "It was not chosen, and cannot be read:"


@dataclass(frozen=True)
class ImportRequest:
    """The files of one import, with everything that the user has said about them."""

    files: Sequence[tuple[Path, str]]  # each with the name that the user knows it by
    rules: ImportRules
    choices: Choices = field(default_factory=Choices)
    corrections: Mapping[int, Correction] = field(default_factory=dict)  # by the sheet's number
    only_sheets: Sequence[str] = ()
    encoding: str | None = None
    exact_keys: bool = False
    accept: bool = False  # whatever the result looks like
    source: str | None = None  # the name of the series that the files belong to
    answer: Answer | None = None

    @property
    def states_layout(self) -> bool:
        """Say whether the user has named a kind or a column, and so has looked at the files."""
        corrected = any("kind" in each.stated or each.columns for each in self.corrections.values())
        return bool(self.choices.kind or self.choices.columns or corrected)


@dataclass(frozen=True)
class ImportOutcome:
    """The outcome of an import: its checked sheets, and what was stored."""

    sheets: list[CheckedSheet]
    loaded: ImportResult
    doubts: Sequence[str] = ()  # that the user has answered

    @property
    def deliveries(self) -> list[Delivery]:
        """Return the checked rows of each sheet that was not left out."""
        return [sheet.delivery for sheet in self.sheets if sheet.delivery]

    def summary_lines(self) -> list[str]:
        """Return the lines of the import's summary: rows read, records stored and the data-through date."""
        lines = [
            f"{delivery.name}: {counted(delivery.rows, 'row')} of {delivery.kind}"
            + (f", {delivery.set_aside:,} set aside" if delivery.set_aside else "")
            for delivery in self.deliveries
        ]
        lines.append(row_outcomes_in_words([delivery.row_counts() for delivery in self.deliveries]))
        loaded = self.loaded
        counts = f"{counted(loaded.added, 'record')} stored"
        if loaded.replaced:
            counts += f", in place of {loaded.replaced:,} older"
        lines.append(f"{counts}." if loaded.changed else "Nothing changed: these records are already stored.")
        lines += changes_in_words(loaded.changes)
        if any(delivery.latest_date for delivery in self.deliveries):
            through = loaded.through
        else:
            dates = [loaded.through, *(delivery.counted_through for delivery in self.deliveries)]
            through = max(filter(None, dates), default=None)
        if through:
            lines.append(f"Data through {through}.")
        return lines

    def warnings(self) -> list[str]:
        """Return the lines that warn of sheets left out, guesses, bad rows and doubtful results."""
        lines = [f"{sheet.name} is left out. {sheet.left_out}" for sheet in self.sheets if sheet.left_out]
        for delivery in self.deliveries:
            lines += [f"{delivery.name}: {note}" for note in delivery.notes] + bad_row_lines(delivery)
        return [*lines, *self.loaded.warnings, *self.doubts]


def row_outcomes_in_words(accounts: Sequence[Mapping[str, int]]) -> str:
    """Return a sentence that says how many rows were read and what became of them, summed over sheets."""
    counts = {name: sum(account[name] for account in accounts) for name in accounts[0]}
    read = counted(counts.pop("read"), "row")
    fates = [f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items()]
    return f"{read} read: {', '.join(fates)}."


def changes_in_words(changes: Counts) -> list[str]:
    """Return a sentence for each kind of record, such as "Failures: 3 new (cost +900), 1 withdrawn (cost −250)." """

    def describe(change: str, sums: Mapping[str, float]) -> str:
        """Return a phrase for one kind of change, such as "3 new (cost +900)"."""
        details = []
        if 0 < sums["claims"] < sums["records"]:
            details.append(f"lines of {counted(sums['claims'], 'claim')}")
        if round(sums["cost"], 2):
            details.append(f"cost {'+' if sums['cost'] > 0 else ''}{money(sums['cost'])}")
        return f"{sums['records']:,} {change}" + (f" ({', '.join(details)})" if details else "")

    sentences = []
    for name in sorted(changes, key=lambda name: (name != "failures", name)):
        noun = _NOUNS.get(name, name.replace("_", " ").capitalize())
        phrases = [describe(change, changes[name][change]) for change in CHANGES if change in changes[name]]
        sentences.append(f"{noun}: {', '.join(phrases)}.")
    return sentences


def validate_choices(choices: Choices) -> None:
    """Refuse a kind, column, action, part number, unit of age or first month that the user cannot choose."""
    if choices.kind is not None and choices.kind not in KINDS:
        raise UserError(f"'{choices.kind}' is not a kind. Choose {listed(KINDS, last='or')}.")
    allowed = (*KINDS[choices.kind].columns, "date") if choices.kind else INPUT_COLUMNS
    for column in choices.columns:
        if column not in allowed:
            raise UserError(
                f"'{column}' is not a column to map (write COLUMN=HEADING). The columns are {listed(allowed)}."
            )
    for action in choices.actions.values():
        if action not in INPUT_ACTIONS:
            raise UserError(f"'{action}' is not an action. Choose {listed(INPUT_ACTIONS, last='or')}.")
    if choices.part is not None and not 0 < len(choices.part.strip()) <= 200:
        raise UserError("A part number needs 1 to 200 characters.")
    if choices.age_unit is not None and not 0 < len(choices.age_unit.strip()) <= 30:
        raise UserError("The unit of age needs 1 to 30 characters, such as hours or cycles.")
    try:
        if choices.first_month is not None:
            parse_month(choices.first_month)
    except ValueError as error:
        raise UserError(f"The first month: {error}.") from None


class _RememberedChoices(NamedTuple):
    """What earlier imports have settled about how to read a file."""

    layouts: Mapping[str, Any]  # as corrected in a preview, by the signature of their headings
    readings: Mapping[str, Reading]  # of the files that had rows set aside, by name


def check_files(warehouse: Warehouse, request: ImportRequest) -> list[CheckedSheet]:
    """Read and check every sheet of an import's files, and store nothing."""
    validate_choices(request.choices)
    if request.source is not None and not 0 < len(request.source) <= 200:
        raise UserError("The name of a source needs 1 to 200 characters.")
    with warehouse.snapshot() as snapshot:
        remembered = _RememberedChoices(remembered_layouts(snapshot), reading_options_of_rejects(snapshot))
        status_words = functools.partial(Sources(snapshot.connection).status_words, request.source)
        rules = dataclasses.replace(request.rules, dimensions=snapshot.own_columns, status_words=status_words)
        request, settings = dataclasses.replace(request, rules=rules), snapshot.settings
    files: list[list[CheckedSheet]] = []
    unsure = []  # the files whose layout depends on which serial numbers are known
    for number in range(len(request.files)):
        known = KnownSerials(warehouse, _deliveries(files))
        files.append(_check_file(request, number, sum(map(len, files)), remembered, known))
        if known.was_asked:
            unsure.append(number)
    # The files come in any order, so what a later file or sheet says of the serial numbers is heard too.
    for number in unsure:
        if any(map(_has_units, _deliveries(files[number:]))):
            known = KnownSerials(warehouse, _deliveries(files))
            files[number] = _check_file(request, number, sum(map(len, files[:number])), remembered, known)
    checked = [sheet for sheets in files for sheet in sheets]
    _refuse_if_a_chosen_sheet_may_be_lost(request.only_sheets, checked)
    join_halves(checked, request.rules)
    for (path, _), sheets in zip(request.files, files, strict=True):
        _describe_origin(request, path, sheets)
    for sheet in checked:
        leave_defaults_unset(sheet, settings)
    return checked


def _describe_origin(request: ImportRequest, path: Path, sheets: Sequence[CheckedSheet]) -> None:
    """Give each sheet's rows the source and answer that the user named, and a digest to know the file again."""
    digest = None
    if path.is_file():  # a pipe cannot be read twice
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
    for number, delivery in enumerate(sheet.delivery for sheet in sheets):
        if delivery:
            delivery.source, delivery.answer = request.source, delivery.answer or request.answer
            delivery.digest = digest and f"{digest} {number}"


def _deliveries(files: Sequence[Sequence[CheckedSheet]]) -> list[Delivery]:
    """Return the checked rows of every sheet that has any, from the sheets of several files."""
    return [sheet.delivery for sheets in files for sheet in sheets if sheet.delivery]


def _has_units(delivery: Delivery) -> bool:
    """Say whether a sheet holds shipments, installs or units, which make serial numbers known."""
    return delivery.has_installs or any(kind in (SHIPMENTS, UNITS) for kind, _ in delivery.kinds_and_parts())


def _check_file(
    request: ImportRequest, number: int, sheets_before: int, remembered: _RememberedChoices, known: KnownSerials
) -> list[CheckedSheet]:
    """Read and check the sheets of one of an import's files. Sheets that were not asked for are only named."""
    checked: list[CheckedSheet] = []

    def choose(reading: Reading | None, sheet: Sheet, headings: list[str]) -> Choices:
        """Return the choices for one sheet: the user's, with what is remembered and any corrections."""
        choices = request.choices
        if reading:
            choices = as_first_read(choices, reading, headings)
        elif saved := remembered.layouts.get(headings_signature(headings)):
            sheet.notes.append("Its columns are read as they were last set on the Data page.")
            choices = with_remembered(choices, saved, sheet.title)
        return corrected(choices, request.corrections.get(sheets_before + len(checked), Correction()), headings)

    # Headings that were remembered must not help to find the row, or next month's could be another one.
    mapped = tuple(request.choices.columns.values())
    rules = dataclasses.replace(request.rules, mapped_headings=mapped, known_serials=known)
    path, name = request.files[number][0], encodable(request.files[number][1])
    for whole in read_sheets(path, name, rules.settings, request.encoding, mapped, request.only_sheets):
        if not is_chosen(whole, request.only_sheets):
            why = f"{_NOT_CHOSEN_AND_UNREADABLE} {whole.error}" if whole.error else "It was not chosen."
            checked.append(CheckedSheet(whole.name, whole.title, choices=Choices(skip=True), left_out=why))
            continue
        for sheet, reading in by_original_file(whole, remembered.readings):
            result = check_sheet(sheet, functools.partial(choose, reading), rules)
            if reading and result.delivery:
                result.delivery.mends, result.delivery.answer = reading["file"], "add"
            if result.refusal and whole.encoding_note:  # a wrong encoding can be the cause
                result.refusal += f" {whole.encoding_note}"
            checked.append(result)
    _refuse_if_all_are_left_out(name, checked)
    return checked


def _refuse_if_a_chosen_sheet_may_be_lost(only_sheets: Sequence[str], sheets: list[CheckedSheet]) -> None:
    """Refuse an import if a sheet that was asked for is missing, and may lie in a file that cannot be opened."""
    missing = [title for title in only_sheets if not any(is_asked_for(sheet.title, [title]) for sheet in sheets)]
    unreadable = [sheet for sheet in sheets if (sheet.left_out or "").startswith(_NOT_CHOSEN_AND_UNREADABLE)]
    if missing and unreadable:
        raise UserError(
            f"--sheet {missing[0]}: no sheet of that name was found. {unreadable[0].name} is left out. "
            f"{unreadable[0].left_out}"
        )


def _refuse_if_all_are_left_out(name: str, sheets: list[CheckedSheet]) -> None:
    """Refuse a file in which no sheet holds records, by saying what its widest sheet lacks."""
    chosen = [sheet for sheet in sheets if not sheet.choices.skip]
    if any(not sheet.left_out for sheet in chosen):
        return
    readable = [(sheet, sheet.layout) for sheet in chosen if sheet.layout]
    if not readable:
        if len(chosen) < len(sheets):  # the user has left the rest out
            return
        raise UserError(f"{name} holds no rows.")
    widest, layout = max(readable, key=lambda each: len(each[1].headings))
    widest.left_out, widest.refusal = None, f"{widest.name}: {layout.problem}"


def import_files(warehouse: Warehouse, request: ImportRequest, **options: Any) -> ImportOutcome:
    """Check some files and store their records in one transaction. `options` are those of `load`."""
    return import_checked(warehouse, request, check_files(warehouse, request), **options)


def import_checked(
    warehouse: Warehouse, request: ImportRequest, sheets: list[CheckedSheet], *, dry_run: bool = False, **options: Any
) -> ImportOutcome:
    """Store sheets that are already checked, and remember the corrections that were made in the preview."""
    _check_mapped_headings_exist(request.choices, sheets)
    options |= {"accept": request.accept, "states_layout": request.states_layout, "exact_keys": request.exact_keys}
    imported = store_sheets(warehouse, sheets, request.rules, dry_run=dry_run, **options)
    for number, sheet in enumerate(sheets):
        if number in request.corrections and sheet.layout and sheet.delivery and not dry_run:
            remember_layout(
                warehouse, headings_signature(sheet.layout.headings), to_remember(sheet.choices, sheet.title)
            )
    return imported


def store_sheets(
    warehouse: Warehouse,
    sheets: list[CheckedSheet],
    rules: ImportRules,
    *,
    accept: bool = False,
    states_layout: bool = True,
    exact_keys: bool = False,
    inspections: Sequence[Inspection] = (),
    **options: Any,
) -> ImportOutcome:
    """Store the records of checked sheets. Stop if their keys or the result look wrong, unless the user accepts."""
    find_parts(warehouse, sheets, rules, exact_keys=exact_keys)
    deliveries = _deliveries([sheets])
    if not deliveries:
        raise UserError(f"None of the sheets was chosen: {listed(sheet.title for sheet in sheets)}.")
    # Naming a column does not make it a key.
    doubts = doubtful_keys(sheets) + doubtful_currency(warehouse, sheets)
    if doubts and not accept:
        raise DoubtError(doubts)

    def judge(loaded: ImportResult, snapshot: Snapshot) -> None:
        """Stop the import if its result looks wrong, unless the user has accepted that or named the layout."""
        doubts.extend(doubtful_results(loaded, snapshot, sheets))
        guesses = [note for note in loaded.warnings if isinstance(note, Doubt)]  # which no layout answers
        loaded.warnings = [note for note in loaded.warnings if note not in guesses]
        doubts.extend(guesses)
        if doubts and not (accept or (states_layout and not guesses)):
            raise DoubtError(
                [*doubts, *(f"{each.name} is left out. {each.left_out}" for each in sheets if each.left_out)]
            )

    options |= {"exact_keys": exact_keys, "inspections": [*inspections, judge]}
    return ImportOutcome(
        sheets, load(warehouse, deliveries, through=rules.through, progress=rules.progress, **options), doubts
    )


def find_parts(warehouse: Warehouse, sheets: list[CheckedSheet], rules: ImportRules, *, exact_keys: bool) -> None:
    """Give each row without a part number the part of its unit, and stop the import if any sheet is refused.

    This is the last check of rows, since it needs all the sheets. A second call changes nothing.
    """
    refuse_a_second_currency(sheets)
    _raise_refusals(sheets)
    deliveries = _deliveries([sheets])
    with warehouse.snapshot() as snapshot:
        for sheet in sheets:
            if sheet.delivery and not give_parts(snapshot, sheet.delivery, deliveries, exact_keys=exact_keys):
                sheet.refusal = too_many_bad_rows(sheet.delivery, strict=rules.strict, tolerated=sheet.tolerated)
    _raise_refusals(sheets)


def _raise_refusals(sheets: list[CheckedSheet]) -> None:
    """Stop the import with the reasons of all the sheets that were refused, if there are any."""
    if refusals := [sheet.refusal for sheet in sheets if sheet.refusal]:
        raise UserError("\n".join(["Nothing was imported.", *refusals]))


def _check_mapped_headings_exist(choices: Choices, sheets: list[CheckedSheet]) -> None:
    """Refuse a heading that was given with --map, --keep or --drop, but that no sheet has."""
    headings = list(dict.fromkeys(h for sheet in sheets if sheet.layout for h in sheet.layout.headings if h))
    named = [(f"--map {column}=", heading) for column, heading in choices.columns.items()]
    named += [*(("--keep ", heading) for heading in choices.keep), *(("--drop ", heading) for heading in choices.drop)]
    for flag, heading in named:
        if heading and headings and normalised(heading) not in map(normalised, headings):
            message = f"{flag}{heading}: no file has that heading. The headings are {listed(headings, most=30)}."
            if not heading.isascii():
                message += " If they look garbled, give --encoding."
            raise UserError(message)
