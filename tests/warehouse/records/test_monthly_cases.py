"""The outside cases in which a later file corrects, cancels or adds to an earlier one."""

import importlib.util

import pytest

from fieldrel.warehouse.records.mirror.questions import UnclearExportError
from tests.support.company import returns_and_cost
from tests.support.outside import shared_data


def load(company, case, *groups, **options):
    for group in groups:
        company.load(*(shared_data(f"monthly/{case}/{name}.csv") for name in group.split()), **options)


@pytest.mark.parametrize(
    ("case", "first", "second", "at_stake", "right"),
    [
        ("rolling-export", "ship parts aug", "sep", "C2", (1, 300)),
        ("corrected-return", "shipped returns_1", "returns_2", "R2", (2, 0)),
    ],
)
def test_a_small_file_names_the_record_that_it_would_withdraw(lite, case, first, second, at_stake, right):
    load(lite, case, first)
    before = lite.everything()
    with pytest.raises(UnclearExportError, match=f"lacks 1 stored record.*Among them: {at_stake} "):
        load(lite, case, second)
    assert lite.everything() == before
    load(lite, case, second, answer="replace")
    assert returns_and_cost(lite) == right


@pytest.mark.parametrize(
    ("case", "groups", "right"),
    [
        ("late-return-same-day", ["shipped returns_june", "returns_july"], (5, 0)),
        ("two-logs", ["shipped returns_eu returns_us"], (6, 0)),
        ("merged-part", ["shipped_1 returns_1", "aliases", "shipped_2 returns_2"], (3, 0)),
        ("renamed-plant", ["shipped_1 returns", "aliases", "shipped_2"], (3, 0)),
        ("blank-serials", ["shipped returns_1", "returns_2"], (4, 0)),
    ],
)
def test_counted_shipments_and_their_returns_are_neither_lost_nor_doubled(lite, case, groups, right):
    load(lite, case, *groups)
    assert (returns_and_cost(lite), lite.column("ship-months", "shipped")) == (right, [100, 100, 100])


@pytest.mark.parametrize(("case", "right"), [("claim-lines", (40, 4000)), ("cancelled", (40, 0))])
def test_a_claim_counts_once_unless_it_is_cancelled(lite, case, right):
    load(lite, case, "shipments returns", through="2025-12-31")
    assert returns_and_cost(lite) == right


def test_a_mended_year_takes_the_data_through_date_back(lite):
    load(lite, "mistyped-year", "units_typo", "units_fixed")
    assert lite.column("overview", "rate") == [pytest.approx(0.413, abs=5e-4)]


def test_a_return_with_no_part_is_of_the_latest_shipment_before_it(lite):
    load(lite, "refurbished-serial", "shipments returns", through="2025-12-31")
    parts = lite.column("failed-units", "part")
    assert (parts.count("Board"), parts.count("Board-R")) == (80, 3)


def test_a_machine_makers_four_exports_give_the_true_claims_and_cost_with_no_flags(company):
    specification = importlib.util.spec_from_file_location("machines", shared_data("fleets/machines.py"))
    specification.loader.exec_module(machines := importlib.util.module_from_spec(specification))
    maker, cost_before = machines.Company(seed=3), 0
    for month in ("2026-08", "2026-09", "2026-10", "2026-11"):
        files = [
            company.file(table.to_csv(index=False), f"{name}_{month}.csv")
            for name, table in maker.exports(month).items()
        ]
        changes, truth = company.load(*files).loaded.changes, maker.truth(month)
        assert returns_and_cost(company) == (truth["claims"], pytest.approx(truth["cost"]))
        assert sum(each["cost"] for each in changes["failures"].values()) == pytest.approx(truth["cost"] - cost_before)
        cost_before = truth["cost"]
