"""Goals and settings that are typed in. They are stored as an import, so they have a history and an undo."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from fieldrel.errors import FieldError
from fieldrel.intake.values.cells import Conventions, parse_column, tidy
from fieldrel.intake.values.date_evidence import DateRules
from fieldrel.intake.values.date_text import UndecidedError, read_date
from fieldrel.intake.values.number_text import NumberEvidence
from fieldrel.records import ALL_PARTS, DATE, NUMBER, PARTS
from fieldrel.warehouse.database import Warehouse
from fieldrel.warehouse.delivery import Source
from fieldrel.warehouse.loading import Loaded, load
from fieldrel.warehouse.snapshot import Snapshot

SETTINGS = [name for name in PARTS.schema.names if name != "part_number"]
_LONGEST_TEXT = 1_000


def change_settings(warehouse: Warehouse, parts: Sequence[str], typed: Mapping[str, str], by: str | None) -> Loaded:
    """A blank clears its setting, and those that `typed` lacks stay as they are."""
    return load(warehouse, [_source(parts, typed)], by=by)


def change_rows(warehouse: Warehouse, typed: Mapping[str, Mapping[str, str]], by: str | None) -> Loaded:
    """The same, with other changes for each part, as one import."""
    return load(warehouse, [_source([part], each) for part, each in typed.items() if each], by=by)


def answered_in(snapshot: Snapshot, part: str, setting: str) -> str | None:
    """The row that gives a part this setting."""
    for name in (part, ALL_PARTS):
        own = snapshot.settings.own(name)
        if setting in own or (setting == "after_failure" and own.get("repairable")):
            return name
    return None


def cleared(setting: str) -> dict[str, str]:
    return {setting: ""} | ({"repairable": ""} if setting == "after_failure" else {})


def as_typed(value: object) -> str:
    """The text that reads back as this value."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        text = f"{value:.12g}"
        return text + "0" * (text[-4:-3] == ".")  # a fourth decimal keeps 1.125 from being read as a thousand and more
    return "" if value is None else str(value)


def _source(parts: Sequence[str], typed: Mapping[str, str]) -> Source:
    columns = {name: pa.repeat(_parsed(name, typed[name]), len(parts)) for name in SETTINGS if name in typed}
    named = f"{len(parts)} parts" if len(parts) != 1 else "all parts" if parts[0] == ALL_PARTS else parts[0]
    source = Source(f"Settings of {named}", PARTS.name, rows=len(parts), blanks_clear=True)
    source.add(PARTS, pa.table({"part_number": pa.array(parts, pa.string())} | columns))
    return source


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
    dates = _date_rules(name, texts[0].as_py() or "") if PARTS.schema.field(name).type == DATE else DateRules()
    values, causes = parse_column(texts, name, Conventions(decimal_comma, dates=dates))
    if causes is not None:
        raise FieldError(name, f"{causes[0]}.")
    return values[0]


def _date_rules(name: str, text: str) -> DateRules:
    """One date has no others to settle the order of day and month."""
    style, dates = read_date(text)
    if len(set(dates.values())) > 1:
        raise FieldError(name, f"'{text}' can be read two ways. Write it as YYYY-MM-DD.")
    return DateRules({style: next(iter(dates))} if dates else {})
