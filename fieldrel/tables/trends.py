"""The named tables that go by calendar month, with their options."""

from collections.abc import Callable
from typing import Annotated

import pandas as pd
from pydantic import Field

from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.report_delay import delay_table
from fieldrel.analyses.population.segments import WHOLE, segments
from fieldrel.analyses.population.totals import TotalsPart
from fieldrel.analyses.trends import measures, month_charts
from fieldrel.analyses.trends.growth import growth
from fieldrel.analyses.trends.month_charts import Center
from fieldrel.analyses.trends.of_totals import rates_of_totals
from fieldrel.analyses.trends.rates import Period, monthly_rates
from fieldrel.analyses.trends.removed import Vintage, fraction_removed
from fieldrel.analyses.trends.rocof import rocof
from fieldrel.tables.options import Comparable, Level, Options
from fieldrel.tables.table import per_part, with_totals

By = Annotated[Comparable | None, Field(description="Add rows for each value of this, named in a `segment` column.")]


class RocofOptions(Options):
    """The options of the table of cumulative replacements."""

    by: By = None


class RatesOptions(RocofOptions):
    """The options of the table of monthly rates."""

    period: Period = Field("1", description="The months that each row sums: 1, 3, 12 or cumulative.")
    level: Level = 0.95


class RemovedOptions(Options):
    """The options of the table of the fraction removed."""

    vintage: Vintage = Field("quarter", description="Group units by install quarter or month.")
    level: Level = 0.95


class UChartOptions(Options):
    """The options of the u chart."""

    center: Center = Field("constant", description="constant, or growth to follow the Crow-AMSAA fit.")


class EwmaOptions(Options):
    """The options of the EWMA chart."""

    weight: float = Field(0.2, gt=0, le=1, description="Of the latest month.")


class ReasonsOptions(Options):
    """The options of the Pareto of reasons."""

    months: int | None = Field(None, ge=1, description="Only the last so many months.")


def _by_segment(
    population: Population, by: Comparable | None, rows: Callable[[Population], pd.DataFrame]
) -> pd.DataFrame:
    """Build a table for the whole population and, with `by`, again for each value of that dimension."""
    if by is None:
        return rows(population)
    tables = {name: rows(segment) for name, segment in segments(population, by).items()}
    named = [table.assign(segment=name)[["segment", *table.columns]] for name, table in tables.items()]
    return pd.concat([table for table in named if len(table)] or named[:1], ignore_index=True)


def _rates_of_totals(part: TotalsPart, chosen: RatesOptions) -> pd.DataFrame:
    """Build the rates of a part that has only totals. With `by`, it has only the rows of the whole part."""
    table = rates_of_totals(part, chosen.period, chosen.level)
    return table.assign(segment=WHOLE)[["segment", *table.columns]] if chosen.by else table


TABLES = {
    "rates": with_totals(
        per_part(
            "Replacement rate and MTBPR by month.",
            RatesOptions,
            lambda p, c: _by_segment(p, c.by, lambda each: monthly_rates(each, c.period, c.level).table),
        ),
        _rates_of_totals,
    ),
    "rocof": per_part(
        "Cumulative replacements against cumulative hours, with the Laplace test.",
        RocofOptions,
        lambda p, c: _by_segment(p, c.by, lambda each: rocof(each).table),
    ),
    "removed": per_part(
        "Cumulative fraction removed against age, by install period.",
        RemovedOptions,
        lambda p, c: fraction_removed(p, c.vintage, c.level).table,
    ),
    "u-chart": per_part(
        "The monthly rate, with control limits and run rules.",
        UChartOptions,
        lambda p, c: month_charts.monthly_u_chart(p, c.center).table,
    ),
    "cusum": per_part(
        "Each month against the year before, summed.", Options, lambda p, _: month_charts.monthly_cusum(p).table
    ),
    "ewma": per_part(
        "The smoothed monthly rate, with control limits.",
        EwmaOptions,
        lambda p, c: month_charts.monthly_ewma(p, c.weight).table,
    ),
    "growth": per_part("Cumulative MTBF, and three growth models of it.", Options, lambda p, _: growth(p).table),
    "tl9000": per_part("TL 9000 return rates, in percent a year.", Options, lambda p, _: measures.tl9000(p)),
    "call-rates": per_part("Field and warranty call rates.", Options, lambda p, _: measures.call_rates(p)),
    "repairs": per_part("MTTR, availability, labour and data loss.", Options, lambda p, _: measures.repairs(p)),
    "reasons": per_part("A Pareto of failure reasons.", ReasonsOptions, lambda p, c: measures.reasons(p, c.months)),
    "reporting-delay": per_part(
        "The share of failures reported within each delay.", Options, lambda p, _: delay_table(p)
    ),
}
