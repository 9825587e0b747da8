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
from fieldrel.intake.chart_halves import join_halves
from fieldrel.intake.checking import Checked, Rules, bad_row_lines, check_sheet, too_many_bad_rows
from fieldrel.intake.formats.files import read_sheets
from fieldrel.intake.judging import DoubtError, doubtful_keys, doubtful_results
from fieldrel.intake.kinds import INPUT_ACTIONS, INPUT_COLUMNS, KINDS
from fieldrel.intake.known_serials import KnownSerials
from fieldrel.intake.layouts.corrections import Correction, corrected, to_remember, with_remembered
from fieldrel.intake.layouts.layout import Choices, signature
from fieldrel.intake.mended import Reading, as_first_read, by_original_file
from fieldrel.intake.sheet import Sheet
from fieldrel.intake.shown_defaults import leave_defaults_unset
from fieldrel.intake.synonyms import normalised
from fieldrel.intake.unit_parts import give_parts
from fieldrel.money import money
from fieldrel.records import SHIPMENTS, UNITS
from fieldrel.safe_text import encodable
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.records.delivery import Answer, Delivery
from fieldrel.warehouse.records.history.changes import CHANGES, Counts
from fieldrel.warehouse.records.history.imports import readings_of_rejects
from fieldrel.warehouse.records.loading import Inspection, Loaded, load
from fieldrel.warehouse.records.sources import Sources
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.workspace.layouts import remember_layout, remembered_layouts
from fieldrel.wording import counted, listed

_NOUNS = {"events": "Installs and removals", "monthly_shipments": "Ship months", "monthly_returns": "Chart cells"}


@dataclass(frozen=True)
class Request:
    files: Sequence[tuple[Path, str]]  # each with the name that the user knows it by
    rules: Rules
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
        """Whoever has named the kind or a column has looked at the files."""
        corrected = any("kind" in each.stated or each.columns for each in self.corrections.values())
        return bool(self.choices.kind or self.choices.columns or corrected)


@dataclass(frozen=True)
class Imported:
    sheets: list[Checked]
    loaded: Loaded
    doubts: Sequence[str] = ()  # that the user has answered

    @property
    def deliveries(self) -> list[Delivery]:
        return [sheet.delivery for sheet in self.sheets if sheet.delivery]

    def results(self) -> list[str]:
        lines = [
            f"{delivery.name}: {counted(delivery.rows, 'row')} of {delivery.kind}"
            + (f", {delivery.set_aside:,} set aside" if delivery.set_aside else "")
            for delivery in self.deliveries
        ]
        lines.append(account_in_words([delivery.account() for delivery in self.deliveries]))
        loaded = self.loaded
        counts = f"{counted(loaded.added, 'record')} stored"
        counts += f", in place of {loaded.replaced:,} older" if loaded.replaced else ""
        lines.append(f"{counts}." if loaded.changed else "Nothing changed: these records are already stored.")
        lines += changes_in_words(loaded.changes)
        dates = [loaded.through, *(delivery.counted_through for delivery in self.deliveries)]
        through = (
            dates[0]
            if any(delivery.latest_date for delivery in self.deliveries)
            else max(filter(None, dates), default=None)
        )
        return lines + ([f"Data through {through}."] if through else [])

    def warnings(self) -> list[str]:
        lines = [f"{sheet.name} is left out. {sheet.left_out}" for sheet in self.sheets if sheet.left_out]
        for delivery in self.deliveries:
            lines += [f"{delivery.name}: {note}" for note in delivery.notes] + bad_row_lines(delivery)
        return [*lines, *self.loaded.warnings, *self.doubts]


def account_in_words(accounts: Sequence[Mapping[str, int]]) -> str:
    counts = {name: sum(account[name] for account in accounts) for name in accounts[0]}
    read = counted(counts.pop("read"), "row")
    return f"{read} read: {', '.join(f'{count:,} ' + name.replace('_', ' ') for name, count in counts.items())}."


def changes_in_words(changes: Counts) -> list[str]:
    """Return a sentence for each kind of record, such as "Failures: 3 new (cost +900), 1 withdrawn (cost −250)." """

    def of_one(change: str, sums: Mapping[str, float]) -> str:
        details = []
        if 0 < sums["claims"] < sums["records"]:
            details.append(f"lines of {counted(sums['claims'], 'claim')}")
        if round(sums["cost"], 2):
            details.append(f"cost {'+' if sums['cost'] > 0 else ''}{money(sums['cost'])}")
        return f"{sums['records']:,} {change}" + (f" ({', '.join(details)})" if details else "")

    return [
        f"{_NOUNS.get(name, name.replace('_', ' ').capitalize())}: "
        f"{', '.join(of_one(change, own[change]) for change in CHANGES if change in own)}."
        for name, own in sorted(changes.items(), key=lambda each: (each[0] != "failures", each[0]))
    ]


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


class _Remembered(NamedTuple):
    layouts: Mapping[str, Any]  # as corrected in a preview, by the signature of their headings
    readings: Mapping[str, Reading]  # of the files that had rows set aside, by name


def check_files(warehouse: Warehouse, request: Request) -> list[Checked]:
    validate(request.choices)
    if request.source is not None and not 0 < len(request.source) <= 200:
        raise UserError("The name of a source needs 1 to 200 characters.")
    with warehouse.snapshot() as snapshot:
        remembered = _Remembered(remembered_layouts(snapshot), readings_of_rejects(snapshot))
        status_words = functools.partial(Sources(snapshot.connection).status_words, request.source)
        rules = dataclasses.replace(request.rules, dimensions=snapshot.own_columns, status_words=status_words)
        request, settings = dataclasses.replace(request, rules=rules), snapshot.settings
    files: list[list[Checked]] = []
    unsure = []
    for number in range(len(request.files)):
        known = KnownSerials(warehouse, _deliveries(files))
        files.append(_check_file(request, number, sum(map(len, files)), remembered, known))
        unsure += [number] * known.was_asked
    # The files come in any order, so what a later file or sheet says of the serial numbers is heard too.
    for number in (each for each in unsure if any(map(_has_units, _deliveries(files[each:])))):
        known = KnownSerials(warehouse, _deliveries(files))
        files[number] = _check_file(request, number, sum(map(len, files[:number])), remembered, known)
    checked = [sheet for sheets in files for sheet in sheets]
    join_halves(checked, request.rules)
    for path, sheets in zip((path for path, _ in request.files), files, strict=True):
        _describe_origin(request, path, sheets)
    for sheet in checked:
        leave_defaults_unset(sheet, settings)
    return checked


def _describe_origin(request: Request, path: Path, sheets: Sequence[Checked]) -> None:
    """Tell each sheet's delivery what the user said of it, and give it a digest by which the file is known again."""
    digest = None
    if path.is_file():  # a pipe cannot be read twice
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
    for number, delivery in enumerate(sheet.delivery for sheet in sheets):
        if delivery:
            delivery.source, delivery.answer = request.source, delivery.answer or request.answer
            delivery.digest = digest and f"{digest} {number}"


def _deliveries(files: Sequence[Sequence[Checked]]) -> list[Delivery]:
    return [sheet.delivery for sheets in files for sheet in sheets if sheet.delivery]


def _has_units(delivery: Delivery) -> bool:
    return delivery.has_installs or any(kind in (SHIPMENTS, UNITS) for kind, _ in delivery.holds())


def _check_file(
    request: Request, number: int, sheets_before: int, remembered: _Remembered, known: KnownSerials
) -> list[Checked]:
    checked: list[Checked] = []

    def choose(reading: Reading | None, sheet: Sheet, headings: list[str]) -> Choices:
        choices = request.choices
        if request.only_sheets and normalised(sheet.title) not in map(normalised, request.only_sheets):
            return dataclasses.replace(choices, skip=sheet.is_one_of_several)
        if reading:
            choices = as_first_read(choices, reading, headings)
        elif saved := remembered.layouts.get(signature(headings)):
            sheet.notes.append("Its columns are read as they were last set on the Data page.")
            choices = with_remembered(choices, saved, sheet.title)
        return corrected(choices, request.corrections.get(sheets_before + len(checked), Correction()), headings)

    # Headings that were remembered must not help to find the row, or next month's could be another one.
    mapped = tuple(request.choices.columns.values())
    rules = dataclasses.replace(request.rules, mapped_headings=mapped, known_serials=known)
    path, name = request.files[number][0], encodable(request.files[number][1])
    for whole in read_sheets(path, name, rules.settings, request.encoding, mapped):
        for sheet, reading in by_original_file(whole, remembered.readings):
            checked.append(check_sheet(sheet, functools.partial(choose, reading), rules))
            if reading and (delivery := checked[-1].delivery):
                delivery.mends, delivery.answer = reading["file"], "add"
    _refuse_if_all_are_left_out(name, checked)
    return checked


def _refuse_if_all_are_left_out(name: str, sheets: list[Checked]) -> None:
    chosen = [sheet for sheet in sheets if not sheet.choices.skip]
    if any(not sheet.left_out for sheet in chosen) or (
        sheets and not any(sheet.layout for sheet in chosen) and chosen != sheets
    ):
        return
    readable = [(sheet, sheet.layout) for sheet in chosen if sheet.layout]
    if not readable:
        raise UserError(f"{name} holds no rows.")
    widest, layout = max(readable, key=lambda each: len(each[1].headings))
    widest.left_out, widest.refusal = None, f"{widest.name}: {layout.problem}"


def import_files(warehouse: Warehouse, request: Request, **options: Any) -> Imported:
    """`options` are those of `load`."""
    return import_checked(warehouse, request, check_files(warehouse, request), **options)


def import_checked(
    warehouse: Warehouse, request: Request, sheets: list[Checked], *, dry_run: bool = False, **options: Any
) -> Imported:
    _check_mapped_headings_exist(request.choices, sheets)
    options |= {"accept": request.accept, "states_layout": request.states_layout, "exact_keys": request.exact_keys}
    imported = store(warehouse, sheets, request.rules, dry_run=dry_run, **options)
    for number, sheet in enumerate(sheets):
        if number in request.corrections and sheet.layout and sheet.delivery and not dry_run:
            remember_layout(warehouse, signature(sheet.layout.headings), to_remember(sheet.choices, sheet.title))
    return imported


def store(
    warehouse: Warehouse,
    sheets: list[Checked],
    rules: Rules,
    *,
    accept: bool = False,
    states_layout: bool = True,
    exact_keys: bool = False,
    inspections: Sequence[Inspection] = (),
    **options: Any,
) -> Imported:
    find_parts(warehouse, sheets, rules, exact_keys=exact_keys)
    deliveries = _deliveries([sheets])
    if not deliveries:
        raise UserError(f"None of the sheets was chosen: {listed(sheet.title for sheet in sheets)}.")
    # Naming a column does not make it a key.
    doubts = doubtful_keys(sheets)
    if doubts and not accept:
        raise DoubtError(doubts)

    def judge(loaded: Loaded, snapshot: Snapshot) -> None:
        doubts.extend(doubtful_results(loaded, snapshot, sheets))
        if doubts and not (accept or states_layout):
            raise DoubtError(
                [*doubts, *(f"{each.name} is left out. {each.left_out}" for each in sheets if each.left_out)]
            )

    options |= {"exact_keys": exact_keys, "inspections": [*inspections, judge]}
    return Imported(
        sheets, load(warehouse, deliveries, through=rules.through, progress=rules.progress, **options), doubts
    )


def find_parts(warehouse: Warehouse, sheets: list[Checked], rules: Rules, *, exact_keys: bool) -> None:
    """The last check of rows, which needs all the sheets. A second call changes nothing."""
    _refuse_if_any_is(sheets)
    deliveries = _deliveries([sheets])
    with warehouse.snapshot() as snapshot:
        for sheet in sheets:
            if sheet.delivery and not give_parts(snapshot, sheet.delivery, deliveries, exact_keys=exact_keys):
                sheet.refusal = too_many_bad_rows(sheet.delivery, dataclasses.replace(rules, tolerated=sheet.tolerated))
    _refuse_if_any_is(sheets)


def _refuse_if_any_is(sheets: list[Checked]) -> None:
    if refusals := [sheet.refusal for sheet in sheets if sheet.refusal]:
        raise UserError("\n".join(["Nothing was imported.", *refusals]))


def _check_mapped_headings_exist(choices: Choices, sheets: list[Checked]) -> None:
    headings = list(dict.fromkeys(h for sheet in sheets if sheet.layout for h in sheet.layout.headings if h))
    named = [(f"--map {column}=", heading) for column, heading in choices.columns.items()]
    named += [*(("--keep ", heading) for heading in choices.keep), *(("--drop ", heading) for heading in choices.drop)]
    for flag, heading in named:
        if heading and normalised(heading) not in map(normalised, headings):
            raise UserError(f"{flag}{heading}: no file has that heading. The headings are {listed(headings, most=30)}.")
