"""The default forecast where failures are climbing as the records end, and its bounds where the record is thin."""

import numpy as np
import pandas as pd
import pytest

from fieldrel.stats.rates.surprises import chance_of_a_change, surprises
from fieldrel.stats.surveillance.rises import draw_rise
from tests.support.pages import Site

QUIET = [3, 1, 4, 2, 5, 3, 2, 0, 4, 3, 6, 2] * 2


def load(company, failures, *, batch, through="2025-12-31"):
    """18,000 units, of which so many fail in each of the months to December 2025, whatever their age."""
    random, months = np.random.default_rng(0), pd.period_range(end="2025-12", periods=len(failures), freq="M")
    lot = np.sort(random.integers(0, len(months), 18_000) * (random.random(18_000) < (0.05 if batch else 1)))
    failed = np.full(len(lot), None)
    for month, count in enumerate(failures):
        failed[random.choice(np.flatnonzero((lot <= month) & pd.isna(failed)), count, False)] = f"{months[month]}-20"
    units = pd.DataFrame({"part_number": "GPU", "ship_date": months[lot].to_timestamp(), "fail_date": failed})
    company.load(units.to_csv(index_label="serial_number"), through=through)
    return company.frame("forecast", months=6, future_shipments=0)


@pytest.mark.parametrize("batch", [True, False])
def test_a_rise_under_way_starts_from_the_latest_month_and_may_go_on(lite, batch):
    table = load(lite, [*QUIET, 9, 18, 49], batch=batch)
    assert 35 < table.expected[0] < 75
    assert table.cumulative_low[5] < 6 * 49 < 609 < table.cumulative_high[5] < 2_500
    with Site(lite) as site:
        page = site.first_response("/spares").text
    assert "may still be rising" in page
    assert "passing shock" not in page


def test_a_few_days_of_the_next_month_do_not_hide_a_rise(lite):
    assert load(lite, [*QUIET, 9, 18, 49], batch=True, through="2026-01-01").cumulative_high[5] > 609


@pytest.mark.parametrize("latest", [[3, 2, 40], [3, 40, 4], [30, 35, 3]])
def test_a_shock_is_not_carried_on(lite, latest):
    assert load(lite, [*QUIET, *latest], batch=True).cumulative[5] < 2.5 * 6 * np.mean(QUIET)


def test_a_step_that_has_lasted_is_found_at_its_age_and_level():
    counts = np.array([100.0] * 18 + [200] * 6)
    rise = draw_rise(counts, np.full(24, 100.0), 400, np.random.default_rng(0))
    assert rise.lasts.mean() == pytest.approx(1 - 2 / 36, abs=0.01)
    assert np.median(rise.age) == 6
    assert np.exp(np.median(rise.level)) == pytest.approx(2, rel=0.05)
    assert not rise.growth.any()
    assert draw_rise(counts[:18], np.ones(18), 400, np.random.default_rng(0)).lasts.mean() < 0.01


def test_a_thin_record_leaves_more_room_for_a_change_than_a_long_steady_one():
    new, seldom, steady = (chance_of_a_change(np.full(*each)) for each in ((3, 50), (36, 1), (36, 50)))
    assert min(new, seldom) > 4 * steady
    factors = surprises(0.05, 6)
    assert (factors[:, -1] == 1).mean() == pytest.approx(np.exp(-0.3), abs=0.005)
    assert factors[:, :3] == pytest.approx(surprises(0.05, 3))
