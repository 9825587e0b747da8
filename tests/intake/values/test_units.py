"""A unit beside a number, in its heading or in a column of its own is converted or refused, and never dropped."""

import sqlite3

import pytest

from fieldrel.errors import FieldError, UserError
from fieldrel.intake.checking import ImportRules
from fieldrel.intake.forms.part_settings import change_settings
from fieldrel.intake.forms.typed import parse_typed
from fieldrel.intake.sync.config import SourceConfig
from fieldrel.intake.sync.reading import sync
from fieldrel.records import PARTS
from fieldrel.settings import Settings
from tests.support.checked import check, notes, read

SHIPMENTS = "serial,part,ship_date\nA0,P,2024-01-01\nA1,P,2024-01-01\nB0,Q,2024-01-01"


def setting(heading, cell, **options):
    return check([["part", "family", heading], ["P", "F", cell]], **options)


def stored(checked, column):
    return checked.delivery.read(PARTS)[column].to_pylist()


def failures(heading, *cells, **options):
    rows = "".join(f"A{n}|P|2024-02-15|{cell}\n" for n, cell in enumerate(cells))
    return check(f"serial|part|fail_date|{heading}\n{rows}", **options)


def lives(heading, *cells, **options):
    return check(f"{heading}|Status\n" + "".join(f"{cell}|F\n" for cell in cells), **options)


@pytest.mark.parametrize(
    ("heading", "cell", "column", "value"),
    [
        ("goal_mtbpr_hours", "240 months", "goal_mtbpr_hours", 175_200),
        ("Goal", "400k h", "goal_mtbpr_hours", 400_000),
        ("Goal", "1.2M hours", "goal_mtbpr_hours", 1_200_000),
        ("MTBF goal (years)", 20, "goal_mtbpr_hours", 175_200),
        ("Goal (thousand hours)", "400", "goal_mtbpr_hours", 400_000),
        ("Warranty", "2 years", "warranty_months", 24),
        ("Warranty", "1,5 Jahre", "warranty_months", 18),
        ("Warranty", "730d", "warranty_months", 24),
        ("Warranty", "36 mo.", "warranty_months", 36),
        ("Warranty (years)", 3.0, "warranty_months", 36),
        ("Warranty (years)", "18 months", "warranty_months", 18),
        ("WARRANTY_YRS", "3", "warranty_months", 36),
        ("Warranty in days", "365", "warranty_months", 12),
        ("Warranty (miles)", "36000", "warranty_usage", 36_000),
        ("Lead time [days]", "73", "lead_time_months", 2.4),
        ("Service life (years)", "10", "service_life_months", 120),
        ("report_delay_days", "2 weeks", "report_delay_days", 14),
        ("install_delay_days", "48 h", "install_delay_days", 2),
        ("Hours per day", "56 h/week", "hours_per_day", 8),
        ("Hours per day", "90 min", "hours_per_day", 1.5),
        ("Goal %", "0.25 % per month", "goal_percent_a_year", 3),
        ("Goal %", "5000 ppm", "goal_percent_a_year", 0.5),
        ("Goal % a year", "2% p.a.", "goal_percent_a_year", 2),
        ("usage_per_year", "1000 km/month", "usage_per_year", 12_000),
        ("FIT", "2 fpmh", "predicted_fit", 2000),
        ("Unit cost", "$1.2k", "replacement_cost", 1200),
        ("Unit cost ($000)", "$1.2", "replacement_cost", 1200),
        ("Unit cost", "1,5 TEUR", "replacement_cost", 1500),
        ("On hand", "1.1k pcs", "stock_on_hand", 1100),
    ],
)
def test_a_setting_is_converted(heading, cell, column, value):
    assert stored(setting(heading, cell), column) == [pytest.approx(value)]


@pytest.mark.parametrize(
    ("heading", "cell", "column", "cause"),
    [
        ("Warranty", "2000 h", "warranty_months", "is in hours, which cannot be converted to months"),
        ("Warranty", "$24", "warranty_months", "is in $"),
        ("Warranty", "24M", "warranty_months", "is in m"),
        ("Goal", "2%", "goal_mtbpr_hours", "is in percent"),
        ("Goal (km)", "90000", "goal_mtbpr_hours", "is in km"),
        ("lead_time_months", "20 working days", "lead_time_months", "is in working days"),
        ("Unit cost", "12 months", "replacement_cost", "is in months"),
        ("usage_spread", "0.5%", "usage_spread", "is in percent"),
        ("Warranty", "2 years 6 months", "warranty_months", "is not a number"),
    ],
)
def test_a_setting_that_does_not_convert_is_not_stored(heading, cell, column, cause):
    checked = setting(heading, cell)
    assert stored(checked, column) == [None]
    assert cause in notes(checked)


def test_each_cell_of_a_column_has_its_own_unit():
    cells = ("90 min", "2 days", "3", "1:30", "4h")
    assert read(failures("Downtime", *cells), "downtime_hours") == [1.5, 48, 3, 1.5, 4]
    assert read(failures("Downtime (min)", "90", "2 h", "1:30"), "downtime_hours") == [1.5, 2, None]


def test_days_are_not_taken_for_hours_of_work_or_of_running():
    assert read(failures("Labour", "2 days", "30 min"), "labour_hours") == [None, 0.5]
    assert read(failures("prior_hours", "240 months", "240 h"), "prior_hours") == [None, 240]


def test_the_unit_tells_labour_cost_from_labour_hours():
    assert read(failures("Labour ($)|Labour (h)", "80|2"), "labour_cost", "labour_hours") == [(80, 2)]


def test_quantities_in_thousands():
    assert read(check("Month|Part|Qty (000)\n2024-01|P|1.2\n2024-02|P|3"), "quantity") == [1200, 3000]
    assert read(check("Month|Part|Qty\n2024-01|P|1.2k\n2024-02|P|12 PCS"), "quantity") == [1200, 12]
    chart = check("Ship month|Sales qty (thousands)|2024-01|2024-02\n2024-01|1.5|1|2\n2024-02|2||1")
    assert read(chart, "shipped")[:2] == [1500, 2000]
    assert (
        "is in $"
        in check(
            "Month|Part|Qty\n2024-01|P|$1200\n2024-02|P|$300", kind="shipment_counts", columns={"quantity": "Qty"}
        ).refusal
    )


@pytest.mark.parametrize(
    ("heading", "cells", "options", "ages", "unit"),
    [
        ("Age", ["240 months", "12 months"], {}, [240, 12], "months"),
        ("Age", ["2 years", "6 months"], {}, [24, 6], "months"),
        ("Age [days]", ["10", "2 weeks"], {}, [10, 14], "days"),
        ("Age", ["10", "2 weeks"], {"age_unit": "days"}, [10, 14], "days"),
        ("Hours", ["1.2k", "30 min", "7 h"], {}, [1200, 0.5, 7], "hours"),
        ("km", ["1000 miles", "5"], {}, [1609.344, 5], "km"),
        ("Cycles (000)", ["1.5", "2500 cycles"], {}, [1.5, 2.5], "thousand cycles"),
        ("Time (thousands)", ["1.5"], {"age_unit": "hours"}, [1500], "hours"),
        ("Life (10^6 cycles)", ["1.5"], {}, [1.5], "million cycles"),
        ("Life (×10³ h)", ["1.5"], {}, [1.5], "thousand hours"),
        ("Time|Unit", ["2|years", "6|months"], {}, [24, 6], "months"),
    ],
)
def test_ages_are_put_in_one_unit(heading, cells, options, ages, unit):
    assert read(lives(heading, *cells, **options), "age_to", "age_unit") == [(age, unit) for age in ages]


@pytest.mark.parametrize(
    ("heading", "cells", "message"),
    [
        ("Hours", ["100", "240 months"], "'240 months' is in months, which cannot be converted to hours"),
        ("Age", ["5000", "240 months"], "has a unit, but '5000' has none"),
        ("Age", ["100 km", "200 cycles"], "cannot be converted"),
    ],
)
def test_ages_that_do_not_convert_refuse_the_table(heading, cells, message):
    assert message in lives(heading, *cells).refusal


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Cost", ["$100", "€90"]),
        ("Cost", ["100 USD", "CAD 90"]),
        ("Cost (EUR)", ["100", "£90"]),
        ("Cost|Currency", ["100|EUR", "(90)|CHF"]),
        ("Cost|Currency", ["100|VND", "90|IDR"]),
        ("Parts cost (EUR)|Labour cost (USD)", ["1|2"]),
    ],
)
def test_costs_in_two_currencies_are_not_added_up(heading, cells):
    assert "no exchange rate is known" in failures(heading, *cells).refusal


def test_costs_in_one_currency_load_and_the_others_can_be_dropped():
    assert read(failures("Cost", "$100", "USD 5", "-$20", "($30)", "7", "$-1"), "cost") == [100, 5, -20, -30, 7, -1]
    assert read(failures("Cost|Currency", "100|EUR", "90-|EUR"), "cost") == [100, -90]
    assert read(failures("Cost|Currency", "1|VND", "2|vnd", "3|n/a", "0|EUR"), "cost") == [1, 2, 3, 0]
    assert read(failures("Cost", "$100", "€90", drop=("Cost",)), "cost") == [None, None]


def test_costs_must_be_in_the_company_currency(lite, monkeypatch):
    with pytest.raises(UserError, match="is in €, but the company's currency is USD"):
        lite.load("part,unit cost\nP,€5", settings=Settings(currency="USD"))
    monkeypatch.setenv("FIELDREL_CURRENCY", "USD")
    assert parse_typed("replacement_cost", "$5").as_py() == 5
    with pytest.raises(FieldError, match="the company's currency is USD"):
        parse_typed("replacement_cost", "5 EUR")


def usages(company):
    return {row["serial_number"]: row.get("usage") for row in company.stored("events")}


@pytest.mark.parametrize("together", [True, False])
def test_usage_is_converted_into_the_unit_of_its_part(lite, together):
    parts = "part,usage_unit\nP,km\nQ,hours"
    claims = "serial,fail_date,part,usage\nA0,2024-03-01,P,1000 miles\nA1,2024-03-01,P,500 km\nB0,2024-03-01,Q,90 min"
    for files in [(SHIPMENTS, claims, parts)] if together else [(SHIPMENTS, parts), (claims,)]:
        lite.load(*files)
    assert usages(lite) == {"A0": pytest.approx(1609.344), "A1": pytest.approx(500), "B0": 1.5}


def test_usage_of_rows_with_no_part_is_converted_or_else_blank(lite):
    claims = "serial,fail_date,Mileage\nA0,2024-03-01,1000\nB0,2024-03-01,7"
    imported = lite.load(SHIPMENTS, "part,usage_unit\nP,km\nQ,cycles", claims)
    assert usages(lite) == {"A0": 1609.344, "B0": None}
    assert "'Mileage' of Q is in miles, which cannot be converted" in " ".join(imported.warnings())


def test_a_parts_table_names_the_unit_of_usage_by_its_headings(lite):
    lite.load("part,Usage per year (km),Warranty (miles)\nP,20000,1000")
    expected = {"part_number": "P", "usage_unit": "km", "usage_per_year": 20_000, "warranty_usage": 1609.344}
    assert lite.stored("parts") == [expected]


def test_a_form_converts_or_names_the_field(lite):
    typed = {"warranty_months": "2 years", "usage_unit": "km", "warranty_usage": "1k miles"}
    change_settings(lite.warehouse, ["P"], typed, None)
    assert lite.stored("parts") == [
        {"part_number": "P", "warranty_months": 24, "usage_unit": "km", "warranty_usage": 1609.344}
    ]
    for part, name, text in (("P", "warranty_usage", "9 cycles"), ("Q", "warranty_usage", "9 km")):
        with pytest.raises(FieldError, match=f"'{text}' is in"):
            change_settings(lite.warehouse, [part], {name: text}, None)
    with pytest.raises(FieldError, match="cannot be converted to months"):
        change_settings(lite.warehouse, ["P"], {"warranty_months": "2000 h"}, None)


def test_sync_reads_units_in_names_in_values_and_in_a_column_of_their_own(lite):
    with sqlite3.connect(path := lite.folder / "erp.db") as source:
        source.execute("CREATE TABLE parts (part, warranty_years, lead_time_months, goal, goal_unit)")
        source.execute("INSERT INTO parts VALUES ('P', 2, '73 days', 1.5, 'years')")
    source.close()
    sync(
        lite.warehouse,
        [SourceConfig(name="erp", url=f"sqlite:///{path}", table="parts", kind="parts")],
        ImportRules(Settings()),
    )
    assert lite.stored("parts") == [
        {"part_number": "P", "goal_mtbpr_hours": 13_140, "warranty_months": 24, "lead_time_months": 2.4}
    ]
