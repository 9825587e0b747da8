"""Six-month forecasts for fleets whose rate is rising as the records end, and for quiet ones that only look so.

python -m benchmarks.rising_fleets FLEETS SEED
"""

import sys

import numpy as np
import pandas as pd

from benchmarks.changing_fleets import AHEAD, LAST, THROUGH, failure_days, scores, simulate
from benchmarks.scratch import loaded

TROUBLES = ("quiet", "spike", "step", "surge", "wear")
CASES = [f"{trouble}-{shipments}" for shipments in ("batch", "monthly") for trouble in TROUBLES]
UNITS = 12_000


def fleet(case: str, random: np.random.Generator) -> pd.DataFrame:
    """A quiet month has 1 to 20 failures at the end. A batch has nine tenths of its units in its first two months."""
    trouble, shipments = case.split("-")
    past = int(random.integers(24, 49))
    months = np.arange(past + AHEAD)
    lot = random.integers(0, past, UNITS)
    if shipments == "batch":
        lot = np.where(random.random(UNITS) < 0.9, lot % 2, lot)
    by_month, a_month = np.ones(len(months)), np.exp(random.uniform(0, np.log(20)))
    match trouble:
        case "spike":  # in the last month alone
            by_month[past - 1] = random.uniform(3, 8)
        case "step":
            by_month[past - random.integers(2, 7) :] = random.uniform(2, 5)
        case "surge":  # it has grown for 3 to 6 months, to 5 to 20 times, and goes on for up to 4 more
            so_far = random.integers(3, 7)
            grown = np.clip(months - (past - 1 - so_far), 0, so_far + random.integers(0, 5))
            by_month = random.uniform(5, 20) ** (np.where(grown > so_far, (grown + so_far) / 2, grown) / so_far)
    edges = (LAST + 1 - past + np.arange(len(months) + 1)).astype("datetime64[D]").astype(int)
    shipped = random.integers(edges[lot], edges[lot + 1]) + 0.5
    failed = failure_days(shipped, edges, np.outer(np.full(UNITS, 12 * a_month / UNITS), by_month), 1.0, random)
    if trouble == "wear":  # of shape 2 to 4 from an onset, and by now 3 to 15 times the quiet failures
        shape, onset = random.uniform(2, 4), edges[past] - edges[0] - 30 * random.uniform(5, 12)
        worn = np.maximum(edges[past - 1 : past + 1, None] - shipped - onset, 0) ** shape
        scale = (np.diff(worn, axis=0).sum() / (a_month * random.uniform(3, 15))) ** (1 / shape)
        worn_out = shipped + onset + scale * random.weibull(shape, UNITS)
        failed = np.fmin(failed, np.where(worn_out < edges[-1], worn_out, np.nan))
    return pd.DataFrame({"ship_date": shipped // 1, "fail_date": failed // 1}).apply(pd.to_datetime, unit="D")


if __name__ == "__main__":
    known, to_come = simulate(int(sys.argv[1]), int(sys.argv[2]), CASES, fleet)
    with loaded(known, through=THROUGH) as scratch:
        print(scores(scratch, to_come, a_month=0).loc[CASES].round(3).to_string())
