import numpy as np
import pytest

from fieldrel.stats import kaplan_meier, mean_cumulative, turnbull, weibayes

pytestmark = pytest.mark.filterwarnings("error")


def test_a_failure_at_its_entry_age_is_refused():
    with pytest.raises(ValueError, match="`entry` must be earlier"):
        kaplan_meier([4, 9], [1, 0], entry=[4, 0])
    with pytest.raises(ValueError, match="`entry` must be earlier"):
        mean_cumulative(["A", "A"], [4, 9], [1, 0], entry=4)


@pytest.mark.parametrize("seed", range(5))
def test_the_mean_cumulative_function_with_late_entry_matches_a_table_of_systems_by_ages(seed):
    random, ages = np.random.default_rng(seed), np.arange(1, 41)
    entry = random.integers(0, 20, 15)
    end = entry + random.integers(0, 20, 15)
    watched = (ages > entry[:, None]) & (ages <= end[:, None])
    counts = random.poisson(0.3, watched.shape) * watched
    system, step = (np.repeat(each, counts[counts > 0]) for each in np.nonzero(counts))
    rows = np.append(system, range(15)), np.append(ages[step], end), [1] * len(step) + [0] * 15
    watched, counts = watched[:, counts.any(axis=0)], counts[:, counts.any(axis=0)]
    at_risk = watched.sum(axis=0)
    rises = counts.sum(axis=0) / at_risk
    robust = (np.cumsum((counts - watched * rises) / at_risk, axis=1) ** 2).sum(axis=0)
    for variance, expected in {"robust": robust, "poisson": np.cumsum(rises / at_risk)}.items():
        curve = mean_cumulative(*rows, entry=entry[rows[0]], variance=variance)
        assert curve.at_risk.tolist() == at_risk.tolist()
        assert curve.mcf == pytest.approx(np.cumsum(rises))
        assert curve.se**2 == pytest.approx(expected)


def test_fractional_counts_leave_nobody_at_the_end():
    curve = kaplan_meier([1, 2, 3], [1, 1, 1], [0.8, 0.3, 0.1])
    assert curve.cdf == pytest.approx([8 / 12, 11 / 12, 1])
    assert (curve.cdf[-1], curve.se[-1], curve.high[-1]) == (1, 0, 1)
    assert kaplan_meier([1, 2], [1, 0], [1e-9, 5]).high.tolist() == [1]
    assert weibayes([10, 10], [10, np.inf], [0.01, 0.99], shape=0.3).scale_bounds().high == np.inf


def test_fractional_counts_give_the_product_limit():
    random = np.random.default_rng(1)
    for _ in range(300):
        entry = random.integers(0, 30, 8)
        age, failed, count = entry + random.integers(1, 9, 8), random.random(8) < 0.4, random.random(8)
        failed[0] = True
        hazards = [
            count[failed & (age == t)].sum() / count[(entry < t) & (age >= t)].sum() for t in np.unique(age[failed])
        ]
        expected = pytest.approx(1 - np.cumprod(1 - np.array(hazards)))
        rows = age, np.where(failed, age, np.inf), count
        assert kaplan_meier(age, failed, count, entry=entry).cdf == expected
        assert turnbull(*rows, entry=entry).cdf == expected
        assert weibayes(*rows, entry=entry).scale == pytest.approx(count @ (age - entry) / count[failed].sum())
