"""Twelve months of returns and their cost, and how they compare with the twelve before."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.costs.spending import no_cost_note
from fieldrel.analyses.forecasts.forecast import unreported_by_month
from fieldrel.analyses.population.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.prices import monthly_cost, price, priced
from fieldrel.analyses.population.report_delay import report_delay
from fieldrel.analyses.trends.rates import RECENT_MONTHS
from fieldrel.dates import month_name, month_of
from fieldrel.money import money
from fieldrel.stats.arguments import ratio
from fieldrel.wording import counted


@dataclass(frozen=True)
class Year:
    last: int
    returns: int  # all on record, in the rate or not
    cost: float  # NaN where the part has none
    price: float  # of one more failure
    without_cost: int  # the returns with no cost of their own or their part's
    hours: float  # watched, once all reports are in
    unreported: float
    started: int  # the first month in which a failure could have been recorded
    is_logged: bool  # false where units ran in it before failures were recorded


def year_to(population: Population, last: int) -> Year:
    exposure, found = monthly_exposure(population), priced(population)
    months = np.arange(last + 1 - RECENT_MONTHS, last + 1)
    inside = (exposure.months >= months[0]) & (exposure.months <= last)
    hours, is_of_year = exposure.hours[inside], (found.month >= months[0]) & (found.month <= last)
    all_in = float(ratio(hours, report_delay(population).completeness(exposure.months[inside]), 0.0).sum())
    log_starts = max((month_of(gaps.log_starts) for gaps in population.gaps if gaps.log_starts), default=months[0])
    return Year(
        last=last,
        returns=int(found.spells.units[is_of_year].sum()),
        cost=float(monthly_cost(population, months).sum()),
        price=price(population).mean,
        without_cost=round(found.without_cost[is_of_year].sum()),
        hours=all_in,
        unreported=float(unreported_by_month(population)[inside].sum()),
        started=int(exposure.months[exposure.hours > 0].min(initial=population.last_month)),
        is_logged=bool(log_starts <= months[0] or not exposure.hours_in_service[inside].any()),
    )


@dataclass(frozen=True)
class Company:
    """The chosen parts together."""

    period: str
    returns: int
    cost: float
    is_floor: bool  # whether some returns are not in the cost
    changes: dict[str, float]  # of returns, cost and time in service; empty with no year before
    notes: tuple[str, ...]

    def change(self, name: str) -> str:
        if not math.isfinite(change := self.changes.get(name, math.nan)):
            return ""
        return f"{'up' if change > 0 else 'down'} {abs(change):.0%}" if abs(change) >= 0.005 else "unchanged"

    @property
    def cost_in_words(self) -> str:
        return "over " * self.is_floor + money(self.cost, 3)

    @property
    def verdict(self) -> str:
        cost = f", which cost {self.cost_in_words}" * math.isfinite(self.cost)
        text = f"{counted(self.returns, 'return')} in {self.period}{cost}."
        if not self.change("returns"):
            return text
        cost = f" and their cost {self.change('cost')}" * bool(self.change("cost"))
        time = f", with time in service {self.change('hours')}" * bool(self.change("hours"))
        return f"{text} On the year before, returns are {self.change('returns')}{cost}{time}."


def company(years: Mapping[str, tuple[Year, Year]]) -> Company:
    """From each part's latest year and the one before."""
    now, before = ([each[which] for each in years.values()] for which in (0, 1))
    uncosted = {name: year for name, (year, _) in years.items() if year.returns and math.isnan(year.cost)}
    estimated = {name: year for name, (year, _) in years.items() if year.without_cost and name not in uncosted}
    last, first = max(each.last for each in now), min(each.started for each in now)
    costs, returns = [each.cost for each in now if math.isfinite(each.cost)], sum(each.returns for each in now)
    is_known = bool(costs) and (not uncosted or sum(each.returns for each in uncosted.values()) < returns)
    can_compare = first <= last + 1 - 2 * RECENT_MONTHS and all(each.is_logged for each in (*now, *before))
    late = sum(each.unreported for each in now)

    def of(parts: Mapping[str, Year]) -> str:
        return no_cost_note(sum(each.without_cost for each in parts.values()), parts, is_left_out=parts is uncosted)

    notes = {
        "No cost is known. Give each failure its cost, or each part its replacement cost.": not is_known,
        of(uncosted): is_known and bool(uncosted),
        of(estimated): bool(estimated),
        f"About {late:,.0f} more returns of that time are not reported yet"
        + ", which the comparison allows for" * can_compare
        + ".": late >= max(2, 0.01 * returns),
        "The records do not cover the whole year before, so there is no comparison.": not can_compare,
        "Some parts’ records end earlier, and theirs are their own last twelve months.": any(
            each.last < last and each.returns for each in now
        ),
    }
    months = min(max(last + 1 - first, 1), RECENT_MONTHS)
    return Company(
        period=f"the {months} months to {month_name(last)}" if months > 1 else month_name(last),
        returns=returns,
        cost=sum(costs) if is_known else math.nan,
        is_floor=is_known and bool(uncosted),
        changes=_changes(now, before) if can_compare else {},
        notes=tuple(note for note, holds in notes.items() if holds),
    )


def _changes(now: Sequence[Year], before: Sequence[Year]) -> dict[str, float]:
    def totals(years: Sequence[Year]) -> list[float]:
        figures = [(y.returns + y.unreported, y.cost + y.unreported * y.price, y.hours) for y in years]
        return np.nansum(figures, axis=0).tolist()

    return dict(zip(("returns", "cost", "hours"), (ratio(totals(now), totals(before)) - 1).tolist(), strict=True))
