"""Tells a value that was set at or after a unit's failure, such as the status "Returned", from a cause of failures.

An export shows each unit as it is today, and does not say when a value was set. Such a value gives itself away by its
words, or by units that seem to have known that they would fail.
"""

import re
from collections.abc import Iterable

import numpy as np

from fieldrel.analyses.population.counts.cohort_grid import cohort_grid
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.problems.scope import ProblemScope
from fieldrel.analyses.problems.search_input import SearchInput
from fieldrel.arrays import Floats
from fieldrel.stats.arguments import ratio
from fieldrel.stats.surveillance.search.named_place import NamedPlace
from fieldrel.stats.surveillance.search.places import Place

NEARLY_ALL = 0.9  # of a value's units have failed
MANY = 0.4  # of a value's units have failed. With fewer, only words can tell it from a cause
FACTOR_WITH_WORDS = 5.0  # with less, a value such as "repaired" may be how the units were shipped
_FEWEST_TO_TELL = 10  # failures, to show that they keep to a few ship months
_HEADINGS = re.compile(
    r"(^|_)(status|disposition|outcome|resolution|rma|returns?|returned|repairs?|repaired|fail|failed|failures?|"
    r"scrapped|replaced|claims?|claimed|current_location|statut|estado)(_|$)"
)
_VALUES = re.compile(
    r"\b(rma|rtv|depot|repair|return|fail|scrap|replaced|swapped|defect|defekt|faulty|broken|dead|quarantin|inactive|"
    r"retired|removed|decommission|out of service|reparatur|verschrottet|ausgefallen|rebut|en panne|averiad)",
    re.IGNORECASE,
)


def outcome_dimension(population: Population, source: SearchInput, finding: NamedPlace) -> str | None:
    """Return the dimension in which a finding's values were set at or after the failures, or None if there is none."""
    place, field = finding.place, source.field

    def failed_share(of: Place) -> float:
        """Return the failures of some units over their failures and survivors, which needs no further reading."""
        failures = field.count[field.failed_in(of)].sum()
        return float(failures / max(failures + source.units(of).sum(), 1))

    alone = {name: Place(place.lots, None, ((name, codes),)) for name, codes in place.segment}
    if finding.factor >= FACTOR_WITH_WORDS:
        for name, values in source.segment(place):
            if _sounds_like_an_outcome(name, values):
                return name
    if alone and failed_share(place) >= MANY and _was_foreknown(population, source.scope(place)):
        return max(alone, key=lambda name: failed_share(alone[name]))
    return None


def is_an_outcome(population: Population, name: str, value: str, factor: float, failed_share: float) -> bool:
    """Tell whether one value of a dimension was set at or after the failures.

    In some lot, `failed_share` of its units have failed, which is `factor` times the share of the others.
    """
    if factor >= FACTOR_WITH_WORDS and _sounds_like_an_outcome(name, [value]):
        return True
    month = population.last_month
    scope = ProblemScope("segment", month, month, ((name, (value,)),), has_open_start=True, has_open_end=True)
    return failed_share >= MANY and _was_foreknown(population, scope)


def _sounds_like_an_outcome(name: str, values: Iterable[str]) -> bool:
    """Tell whether a dimension's name, or any of these values of it, is a word for what becomes of failed units."""
    return bool(_HEADINGS.search(name)) or any(_VALUES.search(value.replace("_", " ")) for value in values)


def _was_foreknown(population: Population, scope: ProblemScope) -> bool:
    """Tell whether a segment's units have failed as only units that were picked for having failed would.

    Either nearly all have failed, in whatever month they were shipped, or the younger ones have failed much sooner than
    the older ones, since they had less time to be picked in.
    """
    own = population.narrowed(scope.selection(population.selection))
    lives = own.lives.where(scope.holds_ship_months(own.lives.ship_month))
    failed = lives.units * (lives.failed & lives.intact)
    share = failed.sum() / max(lives.units @ lives.first, 1)
    if share < MANY:
        return False
    if share >= NEARLY_ALL:
        first, last = np.quantile(lives.ship_month, [0.1, 0.9], weights=failed, method="inverted_cdf")
        every = population.lives
        of_all = every.units * (every.failed & every.intact)
        others = of_all.sum() - failed.sum()
        beside = of_all @ ((every.ship_month >= first) & (every.ship_month <= last))
        beside -= failed @ ((lives.ship_month >= first) & (lives.ship_month <= last))
        is_a_dead_batch = min(failed.sum(), others) >= _FEWEST_TO_TELL and beside < others / 3
        if not is_a_dead_batch:
            return True
    grid = cohort_grid(own)
    rows = scope.holds_ship_months(grid.ship_months)
    return _younger_fail_sooner(grid.at_risk[rows], grid.failures[rows])


def _younger_fail_sooner(at_risk: Floats, failures: Floats) -> bool:
    """Tell whether the later half of some lots fails clearly faster than the earlier half, by the log-rank test."""
    is_young = failures.sum(axis=1).cumsum() > failures.sum() / 2
    share = ratio(is_young @ at_risk, at_risk.sum(axis=0), 0.0)
    excess = (is_young @ failures).sum() - failures.sum(axis=0) @ share
    variance = failures.sum(axis=0) @ (share * (1 - share))
    return bool(excess > max(3 * np.sqrt(variance), np.log(1.4) * variance))
