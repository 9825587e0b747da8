"""Reads and writes shipments, events and `units` rows by the normal form of their serial number.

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
from fieldrel.own_columns import concatenated
from fieldrel.records import ACTIONS, EVENTS, INSTALL_ACTIONS, SERIAL_TYPES, STAND_IN, UNITS, RecordType, empty
from fieldrel.warehouse.database import bulk
from fieldrel.warehouse.database.schema import FORM, RECORD_TABLES, record_index

Forms = Mapping[str, pa.Array]  # by part
_Query = tuple[str, list[Any]]  # with its parameters
_FORMS_AT_ONCE = 50_000  # serial numbers that one query looks up
_READS_PER_LOOKUP = 3  # so many spells' serial numbers are read in turn in the time of looking one up


def insert(connection: sa.Connection, kind: RecordType, rows: pa.Table) -> None:
    """Insert records of any kind into their table, with their serial number's normal form if they have one."""
    if kind in SERIAL_TYPES and len(rows):  # in the index's order, which is much faster to insert
        rows = rows.append_column(FORM, stored_forms(rows["serial_number"]))
        rows = rows.sort_by([(name, "ascending") for name in record_index(kind)])
    bulk.insert(connection, RECORD_TABLES[kind.name], rows)


def forms_by_part(units: pa.Table) -> dict[str, pa.Array]:
    """Return by part these rows' distinct serial numbers, stripped of case, separators and leading zeros."""
    return _distinct_by_part(units["part_number"], stored_forms(units["serial_number"]))


def _distinct_by_part(parts: pa.ChunkedArray, keys: pa.ChunkedArray) -> dict[str, pa.Array]:
    """Group keys by the part beside each, and return each part's distinct keys."""
    found = pa.table({"part": parts, "key": keys}).group_by("part", use_threads=False).aggregate([("key", "distinct")])
    return {part.as_py(): own.values for part, own in zip(found["part"], found["key_distinct"], strict=True)}


def read(
    connection: sa.Connection,
    kind: RecordType,
    forms: Forms,
    actions: Sequence[str] = ACTIONS,
    columns: bulk.Columns = None,
) -> pa.Table:
    """Return the stored records of one kind for these serial numbers, however they are spelt.

    `forms` has the serial numbers by part, without case, separators or leading zeros.

    Of events, only those of these actions are returned. Given `columns`, it reads only those, in a quick way that
    serves for comparing but not for storing.
    """
    look_up = _sqlite_lookup if connection.dialect.name == "sqlite" else _postgresql_lookup
    schema = bulk.stored_schema(kind, columns)
    found = [empty(schema)]
    for action in actions if kind is EVENTS else [None]:
        for wanted in _lookup_batches(connection, kind, action, forms):
            query, parameters = look_up(_select_list(connection, schema), kind, action, wanted)
            with contextlib.closing(connection.connection.cursor()) as cursor:
                if columns is None:
                    cursor.execute(query, parameters)
                    found.append(bulk.fetched(connection, schema, cursor))
                else:
                    cursor.execute(f"SELECT {bulk.as_json_arrays(connection, schema)} FROM ({query}) AS q", parameters)
                    found.append(bulk.from_json_arrays(connection, schema, cursor.fetchone() or ()))
    return concatenated(found)


def read_unnamed(connection: sa.Connection, kind: RecordType, parts: Sequence[str]) -> pa.Table:
    """Return these parts' stored records that have no serial number, or a placeholder for one."""
    columns, start = RECORD_TABLES[kind.name].c, stored_forms(pa.array([STAND_IN]))[0].as_py()
    wanted = [_form_column(kind) >= start, _form_column(kind) <= f"{start}~"]
    wanted += [columns.action.in_(ACTIONS)] if kind is EVENTS else []
    found = (
        bulk.read_where(connection, kind, columns.part_number.in_(some), *wanted) for some in bulk.in_pieces(parts)
    )
    return concatenated([empty(bulk.stored_schema(kind)), *found])


def started_serials(
    connection: sa.Connection, sizes: Mapping[str, int], forms: pa.Array
) -> Iterator[tuple[str, pa.Array]]:
    """Yield each part of `sizes` with its stored serial numbers that have a shipment or an install.

    A small part is read whole. Of a large part only the serial numbers with these normal `forms` are looked up, and if
    none is found, any one other comes instead. A part with no shipment or install is left out.
    """
    large = {part: forms for part, size in sizes.items() if size > _READS_PER_LOOKUP * len(forms)}
    found = concatenated(read(connection, kind, large, INSTALL_ACTIONS).select(UNITS.key) for kind in SERIAL_TYPES)
    of_large = _distinct_by_part(found["part_number"], found["serial_number"])
    every, any_one = _started_serials_query(), _started_serials_query().limit(1)
    for part in sizes:
        if serials := connection.scalars(any_one if part in large else every, {"part": part}).all():
            yield part, of_large.get(part, pa.array(serials, pa.string()))


def _started_serials_query() -> sa.CompoundSelect[Any]:
    """Return the query for a part's serial numbers that have a shipment or an install."""

    def of(kind: RecordType) -> sa.Select[Any]:
        """Build the query for a part's serial numbers that one kind of record ships or installs."""
        columns = RECORD_TABLES[kind.name].c
        query = sa.select(columns.serial_number).where(columns.part_number == sa.bindparam("part"))
        return query.where(columns.action.in_(INSTALL_ACTIONS)) if kind is EVENTS else query

    return sa.union_all(*map(of, SERIAL_TYPES))


def in_serial_batches(connection: sa.Connection, part: str, records: int) -> Iterator[dict[str, pa.Table]]:
    """Yield all of a part's shipments, events and `units` rows in batches, by ranges of serial numbers.

    A batch has all the records of its units, and at most about `records` of each kind and action.
    """
    stretches = [(kind, action) for kind in SERIAL_TYPES for action in (ACTIONS if kind is EVENTS else [None])]
    start: str | None = ""
    while start is not None:
        queries = [_forms_query(kind, part, action).where(_form_column(kind) > start) for kind, action in stretches]
        ends = (each.order_by(FORM).offset(records).limit(1) for each in queries)
        stop = min((form for each in ends if (form := connection.scalar(each)) is not None), default=None)
        yield {kind.name: _read_form_range(connection, kind, part, start, stop) for kind in SERIAL_TYPES}
        start = stop


def _read_form_range(connection: sa.Connection, kind: RecordType, part: str, start: str, stop: str | None) -> pa.Table:
    """Return a part's records whose serial number's normal form is from `start` up to, but not at, `stop`."""
    columns = RECORD_TABLES[kind.name].c
    wanted = [
        columns.part_number == part,
        _form_column(kind) >= start,
        *([] if stop is None else [_form_column(kind) < stop]),
    ]
    return bulk.read_where(connection, kind, *wanted, *([columns.action.in_(ACTIONS)] if kind is EVENTS else []))


def _form_column(kind: RecordType) -> sa.Column[str]:
    """Return the SQL column that holds the normal form of a record's serial number."""
    return RECORD_TABLES[kind.name].c[FORM]


def _forms_query(kind: RecordType, part: str, action: str | None) -> sa.Select[Any]:
    """Return the query for the normal forms of a part's stored serial numbers, of one kind and action."""
    columns = RECORD_TABLES[kind.name].c
    return sa.select(_form_column(kind)).where(
        columns.part_number == part, *([columns.action == action] if action else [])
    )


def _lookup_batches(
    connection: sa.Connection, kind: RecordType, action: str | None, forms: Forms
) -> Iterator[dict[str, list[str]]]:
    """Yield normalised serial numbers by part, in batches that each make one database query.

    For a single part, those outside its range of stored serial numbers are skipped, as most new ones are. Several parts
    come as one batch.
    """
    if len(forms) != 1:
        if forms:
            yield {part: own.to_pylist() for part, own in forms.items()}
        return
    [(part, own)] = forms.items()
    ends = (
        _forms_query(kind, part, action).order_by(order).limit(1)
        for order in (_form_column(kind), _form_column(kind).desc())
    )
    first, last = connection.execute(sa.select(*(each.scalar_subquery() for each in ends))).one()
    if first is not None:
        own = own.filter(pc.and_(pc.greater_equal(own, first), pc.less_equal(own, last))).sort()
        for start in range(0, len(own), _FORMS_AT_ONCE):
            yield {part: own[start : start + _FORMS_AT_ONCE].to_pylist()}


def _select_list(connection: sa.Connection, schema: pa.Schema) -> str:
    """Return the schema's columns as a quoted SQL select list of the table alias `r`."""
    quote = connection.dialect.identifier_preparer.quote
    return ", ".join(f"r.{quote(name)}" for name in schema.names)


def _sqlite_lookup(columns: str, kind: RecordType, action: str | None, forms: Mapping[str, list[str]]) -> _Query:
    """Return the SQLite query, with its parameters, that finds the records of these serial numbers."""
    query = (
        f"SELECT {columns} FROM json_each(?) AS part CROSS JOIN json_each(part.value) AS form "
        f"CROSS JOIN {kind.name} AS r WHERE r.part_number = part.key AND r.{FORM} = form.value"
    )
    given = json.dumps(forms, ensure_ascii=False)
    return (f"{query} AND r.action = ?", [given, action]) if action else (query, [given])


def _postgresql_lookup(columns: str, kind: RecordType, action: str | None, forms: Mapping[str, list[str]]) -> _Query:
    """Return the PostgreSQL query, with its parameters, that finds the records of these serial numbers.

    Its offset keeps it to one look in the index for each serial number, whatever the statistics say.
    """
    query = (
        f"SELECT found.* FROM unnest(%s::text[], %s::text[]) AS wanted (part, form), LATERAL ("
        f"SELECT {columns} FROM {kind.name} AS r WHERE r.part_number = wanted.part "
        f"AND r.{FORM} = wanted.form{' AND r.action = %s' if action else ''} OFFSET 0) AS found"
    )
    pairs = [[part for part, own in forms.items() for _ in own], [form for own in forms.values() for form in own]]
    return query, [*pairs, action] if action else pairs
