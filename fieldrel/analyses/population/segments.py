"""A population beside its segments, such as each plant beside the whole."""

import dataclasses

from fieldrel.analyses.population.population import Population
from fieldrel.errors import UserError

WHOLE = "(all)"
MOST_SEGMENTS = 200  # each is analysed by itself, so more would hold up a page


def segments(population: Population, by: str | None, most: int | None = None) -> dict[str, Population]:
    """Return the whole population and then a segment for each value of a dimension, by name.

    Where the selection filters on that dimension, only the chosen values get a segment. With `most`, only so many of
    the largest do.
    """
    if by is None:
        return {WHOLE: population}
    selection = population.selection
    population.check_dimension(by)
    values = list(selection.values(by)) or population.values(by)
    if most and len(values) > most:
        sizes = population.sizes(by)
        values = sorted(sorted(values, key=lambda value: -sizes[value])[:most])
    if len(values) > MOST_SEGMENTS:
        raise UserError(
            f"{by} has {len(values):,} values. Choose at most {MOST_SEGMENTS} to compare, with a filter on it."
        )
    together = dataclasses.replace(selection, beside=((by, tuple(values)),))
    named = {value: population.narrowed(together.with_values(by, value)) for value in values}
    return {WHOLE: population.narrowed(selection.with_values(by))} | named
