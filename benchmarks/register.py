"""Whether real problems keep their number and owner over twelve monthly exports, and healthy parts stay clear.

python -m benchmarks.register [COMPANIES [FIRST_SEED]]

A company has six healthy parts and six with one trouble each. All have scatter between lots, a season and late
reports, and one plant is renamed in the source halfway. Each export holds all the records so far.
"""

import contextlib
import datetime as dt
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from fieldrel.analyses.overview.problem_list import problems
from fieldrel.analyses.overview.problem_work import set_fields
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.problems.scope import ProblemScope
from fieldrel.analyses.register.tracked import TrackedProblem
from fieldrel.intake.checking import ImportRules
from fieldrel.intake.importing import ImportRequest, import_files
from fieldrel.settings import Settings
from fieldrel.warehouse.database.warehouse import Warehouse

FIRST_SEED = 400  # the register was developed on lower ones
START, MONTHS, EXPORTS, A_MONTH, A_YEAR = np.datetime64("2023-01"), 30, 12, 250, 0.06
RENAMED_FROM = 24  # the month of the first export that spells a plant anew

# For each trouble: the units that have it, the months in which it strikes them, and its factor on the failure rate.
TROUBLES: dict[str, tuple[Callable[[pd.DataFrame], pd.Series], range, float]] = {
    "Three ship months": (lambda units: units.lot.between(15, 17), range(MONTHS), 5),
    "Every ship month since": (lambda units: units.lot >= 17, range(MONTHS), 4),
    "One plant since": (lambda units: (units.plant == "Brno") & (units.lot >= 14), range(MONTHS), 6),
    "Two supplier lots": (lambda units: units.batch.isin(["B09", "B10"]), range(MONTHS), 5),
    "A firmware at one plant": (lambda units: (units.firmware == "f2") & (units.plant == "Cork"), range(MONTHS), 5),
    "An event of three months": (lambda units: units.lot >= 0, range(19, 22), 3),
}


def simulate(part: str, random: np.random.Generator) -> pd.DataFrame:
    """Return a part's units with their failures, of which `is_extra` marks those that its trouble caused."""
    lot = np.repeat(np.arange(MONTHS), A_MONTH)
    shipped = lot + random.random(len(lot))  # in months
    units = pd.DataFrame({"serial_number": [f"{part}-{n}" for n in range(len(lot))], "part_number": part, "lot": lot})
    units["plant"] = random.choice(["Brno", "Cork", "Graz"], len(lot))
    units["firmware"] = random.choice(["f1", "f2", "f3"], len(lot))
    units["batch"] = [f"B{n:02d}" for n in ((shipped + random.random(len(lot))) / 1.5).astype(int)]
    months = np.arange(MONTHS)
    season = 1 + 0.2 * np.sin(months * np.pi / 6 + random.uniform(0, 2 * np.pi))
    usual = A_YEAR / 12 * random.lognormal(0, 0.15, MONTHS)[lot, None] * season
    has_it, strikes, factor = TROUBLES.get(part, (lambda units: units.lot < 0, range(0), 1))
    times = np.where(has_it(units).to_numpy()[:, None] & np.isin(months, strikes), factor, 1)
    in_service = np.clip(months + 1 - shipped[:, None], 0, 1)
    fails = random.random(times.shape) < usual * times * in_service
    month, rows = fails.argmax(axis=1), np.arange(len(lot))
    failed = np.where(fails.any(axis=1), month + 1 - random.random(len(lot)) * in_service[rows, month], np.nan)
    units["is_extra"] = fails.any(axis=1) & (random.random(len(lot)) > 1 / times[rows, month])
    units["ship_date"], units["fail_date"] = _dates(shipped), _dates(failed)
    units["report_date"] = units["fail_date"] + pd.to_timedelta(random.exponential(12, len(lot)).round(), "D")
    return units


def _dates(months: np.ndarray) -> pd.Series:
    """Turn months since the start, with fractions, into dates."""
    whole = START + np.nan_to_num(months).astype(int)
    first, after = whole.astype("datetime64[D]"), (whole + 1).astype("datetime64[D]")
    days = (np.nan_to_num(months) % 1 * (after - first).astype(int)).astype(int)
    return pd.Series(first + days).where(np.isfinite(months))


def share_held(scope: ProblemScope, extra: pd.DataFrame) -> float:
    """Return the share of a trouble's extra failures that lie in a problem's scope."""
    months = extra["ship_date" if scope.is_of_units else "fail_date"].to_numpy().astype("datetime64[M]").astype(int)
    held = scope.holds_months(months)
    for name, values in scope.filters:
        held &= extra[name].isin(values).to_numpy()
    return float(held.mean()) if len(held) else 0.0


def the_trouble(own: list[TrackedProblem], extra: pd.DataFrame) -> TrackedProblem | None:
    """Return the problem that holds most of a trouble's extra failures and has the largest excess, if any does."""
    holding = [each for each in own if share_held(each.problem.where, extra) >= 0.5]
    return max(holding, key=lambda each: each.problem.excess, default=None)


def one_company(seed: int, tally: Counter[str]) -> None:
    """Import a company's exports, give each trouble an owner when it first shows, and count what becomes of them."""
    random = np.random.default_rng(seed)
    names = [*TROUBLES, *(f"Healthy {n}" for n in range(len(TROUBLES)))]
    units = pd.concat([simulate(name, random) for name in names], ignore_index=True)
    numbers, lost, falsely, words = dict[str, int | None](), set[str](), set[str](), dict[str, list[str]]()
    with tempfile.TemporaryDirectory() as folder, contextlib.closing(Warehouse(f"sqlite:///{folder}/w")) as warehouse:
        for month in range(MONTHS - EXPORTS, MONTHS):
            end = pd.Timestamp((START + month + 1).astype("datetime64[D]") - 1)
            known = units[units["ship_date"] <= end].copy()
            known.loc[~(known["report_date"] <= end), ["fail_date", "report_date"]] = pd.NaT
            if month >= RENAMED_FROM:
                known["plant"] = known["plant"].replace("Brno", "CZ-01")
            known.drop(columns=["lot", "is_extra"]).to_csv(path := Path(folder) / "units.csv", index=False)
            rules = ImportRules(Settings(), through=dt.date.fromisoformat(str(end.date())))
            import_files(warehouse, ImportRequest([(path, path.name)], rules, answer="replace", accept=True))
            with warehouse.snapshot() as snapshot:
                listed = problems(snapshot, Selection())
            falsely |= {each.problem.part for each in listed if each.problem.part not in TROUBLES}
            for name in names:
                said = (f"{each.heading} ({each.trend})" for each in listed if each.problem.part == name)
                words.setdefault(name, []).append("; ".join(said))
            for name in TROUBLES:
                own = [each for each in listed if each.problem.part == name]
                found = the_trouble(own, known[(known["part_number"] == name) & known["is_extra"]].dropna())
                if name in numbers:
                    is_owned = any(each.id == numbers[name] and each.owner == "Quality" for each in own)
                    if not is_owned or (found and found.id != numbers[name]):
                        lost.add(name)
                elif found:
                    numbers[name] = found.id
                    set_fields(warehouse, found.address, {"owner": "Quality"}, "benchmark")
    for name in sorted(lost | falsely):
        print(f"Seed {seed}, {name}:", *dict.fromkeys(words[name]), sep="\n  ", file=sys.stderr)
    tally.update(real=len(TROUBLES), found=len(numbers), kept=len(numbers) - len(lost))
    tally.update(healthy=len(names) - len(TROUBLES), false=len(falsely))


if __name__ == "__main__":
    companies, first = (int(each) for each in [*sys.argv[1:], *["10", FIRST_SEED][len(sys.argv) - 1 :]])
    counts = Counter[str]()
    for company in range(first, first + companies):
        one_company(company, counts)
        print(
            f"{counts['found']} of {counts['real']} troubles were found, and {counts['kept']} kept their number and "
            f"owner. {counts['false']} of {counts['healthy']} healthy parts had a problem in any month.",
            flush=True,
        )
