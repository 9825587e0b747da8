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
from fieldrel.stats.surveillance.scatter import learned_scatter
from fieldrel.stats.surveillance.search.background import Background, Scatter, scattered_deviance
from fieldrel.stats.surveillance.search.places import UNKNOWN, Place, Run, SearchField, Segment

LEAST_FACTOR = 1.5  # less is no problem, however sure
MOST_OF_A_PART = 0.7  # a place with a larger share than this is the rule, and the rest are the exception
LEAST_FACTOR_OF_MOST = 2.5  # for such a place, since a few units that do somewhat better make no problem of all others
MOST_IN_A_PAIR = 50  # a dimension with more values than this is not paired with another
_FACTORS = np.geomspace(LEAST_FACTOR, 100, 11)[:, None]  # the factors on the rate that each run is tried at
_KEPT_SEGMENTS = 2  # so many of the best segments of one dimension are proposed, and so many of two
_FROM_THE_FIRST = (
    20.0  # a run from the first lot or month, however long, counts as no more comparisons than one of four
)
_FEWEST_LEFT = 3  # lots or months beside a run, unless they have a tenth of the exposure
_RARER_SETS = 4.0  # a cause lies in one value so many times as often as in a set of them
_MOST_VALUES = 50  # that are tried for a set
_MOST_LEARNED = 200  # values, which are enough to learn their scatter from


class Candidate(NamedTuple):
    """A place that may have too many failures, with the evidence for it."""

    place: Place
    gain: float  # roughly, how much a rate of its own lowers the deviance
    comparisons: float  # how many places like it were looked at
    is_most: bool = False  # it is more than `MOST_OF_A_PART`
    spread: float = 0.0  # of a segment's log rate against the rest's, if both are healthy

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
        for run in _best_run(field.lot, observed, expected, self.scatter.lots):
            yield run.of_lots(of.segment)

    def runs_of_months(self) -> Iterator[Candidate]:
        """Yield the run of calendar months with the clearest excess of failures."""
        field, expected = self.field, self.background.expected(lots=True)
        for run in _best_run(field.month, field.failures(self.among), expected, self.scatter.months):
            yield run.of_months()

    def absorbed_runs(self) -> Iterator[Candidate]:
        """Yield the runs of lots, and the runs of months, whose excess the healthy model has most likely absorbed.

        A fit takes up much of a long excess as ageing or season, and so hides it from the other scans. Most of a
        part's months are proposed only if they go on to the latest, since late reports make the last few look good.
        """
        field, fit = self.field, self.background
        lots, months = (np.bincount(index, field.time).astype(float) for index in (field.lot, field.month))
        of_lots, of_months = fit.covariances()
        for run in _best_shifts(lots, fit.lot_logs, of_lots, self.scatter.lots):
            yield run.of_lots()
        for run in _best_shifts(months, fit.month_logs, of_months, self.scatter.months):
            if not run.is_most or not months[run.ends[1] + 1 :].any():
                yield run.of_months()

    def comparisons_of(self, name: str, codes: tuple[int, ...]) -> float:
        """Return the number of like segments that these values of one dimension count as having been chosen from."""
        sizes = self.field.units.sizes
        return len(sizes) * sizes[name] * _choices(len(codes), sizes[name])

    def segments(self, of: Place) -> list[Candidate]:
        """Return the segments with the clearest excess of failures, within the lots of the place `of`.

        They are the best values, or sets of values, of any one dimension, and the best of a second within those.
        """
        field, lots = self.field, Place(of.lots)
        by_lot = np.bincount(field.lot, self.background.expected(months=True) * field.share_in(lots), field.lots)
        lot_time = np.bincount(field.units.by().lot, field.units.by().time, field.lots)
        rate, sizes = ratio(by_lot, lot_time, 0.0), field.units.sizes
        counts = field.count * (self.among & field.failed_in(lots))
        paired = [name for name in sizes if sizes[name] <= MOST_IN_A_PAIR]
        pairs = sum(sizes[one] * sizes[other] for one, other in itertools.combinations(paired, 2))

        def proposed(name: str, base: Place, comparisons: float) -> Iterator[Candidate]:
            """Yield the best values of a dimension within a place. `comparisons` are those of a single value."""
            failed = base.holds(field.lot[field.cell], field.failure_codes)
            units = field.units.by(name, *base.dimensions)
            due = units.time * rate[units.lot]
            observed = _by_code(field.failure_codes[name], counts * failed, sizes[name])
            expected = _by_code(units.codes[name], due * units.holds(base), sizes[name])
            for values in _best_values(observed, expected, self.scatter.lots):
                if values.gain <= 1:
                    continue
                place = base.with_values(name, tuple(sorted(values.codes)))
                is_most = bool(expected[values.codes].sum() > MOST_OF_A_PART * due.sum())
                yield Candidate(place, values.gain, comparisons * values.choices, is_most, values.spread)

        singles = _leading([each for name, size in sizes.items() for each in proposed(name, lots, len(sizes) * size)])
        doubles: list[Candidate] = []
        for single in singles:
            ((first, _),) = single.place.segment
            choices = single.comparisons / (len(sizes) * sizes[first])
            for name in paired if first in paired else ():
                doubles += proposed(name, single.place, 2 * pairs * choices) if name != first else ()
        return [*singles, *_leading(doubles)]


class _Values(NamedTuple):
    """Some values of one dimension that may have too many failures."""

    codes: list[int]
    gain: float
    choices: float  # how many times as many comparisons they count for as a single value does
    spread: float


def _best_values(observed: Floats, expected: Floats, spread: float) -> Iterator[_Values]:
    """Yield a dimension's one value with the clearest excess, and any set of values that is clearer still.

    Values that have most of the units set the usual rate themselves. They show as the rest failing too little.
    """
    gains = own_rate_gain(observed, expected, spread)
    high, low = gains * (observed > expected), gains * (observed < expected / LEAST_FACTOR)
    yield _Values([int(high.argmax())], float(high.max()), 1.0, spread)
    price = np.log(2 * len(observed))  # about half of what a further member must gain in the end
    if (high > price).sum() > 1 and len((found := _best_set(observed, expected, high, _FACTORS, spread)).codes) > 1:
        yield found
    if low.max() > 2 * price:
        sound = _best_set(observed, expected, low, 1 / _FACTORS, spread)
        if_sound = expected * (observed[sound.codes].sum() + 0.5) / expected[sound.codes].sum()
        # A value that is too young to tell is left out.
        is_bad = (own_rate_gain(observed, if_sound, spread) > 1) & (observed > if_sound)
        is_bad[sound.codes] = False
        if expected[is_bad].sum() > expected.sum() / 2:
            fewer = min(is_bad.sum(), (~is_bad & (expected > 0)).sum())
            codes = np.flatnonzero(is_bad).tolist()
            choices = _choices(max(fewer, min(len(codes), 2)), len(observed))
            yield _Values(codes, sound.gain, choices, sound.spread if fewer > 1 else spread)


def _best_set(observed: Floats, expected: Floats, gains: Floats, factors: Floats, spread: float) -> _Values:
    """Return the values that one of the `factors` on their rate explains best, after a penalty for each of them.

    `gains` rank the values. They are taken to scatter as lots do or, if they show more, by that much.
    """
    codes = np.argsort(-gains, kind="stable")[: min(_MOST_VALUES, (gains > 1).sum())]
    if len(codes) > 1:
        spread = max(spread, learned_scatter(observed[:_MOST_LEARNED], expected[:_MOST_LEARNED], spread))
    had, due = observed[codes], expected[codes]
    shared = scattered_deviance(had, due, spread) - scattered_deviance(had, due * factors, spread)
    order = np.argsort(-shared, axis=1, kind="stable")
    totals = np.take_along_axis(shared, order, axis=1).cumsum(axis=1)
    choices = [_choices(size + 1, len(observed)) for size in range(len(codes))]
    row, last = np.unravel_index((totals - 2 * np.log(choices)).argmax(), totals.shape)
    members = codes[order[row, : last + 1]].tolist()
    return _Values(members, float(totals[row, last]), choices[last], spread / np.sqrt(len(members)))


def _choices(size: int, values: int) -> float:
    """Return how many single values a set of this size counts as. Each further member is a choice among all."""
    return float(_RARER_SETS * (2.0 * values) ** min(size - 1, _MOST_VALUES)) if size > 1 else 1.0


def _leading(candidates: list[Candidate]) -> list[Candidate]:
    """Return the few best segments of single values and the best one with a set, each place once.

    They are ranked apart because the scans flatter a set beside one value that has the same units.
    """
    by_place = {each.place: each for each in candidates}
    ranked = sorted(by_place.values(), key=lambda each: -each.score)
    with_sets = [each for each in ranked if any(len(codes) > 1 for _, codes in each.place.segment)]
    return [each for each in ranked if each not in with_sets][:_KEPT_SEGMENTS] + with_sets[:1]


def _by_code(codes: Ints, weights: Floats, size: int) -> Floats:
    """Add up weights for each of a dimension's `size` values, leaving out rows with no value recorded."""
    return np.bincount(codes - UNKNOWN, weights, size + 1)[1:].astype(float)


def own_rate_gain(observed: Floats, expected: Floats, spread: float) -> Floats:
    """Return how much better, in deviance, a rate of its own explains each count than ordinary scatter does."""
    gain = scattered_deviance(observed, expected, spread) - 2 * (observed - special.xlogy(observed, observed))
    return np.where(expected > 0, gain, 0.0)


class _Run(NamedTuple):
    """A run of lots or of months that may have too many failures."""

    ends: Run
    gain: float
    comparisons: float
    is_most: bool

    def of_lots(self, segment: Segment = ()) -> Candidate:
        """Return the candidate that is this run of lots, within a segment."""
        return Candidate(Place(self.ends, None, segment), self.gain, self.comparisons, self.is_most)

    def of_months(self) -> Candidate:
        """Return the candidate that is this run of calendar months."""
        return Candidate(Place(months=self.ends), self.gain, self.comparisons, self.is_most)


def _best_run(index: Ints, observed: Floats, expected: Floats, spread: float) -> Iterator[_Run]:
    """Yield the run of lots or months that a raised rate explains best, with its gain and its comparisons.

    `index` is each cell's lot or month, and `spread` is their ordinary scatter.
    """
    observed, expected = (np.bincount(index, cells).astype(float) for cells in (observed, expected))
    seen = np.flatnonzero(expected > 0)
    observed, expected = observed[seen], expected[seen]
    gains = scattered_deviance(observed, expected, spread) - scattered_deviance(observed, expected * _FACTORS, spread)
    so_far, runs = np.zeros((len(_FACTORS), len(seen) + 1)), _runs(len(seen), is_most=False)
    np.cumsum(gains, axis=1, out=so_far[:, 1:])
    gain = (so_far.take(runs.stop, axis=1) - so_far.take(runs.first, axis=1)).max(axis=0)
    return _most_telling(seen, gain, is_most=False)


def _best_shifts(time: Floats, logs: Floats, covariance: Floats, spread: float) -> Iterator[_Run]:
    """Yield the runs of lots or months whose fitted `logs` most call for a raised rate: one of most of them, one not.

    This is Rao's score test of a rate of its own for each run, with all else free to adjust. `time` is the
    exposure of each lot or month. A run must leave a few others, or some of the exposure, to be compared with.
    """
    seen = np.flatnonzero(time)
    time_so_far = np.append(0, time[seen].cumsum()) / time.sum()
    scores = np.append(0, np.cumsum(logs[seen])) / spread**2
    shared = (np.eye(len(seen)) - covariance[seen][:, seen] / spread**2) / spread**2
    sums = np.zeros((len(scores), len(scores)))
    sums[1:, 1:] = shared.cumsum(axis=0).cumsum(axis=1)
    for is_most in (False, True):
        first, stop, _ = _runs(len(seen), is_most=is_most)
        information = sums.diagonal()[stop] - 2 * sums[first, stop] + sums.diagonal()[first]
        excess, information = np.maximum(scores[stop] - scores[first], 0), np.maximum(information, 1e-9)
        # As a Poisson deviance, since the square of the score makes too much of a few failures.
        gain = 2 * ((information + excess) * np.log1p(excess / information) - excess)
        if is_most:  # and then it is the rest that has few failures
            leaves_enough = (len(seen) - (stop - first) >= _FEWEST_LEFT) | (
                time_so_far[stop] - time_so_far[first] < 0.9
            )
            gain = excess**2 / information * leaves_enough
        yield from _most_telling(seen, gain, is_most=is_most)


class _Runs(NamedTuple):
    """Runs of consecutive lots or months that may be named."""

    first: Ints
    stop: Ints  # after the last
    comparisons: Floats  # how many runs each one counts as having been chosen from


@functools.lru_cache(maxsize=256)
def _runs(count: int, *, is_most: bool) -> _Runs:
    """List the runs that have most of so many lots or months, or the others, with the comparisons that each pays for.

    Longer runs share less of the chance of a false alarm, as there are no more causes of them. A change that still
    goes on has only its start to be searched for, and a fault that was there from the first has only its end.
    """
    first, stop = np.triu_indices(count + 1, 1)
    length = stop - first
    is_kept = ((length > MOST_OF_A_PART * count) == is_most) & (length < count)
    of_its_length = length * (length + 1.0)
    of_its_length = np.where(first == 0, np.minimum(of_its_length, _FROM_THE_FIRST), of_its_length)
    return _Runs(first[is_kept], stop[is_kept], count * np.where(stop == count, 2.0, of_its_length)[is_kept])


def _most_telling(seen: Ints, gain: Floats, *, is_most: bool) -> Iterator[_Run]:
    """Yield the run whose gain is highest after the penalty for its comparisons, if there is any run."""
    first, stop, comparisons = _runs(len(seen), is_most=is_most)
    if len(first):
        best = int((gain - 2 * np.log(comparisons)).argmax())
        ends = int(seen[first[best]]), int(seen[stop[best] - 1])
        yield _Run(ends, float(gain[best]), float(comparisons[best]), is_most)
