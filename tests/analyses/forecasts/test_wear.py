"""Forecasts of wear that keeps speeding up, and bounds for wear that has not yet shown."""

import numpy as np
import pandas as pd
import pytest

END = np.datetime64("2025-12-31")
WARRANTY = "part_number,warranty_months,failures_seen,replacement_cost\nP,24,in_warranty,100"


def load(company, hazard, *, heard_to=np.inf):
    """Load 36 monthly lots of 20,000 units that fail just as a cumulative hazard by months of age says they should.

    Failures are on record up to the month of age `heard_to`. Return a function that gives the failures in so many
    coming months.
    """
    lots, days = pd.period_range(end="2025-12", periods=36, freq="M"), (np.arange(30) + 0.5) / 30

    def failed(ages):
        return 20_000 * -np.expm1(-hazard(np.maximum(np.add.outer(ages, days), 0))).mean(axis=1)

    rows, random = [], np.random.default_rng(0)  # each lot rounds otherwise
    for age, lot in enumerate(lots[::-1]):
        counts = np.diff((failed(np.arange(-1, min(age, heard_to) + 1)) + random.random()) // 1)
        rows += [("P", f"{lot}-15", f"{lot + month}-15", int(n)) for month, n in enumerate(counts) if n]
    returns = pd.DataFrame(rows, columns=["part_number", "ship_date", "fail_date", "quantity"]).to_csv(index=False)
    shipped = "part_number,ship_date,quantity\n" + "".join(f"P,{lot},20000\n" for lot in lots)
    company.load(shipped, returns, *[WARRANTY] * (heard_to < np.inf), through=str(END))
    return lambda months: (failed(np.arange(36) + months) - failed(np.arange(36))).sum()


def test_wear_that_set_in_lately_is_carried_on(lite):
    to_come = load(lite, lambda ages: ages / 50_000 + (np.maximum(ages - 27, 0) / 60) ** 3)
    last = lite.frame("forecast", months=6, future_shipments=0).iloc[-1]
    assert last.cumulative == pytest.approx(to_come(6), rel=0.2)
    assert last.cumulative_low < to_come(6) < last.cumulative_high


@pytest.mark.parametrize(("shape", "in_a_year", "heard_to"), [(1, 0.002, 24), (2.5, 0.0003, 24), (1, 0.002, 23)])
def test_six_years_are_forecast_from_a_warranty_of_two(lite, shape, in_a_year, heard_to):
    """Check six years' forecast failures against the truth, for a steady and a wearing part seen only under warranty.

    In the last case the claims stop a month sooner than the warranty is said to.
    """
    to_come = load(lite, lambda ages: in_a_year * (ages / 12) ** shape, heard_to=heard_to)
    table = lite.frame("forecast", months=72, future_shipments=0)
    assert table.all_failures.sum() == pytest.approx(to_come(72), rel=0.12)


def test_the_price_of_a_longer_warranty_allows_for_wear_that_has_not_shown(lite):
    """The wear has caused about 1 in 200 of the claims so far."""

    def hazard(ages):
        return 0.001 * ages / 12 + 0.000_002 * (ages / 12) ** 4

    load(lite, hazard, heard_to=24)
    rows = lite.frame("longer-warranty").set_index("warranty_months")
    for months in (24, 48):
        assert rows.cost_per_new_unit_low[months] < 100 * hazard(months) < rows.cost_per_new_unit_high[months]
    assert rows.cost_per_new_unit[48] == pytest.approx(0.4, rel=0.1)
    spread = rows.cost_per_new_unit_high / rows.cost_per_new_unit
    assert spread[48] > spread[24]
    assert rows.cost_high[48] == lite.frame("reserve", part="P", warranty_months=48).cost_high[0]
