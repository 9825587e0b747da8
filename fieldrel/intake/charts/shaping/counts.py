"""Checks of what a chart's counts mean, such as running totals. Counts are rows by periods, with NaN for a blank."""

import math

import numpy as np

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.intake.charts.periods.frame import NAME_THE_PERIODS
from fieldrel.intake.layouts.questions import UnclearSheetError

MANY_DUE = 7  # none of these comes by chance once in a thousand times
_MANY_RISES = 6  # so many rises with no fall are asked about as running totals
_RISES_FOR_A_TYPO = 50  # one more fall is put down to a typo for every so many rises
_UNLIKELY_ORDER = 0.02  # counts are asked about if a period's own returns are as well in order less often than this
_IF_TOTALS = "so they may be running totals. If so, write Cumulative over the headings or in the file's name."


def is_cumulative(counts: Floats, ages: Ints, *, is_titled_so: bool, is_answered: bool) -> bool:
    """Tell whether the counts are running totals, and ask where the title and the counts disagree."""
    rises = falls = 0
    for row, age in zip(counts, ages, strict=True):
        # Zeros at the end may be months to come, or past the warranty.
        written = np.flatnonzero(~np.isnan(row) & (np.nancumsum(row[::-1])[::-1] > 0 if is_titled_so else True))
        steps = np.diff(row[written] if is_titled_so else np.nan_to_num(row[: written.max(initial=-1) + 1]))
        # The ship month is half a month, so the next has more in any chart. Nor does a first return tell.
        tells = (age[: len(steps)] > 0) & (row[: len(steps)] > 0)
        rises += int((steps > 0).sum() if is_titled_so else (steps[tells] > 0).sum())
        falls += int((steps < 0).sum())
    if is_titled_so and not falls:
        return True
    if is_titled_so and 4 * falls < rises and not is_answered:
        raise UnclearSheetError(
            "it is called cumulative, but some counts fall from one month to the next. Mend those. Give --kind nevada "
            "if each cell is one month's returns.",
            "kind",
        )
    if not falls and rises >= _MANY_RISES and not is_answered:
        raise UnclearSheetError(
            f"no count ever falls from one month to the next, {_IF_TOTALS} Give --kind nevada if each cell is one "
            "month's returns.",
            "kind",
        )
    return False


def check_for_running_totals(counts: Floats, telling: Bools) -> None:
    """Ask the user if the counts fall so seldom that they may be running totals.

    This catches totals that seldom rise, or that fall at a typo. Only the `telling` cells are looked at.
    """
    writes_zeros = (counts[telling] == 0).any()
    telling = telling & (~np.isnan(counts) | ~writes_zeros)
    rows = [np.nan_to_num(row[own]) for row, own in zip(counts, telling, strict=True)]
    steps = np.concatenate([np.diff(row) for row in rows])
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if falls > 1 + rises // _RISES_FOR_A_TYPO:
        return
    # A total that has come to so many at once does not then stand still, time after time, between large jumps.
    if rises and np.median(steps) == 0 and np.median(steps[steps > 0]) >= MANY_DUE:
        return
    runs = [run for row in rows for run in np.split(row, np.flatnonzero(np.diff(row) < 0) + 1)]
    chance = math.log(math.comb(len(steps), falls)) + sum(map(_log_chance_of_order, runs))
    doubt = f"counts {'hardly ever' if falls else 'never'} fall from one column to the next, {_IF_TOTALS}"
    if chance < math.log(_UNLIKELY_ORDER):
        raise UnclearSheetError(f"its {doubt} Give --kind nevada if each cell is one period's returns.", "kind")


def _log_chance_of_order(run: Floats) -> float:
    """Return the log of the chance that these counts, shuffled, would never fall."""
    ties = np.unique(run, return_counts=True)[1]
    return sum(math.lgamma(each + 1) for each in ties) - math.lgamma(len(run) + 1)


def carried_over(counts: Floats, is_omitted: Bools) -> Floats:
    """Return the counts with each omitted cell given the value of the cell to its left."""
    sources = np.maximum.accumulate(np.where(is_omitted, 0, np.arange(counts.shape[1])), axis=1)
    return np.take_along_axis(counts, sources, axis=1)


def monthly(totals: Floats) -> Floats:
    """Turn running totals into each period's own returns."""
    steps = np.diff(np.maximum.accumulate(np.nan_to_num(totals), axis=1), prepend=0)
    return np.where(np.isnan(totals), np.nan, steps)


def check_is_monthly(counts: Floats, months: Ints, *, is_answered: bool) -> None:
    """Refuse a chart whose monthly columns really count quarters or years, as their spacing or their zeros show."""
    if (step := math.gcd(*np.diff(months).tolist())) >= 3 and (len(months) > 2 or step in (3, 12)):
        raise UnclearSheetError(f"its columns are {step} months apart. {NAME_THE_PERIODS}")
    totals = np.nansum(counts, axis=0)
    step = math.gcd(*np.diff(months[totals > 0]).tolist())
    if step in (3, 6, 12) and (totals > 1).sum() > 2 and totals.sum() >= 2 * MANY_DUE and not is_answered:
        raise UnclearSheetError(
            f"it has returns only once in {step} months, so each count seems to be of a longer period. "
            f"{NAME_THE_PERIODS} Give --kind nevada if the months between had none.",
            "kind",
        )


def returns_due(counts: Floats, ages: Ints, shipped: Ints, seen: Bools, asked: Bools) -> float:
    """Return the returns expected in the `asked` cells, at the rates of the `seen` cells of the same age.

    None are therefore due past a warranty's end.
    """
    units, size = np.broadcast_to(shipped[:, None], ages.shape), int(ages.max(initial=0)) + 1
    returns = np.bincount(ages[seen], np.nan_to_num(counts[seen]), size)
    rates = returns / np.maximum(np.bincount(ages[seen], units[seen], size), 1)
    return float((rates[ages[asked]] * units[asked]).sum())
