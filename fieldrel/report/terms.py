"""The words in which a company speaks of its failures and their rate."""

import math
from dataclasses import dataclass

from fieldrel.dates import HOURS_PER_YEAR
from fieldrel.records import Part
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import figure, rounded


@dataclass(frozen=True)
class CompanyTerms:
    """What a company calls its failures and its units, in the plural."""

    failures: str
    units: str

    @classmethod
    def of(cls, snapshot: Snapshot) -> "CompanyTerms":
        """Choose the words: claims where there is a warranty, and machines where most products hold components."""
        has_warranty = any(each.settings.warranty_months for each in snapshot.listed_parts.values())
        holders = {name for each in snapshot.components.values() for name in each.products}
        are_machines = 2 * len(holders) > len(snapshot.listed_parts)
        return cls("claims" if has_warranty or are_machines else "returns", "machines" if are_machines else "units")

    @property
    def rate_name(self) -> str:
        """Name the yearly rate, such as "claims per 100 machines a year"."""
        return f"{self.failures} per 100 {self.units} a year"

    def rate(self, rate: float, part: Part | None = None) -> str:
        """Write a yearly rate with its unit, in hours between replacements only if the part's goal was set in those."""
        if part and has_goal_in_hours(part) and rate > 0:
            return f"{rounded(HOURS_PER_YEAR / rate)} hours between replacements"
        return f"{per_hundred(rate)} {self.rate_name}"


def per_hundred(rate: float | None) -> str:
    """Write a yearly rate for each unit as one for 100 units, or nothing if it is not known."""
    return figure(100 * rate) if rate is not None and math.isfinite(rate) else ""


def has_goal_in_hours(part: Part) -> bool:
    """Tell whether a part's goal was set in hours, and not worked out from a percentage."""
    from_percent = part.goal_percent_a_year and 100 * HOURS_PER_YEAR / part.goal_percent_a_year
    return bool(part.goal_mtbpr_hours) and part.goal_mtbpr_hours != from_percent
