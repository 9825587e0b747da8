"""Closed months, what has changed since, and the movement of the reserve."""

from typing import Literal

from pydantic import Field

from fieldrel.analyses.closing.changes import changes
from fieldrel.analyses.closing.months import closed_months
from fieldrel.analyses.closing.movement import movement_table, movements
from fieldrel.analyses.closing.period import changed_claims_table
from fieldrel.tables.options import Options
from fieldrel.tables.table import Table


class ChangedClaimsOptions(Options):
    """The kind of change whose returns are wanted."""

    change: Literal["new", "late", "corrected", "withdrawn"] | None = Field(
        None, description="Only the new, late, corrected or withdrawn ones."
    )


TABLES = {
    "changes": Table(
        "What has happened, and what was restated, since the last closed month or else the month before.",
        Options,
        lambda snapshot, selection, _: changes(snapshot, selection).table,
    ),
    "changed-claims": Table(
        "The returns behind those changes: new, late, corrected or withdrawn.",
        ChangedClaimsOptions,
        lambda snapshot, selection, chosen: changed_claims_table(snapshot, selection, chosen.change),
    ),
    "closed-months": Table(
        "Each closed month's figures as they were reported; the row (all) is the total of several parts.",
        Options,
        lambda snapshot, selection, _: closed_months(snapshot, selection),
    ),
    "reserve-movement": Table(
        "How the reserve moved in each closed month and since; the row (all) is the total of several parts.",
        Options,
        lambda snapshot, selection, _: movement_table(movements(snapshot, selection)),
    ),
}
