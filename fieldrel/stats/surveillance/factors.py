"""Poisson counts whose rate is a product of factors, each shrunk as far as the counts themselves suggest.

The log of a factor is a sum of terms, and a term is a set of shapes with independent normal weights. The spread of
each term's weights is the one that makes the counts most likely, in Laplace's approximation (MacKay, 1992).
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise, starmap

import numpy as np
from scipy import special
from scipy.linalg import LinAlgError, blas, lapack

from fieldrel.arrays import Floats, Ints
from fieldrel.stats.distinct import distinct

DRAWS, SEED = 400, 1
_TAIL = 2.0  # the degrees of freedom of a jumpy term's weights
_ORDINARY = 1.35  # the standard deviation of normal weights, over the scale of the t that fits them best
_WIDEST = 1.5  # no spread is learned above this, or three failures in one month would pass for a cliff
_VAGUE = 25.0  # the variance of the overall log rate
_MOST_ROUNDS, _SETTLED, _LONGEST_STEP = 40, 0.003, 2.0


@dataclass(frozen=True)
class Term:
    shapes: Floats  # by level and weight
    spread: float  # the median of a half-Cauchy prior on the weights' standard deviation
    jumpy: bool = False  # Student's t, so that one weight can be large without the others being thought so
    lasting: bool = False  # its weights add up, and doubt about those to come must not raise the mean for ever

    def logs(self, weights: Floats) -> Floats:
        """By level, of weights along the last axis."""
        return weights if self._has_a_weight_each else weights @ self.shapes.T

    @functools.cached_property
    def _has_a_weight_each(self) -> bool:
        return np.array_equal(self.shapes, np.eye(len(self.shapes), dtype=bool))


@dataclass(frozen=True)
class Factor:
    level: Ints  # of each cell. Levels that no cell has, such as months to come, are predicted
    terms: dict[str, Term]
    loading: Floats | float = 1.0  # how much of its log bears on each cell


@dataclass(frozen=True)
class Posterior:
    log_rate: Floats  # by draw
    terms: list[dict[str, Floats]]  # for each factor, the log of each term by draw and level
    evidence: float  # the log of the counts' chance under these factors, but for a constant of the cells

    def log_factor(self, number: int) -> Floats:
        return functools.reduce(np.add, self.terms[number].values())


class _Design:
    """The levels that have cells, of all factors side by side, and the weights that bear on them."""

    def __init__(self, factors: Sequence[Factor]) -> None:
        seen, places = zip(*(distinct(factor.level) for factor in factors), strict=True)
        starts = np.cumsum([0, *map(len, seen)])
        self.size, self.places = int(starts[-1]), np.array(places) + starts[:-1, None]
        self.terms = [term for factor in factors for term in factor.terms.values()]
        blocks = [
            np.hstack([term.shapes[levels] for term in factor.terms.values()])
            for factor, levels in zip(factors, seen, strict=True)
        ]
        self.term_of_all = np.repeat(np.arange(len(self.terms)), [term.shapes.shape[1] for term in self.terms])
        used = [block.any(axis=0) for block in blocks]
        self.is_used = np.concatenate(used)
        self.term = self.term_of_all[self.is_used]
        blocks = [block[:, own] for block, own in zip(blocks, used, strict=True)]
        # The overall rate is one more weight, the last, which raises every level of the last factor.
        blocks[-1] = np.column_stack([blocks[-1], np.ones(len(blocks[-1]))])
        columns = np.cumsum([0, *(block.shape[1] for block in blocks)])
        # A weight bears on one factor alone. Each has its levels, its weights, and its shapes by those two.
        self.blocks = [
            (slice(*rows), slice(*own), block)
            for rows, own, block in zip(pairwise(starts), pairwise(columns), blocks, strict=True)
        ]
        self._loadings = np.array([np.broadcast_to(factor.loading, factor.level.shape) for factor in factors])
        self._pairs = np.concatenate([one * self.size + other for one, other in combinations(self.places, 2)])
        self._of_pairs = np.array([one * other for one, other in combinations(self._loadings, 2)])

    def levels(self, weights: Floats) -> Floats:
        return np.concatenate([shapes @ weights[columns] for _, columns, shapes in self.blocks])

    def by_weight(self, levels: Floats) -> Floats:
        """Along the first axis."""
        return np.concatenate([shapes.T @ levels[rows] for rows, _, shapes in self.blocks])

    def by_level(self, cells: Floats) -> Floats:
        return np.bincount(self.places.ravel(), (self._loadings * cells).ravel(), self.size).astype(float)

    def information(self, means: Floats) -> Floats:
        shared = np.bincount(self._pairs, (self._of_pairs * means).ravel(), self.size**2).reshape(self.size, -1)
        information = (shared + shared.T).astype(float, copy=False)
        information.flat[:: self.size + 1] = self.by_level(self._loadings * means)
        return information

    def by_cell(self, levels: Floats) -> Floats:
        return (levels[self.places] * self._loadings).sum(axis=0)


def fit_factors(failures: Floats, exposure: Floats, factors: Sequence[Factor]) -> Posterior:
    """For cells with at least one failure among them, and two factors or more, the last with no loading. Seeded.

    A weight that bears on no cell is drawn as an ordinary one: a jump in the past does not foretell another.
    """
    design, rate = _Design(factors), failures.sum() / exposure.sum()
    weights, variances, spreads = _learn(design, failures, rate * exposure)
    by_cell, doubts = design.by_cell(design.levels(weights)), np.sqrt(variances)
    means = rate * exposure * np.exp(by_cell)
    information = design.by_weight(design.by_weight(design.information(means)).T)
    information *= doubts
    information *= doubts[:, None]
    information.flat[:: len(weights) + 1] += 1
    inverse_root = _checked(*lapack.dtrtri(_checked(*lapack.dpotrf(information.T, overwrite_a=True)), overwrite_c=True))
    # Draws about the mode would expect more failures than were seen: half of one for each weight that those decide.
    decided = len(weights) - np.einsum("ij,ij", inverse_root, inverse_root)
    log_rate = np.log(rate) - decided / (2 * failures.sum())

    noise, used = _noise(len(design.term_of_all) + 1), np.append(design.is_used, True)
    offsets, centre = noise * np.append(spreads[design.term_of_all], 0), np.zeros(len(used))
    offsets[:, used] = blas.dtrmm(1.0, inverse_root, noise.compress(used, axis=1).T, overwrite_b=True).T * doubts
    centre[used] = weights
    logs, starts = [], np.searchsorted(design.term_of_all, np.arange(len(design.terms) + 1))
    for term, spread, own in zip(design.terms, spreads, starmap(slice, pairwise(starts)), strict=True):
        unseen = np.einsum("ij,ij,j->i", term.shapes, term.shapes, ~used[own] * spread**2) if term.lasting else 0
        logs.append(_in_pairs(term.logs(centre[own]) - unseen / 2, term.logs(offsets[:, own])))
    terms = [{name: logs.pop(0) for name in factor.terms} for factor in factors]
    # Without the log of the exposure, which no factor changes, and which a cell with a failure may not have.
    fit = failures @ by_cell - means.sum() - (weights**2 / variances).sum() / 2
    evidence = float(fit + np.log(np.diag(inverse_root)).sum())
    return Posterior(_in_pairs(centre[-1] + log_rate, offsets[:, -1]), terms, evidence)


def _checked(result: Floats, failure: int) -> Floats:
    if failure or not np.isfinite(result).all():
        raise LinAlgError("The information on the factors cannot be inverted.")
    return result


def _noise(weights: int) -> Floats:
    """Standard normal, by pair of draws and weight. A short stream is the start of a longer one, which can be kept."""
    size = DRAWS // 2 * weights
    return _stream(1 << size.bit_length())[:size].reshape(-1, weights)


@functools.lru_cache(maxsize=4)
def _stream(size: int) -> Floats:
    stream = np.random.default_rng(SEED).standard_normal(size)
    stream.setflags(write=False)
    return stream


def _in_pairs(centre: Floats, offsets: Floats) -> Floats:
    """Draws on either side of the centre, which steadies their mean."""
    draws = np.empty((2 * len(offsets), *offsets.shape[1:]))
    np.add(centre, offsets, out=draws[::2])
    np.subtract(centre, offsets, out=draws[1::2])
    return draws


def averaged(simpler: Posterior, fuller: Posterior) -> Posterior:
    """Draws from each as often as it is likely. `fuller` has more factors at the front, which `simpler` has at 0."""
    pairs = round(DRAWS // 2 * special.expit(fuller.evidence - simpler.evidence))
    is_fuller, more = np.arange(DRAWS) < 2 * pairs, len(fuller.terms) - len(simpler.terms)
    terms = [
        {name: np.where(is_fuller[:, None], logs, other.get(name, 0.0)) for name, logs in own.items()}
        for own, other in zip(fuller.terms, [{}] * more + simpler.terms, strict=True)
    ]
    evidence = float(np.logaddexp(simpler.evidence, fuller.evidence) - np.log(2))
    return Posterior(np.where(is_fuller, fuller.log_rate, simpler.log_rate), terms, evidence)


def _inverse(matrix: Floats) -> Floats:
    factored, pivots, _ = lapack.dgetrf(matrix)
    return _checked(*lapack.dgetri(factored, pivots, lwork=64 * len(matrix), overwrite_lu=True))


def _learn(design: _Design, failures: Floats, expected: Floats) -> tuple[Floats, Floats, Floats]:
    """The weights at their mode, their prior variances, and the spread of each term's ordinary weights."""
    term, count = design.term, len(design.terms)
    usual = np.array([each.spread for each in design.terms]) ** 2
    is_jumpy = np.array([each.jumpy for each in design.terms])[term]
    of_term, own, weights = usual, np.ones(len(term)), np.zeros(len(term) + 1)
    for _ in range(_MOST_ROUNDS):
        variances, levels = np.append(of_term[term] * own, _VAGUE), design.levels(weights)
        means = expected * np.exp(design.by_cell(levels))
        information = design.information(means)
        # Solved among the levels, which are fewer than the weights, and a factor at a time where that can be.
        blocks = [(rows, shapes, variances[columns]) for rows, columns, shapes in design.blocks]
        system = np.hstack([information[:, rows] @ ((part * prior) @ part.T) for rows, part, prior in blocks])
        system.flat[:: design.size + 1] += 1
        inverse = _inverse(system)
        pull = inverse @ (information @ levels + design.by_level(failures - means))
        step = variances * design.by_weight(pull) - weights
        moved = design.by_cell(design.levels(step))
        weights = weights + step * _LONGEST_STEP / max(np.abs(moved).max(), _LONGEST_STEP)
        # How far each weight is decided by the counts and not by its prior, from 0 to 1.
        known = [(part * (inverse[rows] @ information[:, rows] @ part)).sum(axis=0) for rows, part, _ in blocks]
        decided, squares = (variances * np.concatenate(known))[:-1].clip(0, 1), weights[:-1] ** 2
        before = of_term
        of_term = (np.bincount(term, squares / own, count) + of_term) / (
            np.bincount(term, decided, count) + 2 * of_term / (usual + of_term)
        )
        of_term = np.minimum(of_term, _WIDEST**2)
        own = np.where(is_jumpy, (_TAIL + squares / of_term[term]) / (_TAIL + decided), 1.0)
        if max(np.sqrt(means @ moved**2 / means.sum()), np.abs(np.sqrt(of_term) - np.sqrt(before)).max()) < _SETTLED:
            break
    return weights, variances, np.sqrt(of_term) * [_ORDINARY if each.jumpy else 1 for each in design.terms]
