"""What a healthy part's cells would show: a rate for each age, a season, and ordinary scatter of lots and months."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, special

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.stats.scatter import USUAL, learned_scatter
from fieldrel.stats.search.places import Field, Place

_AGE_EDGES = np.unique(np.floor(1.25 ** np.arange(36)))  # single months at first, then ever wider
_AGE_SPREAD, _FACTOR_SPREAD = 2.0, 10.0  # of their logs, which is next to no limit
_SEASON_SPREADS = (0.3, 0.3, 0.1, 0.1)  # of the yearly wave, and of the half-yearly


class Scatter(NamedTuple):
    """The standard deviations of the logs of healthy lots' and months' rates."""

    lots: float = USUAL
    months: float = 0.1


def age_band(age: Ints) -> Ints:
    return np.searchsorted(_AGE_EDGES, age, side="right").astype(np.int64)


@dataclass(frozen=True)
class Background:
    """Rates multiply. `factor` is that of the place which was fitted with them, or 1."""

    by_band: Floats
    by_lot: Floats
    by_month: Floats
    season: Floats  # by month
    factor: float
    deviance: float  # with the scatter's penalty, and up to a constant that no place changes
    root: Floats  # the upper Cholesky factor of the information on the logs, in the order above

    def covariances(self) -> tuple[Floats, Floats]:
        """Of the logs of the lots, and of the months."""
        whole = linalg.cho_solve((self.root, False), np.eye(len(self.root)), check_finite=False)
        lot, month, end = np.cumsum([len(self.by_band), len(self.by_lot), len(self.by_month)])
        return whole[lot:month, lot:month], whole[month:end, month:end]

    def expected(self, field: Field, *, lots: bool = False, months: bool = False) -> Floats:
        """By cell, without the factor. The scatter of lots, or of months, can be taken as known."""
        rate = self.by_band[age_band(field.age)] * self.season[field.month]
        rate = rate * (self.by_lot[field.lot] if lots else 1) * (self.by_month[field.month] if months else 1)
        return field.time * rate


def fit_background(field: Field, among: Bools, scatter: Scatter, place: Place | None = None) -> Background:
    """Of these failures, at the mode of a Poisson model whose logs have normal priors."""
    share = field.share_in(place) if place else np.zeros(len(field.time))
    inside = field.failed_in(place) if place else np.zeros(len(among), dtype=bool)
    time = np.append(field.time * (1 - share), field.time * share)
    failures = np.append(field.failures(among & ~inside), field.failures(among & inside))
    row = np.flatnonzero(time > 0)
    cell, time, failures = row % len(share), time[row], failures[row]
    waves = _waves(field.month_of_year)
    sizes = (len(_AGE_EDGES) + 1, field.lots, field.months, len(_SEASON_SPREADS), 1)
    starts = np.cumsum([0, *sizes])
    indexes = np.column_stack([age_band(field.age[cell]), field.lot[cell], field.month[cell]]) + starts[:3]
    columns = np.hstack([indexes, np.tile(np.arange(starts[3], starts[5]), (len(row), 1))])
    values = np.column_stack([np.ones(indexes.shape), waves[field.month[cell]], row >= len(share)])
    design = sparse.csr_array(
        (values.ravel(), columns.ravel(), np.arange(len(row) + 1) * columns.shape[1]), (len(row), starts[5])
    )
    spreads = np.concatenate([np.repeat([_AGE_SPREAD, *scatter], sizes[:3]), _SEASON_SPREADS, [_FACTOR_SPREAD]])
    level = (failures.sum() + 0.5) / max(time.sum(), 1e-12)
    logs, deviance, root = _mode(design, failures, time * level, spreads**-2.0, sizes[0])
    band, lot, month, wave, factor = np.split(logs, starts[1:-1])
    rates = level * np.exp(band), np.exp(lot), np.exp(month), np.exp(waves @ wave)
    return Background(*rates, float(np.exp(factor[0])), deviance, root)


def _waves(month_of_year: Ints) -> Floats:
    angle = 2 * np.pi * month_of_year / 12
    return np.column_stack([np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)])


def _mode(
    design: sparse.csr_array, counts: Floats, offset: Floats, precisions: Floats, bands: int
) -> tuple[Floats, float, Floats]:
    """By Newton's steps, halved where they overshoot. The bands' common level is free."""
    prior = np.diag(precisions)
    prior[:bands, :bands] -= precisions[0] / bands * (1 - 1e-3)
    turned = design.T.tocsr()

    def deviance(logs: Floats) -> float:
        eta = np.minimum(design @ logs, 50)
        return float(2 * (offset @ np.exp(eta) - counts @ eta) + logs @ prior @ logs)

    logs = np.zeros(len(precisions))
    best = deviance(logs)
    for _ in range(50):
        means = offset * np.exp(design @ logs)
        weighted = sparse.csr_array((turned.data * means[turned.indices], turned.indices, turned.indptr), turned.shape)
        curvature = linalg.cho_factor((weighted @ design).toarray() + prior, check_finite=False)
        step = linalg.cho_solve(curvature, turned @ (counts - means) - prior @ logs, check_finite=False)
        while (now := deviance(logs + step)) > best + 1e-9 * abs(best) and abs(step).max() > 1e-8:
            step = step / 2
        logs, gain, best = logs + step, best - now, now
        if gain < 0.01:
            break
    return logs, best, curvature[0]


def scattered_deviance(observed: Floats, expected: Floats, spread: float | Floats) -> Floats:
    """Of Poisson counts whose means are lognormal about `expected`, up to a constant of the counts."""
    variance, expected = np.square(spread), np.maximum(expected, 1e-12)
    shift = observed * variance - special.wrightomega(np.log(expected * variance) + observed * variance)
    return np.asarray(2 * (expected * np.exp(shift) - observed * (shift + np.log(expected))) + shift**2 / variance)


def learn_scatter(field: Field) -> Scatter:
    usual, failures = Scatter(), field.failures()
    fit = fit_background(field, np.ones(len(field.count), dtype=bool), usual)
    spreads = (
        learned_scatter(np.bincount(index, failures).astype(float), np.bincount(index, expected).astype(float), prior)
        for index, expected, prior in (
            (field.lot, fit.expected(field, months=True), usual.lots),
            (field.month, fit.expected(field, lots=True), usual.months),
        )
    )
    return Scatter(*spreads)
