"""Forecasts for Kitchener's water mains and the Alpine disks, against failures counted straight from the files.

python -m benchmarks.real_backtests FOLDER
"""

import sys
from pathlib import Path

import pandas as pd

from benchmarks.drive_backtests import summary, with_forecasts
from benchmarks.scratch import loaded

MAINS_FILES = ("installs.csv.gz", "failures.csv", "parts.csv")
MAINS_ORIGINS = {"2003 to 2008": ("2002-12", "2008-09"), "2009 to 2014": ("2008-12", "2014-09")}
DISK_ORIGINS = {"to May 2021": ("2019-09", "2021-05"), "from June 2021": ("2021-06", "2022-12")}


def mains(folder: Path, first: str, last: str) -> pd.DataFrame:
    """The breaks of each material in each quarter, and their mean in the same quarter of up to ten years before."""
    breaks = pd.read_csv(folder / "failures.csv", parse_dates=["fail_date"])
    counts = pd.crosstab(breaks.fail_date.dt.to_period("Q"), breaks.part_number).loc["1997Q1":]
    rows = []
    for origin in pd.period_range(first, last, freq="M")[::3]:
        quarter = (origin + 1).asfreq("Q")
        usual = counts.reindex([quarter - 4 * years for years in range(1, 11)]).mean()
        rows += [(part, str(origin), counts.loc[quarter, part], usual[part]) for part in counts]
    return pd.DataFrame(rows, columns=["part", "as_of", "actual", "usual"])


def disks(folder: Path, first: str, last: str) -> pd.DataFrame:
    """The failures in six months of the disks that were in service at the end of each month."""
    units = pd.read_csv(folder / "units.csv.gz", parse_dates=["install_date", "fail_date"])
    rows = []
    for origin in pd.period_range(first, last, freq="M"):
        failed = units.fail_date.between(origin.end_time, (origin + 6).end_time)
        rows.append(("Disk", str(origin), (failed & (units.install_date <= origin.end_time)).sum()))
    return pd.DataFrame(rows, columns=["part", "as_of", "actual"])


def main(folder: Path) -> None:
    with loaded(*(folder / "water_mains" / name for name in MAINS_FILES), through="2014-12-31") as warehouse:
        for name, span in MAINS_ORIGINS.items():
            cases = with_forecasts(warehouse, mains(folder / "water_mains", *span), months="3")
            for what, rows in {"by material": cases, "in all": cases.groupby("as_of").sum(numeric_only=True)}.items():
                errors = rows[["expected", "usual"]].sub(rows.actual, axis=0).abs().sum() / rows.actual.sum()
                print(f"Water mains, {name}, {what}: error {errors.expected:.1%}, of the usual {errors.usual:.1%}")
            print(f"Water mains, {name}: {summary(cases)}")
    with loaded(folder / "alpine_disks/units.csv.gz") as warehouse:
        for name, span in DISK_ORIGINS.items():
            cases = with_forecasts(warehouse, disks(folder / "alpine_disks", *span))
            print(f"Disks, {name}: {summary(cases)}")
        print(cases.head(3).round().to_string(index=False))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
