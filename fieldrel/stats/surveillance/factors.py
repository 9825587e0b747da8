"""The fit of Poisson counts whose rate is a product of factors. `effects.py` says which factors a part has.

A factor, such as the lot, has one level for each of its values. Its log is a sum of terms, and a term is a set of
shapes over the levels, each with a weight. A term's weights have independent normal priors, whose standard deviation
is the term's spread. `fit_mode` holds the spreads as given. `fit_factors` learns them: they are those that make the
counts most likely, in Laplace's approximation (MacKay, 1992).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, combinations, pairwise

import numpy as np
from scipy import special

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.stats.distinct import distinct
from fieldrel.stats.newton import Quadratic, maximise, shortened

DRAWS = 400  # from the posterior
SEED = 1  # so that the same counts always give the same bounds
WIDEST_SPREAD = 1.5  # no spread is learned above this, or three failures in one month would pass for a cliff
_DEGREES_OF_FREEDOM = 2.0  # of a jumpy term's weights
_NORMAL_OVER_T = 1.35  # the standard deviation of normal weights, over the scale of the t that fits them best
_OVERALL_VARIANCE = 25.0  # of the prior on the overall log rate, which is next to no limit
_MOST_ROUNDS = 40  # of learning the spreads
_SETTLED = 0.003  # learning ends when the log rates and the spreads move less than this in a round
_LEAST_GAIN = 0.05  # in log-likelihood: a Newton step that promises less is the last, and leaves far less to gain


@dataclass(frozen=True)
class Term:
    """One part of a factor's log: a set of shapes whose weights share a prior."""

    shapes: Floats  # by level and weight
    spread: float  # the weights' standard deviation or, where that is learned, the median of its half-Cauchy prior
    jumpy: bool = False  # learned as Student's t, so that one weight can be large without the others being thought so
    lasting: bool = False  # its weights add up, and doubt about those to come must not raise the mean for ever


@dataclass(frozen=True)
class Factor:
    """One multiplier of the rate, such as age or lot, with the level of each cell and the terms of its log."""

    level: Ints  # of each cell. Levels that no cell has, such as months to come, are predicted
    terms: dict[str, Term]  # by names that no other factor of the model uses
    loading: Floats | float = 1.0  # how much of its log bears on each cell


@dataclass(frozen=True)
class Posterior:
    """Draws of the overall rate and of every term, given the counts."""

    log_rate: Floats  # by draw
    logs: dict[str, Floats]  # of each term, by draw and level
    evidence: float  # the log of the counts' chance under these factors, but for a constant of the cells


@dataclass(frozen=True)
class PosteriorMode:
    """The most likely overall rate and weights, given the counts and the spreads."""

    log_rate: float
    weights: dict[str, Floats]  # of each term
    deviance: float  # with the priors' penalty, and up to a constant of the counts
    quadratic: Quadratic  # of the log posterior
    columns: dict[str, slice]  # where each term's weights are in `quadratic`

    def covariances(self, *names: str) -> list[Floats]:
        """Return the posterior covariance of the weights of each named term."""
        root = self.quadratic.covariance_root()
        return [root[self.columns[name]] @ root[self.columns[name]].T for name in names]


class _LogPosterior:
    """The log posterior of the weights, which reach the cells in two steps: weights to levels, and levels to cells.

    The levels of all factors stand side by side, and so do the weights. The overall log rate, against the crude rate,
    is one more weight. It comes last, and raises every level of the last factor.
    """

    def __init__(self, failures: Floats, expected: Floats, factors: Sequence[Factor]) -> None:
        self.failures, self.expected = failures, expected
        self.terms = {name: term for factor in factors for name, term in factor.terms.items()}
        self.term_of_weight = _term_of_weight(self.terms)
        self.columns = _columns(self.terms)
        shapes = [[term.shapes for term in factor.terms.values()] for factor in factors]
        shapes[-1].append(np.ones((len(shapes[-1][0]), 1)))
        blocks = [np.concatenate(own, axis=1) for own in shapes]
        rows, columns = (_slices([block.shape[axis] for block in blocks]) for axis in (0, 1))
        # A weight bears on one factor alone, so each factor has a block of shapes, by its levels and its weights.
        self._blocks = list(zip(rows, columns, blocks, strict=True))
        self._size = rows[-1].stop
        self._levels = np.array([factor.level + own.start for factor, own in zip(factors, rows, strict=True)])
        self._loadings = np.empty(self._levels.shape)
        for row, factor in zip(self._loadings, factors, strict=True):
            row[:] = factor.loading
        self._level_pairs = np.concatenate([one * self._size + other for one, other in combinations(self._levels, 2)])
        self._loading_pairs = np.array([one * other for one, other in combinations(self._loadings, 2)])

    def cell_logs(self, weights: Floats) -> Floats:
        """Return the log of each cell's rate over the crude rate, under these weights."""
        of_levels = np.concatenate([shapes @ weights[columns] for _, columns, shapes in self._blocks])
        return np.asarray((of_levels[self._levels] * self._loadings).sum(axis=0))

    def means(self, weights: Floats) -> Floats:
        """Return the failures that these weights expect in each cell."""
        return self.expected * np.exp(self.cell_logs(weights))

    def at(self, weights: Floats, variances: Floats) -> Quadratic:
        """Return the log posterior of the weights and its derivatives, under priors with these variances.

        The value lacks the log of the exposure, which no factor changes, and which a cell with a failure may not have.
        """
        logs = self.cell_logs(weights)
        means, pull = self.expected * np.exp(logs), weights / variances
        value = self.failures @ logs - means.sum() - weights @ pull / 2
        gradient = self._sum_by_weight(self._sum_by_level(self.failures - means)) - pull
        shared = np.bincount(self._level_pairs, (self._loading_pairs * means).ravel(), self._size**2)
        of_levels = shared.reshape(self._size, -1).astype(float, copy=False)
        of_levels = of_levels + of_levels.T
        of_levels.flat[:: self._size + 1] = self._sum_by_level(self._loadings * means)
        information = self._sum_by_weight(self._sum_by_weight(of_levels).T)
        information.flat[:: len(weights) + 1] += 1 / variances
        return Quadratic(float(value), gradient, information)

    def _sum_by_level(self, cells: Floats) -> Floats:
        """Add up values of cells for each level, weighted by the loadings."""
        return np.bincount(self._levels.ravel(), (self._loadings * cells).ravel(), self._size).astype(float)

    def _sum_by_weight(self, levels: Floats) -> Floats:
        """Add up values of levels for each weight, weighted by the shapes, along the first axis."""
        sums = np.empty((len(self.term_of_weight) + 1, *levels.shape[1:]))
        for rows, columns, shapes in self._blocks:
            np.matmul(shapes.T, levels[rows], out=sums[columns])
        return sums


def _slices(sizes: list[int]) -> list[slice]:
    """Return the slices that cut an array into consecutive pieces of these sizes."""
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]


def _columns(terms: dict[str, Term]) -> dict[str, slice]:
    """Return where each term's weights are, when all terms' weights stand side by side."""
    return dict(zip(terms, _slices([term.shapes.shape[1] for term in terms.values()]), strict=True))


def _term_of_weight(terms: dict[str, Term]) -> Ints:
    """Return the number of the term that each weight belongs to."""
    return np.repeat(np.arange(len(terms)), [term.shapes.shape[1] for term in terms.values()])


def fit_mode(
    failures: Floats, exposure: Floats, factors: Sequence[Factor], start: PosteriorMode | None = None
) -> PosteriorMode:
    """Find the most likely weights, with every term's spread held as given and every prior normal.

    Deviances under the same spreads can be compared, to test whether one more factor explains the counts better.
    `start` is a fit of the same counts with some of the same terms, and only saves steps. The factors are as for
    `fit_factors`, but there need be no failure.
    """
    rate = (failures.sum() + 0.5) / max(exposure.sum(), 1e-12)
    model = _LogPosterior(failures, rate * exposure, factors)
    spreads = np.array([term.spread for term in model.terms.values()])
    variances = np.append(spreads[model.term_of_weight] ** 2, _OVERALL_VARIANCE)
    first = np.zeros(len(variances))
    if start:
        first[-1] = start.log_rate - np.log(rate)
        for name, weights in start.weights.items():
            first[model.columns[name]] = weights
    best = maximise(lambda weights: model.at(weights, variances), first, least_gain=_LEAST_GAIN)
    by_term = {name: best.theta[columns] for name, columns in model.columns.items()}
    return PosteriorMode(np.log(rate) + best.theta[-1], by_term, -2 * best.value, best.quadratic, model.columns)


def fit_factors(failures: Floats, exposure: Floats, factors: Sequence[Factor]) -> Posterior:
    """Learn each term's spread from the counts, and return seeded draws of all the terms.

    There must be at least one failure, and two factors or more, the last with no loading. A weight that bears on no
    cell is drawn as an ordinary one: a jump in the past does not foretell another.
    """
    rate = failures.sum() / exposure.sum()
    seen_factors, is_seen = _seen_part(factors)
    model = _LogPosterior(failures, rate * exposure, seen_factors)
    weights, variances, spreads = _learn_spreads(model)
    top = model.at(weights, variances)
    root = top.covariance_root()
    # Draws about the mode would expect more failures than were seen: half of one for each weight that those decide.
    log_rate = np.log(rate) - _decided(root, variances).sum() / (2 * failures.sum())

    terms = {name: term for factor in factors for name, term in factor.terms.items()}
    noise = np.random.default_rng(SEED).standard_normal((DRAWS // 2, len(is_seen)))
    offsets, centre = noise * np.append(spreads[_term_of_weight(terms)], 0), np.zeros(len(is_seen))
    offsets[:, is_seen], centre[is_seen] = noise[:, is_seen] @ root.T, weights
    logs = {}
    for (name, own), spread in zip(_columns(terms).items(), spreads, strict=True):
        shapes = terms[name].shapes
        middle = shapes @ centre[own]
        if terms[name].lasting:
            middle -= shapes**2 @ ~is_seen[own] * spread**2 / 2
        logs[name] = _in_pairs(middle, offsets[:, own] @ shapes.T)
    evidence = top.value + np.log(np.diag(root) / np.sqrt(variances)).sum()
    return Posterior(_in_pairs(centre[-1] + log_rate, offsets[:, -1]), logs, float(evidence))


def _seen_part(factors: Sequence[Factor]) -> tuple[list[Factor], Bools]:
    """Cut the factors down to the levels that have cells and the weights that bear on those levels.

    Also return which of all the weights are kept, with the overall rate as the last.
    """
    seen_factors, is_kept = [], []
    for factor in factors:
        levels, level = distinct(factor.level)
        terms = {}
        for name, term in factor.terms.items():
            is_kept.append(term.shapes[levels].any(axis=0))
            terms[name] = replace(term, shapes=term.shapes[levels][:, is_kept[-1]])
        seen_factors.append(Factor(level, terms, factor.loading))
    return seen_factors, np.concatenate([*is_kept, [True]])


def _decided(covariance_root: Floats, variances: Floats) -> Floats:
    """Return how far each weight is decided by the counts and not by its prior, from 0 to 1."""
    return np.asarray(1 - np.einsum("ij,ij->i", covariance_root, covariance_root) / variances).clip(0, 1)


def _learn_spreads(model: _LogPosterior) -> tuple[Floats, Floats, Floats]:
    """Return the weights at their mode, their prior variances, and the spread of each term's ordinary weights.

    Each round takes one Newton step in the weights, and then updates the variances by MacKay's rule. A jumpy term's
    weights each have a multiplier on the term's variance, which is how Student's t lets one of them stand out.
    """
    term, terms = model.term_of_weight, list(model.terms.values())
    usual = np.array([each.spread for each in terms]) ** 2
    is_jumpy = np.array([each.jumpy for each in terms])
    of_term, multipliers, weights = usual, np.ones(len(term)), np.zeros(len(term) + 1)
    for _ in range(_MOST_ROUNDS):
        variances = np.append(of_term[term] * multipliers, _OVERALL_VARIANCE)
        here, means = model.at(weights, variances), model.means(weights)
        step = here.newton_step()
        moved = model.cell_logs(step)
        weights = weights + shortened(step, moved)

        decided, squares = _decided(here.covariance_root(), variances)[:-1], weights[:-1] ** 2
        before = of_term
        sum_of_squares = np.bincount(term, squares / multipliers, len(terms)) + of_term
        degrees_of_freedom = np.bincount(term, decided, len(terms)) + 2 * of_term / (usual + of_term)
        of_term = np.minimum(sum_of_squares / degrees_of_freedom, WIDEST_SPREAD**2)
        under_t = (_DEGREES_OF_FREEDOM + squares / of_term[term]) / (_DEGREES_OF_FREEDOM + decided)
        multipliers = np.where(is_jumpy[term], under_t, 1.0)

        rates_moved = np.sqrt(means @ moved**2 / means.sum())
        spreads_moved = np.abs(np.sqrt(of_term) - np.sqrt(before)).max()
        if max(rates_moved, spreads_moved) < _SETTLED:
            break
    return weights, variances, np.sqrt(of_term) * np.where(is_jumpy, _NORMAL_OVER_T, 1)


def _in_pairs(centre: Floats, offsets: Floats) -> Floats:
    """Return two draws for each offset, one on either side of the centre, which steadies their mean."""
    draws = np.empty((2 * len(offsets), *offsets.shape[1:]))
    draws[::2], draws[1::2] = centre + offsets, centre - offsets
    return draws


def averaged(simpler: Posterior, fuller: Posterior, odds: float = 1.0) -> Posterior:
    """Mix the draws of two models, each as often as it is likely. A term that `simpler` lacks is 0 in its draws.

    `odds` are those of the fuller model before any counts are seen.
    """
    pairs = round(DRAWS // 2 * special.expit(fuller.evidence + np.log(odds) - simpler.evidence))
    is_fuller = np.arange(DRAWS) < 2 * pairs
    logs = {name: np.where(is_fuller[:, None], own, simpler.logs.get(name, 0.0)) for name, own in fuller.logs.items()}
    evidence = float(np.logaddexp(simpler.evidence, fuller.evidence + np.log(odds)) - np.log1p(odds))
    return Posterior(np.where(is_fuller, fuller.log_rate, simpler.log_rate), logs, evidence)
