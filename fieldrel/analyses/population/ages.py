"""A population's lives on the operating clock."""

from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.watching.watched_ages import OperatingAges, watched_ages
from fieldrel.ledger.spells import Spells


def operating_ages(population: Population, lives: Spells | None = None, *, repeats: bool = False) -> OperatingAges:
    """Return the operating ages between which each life was watched, up to its first failure.

    With `repeats`, the service of a repaired unit after its first failure is included too.
    """
    spells = population.lives if lives is None else lives
    return watched_ages(spells, population.counted(spells), population.gaps, population.through, repeats=repeats)
