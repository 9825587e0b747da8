"""How many pieces the claims and visits of late have used."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fieldrel.analyses.forecasts.components.products import products_of
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.selection import Selection
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import months_of
from fieldrel.ledger.components.sockets import PRODUCT
from fieldrel.ledger.spells import Spells
from fieldrel.stats.arguments import ratio
from fieldrel.stats.rates.lumps import Lumps

RECENT_MONTHS = 12  # whose habits a forecast follows
_ENOUGH_LINES = 50  # with fewer in that time, it goes further back
_SURE_CHANGE = np.log(1000)  # the log likelihood ratio from which a change of habit is no accident


@dataclass(frozen=True)
class UseInClaims:
    """How often each product's claims have lately used a part, and in what quantities."""

    lines_a_claim: dict[str, float]  # by product
    lumps: Lumps


def quantities(population: Population, spells: Spells) -> Floats:
    """Return the pieces that were used as each spell ended. Only a component's are on record, and any other's is 1."""
    is_component = np.array([bool(member.holdings) for member in population.members])[spells.member]
    return (
        np.where(is_component, np.nan_to_num(spells.numbers("used")), 1) if is_component.any() else np.ones(len(spells))
    )


def lumps_of(population: Population, ended: Bools) -> Lumps:
    """Return the quantities that were lately used at the ends of those of a population's spells that are marked."""
    spells = population.spells.where(ended)
    latest_first = np.argsort(-spells.end, kind="stable")
    is_recent = months_of(spells.end) > population.last_month - RECENT_MONTHS
    is_recent[latest_first[:_ENOUGH_LINES]] = True
    return Lumps.of(quantities(population, spells)[is_recent], spells.units[is_recent])


def is_other_use(population: Population, spells: Spells) -> Bools:
    """Mark the spells of sockets that ended in a claim which used the component and is in no rate by age of it.

    The claim was for another part, or for a machine that is unknown or should not hold the component.
    """
    is_component = np.array([bool(member.holdings) for member in population.members])[spells.member]
    is_unplaced = population.returned(spells) & ~spells.in_cohort
    is_beside = ~spells.failed & ~spells.planned & (not population.failure_filters)
    return is_component & (quantities(population, spells) > 0) & (is_unplaced | is_beside)


def pieces_used(population: Population, among: Bools, months: Ints) -> Floats:
    """Return the pieces that were used in each of these consecutive months, in the spells that are marked."""
    spells = population.spells
    is_use = population.returned(spells) | population.planned(spells) | is_other_use(population, spells)
    used = spells.where(among & is_use)
    place = np.clip(months_of(used.end) - months[0] + 1, 0, len(months) + 1)
    return np.bincount(place, used.units * quantities(population, used), len(months) + 2)[1:-1].astype(float)


@remembered
def other_use(component: Population) -> UseInClaims | None:
    """Return how one component has lately been used on claims for other parts, or None if it has not."""
    lines = component.spells.where(is_other_use(component, component.spells))
    if not len(lines):
        return None
    of_products = {each: lines.where(lines.has(PRODUCT, [each])) for each in component.members[0].products}
    return _lately(
        [
            (product, months_of(own.end), quantities(component, own), own.units)
            for product in products_of(component)
            if len(own := of_products[product.name])
        ]
    )


def whole_unit_use(product: Population) -> UseInClaims | None:
    """Return how a product has lately been swapped whole, by the lines of its claims, or None if it has not."""
    name = product.selection.parts[0]
    days, used = product.snapshot.component_reader.swapped_whole(name, product.last_month)
    unfiltered = product.narrowed(Selection((name,), as_of=product.selection.as_of))
    return _lately([(unfiltered, months_of(days), used, np.ones(len(days)))] if len(days) else [])


def _lately(uses: list[tuple[Population, np.ndarray, Floats, np.ndarray]]) -> UseInClaims | None:
    """Set the lines of each product, given by month, quantity and number, against its claims in recent months."""
    if not uses:
        return None
    last = max(product.last_month for product, *_ in uses)
    size = last + 1 - min(product.members[0].first_month for product, *_ in uses)

    def by_month_back(months: np.ndarray, counts: np.ndarray) -> Floats:
        """Sum counts by month, the latest first."""
        return np.bincount(np.clip(last - months, 0, size - 1), counts, size).astype(float)

    failed = [product.spells.where(product.spells.failed & product.spells.in_cohort) for product, *_ in uses]
    claims = np.array([by_month_back(months_of(each.end), each.units) for each in failed])
    lines = np.array([by_month_back(months, counts) for _, months, _, counts in uses])
    span = _months_of_present_habit(lines.sum(axis=0), claims.sum(axis=0))
    rates = ratio(lines[:, :span].sum(axis=1), claims[:, :span].sum(axis=1), 0.0)
    if not rates.any():
        return None
    months, used, counts = (np.concatenate(each) for each in list(zip(*uses, strict=True))[1:])
    is_recent = months > last - span
    by_product = {
        product.selection.parts[0]: float(rate) for (product, *_), rate in zip(uses, rates, strict=True) if rate
    }
    return UseInClaims(by_product, Lumps.of(used[is_recent], counts[is_recent]))


def _months_of_present_habit(lines: Floats, claims: Floats) -> int:
    """Return for how many months, the latest first, the lines have had their present ratio to the claims.

    That is a year, or as long as it takes to have enough lines, unless the ratio has surely changed in that time.
    """
    span = min(max(int(np.searchsorted(lines.cumsum(), _ENOUGH_LINES)) + 1, RECENT_MONTHS), len(lines))
    found, of = lines[:span].cumsum(), claims[:span].cumsum()
    due = of * ratio(found[-1], of[-1], 0.0)
    sides = ((found, due), (found[-1] - found, due[-1] - due))
    evidence = np.sum([special.xlogy(seen, ratio(seen, expected, 1.0)) for seen, expected in sides], axis=0)
    return int(evidence.argmax()) + 1 if evidence.max() >= _SURE_CHANGE else span
