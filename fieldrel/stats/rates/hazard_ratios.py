"""How many times as often one group fails as another, age for age."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, sparse, special

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.stats.arguments import flags, tail_of, vector, weights, z_of
from fieldrel.stats.life.maximum_likelihood import NoEstimateError
from fieldrel.stats.life.nonparametric import number_at_risk
from fieldrel.stats.newton import Quadratic, maximise

_MOST_TIES = 32  # more tied failures than this are dealt into so many steps
_RIDGE = 1e-9  # holds a group that nothing is known of, or that has no finite estimate
_UNBOUNDED = 1e4  # a variance that only the ridge has kept finite
_LEAST_GAIN = 1e-10  # in log-likelihood; it ends the search, since a ratio with no finite estimate never stops moving
_WIDEST_LOG_RATIO = 60.0  # a one-sided bound is sought within this


@dataclass(frozen=True)
class HazardRatios:
    """Each group's failure rate over the reference's, in sorted order. The reference has 1, and no bounds."""

    groups: list[str]
    ratio: Floats  # NaN for a group that never met the reference, or another that did, at one age and stratum
    low: Floats
    high: Floats
    p_value: Floats
    se: Floats  # of the log of the ratio


@dataclass(frozen=True)
class RiskTable:
    """Units at risk and failures, with a row for each stratum and age of failure, and a column for each group."""

    age: Floats
    at_risk: Floats
    failures: Floats

    @classmethod
    def of(
        cls, entries: Floats, exits: Floats, failed: Bools, counts: Floats, group: Ints, stratum: Ints, groups: int
    ) -> "RiskTable":
        """Build the table from rows of units, whose groups and strata are numbered from 0."""
        # Each stratum gets a stretch of the age axis to itself, by rank so that no digit is lost.
        is_failure = failed & (counts > 0)
        ages, rank = np.unique(exits[is_failure], return_inverse=True)
        span = len(ages) + 1
        rows, row = np.unique(stratum[is_failure] * span + rank, return_inverse=True)
        first, last = (stratum * span + np.searchsorted(ages, each, side="right") - 0.5 for each in (entries, exits))
        at_risk, failures = np.zeros((2, len(rows), groups))
        np.add.at(failures, (row, group[is_failure]), counts[is_failure])
        order = np.argsort(group, kind="stable")
        for number, own in enumerate(np.split(order, np.cumsum(np.bincount(group, minlength=groups))[:-1])):
            at_risk[:, number] = number_at_risk(rows.astype(float), first[own], last[own], counts[own])
        return cls(ages[rows % span], np.maximum(at_risk, failures), failures)

    def where(self, kept: Bools) -> "RiskTable":
        """Return the table with only the rows that are `kept`."""
        return RiskTable(self.age[kept], self.at_risk[kept], self.failures[kept])


def hazard_ratios(
    age: ArrayLike,
    failed: ArrayLike,
    group: ArrayLike,
    count: ArrayLike | None = None,
    *,
    entry: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    reference: str | None = None,
    level: float = 0.95,
) -> HazardRatios:
    """Return each group's failure rate over the `reference`'s, by Cox's (1972) model with Efron's rule for ties.

    The rows are as for `kaplan_meier`. With `strata`, units are compared only with those of their own stratum. The
    reference is by default the first group in sorted order. Bounds are normal on the log scale. Where a group or
    the reference has no failure, the one bound that exists is binomial.

    If 1 of 1,000 and 6 of 2,000 fail, the ratio is close to 3, and its log has a variance of 1/1 + 1/6:

    >>> from fieldrel.stats import hazard_ratios
    >>> found = hazard_ratios([5] * 4, [True, False] * 2, ["A", "A", "B", "B"], count=[1, 999, 6, 1994])
    >>> print(f"{found.ratio[1]:.2f} {found.se[1] ** 2:.2f}")
    3.00 1.17
    """
    exits = vector("age", age)
    is_failure, counts = flags("failed", failed, exits), weights("count", count, exits)
    entries = np.full(len(exits), -np.inf) if entry is None else vector("entry", entry, like=exits)
    if np.any(entries > exits) or np.any((entries == exits) & is_failure):
        raise ValueError("`entry` must be no later than `age`, and earlier for a unit that fails.")
    names, codes = _group_codes("group", group, exits)
    if len(names) < 2:
        raise ValueError("`group` must hold at least two different values.")
    if reference is not None and str(reference) not in names:
        raise ValueError(f"`reference` must be one of the groups, not {reference!r}.")
    stratum = _group_codes("strata", np.zeros(len(exits)) if strata is None else strata, exits)[1]
    table = RiskTable.of(entries, exits, is_failure, counts, codes, stratum, len(names))
    if not len(table.age):
        raise NoEstimateError("There are no failures, so the groups cannot be compared.")
    return ratios_of(table, names, 0 if reference is None else names.index(str(reference)), level)


def _group_codes(name: str, values: ArrayLike, like: Floats) -> tuple[list[str], Ints]:
    """Check an argument of labels, and return its distinct labels in order and each row's index among them."""
    if np.shape(values) != like.shape:
        raise ValueError(f"`{name}` must have {len(like)} values like the other arguments.")
    distinct, codes = np.unique(np.asarray(values).astype(str), return_inverse=True)
    return distinct.tolist(), codes


def ratios_of(table: RiskTable, names: list[str], reference: int, level: float) -> HazardRatios:
    """Return each group's hazard ratio against the `reference` column of a risk table, with bounds and p-value."""
    logs, variance = _fit_cox(table, reference)
    se, z = np.where(variance < _UNBOUNDED, np.sqrt(variance), np.nan), z_of(level)
    ratio, p_value = np.where(np.isnan(se), np.nan, np.exp(logs)), 2 * special.ndtr(-np.abs(logs / se))
    low, high = np.exp(logs - z * se), np.exp(logs + z * se)
    for group in np.flatnonzero(np.isnan(se) & (np.arange(len(names)) != reference)).tolist():
        ratio[group], low[group], high[group], p_value[group] = _one_sided_ratio(table, group, reference, level)
    ratio[reference] = 1
    return HazardRatios(names, ratio, low, high, p_value, se)


def _fit_cox(table: RiskTable, reference: int) -> tuple[Floats, Floats]:
    """Maximise Cox's partial likelihood, and return each group's log hazard ratio and its variance.

    By Efron's rule, the one after l of d tied failures finds l / d of each of them gone from the units at risk.
    """
    tied = table.failures.sum(axis=1)
    steps = np.clip(np.ceil(tied), 1, _MOST_TIES).astype(np.int64)
    row = np.repeat(np.arange(len(tied)), steps)
    # The share of its row's tied failures that each step finds gone already.
    gone = (np.arange(len(row)) - (np.cumsum(steps) - steps)[row] + 0.5) / steps[row] - 0.5 / np.maximum(tied, 1)[row]
    each, observed = (tied / steps)[row], table.failures.sum(axis=0)
    by_row = sparse.csr_array((each, (row, np.arange(len(row)))), (len(tied), len(row)))
    risk, failures, free = table.at_risk, table.failures, np.arange(len(observed)) != reference

    def loglik(free_logs: Floats) -> Quadratic:
        logs = np.insert(free_logs, reference, 0)
        rates = np.exp(logs)
        totals = (risk @ rates)[row] - gone * (failures @ rates)[row]
        value = observed @ logs - each @ np.log(totals) - _RIDGE * logs @ logs / 2
        expected = rates * (by_row @ (1 / totals) @ risk - by_row @ (gone / totals) @ failures)
        first, second, third = ((by_row @ (gone**power / totals**2))[:, None] for power in range(3))
        shared = risk.T @ (first * risk - second * failures) + failures.T @ (third * failures - second * risk)
        information = np.diag(expected + _RIDGE) - shared * np.outer(rates, rates)
        return Quadratic(float(value), (observed - expected - _RIDGE * logs)[free], information[np.ix_(free, free)])

    best = maximise(loglik, np.zeros(len(observed) - 1), least_gain=_LEAST_GAIN)
    # Groups with no finite estimate leave the information all but singular, so `best.covariance` would be None.
    variances = np.abs(np.diag(np.linalg.pinv(best.quadratic.information, rcond=0, hermitian=True)))
    return np.insert(best.theta, reference, 0), np.insert(variances, reference, np.inf)


def _one_sided_ratio(table: RiskTable, group: int, reference: int, level: float) -> tuple[float, float, float, float]:
    """Return the ratio, bounds and p-value where only the group, or only the reference, has failures.

    Only the ages at which both were at risk count. All four are NaN if both failed there, or neither.
    """
    pair = table.where((table.at_risk[:, group] > 0) & (table.at_risk[:, reference] > 0))
    (own, other), failures = pair.at_risk[:, [group, reference]].T, pair.failures[:, [group, reference]]
    tied, (of_group, of_reference) = failures.sum(axis=1), failures.sum(axis=0)
    if (of_group > 0) == (of_reference > 0):
        return np.nan, np.nan, np.nan, np.nan
    odds = own / other if of_reference else other / own  # of the one with no failure

    def log_chance_of_none(log_ratio: float) -> float:
        return float(-tied @ np.log1p(np.exp(log_ratio) * odds))

    limit = np.log(tail_of(level))
    if log_chance_of_none(_WIDEST_LOG_RATIO) >= limit:  # a failure of very little weight rules out no ratio
        log_bound = _WIDEST_LOG_RATIO
    else:
        log_bound = optimize.brentq(lambda log: log_chance_of_none(log) - limit, -_WIDEST_LOG_RATIO, _WIDEST_LOG_RATIO)
    p_value = min(2 * np.exp(log_chance_of_none(0)), 1.0)
    if of_reference:
        return 0.0, 0.0, np.exp(log_bound), p_value
    return np.inf, np.exp(-log_bound), np.inf, p_value
