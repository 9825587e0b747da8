"""The estimators beside surpyval's, in one run. It needs `pip install surpyval`."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import surpyval
from surpyval.recurrent import NonParametricCounting

from fieldrel import stats


def best_of(work: Callable[[], Any], times: int = 5) -> tuple[float, Any]:
    seconds = []
    for _ in range(times):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def report(name: str, ours: Callable[[], float], theirs: Callable[[], float]) -> None:
    (own, answer), (peer, peer_answer) = best_of(ours), best_of(theirs)
    print(
        f"{name}: {own:.4f} s against {peer:.4f} s, {peer / own:.1f} times as fast; answers {answer:.6g} and "
        f"{peer_answer:.6g}"
    )


def life_fits() -> None:
    random = np.random.default_rng(1)
    life, end = np.ceil(9000 * random.weibull(1.3, 1_000_000)), random.integers(1, 1826, 1_000_000)
    age, censored = np.minimum(life, end), (life > end).astype(int)
    (ages, flags), counts = np.unique([age, censored], axis=1, return_counts=True)
    for name, x, c, n in (
        ("Weibull, 1M unit rows", age, censored, None),
        (f"Weibull, {len(ages):,} groups", ages, flags, counts),
    ):
        upper = np.where(c == 1, np.inf, x)
        report(
            name,
            lambda x=x, upper=upper, n=n: stats.fit_life(x, upper, n).shape,
            lambda x=x, c=c, n=n: surpyval.Weibull.fit(x=x, c=c, n=n).params[1],
        )


def recurrences() -> None:
    random = np.random.default_rng(1)
    ends = random.integers(100, 2001, 100_000).astype(float)
    of_failure = np.repeat(np.arange(len(ends)), random.poisson(ends / 500))
    system, age = (
        np.append(of_failure, np.arange(len(ends))),
        np.append(np.ceil(random.random(len(of_failure)) * ends[of_failure]), ends),
    )
    failed = np.arange(len(age)) < len(of_failure)
    report(
        "Mean cumulative function with robust errors, 100,000 systems",
        lambda: stats.mean_cumulative(system, age, failed).se[-1],
        lambda: np.sqrt(NonParametricCounting.fit(x=age, i=system, c=(~failed).astype(int)).var[-1]),
    )


if __name__ == "__main__":
    life_fits()
    recurrences()
