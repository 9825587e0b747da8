import gc
import itertools
import weakref
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from fieldrel.analyses.forecasts.order_list import spares_need
from fieldrel.analyses.overview.part_summary import part_statuses, part_summaries
from fieldrel.analyses.overview.storing import store_results
from fieldrel.analyses.population.code_version import code_digest
from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.dates import parse_month
from fieldrel.warehouse.database import schema
from fieldrel.warehouse.derived.cache import Cache
from fieldrel.warehouse.records.history.undoing import undo
from tests.support.company import Company

TABLES = ("overview", "problems", "alerts", "costs", "findings", "order-list", "reserve")
UNITS = "serial_number,part_number,ship_date,install_date,site_id,fail_date,reason\n"
# Each with the parts whose stored results it outdates.
CHANGES = {
    "a setting": ("part_number,lead_time_months,replacement_cost\nP,2,35", "P"),
    "a default": ("part_number,hours_per_day\n(all),8", "PQR"),
    "a record": (UNITS + "Q70,Q,2023-02-01,2023-02-01,S0,2023-09-09,noise", "Q"),
    "failures with new reasons": (
        UNITS + "".join(f"x{n},R,2023-02-01,2023-02-01,S0,2023-09-09,smell {n}\n" for n in range(3)),
        "R",
    ),
    "failures with a known reason": (UNITS + "x,R,2023-02-01,2023-02-01,S0,2023-09-09,HUM", "R"),
    "a new usual spelling": (
        UNITS + "".join(f"x{n},R,2023-02-01,2023-02-01,S0,2023-09-09,Hum\n" for n in range(200)),
        "PQR",
    ),
    "a new part": (UNITS + "x,S,2023-02-01,2023-02-01,S0,2023-09-09,smell", "S"),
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
    store_results(company.warehouse, with_forecasts=True)


def unstored(company):
    with company.warehouse.snapshot() as snapshot:
        return {part.name for part in spares_need.unstored(populations(snapshot, Selection()))}


def tables(company):
    """As a process with nothing cached has them."""
    with Company(company.url, company.folder) as other:
        return {name: other.frame(name) for name in TABLES}


def assert_as_if_none_were_stored(company):
    from_stored = tables(company)
    with company.warehouse.writing() as connection:
        connection.execute(schema.part_results.delete())
    for name, table in tables(company).items():
        pd.testing.assert_frame_equal(from_stored[name], table, check_exact=True, obj=name)


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_outdates_the_stored_results_of_the_parts_that_it_bears_on_and_no_others(lite, change):
    catalogue(lite)
    assert unstored(lite) == set()
    lite.load(CHANGES[change][0])
    assert unstored(lite) == set(CHANGES[change][1])
    store_results(lite.warehouse, with_forecasts=True)
    assert_as_if_none_were_stored(lite)


def test_an_undo_brings_back_the_figures_from_before(company):
    catalogue(company)
    before = tables(company)
    company.load(CHANGES["a record"][0])
    store_results(company.warehouse, with_forecasts=True)
    assert tables(company)["costs"]["replacements"].sum() == before["costs"]["replacements"].sum() + 1
    undo(company.warehouse)
    store_results(company.warehouse, with_forecasts=True)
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


def test_results_that_other_code_stored_are_not_used(lite, monkeypatch):
    catalogue(lite)
    monkeypatch.setattr("fieldrel.analyses.population.stored.code_version", lambda: "upgraded")
    assert unstored(lite) == set("PQR")


def test_an_import_stores_last_months_statuses_for_the_report(lite):
    catalogue(lite)
    assert lite.spawn("import", lite.file(CHANGES["a later day"][0]), "--through", "2024-03-31").returncode == 0
    with lite.warehouse.snapshot() as snapshot:
        parts = populations(snapshot, Selection(as_of=parse_month("2024-02")))
        assert len(parts) == 3
        assert part_statuses.unstored(parts) == []


def parts_summed_up(monkeypatch):
    """Return the list to which each part's name is added whenever its summary is worked out."""
    done, analysis = [], part_summaries.analysis
    monkeypatch.setattr(part_summaries, "analysis", lambda part: done.append(part.name) or analysis(part))
    return done


def test_another_process_reads_what_an_import_stored_and_only_the_changed_part_is_worked_out(company, monkeypatch):
    catalogue(company)
    done = parts_summed_up(monkeypatch)
    company.load(CHANGES["failures with new reasons"][0])
    store_results(company.warehouse)
    assert tables(company)["overview"].set_index("part").loc["R", "replacements"] == 3
    assert done == ["R"]


def test_a_filtered_result_in_memory_outlasts_a_change_of_another_part(lite):
    def exposure_at_one_site():
        with lite.warehouse.snapshot() as snapshot:
            return monthly_exposure(*populations(snapshot, Selection(("P",), (("site", ("S1",)),))))

    catalogue(lite)
    before = exposure_at_one_site()
    lite.load(CHANGES["failures with new reasons"][0])
    assert exposure_at_one_site() is before
    lite.load(UNITS + "x,P,2023-02-01,2023-02-01,S1,2023-09-09,hum")
    assert exposure_at_one_site().replacements.sum() == before.replacements.sum() + 1


def test_work_that_runs_out_of_time_keeps_what_it_has_done(lite, monkeypatch):
    catalogue(lite)
    done, clock = parts_summed_up(monkeypatch), itertools.count()
    monkeypatch.setattr("fieldrel.analyses.population.stored.time", SimpleNamespace(monotonic=clock.__next__))
    with lite.warehouse.snapshot() as snapshot:
        parts = populations(snapshot, Selection(as_of=parse_month("2023-09")))
        assert [part_summaries.left_after(1.5, parts) for _ in range(4)] == [2, 1, 0, 0]
    assert done == ["R", "Q", "P"]


def test_results_are_not_stored_if_the_records_have_changed_meanwhile(company, monkeypatch):
    catalogue(company)
    company.load(CHANGES["a record"][0])
    analysis = part_summaries.analysis

    def with_an_import_meanwhile(part):
        company.load(UNITS + "x,Q,2023-02-01,2023-02-01,S0,2023-09-09,hum")
        return analysis(part)

    with monkeypatch.context() as patch:
        patch.setattr(part_summaries, "analysis", with_an_import_meanwhile)
        assert not store_results(company.warehouse)
    assert_as_if_none_were_stored(company)


def test_one_parts_fault_does_not_keep_the_others_from_being_stored(lite, monkeypatch):
    catalogue(lite)
    lite.load(CHANGES["a default"][0])
    analysis = part_summaries.analysis
    monkeypatch.setattr(part_summaries, "analysis", lambda part: 1 / 0 if part.name == "P" else analysis(part))
    store_results(lite.warehouse)
    with lite.warehouse.snapshot() as snapshot:
        assert [part.name for part in part_summaries.unstored(populations(snapshot, Selection()))] == ["P"]


def test_a_pass_over_the_parts_holds_on_to_none_of_their_spells(lite, monkeypatch):
    catalogue(lite)
    lite.load(CHANGES["a default"][0])
    read, analysis = [], part_summaries.analysis
    monkeypatch.setattr(
        part_summaries, "analysis", lambda part: read.append(weakref.ref(part.spells)) or analysis(part)
    )
    with lite.warehouse.snapshot() as snapshot:
        snapshot.cache = Cache(max_bytes=1)
        parts = populations(snapshot, Selection())
        part_summaries(parts)
        gc.collect()
        assert [spells() for spells in read] == [None] * len(parts)
