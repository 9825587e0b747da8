"""Each table's own options. They arrive as text, from a query string or the command line."""

import re
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from fieldrel.analyses.cohorts import Basis
from fieldrel.analyses.fits import Distribution, Method
from fieldrel.analyses.forecast import Order
from fieldrel.analyses.life_records import Clock, Returns, Sample
from fieldrel.analyses.month_charts import Center
from fieldrel.analyses.outlook import Plan
from fieldrel.analyses.p_chart import Limits
from fieldrel.analyses.population import Population
from fieldrel.analyses.projection import Choice
from fieldrel.analyses.rates import Period
from fieldrel.analyses.removed import Vintage
from fieldrel.analyses.segments import Comparable
from fieldrel.analyses.selection import Query
from fieldrel.analyses.units import FINDING_NAMES
from fieldrel.dates import parse_month
from fieldrel.errors import FieldError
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


def _finding(text: str) -> str:
    if text not in FINDING_NAMES:
        raise ValueError(f"'{text}' is not one of {listed(FINDING_NAMES, last='or')}")
    return text


def _numbers(text: str) -> list[str]:
    if re.search(r"\d[,.]\d{3}(?!\d)|(?<!\d)0\d", text):
        raise ValueError(f"'{text}' can be read two ways; use no thousands separator, and spaces between months")
    return re.split(r"[\s;,]+", text.strip())


def _share(text: str) -> float | str:
    try:
        value = float(text.strip().removesuffix("%").replace(",", "."))
    except ValueError:
        return text
    return value / 100 if value > 1 or "%" in text else value


Share = Annotated[float, BeforeValidator(_share)]
Shipments = Annotated[float, Field(ge=0, le=1e9)]
Month = Annotated[int, BeforeValidator(parse_month)]
Level = Annotated[float, Field(ge=0.5, le=0.9999, description="The confidence level of the bounds.")]
By = Annotated[Comparable | None, Field(description="Add rows for each value of this, named in a `segment` column.")]


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @classmethod
    def from_query(cls, query: Query) -> Self:
        given: dict[str, Any] = {name: query[name][-1] for name in cls.model_fields if any(query.get(name, ())[-1:])}
        try:
            return cls(**given)
        except ValidationError as error:
            problem = error.errors()[0]
            message = (
                problem["msg"]
                .removeprefix("Value error, ")
                .partition(", unable to parse")[0]
                .replace("Input should", f"'{problem['input']}' should")
            )
            name = str(problem["loc"][0])
            raise FieldError(name, f"{name}: {message.replace('Field required', 'this option is required')}.") from None


class RocofOptions(Options):
    by: By = None


class RatesOptions(RocofOptions):
    period: Period = Field("1", description="The months that each row sums: 1, 3, 12 or cumulative.")
    level: Level = 0.95


class RemovedOptions(Options):
    vintage: Vintage = Field("quarter", description="Group units by install quarter or month.")
    level: Level = 0.95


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
    by: Comparable | None = Field(None, description="By default: plant, revision, region and reason.")


class FailedUnitsOptions(Options):
    ship_month: Month | None = Field(None, description="Only units shipped in this month, as YYYY-MM.")
    month: Month | None = Field(None, description="Only failures in this month, as YYYY-MM.")


class HistoryOptions(Options):
    serial: str = Field(description="The serial number.")


class FindingOptions(Options):
    finding: Annotated[str, BeforeValidator(_finding)] | None = Field(None, description="Only this finding.")


class SampleOptions(Options):
    clock: Clock = Field("operating", description="Ages in days of operation, or in months since shipment: ship.")
    returns: Returns = Field("interval", description="On the ship clock, a return lies within its month, or is exact.")

    @property
    def sample(self) -> Sample:
        return Sample(self.clock, self.returns, getattr(self, "ship_month", None))


class FitsOptions(SampleOptions):
    ship_month: Month | None = Field(None, description="Only the units shipped in this month, as YYYY-MM.")
    method: Method = Field("likelihood", description="likelihood, or rank for rank regression.")


class ProjectionOptions(FitsOptions):
    distribution: Distribution | None = Field(None, description="By default, the one with the lowest AIC.")
    shape: float = Field(1.0, ge=0.2, le=10, description="The Weibull shape to assume with fewer than 3 failures.")
    level: Level = 0.95

    @property
    def choice(self) -> Choice:
        return Choice(self.sample, self.method, self.distribution, self.shape, self.level)


class AgesOptions(ProjectionOptions):
    age: float | None = Field(None, gt=0, le=1200, description="Only this age, in months.")


class SplitFitOptions(FitsOptions):
    split: int = Field(10, ge=1, le=600, description="The age to split at, in months.")


class EarlyFitOptions(ProjectionOptions):
    first: int = Field(6, ge=1, le=600, description="Fit only on this many first months of each life.")


class BacktestOptions(SampleOptions):
    months: int = Field(6, ge=1, le=120, description="How many months ahead.")
    distribution: Distribution | None = Field(
        None, description="Use this fit alone. By default the best, adjusted to recent months."
    )
    retirement: bool = Field(True, description="Whether units go on leaving service as they have lately.")
    level: Level = 0.95

    @property
    def plan(self) -> Plan:
        return Plan(self.sample, self.distribution, self.months, retirement=self.retirement)


class ForecastOptions(BacktestOptions):
    months: int = Field(12, ge=1, le=120, description="How many months ahead.")
    future_shipments: Annotated[tuple[Shipments, ...], BeforeValidator(_numbers)] = Field(
        (), description="Units a month, or one number for each month with spaces between; the last goes on."
    )
    warranty_months: float | None = Field(None, ge=0, le=1200, description="Count only failures within this warranty.")
    replacements: bool = Field(False, description="Whether to add the failures of the spares themselves.")

    @property
    def plan(self) -> Plan:
        more = (self.future_shipments, self.warranty_months, self.retirement, self.replacements)
        return Plan(self.sample, self.distribution, self.months, *more)


class SparesOptions(ForecastOptions):
    lead_time: float = Field(6.0, gt=0, le=120, description="The months that the stock must last.")
    service_level: Share = Field(0.95, ge=0.5, le=0.999, description="The chance that it does, such as 0.95 or 95%.")
    cost: float | None = Field(None, ge=0, description="Of one replacement. By default, the part's replacement_cost.")

    def order(self, population: Population) -> Order:
        cost = population.setting("replacement_cost") if self.cost is None else self.cost
        warranty = population.setting("warranty_months") if self.warranty_months is None else self.warranty_months
        return Order(self.lead_time, self.service_level, cost, warranty)


class UChartOptions(Options):
    center: Center = Field("constant", description="constant, or growth to follow the Crow-AMSAA fit.")


class EwmaOptions(Options):
    weight: float = Field(0.2, gt=0, le=1, description="Of the latest month.")


class ReasonsOptions(Options):
    months: int | None = Field(None, ge=1, description="Only the last so many months.")


class ContainmentOptions(Options):
    ship_month: Month | None = Field(None, description="Only units shipped in this month, as YYYY-MM.")
