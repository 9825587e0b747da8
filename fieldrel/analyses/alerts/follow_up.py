"""Alerts with what has been done about them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from fieldrel.analyses.alerts.alerts import BAD_LOT, QUIET_MONTHS, Alert
from fieldrel.dates import month_key, parse_month
from fieldrel.warehouse.workspace.notes import FollowUp

STATUSES = ("open", "acknowledged", "confirmed", "dismissed")
CLOSED = STATUSES[2:]


class WithHistory:
    """Of an alert or a problem: the latest entry says how it stands."""

    history: tuple[FollowUp, ...]

    @property
    def status(self) -> str:
        return self.history[-1].status if self.history else "open"

    @property
    def owner(self) -> str | None:
        return self.history[-1].owner if self.history else None

    @property
    def state(self) -> str:
        return self.status.capitalize() + (f", with {self.owner}" if self.owner else "")


@dataclass(frozen=True)
class Tracked(WithHistory):
    part: str
    alert: Alert
    history: tuple[FollowUp, ...]

    @property
    def month(self) -> str:
        return month_key(self.alert.raised if self.alert.ship_month is None else self.alert.ship_month)

    @property
    def key(self) -> str:
        return f"{self.alert.kind}:{self.month}"

    @property
    def needs_attention(self) -> bool:
        return self.alert.current and self.status not in CLOSED


class FollowUps:
    def __init__(self, entries: Sequence[FollowUp]) -> None:
        self._entries: dict[tuple[str, str], list[FollowUp]] = defaultdict(list)
        for entry in entries:
            # Earlier releases had a second kind of alert on a ship month, and its entries are about the same lot.
            kind = BAD_LOT if entry.kind == "p_chart" else entry.kind
            self._entries[entry.part, kind].append(entry)

    def track(self, part: str, alerts: Sequence[Alert]) -> list[Tracked]:
        return [
            Tracked(part, alert, tuple(e for e in self._entries[part, alert.kind] if _is_about(e, alert)))
            for alert in alerts
        ]


def _is_about(entry: FollowUp, alert: Alert) -> bool:
    if alert.ship_month is not None:
        return parse_month(entry.month) == alert.ship_month
    # A correction can move the month in which an alert was raised, and it is still the same alert.
    return alert.raised - QUIET_MONTHS // 2 <= parse_month(entry.month) <= alert.last_signal + QUIET_MONTHS // 2


def alerts_table(tracked: Sequence[Tracked]) -> pd.DataFrame:
    rows = [
        (
            alert.kind,
            None if alert.ship_month is None else month_key(alert.ship_month),
            month_key(alert.raised),
            alert.observed,
            alert.expected,
            alert.p_value,
            alert.summary,
            month_key(alert.last_signal),
            alert.current,
            each.status,
            each.owner,
        )
        for each in tracked
        for alert in [each.alert]
    ]
    columns = "kind ship_month raised observed expected p_value summary last_signal current status owner"
    return pd.DataFrame(rows, columns=columns.split())
