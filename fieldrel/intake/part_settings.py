"""Goals and settings that are typed in. They are stored as an import, so they have a history and an undo."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from fieldrel.errors import FieldError
from fieldrel.intake.values.cells import Conventions, parse_column, tidy
from fieldrel.intake.values.date_text import UndecidedError
from fieldrel.intake.values.number_text import NumberEvidence
from fieldrel.records import NUMBER, PARTS
from fieldrel.warehouse.database import Warehouse
from fieldrel.warehouse.delivery import Source
from fieldrel.warehouse.loading import Loaded, load

SETTINGS = [name for name in PARTS.schema.names if name != "part_number"]
_LONGEST_TEXT = 1_000


def change_settings(warehouse: Warehouse, parts: Sequence[str], typed: Mapping[str, str], by: str | None) -> Loaded:
    """A blank clears its setting, and those that `typed` lacks stay as they are."""
    columns = {name: pa.repeat(_parsed(name, typed[name]), len(parts)) for name in SETTINGS if name in typed}
    named = parts[0] if len(parts) == 1 else f"{len(parts)} parts"
    source = Source(f"Settings of {named}", PARTS.name, rows=len(parts), blanks_clear=True)
    source.add(PARTS, pa.table({"part_number": pa.array(parts, pa.string())} | columns))
    return load(warehouse, [source], by=by)


def _parsed(name: str, text: str) -> Any:
    if len(text) > _LONGEST_TEXT:
        raise FieldError(name, f"This is longer than {_LONGEST_TEXT:,} characters.")
    texts, evidence = tidy(pa.array([text])), NumberEvidence()
    if PARTS.schema.field(name).type == NUMBER:
        evidence.add(name, texts.drop_null().to_pylist())
    try:
        decimal_comma = evidence.decimal_comma(point_by_default=False)
    except UndecidedError:
        raise FieldError(
            name, f"'{text}' can be read two ways. Leave out the thousands separator, or add a zero to the decimals."
        ) from None
    values, causes = parse_column(texts, name, Conventions(decimal_comma))
    if causes is not None:
        raise FieldError(name, f"{causes[0]}.")
    return values[0]
