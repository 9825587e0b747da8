import pytest

from fieldrel.demo.simulation import simulate
from tests.support.fleets import units_file


def test_the_company_has_its_size_and_its_awkward_records(demo):
    cohorts = demo.frame("ship-months")
    assert (cohorts.part.nunique(), cohorts.ship_month.nunique()) == (8, 30)
    assert cohorts.shipped.sum() == pytest.approx(150_000 + 30_000 + 15_000, rel=0.02)
    assert {"assumed_install", "moved"} <= set(demo.column("findings", "finding"))
    assert set(demo.column("failed-units", "action")) == {"fail", "ppfail", "spare_ppfail"}
    with demo.warehouse.snapshot() as snapshot:
        assert "Simulated" in snapshot.label


def test_product_a_never_meets_its_goal_and_its_twin_beats_it(demo):
    assert demo.table("overview", "part", "status")[0] == ("Product A", "above goal")
    assert max(filter(None, demo.column("rates", "mtbpr_hours", part="Product A"))) < 400_000
    assert demo.table("overview", "status", part="Product B") == [("meets goal",)]
    months = demo.table("ship-months", "part", "ship_month", "suspect", family="Drives")
    assert [row[:2] for row in months if row[2]] == [("Product A", "2025-05"), ("Product A", "2025-07")]


def test_the_controller_is_bad_from_one_plants_revision_only(demo):
    def rate(plant, revision):
        return demo.column("rates", "rate", part="Controller C", plant=plant, revision=revision, period="cumulative")[
            -1
        ]

    assert rate("Penang", "C") > 8 * max(rate("Austin", "C"), rate("Penang", "B"), rate("Penang", "D"))


def test_the_consumer_parts_gaps_are_found_and_its_simulated_rate_comes_back(demo):
    found = {name: rest for name, *rest in demo.table("assumptions", "assumption", "value", "source", part="Speaker J")}
    assert (found["failures_seen"], found["install_delay_days"]) == (["in_warranty", "detected"], [60, "set"])
    assert found["report_delay_days"] == [pytest.approx(45, abs=4), "detected"]
    (row,) = demo.table("overview", part="Speaker J")
    assert (row["status"], row["rate_low"] < 0.04 < row["rate_high"]) == ("above goal", True)


def test_the_same_seed_gives_the_same_records():
    assert simulate(500)["events"].equals(simulate(500)["events"])
    assert not simulate(500)["events"].equals(simulate(500, seed=1)["events"])


def test_another_size_replaces_the_demo_but_real_data_is_never_mixed_in(company):
    for units in (600, 300):
        assert company.run("demo", "--no-serve", "--units", units).returncode == 0
        assert len(company.stored("shipments")) == units + units // 5 + units // 10  # with speakers and chillers
    company.load(units_file(("2023-01-01", 5, {})))
    refused = company.run("demo", "--no-serve")
    assert (refused.returncode, len(company.stored("units"))) == (1, 5)
    assert "holds other data" in refused.stderr
