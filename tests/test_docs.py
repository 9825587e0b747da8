import re

import pytest

import fieldrel.stats
from docs import reference, tutorial
from fieldrel.analyses.population.units.lists import FINDING_NAMES
from fieldrel.intake.kinds import INPUT_COLUMNS
from fieldrel.settings import Settings
from tests.support.outside import ROOT

PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
MANUAL = "\n".join(page.read_text() for page in PAGES)


def test_every_setting_function_finding_and_input_column_is_documented():
    names = [f"`FIELDREL_{name.upper()}`" for name in Settings.model_fields]
    names += [
        *(f"`{name}(" for name in fieldrel.stats.__all__ if name.islower()),
        *(f"`{name}`" for name in FINDING_NAMES),
        *INPUT_COLUMNS,
    ]
    assert [name for name in names if name not in MANUAL] == []


def test_the_reference_of_tables_is_current(demo):
    with demo.warehouse.snapshot() as snapshot:
        assert reference.PAGE.read_text(encoding="utf-8") == reference.reference(snapshot), "Run docs/reference.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[^)]*\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_tutorials_workbook_has_the_problem_that_it_speaks_of(lite):
    tutorial.write(lite.folder / "returns.xlsx")
    lite.load(lite.folder / "returns.xlsx")
    found = lite.table("problems", "part", "first_month", "last_month", "reason")
    assert found == [("Pump 40", "2025-03", "2025-04", "Leaks")]
