"""One cause is one problem, whether it lies in a component or in the machines, and each claim has one supplier."""

import numpy as np
import pandas as pd
import pytest

from fieldrel.analyses.overview.problem_work import set_fields
from tests.support.company import Company

THROUGH = pd.Timestamp("2025-12-31")
RATES = {"Pump": 0.03, "Board": 0.03, "Valve": 0.03, "Fan": 0.03}  # a year
PARTS = "part_number,supplier\nPump,North\nBoard,East\nValve,East\nFan,\n"


def machines_and_claims(seed, factor):
    """Simulate two products. `factor` gives the multiple of a component's rate for each machine."""
    random, size = np.random.default_rng(seed), 9000
    machines = pd.DataFrame({"serial_number": np.arange(size) + 10_000, "part_number": random.choice(["A", "B"], size)})
    days = random.integers(1, 730, size)
    machines = machines.assign(ship_date=THROUGH - pd.to_timedelta(days, "D"), lot=random.choice(list("PQRSTU"), size))
    claims = []
    for component, rate in RATES.items():
        row = np.repeat(np.arange(size), random.poisson(rate * days / 365 * factor(machines, component)))
        failed = THROUGH - pd.to_timedelta(random.integers(days[row]), "D")
        claims.append(machines.iloc[row, :2].assign(fail_date=failed, component=component, causal="Y", cost=100))
    claims = pd.concat(claims, ignore_index=True)
    return machines, claims.assign(case_number=claims.index + 500)


def bad_pumps(machines, component):
    return np.where((machines["lot"] == "Q") & (component == "Pump"), 10, 1)


def load(company, *tables):
    company.load(*(each.to_csv(index=False) for each in tables), PARTS, through=f"{THROUGH:%Y-%m-%d}")


@pytest.fixture(scope="module")
def with_bad_pumps(tmp_path_factory):
    """The first export does not say what was replaced, and the second does."""
    folder, (machines, claims) = tmp_path_factory.mktemp("pumps"), machines_and_claims(0, bad_pumps)
    with Company(f"sqlite:///{folder}/w", folder) as company:
        load(company, machines, claims.drop(columns=["component", "causal"]))
        before = company.table("problems", "id", "part")
        set_fields(company.warehouse, str(before[-1][0]), {"owner": "Quality"}, "tester")
        load(company, claims)
        yield company, before, claims.merge(machines)


def test_a_bad_lot_of_a_component_is_one_problem_to_which_its_products_point(with_bad_pumps):
    company, *_ = with_bad_pumps
    [(part, segment, products)] = company.table("problems", "part", "segment", "products")
    assert (part, segment, sorted(products.split(", "))) == ("Pump", "lot=Q", ["A", "B"])
    assert company.table("problems", "part", part="B") == [("Pump",)]


def test_the_products_problems_move_to_the_component_with_number_and_owner(with_bad_pumps):
    company, before, _ = with_bad_pumps
    assert sorted(part for _, part in before) == ["A", "B"]
    assert company.table("problems", "id", "part", "owner") == [(before[-1][0], "Pump", "Quality")]


def test_components_and_suppliers_count_each_claim_once(with_bad_pumps):
    company, _, claims = with_bad_pumps
    counts = claims.groupby(["part_number", "component"]).size()
    assert company.frame("components").set_index(["part", "component"])["failures"].to_dict() == counts.to_dict()
    fans = company.frame("components", part="Fan")
    assert fans["rate"].tolist() == pytest.approx([0.03, 0.03], rel=0.25)
    suppliers, of = company.frame("suppliers").set_index("supplier"), claims["component"].value_counts()
    expected = {"North": of["Pump"], "East": of["Board"] + of["Valve"], "(not recorded)": of["Fan"]}
    assert suppliers["failures"].to_dict() == expected
    assert suppliers["cost"].sum() == 100 * len(claims)
    of_bad_lot = len(claims.query("component == 'Pump' and lot == 'Q'"))
    assert suppliers["excess_cost"].tolist() == pytest.approx([90 * of_bad_lot, 0, 0], rel=0.05)
    recovery = company.frame("supplier-claims", supplier="North")
    assert (len(recovery), recovery["problem"].count()) == (of["Pump"], of_bad_lot)


def test_a_cause_that_takes_in_many_components_is_the_products_problem(lite):
    """The fan has most of the claims, and is the only component that the cause leaves alone."""
    load(lite, *machines_and_claims(1, lambda each, name: 6 if name == "Fan" else np.where(each["lot"] == "Q", 6, 1)))
    assert sorted(lite.table("problems", "part", "segment")) == [("A", "lot=Q"), ("B", "lot=Q")]


@pytest.mark.parametrize(("status", "problems"), [("Open", []), ("Closed", ["Fan"])])
def test_a_first_guess_on_open_claims_is_no_problem(lite, status, problems):
    machines, claims = machines_and_claims(2, lambda _, component: 2 if component == "Fan" else 24)
    is_recent = claims["fail_date"] > "2025-10-31"
    is_guessed = is_recent & (np.random.default_rng(0).random(len(claims)) < 0.04)
    claims = claims.assign(component=claims["component"].mask(is_guessed, "Fan"))
    load(lite, machines, claims.assign(status=np.where(is_recent, status, "Closed")))
    assert lite.column("problems", "part") == problems


def test_claims_that_began_to_name_components_late_and_a_superseded_one_mislead_nobody(lite):
    machines, claims = machines_and_claims(3, lambda *_: 3)
    is_new = claims.merge(machines, how="left")["ship_date"] >= "2025-01-01"
    claims["component"] = claims["component"].mask(is_new & (claims["component"] == "Valve"), "New valve")
    is_early = claims["fail_date"] < "2025-07-01"
    load(lite, machines, claims.assign(**{name: claims[name].mask(is_early) for name in ("component", "causal")}))
    assert lite.column("overview", "rate", part="Pump") == pytest.approx([3 * RATES["Pump"]], rel=0.12)
    assert lite.table("problems") == []


def test_planned_work_is_not_held_against_a_supplier(lite):
    shipped = "serial_number,part_number,ship_date\nA1,A,2025-01-01\nA2,A,2025-01-01\n"
    lines = "serial_number,part_number,fail_date,component,reason,cost\nA1,A,2025-03-01,Pump,leak,70\n"
    lite.load(shipped, lines + "A2,A,2025-04-01,Pump,preventive maintenance,30\n", PARTS)
    assert lite.table("components", "failures", "used", "cost") == [(1, 2, 100)]
    assert lite.table("suppliers", "supplier", "failures", "cost") == [("North", 1, 70)]
