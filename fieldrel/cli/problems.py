"""`fieldrel problem`."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Argument, Option

from fieldrel.cli import console
from fieldrel.cli.console import Db, Where
from fieldrel.errors import UserError
from fieldrel.safe_text import encodable

if TYPE_CHECKING:
    from fieldrel.warehouse.database.warehouse import Warehouse

problem = typer.Typer(help="Work on a problem of the register.", no_args_is_help=True, rich_markup_mode=None)
Number = Annotated[int, Argument(metavar="ID", min=1, help="As in `fieldrel table problems`.")]
First = Annotated[str | None, Option("--first-month", help="The first ship month, as YYYY-MM.")]
Last = Annotated[str | None, Option("--last-month", help="The last ship month, as YYYY-MM.")]


def _by() -> str:
    """Return the name under which a problem's history records a change made on the command line."""
    return console.user_name() or "command line"


def _show(warehouse: "Warehouse", number: int) -> None:
    """Print how a problem stands after a change, which also stores its new assessment."""
    from fieldrel.analyses.overview.problem_list import problem_named
    from fieldrel.analyses.population.selection import Selection

    with warehouse.snapshot() as snapshot:
        followed = problem_named(snapshot, Selection(), str(number))
    print(console.printable("\n".join([f"{followed.heading} ({followed.trend})", *followed.work])))


@problem.command("set")
def set_fields(
    number: Number,
    owner: Annotated[str | None, Option(help="An empty text clears this, as it does the others.")] = None,
    status: Literal["open", "acknowledged", "confirmed", "dismissed"] | None = None,
    note: Annotated[str | None, Option(help="A line for its history.")] = None,
    root_cause: str | None = None,
    fixed_from: Annotated[
        str | None,
        Option(metavar="DATE", help="YYYY-MM-DD, or the first good lot: a ship month YYYY-MM, or COLUMN=VALUE."),
    ] = None,
    title: str | None = None,
    db: Db = None,
) -> None:
    """Record a problem's owner, status, root cause, fix or title, or a note. The other fields stay as they are."""
    from fieldrel.analyses.overview import problem_work

    given = {"owner": owner, "status": status, "note": note, "root_cause": root_cause, "fixed_from": fixed_from}
    typed = {field: encodable(text) for field, text in (given | {"title": title}).items() if text is not None}
    if not typed:
        raise UserError("Give --owner, --status, --note, --root-cause, --fixed-from or --title.")
    warehouse = console.open_warehouse(db)
    _show(warehouse, problem_work.set_fields(warehouse, str(number), typed, _by()))


@problem.command()
def action(
    number: Number,
    text: Annotated[str, Argument(help="What is to be done.")],
    owner: Annotated[str, Option(help="Who does it.")],
    due: Annotated[str, Option(metavar="DATE", help="By when, as YYYY-MM-DD.")],
    db: Db = None,
) -> None:
    """Add an action to a problem."""
    from fieldrel.analyses.overview import problem_work

    added = problem_work.add_action(
        console.open_warehouse(db), str(number), encodable(text), encodable(owner), due, _by()
    )
    print(f"Added action {added.id} to problem {added.problem_id}.")


@problem.command()
def done(
    action_id: Annotated[int, Argument(metavar="ACTION", help="As in `fieldrel table actions`.")],
    reopen: Annotated[bool, Option("--reopen", help="It is still to do after all.")] = False,
    db: Db = None,
) -> None:
    """Mark an action as done."""
    from fieldrel.analyses.overview import problem_work

    problem_work.finish_action(console.open_warehouse(db), action_id, _by(), is_done=not reopen)
    print(f"Action {action_id} is {'to do' if reopen else 'done'}.")


@problem.command()
def merge(
    number: Number, into: Annotated[int, Option(metavar="ID", help="The problem that stays.")], db: Db = None
) -> None:
    """Merge a problem into another of the same part."""
    from fieldrel.analyses.overview import problem_work

    warehouse = console.open_warehouse(db)
    _show(warehouse, problem_work.merge(warehouse, str(number), str(into), _by()))


@problem.command()
def split(number: Number, where: Where = None, first: First = None, last: Last = None, db: Db = None) -> None:
    """Split some units or months off as a new problem. With neither, take back the merge of this problem."""
    from fieldrel.analyses.overview import problem_work
    from fieldrel.analyses.population.selection import Selection
    from fieldrel.analyses.register.by_hand import Months

    warehouse, selection = console.open_warehouse(db), Selection.from_query(console.selection_query(None, where, None))
    if where or first or last:
        _show(warehouse, problem_work.split(warehouse, str(number), selection, Months.typed(first, last), _by()))
    else:
        _show(warehouse, problem_work.unmerge(warehouse, number, _by()))


@problem.command("open")
def open_by_hand(
    part: Annotated[str, Option(help="The part that has it.")],
    where: Where = None,
    first: First = None,
    last: Last = None,
    title: str = "",
    owner: str = "",
    db: Db = None,
) -> None:
    """Open a problem by hand, of a whole part or of some of its units."""
    from fieldrel.analyses.overview import problem_work
    from fieldrel.analyses.population.selection import Selection
    from fieldrel.analyses.register.by_hand import Months

    warehouse, selection = (
        console.open_warehouse(db),
        Selection.from_query(console.selection_query([part], where, None)),
    )
    typed = {"title": encodable(title), "owner": encodable(owner)}
    _show(warehouse, problem_work.open_by_hand(warehouse, selection, Months.typed(first, last), typed, _by()))
