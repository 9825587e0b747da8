"""Unfolds a bill of materials that is laid out as a matrix of components and products."""

import re
from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.intake.layouts.bom import CHILDREN, ITEMS, WHOLES, is_named_bom
from fieldrel.intake.layouts.headings import known_headings, month_headings, spellings_of
from fieldrel.intake.layouts.layout import Choices
from fieldrel.intake.synonyms import NO, NO_VALUE, YES

Tables = Iterable[tuple[pa.Table, float]]  # rows with a column for each heading, and the progress after them
_PRESENT = sorted({*YES, "✓", "✔", "●", "•"})
_ABSENT = sorted({*NO, *NO_VALUE})
_QUANTITY = re.compile(r"\d{1,4}([.,]\d+)?")
_NO_PRODUCT = re.compile(
    r"(?i)total|sum\b|summe|gesamt|price|preis|prix|cost|weight|gewicht|poids|stock|^(no|pos|#)\W*$"
)


def unfolded_matrix(
    headings: list[str], sample: Sequence[Sequence[str]], tables: Tables, title: str, choices: Choices
) -> tuple[list[str], Tables] | None:
    """Return the headings and rows of a list with a row for each filled cell, or None if the sheet is no such matrix.

    `sample` has the first rows. The products stand along the top, unless the column of names is headed as theirs.
    """
    if choices.kind not in (None, "bom") or choices.columns:
        return None
    is_called_one = choices.kind == "bom" or is_named_bom(title)
    components, products = (
        [position for position, text in enumerate(headings) if set(spellings_of(text)) & set(words)]
        for words in ([*CHILDREN, *ITEMS] if is_called_one else CHILDREN, WHOLES)
    )
    if (components and products) or not (components or is_called_one):
        return None
    names = next(iter(components or products), 0)
    across = [
        position
        for position, text in enumerate(headings)
        if position != names and _heads_quantities(text, [row[position] for row in sample if position < len(row)])
    ]
    are_codes = all(re.search(r"\d", headings[position]) for position in across) and not month_headings(headings)
    if len(across) < 2 or len(components) > 1 or not (is_called_one or are_codes):
        return None
    roles = ["component", "product"] if products else ["product", "component"]
    return [*roles, "quantity per"], _cells(tables, headings, names, across)


def _heads_quantities(heading: str, cells: Iterable[str]) -> bool:
    """Tell whether a column is headed by a name of the company's own, and holds only quantities and marks."""
    if not heading or known_headings([heading]) or _NO_PRODUCT.search(heading):
        return False
    texts = [text.strip().casefold() for text in cells if text.strip()]
    return 2 * sum(not (_QUANTITY.fullmatch(text) or text in (*_PRESENT, *_ABSENT)) for text in texts) <= len(texts)


def _cells(tables: Tables, headings: list[str], names: int, across: list[int]) -> Iterator[tuple[pa.Table, float]]:
    """Yield for each column of the matrix its filled cells, as rows of its heading, the row's name and a quantity."""
    for table, progress in tables:
        further = [name for name in table.column_names[len(headings) :] if not name.startswith("typed")]
        for position in across:
            words = pc.utf8_lower(table[position])
            quantities = pc.if_else(pc.is_in(words, pa.array(_PRESENT)), "1", table[position])
            columns = {"0": pa.repeat(headings[position], len(table)), "1": table[names], "2": quantities}
            cells = pa.table(columns | {name: table[name] for name in further})
            yield cells.filter(pc.and_not(pc.is_valid(words), pc.is_in(words, pa.array(_ABSENT)))), progress
