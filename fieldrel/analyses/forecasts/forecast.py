"""Monthly demand with prediction bounds, the stock that covers it, and how earlier forecasts turned out."""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from fieldrel.analyses.forecasts.coming_failures import ComingFailures, ForecastPlan, coming_failures, is_swapped
from fieldrel.analyses.forecasts.components.stocked import is_repaired_with_components
from fieldrel.analyses.forecasts.components.use import pieces_used
from fieldrel.analyses.forecasts.demand import demand, demand_for_spares, has_components, in_planned_work
from fieldrel.analyses.forecasts.follows import what_it_follows
from fieldrel.analyses.forecasts.no_fleet import has_no_fleet
from fieldrel.analyses.forecasts.shipments import NO_SHIPMENTS, shipments_to_come
from fieldrel.analyses.forecasts.three_figures import FEWEST_UNREPORTED, MORE_THAN_CLAIMED
from fieldrel.analyses.forecasts.unreported import unreported_failures
from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.report_delay import COMPLETE_ENOUGH, report_delay
from fieldrel.analyses.population.segments import WHOLE
from fieldrel.analyses.result import Result
from fieldrel.arrays import Bools, Floats
from fieldrel.dates import month_key, month_keys, month_name
from fieldrel.errors import NotFoundError
from fieldrel.stats.arguments import ratio, tail_of
from fieldrel.wording import counted, figure, percent

BACKTESTS = 4  # the most earlier forecasts that are checked
BACKTEST_STEP = 3  # the months between them
USUAL_LEAD_TIME = 6.0  # months, for a part that has none set
_NOTABLE_USE = 0.01  # of the demand; less use without a failure gets no sentence
_NOTABLE_RETIREMENT = 0.001  # a month; a slower retirement gets no sentence


def quantile(counts: Floats, share: float) -> Floats:
    """Return a quantile of each column of simulated counts, which have a row for each run."""
    return _quantile_of_sorted(np.sort(counts.T), share)


def _quantile_of_sorted(counts: Floats, share: float) -> Floats:
    """Return a quantile along the last axis of counts that are already sorted.

    A sort is several times as fast as `np.quantile`, which here has only to find the place.
    """
    return counts[..., int(np.quantile(np.arange(counts.shape[-1]), share, method="inverted_cdf"))]


def count_bounds(counts: Floats, expected: Floats, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Return whole-number prediction bounds from simulated counts, widened to contain the expectation."""
    in_order = np.sort(counts.T)
    low, high = _quantile_of_sorted(in_order, tail_of(level)), _quantile_of_sorted(in_order, 1 - tail_of(level))
    return np.minimum(low, np.floor(expected)).astype(np.int64), np.maximum(high, np.ceil(expected)).astype(np.int64)


@remembered
def forecast(population: Population, plan: ForecastPlan, level: float = 0.95) -> Result:
    """Forecast the replacements of each coming month, with prediction bounds and running totals."""
    ahead, _, _ = coming = demand(population, plan)
    expected, totals = coming.expected.sum(axis=0), coming.running_totals()
    low, high = count_bounds(np.diff(totals, axis=1, prepend=0), expected, level)
    cumulative_low, cumulative_high = count_bounds(totals, expected.cumsum(), level)
    table = pd.DataFrame(
        {
            "month": month_keys(ahead.months),
            "expected": expected,
            "low": low,
            "high": high,
            "cumulative": expected.cumsum(),
            "cumulative_low": cumulative_low,
            "cumulative_high": cumulative_high,
            "at_goal": ahead.at_goal.sum(axis=0) if population.goal_rate else np.nan,
            "basis": ahead.model.basis,
            "all_failures": ahead.all_failures,
            "unreported": unreported_failures(population),
            "extrapolated": ahead.extrapolated,
            "planned": _planned(population, plan).sum(axis=0),
            "failures": ahead.expected.sum(axis=0),
            "all_demand": coming.in_all,
        }
    )
    verdict = (
        f"Expect {figure(expected.sum())} {'repairs' if is_repaired_with_components(population) else 'replacements'} "
        f"of {population.title} in the {counted(plan.months, 'month')} to "
        f"{month_name(int(ahead.months[-1]))} ({cumulative_low[-1]:,} to {cumulative_high[-1]:,})"
        f"{_warranty_clause(population, plan, ahead)}."
    )
    return Result(table, verdict, tuple(_assumptions(population, plan, ahead)))


def _planned(population: Population, plan: ForecastPlan) -> Floats:
    """Return the pieces that planned work will take, by region and month."""
    none = np.zeros(coming_failures(population, plan).expected.shape)
    return sum((each.expected for each in in_planned_work(population, plan)), none)


def other_demand_notes(population: Population, plan: ForecastPlan) -> list[str]:
    """Return sentences on the demand that is no failure, if the records have any."""
    planned = _planned(population, plan).sum()
    if has_components(population):
        ahead, _, _ = coming = demand(population, plan)
        others = coming.expected.sum() - ahead.expected.sum()
        said = f"About {figure(others / plan.months)} a month are used without having failed"
        said += f", {figure(planned / plan.months)} of them in planned work." if planned else "."
        return [f"{said} They count as demand."] if others > _NOTABLE_USE * coming.expected.sum() else []
    if is_repaired_with_components(population):
        return []
    if planned:
        monthly = figure(planned / plan.months)
        return [f"Planned work goes on, at about {monthly} removals a month. The stock of spares covers those too."]
    return ["Earlier planned work seems to be over, and none is expected."] if population.spells.planned.any() else []


def _warranty_clause(population: Population, plan: ForecastPlan, ahead: ComingFailures) -> str:
    """Return the words that end a verdict when only failures under warranty are counted."""
    if plan.warranty_months is not None:
        beyond = " (an extrapolation)" if ahead.extrapolated.any() else ""
        return f", within a {plan.warranty_months:g}-month warranty{beyond}"
    return ", among units under warranty" if any(gaps.end_with_warranty for gaps in population.gaps) else ""


def _assumptions(population: Population, plan: ForecastPlan, ahead: ComingFailures) -> list[str]:
    """Return the sentences that say what a forecast rests on and what it leaves out."""
    model = ahead.model
    notes = [model.basis]
    if has_components(population):
        notes.append("A spare is taken to be new, and can fail in its turn.")
    elif population.repairable:
        notes.append("Units are repaired, so the model is of all their failures by age, repeats included.")
    if (in_all := ahead.all_failures.sum()) > MORE_THAN_CLAIMED * ahead.expected.sum():
        months = counted(plan.months, "month")
        note = f"With those out of warranty, {figure(in_all)} units will fail in the next {months}."
        if any(gaps.end_with_warranty for gaps in population.gaps):
            note += " That is an extrapolation."
        notes.append(note)
    if (unreported := unreported_failures(population)) >= FEWEST_UNREPORTED:
        notes.append(f"About {counted(unreported, 'unit has', 'units have')} failed with no report yet.")
    notes += what_it_follows(model) + other_demand_notes(population, plan)
    if ahead.retirement >= _NOTABLE_RETIREMENT:
        notes.append(
            f"About {percent(-np.expm1(-ahead.retirement))} of units a month are expected to leave "
            "service without this failure, as lately."
        )
    if not has_no_fleet(population) and (shipments_note := shipments_to_come(population, plan.future_shipments).note):
        notes.append(shipments_note)
    if population.last_full_month < population.last_month:
        notes.append(
            "The forecast starts with the next whole month, so the rest of "
            f"{month_name(population.last_month)} is not in it."
        )
    return notes


@dataclass(frozen=True)
class StockPolicy:
    """The lead time that a stock of spares must cover, with what certainty, and at what cost for each spare."""

    lead_time: float = USUAL_LEAD_TIME
    service_level: float = 0.95
    cost: float | None = None
    warranty_months: float | None = None  # for the cost, whether or not demand is cut off there


class LeadTimeDemand(NamedTuple):
    """The demand over a lead time. Each figure is first for the whole part, and then for any regions."""

    within: Floats  # the share of each month that is in it
    rows: Floats  # the regions that each is of
    expected: Floats
    at_goal: Floats
    runs: Floats  # by run first
    planned: Floats  # the planned removals, which are in the three figures above too


def lead_time_demand(population: Population, plan: ForecastPlan, lead_time: float) -> LeadTimeDemand:
    """Simulate the demand for spares over a lead time, for the whole part and for each region.

    Every stock figure comes from here. The simulation reaches just to the end of the lead time, so the stock does not
    depend on how many months the plan forecasts.
    """
    plan = dataclasses.replace(plan, months=math.ceil(lead_time))
    ahead, _, _ = coming = demand_for_spares(population, plan)
    within = np.clip(lead_time - np.arange(len(ahead.months)), 0, 1)
    regions = len(ahead.regions) if len(ahead.regions) > 1 else 0
    rows = np.vstack([np.ones(len(ahead.regions)), np.eye(len(ahead.regions))[:regions]])
    expected, failures, at_goal, planned = (
        rows @ each @ within for each in (coming.expected, ahead.expected, ahead.at_goal, _planned(population, plan))
    )
    if is_repaired_with_components(population):
        at_goal, planned = at_goal * ratio(expected, failures, 0.0), 0 * planned
    else:
        at_goal = np.maximum(at_goal + expected - failures, 0)
    return LeadTimeDemand(within, rows, expected, at_goal, coming.runs(rows, within), planned)


def _poisson_quantile(share: float, means: Floats) -> Floats:
    """Return a quantile of the Poisson distribution for each of these means.

    scipy.stats has this too, but takes a third of a second to load.
    """
    above = np.ceil(special.pdtrik(share, means))
    below = np.maximum(above - 1, 0)
    return np.where(special.pdtr(below, means) >= share, below, above)


@remembered
def spares(population: Population, plan: ForecastPlan, order: StockPolicy) -> Result:
    """Work out the stock of spares that covers the forecast demand over the lead time, at the service level.

    Beside it is the stock that would be needed if the part failed at its goal rate. There is one row for the whole part
    and, where there are several regions, one for each region's own stock.
    """
    plan = dataclasses.replace(plan, months=max(plan.months, math.ceil(order.lead_time)))
    ahead = coming_failures(population, plan)
    _, rows, expected, at_goal, runs, planned = lead_time_demand(population, plan, order.lead_time)
    goal_stock = _poisson_quantile(order.service_level, at_goal) if population.goal_rate else np.full(len(rows), np.nan)
    in_warranty = np.full(len(rows), np.nan)
    if order.warranty_months is not None and not has_no_fleet(population):
        covered = coming_failures(population, dataclasses.replace(plan, warranty_months=order.warranty_months))
        in_warranty = rows @ covered.expected.sum(axis=1)
    stock, cost = quantile(runs, order.service_level).astype(np.int64), np.nan if order.cost is None else order.cost
    table = pd.DataFrame(
        {
            "region": [WHOLE, *ahead.regions[: len(rows) - 1]],
            "units": rows @ ahead.units,
            "lead_time_months": order.lead_time,
            "service_level": order.service_level,
            "expected": expected,
            "stock": stock,
            "stock_cost": stock * cost,
            "goal_expected": at_goal if population.goal_rate else np.nan,
            "goal_stock": goal_stock,
            "goal_service_level": (runs <= goal_stock).mean(axis=0) if np.isfinite(goal_stock).all() else np.nan,
            "months": plan.months,
            "warranty_replacements": in_warranty,
            "warranty_cost": in_warranty * cost,
            "basis": ahead.model.basis,
            "planned": planned,
        }
    )
    verdict = (
        f"Hold {counted(stock[0], 'spare')} of {population.title} to cover the next {order.lead_time:g} "
        f"month{'' if order.lead_time == 1 else 's'} with {100 * order.service_level:g}% certainty"
        f"{_warranty_clause(population, plan, ahead)}."
    )
    return Result(table, verdict, tuple(_assumptions(population, plan, ahead)))


@remembered
def backtest(population: Population, plan: ForecastPlan, level: float = 0.95) -> Result:
    """Check forecasts made as of earlier months against the failures that then happened.

    Each row forecasts the units that were known then, and counts the failures of those same units.
    """
    plan = dataclasses.replace(plan, future_shipments=NO_SHIPMENTS, warranty_months=None, replacements=False)
    started, last = settled_months(population)
    origins = last - plan.months - BACKTEST_STEP * np.arange(BACKTESTS)
    rows = []
    for origin in origins[origins > started][::-1].tolist():
        try:
            then = forecast(population.as_of(origin), plan, level).table
        except NotFoundError:  # the named distribution could not be fitted yet
            continue
        end, actual = then.iloc[-1], actual_demand(population, origin, plan.months)
        low, high = end["cumulative_low"], end["cumulative_high"]
        rows.append(
            (
                month_key(origin),
                plan.months,
                end["cumulative"],
                low,
                high,
                actual,
                low <= actual <= high,
                then["at_goal"].sum(min_count=1),
            )
        )
    table = pd.DataFrame(rows, columns=["as_of", "months", "expected", "low", "high", "actual", "inside", "at_goal"])
    if not rows:
        return Result(table, f"There is too little history to test a forecast of {counted(plan.months, 'month')}.", ())
    verdict = (
        f"What happened lay within the bounds in {table['inside'].sum()} of {counted(len(rows), 'earlier forecast')}."
    )
    if total := table["actual"].sum():
        verdict += (
            f" They were off by {percent((table['expected'] - table['actual']).abs().sum() / total)} of the "
            f"actual {'demand' if has_components(population) else 'failures'}."
        )
    return Result(table, verdict, ())


def settled_months(population: Population) -> tuple[int, int]:
    """Return the first month with service, and the last whole month whose reports are nearly all in.

    A month that is still filling in would make any forecast of it look too high.
    """
    exposure = monthly_exposure(population)
    started = exposure.months[exposure.hours + exposure.replacements > 0].min(initial=population.last_month)
    is_filling_in = report_delay(population).completeness(exposure.months) < COMPLETE_ENOUGH
    return int(started), int(exposure.months[is_filling_in].min(initial=population.last_full_month + 1)) - 1


def spells_known_by(population: Population, month: int) -> Bools:
    """Mark the periods of service of the units that were shipped or installed by the end of a month.

    These are the units that a forecast made then would have covered. Spares are marked only if the part's failed units
    are swapped for spares.
    """
    spells = population.spells
    was_known = (spells.install_month <= month) | ((spells.ship_month <= month) & (spells.entry_age == 0))
    return np.where(spells.in_cohort, was_known, is_swapped(population) or has_no_fleet(population))


def actual_demand(population: Population, origin: int, months: int) -> int:
    """Count the failures, or a component's pieces used, in the months after `origin`, in the units known by then."""
    spells, was_known = population.spells, spells_known_by(population, origin)
    if not has_components(population):
        table = population.table(spells.where(was_known))
        return int(table.by_month("replacements", origin + np.arange(months + 1))[0, 1:].sum())
    was_known |= ~spells.in_cohort & (spells.install_month <= origin)
    return round(pieces_used(population, was_known, origin + 1 + np.arange(months)).sum())
