import numpy as np
import pytest
from scipy import optimize

from benchmarks.troubled_fields import Case, simulate
from fieldrel.stats.search.ageing import ageing
from fieldrel.stats.search.background import learn_scatter, scattered_deviance
from fieldrel.stats.search.places import Place
from fieldrel.stats.search.search import search


@pytest.mark.parametrize(
    ("case", "truth"),
    [
        (Case(lots=(20, 22, 5)), [Place(lots=(20, 22))]),
        (Case(shock=(30, 31, 5)), [Place(months=(30, 31))]),
        (Case(bad=((("firmware", 3),), 3)), [Place(segment=(("firmware", 3),))]),
        (Case(bad=((("firmware", 3), ("line", 1)), 6)), [Place(segment=(("firmware", 3), ("line", 1)))]),
        (Case(lots=(8, 9, 6), shock=(30, 31, 5)), [Place(lots=(8, 9)), Place(months=(30, 31))]),
        (Case(per_month=500_000, season=0.6), []),
        (Case(per_month=20), []),
        (Case(months=30, per_month=600, rate=0.04, shock=(21, 29, 2)), [Place(months=(21, 29))]),
        (Case(shape=2.5), []),
    ],
)
def test_each_trouble_is_one_place_and_scatter_season_and_ageing_are_none(case, truth):
    assert sorted((each.place for each in search(simulate(case, 1))[0]), key=str) == sorted(truth, key=str)


def test_a_weak_lot_is_named_by_its_own_reason_in_month_2():
    (found,), _ = search(simulate(Case(months=25, weak_lot=22), 1))
    assert (found.place, found.reason) == (Place(lots=(22, 22)), 5)


@pytest.mark.parametrize("scatter", [0.15, 0.5])
def test_scatter_is_learned_and_a_bad_run_does_not_pass_for_it(scatter):
    learned = [learn_scatter(simulate(Case(per_month=50_000, scatter=scatter, lots=(9, 14, 5)), n)) for n in range(4)]
    assert np.mean([each.lots for each in learned]) == pytest.approx(scatter, rel=0.35)


@pytest.mark.parametrize(("observed", "expected"), [(0, 3), (7, 2), (40_000, 25_000)])
def test_the_deviance_with_scatter_is_the_least_over_the_lots_own_rate(observed, expected):
    def deviance(shift):
        return 2 * (expected * np.exp(shift) - observed * np.log(expected * np.exp(shift))) + (shift / 0.2) ** 2

    least = optimize.minimize_scalar(deviance, bounds=(-2, 2), options={"xatol": 1e-9}).fun
    assert scattered_deviance(np.array(observed), np.array(expected), 0.2) == pytest.approx(least)


def test_only_a_rate_that_rises_with_age_is_wear():
    assert [ageing(simulate(Case(shape=shape), 1), 12) is not None for shape in (0.6, 1, 2.5)] == [False, False, True]
