"""Repairs, pools, duty cycles and used units: fleets on which a plausible number could be far off."""

import numpy as np
import pandas as pd
import pytest

from fieldrel.errors import NotFoundError

START, END = np.datetime64("2022-01-01"), np.datetime64("2024-12-31")
CHART = "part_number,ship_month,shipped,2024-01,2024-02,2024-03\n{},2024-01,1000,0,4,6\n"


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


@pytest.mark.parametrize("shape", [0.6, 3])
def test_a_repaired_fleet_is_forecast_as_its_simulation_goes_on(lite, shape):
    random = np.random.default_rng(1)
    installed = START + random.integers(0, 900, 500)
    failed = installed[:, None] + np.ceil(300 * random.weibull(shape, (500, 60))).cumsum(axis=1).astype(int)
    unit, nth = np.nonzero(failed <= END)
    events = csv(
        part_number="R",
        serial_number=[*range(500), *unit],
        action=["install"] * 500 + ["fail"] * len(unit),
        date=np.concatenate([installed, failed[unit, nth]]),
    )
    lite.load(events, "part_number,repairable\nR,yes\n", through=str(END))
    year, actual = lite.table("forecast", future_shipments=0)[-1], ((failed > END) & (failed <= END + 365)).sum()
    assert year["cumulative_low"] <= actual <= year["cumulative_high"]
    assert year["cumulative"] == pytest.approx(actual, rel=0.15)


def test_a_pool_of_repaired_and_replaced_parts_gets_no_forecast(lite):
    units = csv(part_number=["R", "N"], serial_number="1", install_date="2024-01-01", fail_date="2024-06-01")
    lite.load(units, "part_number,repairable\nR,yes\n")
    with pytest.raises(NotFoundError, match="Forecast them apart"):
        lite.table("spares", pool="true")


def test_a_spare_is_not_covered_beyond_the_warranty_of_the_unit_that_it_replaced(lite):
    lite.load(CHART.format("A"))
    plain, with_spares = (
        lite.column("forecast", "expected", future_shipments=0, warranty_months=6, replacements=each)
        for each in ("false", "true")
    )
    assert with_spares[3] > plain[3] > 0
    assert with_spares[4:] == [0] * 8


def test_calendar_hours_of_a_pool_are_the_sum_of_its_parts(lite):
    lite.load(CHART.format("A"), CHART.format("B"), "part_number,hours_per_day\nA,8\nB,24\n")
    whole_days = lite.table("failure-rates", part="B")[0]["hours"]
    for parts in (["A", "B"], ["B", "A"]):
        pool = lite.table("failure-rates", part=parts, pool="true", basis="calendar")[0]
        assert (pool["failures"], pool["hours"]) == (20, pytest.approx(2 * whole_days))


def test_calendar_hours_do_not_demonstrate_a_goal_that_operating_hours_do_not(lite):
    lite.load(CHART.format("A"), "part_number,hours_per_day,goal_mtbpr_hours,predicted_fit\nA,8,100000,9000\n")
    operating, calendar = (lite.table("demonstration", basis=basis)[0] for basis in ("operating", "calendar"))
    assert calendar["hours_to_go"] == pytest.approx(3 * operating["hours_to_go"])
    assert calendar["hours_to_go"] > 0
    assert dict(lite.table("failure-rates", "source", "fit", basis="calendar"))["handbook"] == pytest.approx(3000)


def test_a_part_whose_failures_have_no_reasons_is_not_perfect_under_a_reason_filter(lite):
    lite.load(
        csv(
            part_number=["Known", "Unknown"],
            serial_number="1",
            install_date="2024-01-01",
            fail_date="2024-06-01",
            reason=["Fan", None],
        )
    )
    assert lite.column("overview", "part", reason="Fan") == ["Known"]


def test_one_new_unit_that_failed_does_not_speak_for_a_thousand_used_ones(lite):
    failed = ["2024-01-05", *(f"2024-{month:02d}-15" for month in range(2, 12)), *[None] * 989]
    lite.load(
        csv(
            part_number="A",
            serial_number=range(1000),
            install_date="2024-01-01",
            fail_date=failed,
            prior_hours=[0] + [8760] * 999,
        ),
        through="2024-12-31",
    )
    assert 1 not in lite.column("projection", "observed") + lite.column("removed", "fraction")


def test_ages_before_any_unit_was_seen_are_an_extrapolation(lite):
    failed = [*(f"2024-{month:02d}-15" for month in range(2, 12)), *[None] * 90]
    units = csv(
        part_number="A", serial_number=range(100), install_date="2024-01-01", fail_date=failed, prior_hours=8700
    )
    lite.load(units, through="2024-12-31")
    assert lite.column("projection", "extrapolated")[:14] == [True] * 11 + [False] * 3
