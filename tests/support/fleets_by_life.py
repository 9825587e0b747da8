"""Fleets as `units` files, from a law for their lives."""

import numpy as np
import pandas as pd

from tests.support.lives import driven

THROUGH = "2025-12-31"
MONTH = 365.25 / 12


def as_units(months_in_service, life, part="P", **more):
    """Each was installed so many months before the data ends, and fails after `life` months."""
    installed = pd.Timestamp("2026-01-01") - pd.to_timedelta(np.ceil(np.asarray(months_in_service) * MONTH), "D")
    failed = installed + pd.to_timedelta(np.round(np.minimum(life, 999) * MONTH), "D")
    dates = {"ship_date": installed, "install_date": installed, "fail_date": failed.where(failed <= THROUGH)}
    serials = [f"{part}-{number}" for number in range(len(installed))]
    return pd.DataFrame({"serial_number": serials, "part_number": part, **dates, **more})


def two_modes(random, size, part="P", months=36):
    """2% fail early, and all wear out with shape 4: 45% have failed by 60 months."""
    early = np.where(random.random(size) < 0.02, 3 * random.weibull(1.2, size), np.inf)
    worn = 68.8 * random.weibull(4, size)
    rows = as_units(random.uniform(0, months, size), np.minimum(early, worn), part)
    return rows.assign(reason=np.where(rows.fail_date.isna(), None, np.where(early < worn, "Solder", "Bearing")))


def claims(seed, part="Car", **law):
    rows = driven(seed, **law)
    units = as_units(rows.months, rows.age.where(rows.failed, np.inf), part)
    return units.assign(miles=rows.miles.round().clip(lower=1).where(units.fail_date.notna()))


def revised(size=40_000, factor=0.4, seed=0):
    """Revision C took over a year ago. All wear out, so the young C would look better even if it were not."""
    random = np.random.default_rng(seed)
    months = random.uniform(0, 36, size)
    life = 80 * (random.exponential(size=size) / np.where(months < 12, factor, 1)) ** (1 / 1.5)
    return as_units(months, life, revision=np.where(months < 12, "C", "B"))
