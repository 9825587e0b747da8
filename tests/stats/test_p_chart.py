import math
import subprocess
import sys

import numpy as np
import pytest

from fieldrel.stats import p_chart
from tests.support.outside import reference


@pytest.mark.parametrize(
    ("case", "name", "limits"),
    [
        ("p_orange_juice", "trial", "sigma"),
        ("p_orange_juice", "revised", "sigma"),
        ("p_variable_size", "all", "sigma"),
        ("laney_complaints", "laney", "laney"),
        ("laney_complaints", "plain_p", "sigma"),
        ("laney_nhs", "laney", "laney"),
        ("laney_nhs", "plain_p", "sigma"),
    ],
)
def test_published_charts(case, name, limits):
    data, answers = reference(case)
    expected = answers["charts"][name]
    chart = p_chart(
        data["count"], data["size"], limits=limits, baseline=data["sample"].isin(expected["baseline_samples"])
    )
    assert (chart.center, chart.sigma_z) == pytest.approx((expected["centre"], expected.get("sigma_z", 1)), rel=1e-10)
    assert chart.lcl == pytest.approx(expected["lcl"], rel=1e-9)
    assert chart.ucl == pytest.approx(expected["ucl"], rel=1e-9)
    assert data["sample"][chart.flagged].tolist() == expected["flagged"]


@pytest.mark.parametrize("seed", range(5))
def test_exact_limits_flag_just_the_counts_whose_summed_tail_is_small(seed):
    random = np.random.default_rng(seed)
    sizes = random.integers(20, 300, 40)
    failures = random.binomial(sizes, random.uniform(0.01, 0.2, 40))
    chart, p = p_chart(failures, sizes, limits="exact"), failures.sum() / sizes.sum()
    for count, size, flagged in zip(failures.tolist(), sizes.tolist(), chart.flagged, strict=True):
        terms = [math.comb(size, k) * p**k * (1 - p) ** (size - k) for k in range(size + 1)]
        assert flagged == (min(sum(terms[count:]), sum(terms[: count + 1])) <= 0.00135)
    assert chart.flagged.any()


def test_a_flag_on_one_failure_is_weak_evidence():
    chart = p_chart([0] * 29 + [1], [100] * 30)
    assert (chart.flagged[-1], chart.weak[-1]) == (True, True)
    assert chart.tail[-1] == pytest.approx(1 - (1 - 1 / 3000) ** 100)


@pytest.mark.parametrize("limits", ["sigma", "laney", "exact"])
def test_no_failures_flag_nothing(limits):
    chart = p_chart([0, 0, 0], [10, 20, 30], limits=limits)
    assert (chart.center, chart.ucl.tolist(), chart.flagged.any()) == (0, [0, 0, 0], False)


@pytest.mark.parametrize(
    ("arguments", "options", "named"),
    [
        (([1, 2], [10]), {}, "sizes"),
        (([11], [10]), {}, "sizes"),
        (([-1], [10]), {}, "failures"),
        (([math.nan], [10]), {}, "failures"),
        (([1], [10]), {"limits": "wide"}, "limits"),
        (([1], [10]), {"limits": "laney"}, "baseline"),
    ],
)
def test_errors_name_the_argument(arguments, options, named):
    with pytest.raises(ValueError, match=f"`{named}`"):
        p_chart(*arguments, **options)


def test_the_estimators_load_no_web_framework_or_database():
    code = "import sys, fieldrel.stats; print({'dash', 'flask', 'sqlalchemy', 'plotly'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
