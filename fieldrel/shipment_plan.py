"""A part's shipment plan as one setting, such as "2026-07:1200 2026-08:1300"."""

import re
from collections.abc import Mapping

from fieldrel.dates import month_key, parse_month

_ENTRY = r"(\d{4}-\d\d)\s*[:=]\s*(\d{1,9})"


def read_plan(text: str | None) -> dict[int, int]:
    """Parse a shipment plan's text into units by month number, or raise `ValueError`."""
    if text and not re.fullmatch(rf"(?:{_ENTRY}(?:[\s;]+|$))+", text, re.ASCII):
        raise ValueError(text)
    return {parse_month(month): int(units) for month, units in re.findall(_ENTRY, text or "")}


def plan_text(plan: Mapping[int, int]) -> str:
    """Write units by month number as a shipment plan's text, such as "2026-07:1200 2026-08:1300"."""
    return " ".join(f"{month_key(month)}:{units}" for month, units in sorted(plan.items()))
