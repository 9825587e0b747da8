from decimal import Decimal

import pyarrow as pa
import pytest

from fieldrel.intake.sheet import chunk_of, chunk_of_arrays
from tests.support.checked import check, notes, read

FAILURES = ["serial", "part", "fail_date", "downtime"]


def failures(*cells, **options):
    return check([FAILURES, *([f"A{n}", "P", "2024-01-15", cell] for n, cell in enumerate(cells))], **options)


def test_a_typed_number_neither_follows_nor_decides_the_decimal_mark():
    assert read(failures(2.125, "1,5", Decimal("3.250"), "1.000"), "downtime_hours") == [2.125, 1.5, 3.25, 1000]
    assert read(failures(2.125, "1,5", decimal_comma=True), "downtime_hours") == [2.125, 1.5]
    assert "--decimal-comma" in failures(2.5, "1,250", sheet={"decimal_point": False}).refusal


@pytest.mark.parametrize(
    ("serials", "texts"),
    [
        (
            [Decimal("12345678901234567890"), Decimal("12345678901234567891")],
            ["12345678901234567890", "12345678901234567891"],
        ),
        ([2**62, 2**62 + 1], ["4611686018427387904", "4611686018427387905"]),
        ([b"\xff\x01", b"\xfe\x01", b"AB1", b"\x02\x03"], ["ff01", "fe01", "AB1", "0203"]),
    ],
)
def test_typed_serial_numbers_stay_exact(serials, texts):
    rows = [[serial, "P", "2024-01-15", 2.125] for serial in serials]
    arrays = [chunk_of([FAILURES], 1), chunk_of_arrays([pa.array(column) for column in zip(*rows, strict=True)], 2)]
    for checked in (check([FAILURES, *rows]), check([], sheet={"chunks": iter(arrays)}, decimal_comma=True)):
        assert read(checked, "serial_number", "downtime_hours") == [(text, 2.125) for text in texts]


def test_one_serial_number_that_excel_rounded_refuses_the_sheet():
    rows = [[serial, "P", "2024-01-15"] for serial in (*range(1, 20), 1234567890123450.0)]
    assert "row 21, column serial: this is a number of over 15 digits" in check([FAILURES, *rows]).refusal


def test_a_bad_optional_cell_is_blank_and_its_row_is_kept():
    checked = failures("TBD", "2", "-5", "inf")
    assert read(checked, "downtime_hours") == [None, 2, None, None]
    assert "3 cells of 'downtime', such as row 2: 'TBD' is not a number" in notes(checked)
    assert "--strict allows none" in failures("TBD", "2", strict=True).refusal


@pytest.mark.parametrize(
    ("cells", "is_kept"),
    [
        ("2024-01-15|TBD||", True),
        ("TBD|2024-01-15||", True),
        ("2024-01-15|||Pending", True),
        ("TBD|||", False),
        ("2024-01-15||#REF!|", False),
        ("2024-01-15|||2024-13-45", False),
    ],
)
def test_a_cell_that_decides_the_outcome_still_sets_its_row_aside(cells, is_kept):
    sound = "".join(f"A{n}|P|2024-01-15|||\n" for n in range(9))
    checked = check(f"serial|part|ship_date|install_date|fail_date|removal_date\n{sound}B|P|{cells}")
    assert ("B" in read(checked, "serial_number"), checked.delivery.set_aside) == (is_kept, 1 - is_kept)


def test_setting_aside_many_of_the_failed_units_is_refused():
    dates = ["soon"] * 3 + ["2024-02-01"] * 3 + [""] * 94
    rows = "".join(f"A{n}|P|2024-01-15|{date}\n" for n, date in enumerate(dates))
    assert "3 of its 6 failed units would be set aside" in check(f"serial|part|ship_date|fail_date\n{rows}").refusal
