"""Tables by ship month."""

import re
from typing import Annotated

import pandas as pd
from pydantic import BeforeValidator, Field

from fieldrel.analyses.cohorts import one_ship_month
from fieldrel.analyses.cohorts.drivers import containment, drivers
from fieldrel.analyses.cohorts.p_chart import Limits, early_failures
from fieldrel.analyses.cohorts.ship_months import Basis, cohorts, ship_months
from fieldrel.analyses.population.population import Population
from fieldrel.dates import parse_month
from fieldrel.errors import NotFoundError
from fieldrel.tables.options import Comparable, Month, Options
from fieldrel.tables.table import per_part
from fieldrel.wording import listed


def _window(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9]{1,3})(?:-([0-9]{1,3}))?", text.strip())
    if not match or int(match[1]) > int(match[2] or match[1]):
        raise ValueError(f"'{text}' is not a range of months in service, such as 0-1 or 1-1")
    return int(match[1]), int(match[2] or match[1])


def _month_range(text: str) -> tuple[int, int]:
    months = [parse_month(month) for month in text.split(":")]
    if len(months) != 2 or months[0] > months[1]:
        raise ValueError(f"'{text}' is not a range of months, such as 2023-01:2023-12")
    return months[0], months[1]


class CohortsOptions(Options):
    basis: Basis = Field("at_risk", description="The index's divisor: at_risk or shipped.")


class PChartOptions(Options):
    window: Annotated[tuple[int, int], BeforeValidator(_window)] = Field(
        (0, 1), description="The months in service that count, such as 0-1 or 1-1."
    )
    limits: Limits = Field("sigma", description="sigma, laney or exact.")
    baseline: Annotated[tuple[int, int], BeforeValidator(_month_range)] | None = Field(
        None, description="Freeze the centre on these ship months, such as 2023-01:2023-12."
    )


class ShipMonthOptions(Options):
    ship_month: Month | None = Field(None, description="As YYYY-MM. By default, the one that stands out most.")


class SplitOptions(ShipMonthOptions):
    by: Comparable | None = Field(None, description=f"By default: {listed(one_ship_month.SPLITS)}.")


class ContainmentOptions(Options):
    ship_month: Month | None = Field(None, description="Only units shipped in this month, as YYYY-MM.")


def _ship_month(population: Population, chosen: ShipMonthOptions) -> int:
    month = one_ship_month.most_telling(population) if chosen.ship_month is None else chosen.ship_month
    if month is None:
        raise NotFoundError(f"{population.title} has no ship months.")
    return month


def _splits(population: Population, chosen: SplitOptions) -> pd.DataFrame:
    month, dimensions = _ship_month(population, chosen), [chosen.by] if chosen.by else one_ship_month.SPLITS
    return pd.concat([one_ship_month.split(population, month, name) for name in dimensions], ignore_index=True)


TABLES = {
    "cohorts": per_part(
        "Replacement index by ship month and month in service.",
        CohortsOptions,
        lambda p, c: cohorts(p, c.basis).table,
    ),
    "ship-months": per_part(
        "Each ship month's failures against the others' at the same ages.",
        Options,
        lambda p, _: ship_months(p).table,
    ),
    "p-chart": per_part(
        "Early failures by ship month, with control limits.",
        PChartOptions,
        lambda p, c: early_failures(p, c.window, c.limits, c.baseline).table,
    ),
    "ship-month": per_part(
        "One ship month against the others, by month in service.",
        ShipMonthOptions,
        lambda p, c: one_ship_month.against_others(p, _ship_month(p, c)).table,
    ),
    "splits": per_part(f"One ship month by {listed(one_ship_month.SPLITS)}.", SplitOptions, _splits),
    "drivers": per_part(
        "Where a ship month's failures are concentrated.",
        ShipMonthOptions,
        lambda p, c: drivers(p, _ship_month(p, c)).table,
    ),
    "containment": per_part(
        "The units still in service, with their sites.", ContainmentOptions, lambda p, c: containment(p, c.ship_month)
    ),
}
