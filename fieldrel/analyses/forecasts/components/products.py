"""The products that hold a component, as a forecast of that component needs them."""

import dataclasses

import numpy as np

from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.watching.inheriting import InheritedGaps
from fieldrel.analyses.population.watching.warranty import Warranty
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import first_days
from fieldrel.ledger.components.bill import sockets_by_ship_day
from fieldrel.ledger.components.sockets import PRODUCT
from fieldrel.ledger.spells import Spells


def each_part(population: Population) -> list[Population]:
    """Return each of a population's parts by itself, within the same filters."""
    selection = population.selection
    return [
        Population(population.snapshot, name, dataclasses.replace(selection, parts=(name,), pool=False))
        for name in selection.parts
    ]


def products_of(component: Population) -> list[Population]:
    """Return the products that hold one component, each within the component's filters on machines."""
    chosen, selection = component.selection.values("product"), component.selection
    for name in ("product", *component.failure_filters):
        selection = selection.with_values(name)
    names = [
        name
        for name in component.members[0].products
        if (name in chosen or not chosen) and component.snapshot.parts[name].first_month <= component.last_month
    ]
    return each_part(component.narrowed(dataclasses.replace(selection, parts=tuple(names))))


def sockets_in(component: Population, product: str, months: Ints) -> Floats:
    """Return the mean sockets for one component in the machines that are shipped in each of these months."""
    holdings = [each for each in component.members[0].holdings if each.product == product]
    edges = first_days(np.append(months, months[-1] + 1))
    by_day = sockets_by_ship_day(holdings, np.arange(edges[0], edges[-1]))
    return np.asarray(np.add.reduceat(by_day, edges[:-1] - edges[0]) / np.diff(edges))


def longer_warranty(component: Population, product: str) -> float:
    """Return by how many months a product's warranty is longer than one component's, which is its main product's."""
    parts, member = component.snapshot.parts, component.members[0]
    own, main, usual = (each.settings.warranty_months for each in (parts[product], parts[member.products[0]], member))
    return own - usual if own is not None and usual is not None and usual == main else 0.0


def further_cover(component: Population, sockets: Spells, warranty: Warranty, *, is_standard_warranty: bool) -> Floats:
    """Return the months to add to each socket's cover, where its product's warranty is not the component's `warranty`.

    The cover is the product's standard warranty, or else the time in which its failures are heard of. A socket with an
    end on record has its product's length already.
    """
    gaps, further = component.gaps[0], np.zeros(len(sockets))
    others = gaps.other_products if isinstance(gaps, InheritedGaps) else ()
    heard_for = {each.name: each.warranty.months for each in others if each.warranty}
    has_end = np.isfinite(sockets.warranty_end) & (sockets.ship_month <= component.last_month)
    for product in component.members[0].products:
        longer = longer_warranty(component, product)
        heard = heard_for.get(product, warranty.months if gaps.warranty else warranty.months + longer)
        wanted = warranty.months + longer if is_standard_warranty else heard
        further += sockets.has(PRODUCT, [product]) * (wanted - np.where(has_end, heard, warranty.months))
    return further
