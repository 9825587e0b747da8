import numpy as np
import pytest

from fieldrel.stats.rates.level import DRIFTS, SCATTERS, Level, SteadyLevel


def generator(used):
    random = np.random.default_rng(1)
    random.random(used)
    return random


@pytest.mark.parametrize(("runs", "months", "used"), [(50, 6, 0), (50, 6, 1), (50, 3, 1), (20, 3, 1)])
def test_a_steady_level_gives_what_its_generator_would_whatever_was_asked_before(runs, months, used):
    belief = np.zeros((len(SCATTERS), len(DRIFTS), 81))
    belief[0, 0, 40] = 1
    fresh = Level(belief).simulate(runs, months, generator(used))
    for _ in range(2):
        assert np.array_equal(SteadyLevel().simulate(runs, months, generator(used)), fresh)
