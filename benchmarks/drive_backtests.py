"""Six-month forecasts for the Backblaze drives, against failures counted straight from the file.

python -m benchmarks.drive_backtests units.csv.gz
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from benchmarks.scratch import loaded, table
from fieldrel.warehouse.database.warehouse import Warehouse

ORIGINS = ("2014-03", "2014-09")
ODD_MONTHS = ("2013-11", "2014-01", "2014-05", "2014-07")
EVEN_MONTHS = ("2013-10", "2013-12", "2014-02", "2014-04", "2014-06", "2014-08")


def outcomes(path: Path, origins: Sequence[str]) -> pd.DataFrame:
    """For each model with at least 400 drives in service and 5 failures so far."""
    units = pd.read_csv(path, parse_dates=["install_date", "fail_date", "removal_date"])
    tables = []
    for origin in origins:
        now, then = ((pd.Period(origin) + months).end_time for months in (0, 6))
        failed = units.fail_date <= now
        serving = (units.install_date <= now) & ~failed & ~(units.removal_date <= now)
        counts = {
            "serving": serving,
            "so_far": failed,
            "actual": serving & (units.fail_date <= then),
            "retired": serving & (units.removal_date <= then),
        }
        sums = pd.DataFrame(counts).groupby(units.part_number.rename("part")).sum()
        tables.append(sums[(sums.serving >= 400) & (sums.so_far >= 5)].assign(as_of=origin).reset_index())
    return pd.concat(tables, ignore_index=True)


def with_forecasts(warehouse: Warehouse, cases: pd.DataFrame, **options: str) -> pd.DataFrame:
    named = zip(cases.part, cases.as_of, strict=True)
    options = {"months": "6", "future_shipments": "0"} | options
    rows = [table(warehouse, "forecast", part=part, as_of=as_of, **options).iloc[-1] for part, as_of in named]
    found = pd.DataFrame(rows, index=cases.index)
    return cases.assign(expected=found.cumulative, low=found.cumulative_low, high=found.cumulative_high)


def score(cases: pd.DataFrame) -> tuple[float, float]:
    """The total absolute error as a share of the actual failures, and the share inside the bounds."""
    return (cases.expected - cases.actual).abs().sum() / cases.actual.sum(), cases.actual.between(
        cases.low, cases.high
    ).mean()


def interval_score(cases: pd.DataFrame) -> pd.Series:
    """Of 95% bounds: their width, and 40 times any miss."""
    missed = (cases.low - cases.actual).clip(lower=0) + (cases.actual - cases.high).clip(lower=0)
    return cases.high - cases.low + 40 * missed


def summary(cases: pd.DataFrame) -> str:
    (error, inside), interval = score(cases), interval_score(cases).sum() / cases.actual.sum()
    return f"{len(cases)} cases, error {error:.1%}, inside {inside:.0%}, interval score {interval:.2f}"


def main(path: Path) -> None:
    with loaded(path, through="2015-03-31") as warehouse:
        for origins in (ORIGINS, ODD_MONTHS, EVEN_MONTHS):
            cases = outcomes(path, origins)
            steady = cases.retired < cases.serving / 10
            for name, options in {
                "default": {},
                "plain Weibull": {"distribution": "weibull", "retirement": "false"},
            }.items():
                if options and origins != ORIGINS:
                    continue
                result = with_forecasts(warehouse, cases, **options)
                print(f"{', '.join(origins)}; {name}: {summary(result[steady])}")
                if origins == ORIGINS:
                    print((result if name == "default" else result[~steady]).round().to_string(index=False))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
