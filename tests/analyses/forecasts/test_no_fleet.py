"""Demand with no shipments or installs."""

import pytest
from scipy import stats

from fieldrel.errors import NotFoundError
from tests.support.pages import Site


def demand(counts, part="Seal"):
    return "Month,Part,Demand\n" + "".join(
        f"{2023 + n // 12}-{n % 12 + 1:02},{part},{c}\n" for n, c in enumerate(counts)
    )


def test_steady_demand_gives_a_forecast_a_stock_and_an_order_but_no_rate(lite):
    settings = "part_number,stock_on_hand,lead_time_months,warranty_months,goal_percent_a_year\nSeal,10,6,12,1\n"
    lite.load(demand([4, 5, 3] * 8), kind="failures")
    lite.load(settings)
    month, expected, low, high = lite.table("forecast", "month", "expected", "low", "high")[0]
    assert (month, expected) == ("2025-01", pytest.approx(4, rel=0.05))
    assert low <= stats.poisson.ppf(0.025, 4) < stats.poisson.ppf(0.975, 4) <= high <= 11
    [(stock, to_order)] = lite.table("order-list", "stock", "to_order")
    assert stats.poisson.ppf(0.95, 24) <= stock <= 40
    assert to_order == stock - 10
    assert lite.table("spares", "stock", "goal_stock", "warranty_replacements") == [(stock, None, None)]
    assert lite.column("overview", "rate") == [None]
    assert set(lite.table("backtest", "actual", "inside")) == {(24, True)}
    [reserve] = lite.table("reserve")
    assert "no shipments" in reserve["basis"]
    with Site(lite) as site:
        pages = {path: site.page(path) for path in site.paths}
    assert [path for path, page in pages.items() if page.has_failed] == []
    assert pages["/spares"].headline.startswith(f"Hold {stock:.0f} spares")


def test_the_stock_for_rare_lumps_covers_a_lump(lite):
    lite.load(demand([12, 0, 0, 0, 0, 0] * 4), kind="failures")
    [(expected, stock)] = lite.table("spares", "expected", "stock", lead_time=3)
    assert 3 < expected < 8
    assert 12 <= stock <= 36


def test_one_month_of_demand_is_no_history(lite):
    lite.load(demand([0, 0, 0, 5]), kind="failures")
    with pytest.raises(NotFoundError, match="3 whole months"):
        lite.table("forecast")
