import io
import json

import openpyxl
import pandas as pd
import pytest

from tests.analyses.forecasts.charts import AHEAD, SHIPPED, chart
from tests.support.pages import Site

OURS = {"X-Requested-With": "fieldrel"}


@pytest.fixture
def shipping(lite):
    text, lite.coming = chart(1)
    for part in ("P", "=Q"):
        lite.load(text, part=part)
    lite.load("part_number,lead_time_months,stock_on_hand,replacement_cost\nP,,1000,10\n=Q,2,90000,")
    return lite


def test_the_order_is_the_stock_for_the_lead_time_less_what_is_on_hand(shipping):
    first, second = shipping.table("order-list")
    assert (first["part"], first["lead_time_months"], first["covers_to"]) == ("P", AHEAD, "2025-06")
    assert first["expected"] == pytest.approx(shipping.coming, rel=0.08)
    assert (first["to_order"], first["order_cost"]) == (first["stock"] - 1000, 10 * (first["stock"] - 1000))
    assert (second["covers_to"], second["planned_units"], second["to_order"]) == ("2025-02", 2 * SHIPPED, 0)
    assert shipping.column("order-list", "stock_on_hand", as_of="2024-06") == [None, None]
    with Site(shipping) as site:
        content = site.client.get("/api/v1/tables/order-list.xlsx").data
    sheet = openpyxl.load_workbook(io.BytesIO(content)).active
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [("part", "s"), ("P", "s"), ("=Q", "s")]


def test_shipments_go_on_at_their_recent_pace_unless_they_are_given(shipping):
    stock = {
        asked: shipping.column("spares", "stock", part="P", future_shipments=asked)[0]
        for asked in ("", 0, "recent", SHIPPED)
    }
    assert stock[0] < stock[""] == stock["recent"] == stock[SHIPPED]
    with Site(shipping) as site:
        assert "recent pace of 5,000 units a month" in site.first_response("/spares", part="P").text


@pytest.mark.parametrize("plan", ["", "2025-02:9000", "2025-01:0 2025-09:7000"])
def test_page_command_api_and_report_give_one_stock_by_default(shipping, plan):
    shipping.load(f"part_number,goal_mtbpr_hours,shipment_plan\nP,9000000,{plan}")
    (stock,) = shipping.column("order-list", "stock", part="P")
    assert json.loads(shipping.run("table", "spares", "--part", "P", "--format", "json").stdout)[0]["stock"] == stock
    with Site(shipping) as site:
        for table in ("spares", "order-list"):
            assert site.client.get(f"/api/v1/tables/{table}.json?part=P").json[0]["stock"] == stock
        assert site.first_response("/spares", part="P").headline.startswith(f"Hold {stock:,} spares")
        assert site.page("/order-list", part="P").all("AgGrid")[0]["rowData"][0]["stock"] == stock
        assert f"Hold {stock:,} spares" in site.client.get("/report.html?part=P&all=true").text
        workbook = io.BytesIO(site.client.get("/report.xlsx?part=P&all=true").data)
    assert pd.read_excel(workbook, "spares", engine="openpyxl")["stock"][0] == stock


@pytest.mark.parametrize("months", [1, 12, 36])
def test_every_parts_stock_is_that_of_the_order_list_however_far_the_forecast_goes(demo, months):
    rows = demo.table("spares", "part", "region", "stock", months=months)
    assert {part: stock for part, region, stock in rows if region == "(all)"} == dict(
        demo.table("order-list", "part", "stock")
    )


def test_a_typed_plan_overrules_a_file_and_is_never_taken_for_shipments(shipping):
    def planned():
        return shipping.column("order-list", "planned_units", part="P")[0]

    shipping.load("part_number,shipment_plan\nP,2025-05:1000")
    assert planned() == 4 * SHIPPED + 2 * 1000
    shipping.run("imports", "undo")
    shipping.load("part_number,ship_date,quantity\nP,2025-01,100\nP,2025-02,200")
    assert planned() == 100 + 5 * 200
    with Site(shipping) as site:

        def post(**form):
            return site.client.post("/data/plan", data=form, headers=OURS)

        assert post(**{"2025-01 P": "100", "2025-02 P": "1 000", "2025-03 P": "0"}).status_code == 200
        assert (planned(), shipping.column("parts", "shipment_plan", part="P")) == (1100, ["2025-02:1000 2025-03:0"])
        refused = post(**{"2025-01 P": "7", "2025-02 P": "lots"})
        assert (refused.status_code, refused.json["field"], planned()) == (400, "2025-02 P", 1100)
        assert post(**{"2025-13 P": "7"}).status_code == 404


def test_a_part_with_no_forecast_stays_on_the_list(lite):
    lite.load("part_number,serial_number,ship_date\nP,1,2024-01-31", "part_number,missing_install\nP,not_in_service")
    (row,) = lite.table("order-list")
    assert (row["to_order"], "no time in service" in row["basis"]) == (None, True)
