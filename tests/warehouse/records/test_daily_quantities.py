"""A file of new days' quantities that also corrects some stored days never adds those on top unasked."""

import datetime as dt

import pytest

from fieldrel.warehouse.records.mirror.questions import UnclearExportError

FIRST_DAY = dt.date(2024, 1, 2)


def days(numbers, parts=("P",), more=0):
    """Return quantities by part and day. Day n has 100 + n units, and so many more."""
    return {(part, str(FIRST_DAY + dt.timedelta(n))): 100 + n + more for part in parts for n in numbers}


def csv(quantities, *further):
    rows = (f"{part},{day},{units}" for (part, day), units in (*quantities.items(), *further))
    return "\n".join(["Part,Ship date,Quantity", *rows])


def stored(company):
    totals = {}
    for row in company.stored("shipment_counts"):
        key = row["part_number"], row["ship_date"]
        totals[key] = totals.get(key, 0) + row["quantity"]
    return totals


def load_or_answer(company, file, answer, **options):
    before = company.everything()
    try:
        company.load(file, **options)
        return
    except UnclearExportError as error:
        questions = error.questions
    assert company.everything() == before
    assert all("--replace" in question and "--add if it corrects" not in question for question in questions)
    company.load(file, answer=answer, **options)


@pytest.mark.parametrize("new", [1, 2, 12, 30, 200])
@pytest.mark.parametrize("corrected", [[20], [0, 41], [58], [59], [57, 58, 59], [3, 30, 56, 57, 58, 59]], ids=str)
def test_corrected_days_take_the_place_of_the_stored_ones_and_the_others_stay(lite, corrected, new):
    first, second = days(range(60)), days(corrected, more=-7) | days(range(60, 60 + new))
    lite.load(lite.file(csv(first), "shipped 1.csv"))
    file = lite.file(csv(second), "shipped 2.csv")
    if len(corrected) >= max(3, new):  # mostly corrections, which --add applies too
        lite.load(file, answer="add")
    else:
        load_or_answer(lite, file, "replace")
    assert stored(lite) == first | second


@pytest.mark.parametrize(
    "old_rows",
    [
        days(range(0, 60, 3), ("P", "Q"), more=5),  # a third of all days
        days([59], ("P", "Q")),  # the last day again, unchanged
        days([10, 20], ("Q",), more=5) | days([31, 33, 35], ("P",)),  # with days that had been left out
    ],
    ids=["many", "overlap", "gaps"],
)
@pytest.mark.parametrize(("name", "source"), [("shipped 2.csv", None), ("latest.csv", None), ("latest.csv", "ERP")])
def test_whatever_the_parts_the_files_name_and_its_source(lite, old_rows, name, source):
    first = days((n for n in range(60) if n not in (31, 33, 35)), ("P",)) | days(range(60), ("Q",))
    second = old_rows | days(range(60, 90), ("P", "Q"))
    lite.load(lite.file(csv(first), "shipped 1.csv"), source=source)
    load_or_answer(lite, lite.file(csv(second), name), "replace", source=source)
    assert stored(lite) == first | second


def test_the_answer_add_keeps_late_shipments_of_a_stored_day(company):
    company.load(csv(days(range(60))))
    late = csv(days(range(60, 90)), (("P", "2024-01-22"), 5))
    with pytest.raises(UnclearExportError, match=r"1 quantity for days that .* already has, such as P of 2024-01-22"):
        company.load(late)
    company.load(late, answer="add")
    assert stored(company) == days(range(90)) | {("P", "2024-01-22"): 125}


def test_a_corrected_day_replaces_all_of_its_stored_rows_and_importing_it_twice_changes_nothing(company):
    company.load(csv(days(range(60)), (("P", "2024-01-22"), 5)))
    second = company.file(csv(days([20, 40], more=9) | days(range(60, 90))))
    for answer in ("replace", "replace", None):
        company.load(second, answer=answer)
        assert stored(company) == days(range(90)) | days([20, 40], more=9)


def test_a_full_export_still_withdraws_a_deleted_day(lite):
    lite.load(csv(days(range(60))))
    without = days(n for n in range(150) if n != 30)
    load_or_answer(lite, lite.file(csv(without)), "replace")
    assert stored(lite) == without


def test_a_file_of_only_new_days_and_another_plants_log_need_no_answer(lite):
    lite.load(lite.file(csv(days(range(0, 60, 2))), "Austin 1.csv"))
    lite.load(lite.file(csv(days(range(60, 90))), "Austin 2.csv"))
    lite.load(lite.file(csv(days([*range(1, 60, 2), 10], more=-50)), "Brno.csv"))
    assert sum(stored(lite).values()) == sum(range(100, 190)) - 30 * 50 + 60
