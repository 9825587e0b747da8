"""The cumulative fraction removed for failure against operating age, by install period."""

from typing import Literal

import numpy as np
import pandas as pd

from fieldrel.analyses.population.ages import has_unnamed_sockets, lives_in_unnamed_sockets, operating_ages
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.result import Result
from fieldrel.dates import month_key
from fieldrel.stats.life.nonparametric import kaplan_meier_of, number_at_risk
from fieldrel.stats.systems.unidentified import Lives

Vintage = Literal["quarter", "month"]
ALREADY_RUN_DAYS = 30  # a unit that is older than this when its records begin calls for a note
_COLUMNS = ["installed", "age_days", "at_risk", "failures", "fraction", "fraction_low", "fraction_high"]


@remembered
def fraction_removed(population: Population, vintage: Vintage = "quarter", level: float = 0.95) -> Result:
    """Estimate the share of units failed by each operating age, for each quarter or month of install."""
    lives = population.lives
    periods, curves = lives.install_month // 3 if vintage == "quarter" else lives.install_month, []
    is_unnamed = has_unnamed_sockets(population, lives)
    ages = operating_ages(population, lives.where(~is_unnamed))
    known, known_periods = Lives(ages.entry, ages.exit, ages.failed, ages.units), periods[~is_unnamed][ages.spell]
    for period in np.union1d(known_periods, periods[is_unnamed]).tolist():
        rows, doubt = known.where(known_periods == period), 1.0
        unnamed = is_unnamed & (periods == period)
        if unnamed.any() and (found := lives_in_unnamed_sockets(population, lives.where(unnamed))):
            rows, doubt = rows.joined(found[0]), found[1]
        if len(rows.count):
            name = f"{1970 + period // 4} Q{period % 4 + 1}" if vintage == "quarter" else month_key(period)
            curves.append(_curve(rows, doubt, level))
            curves[-1].insert(0, "installed", name)
    caveats = []
    if np.any(population.lives.entry_age > ALREADY_RUN_DAYS):
        caveats.append("Some units had already run when their records begin. Each counts only from that age on.")
    table = pd.concat(curves, ignore_index=True) if curves else pd.DataFrame(columns=_COLUMNS)
    return Result(table, "", tuple(caveats))


def _curve(lives: Lives, doubt: float, level: float) -> pd.DataFrame:
    """Tabulate a Kaplan-Meier curve, with a row for the first and last age observed and each age with a failure.

    `doubt` is the factor on its variances.
    """
    entry, exit_age, units = lives.entry, lives.exit, lives.count
    curve = kaplan_meier_of(entry, exit_age, lives.failed & (units > 0), units / doubt, level)
    ages = np.union1d(curve.age, [entry.min(), exit_age.max()])
    step = np.searchsorted(curve.age, ages, side="right")
    at_risk = number_at_risk(ages, entry, exit_age, units)
    at_risk[0] = units[entry == ages[0]].sum()
    failures = np.append(0, np.cumsum(doubt * curve.failures))[step]
    columns = [ages, at_risk.round().astype(np.int64), np.diff(failures.round(), prepend=0).astype(np.int64)]
    columns += [
        np.append(start, values)[step] for start, values in ((0, curve.cdf), (np.nan, curve.low), (np.nan, curve.high))
    ]
    table = pd.DataFrame(dict(zip(_COLUMNS[1:], columns, strict=True)))
    # If the few units seen young all failed, the curve is stuck at 100% and says nothing of those seen later.
    if (table["fraction"].iloc[:-1] == 1).any():
        table.loc[table["fraction"] == 1, _COLUMNS[-3:]] = np.nan
    return table
