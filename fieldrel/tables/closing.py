"""Closed months, what has changed since, and the movement of the reserve."""

from fieldrel.analyses.closing.changes import changes
from fieldrel.analyses.closing.months import closed_months
from fieldrel.analyses.closing.movement import movement_table, movements
from fieldrel.analyses.closing.period import changed_claims_table
from fieldrel.tables.options import Options
from fieldrel.tables.table import Table

TABLES = {
    "changes": Table(
        "What has happened, and what was restated, since the last closed month or else the month before.",
        Options,
        lambda snapshot, selection, _: changes(snapshot, selection).table,
    ),
    "changed-claims": Table(
        "The returns behind those changes: new, late, corrected or withdrawn.",
        Options,
        lambda snapshot, selection, _: changed_claims_table(snapshot, selection),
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
