"""A problem's extra failures in the next year, against those that its simulated trouble goes on to cause.

python -m benchmarks.further_failures FLEETS SEED
"""

import sys

import numpy as np
import pandas as pd

from benchmarks.scratch import loaded
from fieldrel.analyses.forecasts.further_failures import further_failures
from fieldrel.analyses.overview.current_findings import current_findings
from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.dates import HOURS_PER_YEAR
from fieldrel.warehouse.database.warehouse import Warehouse

CASES = ("constant", "weak", "young and weak", "wear", "one plant", "under warranty", "event", "goal")
LAST, YEAR = np.datetime64("2025-12-31"), 365


def fleet(case: str, random: np.random.Generator) -> tuple[pd.DataFrame, dict[str, object], float]:
    """The units as known, the part's settings, and the extra failures of the next year. Times are in days from now."""
    size, rate = int(random.integers(8_000, 20_000)), random.uniform(0.015, 0.04)
    shipped, plant = -random.uniform(0, 30 * random.integers(24, 40), size), random.choice(list("ABC"), size)
    failed = shipped + YEAR * (random.exponential(size=size) / rate) ** (1 / random.choice([0.7, 1, 1.4]))
    first = -30.44 * {"young and weak": random.integers(3, 7), "wear": random.integers(14, 24)}.get(
        case, random.integers(7, 20)
    )
    is_hit = (shipped >= first) & (shipped < first + 30.44 * random.integers(2, 5))
    life = YEAR * random.exponential(size=size) / (rate * random.uniform(3, 8))
    if "weak" in case:
        is_hit &= random.random(size) < random.uniform(0.05, 0.15)
        life = random.uniform(60, 240) * random.weibull(random.uniform(0.8, 2.5), size)
    elif case == "wear":
        life = YEAR * (random.exponential(size=size) / random.uniform(0.04, 0.1)) ** (1 / random.uniform(1.8, 3.5))
    elif case == "one plant":
        is_hit = (plant == "A") & (shipped >= random.choice([first, -np.inf]))
    elif case == "event":  # it began 2 to 7 months ago, and half of them end within half a year
        began = np.maximum(-30.44 * random.integers(2, 8), shipped)
        life = began - shipped + 2 * life
        is_hit = shipped + life < random.choice([random.uniform(0, 180), np.inf])
    extra = np.where(is_hit & (case != "goal"), shipped + life, np.inf)
    heard_to = shipped + 2 * YEAR if case == "under warranty" else np.inf
    to_come = ((extra > 0) & (extra < np.minimum(np.minimum(failed, heard_to), YEAR))).sum()
    failed = np.minimum(failed, extra)
    settings: dict[str, object] = {"failures_seen": "always"}
    if case == "under warranty":
        settings = {"failures_seen": "in_warranty", "warranty_months": 24}
    if case == "goal":
        goal = rate / random.uniform(1.5, 3)
        settings["goal_mtbpr_hours"] = HOURS_PER_YEAR / goal
        to_come = max(((failed > 0) & (failed < YEAR)).sum() - goal * np.clip(failed, 0, YEAR).sum() / YEAR, 0)
    units = pd.DataFrame({"ship_date": LAST + np.ceil(shipped).astype(int), "plant": plant})
    units["fail_date"] = pd.Series(LAST + np.ceil(np.minimum(failed, 1)).astype(int)).where(
        failed < np.minimum(heard_to, 0)
    )
    return units, settings, float(to_come)


def simulate(fleets: int, seed: int) -> tuple[list[pd.DataFrame], dict[str, float]]:
    random = np.random.default_rng(seed)
    made = {f"{case}; {number}": fleet(case, random) for case in CASES for number in range(fleets)}
    units = pd.concat([each[0].assign(part_number=name) for name, each in made.items()], ignore_index=True)
    parts = pd.DataFrame([{"part_number": name} | each[1] for name, each in made.items()])
    return [units.reset_index(names="serial_number"), parts], {name: each[2] for name, each in made.items()}


def outcomes(warehouse: Warehouse, truths: dict[str, float]) -> pd.DataFrame:
    """Each part's largest problem stands for its trouble, if it is of the whole part just where the trouble is."""
    rows = {}
    with warehouse.snapshot() as snapshot:
        for problem in sorted(current_findings(snapshot, list(truths), None), key=lambda each: each.excess):
            if (problem.where.shape in ("age", "goal")) == problem.part.startswith("goal"):
                found = further_failures(populations(snapshot, Selection((problem.part,)))[0], problem)
                rows[problem.part] = found.expected, *found.bounds(), truths[problem.part]
    return pd.DataFrame(rows, index=["expected", "low", "high", "actual"]).T


def scores(rows: pd.DataFrame) -> pd.DataFrame:
    def score(own: pd.DataFrame) -> pd.Series:
        times = (own.expected + 1) / (own.actual + 1)
        figures = {"found": len(own), "inside": own.actual.between(own.low, own.high).mean()}
        figures |= {"least": times.min(), "median": times.median(), "most": times.max()}
        return pd.Series(figures | {"high / outcome": ((own.high + 1) / (own.actual + 1)).median()})

    by_case = rows.groupby(lambda part: part.split(";")[0]).apply(score)
    return pd.concat([by_case, score(rows).to_frame("all").T]).round(2)


if __name__ == "__main__":
    sources, truths = simulate(int(sys.argv[1]), int(sys.argv[2]))
    with loaded(*sources, through=str(LAST)) as scratch:
        print(scores(outcomes(scratch, truths)).to_string())
