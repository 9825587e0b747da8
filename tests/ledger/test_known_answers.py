import pandas as pd
import pytest

from tests.support.outside import shared_data


def test_the_eight_lives_give_their_rates_and_cohorts(company):
    folder = shared_data("ledger")
    company.load(folder / "events.csv", folder / "shipments.csv", through="2024-04-30")
    for name in ("rates", "cohorts"):
        expected = pd.read_csv(folder / f"expected_{name}.csv")
        assert company.table(name, *expected.columns) == list(expected.itertuples(index=False, name=None))
    assert ("0003", 67) in company.table("failed-units", "serial_number", "age_days")


def test_the_drives_match_all_published_periods(company):
    company.load(shared_data("backblaze/units.csv.gz"), through="2015-03-31")
    rates, published = company.frame("rates"), pd.read_csv(shared_data("backblaze/published_rates.csv"))
    assert len(published) == 26
    for row in published.itertuples():
        own = rates[(rates.part == row.part_number) & rates.month.between(row.period_start[:7], row.period_end[:7])]
        assert (own.hours.sum(), own.replacements.sum()) == (row.hours, row.replacements), row.part_number
        assert row.published_ci_low <= 876_000 * own.replacements.sum() / own.hours.sum() <= row.published_ci_high


def test_the_bad_drive_heads_the_overview(drives):
    first, *others = drives.table("overview", as_of="2014-12")
    assert (first["part"], first["status"]) == ("ST3000DM001", "above typical")
    assert first["rate"] == pytest.approx(0.43, abs=0.005)
    assert {row["part"]: row["status"] for row in others}["HGST HMS5C4040BLE640"] == "no goal"
