"""The named tables that go by ship month, with their options."""

import re
from collections.abc import Callable
from typing import Annotated, TypeVar

import pandas as pd
from pydantic import BeforeValidator, Field

from fieldrel.analyses.cohorts import one_ship_month
from fieldrel.analyses.cohorts.drivers import containment, drivers
from fieldrel.analyses.cohorts.effects import effects
from fieldrel.analyses.cohorts.p_chart import Limits, early_failures
from fieldrel.analyses.cohorts.ship_months import Basis, cohorts, ship_months
from fieldrel.analyses.population.population import Population
from fieldrel.dates import parse_month
from fieldrel.errors import NotFoundError
from fieldrel.tables.options import CohortOptions, Comparable, Level, Month, Options, Share
from fieldrel.tables.table import Table, per_part

OptionsT = TypeVar("OptionsT", bound=CohortOptions)


def _window(text: str) -> tuple[int, int]:
    """Parse a range of months in service, such as "0-1"."""
    match = re.fullmatch(r"([0-9]{1,3})(?:-([0-9]{1,3}))?", text.strip())
    if not match or int(match[1]) > int(match[2] or match[1]):
        raise ValueError(f"'{text}' is not a range of months in service, such as 0-1 or 1-1")
    return int(match[1]), int(match[2] or match[1])


def _month_range(text: str) -> tuple[int, int]:
    """Parse a range of months, such as "2023-01:2023-12"."""
    months = [parse_month(month) for month in text.split(":")]
    if len(months) != 2 or months[0] > months[1]:
        raise ValueError(f"'{text}' is not a range of months, such as 2023-01:2023-12")
    return months[0], months[1]


class CohortsOptions(CohortOptions):
    """The options of the table of the replacement index."""

    basis: Basis = Field("at_risk", description="The index's divisor: at_risk or shipped.")


class EffectsOptions(Options):
    """The options of the table of age, lot, month and season effects."""

    level: Level = 0.95


class PChartOptions(CohortOptions):
    """The options of the p chart."""

    window: Annotated[tuple[int, int], BeforeValidator(_window)] = Field(
        (0, 1), description="The months in service that count, such as 0-1 or 1-1."
    )
    limits: Limits = Field("sigma", description="sigma, laney or exact.")
    baseline: Annotated[tuple[int, int], BeforeValidator(_month_range)] | None = Field(
        None, description="Freeze the centre on these ship months, such as 2023-01:2023-12."
    )
    center: Share | None = Field(None, gt=0, lt=1, description="A centre of your own, such as 0.004 or 0.4%.")


class ShipMonthOptions(CohortOptions):
    """The options of a table about one ship month."""

    ship_month: Month | None = Field(None, description="As YYYY-MM. By default, the one that stands out most.")


class SplitOptions(ShipMonthOptions):
    """The options of the table that splits one ship month by a dimension."""

    by: Comparable | None = Field(
        None, description="Any dimension. By default: plant, revision, region, reason and own columns."
    )


class ContainmentOptions(CohortOptions):
    """The options of the list of units still in service."""

    ship_month: Month | None = Field(None, description="Only units shipped in this month, as YYYY-MM.")


def _ship_month(population: Population, chosen: ShipMonthOptions) -> int:
    """Return the ship month that was asked for, or else the one that stands out most."""
    month = one_ship_month.most_telling(population) if chosen.ship_month is None else chosen.ship_month
    if month is None:
        raise NotFoundError(f"{population.title} has no ship months.")
    return month


def _splits(population: Population, chosen: SplitOptions) -> pd.DataFrame:
    """Split one ship month by the chosen dimension, or by each of the usual ones in turn."""
    month, dimensions = (
        _ship_month(population, chosen),
        [chosen.by] if chosen.by else one_ship_month.splits_of(population),
    )
    return pd.concat([one_ship_month.split(population, month, name) for name in dimensions], ignore_index=True)


def _per_cohort(
    description: str, options: type[OptionsT], rows: Callable[[Population, OptionsT], pd.DataFrame]
) -> Table:
    """Define a table for each part whose cohorts can be months of shipment, production or install."""
    return per_part(description, options, lambda population, chosen: rows(population.by_cohort(chosen.cohort), chosen))


TABLES = {
    "cohorts": _per_cohort(
        "Replacement index by ship month and month in service.",
        CohortsOptions,
        lambda p, c: cohorts(p, c.basis).table,
    ),
    "ship-months": _per_cohort(
        "Each ship month's failures against the others' at the same ages.",
        CohortOptions,
        lambda p, c: ship_months(p).table,
    ),
    "effects": per_part(
        "The factors of age, ship month, calendar month and season on the failure rate.",
        EffectsOptions,
        lambda p, c: effects(p, c.level).table,
    ),
    "p-chart": _per_cohort(
        "Early failures by ship month, with control limits.",
        PChartOptions,
        lambda p, c: early_failures(p, c.window, c.limits, c.baseline, c.center).table,
    ),
    "ship-month": _per_cohort(
        "One ship month against the others, by month in service.",
        ShipMonthOptions,
        lambda p, c: one_ship_month.against_others(p, _ship_month(p, c)).table,
    ),
    "splits": _per_cohort("One ship month by each value of a dimension.", SplitOptions, _splits),
    "drivers": _per_cohort(
        "Where a ship month's failures are concentrated.",
        ShipMonthOptions,
        lambda p, c: drivers(p, _ship_month(p, c)).table,
    ),
    "containment": _per_cohort(
        "The units still in service, with their sites.", ContainmentOptions, lambda p, c: containment(p, c.ship_month)
    ),
}
