"""Whether the default bounds of a projection hold, whether miles are recovered, and how fast a comparison is.

python -m benchmarks.life_models [bounds | bathtubs | usage] [FLEETS]
python -m benchmarks.life_models compare UNITS
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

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


def bathtub(part: str, warranty: int | None, random: np.random.Generator) -> tuple[pd.DataFrame, float]:
    """A fleet with weak units, a background and mostly some wear, each drawn anew, and its fraction failed by `AGE`.

    The wear is a Weibull, one that begins at an age of up to 36 months, or a lognormal. Reasons are missing, or tell
    the mode in 50% to 100% of failures.
    """
    size, months = round(np.exp(random.uniform(np.log(1_500), np.log(25_000)))), random.uniform(24, 48)
    weak, early = random.choice([0, 1, 1]) * random.uniform(0.003, 0.03), random.uniform([0.6, 1], [1.6, 6])
    a_year, shape = np.exp(random.uniform(np.log(0.005), np.log(0.05))), random.choice([0.7, 1, 1])
    kind, steep = random.choice(["none", "weibull", "weibull", "onset", "lognormal"]), random.uniform(1.8, 6)
    worn_by_then = np.exp(random.uniform(np.log(0.02), np.log(0.5)))

    def lives(count: int) -> np.ndarray:
        onset, wear_shape = (6 * steep, steep / 3 + 1) if kind == "onset" else (0, steep)
        hazards = random.exponential(size=count) / -np.log1p(-worn_by_then)
        worn = onset + (AGE - onset) * hazards ** (1 / wear_shape)
        if kind == "lognormal":
            worn = AGE * np.exp((random.normal(size=count) - special.ndtri(worn_by_then)) * 1.7 / steep)
        return np.array(
            [
                np.where(random.random(count) < weak, early[1] * random.weibull(early[0], count), np.inf),
                12 * (random.exponential(size=count) / a_year) ** (1 / shape),
                np.full(count, np.inf) if kind == "none" else worn,
            ]
        )

    truth, by_mode = np.mean(lives(300_000).min(axis=0) <= AGE), lives(size)
    life = by_mode.min(axis=0)
    units = as_units(random.uniform(0, months, size), np.where(life < (warranty or np.inf), life, np.inf), part)
    mode = np.where(random.random(size) < random.uniform(0.25, 1), by_mode.argmin(axis=0), random.integers(0, 3, size))
    has_reason = units.fail_date.notna() & (random.random() < 0.7)
    return units.assign(reason=np.where(has_reason, np.array(["Solder", "Surge", "Bearing"])[mode], None)), truth


def bathtub_fleets(fleets: int, warranty: int | None, seed: int) -> tuple[list[pd.DataFrame], pd.Series]:
    """The files to import, and each part's true fraction."""
    random = np.random.default_rng([seed, warranty or 0])
    made = {f"P{each}": bathtub(f"P{each}", warranty, random) for each in range(fleets)}
    files = [pd.concat(units for units, _ in made.values())]
    if warranty:
        settings = {"part_number": list(made), "warranty_months": warranty, "failures_seen": "in_warranty"}
        files.append(pd.DataFrame(settings))
    return files, pd.Series({part: truth for part, (_, truth) in made.items()})


def bathtubs(fleets: int, seed: int = 1) -> None:
    """The share held, too low and too high, the median bounds and truth, and the median factor between the bounds."""
    for warranty in (None, 24, 12):
        files, truth = bathtub_fleets(fleets, warranty, seed)
        with loaded(*files, through=THROUGH) as warehouse:
            found = table(warehouse, "projection", age=AGE).set_index("part").loc[truth.index]
        low, high = found.fraction_low, found.fraction_high
        shares = [truth.between(low, high).mean(), (truth > high).mean(), (truth < low).mean()]
        cells = [f"{each:.0%}" for each in (*shares, low.median(), truth.median(), high.median())]
        print(f"| {warranty or 'Complete'} | {' | '.join(cells)} | {(high / low).median():.2g} |", flush=True)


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
    {"bounds": bounds, "bathtubs": bathtubs, "usage": usage, "compare": compare}[sys.argv[1]](
        int(sys.argv[2]) if sys.argv[2:] else 100
    )
