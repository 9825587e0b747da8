"""Pivot tables: quantities with a column for each product, and charts that leave out what had no claims."""

import datetime as dt

import pytest

from fieldrel.errors import UserError
from tests.support.checked import check, notes, read
from tests.support.outside import shared_data
from tests.support.pages import Site
from tests.support.spellings import xlsx
from tests.web.routes.test_data import run_import, upload

BY_PRODUCT = [("FAN-12", "2024-01-01", 20), ("PSU-450", "2024-01-01", 100), ("PSU-450", "2024-02-01", 150)]


def quantities(checked):
    return sorted(read(checked, "part_number", "ship_date", "quantity"))


@pytest.mark.parametrize(
    ("title", "text"),
    [
        ("shipments", "Month|PSU-450|FAN-12\n2024-01|100|20\n2024-02|150|"),
        ("export", "Ship month|PSU-450|FAN-12|Total\nJan-24|100|20|120\nFeb-24|150|-|150\nTotal|250|20|270"),
        ("export", "Units shipped by product\n\n|PSU-450|FAN-12\n2024-01|100|20\n2024-02|150|"),
        ("export", "Month|PSU-450 shipped|FAN-12 shipped|Revenue\n2024-01|100|20|9.5\n2024-02|150||8.5"),
        ("export", "Total|FAN-12|PSU-450|Ship month\n120|20|100|2024-01\n150||150|2024-02"),
        ("shipments", "Month|PSU-450|FAN-12\n2024-01|100|20\n2024-02|150|\n|250|20"),
        ("shipments", "Year|Month|Both|PSU-450|FAN-12\n2024|Jan|120|100|20\n|Feb|150|150|"),
        (
            "shipments",
            "Sum of Qty|Column Labels\nRow Labels|PSU-450|FAN-12|Grand Total\n2024-01|100|20|120\n2024-02|150||150\n"
            "Grand Total|250|20|270",
        ),
    ],
)
def test_shipments_with_a_column_for_each_product(title, text):
    checked = check(text, title)
    assert quantities(checked) == BY_PRODUCT
    assert (checked.delivery.kind, checked.delivery.set_aside) == ("shipment_counts", 0)


@pytest.mark.parametrize("names", [("Pump", "Valve"), ("100215", "100216"), ("4711", "4712")])
def test_products_may_be_words_or_numbers(names):
    checked = check([["Month", *names], [dt.date(2024, 1, 1), 5.0, 7.0], [dt.date(2024, 2, 1), 6.0, 8.0]], "shipments")
    assert read(checked, "part_number", "quantity") == [(names[0], 5), (names[0], 6), (names[1], 7), (names[1], 8)]


@pytest.mark.parametrize(
    ("title", "headings"),
    [("export", "PSU-450|FAN-12"), ("shipments", "EMEA|APAC"), ("cumulative shipments", "PSU-450|FAN-12")],
)
def test_what_the_numbers_count_is_asked_where_the_sheet_does_not_say(title, headings):
    asked = check(f"Month|{headings}\n2024-01|100|20\n2024-02|150|", title)
    assert ("does not say what its numbers count" in asked.refusal, asked.undecided) == (True, "kind")


def test_a_sheet_in_thousands_is_not_read_as_units():
    assert "not single units" in check("Shipments in thousands\nMonth|A1|B2\n2024-01|1|2\n2024-02|3|4").refusal


def test_the_kind_answers_it():
    text = "Month|PSU-450|FAN-12\n2024-01|100|20\n2024-02|150|"
    assert quantities(check(text, kind="shipment_counts")) == BY_PRODUCT
    assert quantities(check(text, kind="shipments")) == BY_PRODUCT
    assert quantities(check(text, kind="shipment_counts", drop=("FAN-12",))) == BY_PRODUCT[1:]
    assert sorted(read(check(text, kind="failures"), "part_number", "date", "quantity")) == BY_PRODUCT


def test_a_named_column_that_sums_the_others_is_asked_about():
    text = "Month|Pump|Valve|Company\n2024-01|100|20|120\n2024-02|150|5|155"
    assert "'Company' is the sum of the other columns" in check(text, "shipments").refusal


def test_a_summary_beside_the_records_is_not_counted_again(lite):
    records = [["Month", "Part", "Qty"], ["2024-01", "A1", 5], ["2024-02", "B2", 7]]
    lite.load(
        xlsx({"Shipments": records, "Shipment summary": [["Month", "A1", "B2"], ["2024-01", 5], ["2024-02", 0, 7]]})
    )
    assert [row["quantity"] for row in lite.stored("shipment_counts")] == [5, 7]


def test_next_months_export_corrects_adds_a_product_and_rolls_on(lite):
    lite.load("Ship month,A1,B2,Total\n2024-01,10,20,30\n2024-02,11,21,32\n2024-03,12,22,34\n2024-04,13,23,36")
    lite.load("Ship month,C3,A1,B2,Total\n2024-02,,11,21,32\n2024-03,,12,22,34\n2024-04,,19,23,42\n2024-05,7,14,24,45")
    stored = sorted((row["part_number"], row["ship_date"], row["quantity"]) for row in lite.stored("shipment_counts"))
    assert [quantity for *_, quantity in stored] == [10, 11, 12, 19, 14, 20, 21, 22, 23, 24, 7]


def test_the_data_page_asks_for_the_kind_and_the_order_of_dates(lite):
    with Site(lite) as site:
        token = upload(site, "Date,A1,B2\n25/03/14,5,6\n25/04/15,7,")
        assert "does not say what its numbers count" in site.page("/data", upload=token).text
        answers = {"s0-kind": "shipment_counts"}
        asked = site.page("/data", upload=token, **answers).text
        assert ("year-first (2025-03-14)" in asked, "--" in asked) == (True, False)
        run_import(site, upload=token, **answers, **{"s0-order": "year"})
    assert [row["ship_date"] for row in lite.stored("shipment_counts")] == ["2025-03-14", "2025-04-15", "2025-03-14"]


def pivot(returns, ages, months, *, shipped=1000):
    """By months in service, with blanks for zeros. `returns` is by ship month and age."""
    rows = [[f"2024-{month:02d}", shipped, *(returns.get((month, age), "") for age in ages)] for month in months]
    return "\n".join(",".join(map(str, row)) for row in [["Ship month", "Shipped", *ages], *rows])


def cells(company):
    def month(row, name):
        return int(row[name][5:7])

    rows = company.stored("monthly_returns")
    return {(month(r, "ship_month"), month(r, "return_month") - month(r, "ship_month")): r["returns"] for r in rows}


def triangle(returns, last_month, oldest):
    lots = range(1, last_month + 1)
    return {(m, age): returns.get((m, age), 0) for m in lots for age in range(min(last_month - m, oldest) + 1)}


@pytest.mark.parametrize("ages", [(0, 1, 2, 4, 5, 7), (0, 1, 2, 5, 7), (1, 2, 4, 7), (2, 3, 7)])
def test_an_age_with_no_column_had_no_returns(lite, ages):
    returns = {(m, age): 1 + (m + age) % 3 for m in range(1, 9) for age in ages if m + age <= 8}
    lite.load(pivot(returns, ages, range(1, 9)), through="2024-08-31")
    assert cells(lite) == triangle(returns, 8, 7)


def test_next_months_pivot_gains_and_loses_columns(lite):
    returns = {(m, age): 1 + (m + age) % 3 for m in range(1, 7) for age in (0, 1, 4) if m + age <= 6}
    returns |= {(1, 2): 1, (1, 5): 1}
    lite.load(pivot(returns, (0, 1, 2, 4, 5), range(1, 7)), part="P")
    del returns[1, 2]
    returns |= {(1, 6): 1, (4, 3): 2, (7, 0): 1}
    lite.load(pivot(returns, (0, 1, 3, 4, 5, 6), range(1, 8)), part="P")
    assert cells(lite) == triangle(returns, 7, 6)


def test_the_reported_pivot(lite):
    lite.load(shared_data("reported/pivot-missing-ages/chart.csv"), through="2025-02-28")
    stored = [row["returns"] for row in lite.stored("monthly_returns")]
    assert (sum(stored), len(stored), stored.count(0)) == (503, 14 * 15 // 2, 7 + 4 + 3)


@pytest.mark.parametrize("ages", [(0, 3, 6, 9), (0, 1, 3, 6, 12), (0, 1, 2, 3, 6), (6, 7, 8)])
def test_columns_that_may_add_up_several_ages_are_asked_about(ages):
    text = pivot({(1, age): 9 - age % 2 for age in ages}, ages, [1]).replace(",", "|")
    assert "skip months in service" in check(text).refusal


def test_a_pivot_with_the_labels_and_totals_that_excel_gives_it():
    text = "Row Labels|Shipped|0|2|Grand Total\n2024-01|100|3|1|4\n2024-02|90|1||1\nGrand Total|190|4|1|5"
    assert sorted(filter(None, read(check(text), "returns"))) == [1, 1, 3]


def test_ages_may_be_written_with_a_decimal_point():
    assert read(check("Ship month|Shipped|0.0|1.0|3.0\n2024-01|100|4|3|1"), "returns")[1:] == [4, 3, 0, 1]


@pytest.mark.parametrize(("heading", "message"), [("", "has counts but no heading"), ("two", "would be lost")])
def test_a_column_whose_heading_is_damaged_is_no_age_without_returns(heading, message):
    assert message in check(f"Ship month|Shipped|0|1|{heading}|3|4\n2024-01|100|4|3|2|1|2").refusal
    assert message in check(f"Ship month|Shipped|{heading}|1|3|4\n2024-01|100|4|3|2|1").refusal


def test_running_totals_are_not_hidden_by_an_omitted_age(lite):
    ages = (0, 1, 2, 4, 5, 7)
    totals = {(m, age): 1 + 2 * age for m in range(1, 9) for age in ages if m + age <= 8}
    with pytest.raises(UserError, match="running totals"):
        lite.load(pivot(totals, ages, range(1, 9)))
    lite.load("Cumulative returns\n" + pivot(totals, ages, range(1, 9)))
    assert [cells(lite)[1, age] for age in range(8)] == [1, 2, 2, 0, 4, 2, 0, 4]


def by_calendar(count, months=(1, 2, 3)):
    rows = [f"2024-0{m}|100|" + "|".join(str(count) if r >= m else "" for r in (1, 2, 3, 5)) for m in months]
    return "\n".join(["Ship month|Shipped|2024-01|2024-02|2024-03|2024-05", *rows])


def april(checked):
    return [count for month, count in read(checked, "return_month", "returns") if month == "2024-04-01"]


def test_a_calendar_month_with_no_column_had_no_returns_unless_many_were_due():
    assert april(check(by_calendar(1))) == [0, 0, 0]
    assert "no column for 2024-04, in which about 27 returns were due" in check(by_calendar(9)).refusal
    assert april(check(by_calendar(9), kind="nevada")) == [0, 0, 0]


def test_a_ship_month_with_no_row_may_have_had_no_returns():
    text = by_calendar(1, months=(1, 3))
    assert "has no row for 2024-02" in check(text).refusal
    assert "read as no shipments" in notes(check(text, kind="nevada"))
