"""The company's own columns. In a table each is named `own.NAME`; in the warehouse they are one JSON object."""

import json
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

OWN = "own."
OF_FAILURE = "failure."  # in spells, one that describes the failure and not the unit
_STORED = "own"


def own_names(table: pa.Table, prefix: str = OWN) -> list[str]:
    """Return the names of the company's own columns in a table, without their prefix."""
    return [name.removeprefix(prefix) for name in table.column_names if name.startswith(prefix)]


def concatenated(tables: Iterable[pa.Table]) -> pa.Table:
    """Concatenate tables. A column that some of them lack is blank in their rows."""
    return pa.concat_tables(tables, promote_options="default")


def column_or_blank(table: pa.Table, name: str) -> pa.ChunkedArray:
    """Return a table's column, or a column of blanks if the table has none of that name."""
    position = table.schema.get_field_index(name)
    return pa.chunked_array([pa.nulls(len(table), pa.string())]) if position < 0 else table.column(position)


def with_column(table: pa.Table, name: str, values: pa.Array | pa.ChunkedArray) -> pa.Table:
    """Return the table with this column added, or in place of the one of the same name."""
    position = table.schema.get_field_index(name)
    return table.append_column(name, values) if position < 0 else table.set_column(position, name, values)


def packed(table: pa.Table) -> pa.Table:
    """Return the table with the company's own columns packed into one column of JSON objects.

    Equal values give equal text, whatever the order of the columns.
    """
    if not (names := sorted(own_names(table))):
        return table
    members = []
    for name in names:
        encoded, key = table[OWN + name].combine_chunks().dictionary_encode(), json.dumps(name, ensure_ascii=False)
        texts = [f",{key}:{json.dumps(value, ensure_ascii=False)}" for value in encoded.dictionary.to_pylist()]
        members.append(pc.fill_null(pa.array(texts, pa.string()).take(encoded.indices), ""))
    body = pc.binary_join_element_wise(*members, "}", "")
    objects = pc.if_else(pc.equal(body, "}"), None, pc.binary_replace_slice(body, 0, 1, "{"))
    return with_column(table.drop_columns([OWN + name for name in names]), _STORED, objects)


def unpacked(table: pa.Table) -> pa.Table:
    """Return the table with its column of JSON objects spread into the company's own columns.

    There is a column for each name that any row has a value of.
    """
    if _STORED not in table.column_names:
        return table
    stored, table = table[_STORED], table.drop_columns(_STORED)
    if stored.null_count == len(stored):
        return table
    encoded = stored.combine_chunks().dictionary_encode()
    lines = pc.binary_join_element_wise(encoded.dictionary, "\n", "")
    columns = _parsed(lines.buffers()[2].slice(0, pc.sum(pc.binary_length(lines)).as_py()))
    for name in sorted(columns.column_names):
        table = table.append_column(OWN + name, columns[name].take(encoded.indices))
    return table


def _parsed(lines: pa.Buffer) -> pa.Table:
    """Parse lines of JSON objects into a table whose columns are all text."""
    columns = pyarrow.json.read_json(pa.BufferReader(lines))
    if all(kind == pa.string() for kind in columns.schema.types):
        return columns
    # It took some text for a timestamp.
    as_text = pyarrow.json.ParseOptions(pa.schema(dict.fromkeys(columns.column_names, pa.string())))
    return pyarrow.json.read_json(pa.BufferReader(lines), parse_options=as_text)
