"""Units that still wait for a sale which is on no record cannot fail."""

import numpy as np
import pandas as pd
import pytest

from fieldrel.dates import DAYS_PER_MONTH

RATE, WAIT_MONTHS, DAYS = 0.1, 5, 900


def test_all_failures_are_those_of_the_units_that_have_been_sold(lite):
    random, first = np.random.default_rng(0), pd.Timestamp("2023-01-13")
    shipped = DAYS * random.random(40_000) ** (1 / 2)  # growing, so that many are new
    sold = shipped + random.gamma(2, WAIT_MONTHS * DAYS_PER_MONTH / 2, len(shipped))
    failed = sold + random.exponential(365 / RATE, len(shipped))
    dates = {"ship_date": shipped, "fail_date": np.where((failed < DAYS) & (failed - sold < 365), failed, np.nan)}
    units = pd.DataFrame({name: first + pd.to_timedelta(np.floor(days), "D") for name, days in dates.items()})
    units = units.assign(part_number="P", serial_number=units.index + 100_000)
    lite.load(units.to_csv(index=False), "part_number,warranty_months\nP,12\n", through="2025-06-30")
    in_use = ((sold < DAYS + 15) & (failed > DAYS)).sum()
    assert in_use < 0.8 * (failed > DAYS).sum()
    forecast = lite.column("forecast", "all_failures", future_shipments=0)[0]
    assert forecast == pytest.approx(in_use * RATE / 12, rel=0.12)
