"""Converts usage from the unit that a sheet or a form names into each part's own `usage_unit`."""

from collections.abc import Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.intake.rows.unit_evidence import UsageUnits
from fieldrel.intake.values.measures import WrongUnitError, scaled
from fieldrel.intake.values.units import unit_named
from fieldrel.ledger.keys import normal_forms
from fieldrel.ledger.spellings import PART, Spellings
from fieldrel.own_columns import with_column
from fieldrel.records import ALL_PARTS, EVENTS, NUMBER, PARTS, TEXT, UNITS, Catalogue
from fieldrel.warehouse.records.delivery import Delivery

USAGE_UNITS = "usage_units"  # the key, in a delivery's reading, of the units that its usage is still written in


class PartUsageUnits:
    """The unit of usage of each part, as the stored settings and the parts tables of one import give it."""

    def __init__(self, settings: Catalogue, spellings: Spellings, deliveries: Sequence[Delivery]) -> None:
        self._spellings = spellings
        units = {part: settings.own(part).get("usage_unit") for part in settings}
        for table in (delivery.read(PARTS) for delivery in deliveries):
            if table is not None and "usage_unit" in table.column_names:
                rows = table.select(["part_number", "usage_unit"]).drop_null().to_pylist()
                units |= {row["part_number"]: row["usage_unit"] for row in rows}
        self._by_form = {self._form(part): unit for part, unit in units.items() if unit}
        # A part that has no unit takes the first that any sheet names for it, so that the sheets agree.
        self._first_named: dict[str, str] = {}
        for delivery in sorted(deliveries, key=lambda delivery: delivery.kind != PARTS.name):
            for by_part in delivery.reading.get(USAGE_UNITS, {}).values():
                for part, names in by_part.items():
                    if any(names):
                        self._first_named.setdefault(self._form(part), max(names))

    def stated(self, part: str) -> str | None:
        """Return the unit that is set for this part, or for all parts."""
        return self._by_form.get(self._form(part)) or self._by_form.get(self._form(ALL_PARTS))

    def target(self, part: str) -> str | None:
        """Return the unit to store this part's usage in: the one that is set, or else the first that a sheet names."""
        return self.stated(part) or self._first_named.get(self._form(part)) or self._first_named.get(self._form(""))

    def _form(self, part: str) -> str:
        """Return the normal form of a part number, which is the same for all its spellings and merged numbers."""
        form: str = normal_forms(pa.array([self._spellings.of(PART, part)]))[0].as_py()
        return form


def usage_factor(written: Sequence[str], target: str) -> float:
    """Return the factor from the units that one part's usage is written in to `target`, or raise `WrongUnitError`.

    "" among `written` stands for numbers with no unit. Those are in the target already, and so allow no conversion.
    """
    wanted = unit_named(target)
    units = {unit_named(name) if name else wanted for name in written} or {wanted}
    for unit in units:
        if unit.family != wanted.family:
            raise WrongUnitError(f"is in {unit.name}, which cannot be converted to the part's unit of usage, {target}")
    if len(units) > 1:
        raise WrongUnitError(f"is partly in {max(written)} and partly in no unit, and the part's unit is {target}")
    return units.pop().size / wanted.size


def convert_usage(settings: Catalogue, spellings: Spellings, deliveries: Sequence[Delivery]) -> None:
    """Convert the usage in all deliveries of an import into each part's unit. A second call changes nothing.

    Usage that does not convert is read as blank, with a note. A part that has no unit gets the first that is named.
    """
    if pending := [delivery for delivery in deliveries if USAGE_UNITS in delivery.reading]:
        units = PartUsageUnits(settings, spellings, deliveries)
        for delivery in pending:
            _convert_delivery(delivery, units)


def _convert_delivery(delivery: Delivery, units: PartUsageUnits) -> None:
    """Convert the usage in all records of one delivery, and note what was done."""
    reading = dict(delivery.reading)
    written: UsageUnits = reading.pop(USAGE_UNITS)
    delivery.reading = reading
    notes: dict[str, str] = {}  # by what happened, the note on the first part that it happened to

    def factor(column: str, part: str) -> float | None:
        names, target = _units_of(written[column], part), units.target(part)
        if not (target and any(names)):
            return 1
        place = f"'{reading['columns'][column]}' of {part}"
        try:
            found = usage_factor(names, target)
        except WrongUnitError as error:
            notes.setdefault(f"{column} {error}", f"{place} {error}, so it is read as blank.")
            delivery.garbled.add(column)
            return None
        if found != 1:
            notes.setdefault(f"{column} {names} {target}", f"{place} is converted from {max(names)} to {target}.")
        delivery.usage_units[part] = target
        return found

    def convert(table: pa.Table) -> pa.Table:
        parts = table["part_number"].combine_chunks().dictionary_encode()
        names = parts.dictionary.to_pylist()
        for column in written.keys() & set(table.column_names):
            factors = [factor(column, part) for part in names]
            if any(each != 1 for each in factors):
                rows = zip(
                    table[column].to_pylist(), pa.array(factors, NUMBER).take(parts.indices).to_pylist(), strict=True
                )
                values = [None if value is None or each is None else scaled(value, each) for value, each in rows]
                table = with_column(table, column, pa.array(values, NUMBER))
        if delivery.kind == PARTS.name:
            adopted = pa.array([None if units.stated(part) else units.target(part) for part in names], TEXT)
            given = table["usage_unit"] if "usage_unit" in table.column_names else pa.nulls(len(table), TEXT)
            table = with_column(table, "usage_unit", pc.coalesce(given, adopted.take(parts.indices)))
        return table

    for kind in (EVENTS, UNITS, PARTS):
        delivery.amend(kind, convert)
    delivery.notes += notes.values()


def _units_of(by_part: Mapping[str, list[str]], part: str) -> list[str]:
    """Return the units of one part's usage, with those of the rows that named no part and so may be its own."""
    return sorted({*by_part.get(part, ()), *by_part.get("", ())})
