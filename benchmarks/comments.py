"""Measures suggested reasons and problems' phrases: `python -m benchmarks.comments [accuracy|speed|machines]`."""

import runpy
import sys
import tempfile
import time
from collections.abc import Callable

import numpy as np
import pandas as pd

from fieldrel.analyses.population.units.suggested_reasons import suggested_reasons
from fieldrel.intake.forms.tidying import accept_reasons
from fieldrel.stats.text.classifier import UNLABELLED, guess_labels
from fieldrel.stats.text.phrases import distinctive_phrases
from tests.support.company import Company
from tests.support.outside import SHARED

VACUUMS = SHARED / "data/real/repair_comments/vacuums.csv"


def accuracy() -> None:
    """Print how often guesses at real comments are right, and how often random sets of them get a phrase."""
    real, random = pd.read_csv(VACUUMS).dropna(), np.random.default_rng(100)
    comments, truth, zeros = real["comment"].tolist(), pd.factorize(real["reason"])[0], np.zeros(len(real), dtype=int)
    for examples in (len(real) // 2, 300, 60):
        rounds = []
        for _ in range(10):
            is_hidden = random.permutation(len(real)) >= examples
            guesses = guess_labels(comments, zeros, np.where(is_hidden, UNLABELLED, truth))
            found = pd.DataFrame({"confidence": guesses.confidence, "right": guesses.label == truth[is_hidden]})
            rounds.append(found.sort_values("confidence", ascending=False))
        surest, every = [each["right"][: int(0.6 * len(each))].mean() for each in rounds], pd.concat(rounds)
        print(f"{examples} examples: {every['right'].mean():.1%} right, and of the surest 60%", end=" ")
        print(f"{np.mean(surest):.1%} (at least {min(surest):.1%})")
        print(every.groupby(pd.cut(every["confidence"], [0, 0.5, 0.7, 0.9, 1])).mean().round(2))
    sizes = [20, 100, 500] * 100
    alarms = sum(bool(distinctive_phrases(comments, random.permutation(len(real)) < n, zeros, 5)) for n in sizes)
    print(f"{alarms} of {len(sizes)} random sets of comments have a phrase")


def speed(claims: int = 100_000) -> None:
    """Print the processor time of each step with many different comments, half of which have no reason."""
    real, random = pd.read_csv(VACUUMS).dropna(), np.random.default_rng(0)
    words, units = " ".join(real["comment"]).split(), np.arange(10 * claims)
    shipped = np.datetime64("2023-01-01") + units % 700
    fleet = pd.DataFrame({"serial_number": units, "part_number": units % 7, "ship_date": shipped})
    failed = fleet.sample(claims, random_state=0, ignore_index=True)
    drawn, is_hidden = real.sample(claims, replace=True, random_state=0, ignore_index=True), random.random(claims) < 0.5
    failed = failed.assign(
        fail_date=failed.pop("ship_date") + pd.to_timedelta(random.integers(1, 300, claims), "D"),
        case_number=failed.index + 1,
        cost=100,
        reason=drawn["reason"].mask(is_hidden),
        complaint=drawn["comment"],
        notes=[" ".join(each) for each in random.choice(words, (claims, 4))],
    )

    def timed(name: str, step: Callable[[], object]) -> None:
        start = time.process_time()
        step()
        print(f"{name}: {time.process_time() - start:.1f} s", flush=True)

    with tempfile.TemporaryDirectory() as folder, Company(f"sqlite:///{folder}/own.sqlite", folder) as company:

        def accept_all() -> None:
            with company.warehouse.snapshot() as snapshot:
                table = suggested_reasons(snapshot).table
            accept_reasons(company.warehouse, table, None)

        files = [company.file(each.to_csv(index=False)) for each in (fleet, failed)]
        timed("import", lambda: company.load(*files, accept=True))
        timed("suggest", lambda: company.frame("suggested-reasons"))
        timed("accept all", accept_all)
        later = failed.assign(
            cost=100 + (failed.index % 20 == 0), reason=drawn["reason"].mask(is_hidden & (failed.index % 200 > 0))
        )
        timed("re-export", lambda: company.load(later.to_csv(index=False), accept=True))
    texts = (failed["complaint"] + " | " + failed["notes"]).tolist()
    is_chosen = (drawn["reason"] == "Motor").to_numpy()
    timed("phrases", lambda: distinctive_phrases(texts, is_chosen, np.zeros(claims, dtype=int), 5))


def machines() -> None:
    """Print the phrases of the pump's problems for the maker of machines, whose bad lots have "seal cracked"."""
    maker = runpy.run_path(str(SHARED / "data/fleets/machines.py"))
    for seed, factor in enumerate((4, 8, 8, 8, 20), 101):
        simulated = maker["Company"](seed, maker["Troubles"](lot_factor=factor))
        tables = simulated.master_data() | simulated.exports("2026-11")
        with tempfile.TemporaryDirectory() as folder, Company(f"sqlite:///{folder}/own.sqlite", folder) as company:
            company.load(*(company.file(table.to_csv(index=False), f"{name}.csv") for name, table in tables.items()))
            print(seed, company.table("problems", "segment", "phrases", part="Pump"), flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["accuracy"]:
        {"accuracy": accuracy, "speed": speed, "machines": machines}[name]()
