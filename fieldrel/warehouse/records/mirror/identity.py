"""When an arriving row is a stored record, for each kind of record.

A rule names the records' own columns, and some that `comparison.Comparison` derives from them. Above all,
`unit` is a real serial number and `form` its normal form, and `unnamed` marks the rows that have none.
"""

from dataclasses import dataclass
from enum import IntEnum, auto

from fieldrel.records import (
    ALIASES,
    EDITS,
    EVENTS,
    LIVES,
    MONTHLY_RETURNS,
    MONTHLY_SHIPMENTS,
    PARTS,
    REPLACEMENTS,
    SHIPMENT_COUNTS,
    SHIPMENTS,
    SITES,
    SYSTEMS,
    UNITS,
    RecordType,
)


class Basis(IntEnum):
    """What a match rests on, from the surest down. The weaker it is, the more the rest of the file has to agree."""

    KEY = auto()  # it holds across all sources, as a serial number and a date do
    NUMBER = auto()  # a claim's number, which is unique only within its source
    MONTH = auto()  # a source gives one quantity for a month
    LIKENESS = auto()  # nothing names the record, so a row that is like it may also be another one
    RENAMING = auto()  # it is the same but for a name, which may also mean another plant or another system
    LAST_RESORT = auto()  # a re-export lacks the record, and has a new row that is nearly the same


@dataclass(frozen=True)
class Rule:
    basis: Basis
    filled: tuple[str, ...]  # columns that must be filled in and equal
    equal: tuple[str, ...] = ()  # columns that must be equal, or blank in both
    blank_in_one: str | None = None  # a column that must be blank in one of the two rows at least


@dataclass(frozen=True)
class Identity:
    rules: tuple[Rule, ...]
    # The first of these that is filled places a record in time. A kind with none is withdrawn only when that is asked.
    dated_by: tuple[str, ...] = ()
    # Rows of one file that agree in these are one record, and the last stands. None means that equal rows all count.
    distinct_by: tuple[str, ...] | None = None
    keeps_values: bool = True  # a column that the newer file lacks keeps its stored values

    def rules_of(self, *bases: Basis) -> list[Rule]:
        return [rule for rule in self.rules if rule.basis in bases]


def _by_key(kind: RecordType, *also: str) -> Identity:
    return Identity((Rule(Basis.KEY, kind.key, also),), distinct_by=(*kind.key, *also))


_PART, _NUMBER = "part_number", "case_number"
_STARTS = ("ship_date", "install_date")
_SYSTEM = (_PART, "parent_serial")

IDENTITIES = {
    SHIPMENTS: Identity(
        (
            Rule(Basis.KEY, (_PART, "unit", "ship_date")),
            Rule(Basis.LIKENESS, (_PART, "unnamed", "ship_date")),
            Rule(Basis.LAST_RESORT, (_PART, "form")),
            Rule(Basis.LAST_RESORT, ("form", "ship_date")),
        ),
        dated_by=("ship_date",),
        distinct_by=SHIPMENTS.key,
    ),
    EVENTS: Identity(
        (
            Rule(Basis.KEY, (_PART, "unit", "action", _NUMBER), ("shared_line",)),
            Rule(Basis.KEY, (_PART, "unit", "action", "date"), blank_in_one=_NUMBER),
            Rule(Basis.NUMBER, (_NUMBER, "action", "form"), ("shared_line",)),
            Rule(Basis.NUMBER, (_NUMBER, "action", _PART), ("shared_line", "ship_date"), blank_in_one="unit"),
            Rule(Basis.NUMBER, (_NUMBER, "action", _PART), ("shared_line",), blank_in_one="unit"),
            Rule(Basis.NUMBER, ("number_of_one_unit", "action"), ("shared_line",)),
            Rule(Basis.MONTH, (_PART, "action", "month"), ("ship_date", "reason", "labels"), blank_in_one=_NUMBER),
            Rule(Basis.LIKENESS, (_PART, "unnamed", "action", "date"), ("ship_date",), blank_in_one=_NUMBER),
            Rule(Basis.RENAMING, (_PART, "unit", "action", "date")),
            Rule(Basis.LAST_RESORT, (_NUMBER, "action"), ("shared_line",)),
            Rule(Basis.LAST_RESORT, (_NUMBER, "action")),
            Rule(Basis.LAST_RESORT, (_PART, "form", "action"), blank_in_one=_NUMBER),
            Rule(Basis.LAST_RESORT, ("form", "action", "date"), blank_in_one=_NUMBER),
            Rule(Basis.LAST_RESORT, (_PART, "action", "date", "unnumbered"), blank_in_one="unit"),
        ),
        dated_by=("date",),
    ),
    UNITS: Identity(
        (
            Rule(Basis.KEY, (_PART, "unit"), (*_STARTS, "fail_date")),
            Rule(Basis.KEY, (_PART, "unit"), _STARTS),
            Rule(Basis.KEY, (_PART, "unit")),
            Rule(Basis.LIKENESS, (_PART, "unnamed"), _STARTS),
            Rule(Basis.LAST_RESORT, ("form",), _STARTS),
        ),
        dated_by=_STARTS,
        distinct_by=(*UNITS.key, *_STARTS, "fail_date", "reason"),  # a unit has a row for each life and each failure
    ),
    SHIPMENT_COUNTS: Identity(
        (
            Rule(Basis.MONTH, (_PART, "month"), ("shared_origin", "labels", "ship_date")),
            Rule(Basis.MONTH, (_PART, "month"), ("shared_origin",)),
            Rule(Basis.LIKENESS, (_PART, "day"), ("shared_origin", "labels")),
            Rule(Basis.LIKENESS, (_PART, "day"), ("shared_origin",)),
            Rule(Basis.RENAMING, (_PART, "ship_date", "quantity"), ("sales_order", "serial_number")),
        ),
        dated_by=("ship_date",),
        keeps_values=False,
    ),
    MONTHLY_SHIPMENTS: Identity(
        (Rule(Basis.KEY, MONTHLY_SHIPMENTS.key, ("labels",)), Rule(Basis.KEY, MONTHLY_SHIPMENTS.key)),
        dated_by=("ship_month",),
        distinct_by=(*MONTHLY_SHIPMENTS.key, "own"),
        keeps_values=False,
    ),
    MONTHLY_RETURNS: Identity(  # a chart's cells are withdrawn with their row
        (Rule(Basis.KEY, MONTHLY_RETURNS.key, ("labels",)), Rule(Basis.KEY, MONTHLY_RETURNS.key)),
        distinct_by=(*MONTHLY_RETURNS.key, "own"),
        keeps_values=False,
    ),
    SYSTEMS: Identity(
        (Rule(Basis.KEY, (*_SYSTEM, "install_date")), Rule(Basis.KEY, (*_SYSTEM, "is_current"))),
        dated_by=("install_date",),
        distinct_by=(*_SYSTEM, "install_date"),
    ),
    REPLACEMENTS: Identity(
        (
            Rule(Basis.KEY, REPLACEMENTS.key, ("socket",)),
            Rule(Basis.KEY, REPLACEMENTS.key),
            Rule(Basis.LAST_RESORT, _SYSTEM),
        ),
        dated_by=("date",),
    ),
    LIVES: Identity((Rule(Basis.KEY, (_PART,), ("age_from", "age_to")), Rule(Basis.KEY, (_PART,))), keeps_values=False),
    EDITS: _by_key(EDITS, _NUMBER),
} | {kind: _by_key(kind) for kind in (PARTS, SITES, ALIASES)}
