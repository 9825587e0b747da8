"""Merged spellings and corrected records. They are stored as imports, so they have a history and an undo."""

import dataclasses
import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.dates import date_of
from fieldrel.dimensions import dimension_labelled
from fieldrel.errors import FieldError, NotFoundError
from fieldrel.intake.forms.typed import parse_typed
from fieldrel.ledger.actions.edits import SUGGESTED, are_suggestions
from fieldrel.ledger.spellings import PART
from fieldrel.own_columns import OF_FAILURE, OWN, own_names
from fieldrel.records import ALIASES, EDITS, FAILURE_ACTIONS, INSTALL_ACTIONS, LEFT_OUT, RecordType
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.warehouse.records.loading import ImportResult, load
from fieldrel.warehouse.snapshot import Snapshot, StoredPart
from fieldrel.wording import counted


@dataclass(frozen=True)
class RecordKey:
    """The keys of one shipment or event, as its source gave them."""

    part_number: str
    serial_number: str
    action: str
    date: dt.date
    case_number: str | None = None  # None stands for any

    def __str__(self) -> str:
        """Name the record for a message or the import history."""
        return f"{self.part_number} {self.serial_number}, {self.action} of {self.date}"


def merge(warehouse: Warehouse, dimension: str, old: str, new: str, by: str | None) -> ImportResult:
    """Merge one spelling of a part, reason or other dimension into another, as an import that can be undone."""
    with warehouse.snapshot() as snapshot:
        known = (
            snapshot.parts
            if dimension == PART
            else {v for p in snapshot.parts.values() for each in (p.values, p.unsplit) for v in each.get(dimension, ())}
        )
        if old not in known:
            raise FieldError("old", "No records have this value.")
        if not new or old == new:
            raise FieldError("new", "Give another value to merge it into.")
        # Merging a value into one that was merged into it only changes which spelling is shown.
        rows = [(old, new)]
        if snapshot.spellings.of(dimension, new) == old:
            rows.append((new, new))
    return _store(warehouse, f"Merged {_named(dimension)} '{old}' into '{new}'", ALIASES, _aliases(dimension, rows), by)


def separate(warehouse: Warehouse, dimension: str, old: str, by: str | None) -> ImportResult:
    """Take back the merge of a spelling, so that it stands by itself again."""
    with warehouse.snapshot() as snapshot:
        standing = [row for row in snapshot.records(ALIASES).to_pylist() if row["new"] != row["old"]]
    if not any((row["dimension"], row["old"]) == (dimension, old) for row in standing):
        raise NotFoundError("That merge has been taken back already.")
    return _store(
        warehouse, f"Separated {_named(dimension)} '{old}' again", ALIASES, _aliases(dimension, [(old, old)]), by
    )


def _aliases(dimension: str, rows: Sequence[tuple[str, str]]) -> list[dict[str, object]]:
    """Return pairs of an old and a new spelling as rows of the aliases table."""
    return [{"dimension": dimension, "old": old, "new": new} for old, new in rows]


def correctable(part: StoredPart, action: str, record: pa.Table) -> list[str]:
    """Return the names of the fields that can be corrected in a record with this action."""
    if action in FAILURE_ACTIONS:
        own = dict.fromkeys([*part.of_failures, *own_names(record, OF_FAILURE)])
        fields = ["date", "reason", "cost", "no_defect_found"]
        if part.has_counts:
            fields.append("ship_date")
        return [*fields, *(OF_FAILURE + name for name in own)]
    if action == "ship":
        return ["date", "plant", "revision", "customer", "build_date", *(OWN + name for name in own_names(record))]
    return ["date", "site_id"] if action in INSTALL_ACTIONS else ["date"]


def correct(warehouse: Warehouse, record: RecordKey, field: str, typed: str, why: str, by: str | None) -> ImportResult:
    """Store a correction of one field of a record, with its reason.

    A blank value clears the field. With `LEFT_OUT` as the field, the whole record is left out.
    """
    if not why:
        raise FieldError("why", "Say why, for whoever reads the record later.")
    with warehouse.snapshot() as snapshot:
        part, given, record = _found(snapshot, record)
    if field not in (LEFT_OUT, *correctable(part, record.action, given)):
        raise FieldError("field", f"A record of {record.action} has no {_named(field)}.")
    value = None if field == LEFT_OUT else _value(field, typed, date_of(part.through))
    done = "Left out" if field == LEFT_OUT else f"Corrected the {_named(field)} of"
    return _store(
        warehouse, f"{done} {record}: {why}", EDITS, [vars(record) | {"field": field, "value": value, "why": why}], by
    )


def take_back(warehouse: Warehouse, record: RecordKey, field: str, by: str | None) -> ImportResult:
    """Take back the standing correction of one field of a record."""
    edit = {name: value for name, value in vars(record).items() if value is not None} | {"field": field}
    with warehouse.snapshot() as snapshot:
        standing = [row for row in snapshot.records(EDITS).to_pylist() if row["why"] and edit.items() <= row.items()]
    if not standing:
        raise NotFoundError("That edit has been taken back already.")
    taken_back = [row | {"value": None, "why": None} for row in standing]
    return _store(warehouse, f"Took back an edit of {record}", EDITS, taken_back, by)


def accept_reasons(warehouse: Warehouse, suggestions: pd.DataFrame, by: str | None) -> ImportResult:
    """Store suggested reasons as edits, in one import. The table has the columns of `RecordKey`, and `reason`."""
    if not len(suggestions):
        raise NotFoundError("No such suggestion is waiting any more. Reload the page.")
    rows = pa.Table.from_pandas(suggestions.assign(field="reason", value=suggestions["reason"], why=SUGGESTED))
    return _store(
        warehouse, f"Accepted {counted(len(rows), 'suggested reason')}", EDITS, EDITS.conform(rows).to_pylist(), by
    )


def take_back_suggestions(warehouse: Warehouse, by: str | None) -> ImportResult:
    """Take back all the suggested reasons that have been accepted, and none of the edits that were made by hand."""
    with warehouse.snapshot() as snapshot:
        edits = snapshot.records(EDITS)
    rows = [row | {"value": None, "why": None} for row in edits.filter(are_suggestions(edits)).to_pylist()]
    if not rows:
        raise NotFoundError("They have been taken back already.")
    return _store(warehouse, f"Took back {counted(len(rows), 'suggested reason')}", EDITS, rows, by)


def _found(snapshot: Snapshot, record: RecordKey) -> tuple[StoredPart, pa.Table, RecordKey]:
    """Return the record's part, all records of its unit, and the record with its claim's number."""
    if part := snapshot.parts.get(record.part_number):
        given, _ = snapshot.unit_records(record.part_number, record.serial_number)
        of_the_day = given.filter((pc.field("action") == record.action) & (pc.field("date") == record.date))
        numbers = set(of_the_day["case_number"].to_pylist())
        if record.case_number is None and len(numbers) == 1:
            return part, given, dataclasses.replace(record, case_number=numbers.pop())
        if numbers and record.case_number in (None, *numbers):
            return part, given, record
    raise NotFoundError(f"There is no record {record}.")


def _value(field: str, typed: str, through: dt.date) -> str | None:
    """Check a typed value for a field, and return it as the text to store."""
    try:
        value = parse_typed("reason" if field.startswith((OWN, OF_FAILURE)) else field, typed)
    except FieldError as error:
        raise FieldError("value", str(error)) from None
    if field == "date" and not value.is_valid:
        raise FieldError("value", "A record needs its date. Leave the record out instead.")
    if field == "date" and value.as_py() > through:
        raise FieldError("value", f"This is after the data-through date, {through}.")
    text: str | None = value.cast(pa.string()).as_py()
    return text


def _named(field: str) -> str:
    """Return the name of a field or a dimension as a message words it."""
    return (dimension_labelled(field) or field).replace("_", " ")


def _store(
    warehouse: Warehouse, name: str, kind: RecordType, rows: list[dict[str, object]], by: str | None
) -> ImportResult:
    """Store these rows of merges or edits as an import with this name."""
    delivery = Delivery(name, kind.name, rows=len(rows), answer="add")
    delivery.add(kind, pa.Table.from_pylist(rows, kind.schema))
    return load(warehouse, [delivery], by=by, exact_keys=True)
