"""How right the rates, verdicts, reserves and bounds are where warranties end as real ones do.

python -m benchmarks.warranties [PARTS [SEED [alone]]]

The parts of `warranty_habits.py` are imported with only their goals, and then with the warranty's length too. Each
goal is 0.8 or 1.25 times the true rate. They are one company, unless `alone` makes each kind of part judge by itself.
"""

import sys
from collections.abc import Sequence

import numpy as np
import pandas as pd

from benchmarks.gappy_fleets import THROUGH
from benchmarks.scratch import loaded, table
from benchmarks.warranty_habits import HABITS, SimulatedPart, simulate


def parts_of(count: int, seed: int) -> dict[str, SimulatedPart]:
    """Simulate so many parts, of each kind in turn. One part in five has serial numbers."""
    kinds = [list(HABITS)[number % len(HABITS)] for number in range(count)]
    random = np.random.default_rng(seed)
    return {
        f"{kind} {number}": simulate(f"{kind} {number}", HABITS[kind], random, by_serial=number % 5 == 4)
        for number, kind in enumerate(kinds)
    }


def results(parts: Sequence[SimulatedPart], *, with_length: bool) -> pd.DataFrame:
    """Import the parts, and return a row for each with its verdict and its figures divided by the true ones."""
    truth = pd.DataFrame([vars(part) for part in parts]).set_index("name")
    is_bad = pd.Series([sum(name.encode()) % 2 == 0 for name in truth.index], truth.index)
    settings = pd.DataFrame({"goal_percent_a_year": 100 * truth.rate * np.where(is_bad, 0.8, 1.25)})
    if with_length:
        settings["warranty_months"] = truth.warranty_months
    files: dict[tuple[str, ...], list[pd.DataFrame]] = {}
    for rows in (rows for part in parts for rows in (part.shipments, part.claims)):
        files.setdefault(tuple(rows.columns), []).append(rows)
    sources = [*map(pd.concat, files.values()), settings.rename_axis("part_number").reset_index()]
    with loaded(*sources, through=THROUGH) as warehouse:

        def of(name: str, **query: str) -> pd.DataFrame:
            return table(warehouse, name, **query).set_index("part")

        overview = of("overview").reindex(truth.index)
        found = pd.DataFrame({"status": overview.status, "rate": overview.rate / truth.rate})
        found["wrong"] = overview.status == np.where(is_bad, "meets goal", "above goal")
        found["waits"] = overview.status == "needs an answer"
        found["asked"] = of("assumptions").suspected.notna().groupby("part").any()
        found["problem"] = found.index.isin(of("problems").query("shape != 'goal'").index)
        if with_length:
            reserve, by_60 = of("reserve").reindex(truth.index), of("projection", age="60").reindex(truth.index)
            found["reserve"] = reserve.claims_to_come / truth.owed
            found["reserve held"] = truth.owed.between(reserve.claims_low, reserve.claims_high)
            coming = of("forecast", months="6", future_shipments="0").expected.groupby("part").sum()
            found["forecast"] = coming / truth.coming
            found["by 60 held"] = truth.failed_by_60_months.between(by_60.fraction_low, by_60.fraction_high)
    return found


def summary(found: pd.DataFrame) -> pd.DataFrame:
    """Summarise the results by kind of part: each median figure over its truth, and how often each flag holds."""
    how = {name: "mean" if found[name].dtype == bool else "median" for name in found.columns.drop("status")}
    both = pd.concat([found.assign(kind=found.index.str.rsplit(" ", n=1).str[0]), found.assign(kind="all")])
    return both.groupby("kind", sort=False).agg(how).round(2)


def main(count: str = "200", seed: str = "1", alone: str = "") -> None:
    pd.set_option("display.width", 200, "display.max_columns", 20, "display.max_rows", 200)
    parts = list(parts_of(int(count), int(seed)).values())
    size = len(HABITS) if alone else len(parts)  # too few parts to speak for a company
    for with_length in (False, True):
        found = pd.concat(results(parts[n : n + size], with_length=with_length) for n in range(0, len(parts), size))
        print("With the length" if with_length else "With only goals", summary(found), sep="\n")
        print(found[found.wrong | (with_length & ((found.rate - 1).abs() > 0.3))].round(2))


if __name__ == "__main__":
    main(*sys.argv[1:])
