"""Holds back a component's finding that rests on open claims, whose causal part is only a first guess."""

import dataclasses

import numpy as np
import pyarrow.compute as pc

from fieldrel.analyses.population.population import Population, populations, remembered
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.problems.problem import Problem
from fieldrel.ledger.actions.parts_used import PARTS_USED, are_open
from fieldrel.ledger.arrow import is_in
from fieldrel.ledger.spells import Spells
from fieldrel.stats.surveillance.search.scans import LEAST_FACTOR

MISATTRIBUTED = 0.05  # the share of other open claims that may have been put down to one component by mistake


def rests_on_open_claims(component: Population, finding: Problem) -> bool:
    """Tell whether a finding would be too mild to name, had a few of its machines' open claims the wrong cause.

    Those are taken to be no more than half of the component's own open claims.
    """
    where = finding.where
    named = dict(where.filters).get("product") or component.members[0].products
    of_machines = dataclasses.replace(where, filters=tuple(each for each in where.filters if each[0] != "product"))
    products = populations(component.snapshot, Selection(tuple(named), as_of=component.selection.as_of))
    claims = [spells.where(of_machines.holds_failures(spells)) for spells in map(_open_claims, products)]
    if not any(map(len, claims)):
        return False
    failures = component.unit_spells(only_returns=True)
    numbers = pc.drop_null(failures.where(where.holds_failures(failures)).label("case_number")).combine_chunks()
    is_own = np.concatenate([is_in(each.label("case_number"), numbers) for each in claims])
    doubtful = min(MISATTRIBUTED * (~is_own).sum(), is_own.sum() / 2)
    return bool(doubtful and finding.observed - doubtful < LEAST_FACTOR * finding.expected)


@remembered
def _open_claims(product: Population) -> Spells:
    """Return the spells of a product's machines that end in a claim which is still open."""
    returns = product.unit_spells(only_returns=True)
    return returns.where(are_open(returns.label(PARTS_USED)))
