"""Whether a spare cures a socket of a problem, so that only the original components can still fail of it."""

import numpy as np

from fieldrel.analyses.population.ages import holds_original
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.problems.problem import Problem
from fieldrel.arrays import Floats, Ints
from fieldrel.ledger.codes import Outcome
from fieldrel.stats.arguments import ratio

_NO_CURE = np.log(100)  # the log likelihood ratio from which spares are taken to have the problem too


@remembered
def spares_are_sound(population: Population, problem: Problem) -> bool:
    """Tell whether a problem lies in certain sockets' original components, and a spare ends it.

    That is assumed, unless the spares have clearly failed as the originals do, as when the cause is in the machine.
    """
    where, chosen = problem.where, population.selection
    if not (population.members[0].is_sockets and where.is_of_units):
        return False
    segment = population.narrowed(where.selection(Selection(chosen.parts, as_of=chosen.as_of)))
    lives = segment.lives.where(where.holds_ship_months(segment.lives.ship_month))
    watched, is_spare = segment.watched(lives), ~holds_original(lives)
    time = watched.units * (watched.end - watched.start)
    share = ratio(time @ is_spare[watched.spell], time.sum(), 0.0)
    failures = lives.units @ (segment.counted(lives) & is_spare)
    times_as_often = np.maximum(ratio(problem.observed, problem.expected, 1.0), 1)
    return bool(failures * np.log(times_as_often) - share * max(problem.excess, 0) < _NO_CURE)


def shares_of_originals(segment: Population, lots: Ints, ages: int) -> tuple[Floats, Floats, Floats]:
    """Return the original components' shares of the watched time, of the failures, and of the sockets now in use.

    The first two are by ship month and month of age, and the last is by ship month.
    """
    lives = segment.lives
    is_original, lot = holds_original(lives), np.searchsorted(lots, lives.ship_month)
    own, whole = segment.life_table(lives.where(is_original)), segment.life_table(lives)
    in_use = lives.units * (lives.outcome <= Outcome.UNUSED)
    return (
        ratio(own.by_age("days", lots, ages)[0], whole.by_age("days", lots, ages)[0], 1.0),
        ratio(own.by_age("replacements", lots, ages)[0], whole.by_age("replacements", lots, ages)[0], 1.0),
        ratio(np.bincount(lot, in_use * is_original, len(lots)), np.bincount(lot, in_use, len(lots)), 0.0),
    )
