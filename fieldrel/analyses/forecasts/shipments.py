"""The units that will be shipped in the coming months, and the sentence that says so."""

from typing import Literal, NamedTuple

import numpy as np

from fieldrel.analyses.population.population import Population, remembered
from fieldrel.dates import month_name
from fieldrel.shipment_plan import read_plan
from fieldrel.wording import counted

# Quantities are by month, and the last goes on; with none, the plan and nothing after it. "recent" is the pace of
# late, and "planned" is the plan as far as it goes, with that pace where there is none.
Asked = tuple[float, ...] | Literal["recent", "planned"]
PACE_MONTHS = 3


class Shipments(NamedTuple):
    units: tuple[float, ...]  # by month; the last goes on
    note: str


def shipments_to_come(population: Population, asked: Asked) -> Shipments:
    if isinstance(asked, tuple) and asked:
        return Shipments(asked, "" if any(asked) else "No further shipments are assumed.")
    plan = {} if asked == "recent" else planned(population)
    if not plan:
        pace = recent_pace(population) if asked else 0
        note = f"Shipments go on at their recent pace of {counted(pace, 'unit')} a month."
        return Shipments((pace,), note if pace else "No further shipments are assumed.")
    units = tuple(float(plan.get(month, 0)) for month in range(population.last_month + 1, max(plan) + 1))
    after = units[-1] if asked else 0.0
    then = f"{after:,.0f} a month" if after else "none"
    note = f"The shipment plan adds {counted(sum(units), 'unit')} up to {month_name(max(plan))}, and {then} after that."
    return Shipments((*units, after), note)


def planned(population: Population) -> dict[int, int]:
    """By coming month. A plan is of whole parts, and was not known in earlier months."""
    is_latest = population.through == min(member.through for member in population.members)
    filters = len(population.failure_filters) + bool(population.selection.values("family"))
    if not is_latest or len(population.selection.where) > filters:
        return {}
    plan, first = dict[int, int](), population.last_month + 1
    for member in population.members:
        typed = {month: units for month, units in read_plan(member.settings.shipment_plan).items() if month >= first}
        for month, units in (member.plan | typed).items():
            plan[max(month, first)] = plan.get(max(month, first), 0) + units
    return plan


@remembered
def recent_pace(population: Population) -> float:
    """The mean of the last whole months. Units that were in use before the records began were not shipped then."""
    spells, last = population.spells, population.last_full_month
    is_new = spells.first & spells.in_cohort & (spells.entry_age == 0)
    months, units = spells.ship_month[is_new], spells.units[is_new]
    span = int(np.clip(last + 1 - months.min(initial=last), 1, PACE_MONTHS))
    return float(units[(months > last - span) & (months <= last)].sum() / span)
