"""The p chart of early failures by ship month."""

from typing import Literal

import numpy as np
import pandas as pd

from fieldrel.analyses.cohorts.ship_months import ship_months
from fieldrel.analyses.population.counts.cohort_grid import cohort_grid, is_untraceable
from fieldrel.analyses.population.far_dates import far_date_note
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.report_delay import COMPLETE_ENOUGH, filling_in_note, report_delay
from fieldrel.analyses.problems.bad_lots import bad_lots
from fieldrel.analyses.result import Result
from fieldrel.arrays import Floats
from fieldrel.dates import month_keys
from fieldrel.stats.arguments import ratio
from fieldrel.stats.control.shewhart import p_chart, run_rules
from fieldrel.wording import counted, listed_months, percent

Limits = Literal["sigma", "laney", "exact"]
DEFAULT_WINDOW = (0, 1)  # the first and the last month in service whose failures count


def window_name(window: tuple[int, int]) -> str:
    """Name a range of months in service in words, such as "months in service 0 to 1"."""
    first, last = window
    return f"month in service {first}" if first == last else f"months in service {first} to {last}"


def _window_sizes(joined: Floats, watched: Floats, failures: Floats, window: tuple[int, int]) -> tuple[Floats, Floats]:
    """Return each lot's units in a window of ages, and its effective sample size for the p chart.

    The sample size is the units times the share of their time in which a failure would be on record, but at least the
    units that failed. The last axis of each argument is the month in service.
    """
    ages = slice(window[0], window[1] + 1)
    # Units are shipped all through a month, so month 0 is half as long as the others.
    time = joined[..., ages] * np.append(0.5, np.ones(joined.shape[-1] - 1))[ages]
    units = joined[..., ages].max(axis=-1, initial=0)
    share = ratio((time * watched[..., ages]).sum(axis=-1), time.sum(axis=-1), 0.0)
    return units, np.maximum(np.round(units * share), np.minimum(failures[..., ages].sum(axis=-1), units))


@remembered
def early_failures(
    population: Population,
    window: tuple[int, int] = DEFAULT_WINDOW,
    limits: Limits = "sigma",
    baseline: tuple[int, int] | None = None,
    center: float | None = None,
) -> Result:
    """Build the p chart of each ship month's share of units that failed within a window of ages.

    `baseline` is the first and last ship month that set the centre line, unless `center` gives it.
    """
    grid, ages = cohort_grid(population), slice(window[0], window[1] + 1)
    # A unit whose records begin after the window could not have been seen to fail in it.
    units, sizes = _window_sizes(grid.joined, grid.watched, grid.failures, window)
    seen = sizes > 0
    months, sizes, failures = grid.ship_months[seen], sizes[seen], grid.failures[seen, ages].sum(axis=1)
    is_filling_in = report_delay(population).completeness(months + window[1]) < COMPLETE_ENOUGH
    provisional = (months + window[1] > population.last_full_month) | is_filling_in
    if population.selection.cohort == "build":  # some of its units were shipped months later
        lives = population.lives
        waiting = lives.build_month[lives.ship_month + window[1] > population.last_full_month]
        provisional |= np.isin(months, waiting)
    in_baseline = ~provisional if baseline is None else ~provisional & (months >= baseline[0]) & (months <= baseline[1])
    table = pd.DataFrame(
        {
            "ship_month": month_keys(months),
            "shipped": units[seen].astype(np.int64),
            "replacements": failures.astype(np.int64),
        }
    ).assign(p=failures / sizes, center=np.nan, lcl=np.nan, ucl=np.nan, flagged=False, provisional=provisional)
    table = table.assign(
        weak_evidence=False, p_value=np.nan, in_baseline=in_baseline, rule=None, watched=sizes.astype(np.int64)
    )

    caveats = far_date_note(population) + population.caveats() + filling_in_note(population)
    late = (grid.shipped * (grid.ship_months + window[0] <= population.last_month)).sum() - units[seen].sum()
    if late and not any(gaps.tracing for gaps in population.gaps):
        caveats.append(f"Left out: {counted(late, 'unit')} whose records begin after {window_name(window)}.")
    needed = 1 if center is None else 0  # baseline months
    if limits == "laney":
        needed = 2
    if in_baseline.sum() < needed or not len(months):
        verdict = (
            f"{population.title} has no limits yet: they need "
            f"{counted(needed or 1, f'baseline {population.selection.month}')} "
            f"observed through {window_name(window)}."
        )
        verdict = ship_months(population).verdict if is_untraceable(population) else verdict
        return Result(table, verdict, tuple(caveats))

    chart = p_chart(failures, sizes, limits=limits, baseline=in_baseline, center=center)
    above = chart.p > chart.ucl
    # An incomplete window can only gain failures, so it can be too high but never too low.
    flagged = np.where(provisional, above, chart.flagged)
    table = table.assign(
        center=chart.center, lcl=chart.lcl, ucl=chart.ucl, flagged=flagged, weak_evidence=chart.weak & flagged
    )
    table["p_value"] = np.where(provisional & (chart.p < chart.center), np.nan, chart.tail)
    z = ratio(chart.p - chart.center, chart.sigma_z * np.sqrt(chart.center * (1 - chart.center) / sizes), 0.0)
    table["rule"] = pd.Series(run_rules(z[~provisional]), index=table.index[~provisional], dtype=object)
    high, weak = months[above & ~chart.weak].tolist(), months[above & chart.weak].tolist()
    usual = f"On average {percent(chart.center)} fail in {window_name(window)}."
    if center:
        own = percent(failures.sum() / sizes.sum())
        usual = f"The centre is set at {percent(center)}, and {own} have failed in {window_name(window)}."
    return Result(table, f"{_verdict(population, high, weak)} {usual}", tuple(caveats))


def _verdict(population: Population, high: list[int], weak: list[int]) -> str:
    """Say which ship months are above the p chart's upper limit, and name the bad lots if those are different.

    The months in `weak` are above it on weak evidence, and are named only if `high` is empty. The chart sees a few
    early months and allows for no scatter, so a point above its limit need not be a bad lot.
    """
    noun, months, bad = population.selection.month, high or weak, bad_lots(population)
    if not months:
        said = f"No {noun} of {population.title} is above its control limit."
    else:
        subject, verb = (f"{noun}s", "are") if len(months) > 1 else (noun, "is")
        doubt = "" if high else ", on weak evidence"
        names = listed_months(months[::-1], 3)
        said = f"{subject.capitalize()} {names} of {population.title} {verb} above the control limit{doubt}."
    if months == bad:
        return said
    if not bad:
        return f"{said} Over all ages, no {noun} is suspect."
    suspects = f"{noun}s are" if len(bad) > 1 else f"{noun} is"
    return f"{said} Over all ages, the suspect {suspects} {listed_months(bad[::-1], 3)}."
