import numpy as np
import pytest
from scipy import optimize

from fieldrel.stats import NoEstimateError, hazard_ratios
from tests.support.lives import three_revisions


def test_the_published_leukaemia_trial():
    """Freireich et al. (1963): weeks of remission. With Efron's rule, R's survival gives 1.5721 and 0.4124."""
    relapsed, censored = [6, 6, 6, 7, 10, 13, 16, 22, 23], [6, 9, 10, 11, 17, 19, 20, 25, 32, 32, 34, 35]
    placebo = [1, 1, 2, 2, 3, 4, 4, 5, 5, 8, 8, 8, 8, 11, 11, 12, 12, 15, 17, 22, 23]
    found = hazard_ratios(relapsed + censored + placebo, [1] * 9 + [0] * 12 + [1] * 21, ["drug"] * 21 + ["none"] * 21)
    assert (np.log(found.ratio[1]), found.se[1]) == pytest.approx((1.5721, 0.4124), abs=5e-5)


@pytest.mark.parametrize(
    ("strata", "ratios", "errors"),
    [(None, [1.6889935, 0.6262729], [0.0850223, 0.0963086]), ("plant", [1.6767562, 0.4304864], [0.0850608, 0.1096436])],
)
def test_against_the_cox_fit_of_lifelines(strata, ratios, errors):
    """Version 0.30.3, with ties and late entry."""
    rows = three_revisions()
    found = hazard_ratios(rows.age, rows.failed, rows.revision, entry=rows.entry, strata=strata and rows[strata])
    assert found.groups == ["A", "B", "C"]
    assert [*found.ratio[1:], *found.se[1:]] == pytest.approx(ratios + errors, rel=1e-5)


@pytest.mark.parametrize("most", [3, 400])
def test_counts_against_a_naive_likelihood_of_single_units(most):
    random = np.random.default_rng(most)
    age, failed, group = random.integers(1, 8, 40), random.random(40) < 0.5, random.integers(0, 2, 40)
    count = random.integers(1, most, 40)
    ages, fails, groups = (np.repeat(each, count) for each in (age, failed, group))

    def loss(log):
        rates, total = np.exp(log * groups), 0
        for now in np.unique(ages[fails]):
            tied = fails & (ages == now)
            gone = np.arange(tied.sum()) / tied.sum() * rates[tied].sum()
            total += np.log(rates[ages >= now].sum() - gone).sum() - np.log(rates[tied]).sum()
        return total

    expected = np.exp(optimize.minimize_scalar(loss, (-1, 1)).x)
    assert hazard_ratios(age, failed, group, count).ratio[1] == pytest.approx(expected, rel=2e-3 if most > 3 else 1e-6)


def test_a_group_with_no_failure_has_one_bound():
    """Of equal groups, all 5 failures fall in the first with chance (1 + ratio) ** -5."""
    rows = [9, 9, 9], [True, False, False], ["A", "A", "B"], [5, 995, 1000]
    found, turned = hazard_ratios(*rows), hazard_ratios(*rows, reference="B")
    assert (found.ratio[1], found.high[1], found.p_value[1]) == pytest.approx((0, 0.025**-0.2 - 1, 2 / 32))
    assert (turned.ratio[0], turned.low[0]) == pytest.approx((np.inf, 1 / (0.025**-0.2 - 1)))


def test_groups_that_never_met_have_no_ratio():
    rows = [3, 4, 3, 4], [True, False] * 2, ["A", "A", "B", "B"]
    assert np.isnan(hazard_ratios(*rows, strata=rows[2]).ratio[1])
    with pytest.raises(NoEstimateError, match="no failures"):
        hazard_ratios([1, 2], [False, False], ["A", "B"])
