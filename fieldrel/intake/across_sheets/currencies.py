"""Keeps costs in different currencies from being added up, across the sheets of an import and across imports."""

import re
from collections.abc import Sequence

from fieldrel.intake.checking import CheckedSheet
from fieldrel.intake.rows.unit_evidence import ONE_CURRENCY, NamedCurrency, currency_clash
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.records.history.imports import past_imports

# A sheet's notes are stored with its import, so this one also tells later imports the currency of the stored costs.
_NOTE = "Its costs are in {}."


def refuse_a_second_currency(sheets: Sequence[CheckedSheet]) -> None:
    """Refuse each sheet whose costs are in another currency than an earlier sheet's, and note that of the others."""
    seen: list[NamedCurrency] = []
    for sheet in sheets:
        if sheet.refusal or not sheet.delivery:
            continue
        if clash := currency_clash(seen, sheet.currencies):
            sheet.refusal = f"{sheet.name}: {clash} {ONE_CURRENCY}"
        elif sheet.currencies:
            name = max((name for name, _ in sheet.currencies), key=len)  # a code says more than a sign
            seen.append((name, f"the costs of {sheet.name} are in {name[:40]}"))
            if _NOTE.format(name) not in sheet.delivery.notes:
                sheet.delivery.notes.append(_NOTE.format(name))


def doubtful_currency(warehouse: Warehouse, sheets: Sequence[CheckedSheet]) -> list[str]:
    """Return a message for each sheet whose costs are in another currency than those that were imported before."""
    if not (named := [sheet for sheet in sheets if sheet.delivery and sheet.currencies]):
        return []
    stored = _stored_currency(warehouse)
    return [
        f"{sheet.name}: {clash} The two would be added up. Write all costs in one currency, unless these replace all "
        "the stored ones."
        for sheet in named
        if (clash := currency_clash(stored, sheet.currencies))
    ]


def _stored_currency(warehouse: Warehouse) -> list[NamedCurrency]:
    """Return the names that the standing imports gave their currency, since the last change that the user accepted."""
    with warehouse.snapshot() as snapshot:
        imports = [each for each in past_imports(snapshot) if not each["undone_at"]]
    found: dict[str, str] = {}
    for each in imports:
        for sheet in each["sources"]:
            for match in filter(None, (re.fullmatch(_NOTE.format("(.+)"), note) for note in sheet.get("notes", ()))):
                if currency_clash(found.items(), [(match[1], "")]):
                    return list(found.items())
                found.setdefault(match[1], f"the costs of {sheet['name']} in import {each['id']} are in {match[1]}")
    return list(found.items())
