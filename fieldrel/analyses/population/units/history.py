"""One unit's records, with what editors have corrected."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.analyses.population.population import Population
from fieldrel.dates import date_of
from fieldrel.dimensions import LISTED_COLUMNS, OF_SHIPMENTS
from fieldrel.ledger.actions.edits import edit_of_each, edited, edits_in_force
from fieldrel.ledger.actions.planned import work_numbers
from fieldrel.ledger.actions.timeline import ACTION_NAMES, with_equal_failures
from fieldrel.own_columns import OF_FAILURE, OWN, column_or_blank, concatenated, own_names
from fieldrel.records import DATE

_OF_EVENTS = ["date", "action", "reported_date", "site_id", "parent_serial", "socket", "reason"]
_HISTORY = [*_OF_EVENTS, *(name for name in LISTED_COLUMNS if name in OF_SHIPMENTS), "case_number"]
_FURTHER = ["ship_date", "build_date", "quantity", "cost", "usage", "comment"]


def unit_history(population: Population, serial: str) -> pd.DataFrame:
    """Return one serial number's records as they count after edits, and as they were known on the as-of day."""
    tables = []
    for part, member in zip(population.selection.parts, population.members, strict=True):
        given, edits = population.snapshot.unit_records(part, serial)
        is_edited = pc.is_valid(edit_of_each(given, edits_in_force(edits)))
        records = edited(given.append_column("corrected", is_edited), edits)
        known = pc.max_element_wise(records["date"], records["reported_date"])
        records = records.filter(pc.less_equal(known, date_of(population.through)))
        tables.append(_in_order(with_equal_failures(records) if member.settings.repairable else records))
    return _frame(concatenated(tables))


def _in_order(records: pa.Table) -> pa.Table:
    """Sort a unit's records by date, and within a day by the usual order of the actions."""
    order = pa.table({"date": records["date"], "action": pc.index_in(records["action"], ACTION_NAMES)})
    return records.take(pc.sort_indices(order, [("date", "ascending"), ("action", "ascending")]))


def _frame(records: pa.Table) -> pd.DataFrame:
    """Return a unit's records as a table to show, with dates as text and with the company's own columns."""
    columns = {name: records[name] for name in ("part_number", "serial_number", *_HISTORY, *_FURTHER, "corrected")}
    columns["ship_date"] = pc.if_else(pc.equal(records["action"], "ship"), None, records["ship_date"])
    columns["action"] = pc.if_else(work_numbers(records) > 0, "planned", records["action"])
    for name in dict.fromkeys([*own_names(records), *own_names(records, OF_FAILURE)]):
        values = pc.coalesce(*(column_or_blank(records, prefix + name) for prefix in (OWN, OF_FAILURE)))
        if name not in columns:
            columns[name] = values
        elif columns[name].type == pa.string():
            columns[name] = pc.coalesce(columns[name], values)
    return pa.table(
        {name: each.cast("string") if each.type == DATE else each for name, each in columns.items()}
    ).to_pandas()
