"""Values that look like two spellings of one, and the merges and edits that stand."""

from collections import Counter

import pandas as pd

from fieldrel.analyses.population.units.lookalikes import lookalikes
from fieldrel.dimensions import dimension_labelled
from fieldrel.ledger.actions.edits import edits_in_force
from fieldrel.ledger.spellings import PART
from fieldrel.ledger.spells import NOT_RECORDED
from fieldrel.records import ALIASES, EDITS, LEFT_OUT
from fieldrel.warehouse.records.history.imports import past_imports
from fieldrel.warehouse.snapshot import Snapshot


def all_values(snapshot: Snapshot) -> dict[str, Counter[str]]:
    """Count the units or failures of every recorded value of each dimension, over all parts.

    Part numbers are one of the dimensions. These are the values among which misspellings can be merged.
    """

    def count() -> dict[str, Counter[str]]:
        """Count the units or failures of every value of every dimension, over all parts."""
        values = {PART: Counter({name: max(part.tally) for name, part in snapshot.parts.items()})}
        for part in snapshot.parts.values():
            for dimension, counts in [*part.values.items(), *part.unsplit.items()]:
                recorded = {value: count for value, count in counts.items() if value != NOT_RECORDED}
                values.setdefault(dimension, Counter()).update(recorded)
        return {name: each for name, each in values.items() if each}

    return snapshot.cached("all values", count)


def suggestions(snapshot: Snapshot) -> pd.DataFrame:
    """Return a table of the values that look like a rarer spelling of another. It can be imported as `aliases`."""

    def find() -> pd.DataFrame:
        """Look for lookalike values in each dimension, and list them with their counts."""
        rows = [
            (name, old, new, counts[old], counts[new])
            for name, counts in all_values(snapshot).items()
            for old, new in lookalikes(
                [value for value, _ in sorted(counts.items(), key=lambda each: (-each[1], each[0]))]
            )
        ]
        return pd.DataFrame(rows, columns=["dimension", "old", "new", "with_old", "with_new"])

    return snapshot.cached("suggestions", find)


def merges(snapshot: Snapshot) -> pd.DataFrame:
    """Return a table of the spellings that have been merged into others, with who did so and when."""
    rows = [row for row in snapshot.records(ALIASES).to_pylist() if row["new"] != row["old"]]
    return _with_authors(snapshot, rows, ["dimension", "old", "new"])


def edits(snapshot: Snapshot) -> pd.DataFrame:
    """Return a table of the corrections of records that stand, with who made them and when."""

    def tabulate() -> pd.DataFrame:
        """List the edits that are in force, the latest first."""
        rows = [
            row | {"part": row["part_number"], "date": row["date"].isoformat(), "column": _column(row["field"])}
            for row in edits_in_force(snapshot.records(EDITS)).to_pylist()
        ]
        table = _with_authors(
            snapshot, rows, ["part", "serial_number", "action", "date", "column", "value", "why", "field"]
        )
        return table.assign(case_number=[row["case_number"] for row in rows[::-1]])

    return snapshot.cached("edits", tabulate)


def _column(field: str) -> str:
    """Return the user's name for a field of the records that was corrected, such as a dimension's name."""
    return field if field == LEFT_OUT else dimension_labelled(field) or field


def _with_authors(snapshot: Snapshot, rows: list[dict[str, object]], columns: list[str]) -> pd.DataFrame:
    """Return the rows as a table, the latest first, with the author and the time of each one's import."""
    made = {
        each["id"]: {"made_by": each["imported_by"], "made_at": f"{each['imported_at']:%Y-%m-%dT%H:%M:%S}Z"}
        for each in past_imports(snapshot)
    }
    return pd.DataFrame([row | made[row["import_id"]] for row in rows[::-1]], columns=[*columns, "made_by", "made_at"])
