"""The data-through date, which follows from the records that stand."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.dates import date_of, day_number, last_day, month_of
from fieldrel.ledger.strays import last_usual_day
from fieldrel.records import EVENTS, REPLACEMENTS, SHIPMENT_COUNTS, SHIPMENTS, SYSTEMS, UNITS, RecordType
from fieldrel.warehouse.database import schema
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.warehouse.records.sources import Sources

# The dates that show how far the records reach.
_REACH = {
    SHIPMENTS: ("ship_date",),
    EVENTS: ("date", "reported_date"),
    UNITS: ("ship_date", "install_date", "fail_date", "removal_date", "end_date", "reported_date"),
    SYSTEMS: ("install_date", "removal_date", "observed_from"),
    REPLACEMENTS: ("date",),
}


def latest(*dates: dt.date | None) -> dt.date | None:
    return max(filter(None, dates), default=None)


def latest_usual_date(deliveries: Sequence[Delivery], through: dt.date | None) -> dt.date | None:
    """Return the latest date of the deliveries and of the warehouse, but for a few that are years after all others."""
    dates = sum((delivery.dates for delivery in deliveries), Counter[dt.date]())
    if through:
        dates[through] += 1
    days = sorted(dates)
    usual = last_usual_day(np.array([day_number(day) for day in days]), np.array([dates[day] for day in days]))
    return latest(through, max(days, default=None) if usual is None else date_of(usual))


def latest_date_in(kind: RecordType, rows: pa.Table) -> dt.date | None:
    """Return the last day that these stored rows speak of."""
    dates = [pc.max(rows[name]).as_py() for name in _REACH.get(kind, ())]
    return latest(
        *dates, _month_end(pc.max(rows["date"].filter(rows["whole_month"])).as_py()) if kind is EVENTS else None
    )


def latest_standing(connection: sa.Connection, until: dt.date) -> dt.date | None:
    """Return the last day up to this one that a stored record speaks of."""
    dates: list[dt.date | None] = []
    for kind, names in _REACH.items():
        columns = schema.RECORD_TABLES[kind.name].c
        maxima = [sa.func.max(sa.case((columns[name] <= until, columns[name]))) for name in names]
        if kind is not EVENTS:
            dates += connection.execute(sa.select(*maxima)).one()
            continue
        month = sa.func.max(sa.case((columns.whole_month & (columns.date <= until), columns.date)))
        *days, last_month = connection.execute(sa.select(*maxima, month).where(columns.cancelled.is_not(True))).one()
        dates += [*days, last_month and min(until, _month_end(last_month) or until)]
    return latest(*dates)


def earliest_allowed(sources: Sources) -> dt.date | None:
    """Return the date that holds whatever records go: the last one that was stated, or that a sync counted up to."""
    stated = [row.through_stated for _, row in sorted(sources.imports.items()) if row.through_stated]
    counted = (each.latest for each in sources.entries.values() if each.is_synced and each.kind == SHIPMENT_COUNTS.name)
    return latest(*stated[-1:], *list(counted)[-1:])


def observe_no_later_than(connection: sa.Connection, through: dt.date) -> set[str]:
    """Keep units that were last seen on the new date in service, and return their parts."""
    units = schema.RECORD_TABLES[UNITS.name]
    is_later = units.c.observed_through > through
    parts = set(connection.scalars(sa.select(units.c.part_number).where(is_later).distinct()))
    connection.execute(units.update().where(is_later).values(observed_through=through))
    return parts


def _month_end(date: dt.date | None) -> dt.date | None:
    return date and date_of(last_day(month_of(day_number(date))))
