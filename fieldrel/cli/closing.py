"""`fieldrel close`."""

from typing import Annotated

from typer import Argument, Option

from fieldrel.cli import console
from fieldrel.cli.console import Db
from fieldrel.errors import UserError


def close(
    month: Annotated[str | None, Argument(metavar="YYYY-MM", show_default=False)] = None,
    reopen: Annotated[bool, Option("--reopen", help="Take the latest close back, and delete what it stored.")] = False,
    db: Db = None,
) -> None:
    """Store a month's figures as reported, with its report, workbook and slides."""
    from fieldrel.analyses.closing.movement import closed_movement
    from fieldrel.analyses.population.selection import Selection
    from fieldrel.dates import month_key, month_name, parse_month
    from fieldrel.report.closing import close_month
    from fieldrel.warehouse.workspace import closes, write_log

    try:
        chosen = None if month is None else parse_month(month)
    except ValueError as error:
        raise UserError(f"{error}.") from None
    warehouse, by = console.open_warehouse(db), console.user_name()
    if reopen:
        chosen = closes.reopen(warehouse, chosen)
        write_log.record(warehouse, write_log.LogEntry(by or "(this machine)", "close --reopen", month_key(chosen)))
        print(f"Reopened {month_name(chosen)}.")
        return
    if chosen is None:
        raise UserError("Name the month to close, as in `fieldrel close 2026-08`.")
    with console.progress_bar() as progress:
        warnings = close_month(warehouse, chosen, by, progress)
    write_log.record(warehouse, write_log.LogEntry(by or "(this machine)", "close", month_key(chosen)))
    for warning in warnings:
        console.warn(warning)
    with warehouse.snapshot() as snapshot:
        moved = closed_movement(snapshot, Selection(), closes.closes(snapshot)[-1])
    print(f"Closed {month_name(chosen)}.", *([moved.verdict] if moved.parts else []))
    print(f"`fieldrel report --as-of {month_key(chosen)} --out FILE` gives its report, workbook or slides.")
