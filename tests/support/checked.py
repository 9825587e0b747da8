"""One sheet, checked without a warehouse."""

import csv
import datetime as dt
import io

from fieldrel.intake.checking import ImportRules, check_sheet
from fieldrel.intake.layouts.layout import Choices
from fieldrel.intake.sheet import Sheet, chunks_of
from fieldrel.settings import Settings


def check(rows, title="export", *, known=(), strict=False, sheet=None, **choices):
    """`rows` are typed cells, or lines of cells between bars; `sheet` holds further fields of the `Sheet`."""
    if isinstance(rows, str):
        rows = list(csv.reader(io.StringIO(rows), delimiter="|"))
    rules = ImportRules(Settings(), strict, known_serials=lambda texts: len(set(texts) & set(known)))
    fields = {"chunks": chunks_of(rows)} | (sheet or {})
    return check_sheet(Sheet(title, title, **fields), lambda *_: Choices(**choices), rules)


def read(checked, *columns):
    """The records that it would hand over, as tuples, by part and then in the sheet's order."""
    assert checked.refusal is None
    rows = [
        row
        for kind, part in checked.delivery.kinds_and_parts()
        for row in checked.delivery.read(kind, part).to_pylist()
    ]
    cells = [[row.get(name) for name in columns] for row in rows]
    cells = [tuple(str(cell) if isinstance(cell, dt.date) else cell for cell in row) for row in cells]
    return [row[0] for row in cells] if len(columns) == 1 else cells


def notes(checked):
    return " ".join(checked.delivery.notes)
