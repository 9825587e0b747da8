"""An import's notes on the parts whose shipments are given as quantities."""

from typing import Any

import sqlalchemy as sa

from fieldrel.dates import month_name
from fieldrel.ledger.codes import FOREVER, Finding, Outcome
from fieldrel.warehouse.derived import spell_blobs
from fieldrel.wording import counted, listed

_OF_RETURNS = {
    Finding.NO_SHIP_DATE: "With no ship date: {}. They count in rates, and cohorts and fits allow for them.",
    Finding.SHIP_MONTH_NOT_COUNTED: "Left out, as their ship months have no quantities: {}. Import those.",
    Finding.EARLIER_LOT: "Of a ship month with no quantity, and so taken as of the lot before: {}.",
    Finding.MORE_THAN_SHIPPED: "Of ship months with more returns than units: {}. Are some quantities missing?",
}


def count_notes(connection: sa.Connection, summaries: dict[str, dict[str, Any]]) -> list[str]:
    """Return an import's warnings about parts that are shipped by quantity, such as returns with no ship date."""
    with_counts = {part: summary for part, summary in summaries.items() if summary.get("has_counts")}
    returns = dict.fromkeys(_OF_RETURNS, 0)
    for groups in (spell_blobs.read_groups(connection, part) for part in with_counts):
        is_return = (groups["known_until"].to_numpy() == FOREVER) & (groups["outcome"].to_numpy() >= Outcome.FAIL)
        for finding in returns:
            returns[finding] += int(
                groups["units"].to_numpy()[is_return & (groups["findings"].to_numpy() & finding > 0)].sum()
            )
    notes = [_OF_RETURNS[finding].format(counted(units, "return")) for finding, units in returns.items() if units]
    if unsplit := {part: summary["unsplit"] for part, summary in with_counts.items() if summary["unsplit"]}:
        names = listed(sorted({name.replace("_", " ") for each in unsplit.values() for name in each}))
        notes.append(
            f"The quantities of {listed(unsplit, most=3)} are by {names}, but too few returns name one of those "
            "values, so rates cannot be split by that. Add the column to the returns, or merge its spellings."
        )
    if plan := [entry for summary in with_counts.values() for entry in summary["plan"]]:
        notes.append(
            f"After the data-through date, from {month_name(min(plan)[0])} on: "
            f"{counted(sum(units for _, units in plan), 'unit')}. They are the shipment plan, which only forecasts use."
        )
    if passed := [entry for summary in summaries.values() for entry in summary.get("unconfirmed", ())]:
        notes.append(
            f"Not counted as shipped: {counted(sum(units for _, units in passed), 'unit')} that were planned from "
            f"{month_name(min(passed)[0])} on, and that no later file has confirmed. Import the real quantities."
        )
    return notes
