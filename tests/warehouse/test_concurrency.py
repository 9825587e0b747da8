import subprocess
import sys

from fieldrel.tables.registry import build_table
from tests.support.company import FIELDREL
from tests.support.fleets import units_file

FIRST, SECOND = units_file(("2024-01-01", 10, {})), units_file(("2024-01-01", 20_000, {"2024-01-01": 5}))
# Stops when the rows are written and not yet committed.
STALLING_IMPORT = """
import time
from fieldrel.cli import main
from fieldrel.warehouse.records import loading
loading.mark_changed = lambda _: (print("written", flush=True), time.sleep(60))
main()
"""


def test_a_reader_keeps_its_state_while_an_import_commits(company):
    company.load(FIRST)
    with company.warehouse.snapshot() as old:
        company.load(SECOND)
        assert build_table(old, "cohorts", {}).shipped.tolist() == [10]
        assert len(build_table(old, "failed-units", {})) == 0
    assert company.column("cohorts", "shipped") == [20_000]


def test_a_killed_import_leaves_the_previous_state_and_the_next_one_in_the_queue_goes_on(company):
    company.load(FIRST)

    def start(program, content, **pipes):
        return subprocess.Popen([*program, "import", company.file(content), "--db", company.url], text=True, **pipes)

    with start([sys.executable, "-c", STALLING_IMPORT], SECOND, stdout=subprocess.PIPE) as stalled:
        assert stalled.stdout.readline() == "written\n"
        assert company.column("cohorts", "shipped") == [10]
        with start(FIELDREL, units_file(("2024-01-01", 3, {}), part="Q"), stderr=subprocess.PIPE) as queued:
            assert "Waiting for another import" in queued.stderr.readline()
            stalled.kill()
            assert queued.wait(30) == 0
    assert company.table("cohorts", "part", "shipped") == [("P", 10), ("Q", 3)]
    assert len(company.stored("units")) == 13


def test_imports_that_start_together_on_a_new_warehouse_all_land(company):
    files = [company.file(units_file(("2024-01-01", 500, {}), part=part)) for part in "ABC"]
    runs = [subprocess.Popen([*FIELDREL, "import", file, "--db", company.url]) for file in files]
    assert [run.wait(60) for run in runs] == [0, 0, 0]
    assert company.table("cohorts", "part", "shipped") == [(part, 500) for part in "ABC"]
