from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from benchmarks.troubled_fields import Case, simulate
from fieldrel.stats.surveillance.search.ageing import rise_with_age
from fieldrel.stats.surveillance.search.background import (
    HealthyModel,
    Scatter,
    learn_scatter,
    scattered_deviance,
)
from fieldrel.stats.surveillance.search.places import Place
from fieldrel.stats.surveillance.search.search import search


@pytest.mark.parametrize(
    ("case", "truth"),
    [
        (Case(lots=(20, 22, 5)), [Place(lots=(20, 22))]),
        (Case(shock=(30, 31, 5)), [Place(months=(30, 31))]),
        (Case(bad=((("firmware", (3,)),), 3)), [Place(segment=(("firmware", (3,)),))]),
        (Case(bad=((("firmware", (3,)), ("line", (1,))), 6)), [Place(segment=(("firmware", (3,)), ("line", (1,))))]),
        (Case(lots=(8, 9, 6), shock=(30, 31, 5)), [Place(lots=(8, 9)), Place(months=(30, 31))]),
        (Case(bad=((("supplier_lot", (15, 17)),), 6)), [Place(segment=(("supplier_lot", (15, 17)),))]),
        (Case(bad=((("line", (0, 1, 2)),), 5)), [Place(segment=(("line", (0, 1, 2)),))]),
        (Case(lots=(0, 29, 6)), [Place(lots=(0, 29))]),
        (Case(per_month=500_000, season=0.6), []),
        (Case(per_month=20), []),
        (Case(months=30, per_month=600, rate=0.04, shock=(21, 29, 2)), [Place(months=(21, 29))]),
        (Case(shape=2.5), []),
        (Case(per_month=500_000, rate=0.005, shape=2), []),
        (Case(months=60, per_month=500_000, rate=0.005, shape=3), []),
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
    assert [rise_with_age(simulate(Case(shape=shape), 1), 12) is not None for shape in (0.6, 1, 2.5)] == [
        False,
        False,
        True,
    ]


@pytest.mark.parametrize("place", [Place(lots=(3, 5)), Place(months=(9, 9)), Place(segment=(("line", (1,)),))])
def test_the_background_is_that_of_the_model_written_out_as_one_matrix(place):
    field, scatter = simulate(Case(months=14, lots=(3, 5, 3)), 1), Scatter(0.3, 0.15)
    share, inside = field.share_in(place), field.failed_in(place)
    time = np.append(field.time * (1 - share), field.time * share)
    counts = np.append(field.failures(~inside), field.failures(inside))
    log_age = np.log([0.25, *range(1, 14)])  # the middles of the bands of age
    log_age -= log_age.mean()
    steps = (np.tri(14)[:, 1:] - (log_age[1:] <= 0)) * np.sqrt(np.diff(log_age))
    ages = np.column_stack([log_age, steps])[field.age]
    waves = [wave(2 * np.pi * k * field.month / 12) / k**2 for k in (1, 2, 3) for wave in (np.cos, np.sin)]
    cells = np.column_stack([np.eye(14)[field.lot], np.eye(14)[field.month], *waves, ages, np.ones(len(ages))])
    design = np.column_stack([np.repeat([0, 1], len(cells)), np.tile(cells, (2, 1))])
    prior = np.diag(np.repeat([10, 0.3, 0.15, 0.3, 1.5, 5], [1, 14, 14, 6, 14, 1]) ** -2.0)
    offset, logs = time * (counts.sum() + 0.5) / time.sum(), np.zeros(len(prior))
    for _ in range(20):
        means = offset * np.exp(design @ logs)
        covariance = np.linalg.inv(design.T * means @ design + prior)
        logs += covariance @ (design.T @ (counts - means) - prior @ logs)

    fit = HealthyModel(field, np.ones(len(field.count), dtype=bool), scatter).beside(place)
    deviance = 2 * (means.sum() - counts @ design @ logs) + logs @ prior @ logs
    assert fit.mode.deviance == pytest.approx(deviance, abs=1e-3)
    assert [np.log(fit.factor), *fit.lot_logs, *fit.month_logs] == pytest.approx(logs[:29], abs=1e-3)
    assert fit.expected(lots=True, months=True) * (1 - share) == pytest.approx(means[: len(cells)], rel=2e-3)
    for found, own in zip(fit.covariances(), (slice(1, 15), slice(15, 29)), strict=True):
        assert found == pytest.approx(covariance[own, own], abs=3e-4)


@pytest.mark.parametrize("per_month", [2_000, 500_000])
@pytest.mark.parametrize(("ages", "factor"), [((0, 0), 30), ((14, 99), 0), ((18, 99), 8)])
def test_a_cliff_in_the_rate_by_age_is_no_place(per_month, ages, factor):
    field = simulate(Case(per_month=per_month), 1)
    is_changed = (field.age[field.cell] >= ages[0]) & (field.age[field.cell] <= ages[1])
    # Dividing the exposure raises the rate and keeps the counts Poisson.
    if factor:
        field = replace(field, time=field.time / np.where((field.age >= ages[0]) & (field.age <= ages[1]), factor, 1))
    else:
        field = replace(field, count=field.count * ~is_changed)
    assert search(field)[0] == []
