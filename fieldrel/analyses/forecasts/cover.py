"""For how long, and to what share, the units of a forecast are still under warranty."""

from collections.abc import Sequence

import numpy as np

from fieldrel.analyses.forecasts.model import ForecastModel
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.watching.gaps import Gaps
from fieldrel.analyses.population.watching.warranty import CALENDAR_MONTH, Warranty
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import DAYS_PER_MONTH, first_days, months_of
from fieldrel.ledger.spells import Spells
from fieldrel.stats.arguments import ratio


def warranty_terms(
    population: Population, spells: Spells, warranties: Sequence[Warranty | None], last_cell: float
) -> tuple[Ints, Floats, Bools]:
    """Return for each spell its warranty's first month, its end in months, and whether its shares apply.

    A unit with an end of its own is covered to that day, to within a quarter of a month.
    """
    starts, ends, is_weighed = spells.ship_month.copy(), np.full(len(spells), np.inf), np.zeros(len(spells), dtype=bool)
    for member, warranty in enumerate(warranties):
        if warranty is None:
            continue
        own = spells.where(rows := spells.member == member)
        # A planned unit has the stored row of another unit, whose dates are not its own.
        is_planned = own.ship_month > population.last_month
        is_weighed[rows] = weighed = np.where(
            is_planned, warranty.is_blurred or warranty.has_rush, warranty.is_weighed(own)
        )
        planned_start = own.install_month if warranty.from_sale else own.ship_month
        starts[rows] = np.where(is_planned, planned_start, warranty.start_months(own))
        length = np.where(weighed, warranty.shares.cut, warranty.months)
        last_day = np.nan_to_num(own.warranty_end)
        month = months_of(last_day)
        exact = month + np.ceil(4 * (last_day - first_days(month)) / CALENDAR_MONTH - 0.5) / 4
        usual = starts[rows] + length + (0.5 if warranty.is_blurred else max(warranty.last_cell, last_cell))
        ends[rows] = np.where(np.isfinite(own.warranty_end) & ~is_planned, exact, usual)
    return starts, ends, is_weighed


def late_shares(gaps: Gaps, model: ForecastModel) -> Floats:
    """Return by month the share of a forecast's failures that gives as many late claims as there have been so far."""
    if not (warranty := gaps.warranty) or not warranty.late_claims.any():
        return np.zeros(1)
    edges = np.maximum(np.append(warranty.shares.cut, np.arange(len(warranty.late_claims) + 1) - 0.5), 0)
    logs = model.outlook.log_survival(edges * model.records.month)
    failing = -np.diff(np.exp(logs[1:] - logs[0]) if gaps.after_failure == "gone" else logs[1:])
    return np.append(ratio(warranty.late_claims, failing, 0.0), 0)


def is_covered_from_use(population: Population, spells: Spells) -> Bools:
    """Mark the spells whose warranty starts only when the unit's shelf time ends."""
    each_part = [gaps.is_covered_from_use(spells) for gaps in population.gaps]
    return np.asarray(np.array(each_part)[spells.member, np.arange(len(spells))])


def within_usage(population: Population, spells: Spells, of: Ints, born: Floats, months: int) -> Floats:
    """Return the share of failures within the warranty's limit of usage, by row and middle of each coming month."""
    if not any(gaps.usage for gaps in population.gaps):
        return np.ones((1, 1))
    days = first_days(population.last_month + 1 + np.arange(months)) + DAYS_PER_MONTH / 2 - born[:, None]
    own, shares = spells.usage_per_day(of, born)[:, None], np.ones(days.shape)
    for member, usage in enumerate(gaps.usage for gaps in population.gaps):
        if usage:
            rows = spells.member[of] == member
            shares[rows] = np.where(np.isnan(own), usage.share_within(days), own * days <= usage.reach)[rows]
    return shares
