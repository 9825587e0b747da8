import numpy as np
import pytest
from scipy import linalg, stats

from fieldrel import stats as fr
from tests.support.outside import reference

BOARD = (97.3e-9, 7.63e-3, 122e-6)


def simulated(random, life, ends, sockets, delay=0):
    """Socket by socket: the rows of the systems, and every component's age at its end."""
    system = np.repeat(np.arange(len(ends)), sockets)
    since, failures, lives = np.zeros(len(system)), [], []
    while len(system):
        lasts = life(len(system)) + (random.exponential(delay, len(system)) if delay else 0)
        fails = since + lasts <= ends[system]
        lives.append((np.where(fails, lasts, ends[system] - since), fails))
        system, since = system[fails], (since + lasts)[fails]
        failures.append((system, since))
    of, at = map(np.concatenate, zip(*failures, strict=True))
    index = np.append(of, np.arange(len(ends)))
    rows = (index, np.append(at, ends), np.arange(len(index)) < len(of), np.broadcast_to(sockets, len(ends))[index])
    return rows, list(map(np.concatenate, zip(*lives, strict=True)))


def mixture(random, sound, weak, fraction):
    return lambda size: random.exponential(1 / np.where(random.random(size) < fraction, weak, sound))


def test_the_valve_seats():
    data, answers = reference("mcf_valve_seat")
    curve = fr.mean_cumulative(data.system, data.age, data.event)
    for row in answers["mcf"]:
        step = np.searchsorted(curve.age, row["age"], side="right") - 1
        assert (curve.mcf[step], curve.se[step]) == pytest.approx((row["mcf"], row["se"]), rel=1e-9)
        assert curve.age[step] != row["age"] or curve.at_risk[step] == row["at_risk"]


def test_robust_errors_match_the_sum_over_systems_and_ages():
    random = np.random.default_rng(1)
    ends = random.integers(1, 30, 25).astype(float)
    (system, age, failed, _), _ = simulated(random, lambda size: random.integers(1, 25, size), ends, 2)
    curve = fr.mean_cumulative([f"S{each}" for each in system], age, failed)
    counts = np.array([[np.sum(failed & (system == i) & (age == t)) for t in curve.age] for i in range(25)])
    seen = ends[:, None] >= curve.age
    mean = counts.sum(0) / seen.sum(0)
    assert curve.se == pytest.approx(np.sqrt((np.cumsum(seen * (counts - mean) / seen.sum(0), axis=1) ** 2).sum(0)))
    assert fr.mean_cumulative(system, age, failed, variance="poisson").se == pytest.approx(
        np.sqrt(np.cumsum(mean / seen.sum(0)))
    )


@pytest.mark.parametrize(
    ("rows", "message"), [(([1], [5], [1]), "exactly one row"), (([1, 1], [5, 4], [1, 0]), "beyond its system's end")]
)
def test_histories_that_cannot_be(rows, message):
    with pytest.raises(ValueError, match=message):
        fr.mean_cumulative(*rows)


@pytest.mark.parametrize(
    ("delay", "expected"),
    [
        (0, [0.0156124, 0.0419148, 0.0839978, 0.150068]),
        (50, [0.00399133, 0.0256122, 0.0786998, 0.147342]),
        (1 / 7.63e-3, [0.00171234, 0.0137963, 0.0655463, 0.142915]),
    ],
)
def test_the_worked_curves(delay, expected):
    assert fr.renewal_mcf([30, 100, 365, 1500], *BOARD, sockets=560, mean_delay=delay) == pytest.approx(
        expected, rel=4e-6
    )


@pytest.mark.parametrize(("sound", "fraction"), [(1e-7, 1e-4), (0, 0.0), (1e-12, 1e-12), (1e-3, 0.01)])
@pytest.mark.parametrize("near", [1, 1 + 1e-12, 1 - 1e-7, 1 + 1e-4, 1.02, 1e4])
def test_the_delayed_curve_stays_accurate_where_its_roots_meet(sound, fraction, near):
    # As a Markov chain: sound, weak, waiting to be recorded, and a count of the records.
    weak, late = 0.01, 0.01 * near
    chain = np.array(
        [
            [-sound, 0, sound, 0],
            [0, -weak, weak, 0],
            [(1 - fraction) * late, fraction * late, -late, late],
            [0, 0, 0, 0],
        ]
    )
    expected = [([1 - fraction, fraction, 0, 0] @ linalg.expm(chain * t))[3] for t in (1, 100, 3000)]
    assert fr.renewal_mcf([1, 100, 3000], sound, weak, fraction, mean_delay=1 / late) == pytest.approx(
        expected, rel=1e-7, abs=1e-25
    )


@pytest.mark.parametrize("delay", [0, 40])
def test_the_closed_forms_agree_with_sockets_simulated_one_by_one(delay):
    random, true = np.random.default_rng(2), (4e-4, 0.02, 0.3)
    (_, age, failed, _), _ = simulated(random, mixture(random, *true), np.full(2000, 1500.0), 200, delay)
    counted = [np.sum(failed & (age <= t)) / 400_000 for t in (30, 100, 500, 1500)]
    assert counted == pytest.approx(fr.renewal_mcf([30, 100, 500, 1500], *true, mean_delay=delay), rel=0.02)


@pytest.mark.parametrize(
    ("rate", "weak", "fraction"), [(0.1, 7.71e-3, 133e-6), (0.05, 8.51e-3, 134e-6), (0.02, 12.5e-3, 136e-6)]
)
def test_the_published_corrections(rate, weak, fraction):
    true = fr.correct_for_delay(91.1e-9, 7.09e-3, 132e-6, 1 / rate)
    assert (true.sound_rate, float(f"{true.weak_rate:.3g}"), true.weak_fraction) == (
        91.1e-9,
        weak,
        pytest.approx(fraction, abs=1e-6),
    )


def test_a_delay_can_be_too_long():
    with pytest.raises(fr.NoEstimateError, match="too long for these data"):
        fr.correct_for_delay(91.1e-9, 7.09e-3, 132e-6, 400)


def test_both_estimates_recover_the_parameters_with_bounds_that_cover():
    random, true, scores = np.random.default_rng(3), np.array([2e-5, 8e-3, 0.02]), []
    for _ in range(40):
        rows, (age, failed) = simulated(
            random, mixture(random, *true), random.integers(100, 2000, 1000).astype(float), 20
        )
        scores.append(
            [(fit.values - true) / fit.se for fit in (fr.fit_renewal(np.ceil(age), failed), fr.fit_renewal_mcf(*rows))]
        )
    assert np.abs(np.mean(scores, axis=0)).max() < 0.5
    assert np.mean(np.abs(scores) < 1.96, axis=(0, 2)).min() >= 0.9


def test_a_constant_rate_has_no_weak_group():
    random = np.random.default_rng(4)
    rows, lives = simulated(random, mixture(random, 1e-4, 1e-4, 0), np.full(300, 1000.0), 20)
    for fit, data in ((fr.fit_renewal, lives), (fr.fit_renewal_mcf, rows)):
        with pytest.raises(fr.NoEstimateError, match="no weak group"):
            fit(*data)


def test_the_two_exact_deconvolutions():
    t = np.linspace(0, 6, 601)
    assert fr.deconvolve(t) == pytest.approx(1 - np.exp(-t), abs=1e-5)
    assert fr.deconvolve(t / 2 - (1 - np.exp(-2 * t)) / 4) == pytest.approx(1 - (1 + t) * np.exp(-t), abs=1e-5)


@pytest.mark.parametrize(
    "life",
    [stats.weibull_min(1.8, scale=3000), stats.lognorm(1.2, scale=4000), stats.weibull_min(2.5, scale=350)],
    ids=["Weibull", "lognormal", "fails again"],
)
def test_component_life_is_recovered_from_fleets_of_mixed_size_and_age(life):
    random, covered, errors = np.random.default_rng(5), [], []
    for _ in range(25):
        rows, _ = simulated(
            random,
            lambda size: life.rvs(size, random_state=random),
            random.uniform(200, 1800, 150),
            random.integers(10, 90, 150),
        )
        found = fr.component_life(*rows)
        ages = np.searchsorted(found.age, np.minimum(life.ppf([0.05, 0.15, 0.6]), 1300))
        true = life.cdf(found.age[ages])
        covered += list((found.low[ages] <= true) & (true <= found.high[ages]))
        errors.append(
            [
                *(found.cdf[ages] / true),
                found.hazard[ages[1]] * life.sf(found.age[ages[1]]) / life.pdf(found.age[ages[1]]),
            ]
        )
        assert np.diff(found.cdf).min() >= 0 <= found.cdf[0] <= found.high[-1] <= 1
    assert np.mean(covered) >= 0.9
    assert np.mean(errors, axis=0)[:3] == pytest.approx(1, abs=0.02)
    assert np.mean(errors, axis=0)[3] == pytest.approx(1, abs=0.15)


def test_the_worked_low_rates():
    assert [fr.failure_rate_bound(0, 1e9, ending=ending) for ending in ("date", "binomial")] == pytest.approx(
        [2.3026] * 2, abs=5e-5
    )
    assert fr.failure_rate_bound(3, 1e9, ending="failure") == pytest.approx(10.645 / 2, abs=1e-3)
    assert fr.hours_to_demonstrate(2.3026) == pytest.approx(1e9, rel=1e-5)
    prism = fr.prism_update(1000, [4, 5], [1e6, 1e5], [1, 10])
    assert (prism.fit, *prism.bounds(0.9)) == pytest.approx((3800, *stats.gamma(9.5, scale=400).interval(0.9)))
    assert [
        fr.telcordia_update(26.4, 8, 1e8, environment=2, adjustment=v).fit for v in (1, 1.5 / 1.2)
    ] == pytest.approx([36.3, 30.7], abs=0.05)
