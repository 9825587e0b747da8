"""The kinds of input, and their columns."""

import dataclasses
from dataclasses import dataclass

import pyarrow as pa

from fieldrel.records import (
    ACTIONS,
    ALIASES,
    BOM,
    CLAIM_COLUMNS,
    COUNT,
    DATE,
    DERIVED_COLUMNS,
    EVENTS,
    FAILURE_ACTIONS,
    INSTALL_ACTIONS,
    LIVES,
    NUMBER,
    PART_COLUMNS,
    PARTS,
    RECORD_TYPES,
    REPLACEMENTS,
    RETURN_COLUMNS,
    SHIPMENT_COUNTS,
    SHIPMENTS,
    SITES,
    SYSTEMS,
    TEXT,
    TOTALS,
    UNITS,
    RecordType,
)

SHIP = "ship"  # in a table of events, the action of rows that are stored as shipments
INPUT_ACTIONS = (*ACTIONS, SHIP)
_FIELDS = [*PART_COLUMNS, *(field for kind in RECORD_TYPES.values() for field in kind.schema)]
COLUMN_TYPES: dict[str, pa.DataType] = {field.name: field.type for field in _FIELDS}
QUANTITY_PER = "quantity_per"  # what a bill of materials' `quantity` is read as, since that one need not be whole
COLUMN_TYPES |= {"ship_month": DATE, "shipped": COUNT, "age": NUMBER, "quantity": COUNT, QUANTITY_PER: NUMBER}
# These help to read a bill of materials, or totals, and are not stored.
READ_WITH_BOM = ("level", "base_quantity", "unit_of_measure", "plant", "revision", "alternative")
READ_WITH_TOTALS = ("year", "reason")
COLUMN_TYPES |= dict.fromkeys(("level", "unit_of_measure", "alternative", "year"), TEXT) | {"base_quantity": NUMBER}
FUTURE_DATES = ("warranty_end", "end_of_support", "from_date", "until_date")  # the columns that may lie ahead


@dataclass(frozen=True)
class Kind:
    """One kind of table that can be imported, such as shipments, with its columns and the records that it becomes."""

    name: str
    description: str
    stored_as: RecordType | None  # a Nevada chart goes into two tables
    columns: tuple[str, ...]
    required: tuple[str, ...]
    action: str | None = None  # for a table of one action, whose date has a name of its own
    date_column: str = "date"

    @property
    def keeps_own_columns(self) -> bool:
        """Tell whether further columns of such a table can be kept to filter and compare by."""
        return self.stored_as is None or "own" in self.stored_as.schema.names


def _kind_of_record(name: str, description: str, stored_as: RecordType, required: tuple[str, ...] = ()) -> Kind:
    """Return a kind whose columns are those of the record type that stores it."""
    required = required or stored_as.key
    optional = [column for column in stored_as.schema.names if column not in (*required, *DERIVED_COLUMNS)]
    return Kind(name, description, stored_as, (*required, *optional), required)


def _one_action(name: str, description: str, action: str, date_column: str) -> Kind:
    """Return a kind of events that all have one action, such as installs."""
    return _kind_of_events(name, description, (date_column,), action)


def _kind_of_events(name: str, description: str, own: tuple[str, ...], action: str | None = None) -> Kind:
    """Return a kind that is stored as events. `own` are its columns for the action and the date.

    The part is not required, since an event without one takes its unit's. Nor is a return's serial number.
    """
    is_return = action in FAILURE_ACTIONS
    left_out = {*EVENTS.key, *DERIVED_COLUMNS}
    if not is_return:
        left_out.update(RETURN_COLUMNS)
    if action in INSTALL_ACTIONS:
        left_out.update(CLAIM_COLUMNS)
    details = [column for column in EVENTS.schema.names if column not in left_out]
    required = own if is_return else ("serial_number", *own)
    return Kind(name, description, EVENTS, (*_UNIT, *own, *details), required, action, own[-1])


def _with_totals(kind: Kind) -> Kind:
    """Add the column `returns` to a kind, since what came back in a month may stand beside what was shipped."""
    return dataclasses.replace(kind, columns=(*kind.columns, "returns"))


_UNIT = ("serial_number", "part_number")
_SYSTEM = ("parent_serial", "part_number")
KINDS = {
    kind.name: kind
    for kind in (
        _kind_of_record("units", "One row per unit, with its dates", UNITS, _UNIT),
        _kind_of_record("shipments", "One row per unit shipped", SHIPMENTS, (*_UNIT, "ship_date")),
        _with_totals(
            _kind_of_record(
                "shipment_counts",
                "Quantities shipped, by day or month",
                SHIPMENT_COUNTS,
                ("part_number", "ship_date", "quantity"),
            )
        ),
        _kind_of_events("events", "Installs, deinstalls and failures in one table", ("action", "date")),
        _one_action("installs", "One row per install", "install", "install_date"),
        _one_action("failures", "Failures in service, or a log of returns", "fail", "fail_date"),
        _one_action("install_failures", "Failures during installation", "ppfail", "fail_date"),
        _one_action("spare_failures", "Spares that failed during installation", "spare_ppfail", "fail_date"),
        _one_action("reseller_returns", "Failed units returned through resellers", "fail", "fail_date"),
        Kind(
            "nevada",
            "Shipments by month against returns by month",
            None,
            ("ship_month", "shipped", "part_number"),
            ("ship_month", "shipped"),
        ),
        _kind_of_record(
            "systems",
            "Machines or boards, with their sockets for one component",
            SYSTEMS,
            (*_SYSTEM, "sockets", "install_date"),
        ),
        _kind_of_record(
            "replacements", "Components swapped in a system, with no serial number", REPLACEMENTS, (*_SYSTEM, "date")
        ),
        Kind(
            "lives",
            "A life table: ages and whether they ended in failure, with no calendar",
            LIVES,
            ("age", "failed", "age_from", "age_to", "count", "entry", "reason", "part_number"),
            (),
        ),
        Kind(
            "bom",
            "A bill of materials: the components of each product",
            BOM,
            (*BOM.schema.names, *READ_WITH_BOM),
            BOM.key,
        ),
        Kind(
            "totals",
            "Time in service and failures for each part, perhaps by month",
            TOTALS,
            ("part_number", "failures", "unit_days", "hours", "month", "units", *READ_WITH_TOTALS),
            TOTALS.key,
        ),
        _kind_of_record("aliases", "Spellings to merge", ALIASES, ("dimension", "old", "new")),
        _kind_of_record("sites", "Where units are installed, with the region", SITES),
        Kind("parts", "Goals and other settings of each part", PARTS, tuple(PART_COLUMNS.names), PARTS.key),
    )
}
INPUT_COLUMNS = tuple(dict.fromkeys(column for kind in KINDS.values() for column in kind.columns))
