"""Reads the failures that have a comment, under the keys by which an edit of their reason would name them."""

import datetime as dt

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.ledger.actions.edits import are_suggestions, edit_of_each, edited, edits_in_force, lack_a_reason
from fieldrel.ledger.actions.planned import work_numbers
from fieldrel.ledger.actions.returns import parts_with_quantities
from fieldrel.ledger.actions.timeline import unedited_timeline
from fieldrel.ledger.arrow import is_true
from fieldrel.ledger.members import of_parts
from fieldrel.ledger.spellings import PART
from fieldrel.own_columns import concatenated, with_column
from fieldrel.records import EDITS, EVENTS, FAILURE_ACTIONS, SHIPMENT_COUNTS, SHIPMENTS, UNITS, RecordType, empty
from fieldrel.warehouse.database import bulk, schema
from fieldrel.warehouse.records.part_records import read_part
from fieldrel.warehouse.snapshot import Snapshot

RECORD_KEY = ["part_number", "serial_number", "action", "date", "case_number"]


def commented_failures(snapshot: Snapshot) -> pa.Table:
    """Return each failure of the company that has a comment: its `RECORD_KEY`, comment, reason and `is_settled`.

    A claim is one row. The reason is the source's or an editor's, and never an accepted suggestion. One such as
    Unknown is blank. `is_settled` marks the failures whose reason has an edit of any sort.
    """
    given = _failures(snapshot)
    edits = _by_part(snapshot.spellings.applied(edits_in_force(snapshot.records(EDITS))))
    keyed = _by_part(given).append_column("position", pa.arange(0, len(given)))
    of_reasons = edits.filter(pc.equal(edits["field"], "reason"))
    keyed = keyed.append_column("is_settled", pc.is_valid(edit_of_each(keyed, of_reasons)))
    failures = edited(keyed, edits.filter(pc.invert(are_suggestions(edits))))
    failures = failures.filter(is_true(pc.is_valid(failures["comment"])) & (work_numbers(failures) == 0))
    failures = with_column(failures, "reason", pc.if_else(lack_a_reason(failures), None, failures["reason"]))
    table = given.select(RECORD_KEY).take(failures["position"])
    for name in ("comment", "reason", "is_settled"):
        table = table.append_column(name, failures[name])
    return snapshot.spellings.applied(table).sort_by([(name, "ascending") for name in RECORD_KEY])


def _failures(snapshot: Snapshot) -> pa.Table:
    """Return the unedited failures of the parts that have any comment, as rows of a timeline."""
    parts = {name: part for name, part in snapshot.parts.items() if part.has_comments}
    spelt = [each for name in parts for each in snapshot.spellings.part_numbers(name)]

    def read(kind: RecordType, condition: sa.ColumnElement[bool]) -> pa.Table:
        """Read those parts' records of one kind that meet a condition, under their usual part numbers."""
        column = schema.RECORD_TABLES[kind.name].c.part_number
        pieces = [
            bulk.read_where(snapshot.connection, kind, column.in_(each), condition) for each in bulk.in_pieces(spelt)
        ]
        rows = concatenated([empty(bulk.stored_schema(kind)), *pieces])
        return with_column(rows, PART, snapshot.spellings.applied(rows.select([PART]))[PART])

    events = read(EVENTS, schema.RECORD_TABLES[EVENTS.name].c.action.in_(FAILURE_ACTIONS))
    units = read(UNITS, schema.RECORD_TABLES[UNITS.name].c.comment.is_not(None))

    def timeline_of(names: list[str], counts: dict[str, pa.Table]) -> pa.Table:
        """Return the actions of these parts, given the quantities that were shipped of them."""
        records = {EVENTS.name: of_parts(events, names), UNITS.name: of_parts(units, names), **counts}
        records[SHIPMENTS.name] = empty(SHIPMENTS.schema)
        return unedited_timeline(records, snapshot.records_through or dt.date.today())

    # A return with no serial number is named by its place among those of its own part.
    apart = parts_with_quantities(events) | {name for name, part in parts.items() if part.has_counts}
    pieces = [timeline_of([name for name in parts if name not in apart], {})]
    for name in sorted(apart):
        pieces.append(timeline_of([name], read_part(snapshot.connection, snapshot.spellings, name, [SHIPMENT_COUNTS])))
    actions = concatenated(pieces)
    return actions.filter(pc.is_in(actions["action"], pa.array(FAILURE_ACTIONS)))


def _by_part(rows: pa.Table) -> pa.Table:
    """Put each row's part before its serial number, since the ledger matches edits within one part."""
    return with_column(rows, "serial_number", pc.binary_join_element_wise(rows[PART], rows["serial_number"], "\n"))
