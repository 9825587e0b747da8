"""Joins alerts with the problems that they are evidence for, whose status and owner they share."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from fieldrel.analyses.alerts.alerts import BAD_LOT, QUIET_MONTHS, Alert
from fieldrel.analyses.problems.scope import ProblemScope
from fieldrel.dates import month_key, parse_month
from fieldrel.warehouse.workspace.notes import FollowUp

STATUSES = ("open", "acknowledged", "confirmed", "dismissed")
CLOSED = ("confirmed", "dismissed")
_SHAPES = {"goal": ("goal", "age"), "trend": ("goal", "age", "calendar"), "wear_out": ("goal", "age")}


class ProblemState(NamedTuple):
    """Where a problem lies, and what people have said of it."""

    part: str
    where: ProblemScope
    status: str
    owner: str | None


@dataclass(frozen=True)
class TrackedAlert:
    """One alert of a part, with its status and owner."""

    part: str
    alert: Alert
    status: str
    owner: str | None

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
    """The follow-ups of alerts and the states of problems, indexed by part."""

    def __init__(self, entries: Sequence[FollowUp], problems: Sequence[ProblemState] = ()) -> None:
        """File the follow-ups under their part and kind of alert, and the problems under their part."""
        self._entries: dict[tuple[str, str], list[FollowUp]] = defaultdict(list)
        self._problems: dict[str, list[ProblemState]] = defaultdict(list)
        for entry in entries:
            self._entries[entry.part, kind_of_alert(entry)].append(entry)
        for problem in problems:
            self._problems[problem.part].append(problem)

    def track(self, part: str, alerts: Sequence[Alert]) -> list[TrackedAlert]:
        """Give each of a part's alerts the status and owner of its problem, unless the alert itself has been closed."""
        tracked = []
        for alert in alerts:
            own = [entry for entry in self._entries[part, alert.kind] if _is_about(entry, alert)][-1:]
            problems = [each for each in self._problems[part] if is_evidence(each.where, alert.kind, *span(alert))]
            said: list[FollowUp | ProblemState] = [*(each for each in own if each.status in CLOSED), *problems, *own]
            tracked.append(TrackedAlert(part, alert, *((said[0].status, said[0].owner) if said else ("open", None))))
        return tracked


def kind_of_alert(entry: FollowUp) -> str:
    """Return the kind of alert that a follow-up is about. Earlier releases had a second kind on a ship month."""
    return BAD_LOT if entry.kind == "p_chart" else entry.kind


def span(alert: Alert) -> tuple[int, int]:
    """Return the first and last month that an alert is about: its ship month, or else the months of its signals."""
    return (alert.raised, alert.last_signal) if alert.ship_month is None else (alert.ship_month, alert.ship_month)


def is_evidence(where: ProblemScope, kind: str, first: int, last: int) -> bool:
    """Tell whether an alert of some kind, about these months, is evidence for a problem of the same part."""
    if kind == BAD_LOT:
        return where.is_of_units and bool(where.holds_months([first])[0])
    return where.shape in _SHAPES[kind] and first - QUIET_MONTHS // 2 <= where.last_month and last >= where.first_month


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
