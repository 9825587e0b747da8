"""FIT from the field, the handbook and the laboratory, and the updates that join them."""

import dataclasses
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.result import Result
from fieldrel.ledger.codes import FOREVER, Finding, Outcome
from fieldrel.ledger.spells import Spells
from fieldrel.stats.rates.low_rates import (
    FIT,
    UpdatedRate,
    failure_rate_bound,
    failure_rate_floor,
    hours_to_demonstrate,
    prism_update,
    telcordia_update,
)
from fieldrel.wording import counted, figure, rounded

Hours = Literal["operating", "calendar"]
Ending = Literal["date", "failure", "binomial"]
SPLITS = (1, 2, 5, 10, 20, 50, 100)  # the numbers of equal groups in the table population-split


@dataclass(frozen=True)
class FailureRateInputs:
    """The field counts, handbook rate, laboratory tests and factors that FIT figures come from."""

    failures: float
    hours: float  # of the units that are tracked
    reported: float  # the share of their failures
    confidence: float
    ending: Ending
    handbook_fit: float | None
    target_fit: float | None
    tests: tuple[tuple[float, float], ...]  # the failures of each, and the field hours that it stands for
    environment: float
    adjustment: float

    def bound(self, failures: float, hours: float) -> float:
        """Return the upper confidence bound in FIT for these counts, allowing for unreported failures."""
        return (
            failure_rate_bound(
                failures, hours, confidence=self.confidence, ending=self.ending if failures >= 1 else "date"
            )
            / self.reported
        )


@remembered
def field_counts(population: Population, basis: Hours) -> tuple[float, float]:
    """Return a population's total failures, and its total hours in which a failure would be on record.

    `basis` chooses between operating hours and calendar hours since shipment.
    """
    exposure = monthly_exposure(population)
    hours = float(exposure.hours.sum())
    if basis == "calendar":
        watched = population.watched(_since_shipment(population))
        hours = 24 * float(watched.units @ (watched.end - watched.start))
    return float(exposure.replacements.sum()), hours


def _since_shipment(population: Population) -> Spells:
    """Return one period for each unit, from its shipment until it fails or is removed for good.

    The period of a unit that is still in use runs to the end of the records. So does that of a failed unit that is
    swapped for a spare.
    """
    spells = population.unit_spells()
    spells = spells.where(spells.in_cohort)
    last = spells.where(np.append(spells.first[1:], True)[: len(spells)])
    is_swapped = np.array([gaps.after_failure == "swapped" for gaps in population.gaps])[last.member]
    is_open = (last.outcome <= Outcome.UNUSED) | (is_swapped & last.failed)
    first = spells.where(spells.first)
    # Such a unit had run before its records began, and no failure of that time could be on record.
    joined_late = (first.entry_age > 0) & (first.found(Finding.ASSUMED_SHIPMENT) | first.found(Finding.COUNTED))
    shipped = np.where(joined_late, first.start, first.ship_day)
    return dataclasses.replace(
        last,
        start=shipped,
        end=np.maximum(np.minimum(np.where(is_open, FOREVER, last.end), population.through + 1), shipped),
        start_age=last.entry_age,
        outcome=np.where(is_open, Outcome.OPEN.value, last.outcome),
        first=np.ones(len(last), dtype=bool),
        waiting=np.zeros(len(last), dtype=bool),
    )


def failure_rates(name: str, given: FailureRateInputs, basis: str = "") -> Result:
    """Tabulate the FIT from field, handbook and laboratory, with the PRISM and Telcordia updates.

    `basis` says in a few words what the field hours rest on.
    """
    field, is_several = given.hours * given.reported, len(given.tests) > 1
    floor = failure_rate_floor(given.failures, given.hours, confidence=given.confidence, ending=given.ending)
    bounds = floor / given.reported, given.bound(given.failures, given.hours)
    rows = [("field", given.failures, given.hours, FIT * given.failures / field, *bounds)]
    if given.handbook_fit:
        rows.append(("handbook", np.nan, np.nan, given.handbook_fit, np.nan, np.nan))
    for number, (failures, tested) in enumerate(given.tests, 1):
        low = failure_rate_floor(failures, tested, confidence=given.confidence)
        high = failure_rate_bound(failures, tested, confidence=given.confidence)
        source = f"laboratory test {number}" if is_several else "laboratory"
        rows.append((source, failures, tested, FIT * failures / tested, low, high))
    # The estimate is the one figure that every source has. Bounds only break a tie.
    worst = max(rows, key=lambda row: (row[3], row[5]))

    def updated(source: str, rate: UpdatedRate) -> tuple[str, float, float, float, float, float]:
        """Return the table's row for a rate that has been updated with evidence, with its bounds."""
        low, high = map(float, rate.bounds(2 * given.confidence - 1))
        return source, np.nan, np.nan, rate.fit, low, high

    if given.handbook_fit:
        rows.append(
            updated("prism", prism_update(given.handbook_fit, *np.transpose([(given.failures, field), *given.tests])))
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
        f"{counted(given.failures, 'failure')} in {rounded(given.hours)} hours{', ' + basis if basis else ''}."
    )
    compared = (
        f"The worst estimate is the {worst[0]}'s, at {figure(worst[3], 3)} FIT."
        if worst[3]
        else f"Nothing has failed in the field or the laboratory. The {worst[0]} has the higher bound."
    )
    return Result(table, verdict, (compared,) if given.handbook_fit or given.tests else ())


def demonstration(given: FailureRateInputs) -> pd.DataFrame:
    """Tabulate the hours needed to demonstrate the target FIT, with a row for 0, 1, 2 and 3 more failures.

    Each row gives the hours in all and the hours still to go. With no target the table is empty.
    """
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


def population_split(given: FailureRateInputs) -> pd.DataFrame:
    """Tabulate how the upper bound in FIT rises if the field data is split into 1, 2, 5, up to 100 groups.

    Each row is for one such group, which has an equal share of the failures and hours.
    """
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
