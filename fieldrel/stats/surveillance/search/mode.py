"""The mode of a Poisson model whose log rate is the sum of a lot's level and of a few others, with normal priors."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, blas, lapack

from fieldrel.arrays import Floats, Ints


@dataclass(frozen=True)
class Rows:
    """Each has a lot, a band and a month. The rows from `inside` on also have the place's factor."""

    lot: Ints
    band: Ints  # among the other levels, which are the bands, the months and then the factor
    month: Ints  # likewise
    inside: int
    counts: Floats
    offset: Floats


@dataclass(frozen=True)
class Curvature:
    """No row has two lots, so their block of the information is diagonal, and only the others need solving for."""

    of_lots: Floats  # the square root of that diagonal
    coupling: Floats  # by lot and other level, over `of_lots`
    root: Floats  # the upper Cholesky factor of the information on the others, with the lots left free

    def covariances(self) -> tuple[Floats, Floats]:
        """Of the lots' logs, and of the others'."""
        inverse_root = lapack.dtrtri(self.root)[0]
        through_others = (self.coupling / self.of_lots[:, None]) @ inverse_root
        return np.diag(self.of_lots**-2.0) + through_others @ through_others.T, inverse_root @ inverse_root.T


@dataclass(frozen=True)
class Mode:
    of_lots: Floats
    of_others: Floats
    deviance: float
    curvature: Curvature


def find_mode(rows: Rows, lots: int, lot_precision: float, prior: Floats) -> Mode:
    """By Newton's steps, halved where they overshoot. `prior` is the precision of the other levels."""
    size, inside = len(prior), slice(rows.inside, None)
    lot, band, month, factor = rows.lot, lots + rows.band, lots + rows.month, lots + size - 1
    # The places in a table of all levels by other levels at which a row's mean adds to the information.
    of_all = [lot * size + rows.band, lot * size + rows.month, month * size + rows.band]
    of_factor = [lot[inside] * size + size - 1, factor * size + rows.band[inside], factor * size + rows.month[inside]]
    pairs = np.concatenate(of_all + of_factor)
    observed = np.bincount(np.concatenate([lot, band, month]), np.tile(rows.counts, 3), lots + size).astype(float)
    observed[factor] = rows.counts[inside].sum()

    def at(logs: Floats) -> tuple[float, Floats, Floats]:
        """The deviance, the rows' means, and the prior's pull."""
        eta = logs[lot] + logs[band] + logs[month]
        eta[inside] += logs[factor]
        means = rows.offset * np.exp(np.minimum(eta, 50, out=eta))
        pull = np.concatenate([lot_precision * logs[:lots], prior @ logs[lots:]])
        return float(2 * (means.sum() - rows.counts @ eta) + logs @ pull), means, pull

    logs = pull = np.zeros(lots + size)
    best, means = 2 * float(rows.offset.sum()), rows.offset
    for _ in range(50):
        weights = np.concatenate([means] * 3 + [means[inside]] * 3)
        table = np.bincount(pairs, weights, (lots + size) * size).astype(float, copy=False).reshape(-1, size)
        step, curvature = _newton_step(table[:lots], table[lots:] + prior, lot_precision, observed - pull)
        while (trial := at(logs + step))[0] > best + 1e-9 * abs(best) and abs(step).max() > 1e-8:
            step = step / 2
        logs, gain, (best, means, pull) = logs + step, best - trial[0], trial
        if gain < 0.01:
            break
    return Mode(logs[:lots], logs[lots:], best, curvature)


def _newton_step(shared: Floats, others: Floats, lot_precision: float, wanted: Floats) -> tuple[Floats, Curvature]:
    """The gradient is `wanted` less each level's means. `shared` has the means by lot and other level.

    `others` is the lower triangle of the others' information, without the means on its diagonal.
    """
    lots = len(shared)
    # Every row is in its lot twice, by its band and by its month.
    by_lot, by_other = shared[:, :-1].sum(axis=1) / 2, shared.sum(axis=0)
    of_lots = np.sqrt(by_lot + lot_precision)
    coupling, slope = shared / of_lots[:, None], (wanted[:lots] - by_lot) / of_lots
    others.flat[:: len(others) + 1] += by_other
    left = blas.dsyrk(-1.0, coupling.T, 1.0, others.T, overwrite_c=True)
    root, failure = lapack.dpotrf(left, overwrite_a=True)
    if failure:
        raise LinAlgError("The information is not positive definite.")
    step = lapack.dpotrs(root, wanted[lots:] - by_other - slope @ coupling)[0]
    return np.concatenate([(slope - coupling @ step) / of_lots, step]), Curvature(of_lots, coupling, root)
