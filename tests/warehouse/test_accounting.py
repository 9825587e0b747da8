"""Every row that an import reads is new, unchanged, replaced, merged, set aside or not data."""

import tempfile
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.company import Company
from tests.support.outside import shared_data

HEADINGS = {
    "shipments": "serial_number,part_number,ship_date,plant",
    "failures": "serial_number,part_number,fail_date,reason",
}
ROWS = st.lists(
    st.tuples(st.sampled_from("ABC"), st.sampled_from("PR"), st.sampled_from([5, 6]), st.sampled_from("xy")), max_size=9
)
FILES = st.tuples(st.sampled_from(list(HEADINGS)), ROWS, st.booleans(), st.booleans())
FILLER = [(f"F{number}", "P", 1, "x") for number in range(4)]  # so that one bad row is at most a fifth


def by_hand(kind, rows, stored):
    """`stored` has, for each key, how often each of its details counts. It is brought up to date."""
    arriving = {}
    for *key, detail in rows:
        details = arriving.setdefault((kind, *key), Counter())
        if kind == "shipments":
            details.clear()
        details[detail] += 1 if kind == "failures" else 1 - details[detail]
    fates = Counter()
    for key, details in arriving.items():
        before = stored.get(key, Counter())
        lost = sum(details[detail] != times for detail, times in before.items())
        for detail, times in details.items():
            fate = "unchanged" if before[detail] == times else "replaced" if lost else "new"
            lost -= fate == "replaced"
            fates[fate] += times if key[2] == "R" else 1
        only_repeats = all(before[detail] == times for detail, times in details.items())
        stored[key] = before if only_repeats else details
    return fates + Counter(merged=len(rows) - fates.total())


@settings(max_examples=40)
@given(st.lists(FILES, min_size=1, max_size=3))
def test_each_rows_fate_is_as_worked_out_by_hand(files):
    with tempfile.TemporaryDirectory() as folder, Company(f"sqlite:///{folder}/w", folder) as company:
        company.load("part_number,repairable\nR,yes\n")
        stored = {}
        for kind, rows, has_bad_row, has_total in files:
            rows = FILLER + rows
            lines = [f"{serial},{part},2024-03-{day:02d},{detail}" for serial, part, day, detail in rows]
            lines += ["Z,P,soon,x"] * has_bad_row + ["Total,,,"] * has_total
            (source,) = company.load("\n".join([HEADINGS[kind], *lines]), kind=kind, answer="add").deliveries
            expected = by_hand(kind, rows, stored) + Counter(read=len(lines), set_aside=has_bad_row, not_data=has_total)
            assert +Counter(source.row_counts()) == expected


def test_the_summary_and_the_history_have_the_account(lite):
    first = "serial_number,part_number,ship_date,plant\n1,P,2024-01-01,East\n2,P,2024-01-01,East\n"
    lite.load(first)
    newer = first.replace("2,P,2024-01-01,East", "2,P,2024-01-01,West") + "3,P,2024-02-01,East\n"
    result = lite.run("import", lite.file(first), lite.file(newer))
    assert "5 rows read: 1 new, 3 unchanged, 1 replaced, 0 merged, 0 set aside, 0 not data." in result.stdout
    history = lite.run("imports", "list", "--format", "csv").stdout.splitlines()
    assert history[0].endswith("read,new,unchanged,replacing,merged,not_data,corrected,withdrawn,cancelled,series")
    assert history[1].endswith(",5,1,3,1,0,0,1,0,0,file1.csv")


def test_a_charts_row_is_replaced_when_it_gains_a_month(lite):
    lite.load("ship_month,shipped,2024-01,2024-02\n2024-01,100,0,1\n", part="P")
    chart = "ship_month,shipped,2024-01,2024-02,2024-03\n2024-01,100,0,1,2\n2024-02,100,,0,1\n"
    assert +lite.load(chart, part="P").deliveries[0].fates == {"replaced": 1, "new": 1}
    assert +lite.load(chart, part="P").deliveries[0].fates == {"unchanged": 2}


@pytest.mark.parametrize("step", [1, -1])
def test_a_repairable_parts_equal_rows_all_count_whenever_it_is_marked_so(company, step):
    orders = "serial_number,part_number,fail_date\n" + "A,R,2024-03-05\n" * 3 + "A,P,2024-03-05\n" * 3
    company.load("serial_number,part_number,install_date\nA,R,2024-01-01\nA,P,2024-01-01\n")
    for file in [orders, "part_number,repairable\nR,yes\n", orders][::step]:
        company.load(file)
    assert Counter(company.column("failed-units", "part")) == {"R": 3, "P": 1}


def test_a_repairable_unit_can_have_a_row_for_each_failure(lite):
    rows = "".join(f"A,R,2024-01-01,2024-0{month}-01\n" for month in (3, 4, 5))
    lite.load("serial_number,part_number,install_date,fail_date\n" + rows, "part_number,repairable\nR,yes\n", kind=None)
    assert lite.column("failed-units", "fail_date") == ["2024-03-01", "2024-04-01", "2024-05-01"]


def test_all_the_excavators_work_orders_count(lite):
    lite.load(*sorted(shared_data("real/excavators").glob("*.csv")))
    assert sum(lite.column("rates", "replacements")) == 5216


def test_a_systems_new_period_leaves_its_finished_one_and_replaces_an_overlapping_one(lite):
    def periods(*rows):
        lite.load(
            "parent_serial,part_number,sockets,install_date,removal_date\n" + "".join(f"S,F,2,{r}\n" for r in rows)
        )
        return [(row["install_date"], row.get("removal_date")) for row in lite.stored("systems")]

    periods("2020-01-01,2021-01-01")
    assert periods("2022-01-01,") == [("2020-01-01", "2021-01-01"), ("2022-01-01", None)]
    assert periods("2022-02-02,") == [("2020-01-01", "2021-01-01"), ("2022-02-02", None)]
