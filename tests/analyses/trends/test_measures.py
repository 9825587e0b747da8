import numpy as np
import pandas as pd
import pytest

from tests.support.fleets import units_file


def test_the_worked_tl9000_rates(lite):
    # For December 2024: ERI is June to December, YRR June 2023 to May 2024, and LTR before that.
    rows = {
        "2023-05": (30_000, 39),
        "2023-06": (99_000, 100),
        "2024-05": (626, 63),
        "2024-06": (57_000, 150),
        "2024-11": (288, 1),
        "2024-12": (9_999, 2),
    }
    months = pd.period_range("2023-05", "2024-12", freq="M").astype(str)
    lines = [f"{month},{shipped},{'0,' * (len(months) - 1)}{returns}" for month, (shipped, returns) in rows.items()]
    lite.load("\n".join([f"ship_month,shipped,{','.join(months)}", *lines]), part="P")
    assert lite.table("tl9000", "eri", "yrr", "ltr")[-1] == pytest.approx((3.20, 1.96, 1.56), abs=0.005)


def test_call_rates(lite):
    lots = [("2023-01-01", 100, {"2023-03-10": 4, "2023-12-10": 2}), ("2023-07-01", 50, {"2023-12-10": 1})]
    lite.load(units_file(*lots), "part_number,warranty_months\nP,5", through="2023-12-31")
    december = lite.table("call-rates")[-1]
    assert december["field_call_rate"] == pytest.approx(3 / (146 * 31 / 365))
    under_warranty = [100, 100, 96, 96, 96, 96, 50, 50, 50, 50, 50, 49]
    assert december["warranty_call_rate"] == pytest.approx(100 * 5 / np.mean(under_warranty))


def test_repairs_and_reasons(lite):
    lite.load(
        "serial,part,ship date,fail date,downtime,data loss,reason\n1,P,2023-01-01,2023-01-11,4,1,x\n2,P,"
        "2023-01-01,2023-01-11,8,0,y\n3,P,2023-01-01,2023-01-31,,,y"
    )
    assert lite.table("repairs", "mttr_hours", "availability", "data_loss", "labour_hours") == [
        (6, 1 - 12 / 1200, 1, None)
    ]
    assert lite.table("reasons", "reason", "cumulative_share") == [("y", pytest.approx(2 / 3)), ("x", 1)]


def test_the_reporting_delay_allows_for_what_is_not_in_yet(lite):
    random = np.random.default_rng(1)
    failed = np.datetime64("2023-01-01") + random.integers(0, 181, 6000)
    table = pd.DataFrame({"fail_date": failed, "reported_date": failed + random.integers(0, 60, 6000)})
    lite.load(table.assign(part="P", install_date="2023-01-01").to_csv(index_label="serial"), through="2023-06-30")
    assert lite.column("reporting-delay", "reported")[29] == pytest.approx(0.5, abs=0.02)
    assert lite.column("rates", "reported_share")[-3:] == pytest.approx([1, 0.76, 0.26], abs=0.02)
    assert lite.column("rates", "filling_in") == [False] * 4 + [True] * 2


def test_a_growth_centre_follows_a_falling_rate_that_a_constant_one_flags(lite):
    counts = np.round(np.diff(400 * np.sqrt(np.arange(13)))).astype(int)
    failures = {
        f"2023-{month:02d}-{day}": count // 3 for month, count in enumerate(counts, 1) for day in ("02", "12", "24")
    }
    lite.load(units_file(("2023-01-01", 40_000, failures)), through="2023-12-31")
    assert lite.column("growth", "beta")[0] == pytest.approx(0.53, abs=0.05)
    beta, low, high = lite.table("growth", "beta", "beta_low", "beta_high")[0]
    reach = 1.96 / np.sqrt(sum(failures.values()))
    assert (low / beta, high / beta) == pytest.approx((1 - reach, 1 + reach), abs=0.002)
    assert sum(lite.column("u-chart", "flagged")) > 5 > 1 >= sum(lite.column("u-chart", "flagged", center="growth"))
