"""Exports that are damaged, cut short or old lose no stored record unasked."""

import pytest

from fieldrel.warehouse.records.mirror.questions import UnclearExportError
from tests.support.claims import HEADINGS, SHIPMENTS, claim, log
from tests.support.company import returns_and_cost

BAD_DATE = {"Failure date": "soon"}


def mended(company, import_id, date):
    rejects = company.run("imports", "rejects", import_id, "--format", "csv").stdout
    return company.file(rejects.replace(",soon,", f",{date},"), "rejects.csv")


def test_a_record_stays_while_its_row_is_set_aside(pumps):
    pumps.load(log(changed={12: BAD_DATE}, without=[20]))
    assert returns_and_cost(pumps) == (29, 2900)
    assert "S12" in pumps.column("failed-units", "serial_number")


def test_a_cost_that_cannot_be_read_leaves_the_stored_one(pumps):
    pumps.load(log(changed={12: {"Cost": "#REF!"}, 13: {"Cost": 101}}))
    assert returns_and_cost(pumps) == (30, 3001)


def test_a_mended_line_joins_the_others_of_its_claim(pumps):
    pumps.load(log(claim(5, Component="Seal", Cost=30, **BAD_DATE)))
    pumps.load(mended(pumps, 3, "2024-01-16"))
    assert returns_and_cost(pumps) == (30, 3030)


def test_mended_rows_are_read_as_their_file_was_and_belong_to_its_source(lite):
    columns = ("Serial", "Failure date", "Cost")
    dates = {n: {"Failure date": f"{claim(n)['Failure date']:%d/%m/%Y}"} for n in range(30)}
    lite.load(SHIPMENTS)
    lite.load(lite.file(log(changed=dates | {12: BAD_DATE}, columns=columns), "claims 1.csv"), part="Pump")
    lite.load(mended(lite, 2, "06/02/2024"))
    assert ("S12", "2024-02-06") in lite.table("failed-units", "serial_number", "fail_date")
    lite.load(lite.file(log(changed=dates, without=[12], columns=columns), "claims 2.csv"), part="Pump")
    assert returns_and_cost(lite) == (29, 2900)


def test_one_download_with_the_bad_rows_of_two_files_can_be_mended(lite):
    lite.load(f"{SHIPMENTS}\nS60,Pump,soon", log(changed={12: BAD_DATE}))
    lite.load(mended(lite, 1, "2024-02-06"))
    assert (len(lite.stored("shipments")), returns_and_cost(lite)) == (61, (30, 3000))


@pytest.mark.parametrize(
    ("column", "usual", "left_out"), [("Cost", 200, 50), ("Serial", "S{n:03}", "T{n:03}")], ids=["filtered", "cut"]
)
def test_a_few_records_beyond_the_range_of_a_column_are_asked_about(lite, column, usual, left_out):
    def row(n, cell):
        return claim(n, Failure_date=f"2024-03-{1 + n % 28:02}", **{column: str(cell).format(n=n)})

    kept = [row(n, usual) for n in range(100)]
    lite.load(log(*kept, *(row(n, left_out) for n in range(100, 104)), count=0, columns=HEADINGS[1:]), accept=True)
    with pytest.raises(UnclearExportError, match="may be filtered"):
        lite.load(log(*kept, count=0, columns=HEADINGS[1:]), accept=True)


def test_an_older_chart_does_not_turn_back_a_newer_one_unasked(lite):
    lite.load("Part,Ship month,Shipped,2024-01,2024-02,2024-03\nP,2024-01,900,2,5,7\nP,2024-02,900,,3,6")
    with pytest.raises(UnclearExportError, match="turn back"):
        lite.load("Part,Ship month,Shipped,2024-01,2024-02\nP,2024-01,900,2,4\nP,2024-02,900,,1")
    assert sum(lite.column("ship-months", "replacements")) == 23


def quantities(**by_month):
    return "\n".join(["Part,Ship month,Quantity", *(f"P,{month} 2024,{units}" for month, units in by_month.items())])


def shipped(company):
    return sum(row["quantity"] for row in company.stored("shipment_counts"))


def test_a_window_that_starts_in_the_middle_of_a_month_is_asked_about(lite):
    lite.load(quantities(Jan=100, Feb=100, Mar=100, Apr=100))
    with pytest.raises(UnclearExportError, match="only a part of its first month"):
        lite.load(quantities(Feb=40, Mar=100, Apr=100, May=100))
    lite.load(quantities(Feb=100, Mar=90, Apr=100, May=100))
    assert shipped(lite) == 490


def test_two_plants_files_follow_their_own_series_once_the_sources_are_named(lite):
    lite.load(lite.file(quantities(Jan=100, Feb=110), "Austin 2.csv"), source="Austin")
    lite.load(lite.file(quantities(Jan=20, Feb=21), "Brno 2.csv"), source="Brno")
    lite.load(lite.file(quantities(Mar=120), "Austin 3.csv"))
    lite.load(lite.file(quantities(Mar=22), "Brno 3.csv"))
    assert shipped(lite) == 393
