"""Lives on the operating clock: the ages between which each was seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.population.watching import scenarios
from fieldrel.analyses.population.watching.gaps import Gaps
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.ledger.codes import Finding, Outcome
from fieldrel.ledger.spells import Spells


@dataclass(frozen=True)
class OperatingAges:
    """Each life's watched spells up to its first failure, in days of age. Install failures are not among them."""

    entry: Floats
    exit: Floats
    failed: Bools
    units: Floats
    install_month: Ints
    spell: Ints
    born: Floats  # the day on which it was, or would have been, of age zero
    in_first_day: Bools  # failed before any service time, and so in (entry, exit]


def watched_ages(
    spells: Spells, counted: Bools, gaps: Sequence[Gaps], through: int, *, repeats: bool = False
) -> OperatingAges:
    """Return the entry and exit ages, in days of operation, between which a unit's failure would be on record.

    Each row also says whether it ended in a failure that is marked in `counted`. A life ends at its first failure,
    unless `repeats` includes the service after a repair.
    """
    watched = scenarios.watched(spells, [each.of_originals() for each in gaps], through)
    of = watched.spell
    failed = (counted & (spells.outcome == Outcome.FAIL) & ~spells.is_untraced)[of] & watched.is_last
    entry, exit_age = np.round(watched.start_age, 6), np.round(watched.end_age, 6)
    # Also one that failed just as the watch began.
    in_first_day = failed & (
        (exit_age == np.round(spells.entry_age, 6)[of])
        | (watched.start == spells.watched_from[of]) & (exit_age == entry)
    )
    exit_age += in_first_day
    # A counted unit was watched only as far as its return would have had a ship date.
    traced = np.array([each.tracing.overall if each.tracing else 1.0 for each in gaps])[spells.member]
    units = watched.units * np.where(spells.found(Finding.COUNTED)[of] & ~failed, traced[of], 1)
    keep = (spells.intact[of] | repeats) & (failed | (exit_age > entry)) & (units > 0)
    return OperatingAges(
        entry[keep],
        exit_age[keep],
        failed[keep],
        units[keep],
        spells.install_month[of][keep],
        of[keep],
        (watched.start - watched.start_age)[keep],
        in_first_day[keep],
    )
