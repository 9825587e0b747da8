import re

import pytest

import fieldrel.stats
from fieldrel.analyses.units import FINDING_NAMES
from fieldrel.intake.kinds import INPUT_COLUMNS
from fieldrel.settings import Settings
from fieldrel.tables.registry import TABLES
from fieldrel.tables.systems import SYSTEM_TABLES
from tests.support.outside import ROOT

PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
MANUAL = "\n".join(page.read_text() for page in PAGES)


def example(name):
    return {"part": "Memory Chip G" if name in SYSTEM_TABLES else "Fan F", "serial": "F0000001"}


def test_every_setting_function_finding_and_input_column_is_documented():
    names = [f"`FIELDREL_{name.upper()}`" for name in Settings.model_fields]
    names += [
        *(f"`{name}(" for name in fieldrel.stats.__all__ if name.islower()),
        *(f"`{name}`" for name in FINDING_NAMES),
        *INPUT_COLUMNS,
    ]
    assert [name for name in names if name not in MANUAL] == []


@pytest.mark.parametrize("name", TABLES)
def test_each_table_has_exactly_the_documented_columns_and_options(demo, name):
    """The manual is the promise, so this also catches a column that has gone."""
    columns, options = re.search(rf"^\| `{name}` \|.*\| (.*) \|(.*)\|$", MANUAL, re.MULTILINE).groups()
    assert ["part", *columns.split(", ")] == list(demo.frame(name, **example(name)).columns)
    assert re.findall(r"`(\w+)`", options) == list(TABLES[name].options.model_fields)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[^)]*\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
