"""Failure rates with the fleet's mix of ages taken out, and whether those rates drift over time."""

from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.arrays import Floats, Ints
from fieldrel.stats.arguments import ratio
from fieldrel.stats.surveillance.search.background import wide_age_band

CLEAR = 2.58  # standard errors: 1% on both sides together
ONE_BATCH_SHARE = 0.1  # the units are one batch if age leaves no more than this of the calendar's variance
_DRIFTS = {
    "worse": "Age for age, reliability is getting worse.",
    "better": "Age for age, reliability is getting better.",
    "level": "Age for age, reliability shows no clear change.",
    "one batch": "The units are all of much the same age, so the records cannot tell ageing from the calendar.",
    "no ages": "Without ship dates, the records cannot tell a change in reliability from the fleet's ageing.",
}


@dataclass(frozen=True)
class _Cells:
    """The first failures of each ship month in each calendar month, beside those that age alone would give."""

    lot: Ints
    month: Ints  # as an index of the monthly exposure
    band: Ints
    observed: Floats  # first failures
    expected: Floats  # from age alone

    def later_than_usual(self, weights: Floats) -> Floats:
        """Return each cell's calendar month less the weighted mean month of all cells in the same band of age.

        A cell is the units of one ship month in one calendar month.
        """
        usual = ratio(np.bincount(self.band, weights * self.month), np.bincount(self.band, weights), 0.0)
        return self.month - usual[self.band]

    @property
    def is_one_batch(self) -> bool:
        """Return whether the units are so alike in age that ageing cannot be told from change over the calendar."""
        in_all = self.month - np.average(self.month, weights=self.expected)
        within_bands = self.later_than_usual(self.expected)
        return bool(self.expected @ within_bands**2 <= ONE_BATCH_SHARE * (self.expected @ in_all**2))


@remembered
def _cells(population: Population) -> _Cells | None:
    """Tabulate the observed and expected first failures for each pair of ship month and calendar month.

    The expected ones follow from the population's overall rate in that band of age. With no failures the result is
    None.
    """
    months = monthly_exposure(population).months
    if not len(months) or not len(population.lives):
        return None
    table = population.life_table(population.lives)
    ship_months = table.ship_months()
    ages = population.last_month - int(ship_months[0]) + 1
    days, failures = (table.by_age(name, ship_months, ages)[0] for name in ("days", "first_failures"))
    lot, age = np.nonzero(days > 0)
    band, days, failures = wide_age_band(age), days[lot, age], failures[lot, age]
    if not failures.any():
        return None
    expected = days * ratio(np.bincount(band, failures), np.bincount(band, days), 0.0)[band]
    return _Cells(lot, np.clip(ship_months[lot] + age - months[0], 0, len(months) - 1), band, failures, expected)


def observed_and_expected(population: Population) -> tuple[Floats, Floats]:
    """Return two arrays by calendar month: the first failures observed, and those expected from age alone.

    The expected ones apply the overall rate at each age to the units then in service. Both are all zero where age
    cannot be told from the calendar.
    """
    cells, months = _cells(population), len(monthly_exposure(population).months)
    if cells is None or cells.is_one_batch:
        return np.zeros(months), np.zeros(months)
    observed, expected = (np.bincount(cells.month, each, months) for each in (cells.observed, cells.expected))
    return observed.astype(float), expected.astype(float)


def drift(population: Population) -> str:
    """Say whether reliability is getting better or worse, age for age.

    This is Mantel's test of a trend within bands of age, with room for lots and months that scatter.
    """
    if (cells := _cells(population)) is None:
        return _DRIFTS["no ages"]
    if cells.is_one_batch:
        return _DRIFTS["one batch"]
    is_whole = monthly_exposure(population).months[cells.month] <= population.last_full_month
    weights = cells.expected * is_whole
    due = np.bincount(cells.band, weights)
    expected = weights * ratio(np.bincount(cells.band, cells.observed * is_whole), due, 0.0)[cells.band]
    time = cells.later_than_usual(weights)
    scores = time * (cells.observed * is_whole - expected)
    variance = max(expected @ time**2, *(np.square(np.bincount(by, scores)).sum() for by in (cells.lot, cells.month)))
    z = ratio(scores.sum(), np.sqrt(variance), 0.0)
    if abs(z) > CLEAR:
        return _DRIFTS["worse" if z > 0 else "better"]
    return _DRIFTS["level"]
