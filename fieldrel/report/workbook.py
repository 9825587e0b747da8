"""The report's numbers as an Excel workbook."""

import contextlib

import pandas as pd

from fieldrel.analyses.closing.movement import movement_table
from fieldrel.dates import month_key
from fieldrel.errors import NotFoundError
from fieldrel.report.summary import MOST_PARTS_IN_FULL, ReportSummary
from fieldrel.tables.formats import to_workbook
from fieldrel.tables.registry import build_table
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import listed

_SHEETS = ("overview", "alerts", "rates", "rocof", "cohorts", "p-chart", "assumptions", "problems", "costs", "actions")
_LONG = ("rates", "rocof", "cohorts", "p-chart", "assumptions")  # cohorts alone has 1,800 rows for five years of a part


def to_numbers(snapshot: Snapshot, summary: ReportSummary) -> bytes:
    """Build the report's Excel workbook, with a sheet for each table.

    Fits and forecasts are only for the parts that have a page. So are the long tables of a large catalogue.
    """
    query, company, parts = summary.selection.to_query(), summary.overview.company, summary.overview.parts
    detailed = query | ({} if summary.selection.pool else {"part": summary.detailed})
    shortened = _LONG if len(parts) > max(MOST_PARTS_IN_FULL, len(summary.detailed)) else ()
    about = [summary.title, summary.verdict, company.verdict, *company.notes, *summary.warnings]
    about += [f"{heading}: {line.label}, {line.text}" for heading, own in summary.changed.items() for line, _ in own]
    about += [text for latest in summary.movements[-1:] for text in (latest.verdict, latest.explanation)]
    about += summary.small_print
    if shortened:
        about.append(
            f"The tables {listed(shortened, most=len(shortened))} are only of the parts that have a page in the "
            "report. Each can be downloaded for any part."
        )
    sheets = {"about": pd.DataFrame({"about": about}), "changes": summary.changes.table}
    # The units of a part in which no return has changed need not be read.
    changed = {each.part for each in summary.changes.rows if each.records}
    is_all = not shortened or summary.selection.pool or changed - snapshot.parts.keys()
    if changed:
        sheets["changed-claims"] = build_table(
            snapshot, "changed-claims", query if is_all else query | {"part": sorted(changed)}
        )
    if summary.reserve.table["claims_to_come"].notna().any():
        sheets["reserve"] = summary.reserve.table
    if summary.movements:
        sheets["reserve-movement"] = movement_table(summary.movements)
    sheets["order-list"] = summary.order.table
    for name in _SHEETS:
        if name not in shortened:
            sheets[name] = build_table(snapshot, name, query)
        elif summary.detailed:
            sheets[name] = build_table(snapshot, name, detailed)
    if summary.detailed:
        for name in ("projection", "forecast", "spares"):
            with contextlib.suppress(NotFoundError):
                sheets[name] = build_table(snapshot, name, detailed)
    # The units of a part that had no failure then need not be read.
    failing = [each.name for each in parts if each.last_month.replacements or each.last_month.last != summary.month]
    of_the_month = query | {"month": [month_key(summary.month)]}
    if shortened:
        of_the_month["part"] = failing or [parts[0].name]
    return to_workbook(sheets | {"failed-units": build_table(snapshot, "failed-units", of_the_month)})
