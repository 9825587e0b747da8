"""A history of demand, with no shipments."""

import pytest


@pytest.mark.parametrize(("heading", "kind"), [("Demand", None), ("Verbrauch", "failures"), ("Usage", "failures")])
def test_each_month_counts_its_quantity(lite, heading, kind):
    lite.load(f"Month,Part,{heading}\n2024-01,A,2\n2024-02,A,0\n2024-03,A,5\n", kind=kind, accept=True)
    assert lite.column("rates", "replacements") == [2, 0, 5]
