"""Works out the data-through date, the last day that the records cover, from the stored records."""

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
    """Return the latest of these dates, ignoring None, or None if there is no date."""
    return max(filter(None, dates), default=None)


def latest_usual_date(deliveries: Sequence[Delivery], through: dt.date | None) -> dt.date | None:
    """Return the data-through date after an import: the files' latest date, or the present `through` if later.

    A few stray dates that are years after all others are ignored.
    """
    dates = sum((delivery.dates for delivery in deliveries), Counter[dt.date]())
    if through:
        dates[through] += 1
    days = sorted(dates)
    usual = last_usual_day(np.array([day_number(day) for day in days]), np.array([dates[day] for day in days]))
    return latest(through, max(days, default=None) if usual is None else date_of(usual))


def latest_date_in(kind: RecordType, rows: pa.Table) -> dt.date | None:
    """Return the latest date in these stored rows. A monthly total of returns reaches its month's end."""
    dates = [pc.max(rows[name]).as_py() for name in _REACH.get(kind, ())]
    return latest(
        *dates, _month_end(pc.max(rows["date"].filter(rows["whole_month"])).as_py()) if kind is EVENTS else None
    )


def latest_stored_date(connection: sa.Connection, until: dt.date) -> dt.date | None:
    """Return the latest date in any stored record that is not after `until`, ignoring cancelled claims."""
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


def earliest_allowed_through(sources: Sources) -> dt.date | None:
    """Return the date before which the data-through date cannot fall, whatever records are withdrawn.

    That is the last date that a user stated, or that a sync counted shipments up to.
    """
    stated = [row.through_stated for _, row in sorted(sources.imports.items()) if row.through_stated]
    counted = (each.latest for each in sources.entries.values() if each.is_synced and each.kind == SHIPMENT_COUNTS.name)
    return latest(*stated[-1:], *list(counted)[-1:])


def cap_observed_through(connection: sa.Connection, through: dt.date) -> set[str]:
    """Lower the `units` rows' `observed_through` to a new data-through date, and return the affected parts.

    A unit that was last seen on the new date then counts as still in service, and not as removed.
    """
    units = schema.RECORD_TABLES[UNITS.name]
    is_later = units.c.observed_through > through
    parts = set(connection.scalars(sa.select(units.c.part_number).where(is_later).distinct()))
    connection.execute(units.update().where(is_later).values(observed_through=through))
    return parts


def _month_end(date: dt.date | None) -> dt.date | None:
    """Return the last day of a date's month, or None for None."""
    return date and date_of(last_day(month_of(day_number(date))))
