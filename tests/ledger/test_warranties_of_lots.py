"""Counted shipments keep their warranty's end, and a return is of a lot that still had cover."""

import datetime as dt
from collections import Counter

import numpy as np
import pytest

from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.dates import date_of
from fieldrel.ledger.codes import Outcome

HEADINGS = "part,ship_date,quantity,warranty_end\n"
RETURNS = "part,ship_date,fail_date,quantity\nP,2022-01-10,2022-06-07,10\nP,2022-01-10,2023-06-07,20"


def units_by_end(company, *, failed):
    with company.warehouse.snapshot() as snapshot:
        spells = populations(snapshot, Selection())[0].spells
    chosen, found = (spells.outcome >= Outcome.FAIL) == failed, Counter()
    for end, units in zip(spells.warranty_end[chosen], spells.units[chosen], strict=True):
        found[None if np.isnan(end) else str(date_of(int(end)) - dt.timedelta(days=1))] += units
    return found


def test_a_late_return_is_of_the_lot_that_is_still_covered(company):
    company.load(HEADINGS + "P,2022-01-10,800,2023-01-09\nP,2022-01-10,200,2030-01-09", RETURNS)
    assert units_by_end(company, failed=True) == {"2023-01-09": 8, "2030-01-09": 22}
    assert units_by_end(company, failed=False) == {"2023-01-09": 792, "2030-01-09": 178}


def test_a_lot_with_no_end_has_the_warranty_of_its_part(lite):
    lite.load(HEADINGS + "P,2022-01-10,800,\nP,2022-01-10,200,2025-01-09", RETURNS)
    assert units_by_end(lite, failed=True) == {None: 24, "2025-01-09": 6}
    lite.load("part,warranty_months\nP,12")
    assert units_by_end(lite, failed=True) == {None: 8, "2025-01-09": 22}


def test_a_return_after_every_end_is_of_any_lot(lite):
    lite.load(HEADINGS + "P,2022-01-10,800,2022-03-09\nP,2022-01-10,200,2022-04-09", RETURNS)
    assert units_by_end(lite, failed=True) == {"2022-03-09": 24, "2022-04-09": 6}


def test_the_rate_counts_only_the_time_under_each_lots_warranty(lite):
    lots = HEADINGS + "P,2022-01-10,800,2023-01-09\nP,2022-01-10,200,2025-01-09"
    lite.load(lots, RETURNS, "part,failures_seen\nP,in_warranty", through="2024-01-09")
    days = 8 * 148 + 2 * 148 + 20 * 513 + 792 * 365 + 178 * 730
    months = lite.table("rates", "hours", "replacements", part="P")
    assert np.sum(months, axis=0) == pytest.approx([24 * days, 30], rel=0.005)


def test_a_lot_is_in_service_and_under_warranty_from_its_sale(company):
    lots = "part,ship_date,quantity,sale_date\nP,2022-01-10,800,2022-02-01\nP,2022-01-10,200,2022-09-01"
    company.load(lots, RETURNS, "part,failures_seen,warranty_months\nP,in_warranty,12", through="2024-01-09")
    # The first 10 returns came before the second lot was sold, and the other 20 after the first lot's warranty.
    days = 10 * 126 + 790 * 365 + 20 * 279 + 180 * 365
    months = company.table("rates", "month", "hours", "replacements", part="P")
    assert np.sum([row[1:] for row in months], axis=0) == pytest.approx([24 * days, 30], rel=0.005)
    assert {month: hours for month, hours, _ in months}["2022-03"] == 800 * 31 * 24
