"""Planned removals end a life as a survivor, and count in cost and in the demand for spares."""

import numpy as np
import pandas as pd
import pytest

from tests.support.outside import shared_data

END = "2025-12-31"


def machines(size=400):
    return "Serial,Part,Install date\n" + "".join(f"M{n},P,2022-01-01\n" for n in range(size))


def visits(*work, size=400):
    """Each piece of work is a reason, its first and last day, and its number of visits, which are evenly spread."""
    work = (*work, ("Jam", "2022-01-10", "2025-12-20", 48))
    days = [(reason, day) for reason, *span, count in work for day in pd.date_range(*span, periods=count)]
    rows = (f"M{n % size},P,{day:%Y-%m-%d},{reason}\n" for n, (reason, day) in enumerate(days))
    return "Serial,Part,Failure date,Reason\n" + "".join(rows)


def test_a_planned_removal_ends_a_life_as_a_survivor(lite):
    claims = "Serial,Part,Failure date,Reason,Cost\nM0,P,2025-01-11,Retrofit,30\nM1,P,2025-01-21,Leak,200\n"
    lite.load(machines(3), claims, "Part,Warranty months\nP,60", through=END)
    assert lite.table("overview", "replacements", "returns", "hours", "cost") == [(1, 2, 24 * (10 + 20 + 365), 230)]
    assert lite.table("failed-units", "action", "in_rate") == [("planned", False), ("fail", True)]
    assert lite.column("failed-units", "serial_number", reason="Retrofit") == ["M0"]
    assert lite.column("reserve", "cost_per_claim")[0] == 200
    assert lite.column("unit-history", "action", serial="M0") == ["install", "planned"]


@pytest.mark.parametrize("after_failure", ["repaired", "swapped"])
def test_the_machine_or_its_place_stays_in_service(lite, after_failure):
    claims = "Serial,Part,Failure date,Reason\nM0,P,2025-01-11,Recall\n"
    lite.load(machines(3), claims, f"Part,after_failure\nP,{after_failure}", through=END)
    assert lite.table("overview", "replacements", "hours", "units_in_service") == [(0, 3 * 8760, 3)]


def test_a_failure_soon_after_a_retrofit_is_no_second_report_of_it(lite):
    claims = "Serial,Part,Failure date,Reason\nM0,P,2025-01-11,Retrofit\nM0,P,2025-01-21,Leak\nM0,P,2025-01-22,Leak\n"
    lite.load(machines(1), claims, through=END)
    assert lite.table("overview", "replacements", "returns", "hours") == [(1, 2, 24 * 20)]


def test_a_claim_is_planned_unless_another_line_is_its_cause(lite):
    lines = ["M0,1,Filter,,PM", "M0,1,Oil,,", "M1,2,Filter,,PM", "M1,2,Pump,yes,Leak"]
    claims = "Part,Failure date,Serial,Claim,Component,Causal,Reason\n" + "".join(f"P,2025-03-01,{x}\n" for x in lines)
    lite.load(machines(3), claims, through=END)
    assert lite.table("failed-units", "serial_number", "action") == [("M0", "planned"), ("M1", "fail")]


YEARLY = [("PM", f"{year}-04-01", f"{year}-04-12", 300) for year in (2023, 2024, 2025)]
STEADY = ("PM", "2022-03-01", END, 46 * 20)


@pytest.mark.parametrize(
    ("work", "a_year"),
    [
        ([STEADY], 240),
        (YEARLY, 300),
        (YEARLY[1:], 300),
        ([("PM", f"{y}-{m:02d}-01", f"{y}-{m:02d}-01", 50) for y in (2024, 2025) for m in (1, 4, 7, 10)], 200),
        ([("PM", "2022-03-01", "2025-08-31", 800)], 0),
        ([("Retrofit", "2025-07-01", "2025-10-31", 300)], 0),
        ([("Retrofit", "2025-11-01", "2025-12-10", 300)], 0),
        ([("Recall", "2024-03-01", "2024-04-30", 200), ("Recall", "2025-06-01", "2025-07-31", 200)], 0),
        ([("Recall", "2025-01-05", "2025-01-06", 300), ("Recall", "2025-08-01", "2025-09-30", 80)], 0),
        ([("Retrofit", "2025-03-01", "2025-05-31", 300), ("Retrofit", "2025-06-30", END, 7)], 12),
        ([("Retrofit", "2025-11-01", END, 150)], 250),  # until it has reached all 400
        ([STEADY, ("Retrofit", "2025-07-01", "2025-10-31", 300)], 240),
        ([STEADY, ("Preventive swap", "2025-07-01", "2025-08-15", 400)], 240),
    ],
)
def test_only_work_that_goes_on_is_demand(lite, work, a_year):
    lite.load(machines(), visits(*work), "Part,Repairable,Lead time months\nP,yes,12", through=END)
    [(planned, expected, stock)] = lite.table("spares", "planned", "expected", "stock")
    assert planned == pytest.approx(a_year, rel=0.05, abs=2)
    assert expected - planned == pytest.approx(12, abs=4)
    assert lite.table("order-list", "expected", "stock") == [(expected, stock)]
    assert sum(lite.column("forecast", "planned")) == pytest.approx(planned)


def test_the_stock_covers_a_yearly_shutdown_within_the_lead_time(lite):
    lite.load(machines(), visits(*YEARLY), "Part,Repairable\nP,yes", through=END)
    assert lite.column("spares", "stock")[0] >= 300


def test_a_finished_campaign_is_no_pace_of_retirement(lite):
    lite.load(machines(2000), visits(("Retrofit", "2025-10-01", "2025-12-15", 1000), size=2000), through=END)
    assert lite.column("forecast", "expected") == lite.column("forecast", "expected", retirement="false")


def test_each_swap_in_a_named_socket_starts_a_new_life(lite):
    systems = "parent_serial,part_number,sockets,install_date\nS,F,3,2025-01-01\n"
    swaps = ["A,2025-01-11,Worn", "A,2025-01-31,PM", "A,2025-03-02,Worn", "B,2025-04-11,PM"]
    replacements = "parent_serial,part_number,socket,date,reason\n" + "".join(f"S,F,{swap}\n" for swap in swaps)
    lite.load(systems, replacements, through=END)
    fits = lite.frame("fits").set_index("distribution")
    assert fits.loc["exponential", ["failures", "scale"]].tolist() == pytest.approx([2, 3 * 365 / 2])


def test_maintenance_and_repairs_in_one_log(lite):
    lite.load(*sorted(shared_data("reported/planned-work").glob("*.csv")), through=END)
    assert lite.table("overview", "replacements", "mtbpr_hours") == [(24, pytest.approx(4380))]


def test_scheduled_swaps_of_filters(lite):
    lite.load(*sorted(shared_data("reported/scheduled-swaps").glob("*.csv")), through="2024-12-31")
    fit = lite.frame("fits").set_index("distribution").loc["weibull"]
    assert [fit["failures"], fit["shape"], fit["scale"]] == pytest.approx([112, 2.22, 174], rel=0.003)


def test_a_logged_retrofit_among_counted_shipments(lite):
    folder, part = shared_data("warranty"), "retrofit_logged-100"
    tables = [pd.read_csv(folder / name) for name in ("shipped.csv", "returns.csv.gz", "parts.csv", "truth.csv")]
    *given, truth = (table[np.any(table == part, axis=1)] for table in tables)
    lite.load(*(table.to_csv(index=False) for table in given), through=END)
    assert lite.column("overview", "rate") == pytest.approx(truth["rate"].tolist(), rel=0.05)
    assert lite.column("spares", "planned")[0] == 0


@pytest.mark.parametrize(
    ("ages", "repairable", "shipping", "a_year"),
    [
        ([6], "yes", 0, 6 * 20),  # only the last six lots have yet to reach that age
        ([6], "yes", 20, 12 * 20),
        ([6], "no", 0, 6 * 20),
        ([12, 24, 36, 48], "yes", 0, 48 * 20),  # no unit has reached the fourth service yet
    ],
)
def test_work_at_certain_ages_is_forecast_by_age(lite, ages, repairable, shipping, a_year):
    units = [(f"M{month}-{n}", month, n + 1) for month in pd.period_range("2022-01", END, freq="M") for n in range(20)]
    shipped = "".join(f"{serial},P,{month}-{day:02}\n" for serial, month, day in units)
    due = [(serial, f"{month + age}-{day:02}") for serial, month, day in units for age in ages]
    log = "".join(f"{serial},P,{day},PM\n" for serial, day in due if day <= END)
    parts = f"Part,Repairable,Install delay days\nP,{repairable},0"
    lite.load("Serial,Part,Ship date\n" + shipped, "Serial,Part,Failure date,Reason\n" + log, parts, through=END)
    planned = lite.column("forecast", "planned", future_shipments=shipping)
    assert sum(planned) == pytest.approx(a_year, rel=0.1)
    assert planned[1] == pytest.approx(20 * len(ages), rel=0.1)
