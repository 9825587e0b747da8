"""Keeps each edit with its record, as the source corrects that record and adds others beside it."""

import datetime as dt
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.arrays import Bools
from fieldrel.ledger.actions.returns import UNNAMED
from fieldrel.ledger.actions.timeline import unedited_timeline
from fieldrel.ledger.arrow import is_in, is_true
from fieldrel.ledger.spellings import PART, Spellings
from fieldrel.own_columns import OF_FAILURE
from fieldrel.records import ALIASES, EDITS, EVENTS, LEFT_OUT, SERIAL_TYPES, SHIPMENT_COUNTS, RecordType, empty
from fieldrel.warehouse.database import bulk, schema
from fieldrel.warehouse.records.history.changes import ChangedRecords
from fieldrel.warehouse.records.part_records import read_part

Row = dict[str, Any]
_TABLE = schema.RECORD_TABLES[EDITS.name]


def _describe_return(failure: Row) -> str:
    """Return a text that identifies a return with no serial number by its other values.

    A claim's cost is left out, since it grows with the claim's lines.
    """
    names = ["case_number", "ship_date", "reason", "comment", *([] if failure["case_number"] else ["cost"])]
    names += sorted(name for name in failure if name.startswith(OF_FAILURE))
    return json.dumps({name: str(failure[name]) for name in names if failure[name] is not None})


def _address(row: Row) -> tuple[object, ...]:
    """Return what an edit shares with its record. A return with no serial number has only its action and day."""
    return row["action"], row["date"], None if row["serial_number"].startswith(UNNAMED) else row["serial_number"]


def _differ(old: pa.Table, new: pa.Table) -> Bools:
    """Mark the corrected events that have changed in anything that bears on an edit of their reason."""
    names = (*EVENTS.key, "case_number", "reason", "cancelled", "quantity")
    texts = ([pc.fill_null(rows[name].cast(pa.string()), "") for rows in (old, new)] for name in names)
    return np.any([is_true(pc.not_equal(*pair)) for pair in texts], axis=0)


def _identified_by_day(returns: pa.Table) -> dict[tuple[object, ...], list[Row]]:
    """Group returns with no serial number by their address, and give each `details`, a text that identifies it."""
    by_day, seen = defaultdict(list), Counter[object]()
    for failure in returns.to_pylist():
        address, details = _address(failure), _describe_return(failure)
        seen[address, details] += 1
        by_day[address].append(failure | {"details": f"{details}#{seen[address, details]}"})
    return by_day


class EditFollower:
    """Keeps users' edits attached to the right records while an import or an undo changes those records.

    An edit names a return with no serial number by its position within its day. That can shift, so the edit also notes
    what the return says.
    """

    def __init__(self, connection: sa.Connection) -> None:
        """Prepare to keep people's edits attached to their records through an import."""
        self._connection = connection
        self._changed_parts: set[str] = set()
        self._unsaved: dict[int, Row] = {}  # the edits that have changed, by id

    def note_details(self) -> None:
        """Save on each new user's edit of a return with no serial number the values that identify that return.

        Those are its claim number, ship date, reason and the like, by which the return is found again after an import.
        Call it before any record changes.
        """
        self._read_edits()
        for edit, returns in self._edits_of_unnamed_returns(lambda edit: edit["details"] is None):
            for failure in (each for each in returns if each["serial_number"] == edit["serial_number"]):
                self._update(edit, details=failure["details"], case_number=failure["case_number"])
        self._save()

    def follow(self, changes: Iterable[ChangedRecords]) -> tuple[pa.Table, set[str]]:
        """Point each user's edit at the corrected version of its record, and store the moved edits.

        Return the edits that lapse because the source has itself changed their field, and the parts in which an edit
        has moved. An edit of a return with no serial number is matched again by that return's values, or marked as
        withdrawn.
        """
        self._read_edits()
        lapsed = set()
        corrections = (pair for changed in changes for pair in self._corrections(changed)) if self._edits else ()
        by_address = defaultdict(list)
        for edit in self._edits:
            by_address[_address(edit)].append(edit)
        for old, new in corrections:
            for edit in (each for each in by_address[_address(old)] if self._refers_to(each, old)):
                if edit["why"] and edit["field"] != LEFT_OUT and old.get(edit["field"]) != new.get(edit["field"]):
                    lapsed.add(edit["id"])
                self._move(edit, old, new)
        for edit, returns in self._edits_of_unnamed_returns(lambda edit: edit["details"] is not None):
            found = [each for each in returns if each["details"] == edit["details"]]
            found = found or [
                each for each in returns if edit["case_number"] and each["case_number"] == edit["case_number"]
            ]
            self._update(
                edit, serial_number=found[0]["serial_number"] if found else f"{UNNAMED}{edit['date']}, withdrawn)"
            )
        self._save()
        return self._stored.filter(is_in(self._stored["id"], pa.array(lapsed, pa.int64()))), self._changed_parts

    def _read_edits(self) -> None:
        """Reload the users' edits and the name aliases from the database, and clear the set of changed parts."""
        self._stored = bulk.read_records(self._connection, EDITS)
        self._edits: list[Row] = self._stored.to_pylist()
        self._spellings = Spellings(bulk.read_records(self._connection, ALIASES), {})
        self._changed_parts = set()

    def _corrections(self, changed: ChangedRecords) -> Iterator[tuple[Row, Row]]:
        """Yield the old and new version of each corrected shipment, failure or other action that may be edited.

        Only records whose serial number or date occurs in some user's edit are looked at.
        """
        if changed.kind not in SERIAL_TYPES or changed.old is None or changed.new is None:
            return
        serials, dates = (self._stored[name].combine_chunks() for name in ("serial_number", "date"))
        is_edited = is_in(changed.old["serial_number"], serials)
        if (
            changed.kind is EVENTS
        ):  # there may be thousands of accepted reasons, and most corrections are of other fields
            of_other_fields = serials.filter(pc.not_equal(self._stored["field"], "reason").combine_chunks())
            is_edited &= is_in(changed.old["serial_number"], of_other_fields) | _differ(changed.old, changed.new)
        if changed.kind is EVENTS and pc.any(pc.starts_with(serials, UNNAMED)).as_py():
            is_edited |= is_in(changed.old["date"], dates)
        for position in is_edited.nonzero()[0].tolist():
            before, after = (
                self._actions_of_record(changed.kind, rows[position : position + 1])
                for rows in (changed.old, changed.new)
            )
            yield from ((old, after[action]) for action, old in before.items() if action in after)

    def _actions_of_record(self, kind: RecordType, record: pa.Table) -> dict[str, Row]:
        """Return the actions that one record stands for, such as a shipment or a failure, by their name."""
        records = {each.name: kind.conform(record) if each is kind else empty(each.schema) for each in SERIAL_TYPES}
        return {row["action"]: row for row in reversed(unedited_timeline(records, dt.date.today()).to_pylist())}

    def _refers_to(self, edit: Row, action: Row) -> bool:
        """Tell whether a user's edit applies to this shipment, failure or other action of a unit.

        The part, type of action, date, serial number and any claim number must agree. A return with no serial number is
        compared by its other values.
        """
        parts = {self._spellings.of(PART, row["part_number"]) for row in (edit, action)}
        if len(parts) > 1 or (edit["action"], edit["date"]) != (action["action"], action["date"]):
            return False
        if action["serial_number"].startswith(UNNAMED):
            return bool(edit["details"] and edit["details"].rpartition("#")[0] == _describe_return(action))
        return edit["serial_number"] == action["serial_number"] and edit["case_number"] in (None, action["case_number"])

    def _move(self, edit: Row, old: Row, new: Row) -> None:
        """Point an edit at the corrected version of its record, unless that may be a different return."""
        details = None
        if new["serial_number"].startswith(UNNAMED):
            before, after = json.loads(_describe_return(old)), json.loads(_describe_return(new))
            if not new["case_number"] and sum(before.get(name) != after.get(name) for name in before | after) > 1:
                return  # it may well be another return of the same day
            details = edit["details"] if edit["details"] and before == after else f"{_describe_return(new)}#1"
        address = {name: new[name] for name in ("serial_number", "date", "case_number")}
        self._update(edit, **address, details=details, part_number=self._spellings.of(PART, new["part_number"]))

    def _edits_of_unnamed_returns(self, is_wanted: Callable[[Row], bool]) -> Iterator[tuple[Row, list[Row]]]:
        """Yield each user's edit of a return with no serial number, with all such returns of its part and day.

        Only edits that pass `is_wanted` come. Each return gets `details`, a text that identifies it by its values.
        """
        edits = [edit for edit in self._edits if edit["serial_number"].startswith(UNNAMED) and is_wanted(edit)]
        for part in self._spellings.of_all(PART, (edit["part_number"] for edit in edits)):
            records = read_part(self._connection, self._spellings, part, SERIAL_TYPES, [])
            records |= read_part(self._connection, self._spellings, part, [EVENTS, SHIPMENT_COUNTS])
            actions = unedited_timeline(records, dt.date.today())
            own = [edit for edit in edits if self._spellings.of(PART, edit["part_number"]) == part]
            is_on_a_day = pc.is_in(actions["date"], pa.array({edit["date"] for edit in own}))
            by_day = _identified_by_day(
                actions.filter(pc.and_(pc.starts_with(actions["serial_number"], UNNAMED), is_on_a_day))
            )
            for edit in own:
                yield edit, by_day.get(_address(edit), [])

    def _update(self, edit: Row, **values: Any) -> None:
        """Give an edit new values if they differ, to be saved later, and note that its part has changed."""
        if any(edit[name] != value for name, value in values.items()):
            self._changed_parts.add(edit["part_number"])
            edit.update(values)
            self._changed_parts.add(edit["part_number"])
            self._unsaved[edit["id"]] = edit

    def _save(self) -> None:
        """Store the edits that have changed."""
        names = ("part_number", "serial_number", "date", "case_number", "details")
        if rows := [{"edit": key} | {name: edit[name] for name in names} for key, edit in self._unsaved.items()]:
            self._connection.execute(_TABLE.update().where(_TABLE.c.id == sa.bindparam("edit")), rows)
        self._unsaved = {}
