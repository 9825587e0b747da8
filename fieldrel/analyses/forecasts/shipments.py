"""The units that will be shipped in the coming months, and the sentence that says so."""

from typing import Literal, NamedTuple

import numpy as np

from fieldrel.analyses.forecasts.components.products import each_part, products_of, sockets_in
from fieldrel.analyses.forecasts.model import LONGEST_FORECAST
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.arrays import Floats
from fieldrel.dates import month_name
from fieldrel.shipment_plan import read_plan
from fieldrel.stats.arguments import ratio
from fieldrel.wording import counted

# Quantities are by month, and the last goes on. "recent" is the pace of the last months. "planned" is the shipment
# plan and then its last quantity, or the recent pace where there is no plan. "plan-only" is the plan and nothing more.
ShipmentsWord = Literal["recent", "planned", "plan-only"]
FutureShipments = tuple[float, ...] | ShipmentsWord
NO_SHIPMENTS = (0.0,)
PACE_MONTHS = 3  # the whole months whose mean is the recent pace
_NO_SHIPMENTS_NOTE = "No further shipments are assumed."


class ComingShipments(NamedTuple):
    """The units to be shipped in each coming month, and a sentence that says what is assumed."""

    units: tuple[float, ...]  # by month; the last goes on
    note: str


@remembered
def shipments_to_come(population: Population, asked: FutureShipments) -> ComingShipments:
    """Return the coming months' shipments: as given, as in the shipment plan, or at the recent pace."""
    if isinstance(asked, tuple):
        return ComingShipments(asked, "" if any(asked) else _NO_SHIPMENTS_NOTE)
    parts = each_part(population)
    if any(_follows_products(part, asked) for part in parts):
        return _with_components(parts, asked)
    plans = [{} if asked == "recent" else planned_by_month(part) for part in parts]
    months = range(population.last_month + 1, max(max(plan, default=population.last_month) for plan in plans) + 2)
    units = np.zeros(len(months))
    for part, plan in zip(parts, plans, strict=True):
        last = max(plan, default=part.last_month) if asked == "plan-only" else months[-1]
        units += _monthly_quantities(part, plan, months) * (np.array(months) <= last)
    if not any(plans):
        note = f"Shipments go on at their recent pace of {counted(units[0], 'unit')} a month."
        return ComingShipments((float(units[0]),), note if units[0] else _NO_SHIPMENTS_NOTE)
    total, then = counted(units[:-1].sum(), "unit"), f"{units[-1]:,.0f} a month" if units[-1] else "none"
    return ComingShipments(
        tuple(units.tolist()), f"The shipment plan adds {total} up to {month_name(months[-2])}, and {then} after that."
    )


def _follows_products(part: Population, asked: FutureShipments) -> bool:
    """Return whether a part is a component that has no quantities of its own, neither as asked nor in a plan."""
    has_own = isinstance(asked, tuple) or (asked != "recent" and planned_by_month(part))
    return bool(part.members[0].holdings and not has_own)


def _with_components(parts: list[Population], asked: FutureShipments) -> ComingShipments:
    """Return the coming shipments of parts of which some are components, which are shipped in their products."""
    units = np.zeros(LONGEST_FORECAST)
    for part in parts:
        is_component = _follows_products(part, asked)
        units += (
            sum(sockets_to_come(part, asked).values())
            if is_component
            else _spread(shipments_to_come(part, asked).units)
        )
    is_planned = asked != "recent" and any(map(has_plan, parts))
    note = (
        f"Products are shipped {'as planned' if is_planned else 'at their recent pace'}, "
        f"which adds {counted(units[0], 'unit')} in the first month."
    )
    if asked == "plan-only":
        note = f"The products’ shipment plans add {counted(units.sum(), 'socket')}, and none after those."
    return ComingShipments(_shortened(units), note if units.any() else _NO_SHIPMENTS_NOTE)


def has_plan(population: Population) -> bool:
    """Return whether a part, or any product that holds it, has a shipment plan."""
    return any(map(planned_by_month, [population, *products_of(population)]))


def machines_to_come(component: Population, asked: FutureShipments) -> dict[str, tuple[float, ...]]:
    """Return the coming shipments of each product that holds one component.

    Quantities of the component itself are shared among the products by their recent pace.
    """
    products = products_of(component)
    if _follows_products(component, asked):
        return {each.name: shipments_to_come(each, asked).units for each in products}
    paces = {each.name: recent_pace(each) + 1e-6 for each in products}
    sockets = sum(pace * _sockets(component, name) for name, pace in paces.items())
    scale = ratio(_spread(shipments_to_come(component, asked).units), sockets, 0.0)
    return {name: _shortened(pace * scale) for name, pace in paces.items()}


def sockets_to_come(component: Population, asked: FutureShipments) -> dict[str, Floats]:
    """Return one component's new sockets by product and month, by the bill of materials as it will then be."""
    machines = machines_to_come(component, asked)
    return {name: _spread(units) * _sockets(component, name) for name, units in machines.items()}


def _sockets(component: Population, product: str) -> Floats:
    """Return a component's sockets in one machine of a product, for each coming month of shipment."""
    return sockets_in(component, product, component.last_month + 1 + np.arange(LONGEST_FORECAST))


def _spread(units: tuple[float, ...]) -> Floats:
    """Return quantities of which the last goes on, with one for each coming month."""
    return np.take(units or NO_SHIPMENTS, np.arange(LONGEST_FORECAST), mode="clip")


def _shortened(units: Floats) -> tuple[float, ...]:
    """Return monthly quantities up to the one that goes on."""
    return tuple(units[: np.flatnonzero(np.diff(units)).max(initial=-1) + 2].tolist())


def _monthly_quantities(part: Population, plan: dict[int, int], months: range) -> Floats:
    """Return the units to be shipped in each of these months, by a shipment plan.

    A month that the plan does not name repeats the month before. Before the plan's first month, the quantity is the
    recent monthly average.
    """
    units, quantity = [], recent_pace(part)
    for month in months:
        quantity = float(plan.get(month, quantity))
        units.append(quantity)
    return np.array(units)


def planned_by_month(part: Population) -> dict[int, int]:
    """Return the part's shipment plan as a mapping from coming month to units.

    A month typed in the part's settings overrides the imported plan, and imported units of past months move to the
    first coming month. A plan is of a whole part, and was not known in earlier months, so a filter on units or an as-of
    month gets an empty one.
    """
    member, first = part.members[0], part.last_month + 1
    filters = len(part.failure_filters) + bool(part.selection.values("family"))
    if part.through != member.through or len(part.selection.where) > filters:
        return {}
    # A file lists what is to be shipped, so a month that it passes over has nothing.
    imported = dict.fromkeys(range(first, max(member.plan, default=0) + 1), 0)
    for month, units in member.plan.items():
        imported[max(month, first)] = imported.get(max(month, first), 0) + units
    return imported | {
        month: units for month, units in read_plan(member.settings.shipment_plan).items() if month >= first
    }


@remembered
def recent_pace(population: Population) -> float:
    """Return the average monthly shipments over the last three complete months, as one number.

    Units that were in use before the records began do not count, since they were not shipped then.
    """
    spells, last = population.spells, population.last_full_month
    is_new = spells.first & spells.in_cohort & (spells.entry_age == 0)
    months, units = spells.ship_month[is_new], spells.units[is_new]
    span = int(np.clip(last + 1 - months.min(initial=last), 1, PACE_MONTHS))
    return float(units[(months > last - span) & (months <= last)].sum() / span)
