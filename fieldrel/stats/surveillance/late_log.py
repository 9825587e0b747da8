"""The month before which a table of failures by lot and age has none, as when a log starts late.

Rows are lots and columns are months in service. Evidence is a log-likelihood ratio, so 7 is about 1,000 to 1.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.stats.arguments import ratio

MOST_FROM_ONE_LOT = 2.4  # of the evidence for a late log, so that it takes several
MOST_STRAYS = 0.05  # before a log starts, as a share of the failures that were due then
LIKENESS = (0.1, 1.0, 10.0)  # from a few lots that have nearly all the failures to lots that differ by a third
BAD_LOT = 5  # times the median lot's rate, with at least so many failures
BY_CHANCE = 0.01  # a later silence that is less likely than this is of note
NEARLY_ALL = 0.9  # of the failures, which a burst has in the first third of the time since it began
MOST_ROUNDS = 200  # in which the rates by age and the lots' factors are fitted in turn
CONVERGED = 0.01  # the gain in log-likelihood of the last round
FIRST_FAILURES = 50  # show how suddenly failures began, or the first half of them if that is more
LEAST_GAIN = 0.08  # in log-likelihood for each of those. Less may only mean that a gradual rise has another shape


@dataclass(frozen=True)
class LateLog:
    """A calendar month before which failures seem to be missing from the records."""

    at: int
    observed: float  # the failures before it
    expected: float  # there, from those after it
    evidence: float


@dataclass(frozen=True)
class Silence:
    """The months before a part's first failure, with the evidence that the log started in each of them."""

    ends: int  # the month of the first failure
    evidence: tuple[float, ...] = ()  # for that month, the one before it, and so on
    is_known: bool = False  # whether the log is taken to start then, as set or detected

    def evidence_for(self, month: int) -> float:
        """Return the evidence that the log started in this month."""
        return self.evidence[self.ends - month] if 0 <= self.ends - month < len(self.evidence) else 0.0


def silence_before(exposure: Floats, failures: Floats, lots: Ints, month: int) -> Silence:
    """Weigh the silence before the month of the first failure, in a way that holds for any number of failures.

    The evidence is minus the log of the chance that every failure came so late: given its age, which wear does not
    change, or given its lot, which a bad lot does not, whichever is the greater chance.
    """
    if not failures.any() or month <= lots[0]:
        return Silence(month)
    calendar = lots[:, None] - lots[0] + np.arange(exposure.shape[1])
    first = month - int(lots[0])
    by_month, time = (np.bincount(calendar.ravel(), each.ravel(), first + 1) for each in (failures, exposure))
    due = time[:first].sum() * failures.sum() / max(time[first:].sum(), 1)
    if _falls_silent_again(by_month[first:], time[first:], LateLog(month, 0, due, 0)):
        return Silence(month)
    evidence = []
    for axis, group in enumerate(np.indices(exposure.shape)):
        counts = failures.sum(axis=1 - axis)
        cell = np.minimum(calendar, first) * len(counts) + group
        so_far = np.bincount(cell.ravel(), exposure.ravel(), (first + 1) * len(counts)).reshape(first + 1, -1).cumsum(0)
        evidence.append(np.log1p(ratio(so_far[:-1], so_far[-1] - so_far[:-1], 0.0)) @ counts)
    return Silence(month, tuple(np.min(evidence, axis=0)[::-1].round(2).tolist()))


def _deficit(observed: float, expected: float) -> float:
    """Return the log-likelihood ratio that fewer failures were seen than expected, or 0 if no fewer were."""
    return float(special.kl_div(observed, expected)) if observed < expected else 0.0


def late_log_start(exposure: Floats, failures: Floats, lots: Ints, least: float = 0.0) -> LateLog | None:
    """Find the month in which the failure log seems to start, later than the shipments, or return None.

    Before that month, failures are missing at ages that have them later, in lots that have them later. `lots` are the
    rows' ship months. The result is also None where the evidence is less than `least`.
    """
    calendar = lots[:, None] + np.arange(exposure.shape[1])
    if np.count_nonzero(failures) * MOST_FROM_ONE_LOT < least or not (failures * exposure).any():
        return None
    by_month, time_by_month = (np.bincount((calendar - lots[0]).ravel(), each.ravel()) for each in (failures, exposure))
    before = np.cumsum(by_month) - by_month
    months = np.flatnonzero((by_month > 0) & (before <= MOST_STRAYS * by_month.sum()))[:24]
    silent_time = np.cumsum(time_by_month) - time_by_month
    # At the average rate. Few pass even this, which spares complete records the work below.
    due = silent_time[months] * by_month.sum() / time_by_month.sum()
    found = [
        _late_log(exposure, failures, calendar, int(lots[0] + month))
        for month in months[(due > 2) & (before[months] < due / 2)]
    ]
    found = [each for each in found if each.observed <= MOST_STRAYS * each.expected]
    if not found or max(each.evidence for each in found) < least:
        return None
    best = max(found, key=lambda each: _deficit(each.observed, each.expected))
    # Past a warranty's end, no silence is of note.
    is_heard = np.arange(exposure.shape[1]) <= np.flatnonzero(failures.any(axis=0))[-1]
    heard = np.bincount((calendar - lots[0]).ravel(), (exposure * is_heard).ravel())
    if _falls_silent_again(by_month[best.at - lots[0] :], heard[best.at - lots[0] :], best):
        return None
    # Where failures thin out before the start, the first of them may have the clearer silence before it.
    evidence = max(min(each.evidence, _unexplained(exposure, failures, calendar, each)) for each in {found[0], best})
    return replace(best, evidence=evidence) if evidence >= least else None


def _falls_silent_again(failures: Floats | Ints, time: Floats | Ints, found: LateLog) -> bool:
    """Return whether the months since a log's seeming start have a silence that is much like the one before it.

    Failures that come in seasons leave such silences, and so does a burst of failures that is long over.
    """
    silences = np.bincount(np.cumsum(failures > 0), time * (failures == 0))
    rate = failures.sum() / max(time.sum() - silences[-1], 1)
    due = silences[:-1].max() * rate
    is_no_chance = failures.sum() * np.exp(-due) < BY_CHANCE
    is_seasonal = is_no_chance and found.expected <= 3 * due
    burst = time[: np.searchsorted(failures.cumsum(), NEARLY_ALL * failures.sum()) + 1].sum()
    return bool(is_seasonal or 2 * silences[-1] > time.sum() or 3 * burst < time.sum())


def _late_log(exposure: Floats, failures: Floats, calendar: Ints, month: int) -> LateLog:
    """Weigh the silence before a month by the rates after it, age for age, and by how far each lot has failed since."""
    is_before = calendar < month
    before, after = exposure * is_before, exposure * ~is_before
    seen, strays = failures * (after > 0), float((failures * is_before).sum())
    if not seen.any():
        return LateLog(month, strays, 0.0, 0.0)
    rates, quality, _ = _fit(after, seen, is_before[:, 0], 1.0)
    by_lot = seen.sum(axis=1) * np.log1p(ratio(before @ rates, after @ rates, 0.0))
    evidence = min(_deficit(strays, by_lot.sum()), np.minimum(by_lot, MOST_FROM_ONE_LOT).sum())
    # One failure at an age that has hardly been watched since would stand for very many.
    silent, watched = quality @ before, quality @ after
    tempered = (seen.sum(axis=0) + 1) / (watched + watched.sum() / seen.sum())
    return LateLog(month, strays, float(min(silent @ rates, silent @ tempered)), float(evidence))


def _unexplained(exposure: Floats, failures: Floats, calendar: Ints, found: LateLog) -> float:
    """Return the evidence for a late log that is left once age and lots have explained what they can of the silence.

    The rates are fitted with the silent months and without them. Wear-out or a bad batch fits both ways. Bad lots are
    left out, since one that wears out late would be taken to have been as much worse when young.
    """
    after = exposure * (calendar >= found.at)
    seen, is_older = failures * (after > 0), calendar[:, 0] < found.at
    quality = _fit(after, seen, is_older, 1.0)[1]
    is_sound = (quality < BAD_LOT * np.median(quality[is_older])) | (seen.sum(axis=1) < BAD_LOT) | ~is_older
    exposure, after, seen = (cells * is_sound[:, None] for cells in (exposure, after, seen))
    if_late, if_whole = (max(_fit(time, seen, is_older, each)[2] for each in LIKENESS) for time in (after, exposure))
    return _deficit(found.observed, if_late - if_whole)


def _fit(exposure: Floats, failures: Floats, is_older: Bools, likeness: float) -> tuple[Floats, Floats, float]:
    """Fit a rate for each age and a factor for each lot, and return them with the log-likelihood.

    The factors of the older lots, and those of the newer, have a gamma distribution whose shape is `likeness`.
    """
    of_age, of_lot, kind = failures.sum(axis=0), failures.sum(axis=1), is_older.astype(np.int64)
    constant = (special.gammaln(of_lot + likeness) - special.gammaln(likeness) + likeness * np.log(likeness)).sum()
    usual = quality = np.ones(len(of_lot))
    fit = -np.inf
    for _ in range(MOST_ROUNDS):
        rates = ratio(of_age, quality @ exposure, 0.0)
        due = exposure @ rates
        own = (of_lot + likeness) / (due * usual + likeness)
        usual = ratio(np.bincount(kind, of_lot), np.bincount(kind, due * own), 0.0)[kind]
        quality = usual * (of_lot + likeness) / (due * usual + likeness)
        of_lots = special.xlogy(of_lot, usual) - (of_lot + likeness) * np.log(due * usual + likeness)
        last, fit = fit, float(special.xlogy(of_age, rates).sum() + of_lots.sum() + constant)
        if fit - last < CONVERGED:
            break
    return rates, quality, fit


def sudden_start(times: Floats, counts: Floats, exposure: Floats) -> tuple[LateLog, float] | None:
    """Find the month in which failures began all at once, from totals that tell nothing of age, or return None.

    There are `counts` failures from each of the rising `times` to the next, so there is one time more. Times are in
    months from the first of `exposure`, which has each month's time in service. The second result is the evidence
    that the start is a step and not a gradual rise, such as wear-out would give.
    """
    edges = np.arange(len(exposure) + 1)
    served, so_far = np.interp(times, edges, np.append(0, exposure.cumsum())), np.append(0, counts.cumsum())
    size = int(max(min(so_far[-1], FIRST_FAILURES), so_far[-1] // 2))
    at = np.interp(np.arange(size), so_far, served)
    end = float(np.interp(size, so_far, served))
    strays = np.arange(int(MOST_STRAYS * size) + 1)
    if not 0 < at[0] <= at[strays[-1]] < end:
        return None
    step = special.xlogy(strays, strays / at[strays]) + special.xlogy(
        size - strays, (size - strays) / (end - at[strays])
    )
    # The rival is a rate that grows as a power of the time in service.
    gradual = size * np.log(size**2 / np.log(end / at).sum()) - np.log(at).sum() - size
    first, gain = int(step.argmax()), float(step.max() - gradual - 1)
    month = int(times[np.searchsorted(so_far, first, side="right") - 1])
    by_month = np.bincount(times[:-1].astype(np.int64), counts, len(exposure))
    observed, odds = float(by_month[:month].sum()), at[first] / (served[-1] - at[first])
    later = so_far[-1] - first
    found = LateLog(month, observed, float(later * odds), _deficit(first, later * np.log1p(odds)))
    if first > MOST_STRAYS * found.expected or _falls_silent_again(by_month[month:], exposure[month:], found):
        return None
    return found, gain if gain + 1 >= LEAST_GAIN * size else -np.inf
