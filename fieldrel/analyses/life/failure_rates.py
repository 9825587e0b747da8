"""FIT from the field, the handbook and the laboratory, and the updates that join them."""

import dataclasses
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from fieldrel.analyses.population.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.result import Result
from fieldrel.ledger.codes import FOREVER, Outcome
from fieldrel.stats.low_rates import (
    FIT,
    UpdatedRate,
    failure_rate_bound,
    hours_to_demonstrate,
    prism_update,
    telcordia_update,
)
from fieldrel.wording import counted, figure, rounded

Hours = Literal["operating", "calendar"]
Ending = Literal["date", "failure", "binomial"]
SPLITS = (1, 2, 5, 10, 20, 50, 100)


@dataclass(frozen=True)
class Evidence:
    failures: float
    hours: float  # of the units that are tracked
    reported: float  # the share of their failures
    confidence: float
    ending: Ending
    handbook_fit: float | None
    target_fit: float | None
    test_failures: float
    test_hours: float  # as run
    acceleration: float
    environment: float
    adjustment: float

    def bound(self, failures: float, hours: float) -> float:
        return (
            failure_rate_bound(
                failures, hours, confidence=self.confidence, ending=self.ending if failures >= 1 else "date"
            )
            / self.reported
        )


@remembered
def field_counts(population: Population, basis: Hours) -> tuple[float, float]:
    """Calendar hours run from shipment until a unit fails for good or is removed for good."""
    if basis == "calendar" and population.counts_only and len(population.members) > 1:
        singly = (dataclasses.replace(population.selection, parts=(part,)) for part in population.selection.parts)
        failures, hours = np.sum([field_counts(population.narrowed(each), basis) for each in singly], axis=0).tolist()
        return failures, hours
    exposure = monthly_exposure(population)
    hours = float(exposure.hours.sum())
    if basis == "calendar" and population.counts_only:
        hours *= 24 / population.members[0].settings.hours_per_day
    elif basis == "calendar":
        spells = population.unit_spells()
        spells = spells.where(spells.in_cohort)
        is_last = np.append(spells.first[1:], True)[: len(spells)]
        ends = np.where(spells.outcome <= Outcome.UNUSED, FOREVER, spells.end)[is_last]
        hours = 24 * float(
            np.maximum(
                np.minimum(ends, population.through + 1) - spells.labels["ship_day"].to_numpy()[is_last], 0
            ).sum()
        )
    return float(exposure.replacements.sum()), hours


def failure_rates(name: str, given: Evidence) -> Result:
    field, tested = given.hours * given.reported, given.test_hours * given.acceleration
    rows = [
        (
            "field",
            given.failures,
            given.hours,
            FIT * given.failures / field,
            np.nan,
            given.bound(given.failures, given.hours),
        )
    ]
    if given.handbook_fit:
        rows.append(("handbook", np.nan, np.nan, given.handbook_fit, np.nan, np.nan))
    if tested:
        bound = failure_rate_bound(given.test_failures, tested, confidence=given.confidence)
        rows.append(("laboratory", given.test_failures, tested, FIT * given.test_failures / tested, np.nan, bound))
    # With no failures a rate of zero says nothing, and its bound stands in for it.
    worst = max(rows, key=lambda row: row[3] or row[5])

    def updated(source: str, rate: UpdatedRate) -> tuple[str, float, float, float, float, float]:
        low, high = map(float, rate.bounds(2 * given.confidence - 1))
        return source, np.nan, np.nan, rate.fit, low, high

    if given.handbook_fit:
        rows.append(
            updated("prism", prism_update(given.handbook_fit, [given.failures, given.test_failures], [field, tested]))
        )
        rows.append(
            updated(
                "telcordia",
                telcordia_update(
                    given.handbook_fit,
                    given.failures,
                    field,
                    environment=given.environment,
                    adjustment=given.adjustment,
                ),
            )
        )
    table = pd.DataFrame(rows, columns=["source", "failures", "hours", "fit", "fit_low", "fit_high"])
    table = table.assign(confidence=given.confidence, worst=table["source"] == worst[0])
    verdict = (
        f"{name} is below {figure(rows[0][5], 3)} FIT with {100 * given.confidence:g}% confidence: "
        f"{counted(given.failures, 'failure')} in {rounded(given.hours)} hours."
    )
    compared = (
        f"The worst figure is the {worst[0]}'s, at {'' if worst[3] else 'up to '}{figure(worst[3] or worst[5], 3)} FIT."
    )
    return Result(table, verdict, (compared,) * bool(given.handbook_fit or tested))


def demonstration(given: Evidence) -> pd.DataFrame:
    """The hours still needed, if so many more fail meanwhile."""
    more = np.arange(4 if given.target_fit else 0)
    target = (given.target_fit or 1) * given.reported
    needed = np.array(
        [hours_to_demonstrate(target, given.failures + each, confidence=given.confidence) for each in more]
    )
    return pd.DataFrame(
        {
            "target_fit": given.target_fit,
            "more_failures": more,
            "hours_in_all": needed,
            "hours_to_go": np.maximum(needed - given.hours, 0),
        }
    )


def population_split(given: Evidence) -> pd.DataFrame:
    """The bound for one of so many equal groups, with its share of the hours and failures."""
    rows = [
        (
            groups,
            given.hours / groups,
            given.failures / groups,
            given.bound(given.failures / groups, given.hours / groups),
        )
        for groups in SPLITS
    ]
    return pd.DataFrame(rows, columns=["groups", "hours", "failures", "fit_high"])
