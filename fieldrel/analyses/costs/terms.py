"""The terms of the warranty that a reserve is for: its length, its start, and how far ahead it reaches."""

import math
from typing import cast

import numpy as np

from fieldrel.analyses.forecasts.coming_failures import ForecastPlan
from fieldrel.analyses.forecasts.components.products import each_part, longer_warranty
from fieldrel.analyses.forecasts.model import LONGEST_FORECAST
from fieldrel.analyses.forecasts.shipments import NO_SHIPMENTS
from fieldrel.analyses.forecasts.survivors import STILL_TO_INSTALL_MONTHS
from fieldrel.analyses.life.records import Sample
from fieldrel.analyses.population.assumptions import assumptions_of
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.watching.warranty import CALENDAR_MONTH
from fieldrel.errors import NotFoundError

MORE_LIKELY_THAN_NOT = 2.0  # the log Bayes factor for a warranty's end that outweighs its usual odds of 1 to 7


def warranty_length(population: Population, months: float | None = None) -> float:
    """Return the warranty in months: as given, else as set for the part, else as its records show."""
    found = population.gap_findings[0].assumptions["warranty_months"]
    for each in (months, population.setting("warranty_months"), found.value if found.source == "detected" else None):
        if each is not None:
            return float(cast("float", each))
    raise NotFoundError(f"{population.title} has no warranty length. Set it on the Data page.")


def within_warranty(population: Population, months: float) -> Population:
    """Return the population as if no failure after a warranty of this length were on record."""
    if all(gaps.warranty and gaps.warranty.months <= months for gaps in population.gaps):
        return population
    start = population.gap_findings[0].assumptions["warranty_starts"].value
    return population.supposing(
        (("failures_seen", "in_warranty"), ("warranty_months", months), ("warranty_starts", start))
    )


def warranty_plan(population: Population, months: float) -> ForecastPlan:
    """Return the plan of a forecast that ships nothing more and runs until the last warranty ends."""
    warranties = [each.warranty(months) for each in population.gap_findings]
    lags = [each.shares.cut - each.months + STILL_TO_INSTALL_MONTHS * each.from_sale for each in warranties]
    last_own_end = np.fmax.reduce(population.spells.warranty_end, initial=population.through)
    lags.append((last_own_end - population.through) / CALENDAR_MONTH - min(each.months for each in warranties))
    shelves = [gaps.shelf for gaps, each in zip(population.gaps, warranties, strict=True) if each.from_sale]
    lags += [float(each.quantiles(np.array(0.99))) / CALENDAR_MONTH for each in shelves if each]
    parts = each_part(population)
    lags += [longer_warranty(part, product) + lags[0] for part in parts for product in part.members[0].products]
    horizon = min(math.ceil(months + max(lags)) + 2, LONGEST_FORECAST)
    # Cover that is not yet given is priced as a projection is bounded: as if the part may well wear.
    is_longer = months > min(population.watched_months, population.setting("warranty_months") or math.inf)
    return ForecastPlan(
        Sample(), months=horizon, future_shipments=NO_SHIPMENTS, warranty_months=months, may_well_wear=is_longer
    )


def possible_starts(population: Population, months: float) -> list[Population]:
    """Return the population under each start of the warranty that its records allow, the likelier first.

    A warranty from a sale that is on no record owes far more than one from shipment.
    """
    if any(not each.gaps.warranty and each.warranty(months).from_sale for each in population.gap_findings):
        return [within_warranty(population, months)]  # which fits the wait for the sale
    for asked in assumptions_of(population)[0].values() if len(population.members) == 1 else ():
        if asked.suspected and asked.setting in ("failures_seen", "warranty_starts") and asked.strength > 0:
            other = population.supposing(asked.suspected)
            if is_blurred(other) != is_blurred(population):
                return [other, population] if MORE_LIKELY_THAN_NOT < asked.strength < math.inf else [population, other]
    return [population]


def is_blurred(population: Population) -> bool:
    """Return whether any part's warranty runs from a sale that is on no record."""
    return any(gaps.has_unrecorded_sales for gaps in population.gaps)
