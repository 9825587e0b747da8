"""The company's own columns as dimensions."""

import json

import numpy as np
import pytest

from fieldrel.errors import UserError
from tests.support.returned import Fleet, cohorts_of, day, month, rate_of

BAD = {"where.firmware": "2.0"}


@pytest.fixture
def fleet():
    return Fleet(1, per_month=600, worse=lambda units: np.where(units["firmware"] == "2.0", 4, 1))


def test_an_own_column_works_where_plant_does(company, fleet):
    company.load(fleet.shipments("plant", "firmware"), fleet.failures(), through=fleet.through)
    bad = fleet.units[fleet.units["firmware"] == "2.0"]
    assert cohorts_of(company, **BAD) == fleet.cohorts(bad)
    assert cohorts_of(company, plant="East", **BAD) == fleet.cohorts(bad[bad["plant"] == "East"])
    by_value = company.frame("rates", by="firmware").groupby("segment")["replacements"].sum()
    assert by_value.drop("(all)").to_dict() == fleet.returned["firmware"].value_counts().to_dict()
    march = fleet.units[month(fleet.units["shipped"]) == "2023-03"]
    splits = company.table("splits", "value", "shipped", ship_month="2023-03", by="firmware")
    assert dict(splits) == march["firmware"].value_counts().to_dict()
    assert company.table("drivers", "dimension", "value", "stands_out", ship_month="2023-03")[0] == (
        "firmware",
        "2.0",
        True,
    )
    left = march[(march["firmware"] == "2.0") & march["failed"].isna()]
    listed = company.table("containment", "serial_number", "firmware", ship_month="2023-03", **BAD)
    assert listed == [(serial, "2.0") for serial in left["serial_number"]]
    printed = company.run("table", "reasons", "--where", "firmware=2.0", "--format", "json").stdout
    assert sum(row["replacements"] for row in json.loads(printed)) == bad["failed"].notna().sum()


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({"where.firmwar": "2.0"}, "Did you mean firmware"),
        ({"where.firmware": "9"}, "No records have the firmware '9'"),
        ({"by": "line"}, "No records have the column 'line'"),
    ],
)
def test_a_misspelt_filter_is_not_ignored(lite, fleet, query, message):
    lite.load(fleet.shipments("firmware"))
    with pytest.raises(UserError, match=message):
        lite.table("rates", **query)


@pytest.mark.parametrize("as_units", [False, True])
def test_a_column_of_the_failures_narrows_no_exposure(lite, fleet, as_units):
    units = fleet.units.assign(ship_date=day(fleet.units["shipped"]), fail_date=day(fleet.units["failed"]))
    units["firmware"] = units["firmware"].where(units["failed"].notna())
    table = units[["serial_number", "part_number", "ship_date", "fail_date", "firmware"]].to_csv(index=False)
    lite.load(*([table] if as_units else [fleet.shipments(), fleet.failures("firmware")]), through=fleet.through)
    assert lite.column("rates", "hours", **BAD) == lite.column("rates", "hours")
    assert rate_of(lite, **BAD) == pytest.approx(fleet.rate() * (fleet.returned["firmware"] == "2.0").mean())


def test_cohorts_by_month_of_production(lite):
    fleet = Fleet(2, per_month=1000, worse=lambda units: np.where(month(units["built"]) == "2023-04", 4, 1))
    fleet.units["build_date"] = day(fleet.units["built"])
    lite.load(fleet.shipments("build_date"), fleet.failures(), through=fleet.through)
    assert cohorts_of(lite, cohort="build") == fleet.cohorts(by="built")
    assert [row["ship_month"] for row in lite.table("ship-months", cohort="build") if row["suspect"]] == ["2023-04"]
    of_april = fleet.returned[month(fleet.returned["built"]) == "2023-04"]
    assert set(lite.column("failed-units", "serial_number", cohort="build", ship_month="2023-04")) == set(
        of_april["serial_number"]
    )
    by_reason = lite.table("splits", "value", "replacements", cohort="build", by="reason")
    assert dict(by_reason) == of_april["reason"].value_counts().to_dict()


def test_cohorts_by_month_of_install(lite):
    lite.load(
        "serial_number,part_number,ship_date,install_date,fail_date\nA,P,2024-01-05,2024-03-02,2024-04-09\nB,P,2024-02-05,2024-03-20,"
    )
    assert cohorts_of(lite, cohort="install") == {("2024-03", 0): (2, 0), ("2024-03", 1): (2, 1)}
    with pytest.raises(UserError, match="no build dates"):
        lite.table("cohorts", cohort="build")


def rows(headings, *cells):
    lines = [",".join([f"S{n}", "P", "2024-01-05", *(str(cell(n)) for cell in cells)]) for n in range(12)]
    return "\n".join([f"serial_number,part_number,ship_date,{headings}", *lines])


def test_what_is_kept(lite):
    table = rows(
        "Supplier Lot,Line Name,Contact Name,Who,Inspector,Net Value,Tracking,Region",
        *(lambda n, text=text: text.format(n % 2) for text in ("L{}", "N{}", "Ann {}", "a{}@b.example", "X{}", "12{}")),
        lambda n: f"T{n}",
        lambda n: "EU",
    )
    imported = lite.load(table)
    assert json.loads(lite.stored("shipments")[0]["own"]) == {"line_name": "N0", "region": "EU", "supplier_lot": "L0"}
    assert sum("looks like people's names" in line for line in imported.warnings()) == 3
    assert lite.column("rates", "units_in_service", region="EU") == [12]
    lite.load(table, keep=("inspector", "Tracking"), drop=("Region",), part="P")
    assert json.loads(lite.stored("shipments")[0]["own"]).keys() == {
        "line_name",
        "region",
        "supplier_lot",
        "inspector",
        "tracking",
    }
    with pytest.raises(UserError, match="--keep Nothing: no file has that heading"):
        lite.load(table, keep=("Nothing",))


def test_a_later_file_keeps_and_corrects_own_columns(company):
    odd = 'a""b\\ {é}'
    company.load(rows("lot,line", lambda n: f'"{odd}"', lambda n: "2024-01-01 A"[: 1 + n % 2]))
    company.load("serial_number,part_number,ship_date,Line\nS0,P,2024-01-05,2024-01-01\nNEW,P,2024-01-06,")
    units = {row["serial_number"]: (row["lot"], row["line"]) for row in company.table("containment")}
    assert (units["S0"], units["S1"], units["NEW"]) == (('a"b\\ {é}', "2024-01-01"), ('a"b\\ {é}', "20"), (None, None))
    assert company.column("rates", "units_in_service", **{"where.lot": "(not recorded)"}) == [1]


def test_comments_are_searchable(lite):
    failures = "serial_number,fail_date,Notes\nS1,2024-02-01,Smell of BURNT plastic\n"
    failures += "S2,2024-02-02,burnt fuse (50%)\nS3,2024-02-03,"
    lite.load(rows("plant", lambda n: "East"), failures)
    for words, serials in (("burnt", ["S1", "S2"]), ("plastic burnt", ["S1"]), ("(50%", ["S2"]), (".*", [])):
        assert lite.column("failed-units", "serial_number", search=words) == serials


def test_a_filter_counts_each_unit_once_in_a_part_that_is_read_in_pieces(lite):
    units = (f"S{n},P,2024-0{1 + n // 35_000}-10,{'ab'[n % 2]}" for n in range(70_000))
    lite.load("\n".join(["serial_number,part_number,ship_date,line", *units]))
    lite.load("serial_number,part_number,fail_date\nS2,P,2024-03-05\nS3,P,2024-03-05\nS69998,P,2024-03-31")
    latest = lite.table("rates", "units_in_service", "replacements", **{"where.line": "a"})[-1]
    assert latest == (35_000 - 2, 2)
