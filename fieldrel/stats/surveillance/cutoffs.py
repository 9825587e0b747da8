"""Where a table of failures by lot and age stops seeing them: beyond one age, or before one month.

Rows are lots and columns are months in service, and exposure is in unit-months.
Evidence is a log-likelihood ratio, so 7 is about 1,000 to 1.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from fieldrel.arrays import Floats, Ints
from fieldrel.stats.arguments import ratio

LONGEST_WARRANTY = 120  # in months
FEWEST_LOTS = 3  # so many must have passed an age before a stop at that age is judged
FEWEST_FOR_A_FIT = 10  # failures; the curves that a stop is compared with have five parameters
_POWERS = np.linspace(-1, 4, 21)  # of age in a hazard: Weibull shapes from 0 to 5
_SHIP_DAYS = (np.arange(4) + 0.5) / 4  # the times within a month at which its units are taken to ship
_STEP = np.finfo(float).eps ** 0.5  # of the differences that give slopes, as a share of the parameter
_Cdf = Callable[[Floats], Floats]
# Each with the narrowest that a wear-out can be, on the log scale: a Weibull shape of 8, and its lognormal match.
_WEAK_LIVES: tuple[tuple[_Cdf, float], ...] = (
    (lambda z: -np.expm1(-np.exp(np.minimum(z, 30))), 1 / 8),
    (special.ndtr, 0.12),
)


@dataclass(frozen=True)
class Cutoff:
    """An age after which, or a month before which, failures seem to be missing from the records."""

    at: int  # a month in service, or a calendar month
    observed: float  # the failures beyond it
    expected: float  # there, from those within it
    weigh: Callable[[], float]  # works out `evidence`
    lead_up: float = 1.0  # the rate in the last quarter before an age, over that from the start

    @functools.cached_property
    def evidence(self) -> float:
        """Return the log-likelihood ratio in favour of the cutoff.

        For an age this takes eight fits, so ask for it last.
        """
        return self.weigh()


def _loglik(counts: Floats, means: Floats) -> Floats:
    """Return the Poisson log-likelihood of each count, less the term that no mean changes."""
    return special.xlogy(counts, means) - means


def likeliest_warranty(exposure: Floats, failures: Floats, last_cell: float) -> int | None:
    """Return the age at which a step down in the failure rate best improves on a smooth rate, or None.

    `last_cell` is the share of that month in service which comes before the step.
    """
    time, counts = exposure.sum(axis=0)[1:], failures.sum(axis=0)[1:]
    ends = np.arange(2, min(len(time), LONGEST_WARRANTY + 1))
    if not len(ends) or not counts.any():
        return None
    log_ages = np.log(np.arange(1, len(time) + 1))
    shaped = time * np.exp(_POWERS[:, None] * log_ages)

    def smooth(within: Floats, through: Ints) -> Floats:
        """Return the log-likelihood of the best power of age, less terms that no choice here changes."""
        total = np.cumsum(counts)[through - 1]
        of_power = _POWERS[:, None] * np.cumsum(counts * log_ages)[through - 1]
        return (of_power + special.xlogy(total, ratio(total, within, 1.0))).max(axis=0)

    before = smooth(np.cumsum(shaped, axis=1)[:, ends - 1] - (1 - last_cell) * shaped[:, ends - 1], ends)
    later, later_time = counts.sum() - np.cumsum(counts)[ends - 1], time.sum() - np.cumsum(time)[ends - 1]
    stepped = before + counts[ends - 1] * np.log(last_cell) + special.xlogy(later, ratio(later, later_time, 1.0))
    is_down = (later_time > 0) & (later * np.cumsum(time)[ends - 1] < (counts.sum() - later) * later_time)
    gain = np.where(is_down, stepped - smooth(shaped.sum(axis=1, keepdims=True), np.array([len(time)])), 0)
    return int(ends[gain.argmax()]) if gain.max() > 2 else None


def warranty_end(exposure: Floats, failures: Floats, months: int, last_cell: float) -> Cutoff | None:
    """Weigh the evidence that failures stop being recorded at this age, as at the end of a warranty.

    The lots that have passed the age are judged, and the rival explanation is a weak fraction dying out. The result is
    None where too few lots have passed it. There is evidence only where the rate has at least halved.
    """
    passed = exposure[:, months + 1 :].any(axis=1)
    if passed.sum() < FEWEST_LOTS or months < 2:
        return None
    time, counts = (each[passed, : 4 * months + 24].sum(axis=0) for each in (exposure, failures))
    # A weak fraction is one of all the units, so those that have failed stay in the divisor.
    time = time / np.maximum(np.exp(-np.cumsum(np.append(0, ratio(counts, time, 0.0)[:-1]))), 1e-3)
    last_ones, later = slice(months - max(months // 2, 1), months), slice(months + 1, None)
    observed = float(counts[later].sum())
    expected = float(ratio(counts[last_ones].sum(), time[last_ones].sum(), 0.0) * time[later].sum())
    last_quarter = slice(months - max(months // 4, 1), months)
    rates = [ratio(counts[ages].sum() + 1, time[ages].sum(), 0.0) for ages in (last_quarter, slice(months))]
    lead_up = float(ratio(rates[0], rates[1], 0.0))
    if (
        counts.sum() < FEWEST_FOR_A_FIT
        or observed > expected / 2
        or np.count_nonzero(failures[passed].sum(axis=1)) < FEWEST_LOTS
    ):
        return Cutoff(months, observed, expected, lambda: 0.0, lead_up)
    return Cutoff(months, observed, expected, lambda: _evidence_of_a_stop(time, counts, months, last_cell), lead_up)


def _evidence_of_a_stop(time: Floats, counts: Floats, months: int, last_cell: float) -> float:
    """Return the log-likelihood ratio of a stop after so many months over a smooth curve through all ages."""
    later = slice(months + 1, None)
    within = time[: months + 1] * np.append(np.ones(months), last_cell)
    inside = _smooth_means(within, counts[: months + 1], months)
    stepped = np.append(inside, time[later] * ratio(counts[later].sum(), time[later].sum(), 0.0))
    dying_out = _smooth_means(time, counts, months)
    gain = (_loglik(counts, stepped + 1e-12) - _loglik(counts, dying_out + 1e-12))[time > 0].sum()
    # Where even the better model misses by more than chance, the comparison counts for that much less.
    pearson = ratio((counts[: months + 1] - inside) ** 2, np.maximum(inside, 1), 0.0).sum()
    return float(max(gain, 0) / max(pearson / max(months - 2, 1), 1))


def _smooth_means(time: Floats, counts: Floats, age: float) -> Floats:
    """Return the failures by age under the best fit of a power of age plus a weak fraction that wears out.

    `age` is where to start looking for the weak fraction.
    """
    edges = np.log(np.maximum(np.arange(len(time) + 1)[:, None] - _SHIP_DAYS, 1e-9) / age)
    month_lengths, counts = np.append(0.5, np.ones(len(time) - 1)), counts * (time > 0)
    weights, shares = time / month_lengths / time.max(), np.full(len(_SHIP_DAYS), 1 / len(_SHIP_DAYS))

    def means(logs: Floats, cdf: _Cdf) -> Floats:
        steady, weak, shape, centre, spread = logs[..., None, None]
        so_far = np.exp(steady + np.exp(shape) * edges) + np.exp(weak) * cdf((edges - centre) / np.exp(spread))
        return np.maximum(np.diff(so_far @ shares), 0) * weights

    def residuals(logs: Floats, cdf: _Cdf) -> Floats:
        fitted = means(logs, cdf) + 1e-9
        return np.sign(counts - fitted) * np.sqrt(2 * np.maximum(special.kl_div(counts, fitted), 0))

    def slopes(logs: Floats, cdf: _Cdf) -> Floats:
        """Return the residuals' slopes by all five parameters, from differences that are taken in one call."""
        steps = _STEP * np.maximum(np.abs(logs), 1)
        at, *moved = residuals(logs[:, None] + np.diag(steps, 1)[:-1], cdf)
        return np.transpose(moved - at) / steps

    total = np.log(counts.sum() + 0.5)
    starts = [total - 4, total, -0.5, -0.5, -0.7], [total - 0.5, total - 1, 0, -0.3, -1.3]
    fits = []
    for cdf, narrowest in _WEAK_LIVES:
        bounds = [-20, -20, np.log(0.1), -5, np.log(narrowest)], [30, 30, np.log(6), 3, 1]
        for start in starts:
            fit = optimize.least_squares(residuals, start, slopes, bounds, args=(cdf,), ftol=1e-4, max_nfev=40)
            fits.append((fit, cdf))
    best, cdf = min(fits, key=lambda each: each[0].cost)
    return means(best.x, cdf)
