"""The phrases that set a problem's claims apart."""

import numpy as np
import pandas as pd
import pytest

from fieldrel.stats.text.phrases import distinctive_phrases
from tests.support.outside import shared_data
from tests.support.pages import Site


def phrases(own, others, periods=None):
    is_own = np.arange(len(own) + len(others)) < len(own)
    periods = np.zeros(len(is_own), dtype=int) if periods is None else np.array(periods)
    return [each.text for each in distinctive_phrases([*own, *others], is_own, periods, 5)]


@pytest.mark.parametrize(
    ("own", "other", "expected"),
    [
        ("Replaced pump, SEAL cracked. Tested ok", "replaced pump, tested ok", "seal cracked"),
        ("replaced pump seal cracked tested ok", "replaced pump tested ok", "seal cracked"),
        ("not heating", "not pumping", "not heating"),
        ("O-ring doesn't seat", "noisy", "o-ring doesn't seat"),
        ("密封破裂", "噪音", "密封破裂"),
    ],
)
def test_a_finding_comes_once_in_its_own_words(own, other, expected):
    assert phrases([own] * 12 + [other] * 18, [other] * 100) == [expected]


def test_a_new_way_of_writing_is_no_finding():
    old, new = "pump replaced", "pump replaced, checklist done"
    assert phrases([new] * 30, [new] * 30 + [old] * 200, [1] * 60 + [0] * 200) == []


def test_real_comments_chosen_at_random_have_no_phrase():
    comments = pd.read_csv(shared_data("real/repair_comments/vacuums.csv"))["comment"].dropna()
    for seed, size in enumerate((10, 40, 150, 600)):
        shuffled = comments.sample(frac=1, random_state=seed).tolist()
        assert phrases(shuffled[:size], shuffled[size:]) == []


def test_a_problem_has_its_phrase_in_the_table_and_on_its_page(lite):
    shipments, failures = ["serial_number,part_number,ship_date"], ["serial_number,fail_date,Technician Comment"]
    for month in range(1, 9):
        shipments += [f"S{month}-{n},P,2024-{month:02}-05" for n in range(500)]
        for n in range(60 if month == 4 else 6):
            finding = "seal cracked; " if month == 4 and n % 2 else ""
            failures.append(f"S{month}-{n},2024-{month + 1 + n % 3:02}-10,{finding}swapped unit")
    lite.load("\n".join(shipments), "\n".join(failures))
    assert lite.table("problems", "first_month", "phrases") == [("2024-04", "seal cracked")]
    with Site(lite) as site:
        text = site.page("/problem").text
    assert all(words in text for words in ("“seal cracked”", "30 of 60 (50%)", "0 of 42 (0%)", "cracked; swapped unit"))


def test_two_problems_with_one_fault_do_not_hide_each_others_phrase(lite):
    shipments, failures = ["serial_number,part_number,ship_date,plant"], ["serial_number,fail_date,comment"]
    for month in range(1, 13):
        shipments += [f"S{month}-{n},P,2024-{month:02}-05,{'East' if n % 10 else 'West'}" for n in range(500)]
        for n in range(500):
            is_bad = (month == 4 and n % 5 == 1) or n % 20 == 0
            if is_bad or n % 200 == 7:
                failed = np.datetime64(f"2024-{month:02}-05") + 10 + n % 70
                failures.append(f"S{month}-{n},{failed},{'seal cracked' if is_bad else 'noisy'}")
    lite.load("\n".join(shipments), "\n".join(failures))
    assert lite.column("problems", "phrases") == ["seal cracked"] * 2


def test_words_of_grammar_are_no_finding():
    assert phrases([f"the {n}x is on {n}y" for n in range(30)], ["noisy"] * 100) == []
    assert phrases(["the seal is cracked"] * 30, ["noisy"] * 100) == ["seal is cracked"]
