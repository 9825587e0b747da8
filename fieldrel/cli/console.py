"""What the commands share: the warehouse option, messages and progress."""

import contextlib
import functools
import getpass
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from fieldrel.errors import UserError
from fieldrel.safe_text import encodable

if TYPE_CHECKING:
    import pandas as pd

    from fieldrel.warehouse.database.warehouse import Warehouse
    from fieldrel.warehouse.records.delivery import Progress

# The commands import what they need when they run, so that `--help` and mistakes answer at once.

Db = Annotated[str | None, typer.Option("--db", help="The warehouse, as a SQLAlchemy URL. Default: FIELDREL_DB.")]
Parts = Annotated[list[str] | None, typer.Option("--part", help="Default: every part.")]
Where = Annotated[list[str] | None, typer.Option("--where", help="DIMENSION=VALUE, such as plant=East.")]
AsOf = Annotated[str | None, typer.Option("--as-of", help="Use only what was known by the end of YYYY-MM.")]
Format = Annotated[Literal["text", "csv", "json", "xlsx"], typer.Option("--format")]
Out = Annotated[Path | None, typer.Option("--out", help="Write to this file, not to standard output.")]


def open_warehouse(db: str | None, *, create: bool = False) -> "Warehouse":
    """Return the warehouse that `--db` or the settings name, and refuse a missing one unless it is to be created."""
    from fieldrel.settings import load_settings
    from fieldrel.warehouse.database.waiting import Patience
    from fieldrel.warehouse.database.warehouse import Warehouse, exists

    url = load_settings(db).warehouse_url
    if not create and not exists(url):
        raise UserError(f"There is no warehouse at {url}. `fieldrel import` creates it; --db names another.")
    say_once = functools.cache(lambda: warn("Waiting for another import..."))
    return Warehouse(url, Patience(say_once))


def store_results(warehouse: "Warehouse", progress: "Progress") -> None:
    """Store the overview's results after a change, and say that the change stands if that is interrupted."""
    from fieldrel.analyses.overview import storing
    from fieldrel.warehouse.workspace import write_log

    try:
        progress("Working out the overview", 0)
        storing.store_results(warehouse)
    except KeyboardInterrupt:
        warn("The change is stored, and `fieldrel imports list` shows it. Only work on the overview was stopped.")
        raise
    write_log.move_waiting(warehouse)


def warn(message: str) -> None:
    """Print a message to standard error, without any characters that could steer the terminal."""
    print(printable(message), file=sys.stderr)


def printable(message: str) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in message)


def pairs(option: str, shape: str, texts: list[str] | None) -> list[tuple[str, str]]:
    """Split the values of a repeated option, such as `--where plant=East`, at their equals signs."""
    for text in (text for text in texts or [] if "=" not in text):
        raise UserError(f"{option} takes {shape}, not '{text}'.")
    return [
        (left.strip(), right.strip()) for left, _, right in (encodable(text).partition("=") for text in texts or [])
    ]


def selection_query(parts: list[str] | None, where: list[str] | None, as_of: str | None) -> dict[str, list[str]]:
    """Turn `--part`, `--where` and `--as-of` into the parameters of an address."""
    from fieldrel.analyses.population.selection import filter_key

    query = {"part": list(map(encodable, parts or [])), "as_of": [as_of] if as_of else []}
    for dimension, value in pairs("--where", "DIMENSION=VALUE", where):
        if not dimension or not value:
            raise UserError(f"--where takes DIMENSION=VALUE, not '{dimension}={value}'.")
        query.setdefault(filter_key(dimension), []).append(value)
    return query


def user_name() -> str | None:
    """Return the name of the operating system's user, or None if there is none."""
    try:
        return encodable(getpass.getuser())
    except (KeyError, OSError):
        return None


def write_table(table: "pd.DataFrame", name: str, file_format: str, out: Path | None) -> None:
    """Write a table as text, CSV, JSON or a workbook, to a file or to standard output."""
    from fieldrel.tables import formats

    as_text = {"text": formats.to_text, "csv": formats.to_csv, "json": formats.to_json}
    if file_format == "xlsx":
        if out is None and sys.stdout.isatty():
            raise UserError("A workbook cannot be shown here. Give --out FILE.xlsx.")
        content = formats.to_workbook({name: table})
    elif out is None and sys.stdout.isatty():  # a terminal gets its own encoding, and a file or a pipe UTF-8
        print(as_text[file_format](table), end="")
        return
    else:
        content = as_text[file_format](table).encode()
    if out is None:
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
    else:
        write_file(out, content)


def write_file(path: Path, content: bytes) -> None:
    """Write a file, or raise a `UserError` that says why that cannot be done."""
    try:
        path.write_bytes(content)
    except OSError as error:
        raise UserError(f"Cannot write {path}: {error.strerror}.") from None


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yield a function that shows progress as a bar on a terminal. A log gets only the news of a wait."""
    if not sys.stderr.isatty():
        said: set[str] = set()

        def log(stage: str, _fraction: float) -> None:
            if stage.startswith("Waiting") and stage not in said:
                said.add(stage)
                warn(f"{stage}...")

        yield log
        return

    from rich import progress
    from rich.console import Console

    text = progress.TextColumn("{task.description}", markup=False)
    columns = (text, progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=1.0001)  # so that a finished stage does not stop the clock
        yield lambda stage, fraction: bar.update(task, description=printable(stage), completed=fraction)
