import numpy as np
import pytest

from fieldrel.stats import crow_amsaa, cusum, donovan_murphy, duane, ewma, laplace_test, run_rules, u_chart
from tests.support.outside import reference


def samples(flags):
    return (np.flatnonzero(flags) + 1).tolist()


@pytest.mark.parametrize(
    ("case", "name"), [("u_circuit_boards", "trial"), ("u_circuit_boards", "revised"), ("u_dyed_cloth", "all")]
)
def test_published_u_charts(case, name):
    data, answers = reference(case)
    expected = answers["charts"][name]
    chart = u_chart(data["count"], data["size"], baseline=data["sample"].isin(expected["baseline_samples"]))
    assert [chart.center[0], *chart.lcl, *chart.ucl] == pytest.approx(
        [expected["centre"], *expected["lcl"], *expected["ucl"]], rel=1e-9
    )
    assert samples(chart.flagged) == expected["flagged"]


@pytest.mark.parametrize("case", ["cusum_montgomery", "cusum_nist"])
def test_published_cusums(case):
    data, answers = reference(case)
    chart, expected = cusum(data.value, **answers["params"]), answers["chart"]
    assert [chart.limit, *chart.upper, *chart.lower] == pytest.approx(
        [expected["limit"], *expected["upper"], *expected["lower"]], abs=1e-8
    )
    assert (samples(chart.flagged_upper), samples(chart.flagged_lower)) == (
        expected["flagged_upper"],
        expected["flagged_lower"],
    )


@pytest.mark.parametrize("case", ["ewma_montgomery", "ewma_nist"])
def test_published_ewmas(case):
    data, answers = reference(case)
    given, expected = answers["params"], answers["chart"]
    chart = ewma(data.value, given["target"], given["sigma"], weight=given["lambda"], width=given["L"])
    assert [*chart.ewma, *chart.lcl, *chart.ucl] == pytest.approx(
        [*expected["ewma"], *expected["lcl"], *expected["ucl"]], rel=1e-9
    )
    assert samples(chart.flagged) == expected["flagged"]


@pytest.mark.parametrize("case", ["growth_halfbeak", "growth_nist", "growth_reliawiki"])
def test_published_growth(case):
    data, answers = reference(case)
    times, end = data.age[data.event == 1].to_numpy(), data.age.max() if answers["truncation"] == "time" else None
    for ending in ("", "_unbiased"):
        fit = crow_amsaa(times, end, unbiased=bool(ending))
        assert (fit.beta, fit.scale, fit.mtbf) == pytest.approx(
            [answers["crow_amsaa"][name + ending] for name in ("beta", "lambda", "mtbf_at_end")], rel=1e-9
        )
    assert (duane(times).slope, duane(times).intercept) == pytest.approx(
        (answers["duane"]["alpha"], answers["duane"]["b"]), rel=1e-9
    )
    test = laplace_test(times, end) if end else laplace_test(times[:-1], times[-1])
    assert (test.statistic, test.p_value) == pytest.approx(
        (answers["laplace"]["u"], answers["laplace"]["p_two_sided"]), rel=1e-7
    )


def test_donovan_murphy_recovers_its_own_line():
    # With t / n = 3 + 2 sqrt(t), the nth failure is at (n + sqrt(n ** 2 + 3 n)) ** 2.
    n = np.arange(1, 9)
    line = donovan_murphy((n + np.sqrt(n**2 + 3 * n)) ** 2)
    assert (line.intercept, line.slope) == pytest.approx((3, 2))


@pytest.mark.parametrize(
    ("z", "rule"),
    [
        ([2.5, 0, 2.1], "2 of 3 beyond 2 sigma"),
        ([-1.5, -1.5, 0, -1.2, -1.1], "4 of 5 beyond 1 sigma"),
        ([0.5, 0.1] * 4, "8 on one side"),
        ([-0.9, -0.5, -0.1, 0.1, 0.3, 0.6], "6 rising"),
        ([2.5, 0, -2.1, 0, 2.5], None),
    ],
)
def test_run_rules_speak_at_the_point_that_completes_them(z, rule):
    assert run_rules(z) == [None] * (len(z) - 1) + [rule]
