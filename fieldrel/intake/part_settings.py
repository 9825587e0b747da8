"""Goals and settings that are typed in. They are stored as an import, so they have a history and an undo."""

from collections.abc import Mapping, Sequence

import pyarrow as pa

from fieldrel.errors import FieldError
from fieldrel.intake.typed import parsed
from fieldrel.records import ALL_PARTS, GOALS, PARTS
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.warehouse.records.loading import Loaded, load
from fieldrel.warehouse.snapshot import Snapshot

SETTINGS = [name for name in PARTS.schema.names if name != "part_number"]


def change_settings(warehouse: Warehouse, parts: Sequence[str], typed: Mapping[str, str], by: str | None) -> Loaded:
    """A blank clears its setting, and those that `typed` lacks stay as they are."""
    return load(warehouse, [_delivery(parts, typed)], by=by)


def change_rows(warehouse: Warehouse, typed: Mapping[str, Mapping[str, str]], by: str | None) -> Loaded:
    """The same, with other changes for each part, as one import."""
    return load(warehouse, [_delivery([part], each) for part, each in typed.items() if each], by=by)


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


def _delivery(parts: Sequence[str], typed: Mapping[str, str]) -> Delivery:
    if all(typed.get(name, "").strip() for name in GOALS):
        raise FieldError(GOALS[1], "Give the goal in hours or in percent, and clear the other.")
    columns = {name: pa.repeat(parsed(name, typed[name]), len(parts)) for name in SETTINGS if name in typed}
    named = f"{len(parts)} parts" if len(parts) != 1 else "all parts" if parts[0] == ALL_PARTS else parts[0]
    delivery = Delivery(f"Settings of {named}", PARTS.name, rows=len(parts), blanks_clear=True, answer="add")
    delivery.add(PARTS, pa.table({"part_number": pa.array(parts, pa.string())} | columns))
    return delivery
