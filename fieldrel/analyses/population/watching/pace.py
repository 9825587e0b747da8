"""How fast units are used, and whether a warranty's limit of usage hides their later failures."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from fieldrel.analyses.population.watching.gaps import Gaps, UsageWarranty
from fieldrel.analyses.population.watching.watched_ages import watched_ages
from fieldrel.arrays import Floats, Ints
from fieldrel.ledger.spells import Spells
from fieldrel.ledger.sums.tally import FEWEST_ODD_FAILURES, MOST_SLIPS
from fieldrel.records import Part
from fieldrel.stats.life.fitted import LifeFit
from fieldrel.stats.life.maximum_likelihood import NoEstimateError
from fieldrel.stats.life.usage import Pace, UsageRows, fit_usage_of, pace_of_readings
from fieldrel.wording import counted, figure, rounded

YEAR = 365.25  # days
NO_UNIT = "units of usage"
NO_PACE = "So the warranty’s limit of usage is not allowed for, and the rates may be too low. Set usage_per_year."
USUAL_SPREAD = 0.5  # where only the median is given, and there are no readings
FEWEST_READINGS = 5  # to take a pace from
_MISDATED = 90  # days: a young unit's reading can be right where its age is wrong by so much
_TOO_HIGH = 4  # times the median pace, up to which no reading is doubted
_TOO_LOW = 30  # the same below the median, where a wrong reading bends a fit far less
_STEEP_WEAR = 4.0  # the Weibull shape that is allowed for where none is fitted
_EXCESSES_TRIED = 61
_FALSE_ALARMS = 0.1  # the chance that any sound reading of a part is doubted


@dataclass(frozen=True)
class Usage:
    """The lives with their readings, and what they show of the pace."""

    rows: UsageRows
    spell: Ints  # of each row
    pace: Pace
    pace_se: float
    life: LifeFit | None  # a Weibull in usage, for all failures
    notes: tuple[str, ...]
    doubt: float = 1.0  # the factor on variances, for what is only imputed


def usage_of(spells: Spells, gaps: Sequence[Gaps], through: int, part: Part, limit: float | None) -> Usage:
    """Estimate how fast the units are used, from their readings and the settings, or raise `NoEstimateError`.

    All failures count, whatever their reason, since each tells of the pace.
    """
    by_time = [dataclasses.replace(each, usage=None) for each in gaps]
    ages = watched_ages(spells, spells.failed & spells.is_watched, by_time, through)
    given = spells.usage_per_day(ages.spell, ages.born)
    given[(spells.failed & spells.is_watched)[ages.spell] & ~ages.failed] = np.nan  # a reading counts once
    paces = _without_the_absurd(given, ages.exit)
    rows = UsageRows(ages.entry, ages.exit, ages.failed, ages.units, paces, limit or np.inf)
    absurd = rows.count[np.isnan(paces) & ~np.isnan(given)].sum()
    notes = []
    if absurd >= 0.5:
        notes.append(f"Not used: {counted(absurd, 'reading')} far from the pace of all others.")
    median, spread = part.usage_per_year and part.usage_per_year / YEAR, part.usage_spread
    readings, of_survivors = (rows.count[among].sum() for among in (rows.is_read, rows.is_read & ~rows.failed))
    if len(paces) and rows.is_read.all():
        seen = pace_of_readings(rows, rows.is_read)
        return Usage(rows, ages.spell, seen, 0.0, None, ("Every unit has a reading.",))
    if readings < FEWEST_READINGS:
        if not median:
            raise NoEstimateError(f"Only {counted(readings, 'unit has', 'units have')} a reading of usage.")
        if not spread:
            notes.append("The spread of the pace is only assumed.")
            spread = USUAL_SPREAD
    try:
        fit = fit_usage_of(rows, median, spread, "weibull")
        pace, se, life, doubt = Pace(fit.pace, fit.spread), fit.pace_se, fit.life, fit.doubt
    except NoEstimateError:
        if not (median or of_survivors >= FEWEST_READINGS):
            raise NoEstimateError("The readings of a few failed units cannot show the pace of the others.") from None
        seen = pace_of_readings(rows, rows.is_read) if readings else Pace(1, 1)
        pace, life, doubt = Pace(median or seen.median, spread or seen.spread), None, 1.0
        se = 0.0 if median else pace.spread / np.sqrt(readings)
    source = "as set" if median else "from the readings"
    if not median and of_survivors < FEWEST_READINGS:
        source = "from failed units alone, allowing for heavy users failing sooner"
    said = _in_words(pace, se, part.usage_unit or NO_UNIT, source)
    return Usage(rows, ages.spell, pace, se, life, (said, *notes), doubt)


def _in_words(pace: Pace, se: float, unit: str, source: str) -> str:
    """Return a sentence that gives the pace assumed for units with no reading, and where it comes from."""
    low, high = (rounded(pace.median * YEAR * np.exp(side * 1.96 * se)) for side in (-1, 1))
    bounds = f" ({low} to {high})" if se else ""
    return (
        f"Units with no reading are taken to run a median of {rounded(pace.median * YEAR)} {unit} a year"
        f"{bounds}, {source}, with a spread of {figure(pace.spread)}."
    )


def _without_the_absurd(paces: Floats, ages: Floats) -> Floats:
    """Replace with NaN the rates of usage, such as miles a day, that are so extreme that they must be mistyped.

    The limit is tighter above the median than below it. A digit too many bends a fit far more than one too few, and a
    reading that is passed over is only imputed.
    """
    if np.isnan(paces).all():
        return paces
    logs = np.log(paces / np.nanmedian(paces))
    spread, rare = 1.4826 * np.nanmedian(np.abs(logs)), -special.ndtri(_FALSE_ALARMS / np.isfinite(logs).sum())
    is_high = (logs > max(rare * spread, np.log(_TOO_HIGH))) & (paces * ages > np.nanmedian(paces) * _MISDATED)
    return np.where(is_high | (-logs > max(rare * spread, np.log(_TOO_LOW))), np.nan, paces)


def limit_that_hides(spells: Spells, gaps: Gaps, part: Part) -> float | None:
    """Return the warranty's limit of usage, such as 36,000 miles, if failures beyond it go unreported; else None.

    The setting `failures_seen` decides. Without it, the limit holds if hardly any failure has a reading beyond it or,
    with few readings, if failures stop at the warranty's end in time.
    """
    if not part.warranty_usage or part.failures_seen == "always":
        return None
    read, beyond = (spells.units[spells.failed & (spells.usage > each)].sum() for each in (0, part.warranty_usage))
    is_shown = beyond <= MOST_SLIPS * read if read >= FEWEST_ODD_FAILURES else bool(gaps.warranty)
    return part.warranty_usage if part.failures_seen or is_shown else None


def usage_warranty(spells: Spells, gaps: Gaps, through: int, part: Part, limit: float) -> UsageWarranty:
    """Return the warranty's limit of usage with the units' pace, or raise `NoEstimateError` if nothing shows it."""
    found = usage_of(spells.where(spells.in_cohort), [gaps], through, part, limit)
    excess, excess_se = _excess_pace_of_failures(found)
    se = float(np.hypot(found.pace_se, excess_se))
    return UsageWarranty(limit, part.usage_unit or NO_UNIT, found.pace, se, float(np.exp(excess)))


def _excess_pace_of_failures(usage: Usage) -> tuple[float, float]:
    """Estimate by how much the log pace of the units that fail exceeds that of all units, with its standard error.

    It is 0 where failures go by time, and the Weibull's shape times the variance of the log pace where they go by
    usage. The failures' readings, cut off at the limit, say where between those it lies. With none, it is taken as 0.
    """
    rows, pace = usage.rows, usage.pace
    if not pace.spread > 0:
        return 0.0, 0.0
    is_read = rows.failed & rows.is_read
    seen, highest = (
        np.log(each / pace.median) / pace.spread for each in (rows.pace[is_read], rows.limit / rows.age[is_read])
    )
    shape = (usage.life.shape if usage.life else None) or _STEEP_WEAR
    excesses = np.linspace(0, shape * pace.spread, _EXCESSES_TRIED)  # in standard deviations of the log pace
    logs = np.array([-rows.count[is_read] @ ((seen - e) ** 2 / 2 + special.log_ndtr(highest - e)) for e in excesses])
    best = excesses[logs.argmax()]
    return float(best * pace.spread), float(np.sqrt(special.softmax(logs) @ (excesses - best) ** 2) * pace.spread)
