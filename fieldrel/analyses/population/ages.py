"""Lives on the operating clock: the ages between which each was seen."""

from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.population.population import Population
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.ledger.codes import Outcome
from fieldrel.ledger.spells import Spells


@dataclass(frozen=True)
class OperatingAges:
    """Each life's spells up to its first failure, in days of age. Install failures are not among them."""

    entry: Floats
    exit: Floats
    failed: Bools
    units: Floats
    install_month: Ints
    in_first_day: Bools  # failed before any service time, and so in (entry, exit]


def operating_ages(population: Population, lives: Spells | None = None, *, repeats: bool = False) -> OperatingAges:
    spells = population.lives if lives is None else lives
    failed = population.counted(spells) & (spells.outcome == Outcome.FAIL)
    entry, exit_age = np.round(spells.start_age, 6), np.round(spells.end_age, 6)
    in_first_day = failed & (exit_age == np.round(spells.entry_age, 6))
    exit_age += in_first_day
    keep = (spells.intact | repeats) & (failed | (exit_age > entry))
    units = spells.units.astype(np.float64)
    return OperatingAges(
        entry[keep], exit_age[keep], failed[keep], units[keep], spells.install_month[keep], in_first_day[keep]
    )
