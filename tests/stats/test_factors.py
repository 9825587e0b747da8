import numpy as np
import pytest

from fieldrel.stats.surveillance.factors import Factor, Term, averaged, fit_factors, fit_mode


def factor(name, level, levels):
    return Factor(level, {name: Term(np.eye(levels), 0.3)})


def test_the_draws_have_the_spread_that_the_counts_leave():
    row, column = np.indices((6, 5)).reshape(2, -1)
    counts = np.round(400 * 2.0**row)
    found = fit_factors(counts, np.ones(30), [factor("row", row, 7), factor("column", column, 5)])
    gaps = np.diff(found.logs["row"][:, :6], axis=1)
    totals = np.bincount(row, counts)
    assert gaps.mean(axis=0) == pytest.approx(np.log(2), abs=0.002)
    assert gaps.std(axis=0) == pytest.approx(np.sqrt(1 / totals[1:] + 1 / totals[:-1]), rel=0.15)
    assert found.logs["row"][:, 6].std() > 0.5  # a level with no cells


def test_models_can_be_weighed_though_a_failure_lies_in_a_cell_with_no_time():
    row, column = np.indices((4, 4)).reshape(2, -1)
    counts, time = np.where(row == column, 60.0, 5.0), np.append(np.ones(14), [0, 1])
    plain = [factor("row", row, 4), factor("column", column, 4)]
    simpler, fuller = (
        fit_factors(counts, time, each) for each in (plain, [factor("diagonal", 1 * (row == column), 2), *plain])
    )
    assert np.array_equal(averaged(simpler, fuller).log_rate, fuller.log_rate)


def test_with_wide_spreads_the_mode_is_the_product_of_the_margins_from_any_start():
    row, column = np.indices((3, 4)).reshape(2, -1)
    counts, time = np.array([900.0, 20, 45, 300, 80, 10, 700, 35, 5, 60, 90, 4000]), np.ones(12)
    wide = [Factor(row, {"row": Term(np.eye(3), 100)}), Factor(column, {"column": Term(np.eye(4), 100)})]
    margins = np.bincount(row, counts)[row] * np.bincount(column, counts)[column] / counts.sum()
    for start in (None, fit_mode(counts[::-1], time, wide)):
        mode = fit_mode(counts, time, wide, start)
        means = np.exp(mode.log_rate + mode.weights["row"][row] + mode.weights["column"][column])
        assert means == pytest.approx(margins, rel=1e-3)
