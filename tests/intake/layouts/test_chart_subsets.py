"""Charts whose ship months are divided by revision or the like."""

import json

import pytest

GRID = "{},Ship Month,Shipped,2023-02,2023-03\nA,2023-01,100,1,2\nB,2023-01,300,3,4\nC,2023-02,500,,5"
LIST = """{},Ship Month,Shipped,Return Month,Returns,Clerk's remark
A,2023-01,100,2023-02,1,late
A,2023-01,100,2023-03,2,
B,2023-01,300,2023-02,3,late
B,2023-01,300,2023-03,4,wet
C,2023-02,500,2023-03,5,late"""
SUMMED = "Ship Month,Shipped,2023-02,2023-03\n2023-01,400,4,6\n2023-02,500,,5"


def failures_by(company, part, name):
    rates = company.frame("rates", part=part, by=name).groupby("segment")["replacements"].sum().drop("(all)")
    return {None if value == "(not recorded)" else value: count for value, count in rates.items() if count}


def subsets(company, part):
    rows = [row for row in company.stored("monthly_shipments") if row["part_number"] == part]
    return sorted((row["shipped"], json.loads(row.get("own", "{}"))) for row in rows)


def figures(company, part):
    tables = [company.frame(name, part=part).drop(columns="part") for name in ("rates", "cohorts")]
    return [table.to_csv(float_format="%.9g") for table in tables]


@pytest.mark.parametrize(
    ("content", "heading", "name"),
    [(GRID, "Rev", "revision"), (GRID, "Motor Type", "motor_type"), (LIST, "Rev", "revision")],
)
def test_each_subset_is_a_lot_and_together_they_are_the_summed_chart(lite, content, heading, name):
    notes = lite.load(content.format(heading), part="P").deliveries[0].notes
    assert f"Kept to filter and compare by: {name}." in notes
    assert subsets(lite, "P") == [(100, {name: "A"}), (300, {name: "B"}), (500, {name: "C"})]
    assert failures_by(lite, "P", name) == {"A": 3, "B": 7, "C": 5}
    lite.load(SUMMED, part="summed")
    assert figures(lite, "P") == figures(lite, "summed")


def test_a_list_is_divided_by_a_column_of_any_name_that_explains_its_quantities(lite):
    lite.load(LIST.format("Motor Type") + "\nA,2023-02,50,2023-03,1,", part="P")
    assert failures_by(lite, "P", "motor_type") == {"A": 4, "B": 7, "C": 5}


@pytest.mark.parametrize("content", [GRID, LIST])
def test_a_dropped_subset_is_added_up(lite, content):
    lite.load(content.format("Revision"), part="P", drop=("revision",))
    assert subsets(lite, "P") == [(400, {}), (500, {})]


def test_a_label_of_whole_ship_months_is_kept(lite):
    lite.load("Plant,Ship Month,Shipped,2023-03\nLyon,2023-02,100,1\nGraz,2023-03,200,2", part="P")
    assert failures_by(lite, "P", "plant") == {"Lyon": 1, "Graz": 2}


def test_a_ship_month_whose_charts_disagree_on_subsets_is_pooled(lite):
    lite.load("Ship Month,Shipped,2023-02\n2023-01,400,4", part="P")
    lite.load("Rev,Ship Month,Shipped,2023-03\nA,2023-01,100,2\nB,2023-01,300,4\nC,2023-02,500,5", part="P")
    assert failures_by(lite, "P", "revision") == {None: 10, "C": 5}
    lite.load(SUMMED, part="summed")
    assert figures(lite, "P") == figures(lite, "summed")
    lite.load(GRID.format("Rev"), part="P")
    assert failures_by(lite, "P", "revision") == {"A": 3, "B": 7, "C": 5}
