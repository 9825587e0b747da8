"""A population beside its segments, such as each plant beside the whole."""

from fieldrel.analyses.population.population import Population

WHOLE = "(all)"


def segments(population: Population, by: str | None) -> dict[str, Population]:
    """The whole first. Where the selection filters on `by`, only those values are set beside it."""
    if by is None:
        return {WHOLE: population}
    selection = population.selection
    values = selection.values(by) or population.values(by)
    named = {value: population.narrowed(selection.with_values(by, value)) for value in values}
    return {WHOLE: population.narrowed(selection.with_values(by))} | named
