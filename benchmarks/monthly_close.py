"""Closes four months of a simulated maker of machines, and checks the closes against the simulation's own books.

    python -m benchmarks.monthly_close ../shared/data/fleets/machines.py FOLDER SEED

FOLDER gets the exports, the warehouse and the last month's slides.
"""

import runpy
import sys
import time
from pathlib import Path

from fieldrel.analyses.population.selection import Selection
from fieldrel.dates import parse_month
from fieldrel.report.closing import MAIL, close_month, report
from fieldrel.warehouse.database.backup import back_up, restore
from fieldrel.warehouse.records.history.undoing import undo
from tests.support.company import Company

MONTHS = ["2026-08", "2026-09", "2026-10", "2026-11"]
STEPS = ["opening", "new_units", "claims", "change_in_estimate", "closing"]


def as_reported(company: Company, month: str) -> tuple:
    """Return all that was stored with a closed month."""
    with company.warehouse.snapshot() as snapshot:
        files = report(snapshot, Selection(as_of=parse_month(month)), ["html", "xlsx", "pptx", MAIL]).files
    return files, company.table("closed-months", as_of=month), company.table("reserve-movement", as_of=month)


def main(simulation: str, folder: Path, seed: int) -> None:
    """Import and close each month, and then undo the last import and restore a backup."""
    maker = runpy.run_path(simulation)["Company"](seed)
    folder.mkdir(parents=True)
    company, reported, last = Company(f"sqlite:///{folder}/warehouse.sqlite", folder), {}, None
    for month in MONTHS:
        tables = maker.exports(month) | ({} if reported else maker.master_data())
        loaded = company.load(
            *(company.file(each.to_csv(index=False), f"{name}_{month}.csv") for name, each in tables.items())
        )
        changes, started = company.frame("changes"), time.process_time()
        close_month(company.warehouse, parse_month(month), None, lambda *_: None)
        seconds, reported[month], truth = time.process_time() - started, as_reported(company, month), maker.truth(month)
        moved = company.frame("reserve-movement").query("month == @month").set_index("part")
        cents = (100 * moved[STEPS]).round().astype(int)
        assert (cents.eval("opening + new_units - claims + change_in_estimate") == cents["closing"]).all()
        assert (cents.drop("(all)").sum() == cents.loc["(all)"]).all()
        print(month, f"closed in {seconds:.1f} s; true reserve {truth['reserve']:,.0f}")
        print(moved.loc[["(all)"]].drop(columns="month").to_string())
        if last:
            assert (cents["opening"] == last[0]["closing"].reindex(cents.index)).all()
            steps = changes[changes["topic"].isin(["returns", "cost"])]
            sums = (steps["now"] - steps["before"]).groupby([steps["topic"], steps["kind"]]).sum()
            print(sums.astype(float).round(2).unstack().to_string())
            print(f"true change: {truth['claims'] - last[1]['claims']} claims, {truth['cost'] - last[1]['cost']:.2f}")
            assert sums["returns"].sum() == truth["claims"] - last[1]["claims"]
            assert abs(moved.loc["(all)", "claims"] - (truth["cost"] - last[1]["cost"])) < 0.005
        last = cents, truth
    (folder / "review.pptx").write_bytes(reported[MONTHS[-1]][0]["pptx"])
    assert reported == {month: as_reported(company, month) for month in MONTHS}
    back_up(company.warehouse, folder / "before-undo.sqlite")
    undo(company.warehouse, loaded.loaded.import_id)
    back_up(company.warehouse, folder / "backup.sqlite")
    restored = Company(f"sqlite:///{folder}/restored.sqlite", folder)
    restore(folder / "backup.sqlite", restored.warehouse)
    for each in (company, restored):
        assert reported == {month: as_reported(each, month) for month in MONTHS}
    print("All four closes are unchanged after the later imports, an undo and a restore.")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]))
