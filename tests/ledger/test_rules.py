"""Each rule on a case that is small enough to work on paper. The data runs through March 2024."""

import pytest


def load(company, *histories, settings=""):
    """A history such as "ship 01-01, install 01-11 S1", with an optional site."""
    ships, events = ["serial_number,part_number,ship_date"], ["serial_number,part_number,action,date,site_id"]
    for serial, history in enumerate(histories):
        for action, day, *site in map(str.split, history.split(",")):
            if action == "ship":
                ships.append(f"{serial},P,2024-{day}")
            else:
                events.append(f"{serial},P,{action},2024-{day},{''.join(site)}")
    company.load("\n".join(ships), "\n".join(events), *[settings] * bool(settings), through="2024-03-31")


def totals(company, **query):
    rates = company.frame("rates", **query)
    return rates.hours.sum() / 24, rates.replacements.sum()


@pytest.mark.parametrize(
    ("history", "days", "replacements", "findings"),
    [
        ("ship 01-01, install 01-11, fail 01-21", 10, 1, ""),
        ("ship 01-01, install 03-22", 10, 0, ""),
        ("ship 01-01, install 01-11, fail 01-21, deinstall 01-25", 10, 1, ""),
        ("ship 01-01, ppfail 01-05", 0, 1, ""),
        ("ship 01-01, install 01-05, spare_ppfail 01-05", 0, 1, ""),
        ("ship 01-01, install 01-11, fail 01-11", 0, 1, ""),
        ("ship 01-01, install 03-01, deinstall 03-11, install 03-11", 31, 0, ""),
        ("ship 01-01, install 03-01, fail 03-11, install 03-11, fail 03-21", 20, 2, ""),
        ("ship 03-22", 10, 0, "assumed_install"),
        ("install 03-22", 10, 0, "assumed_shipment"),
        ("ship 01-01, install 03-01, install 03-11", 31, 0, "moved"),
        ("ship 01-01, install 01-11, fail 01-21, fail 02-01", 10, 1, "repeat_failure"),
        ("fail 02-01", 0, 1, "unknown_unit"),
        ("ship 01-01, fail 01-11, install 03-22", 20, 1, "assumed_install failure_before_install"),
        ("install 03-22, ship 03-25", 10, 0, "install_before_shipment"),
        ("install 01-01, fail 01-11, ship 03-01, install 03-22", 20, 1, "assumed_shipment records_before_shipment"),
        ("ship 01-01, install 01-11, ship 01-21, install 03-22", 20, 0, "shipped_again"),
        ("ship 01-01, install 01-11, deinstall 01-21, fail 03-01", 10, 1, "failure_out_of_service"),
        ("ship 01-01, install 01-11, deinstall 01-21, deinstall 03-01", 10, 0, "deinstall_out_of_service"),
        ("ship 01-01, install 01-11, ppfail 01-13", 2, 1, "install_failure_in_service"),
        ("ship 01-01, install 01-11 S1, fail 01-21 S2", 10, 1, "other_site"),
    ],
)
def test_one_history(lite, history, days, replacements, findings):
    load(lite, history)
    assert totals(lite) == (days, replacements)
    assert sorted(lite.column("findings", "finding")) == sorted(findings.split())
    assert sorted(lite.table("finding-units", "finding", "serial_number")) == [
        (f, "0") for f in sorted(findings.split())
    ]


def test_an_assumed_install_follows_the_mean_delay_or_the_midpoint(lite):
    known = ["ship 01-01, install 01-10, deinstall 01-10", "ship 01-01, install 01-13, deinstall 01-13"]
    load(lite, *known, "ship 01-01, fail 01-31", "ship 01-01, fail 01-08")
    # The mean of 9 and 12 rounds to 11, and half of 7 days rounds down to 3.
    assert lite.table("failed-units", "serial_number", "age_days") == [("3", 4), ("2", 19)]
    assert lite.table("finding-units", "serial_number", finding="midpoint_install") == [("3",)]


def test_not_in_service_assumes_only_resellers_and_failed_units(lite):
    lite.load(
        "serial_number,part_number,ship_date,channel\n1,P,2024-03-01,direct\n2,P,2024-03-22,reseller\n3,P,2024-03-01,",
        "serial_number,part_number,action,date\n3,P,fail,2024-03-06",
        "part_number,missing_install\nP,not_in_service",
        through="2024-03-31",
    )
    assert totals(lite) == (10 + 5, 1)
    assert lite.table("cohorts", "shipped", "at_risk") == [(3, 3)]


def test_a_repairable_unit_stays_in_service_and_only_its_first_failure_is_in_the_cohort(lite):
    load(lite, "ship 03-01, install 03-01, fail 03-05, fail 03-09", settings="part_number,repairable\nP,yes")
    assert totals(lite) == (31, 2)
    assert lite.column("cohorts", "replacements") == [1]


def test_a_change_of_settings_reworks_the_stored_records(company):
    load(company, "ship 03-01, install 03-01, fail 03-05, fail 03-09")
    assert totals(company) == (4, 1)
    company.load("part_number,repairable,hours_per_day\nP,yes,12")
    assert totals(company) == (31 / 2, 2)


def test_a_failure_in_another_parent_is_a_finding(lite):
    lite.load("serial_number,part_number,action,date,parent_serial\n1,P,install,2024-01-01,X\n1,P,fail,2024-02-01,Y")
    assert "other_parent" in lite.column("findings", "finding")


def test_prior_hours_set_the_ship_month_and_the_unit_joins_when_installed(lite):
    lite.load("serial_number,part_number,install_date,fail_date,prior_hours\n1,P,2024-03-01,2024-04-10,1440")
    assert lite.table("cohorts", "ship_month", "month_in_service", "at_risk") == [("2024-01", 2, 1), ("2024-01", 3, 1)]
    assert lite.column("failed-units", "age_days") == [60 + 40]
    assert lite.table("p-chart") == []


def test_hours_count_where_they_were_run_and_a_life_where_it_began(company):
    load(company, "ship 01-01, install 01-01 S1, install 01-11 S2, fail 01-16 S2")
    company.load("site_id,region\nS1,NA\nS2,EU")
    assert (totals(company, region="NA"), totals(company, region="EU")) == ((10, 0), (5, 1))
    assert sum(company.column("cohorts", "replacements", region="NA")) == 1
    assert totals(company, site="S2") == (5, 1)


def test_a_failure_does_not_give_an_assumed_spell_its_region(lite):
    load(lite, "ship 01-01, install 01-01 S1", "ship 01-01, fail 02-01 S1", "ship 01-01")
    lite.load("site_id,region\nS1,NA")
    assert totals(lite, region="NA") == (91, 0)
    assert totals(lite, region="(not recorded)") == (31 + 91, 1)


def test_a_unit_in_two_kinds_of_file_counts_once(lite):
    lite.load(
        "serial_number,part_number,ship_date,plant\n1,P,2024-01-01,East",
        "serial_number,part_number,action,date\n1,P,install,2024-01-02\n1,P,fail,2024-01-12",
        "serial_number,part_number,ship_date,install_date,fail_date,revision\n1,P,2024-01-01,2024-01-02,2024-01-12,B",
        "part_number,repairable\nP,1",
    )
    assert totals(lite, plant="East", revision="B") == (11, 1)
    assert (lite.column("cohorts", "shipped"), lite.table("findings")) == ([1], [])
