"""Charts with known effects. They are under forecasts because the default forecast is the same model."""

import numpy as np
import pandas as pd
import pytest

from fieldrel.analyses.cohorts.effects import effects
from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.errors import NotFoundError
from fieldrel.stats.surveillance.effects import MOST_LEVELS, RateCells, age_bands, fit_effects
from tests.analyses.forecasts.charts import LOT, MONTH, chart
from tests.support.pages import Site


def told_apart(company):
    with company.warehouse.snapshot() as snapshot:
        return effects(populations(snapshot, Selection())[0])


def test_all_four_effects_are_recovered_together(lite):
    age, season = np.maximum(MONTH - LOT, 1) ** 0.5, np.exp(0.4 * np.cos(2 * np.pi * MONTH / 12))
    lite.load(chart(0.3 * age * season * np.where(LOT == 9, 3, 1) * np.where(MONTH == 28, 4, 1))[0], part="P")
    table = lite.frame("effects").astype({"key": str}).set_index(["effect", "key"])
    factor = table.factor
    assert factor["age", "16"] / factor["age", "4"] == pytest.approx(2, rel=0.1)
    assert factor["season", "1"] / factor["season", "7"] == pytest.approx(np.exp(0.8), rel=0.1)
    for key, truth in {("ship_month", "2022-10"): 3, ("month", "2024-05"): 4}.items():
        assert truth / 1.3 < table.factor_low[key] < truth < table.factor_high[key] < truth * 1.3
        assert factor[key[0]].drop(key[1]).between(0.85, 1.18).all()


@pytest.mark.parametrize(
    ("factor", "said"),
    [
        (1, "Neither age, ship month nor the calendar"),
        (np.where(LOT == 9, 3, 1), "moves with the ship month: it is 3."),
        (np.where(MONTH == 28, 3, 1), "times as high in May 2024"),
        (np.exp(0.5 * np.cos(2 * np.pi * MONTH / 12)), "times as high in January as in July."),
        (np.where(MONTH - LOT > 12, 3, 1), "moves with age"),
    ],
)
def test_the_verdict_names_the_one_that_moves(lite, factor, said):
    lite.load(chart(factor)[0], part="P")
    result = told_apart(lite)
    assert (said in result.verdict, result.caveats) == (True, ()), result.verdict


def test_a_steady_trend_cannot_be_assigned(lite):
    lite.load(chart(np.exp(-0.04 * LOT))[0], part="P")
    assert "steady trend with the ship month cannot be told apart" in told_apart(lite).caveats[0]


def test_one_batch_cannot_tell_age_from_calendar(lite):
    lite.load("\n".join(chart(np.where(MONTH > 20, 5, 1))[0].splitlines()[:2]), part="P")
    with Site(lite) as site:
        text = site.page("/cohorts").text
    assert "changes over time" in text
    assert "age and calendar cannot be told apart" in text


def test_a_few_failures_are_refused_with_the_reason(lite):
    lite.load("ship_month,shipped,2023-02,2023-03\n2023-01,1000,2,1", part="P")
    with pytest.raises(NotFoundError, match="With 3 failures"):
        told_apart(lite)


def test_a_long_history_has_a_bounded_number_of_levels():
    lot, month = np.triu_indices(400)
    edges, exposure = age_bands(np.zeros(1), 400), np.full(len(lot), 50.0)
    failures = np.random.default_rng(1).poisson(0.001 * exposure).astype(float)
    found = fit_effects(RateCells(pd.cut(month - lot, edges, right=False).codes, lot, month, failures, exposure), edges)
    assert max(len(found.lots), len(found.months) - 1, len(edges)) <= MOST_LEVELS
    assert np.exp(found.age[:, 20] + found.lot[:, 50] + found.drift[:, -1]).mean() == pytest.approx(0.001, rel=0.15)
