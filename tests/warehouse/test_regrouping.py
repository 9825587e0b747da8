"""A large part's groups and summary follow from what has changed, and must be those of a rebuild."""

import datetime as dt

import pytest

from fieldrel.intake.forms import tidying
from fieldrel.warehouse.derived import reworking
from fieldrel.warehouse.derived.rebuilding import rebuild_all
from tests.support.catalogues import COMMON, MONTH_ENDS, MadeUpPart, import_month, stored_parts

HEADINGS = "serial_number,part_number,ship_date,install_date,fail_date,site_id,cost,comment,line"
PLAIN = [f"{number},P,2024-01-01,2024-01-03,,S1,,," for number in range(100, 130)]


@pytest.fixture
def from_the_change(monkeypatch):
    """For each update: whether it did without grouping the whole part."""
    outcomes, regrouped = [], reworking.regrouped

    def noted(*arguments):
        result = regrouped(*arguments)
        outcomes.append(result is not None)
        return result

    monkeypatch.setattr(reworking, "regrouped", noted)
    return outcomes


def assert_is_as_if_rebuilt(company):
    updated = stored_parts(company)
    with company.warehouse.writing() as connection:
        rebuild_all(connection)
    for name, rebuilt in stored_parts(company).items():
        assert rebuilt["summary"] == updated[name]["summary"] | {"whole": False}
        assert rebuilt["groups"] == updated[name]["groups"]
        assert dict(rebuilt["order of values"]) == dict(updated[name]["order of values"])


def load(company, *rows):
    company.load("\n".join([HEADINGS, *rows]), through="2024-06-30", kind="units", keep=("line",))


@pytest.mark.parametrize("seed", range(6))
def test_month_by_month_gives_what_a_rebuild_gives(lite, seed, from_the_change, monkeypatch):
    monkeypatch.setattr("fieldrel.warehouse.derived.regrouping.LARGEST_CHANGED_SHARE", 2)
    monkeypatch.setattr("fieldrel.warehouse.derived.layers.FEWEST_SPELLS_IN_LAYERS", 0)
    monkeypatch.setattr("fieldrel.warehouse.derived.pieces.ROWS_IN_A_PIECE", 100)
    monkeypatch.setattr("fieldrel.warehouse.database.bulk.ROWS_IN_A_GROUP", 50)
    monkeypatch.setattr("fieldrel.ledger.sums.group_sums.GROUPS_AT_ONCE", 40)
    for module in ("ledger.sums.value_counts", "warehouse.derived.regrouping") if seed % 2 else ():
        monkeypatch.setattr(f"fieldrel.{module}.MOST_VALUES", 2)
    part = MadeUpPart("P", seed, 250, [trait for number, trait in enumerate(COMMON) if number != seed])
    for month in range(len(MONTH_ENDS)):
        sites = [{"site_id": f"S{1 + month % 2}", "region": f"R{month}", "customer": f"C{month}"}] * (seed < 3)
        import_month(lite, [part], month, sites)
    assert any(from_the_change)
    spells = stored_parts(lite)["P"]["spells"]
    assert_is_as_if_rebuilt(lite)
    assert stored_parts(lite)["P"]["spells"] == spells


@pytest.mark.parametrize(
    ("before", "after", "is_from_the_change"),
    [
        pytest.param(
            "2024-01-01,2024-01-03,,S1,,,", "2024-01-01,2024-01-03,2024-05-01,S1,7.5,hot,", True, id="failure"
        ),
        pytest.param("2024-01-01,2024-01-03,,S2,,,", "2024-01-01,2024-01-03,,S1,,,", True, id="last of a site"),
        pytest.param("2024-01-01,2024-01-03,,S1,,,L1", "2024-01-01,2024-01-03,,S1,,,", True, id="last own value"),
        pytest.param("2024-01-01,2024-01-03,,S1,,,", "2024-01-01,2024-01-03,,S1,,,L1", True, id="first own value"),
        pytest.param("2024-01-01,,2024-02-01,S1,0.3,,", "2024-01-01,,2024-02-01,S1,0.4,,", True, id="cost"),
        pytest.param(
            "2024-01-01,,2024-02-01,S1,90000000.3,,", "2024-01-01,,2024-02-01,S1,1,,", False, id="mistyped cost"
        ),
        pytest.param("2024-03-01,,,S1,,,", "2024-02-01,,,S1,,,", False, id="latest shipment"),
        pytest.param("2024-01-01,,2024-05-01,S1,,,", "2024-01-01,,,S1,,,", False, id="latest failure"),
        pytest.param("2024-01-01,,2024-02-01,S1,,hot,", "2024-01-01,,2024-02-01,S1,,,", False, id="last comment"),
    ],
)
def test_a_correction_leaves_no_trace_of_what_it_replaces(lite, from_the_change, before, after, is_from_the_change):
    load(lite, *PLAIN, "2,P,2024-01-01,,2024-02-01,S1,0.1,,", f"1,P,{before}")
    load(lite, f"1,P,{after}")
    assert from_the_change == [is_from_the_change]
    assert_is_as_if_rebuilt(lite)


def test_a_unit_that_changes_again_is_taken_out_only_as_it_last_was(lite, from_the_change):
    load(lite, *PLAIN)
    for installed in ("2024-01-04", "2024-01-05"):
        load(lite, f"100,P,2024-01-01,{installed},,S1,,,")
    assert from_the_change == [True, True]
    assert_is_as_if_rebuilt(lite)


def test_a_column_that_comes_to_be_known_only_of_failures_splits_all_the_groups(lite, from_the_change):
    load(lite, *PLAIN)
    lite.load("serial_number,part_number,fail_date,shop\n100,P,2024-03-01,North", keep=("shop",))
    lite.load("serial_number,part_number,fail_date,shop\n101,P,2024-03-01,South", keep=("shop",))
    assert from_the_change == [False, True]
    assert stored_parts(lite)["P"]["summary"]["values"]["shop"] == {"North": 1, "South": 1}
    assert_is_as_if_rebuilt(lite)


def test_an_edit_takes_out_the_unit_as_the_edit_before_it_left_it(lite, from_the_change):
    load(lite, *PLAIN, "1,P,2024-01-01,2024-01-03,2024-02-01,S1,,,", "2,P,2024-01-01,2024-01-03,2024-06-01,S1,,,")
    failure = tidying.RecordKey("P", "1", "fail", dt.date(2024, 2, 1))
    for date in ("2024-03-01", "2024-04-01"):
        tidying.correct(lite.warehouse, failure, "date", date, "from the repair note", None)
    tidying.take_back(lite.warehouse, failure, "date", None)
    assert from_the_change == [True] * 3
    assert_is_as_if_rebuilt(lite)


def test_a_part_that_is_rebuilt_in_runs_is_as_it_was(company, monkeypatch):
    part = MadeUpPart("P", 0, 120, [*COMMON, "respelling"])
    for month in range(len(MONTH_ENDS)):
        import_month(company, [part], month)
    monkeypatch.setattr("fieldrel.warehouse.derived.rebuilding.RECORDS_IN_A_RUN", 15)
    updated = stored_parts(company)["P"]
    with company.warehouse.writing() as connection:
        rebuild_all(connection)
    rebuilt = stored_parts(company)["P"]
    assert (rebuilt["groups"], rebuilt["summary"]["tally"]) == (updated["groups"], updated["summary"]["tally"])
