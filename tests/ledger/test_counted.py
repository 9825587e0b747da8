"""Quantities shipped with a log of returns."""

import numpy as np
import pandas as pd
import pytest

from fieldrel.errors import UserError
from fieldrel.warehouse.records.history.undoing import undo
from tests.support.outside import shared_data
from tests.support.returned import Fleet, cohorts_of, day, month, rate_of

COUNTS = "part_number,ship_date,quantity\nP,2024-01,100\nP,2024-02,200\nP,2024-03,300"
LOG = "serial_number,part_number,ship_date,return_date,reason\n"
LOG += "A,P,2024-01-10,2024-02-05,Fuse\nB,P,2024-02-20,2024-03-31,Fan"


def log(company, content=LOG):
    return company.file(content, "returns.csv")


def shipped(company):
    return dict(company.table("ship-months", "ship_month", "shipped"))


def ways(fleet):
    early, late = (fleet.units[(fleet.units["shipped"] < "2023-07-01") == side] for side in (True, False))
    return {
        "serial numbers": [fleet.shipments(), fleet.failures()],
        "by month": [fleet.counts(), fleet.log()],
        "by day": [fleet.counts(by=day), fleet.log()],
        "no serial numbers": [fleet.counts(), fleet.log(serials=False)],
        "months only": [fleet.counts(), fleet.log(shipped=month, failed=month)],
        "days and ship months": [fleet.counts("plant", by=day), fleet.log("plant", serials=False, shipped=month)],
        "returns as counts": [fleet.counts(), fleet.counted_log("ship_month", "return_month", "reason")],
        "counts, then serial numbers": [fleet.counts(units=early), fleet.shipments(units=late), fleet.log()],
        "counts and serial numbers of the same units": [fleet.counts(), fleet.shipments(units=late), fleet.log()],
    }


@pytest.mark.parametrize("seed", [1, 2])
def test_one_fleet_gives_the_same_cohorts_however_it_is_written(lite, seed):
    for number in range(len(ways(Fleet(seed)))):
        fleet = Fleet(seed, part=f"P{number}")
        way, (*shipments, returns) = list(ways(fleet).items())[number]
        lite.load(log(lite, returns), *shipments, through=fleet.through, strict=True)
        about = {"part": f"P{number}"}
        assert cohorts_of(lite, **about) == fleet.cohorts(), way
        assert rate_of(lite, **about) == pytest.approx(fleet.rate(), rel=0.015), way
        by_reason = fleet.returned.groupby("reason")["cost"].agg(["size", "sum"])
        assert sorted(lite.table("reasons", "reason", "replacements", "cost", **about)) == list(by_reason.itertuples())
        then = {cell: counts for cell, counts in fleet.cohorts().items() if int(cell[0][5:]) + cell[1] <= 8}
        assert cohorts_of(lite, as_of="2023-08", **about) == then, way


def test_the_failed_units_keep_their_serial_numbers_and_the_rest_are_listed_as_lots(company):
    company.load(COUNTS, log(company))
    assert company.table("failed-units", "serial_number", "ship_date", "reason", "age_days") == [
        ("A", "2024-01-10", "Fuse", 26),
        ("B", "2024-02-20", "Fan", 40),
    ]
    assert company.table("containment", "serial_number", "units", ship_month="2024-01") == [("(lot 2024-01 #1)", 99)]
    # 99 units from the 16th, and one from the 10th.
    assert company.column("rates", "hours")[0] == 24 * (99 * 16 + 22)


def test_returns_with_no_ship_date_count_in_rates_and_do_not_flatter_the_cohorts(lite):
    fleet = Fleet(
        3, months=24, per_month=1000, worse=lambda units: np.where(month(units["shipped"]) == "2023-05", 3, 1)
    )
    # Ship dates were noted for a third of the returns at first, and for most later.
    dated = fleet.random.random(len(fleet.returned)) < np.where(fleet.returned["failed"] < "2024-03-01", 0.3, 0.8)
    imported = lite.load(fleet.counts(), log(lite, fleet.log(dated=dated)), through=fleet.through)
    assert any(f"With no ship date: {(~dated).sum():,} returns" in line for line in imported.warnings())
    assert rate_of(lite) == pytest.approx(fleet.rate(), rel=0.01)
    cells = lite.frame("cohorts")
    sound = cells[(cells["ship_month"] != "2023-05") & (cells["month_in_service"] > 0)]
    assert cells["replacements"].sum() == dated.sum()
    assert 12 * sound["replacements"].sum() / sound["at_risk"].sum() == pytest.approx(0.15, rel=0.07)
    assert [row["ship_month"] for row in lite.table("ship-months") if row["suspect"]] == ["2023-05"]
    assert lite.frame("failed-units")["ship_month"].isna().sum() == (~dated).sum()


def test_totals_alone_give_rates_and_a_forecast_and_no_cohorts(lite):
    fleet = Fleet(4, months=24, per_month=1000)
    totals = pd.DataFrame(
        {
            name: month(fleet.units[when]).value_counts()
            for name, when in (("Shipped", "shipped"), ("Returned", "failed"))
        }
    )
    lite.load(totals.sort_index().rename_axis("Month").to_csv(), part="P")
    assert rate_of(lite) == pytest.approx(fleet.rate(), rel=0.01)
    assert lite.table("cohorts") == lite.table("alerts") == []
    survivors = len(fleet.units) - len(fleet.returned)
    assert lite.column("forecast", "cumulative", months=6, future_shipments=0)[-1] == pytest.approx(
        survivors * -np.expm1(-0.075), rel=0.06
    )
    with pytest.raises(UserError, match="may be what came back in each month"):
        lite.load(totals.rename_axis("Ship Month").to_csv(), part="Q")


def test_negative_quantities_are_credits(lite):
    lite.load(COUNTS + "\nP,2024-02,-30\nP,2024-04,(50)\nP,2024-04,10", through="2024-04-30")
    assert shipped(lite) == {"2024-01": 100, "2024-02": 170, "2024-03": 260}
    lite.load("part_number,ship_date,return_date,qty\nP,2024-01-09,2024-02-02,5\nP,2024-01-09,2024-02-07,-2")
    assert lite.table("failed-units", "fail_date", "units") == [("2024-02-02", 3)]


def test_repeats_corrections_and_undo(company):
    unnamed = "part_number,ship_date,return_date\n" + "P,2024-01-09,2024-03-05\n" * 3
    company.load(COUNTS + "\nP,2024-03,300", unnamed, through="2024-03-31")
    before = company.table("cohorts")
    assert (shipped(company)["2024-03"], sum(company.column("rates", "replacements"))) == (600, 3)
    assert not company.load(COUNTS + "\nP,2024-03,300", unnamed).loaded.changed

    days = "part_number,ship_date,quantity\nP,2024-03-04,70\nP,2024-03-18,80", unnamed[:-24]
    with pytest.raises(UserError, match="(?s)lacks 1 stored record.*would overwrite 2 records"):
        company.load(*days)
    company.load(*days, answer="replace")
    assert (shipped(company), sum(company.column("rates", "replacements"))) == (
        {"2024-01": 100, "2024-02": 200, "2024-03": 150},
        2,
    )
    company.load("part_number,ship_date,quantity\nP,2024-03-25,5")
    assert shipped(company)["2024-03"] == 155
    company.load("part_number,ship_date,quantity\nP,2024-03,160")
    assert shipped(company)["2024-03"] == 160
    for _ in range(3):
        undo(company.warehouse)
    assert company.table("cohorts") == before


def test_each_plant_may_send_its_own_file(lite):
    for plant, quantity in (("East", 10), ("West", 20), ("East", 15)):
        lite.load(f"part_number,ship_date,quantity,plant\nP,2024-01,{quantity},{plant}")
    assert shipped(lite) == {"2024-01": 35}


def test_quantities_after_the_returns_are_a_plan_and_no_good_news(lite):
    lite.load(COUNTS + "\nP,2024-04,400\nP,2024-06,500\nP,2098-01,1")
    lite.load(log(lite))
    assert list(shipped(lite)) == ["2024-01", "2024-02", "2024-03"]
    planned, typed, none = (
        lite.column("forecast", "cumulative", **more)
        for more in ({}, {"future_shipments": "400 0 500 0"}, {"future_shipments": 0})
    )
    assert planned == typed
    assert planned[-1] > 2 * none[-1]
    assert lite.column("forecast", "cumulative", as_of="2024-02") == lite.column(
        "forecast", "cumulative", as_of="2024-02", future_shipments="recent"
    )


def test_returns_of_units_that_were_never_counted_are_left_out_and_listed(lite):
    imported = lite.load(COUNTS, log(lite, LOG + "\nOLD,P,2022-05-05,2024-03-01,Fan"))
    assert sum(lite.column("rates", "replacements")) == 2
    assert lite.column("finding-units", "serial_number", finding="ship_month_not_counted") == ["OLD"]
    assert any("Left out, as their ship months have no quantities: 1 return" in line for line in imported.warnings())


def test_quantities_by_quarter_keep_the_returns_of_its_other_months(lite):
    lite.load("part_number,ship_date,quantity\nP,2024-01-01,900\nP,2024-04-01,900", log(lite), through="2024-04-30")
    assert lite.table("ship-months", "ship_month", "shipped", "replacements") == [
        ("2024-01", 900, 2),
        ("2024-04", 900, 0),
    ]


def test_a_split_needs_the_returns_to_say_where_they_are_from(lite):
    fleet = Fleet(5, worse=lambda units: np.where(units["plant"] == "East", 3, 1))
    lite.load(fleet.counts("plant", "firmware"), log(lite, fleet.log("plant")), through=fleet.through)
    assert cohorts_of(lite, plant="East") == fleet.cohorts(fleet.units[fleet.units["plant"] == "East"])
    with pytest.raises(UserError, match="Too few returns of P name their firmware"):
        lite.table("rates", by="firmware")
    with pytest.raises(UserError, match="firmware"):
        lite.table("rates", **{"where.firmware": "1.1"})


def test_the_last_month_of_a_warranty_keeps_its_returns(lite):
    fleet = Fleet(6, months=30, per_month=1000)
    fleet.returned = fleet.returned[(fleet.returned["failed"] - fleet.returned["shipped"]).dt.days <= 182]
    settings = "part_number,warranty_months,failures_seen\nP,6,in_warranty"
    lite.load(settings, fleet.counts(), log(lite, fleet.log(shipped=month)), through=fleet.through)
    assert sum(lite.column("rates", "replacements")) >= 0.995 * len(fleet.returned)
    assert rate_of(lite) == pytest.approx(0.15, rel=0.05)


def test_a_chart_goes_on_as_serial_numbers(lite):
    fleet = Fleet(7)
    early, late = (fleet.units[(fleet.units["shipped"] < "2023-07-01") == side] for side in (True, False))
    old = early[early["failed"] < "2023-07-01"]
    chart = pd.crosstab(month(old["shipped"]), month(old["failed"])).reindex(
        sorted(set(month(early["shipped"]))), fill_value=0
    )
    chart.insert(0, "shipped", month(early["shipped"]).value_counts())
    lite.load(chart.rename_axis("ship_month").to_csv(), part="P")
    whole_log, fleet.returned = fleet.log(), fleet.returned[fleet.returned.index.isin(late.index)]
    lite.load(fleet.shipments(units=late), fleet.failures(), through=fleet.through)
    # Nothing has been heard of the chart's units since, which is no good news.
    assert max(age for ship_month, age in cohorts_of(lite) if ship_month == "2023-01") == 5
    lite.load(log(lite, whole_log))
    assert cohorts_of(lite) == fleet.cohorts()


def test_lots_with_numbers_and_quantities(lite):
    folder = shared_data("reported/lot-quantity")
    with pytest.raises(UserError, match="Give --kind shipment_counts"):
        lite.load(folder / "shipments.csv")
    lite.load(folder / "shipments.csv", kind="shipment_counts")
    lite.load(folder / "failures.csv", through="2025-06-30")
    assert lite.table("ship-months", "shipped", "replacements") == [(500, 5), (600, 5), (400, 0)]


def test_the_warranty_book(lite):
    lite.load(shared_data("warranty_book.xlsx"), strict=True)
    assert rate_of(lite, pool="true") == pytest.approx(0.02, abs=0.002)
    assert lite.table("reasons", "reason", "replacements", pool="true")[0] == ("No power", 120 + 111 + 94)
    assert lite.frame("failed-units")[["serial_number", "cost"]].notna().all(axis=1).sum() == 901


def test_systems_alone_have_an_overview_and_a_forecast(lite):
    random = np.random.default_rng(1)
    days = pd.date_range("2023-01-01", "2024-12-31").strftime("%Y-%m-%d")
    swaps = [f"M{random.integers(50)},DISK,{date}" for date in random.choice(days, 400)]
    systems = [f"M{number},DISK,40,2023-01-01" for number in range(50)]
    lite.load(
        "\n".join(["parent_serial,part_number,sockets,install_date", *systems]),
        "\n".join(["parent_serial,part_number,date", *swaps]),
        through="2024-12-31",
    )
    last_year = sum(",2024" in swap for swap in swaps)
    assert lite.table("overview", "part", "units_in_service", "hours", "replacements") == [
        ("DISK", 2000, 2000 * 366 * 24, last_year)
    ]
    assert lite.column("forecast", "cumulative")[-1] == pytest.approx(200, rel=0.15)
    undo(lite.warehouse)
    with pytest.raises(UserError, match="holds no units"):
        lite.table("overview")


@pytest.mark.parametrize("counted_until", ["2023-01-01", "2023-07-01", "2024-01-01"])
def test_returns_with_no_serial_number_reach_the_ship_months_of_units_that_have_one(lite, counted_until):
    fleet = Fleet(8, per_month=100)
    early = fleet.units[fleet.units["shipped"] < counted_until]
    named = fleet.units[(fleet.units["shipped"] >= counted_until) | (len(early) == len(fleet.units))]
    files = [
        fleet.shipments(units=named),
        log(lite, fleet.log(serials=False)),
        *[fleet.counts(units=early)] * bool(len(early)),
    ]
    lite.load(*files, through=fleet.through)
    assert cohorts_of(lite) == fleet.cohorts()
    assert rate_of(lite) == pytest.approx(fleet.rate(), rel=0.01)
    assert "more_than_shipped" not in lite.column("findings", "finding")


@pytest.mark.parametrize(("placeholder", "shipped"), [("see notes", "2024-01-10"), ("123456", "2024-01-1{}")])
def test_a_placeholder_for_the_serial_number_is_not_one_unit(lite, placeholder, shipped):
    rows = [f"{placeholder},P,{shipped.format(n)},2024-03-0{n},Fan" for n in (1, 2, 3)]
    numbered = LOG.replace("\nA,", "\nSN01,").replace("\nB,", "\nSN02,")
    lite.load(COUNTS, log(lite, "\n".join([numbered, *rows])))
    assert sum(lite.column("cohorts", "replacements")) == 5


def test_a_value_that_the_returns_misspell_splits_nothing_until_it_is_merged(lite):
    fleet = Fleet(9)
    lite.load(
        fleet.counts("firmware"), log(lite, fleet.log("firmware").replace(",2.0,", ",v2,")), through=fleet.through
    )
    with pytest.raises(UserError, match="Too few returns of P name their firmware"):
        lite.table("rates", **{"where.firmware": "2.0"})
    lite.load("dimension,old,new\nFirmware,v2,2.0")
    assert cohorts_of(lite, **{"where.firmware": "2.0"}) == fleet.cohorts(fleet.units[fleet.units["firmware"] == "2.0"])


@pytest.mark.parametrize("head", ["part_number,ship_date,quantity", "part_number,ship_month,shipped,2024-01"])
def test_merged_parts_add_up_and_a_later_file_speaks_for_both(lite, head):
    returns = ",1" * head.endswith("01")
    lite.load(f"{head}\nP,2024-01,100{returns}\nP old,2024-01,300{returns}", "dimension,old,new\npart,P old,P")
    assert shipped(lite) == {"2024-01": 400}
    assert "1 corrected, 1 withdrawn" in " ".join(lite.load(f"{head}\nP,2024-01,410{returns}").summary_lines())
    assert shipped(lite) == {"2024-01": 410}


def test_a_late_return_with_no_serial_number_never_overwrites_those_of_its_day(lite):
    lite.load(COUNTS, "part_number,return_date,qty\nP,2024-03-05,9")
    late = "part_number,return_date,qty\nP,2024-03-05,1"
    with pytest.raises(UserError, match="may repeat file2.csv or add to it"):
        lite.load(late)
    lite.load(late, answer="add")
    assert sum(lite.column("rates", "replacements")) == 10


@pytest.mark.parametrize(
    "content",
    [
        "Year,Month,Model,Units Shipped\n2024,Jan,P,10\n,Feb,P,10\n,3,P,11\nTotal,,,31",
        "Periode;Material;Fakturierte Menge\n001.2024;P;10\n002.2024;P;10\n003.2024;P;11",
        "Part,Jan-24,Feb-24,Mar-24,Total\nP,10,10,11,31\nTotal,10,10,11,31",
        "Quarter,Part,Qty\n2024-Q1,P,31",
        "Quarter ending,Part,Qty\n2024-03-31,P,31",
        "Week ending,Part,Qty\n2024-01-07,P,10\n2024-02-04,P,10\n2024-03-03,P,11",
    ],
)
def test_quantities_as_companies_write_them(lite, content):
    lite.load(lite.file(content, "shipments.csv"), through="2024-03-31", strict=True)
    assert shipped(lite) == {"2024-01": 10, "2024-02": 10, "2024-03": 11}


def test_quantities_that_may_have_three_decimals_are_asked_about(lite):
    with pytest.raises(UserError, match="--decimal-comma"):
        lite.load("Periode;Material;Menge\n2024-01;P;400,000\n2024-02;P;312,000")


def test_quantities_may_be_written_with_an_exponent(lite):
    lite.load("part_number,ship_date,quantity\nP,2024-01-15,1.200E+03\nP,2024-02-16,4.00E+02", log(lite))
    assert shipped(lite) == {"2024-01": 1200, "2024-02": 400}
