"""What a re-export lacks at its edges or by a small filter is asked about, and a rolling window is not."""

import datetime as dt

import pytest

from fieldrel.warehouse.records.mirror.questions import UnclearExportError
from tests.support.claims import HEADINGS, claim, log
from tests.support.company import returns_and_cost


@pytest.mark.parametrize("count", [30, 40])
@pytest.mark.parametrize(("answer", "kept"), [("replace", 0), ("add", 1)])
def test_a_deletion_of_the_oldest_record_is_asked_about_once(pumps, count, answer, kept):
    with pytest.raises(UnclearExportError, match=r"lacks the oldest 1 stored record.*Among them: C0 "):
        pumps.load(log(without=[0], count=count))
    pumps.load(log(without=[0], count=count), answer=answer)
    assert returns_and_cost(pumps)[0] == count - 1 + kept
    if count > 30 or not kept:  # an import that changes nothing leaves no trace, not even of its answer
        pumps.load(log(without=[0], count=50))
        assert returns_and_cost(pumps)[0] == 49 + kept


@pytest.mark.parametrize("step", [1, 2, 3, 10])
def test_a_rolling_window_is_not_asked_about(pumps, step):
    for start in (step, 2 * step):
        pumps.load(log(without=range(start), count=30 + start))
        assert returns_and_cost(pumps)[0] == 30 + start


def big_log(kept=lambda n, row: True, count=400):
    """A claim a day. Customer 7 has 4 of the 400, and 5 claims have no cost. Every 40th has a line for freight."""
    rows = []
    for n in range(count):
        cells = {"Failure_date": dt.date(2024, 1, 1) + dt.timedelta(n), "Serial": f"U{n}", "Customer": f"K{n % 100}"}
        own = [claim(n, **cells, Cost="" if n % 80 == 9 else 100 + n % 7)]
        own += [claim(n, **cells, Component="Freight", Cost=102.5)] if n % 40 == 5 else []
        rows += [row for row in own if kept(n, row)]
    return log(*rows, count=0, columns=(*HEADINGS, "Customer"))


@pytest.fixture
def big(lite):
    lite.load("\n".join(["Serial,Part,Ship date", *(f"U{n},Pump,2023-06-01" for n in range(900))]), big_log())
    return lite


@pytest.mark.parametrize(
    ("kept", "cause"),
    [
        (lambda n, row: row["Customer"] != "K7", "customer is K7"),
        (lambda n, row: row["Cost"] != "", "cost is blank"),
        (lambda n, row: row["Component"] != "Freight", "component is Freight"),
        (lambda n, row: not 60 <= n < 70, "date is from 2024-03-01 to 2024-03-10"),
    ],
)
def test_a_small_filter_that_shows_in_the_file_is_asked_about(big, kept, cause):
    with pytest.raises(UnclearExportError, match=f"may be filtered: it has none whose {cause}"):
        big.load(big_log(kept, count=430))


def test_scattered_deletions_are_withdrawn_unasked(big):
    big.load(big_log(lambda n, row: n not in (20, 21, 85, 120, 133, 207, 290, 291, 399), count=430))
    assert returns_and_cost(big)[0] == 421


def chart(returns, ages, last_month):
    """A pivot by months in service, of 100 units in each month of 2024."""
    rows = [
        [f"2024-{m:02}", 100, *(returns.get((m, age), "") if m + age <= last_month else "" for age in ages)]
        for m in range(1, last_month + 1)
    ]
    return "\n".join(",".join(map(str, row)) for row in [["Ship month", "Shipped", *ages], *rows])


def usual(last_month):
    return {(m, age): 1 + (m + age) % 3 for m in range(1, 13) for age in (1, 2, 3) if m + age <= last_month}


def total(company):
    return sum(row["returns"] for row in company.stored("monthly_returns"))


@pytest.mark.parametrize(("answer", "kept"), [("replace", 0), ("add", 1)])
@pytest.mark.parametrize("last_month", [8, 9])
@pytest.mark.parametrize("age", [4, 7])
def test_a_pivot_that_has_lost_its_last_age_is_asked_about(lite, age, last_month, answer, kept):
    def export(month):
        return lite.file(chart(usual(month) | {(1, 0): 1}, (0, 1, 2, 3), month))

    lite.load(chart(usual(8) | {(1, 0): 1, (1, age): 1}, (0, 1, 2, 3, age), 8), part="P", kind="nevada")
    with pytest.raises(UnclearExportError, match=f"1 in 2024-0{1 + age} of P shipped in 2024-01"):
        lite.load(export(last_month), part="P")
    lite.load(export(last_month), part="P", answer=answer)
    assert total(lite) == sum(usual(last_month).values()) + 1 + kept
    if last_month == 9:
        lite.load(export(10), part="P")
        assert total(lite) == sum(usual(10).values()) + 1 + kept


def test_a_pivot_that_has_lost_its_first_age_is_asked_about(lite):
    lite.load(chart(usual(8) | {(3, 0): 1}, (0, 1, 2, 3), 8), part="P")
    later = lite.file(chart(usual(9), (1, 2, 3), 9))
    with pytest.raises(UnclearExportError, match="1 in 2024-03 of P shipped in 2024-03"):
        lite.load(later, part="P", through="2024-09-30")
    lite.load(later, part="P", through="2024-09-30", answer="replace")
    assert total(lite) == sum(usual(9).values())


def test_a_pivot_that_has_lost_its_last_calendar_month_is_asked_about(lite):
    lite.load("Ship month,Shipped,2024-01,2024-02,2024-03\n2024-01,100,3,2,1\n2024-02,100,,4,", part="P")
    later = "Ship month,Shipped,2024-01,2024-02\n2024-01,100,3,2\n2024-02,100,,4"
    with pytest.raises(UnclearExportError, match="1 in 2024-03 of P shipped in 2024-01"):
        lite.load(later, part="P")
    lite.load(later, part="P", answer="replace")
    assert total(lite) == 9
