import numpy as np
import pytest
from scipy import stats

from fieldrel.analyses.costs.reserve import RUNS
from fieldrel.analyses.costs.total_reserve import PartReserve, _banded, _total


@pytest.mark.parametrize("means", [[0.002] * 2000, [900, 40, 3, 0.5]], ids=["tiny parts", "one large part"])
def test_the_bounds_of_a_total_are_those_of_the_sum_of_its_parts(means):
    random, figures = np.random.default_rng(1), dict.fromkeys(("units_under_warranty", "unreported", "extrapolated"), 0)
    figures["cost_after_warranty"] = 0
    runs = [random.poisson(mean, RUNS).astype(float) for mean in means]
    shares = [
        PartReserve(figures | {"claims_to_come": mean, "cost": 10 * mean}, "", _banded(each), _banded(10 * each))
        for mean, each in zip(means, runs, strict=True)
    ]
    total, exact = _total(shares, 0.95), stats.poisson.ppf([0.025, 0.975], sum(means))
    allowed = 1 + 0.15 * np.sqrt(sum(means))  # a whole claim, and three standard errors of such a quantile
    assert [total["claims_low"], total["claims_high"]] == pytest.approx(exact, abs=allowed)
    assert [total["cost_low"], total["cost_high"]] == pytest.approx(10 * exact, abs=10 * allowed)
