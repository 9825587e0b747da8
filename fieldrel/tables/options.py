"""What the options of all tables share. Options arrive as text, from a query string or the command line."""

import re
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from fieldrel.analyses.population.selection import Cohort, Query
from fieldrel.dates import parse_month
from fieldrel.errors import FieldError
from fieldrel.intake.forms.typed import parse_typed

_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}(,\d{3})+(?![\d,])")


def _share(text: str) -> float | str:
    """Read a share typed as 0.95, 95 or 95%. Other text is returned for validation to refuse."""
    try:
        value = float(text.strip().removesuffix("%").replace(",", "."))
    except ValueError:
        return text
    return round(value / 100, 12) if value > 1 or "%" in text else value


def _amount(text: str) -> object:
    """Read an amount of money as people write it, such as 1,000 or 45,50 €. Pages print thousands with commas."""
    try:
        return parse_typed("cost", _THOUSANDS.sub(lambda found: found[0].replace(",", ""), text))
    except FieldError as error:
        raise ValueError(str(error).removesuffix(".")) from None


def _comparable(text: str) -> str:
    """Refuse "family" as a dimension to split units by, and pass any other."""
    if text == "family":
        raise ValueError("a family is of whole parts, which have rows of their own")
    return text


Comparable = Annotated[str, BeforeValidator(_comparable)]
Amount = Annotated[float, BeforeValidator(_amount), Field(ge=0, le=1e12)]
Share = Annotated[float, BeforeValidator(_share)]
Month = Annotated[int, BeforeValidator(parse_month)]
Level = Annotated[Share, Field(ge=0.5, le=0.9999, description="The confidence level of the bounds.")]
OnlyShipMonth = Annotated[Month | None, Field(description="Only units shipped in this month, as YYYY-MM.")]
WarrantyMonths = Annotated[
    float | None,
    Field(
        ge=0,
        le=1200,
        description="The warranty, in place of the part's own. A forecast then counts only the failures within it.",
    ),
]


class Options(BaseModel):
    """The base of every table's options. A table with no options of its own uses it as it is."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @classmethod
    def from_query(cls, query: Query) -> Self:
        """Read the options from a query, raising FieldError for the first bad one.

        A blank value means the default, the last of several values counts, and unknown keys are ignored.
        """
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


class CohortOptions(Options):
    """The date by whose month units are grouped into cohorts."""

    cohort: Cohort = Field("ship", description="Group units by their month of ship, build or install.")
