"""How late logs and claims that are sent in together are read, and whether real problems pass for them.

python -m benchmarks.late_records [windows | real | batches | piles | short | undated] [PARTS]
"""

import sys
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from benchmarks.gappy_fleets import MONTH, YEAR, dates, day_of
from benchmarks.scratch import loaded, table


@dataclass(frozen=True)
class Log:
    """A part that is shipped by the month, and the way in which its claims reach the records."""

    months: int = 44
    ended: int = 0  # months before the end, since when nothing has been shipped
    lot: int = 500
    in_a_year: float = 0.03  # the cumulative hazard
    shape: float = 1.0
    report_days: float = 12.0  # the mean of a lognormal
    window: float | None = None  # the months that the export covers
    by_receipt: bool = False
    dated: bool = True
    traced: bool = True
    cycle: int = 0  # months, at the end of which claims are sent in
    held: float = 1.0  # the share of claims that wait for that
    phase: int = 0  # months from the end of a cycle to the end of the data
    days_after: int = 0  # the end of a cycle, by which they are all in, over five days
    piled: bool = False  # the only date is that of the report
    rise: tuple[int, int, float] | None = None  # from and until so many months before the end, by this factor
    bad_batch: float | None = None  # the age in months at which a third of four old lots wear out


@dataclass(frozen=True)
class Simulated:
    shipped: pd.DataFrame
    returns: pd.DataFrame
    arrived: np.ndarray  # the date on which each return reached the records
    rate: float  # in the last twelve months
    unreported: int
    coming: int  # failures in the next six months


def simulate(log: Log, part: str, random: np.random.Generator, through: str = "2025-12-31") -> Simulated:
    end, lots = int(np.datetime64(through).astype(int)) + 1, np.arange(-log.months, -log.ended)
    edges = np.array([day_of(month) for month in range(-log.months - 12, 24)])
    lot = np.repeat(lots, log.lot)
    shipped = edges[lot + log.months + 12] + 28 * random.random(len(lot)) + 1
    failed = shipped + YEAR * (random.exponential(size=len(lot)) / log.in_a_year) ** (1 / log.shape)
    if log.rise:
        start, stop, factor = log.rise
        extra = np.maximum(shipped, day_of(-start)) + random.exponential(YEAR / log.in_a_year / (factor - 1), len(lot))
        failed = np.where(extra < day_of(-stop), np.minimum(failed, extra), failed)
    if log.bad_batch:
        is_weak = (abs(lot - lots[8] - 0.5) < 2) & (random.random(len(lot)) < 1 / 3)
        failed = np.where(
            is_weak, np.minimum(failed, shipped + log.bad_batch * MONTH * random.weibull(8, len(lot))), failed
        )
    reported = failed + log.report_days * random.lognormal(-0.4, 0.9, len(lot))
    if log.cycle:
        is_end = (np.arange(-log.months - 12, 24) + log.phase) % log.cycle == 0
        sent = np.append(edges[is_end] + log.days_after, np.inf)
        batch = sent[np.searchsorted(sent[:-1], reported)] - 5 * random.random(len(lot))
        reported = np.where(random.random(len(lot)) < log.held, np.maximum(batch, reported), reported)
    dated = reported if log.piled else failed
    start = -np.inf if log.window is None else day_of(-log.window) if log.window >= 1 else end - round(log.window * 30)
    known = (reported < end) & ((reported if log.by_receipt else dated) >= start)
    returns = pd.DataFrame({"part_number": part, "fail_date": dates(dated[known])})
    if log.traced:
        returns["ship_date"] = dates(shipped[known])
    if log.dated and not log.piled:
        returns["reported_date"] = dates(reported[known])
    months = dates(edges[lots + log.months + 12]).astype("datetime64[M]").astype(str)
    served = np.clip(failed, end - YEAR, end) - np.clip(shipped, end - YEAR, end)
    return Simulated(
        pd.DataFrame({"Month": months, "Part": part, "Qty shipped": log.lot}),
        returns,
        dates(reported[known]),
        ((failed >= end - YEAR) & (failed < end)).sum() / served.sum() * YEAR,
        int(((failed < end) & (reported >= end)).sum()),
        int(((failed >= end) & (failed < end + YEAR / 2)).sum()),
    )


def measured(log: Log, parts: int, seed: int = 0, *, forecast: bool = False, **settings: float) -> pd.DataFrame:
    """A row for each part: what was found in it, and each figure over its truth."""
    random = np.random.default_rng(seed)
    made = {f"P{number}": simulate(log, f"P{number}", random) for number in range(parts)}
    files = (pd.concat([getattr(each, name) for each in made.values()]) for name in ("shipped", "returns"))
    stated = [pd.DataFrame([{"part_number": "(all)"} | settings])] if settings else []
    with loaded(*files, *stated, through="2025-12-31") as warehouse:
        found = table(warehouse, "assumptions").set_index(["assumption", "part"]).sort_index()
        problems, alerts = (table(warehouse, name).groupby("part").size() for name in ("problems", "alerts"))
        rows = pd.DataFrame(
            {
                "failures": {part: len(each.returns) for part, each in made.items()},
                "log detected": found.source["log_starts"] == "detected",
                "log suspected": found.suspected["log_starts"].notna(),
                "other question": found.drop("log_starts").suspected.notna().groupby("part").any(),
                "cycle": found.evidence["report_delay_days"].str.contains("once"),
                "problem": {part: part in problems for part in made},
                "alert": {part: part in alerts for part in made},
                "rate": table(warehouse, "overview").set_index("part").rate,
            }
        )
        rows["rate"] /= pd.Series({part: each.rate for part, each in made.items()})
        if forecast:
            ahead = table(warehouse, "forecast", months="6", future_shipments="0").groupby("part").last()
            rows["unreported"] = ahead.unreported / np.mean([each.unreported for each in made.values()])
            rows["forecast"] = ahead.cumulative / np.mean([each.coming for each in made.values()])
    return rows.astype(float)


SMALL, TINY = Log(lot=60), Log(lot=20)
QUARTERLY = Log(cycle=3, held=0.7)
BATCHES = {
    "No cycle": Log(),
    **{f"70% a quarter, {phase} months on": replace(QUARTERLY, phase=phase) for phase in range(3)},
    "All a quarter, 2 months on": replace(QUARTERLY, held=1, phase=2),
    "All on the 10th after a quarter": replace(QUARTERLY, held=1, days_after=10),
    "40% a quarter, early failures": replace(QUARTERLY, held=0.4, phase=1, shape=0.6, in_a_year=0.06),
    "70% a quarter, small": replace(QUARTERLY, lot=60, phase=2),
    "70% a quarter, large": replace(QUARTERLY, lot=5000, phase=1),
    "70% a quarter, 24 months of receipts": replace(QUARTERLY, window=24, by_receipt=True, phase=2),
    "All on the 10th of each month": Log(cycle=1, days_after=10),
    "All each half year, 4 months on": Log(cycle=6, phase=4),
    "70% each half year": Log(cycle=6, held=0.7),
}
SHORT = {
    "One submission": Log(cycle=3, window=3, by_receipt=True),
    **{f"Two, {on} months on": Log(cycle=3, window=6 + on, phase=on, by_receipt=True) for on in range(3)},
    "Two of 70%": replace(QUARTERLY, window=6, by_receipt=True),
    "Two of a new product": Log(cycle=3, months=8, phase=2, lot=5000),
}
CASES = {
    "windows": {
        **{f"{months} months": Log(window=months) for months in (36, 24, 3)},
        **{f"{months} months, small": replace(SMALL, window=months) for months in (36, 24, 12, 6)},
        **{f"{months} months, tiny": replace(TINY, window=months) for months in (24, 12, 6)},
        "24 months, early failures": replace(SMALL, window=24, shape=0.6),
        "24 months, wear-out": replace(SMALL, window=24, shape=2, in_a_year=0.015),
        "12 months of receipts": Log(window=12, by_receipt=True, report_days=45),
        "12 months of receipts, small": replace(SMALL, window=12, by_receipt=True, report_days=45),
        "18 months of receipts, undated": Log(window=18, by_receipt=True, report_days=30, dated=False),
        "2 months of receipts": Log(window=2, by_receipt=True, report_days=45, lot=2000),
        "A week of receipts": Log(window=0.23, by_receipt=True, report_days=25, lot=10_000),
        "24 months, no ship dates": Log(window=24, traced=False),
        "12 months, no ship dates, small": replace(SMALL, window=12, traced=False),
        "12 months, no ship dates, tiny": replace(TINY, window=12, traced=False),
        "18 months, production long over": Log(window=18, ended=36),
        "12 months, production over, small": Log(window=12, ended=24, lot=100),
    },
    "real": {
        "Healthy, small": SMALL,
        "Healthy, tiny": TINY,
        "Five times as many for 6 months": replace(SMALL, rise=(6, 0, 5)),
        "Ten times as many for a year, tiny": replace(TINY, rise=(12, 0, 10), in_a_year=0.01),
        "Thirty times as many for 6 months": Log(rise=(6, 0, 30), in_a_year=0.001),
        "A burst from next to nothing": Log(rise=(14, 11, 3000), in_a_year=0.00001),
        "A bad batch wears out late": Log(bad_batch=28, in_a_year=0.001, lot=200),
        "The same, with no other failures": Log(bad_batch=28, in_a_year=1e-6, lot=200),
        "The same, small": Log(bad_batch=30, in_a_year=0.001, lot=20),
        "The same, with no ship dates": Log(bad_batch=28, in_a_year=1e-6, lot=200, traced=False),
        "Steep wear-out": Log(shape=6, in_a_year=0.0002),
        "Steep wear-out of four lots": Log(shape=6, in_a_year=0.0001, ended=40, lot=200),
        "Steep wear-out, no ship dates": Log(shape=6, in_a_year=0.0002, traced=False),
    },
    "batches": BATCHES,
    "piles": {name: replace(log, piled=True, report_days=2) for name, log in BATCHES.items() if log.cycle != 1},
    "short": {
        **SHORT,
        **{f"{name}, piled": replace(log, piled=True, report_days=2) for name, log in SHORT.items()},
    },
    "undated": {
        **{f"{days} days": Log(dated=False, report_days=days) for days in (20, 45, 90)},
        **{f"{days} days, small": Log(dated=False, report_days=days, lot=100) for days in (20, 45, 90)},
        **{f"All a quarter, {phase} months on": Log(dated=False, cycle=3, phase=phase) for phase in range(3)},
        "70% a quarter, 2 months on": replace(QUARTERLY, dated=False, phase=2),
    },
}


def main(which: str = "", parts: str = "10") -> None:
    pd.set_option("display.width", 200, "display.max_columns", 20)
    for kind, cases in CASES.items():
        if which in ("", kind):
            with_forecast = kind in ("batches", "piles")
            rows = {
                name: measured(log, int(parts), seed, forecast=with_forecast).mean()
                for seed, (name, log) in enumerate(cases.items())
            }
            print(pd.DataFrame(rows).T.round(2))


if __name__ == "__main__":
    main(*sys.argv[1:])
