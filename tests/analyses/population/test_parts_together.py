"""A large catalogue's parts are laid out together. Each must come out as it does alone."""

import pandas as pd
import pytest

from fieldrel.analyses.population import runs
from fieldrel.warehouse.database import schema
from tests.support.catalogues import MONTH_ENDS, MadeUpPart, import_month
from tests.support.company import Company
from tests.support.fleets import monthly_lots
from tests.support.gaps import THROUGH, claims

TABLES = ("overview", "alerts", "problems", "costs")
SETTINGS = """part_number,warranty_months,failures_seen,after_failure,hours_per_day,install_delay_days,log_starts
(all),,,,,,
stated,12,in_warranty,,,,
also stated,18,in_warranty,swapped,,,
swapped,,,swapped,,,
repaired,,,repaired,,,
one shift,,,,8,,
shelved,,,,,60,
short log,,,,,,2024-06-01
"""


def assert_as_one_by_one(company, monkeypatch, **query):
    with company.warehouse.writing() as connection:
        for table in (schema.part_results, schema.stored_results):
            connection.execute(table.delete())

    def tables():
        with Company(company.url, company.folder) as other:
            return {name: other.frame(name, **query) for name in TABLES}

    alone, sizes, expose = tables(), [], runs.expose_together
    monkeypatch.setattr(runs, "FEW_PARTS", 0)
    monkeypatch.setattr(runs, "expose_together", lambda parts: sizes.append(len(parts)) or expose(parts))
    for name, together in tables().items():
        pd.testing.assert_frame_equal(together, alone[name], rtol=1e-9, obj=name)
    assert max(sizes) > 2


@pytest.mark.parametrize("query", [{}, {"as_of": "2024-09"}], ids=str)
def test_parts_with_every_kind_of_gap(lite, monkeypatch, query):
    plain = ("plain", "swapped", "repaired", "one shift", "shelved", "short log")
    files = [claims(name, size=300 + 40 * number) for number, name in enumerate(plain)]
    files += [claims(name, size=2_000, warranty_days=365) for name in ("stated", "also stated", "detected")]
    files += [claims("late", size=1_500, delay_days=60), claims("sound", size=50, rate=1e-4), claims("few", size=12)]
    files += [monthly_lots([2] * 8 + [30, 2, 2], size=200, part="bad lot")]
    lite.load(*files, SETTINGS, "part_number,goal_percent_a_year\n(all),10", through=THROUGH)
    assert "bad lot" in lite.column("alerts", "part", **query)
    assert_as_one_by_one(lite, monkeypatch, **query)


@pytest.mark.parametrize(
    "query", [{}, {"plant": "East"}, {"site": "S1"}, {"reason": "leak", "as_of": "2024-05"}], ids=str
)
def test_untidy_parts_under_filters(lite, monkeypatch, query):
    parts = [MadeUpPart(f"P{number}", 1, 40) for number in range(10)]
    for month in range(len(MONTH_ENDS)):
        import_month(lite, parts, month)
    assert_as_one_by_one(lite, monkeypatch, **query)
