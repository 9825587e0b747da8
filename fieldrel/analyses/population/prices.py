"""What failures cost: each one's own cost, else its part's, else the mean of that part's other failures."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.selection import Selection
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import months_of
from fieldrel.ledger.spells import Spells

RECENT_MONTHS = 12  # a price is that of the latest year, since costs drift
ENOUGH = 100  # failures; a part with fewer in that year goes back further, so that its mean is steady


@dataclass(frozen=True)
class Priced:
    """Groups of failures, with their month and their cost."""

    spells: Spells
    month: Ints
    cost: Floats  # NaN where the part has no cost at all
    known: Floats  # the failures with a cost of their own or their part's
    known_cost: Floats

    @property
    def without_cost(self) -> Floats:
        """Return the number of failures in each group that have neither a recorded cost nor a cost set for the part."""
        return self.spells.units - self.known

    def by(self, index: Ints, size: int) -> Floats:
        """Sum the failures' costs into `size` bins, where `index` gives the bin of each group of failures.

        A sum is NaN if any of its failures has no cost. All sums are NaN if the part has no cost at all.
        """
        sums = np.bincount(index, self.cost, size).astype(float)
        return sums if self.known.any() or np.isfinite(self.cost).any() else np.full(size, np.nan)

    def by_month(self, months: Ints) -> Floats:
        """Sum the costs for each of these consecutive months."""
        first = months[0] if len(months) else 0
        return self.by(np.clip(self.month - first + 1, 0, len(months) + 1), len(months) + 2)[1:-1]


@dataclass(frozen=True)
class Price:
    """The expected cost of one more failure, and how uncertain that is."""

    mean: float = math.nan
    spread: float = 0.0  # the standard deviation between failures
    error: float = 0.0  # of the mean


@remembered
def priced(population: Population, *, only_watched: bool = False) -> Priced:
    """Return the population's failures and planned removals in groups, each with its month and its total cost.

    A return costs what its record says, or else the part's replacement cost, or else the mean of the part's recorded
    costs for such returns. With `only_watched`, only the failures that count in the rate are included.
    """
    spells = population.spells
    failed = spells.where(
        population.counted(spells) if only_watched else population.returned(spells) | population.planned(spells)
    )
    if not len(failed):
        return Priced(failed, np.zeros(0, dtype=np.int64), *np.zeros((3, 0)))
    own, costed = (failed.numbers(name) for name in ("cost", "costed"))
    settings = np.array([each.replacement_cost for each in population.settings], dtype=float)[failed.member]
    rest = failed.units - costed
    known, known_cost = costed + rest * np.isfinite(settings), own + rest * np.nan_to_num(settings)
    cost, is_open = known_cost.copy(), known < failed.units
    for member in set(failed.member[is_open].tolist()):
        rows, whole = is_open & (failed.member == member), _whole_part(population, member).spells
        of_failures, of_planned = (_mean_of_own_costs(whole.where(each)) for each in (whole.failed, whole.planned))
        usual = np.where(failed.planned[rows], of_planned, of_failures)
        cost[rows] += rest[rows] * (usual if only_watched else np.nan_to_num(usual, nan=_mean_of_own_costs(whole)))
    return Priced(failed, months_of(np.minimum(failed.end, population.through)), cost, known, known_cost)


def monthly_cost(population: Population, months: Ints) -> Floats:
    """Return the cost of the returns in each of these consecutive months, or NaN where it is unknown."""
    found = priced(population)
    is_free_of_failures = not len(found.month) and math.isfinite(price(population).mean)
    return np.zeros(len(months)) if is_free_of_failures else found.by_month(months)


@remembered
def price(population: Population) -> Price:
    """Estimate the cost of one more failure: its mean, its spread between failures and the mean's standard error.

    It comes from the last year's failures, or from further back if those are few. If none has a cost, the mean is the
    part's replacement cost or the whole part's mean cost. It is NaN where it is unknown.
    """
    found = priced(population, only_watched=True)
    if not found.known.any():
        is_one = len(population.members) == 1
        whole = _whole_part(population, 0).spells
        usual = _mean_of_own_costs(whole.where(whole.failed)) if is_one else math.nan
        return Price(usual if (given := population.setting("replacement_cost")) is None else given)
    latest_first = np.argsort(-found.month, kind="stable")
    enough = latest_first[(found.known[latest_first].cumsum() < ENOUGH)[:-1].sum()]
    rows = (found.known > 0) & (found.month >= min(found.month[enough], population.last_month - RECENT_MONTHS + 1))
    counts, sums = found.known[rows], found.known_cost[rows]
    mean = float(sums.sum() / counts.sum())
    variance = float(counts @ (sums / counts - mean) ** 2 / max(len(counts) - 1, 1))
    if mean < 0:  # credits outweigh the costs, which is no price for the next failure
        return Price()
    return Price(mean, math.sqrt(variance), math.sqrt(variance / counts.sum()))


def _whole_part(population: Population, member: int) -> Population:
    """Return one part of a population with no filters, as of the same month."""
    name = population.selection.parts[member]
    return dataclasses.replace(population, name=name, selection=Selection((name,), as_of=population.selection.as_of))


def _mean_of_own_costs(spells: Spells) -> float:
    """Return the mean cost of the returns that have one on their record, or NaN if none has."""
    cost, costed = (spells.numbers(name).sum() for name in ("cost", "costed"))
    return float(cost / costed) if costed else math.nan
