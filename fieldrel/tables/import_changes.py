"""What one import changed: a row for each record, with its old and new values."""

from collections.abc import Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.errors import NotFoundError, UserError
from fieldrel.ledger.arrow import as_dates
from fieldrel.own_columns import OWN, column_or_blank, concatenated, unpacked
from fieldrel.records import BOM, DERIVED_COLUMNS, NO_SERIAL_NUMBER, TOTALS
from fieldrel.warehouse.records.history.changes import CHANGES, ChangedRecords, added_by, replaced_by
from fieldrel.warehouse.records.history.imports import past_import
from fieldrel.warehouse.records.mirror.comparison import BOOKKEEPING
from fieldrel.warehouse.records.mirror.draft import days_of
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import listed

_NAMING = ("part_number", "serial_number", "case_number", "line", "action")
_COLUMNS = ["change", "kind", *_NAMING, "date", "old", "new", "cost_change"]
_ALWAYS_SHOWN = {BOM: ("component",), TOTALS: ("month",)}  # they say which record it is
_HIDDEN = {*BOOKKEEPING, *DERIVED_COLUMNS, "ordinal"} - {"equal_rows"}


def changes_table(
    snapshot: Snapshot, import_id: int, wanted: Sequence[str] = (), most: int | None = None
) -> pd.DataFrame:
    """List the records that a past import changed, after checking that it stands and the kinds of change exist."""
    if unknown := [change for change in wanted if change not in CHANGES]:
        raise UserError(f"'{unknown[0]}' is not a change. Choose {listed(CHANGES, last='or')}.")
    if past_import(snapshot, import_id)["undone_at"]:
        raise NotFoundError(f"Import {import_id} has been undone, so it changes nothing.")
    return changes_of(snapshot, import_id, wanted or CHANGES, most)


def changes_of(snapshot: Snapshot, import_id: int, wanted: Sequence[str], most: int | None = None) -> pd.DataFrame:
    """List an import's changes of the wanted kinds, committed or not. `most` limits the rows of each kind."""
    found = list(replaced_by(snapshot.connection, import_id))
    if "new" in wanted or "cancelled" in wanted:
        found += added_by(snapshot.connection, import_id, most, only_cancelled="new" not in wanted)
    tables = [pd.DataFrame(columns=_COLUMNS)]
    for change in (change for change in CHANGES if change in wanted):
        of_this_change = [each.only(change, most) for each in found]
        rows = [_listed(each, change) for each in of_this_change if len(each.latest)]
        if rows:
            ordered = concatenated(rows).sort_by([(name, "ascending") for name in ("kind", "date", *_NAMING)])
            tables.append(ordered[:most].to_pandas())
    return pd.concat(tables[1:] or tables, ignore_index=True)


def _listed(changed: ChangedRecords, change: str) -> pa.Table:
    """Return the rows for one kind of change to one kind of record, with their old and new values."""
    rows = changed.latest
    names = {name: column_or_blank(rows, name) for name in _NAMING}
    names["part_number"] = pc.coalesce(names["part_number"], column_or_blank(rows, "product"))
    serials = pc.coalesce(names["serial_number"], column_or_blank(rows, "parent_serial"))
    names["serial_number"] = pc.if_else(pc.equal(serials, NO_SERIAL_NUMBER), None, serials)
    old, new = _values(changed)
    columns = {"change": pa.repeat(change, len(rows)), "kind": pa.repeat(changed.kind.name, len(rows)), **names}
    columns["date"] = as_dates(days_of(changed.kind, rows)).cast(pa.string())
    return pa.table(columns | {"old": old, "new": new, "cost_change": changed.cost_changes().round(6)})


def _values(changed: ChangedRecords) -> list[pa.ChunkedArray]:
    """Return each changed record's old and new values as text.

    A correction lists the values that differ. Any other change lists all that the row's own columns do not show.
    """
    sides = [None if rows is None else unpacked(rows) for rows in (changed.old, changed.new)]
    names = dict.fromkeys(
        name for rows in sides if rows is not None for name in rows.column_names if name not in _HIDDEN
    )
    is_correction = all(rows is not None for rows in sides)
    blank = pa.chunked_array([pa.nulls(len(changed.latest), pa.string())])
    texts, shown = [[blank], [blank]], []
    for name in (name for name in names if is_correction or name not in (*_NAMING, "date", "product")):
        values = [blank if rows is None else column_or_blank(rows, name).cast(pa.string()) for rows in sides]
        # A status or a component is also kept as an own column, and is not to be listed twice.
        if all(each.null_count == len(each) for each in values) or (name.startswith(OWN) and values in shown):
            continue
        shown.append(values)
        differs = pc.not_equal(*(pc.fill_null(each, "") for each in values))
        if name in _ALWAYS_SHOWN.get(changed.kind, ()):
            differs = pc.or_(differs, pc.is_valid(pc.coalesce(*values)))
        for side, own in zip(texts, values, strict=True):
            given = pc.fill_null(own, "(blank)") if is_correction else own
            side.append(
                pc.if_else(differs, pc.binary_join_element_wise(f"{name.removeprefix(OWN)}: ", given, "; ", ""), None)
            )
    joined = (pc.binary_join_element_wise(*(pc.fill_null(each, "") for each in side), "") for side in texts)
    return [pc.if_else(pc.equal(text, ""), None, pc.utf8_slice_codeunits(text, 0, -2)) for text in joined]
