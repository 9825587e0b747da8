"""The `fieldrel` command."""

import gc
import io
import os
import sys

import typer

from fieldrel.cli import administration, closing, importing, problems, report, serving
from fieldrel.cli.console import warn
from fieldrel.cli.tables import TableGroup
from fieldrel.errors import UserError
from fieldrel.scratch import disk_message

# Nearly all objects go with their last reference, and looking for cycles at the usual pace takes a tenth of the time.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000

app = typer.Typer(
    help="Monthly field reliability: trends against goals, early warnings, projections and spares.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("demo")(serving.demo)
app.command("serve")(serving.serve)
app.command("import")(importing.import_files)
app.command("sync")(importing.sync)
app.add_typer(importing.imports, name="imports")
app.add_typer(
    typer.Typer(cls=TableGroup, no_args_is_help=True, rich_markup_mode=None),
    name="table",
    help="Print a table.",
)
app.add_typer(problems.problem, name="problem")
app.command("report")(report.report)
app.command("close")(closing.close)
app.add_typer(administration.user, name="user")
app.add_typer(administration.token, name="token")
for command in (administration.log, administration.backup, administration.restore):
    app.command()(command)


@app.callback()
def _options(db: importing.Db = None) -> None:
    """Apply the options that come before the command's name, of which `--db` is the only one."""
    if db:
        os.environ["FIELDREL_DB"] = db


def main() -> None:
    """Run the command line. A user's mistake or a disk error ends it with a short message and status 1."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # escape what the console cannot show, as standard error does
        sys.stdout.reconfigure(errors="backslashreplace")
    # The matrices are small, and threads that spin on them make a busy machine several times slower.
    # It has no effect once numpy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        app(prog_name="fieldrel")
    except (UserError, OSError) as error:
        warn(f"Error: {disk_message(error) if isinstance(error, OSError) else error}")
        # A driver whose server has gone, or a file on a full disk, complains again as it is cleaned up.
        sys.unraisablehook = lambda _: None
        sys.exit(1)
