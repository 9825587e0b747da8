"""An import of files from start to end. The command line and the Data page both come through here."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fieldrel.errors import UserError
from fieldrel.intake.checking import Checked, Rules, bad_row_lines, check_sheet
from fieldrel.intake.formats.files import read_sheets
from fieldrel.intake.kinds import INPUT_COLUMNS, KINDS
from fieldrel.intake.layouts.corrections import Correction, corrected, to_remember, with_remembered
from fieldrel.intake.layouts.layout import Choices, signature
from fieldrel.intake.sheet import Sheet
from fieldrel.intake.synonyms import normalised
from fieldrel.records import ACTIONS
from fieldrel.warehouse.database import Warehouse
from fieldrel.warehouse.delivery import Source
from fieldrel.warehouse.layouts import remember_layout, remembered_layouts
from fieldrel.warehouse.loading import Loaded, load
from fieldrel.wording import counted, listed


@dataclass(frozen=True)
class Request:
    files: Sequence[tuple[Path, str]]  # each with the name that the user knows it by
    rules: Rules
    choices: Choices = field(default_factory=Choices)
    corrections: Mapping[int, Correction] = field(default_factory=dict)  # by the sheet's number
    only_sheets: Sequence[str] = ()
    encoding: str | None = None


@dataclass(frozen=True)
class Imported:
    sheets: list[Checked]
    loaded: Loaded

    @property
    def sources(self) -> list[Source]:
        return [sheet.source for sheet in self.sheets if sheet.source]

    def results(self) -> list[str]:
        lines = [
            f"{source.name}: {counted(source.rows, 'row')} of {source.kind}"
            + (f", {source.set_aside:,} set aside" if source.set_aside else "")
            for source in self.sources
        ]
        loaded = self.loaded
        counts = f"{counted(loaded.added, 'record')} stored"
        counts += f", in place of {loaded.replaced:,} older" if loaded.replaced else ""
        lines.append(f"{counts}." if loaded.changed else "Nothing changed: these records are already stored.")
        dates = [loaded.through, *(source.counted_through for source in self.sources)]
        through = (
            dates[0] if any(source.latest_date for source in self.sources) else max(filter(None, dates), default=None)
        )
        return lines + ([f"Data through {through}."] if through else [])

    def warnings(self) -> list[str]:
        lines = [f"{sheet.name} is left out. {sheet.left_out}" for sheet in self.sheets if sheet.left_out]
        for source in self.sources:
            lines += [f"{source.name}: {note}" for note in source.notes] + bad_row_lines(source)
        return lines + self.loaded.warnings


def validate(choices: Choices) -> None:
    if choices.kind is not None and choices.kind not in KINDS:
        raise UserError(f"'{choices.kind}' is not a kind. Choose {listed(KINDS, last='or')}.")
    allowed = (*KINDS[choices.kind].columns, "date") if choices.kind else INPUT_COLUMNS
    for column in choices.columns:
        if column not in allowed:
            raise UserError(
                f"'{column}' is not a column to map (write COLUMN=HEADING). The columns are {listed(allowed)}."
            )
    for action in choices.actions.values():
        if action not in ACTIONS:
            raise UserError(f"'{action}' is not an action. Choose {listed(ACTIONS, last='or')}.")
    if choices.part is not None and not 0 < len(choices.part.strip()) <= 200:
        raise UserError("A part number needs 1 to 200 characters.")


def check_files(warehouse: Warehouse, request: Request) -> list[Checked]:
    validate(request.choices)
    with warehouse.snapshot() as snapshot:
        remembered = remembered_layouts(snapshot)
    checked: list[Checked] = []

    def choose(sheet: Sheet, headings: list[str]) -> Choices:
        choices = request.choices
        if request.only_sheets and normalised(sheet.title) not in map(normalised, request.only_sheets):
            return dataclasses.replace(choices, skip=sheet.is_one_of_several)
        if saved := remembered.get(signature(headings)):
            sheet.notes.append("Its columns are read as they were last set on the Data page.")
            choices = with_remembered(choices, saved, sheet.title)
        return corrected(choices, request.corrections.get(len(checked), Correction()), headings)

    # Headings that were remembered must not help to find the row, or next month's could be another one.
    rules = dataclasses.replace(request.rules, mapped_headings=tuple(request.choices.columns.values()))
    for path, name in request.files:
        before = len(checked)
        for sheet in read_sheets(path, name, rules.settings, request.encoding):
            checked.append(check_sheet(sheet, choose, rules))
        _refuse_if_all_are_left_out(name, checked[before:])
    return checked


def _refuse_if_all_are_left_out(name: str, sheets: list[Checked]) -> None:
    if any(sheet.choices.skip or not sheet.left_out for sheet in sheets):
        return
    readable = [(sheet, sheet.layout) for sheet in sheets if sheet.layout]
    if not readable:
        raise UserError(f"{name} holds no rows.")
    widest, layout = max(readable, key=lambda each: len(each[1].headings))
    widest.left_out, widest.refusal = None, f"{widest.name}: {layout.problem}"


def import_files(
    warehouse: Warehouse,
    request: Request,
    *,
    dry_run: bool = False,
    by: str | None = None,
    label: str | None = None,
) -> Imported:
    sheets = check_files(warehouse, request)
    _check_mapped_headings_exist(request.choices, sheets)
    imported = store(warehouse, sheets, request.rules, dry_run=dry_run, by=by, label=label)
    for number, sheet in enumerate(sheets):
        if number in request.corrections and sheet.layout and sheet.source and not dry_run:
            remember_layout(warehouse, signature(sheet.layout.headings), to_remember(sheet.choices, sheet.title))
    return imported


def store(warehouse: Warehouse, sheets: list[Checked], rules: Rules, **options: Any) -> Imported:
    if refusals := [sheet.refusal for sheet in sheets if sheet.refusal]:
        raise UserError("\n".join(["Nothing was imported.", *refusals]))
    sources = [sheet.source for sheet in sheets if sheet.source]
    if not sources:
        raise UserError(f"None of the sheets was chosen: {listed(sheet.title for sheet in sheets)}.")
    return Imported(sheets, load(warehouse, sources, through=rules.through, progress=rules.progress, **options))


def _check_mapped_headings_exist(choices: Choices, sheets: list[Checked]) -> None:
    headings = list(dict.fromkeys(h for sheet in sheets if sheet.layout for h in sheet.layout.headings if h))
    for column, heading in choices.columns.items():
        if heading and normalised(heading) not in map(normalised, headings):
            raise UserError(
                f"--map {column}={heading}: no file has that heading. The headings are {listed(headings, most=30)}."
            )
