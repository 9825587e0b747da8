"""How a chart's returns rise or fall with age, which says where in a long period they are likely to lie."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.intake.charts.shaping.counts import MANY_DUE

_SHAPES = 2.0 ** (np.arange(-48, 65) / 16)  # the Weibull shapes that are tried, from 1/8 to 16
_LOG_PRIOR = -(np.log(_SHAPES) ** 2)  # so that a few returns are spread evenly
_STRAYS = 0.05  # the share of the returns due after a warranty's end that may still come
_STILL_COVERED = 0.3  # of the returns due in the age at which a warranty ends; about half of its time is covered
_Days = tuple[ArrayLike, ArrayLike]


def exposure(shipped: _Days, returned: _Days, shape: ArrayLike, oldest: float = np.inf) -> Floats:
    """Return a weight in proportion to the returns expected over some days from a unit shipped over other days.

    The hazard is a Weibull's of this shape up to the age `oldest`, in days, and zero after it.
    """

    def integral(day: ArrayLike, since: ArrayLike) -> Floats:
        age = np.maximum(np.subtract(day, since), 0.0)
        covered = np.minimum(age, oldest)
        return np.asarray(covered**shape * (covered + np.add(shape, 1) * (age - covered)))

    (start, stop), (first, last) = shipped, returned
    whole = integral(last, start) - integral(first, start) - (integral(last, stop) - integral(first, stop))
    return np.asarray(whole / np.subtract(stop, start))


@dataclass(frozen=True)
class AgeTrend:
    """A chart's returns by ship period and period of return, from which the change of hazard with age is estimated.

    Each stretch of days runs from its start up to, but not including, its stop.
    """

    shipped: Ints
    ship_days: tuple[Ints, Ints]
    period_days: tuple[Ints, Ints]
    ages: Ints
    returns: Ints
    known: Bools

    def hazards(self) -> list[tuple[float, float]]:
        """Return for each age the local Weibull shape, and the age in days after which nothing comes back."""
        ages, last = int(self.ages.max(initial=0)) + 1, self._last_covered_age()
        slopes = np.log([self._shape(age, age + 1) for age in range(ages - 1 if last is None else last - 1)] or [1.0])
        # The harmonic mean of the slopes on either side, if they agree, so that a step is not taken for a trend.
        before, after = np.append(slopes[0], slopes), np.append(slopes, slopes[-1])
        agreeing = np.divide(2 * before * after, before + after, out=np.zeros(len(after)), where=before * after > 0)
        shapes = np.exp(agreeing).tolist()
        if last is None:
            return [(shape, np.inf) for shape in shapes]
        days = last * float(np.median(self.period_days[1] - self.period_days[0]))
        return [(shapes[min(age, len(shapes) - 1)], days if age == last else np.inf) for age in range(ages)]

    def _last_covered_age(self) -> int | None:
        """Return the age in which returns stop as they do at a warranty's end, or None if they go on.

        Spread over all months of that period, its returns would hide the end.
        """
        returns = np.bincount(self.ages[self.known], self.returns[self.known])
        (start, stop), (first, last) = self.ship_days, self.period_days
        unit_days = exposure((start[:, None], stop[:, None]), (first, last), 1) * self.shipped[:, None]
        times = np.bincount(self.ages[self.known], unit_days[self.known])
        for age in range(1, len(returns) - 1):
            rate = returns[age - 1] / max(times[age - 1], 1)
            due, later = rate * times[age + 1 :].sum(), returns[age + 1 :].sum()
            goes_on = returns[age] > _STILL_COVERED * rate * times[age]
            if (
                goes_on
                and due >= MANY_DUE
                and later <= _STRAYS * due
                and returns[age + 1] <= _STRAYS * rate * times[age + 1] + 1
            ):
                return age
        return None

    def due_in_the_ship_period(self) -> float:
        """Return the returns expected within the ship periods themselves, going by the next two periods."""
        shape = np.array([self._shape(1, 2)])
        (_, due), (returns, later) = (self._returns_and_exposure(age, self.shipped > 0, shape) for age in (0, 1))
        return float(due[0] * returns / later[0]) if returns else 0.0

    def _shape(self, younger: int, older: int) -> float:
        """Return the likeliest Weibull shape between two ages, from the lots that were seen at both."""
        lots = np.all([(self.known & (self.ages == age)).any(axis=1) for age in (younger, older)], axis=0)
        (few, early), (many, late) = (self._returns_and_exposure(age, lots, _SHAPES) for age in (younger, older))
        if not (early.all() and late.all()):
            return 1.0
        likelihood = few * np.log(early / (early + late)) + many * np.log(late / (early + late))
        return float(_SHAPES[np.argmax(likelihood + _LOG_PRIOR)])

    def _returns_and_exposure(self, age: int, lots: Bools, shapes: Floats) -> tuple[int, Floats]:
        """Return the returns of these lots at one age, and their exposure under each of these shapes."""
        row, column = np.nonzero(self.known & (self.ages == age) & lots[:, None])
        (start, stop), (first, last) = self.ship_days, self.period_days
        each = exposure((start[row], stop[row]), (first[column], last[column]), shapes[:, None])
        return int(self.returns[row, column].sum()), each @ self.shipped[row]
