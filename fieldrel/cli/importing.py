"""The commands `fieldrel import`, `fieldrel imports` and `fieldrel sync`."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from fieldrel.cli import console
from fieldrel.cli.console import Db, Format, Out
from fieldrel.errors import UserError
from fieldrel.scratch import scratch_folder

if TYPE_CHECKING:
    from fieldrel.intake.importing import ImportOutcome
    from fieldrel.warehouse.database.warehouse import Warehouse
    from fieldrel.warehouse.records.delivery import Answer, Progress
    from fieldrel.warehouse.records.loading import ImportResult
    from fieldrel.warehouse.snapshot import Snapshot

_MOST_SHOWN = 10  # of each change, in a dry run
Through = Annotated[str | None, Option(help="The last day that the data covers. Default: its latest date.")]
Strict = Annotated[bool, Option("--strict", help="Refuse everything if any row is bad.")]
DryRun = Annotated[bool, Option("--dry-run", help="Check and report, but store nothing.")]
ExactKeys = Annotated[bool, Option("--exact-keys", help="Do not join keys that differ only in spelling.")]
Accept = Annotated[bool, Option("--accept", help="Store it even if the result looks wrong.")]
Replace = Annotated[bool, Option("--replace", help="Withdraw the stored records that it lacks within its dates.")]
Add = Annotated[bool, Option("--add", help="Only add and correct: withdraw nothing.")]
imports = typer.Typer(
    help="List past imports, see their changes or their bad rows, or undo one.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


class _DryRunReport:
    """The tables that a dry run prints: each part as it would be, and the first few records that would change."""

    def __init__(self, wanted: bool) -> None:
        self.wanted, self.parts = wanted, ""

    def options(self) -> dict[str, Any]:
        """Return the import's options that make it inspect its result and roll back, if this is a dry run."""
        return {"dry_run": True, "inspections": [self._inspect]} if self.wanted else {}

    def _inspect(self, loaded: "ImportResult", snapshot: "Snapshot") -> None:
        """Write the tables as text while the import can still be seen, before it is rolled back."""
        from fieldrel.tables.formats import to_text
        from fieldrel.tables.import_changes import changes_of
        from fieldrel.tables.imports import trial_table
        from fieldrel.warehouse.records.history.changes import CHANGES

        tables = trial_table(loaded, snapshot), changes_of(snapshot, loaded.draft_id, CHANGES[1:], most=_MOST_SHOWN)
        self.parts = "\n".join(to_text(table) for table in tables if len(table))


def import_files(
    files: Annotated[
        list[Path], Argument(help="CSV, Excel, ODS, JSON, XML or Parquet, also in gz or zip; in any order.")
    ],
    kind: Annotated[str | None, Option(help="What the files hold. Default: told from the headings.")] = None,
    part: Annotated[str | None, Option(help="The part number, for files without that column.")] = None,
    columns: Annotated[list[str] | None, Option("--map", help="COLUMN=HEADING, such as part_number=Model.")] = None,
    actions: Annotated[list[str] | None, Option("--action", help="WORD=ACTION, such as RMA=fail.")] = None,
    keep: Annotated[list[str] | None, Option(metavar="HEADING", help="Keep this column as a dimension.")] = None,
    drop: Annotated[list[str] | None, Option(metavar="HEADING", help="Do not store this column.")] = None,
    age_unit: Annotated[str | None, Option(help="Of a life table, such as hours. Default: its heading's.")] = None,
    through: Through = None,
    first_month: Annotated[
        str | None, Option(metavar="YYYY-MM", help="The first ship month of a chart with no dates.")
    ] = None,
    day_first: Annotated[bool, Option("--day-first", help="05/03/2024 is 5 March.")] = False,
    month_first: Annotated[bool, Option("--month-first", help="05/03/2024 is May 3.")] = False,
    year_first: Annotated[bool, Option("--year-first", help="24-03-05 is 5 March 2024.")] = False,
    decimal_comma: Annotated[bool, Option("--decimal-comma", help="1.234 is a thousand and more.")] = False,
    decimal_point: Annotated[bool, Option("--decimal-point", help="1,234 is a thousand and more.")] = False,
    encoding: Annotated[str | None, Option(help="Such as cp1250. Default: detected, or FIELDREL_CODE_PAGE.")] = None,
    sheets: Annotated[
        list[str] | None, Option("--sheet", help="Read only this sheet of a workbook or file of a zip.")
    ] = None,
    source: Annotated[
        str | None,
        Option(metavar="NAME", help="The series that the files belong to. Default: the one that they repeat."),
    ] = None,
    replace: Replace = False,
    add: Add = False,
    cancelled: Annotated[
        list[str] | None, Option(metavar="WORD", help="A status, type or reason of claims that do not count.")
    ] = None,
    planned: Annotated[
        list[str] | None, Option(metavar="WORD", help="A status, type or reason of removals that are no failures.")
    ] = None,
    counted: Annotated[
        list[str] | None, Option(metavar="WORD", help="A status, type or reason of claims that count as failures.")
    ] = None,
    exact_keys: ExactKeys = False,
    accept: Accept = False,
    strict: Strict = False,
    dry_run: DryRun = False,
    db: Db = None,
) -> None:
    """Load files into the warehouse, as one transaction."""
    from fieldrel.dates import parse_through
    from fieldrel.intake import importing
    from fieldrel.intake.checking import ImportRules
    from fieldrel.intake.layouts.layout import Choices
    from fieldrel.settings import load_settings
    from fieldrel.status_words import meanings_given

    choices = Choices(
        kind=kind,
        part=part.strip() if part is not None else None,
        columns=dict(console.pairs("--map", "COLUMN=HEADING", columns)),
        actions=dict(console.pairs("--action", "WORD=ACTION", actions)),
        day_first=_one_of_two_flags(day_first, month_first, "--day-first or --month-first"),
        year_first=year_first,
        first_month=first_month,
        keep=tuple(keep or ()),
        drop=tuple(drop or ()),
        age_unit=age_unit,
        decimal_comma=_one_of_two_flags(decimal_comma, decimal_point, "--decimal-comma or --decimal-point"),
        statuses=meanings_given(counted or (), planned or (), cancelled or ()),
        other_statuses_count=bool(cancelled or planned),
    )
    answer = _replace_or_add(replace, add)
    namesakes = Counter(path.name for path in files)
    named = [(path, str(path) if namesakes[path.name] > 1 else path.name) for path in files]
    trial = _DryRunReport(dry_run)
    with console.progress_bar() as progress, _warehouse_to_import_into(db, dry_run, progress) as warehouse:
        rules = ImportRules(load_settings(db), strict, parse_through(through), progress=progress)
        request = importing.ImportRequest(
            named,
            rules,
            choices,
            only_sheets=sheets or (),
            encoding=encoding,
            exact_keys=exact_keys,
            accept=accept,
            source=source and source.strip(),
            answer=answer,
        )
        imported = importing.import_files(warehouse, request, **trial.options(), by=console.user_name())
    _print_summary(imported, trial)


def sync(
    sources: Annotated[Path, Argument(metavar="SOURCES.toml", help="The file that names the databases.")],
    full: Annotated[bool, Option("--full", help="Read every row, not only the new ones.")] = False,
    through: Through = None,
    replace: Replace = False,
    add: Add = False,
    exact_keys: ExactKeys = False,
    accept: Accept = False,
    strict: Strict = False,
    dry_run: DryRun = False,
    db: Db = None,
    email: Annotated[bool, Option("--email", help="Then mail the new problems to the lists in the settings.")] = False,
) -> None:
    """Read the company's own databases into the warehouse, as one transaction."""
    from fieldrel.dates import parse_through
    from fieldrel.intake.checking import ImportRules
    from fieldrel.intake.sync.config import read_sources
    from fieldrel.intake.sync.reading import sync as run
    from fieldrel.report import mail, new_problems
    from fieldrel.settings import load_settings

    to = mail.recipients(load_settings(db), ()) if email else []
    configured, answers = read_sources(sources), {"exact_keys": exact_keys, "accept": accept}
    answer = _replace_or_add(replace, add)
    trial = _DryRunReport(dry_run)
    with console.progress_bar() as progress, _warehouse_to_import_into(db, dry_run, progress) as warehouse:
        rules = ImportRules(load_settings(db), strict, parse_through(through), progress=progress)
        imported = run(
            warehouse, configured, rules, full=full, answer=answer, **answers, **trial.options(), by=console.user_name()
        )
    _print_summary(imported, trial)
    if email and not dry_run:
        with contextlib.closing(console.open_warehouse(db)) as warehouse:
            print(new_problems.mail_new_problems(warehouse, load_settings(db), to, console.user_name() or "sync"))


@contextlib.contextmanager
def _warehouse_to_import_into(db: str | None, dry_run: bool, progress: "Progress") -> Iterator["Warehouse"]:
    """Open or create the warehouse, and store its first pages afterwards. A dry run leaves no new file behind."""
    from fieldrel.settings import load_settings, sqlite_url
    from fieldrel.warehouse.database.warehouse import exists

    with scratch_folder() as scratch:
        is_trial = dry_run and not exists(load_settings(db).warehouse_url)
        with contextlib.closing(
            console.open_warehouse(sqlite_url(scratch / "trial") if is_trial else db, create=True)
        ) as opened:
            yield opened
            if not dry_run:
                console.store_results(opened, progress)


def _one_of_two_flags(first: bool, second: bool, names: str) -> bool | None:
    """Return True for the first of two opposite flags, False for the second and None for neither. Refuse both."""
    if first and second:
        raise UserError(f"Give {names}, not both.")
    return first if first or second else None


def _replace_or_add(replace: bool, add: bool) -> "Answer | None":
    """Return which of --replace and --add was given, if either was."""
    _one_of_two_flags(replace, add, "--replace or --add")
    if replace:
        return "replace"
    return "add" if add else None


def _print_summary(imported: "ImportOutcome", trial: _DryRunReport) -> None:
    """Print an import's warnings and results, and the commands that list its changes and bad rows."""
    for line in imported.warnings():
        console.warn(line)
    if trial.wanted:
        print("Dry run: nothing is stored. An import would give:")
    print(console.printable("\n".join(imported.summary_lines())))
    print(trial.parts, end="")
    number = imported.loaded.import_id
    if number and imported.loaded.replaced:
        console.warn(f"`fieldrel imports changes {number}` lists the changes, with the old and new values.")
    if number and any(delivery.set_aside for delivery in imported.deliveries):
        console.warn(f"`fieldrel imports rejects {number}` lists the rows that were set aside.")


@imports.command("list")
def list_imports(file_format: Format = "text", out: Out = None, db: Db = None) -> None:
    """List every import, the latest first."""
    from fieldrel.tables.imports import imports_table

    with console.open_warehouse(db).snapshot() as snapshot:
        console.write_table(imports_table(snapshot), "imports", file_format, out)


@imports.command()
def rejects(
    import_id: Annotated[int, Argument(metavar="ID")],
    file_format: Format = "csv",
    out: Out = None,
    db: Db = None,
) -> None:
    """List the rows that an import set aside, each with its cause. Mend them and import the file."""
    from fieldrel.tables.imports import rejects_table

    with console.open_warehouse(db).snapshot() as snapshot:
        console.write_table(rejects_table(snapshot, import_id), "rejects", file_format, out)


@imports.command()
def changes(
    import_id: Annotated[int, Argument(metavar="ID")],
    change: Annotated[list[str] | None, Option(help="Only new, corrected, withdrawn or cancelled records.")] = None,
    file_format: Format = "text",
    out: Out = None,
    db: Db = None,
) -> None:
    """List what an import added, corrected, withdrew and cancelled, with the old and new values."""
    from fieldrel.tables.import_changes import changes_table

    with console.open_warehouse(db).snapshot() as snapshot:
        console.write_table(changes_table(snapshot, import_id, change or ()), "changes", file_format, out)


@imports.command()
def undo(import_id: Annotated[int | None, Argument(metavar="ID")] = None, db: Db = None) -> None:
    """Undo the latest import, or a source's latest. Later goals, merges and edits stay."""
    from fieldrel.warehouse.records.history import undoing

    warehouse = console.open_warehouse(db)
    with console.progress_bar() as progress:
        undone = undoing.undo(warehouse, import_id, progress)
        console.store_results(warehouse, progress)
    print(console.printable(f"Undid import {undone['id']}: {', '.join(s['name'] for s in undone['sources'])}."))
