"""The units that will be shipped in the coming months, and the sentence that says so."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from fieldrel.analyses.population.population import Population, remembered
from fieldrel.dates import month_name
from fieldrel.shipment_plan import read_plan
from fieldrel.wording import counted

# Quantities are by month, and the last goes on. "recent" is the pace of the last months. "planned" is the shipment
# plan and then its last quantity, or the recent pace where there is no plan.
FutureShipments = tuple[float, ...] | Literal["recent", "planned"]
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
    parts = [population.narrowed(replace(population.selection, parts=(name,))) for name in population.selection.parts]
    plans = [{} if asked == "recent" else planned_by_month(part) for part in parts]
    months = range(population.last_month + 1, max(max(plan, default=population.last_month) for plan in plans) + 2)
    units = np.sum([_monthly_quantities(part, plan, months) for part, plan in zip(parts, plans, strict=True)], axis=0)
    if not any(plans):
        note = f"Shipments go on at their recent pace of {counted(units[0], 'unit')} a month."
        return ComingShipments((float(units[0]),), note if units[0] else _NO_SHIPMENTS_NOTE)
    total, then = counted(units[:-1].sum(), "unit"), f"{units[-1]:,.0f} a month" if units[-1] else "none"
    return ComingShipments(
        tuple(units.tolist()), f"The shipment plan adds {total} up to {month_name(months[-2])}, and {then} after that."
    )


def _monthly_quantities(part: Population, plan: dict[int, int], months: range) -> list[float]:
    """Return the units to be shipped in each of these months, by a shipment plan.

    A month that the plan does not name repeats the month before. Before the plan's first month, the quantity is the
    recent monthly average.
    """
    units, quantity = [], recent_pace(part)
    for month in months:
        quantity = float(plan.get(month, quantity))
        units.append(quantity)
    return units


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
