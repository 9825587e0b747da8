"""A population's lives on the operating clock."""

import dataclasses

import numpy as np

from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.watching.watched_ages import OperatingAges, watched_ages
from fieldrel.arrays import Bools, Floats
from fieldrel.ledger.spells import Spells
from fieldrel.stats.arguments import ratio
from fieldrel.stats.systems.unidentified import Lives, lives_in_sockets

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


def has_unnamed_sockets(population: Population, spells: Spells) -> Bools:
    """Mark the spells of sockets that share a system with others, where replacements do not say which they were in."""
    is_unnamed = np.array([each.is_sockets and not each.has_named_sockets for each in population.members])[
        spells.member
    ]
    return is_unnamed & (spells.numbers("sockets") != 1) if "sockets" in spells.stored.column_names else is_unnamed


def lives_in_unnamed_sockets(population: Population, spells: Spells) -> tuple[Lives, float] | None:
    """Work out the lives of the components in these sockets, and the factor on the variances of a fit to them.

    The result is None if no socket was watched while it was still likely to hold its first component.
    """
    ages = operating_ages(population, spells, repeats=True)
    others = np.zeros(len(spells))
    if "used" in spells.stored.column_names:
        others = np.nan_to_num(np.minimum(np.ceil(spells.numbers("used")), spells.numbers("sockets")))
    others = np.where(spells.failed | spells.planned, ~population.counted(spells), others)
    others *= spells.units * spells.is_watched
    swaps = ages.units @ ages.failed + others.sum()
    time = ages.units @ (ages.exit - ages.entry)
    if not time > 0 or ages.entry.min() * swaps / time > _MOST_UNSEEN_SWAPS:
        return None
    sockets = Lives(ages.entry, ages.exit, ages.failed, ages.units)
    return lives_in_sockets(sockets, spells.end_age[others > 0], others[others > 0])


def _as_components(population: Population, spells: Spells) -> Spells:
    """Return the spells of sockets as the lives of the components in them, with `intact` where the age is known.

    A socket's first component is as old as its system, unless it may well have been replaced before anyone watched.
    """
    kinds = np.array([(member.is_sockets, member.has_named_sockets) for member in population.members])
    is_socket, is_named = kinds[spells.member].T
    spare_days = _spare_days(spells, is_named)
    is_new = np.isfinite(spare_days)
    watched_days = np.maximum(spells.end - np.maximum(spells.start, spells.watched_from), 0)
    swaps, days = (np.bincount(spells.member, spells.units * each) for each in (is_new, watched_days))
    unseen_days = np.where(is_new, 0, spells.start_age) + np.maximum(spells.watched_from - spells.start, 0)
    is_dated = unseen_days * ratio(swaps, days, 0.0)[spells.member] <= _MOST_UNSEEN_SWAPS
    return dataclasses.replace(
        spells,
        start_age=np.where(is_new, spare_days, spells.start_age),
        entry_age=np.where(is_new, 0.0, spells.entry_age),
        intact=np.where(is_socket, (holds_original(spells) | is_new) & is_dated, spells.intact),
    )


def _spare_days(spells: Spells, is_named: Bools) -> Floats:
    """Return the age at which each spell finds a spare in its socket, or NaN unless one is known to be there."""
    in_systems = np.where(is_named & ~spells.first, 0.0, np.nan)
    if "sockets" not in spells.stored.column_names:
        return in_systems
    sockets = spells.numbers("sockets")
    in_machines = np.where(is_named | (sockets == 1), spells.numbers("spare_days"), np.nan)
    return np.where(np.isnan(sockets), in_systems, in_machines)


def holds_original(spells: Spells) -> Bools:
    """Mark the spells of sockets in which nothing has been replaced yet."""
    if "sockets" not in spells.stored.column_names:
        return spells.first
    return np.where(np.isnan(spells.numbers("sockets")), spells.first, np.isnan(spells.numbers("spare_days")))
