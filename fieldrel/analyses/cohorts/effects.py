"""The effects of age, ship month, calendar month and season on a failure rate, each with the others held still."""

import calendar
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldrel.analyses.population.counts.cohort_grid import cohort_grid, is_untraceable
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.result import Result
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import DAYS_PER_MONTH, first_days, month_key, month_name
from fieldrel.errors import NotFoundError
from fieldrel.stats.arguments import tail_of
from fieldrel.stats.surveillance.effects import MONTHS_FOR_A_SEASON, RateCells, age_bands, extremes, fit_effects, moves
from fieldrel.wording import counted, figure, listed

COLUMNS = ["effect", "key", "factor", "factor_low", "factor_high"]
NAMES = {"age": "age", "ship_month": "the ship month", "month": "the calendar month", "season": "the season"}
FEWEST_FAILURES = 10  # in whole months; with fewer, the effects are not estimated
_ONE_BATCH = 0.8  # a part is one batch if up to three ship months hold this share of its exposure
_STRAIGHT = 0.9  # an effect is a steady trend if a line explains this share of its variance


@dataclass(frozen=True)
class _Effect:
    """Draws of one effect, such as age, at each of its keys: months in service, dates or months of the year."""

    name: str
    keys: Ints
    logs: Floats  # by draw and key, about the usual
    weights: Floats  # the time at risk of each key

    @property
    def mean(self) -> Floats:
        """Return the posterior mean of the log of the factor on the failure rate, at each age or month."""
        return self.logs.mean(axis=0)

    @property
    def variance(self) -> float:
        """Return how much the effect's log varies over the exposure, which ranks the effects by size."""
        return float(np.cov(self.mean, aweights=self.weights, ddof=0))

    @property
    def is_straight(self) -> bool:
        """Tell whether the effect is close to a steady trend, which a season never is."""
        moments = np.cov(self.keys, self.mean, aweights=self.weights, ddof=0)
        return bool(self.name != "season" and moments[0, 1] ** 2 > _STRAIGHT * moments[0, 0] * moments[1, 1])


@dataclass(frozen=True)
class EffectsResult(Result):
    """The table of effects with its verdict, and the names of the effects that clearly move the rate."""

    moving: tuple[str, ...]  # the effects that are clear, the largest first


@remembered
def effects(population: Population, level: float = 0.95) -> EffectsResult:
    """Estimate how a part's failure rate varies with age, ship month, calendar month and season."""
    cells, ages, edges = _cells(population)
    found, lots = fit_effects(cells, edges), cells.lot
    # In a long history the first level also stands for all earlier months, and then gets no row.
    is_first_pooled = cells.month.min() < found.months[0]
    has_own_level = cells.month >= found.months[1 if is_first_pooled else 0]
    months, recent = cells.month[has_own_level], cells.exposure[has_own_level]
    every = [
        _centred_effect("age", ages, cells.band, found.age, cells.exposure),
        _centred_effect("ship_month", lots, found.lot_level(lots), found.lot, cells.exposure),
        _centred_effect("month", months, found.month_level(months), found.drift + found.blip, recent),
    ]
    caveats = []
    if len(np.unique(cells.month)) >= MONTHS_FOR_A_SEASON:
        every.append(_Effect("season", np.arange(1, 13), found.season, np.ones(12)))
    else:
        caveats.append(f"A season needs {MONTHS_FOR_A_SEASON} months of records to show.")
    table = pd.concat([_rows(effect, level) for effect in every], ignore_index=True)
    moving = sorted((effect for effect in every if moves(effect.logs)), key=lambda effect: -effect.variance)
    if _is_one_batch(cells) and moving:
        verdict = (
            f"The failure rate of {population.title} changes over time, but its units are all or mostly one batch "
            "that grows old together, so age and calendar cannot be told apart."
        )
        guess = "How the change is shared among the charts is therefore a guess."
        return EffectsResult(table, verdict, (guess, *caveats), ("age", "month"))
    names = tuple(effect.name for effect in moving)
    return EffectsResult(table, _verdict(population, moving), (*_trend_caveats(moving), *caveats), names)


def _cells(population: Population) -> tuple[RateCells, Ints, Floats]:
    """Return a part's failures and exposure by ship month and calendar month, for the fit of the effects.

    Also return each cell's month in service, and the edges of the bands of age. A month that is not yet complete is
    left out. Raises `NotFoundError` where the returns have no ship dates, or there are too few failures.
    """
    if is_untraceable(population):
        raise NotFoundError(f"The returns of {population.title} have no ship dates, so age and lot are unknown.")
    grid = cohort_grid(population)
    # A chart with no returns in any ship month starts its clock at the end of that month.
    first = 0 if grid.failures[:, 0].any() else 1
    row, age = np.nonzero((grid.at_risk > 0) & (grid.calendar_months <= population.last_full_month))
    row, age = row[age >= first], age[age >= first]
    month, failures = grid.ship_months[row] + age, grid.failures[row, age]
    if failures.sum() < FEWEST_FAILURES:
        raise NotFoundError(
            f"With {counted(failures.sum(), 'failure')} in whole months, {population.title} has too few to tell age, "
            f"ship month and calendar apart. That takes {FEWEST_FAILURES}."
        )
    # Units ship in mid-month on average, and February is short.
    length = np.where(age == 0, 0.5, 1) * (first_days(month + 1) - first_days(month)) / DAYS_PER_MONTH
    exposure = (grid.at_risk[row, age] - failures / 2) * length
    edges = age_bands(np.array([0, 0.5]), age.max())
    band = np.searchsorted(edges, age, side="right") - 1
    return RateCells(band, grid.ship_months[row], month, failures, exposure), age, edges


def _centred_effect(name: str, key: Ints, level: Ints, logs: Floats, exposure: Floats) -> _Effect:
    """Return the posterior draws of one effect on the log failure rate, shifted so that the usual value is zero.

    The effect has a value at each key, which is an age or a month. `key`, `level` and `exposure` are by cell, and
    `level` picks the cell's column of `logs`. The usual is the mean of the middle half by exposure, which a few bad
    keys do not shift.
    """
    keys, first, place = np.unique(key, return_index=True, return_inverse=True)
    logs, weights = logs[:, level[first]], np.bincount(place, exposure).astype(float)
    mean = logs.mean(axis=0)
    low, high = np.quantile(mean, [0.25, 0.75], weights=weights, method="inverted_cdf")
    middle = weights * ((low <= mean) & (mean <= high))
    return _Effect(name, keys, logs - np.average(logs, axis=1, weights=middle)[:, None], weights)


def _rows(effect: _Effect, level: float) -> pd.DataFrame:
    """Return a table of one effect's factor on the failure rate at each age or month, with bounds at `level`."""
    low, high = np.exp(np.quantile(effect.logs, [tail_of(level), 1 - tail_of(level)], axis=0))
    keys = list(map(month_key if effect.name.endswith("month") else str, effect.keys.tolist()))
    return pd.DataFrame(dict(zip(COLUMNS, (effect.name, keys, np.exp(effect.mean), low, high), strict=True)))


def _verdict(population: Population, moving: list[_Effect]) -> str:
    """Write the sentence that says which effect moves the failure rate most, and by how much."""
    if not moving:
        return f"Neither age, ship month nor the calendar clearly moves the failure rate of {population.title}."
    most, others = moving[0], [NAMES[effect.name] for effect in moving[1:]]
    low, high = extremes(most.logs)
    also = f"; {listed(others)} {'matter' if len(others) > 1 else 'matters'} too" if others else ""
    verb = "moves most" if others else "moves"
    return (
        f"The failure rate of {population.title} {verb} with {NAMES[most.name]}: it is "
        f"{figure(float(np.exp(most.mean[high] - most.mean[low])))} times as high {_key_in_words(most, high)} as "
        f"{_key_in_words(most, low)}{also}."
    )


def _key_in_words(effect: _Effect, place: int) -> str:
    """Describe one key of an effect for a sentence, such as "in month 3 in service" or "in January"."""
    key = int(effect.keys[place])
    match effect.name:
        case "age":
            return f"in month {key:,} in service"
        case "ship_month":
            return f"for units shipped in {month_name(key)}"
        case "month":
            return f"in {month_name(key)}"
    return f"in {calendar.month_name[key]}"


def _is_one_batch(cells: RateCells) -> bool:
    """Tell whether nearly all exposure is of a few neighbouring ship months, so that age and calendar coincide.

    In its first months a product has few lots too, but there the later ones are new beside older ones.
    """
    by_lot = np.bincount(cells.lot - cells.lot.min(), cells.exposure)
    width = min(max(len(np.unique(cells.month)) // 8, 1), 3)
    return bool(np.convolve(by_lot, np.ones(width)).max() > _ONE_BATCH * by_lot.sum())


def _trend_caveats(moving: list[_Effect]) -> list[str]:
    """Return the caveat that a steady trend cannot be assigned to one effect, if any effect is such a trend."""
    straight = [NAMES[effect.name] for effect in moving if effect.is_straight]
    if straight:
        return [
            f"The steady trend with {listed(straight)} cannot be told apart from trends in the other two of age, ship "
            "month and calendar together. The simplest account is shown."
        ]
    return []
