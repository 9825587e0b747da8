"""Joins alerts with their follow-ups: the status, owner and notes that people have entered."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from fieldrel.analyses.alerts.alerts import BAD_LOT, QUIET_MONTHS, Alert
from fieldrel.dates import month_key, parse_month
from fieldrel.warehouse.workspace.notes import FollowUp

STATUSES = ("open", "acknowledged", "confirmed", "dismissed")
CLOSED = ("confirmed", "dismissed")


class WithFollowUps:
    """An alert or a problem with follow-up entries, of which the latest says how it stands."""

    history: tuple[FollowUp, ...]

    @property
    def status(self) -> str:
        """Return the status from the latest follow-up, such as "acknowledged", or "open" if there is none."""
        return self.history[-1].status if self.history else "open"

    @property
    def owner(self) -> str | None:
        """Return who is responsible according to the latest follow-up, or None if it names nobody."""
        return self.history[-1].owner if self.history else None

    @property
    def state(self) -> str:
        """Return the status and the owner in words, such as "Acknowledged, with Quality"."""
        return self.status.capitalize() + (f", with {self.owner}" if self.owner else "")


@dataclass(frozen=True)
class TrackedAlert(WithFollowUps):
    """One alert of a part, with its follow-up entries, oldest first."""

    part: str
    alert: Alert
    history: tuple[FollowUp, ...]

    @property
    def month(self) -> str:
        """Return the month that identifies the alert: its ship month, or else the month it was raised."""
        return month_key(self.alert.raised if self.alert.ship_month is None else self.alert.ship_month)

    @property
    def key(self) -> str:
        """Return the alert's name in page addresses, such as "cohort:2025-05"."""
        return f"{self.alert.kind}:{self.month}"

    @property
    def needs_attention(self) -> bool:
        """Tell whether the alert is current and nobody has confirmed or dismissed it."""
        return self.alert.current and self.status not in CLOSED


class FollowUps:
    """All follow-up entries, indexed by part and kind of alert."""

    def __init__(self, entries: Sequence[FollowUp]) -> None:
        """File the follow-up entries under the part and the kind of alert that each is about."""
        self._entries: dict[tuple[str, str], list[FollowUp]] = defaultdict(list)
        for entry in entries:
            # Earlier releases had a second kind of alert on a ship month, and its entries are about the same lot.
            kind = BAD_LOT if entry.kind == "p_chart" else entry.kind
            self._entries[entry.part, kind].append(entry)

    def track(self, part: str, alerts: Sequence[Alert]) -> list[TrackedAlert]:
        """Pair each of a part's alerts with the follow-up entries that are about it."""
        return [
            TrackedAlert(part, alert, tuple(e for e in self._entries[part, alert.kind] if _is_about(e, alert)))
            for alert in alerts
        ]


def _is_about(entry: FollowUp, alert: Alert) -> bool:
    """Tell whether a person's follow-up, already matched by part and kind of alert, belongs to this alert.

    Its month must be the alert's ship month or, for a whole part's alert, lie within three months of its signals.
    """
    if alert.ship_month is not None:
        return parse_month(entry.month) == alert.ship_month
    # A correction can move the month in which an alert was raised, and it is still the same alert.
    return alert.raised - QUIET_MONTHS // 2 <= parse_month(entry.month) <= alert.last_signal + QUIET_MONTHS // 2


def alerts_table(tracked: Sequence[TrackedAlert]) -> pd.DataFrame:
    """Return a table with a row for each alert, including its status and owner."""
    rows = [
        (
            each.alert.kind,
            None if each.alert.ship_month is None else month_key(each.alert.ship_month),
            month_key(each.alert.raised),
            each.alert.observed,
            each.alert.expected,
            each.alert.p_value,
            each.alert.summary,
            month_key(each.alert.last_signal),
            each.alert.current,
            each.status,
            each.owner,
        )
        for each in tracked
    ]
    columns = "kind ship_month raised observed expected p_value summary last_signal current status owner"
    return pd.DataFrame(rows, columns=columns.split())
