"""Which units, as of when."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import TypeAdapter

from fieldrel.dates import month_key, parse_month
from fieldrel.dimensions import DIMENSIONS
from fieldrel.errors import UserError

Query = Mapping[str, Sequence[str]]
Cohort = Literal["ship", "build", "install"]
_VERBS = {"ship": "shipped", "build": "built", "install": "installed"}
_FLAG = TypeAdapter(bool)
SELECTION_KEYS = ("part", *DIMENSIONS, "as_of", "pool", "no_defect_found")
WHERE = "where."  # in an address, before the name of one of the company's own columns


def filter_key(dimension: str) -> str:
    """Return the URL query parameter for a filter on this dimension: "plant", or "where.x" for a custom column."""
    return dimension if dimension in DIMENSIONS else WHERE + dimension


def is_selection_key(key: str) -> bool:
    """Return whether a parameter of an address belongs to the selection, and not to a page's options."""
    return key in SELECTION_KEYS or key.startswith(WHERE)


def _in_order(chosen: Mapping[str, tuple[str, ...]]) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """Return the filters that have values in one fixed order, so that equal selections compare as equal."""
    names = [*DIMENSIONS, *sorted(chosen.keys() - DIMENSIONS.keys())]
    return tuple((name, chosen[name]) for name in names if chosen.get(name))


@dataclass(frozen=True)
class Selection:
    """The parts, filters and as-of month that an analysis is asked for."""

    parts: tuple[str, ...] = ()
    where: tuple[tuple[str, tuple[str, ...]], ...] = ()
    as_of: int | None = None
    pool: bool = False  # all its parts as one population
    no_defect_found: bool = True  # whether such returns count
    supposing: tuple[tuple[str, Any], ...] = ()  # settings to try in place of the parts' own
    is_sensitivity_case: bool = False  # with other shapes for the delays that are only assumed
    beside: tuple[tuple[str, tuple[str, ...]], ...] = ()  # the values of the other segments, which are read at once
    cohort: Cohort = "ship"  # only for comparing cohorts, so it is an option of those tables and no filter

    @classmethod
    def from_query(cls, query: Query) -> "Selection":
        """Read a selection from the parameters of an address, or raise `UserError` for a bad one."""

        def values(key: str) -> tuple[str, ...]:
            """Return the distinct values of one parameter of the address, without blanks."""
            return tuple(dict.fromkeys(value for value in query.get(key, ()) if value))

        try:
            as_of = parse_month(values("as_of")[-1]) if values("as_of") else None
        except ValueError as error:
            raise UserError(f"as_of: {error}.") from None
        named = {key.removeprefix(WHERE) for key in query if key.startswith(WHERE) or key in DIMENSIONS}
        where = _in_order({name: values(WHERE + name) + (values(name) if name in DIMENSIONS else ()) for name in named})
        pool = any(value.lower() in ("1", "true") for value in values("pool"))
        try:
            no_defect_found = _FLAG.validate_python(next(reversed(values("no_defect_found")), True))
        except ValueError:
            raise UserError("no_defect_found: write true or false.") from None
        return cls(values("part"), where, as_of, pool, no_defect_found)

    def to_query(self) -> dict[str, list[str]]:
        """Return the parameters of an address that stand for this selection."""
        query = {"part": list(self.parts)} | {filter_key(name): list(values) for name, values in self.where}
        query["as_of"] = [] if self.as_of is None else [month_key(self.as_of)]
        query["pool"] = ["true"] if self.pool else []
        query["no_defect_found"] = [] if self.no_defect_found else ["false"]
        query["cohort"] = [] if self.cohort == "ship" else [self.cohort]
        return {key: values for key, values in query.items() if values}

    @property
    def month(self) -> str:
        """Return the noun for the selection's kind of cohort: "ship month", "build month" or "install month"."""
        return f"{self.cohort} month"

    @property
    def shipped(self) -> str:
        """Return the verb that goes with the kind of cohort: "shipped", "built" or "installed"."""
        return _VERBS[self.cohort]

    def values(self, dimension: str) -> tuple[str, ...]:
        """Return the values that a dimension is filtered to, or none if it is not filtered."""
        return dict(self.where).get(dimension, ())

    def with_values(self, dimension: str, *values: str) -> "Selection":
        """Return the selection with a dimension filtered to these values, or unfiltered if none is given."""
        return dataclasses.replace(self, where=_in_order(dict(self.where) | {dimension: values}))

    @property
    def segment(self) -> str:
        """Return the filters in words, such as "plant East, revision B or C". A filter on family is left out."""
        named = [(name.replace("_", " "), values) for name, values in self.where if name != "family"]
        return ", ".join(f"{name} {' or '.join(values)}" for name, values in named)


BY_SHIP_MONTH = Selection()
