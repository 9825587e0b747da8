"""The measures of a service organisation: return and call rates, repair times, and reasons."""

import numpy as np
import pandas as pd

from fieldrel.analyses.population.counts.cohort_grid import cohort_grid
from fieldrel.analyses.population.counts.exposure import monthly_exposure, running_total
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.report_delay import report_delay
from fieldrel.arrays import Floats
from fieldrel.dates import first_days, month_keys, months_of
from fieldrel.ledger.columns import SERVICE_SUMS
from fieldrel.stats.arguments import ratio

# The months in service whose returns count, and those whose shipments do.
TL9000 = {"eri": ((0, 6), (1, 6)), "yrr": ((7, 18), (7, 18)), "ltr": ((19, np.inf), (19, np.inf))}


def _frame(population: Population, **columns: Floats) -> pd.DataFrame:
    """Make a table of these columns with a row for each calendar month, and mark the partial month."""
    months = monthly_exposure(population).months
    return pd.DataFrame({"month": month_keys(months), **columns, "partial": months > population.last_full_month})


def _per_month(population: Population, days: Floats, weights: np.ndarray) -> Floats:
    """Sum dated amounts for each of the population's calendar months."""
    months = monthly_exposure(population).months
    return np.bincount(months_of(days) - months.min(initial=population.last_month), weights, len(months)).astype(float)


@remembered
def tl9000(population: Population) -> pd.DataFrame:
    """Tabulate the TL 9000 early, one-year and long-term return rates by month, in percent a year."""
    grid, months = cohort_grid(population), monthly_exposure(population).months
    returned = population.lives.where(population.counted(population.lives))
    return_age, age = months_of(returned.end) - returned.ship_month, months[:, None] - grid.ship_months
    # The standard divides by units shipped. Only those that were not watched at all are left out.
    shipped = (grid.joined * (grid.watched > 0))[
        np.arange(len(grid.ship_months)), np.clip(age, 0, grid.joined.shape[1] - 1)
    ]
    columns: dict[str, Floats] = {}
    for name, ((first, last), (youngest, oldest)) in TL9000.items():
        counts = np.isin(months_of(returned.end), months) & (return_age >= first) & (return_age <= last)
        returns = _per_month(population, returned.end[counts], returned.units[counts])
        units = (shipped * ((age >= youngest) & (age <= oldest))).sum(axis=1)
        columns |= {
            name: ratio(1200 * returns, units * report_delay(population).completeness(months)),
            f"{name}_returns": returns,
            f"{name}_units": units,
        }
    return _frame(population, **columns)


def _share_watched_in_warranty(population: Population, warranty: float) -> Floats:
    """Return, by month, the share of units under warranty whose failures would be on record.

    It allows for every gap in the records but the warranty's own end.
    """
    grid, months = cohort_grid(population), monthly_exposure(population).months
    young = np.s_[:, : max(int(warranty), 1)]
    column = np.clip(grid.calendar_months[young] - months[0], 0, len(months)).ravel()
    watched, units = (
        np.bincount(column, each[young].ravel(), len(months))[: len(months)]
        for each in (grid.joined * grid.watched, grid.joined)
    )
    return ratio(watched, units, 1.0)


@remembered
def call_rates(population: Population) -> pd.DataFrame:
    """Tabulate the field call rate and the twelve-month warranty call rate by month."""
    exposure, warranty = monthly_exposure(population), population.setting("warranty_months")
    ends = np.minimum(first_days(exposure.months + 1), population.through + 1)
    at_start = np.append(0, exposure.units_in_service)[:-1]
    watched_at_start = at_start * ratio(exposure.hours, exposure.hours_in_service, 1.0)
    covered = in_warranty = rate = np.full(len(ends), np.nan)
    if warranty is not None and len(ends):
        spells = population.spells.where(population.spells.in_cohort)
        expires, first = first_days(spells.ship_month + int(warranty) + 1), int(first_days(exposure.months[0]))
        started, left = (
            running_total(days, spells.units, first, ends[-1] - first)
            for days in (spells.start, np.maximum(np.minimum(spells.end, expires), spells.start))
        )
        covered, counts = (started - left)[ends - first - 1], population.counted(spells) & (spells.end < expires)
        in_warranty = _per_month(population, spells.end[counts], spells.units[counts])
        share = _share_watched_in_warranty(population, warranty)
        rate = ratio(100 * pd.Series(in_warranty).rolling(12).sum(), pd.Series(covered * share).rolling(12).mean())
    return _frame(
        population,
        units_at_start=at_start,
        replacements=exposure.replacements,
        field_call_rate=ratio(exposure.replacements, watched_at_start * (ends - first_days(exposure.months)) / 365),
        units_under_warranty=covered,
        in_warranty=in_warranty,
        warranty_call_rate=rate,
    )


@remembered
def repairs(population: Population) -> pd.DataFrame:
    """Tabulate the mean time to repair, availability, labour and data loss by month.

    A measure that no failure records is missing, and not zero.
    """
    exposure, failed = monthly_exposure(population), population.spells.where(population.counted(population.spells))
    sums = {name: _per_month(population, failed.end, failed.numbers(name)) for name in SERVICE_SUMS}
    timed = sums.pop("timed")
    del sums["cost"], sums["costed"]
    recorded = {name: values if values.any() else values * np.nan for name, values in sums.items()}
    recorded["downtime_hours"] = sums["downtime_hours"] if timed.any() else timed * np.nan
    availability = 1 - ratio(recorded["downtime_hours"], exposure.hours)
    return _frame(
        population,
        replacements=exposure.replacements,
        mttr_hours=ratio(sums["downtime_hours"], timed),
        availability=availability,
        **recorded,
    )


@remembered
def reasons(population: Population, months: int | None = None) -> pd.DataFrame:
    """Count the returns and their cost for each reason, with shares for a Pareto chart, most frequent first.

    `months` keeps only the returns of so many latest months.
    """
    failed = population.spells.where(population.returned(population.spells))
    failed = failed if months is None else failed.where(months_of(failed.end) > population.last_month - months)
    codes, names = failed.coded("reason")
    table = pd.DataFrame({"reason": names, "replacements": np.bincount(codes, failed.units, len(names)).astype(int)})
    cost, costed = (np.bincount(codes, failed.numbers(name), len(names)) for name in ("cost", "costed"))
    costs = pd.DataFrame({"cost": np.where(costed > 0, cost, np.nan), "with_cost": costed.astype(int)}, index=names)
    table = table.sort_values("replacements", ascending=False, kind="stable", ignore_index=True)
    share = ratio(table["replacements"], table["replacements"].sum())
    return (
        table.assign(share=share, cumulative_share=share.cumsum()).astype({"reason": object}).join(costs, on="reason")
    )
