"""Marks the quantities that are only a plan, and so never count as shipped until a later file confirms them."""

import datetime as dt
import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools
from fieldrel.dates import day_number, utc_now
from fieldrel.dimensions import OF_SHIPMENTS
from fieldrel.ledger.arrow import day_numbers, is_true, units_of
from fieldrel.own_columns import OWN, own_names, with_column
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.warehouse.records.sources import Sources, series_name

_PLAN_WORDS = re.compile(r"plan(s|ned|ning)?|forecasts?|budget")
_REST_OF_A_WEEK = 6  # days; the quantity of a week that has begun may be dated by its last day
_ROUND = (10, 50, 100, 1000)  # what the quantities of a plan are multiples of
_NO_CHANCE = 0.002  # quantities that would be so round more seldom than this are a plan


def with_plan_marked(
    counts: pa.Table, delivery: Delivery, sources: Sources, through: dt.date | None, stored: Callable[[], pa.Table]
) -> pa.Table:
    """Add the column `is_plan` to a file's quantities, true for those that had not been shipped when it came.

    Those are dated after the day of the import. A date after the data-through date shows no plan by itself, since real
    quantities often come before their month's returns. It does in a file that is named a plan and has no other dates,
    in a row that is labelled one, and where the quantities turn round. `stored` reads the parts' stored quantities.
    """
    arrived = utc_now()
    same = (entry.import_id for entry in sources.entries.values() if entry.digest and entry.digest == delivery.digest)
    if not delivery.answer and (first := sources.imports.get(min(same, default=0))):  # the same file says nothing new
        arrived, through = first.imported_at, first.through
    days_ahead = day_numbers(counts["ship_date"]) - day_number(arrived.replace(tzinfo=dt.UTC).astimezone().date())
    is_plan = days_ahead > _REST_OF_A_WEEK * ~is_true(counts["whole_month"])
    if through and any(map(_PLAN_WORDS.fullmatch, series_name(delivery.name))):
        is_plan |= min(delivery.counted_days, default=through) > through
    if through and (is_ahead := day_numbers(counts["ship_date"]) > day_number(through)).any():
        is_plan |= is_ahead & (_are_labelled_a_plan(counts) | _have_turned_round(counts, stored(), through))
    return with_column(counts, "is_plan", pc.if_else(is_plan, True, None))


def _are_labelled_a_plan(counts: pa.Table) -> Bools:
    """Mark the quantities that one of their labels calls a plan, as in a column of Actual and Forecast."""
    is_labelled = np.zeros(len(counts), dtype=bool)
    for name in {*OF_SHIPMENTS, *(OWN + each for each in own_names(counts))}.intersection(counts.column_names):
        is_labelled |= is_true(pc.match_substring_regex(counts[name], f"(?i)^({_PLAN_WORDS.pattern})$"))
    return is_labelled


def _have_turned_round(counts: pa.Table, stored: pa.Table, through: dt.date) -> Bools:
    """Mark each part's last quantities if they are round numbers, which its real ones seldom are.

    The real ones are those up to the data-through date, in the file or else stored. Full pallets are so no plan.
    """
    days, units = day_numbers(counts["ship_date"]), units_of(counts)
    is_real, is_marked = days <= day_number(through), np.zeros(len(counts), dtype=bool)
    stored = stored.filter(pc.less_equal(stored["ship_date"], through))
    for part in pc.unique(counts["part_number"].filter(~is_real)):
        own = is_true(pc.equal(counts["part_number"], part))
        real = units[own & is_real]
        if not len(real):
            real = units_of(stored.filter(pc.equal(stored["part_number"], part)))
        for step in _ROUND:
            last = own & (days > days[own & (units % step != 0)].max(initial=day_number(through)))
            share = ((real % step == 0).sum() + 1) / (len(real) + 1)
            if share ** np.count_nonzero(units[last]) < _NO_CHANCE:
                is_marked |= last
    return is_marked
