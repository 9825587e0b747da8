"""What to order of every part."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fieldrel.analyses.forecasts.coming_failures import Plan, coming_failures
from fieldrel.analyses.forecasts.forecast import USUAL_LEAD_TIME, Order, spares
from fieldrel.analyses.forecasts.shipments import shipments_to_come
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.result import Result
from fieldrel.dates import month_key
from fieldrel.errors import NotFoundError
from fieldrel.money import money
from fieldrel.wording import counted, listed

_TEXTS = ["part", "description", "supplier", "covers_to", "basis"]
COLUMNS = ["part", "description", "supplier", "to_order", "stock", "stock_on_hand", "expected", "lead_time_months"]
COLUMNS += ["covers_to", "service_level", "planned_units", "replacement_cost", "order_cost", "basis"]


def order_list(parts: Sequence[Population], plan: Plan, lead_time: float | None, service_level: float) -> Result:
    rows = [_row(part, plan, lead_time, service_level) for part in parts if len(part.spells)]
    table = pd.DataFrame(rows, columns=COLUMNS).astype({name: float for name in COLUMNS if name not in _TEXTS})
    table = table.sort_values(["order_cost", "to_order"], ascending=False, kind="stable", ignore_index=True)
    return summed_up(table, service_level)


def summed_up(table: pd.DataFrame, service_level: float) -> Result:
    wanted, certainty = table[table["to_order"] > 0], f"with {100 * service_level:g}% certainty"
    uncosted = wanted.loc[wanted["order_cost"].isna(), "part"]
    cost = f", for {'over ' * bool(len(uncosted))}{money(wanted['order_cost'].sum())}" * (len(uncosted) < len(wanted))
    verdict = (
        f"Order {counted(wanted['to_order'].sum(), 'spare')} of {counted(len(wanted), 'part')}{cost}, to cover each "
        f"one’s lead time {certainty}."
    )
    if not len(wanted):
        has_stock = table["stock"].notna().any()
        verdict = (
            f"Nothing needs ordering to cover the lead times {certainty}." if has_stock else "There is no forecast."
        )
    gaps = {
        "No forecast could be made for {}, so the list has no order there.": table.loc[table["stock"].isna(), "part"],
        "Nothing is taken to be on hand of {}: none is set, or a filter or an as-of month leaves it out.": wanted.loc[
            wanted["stock_on_hand"].isna(), "part"
        ],
        "No replacement cost is set for {}, so the order has no cost there.": uncosted,
    }
    return Result(table, verdict, tuple(text.format(listed(each, most=3)) for text, each in gaps.items() if len(each)))


def _row(part: Population, plan: Plan, lead_time: float | None, service_level: float) -> dict[str, object]:
    given = lead_time or part.setting("lead_time_months")
    lead_time, cost = given or USUAL_LEAD_TIME, part.setting("replacement_cost")
    plan, on_hand = dataclasses.replace(plan, months=math.ceil(lead_time)), _on_hand(part)
    row: dict[str, object] = {
        "part": part.name,
        "description": part.setting("description"),
        "supplier": part.setting("supplier"),
        "stock_on_hand": on_hand,
        "lead_time_months": lead_time,
        "covers_to": month_key(part.last_month + plan.months),
        "service_level": service_level,
        "replacement_cost": cost,
    }
    try:
        whole = spares(part, plan, Order(lead_time, service_level)).table.iloc[0]
    except NotFoundError as error:
        return row | {"basis": str(error)}
    shipments, to_order = (
        shipments_to_come(part, plan.future_shipments),
        max(whole["stock"] - math.floor(on_hand or 0), 0),
    )
    by_month = np.take(shipments.units, np.arange(plan.months), mode="clip")
    notes = {
        coming_failures(part, plan).model.basis: True,
        shipments.note: True,
        f"No lead time is set, so it is {USUAL_LEAD_TIME:g} months.": not given,
        "Only failures under warranty are in it.": plan.warranty_months is not None
        or any(gaps.end_with_warranty for gaps in part.gaps),
    }
    return row | {
        "to_order": to_order,
        "stock": whole["stock"],
        "expected": whole["expected"],
        "planned_units": round(by_month @ np.clip(lead_time - np.arange(plan.months), 0, 1)),
        "order_cost": None if cost is None else to_order * cost,
        "basis": " ".join(note for note, holds in notes.items() if holds and note),
    }


def _on_hand(part: Population) -> float | None:
    """It is of whole parts and of today, so it cannot be set against a segment's demand or an earlier month's."""
    stocks = [each.stock_on_hand for each in part.settings]
    is_whole = part.selection.as_of is None and all(name == "family" for name, _ in part.selection.where)
    return sum(filter(None, stocks)) if is_whole and None not in stocks else None
