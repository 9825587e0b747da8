"""The import history, and the rows that an import set aside."""

from collections import defaultdict
from typing import Any

import pandas as pd

from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.trends.rates import recent_totals
from fieldrel.intake.kinds import KINDS
from fieldrel.intake.rows.mended import REJECT_COLUMNS
from fieldrel.stats.arguments import ratio
from fieldrel.warehouse.records.history.changes import CHANGES, count_records_with
from fieldrel.warehouse.records.history.imports import past_import, past_imports, rejected_rows
from fieldrel.warehouse.records.loading import ImportResult
from fieldrel.warehouse.records.sources import Sources
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import listed

MOST_TRIED = 20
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
# What became of the rows that were read. Imports from before these were counted have none.
_ACCOUNT_COLUMNS = {
    "read": "read",
    "new": "new",
    "unchanged": "unchanged",
    "replaced": "replacing",
    "merged": "merged",
    "not_data": "not_data",
}


def imports_table(snapshot: Snapshot) -> pd.DataFrame:
    """Tabulate the past imports, with their files and what became of their rows."""
    sources, source_names = Sources(snapshot.connection), defaultdict(list)
    for entry in (entry for entry in sources.entries.values() if entry.headings):
        source_names[entry.import_id].append(sources.given_name(entry.id) or sources.history(entry.id)[0].name)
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
            *(_summed(row["sources"], name) for name in _ACCOUNT_COLUMNS),
            *(None if row["changes"] is None else count_records_with(row["changes"], change) for change in CHANGES[1:]),
            listed(dict.fromkeys(source_names[row["id"]])) or None,
        )
        for row in past_imports(snapshot)
    ]
    return pd.DataFrame(rows, columns=[*_IMPORT_COLUMNS, *_ACCOUNT_COLUMNS.values(), *CHANGES[1:], "series"])


def _summed(sources: list[dict[str, Any]], name: str) -> int | None:
    """Total one count of rows over an import's files, or return None for an import that has no such counts."""
    return sum(source["account"][name] for source in sources) if "account" in sources[0] else None


def trial_table(loaded: ImportResult, snapshot: Snapshot) -> pd.DataFrame:
    """Preview the units, failures and rate that the largest parts in an import would have.

    The rate is the one that the overview shows.
    """
    names = [name for name in loaded.after if name in snapshot.parts]
    largest = sorted(names, key=lambda name: (-max(loaded.after[name]), name))[:MOST_TRIED]
    rows = []
    for part in populations(snapshot, Selection(tuple(largest))) if largest else []:
        tally = loaded.after[part.name]
        matched = 1 - ratio(tally.unmatched, tally.failures)
        rows.append((part.name, tally.units, tally.failures, matched, recent_totals(part).rate))
    return pd.DataFrame(rows, columns=["part", "units", "failures", "matched", "rate"]).astype({"matched": float})


def rejects_table(snapshot: Snapshot, import_id: int) -> pd.DataFrame:
    """Tabulate the rows that an import set aside: the cause, then the cells under their own headings."""
    sources, rejected = past_import(snapshot, import_id)["sources"], rejected_rows(snapshot, import_id)
    # Only the file's name said what kind of failure these were, and the mended file has another.
    actions = {
        s["name"]: {"action": KINDS[s["kind"]].action}
        for s in sources
        if s["kind"] in ("install_failures", "spare_failures")
    }
    rows = [
        row["cells"] | actions.get(row["source"], {}) | {name: row[stored] for stored, name in REJECT_COLUMNS.items()}
        for row in rejected
    ]
    columns = dict.fromkeys([*REJECT_COLUMNS.values(), *(heading for row in rows for heading in row)])
    return pd.DataFrame(rows, columns=list(columns))
