"""Quick looks at every run and segment, for the few that are worth a fit of their own."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.stats.surveillance.search.background import Background, Scatter, scattered_deviance
from fieldrel.stats.surveillance.search.places import UNKNOWN, Field, Place, Run

LEAST_FACTOR = 1.5  # less is no problem, however sure
LARGEST_SHARE = 0.7  # a place is out of line only beside enough others
MOST_IN_A_PAIR = 50  # values of a dimension
_FACTORS = np.geomspace(LEAST_FACTOR, 100, 11)[:, None]
_LEADS = 2


class Lead(NamedTuple):
    place: Place
    gain: float  # roughly, in deviance
    rivals: float  # how many places like it were looked at

    @property
    def score(self) -> float:
        return self.gain - 2 * float(np.log(self.rivals))


@dataclasses.dataclass(frozen=True)
class Scan:
    field: Field
    among: Bools  # the failures
    background: Background
    scatter: Scatter

    def runs_of_lots(self, of: Place) -> Iterator[Lead]:
        """Within the segment of a place."""
        field, segment = self.field, Place(segment=of.segment)
        expected = self.background.expected(months=True) * field.share_in(segment)
        observed = field.failures(self.among & field.failed_in(segment))
        for run, gain, rivals in _best_run(field.lot, observed, expected, self.scatter.lots):
            yield Lead(Place(run, None, of.segment), gain, rivals)

    def runs_of_months(self) -> Iterator[Lead]:
        field, expected = self.field, self.background.expected(lots=True)
        for run, gain, rivals in _best_run(field.month, field.failures(self.among), expected, self.scatter.months):
            yield Lead(Place(months=run), gain, rivals)

    def absorbed_runs(self) -> Iterator[Lead]:
        """A background takes up much of a long, mild excess as ageing or season, and hides it from the other scans."""
        field, fit, (of_lots, of_months) = self.field, self.background, self.background.covariances()
        for run, gain, rivals in _best_shift(field.lot[field.time > 0], fit.lot_logs, of_lots, self.scatter.lots):
            yield Lead(Place(run), gain, rivals)
        for run, gain, rivals in _best_shift(
            field.month[field.time > 0], fit.month_logs, of_months, self.scatter.months
        ):
            yield Lead(Place(months=run), gain, rivals)

    def segments(self, of: Place) -> list[Lead]:
        """Within the lots of a place: the best values, and the best pairs with each of those."""
        field, lots = self.field, Place(of.lots)
        by_lot = np.bincount(field.lot, self.background.expected(months=True) * field.share_in(lots), field.lots)
        lot_time = np.bincount(field.units.by().lot, field.units.by().time, field.lots)
        rate, sizes = np.divide(by_lot, lot_time, out=np.zeros(field.lots), where=lot_time > 0), field.units.sizes
        counts = field.count * (self.among & field.failed_in(lots))
        paired = [name for name in sizes if sizes[name] <= MOST_IN_A_PAIR]
        pairs = sum(sizes[one] * sizes[other] for one, other in itertools.combinations(paired, 2))

        def best(name: str, base: Place, rivals: float) -> Lead:
            failed, units = (
                base.holds(field.lot[field.cell], field.failure_codes),
                field.units.by(name, *base.dimensions),
            )
            due = units.time * rate[units.lot]
            observed = _by_code(field.failure_codes[name], counts * failed, sizes[name])
            expected = _by_code(units.codes[name], due * units.holds(base), sizes[name])
            gains = excess_gain(observed, expected, self.scatter.lots) * (expected <= LARGEST_SHARE * due.sum())
            code = int(gains.argmax())
            return Lead(Place(of.lots, None, tuple(sorted((*base.segment, (name, code))))), float(gains[code]), rivals)

        singles = _leading([best(name, lots, len(sizes) * size) for name, size in sizes.items()])
        doubles = [
            best(name, lead.place, 2 * pairs)
            for lead in singles
            if lead.place.segment[0][0] in paired
            for name in paired
            if name != lead.place.segment[0][0]
        ]
        return [*singles, *_leading(doubles)]


def _leading(leads: list[Lead]) -> list[Lead]:
    return sorted({lead.place: lead for lead in leads if lead.gain > 1}.values(), key=lambda lead: -lead.score)[:_LEADS]


def _by_code(codes: Ints, weights: Floats, size: int) -> Floats:
    return np.bincount(codes - UNKNOWN, weights, size + 1)[1:].astype(float)


def excess_gain(observed: Floats, expected: Floats, spread: float) -> Floats:
    """How much better than ordinary scatter a rate of its own explains each count."""
    gain = scattered_deviance(observed, expected, spread) - scattered_deviance(observed, observed, spread)
    return np.where((observed > expected) & (expected > 0), gain, 0.0)


def _best_run(index: Ints, observed: Floats, expected: Floats, spread: float) -> Iterator[tuple[Run, float, float]]:
    observed, expected = (np.bincount(index, cells).astype(float) for cells in (observed, expected))
    seen = np.flatnonzero(expected > 0)
    observed, expected = observed[seen], expected[seen]
    gains = scattered_deviance(observed, expected, spread) - scattered_deviance(observed, expected * _FACTORS, spread)
    so_far, runs = np.zeros((len(_FACTORS), len(seen) + 1)), _runs(len(seen))
    np.cumsum(gains, axis=1, out=so_far[:, 1:])
    return _most_telling(seen, (so_far.take(runs.stop, axis=1) - so_far.take(runs.first, axis=1)).max(axis=0))


def _best_shift(index: Ints, logs: Floats, covariance: Floats, spread: float) -> Iterator[tuple[Run, float, float]]:
    """Rao's score test of a rate of its own for each run, with all else free to adjust."""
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
    first: Ints
    stop: Ints  # after the last
    rivals: Floats


@functools.lru_cache(maxsize=128)
def _runs(count: int) -> _Runs:
    """Longer runs share less of the chance of a false alarm, as there are no more causes of them.

    A change that still goes on has only its start to be searched for.
    """
    first, stop = np.triu_indices(count + 1, 1)
    first, stop = (each[stop - first <= LARGEST_SHARE * count] for each in (first, stop))
    length = stop - first
    return _Runs(first, stop, count * np.where(stop == count, 2.0, length * (length + 1.0)))


def _most_telling(seen: Ints, gain: Floats) -> Iterator[tuple[Run, float, float]]:
    first, stop, rivals = _runs(len(seen))
    if len(first):
        best = int((gain - 2 * np.log(rivals)).argmax())
        yield (int(seen[first[best]]), int(seen[stop[best] - 1])), float(gain[best]), float(rivals[best])
