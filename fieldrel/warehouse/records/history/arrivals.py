"""How late failures with no reported date have reached the warehouse, as one export after another shows."""

import datetime as dt

import numpy as np
import pandas as pd
import sqlalchemy as sa

from fieldrel.records import EVENTS, FAILURE_ACTIONS
from fieldrel.warehouse.database import schema
from fieldrel.warehouse.records.history.changes import kept_rows
from fieldrel.warehouse.snapshot import Snapshot

_LATELY = dt.timedelta(100)  # long enough to have a quarterly submission
_SAME_ROUND = dt.timedelta(20)  # imports whose data ends closer together are files of one month's export
_NEWEST_EVENTS = 100_000  # are a large enough sample
_MOST_PARTS = 50  # and so are those with the most new failures
_FEWEST_LATE = 10
_SHORTEST_DELAY = 10  # days; a shorter one takes under 3% off a year's rate
_LONG_AGO = 270  # days
_MOST_LONG_AGO = 0.1  # of the late failures. With more, older history was added


def arrival_delay(snapshot: Snapshot) -> float | None:
    """Estimate the mean days by which the latest imports' undated failures came late, or return None if they did not.

    A failure is late if an earlier export covered its date, and had other failures of its part.
    """
    imports = schema.imports.c
    query = sa.select(imports.id, imports.through).where(imports.undone_at.is_(None), imports.through.is_not(None))
    ends: dict[int, dt.date] = {row.id: row.through for row in snapshot.connection.execute(query)}
    lately = max(ends.values(), default=dt.date.max) - _LATELY
    before = {
        own: max(earlier)
        for own, end in ends.items()
        if end > lately and (earlier := [each for each in ends if each < own and ends[each] <= end - _SAME_ROUND])
    }
    if not before:
        return None
    new = _new_failures(snapshot.connection, list(before))
    new["span"] = new.import_id.map({own: (ends[own] - ends[other]).days for own, other in before.items()})
    new["late"] = [(ends[before[own]] - date).days for own, date in zip(new.import_id, new.date, strict=True)]
    if (new.late >= 0).sum() < _FEWEST_LATE:
        return None
    # A part's first file of failures has its whole history.
    last_round = new.groupby("part_number").import_id.agg(["size", "min"]).nlargest(_MOST_PARTS, "size")["min"]
    known = [part for part, own in last_round.items() if _had_failures(snapshot.connection, str(part), before[own])]
    new = new[new.part_number.isin(known)]
    late = new[new.late >= 0]
    if len(late) < _FEWEST_LATE or (late.late > _LONG_AGO).mean() > _MOST_LONG_AGO:
        return None
    # The late ones are so many days' worth of failures, which is all of the delay unless it outlasts the span between
    # two exports. And on average a failure arrived in the middle of that span.
    days_worth, by_dates = late.span.sum() / len(new), np.mean(new.late + new.span / 2)
    return float(max(days_worth, by_dates)) if days_worth >= _SHORTEST_DELAY else None


def _new_failures(connection: sa.Connection, import_ids: list[int]) -> pd.DataFrame:
    """Return the part, serial number, date and import of the newest undated failures that these imports added."""
    events, names = schema.RECORD_TABLES[EVENTS.name].c, ["part_number", "serial_number", "date"]
    query = sa.select(*(events[name] for name in names), events.import_id).where(
        events.id > (connection.scalar(sa.select(sa.func.max(events.id))) or 0) - _NEWEST_EVENTS,
        events.import_id.in_(import_ids),
        events.action.in_(FAILURE_ACTIONS),
        events.reported_date.is_(None),
        events.whole_month.is_not(True),
    )
    rows = connection.execute(query).all()
    if rows:
        history = schema.corrected_records
        corrected = kept_rows(connection, history, EVENTS, history.c.import_id.in_(import_ids))
        not_new = set(zip(*(corrected[name].to_pylist() for name in names), strict=True))
        rows = [row for row in rows if tuple(row[:-1]) not in not_new]
    return pd.DataFrame(rows, columns=[*names, "import_id"])


def _had_failures(connection: sa.Connection, part: str, import_id: int) -> bool:
    """Return whether a part has a failure that this import or an earlier one stored."""
    events = schema.RECORD_TABLES[EVENTS.name].c
    conditions = events.part_number == part, events.action.in_(FAILURE_ACTIONS), events.import_id <= import_id
    return bool(connection.scalar(sa.select(sa.exists().where(*conditions))))
