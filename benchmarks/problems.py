"""How often a trouble is named, once and rightly, and how often a healthy part is given a problem.

python -m benchmarks.problems [named | healthy | steep | weak-lot | demo] [FLEETS]
python -m benchmarks.problems files FLEETS PATH/fleets.py     another generator's files, through an import
"""

import runpy
import sys
from collections.abc import Callable

import pandas as pd

from benchmarks.scratch import loaded, table
from benchmarks.troubled_fields import REASONS, Case, simulate
from fieldrel.demo import company, simulation
from fieldrel.stats.surveillance.search.places import Place
from fieldrel.stats.surveillance.search.search import search

FIRST_SEED = 3_000  # the search was developed on lower ones
TROUBLES = {
    "Three ship months at 3 times": Case(lots=(20, 22, 3)),
    "A design fixed halfway, from 4 times": Case(rate=0.015, lots=(0, 17, 4)),
    "Two calendar months at 5 times": Case(shock=(30, 31, 5)),
    "Every unit at twice the rate for nine months": Case(months=30, per_month=600, rate=0.04, shock=(21, 29, 2)),
    "A firmware at 3 times": Case(bad=((("firmware", (3,)),), 3)),
    "A supplier's lot at 4 times": Case(bad=((("supplier_lot", (17,)),), 4)),
    "One line with one firmware at 6 times": Case(bad=((("firmware", (3,)), ("line", (1,))), 6)),
    "Two supplier's lots at 4 times": Case(bad=((("supplier_lot", (15, 17)),), 4)),
    "Two supplier's lots at 4 times, a year apart": Case(bad=((("supplier_lot", (8, 17)),), 4)),
    "The first 30 of 36 ship months at 5 times": Case(lots=(0, 29, 5)),
    "Three lines of four at 4 times": Case(bad=((("line", (0, 1, 2)),), 4)),
}
IN_FILES = {
    "shock": ("calendar", "2026-01", "2026-02"),
    "fixed": ("ship_months", "2023-07", "2024-12"),
    "bad_firmware": ("segment", "firmware=1.3"),
    "bad_supplier_lot": ("segment", "supplier_lot=L08b"),
    "rise_reported_late": ("calendar", "2025-10", "2026-06"),
    "season": None,
}


def is_right(found: list[Place], case: Case) -> bool:
    """Tell whether the search found one place only, with each end of a run within a month of the truth."""

    def is_near(run: tuple[int, int] | None, truth: tuple[int, int, float] | None) -> bool:
        return max(abs(run[0] - truth[0]), abs(run[1] - truth[1])) <= 1 if run and truth else run == truth

    segment = case.bad[0] if case.bad else ()
    return len(found) == 1 and all(
        [found[0].segment == segment, is_near(found[0].lots, case.lots), is_near(found[0].months, case.shock)]
    )


def report(name: str, outcome: Callable[[int], bool], fleets: int) -> None:
    """Print a table row with the number of seeds for which an outcome holds."""
    print(f"| {name} | {sum(map(outcome, range(FIRST_SEED, FIRST_SEED + fleets)))} of {fleets} |", flush=True)


def named(fleets: int) -> None:
    """Report how often the search names each kind of trouble rightly."""
    for name, case in TROUBLES.items():

        def outcome(seed: int, case: Case = case) -> bool:
            return is_right([each.place for each in search(simulate(case, seed))[0]], case)

        report(name, outcome, fleets)


def healthy(fleets: int) -> None:
    """Report how often the search finds anything in a healthy part, over the month ends of its third year."""
    for volume in (20, 2_000, 500_000):

        def outcome(seed: int, volume: int = volume) -> bool:
            field = simulate(Case(per_month=volume), seed)
            return any(search(field.until(month))[0] for month in range(24, 36))

        report(f"{volume:,} a month", outcome, fleets)


def steep(fleets: int) -> None:
    """Report how often the search finds anything in a very large part that only wears steeply."""
    case = Case(months=60, per_month=500_000, rate=0.005, shape=3)
    report("Steep wear", lambda seed: bool(search(simulate(case, seed))[0]), fleets)


def weak_lot(fleets: int) -> None:
    """Report how often the search names a weak lot and its reason by month 2 in service, at several volumes."""
    for volume in (500, 1_000, 1_500, 3_000):

        def outcome(seed: int, volume: int = volume) -> bool:
            found = search(simulate(Case(months=25, per_month=volume, weak_lot=22), seed))[0]
            return any(
                each.place.lots and each.place.lots[0] <= 22 <= each.place.lots[1] and each.reason == len(REASONS)
                for each in found
            )

        report(f"{volume:,} a month", outcome, fleets)


def causes(tables: dict[str, pd.DataFrame], part: str) -> list[tuple[str, ...]]:
    """Import a part's tables, and return the shape and place of each of its problems.

    The problem of being worse than the goal is left out, since that is true of most of these parts.
    """
    with loaded(*tables.values(), through=str(company.THROUGH)) as warehouse:
        rows = table(warehouse, "problems", part=part).query("shape != 'goal'").to_dict("records")
    return [
        (row["shape"], row["segment"])
        if row["shape"] == "segment"
        else (row["shape"], row["first_month"], row["last_month"])
        for row in rows
    ]


def demo(fleets: int) -> None:
    """Report how often the demo's Controller C gets exactly its true problem."""

    def outcome(seed: int) -> bool:
        tables = simulation.simulate(150_000, seed)
        own = {name: tables[name].query("part_number == 'Controller C'") for name in ("shipments", "events")}
        return causes(own | {"sites": tables["sites"]}, "Controller C") == [("segment", "plant=Penang; revision=C")]

    report("Controller C", outcome, fleets)


def files(fleets: int) -> None:
    """Report how often the problems of another generator's fleets are exactly right, through an import."""
    generator = runpy.run_path(sys.argv[3])
    for name, truth in IN_FILES.items():

        def outcome(seed: int, name: str = name, truth: tuple[str, ...] | None = truth) -> bool:
            found = causes(generator["simulate"](generator["CASES"][name], name, seed)[0], name)
            if not (is_named := found == ([truth] if truth else [])):
                print(name, seed, found, file=sys.stderr)
            return is_named

        report(name, outcome, fleets)


if __name__ == "__main__":
    runs = {"named": named, "healthy": healthy, "steep": steep, "weak-lot": weak_lot, "demo": demo, "files": files}
    runs[sys.argv[1]](int(sys.argv[2]) if sys.argv[2:] else 100)
