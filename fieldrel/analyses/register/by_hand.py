"""Turns what a person has chosen, a view's filters and some months, into a problem's description."""

import datetime as dt
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fieldrel.analyses.population.population import Population
from fieldrel.analyses.problems.cells import PartCells
from fieldrel.analyses.problems.scope import ProblemScope, Segment
from fieldrel.analyses.register.description import Description, is_of_the_part, with_months
from fieldrel.dates import date_of, parse_month
from fieldrel.errors import FieldError, UserError
from fieldrel.ledger.spells import NOT_RECORDED


class Months(NamedTuple):
    """The first and the last of some months. Either may be left open."""

    first: int | None = None
    last: int | None = None

    @classmethod
    def typed(cls, first: str | None, last: str | None) -> "Months":
        """Read two months that are typed as YYYY-MM or left blank."""
        months = []
        for field, text in (("first_month", first), ("last_month", last)):
            try:
                months.append(parse_month(text.strip()) if text else None)
            except ValueError:
                raise FieldError(field, f"“{text}” is no month. Write it as YYYY-MM.") from None
        return cls(*months)

    @property
    def are_given(self) -> bool:
        """Tell whether either end is set."""
        return self != Months()

    def among(self, months: list[int]) -> list[int]:
        """Return those of some months that lie between the two ends."""
        return [m for m in months if (self.first is None or m >= self.first) and (self.last is None or m <= self.last)]


def described(chosen: Population, months: Months) -> Description:
    """Return the description of a population's units that were shipped in some months, or of the whole part."""
    of_units, counted = _filters(chosen)
    part, last = _whole(chosen), chosen.last_full_month
    if not (of_units or months.are_given):
        return Description(ProblemScope("goal", last - 11, last), _reason(counted), counted)
    cells = part.segment(of_units)
    shipped = months.among(part.ship_months[cells.time.any(axis=1) | (cells.working > 0)].tolist())
    if not (shipped and part.has_ages):
        raise UserError(f"No units of {chosen.title} have a ship date{' in those months' * months.are_given}.")
    scope = ProblemScope(
        "segment" if of_units else "ship_months",
        shipped[0],
        shipped[-1],
        of_units,
        has_open_start=months.first is None,
        has_open_end=months.last is None,
    )
    return Description(scope, _reason(counted), counted)


def split_in_two(chosen: Population, description: Description, months: Months) -> tuple[Description, Description]:
    """Return what is left of a description, and the piece of it with a population's one filter or in some months."""
    where, filters = description.where, chosen.selection.where
    if len(filters) + months.are_given != 1:
        raise UserError("Split by one thing at a time: the values of one column, or some months.")
    if is_of_the_part(where):
        raise UserError("This problem is of the whole part. Open a problem of those units by hand instead.")
    if months.are_given:
        taken = months.among(where.own_months)
        sides = [month for month in where.own_months if month not in taken], taken
        halves = [replace(description, where=with_months(where, side)) for side in sides if side]
    else:
        ((name, values),) = filters
        had = dict((*where.filters, *description.counted)).get(name) or [*chosen.values(name), NOT_RECORDED]
        cuts = ([value for value in dict.fromkeys(had) if (value in values) == is_taken] for is_taken in (False, True))
        halves = [_narrowed(chosen, description, name, tuple(cut)) for cut in cuts]
    part = _whole(chosen)
    counts = [part.counting(each.counted).inside(each.where) for each in halves]
    if len(halves) < 2 or not all(
        each.time.any() and (each.failures.any() or not half.counted) for each, half in zip(counts, halves, strict=True)
    ):
        raise UserError("That is all of the problem or none of it, so there is nothing to split.")
    return halves[0], halves[1]


def first_shipped(lot: Population) -> dt.date:
    """Return the day on which the first unit of a filtered population was shipped."""
    spells = lot.unit_spells()
    days = spells.ship_day[spells.in_cohort & np.isfinite(spells.ship_day)]
    if lot.failure_filters or not len(days):
        raise UserError(f"No unit with {lot.selection.segment} has been shipped yet. Give the date of the fix.")
    return date_of(days.min())


def _narrowed(chosen: Population, description: Description, name: str, values: tuple[str, ...]) -> Description:
    """Return a description with a column limited to these values, of which those that no record has are dropped."""
    values = tuple(each for each in values if each != NOT_RECORDED or each in chosen.values(name))
    if chosen.describes_failures(name):
        counted = tuple((dict(description.counted) | {name: values}).items())
        return replace(description, reason=_reason(counted), counted=counted)
    where = description.where
    filters = tuple((dict(where.filters) | {name: values}).items())
    return replace(
        description, where=replace(where, shape="segment" if where.is_of_units else where.shape, filters=filters)
    )


def _filters(chosen: Population) -> tuple[Segment, Segment]:
    """Return a population's filters on units, and those on failures."""
    where = chosen.selection.where
    return tuple(e for e in where if not chosen.describes_failures(e[0])), tuple(
        e for e in where if chosen.describes_failures(e[0])
    )


def _reason(counted: Segment) -> str | None:
    """Return the reason that filters on failures choose, if they choose exactly one."""
    reasons = dict(counted).get("reason", ())
    return reasons[0] if len(reasons) == 1 else None


def _whole(chosen: Population) -> PartCells:
    """Return the cells of a population's whole part."""
    return PartCells.of(chosen.narrowed(replace(chosen.selection, where=())))
