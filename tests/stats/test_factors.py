import numpy as np
import pytest

from fieldrel.stats.surveillance.factors import DRAWS, SEED, Factor, Term, _noise, averaged, fit_factors


def factor(level, levels):
    return Factor(level, {"own": Term(np.eye(levels), 0.3)})


@pytest.mark.parametrize("weights", [1, 163, 164, 900])
def test_the_kept_noise_is_what_the_seed_gives_for_that_many_weights(weights):
    assert np.array_equal(_noise(weights), np.random.default_rng(SEED).standard_normal((DRAWS // 2, weights)))


def test_the_draws_have_the_spread_that_the_counts_leave():
    row, column = np.indices((6, 5)).reshape(2, -1)
    counts = np.round(400 * 2.0**row)
    found = fit_factors(counts, np.ones(30), [factor(row, 7), factor(column, 5)])
    gaps = np.diff(found.log_factor(0)[:, :6], axis=1)
    totals = np.bincount(row, counts)
    assert gaps.mean(axis=0) == pytest.approx(np.log(2), abs=0.002)
    assert gaps.std(axis=0) == pytest.approx(np.sqrt(1 / totals[1:] + 1 / totals[:-1]), rel=0.15)
    assert found.log_factor(0)[:, 6].std() > 0.5  # a level with no cells


def test_models_can_be_weighed_though_a_failure_lies_in_a_cell_with_no_time():
    row, column = np.indices((4, 4)).reshape(2, -1)
    counts, time = np.where(row == column, 60.0, 5.0), np.append(np.ones(14), [0, 1])
    plain = [factor(row, 4), factor(column, 4)]
    simpler, fuller = (fit_factors(counts, time, each) for each in (plain, [factor(1 * (row == column), 2), *plain]))
    assert np.array_equal(averaged(simpler, fuller).log_rate, fuller.log_rate)
