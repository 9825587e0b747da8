"""The parts' goals and settings."""

import dataclasses

import pandas as pd

from fieldrel.analyses.selection import Selection
from fieldrel.records import NUMBER, PARTS, Part
from fieldrel.warehouse.snapshot import Snapshot


def parts_table(snapshot: Snapshot, selection: Selection) -> pd.DataFrame:
    """Parts with settings and no records yet are here too. Its download can be edited and imported."""
    every = {name: Part(name) for name in snapshot.parts} | snapshot.settings
    families = selection.values("family")
    rows = [
        {"part": name, **dataclasses.asdict(part)}
        for name, part in sorted(every.items())
        if (not selection.parts or name in selection.parts) and (not families or part.family in families)
    ]
    table = pd.DataFrame(rows, columns=["part", *PARTS.schema.names]).drop(columns="part_number")
    return table.astype({field.name: float for field in PARTS.schema if field.type == NUMBER})
