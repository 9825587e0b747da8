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

RECENT_MONTHS, ENOUGH = 12, 100  # a price is of the latest year, or of as many more as make so many failures


@dataclass(frozen=True)
class Priced:
    """Failures in groups, with their cost."""

    spells: Spells
    month: Ints
    cost: Floats  # NaN where the part has no cost at all
    known: Floats  # the failures with a cost of their own or their part's
    known_cost: Floats

    @property
    def without_cost(self) -> Floats:
        return self.spells.units - self.known

    def by(self, index: Ints, size: int) -> Floats:
        """A sum is blank where any of its failures has no cost, and so is every sum of a part that has none."""
        sums = np.bincount(index, self.cost, size).astype(float)
        return sums if self.known.any() or np.isfinite(self.cost).any() else np.full(size, np.nan)

    def by_month(self, months: Ints) -> Floats:
        """For consecutive months."""
        first = months[0] if len(months) else 0
        return self.by(np.clip(self.month - first + 1, 0, len(months) + 1), len(months) + 2)[1:-1]


@dataclass(frozen=True)
class Price:
    """Of one more failure."""

    mean: float = math.nan
    spread: float = 0.0  # the standard deviation between failures
    error: float = 0.0  # of the mean


@remembered
def priced(population: Population, *, only_watched: bool = False) -> Priced:
    """Price every return on record, or only those that count in the rate."""
    spells = population.spells
    failed = spells.where(population.counted(spells) if only_watched else population.returned(spells))
    if not len(failed):
        return Priced(failed, np.zeros(0, dtype=np.int64), *np.zeros((3, 0)))
    own, costed = (failed.numbers(name) for name in ("cost", "costed"))
    settings = np.array([each.replacement_cost for each in population.settings], dtype=float)[failed.member]
    rest = failed.units - costed
    known, known_cost = costed + rest * np.isfinite(settings), own + rest * np.nan_to_num(settings)
    cost, is_open = known_cost.copy(), known < failed.units
    for member in set(failed.member[is_open].tolist()):
        rows = is_open & (failed.member == member)
        cost[rows] += rest[rows] * _mean_of_own_costs(_whole_part(population, member))
    return Priced(failed, months_of(np.minimum(failed.end, population.through)), cost, known, known_cost)


def monthly_cost(population: Population, months: Ints) -> Floats:
    found = priced(population)
    is_free_of_failures = not len(found.month) and math.isfinite(price(population).mean)
    return np.zeros(len(months)) if is_free_of_failures else found.by_month(months)


@remembered
def price(population: Population) -> Price:
    found = priced(population, only_watched=True)
    if not found.known.any():
        is_one = len(population.members) == 1
        usual = _mean_of_own_costs(_whole_part(population, 0)) if is_one else math.nan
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
    name = population.selection.parts[member]
    return dataclasses.replace(population, name=name, selection=Selection((name,), as_of=population.selection.as_of))


def _mean_of_own_costs(part: Population) -> float:
    cost, costed = (part.spells.numbers(name).sum() for name in ("cost", "costed"))
    return float(cost / costed) if costed else math.nan
