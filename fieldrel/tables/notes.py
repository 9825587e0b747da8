"""Follow-ups and dated notes."""

from collections.abc import Sequence

import pandas as pd

from fieldrel.analyses.selection import Selection
from fieldrel.warehouse.notes import FollowUp, Note, dated_notes, follow_ups
from fieldrel.warehouse.snapshot import Snapshot


def _table(entries: Sequence[FollowUp | Note], columns: str) -> pd.DataFrame:
    rows = [vars(each) | {"made_at": f"{each.made_at:%Y-%m-%dT%H:%M:%S}Z"} for each in entries]
    return pd.DataFrame(rows, columns=[*columns.split(), "made_by", "made_at"])


def follow_ups_table(snapshot: Snapshot, selection: Selection) -> pd.DataFrame:
    entries = [each for each in follow_ups(snapshot) if not selection.parts or each.part in selection.parts]
    return _table(entries, "part kind month status owner note")


def notes_table(snapshot: Snapshot, selection: Selection) -> pd.DataFrame:
    return _table(dated_notes(snapshot, selection.parts), "part id date text").astype({"date": str})
