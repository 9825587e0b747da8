"""How many spares to buy at once, so that they last until the end of support."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldrel.analyses.forecasts.coming_failures import ForecastPlan
from fieldrel.analyses.forecasts.components.stocked import unit_cost
from fieldrel.analyses.forecasts.demand import Demand, demand_for_spares, has_components
from fieldrel.analyses.forecasts.follows import what_it_follows
from fieldrel.analyses.forecasts.forecast import count_bounds, other_demand_notes, quantile
from fieldrel.analyses.forecasts.model import LONGEST_FORECAST
from fieldrel.analyses.forecasts.no_fleet import has_no_fleet
from fieldrel.analyses.forecasts.order_list import stock_on_hand
from fieldrel.analyses.forecasts.shipments import shipments_to_come
from fieldrel.analyses.forecasts.survivors import IN_ALL
from fieldrel.analyses.life.model_choice import last_age_seen
from fieldrel.analyses.population.population import Population
from fieldrel.dates import DAYS_PER_MONTH, day_number, last_day, month_key, month_keys, month_name, month_of
from fieldrel.errors import NotFoundError
from fieldrel.wording import counted, percent

_OTHER_SERVICE_LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)


@dataclass(frozen=True)
class LastTimeBuy:
    """The demand up to the end of support, and the purchase that covers it at a service level."""

    until: str
    expected: float
    low: int
    high: int
    stock: int
    stock_on_hand: float | None
    to_order: int
    service_level: float
    order_cost: float  # NaN where the part has no cost
    planned_units: int  # still to be shipped, and in the demand
    seen_to_months: float  # the oldest age that the records have watched; NaN for a part with no units
    unseen_share: float  # of the expected demand, that of older units
    stock_if_it_wears: int  # at those ages, as far as the records leave room for that
    assumptions: tuple[str, ...]
    by_month: pd.DataFrame  # the demand, and the stock that is left
    choices: pd.DataFrame  # the purchase at this and other service levels


def end_of_support(population: Population) -> int | None:
    """Return the month in which a part's support ends. A component with no date of its own has its products' latest."""
    parts, ends = population.snapshot.parts, []
    for member in population.members:
        own = member.settings.end_of_support
        ends += [own] if own or not member.products else [parts[p].settings.end_of_support for p in member.products]
    return month_of(day_number(max(filter(None, ends)))) if all(ends) else None


def last_time_buy(
    population: Population, until: int | None, plan: ForecastPlan, service_level: float = 0.95, level: float = 0.95
) -> LastTimeBuy:
    """Work out the purchase that lasts through the month `until`, which by default is the part's end of support.

    The `plan` gives the model and the shipments to come. All demand counts, in warranty or not, and spares can fail.
    """
    until = until or end_of_support(population)
    if until is None:
        raise NotFoundError(
            f"{population.title} has no end of support. Give the last month as `until`, or set it on the Data page."
        )
    months = until - population.last_month
    if months < 1:
        raise NotFoundError(
            f"The support of {population.title} must end after {month_name(population.last_month)}, where its records "
            f"end, and not in {month_name(until)}."
        )
    if months > LONGEST_FORECAST:
        raise NotFoundError(
            f"A forecast reaches {LONGEST_FORECAST // 12} years ahead at most, which for {population.title} is "
            f"{month_name(population.last_month + LONGEST_FORECAST)}."
        )
    counted_to = None if has_no_fleet(population) else IN_ALL
    plan = dataclasses.replace(plan, months=months, warranty_months=counted_to, replacements=True)
    asked = plan, service_level, level
    # A component's demand rests on other parts too, so any change outdates it.
    return population.snapshot.cached((_buy, population.cache_key, asked), lambda: _buy(population, *asked))


def _buy(population: Population, plan: ForecastPlan, service_level: float, level: float) -> LastTimeBuy:
    """Simulate all the demand of a plan's months, and size the purchase by it."""
    demand = demand_for_spares(population, plan)
    # A forecast starts with a whole month, but the stock must also last the rest of the month in which the data ends.
    rest = (last_day(population.last_month) - population.through) / DAYS_PER_MONTH
    lengths, totals = np.append(1 + rest, np.ones(plan.months - 1)), demand.running_totals()
    totals = totals + np.round(rest * totals[:, :1])
    expected = demand.expected.sum(axis=0) * lengths
    seen_to, at_seen_ages = _at_ages_seen(population, plan, demand)
    unseen = np.maximum(expected - at_seen_ages * lengths, 0)
    low, high = count_bounds(totals, expected.cumsum(), level)

    on_hand, cost = stock_on_hand(population), unit_cost(population)
    levels = sorted({*_OTHER_SERVICE_LEVELS, service_level})
    stocks = np.array([quantile(totals[:, -1], each) for each in levels], dtype=np.int64)
    orders = np.maximum(stocks - math.floor(on_hand or 0), 0)
    held = orders + math.floor(on_hand or 0)
    choices = pd.DataFrame(
        {
            "service_level": levels,
            "to_order": orders,
            "order_cost": orders * (math.nan if cost is None else cost),
            "left_over": np.maximum(held - totals[:, -1:], 0).mean(axis=0),
        }
    )
    chosen = levels.index(service_level)
    by_month = pd.DataFrame(
        {
            "month": month_keys(demand.ahead.months),
            "expected": expected,
            "at_unseen_ages": unseen,
            "cumulative": expected.cumsum(),
            "cumulative_low": low,
            "cumulative_high": high,
            "stock_left": held[chosen] - expected.cumsum(),
            "stock_left_low": held[chosen] - high,
            "stock_left_high": held[chosen] - low,
            "chance_run_out": (totals > held[chosen]).mean(axis=0),
        }
    )
    shipments = (0.0,) if has_no_fleet(population) else shipments_to_come(population, plan.future_shipments).units
    planned_units = round(np.take(shipments or (0.0,), np.arange(plan.months), mode="clip").sum())
    unseen_share = float(unseen.sum() / (expected.sum() or 1))
    if_it_wears, question = int(stocks[chosen]), []
    if unseen_share > 0 and not has_no_fleet(population):
        worn = demand_for_spares(population, dataclasses.replace(plan, may_well_wear=True)).running_totals()
        if_it_wears = max(int(quantile(worn[:, -1] + np.round(rest * worn[:, 0]), service_level)), if_it_wears)
    if if_it_wears > high[-1]:
        question = [
            f"Could it wear out beyond {counted(seen_to, 'month')}? The records cannot tell. If it is a part that "
            f"wears, hold {if_it_wears:,} in place of {stocks[chosen]:,}."
        ]
    return LastTimeBuy(
        until=month_key(int(demand.ahead.months[-1])),
        expected=float(expected.sum()),
        low=int(low[-1]),
        high=int(high[-1]),
        stock=int(stocks[chosen]),
        stock_on_hand=on_hand,
        to_order=int(orders[chosen]),
        service_level=service_level,
        order_cost=float(choices["order_cost"].iloc[chosen]),
        planned_units=planned_units,
        seen_to_months=seen_to,
        unseen_share=unseen_share,
        stock_if_it_wears=if_it_wears,
        assumptions=(*question, *_assumptions(population, plan, demand, planned_units, seen_to, unseen_share)),
        by_month=by_month,
        choices=choices,
    )


def _at_ages_seen(population: Population, plan: ForecastPlan, demand: Demand) -> tuple[float, np.ndarray]:
    """Return the oldest age that the records have watched, and each month's demand of the units that are no older."""
    if has_no_fleet(population):
        return math.nan, np.full(plan.months, np.nan)
    records = demand.ahead.model.records
    seen_to = float(math.floor(last_age_seen(population, records))) if records.data.exposure() > 0 else 0.0
    return seen_to, demand_for_spares(population, dataclasses.replace(plan, warranty_months=seen_to)).expected.sum(
        axis=0
    )


def _assumptions(
    population: Population, plan: ForecastPlan, demand: Demand, planned_units: int, seen_to: float, unseen_share: float
) -> list[str]:
    """Return the sentences that say which units and which demand are in a purchase, and what it rests on."""
    if has_no_fleet(population):
        return [
            demand.ahead.model.basis,
            "Demand that has never reached the records, as after a warranty, is not in it.",
        ]
    notes = ["It is for the units shipped so far, and for none that are still to be shipped."]
    if planned_units:
        noun = "socket" if has_components(population) else "unit"
        notes = [
            f"It is for the units shipped so far and {counted(planned_units, noun)} still to be shipped, but has no "
            "pieces for building those."
        ]
    notes.append("It counts failures in and out of warranty, and those of the spares themselves.")
    if round(unseen_share, 2):
        notes.append(
            f"{percent(unseen_share)} of the demand is from units over {counted(seen_to, 'month')} old, an age beyond "
            "which the records have seen too little."
        )
    if not (demand.ahead.retirement or all(each.service_life_months for each in population.settings)):
        notes.append("No unit is taken to be retired. If some will be, set the service life on the Data page.")
    model = demand.ahead.model
    return [*notes, *other_demand_notes(population, plan), model.basis, *what_it_follows(model)]
