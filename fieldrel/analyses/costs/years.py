"""Twelve months of returns and their cost, and how they compare with the twelve before."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.costs.spending import no_cost_note
from fieldrel.analyses.forecasts.unreported import unreported_by_month
from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.prices import monthly_cost, price, priced
from fieldrel.analyses.population.report_delay import report_delay
from fieldrel.analyses.trends.rates import RECENT_MONTHS
from fieldrel.dates import month_name, month_of
from fieldrel.money import money
from fieldrel.stats.arguments import ratio
from fieldrel.wording import counted

_FEWEST_LATE = 2  # unreported returns get a note only if there are this many
_LEAST_LATE_SHARE = 0.01  # and they are this share of all returns


@dataclass(frozen=True)
class PartYear:
    """One part's returns, cost and hours over the twelve months that end with `last`."""

    last: int
    returns: int  # all on record, in the rate or not
    cost: float  # NaN where the part has none
    price: float  # of one more failure
    cost_per_failure: float  # the mean of the year's failures, or else the price
    without_cost: int  # the returns with no cost of their own or their part's
    hours: float  # watched, once all reports are in
    unreported: float
    started: int  # the first month in which a failure could have been recorded
    is_logged: bool  # false where units ran in it before failures were recorded


def year_to(population: Population, last: int) -> PartYear:
    """Sum a population's returns, cost and hours over the twelve months that end with `last`."""
    exposure, found = monthly_exposure(population), priced(population)
    months = np.arange(last + 1 - RECENT_MONTHS, last + 1)
    inside = (exposure.months >= months[0]) & (exposure.months <= last)
    hours, is_of_year = exposure.hours[inside], (found.month >= months[0]) & (found.month <= last)
    all_in = float(ratio(hours, report_delay(population).completeness(exposure.months[inside]), 0.0).sum())
    log_starts = max((month_of(gaps.log_starts) for gaps in population.gaps if gaps.log_starts), default=months[0])
    failed = is_of_year & found.spells.failed
    is_active = (exposure.hours if exposure.hours.any() else exposure.replacements) > 0  # a part may have no units
    return PartYear(
        last=last,
        returns=int(found.spells.units[is_of_year].sum()),
        cost=float(monthly_cost(population, months).sum()),
        price=price(population).mean,
        cost_per_failure=float(
            ratio(found.cost[failed].sum(), found.spells.units[failed].sum(), price(population).mean)
        ),
        without_cost=round(found.without_cost[is_of_year].sum()),
        hours=all_in,
        unreported=float(unreported_by_month(population)[inside].sum()),
        started=int(exposure.months[is_active].min(initial=population.last_month)),
        is_logged=bool(log_starts <= months[0] or not exposure.hours_in_service[inside].any()),
    )


@dataclass(frozen=True)
class CompanyYear:
    """The returns and cost of all chosen parts in the last twelve months, and the change on the year before."""

    period: str
    returns: int
    cost: float
    is_floor: bool  # whether some returns are not in the cost
    changes: dict[str, float]  # of returns, cost and time in service; empty with no year before
    notes: tuple[str, ...]

    def change(self, name: str) -> str:
        """Word the change of returns, cost or hours, such as "up 12%". It is empty where unknown."""
        if not math.isfinite(change := self.changes.get(name, math.nan)):
            return ""
        return f"{'up' if change > 0 else 'down'} {abs(change):.0%}" if abs(change) >= 0.005 else "unchanged"

    @property
    def cost_in_words(self) -> str:
        """Word the total cost, with "over" where some returns have no cost."""
        return f"over {money(self.cost, 3)}" if self.is_floor else money(self.cost, 3)

    @property
    def verdict(self) -> str:
        """Word the year's returns and cost, and how they compare with the year before."""
        cost = f", which cost {self.cost_in_words}" if math.isfinite(self.cost) else ""
        text = f"{counted(self.returns, 'return')} in {self.period}{cost}."
        if not self.change("returns"):
            return text
        cost = f" and their cost {self.change('cost')}" if self.change("cost") else ""
        time = f", with time in service {self.change('hours')}" if self.change("hours") else ""
        return f"{text} On the year before, returns are {self.change('returns')}{cost}{time}."


def company_year(years: Mapping[str, tuple[PartYear, PartYear]]) -> CompanyYear:
    """Total all parts' returns and cost over the latest twelve months, with the change on the year before.

    `years` gives each part's latest twelve months and the twelve before. There is no comparison unless the records
    cover both years. Notes tell of missing costs and late reports.
    """
    now = [latest for latest, _ in years.values()]
    before = [earlier for _, earlier in years.values()]
    uncosted = {name: year for name, (year, _) in years.items() if year.returns and math.isnan(year.cost)}
    estimated = {name: year for name, (year, _) in years.items() if year.without_cost and name not in uncosted}
    last, first = max(each.last for each in now), min(each.started for each in now)
    costs, returns = [each.cost for each in now if math.isfinite(each.cost)], sum(each.returns for each in now)
    is_known = bool(costs) and (not uncosted or sum(each.returns for each in uncosted.values()) < returns)
    can_compare = first <= last + 1 - 2 * RECENT_MONTHS and all(each.is_logged for each in (*now, *before))
    late = sum(each.unreported for each in now)

    notes = []
    if not is_known:
        notes.append("No cost is known. Give each failure its cost, or each part its replacement cost.")
    elif uncosted:
        notes.append(no_cost_note(sum(each.without_cost for each in uncosted.values()), uncosted, is_left_out=True))
    if estimated:
        notes.append(no_cost_note(sum(each.without_cost for each in estimated.values()), estimated, is_left_out=False))
    if late >= max(_FEWEST_LATE, _LEAST_LATE_SHARE * returns):
        allowed = ", which the comparison allows for" if can_compare else ""
        notes.append(f"About {late:,.0f} more returns of that time are not reported yet{allowed}.")
    if not can_compare:
        notes.append("The records do not cover the whole year before, so there is no comparison.")
    if any(each.last < last and each.returns for each in now):
        notes.append("Some parts’ records end earlier, and theirs are their own last twelve months.")
    months = min(max(last + 1 - first, 1), RECENT_MONTHS)
    return CompanyYear(
        period=f"the {months} months to {month_name(last)}" if months > 1 else month_name(last),
        returns=returns,
        cost=sum(costs) if is_known else math.nan,
        is_floor=is_known and bool(uncosted),
        changes=_changes(now, before) if can_compare else {},
        notes=tuple(notes),
    )


def _changes(now: Sequence[PartYear], before: Sequence[PartYear]) -> dict[str, float]:
    """Return the relative change in returns, cost and hours between two years, allowing for late reports."""

    def totals(years: Sequence[PartYear]) -> list[float]:
        """Sum the returns, the cost and the hours of these parts' years, with the unreported returns."""
        figures = [(y.returns + y.unreported, y.cost + y.unreported * y.price, y.hours) for y in years]
        return np.nansum(figures, axis=0).tolist()

    return dict(zip(("returns", "cost", "hours"), (ratio(totals(now), totals(before)) - 1).tolist(), strict=True))
