import numpy as np
import pandas as pd
import pytest

from fieldrel.analyses.forecasts.order_list import needs
from fieldrel.analyses.overview.after_import import store_first_pages, store_with_the_import
from fieldrel.analyses.overview.catalogue import briefs, glances, latest_summaries
from fieldrel.analyses.overview.stored_later import store_all
from fieldrel.analyses.population.each_part import EachPart, code_digest, missing_rows
from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.dates import parse_month
from fieldrel.intake.checking import Rules
from fieldrel.intake.importing import Request, import_files
from fieldrel.settings import Settings
from fieldrel.warehouse.database import schema
from fieldrel.warehouse.derived.results import stored_names
from fieldrel.warehouse.records.history.undoing import undo
from tests.support.company import Company
from tests.support.two_processes import sharing_at_once

TABLES = ("overview", "problems", "alerts", "costs", "findings", "order-list", "reserve")
UNITS = "serial_number,part_number,ship_date,install_date,site_id,fail_date,reason\n"
# Each with the parts whose stored results it outdates.
CHANGES = {
    "a setting": ("part_number,lead_time_months,replacement_cost\nP,2,35", "P"),
    "a default": ("part_number,hours_per_day\n(all),8", "PQR"),
    "a record": (UNITS + "Q70,Q,2023-02-01,2023-02-01,S0,2023-09-09,noise", "Q"),
    "a later day": (UNITS + "new,R,2024-03-01,2024-03-01,S0,,", "PQR"),
    "a site": ("site_id,customer\nS1,Acme", "PQR"),
    "a spelling": ("dimension,old,new\nreason,hum,noise", "PQR"),
}


def catalogue(company):
    """Site S1 is bad for P. R has no failure."""
    random, rows = np.random.default_rng(1), []
    for part, number in ((part, number) for part in "PQR" for number in range(600)):
        shipped, site = np.datetime64("2023-01-01") + number // 2, f"S{number % 3}"
        fails = random.random() < {"P": 0.4 if site == "S1" else 0.02, "Q": 0.01, "R": 0}[part]
        end = f"{shipped + random.integers(1, 60)},{random.choice(['hum', 'noise'])}" if fails else ","
        rows.append(f"{part}{number},{part},{shipped},{shipped},{site},{end}")
    settings = "part_number,warranty_months,replacement_cost\n(all),24,10"
    company.load(UNITS + "\n".join(rows), settings, "site_id,customer\nS0,Zed", through="2023-12-31")
    store_all(company.warehouse)


def unstored(company):
    with company.warehouse.snapshot() as snapshot:
        return {row.part_number for row in missing_rows(populations(snapshot, Selection()), needs)}


def tables(company):
    """As a process with nothing cached has them."""
    with Company(company.url, company.folder) as other:
        return {name: other.frame(name) for name in TABLES}


def assert_as_if_none_were_stored(company):
    from_stored = tables(company)
    with company.warehouse.writing() as connection:
        for table in (schema.part_results, schema.stored_results):
            connection.execute(table.delete())
    for name, table in tables(company).items():
        pd.testing.assert_frame_equal(from_stored[name], table, check_exact=True, obj=name)


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_outdates_the_stored_results_of_the_parts_that_it_bears_on_and_no_others(lite, change):
    catalogue(lite)
    assert unstored(lite) == set()
    lite.load(CHANGES[change][0])
    assert unstored(lite) == set(CHANGES[change][1])
    store_all(lite.warehouse)
    assert_as_if_none_were_stored(lite)


def test_an_undo_brings_back_the_figures_from_before(company):
    catalogue(company)
    before = tables(company)
    company.load(CHANGES["a record"][0])
    store_all(company.warehouse)
    assert tables(company)["costs"]["replacements"].sum() == before["costs"]["replacements"].sum() + 1
    undo(company.warehouse)
    store_all(company.warehouse)
    for name, table in tables(company).items():
        pd.testing.assert_frame_equal(before[name], table, obj=name)


def test_stored_results_are_not_given_for_another_filter_month_or_lead_time(lite):
    catalogue(lite)
    queries = [{}, {"as_of": "2023-08"}, {"reason": "hum"}, {"lead_time": 1}, {"future_shipments": 0}]
    with Company(lite.url, lite.folder) as other:
        expected = [other.column("order-list", "expected", part="P", **query)[0] for query in queries]
    assert len(set(expected)) == len(queries)


def test_a_stored_forecast_gives_the_stock_of_the_spares_table_at_any_service_level(lite):
    catalogue(lite)
    with Company(lite.url, lite.folder) as other:
        for level in (0.5, 0.8, 0.95, 0.99, 0.999):
            rows = other.frame("spares", service_level=level, future_shipments="planned", months=6)
            spares = list(rows.groupby("part")["stock"].first().items())
            assert sorted(other.table("order-list", "part", "stock", service_level=level)) == spares


def test_a_change_in_any_folder_however_deep_makes_stored_results_stale(tmp_path):
    source = tmp_path / "analyses" / "trends" / "rates.py"
    source.parent.mkdir(parents=True)
    source.write_text("RECENT_MONTHS = 12")
    before = code_digest(tmp_path)
    assert code_digest(tmp_path) == before
    source.write_text("RECENT_MONTHS = 13")
    assert code_digest(tmp_path) != before


def test_what_is_stored_later_includes_an_overview_that_other_code_stored(lite, monkeypatch):
    catalogue(lite)
    monkeypatch.setattr("fieldrel.analyses.overview.stored_results.code", lambda: "upgraded")
    with Company(lite.url, lite.folder) as upgraded:
        store_all(upgraded.warehouse)
        with upgraded.warehouse.snapshot() as snapshot:
            assert "latest_summaries upgraded" in stored_names(snapshot)


def test_an_import_stores_last_months_statuses_for_the_report(lite):
    catalogue(lite)
    assert lite.run("import", lite.file(CHANGES["a later day"][0]), "--through", "2024-03-31").returncode == 0
    with lite.warehouse.snapshot() as snapshot:
        parts = populations(snapshot, Selection(as_of=parse_month("2024-02")))
        assert set(glances.ready(parts)) == set("PQR")


def import_with_its_overview(company, content):
    path = company.file(content)
    request = Request([(path, path.name)], Rules(Settings()))
    import_files(company.warehouse, request, before_commit=store_with_the_import)


def with_stored_overview(company):
    """The parts that have one, and whether the catalogue has."""
    with Company(company.url, company.folder) as other, other.warehouse.snapshot() as snapshot:
        return set(briefs.ready(populations(snapshot, Selection()))), latest_summaries.name in stored_names(snapshot)


def test_a_second_process_works_from_the_records_of_an_import_that_is_not_yet_committed(company, monkeypatch):
    catalogue(company)
    done_here, analysis = [], briefs.analysis
    monkeypatch.setattr(briefs, "analysis", lambda part: done_here.append(part.name) or analysis(part))
    with sharing_at_once():
        import_with_its_overview(company, UNITS + "P0,P,2023-01-01,2023-01-01,S1,2024-01-09,hum")
    assert done_here
    assert "P" not in done_here
    assert with_stored_overview(company) == (set("PQR"), True)
    assert "S1" in " ".join(tables(company)["problems"]["summary"])  # which takes P's single units to find
    assert_as_if_none_were_stored(company)


def test_a_large_parts_overview_is_left_to_be_stored_later(lite, monkeypatch):
    catalogue(lite)
    more = "".join(f"big{number},Q,2023-05-01,2023-05-01,S2,,\n" for number in range(1000))
    monkeypatch.setattr("fieldrel.warehouse.snapshot.SPELLS_OF_A_LARGE_PART", 1500)
    import_with_its_overview(lite, UNITS + more + "new,R,2024-03-01,2024-03-01,S0,,")
    store_first_pages(lite.warehouse)
    assert with_stored_overview(lite) == (set("PR"), False)
    meanwhile = tables(lite)

    store_all(lite.warehouse)
    assert with_stored_overview(lite) == (set("PQR"), True)
    for name, table in tables(lite).items():
        pd.testing.assert_frame_equal(meanwhile[name], table, check_exact=True, obj=name)

    import_with_its_overview(lite, CHANGES["a setting"][0])  # of another part
    assert with_stored_overview(lite) == (set("PQR"), True)


def test_work_that_stops_within_a_run_of_parts_keeps_all_that_it_has_done(lite, monkeypatch):
    catalogue(lite)
    monkeypatch.setattr("fieldrel.analyses.population.runs.FEW_PARTS", 0)
    done = []
    analysis = EachPart(lambda part: done.append(part.name))
    with lite.warehouse.snapshot() as snapshot:
        parts = populations(snapshot, Selection())
        next(analysis.work_out(parts))
        assert list(analysis.ready(parts)) == done == ["P"]


@pytest.mark.parametrize("with_the_import", [True, False])
def test_no_part_is_worked_out_twice_where_the_results_outgrow_the_cache(lite, monkeypatch, with_the_import):
    catalogue(lite)
    monkeypatch.setattr("fieldrel.analyses.population.each_part._TIMES_ITS_PICKLE", 10**9)
    done, analysis = [], briefs.analysis
    monkeypatch.setattr(briefs, "analysis", lambda part: done.append(part.name) or analysis(part))
    (import_with_its_overview if with_the_import else Company.load)(lite, CHANGES["a later day"][0])
    store_first_pages(lite.warehouse)
    assert sorted(done) == list("PQR")
