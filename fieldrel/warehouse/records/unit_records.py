"""Shipments, events and `units` rows, by the normal form of their serial number.

One look in the index finds a unit's records under all its spellings, so an import need read no other unit's.
"""

import contextlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.ledger.keys import stored_forms
from fieldrel.own_columns import together
from fieldrel.records import ACTIONS, EVENTS, INSTALL_ACTIONS, SERIAL_TYPES, STAND_IN, UNITS, RecordType, empty
from fieldrel.warehouse.database import bulk
from fieldrel.warehouse.database.schema import FORM, RECORD_TABLES, record_index

Forms = Mapping[str, pa.Array]  # by part
_Query = tuple[str, list[Any]]  # with its parameters
_FORMS_AT_ONCE = 50_000
_READ_IN_A_LOOK = 3  # so many spells' serial numbers are read in turn in the time of looking one up


def insert(connection: sa.Connection, kind: RecordType, rows: pa.Table) -> None:
    """Of any kind of record."""
    if kind in SERIAL_TYPES and len(rows):  # in the index's order, which is much faster to insert
        rows = rows.append_column(FORM, stored_forms(rows["serial_number"]))
        rows = rows.sort_by([(name, "ascending") for name in record_index(kind)])
    bulk.insert(connection, RECORD_TABLES[kind.name], rows)


def forms_by_part(units: pa.Table) -> dict[str, pa.Array]:
    """Of rows with a part number and a serial number."""
    return _by_part(units["part_number"], stored_forms(units["serial_number"]))


def _by_part(parts: pa.ChunkedArray, keys: pa.ChunkedArray) -> dict[str, pa.Array]:
    found = pa.table({"part": parts, "key": keys}).group_by("part", use_threads=False).aggregate([("key", "distinct")])
    return {part.as_py(): own.values for part, own in zip(found["part"], found["key_distinct"], strict=True)}


def read(
    connection: sa.Connection,
    kind: RecordType,
    forms: Forms,
    actions: Sequence[str] = ACTIONS,
    columns: bulk.Columns = None,
) -> pa.Table:
    """Return the records whose serial numbers have these forms. Of events, return only those of these actions.

    Given `columns`, it reads only those, the quick way that serves to compare them.
    """
    look_up = _in_sqlite if connection.dialect.name == "sqlite" else _in_postgresql
    schema = bulk.stored_schema(kind, columns)
    found = [empty(schema)]
    for action in actions if kind is EVENTS else [None]:
        for wanted in _lookup_batches(connection, kind, action, forms):
            query, parameters = look_up(_columns(connection, schema), kind, action, wanted)
            with contextlib.closing(connection.connection.cursor()) as cursor:
                if columns is None:
                    cursor.execute(query, parameters)
                    found.append(bulk.fetched(connection, schema, cursor))
                else:
                    cursor.execute(f"SELECT {bulk.as_json_arrays(connection, schema)} FROM ({query}) AS q", parameters)
                    found.append(bulk.from_json_arrays(connection, schema, cursor.fetchone() or ()))
    return together(found)


def read_unnamed(connection: sa.Connection, kind: RecordType, parts: Sequence[str]) -> pa.Table:
    """Return these parts' records that have no serial number, or a stand-in for one."""
    columns, start = RECORD_TABLES[kind.name].c, stored_forms(pa.array([STAND_IN]))[0].as_py()
    wanted = [_form(kind) >= start, _form(kind) <= f"{start}~"]
    wanted += [columns.action.in_(ACTIONS)] if kind is EVENTS else []
    found = (
        bulk.read_where(connection, kind, columns.part_number.in_(some), *wanted) for some in bulk.in_pieces(parts)
    )
    return together([empty(bulk.stored_schema(kind)), *found])


def started(connection: sa.Connection, sizes: Mapping[str, int], forms: pa.Array) -> Iterator[tuple[str, pa.Array]]:
    """Of each of these parts that has any, serial numbers with a shipment or an install: at least those of these forms.

    A part that has fewer than are worth looking up is read whole.
    """
    large = {part: forms for part, size in sizes.items() if size > _READ_IN_A_LOOK * len(forms)}
    found = together(read(connection, kind, large, INSTALL_ACTIONS).select(UNITS.key) for kind in SERIAL_TYPES)
    of_large = _by_part(found["part_number"], found["serial_number"])
    every, any_one = _starts(), _starts().limit(1)
    for part in sizes:
        if serials := connection.scalars(any_one if part in large else every, {"part": part}).all():
            yield part, of_large.get(part, pa.array(serials, pa.string()))


def _starts() -> sa.CompoundSelect[Any]:
    def of(kind: RecordType) -> sa.Select[Any]:
        columns = RECORD_TABLES[kind.name].c
        query = sa.select(columns.serial_number).where(columns.part_number == sa.bindparam("part"))
        return query.where(columns.action.in_(INSTALL_ACTIONS)) if kind is EVENTS else query

    return sa.union_all(*map(of, SERIAL_TYPES))


def in_runs(connection: sa.Connection, part: str, records: int) -> Iterator[dict[str, pa.Table]]:
    """All of a part's records. A run has all those of its units, and at most about so many of each kind and action."""
    stretches = [(kind, action) for kind in SERIAL_TYPES for action in (ACTIONS if kind is EVENTS else [None])]
    start: str | None = ""
    while start is not None:
        queries = [_stretch(kind, part, action).where(_form(kind) > start) for kind, action in stretches]
        ends = (each.order_by(FORM).offset(records).limit(1) for each in queries)
        stop = min((form for each in ends if (form := connection.scalar(each)) is not None), default=None)
        yield {kind.name: _between(connection, kind, part, start, stop) for kind in SERIAL_TYPES}
        start = stop


def _between(connection: sa.Connection, kind: RecordType, part: str, start: str, stop: str | None) -> pa.Table:
    columns = RECORD_TABLES[kind.name].c
    wanted = [columns.part_number == part, _form(kind) >= start, *([] if stop is None else [_form(kind) < stop])]
    return bulk.read_where(connection, kind, *wanted, *([columns.action.in_(ACTIONS)] if kind is EVENTS else []))


def _form(kind: RecordType) -> sa.Column[str]:
    return RECORD_TABLES[kind.name].c[FORM]


def _stretch(kind: RecordType, part: str, action: str | None) -> sa.Select[Any]:
    """The forms in one stretch of the index."""
    columns = RECORD_TABLES[kind.name].c
    return sa.select(_form(kind)).where(columns.part_number == part, *([columns.action == action] if action else []))


def _lookup_batches(
    connection: sa.Connection, kind: RecordType, action: str | None, forms: Forms
) -> Iterator[dict[str, list[str]]]:
    """Yield the forms in batches. For a single part, skip those outside the stored range, as most new ones are."""
    if len(forms) != 1:
        yield from [{part: own.to_pylist() for part, own in forms.items()}] if forms else ()
        return
    [(part, own)] = forms.items()
    ends = (_stretch(kind, part, action).order_by(order).limit(1) for order in (_form(kind), _form(kind).desc()))
    first, last = connection.execute(sa.select(*(each.scalar_subquery() for each in ends))).one()
    if first is not None:
        own = own.filter(pc.and_(pc.greater_equal(own, first), pc.less_equal(own, last))).sort()
        for start in range(0, len(own), _FORMS_AT_ONCE):
            yield {part: own[start : start + _FORMS_AT_ONCE].to_pylist()}


def _columns(connection: sa.Connection, schema: pa.Schema) -> str:
    quote = connection.dialect.identifier_preparer.quote
    return ", ".join(f"r.{quote(name)}" for name in schema.names)


def _in_sqlite(columns: str, kind: RecordType, action: str | None, forms: Mapping[str, list[str]]) -> _Query:
    query = (
        f"SELECT {columns} FROM json_each(?) AS part CROSS JOIN json_each(part.value) AS form "
        f"CROSS JOIN {kind.name} AS r WHERE r.part_number = part.key AND r.{FORM} = form.value"
    )
    given = json.dumps(forms, ensure_ascii=False)
    return (f"{query} AND r.action = ?", [given, action]) if action else (query, [given])


def _in_postgresql(columns: str, kind: RecordType, action: str | None, forms: Mapping[str, list[str]]) -> _Query:
    """Return a query whose offset keeps it to one look in the index for each form, whatever the statistics say."""
    query = (
        f"SELECT found.* FROM unnest(%s::text[], %s::text[]) AS wanted (part, form), LATERAL ("
        f"SELECT {columns} FROM {kind.name} AS r WHERE r.part_number = wanted.part "
        f"AND r.{FORM} = wanted.form{' AND r.action = %s' if action else ''} OFFSET 0) AS found"
    )
    pairs = [[part for part, own in forms.items() for _ in own], [form for own in forms.values() for form in own]]
    return query, [*pairs, *filter(None, [action])]
