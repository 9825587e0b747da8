"""Whether the default bounds of a projection hold, whether miles are recovered, and how fast a comparison is.

python -m benchmarks.life_models [bounds | usage] [FLEETS]
python -m benchmarks.life_models compare UNITS
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.own_columns import first_request, generate
from benchmarks.scratch import loaded, table
from fieldrel.analyses.overview.storing import store_results
from tests.support.company import Company
from tests.support.fleets_by_life import THROUGH, as_units, claims, two_modes

AGE, MONTHS_SHIPPED, AT_A_TIME = 60, 36, 10
# The weak fraction and its Weibull, then the Weibull of all: each a shape and a scale in months.
LAWS = {
    "Steady": (0, (1, 1), (1, 300)),
    "Early failures, shape 0.6": (0, (1, 1), (0.6, 2_000)),
    "Early failures, 3% weak": (0.03, (1.2, 3), (1, 600)),
    "Wearing, shape 2.5": (0, (1, 1), (2.5, 70)),
    "Two modes": (0.02, (1.2, 3), (4, 68.8)),
    "Two modes, with no reasons": (0.02, (1.2, 3), (4, 68.8)),
}


def failed_by(law: tuple, ages: np.ndarray) -> np.ndarray:
    weak, (early_shape, early_scale), (shape, scale) = law
    return 1 - (1 + weak * np.expm1(-((ages / early_scale) ** early_shape))) * np.exp(-((ages / scale) ** shape))


def fleet(name: str, size: int, part: str, random: np.random.Generator) -> pd.DataFrame:
    if name == "Two modes":
        return two_modes(random, size, part)
    weak, (early_shape, early_scale), (shape, scale) = LAWS[name]
    early = np.where(random.random(size) < weak, early_scale * random.weibull(early_shape, size), np.inf)
    return as_units(
        random.uniform(0, MONTHS_SHIPPED, size), np.minimum(early, scale * random.weibull(shape, size)), part
    )


def bounds(fleets: int) -> None:
    """The share held, and in brackets the median factor from the low bound to the high."""
    for number, (name, law) in enumerate(LAWS.items()):
        cells, truth = [], failed_by(law, np.array(AGE))
        for failures in (4, 30, 300, 3_000):
            random, found = np.random.default_rng([number, failures]), []
            size = round(failures / failed_by(law, np.linspace(0, MONTHS_SHIPPED, 200)).mean())
            while len(found) < (fleets if failures < 3_000 else fleets // 2):
                made = [fleet(name, size, f"P{each}", random) for each in range(AT_A_TIME)]
                enough = pd.concat(each for each in made if each.fail_date.count() >= 3)
                with loaded(enough, through=THROUGH) as warehouse:
                    found += (
                        table(warehouse, "projection", age=AGE)[["fraction_low", "fraction_high"]].to_numpy().tolist()
                    )
            low, high = np.transpose(found)
            cells.append(f"{np.mean((low <= truth) & (truth <= high)):.0%} ({np.median(high / low):.2g})")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def usage(fleets: int) -> None:
    """About 1,000 claims of 40,000 units, with a shape of 2 and a scale of 150,000 miles."""
    settings = {"part_number": ["Car"], "warranty_months": 36, "warranty_usage": 36_000, "failures_seen": "in_warranty"}
    for name, pace in (("Pace set", 12_000), ("Pace from the claims alone", None)):
        found = []
        for seed in range(100, 100 + fleets):
            with loaded(claims(seed), pd.DataFrame(settings | {"usage_per_year": pace}), through=THROUGH) as warehouse:
                found.append(table(warehouse, "fits", clock="usage").query("distribution == 'weibull'"))
        fits = pd.concat(found)
        errors = pd.DataFrame({"shape": fits["shape"] / 2 - 1, "scale": fits["scale"] / 150_000 - 1})
        held = ((fits["scale_low"] < 150_000) & (fits["scale_high"] > 150_000)).sum()
        means = " | ".join(f"{each:+.1%}" for each in errors.mean())
        print(f"| {name} | {means} | {(errors.abs() < 0.1).all(axis=1).sum()} | {held} of {fleets} |", flush=True)


def compare(size: int) -> None:
    with tempfile.TemporaryDirectory() as folder, Company(f"sqlite:///{folder}/w", folder) as company:
        shipments, failures = generate(Path(folder), size)
        pd.read_csv(shipments).rename(columns={"option_3": "revision"}).to_csv(shipments, index=False)
        company.load(shipments, failures)
        store_results(company.warehouse)
        first_request(company, "/compare", {})
        for query in (
            {"by": "revision"},
            {"before_after": "2023-01"},
            {"by": "line"},
            {"by": "revision", "adjust": "line"},
        ):
            print(query, f"{first_request(company, '/compare', query):.2f} s")


if __name__ == "__main__":
    {"bounds": bounds, "usage": usage, "compare": compare}[sys.argv[1]](int(sys.argv[2]) if sys.argv[2:] else 100)
