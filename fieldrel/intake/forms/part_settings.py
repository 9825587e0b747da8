"""Goals and settings that are typed in. They are stored as an import, so they have a history and an undo."""

from collections.abc import Mapping, Sequence

import pyarrow as pa

from fieldrel.errors import FieldError
from fieldrel.intake.forms.typed import parse_typed
from fieldrel.intake.rows.usage import usage_factor
from fieldrel.intake.values.date_text import EARLIEST
from fieldrel.intake.values.measures import USAGE_COLUMNS, WrongUnitError, scaled
from fieldrel.intake.values.number_text import split_unit
from fieldrel.records import ALL_PARTS, GOALS, NOT_REPAIRED, NUMBER, PARTS, Catalogue
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.warehouse.records.loading import ImportResult, load
from fieldrel.warehouse.snapshot import Snapshot

SETTINGS = [name for name in PARTS.schema.names if name != "part_number"]
# The answer to each question about the records which says that they have no such gap.
NO_GAP = {
    "failures_seen": "always",
    "warranty_starts": "shipment",
    "log_starts": EARLIEST.isoformat(),
    "report_delay_days": "0",
    "install_delay_days": "0",
    "service_life_months": "0",
    "after_failure": "gone",
}


def change_settings(
    warehouse: Warehouse, parts: Sequence[str], typed: Mapping[str, str], by: str | None
) -> ImportResult:
    """Store the same typed settings for each of these parts, as one import.

    A blank clears its setting, and those that `typed` lacks stay as they are.
    """
    return load(warehouse, [_delivery(_stored_settings(warehouse), parts, typed)], by=by)


def change_rows(warehouse: Warehouse, typed: Mapping[str, Mapping[str, str]], by: str | None) -> ImportResult:
    """Store different typed settings for each part, as one import."""
    settings, alike = _stored_settings(warehouse), dict[tuple[tuple[str, str], ...], list[str]]()
    for part, each in typed.items():
        alike.setdefault(tuple(each.items()), []).append(part)
    return load(warehouse, [_delivery(settings, parts, dict(each)) for each, parts in alike.items() if each], by=by)


def row_with_setting(snapshot: Snapshot, part: str, setting: str) -> str | None:
    """Return the name of the row that gives a part this setting: its own, that of all parts, or None."""
    for name in (part, ALL_PARTS):
        if snapshot.settings.own(name).get(setting, NOT_REPAIRED) != NOT_REPAIRED:  # which leaves the question open
            return name
    return None


def as_typed(value: object) -> str:
    """Return the text that a form would read back as this value."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        text = f"{value:.12g}"
        has_three_decimals = text[-4:-3] == "."  # a fourth keeps 1.125 from being read as a thousand and more
        return f"{text}0" if has_three_decimals else text
    return "" if value is None else str(value)


def _stored_settings(warehouse: Warehouse) -> Catalogue:
    """Return the settings of all parts as they stand."""
    with warehouse.snapshot() as snapshot:
        return snapshot.settings


def _delivery(settings: Catalogue, parts: Sequence[str], typed: Mapping[str, str]) -> Delivery:
    """Return a delivery that gives each of these parts the typed settings."""
    if all(typed.get(name, "").strip() for name in GOALS):
        raise FieldError(GOALS[1], "Give the goal in hours or in percent, and clear the other.")
    columns = {name: pa.repeat(parse_typed(name, typed[name]), len(parts)) for name in SETTINGS if name in typed}
    for name in (name for name in USAGE_COLUMNS if name in typed):
        columns |= _in_usage_units(name, typed[name], columns, [settings[part].usage_unit for part in parts])
    named = parts[0] if len(parts) == 1 else f"{len(parts)} parts"
    if list(parts) == [ALL_PARTS]:
        named = "all parts"
    delivery = Delivery(f"Settings of {named}", PARTS.name, rows=len(parts), blanks_clear=True, answer="add")
    delivery.add(PARTS, pa.table({"part_number": pa.array(parts, pa.string())} | columns))
    return delivery


def _in_usage_units(
    name: str, text: str, columns: Mapping[str, pa.Array], stored_units: Sequence[str | None]
) -> dict[str, pa.Array]:
    """Return the column for a typed usage such as 36,000 miles, converted into each part's unit of usage."""
    if (written := split_unit(text.strip())[1].unit) is None:
        return {}
    typed_unit = columns["usage_unit"][0].as_py() if "usage_unit" in columns and stored_units else None
    values = []
    for value, stored_unit in zip(columns[name].to_pylist(), stored_units, strict=True):
        if not (target := typed_unit or stored_unit):
            raise FieldError(name, f"'{text}' is in {written.name}, but no unit of usage is set. Set that too.")
        try:
            values.append(scaled(value, usage_factor([written.name], target)))
        except WrongUnitError as error:
            raise FieldError(name, f"'{text}' {error}.") from None
    return {name: pa.array(values, NUMBER)}
