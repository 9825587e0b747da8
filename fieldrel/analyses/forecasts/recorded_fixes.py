"""Lowers the forecast of the units or months that follow a fix which is recorded on a problem.

A fix is believed at first, though not surely, and then for as long as the failures since bear it out.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from fieldrel.analyses.forecasts.model import ForecastModel
from fieldrel.analyses.forecasts.outlooks import SEED, EffectsOutlook
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.problems.cells import PartCells
from fieldrel.analyses.problems.fixes import first_good_month
from fieldrel.analyses.problems.scope import ProblemScope
from fieldrel.analyses.trends.rates import recent_totals
from fieldrel.arrays import Bools, Floats
from fieldrel.dates import day_number
from fieldrel.stats.surveillance.effects import Effects, early_share_left
from fieldrel.warehouse.workspace.register import recorded_fixes
from fieldrel.wording import listed

FULLY_WORKS = 0.7  # the chance, before any evidence, that a fix removes the whole excess. Any other share is as likely
_SHARES = np.linspace(0, 1, 11)


def after_fixes(population: Population, model: ForecastModel) -> ForecastModel:
    """Return a forecast's model with a part's recorded fixes allowed for. Its basis names those that lower it.

    As of an earlier month, only the fixes that had been made by then count. A pool of parts allows for none.
    """
    if not isinstance(outlook := model.outlook, EffectsOutlook):
        return model
    selection, dates = population.selection, []
    for fixed_from, stored in recorded_fixes(population.snapshot).get(selection.parts[0], ()):
        if selection.parts[1:] or (selection.as_of is not None and day_number(fixed_from) > population.through):
            continue
        scope, usual = ProblemScope.from_json(stored), population.snapshot.spellings.of_all
        scope = replace(scope, filters=tuple((name, tuple(usual(name, values))) for name, values in scope.filters))
        if effects := _after_a_fix(population, outlook.effects, scope, first_good_month(fixed_from)):
            outlook = replace(outlook, under_way=replace(outlook.under_way, effects=effects))
            dates.append(str(fixed_from))
    basis = f"{model.basis} It allows for the fix from {listed(dates)}."
    return replace(model, outlook=outlook, basis=basis) if dates else model


def _after_a_fix(population: Population, effects: Effects, scope: ProblemScope, first: int) -> Effects | None:
    """Return the effects with the lots or months from `first` on brought down towards a sound level.

    Return None if they are at that level already, or if the records do not say what a sound level is.
    """
    part = PartCells.of(population)
    if scope.shape == "age" or not (part.has_ages or scope.shape == "calendar"):
        return None
    by_lot = scope.shape != "calendar"
    keys = np.broadcast_to(part.ship_months[:, None], part.months.shape) if by_lot else part.months
    is_bad = (keys < first) & (scope.holds_months(keys) | (scope.shape == "goal"))
    bad, later = part.segment().where(is_bad), part.segment().where(keys >= first)
    times = _times_sound(part, scope, is_bad)
    if not (times > 1 and bad.failures.any()):
        return None
    unchanged = (later.time * part.rates(bad)).sum()
    removed = _shares_removed(later.failures.sum(), unchanged / times, unchanged, len(effects.age))

    # The level of the bad lots or months in the model, less their excess, is the sound one.
    firsts = effects.lots if by_lot else effects.months
    level = effects.lot_level(keys) if by_lot else effects.month_level(keys)
    weights = np.bincount(level.ravel(), bad.failures.ravel(), len(firsts)) / bad.failures.sum()
    if by_lot:  # an excess of young units counts as far as it showed in the bad lots' failures
        by_age = bad.failures.sum(axis=0)
        young = float(np.average(early_share_left(np.arange(len(by_age), dtype=float)), weights=by_age))
        logs = (effects.lot + young * (effects.early_design + effects.early_batch)).mean(axis=0)
    else:
        logs = (effects.drift + effects.blip).mean(axis=0)
    gap = np.maximum(logs - (logs @ weights - np.log(times)), 0) * (firsts >= first)
    if not gap.any():
        return None
    lowered = np.log1p(np.outer(removed, np.expm1(-gap)))
    return (
        replace(effects, design=effects.design + lowered) if by_lot else replace(effects, drift=effects.drift + lowered)
    )


def _times_sound(part: PartCells, scope: ProblemScope, is_bad: Bools) -> float:
    """Return how many times the failures in the marked cells are those that they would have had without a problem."""
    population = part.population
    if scope.shape == "goal":
        return recent_totals(population).rate / population.goal_rate if population.goal_rate else 1.0
    of_failures = tuple(each for each in population.selection.where if population.describes_failures(each[0]))
    whole = PartCells(population.narrowed(replace(population.selection, where=of_failures)))
    own, failures = part.inside(scope).where(is_bad), part.segment().where(is_bad).failures.sum()
    excess = (own.failures - own.time * whole.sound_rates(scope)).sum()
    return float(failures / max(failures - excess, 0.5))


def _shares_removed(observed: float, sound: float, unchanged: float, draws: int) -> Floats:
    """Draw the share of the excess that a fix has removed, given the failures since and those to expect either way."""
    means = unchanged - _SHARES * (unchanged - sound)
    prior = np.where(_SHARES == 1, FULLY_WORKS, (1 - FULLY_WORKS) / (len(_SHARES) - 1))
    chances = special.softmax(np.log(prior) + special.xlogy(observed, means + 1e-9) - means)
    return np.random.default_rng(SEED).choice(_SHARES, draws, p=chances)
