"""The unit in which ages are shown, and how finely."""

import math
from dataclasses import dataclass

import numpy as np

from fieldrel.arrays import Floats

_MOST_STEPS = 60  # the rows of a projection, as many as the calendar has in five years
_BEYOND_THE_OLDEST = 1.5  # a projection reaches this many times the highest age on record
_ROUND = (1, 2, 5, 10)  # a round age is one of these times a power of ten


def _round_numbers(near: float) -> list[float]:
    """Return 1, 2, 5 and 10 times the power of ten at or below a number."""
    return [float(f"{digit}e{math.floor(math.log10(near))}") for digit in _ROUND]


def round_below(age: float) -> float:
    """Round an age down to 1, 2 or 5 times a power of ten."""
    return max(each for each in _round_numbers(age) if each <= age * (1 + 1e-9))


@dataclass(frozen=True)
class AgeScale:
    """The unit of age, and the steps in which ages and rates are shown. The defaults are for months."""

    unit: str = "months"
    step: float = 1.0  # from one row of a projection to the next
    horizon: float = 60.0
    column_span: float = 12.0  # tables give rates for so many units of age
    spoken_span: float = 12.0  # and sentences and charts for so many
    per: str = "a year"

    @classmethod
    def of_ages(cls, unit: str, ages: Floats) -> "AgeScale":
        """Build a scale for showing these ages, with round steps, in a unit such as miles or hours.

        Its horizon, the highest age shown, is about 1.5 times the oldest age, and at most 60 steps reach it.
        """
        oldest = float(ages.max(initial=0)) or 1.0
        reach = _BEYOND_THE_OLDEST * oldest
        step = min(each for each in _round_numbers(reach / _MOST_STEPS) if each >= reach / _MOST_STEPS)
        # Between whole ages nothing can have been observed.
        step = max(step, 1.0) if np.all(ages % 1 == 0) else step
        span = 10.0 ** math.floor(math.log10(max(oldest / 10, step)))
        per = f"per {unit.removesuffix('s')}" if span == 1 else f"per {span:,.12g} {unit}"
        return cls(unit, step, math.ceil(reach / step) * step, 1.0, span, per)

    def words(self, age: float) -> str:
        """Word an age with its unit, such as "36,000 miles"."""
        return f"{age:,.12g} {self.unit}"

    def steps_to(self, age: float) -> Floats:
        """Return evenly spaced ages, one step apart, from one step up to the first at or beyond `age`."""
        steps = math.ceil(age / self.step - 1e-9)
        return np.round(np.linspace(self.step, steps * self.step, steps), 12)


MONTHS = AgeScale()
