"""Quick approximate tests of every run and segment, to find the few places that are worth a fit of their own."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.stats.arguments import ratio
from fieldrel.stats.surveillance.search.background import Background, Scatter, scattered_deviance
from fieldrel.stats.surveillance.search.places import UNKNOWN, Place, Run, SearchField

LEAST_FACTOR = 1.5  # less is no problem, however sure
LARGEST_SHARE = 0.7  # a place is out of line only beside enough others
MOST_IN_A_PAIR = 50  # a dimension with more values than this is not paired with another
_FACTORS = np.geomspace(LEAST_FACTOR, 100, 11)[:, None]  # the factors on the rate that each run is tried at
_KEPT_SEGMENTS = 2  # so many of the best single values are proposed, and so many pairs


class Candidate(NamedTuple):
    """A place that may have too many failures, with the evidence for it."""

    place: Place
    gain: float  # roughly, how much a rate of its own lowers the deviance
    comparisons: float  # how many places like it were looked at

    @property
    def score(self) -> float:
        """Return the gain in deviance, less a penalty for the number of like places that were looked at."""
        return self.gain - 2 * float(np.log(self.comparisons))


@dataclasses.dataclass(frozen=True)
class Scan:
    """The quick tests of some of a part's failures against one fit of its healthy model."""

    field: SearchField
    among: Bools  # which rows of failures count
    background: Background
    scatter: Scatter

    def runs_of_lots(self, of: Place) -> Iterator[Candidate]:
        """Yield the run of lots with the clearest excess of failures, within the segment of the place `of`."""
        field, segment = self.field, Place(segment=of.segment)
        expected = self.background.expected(months=True) * field.share_in(segment)
        observed = field.failures(self.among & field.failed_in(segment))
        for run, gain, comparisons in _best_run(field.lot, observed, expected, self.scatter.lots):
            yield Candidate(Place(run, None, of.segment), gain, comparisons)

    def runs_of_months(self) -> Iterator[Candidate]:
        """Yield the run of calendar months with the clearest excess of failures."""
        field, expected = self.field, self.background.expected(lots=True)
        for run, gain, comparisons in _best_run(field.month, field.failures(self.among), expected, self.scatter.months):
            yield Candidate(Place(months=run), gain, comparisons)

    def absorbed_runs(self) -> Iterator[Candidate]:
        """Yield the run of lots, and the run of months, whose excess the healthy model has most likely absorbed.

        A fit takes up much of a long, mild excess as ageing or season, and so hides it from the other scans.
        """
        field, fit = self.field, self.background
        of_lots, of_months = fit.covariances()
        for run, gain, comparisons in _best_shift(field.lot[field.time > 0], fit.lot_logs, of_lots, self.scatter.lots):
            yield Candidate(Place(run), gain, comparisons)
        for run, gain, comparisons in _best_shift(
            field.month[field.time > 0], fit.month_logs, of_months, self.scatter.months
        ):
            yield Candidate(Place(months=run), gain, comparisons)

    def segments(self, of: Place) -> list[Candidate]:
        """Return the segments with the clearest excess of failures, within the lots of the place `of`.

        They are the best single values of any dimension, and the best pairs that include one of those values.
        """
        field, lots = self.field, Place(of.lots)
        by_lot = np.bincount(field.lot, self.background.expected(months=True) * field.share_in(lots), field.lots)
        lot_time = np.bincount(field.units.by().lot, field.units.by().time, field.lots)
        rate, sizes = ratio(by_lot, lot_time, 0.0), field.units.sizes
        counts = field.count * (self.among & field.failed_in(lots))
        paired = [name for name in sizes if sizes[name] <= MOST_IN_A_PAIR]
        pairs = sum(sizes[one] * sizes[other] for one, other in itertools.combinations(paired, 2))

        def best(name: str, base: Place, comparisons: float) -> Candidate:
            failed = base.holds(field.lot[field.cell], field.failure_codes)
            units = field.units.by(name, *base.dimensions)
            due = units.time * rate[units.lot]
            observed = _by_code(field.failure_codes[name], counts * failed, sizes[name])
            expected = _by_code(units.codes[name], due * units.holds(base), sizes[name])
            gains = excess_gain(observed, expected, self.scatter.lots) * (expected <= LARGEST_SHARE * due.sum())
            code = int(gains.argmax())
            return Candidate(
                Place(of.lots, None, tuple(sorted((*base.segment, (name, code))))), float(gains[code]), comparisons
            )

        singles = _leading([best(name, lots, len(sizes) * size) for name, size in sizes.items()])
        doubles = [
            best(name, each.place, 2 * pairs)
            for each in singles
            if each.place.segment[0][0] in paired
            for name in paired
            if name != each.place.segment[0][0]
        ]
        return [*singles, *_leading(doubles)]


def _leading(candidates: list[Candidate]) -> list[Candidate]:
    """Return the few best candidates, each place once, leaving out those that gain next to nothing."""
    by_place = {each.place: each for each in candidates if each.gain > 1}
    return sorted(by_place.values(), key=lambda each: -each.score)[:_KEPT_SEGMENTS]


def _by_code(codes: Ints, weights: Floats, size: int) -> Floats:
    """Add up weights for each of a dimension's `size` values, leaving out rows with no value recorded."""
    return np.bincount(codes - UNKNOWN, weights, size + 1)[1:].astype(float)


def excess_gain(observed: Floats, expected: Floats, spread: float) -> Floats:
    """Return how much better, in deviance, a rate of its own explains each high count than ordinary scatter does."""
    gain = scattered_deviance(observed, expected, spread) - 2 * (observed - special.xlogy(observed, observed))
    return np.where((observed > expected) & (expected > 0), gain, 0.0)


def _best_run(index: Ints, observed: Floats, expected: Floats, spread: float) -> Iterator[tuple[Run, float, float]]:
    """Yield the run of lots or months that a raised rate explains best, with its gain and its comparisons.

    `index` is each cell's lot or month, and `spread` is their ordinary scatter.
    """
    observed, expected = (np.bincount(index, cells).astype(float) for cells in (observed, expected))
    seen = np.flatnonzero(expected > 0)
    observed, expected = observed[seen], expected[seen]
    gains = scattered_deviance(observed, expected, spread) - scattered_deviance(observed, expected * _FACTORS, spread)
    so_far, runs = np.zeros((len(_FACTORS), len(seen) + 1)), _runs(len(seen))
    np.cumsum(gains, axis=1, out=so_far[:, 1:])
    return _most_telling(seen, (so_far.take(runs.stop, axis=1) - so_far.take(runs.first, axis=1)).max(axis=0))


def _best_shift(index: Ints, logs: Floats, covariance: Floats, spread: float) -> Iterator[tuple[Run, float, float]]:
    """Yield the run of lots or months whose fitted `logs` most call for a raised rate, as `_best_run` does.

    This is Rao's score test of a rate of its own for each run, with all else free to adjust.
    """
    seen = np.flatnonzero(np.bincount(index))
    first, stop, _ = _runs(len(seen))
    scores = np.append(0, np.cumsum(logs[seen])) / spread**2
    shared = (np.eye(len(seen)) - covariance[seen][:, seen] / spread**2) / spread**2
    sums = np.zeros((len(scores), len(scores)))
    sums[1:, 1:] = shared.cumsum(axis=0).cumsum(axis=1)
    information = sums.diagonal()[stop] - 2 * sums[first, stop] + sums.diagonal()[first]
    excess, information = np.maximum(scores[stop] - scores[first], 0), np.maximum(information, 1e-9)
    # As a Poisson deviance, since the square of the score makes too much of a few failures.
    return _most_telling(seen, 2 * ((information + excess) * np.log1p(excess / information) - excess))


class _Runs(NamedTuple):
    """All the runs of consecutive lots or months that may be named."""

    first: Ints
    stop: Ints  # after the last
    comparisons: Floats  # how many runs each one counts as having been chosen from


@functools.lru_cache(maxsize=128)
def _runs(count: int) -> _Runs:
    """List the runs among so many lots or months, with the number of comparisons that each run must pay for.

    Longer runs share less of the chance of a false alarm, as there are no more causes of them.

    A change that still goes on has only its start to be searched for.
    """
    first, stop = np.triu_indices(count + 1, 1)
    first, stop = (each[stop - first <= LARGEST_SHARE * count] for each in (first, stop))
    length = stop - first
    return _Runs(first, stop, count * np.where(stop == count, 2.0, length * (length + 1.0)))


def _most_telling(seen: Ints, gain: Floats) -> Iterator[tuple[Run, float, float]]:
    """Yield the run whose gain is highest after the penalty for its comparisons, if there is any run."""
    first, stop, comparisons = _runs(len(seen))
    if len(first):
        best = int((gain - 2 * np.log(comparisons)).argmax())
        yield (int(seen[first[best]]), int(seen[stop[best] - 1])), float(gain[best]), float(comparisons[best])
