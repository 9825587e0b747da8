"""What to order of every part."""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fieldrel.analyses.forecasts.coming_failures import ForecastPlan, coming_failures
from fieldrel.analyses.forecasts.components.stocked import is_repaired_with_components, is_stocked, unit_cost
from fieldrel.analyses.forecasts.forecast import USUAL_LEAD_TIME, lead_time_demand, other_demand_notes
from fieldrel.analyses.forecasts.shipments import FutureShipments, shipments_to_come
from fieldrel.analyses.life.records import Sample
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.stored import StoredPerPart
from fieldrel.analyses.result import Result
from fieldrel.dates import month_key
from fieldrel.errors import NotFoundError
from fieldrel.money import money
from fieldrel.wording import counted, listed

_TEXTS = ["part", "description", "supplier", "covers_to", "basis"]
COLUMNS = ["part", "description", "supplier", "to_order", "stock", "stock_on_hand", "expected", "lead_time_months"]
COLUMNS += ["covers_to", "service_level", "planned_units", "replacement_cost", "order_cost", "basis"]


class SparesNeed(NamedTuple):
    """A part's demand over its lead time, at any service level. Without a forecast, `basis` says why."""

    lead_time: float
    basis: str
    expected: float | None = None
    planned_units: int | None = None
    stocks: tuple[int, ...] = ()  # rising
    runs_covered: tuple[int, ...] = ()  # by each
    unit_cost: float | None = None

    def stock(self, service_level: float) -> int | None:
        """Return the smallest stock of spares that meets the lead time's demand with chance `service_level`.

        The chance is the share of simulated runs. With no forecast the result is None.
        """
        if not self.stocks:
            return None
        return self.stocks[bisect.bisect_left(self.runs_covered, service_level * self.runs_covered[-1])]


def order_list(
    parts: Sequence[Population], shipments: FutureShipments, lead_time: float | None, service_level: float
) -> Result:
    """Work out how many spares to order of each part, with the costliest order first."""
    found = zip(parts, spares_need(parts, shipments, lead_time), strict=True)
    rows = [_order_row(part, need, service_level) for part, need in found if need]
    table = pd.DataFrame(rows, columns=COLUMNS).astype({name: float for name in COLUMNS if name not in _TEXTS})
    table = table.sort_values(["order_cost", "to_order"], ascending=False, kind="stable", ignore_index=True)
    return _order_summary(table, service_level, all(map(_is_whole_and_now, parts)))


def _order_summary(table: pd.DataFrame, service_level: float, is_whole_and_now: bool) -> Result:
    """Sum up an order list in a verdict, with caveats for parts with no forecast, stock or cost."""
    wanted, certainty = table[table["to_order"] > 0], f"with {100 * service_level:g}% certainty"
    uncosted = wanted.loc[wanted["order_cost"].isna(), "part"]
    cost = ""
    if len(uncosted) < len(wanted):
        total = money(wanted["order_cost"].sum())
        cost = f", for over {total}" if len(uncosted) else f", for {total}"
    verdict = (
        f"Order {counted(wanted['to_order'].sum(), 'spare')} of {counted(len(wanted), 'part')}{cost}, to cover each "
        f"one’s lead time {certainty}."
    )
    if not len(wanted):
        has_stock = table["stock"].notna().any()
        verdict = (
            f"Nothing needs ordering to cover the lead times {certainty}." if has_stock else "There is no forecast."
        )
    why_none = "none is set" if is_whole_and_now else "a filter or an as-of month leaves stock out"
    gaps = {
        "No forecast could be made for {}, so the list has no order there.": table.loc[table["stock"].isna(), "part"],
        f"Nothing is taken to be on hand of {{}}: {why_none}.": wanted.loc[wanted["stock_on_hand"].isna(), "part"],
        "No replacement cost is set for {}, so the order has no cost there.": uncosted,
    }
    return Result(table, verdict, tuple(text.format(listed(each, most=3)) for text, each in gaps.items() if len(each)))


@StoredPerPart
def spares_need(
    part: Population, shipments: FutureShipments = "planned", lead_time: float | None = None
) -> SparesNeed | None:
    """Simulate one part's demand for spares over its lead time. A part with no units or no spares gives None."""
    if not (len(part.spells) and is_stocked(part)):
        return None
    given = lead_time or part.setting("lead_time_months")
    lead_time = given or USUAL_LEAD_TIME
    plan = ForecastPlan(Sample(), months=math.ceil(lead_time), future_shipments=shipments)
    try:
        ahead = coming_failures(part, plan)
    except NotFoundError as error:
        return SparesNeed(lead_time, str(error), unit_cost=unit_cost(part))
    demand, to_come = lead_time_demand(part, plan, lead_time), shipments_to_come(part, shipments)
    by_month = np.take(to_come.units, np.arange(plan.months), mode="clip")
    notes = [ahead.model.basis, to_come.note, *other_demand_notes(part, plan)]
    if is_repaired_with_components(part):
        notes.append("Only the units that are swapped whole are in it.")
    if not given:
        notes.append(f"No lead time is set, so it is {USUAL_LEAD_TIME:g} months.")
    if any(gaps.end_with_warranty for gaps in part.gaps):
        notes.append("Only failures under warranty are in it.")
    stocks, runs = np.unique(demand.runs[:, 0].astype(np.int64), return_counts=True)
    return SparesNeed(
        lead_time,
        basis=" ".join(filter(None, notes)),
        expected=float(demand.expected[0]),
        planned_units=round(by_month @ demand.within),
        stocks=tuple(stocks.tolist()),
        runs_covered=tuple(runs.cumsum().tolist()),
        unit_cost=unit_cost(part),
    )


@StoredPerPart
def planned_shipments(part: Population) -> tuple[float, ...]:
    """Return how many units of a part are expected to ship in each coming month, by its plan or recent pace.

    The last quantity stands for every later month too.
    """
    return shipments_to_come(part, "planned").units


def _order_row(part: Population, need: SparesNeed, service_level: float) -> dict[str, object]:
    """Return a part's row of the order list: the stock to hold, less the stock on hand, and the cost."""
    cost, on_hand, stock = need.unit_cost, stock_on_hand(part), need.stock(service_level)
    to_order = None if stock is None else max(stock - math.floor(on_hand or 0), 0)
    return {
        "part": part.name,
        "description": part.setting("description"),
        "supplier": part.setting("supplier"),
        "to_order": to_order,
        "stock": stock,
        "stock_on_hand": on_hand,
        "expected": need.expected,
        "lead_time_months": need.lead_time,
        "covers_to": month_key(part.last_month + math.ceil(need.lead_time)),
        "service_level": service_level,
        "planned_units": need.planned_units,
        "replacement_cost": cost,
        "order_cost": None if cost is None or to_order is None else to_order * cost,
        "basis": need.basis,
    }


def stock_on_hand(part: Population) -> float | None:
    """Return the number of spares on hand, as set for the part and summed over pooled parts.

    It is None if any part has none set, or if the selection has an as-of month or any filter other than family.
    """
    stocks = [each.stock_on_hand for each in part.settings]
    return sum(filter(None, stocks)) if _is_whole_and_now(part) and None not in stocks else None


def _is_whole_and_now(part: Population) -> bool:
    """Return whether the selection has no as-of month, and no filter other than by family.

    Only then does the stock on hand apply. It cannot be set against a segment's demand, or an earlier month's.
    """
    return part.selection.as_of is None and all(name == "family" for name, _ in part.selection.where)
