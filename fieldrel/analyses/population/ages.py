"""A population's lives on the operating clock."""

import dataclasses

import numpy as np

from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.watching.watched_ages import OperatingAges, watched_ages
from fieldrel.ledger.spells import Spells
from fieldrel.stats.arguments import ratio

_MOST_UNSEEN_SWAPS = 0.25  # expected in a socket before it was watched, for its component's age to count as known


def operating_ages(population: Population, lives: Spells | None = None, *, repeats: bool = False) -> OperatingAges:
    """Return the operating ages between which each life was watched, up to its first failure.

    With `repeats`, the service of a repaired unit after its first failure is included too. Without it, every
    replacement in a known socket starts a new life.
    """
    spells = population.lives if lives is None else lives
    if not repeats and any(member.is_sockets for member in population.members):
        spells = _as_components(population, spells)
    return watched_ages(spells, population.counted(spells), population.gaps, population.through, repeats=repeats)


def _as_components(population: Population, spells: Spells) -> Spells:
    """Return the spells of sockets as the lives of the components in them, with `intact` where the age is known.

    A socket's first component is as old as its system, unless it may well have been replaced before anyone watched.
    """
    kinds = np.array([(member.is_sockets, member.has_named_sockets) for member in population.members])
    is_socket, is_named = kinds[spells.member].T
    is_new = is_named & ~spells.first
    watched_days = np.maximum(spells.end - np.maximum(spells.start, spells.watched_from), 0)
    swaps, days = (np.bincount(spells.member, spells.units * each) for each in (is_new, watched_days))
    unseen_days = np.where(is_new, 0, spells.start_age) + np.maximum(spells.watched_from - spells.start, 0)
    is_dated = unseen_days * ratio(swaps, days, 0.0)[spells.member] <= _MOST_UNSEEN_SWAPS
    return dataclasses.replace(
        spells,
        start_age=np.where(is_new, 0.0, spells.start_age),
        entry_age=np.where(is_new, 0.0, spells.entry_age),
        intact=np.where(is_socket, (spells.first | is_new) & is_dated, spells.intact),
    )
