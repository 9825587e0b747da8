"""A population's usage: its readings, and the pace of the units that have none."""

import dataclasses

from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.watching.pace import NO_UNIT, Usage, usage_of
from fieldrel.errors import NotFoundError
from fieldrel.stats.life.maximum_likelihood import NoEstimateError


def has_usage(population: Population) -> bool:
    """Return whether a population has readings of usage, or a set usage a year."""
    return bool(population.setting("usage_per_year")) or population.lives.label("usage").null_count < len(
        population.lives
    )


def usage_unit(population: Population) -> str:
    """Return the name of a population's unit of usage, such as miles."""
    return population.settings[0].usage_unit or NO_UNIT


def usage(population: Population) -> Usage:
    """Return a population's fitted model of usage: how fast units gather usage, and their life in usage.

    It also holds each unit's usage, such as miles, read or imputed, in the order of `population.lives`. Filters on
    failures are ignored, so it is the same whichever failures are selected.
    """
    selection = dataclasses.replace(population.selection, no_defect_found=True)
    for name in population.failure_filters:
        selection = selection.with_values(name)
    return _usage(population.narrowed(selection))


@remembered
def _usage(population: Population) -> Usage:
    """Fit together how fast units gather usage, such as miles a day, and their life distribution in usage.

    Raise NotFoundError, with the reason, if there is nothing to fit or pooled parts differ in their settings.
    """
    parts, gaps = population.settings, population.gaps
    limits = [each.usage.limit if each.usage else None for each in gaps]
    if (
        len({(p.usage_unit, p.usage_per_year, p.usage_spread, limit) for p, limit in zip(parts, limits, strict=True)})
        > 1
    ):
        raise NotFoundError("These parts differ in their settings of usage, so they cannot be pooled on that clock.")
    try:
        return usage_of(population.lives, gaps, population.through, parts[0], limits[0])
    except NoEstimateError as error:
        raise NotFoundError(
            f"{population.title} has no ages in usage. {error} Add readings in a column such as miles, or set the "
            "median usage a year on the Data page."
        ) from None
