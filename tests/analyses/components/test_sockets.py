"""A component gives the figures that its sockets would give, had each been recorded as a repairable unit."""

import numpy as np
import pandas as pd
import pytest

from fieldrel.analyses.overview.storing import store_results
from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.problems.whole_part import part_findings
from fieldrel.errors import NotFoundError
from fieldrel.ledger.components.sockets import SOCKET_COLUMNS
from fieldrel.ledger.sums.versions import netted
from fieldrel.own_columns import concatenated
from fieldrel.warehouse.records.history.undoing import undo
from tests.support.company import Company, returns_and_cost

CHANGE = pd.Timestamp("2024-03-17")  # from this ship day, Big has three pumps and no longer two
BOM = f"""
    Product,Component,Qty per,From date,Until date
    Small,Pump,1,,
    Big,Pump,2,,{CHANGE - pd.Timedelta(days=1):%Y-%m-%d}
    Big,Pump,3,{CHANGE:%Y-%m-%d},
    Small,Board,1,,
    Big,Board,1,,
"""
COMPLETE = "part_number,failures_seen,report_delay_days,install_delay_days,log_starts\n(all),all,0,0,2020-01-01\n"
THROUGH = "2025-06-30"


def machines_and_sockets(seed):
    """Simulate machines that are installed, moved, removed and repaired, and write their pumps out as units too."""
    random, shipments, events, claims = np.random.default_rng(seed), [], [], []
    for number in range(240):
        product, serial = random.choice(["Small", "Big"]), f"M{number}"
        shipped = pd.Timestamp("2024-01-01") + pd.Timedelta(days=random.integers(200))
        pumps = 1 if product == "Small" else 2 + (shipped >= CHANGE)
        twins = [("Twin", f"{serial}-{socket}") for socket in range(pumps)]
        unit = {"ship_date": shipped, "plant": random.choice(["East", "West"]), "lot": f"L{number % 3}"}
        shipments += [{"part_number": p, "serial_number": s} | unit for p, s in [(product, serial), *twins]]
        day, is_running = shipped, False
        for step in range(random.integers(1, 7)):
            day += pd.Timedelta(days=random.integers(1, 60))
            action = random.choice(["install", "deinstall", "fail", "fail", "fail"]) if is_running else "install"
            is_running = action != "deinstall"
            if action != "fail":
                events += [(p, s, action, day, f"S{step}") for p, s in [(product, serial), *twins]]
                continue
            reported, socket = day + pd.Timedelta(days=random.integers(50)), random.integers(pumps)
            claim = (f"C{number}-{step}", day, reported, float(random.integers(10, 99)))
            component = random.choice(["Pump", "Board"])
            claims.append((product, serial, *claim, component, socket))
            if component == "Pump":
                claims.append((*twins[socket], "T" + claim[0], *claim[1:], None, None))
    claim_columns = "part_number serial_number case_number fail_date reported_date cost component socket"
    return (
        pd.DataFrame(shipments),
        pd.DataFrame(events, columns=["part_number", "serial_number", "action", "date", "site_id"]),
        pd.DataFrame(claims, columns=claim_columns.split()).astype({"socket": "Int64"}),
    )


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    folder = tmp_path_factory.mktemp("twins")
    with Company(f"sqlite:///{folder}/w", folder) as company:
        files = [table.to_csv(index=False) for table in machines_and_sockets(1)]
        company.load(*files, BOM, COMPLETE, "part_number,repairable\nTwin,yes\n", through=THROUGH)
        yield company


@pytest.mark.parametrize("query", [{}, {"as_of": "2024-08"}, {"plant": "East"}, {"where.lot": "L1"}, {"site": "S0"}])
@pytest.mark.parametrize("table", ["rates", "costs"])
def test_a_component_has_the_figures_of_its_sockets_as_units(twins, table, query):
    pump, twin = (twins.frame(table, part=part, **query).drop(columns="part") for part in ("Pump", "Twin"))
    assert twin["replacements"].sum() > 10
    pd.testing.assert_frame_equal(pump, twin)


def test_the_stored_groups_are_those_of_the_single_machines(twins):
    with twins.warehouse.snapshot() as snapshot:
        stored = snapshot.grouped_spells("Pump")
        single = concatenated(snapshot.unit_spells("Pump", lambda spells: spells))
    labels = list(SOCKET_COLUMNS)
    tables = [netted(each, labels).to_pandas() for each in (stored, single)]
    pd.testing.assert_frame_equal(*(each.sort_values(list(each.columns), ignore_index=True) for each in tables))


def test_a_component_is_split_by_product_and_is_not_pooled_with_one(twins):
    claims = machines_and_sockets(1)[2].query(f"component == 'Pump' and reported_date <= '{THROUGH}'")
    for product in ("Small", "Big"):
        failed = twins.frame("failed-units", part="Pump", **{"where.product": product})
        assert sorted(failed["case_number"]) == sorted(claims.query("part_number == @product")["case_number"])
    with pytest.raises(NotFoundError, match="twice"):
        twins.table("rates", part=["Pump", "Big"], pool="true")


SHIPPED = "serial_number,part_number,ship_date\n" + "".join(f"{p}{n},{p},2024-01-01\n" for p in "AB" for n in range(9))
LINES = "case_number,serial_number,part_number,fail_date,component,quantity,causal,cost\n"


def failures(company, part):
    return company.table("failed-units", "serial_number", "cost", part=part)


def test_the_whole_claim_goes_to_its_causal_part_and_counts_once(company):
    company.load(
        SHIPPED,
        LINES
        + """1,A1,A,2024-03-01,Seal,1,Y,5
1,A1,A,2024-03-01,Pump,1,N,90
2,A2,A,2024-04-01,Seal,4,,20
2,A2,A,2024-04-01,pump,1,,95
3,B1,B,2024-05-01,Pump,1,Y,100
""",
    )
    assert failures(company, "Seal") == [("A1", 95)]
    assert failures(company, "Pump") == [("A2", 115), ("B1", 100)]
    assert returns_and_cost(company) == (3, 310)
    # With no bill of materials, the seal is in the nine units of A, and the pump in all eighteen.
    assert company.column("overview", "units_in_service", part="Seal") == [9]
    assert company.column("overview", "units_in_service", part="Pump") == [18]


def test_with_no_marks_or_costs_the_part_that_goes_with_everything_is_not_the_cause(lite):
    lines = [("A1", "Gasket"), ("A1", "Pump"), ("A2", "Pump"), ("A3", "Gasket"), ("A3", "Valve"), ("A4", "Valve")]
    rows = "".join(f"{serial},A,2024-03-01,{component}\n" for serial, component in lines)
    lite.load(SHIPPED, "serial_number,part_number,fail_date,component\n" + rows)
    assert returns_and_cost(lite)[0] == 4
    assert [len(failures(lite, part)) for part in ("Gasket", "Pump", "Valve")] == [0, 2, 2]


def test_components_follow_a_corrected_claim_a_new_bill_and_an_undo(company):
    company.load(SHIPPED, LINES + "1,A1,A,2024-03-01,Valve,1,Y,5\n2,B1,B,2024-03-01,Pump,1,Y,9\n", through="2024-03-31")
    company.load(LINES + "1,A1,A,2024-03-01,Pump,1,Y,5\n2,B1,B,2024-03-01,Pump,1,Y,9\n")
    assert failures(company, "Pump") == [("A1", 5), ("B1", 9)]
    with pytest.raises(NotFoundError):
        failures(company, "Valve")
    company.load("product,component,quantity\nA,Head,2\nHead,Pump,2\nB,Fan,1\n")
    assert company.table("overview", "units_in_service", "replacements", "returns", part="Pump") == [(36, 1, 2)]
    assert company.table("overview", "units_in_service", "replacements", part="Fan") == [(9, 0)]
    undo(company.warehouse)
    assert company.table("overview", "units_in_service", "replacements", part="Pump") == [(18, 2)]


def test_each_socket_is_watched_over_its_own_products_warranty(lite):
    warranties = "part_number,warranty_months,failures_seen\nA,6,in_warranty\nB,12,in_warranty\n"
    claims = LINES + "1,A1,A,2024-03-01,Pump,1,Y,5\n2,B1,B,2024-10-01,Pump,1,Y,9\n"
    lite.load(SHIPPED, claims, warranties, through="2025-06-30")
    hours = {part: lite.frame("rates", part=part)["hours"].sum() for part in ("A", "B", "Pump")}
    assert hours["Pump"] == pytest.approx(hours["A"] + hours["B"]) == pytest.approx(9 * 1.5 * 8766, rel=0.01)


def test_a_components_stored_results_outlast_a_later_write(company):
    company.load(SHIPPED, LINES + "1,A1,A,2024-03-01,Pump,1,Y,5\n")
    store_results(company.warehouse)
    company.load("part_number,goal_percent_a_year\nB,2\n")
    store_results(company.warehouse)
    with company.warehouse.snapshot() as snapshot:
        assert part_findings.unstored(populations(snapshot, Selection(("Pump",)))) == []
