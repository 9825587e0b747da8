"""Forecasts, spares and backtests."""

import dataclasses
import re
from collections.abc import Callable
from typing import Annotated, Literal, cast, get_args

import pandas as pd
from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter

from fieldrel.analyses.forecasts.coming_failures import ForecastPlan
from fieldrel.analyses.forecasts.components.stocked import parts_to_forecast, stocked_parts, unit_cost
from fieldrel.analyses.forecasts.forecast import USUAL_LEAD_TIME, StockPolicy, backtest, forecast, spares
from fieldrel.analyses.forecasts.model import LONGEST_FORECAST
from fieldrel.analyses.forecasts.order_list import order_list, spares_need
from fieldrel.analyses.forecasts.shipments import FutureShipments, ShipmentsWord
from fieldrel.analyses.life.fits import Distribution
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.result import Result
from fieldrel.tables.life import SampleOptions
from fieldrel.tables.options import Level, Options, Share, WarrantyMonths
from fieldrel.tables.table import Table, per_part
from fieldrel.warehouse.snapshot import Snapshot

Quantity = Annotated[float, Field(ge=0, le=1e9)]


def _split_numbers(text: str) -> list[str]:
    """Split typed monthly quantities, refusing any text that could have a thousands separator."""
    if re.search(r"\d[,.]\d{3}(?!\d)|(?<!\d)0\d", text):
        raise ValueError(f"'{text}' can be read two ways; use no thousands separator, and spaces between months")
    return re.split(r"[\s;,]+", text.strip())


_QUANTITIES: TypeAdapter[tuple[float, ...]] = TypeAdapter(
    Annotated[tuple[Quantity, ...], BeforeValidator(_split_numbers)]
)


def _parse_shipments(text: str) -> FutureShipments:
    """Read the option future_shipments: one of its words, or a quantity for each month."""
    if (word := text.strip().lower()) in get_args(ShipmentsWord):
        return cast("ShipmentsWord", word)
    return _QUANTITIES.validate_python(text)


ServiceLevel = Annotated[
    Share, Field(ge=0.5, le=0.999, description="The chance that the stock lasts, such as 0.95 or 95%.")
]
ShipmentsOption = Annotated[
    FutureShipments,
    PlainValidator(_parse_shipments),
    Field(
        description="Units a month, or one number for each month with spaces between; the last goes on. Or recent, "
        "for the pace of the last three months. Or planned: the shipment plan, and with none that pace. Or "
        "plan-only: the shipment plan, and nothing after it or without it."
    ),
]
MonthsAhead = Annotated[int, Field(ge=1, le=LONGEST_FORECAST, description="How many months ahead.")]
BACKTEST_MONTHS = 6  # the usual lead time; a longer forecast needs more history before it can be checked


class ForecastModelOptions(SampleOptions):
    """The options that choose a forecast's model, which every table of forecasts takes."""

    clock: Literal["operating", "ship"] = Field(
        "operating", description="Ages in days of operation, or in months since shipment: ship."
    )
    distribution: Distribution | None = Field(
        None, description="Use this fit alone. By default the forecast follows age, lot, calendar and season."
    )
    retirement: bool = Field(True, description="Whether units go on leaving service as they have lately.")


class BacktestOptions(ForecastModelOptions):
    """The model and the length of the earlier forecasts that are checked."""

    months: MonthsAhead = BACKTEST_MONTHS
    level: Level = 0.95

    @property
    def plan(self) -> ForecastPlan:
        """Return the assumptions of the forecasts to check."""
        return ForecastPlan(self.sample, self.distribution, self.months, retirement=self.retirement)


class ShipmentOptions(Options):
    """The units still to be shipped."""

    future_shipments: ShipmentsOption = "planned"


class StockOptions(ShipmentOptions):
    """The shipments, lead time and service level that decide the stock to hold."""

    lead_time: float | None = Field(
        None,
        gt=0,
        le=LONGEST_FORECAST,
        description="The months that the stock must last. By default the part's setting, or else 6.",
    )
    service_level: ServiceLevel = 0.95


class DemandOptions(ShipmentOptions, ForecastModelOptions):
    """The options that decide which failures a forecast counts, and for how many months."""

    months: MonthsAhead = 12
    warranty_months: WarrantyMonths = None
    replacements: bool = Field(False, description="Whether to add the failures of the spares themselves.")

    @property
    def plan(self) -> ForecastPlan:
        """Return these options as the assumptions of a forecast."""
        return ForecastPlan(
            self.sample,
            self.distribution,
            self.months,
            future_shipments=self.future_shipments,
            warranty_months=self.warranty_months,
            retirement=self.retirement,
            replacements=self.replacements,
        )


class ForecastOptions(DemandOptions):
    """The options of a forecast, with the confidence level of its bounds."""

    level: Level = 0.95


class SparesOptions(StockOptions, DemandOptions):
    """The options of one part's stock of spares, with the cost of a spare."""

    cost: float | None = Field(
        None, ge=0, description="The cost of one replacement. By default, the part's replacement_cost."
    )

    def order(self, population: Population) -> StockPolicy:
        """Return the lead time, service level, cost and warranty, filling in from the part's settings."""
        cost = unit_cost(population) if self.cost is None else self.cost
        warranty = population.setting("warranty_months") if self.warranty_months is None else self.warranty_months
        lead_time = self.lead_time or population.setting("lead_time_months") or USUAL_LEAD_TIME
        return StockPolicy(lead_time, self.service_level, cost, warranty)


class SparesAndForecastOptions(SparesOptions, ForecastOptions):
    """The options of the Spares page and the report, which show the stock beside the forecast."""


class OrderOptions(StockOptions):
    """The options of the order list, whose forecasts all have the default model."""

    def result(self, snapshot: Snapshot, selection: Selection) -> Result:
        """Work out the order list for the selected parts."""
        asked = self.future_shipments, self.lead_time, self.service_level
        return snapshot.cached((selection, self), lambda: order_list(stocked_parts(snapshot, selection), *asked))

    def left_after(self, seconds: float, parts: list[Population]) -> int:
        """Work on the parts' forecasts for so many seconds, and return how many are still to do."""
        return spares_need.left_after(seconds, parts, self.future_shipments, self.lead_time)


def _of_parts(choose: Callable[[Snapshot, Selection], list[Population]], table: Table) -> Table:
    """Return a table of the parts that `choose` finds for the selection, in place of the selected ones."""

    def rows(snapshot: Snapshot, selection: Selection, chosen: Options) -> pd.DataFrame:
        parts = choose(snapshot, selection)
        if parts and not parts[0].selection.pool:
            selection = dataclasses.replace(parts[0].selection, parts=tuple(each.name for each in parts))
        return table.rows(snapshot, selection, chosen)

    return dataclasses.replace(table, rows=rows)


TABLES = {
    "forecast": _of_parts(
        parts_to_forecast,
        per_part("Replacements to come, by month.", ForecastOptions, lambda p, c: forecast(p, c.plan, c.level).table),
    ),
    "spares": _of_parts(
        stocked_parts,
        per_part(
            "The stock to hold, in all and by region.", SparesOptions, lambda p, c: spares(p, c.plan, c.order(p)).table
        ),
    ),
    "order-list": Table(
        "What to order of every part.", OrderOptions, lambda snapshot, selection, c: c.result(snapshot, selection).table
    ),
    "backtest": per_part(
        "How earlier forecasts turned out.", BacktestOptions, lambda p, c: backtest(p, c.plan, c.level).table
    ),
}
