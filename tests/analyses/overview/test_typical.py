from itertools import pairwise

import pandas as pd


def test_a_status_changes_with_the_parts_own_record_and_not_with_the_typical_rate(lite):
    """The large part, which sets the typical rate, improves tenfold in 2024. `Worse` fails thrice as often in 2025."""
    months = pd.period_range("2023-01", "2025-12", freq="M")
    by_year = {"Large": (100_000, 400, 40, 40), "Steady": (10_000, 40, 40, 40), "Worse": (10_000, 40, 40, 120)}
    rows = [
        f"{part},2022-12,{shipped},{month},{returns[month.year - 2023]}"
        for part, (shipped, *returns) in by_year.items()
        for month in months
    ]
    lite.load("\n".join(["part_number,ship_month,shipped,return_month,returns", *rows]))
    past = [dict(lite.table("overview", "part", "status", as_of=str(month))) for month in months[11::3]]
    assert {each["Steady"] for each in past} == {"no goal"}
    assert [now["Worse"] for was, now in pairwise(past) if now["Worse"] != was["Worse"]] == ["above typical"]
    assert past[4]["Worse"] == "no goal"
    assert lite.table("problems", part="Steady") == []


def test_a_typical_rate_from_a_few_failures_hides_no_part(lite):
    """By chance, three parts start at four times their rate, which is that of `Bad` throughout."""
    months = pd.period_range("2023-01", "2023-12", freq="M")
    rows = [
        f"{part},2022-12,1000,{month},{8 if part == 'Bad' or month == months[0] else 2}"
        for part in ("A", "B", "C", "Bad")
        for month in months
    ]
    lite.load("\n".join(["part_number,ship_month,shipped,return_month,returns", *rows]))
    assert dict(lite.table("overview", "part", "status"))["Bad"] == "above typical"
