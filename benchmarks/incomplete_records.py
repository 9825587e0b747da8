"""How right the figures are on records with gaps, and how often a gap is seen in records that have none.

python -m benchmarks.incomplete_records [accuracy | false-detections | late-rise] [FLEETS]
"""

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.gappy_fleets import END, THROUGH, Fleet, simulate
from benchmarks.scratch import loaded, table

SHELF, SCRAP, SWAP = {"install_delay_days": 100}, {"service_life_months": 30}, {"after_failure": "swapped"}
CASES = {
    "No gap": Fleet(),
    "Warranty": Fleet(warranty=12),
    "Warranty, wear-out": Fleet(months=60, in_a_year=0.02, shape=2, warranty=24),
    "Warranty, as a chart": Fleet(warranty=18, as_chart=True),
    "Late log": Fleet(in_a_year=0.1, shape=1.5, log_from=15),
    "Late reports": Fleet(months=18, shape=0.7, report_days=60),
    "Late reports, undated": Fleet(months=18, report_days=60, dated=False, settings={"report_delay_days": 60}),
    "Shelf time": Fleet(months=30, shape=1.5, shelf_days=100, settings=SHELF),
    "Sale dates of failed units only": Fleet(months=30, shape=1.5, shelf_days=150, sale_dates=True),
    "Scrapping": Fleet(months=60, scrap_months=30, settings=SCRAP),
    "Swaps": Fleet(in_a_year=0.12, swapped=True, settings=SWAP),
    "Warranty, late reports, shelf time": Fleet(warranty=24, report_days=45, shelf_days=100, settings=SHELF),
    "Log by receipt, late reports, warranty": Fleet(warranty=24, log_from=20, log_by_receipt=True, report_days=45),
    "Late log, scrapping, swaps": Fleet(months=60, log_from=24, scrap_months=30, swapped=True, settings=SCRAP | SWAP),
}


def accuracy(name: str, fleets: int) -> pd.DataFrame:
    """A row for each fleet: each figure over its truth, and whether its 95% bounds held that."""
    random, rows = np.random.default_rng(list(CASES).index(name)), []
    for _ in range(fleets):
        made = simulate(CASES[name], "P", random)
        with loaded(*made.tables, through=THROUGH) as warehouse:
            rate, life = table(warehouse, "overview").iloc[0], table(warehouse, "projection", age="60").iloc[0]
            weibull = table(warehouse, "projection", age="60", distribution="weibull").iloc[0]
            coming = table(warehouse, "forecast", months="6", future_shipments="0").iloc[-1]
        rows.append(
            {
                "rate": rate.rate / made.rate,
                "by 60 months": life.fraction / made.failed_by_60_months,
                "forecast": coming.cumulative / made.coming,
                "rate held": rate.rate_low <= made.rate <= rate.rate_high,
                "by 60 held": life.fraction_low <= made.failed_by_60_months <= life.fraction_high,
                "as a Weibull": weibull.fraction_low <= made.failed_by_60_months <= weibull.fraction_high,
                "forecast held": coming.cumulative_low <= made.coming <= coming.cumulative_high,
            }
        )
    return pd.DataFrame(rows)


Cdf = Callable[[np.ndarray], np.ndarray]  # of ages in months


def _weibull(shape: float, scale: float) -> Cdf:
    return stats.weibull_min(shape, scale=scale).cdf


def lives(random: np.random.Generator) -> dict[str, Cdf]:
    """One of each kind of life, with its sizes drawn."""
    in_a_year, weak = np.exp(random.uniform(np.log(0.003), np.log(0.15), 2))
    age, sharpness = random.uniform(2, 18), random.uniform(1.5, 6)

    def plain(shape: float) -> Cdf:
        return _weibull(shape, 12 / in_a_year ** (1 / shape))

    def dying_out(cdf: Cdf, background: Cdf = np.zeros_like, share: float = 1.0) -> Cdf:
        return lambda t: 1 - (1 - weak * cdf(t)) * (1 - share * background(t))

    return {
        "early failures": plain(random.uniform(0.3, 0.8)),
        "steady": plain(1),
        "wear-out": plain(random.uniform(1.5, 4)),
        "late wear-out": _weibull(6, random.uniform(30, 60)),
        "lognormal": stats.lognorm(random.uniform(0.4, 2), scale=random.uniform(30, 300)).cdf,
        "weak fraction, Weibull": dying_out(_weibull(sharpness, age)),
        "weak fraction, lognormal": dying_out(stats.lognorm(1.2 / sharpness, scale=age).cdf),
        "weak fraction, gamma": dying_out(stats.gamma(sharpness**2, scale=age / sharpness**2).cdf),
        "weak fraction and background": dying_out(_weibull(sharpness, age), plain(random.uniform(0.5, 1)), 0.1),
        "bathtub": dying_out(_weibull(0.5, 2), _weibull(4, 60)),
    }


def complete_chart(cdf: Cdf, random: np.random.Generator) -> pd.DataFrame:
    """With scatter between lots, a season, and sometimes a run of lots that is ten times as bad as the others."""
    months = pd.period_range(end=str(END - 1), periods=int(random.integers(12, 61)), freq="M")
    size, lots = int(np.exp(random.uniform(np.log(50), np.log(20_000)))), np.arange(len(months))
    quality = random.lognormal(0, random.choice([0, 0.2]), len(lots))
    if random.random() < 0.3:
        quality *= np.where(abs(lots - random.choice(lots)) <= 2, 1, 0.1)
    season = 1 + random.choice([0, 0.3]) * np.cos(2 * np.pi * lots / 12)
    so_far = cdf(np.maximum(np.arange(len(lots) + 1)[:, None] - random.random(40), 0)).mean(axis=1)
    returns = np.zeros((len(lots), len(lots)), dtype=int)
    for lot in lots:
        chances = np.diff(so_far)[: len(lots) - lot] * quality[lot] * season[lot:]
        returns[lot, lot:] = random.multinomial(size, [*chances / max(1.001 * chances.sum(), 1), 0])[:-1]
    return pd.DataFrame(returns, columns=months.astype(str)).assign(ship_month=months.astype(str), shipped=size)


def false_detections(fleets: int) -> pd.DataFrame:
    """A row for each complete fleet. Half of them have a warranty set, beyond which their records go on."""
    random, rows = np.random.default_rng(2), []
    for number in range(fleets):
        charts = {life: complete_chart(cdf, random).assign(part_number=life) for life, cdf in lives(random).items()}
        settings = pd.DataFrame({"part_number": list(charts), "warranty_months": 12 if number % 2 else None})
        with loaded(pd.concat(charts.values()), settings) as warehouse:
            for life, found in table(warehouse, "assumptions").groupby("part"):
                detected = " ".join(found.assumption[found.source == "detected"])
                suspected = " ".join(found.assumption[found.suspected.notna()])
                rows.append({"life": life, "fleet": number, "detected": detected, "suspected": suspected})
    return pd.DataFrame(rows)


def months_to_catch_a_rise(fleets: int) -> pd.DataFrame:
    """The same failures, reported at once and 60 days late on average. The rate doubled ten months before the end."""
    rows, doubled = [], pd.Period(str(END - 10), "M")
    for seed in range(fleets):
        rows.append({})
        for name, days in (("prompt", 0), ("late", 60)):
            fleet = Fleet(months=36, units=20_000, in_a_year=0.04, doubles_from=10, report_days=days)
            with loaded(*simulate(fleet, "P", np.random.default_rng(seed)).tables, through=THROUGH) as warehouse:
                alerts = table(warehouse, "alerts").query(f"kind == 'trend' and last_signal >= '{doubled}'")
            rows[-1][name] = (pd.Period(alerts.raised.min(), "M") - doubled).n + 1 if len(alerts) else np.nan
    return pd.DataFrame(rows)


def main(which: str = "", fleets: str = "40") -> None:
    pd.set_option("display.width", 200, "display.max_columns", 20)
    if which in ("", "accuracy"):
        every = pd.concat({name: accuracy(name, int(fleets)) for name in CASES}).astype(float)
        print(every.groupby(level=0, sort=False).mean().round(3), every.mean().round(3), sep="\n")
    if which in ("", "false-detections"):
        found = false_detections(3 * int(fleets))
        print(found.query("detected != ''"))
        print((found[["detected", "suspected"]] != "").groupby(found.life, sort=False).mean().round(3))
        print(f"{(found.detected != '').mean():.2%} of {len(found)}", found.suspected.value_counts(), sep="\n")
    if which in ("", "late-rise"):
        caught = months_to_catch_a_rise(int(fleets))
        print(caught.describe().round(2), (caught.late - caught.prompt).value_counts().sort_index(), sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
