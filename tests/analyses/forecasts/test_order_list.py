import io

import openpyxl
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


def test_pages_go_on_shipping_while_the_released_tables_do_not(shipping):
    stock = {
        asked: shipping.column("spares", "stock", part="P", future_shipments=asked)[0]
        for asked in ("", 0, "recent", SHIPPED)
    }
    assert stock[""] == stock[0] < stock["recent"] == stock[SHIPPED]
    with Site(shipping) as site:
        page = site.first_response("/spares", part="P")
    assert page.headline.startswith(f"Hold {stock['recent']:,} spares")
    assert "recent pace of 5,000 units a month" in page.text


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
