"""How soon alerts name a bad ship month, and how often they cry wolf, on simulated fleets.

The fleets are imported as monthly counts, so this measures the product and not just its test.
"""

import time

import numpy as np
import pandas as pd

from benchmarks.scratch import loaded, table

MONTHS, BAD_MONTH = 25, 14
GOAL_HOURS = 400_000
SCENARIOS = {"healthy": {}, "20% scatter": {"scatter": 0.2}, "4% weak": {"weak": 0.04}, "doubled": {"factor": 2.0}}


def fleet(random: np.random.Generator, scatter: float = 0, weak: float = 0, factor: float = 1) -> pd.DataFrame:
    """Simulate one part's units, with scatter between lots or with one lot that is weak or `factor` times as bad.

    Each ship month has 1,500 to 5,000 units, installed about twelve days after shipment.
    """
    month = np.repeat(np.arange(MONTHS), random.integers(1500, 5001, MONTHS))
    starts = (np.datetime64("2022-01") + np.arange(MONTHS + 1)).astype("datetime64[D]").astype(int)
    shipped = random.integers(starts[month], starts[month + 1])
    of_lot = random.gamma(1 / scatter**2, scatter**2, MONTHS) if scatter else np.ones(MONTHS)
    of_lot[BAD_MONTH] *= factor
    life = random.exponential(GOAL_HOURS / 24 / of_lot[month])
    is_weak = (month == BAD_MONTH) & (random.random(len(month)) < weak)
    life = np.where(is_weak, np.minimum(life, 7 * 365 / 12 * random.weibull(1.75, len(month))), life)
    installed = shipped + random.gamma(4, 3, len(month)).round()
    days = {"ship_date": shipped, "install_date": installed, "fail_date": installed + life.round()}
    dated = {
        name: np.where(each < starts[-1], each.astype(int).astype("datetime64[D]"), np.datetime64("NaT"))
        for name, each in days.items()
    }
    return pd.DataFrame({"serial_number": np.arange(len(month)), **dated})


def as_counts(units: pd.DataFrame) -> pd.DataFrame:
    """Turn a table of units into a Nevada chart of returns by ship month and month."""
    months = pd.period_range("2022-01", periods=MONTHS, freq="M")
    shipped = units.ship_date.dt.to_period("M").rename("ship_month")
    returns = (
        units.groupby([shipped, units.fail_date.dt.to_period("M")])
        .size()
        .unstack()
        .reindex(index=months, columns=months)
    )
    return returns.fillna(0).astype(int).assign(shipped=shipped.value_counts()).rename_axis("ship_month").reset_index()


def alerts_of(scenario: str, fleets: int, *, counts: bool = False) -> pd.DataFrame:
    """Import so many simulated fleets of a scenario, and return their alerts with months numbered from 0."""
    random = np.random.default_rng(list(SCENARIOS).index(scenario))
    found = []
    for first in range(0, fleets, 20):
        names = [f"P{number}" for number in range(first, min(first + 20, fleets))]
        made = [fleet(random, **SCENARIOS[scenario]) for _ in names]
        records = pd.concat(
            (as_counts(each) if counts else each).assign(part_number=name)
            for name, each in zip(names, made, strict=True)
        )
        with loaded(records, pd.DataFrame({"part_number": names, "goal_mtbpr_hours": GOAL_HOURS})) as warehouse:
            found.append(table(warehouse, "alerts"))
    alerts = pd.concat(found)
    numbered = {
        name: pd.PeriodIndex(alerts[name], freq="M").asi8 - pd.Period("2022-01").ordinal
        for name in ("ship_month", "raised")
    }
    return alerts.assign(**numbered)


def caught(alerts: pd.DataFrame, fleets: int, kind: str, by_month: int) -> float:
    """Return the share of fleets whose bad lot had an alert of this kind by a month in service."""
    return (
        len(alerts[(alerts.kind == kind) & (alerts.ship_month == BAD_MONTH) & (alerts.raised <= BAD_MONTH + by_month)])
        / fleets
    )


def false_alarms(alerts: pd.DataFrame, fleets: int, kind: str) -> float:
    """Return the share of ship months with an alert, among those past their sixth month in service."""
    return len(alerts[(alerts.kind == kind) & (alerts.ship_month < MONTHS - 6)]) / (fleets * (MONTHS - 6))


def any_in_a_year(alerts: pd.DataFrame, fleets: int) -> float:
    """Return the share of parts that raise any alert in a year, as the mean of the first and second year."""
    return alerts[alerts.raised < 24].groupby(
        alerts.raised[alerts.raised < 24].to_numpy() // 12
    ).part.nunique().sum() / (2 * fleets)


def seconds_for(parts: int) -> float:
    """Time the computing of every alert for so many parts, from the stored records."""
    random = np.random.default_rng(0)
    with loaded(pd.concat(as_counts(fleet(random)).assign(part_number=f"P{n}") for n in range(parts))) as warehouse:
        start = time.perf_counter()
        table(warehouse, "alerts")
        return time.perf_counter() - start


def main(fleets: int = 400) -> None:
    """Print the power and the false alarms for each scenario."""
    print(f"alerts for 160 parts: {seconds_for(160):.1f} s")
    for scenario in SCENARIOS:
        alerts = alerts_of(scenario, fleets, counts=True)
        shares = [f"{caught(alerts, fleets, 'cohort', month):.1%} by month {month}" for month in (3, 6)]
        print(f"{scenario}: {', '.join(shares)}; {false_alarms(alerts, fleets, 'cohort'):.2%} of ship months")
        suspect = alerts[(alerts.kind == "cohort") & alerts.current]
        print(f"{scenario}: a suspect ship month at the end in {suspect.part.nunique() / fleets:.1%} of parts")
        by_kind = alerts.groupby("kind").part.nunique().to_dict()
        print(
            f"{scenario}: any alert in a year {any_in_a_year(alerts, fleets):.1%}; parts by kind {by_kind}", flush=True
        )


if __name__ == "__main__":
    main()
