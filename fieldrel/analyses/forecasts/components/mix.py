"""Products' claims at ages never watched, from the forecasts of the components that cause them.

Among all of a product's claims, one component's wear hardly shows under the warranty. Years later it is most of them.
"""

import dataclasses
from collections.abc import Mapping

import numpy as np

from fieldrel.analyses.forecasts.coming_failures import ForecastPlan, coming_failures
from fieldrel.analyses.forecasts.components.products import products_of
from fieldrel.analyses.population.population import Population
from fieldrel.arrays import Floats
from fieldrel.ledger.components.sockets import PRODUCT

_MOST_CAUSES = 8  # the components with the most claims get a forecast of their own


def by_causes(component: Population, lines_a_claim: Mapping[str, float], plan: ForecastPlan, lines: Floats) -> Floats:
    """Return a component's monthly lines on claims for other parts, with the largest causes forecast one by one.

    `lines` are the same from the products' forecasts, and stand for the smaller causes.
    """

    def lines_so_far(part: Population) -> tuple[float, float]:
        """Count the lines that go with a part's failures so far, and those failures."""
        failed = part.spells.where(part.counted(part.spells))
        each = np.full(len(failed), lines_a_claim.get(part.name, 0.0))
        if part.members[0].holdings:
            each = np.sum([n * failed.has(PRODUCT, [product]) for product, n in lines_a_claim.items()], axis=0)
        return float(failed.units @ each), float(failed.units.sum())

    causes = [
        Population(component.snapshot, name, dataclasses.replace(component.selection, parts=(name,)))
        for name, part in component.snapshot.components.items()
        if part.is_used and name != component.name and not lines_a_claim.keys().isdisjoint(part.products)
    ]
    counts = sorted(((*lines_so_far(each), each) for each in causes), key=lambda each: -each[0])
    total, result = sum(lines_so_far(each)[0] for each in products_of(component)), lines.copy()
    for own, failures, cause in (each for each in counts[:_MOST_CAUSES] if each[0]):
        shipments = plan.future_shipments
        if isinstance(shipments, tuple):  # those are of the component
            theirs, ours = (each.spells.units @ each.spells.first for each in (cause, component))
            shipments = tuple(float(each * theirs / ours) for each in shipments)
        ahead = coming_failures(cause, dataclasses.replace(plan, future_shipments=shipments))
        result += own / failures * ahead.expected.sum(axis=0) - own / total * lines
    return np.maximum(result, 0)
