"""Each unit's own warranty end and sale date, from the file to the spells."""

import datetime as dt

import numpy as np
import pytest

from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.dates import date_of, day_number, month_of
from tests.support.checked import check, read

YEAR = dt.date.today().year % 100


def days_of_spells(company, *names, as_of=None):
    with company.warehouse.snapshot() as snapshot:
        month = as_of and month_of(day_number(dt.date.fromisoformat(as_of)))
        spells = populations(snapshot, Selection(as_of=month))[0].spells
        columns = [[None if np.isnan(day) else str(date_of(int(day))) for day in getattr(spells, n)] for n in names]
    return sorted(zip(*columns, strict=True), key=str)


@pytest.mark.parametrize(
    ("end", "sale"),
    [
        ("Warranty expiration date", "Date sold"),
        ("Warranty end", "Warranty start"),
        ("Garantieende", "Verkaufsdatum"),
        ("Fin de garantie", "Date de vente"),
        ("Fin de garantía", "Fecha de venta"),
    ],
)
def test_usual_headings(end, sale):
    checked = check(f"Serial|Part|Ship date|{end}|{sale}\nA1|P|2024-01-05|2044-02-01|2024-02-01")
    assert read(checked, "warranty_end", "sale_date") == [("2044-02-01", "2024-02-01")]
    assert checked.delivery.latest_date == dt.date(2024, 1, 5)


def test_a_sale_date_still_serves_as_the_ship_date_of_quantities_and_returns():
    assert read(check("Part|Sale date|Qty\nP|2024-01-05|7"), "ship_date") == ["2024-01-05"]
    assert read(check("Serial|Part|Sale date|Fail date\nA1|P|2024-01-05|2024-03-01"), "ship_date") == ["2024-01-05"]


@pytest.mark.parametrize("placeholder", ["9999-12-31", "31.12.9999", "2099-12-31", "9998-01-01", "N/A", "Lifetime"])
def test_a_placeholder_is_no_warranty_end(placeholder):
    rows = f"Serial|Part|Ship date|Warranty end\nA1|P|2024-01-05|{placeholder}\nA2|P|2024-01-05|2025-01-04"
    assert read(check(rows), "warranty_end") == [None, "2025-01-04"]


def test_ends_in_the_future_do_not_sway_the_order_of_dates():
    shipped = [f"{YEAR - 2}/03/{day}" for day in range(10, 32)] + [f"{YEAR - 1}/01/31"]
    rows = [(f"A{n}", "P", text, f"{int(text[:2]) + 5}{text[2:]}") for n, text in enumerate(shipped)]
    checked = check([("Serial", "Part", "Ship date", "Warranty end"), *rows], usual_year_first=True)
    assert read(checked, "ship_date", "warranty_end")[0] == (f"20{YEAR - 2}-03-10", f"20{YEAR + 3}-03-10")


def test_a_warranty_end_can_show_that_the_day_comes_first():
    checked = check("Serial|Part|Ship date|Warranty end\nA1|P|01/03/2024|28/02/2039")
    assert read(checked, "ship_date", "warranty_end") == [("2024-03-01", "2039-02-28")]


def test_every_spell_of_a_life_has_the_dates_and_a_reexport_corrects_them(company):
    shipments = "Serial,Part,Ship date,Warranty end,Sale date\nA1,P,2024-01-05,{},2024-02-01\nA2,P,2024-01-06,,\n"
    events = "serial_number,action,date\nA1,deinstall,2024-05-01\nA1,install,2024-06-01\n"
    company.load(shipments.format("2025-01-31"), events, through="2024-12-31")
    assert days_of_spells(company, "start", "sale_day", "warranty_end") == [
        ("2024-02-01", "2024-02-01", "2025-02-01"),
        ("2024-02-02", None, None),  # after the mean delay
        ("2024-06-01", "2024-02-01", "2025-02-01"),
    ]
    company.load(shipments.format("2037-01-31"))
    assert days_of_spells(company, "warranty_end") == [("2037-02-01",), ("2037-02-01",), (None,)]


@pytest.mark.parametrize(
    ("sold", "installed", "start"),
    [("2024-02-01", "", "2024-02-01"), ("2024-02-01", "2024-03-01", "2024-03-01"), ("2023-12-01", "", "2024-01-05")],
)
def test_a_sale_starts_the_service_of_a_shipped_unit_with_no_install(lite, sold, installed, start):
    lite.load(f"Serial,Part,Ship date,Sale date,Install date\nA1,P,2024-01-05,{sold},{installed}", through="2024-12-31")
    assert days_of_spells(lite, "start", "sale_day") == [(start, sold)]


def test_a_sale_is_unknown_until_its_day(lite):
    lite.load("Serial,Part,Ship date,Sale date\nA1,P,2024-01-05,2024-04-01", through="2024-02-29")
    assert days_of_spells(lite, "sale_day") == [(None,)]
    lite.load("Serial,Part,Ship date\nA2,P,2024-06-05")
    assert ("2024-04-01",) in days_of_spells(lite, "sale_day")
    assert days_of_spells(lite, "sale_day", as_of="2024-03-31") == [(None,)]


def test_a_part_says_when_its_warranty_starts(lite):
    lite.load("Serial,Part,Ship date\nA1,P,2024-01-05", "Part,Warranty starts\nP,Sale")
    assert lite.column("parts", "warranty_starts") == ["sale"]
