"""Finds the lists of records in nested data, and lays each out as a table."""

import functools
from collections import Counter
from collections.abc import Iterator
from typing import Any

from fieldrel.errors import UserError
from fieldrel.intake.formats.grids import Book, Grid
from fieldrel.intake.formats.markup.trees import OWN_TEXT
from fieldrel.intake.formats.source import NotATableError, Source
from fieldrel.intake.limits import MAX_DEPTH, too_deep
from fieldrel.intake.sheet import Sheet, cell_text
from fieldrel.intake.synonyms import normalised

Keys = tuple[str, ...]  # the way down to a value
Record = dict[Keys, Any]
Lists = dict[Keys, list[Any]]
_NAMES_OF_COLUMNS = ("columns", "fields", "headers", "header", "cols")


def read_tree(source: Source, tree: Any) -> Iterator[Sheet]:
    finder = _Finder(source)
    grids = finder.grids(tree, "", 0)
    if not grids and isinstance(tree, dict):
        grids = [finder.table([tree], "")]
    if not grids:
        raise NotATableError(f"{source.name} holds no list of records.")
    with_records = [grid for grid in grids if finder.has_records(grid)]
    if len(with_records) == 1:
        with_records[0].title = ""  # the file's name says more than "data" or "items"
    return finder.book.sheets(grids)


class _Finder:
    def __init__(self, source: Source) -> None:
        self.source, self.book = source, Book(source)
        self.is_known = functools.cache(lambda heading: source.known([heading]) > 0)

    def has_records(self, grid: Grid) -> bool:
        return self.source.known([cell_text(cell) for cell in grid.rows[0]]) > 1

    def grids(self, node: Any, title: str, depth: int) -> list[Grid]:
        if depth > MAX_DEPTH:
            raise too_deep(self.source.name)
        if isinstance(node, list):
            if any(isinstance(item, dict) for item in node):
                return [self.table(node, title)]
            return [self._rows(node, title)] if _is_rows(node) else []
        if not isinstance(node, dict):
            return []
        if by_columns := self._by_columns(node, title):
            return [by_columns]
        branches = {key: value for key, value in node.items() if isinstance(value, dict | list)}
        names = {key: key if len(branches) > 1 or not title else title for key in branches}
        found = [grid for key, value in branches.items() for grid in self.grids(value, names[key], depth + 1)]
        # XML cannot show that one record alone is a list.
        is_record = sum(self.is_known(key) for key in node.keys() - branches.keys()) > 1
        if is_record and not any(map(self.has_records, found)):
            return [self.table([node], title)]
        if len(found) == len(node) > 1 and all(len(g.rows) == 2 and g.rows[0] == found[0].rows[0] for g in found):
            return (
                [self.table([{"key": key} | value for key, value in node.items()], title)]
                if _all_dicts(node)
                else found
            )
        return found

    def _by_columns(self, node: dict[str, Any], title: str) -> Grid | None:
        """Headings beside rows of values, or a list of values for each heading."""
        names = next((node[key] for key in _NAMES_OF_COLUMNS if isinstance(node.get(key), list)), None)
        rows = [value for value in node.values() if _is_rows(value)]
        if names and len(rows) == 1:
            headings = [name.get("name") or name.get("label") if isinstance(name, dict) else name for name in names]
            return self._rows([headings, *rows[0]], title)
        columns = list(node.values())
        if sum(map(self.is_known, node)) < 2:
            return None
        if _all_dicts(node) and all(c.keys() == columns[0].keys() and all(map(str.isdigit, c)) for c in columns):
            columns = [[column[key] for key in columns[0]] for column in columns]
        if all(isinstance(c, list) and len(c) == len(columns[0]) and not any(map(_is_nested, c)) for c in columns):
            return self._rows([list(node), *map(list, zip(*columns, strict=True))], title)
        return None

    def _rows(self, rows: list[list[Any]], title: str) -> Grid:
        return Grid(f"list {_cell(title)}", _cell(title), [list(map(_cell, row)) for row in rows])

    def table(self, items: list[Any], title: str) -> Grid:
        grid = Grid(f"list {_cell(title)}".strip(), _cell(title), [[]], headings_first=True)
        positions: dict[Keys, int] = {}
        spread: set[Keys] = set()
        for item in items:
            for record in self._records(item, (), {}, spread):
                row = len(grid.rows)
                for keys, value in record.items():
                    self.book.put(grid, row, positions.setdefault(keys, len(positions)), _cell(value))
        grid.rows[0] = self._headings(list(positions))
        grid.notes += [f"Each entry of '{_heading(keys)}' is read as a row." for keys in sorted(spread)]
        return grid

    def _records(self, item: Any, keys: Keys, outer: Record, spread: set[Keys]) -> Iterator[Record]:
        """One, unless the item holds a list of records, as an order does its lines."""
        record, lists = dict(outer), Lists()
        self._flatten(item, keys, record, lists)
        inner = [way for way, entries in lists.items() if self._adds_columns(entries, way, record)]
        if len(inner) > 1:
            raise UserError(
                f"{self.source.name}: a record holds two lists of records, '{_heading(inner[0])}' and "
                f"'{_heading(inner[1])}'. Export each as a table of its own."
            )
        record |= {way: entries for way, entries in lists.items() if way not in inner}
        if not inner:
            yield record
            return
        spread.add(inner[0])
        for entry in lists[inner[0]]:
            yield from self._records(entry, (*inner[0], OWN_TEXT), record, spread)

    def _flatten(self, value: Any, keys: Keys, record: Record, lists: Lists, depth: int = 0) -> None:
        if len(keys) + depth > MAX_DEPTH:
            raise too_deep(self.source.name)
        if isinstance(value, dict):
            for key, inner in value.items():
                # MongoDB wraps a value in its type, as in {"$date": ...}.
                is_own = key.startswith("$") and len(value) == 1
                self._flatten(inner, (*keys, OWN_TEXT if is_own else key), record, lists, depth)
        elif not isinstance(value, list):
            record[_plain(keys)] = value
        elif len(value) == 1:
            self._flatten(value[0], keys, record, lists, depth + 1)
        elif value:
            lists[_plain(keys)] = value

    def _adds_columns(self, entries: list[Any], keys: Keys, record: Record) -> bool:
        """Lists of links, tags or notes must not multiply a record."""
        inner, lists = Record(), Lists()
        for entry in entries:
            self._flatten(entry, keys, inner, lists)
        present = {normalised(way[-1]) for way in record if way}
        below = [way for way in inner if len(way) > len(keys) and normalised(way[-1]) not in present]
        return any(map(self._known_ending, below)) or any(
            self._adds_columns(deeper, (*way, OWN_TEXT), record) for way, deeper in lists.items() if way != _plain(keys)
        )

    def _known_ending(self, keys: Keys) -> str | None:
        return next(filter(self.is_known, (_heading(keys[start:]) for start in range(len(keys)))), None)

    def _headings(self, ways: list[Keys]) -> list[Any]:
        """Such as unit.serial_number, which is cut to a heading that is known where no other would be the same."""
        short = [self._known_ending(keys) or _heading(keys) for keys in ways]
        times = Counter(map(normalised, short))
        return [
            name if times[normalised(name)] == 1 else _heading(keys) for name, keys in zip(short, ways, strict=True)
        ]


def _plain(keys: Keys) -> Keys:
    return tuple(filter(None, keys)) if OWN_TEXT in keys else keys


def _heading(keys: Keys) -> str:
    return _cell(".".join(keys))


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict | list)


def _is_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, list) for row in value)


def _all_dicts(node: dict[str, Any]) -> bool:
    return all(isinstance(value, dict) for value in node.values())


def _cell(value: Any) -> Any:
    if _is_nested(value):
        value = (
            f"({len(value):,} entries)"
            if isinstance(value, dict) or any(map(_is_nested, value))
            else ", ".join(map(cell_text, value))
        )
    # JSON can spell half a character, which no other text can hold.
    return value.encode(errors="replace").decode() if isinstance(value, str) and not value.isascii() else value
