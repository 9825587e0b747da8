"""Forecasts, spares and backtests."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter

from fieldrel.analyses.forecasts.coming_failures import Plan
from fieldrel.analyses.forecasts.forecast import USUAL_LEAD_TIME, Order, backtest, forecast, spares
from fieldrel.analyses.forecasts.order_list import needs, order_list
from fieldrel.analyses.forecasts.shipments import Asked
from fieldrel.analyses.life.fits import Distribution
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.result import Result
from fieldrel.tables.life import SampleOptions
from fieldrel.tables.options import Level, Options, Share
from fieldrel.tables.table import Table, per_part
from fieldrel.warehouse.snapshot import Snapshot

Shipments = Annotated[float, Field(ge=0, le=1e9)]


def _numbers(text: str) -> list[str]:
    if re.search(r"\d[,.]\d{3}(?!\d)|(?<!\d)0\d", text):
        raise ValueError(f"'{text}' can be read two ways; use no thousands separator, and spaces between months")
    return re.split(r"[\s;,]+", text.strip())


_QUANTITIES: TypeAdapter[tuple[float, ...]] = TypeAdapter(Annotated[tuple[Shipments, ...], BeforeValidator(_numbers)])


def _asked(text: str) -> Asked:
    word = text.strip().lower()
    return "recent" if word == "recent" else "planned" if word == "planned" else _QUANTITIES.validate_python(text)


FutureShipments = Annotated[
    Asked,
    PlainValidator(_asked),
    Field(
        description="Units a month, or one number for each month with spaces between; the last goes on. Or recent, "
        "for the pace of the last three months. Or planned: the shipment plan, and with none that pace."
    ),
]
LeadTime = Annotated[
    float | None,
    Field(gt=0, le=120, description="The months that the stock must last. By default the part's setting, or else 6."),
]
ServiceLevel = Annotated[Share, Field(ge=0.5, le=0.999, description="The chance that it does, such as 0.95 or 95%.")]


class BacktestOptions(SampleOptions):
    clock: Literal["operating", "ship"] = Field(
        "operating", description="Ages in days of operation, or in months since shipment: ship."
    )
    months: int = Field(6, ge=1, le=120, description="How many months ahead.")
    distribution: Distribution | None = Field(
        None, description="Use this fit alone. By default the forecast follows age, lot, calendar and season."
    )
    retirement: bool = Field(True, description="Whether units go on leaving service as they have lately.")
    level: Level = 0.95

    @property
    def plan(self) -> Plan:
        return Plan(self.sample, self.distribution, self.months, retirement=self.retirement)


class ForecastOptions(BacktestOptions):
    months: int = Field(12, ge=1, le=120, description="How many months ahead.")
    future_shipments: FutureShipments = ()
    warranty_months: float | None = Field(None, ge=0, le=1200, description="Count only failures within this warranty.")
    replacements: bool = Field(False, description="Whether to add the failures of the spares themselves.")

    @property
    def plan(self) -> Plan:
        more = (self.future_shipments, self.warranty_months, self.retirement, self.replacements)
        return Plan(self.sample, self.distribution, self.months, *more)


class SparesOptions(ForecastOptions):
    lead_time: LeadTime = None
    service_level: ServiceLevel = 0.95
    cost: float | None = Field(None, ge=0, description="Of one replacement. By default, the part's replacement_cost.")

    def order(self, population: Population) -> Order:
        cost = population.setting("replacement_cost") if self.cost is None else self.cost
        warranty = population.setting("warranty_months") if self.warranty_months is None else self.warranty_months
        lead_time = self.lead_time or population.setting("lead_time_months") or USUAL_LEAD_TIME
        return Order(lead_time, self.service_level, cost, warranty)


class ShippingSparesOptions(SparesOptions):
    """For pages and the report, where shipments go on unless they are told otherwise."""

    future_shipments: FutureShipments = "planned"


class OrderOptions(Options):
    future_shipments: FutureShipments = "planned"
    lead_time: LeadTime = None
    service_level: ServiceLevel = 0.95

    def result(self, snapshot: Snapshot, selection: Selection) -> Result:
        asked = self.future_shipments, self.lead_time, self.service_level
        return snapshot.cached((selection, self), lambda: order_list(populations(snapshot, selection), *asked))

    def left_after(self, seconds: float, parts: list[Population]) -> int:
        return needs.left_after(seconds, parts, self.future_shipments, self.lead_time)


TABLES = {
    "forecast": per_part(
        "Replacements to come, by month.", ForecastOptions, lambda p, c: forecast(p, c.plan, c.level).table
    ),
    "spares": per_part(
        "The stock to hold, in all and by region.", SparesOptions, lambda p, c: spares(p, c.plan, c.order(p)).table
    ),
    "order-list": Table(
        "What to order of every part.", OrderOptions, lambda snapshot, selection, c: c.result(snapshot, selection).table
    ),
    "backtest": per_part(
        "How earlier forecasts turned out.", BacktestOptions, lambda p, c: backtest(p, c.plan, c.level).table
    ),
}
