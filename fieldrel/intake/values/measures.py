"""The unit in which each numeric column is stored, and the conversion of a number that is written in another."""

from collections.abc import Sequence
from typing import NamedTuple

from fieldrel.intake.values.units import (
    CALENDAR_TIME,
    MONEY,
    PIECES,
    TIMES,
    USAGES,
    UnitOfMeasure,
    UnitPhrase,
    read_heading,
    unit_named,
)
from fieldrel.records import COST_COLUMNS

AGE_COLUMNS = ("age", "age_to", "age_from", "entry")  # of a life table, which has one unit of its own for all
USAGE_COLUMNS = ("usage", "usage_per_year", "warranty_usage")  # in each part's `usage_unit`
MONEY_COLUMNS = ("cost", "replacement_cost", *COST_COLUMNS)


class StoredUnit(NamedTuple):
    """How one column stores its numbers."""

    unit: UnitOfMeasure | None  # None where the sheet or the part decides
    per: UnitOfMeasure | None = None
    takes_any_time: bool = False  # whether days count as 24 hours each, and hours as parts of a day


_HOURS, _DAYS, _MONTHS, _YEARS = map(unit_named, ("hours", "days", "months", "years"))
_COUNTED = StoredUnit(unit_named("pieces"))
_STORED = {
    "prior_hours": StoredUnit(_HOURS),
    "hours": StoredUnit(_HOURS),
    "unit_days": StoredUnit(_DAYS),
    "labour_hours": StoredUnit(_HOURS),
    "downtime_hours": StoredUnit(_HOURS, takes_any_time=True),
    "goal_mtbpr_hours": StoredUnit(_HOURS, takes_any_time=True),  # a goal's year is 8,760 hours, as in its percent
    "hours_per_day": StoredUnit(_HOURS, per=_DAYS),
    "warranty_months": StoredUnit(_MONTHS),
    "service_life_months": StoredUnit(_MONTHS),
    "lead_time_months": StoredUnit(_MONTHS, takes_any_time=True),
    "report_delay_days": StoredUnit(_DAYS, takes_any_time=True),
    "install_delay_days": StoredUnit(_DAYS, takes_any_time=True),
    "goal_percent_a_year": StoredUnit(unit_named("percent"), per=_YEARS),
    "predicted_fit": StoredUnit(unit_named("FIT")),
    "usage_spread": StoredUnit(UnitOfMeasure("a plain number", "")),
    **dict.fromkeys((*AGE_COLUMNS, *USAGE_COLUMNS), StoredUnit(None)),
    "usage_per_year": StoredUnit(None, per=_YEARS),
    **dict.fromkeys(MONEY_COLUMNS, StoredUnit(UnitOfMeasure("money", MONEY))),
}
MEASURED_COLUMNS = tuple(_STORED)  # all other numeric columns count pieces


class WrongUnitError(ValueError):
    """A number is in a unit that does not convert into its column's. The message follows the cell's text."""


def heading_phrase(heading: str, column: str) -> UnitPhrase:
    """Return the unit that a heading gives to the bare numbers of a column.

    Over counts or money, a word of time names the period that they are of, as in Cost per month.
    """
    phrase, stored = read_heading(heading)[0], _STORED.get(column, _COUNTED).unit
    if stored is None or stored.family not in (MONEY, PIECES):
        return phrase
    return UnitPhrase(phrase.multiple, phrase.unit if phrase.unit and phrase.unit.family not in TIMES else None)


def cell_phrase(own: UnitPhrase, heading: UnitPhrase) -> UnitPhrase:
    """Return the unit of one cell: what is written in it, completed by what its heading says.

    A currency sign comes from a cell's format, so $1.2 under Cost ($000) is still in thousands.
    """
    is_complete = own.multiple != 1 or (own.unit and own.unit.family != MONEY)
    return UnitPhrase(
        own.multiple if is_complete else heading.multiple, own.unit or heading.unit, own.per or heading.per
    )


def conversion_factor(phrase: UnitPhrase, column: str, targets: Sequence[UnitOfMeasure] | None = None) -> float:
    """Return the factor from a number in this unit to the column's stored value, or raise `WrongUnitError`.

    `targets` are the units that an age or a usage is to be stored in, at most one of each family. With None, such a
    number stays in the unit that it is written in.
    """
    stored, factor = _STORED.get(column, _COUNTED), phrase.multiple
    if phrase.per:
        if stored.per is None or phrase.per.family != CALENDAR_TIME:
            raise WrongUnitError(f"is a rate over {phrase.per.name}, which this column cannot hold")
        factor *= stored.per.size / phrase.per.size
    if (unit := phrase.unit) is None:
        return factor
    if stored.unit:
        targets = [stored.unit]
    elif targets is None:
        targets = [unit] if unit.family in USAGES else []
    for target in targets:
        if unit.family == target.family or (stored.takes_any_time and unit.family in TIMES):
            return factor * unit.size / target.size
    raise WrongUnitError(f"is in {unit.name}, which cannot be converted to {targets[0].name if targets else 'usage'}")


def can_hold(column: str, phrase: UnitPhrase) -> bool:
    """Tell whether numbers in this unit convert into a column's."""
    try:
        conversion_factor(phrase, column)
    except WrongUnitError:
        return False
    return True


def scaled(value: float, factor: float) -> float:
    """Multiply, and round away the noise that would make 1.1k a hair more than 1,100."""
    return value if factor == 1 else float(f"{value * factor:.12g}")
