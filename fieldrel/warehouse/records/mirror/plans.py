"""Marks the quantities that are only a plan, and so never count as shipped until a later file confirms them."""

import datetime as dt
import re

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.dates import day_number, utc_now
from fieldrel.ledger.arrow import day_numbers, is_true
from fieldrel.own_columns import with_column
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.warehouse.records.sources import Sources, series_name

_PLAN_WORDS = re.compile(r"plan(s|ned|ning)?|forecasts?|budget")
_REST_OF_A_WEEK = 6  # days; the quantity of a week that has begun may be dated by its last day


def with_plan_marked(counts: pa.Table, delivery: Delivery, sources: Sources, through: dt.date | None) -> pa.Table:
    """Add the column `is_plan` to a file's quantities, true for those that had not been shipped when it came.

    Those are dated after the day of the import. A date after the data-through date shows no plan by itself, since real
    quantities often come before their month's returns. It does in a file that is named a plan and has no other dates.
    """
    arrived = utc_now()
    same = (entry.import_id for entry in sources.entries.values() if entry.digest and entry.digest == delivery.digest)
    if not delivery.answer and (first := sources.imports.get(min(same, default=0))):  # the same file says nothing new
        arrived, through = first.imported_at, first.through
    days_ahead = day_numbers(counts["ship_date"]) - day_number(arrived.replace(tzinfo=dt.UTC).astimezone().date())
    is_plan = days_ahead > _REST_OF_A_WEEK * ~is_true(counts["whole_month"])
    if through and any(map(_PLAN_WORDS.fullmatch, series_name(delivery.name))):
        is_plan |= min(delivery.counted_days, default=through) > through
    return with_column(counts, "is_plan", pc.if_else(is_plan, True, None))
