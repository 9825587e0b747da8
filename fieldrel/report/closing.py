"""Closes a month, and hands out a closed month's report as it was stored."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from fieldrel.analyses.closing.months import close_of, files_to_store, selection_to_close
from fieldrel.analyses.population.selection import Selection
from fieldrel.dates import last_day, month_name
from fieldrel.report import document, mail
from fieldrel.report.summary import ReportSummary, summarise
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.workspace.closes import add_close, closed_file, closes

MAIL = "txt"  # the ending under which the mail's text is kept
_WRITERS: dict[str, Callable[[Snapshot, ReportSummary], bytes]] = document.FORMATS | {
    MAIL: lambda _, summary: mail.report_text(summary).encode()
}


class Report(NamedTuple):
    """A month's report in some formats."""

    month: int
    files: dict[str, bytes]  # by ending
    notes: list[str]  # for whoever asked for it


def report(snapshot: Snapshot, selection: Selection, endings: Iterable[str], *, every_part: bool = False) -> Report:
    """Write a selection's report, or return the stored one if it is the whole company's of a closed month."""
    if not every_part and (close := close_of(snapshot, selection)):
        files = {ending: closed_file(snapshot, close, f"report.{ending}") for ending in endings}
        return Report(close.month, files, [f"This is the report as it was closed on {close.closed_at:%d %B %Y}."])
    summary = summarise(snapshot, selection, every_part=every_part)
    return Report(summary.month, {ending: _WRITERS[ending](snapshot, summary) for ending in endings}, summary.warnings)


def close_month(warehouse: Warehouse, month: int, by: str | None, progress: Callable[[str, float], None]) -> list[str]:
    """Store a month's figures, report, workbook, slides and mail for good, and return any warnings about its data.

    All come from one state of the warehouse, and are stored together or not at all.
    """
    with warehouse.snapshot() as snapshot:
        earlier, selection = closes(snapshot), selection_to_close(snapshot, month)
        has_later_data = snapshot.through > last_day(month)
        files = files_to_store(snapshot, selection, progress)
        summary = summarise(snapshot, selection, is_closing=True)
        for done, (ending, write) in enumerate(_WRITERS.items()):
            progress("Writing the report", done / len(_WRITERS))
            files[f"report.{ending}"] = write(snapshot, summary)
    add_close(warehouse, month, files, by, earlier)
    later = f"The data goes beyond {month_name(month)}, so its close has any corrections that later files made to it."
    return [*summary.warnings, later] if has_later_data else summary.warnings
