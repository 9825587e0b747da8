"""Lines of claims, as they come with no serial number, with a ship date, or with charges among the parts."""

import pytest

from fieldrel.ledger.actions.parts_used import names_a_charge

COUNTED = "Month,Model,Qty shipped\n2024-01,A,100\n2024-02,A,100\n"
SERIALS = "Serial,Model,Ship date\n" + "".join(f"S{n},A,2024-01-10\n" for n in range(20))
LINES = [("Pump", 1, "Y", 80), ("Gasket", 3, "N", 6), ("LABOUR", 2, "N", 90)]


@pytest.mark.parametrize(
    ("shipments", "headings"),
    [
        (COUNTED, "Claim No,Line,,Model,Ship Date,Repair Date,Part No,Qty,Causal,Amount"),
        (COUNTED, "Ticket,,,Model,Ship Date,Repair Date,Part No,Qty,,Line total"),
        (COUNTED, "case_number,,serial_number,part_number,ship_date,fail_date,component,quantity,causal,Amount (EUR)"),
        (SERIALS, "Claim No,Line,Serial No,Model,,Repair Date,Part No,Qty,,Betrag"),
    ],
)
def test_claim_lines_just_load(lite, shipments, headings):
    names = headings.split(",")
    rows = [
        (f"C{n}", line, f"S{n}", "A", "2024-01-10", f"2024-03-{n + 10}", *cells)
        for n in range(6)
        for line, cells in enumerate(LINES, 1)
    ]
    lines = (",".join(str(cell) for cell, name in zip(row, names, strict=True) if name) for row in [names, *rows])
    lite.load(shipments, "\n".join(lines), through="2024-03-31")
    assert lite.table("overview", "part", "replacements", "cost") == [("A", 6, 6 * 176)]
    assert lite.table("components", "component", "failures", "used") == [("Pump", 6, 6), ("Gasket", 0, 18)]


def test_a_line_of_labour_uses_no_piece(lite):
    lines = ["Parts,Pump,1,80", "Labour,Pump,2,90", "Labour,OP-17,1,200"]
    claims = "Claim,Serial,Model,Failure date,Line type,Component,Qty,Cost\n"
    lite.load(SERIALS, claims + "".join(f"C1,S1,A,2024-03-10,{line}\n" for line in lines))
    assert lite.table("components", "component", "failures", "used", "cost") == [("Pump", 1, 1, 370)]


def test_charges_are_told_from_components():
    charges = "Labor 1.5h;LABOUR-STD;Travel time;Freight out;Shipping & handling;Disposal fee;VAT 19%;Arbeitszeit;"
    charges += "Anfahrt;Fahrtkosten;Main-d'œuvre;Déplacement;Frais de port;Mano de obra;Call-out charge;Manodopera"
    parts = "Travel motor;Shipping bracket;Service kit;Hour meter;Mileage sensor;Charge pump;Feeder;KM-100;FRT-2210;A"
    assert [each for each in charges.split(";") if not names_a_charge(each)] == []
    assert [each for each in parts.split(";") if names_a_charge(each)] == []
