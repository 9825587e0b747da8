"""Each table's own options. They arrive as text, from a query string or the command line."""

import re
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from fieldrel.analyses.cohorts import Basis
from fieldrel.analyses.p_chart import Limits
from fieldrel.analyses.rates import Period
from fieldrel.analyses.removed import Vintage
from fieldrel.analyses.segments import Comparable
from fieldrel.analyses.selection import Query
from fieldrel.analyses.units import FINDING_NAMES
from fieldrel.dates import parse_month
from fieldrel.errors import UserError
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
                problem["msg"].removeprefix("Value error, ").replace("Input should", f"'{problem['input']}' should")
            )
            name = f"{problem['loc'][0]}: " if problem["loc"] else ""
            raise UserError(f"{name}{message.replace('Field required', 'this option is required')}.") from None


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
