"""The import history, and the rows that an import set aside."""

import pandas as pd

from fieldrel.intake.kinds import KINDS
from fieldrel.warehouse.history import past_imports, rejected_rows
from fieldrel.warehouse.snapshot import Snapshot

_IMPORT_COLUMNS = [
    "id",
    "imported_at",
    "imported_by",
    "sources",
    "rows",
    "stored",
    "replaced",
    "set_aside",
    "through",
    "undone",
]
# Named so that an import of the mended file takes none of them for a column of records.
_REJECT_COLUMNS = {
    "source": "source_file",
    "row_number": "source_row",
    "heading": "problem_column",
    "cause": "problem",
}


def imports_table(snapshot: Snapshot) -> pd.DataFrame:
    rows = [
        (
            row["id"],
            f"{row['imported_at']:%Y-%m-%dT%H:%M:%S}Z",
            row["imported_by"],
            ", ".join(f"{source['name']} ({source['kind']})" for source in row["sources"]),
            sum(source["rows"] for source in row["sources"]),
            row["added"],
            row["replaced"],
            row["set_aside"],
            row["through"] and row["through"].isoformat(),
            row["undone_at"] is not None,
        )
        for row in past_imports(snapshot)
    ]
    return pd.DataFrame(rows, columns=_IMPORT_COLUMNS)


def rejects_table(snapshot: Snapshot, import_id: int) -> pd.DataFrame:
    """The cause, then the row's cells under their own headings."""
    rejected = rejected_rows(snapshot, import_id)
    sources = next(row["sources"] for row in past_imports(snapshot) if row["id"] == import_id)
    # Only the file's name said what kind of failure these were, and the mended file has another.
    actions = {
        s["name"]: {"action": KINDS[s["kind"]].action}
        for s in sources
        if s["kind"] in ("install_failures", "spare_failures")
    }
    rows = [
        row["cells"] | actions.get(row["source"], {}) | {name: row[stored] for stored, name in _REJECT_COLUMNS.items()}
        for row in rejected
    ]
    columns = dict.fromkeys([*_REJECT_COLUMNS.values(), *(heading for row in rows for heading in row)])
    return pd.DataFrame(rows, columns=list(columns))
