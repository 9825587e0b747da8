"""The default bounds beyond the data, against the laws that made the fleets."""

import numpy as np
import pytest

from tests.support.fleets_by_life import THROUGH, as_units

BOUNDS = ["fraction_low", "fraction_high"]


def bathtub(seed, size=20_000):
    """2% are weak, 2% a year fail by chance, and wear of shape 5 takes 15% by month 60."""
    random = np.random.default_rng(seed)
    lives = np.array(
        [
            np.where(random.random(size) < 0.02, random.exponential(2, size), np.inf),
            random.exponential(600, size),
            60 * (random.exponential(size=size) / -np.log(0.85)) ** (1 / 5),
        ]
    )
    mode = np.where(random.random(size) < 0.5, lives.argmin(axis=0), random.integers(0, 3, size))
    rows = as_units(random.uniform(0, 36, size), lives.min(axis=0))
    return rows.assign(reason=np.where(rows.fail_date.notna(), np.array(["a", "b", "c"])[mode], None))


@pytest.mark.parametrize("seed", [1, 2])
def test_wear_that_has_hardly_begun_is_allowed_for_beside_reasons(lite, seed):
    lite.load(bathtub(seed).to_csv(index=False), through=THROUGH)
    table = lite.frame("projection").set_index("age_months")
    assert table.distribution[60] == "modes"
    assert table.fraction_low[60] < 1 - 0.98 * np.exp(-0.1) * 0.85 < table.fraction_high[60] < 0.6
    assert table.fraction_high[12] < 1.3 * table.fraction_low[12]
    assert (table[BOUNDS].diff().dropna() >= 0).all(axis=None)
    assert lite.table("projection", *BOUNDS, age=50)[0] == pytest.approx(tuple(table.loc[50, BOUNDS]))
    # A B-life's bounds are the ages at which the fraction's bounds reach it.
    b20 = lite.frame("b-lives").set_index("life").loc["B20"]
    assert lite.column("projection", "fraction_high", age=b20.age_low) == [pytest.approx(0.2, rel=0.02)]
    assert lite.column("projection", "fraction_low", age=b20.age_high) == [pytest.approx(0.2, rel=0.02)]


def test_the_lower_bound_widens_too_but_not_a_named_distributions(lite):
    random = np.random.default_rng(3)
    lite.load(as_units(np.full(20_000, 12), random.exponential(100, 20_000)).to_csv(index=False), through=THROUGH)
    default, named = (
        [-np.log1p(-lite.column("projection", "fraction_low", age=age, **query)[0]) for age in (12, 48)]
        for query in ({}, {"distribution": "exponential"})
    )
    assert named[1] / named[0] == pytest.approx(4)
    # A steady rate that falls with the root of age gives 3, and the other plausible models a little less.
    assert 2 < default[1] / default[0] <= 1 + 2 * (4**0.5 - 1)
