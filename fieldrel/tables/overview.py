"""The overview."""

from fieldrel.analyses.overview.overview import overview
from fieldrel.tables.options import Options
from fieldrel.tables.table import Table

TABLES = {
    "overview": Table(
        "Each part's last twelve months against its goal, worst first.",
        Options,
        lambda snapshot, selection, _: overview(snapshot, selection).table,
    ),
}
