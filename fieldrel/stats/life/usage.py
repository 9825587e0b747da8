"""Life in miles or cycles, where most units have only an age. Each runs at a steady pace of its own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize, special

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.stats.arguments import flags, one_of, ratio, vector, weights, z_of
from fieldrel.stats.life.data import LifeData
from fieldrel.stats.life.families import FAMILIES
from fieldrel.stats.life.fitted import LifeFit, fit_at, log_survival
from fieldrel.stats.life.jets import Jet, variables
from fieldrel.stats.life.maximum_likelihood import Fitter, NoEstimateError, check_failures
from fieldrel.stats.life.models import Model
from fieldrel.stats.rates.poisson import Bounds

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(32)  # for integrals over the pace
_WIDEST = 6.0  # those integrals span so many standard deviations of the log of the pace
_STEP = 1e-3  # of the differences that give the information
_ALIKE = 0.01  # survivors whose ages differ by less than this share are worked out as one
_NARROWEST = 0.01  # spread. Where every unit has the same pace, the likelihood has no maximum


@dataclass(frozen=True)
class Pace:
    """The lognormal distribution of the units' pace, which is their usage for each unit of age."""

    median: float
    spread: float  # the sigma of its log

    def nodes(self, ages: Floats, limit: float) -> tuple[Floats, Floats]:
        """Return paces and their chances, by age and node, for integrating over the pace.

        The last node stands for all the units that have passed the usage `limit` by that age.
        """
        with np.errstate(divide="ignore"):
            top = np.clip(np.log(limit / (self.median * ages)) / self.spread, -_WIDEST, _WIDEST)[:, None]
        half = (top + _WIDEST) / 2
        z = top + half * (_NODES - 1)
        beyond = special.ndtr(-top)
        within = half * _NODE_WEIGHTS * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        mean_beyond = np.exp(-top * top / 2) / np.sqrt(2 * np.pi) / beyond
        return self.median * np.exp(self.spread * np.hstack([z, mean_beyond])), np.hstack([within, beyond])


@dataclass(frozen=True)
class UsageFit:
    """A life distribution in usage, with the pace at which units are used."""

    life: LifeFit  # in units of usage; its bounds allow for the doubt about the pace
    pace: float  # the median usage for each unit of age
    spread: float
    pace_se: float  # of its log; zero where it was given
    doubt: float  # at most so many times smaller would the life's variances be if every unit had a reading

    def pace_bounds(self, level: float = 0.95) -> Bounds:
        """Return bounds on the median pace, which are normal on the log scale."""
        return Bounds(*self.pace * np.exp(np.array([-1, 1]) * z_of(level) * self.pace_se))


@dataclass(frozen=True)
class UsageRows:
    """Units that were watched from one age to another, or until their usage reached `limit`."""

    entry: Floats
    age: Floats
    failed: Bools
    count: Floats
    pace: Floats  # from a unit's own reading, or NaN
    limit: float

    @cached_property
    def is_read(self) -> Bools:
        """Mark the rows that have a usage reading of their own."""
        return ~np.isnan(self.pace)

    @cached_property
    def _unread(self) -> tuple[Ints, Floats]:
        """Return rows that stand for all the units with no reading, and the units that each stands for.

        One row stands for all the survivors that entered and left within 1% of its ages.
        """
        rows = np.flatnonzero(~self.is_read)
        entry, age = (np.round(np.log(each[rows] + 1e-300) / _ALIKE) for each in (self.entry, self.age))
        key = np.where(self.failed[rows], rows + 0.5, entry * 1e6 + age)
        _, group = np.unique(key, return_inverse=True)
        order = np.lexsort((self.age[rows], group))
        sizes = np.bincount(group)
        return rows[order[np.cumsum(sizes) - (sizes + 1) // 2]], np.bincount(group, self.count[rows]).astype(float)

    def with_paces(self, pace: Pace, life: LifeFit | None) -> tuple[Ints, Floats, Floats, Bools, Floats]:
        """Convert the rows from age to usage: return each new row's source row, entry, exit, failure and count.

        A unit with no reading is shared out over the paces, by how well each fits what became of it.
        """
        read, (unread, counts) = np.flatnonzero(self.is_read), self._unread
        paces, chances = pace.nodes(self.age[unread], self.limit)
        exits = np.minimum(paces * self.age[unread, None], self.limit)
        if life:
            chances = chances * np.exp(log_survival(life, exits))
        failed = self.failed[unread]
        chances[failed] *= (life.hazard(exits[failed]) if life else 1) * paces[failed] * (exits[failed] < self.limit)
        shares = ratio(chances, chances.sum(axis=1, keepdims=True), 0.0)
        row = np.concatenate([read, np.repeat(unread, paces.shape[1])])
        own, share = np.append(self.pace[read], paces), np.append(np.ones(len(read)), shares)
        count = share * np.append(self.count[read], np.repeat(counts, paces.shape[1]))
        first, last = own * self.entry[row], own * self.age[row]
        is_failure = self.failed[row] & (last <= self.limit * (1 + 1e-12))
        kept = (share > 1e-6) & (first < self.limit) & (last > 0)
        return row[kept], first[kept], np.minimum(last, self.limit)[kept], is_failure[kept], count[kept]

    def imputed(self, pace: Pace, life: LifeFit | None) -> LifeData:
        """Return life data in usage, with each unit that has no reading shared out over its likely paces."""
        _, entry, usage, failed, count = self.with_paces(pace, life)
        return LifeData.of(usage, np.where(failed, usage, np.inf), count, entry)


def fit_usage(
    age: ArrayLike,
    failed: ArrayLike,
    usage: ArrayLike,
    count: ArrayLike | None = None,
    *,
    entry: ArrayLike | None = None,
    limit: float = np.inf,
    pace: float | None = None,
    spread: float | None = None,
    distribution: str = "weibull",
) -> UsageFit:
    """Fit a life distribution in usage, such as miles, with readings for all units, for some, or for failures only.

    The rows are as for `kaplan_meier`, and `usage` is the reading at `age`, or NaN. Failures beyond the usage `limit`
    of a warranty are never heard of. A unit's pace u is lognormal with median `pace` and sigma `spread`; either is
    estimated unless it is given. With R for survival, a survivor with no reading has the likelihood
    E[R(min(u age, limit))], after Lawless, Hu and Cao (Lifetime Data Analysis 1, 1995). A reading adds the density
    of its own pace. `distribution` is one of the four plain ones.

    If all run 1,000 a year, 4 failures at 500 and 96 survivors of a year have a mean life of 98,000 / 4:

    >>> from math import nan
    >>> from fieldrel.stats import fit_usage
    >>> rows = [0.5, 1], [True, False], [500, nan], [4, 96]
    >>> fit = fit_usage(*rows, pace=1000, spread=0.01, distribution="exponential")
    >>> round(fit.life.scale, -1)
    24500.0
    """
    one_of("distribution", distribution, FAMILIES)
    ages = vector("age", age)
    readings = np.asarray(usage, dtype=float)
    vector("usage", np.where(np.isnan(readings), 0, readings), like=ages)
    entries = vector("entry", 0.0 if entry is None else entry, like=ages)
    if np.any(ages <= entries) or np.any(readings == 0):
        raise ValueError("`age` must be later than `entry`, and `age` and `usage` must be above zero.")
    if not (limit > 0 and all(each is None or 0 < each < np.inf for each in (pace, spread))):
        raise ValueError("`limit`, `pace` and `spread` must be above zero.")
    rows = UsageRows(
        entries, ages, flags("failed", failed, ages), weights("count", count, ages), readings / ages, limit
    )
    return fit_usage_of(rows, pace, spread, distribution)


def pace_of_readings(rows: UsageRows, among: Bools) -> Pace:
    """Estimate the median pace and its spread from the readings of the chosen rows."""
    logs, counts = np.log(rows.pace[among]), rows.count[among]
    mean = np.average(logs, weights=counts)
    return Pace(float(np.exp(mean)), max(float(np.sqrt(np.average((logs - mean) ** 2, weights=counts))), _NARROWEST))


def fit_usage_of(rows: UsageRows, median: float | None, spread: float | None, distribution: str) -> UsageFit:
    """Fit a life in usage to checked rows, as `fit_usage` describes. A median or spread of None is estimated."""
    if rows.count[rows.is_read].sum() < 2 and not (median and spread):
        raise NoEstimateError("There are too few readings to show a pace. Give the pace and its spread.")
    seen = pace_of_readings(rows, rows.is_read) if rows.is_read.any() else Pace(1, 1)
    if spread is None and seen.spread <= _NARROWEST:
        spread = _NARROWEST
    first = Pace(median or seen.median, spread or seen.spread)
    data = rows.imputed(first, None)
    check_failures(data, Model(distribution, 0).size)
    rough = Fitter(data).fit(distribution, roughly=True)
    likelihood = _UsageLikelihood(rows, rough._model, seen)
    start = np.append(rough._theta, np.log([first.median, first.spread]))
    size, free = len(rough._theta), np.append(np.ones(len(rough._theta), dtype=bool), [not median, not spread])
    theta, value, covariance = _maximum(likelihood, start, free)
    pace = Pace(*np.exp(theta[size:]).tolist())
    joint = fit_at(rough._model, theta[:size], covariance[:size, :size], value)
    # For likelihood bounds, the imputed rows stand in for the likelihood, with less weight for not being known.
    imputed = rows.imputed(pace, joint).coarse()
    information = -rough._model.loglik(variables(theta[:size]), imputed).hessian
    doubt = max(float(linalg.eigvals(covariance[:size, :size] @ information).real.max()), 1.0)
    life = fit_at(rough._model, theta[:size], covariance[:size, :size] / doubt, value, imputed, doubt)
    return UsageFit(life, pace.median, pace.spread, 0.0 if median else float(np.sqrt(covariance[size, size])), doubt)


class _UsageLikelihood:
    """The joint likelihood of a life in usage and of the pace, for units with and without readings."""

    def __init__(self, rows: UsageRows, model: Model, seen: Pace) -> None:
        read, self.model, self.limit, self.seen = rows.is_read, model, rows.limit, seen
        usage = rows.pace[read] * rows.age[read]
        failed = rows.failed[read] & (usage <= rows.limit * (1 + 1e-12))
        usage = np.minimum(usage, rows.limit)
        self.read = LifeData.of(usage, np.where(failed, usage, np.inf), rows.count[read], None)
        self.readings = rows.count[read].sum()
        # Whoever entered late had survived until then, at a pace that was not yet known.
        unread = LifeData.of(rows.age, np.where(rows.failed & ~read, rows.age, np.inf), rows.count * ~read, None)
        entered = LifeData.of(rows.entry, np.inf, rows.count, None)
        self.terms = [(unread.coarse(), 1), (entered.coarse(), -1)]

    def __call__(self, theta: Floats) -> float:
        """Return the log-likelihood of the life's parameters, followed by the logs of the pace's median and spread."""
        life, (log_median, log_spread) = list(map(Jet, theta[:-2])), theta[-2:]
        pace = Pace(np.exp(log_median), np.exp(log_spread))
        squares = self.seen.spread**2 + (np.log(self.seen.median) - log_median) ** 2
        total = self.model.loglik(life, self.read).value - self.readings * (log_spread + squares / (2 * pace.spread**2))
        for data, sign in self.terms:
            paces, chances = pace.nodes(data.survived, self.limit)
            log_sf = self.model.log_sf(life, np.minimum(paces * data.survived[:, None], self.limit)).value
            shares = chances / chances.sum(axis=1, keepdims=True)
            total += sign * data.survived_count @ special.logsumexp(log_sf, axis=1, b=shares)
            paces, chances = (each[:, :-1] for each in pace.nodes(data.exact, self.limit))
            log_pdf = self.model.log_pdf(life, paces * data.exact[:, None]).value
            total += data.exact_count @ special.logsumexp(log_pdf, axis=1, b=chances * paces + 1e-300)
        return float(total)


def _maximum(likelihood: _UsageLikelihood, start: Floats, free: Bools) -> tuple[Floats, float, Floats]:
    """Maximise the likelihood over the `free` parameters, and return the parameters, the value and the covariance.

    The covariance is zero for the parameters that are fixed.
    """

    def whole(values: Floats) -> Floats:
        theta = start.copy()
        theta[free] = values
        return theta

    def loss(values: Floats) -> float:
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(-likelihood(whole(values)), nan=1e300))

    steps = _STEP * np.eye(free.sum())

    def slope(at: Floats) -> Floats:
        return np.array([loss(at + step) - loss(at - step) for step in steps]) / (2 * _STEP)

    def curvature(at: Floats) -> Floats:
        found = np.array([slope(at + step) - slope(at - step) for step in steps]) / (2 * _STEP)
        return (found + found.T) / 2

    with np.errstate(all="ignore"):
        best = optimize.minimize(loss, start[free], method="trust-exact", jac=slope, hess=curvature, tol=1e-3).x
    information = curvature(best)
    if not (
        np.linalg.eigvalsh(information).min() > 1e-8 and slope(best) @ np.linalg.solve(information, slope(best)) < 0.1
    ):
        raise NoEstimateError("The readings cannot tell the life from the pace. Give the pace and its spread.")
    covariance = np.zeros((len(start), len(start)))
    covariance[np.ix_(free, free)] = np.linalg.inv(information)
    return whole(best), -loss(best), covariance
