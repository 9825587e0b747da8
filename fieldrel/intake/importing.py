"""An import of files from start to end. The command line and the Data page both come through here."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fieldrel.errors import UserError
from fieldrel.intake.checking import Checked, Rules, bad_row_lines, check_sheet
from fieldrel.intake.files import read_sheets
from fieldrel.intake.kinds import INPUT_COLUMNS, KINDS
from fieldrel.intake.layout import Choices, kind_hinted_by, signature
from fieldrel.intake.sheet import Sheet
from fieldrel.intake.synonyms import normalised
from fieldrel.records import ACTIONS
from fieldrel.warehouse.database import Warehouse
from fieldrel.warehouse.delivery import Source
from fieldrel.warehouse.layouts import remembered_layouts
from fieldrel.warehouse.loading import Loaded, load
from fieldrel.wording import counted, listed


@dataclass(frozen=True)
class Request:
    files: Sequence[tuple[Path, str]]  # each with the name that the user knows it by
    rules: Rules
    choices: Choices = field(default_factory=Choices)
    by_sheet: Mapping[str, Choices] = field(default_factory=dict)  # in place of `choices`, by sheet name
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


def check_files(warehouse: Warehouse, request: Request) -> Iterator[Checked]:
    for choices in (request.choices, *request.by_sheet.values()):
        validate(choices)
    with warehouse.snapshot() as snapshot:
        remembered = remembered_layouts(snapshot)

    def choose(sheet: Sheet, headings: list[str]) -> Choices:
        if sheet.name in request.by_sheet:
            return request.by_sheet[sheet.name]
        choices = request.choices
        if request.only_sheets and normalised(sheet.title) not in map(normalised, request.only_sheets):
            return dataclasses.replace(choices, skip=sheet.is_one_of_several)
        if saved := remembered.get(signature(headings)):
            sheet.notes.append("Its columns are read as they were last set on the Data page.")
            return _with_remembered(choices, saved, sheet.title)
        return choices

    stated = [heading for each in (request.choices, *request.by_sheet.values()) for heading in each.columns.values()]
    stated += [heading for saved in remembered.values() for heading in saved.get("columns", {}).values()]
    rules = dataclasses.replace(request.rules, mapped_headings=tuple(stated))
    for path, name in request.files:
        sheets = [
            check_sheet(sheet, choose, rules) for sheet in read_sheets(path, name, rules.settings, request.encoding)
        ]
        if all(sheet.left_out for sheet in sheets) and not any(sheet.choices.skip for sheet in sheets):
            # Show why the likeliest sheet could not be read, and let the Data page mend it.
            readable = [sheet for sheet in sheets if sheet.layout]
            if not readable:
                raise UserError(f"{name} holds no rows.")
            best = max(readable, key=lambda sheet: len(sheet.layout.headings if sheet.layout else []))
            best.left_out, best.refusal = None, f"{best.name}: {best.layout.problem if best.layout else ''}"
        yield from sheets


def _with_remembered(choices: Choices, saved: Mapping[str, Any], title: str) -> Choices:
    # Tables of different failures often share their headings, and then only the name tells them apart.
    same_title = kind_hinted_by(title) == saved.get("title_hint")
    kind = choices.kind or (saved.get("kind") if same_title else None)
    return dataclasses.replace(
        choices,
        kind=kind,
        columns={**saved.get("columns", {}), **choices.columns},
        actions={**saved.get("actions", {}), **choices.actions},
        usual_day_first=saved.get("day_first"),
        usual_decimal_comma=saved.get("decimal_comma"),
    )


def to_remember(sheet: Checked) -> tuple[str, dict[str, Any]]:
    """Not the part: next month's file with these headings may be another part's."""
    assert sheet.layout
    choices = sheet.choices
    return signature(sheet.layout.headings), {
        "kind": choices.kind,
        "title_hint": kind_hinted_by(sheet.title),
        "columns": dict(choices.columns),
        "actions": dict(choices.actions),
        "day_first": choices.usual_day_first if choices.day_first is None else choices.day_first,
        "decimal_comma": choices.usual_decimal_comma if choices.decimal_comma is None else choices.decimal_comma,
    }


def import_files(
    warehouse: Warehouse,
    request: Request,
    *,
    dry_run: bool = False,
    by: str | None = None,
    label: str | None = None,
) -> Imported:
    sheets = list(check_files(warehouse, request))
    _check_mapped_headings_exist(request.choices, sheets)
    return store(warehouse, sheets, request.rules, dry_run=dry_run, by=by, label=label)


def store(warehouse: Warehouse, sheets: list[Checked], rules: Rules, **options: Any) -> Imported:
    if refusals := [sheet.refusal for sheet in sheets if sheet.refusal]:
        raise UserError("\n".join([*refusals, "Nothing was imported."]))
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
