"""Finds the lists of records in JSON or XML, and lays each list out as a table."""

import functools
import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Any

import pandas as pd

from fieldrel.errors import UserError
from fieldrel.intake.formats.input_file import InputFile, NotATableError
from fieldrel.intake.formats.loaded_tables import LoadedTable, TableLoader
from fieldrel.intake.formats.markup.nested_data import OWN_TEXT
from fieldrel.intake.limits import MAX_DEPTH, too_deep
from fieldrel.intake.sheet import Sheet, cell_text
from fieldrel.intake.synonyms import normalised

FlatRecord = dict[str, Any]  # by each value's path, which is the keys that lead down to the value
_SEPARATOR = "\x1f"  # between the keys of a path, since a key may itself hold a dot
_KEYS_OF_HEADINGS = ("columns", "fields", "headers", "header", "cols")


def read_nested(file: InputFile, content: Any) -> Iterator[Sheet]:
    """Return a sheet for each list of records in the content of a JSON or XML file."""
    finder = _ListFinder(file)
    tables = finder.find_tables(content, "", 0)
    if not tables and isinstance(content, dict):
        tables = [finder.table_of_records([content], "")]
    if not tables:
        raise NotATableError(f"{file.name} holds no list of records.")
    with_records = [table for table in tables if finder.has_records(table)]
    if len(with_records) == 1 and not (file.only_sheets and file.wants(with_records[0].title)):
        with_records[0].title = ""  # the file's name says more than "data" or "items"
    return finder.loader.sheets(tables)


class _ListFinder:
    """The search for lists in one file, which is guided by the headings that are known."""

    def __init__(self, file: InputFile) -> None:
        self.file, self.loader = file, TableLoader(file)
        self.is_known = functools.cache(lambda heading: file.count_known([heading]) > 0)

    def has_records(self, table: LoadedTable) -> bool:
        """Say whether a table has at least two known headings."""
        return not table.error and self.file.count_known([cell_text(cell) for cell in table.rows[0]]) > 1

    def find_tables(self, node: Any, title: str, depth: int) -> list[LoadedTable]:
        """Return a table for each list of records or of rows in some nested data, however the list is wrapped."""
        if depth > MAX_DEPTH:
            raise too_deep(self.file.name)
        if isinstance(node, list):
            if any(isinstance(item, dict) for item in node):
                return [self.table_of_records(node, title)]
            return [_table_of_rows(node, title)] if _is_rows(node) else []
        if not isinstance(node, dict):
            return []
        if rows := self._rows_under_headings(node):
            return [_table_of_rows(rows, title)]
        branches = {key: value for key, value in node.items() if _is_nested(value)}
        found = []
        for key, value in branches.items():
            found += self.find_tables(value, key if len(branches) > 1 or not title else title, depth + 1)
        # XML cannot show that one record alone is a list.
        is_record = sum(self.is_known(key) for key in node.keys() - branches.keys()) > 1
        if is_record and not any(map(self.has_records, found)):
            return [self.table_of_records([node], title)]
        # Records of one kind can also stand each under a key of its own.
        are_alike = all(len(table.rows) == 2 and table.rows[:1] == found[0].rows[:1] for table in found)
        if len(found) == len(node) > 1 and are_alike and _holds_only_dicts(node):
            return [self.table_of_records([{"key": key} | value for key, value in node.items()], title)]
        return found

    def _rows_under_headings(self, node: dict[str, Any]) -> list[list[Any]] | None:
        """Return the rows of an object that holds headings beside rows of values, or the values of each heading."""
        names = next((node[key] for key in _KEYS_OF_HEADINGS if isinstance(node.get(key), list)), None)
        bodies = [value for value in node.values() if _is_rows(value)]
        if names and len(bodies) == 1:
            headings = [name.get("name") or name.get("label") if isinstance(name, dict) else name for name in names]
            return [headings, *bodies[0]]
        if sum(map(self.is_known, node)) < 2:
            return None
        columns = list(node.values())
        first = columns[0]
        if _holds_only_dicts(node) and all(map(str.isdigit, first)) and all(c.keys() == first.keys() for c in columns):
            columns = [[column[row_number] for row_number in first] for column in columns]
        are_flat_lists = all(isinstance(column, list) and not any(map(_is_nested, column)) for column in columns)
        if are_flat_lists and len(set(map(len, columns))) == 1:
            return [list(node), *map(list, zip(*columns, strict=True))]
        return None

    def table_of_records(self, items: list[Any], title: str) -> LoadedTable:
        """Lay out a list of nested records as a table, with a row for each entry of a list of records inside one."""
        table = LoadedTable(f"list {title}".strip(), title, headings_first=True)
        with self.loader.keeping_errors(table):
            records = [item if isinstance(item, dict) else {OWN_TEXT: item} for item in items]
            places = {path: place for place, path in enumerate(dict.fromkeys(self._paths(records)))}
            self.loader.check_span(table, len(records), len(places))
            records, unfolded = _flattened(records), set[str]()
            # For each row, by path, a token of every value that it shares with the other rows of its record.
            shared: list[dict[str, object]] = [{}] * len(records)
            while any(list in map(type, record.values()) for record in records):
                rows, of_rows = list[dict[str, Any]](), list[dict[str, object]]()
                for record, tokens in zip(records, shared, strict=True):
                    for row in self._unfold(record, unfolded):
                        rows.append(row)
                        self.loader.check_span(table, len(rows), len(places))
                    count = len(rows) - len(of_rows)
                    plain = (path for path, value in record.items() if count > 1 and not isinstance(value, list))
                    of_rows += [dict.fromkeys(plain, object()) | tokens] * count
                records, shared = _flattened(rows), of_rows
            paths = sorted({path for row in records for path in row}, key=lambda p: (places.get(p, len(places)), p))
            table.rows = [self._headings(paths), *([record.get(path) for path in paths] for record in records)]
            table.spans = {column: _spans(shared, path) for column, path in enumerate(paths) if unfolded}
            table.notes += [f"Each entry of '{_heading(path)}' is read as a row." for path in sorted(unfolded)]
        return table

    def _paths(self, value: Any, path: str = "", depth: int = 0) -> Iterator[str]:
        """Yield the path of every plain value inside a nested value, and refuse one that is nested too deeply."""
        if depth > MAX_DEPTH:
            raise too_deep(self.file.name)
        if isinstance(value, dict):
            for key, inner in value.items():
                yield from self._paths(inner, f"{path}{_SEPARATOR}{key}".strip(_SEPARATOR), depth + 1)
        elif isinstance(value, list) and value:
            for entry in value:
                yield from self._paths(entry, path, depth + 1)
        else:
            yield path

    def _unfold(self, record: FlatRecord, unfolded: set[str]) -> Iterator[dict[str, Any]]:
        """Yield a record once for each entry of its list of records, as an order is for each of its lines.

        A list of one entry stands for that entry. A list that adds no known heading to the record, such as links or
        tags, becomes text. The path of a list that gives several rows is added to `unfolded`.
        """
        lists = {path: value for path, value in record.items() if isinstance(value, list)}
        if single := {path: entries[0] for path, entries in lists.items() if len(entries) == 1}:
            yield record | single
            return
        own_keys = set(map(_last_key, record.keys() - lists.keys()))
        of_records = []
        for path, entries in lists.items():
            known = filter(self._known_ending, set(self._paths(entries, path)) - {path})
            if set(map(_last_key, known)) - own_keys:
                of_records.append(path)
        if len(of_records) > 1:
            raise UserError(
                f"{self.file.name}: a record holds two lists of records, '{_heading(of_records[0])}' and "
                f"'{_heading(of_records[1])}'. Export each as a table of its own."
            )
        plain = record | {path: _cell(entries) or None for path, entries in lists.items()}
        unfolded.update(of_records)
        if of_records:
            yield from (plain | {of_records[0]: entry} for entry in lists[of_records[0]])
        else:
            yield plain

    def _known_ending(self, path: str) -> str | None:
        """Return the longest ending of a path that is a known heading, such as serial_number of unit.serial_number."""
        keys = path.split(_SEPARATOR)
        return next(filter(self.is_known, (".".join(keys[start:]) for start in range(len(keys)))), None)

    def _headings(self, paths: list[str]) -> list[Any]:
        """Return a heading for each path: its known ending where no other column has the same, or else all of it."""
        short = [self._known_ending(path) or _heading(path) for path in paths]
        times = Counter(map(normalised, short))
        return [
            name if times[normalised(name)] == 1 else _heading(path) for name, path in zip(short, paths, strict=True)
        ]


def _spans(shared: list[dict[str, object]], path: str) -> list[tuple[int, int]]:
    """Return the first and last row of each run of rows that share the value at a path. The first record is row 2."""
    runs = itertools.groupby(range(len(shared)), lambda row: shared[row].get(path))
    return [((rows := list(run))[0] + 2, rows[-1] + 2) for token, run in runs if token]


def _table_of_rows(rows: list[list[Any]], title: str) -> LoadedTable:
    """Return a table of rows that are given as lists."""
    return LoadedTable(f"list {title}", title, [list(map(_cell, row)) for row in rows])


def _heading(path: str) -> str:
    """Return a path as users see it, such as site.name."""
    return path.replace(_SEPARATOR, ".")


def _flattened(records: list[dict[str, Any]]) -> list[FlatRecord]:
    """Bring the values of nested records to one level. An XML element's own text gets the element's path."""
    frame = pd.json_normalize(records, sep=_SEPARATOR)
    paths = [path.strip(_SEPARATOR) for path in frame.columns]
    return [
        dict(itertools.compress(zip(paths, values, strict=True), is_given))
        for values, is_given in zip(frame.to_numpy(object).tolist(), frame.notna().to_numpy().tolist(), strict=True)
    ]


def _last_key(path: str) -> str:
    """Return the last key of a path, in the form in which headings are compared."""
    return normalised(path.rpartition(_SEPARATOR)[2])


def _is_nested(value: Any) -> bool:
    """Say whether a value is an object or a list."""
    return isinstance(value, dict | list)


def _is_rows(value: Any) -> bool:
    """Say whether a value is a list of one or more lists."""
    return isinstance(value, list) and bool(value) and all(isinstance(row, list) for row in value)


def _holds_only_dicts(node: dict[str, Any]) -> bool:
    """Say whether every value of an object is an object too."""
    return all(isinstance(value, dict) for value in node.values())


def _cell(value: Any) -> Any:
    """Return a value as one cell: a plain list is joined by commas, and anything deeper is only counted."""
    if not _is_nested(value):
        return value
    if isinstance(value, dict) or any(map(_is_nested, value)):
        return f"({len(value):,} entries)"
    return ", ".join(map(cell_text, value))
