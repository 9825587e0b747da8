"""The list of tables. Pages, the command line and the API all take theirs from here."""

from collections.abc import Callable

import pandas as pd

from fieldrel.analyses import month_charts, projection, service, ship_month, units
from fieldrel.analyses.cohorts import cohorts, ship_months
from fieldrel.analyses.drivers import containment, drivers
from fieldrel.analyses.fits import fits, fits_table
from fieldrel.analyses.follow_up import alerts_table
from fieldrel.analyses.forecast import backtest, forecast, spares
from fieldrel.analyses.freshness import freshness
from fieldrel.analyses.growth import growth
from fieldrel.analyses.overview import overview
from fieldrel.analyses.p_chart import early_failures
from fieldrel.analyses.population import Population
from fieldrel.analyses.rates import monthly_rates
from fieldrel.analyses.removed import fraction_removed
from fieldrel.analyses.reporting import delay_table
from fieldrel.analyses.rocof import rocof
from fieldrel.analyses.segments import Comparable, segments
from fieldrel.analyses.selection import SELECTION_KEYS, Query, Selection
from fieldrel.errors import NotFoundError, UserError
from fieldrel.tables import options as o
from fieldrel.tables.failure_rates import FAILURE_RATE_TABLES
from fieldrel.tables.notes import follow_ups_table, notes_table
from fieldrel.tables.parts import parts_table
from fieldrel.tables.systems import SYSTEM_TABLES
from fieldrel.tables.table import Table, per_part
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import listed


def _by_segment(
    population: Population, by: Comparable | None, rows: Callable[[Population], pd.DataFrame]
) -> pd.DataFrame:
    if by is None:
        return rows(population)
    tables = {name: rows(segment) for name, segment in segments(population, by).items()}
    named = [table.assign(segment=name)[["segment", *table.columns]] for name, table in tables.items()]
    return pd.concat([table for table in named if len(table)] or named[:1], ignore_index=True)


def _ship_month(population: Population, chosen: o.ShipMonthOptions) -> int:
    month = ship_month.most_telling(population) if chosen.ship_month is None else chosen.ship_month
    if month is None:
        raise NotFoundError(f"{population.title} has no ship months.")
    return month


def _splits(population: Population, chosen: o.SplitOptions) -> pd.DataFrame:
    month, dimensions = _ship_month(population, chosen), [chosen.by] if chosen.by else ship_month.SPLITS
    return pd.concat([ship_month.split(population, month, name) for name in dimensions], ignore_index=True)


def _alerts(snapshot: Snapshot, selection: Selection, _options: o.Options) -> pd.DataFrame:
    result = overview(snapshot, selection)
    tracked = [alert for each in result.standings for alert in result.alerts[each.name]]
    table = alerts_table(tracked)
    return table.assign(part=[each.part for each in tracked])[["part", *table.columns]]


TABLES = {
    "overview": Table(
        "Each part's last twelve months against its goal, worst first.",
        o.Options,
        lambda snapshot, selection, _: overview(snapshot, selection).table,
    ),
    "rates": per_part(
        "Replacement rate and MTBPR by month.",
        o.RatesOptions,
        lambda p, c: _by_segment(p, c.by, lambda each: monthly_rates(each, c.period, c.level).table),
    ),
    "rocof": per_part(
        "Cumulative replacements against cumulative hours, with the Laplace test.",
        o.RocofOptions,
        lambda p, c: _by_segment(p, c.by, lambda each: rocof(each).table),
    ),
    "removed": per_part(
        "Cumulative fraction removed against age, by install period.",
        o.RemovedOptions,
        lambda p, c: fraction_removed(p, c.vintage, c.level).table,
    ),
    "cohorts": per_part(
        "Replacement index by ship month and month in service.",
        o.CohortsOptions,
        lambda p, c: cohorts(p, c.basis).table,
    ),
    "ship-months": per_part(
        "Each ship month's failures against the others' at the same ages.",
        o.Options,
        lambda p, _: ship_months(p).table,
    ),
    "p-chart": per_part(
        "Early failures by ship month, with control limits.",
        o.PChartOptions,
        lambda p, c: early_failures(p, c.window, c.limits, c.baseline).table,
    ),
    "ship-month": per_part(
        "One ship month against the others, by month in service.",
        o.ShipMonthOptions,
        lambda p, c: ship_month.against_others(p, _ship_month(p, c)).table,
    ),
    "splits": per_part("One ship month by plant, revision, region and reason.", o.SplitOptions, _splits),
    "failed-units": per_part(
        "Every replacement, by serial number.",
        o.FailedUnitsOptions,
        lambda p, c: units.failed_units(p, c.ship_month, c.month),
    ),
    "unit-history": per_part(
        "The records of one serial number.", o.HistoryOptions, lambda p, c: units.unit_history(p, c.serial)
    ),
    "alerts": Table("Every alert that has been raised, with the counts that raised it.", o.Options, _alerts),
    "drivers": per_part(
        "Where a ship month's failures are concentrated.",
        o.ShipMonthOptions,
        lambda p, c: drivers(p, _ship_month(p, c)).table,
    ),
    "containment": per_part(
        "The units still in service, with their sites.", o.ContainmentOptions, lambda p, c: containment(p, c.ship_month)
    ),
    "follow-ups": Table(
        "What has been done about alerts.",
        o.Options,
        lambda snapshot, selection, _: follow_ups_table(snapshot, selection),
    ),
    "notes": Table(
        "Dated notes. One for every part has no part.",
        o.Options,
        lambda snapshot, selection, _: notes_table(snapshot, selection),
    ),
    "u-chart": per_part(
        "The monthly rate, with control limits and run rules.",
        o.UChartOptions,
        lambda p, c: month_charts.monthly_u_chart(p, c.center).table,
    ),
    "cusum": per_part(
        "Each month against the year before, summed.", o.Options, lambda p, _: month_charts.monthly_cusum(p).table
    ),
    "ewma": per_part(
        "The smoothed monthly rate, with control limits.",
        o.EwmaOptions,
        lambda p, c: month_charts.monthly_ewma(p, c.weight).table,
    ),
    "growth": per_part("Cumulative MTBF, and three growth models of it.", o.Options, lambda p, _: growth(p).table),
    "tl9000": per_part("TL 9000 return rates, in percent a year.", o.Options, lambda p, _: service.tl9000(p)),
    "call-rates": per_part("Field and warranty call rates.", o.Options, lambda p, _: service.call_rates(p)),
    "repairs": per_part("MTTR, availability, labour and data loss.", o.Options, lambda p, _: service.repairs(p)),
    "reasons": per_part("A Pareto of failure reasons.", o.ReasonsOptions, lambda p, c: service.reasons(p, c.months)),
    "reporting-delay": per_part(
        "The share of failures reported within each delay.", o.Options, lambda p, _: delay_table(p)
    ),
    "fits": per_part(
        "Every life model, the lowest AIC first.", o.FitsOptions, lambda p, c: fits_table(fits(p, c.sample, c.method))
    ),
    "probability-plot": per_part(
        "The points of each model's probability plot.",
        o.FitsOptions,
        lambda p, c: projection.plot_table(fits(p, c.sample, c.method)),
    ),
    "projection": per_part(
        "The fraction failed and the failure rate by age.",
        o.AgesOptions,
        lambda p, c: projection.project(p, c.choice, c.age).table,
    ),
    "b-lives": per_part(
        "The age by which each fraction has failed.", o.ProjectionOptions, lambda p, c: projection.b_lives(p, c.choice)
    ),
    "split-fit": per_part(
        "A Weibull before an age, and another after it.",
        o.SplitFitOptions,
        lambda p, c: projection.split_fit(p, c.sample, c.split).table,
    ),
    "early-fit": per_part(
        "A fit on the first months, against what then happened.",
        o.EarlyFitOptions,
        lambda p, c: projection.early_fit(p, c.choice, c.first).table,
    ),
    "forecast": per_part(
        "Replacements to come, by month.", o.ForecastOptions, lambda p, c: forecast(p, c.plan, c.level).table
    ),
    "spares": per_part(
        "The stock to hold, in all and by region.", o.SparesOptions, lambda p, c: spares(p, c.plan, c.order(p)).table
    ),
    "backtest": per_part(
        "How earlier forecasts turned out.", o.BacktestOptions, lambda p, c: backtest(p, c.plan, c.level).table
    ),
    "parts": Table(
        "Each part's goal and settings.", o.Options, lambda snapshot, selection, _: parts_table(snapshot, selection)
    ),
    "freshness": per_part("How recent each kind of record is.", o.Options, lambda p, _: freshness(p)),
    "findings": per_part(
        "Assumptions and contradictions in the records, counted.", o.Options, lambda p, _: units.findings(p)
    ),
    "finding-units": per_part(
        "The serial numbers behind the findings.",
        o.FindingOptions,
        lambda p, c: units.finding_units(p, c.finding),
    ),
    **SYSTEM_TABLES,
    **FAILURE_RATE_TABLES,
}


def build_table(snapshot: Snapshot, name: str, query: Query) -> pd.DataFrame:
    if name not in TABLES:
        raise NotFoundError(f"There is no table '{name}'. The tables are {listed(TABLES)}.")
    table = TABLES[name]
    return table.build(snapshot, Selection.from_query(query), table.options.from_query(query))


def check_keys(name: str, query: Query, also: tuple[str, ...] = ()) -> None:
    """A misspelt filter must not quietly give the unfiltered numbers."""
    if name in TABLES:
        allowed = [*SELECTION_KEYS, *TABLES[name].options.model_fields, *also]
        for key in (key for key in query if key not in allowed):
            raise UserError(f"The table {name} has no option '{key}'. It takes {listed(allowed)}.")
