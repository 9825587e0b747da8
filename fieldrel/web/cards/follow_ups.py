"""The form in which a problem or an alert is followed up, and what has been said in it."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from fieldrel.analyses.alerts.follow_up import STATUSES
from fieldrel.warehouse.workspace.notes import FollowUp
from fieldrel.web.widgets import forms
from fieldrel.web.widgets.grids import filled, grid

STATUS_NAMES = dict(zip(STATUSES, ("Open", "Acknowledged", "Closed: confirmed", "Closed: dismissed"), strict=True))


def follow_up_fields(status: str, owner: str | None) -> list[Any]:
    """Build the status, owner and note fields of a follow-up form."""
    return [
        forms.select("status", "Status", STATUS_NAMES, "acknowledged" if status == "open" else status),
        forms.text("owner", "Owner", owner or ""),
        forms.text("note", "Note"),
    ]


def history_grid(entries: Sequence[FollowUp]) -> Any:
    """Build a table of follow-up entries, the latest first, or None if there are none."""
    if not entries:
        return None
    history = pd.DataFrame(
        [
            vars(entry) | {"when_(UTC)": f"{entry.made_at:%Y-%m-%d %H:%M}", "by": entry.made_by}
            for entry in entries[::-1]
        ]
    )
    columns = filled(history, ["when_(UTC)", "by", "status", "owner", "note"])
    return grid(history, columns, overrides={"when_(UTC)": {"headerName": "When (UTC)"}})
