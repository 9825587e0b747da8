"""Seeded lives, from the generator whose numbers never change."""

import numpy as np
import pandas as pd


def three_revisions(size=3_000):
    """With ties and late entry. Plant South has twice the rate, and builds most of revision C."""
    random = np.random.RandomState(1)
    plant = random.choice(["North", "South"], size)
    revision = np.where(random.rand(size) < np.where(plant == "South", 0.7, 0.1), "C", random.choice(["A", "B"], size))
    rate = np.select([revision == "B", revision == "C"], [1.5, 0.4], 1) * np.where(plant == "South", 2, 1)
    life = np.ceil(80 * (random.exponential(size=size) / rate) ** (1 / 1.5))
    entry = np.where(random.rand(size) < 0.3, random.randint(1, 20, size), 0)
    end = entry + random.randint(1, 60, size)
    rows = {"entry": entry, "age": np.minimum(life, end), "failed": life <= end, "revision": revision, "plant": plant}
    return pd.DataFrame(rows).query("age > entry")


def driven(seed, size=40_000, shape=2.0, scale=150_000, limit=36_000):
    """Four years of sales under a warranty of 36 months, at 1,000 miles a month. Only claims have their miles."""
    random = np.random.RandomState(seed)
    pace, life = 1_000 * random.lognormal(0, 0.5, size), scale * random.weibull(shape, size)
    months = random.uniform(0, 48, size)
    failed = (life / pace < np.minimum(months, 36)) & (life < limit)
    age = np.where(failed, life / pace, np.minimum(months, 36))
    return pd.DataFrame(
        {"age": age, "failed": failed, "miles": np.where(failed, life, np.nan), "pace": pace, "months": months}
    )
