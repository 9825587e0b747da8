"""A claim's total that is repeated on each of its lines counts once, and lines' own costs are still added up."""

import pytest

from fieldrel.intake.across_sheets.judging import DoubtError
from fieldrel.warehouse.records.history.undoing import undo
from tests.support.claims import HEADINGS, SHIPMENTS, claim, log
from tests.support.company import returns_and_cost

COMPONENTS = ("Motor", "Seal", "Belt")
WITHOUT_COMPONENT = tuple(name for name in HEADINGS if name != "Component")


def lines(numbers, cost=lambda n, line: 100 + n):
    """Claim n has 1, 2 or 3 lines in turn. Unless `cost` says otherwise, each line has the claim's total, 100 + n."""
    return [
        claim(n, Component=name, Line=line, Work=f"Step {line}", Cost=cost(n, line), Ship_date="2023-06-01")
        for n in numbers
        for line, name in enumerate(COMPONENTS[: 1 + n % 3], 1)
    ]


def total(numbers):
    return sum(100 + n for n in numbers)


@pytest.mark.parametrize(
    "columns",
    [HEADINGS, (*HEADINGS, "Line"), (*WITHOUT_COMPONENT, "Line"), (*WITHOUT_COMPONENT, "Work")],
    ids=["component", "both", "line", "own column"],
)
def test_a_repeated_total_counts_once_whatever_tells_the_lines_apart(company, columns):
    company.load(SHIPMENTS)
    loaded = company.load(log(*lines(range(30)), count=0, columns=columns)).loaded
    assert returns_and_cost(company) == (30, total(range(30)))
    assert loaded.changes["failures"]["new"]["cost"] == total(range(30))
    assert any("20 claims has the same cost" in note and "counts once" in note for note in loaded.warnings)


def test_a_repeated_total_counts_once_in_returns_with_no_serial_number(lite):
    columns = ("Claim No", "Part", "Ship date", "Failure date", "Component", "Cost")
    lite.load("Part,Ship month,Quantity\nPump,2023-06,900")
    lite.load(log(*lines(range(30)), count=0, columns=columns), kind="failures")
    assert returns_and_cost(lite) == (30, total(range(30)))


def test_the_order_of_the_rows_does_not_matter_and_a_changed_total_is_corrected(lite):
    lite.load(SHIPMENTS, log(*lines(range(30)), count=0))
    assert not lite.load(log(*reversed(lines(range(30))), count=0)).loaded.changed
    lite.load(log(*lines(range(33), lambda n, line: 500 if n == 5 else 100 + n), count=0))
    assert returns_and_cost(lite) == (33, total(range(33)) + 500 - 105)


def test_parts_whose_claims_have_one_line_or_no_cost_are_left_alone(lite):
    others = claim(40, Serial="V1", Part="Valve", Cost=9), claim(41, Serial="H1", Part="Hose", Cost="")
    lite.load(f"{SHIPMENTS}\nV1,Valve,2023-06-01\nH1,Hose,2023-06-01", log(*lines(range(30)), *others, count=0))
    assert returns_and_cost(lite) == (32, total(range(30)) + 9)


def test_a_small_later_file_is_read_as_the_earlier_ones_were(company):
    company.load(SHIPMENTS, company.file(log(*lines(range(30)), count=0), "claims 1.csv"))
    company.load(company.file(log(*lines([30, 32, 33]), count=0), "claims 2.csv"))
    assert returns_and_cost(company) == (33, total([*range(31), 32, 33]))


def test_credits_cancelled_lines_and_a_claim_with_costs_of_its_own_keep_their_meaning(lite):
    rows = lines(range(30), lambda n, line: 10 * line if n == 2 else 100 + n)
    rows += [claim(4, Component="Refund", Cost=-25), claim(7, Component="Axle", Cost=107, Status="Void")]
    lite.load(SHIPMENTS, log(*rows, count=0))
    assert returns_and_cost(lite) == (30, total(range(30)) - 102 + 60 - 25)


def test_a_claims_labour_beside_each_lines_parts_counts_once(lite):
    columns = ("Claim No", "Serial", "Part", "Failure date", "Component", "Parts cost", "Labour cost", "Travel cost")
    rows = [row | {"Parts cost": row["Line"], "Labour cost": row["Cost"], "Travel cost": 2} for row in lines(range(30))]
    with pytest.raises(DoubtError, match="20 claims has the same travel cost"):
        lite.load(SHIPMENTS, log(*rows, count=0, columns=columns))
    lite.load(SHIPMENTS, log(*rows, count=0, columns=columns), accept=True)
    assert not lite.load(log(*rows, count=0, columns=columns)).loaded.changed
    assert returns_and_cost(lite) == (30, 10 * (1 + 3 + 6) + total(range(30)) + 60 * 2)


def test_lines_with_costs_of_their_own_are_added_up_even_where_some_are_equal(lite):
    rows = lines(range(30), lambda n, line: 40 if n < 12 else 10 * line)
    lite.load(SHIPMENTS, lite.file(log(*rows, count=0), "claims 1.csv"))
    assert returns_and_cost(lite) == (30, 24 * 40 + 6 * (10 + 30 + 60))
    later = lite.load(lite.file(log(*lines([30, 31], lambda n, line: 40), count=0), "claims 2.csv"))
    assert returns_and_cost(lite) == (32, 24 * 40 + 6 * (10 + 30 + 60) + 3 * 40)
    assert any("The lines are added up" in note for note in later.loaded.warnings)


def test_an_rma_for_several_units_costs_as_much_for_each(lite):
    rows = [claim(n, Claim_No=f"R{n // 3}", Cost=100 + n // 3) for n in range(30)]
    lite.load(SHIPMENTS, log(*rows, count=0))
    assert returns_and_cost(lite) == (30, 3 * total(range(10)))


@pytest.mark.parametrize("with_lines", [[1], [1, 2]])
def test_too_few_claims_to_show_it_are_asked_about_until_one_is_mended(lite, with_lines):
    lite.load(SHIPMENTS)
    numbers = [*range(0, 30, 3), *with_lines]
    with pytest.raises(DoubtError, match="has the same cost, as in C1 Pump S01"):
        lite.load(log(*lines(numbers), count=0), kind="failures")
    lite.load(log(*lines(numbers, lambda n, line: 100 + n if line == 1 else ""), count=0))
    lite.load(log(*lines([*numbers, 30]), count=0))
    assert returns_and_cost(lite) == (len(numbers) + 1, total([*numbers, 30]))


def test_equal_lines_that_were_accepted_are_added_up_from_then_on(lite):
    lite.load(SHIPMENTS, lite.file(log(*lines([0, 1, 3]), count=0), "claims 1.csv"), accept=True)
    lite.load(lite.file(log(*lines([4, 6]), count=0), "claims 2.csv"))
    assert returns_and_cost(lite) == (5, total([0, 1, 1, 3, 4, 4, 6]))


def test_a_log_in_which_most_claims_repeat_an_amount_is_asked_about(lite):
    with pytest.raises(DoubtError, match="16 claims has the same cost"):
        lite.load(SHIPMENTS, log(*lines(range(30), lambda n, line: line if n < 6 else 100 + n), count=0))


@pytest.mark.parametrize("columns", [HEADINGS, (*HEADINGS, "Line")], ids=["component", "line"])
@pytest.mark.parametrize("at_once", [False, True])
@pytest.mark.parametrize(
    ("late", "growth"),
    [
        (claim(19, Component="Belt", Line=3, Cost=119), 0),
        (claim(19, Component="Belt", Line=3, Cost=150), 31),
        (claim(19, Component="Seal", Line=2, Cost=119, Status="Paid"), 0),
        (claim(19, Component="Refund", Line=3, Cost=-8), -8),
    ],
    ids=["same total", "new total", "changed line", "credit"],
)
def test_a_late_line_does_not_add_the_total_again(lite, columns, at_once, late, growth):
    first = lite.file(log(*lines(range(30)), count=0, columns=columns), "claims 1.csv")
    second = lite.file(log(late, *lines(range(30, 60, 3)), count=0, columns=columns), "claims 2.csv")
    lite.load(SHIPMENTS)
    for files in [(first, second)] if at_once else [(first,), (second,)]:
        lite.load(*files)
    assert returns_and_cost(lite) == (40, total([*range(30), *range(30, 60, 3)]) + growth)
    assert not lite.load(second, answer="add").loaded.changed


def test_late_lines_month_after_month_keep_each_total_once_and_can_be_undone(company):
    columns = (*WITHOUT_COMPONENT[:-2], "Line", "Labour cost", "Travel cost")

    def load(name, *rows):
        rows = [row | {"Labour cost": row["Cost"], "Travel cost": row["Cost"] - 100} for row in rows]
        return company.load(company.file(log(*rows, count=0, columns=columns), name)).loaded

    company.load(SHIPMENTS)
    load("claims 1.csv", *lines(range(1, 30)))
    before = company.everything()
    for month in (2, 3):
        load(f"claims {month}.csv", claim(29, Line=2 + month, Cost=129), *lines([27 + 3 * month]))
    assert returns_and_cost(company) == (31, sum(100 + 2 * n for n in [*range(1, 30), 33, 36]))
    undo(company.warehouse)
    undo(company.warehouse)
    assert company.everything() == before


def test_a_late_line_with_the_stored_cost_is_asked_about_if_no_claim_shows_what_it_means(lite):
    columns = (*HEADINGS, "Line")
    lite.load(SHIPMENTS, log(*lines(range(0, 30, 3)), count=0, columns=columns))
    late = log(claim(27, Line=2, Component="Seal", Cost=127), *lines([30, 33, 36]), count=0, columns=columns)
    with pytest.raises(DoubtError, match=r"a further line of C27 .* has the stored cost"):
        lite.load(late)
    lite.load(late, accept=True)
    assert returns_and_cost(lite) == (13, total([*range(0, 39, 3), 27]))


@pytest.mark.parametrize("amount", ["Cost", "Parts cost"])
@pytest.mark.parametrize("way", ["in turn", "at once", "re-exported"])
def test_late_lines_leave_the_reason_of_their_claim(lite, amount, way):
    headings = f"Claim No,Serial,Part,Failure date,Component,Reason,{amount}\n"
    stored = [f"C{n},S{n},P,2024-03-0{n},{name},Leak,{100 + n}\n" for n in range(1, 5) for name in ("Motor", "Seal")]
    stored.append("C5,S5,P,2024-03-05,Motor,Leak,200\n")
    late = ["C4,S4,P,2024-03-04,Belt,Noise,104\n", "C4,S4,P,2024-03-04,Axle,Wear,104\n"]
    news = [f"C{n},S{n},P,2024-03-0{n},Motor,Leak,{100 + n}\n" for n in (6, 7)]
    months = [stored, [late[0], news[0]], [late[1], news[1]]]
    if way == "re-exported":
        months = [stored, stored + months[1], stored + months[1] + months[2]]
    files = [lite.file(headings + "".join(rows), f"claims {n}.csv") for n, rows in enumerate(months)]
    lite.load("serial,part,ship_date\n" + "".join(f"S{n},P,2024-01-01\n" for n in range(1, 9)))
    for together in [files] if way == "at once" else [[file] for file in files]:
        lite.load(*together)
    for _ in ("as imported", "after the last file again"):
        assert returns_and_cost(lite) == (7, 200 + total([1, 2, 3, 4, 6, 7]))
        assert set(lite.column("reasons", "reason")) == {"Leak"}
        lite.load(files[-1], answer="add")
