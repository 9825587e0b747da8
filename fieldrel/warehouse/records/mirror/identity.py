"""The rules that say when an arriving row is the same record as a stored one, for each kind of record.

A rule names the records' own columns, and some that `comparison._DERIVED_COLUMNS` lists. Above all,
`unit` is a real serial number and `form` its normal form, and `unnamed` marks the rows that have none.
"""

from dataclasses import dataclass
from enum import IntEnum, auto

from fieldrel.records import (
    ALIASES,
    BOM,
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
    TOTALS,
    UNITS,
    RecordType,
)


class MatchBasis(IntEnum):
    """What a match of two rows rests on, from the surest down.

    The weaker the basis is, the more the rest of the file has to agree.
    """

    KEY = auto()  # it holds across all sources, as a serial number and a date do
    NUMBER = auto()  # a claim's number, which is unique only within its source
    MONTH = auto()  # a source gives one quantity for a month
    LIKENESS = auto()  # nothing names the record, so a row that is like it may also be another one
    RENAMING = auto()  # it is the same but for a name, which may also mean another plant or another system
    LAST_RESORT = auto()  # a re-export lacks the record, and has a new row that is nearly the same


@dataclass(frozen=True)
class MatchRule:
    """One set of columns in which an arriving row and a stored record must agree to be the same record."""

    basis: MatchBasis
    filled: tuple[str, ...]  # columns that must be filled in and equal
    equal: tuple[str, ...] = ()  # columns that must be equal, or blank in both
    blank_in_one: str | None = None  # a column that must be blank in one of the two rows at least


@dataclass(frozen=True)
class RecordIdentity:
    """How the records of one kind are matched, dated and told apart."""

    rules: tuple[MatchRule, ...]
    # The first of these that is filled places a record in time. A kind with none is withdrawn only when that is asked.
    dated_by: tuple[str, ...] = ()
    # Rows of one file that agree in these are one record, and the last stands. None means that equal rows all count.
    distinct_by: tuple[str, ...] | None = None
    keeps_values: bool = True  # a column that the newer file lacks keeps its stored values

    def rules_of(self, *bases: MatchBasis) -> list[MatchRule]:
        """Return the rules that match rows on one of these grounds, such as key or likeness, the surest first."""
        return [rule for rule in self.rules if rule.basis in bases]


def _by_key(kind: RecordType, *also: str) -> RecordIdentity:
    """Return the matching rules for a kind of record whose rows are the same record if their keys are equal.

    The columns in `also` must be equal too, or blank in both rows.
    """
    return RecordIdentity((MatchRule(MatchBasis.KEY, kind.key, also),), distinct_by=(*kind.key, *also))


_PART, _NUMBER = "part_number", "case_number"
_STARTS = ("ship_date", "install_date")
_SYSTEM = (_PART, "parent_serial")

IDENTITIES = {
    SHIPMENTS: RecordIdentity(
        (
            MatchRule(MatchBasis.KEY, (_PART, "unit", "ship_date")),
            MatchRule(MatchBasis.LIKENESS, (_PART, "unnamed", "ship_date")),
            MatchRule(MatchBasis.LAST_RESORT, (_PART, "form")),
            MatchRule(MatchBasis.LAST_RESORT, ("form", "ship_date")),
        ),
        dated_by=("ship_date",),
        distinct_by=SHIPMENTS.key,
    ),
    EVENTS: RecordIdentity(
        (
            MatchRule(MatchBasis.KEY, (_PART, "unit", "action", _NUMBER), ("shared_line",)),
            MatchRule(MatchBasis.KEY, (_PART, "unit", "action", "date"), blank_in_one=_NUMBER),
            MatchRule(MatchBasis.NUMBER, (_NUMBER, "action", "form"), ("shared_line",)),
            MatchRule(MatchBasis.NUMBER, (_NUMBER, "action", _PART), ("shared_line", "ship_date"), blank_in_one="unit"),
            MatchRule(MatchBasis.NUMBER, (_NUMBER, "action", _PART), ("shared_line",), blank_in_one="unit"),
            MatchRule(MatchBasis.NUMBER, ("number_of_one_unit", "action"), ("shared_line",)),
            MatchRule(
                MatchBasis.MONTH, (_PART, "action", "month"), ("ship_date", "reason", "labels"), blank_in_one=_NUMBER
            ),
            MatchRule(MatchBasis.LIKENESS, (_PART, "unnamed", "action", "date"), ("ship_date",), blank_in_one=_NUMBER),
            MatchRule(MatchBasis.RENAMING, (_PART, "unit", "action", "date")),
            MatchRule(MatchBasis.LAST_RESORT, (_NUMBER, "action"), ("shared_line",)),
            MatchRule(MatchBasis.LAST_RESORT, (_NUMBER, "action")),
            MatchRule(MatchBasis.LAST_RESORT, (_PART, "form", "action"), blank_in_one=_NUMBER),
            MatchRule(MatchBasis.LAST_RESORT, ("form", "action", "date"), blank_in_one=_NUMBER),
            MatchRule(MatchBasis.LAST_RESORT, (_PART, "action", "date", "unnumbered"), blank_in_one="unit"),
        ),
        dated_by=("date",),
    ),
    UNITS: RecordIdentity(
        (
            MatchRule(MatchBasis.KEY, (_PART, "unit"), (*_STARTS, "fail_date")),
            MatchRule(MatchBasis.KEY, (_PART, "unit"), _STARTS),
            MatchRule(MatchBasis.KEY, (_PART, "unit")),
            MatchRule(MatchBasis.LIKENESS, (_PART, "unnamed"), _STARTS),
            MatchRule(MatchBasis.LAST_RESORT, ("form",), _STARTS),
        ),
        dated_by=_STARTS,
        distinct_by=(*UNITS.key, *_STARTS, "fail_date", "reason"),  # a unit has a row for each life and each failure
    ),
    SHIPMENT_COUNTS: RecordIdentity(
        (
            MatchRule(MatchBasis.MONTH, (_PART, "month"), ("shared_origin", "labels", "ship_date")),
            MatchRule(MatchBasis.MONTH, (_PART, "month"), ("shared_origin",)),
            MatchRule(MatchBasis.LIKENESS, (_PART, "day"), ("shared_origin", "labels")),
            MatchRule(MatchBasis.LIKENESS, (_PART, "day"), ("shared_origin",)),
            MatchRule(MatchBasis.RENAMING, (_PART, "ship_date", "quantity"), ("sales_order", "serial_number")),
        ),
        dated_by=("ship_date",),
        keeps_values=False,
    ),
    MONTHLY_SHIPMENTS: RecordIdentity(
        (
            MatchRule(MatchBasis.KEY, MONTHLY_SHIPMENTS.key, ("labels",)),
            MatchRule(MatchBasis.KEY, MONTHLY_SHIPMENTS.key),
        ),
        dated_by=("ship_month",),
        distinct_by=(*MONTHLY_SHIPMENTS.key, "own"),
        keeps_values=False,
    ),
    MONTHLY_RETURNS: RecordIdentity(  # a chart's cells are withdrawn with their row
        (MatchRule(MatchBasis.KEY, MONTHLY_RETURNS.key, ("labels",)), MatchRule(MatchBasis.KEY, MONTHLY_RETURNS.key)),
        distinct_by=(*MONTHLY_RETURNS.key, "own"),
        keeps_values=False,
    ),
    SYSTEMS: RecordIdentity(
        (MatchRule(MatchBasis.KEY, (*_SYSTEM, "install_date")), MatchRule(MatchBasis.KEY, (*_SYSTEM, "is_current"))),
        dated_by=("install_date",),
        distinct_by=(*_SYSTEM, "install_date"),
    ),
    REPLACEMENTS: RecordIdentity(
        (
            MatchRule(MatchBasis.KEY, REPLACEMENTS.key, ("socket",)),
            MatchRule(MatchBasis.KEY, REPLACEMENTS.key),
            MatchRule(MatchBasis.LAST_RESORT, _SYSTEM),
        ),
        dated_by=("date",),
    ),
    LIVES: RecordIdentity(
        (MatchRule(MatchBasis.KEY, (_PART,), ("age_from", "age_to")), MatchRule(MatchBasis.KEY, (_PART,))),
        keeps_values=False,
    ),
    TOTALS: RecordIdentity((MatchRule(MatchBasis.KEY, (_PART,), ("month", "months")),), keeps_values=False),
    BOM: RecordIdentity(
        tuple(MatchRule(MatchBasis.KEY, BOM.key, dates) for dates in (("from_date", "until_date"), ("from_date",), ())),
        keeps_values=False,
    ),
    EDITS: _by_key(EDITS, _NUMBER),
} | {kind: _by_key(kind) for kind in (PARTS, SITES, ALIASES)}
