import numpy as np
import pytest

from fieldrel.stats.rates.level import SteadyLevel, learn_level


def test_a_steady_level_leaves_the_rate_as_it_is():
    factors = SteadyLevel().simulate(50, 6, np.random.default_rng(1))
    assert factors == pytest.approx(np.ones((50, 6)), abs=0.005)


@pytest.mark.parametrize(("counts", "spread"), [([1000, 1000], 0), ([600, 1400], 0.4)])
def test_coming_months_stray_as_far_as_past_ones_did(counts, spread):
    level = learn_level(np.tile(counts, 18).astype(float), np.full(36, 1000.0))
    factors = level.simulate(4000, 6, np.random.default_rng(1))
    assert (factors.mean(), factors.std()) == pytest.approx((1, spread), abs=0.06)
