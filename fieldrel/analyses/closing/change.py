"""One thing that differs from the last close."""

from dataclasses import dataclass
from typing import Literal

from fieldrel.analyses.closing.reported import Setting

Cause = Literal["new", "restated"]
Topic = Literal["problem", "status", "returns", "cost", "setting", "merge"]


@dataclass(frozen=True)
class Change:
    """A figure, a setting or a problem as it was and as it is, with the cause of the difference."""

    part: str
    what: str
    before: Setting
    now: Setting
    cause: Cause
    topic: Topic
    kind: str  # new, worse, better, fixed, closed or overdue; or one of RECORD_CHANGES; or changed
    problem: str | None = None  # its number or key
    records: int = 0  # how many returns it is about
