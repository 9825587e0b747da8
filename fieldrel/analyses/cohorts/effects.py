"""Age, ship month, calendar month and season, each with the other three held still."""

import calendar
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldrel.analyses.population.cohort_grid import cohort_grid, is_untraceable
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.result import Result
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import DAYS_PER_MONTH, first_days, month_key, month_name
from fieldrel.errors import NotFoundError
from fieldrel.stats.arguments import tail_of
from fieldrel.stats.surveillance.effects import MONTHS_FOR_A_SEASON, Cells, age_bands, extremes, fit_effects, moves
from fieldrel.wording import counted, figure, listed

COLUMNS = ["effect", "key", "factor", "factor_low", "factor_high"]
NAMES = {"age": "age", "ship_month": "the ship month", "month": "the calendar month", "season": "the season"}
FEWEST_FAILURES = 10
_ONE_BATCH = 0.8  # of all time at risk, within up to three ship months
_STRAIGHT = 0.9  # the share of an effect's variance that a line explains


@dataclass(frozen=True)
class _Effect:
    name: str
    keys: Ints
    logs: Floats  # by draw and key, about the usual
    weights: Floats  # the time at risk of each key

    @property
    def mean(self) -> Floats:
        return self.logs.mean(axis=0)

    @property
    def variance(self) -> float:
        return float(np.cov(self.mean, aweights=self.weights, ddof=0))

    @property
    def is_straight(self) -> bool:
        (of_keys, shared), (_, own) = np.cov(self.keys, self.mean, aweights=self.weights, ddof=0)
        return bool(self.name != "season" and shared**2 > _STRAIGHT * of_keys * own)


@dataclass(frozen=True)
class ToldApart(Result):
    moving: tuple[str, ...]  # the effects that are clear, the largest first


@remembered
def effects(population: Population, level: float = 0.95) -> ToldApart:
    cells, ages, edges = _cells(population)
    found, lots = fit_effects(cells, edges), cells.lot
    has_own_level = cells.month >= found.months[0] + (cells.month.min() < found.months[0])
    months, recent = cells.month[has_own_level], cells.exposure[has_own_level]
    every = [
        _effect("age", ages, cells.band, found.age, cells.exposure),
        _effect("ship_month", lots, found.lot_level(lots), found.lot, cells.exposure),
        _effect("month", months, found.month_level(months), found.drift + found.blip, recent),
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
        return ToldApart(table, verdict, (guess, *caveats), ("age", "month"))
    names = tuple(effect.name for effect in moving)
    return ToldApart(table, _verdict(population, moving), (*_steady_trends(moving), *caveats), names)


def _cells(population: Population) -> tuple[Cells, Ints, Floats]:
    """Whole months only, with the month in service of each cell and the edges of the bands of age."""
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
    return Cells(band, grid.ship_months[row], month, failures, exposure), age, edges


def _effect(name: str, key: Ints, level: Ints, logs: Floats, exposure: Floats) -> _Effect:
    """`key`, `level` and `exposure` are by cell. The usual key is the median, which a few bad ones do not shift."""
    keys, first, place = np.unique(key, return_index=True, return_inverse=True)
    logs, weights = logs[:, level[first]], np.bincount(place, exposure).astype(float)
    mean = logs.mean(axis=0)
    low, high = np.quantile(mean, [0.25, 0.75], weights=weights, method="inverted_cdf")
    middle = weights * ((low <= mean) & (mean <= high))
    return _Effect(name, keys, logs - np.average(logs, axis=1, weights=middle)[:, None], weights)


def _rows(effect: _Effect, level: float) -> pd.DataFrame:
    low, high = np.exp(np.quantile(effect.logs, [tail_of(level), 1 - tail_of(level)], axis=0))
    keys = list(map(month_key if effect.name.endswith("month") else str, effect.keys.tolist()))
    return pd.DataFrame(dict(zip(COLUMNS, (effect.name, keys, np.exp(effect.mean), low, high), strict=True)))


def _verdict(population: Population, moving: list[_Effect]) -> str:
    if not moving:
        return f"Neither age, ship month nor the calendar clearly moves the failure rate of {population.title}."
    most, others = moving[0], [NAMES[effect.name] for effect in moving[1:]]
    low, high = extremes(most.logs)
    also = f"; {listed(others)} {'matter' if len(others) > 1 else 'matters'} too" if others else ""
    return (
        f"The failure rate of {population.title} moves {'most ' * bool(others)}with {NAMES[most.name]}: it is "
        f"{figure(float(np.exp(most.mean[high] - most.mean[low])))} times as high {_when(most, high)} as "
        f"{_when(most, low)}{also}."
    )


def _when(effect: _Effect, place: int) -> str:
    key = int(effect.keys[place])
    match effect.name:
        case "age":
            return f"in month {key:,} in service"
        case "ship_month":
            return f"for units shipped in {month_name(key)}"
        case "month":
            return f"in {month_name(key)}"
    return f"in {calendar.month_name[key]}"


def _is_one_batch(cells: Cells) -> bool:
    """In its first months a product has few lots too, but there the later ones are new beside older ones."""
    by_lot = np.bincount(cells.lot - cells.lot.min(), cells.exposure)
    width = min(max(len(np.unique(cells.month)) // 8, 1), 3)
    return bool(np.convolve(by_lot, np.ones(width)).max() > _ONE_BATCH * by_lot.sum())


def _steady_trends(moving: list[_Effect]) -> list[str]:
    if straight := [NAMES[effect.name] for effect in moving if effect.is_straight]:
        return [
            f"The steady trend with {listed(straight)} cannot be told apart from trends in the other two of age, ship "
            "month and calendar together. The simplest account is shown."
        ]
    return []
