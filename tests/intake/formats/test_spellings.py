import random
import tempfile

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.company import Company
from tests.support.outside import shared_data
from tests.support.spellings import as_stored, random_units, spelled


@settings(max_examples=120)
@given(st.integers())
def test_one_table_in_any_spelling_gives_one_result(seed):
    chance = random.Random(seed)
    rows = random_units(chance)
    with tempfile.TemporaryDirectory() as folder, Company(f"sqlite:///{folder}/w.sqlite", folder) as company:
        company.load(company.file(spelled(rows, chance), "export"), strict=True)
        assert sorted(company.stored("units"), key=serial) == sorted(as_stored(rows), key=serial)


def serial(row):
    return row["serial_number"]


def test_the_drives_as_found_give_the_same_tables(lite, drives):
    maps = ["part_number=model", "install_date=first_seen", "end_date=last_seen", "prior_hours=first_power_on_hours"]
    result = lite.run("import", shared_data("backblaze/as_found.csv.gz"), *(f"--map={each}" for each in maps))
    assert result.stdout.splitlines()[-1] == "Data through 2015-03-31."
    for name in ("rates", "cohorts", "p-chart", "overview"):
        assert lite.frame(name).equals(drives.frame(name)), name
