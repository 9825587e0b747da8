"""A part's records, under all its spellings, as the ledger takes them."""

import dataclasses
import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.dates import date_of, day_number, last_day, month_of, months_of
from fieldrel.ledger.actions.returns import UNNAMED
from fieldrel.ledger.actions.timeline import as_actions, timeline
from fieldrel.ledger.arrow import day_numbers, is_true, units_of
from fieldrel.ledger.keys import stored_forms
from fieldrel.ledger.quantities.charts import PART_AS_SPELT, with_chart
from fieldrel.ledger.quantities.dealing import has_unnamed_returns_with_ship_dates, in_mid_month, with_lots
from fieldrel.ledger.quantities.sockets import hours_per_day, names_sockets, socket_actions
from fieldrel.ledger.spellings import Spellings
from fieldrel.own_columns import concatenated, unpacked, with_column
from fieldrel.records import (
    COUNT_TYPES,
    MONTHLY_RETURNS,
    MONTHLY_SHIPMENTS,
    SERIAL_TYPES,
    SHIPMENT_COUNTS,
    SYSTEM_TYPES,
    Part,
    RecordType,
    empty,
)
from fieldrel.warehouse.database import bulk
from fieldrel.warehouse.records import unit_records

Records = Mapping[str, pa.Table]
OF_UNITS = (*SERIAL_TYPES, SHIPMENT_COUNTS)
WITH_SPELLS = (*OF_UNITS, *COUNT_TYPES, *SYSTEM_TYPES)


def read_part(
    connection: sa.Connection,
    spellings: Spellings,
    part: str,
    kinds: Sequence[RecordType],
    serials: Sequence[str] | None = None,
) -> dict[str, pa.Table]:
    """Read a part's stored records of these kinds, by kind, including those under aliases of its part number.

    All get the main part number, and keep their own in a further column. Given `serials`, only the records of those
    serial numbers are read.
    """

    def read(kind: RecordType) -> pa.Table:
        """Read the part's records of one kind under all its part numbers, and give them the main part number."""
        pieces = [_of_serials(connection, kind, name, serials) for name in spellings.part_numbers(part)]
        rows = concatenated([empty(bulk.stored_schema(kind)), *pieces])
        return with_column(
            rows.append_column(PART_AS_SPELT, rows["part_number"]), "part_number", pa.repeat(part, len(rows))
        )

    return {kind.name: read(kind) for kind in kinds}


def _of_serials(connection: sa.Connection, kind: RecordType, part: str, serials: Sequence[str] | None) -> pa.Table:
    """Read one part number's records of a kind: those of these serial numbers, or all if they are None."""
    if serials is None:
        return bulk.read_records(connection, kind, part)
    wanted = pa.array(serials, pa.string())
    if kind in SERIAL_TYPES:
        rows = unit_records.read(connection, kind, {part: pc.unique(stored_forms(wanted))})
    else:
        rows = bulk.read_records(connection, kind, part)
    return rows.filter(pc.is_in(rows["serial_number"], wanted))


def has_any(records: Records, kinds: Sequence[RecordType]) -> bool:
    """Return whether there is any record of these kinds."""
    return any(len(records[kind.name]) for kind in kinds)


@dataclass(frozen=True)
class Timeline:
    """A part's dated actions, with the settings by which the ledger is to turn them into spells."""

    actions: pa.Table
    rules: Part
    summary: dict[str, Any] = field(default_factory=dict)  # what only the records, and not the spells, can tell


def as_sockets(part: Part, hours: float | None) -> Part:
    """Return a component's settings, changed so that each socket in a system counts as a repairable unit.

    This is for a component that is known only from systems and their replacements. `hours`, if given, replaces its
    operating hours per day.
    """
    return dataclasses.replace(part, after_failure="repaired", hours_per_day=hours or part.hours_per_day)


def timeline_of_systems(records: Records, part: Part, through: dt.date) -> Timeline:
    """Return the dated installs and failures of a component that is known only from systems and replacements.

    Each socket in a system counts as a repairable unit, and the `Timeline` has the settings for that.
    """
    systems, replacements = (records[kind.name] for kind in SYSTEM_TYPES)
    rules = as_sockets(part, hours := hours_per_day(systems))
    actions = socket_actions(systems, replacements, through, rules.hours_per_day)
    sockets = {"hours_per_day": hours, "are_named": names_sockets(systems, replacements)}
    return Timeline(actions, rules, {"whole": True, "sockets": sockets})


def timeline_of_units(records: Records, part: Part, through: dt.date | None, spellings: Spellings) -> Timeline:
    """Return a part's dated shipments, failures and other actions, from its units, quantities and Nevada charts.

    Where shipments are quantities, each return is assigned to a shipped lot, and quantities after `through` become the
    shipment plan in the summary. A plan for earlier days is left out, as `unconfirmed`. `whole` in the summary says
    that one unit's spells in service depend on the records of others. A part with only a chart uses the chart's end in
    place of `through`.
    """
    quantities = unpacked(records[SHIPMENT_COUNTS.name])
    counts = as_actions(quantities, "ship", "ship_date")
    rows, cells = records[MONTHLY_SHIPMENTS.name], records[MONTHLY_RETURNS.name]
    summary: dict[str, Any] = {}
    if not has_any(records, OF_UNITS):
        through = _last_charted_day(rows, cells)
        summary["chart_through"] = day_number(through)
    elif through is None:
        through = pc.max(cells["observed_through"]).as_py() or _last_counted_day(counts)
        summary["own_through"] = day_number(through)
    is_unconfirmed = is_true(pc.and_(quantities["is_plan"], pc.less_equal(counts["date"], through)))
    if is_unconfirmed.any():
        planned, counts = counts.filter(is_unconfirmed), counts.filter(~is_unconfirmed)
        real_months = set(
            months_of(day_numbers(counts["date"].filter(pc.less_equal(counts["date"], through)))).tolist()
        )
        plan = plan_of(planned["date"], units_of(planned).tolist())
        summary["unconfirmed"] = [(month, units) for month, units in plan if month not in real_months]
    actions = timeline(records, through)
    if len(rows):
        actions, counts = with_chart(actions, counts, rows, cells, part, day_number(through))
    if (len(rows) or len(actions)) and _are_monthly_counts(actions, counts):
        part = dataclasses.replace(part, in_whole_months=True)
        summary["in_whole_months"] = True
    actions = in_mid_month(actions, through, all_of_them=len(counts) > 0)
    summary["whole"] = bool(
        len(rows) or len(quantities) or pc.any(pc.starts_with(actions["serial_number"], UNNAMED)).as_py()
    )
    if len(counts) or has_unnamed_returns_with_ship_dates(actions):
        is_planned = pc.greater(counts["date"], through)
        summary["plan"] = plan_of(counts["date"].filter(is_planned), units_of(counts.filter(is_planned)).tolist())
        if counts["warranty_end"].null_count not in (0, len(counts)) or counts["sale_date"].null_count < len(counts):
            summary["needs_warranty_months"] = True  # to tell which lots were covered on the day of a return
        counted = with_lots(spellings.applied(actions), spellings.applied(counts), through, part.warranty_months)
        actions, summary = counted.actions, summary | {"has_counts": True, "unsplit": counted.unsplit}
    return Timeline(actions, part, summary)


def _are_monthly_counts(actions: pa.Table, counts: pa.Table) -> bool:
    """Tell whether all shipments are monthly quantities, and all returns give only a ship and a return month."""
    is_counted = is_true(pc.and_(actions["whole_month"], pc.starts_with(actions["serial_number"], UNNAMED)))
    names_a_month = is_true(pc.equal(pc.day(actions["ship_date"]), 1))
    return bool(len(counts) and is_true(counts["whole_month"]).all() and (is_counted & names_a_month).all())


def _last_charted_day(rows: pa.Table, cells: pa.Table) -> dt.date:
    """Return the last day that a Nevada chart has returns for.

    If the chart has no cells of returns, its shipments are a plan, and the day before the first of them is returned.
    """
    return pc.max(cells["observed_through"]).as_py() or pc.min(rows["ship_month"]).as_py() - dt.timedelta(days=1)


def plan_of(dates: pa.ChunkedArray, quantities: Sequence[int]) -> list[tuple[int, int]]:
    """Sum the quantities of future shipments by month, into a shipment plan."""
    plan: dict[int, int] = {}
    for day, quantity in zip(day_numbers(dates).tolist(), quantities, strict=True):
        plan[month_of(day)] = plan.get(month_of(day), 0) + quantity
    return [(month, max(quantity, 0)) for month, quantity in sorted(plan.items())]


def _last_counted_day(counts: pa.Table) -> dt.date:
    """Return the last day that the shipped quantities cover, but no day after today.

    A monthly quantity covers its whole month. This day serves until other records give a data-through date.
    """
    days = zip(day_numbers(counts["date"]).tolist(), is_true(counts["whole_month"]), strict=True)
    last = max((last_day(month_of(day)) if is_month else day for day, is_month in set(days)), default=0)
    return min(date_of(last), dt.date.today())
