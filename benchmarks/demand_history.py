"""Measure how often demand with no fleet lies within its forecast's bounds, and how often its stock lasts.

python -m benchmarks.demand_history [SEED]
"""

import sys

import numpy as np

from fieldrel.stats.rates.demand_history import forecast_demand

PAST, AHEAD, PARTS, RUNS = 24, 6, 300, 1000
MONTHS = np.arange(PAST + AHEAD)
PATTERNS = {
    "steady, 4 a month": lambda random: random.poisson(4, len(MONTHS)),
    "one in four months": lambda random: random.poisson(0.25, len(MONTHS)),
    "lumps of about 8, one month in three": lambda random: random.poisson(8 * random.poisson(1 / 3, len(MONTHS))),
    "500 a month, scattered by 20%": lambda random: random.poisson(random.gamma(25, 20, len(MONTHS))),
    "growing 4% a month": lambda random: random.poisson(10 * 1.04**MONTHS),
    "shrinking 4% a month": lambda random: random.poisson(40 * 0.96**MONTHS),
    "wandering 10% a month": lambda random: random.poisson(30 * np.exp(random.normal(0, 0.1, len(MONTHS)).cumsum())),
}


def main(seed: int) -> None:
    """Print for each pattern the bias of six months' forecast, and the cover of its 95% bounds and its 95% stock."""
    random = np.random.default_rng(seed)
    for name, simulate in PATTERNS.items():
        rows = []
        for counts in (simulate(random) for _ in range(PARTS)):
            history, actual = np.trim_zeros(counts[:PAST], "f").astype(float), counts[PAST:].sum()
            if len(history) < 3:
                continue
            coming = forecast_demand(history, AHEAD, RUNS, random)
            low, stock, high = np.quantile(random.poisson(coming.means).sum(axis=1), [0.025, 0.95, 0.975])
            rows.append((coming.expected.sum(), actual, low <= actual <= high, actual <= stock))
        expected, actual, inside, lasted = np.mean(rows, axis=0)
        print(f"{name:40} bias {expected / actual - 1:+.0%}  within bounds {inside:.0%}  stock lasted {lasted:.0%}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 0)
