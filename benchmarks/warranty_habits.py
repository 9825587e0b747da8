"""Parts whose warranties end as real ones do, with their truth. The shapes are not those that the model assumes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.gappy_fleets import END, MONTH, dates, day_of

# What each kind of part does. A mixed part draws each habit by chance.
HABITS = {
    "complete": (),
    "cut": ("cut",),
    "sale": ("cut", "sale"),
    "sale, ended": ("cut", "sale", "ended"),
    "extended": ("cut", "extended"),
    "goodwill": ("cut", "goodwill"),
    "rush": ("cut", "rush"),
    "quarterly": ("cut", "quarterly"),
    "mixed": None,
}
_MIXED = ("sale", "extended", "goodwill", "rush", "quarterly", "ended")
_AGES = np.linspace(0, 150, 3001)  # months of use, at which a life's cumulative hazard is laid out


@dataclass(frozen=True)
class SimulatedPart:
    name: str
    habits: tuple[str, ...]
    shipments: pd.DataFrame
    claims: pd.DataFrame
    warranty_months: int
    rate: float  # in the last twelve months, of the units in use and, unless the records are complete, under warranty
    owed: float  # the claims still to come under the standard warranty
    coming: float  # the claims of any kind for failures in the next six months
    failed_by_60_months: float  # of use


def _cumulative_hazard(random: np.random.Generator) -> np.ndarray:
    """Draw a cumulative hazard by age: a steady rate, with early failures in half of the parts and wear in half."""
    yearly = np.exp(random.uniform(np.log(0.015), np.log(0.07)))
    early = random.choice([0, random.uniform(0.05, 0.3)]) * -np.expm1(-((_AGES / random.uniform(1, 4)) ** 0.7))
    wear = random.choice([0, random.uniform(1, 4)]) * (_AGES / 60) ** random.uniform(2, 4.5)
    return yearly * (_AGES / 12 + early + wear)


def _waits(shipped: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Draw each unit's months until its sale. In a third of the parts, a fifth of the units wait for December."""
    size, mean = len(shipped), random.uniform(1.5, 6)
    shapes = [
        random.lognormal(-0.32, 0.8, size),
        random.gamma(3, 1 / 3, size),
        random.exponential(size=size),
        random.uniform(0.2, 1.8, size),
    ]
    waits = mean * shapes[random.integers(len(shapes))]
    to_december = (day_of(-1) + 20 * random.random(size) - shipped) % 365.25 / MONTH
    return np.where(random.random(size) < random.choice([0, 0, 0.2]), to_december, waits)


def _ship_days(habits: tuple[str, ...], months: int, scale: float, random: np.random.Generator) -> np.ndarray:
    """Draw each unit's ship day, for shipments that ramp up and swing with the season."""
    back = np.arange(-months, -random.integers(4, 12) if "ended" in habits else 0)
    sizes = np.exp(random.uniform(np.log(400), np.log(2500))) * np.minimum((back + months + 1) / 6, 1)
    sizes *= scale * random.lognormal(0, 0.15, len(back)) * (1 + 0.25 * np.cos(back * np.pi / 6 + random.uniform(0, 6)))
    edges = np.array([day_of(month) for month in [*back, back[-1] + 1]])
    lot = np.repeat(np.arange(len(back)), sizes.astype(int))
    return edges[lot] + np.diff(edges)[lot] * random.random(len(lot))


def simulate(
    name: str,
    habits: tuple[str, ...] | None,
    random: np.random.Generator,
    *,
    by_serial: bool = False,
    scale: float = 1.0,
) -> SimulatedPart:
    if habits is None:
        habits = ("cut", *(habit for habit in _MIXED if random.random() < 0.45))
    months = int(random.choice([12, 12, 12, 24, 24, 18]))
    shipped = _ship_days(habits, months + int(random.integers(14, 34)), scale, random)
    size, now, cumulative = len(shipped), day_of(0), _cumulative_hazard(random)
    sold = shipped + MONTH * (_waits(shipped, random) if "sale" in habits else 0)
    quality = random.lognormal(0, 0.1, 200)[(END - dates(shipped).astype("datetime64[M]")).astype(int)]

    def hazard(ages: np.ndarray) -> np.ndarray:
        return quality * np.interp(ages, _AGES, cumulative)

    life = np.interp(random.exponential(size=size) / quality, cumulative, _AGES)
    is_claimed, age = (life < months) | ("cut" not in habits), life.copy()
    if "extended" in habits:
        is_extended = random.random(size) < random.uniform(0.15, 0.4)
        is_claimed |= is_extended & (life < months + random.choice([12, 24, 36]))
    if "goodwill" in habits:
        is_claimed |= random.random(size) < random.uniform(0.2, 0.6) * (1 - (life - months) / random.uniform(3, 12))
    if "rush" in habits:
        is_lived_with = (random.random(size) < random.uniform(0.1, 0.3)) & (life < months)
        age = np.where(is_lived_with, np.maximum(months - random.uniform(0, random.uniform(0.3, 2), size), life), life)
    claimed = sold + age * MONTH
    reported = claimed
    if "quarterly" in habits:
        quarter_ends = np.array([day_of(month) - 0.5 for month in range(-90, 240, 3)])
        in_batch = quarter_ends[np.searchsorted(quarter_ends[:-1], claimed)]
        reported = np.where(random.random(size) < 0.7, in_batch, claimed + random.exponential(10, size))
    is_known = is_claimed & (reported < now)

    age_now, last = np.maximum(now - sold, 0) / MONTH, months if "cut" in habits else np.inf
    until = np.minimum(np.minimum(age_now, life), last)
    since = np.minimum(np.maximum(day_of(-12) - sold, 0) / MONTH, until)
    to_fail = -np.expm1(hazard(np.minimum(age_now, months)) - hazard(np.full(size, months)))
    owed = to_fail[life >= age_now].sum() + ((life < np.minimum(age_now, months)) & ~is_known).sum()

    claims = pd.DataFrame({"part_number": name, "fail_date": dates(claimed), "reported_date": dates(reported)})
    shipments = pd.DataFrame({"part_number": name, "ship_date": dates(shipped)})
    if by_serial:
        claims["serial_number"] = shipments["serial_number"] = np.char.add(f"{name}-", np.arange(size).astype(str))
    else:
        claims["ship_date"] = shipments.ship_date
        counts = shipments.groupby(["part_number", shipments.ship_date.dt.to_period("M").rename("month")]).size()
        shipments = counts.rename("quantity").reset_index()
    return SimulatedPart(
        name,
        habits,
        shipments,
        claims[is_known].drop(columns=[] if "quarterly" in habits else "reported_date"),
        months,
        rate=12 * (hazard(until) - hazard(since)).sum() / (until - since).sum(),
        owed=owed,
        coming=(is_claimed & (claimed >= now) & (claimed < day_of(6))).sum(),
        failed_by_60_months=-np.expm1(-hazard(np.full(size, 60))).mean(),
    )
