"""Which parts are held as spares: components, and whole units only where those are swapped."""

import dataclasses
from typing import cast

from fieldrel.analyses.population.population import Population, populations, populations_with_components
from fieldrel.analyses.population.selection import Selection
from fieldrel.warehouse.snapshot import Snapshot


def is_repaired_with_components(population: Population) -> bool:
    """Return whether any of the parts is a product that is repaired by replacing its components."""
    snapshot = population.snapshot
    holders = snapshot.cached(
        "holders", lambda: {name for each in snapshot.components.values() for name in each.products}
    )
    return any(each.settings.repairable and each.settings.part_number in holders for each in population.members)


def is_stocked(population: Population) -> bool:
    """Return whether spares of a part are needed. Those of a repaired product are only if it has been swapped whole."""
    if not is_repaired_with_components(population):
        return True
    reader, (name, *others) = population.snapshot.component_reader, population.selection.parts
    return not others and bool(len(reader.swapped_whole(name, population.last_month)[0]))


def stocked_parts(snapshot: Snapshot, selection: Selection) -> list[Population]:
    """Return the parts whose spares serve the selected ones. A product brings its components, and is never pooled."""
    if selection.pool and any(map(is_repaired_with_components, populations(snapshot, selection))):
        selection = dataclasses.replace(selection, pool=False)
    return list(filter(is_stocked, populations_with_components(snapshot, selection)))


def parts_to_forecast(snapshot: Snapshot, selection: Selection) -> list[Population]:
    """Return the parts that the selection names or pools, and otherwise those that are stocked."""
    return (populations if selection.parts or selection.pool else stocked_parts)(snapshot, selection)


def unit_cost(population: Population) -> float | None:
    """Return the cost of one spare: as set for the part or, for a component, as on its claims' lines on average."""
    given, (member, *others) = population.setting("replacement_cost"), population.members
    if given is not None or others or not member.holdings:
        return cast("float | None", given)
    return population.snapshot.component_reader.mean_parts_cost(member.component, member.products)
