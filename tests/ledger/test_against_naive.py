import datetime as dt
import random
import tempfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import naive_ledger
from tests.support.company import Company
from tests.support.naive_ledger import DAY, Record

START, THROUGH = dt.date(2024, 1, 1), dt.date(2024, 6, 20)
ACTIONS = ["ship"] * 3 + ["install"] * 4 + ["fail"] * 3 + ["deinstall"] * 2 + ["upgrade", "ppfail", "spare_ppfail"]
RULES = st.fixed_dictionaries(
    {"repairable": st.booleans(), "assume": st.booleans(), "hours_per_day": st.sampled_from([24, 8, 7.5])}
)


def histories(chance, units):
    """Half the units are orderly. The others have any actions, often on one day or a month's edge."""
    records = {}
    for serial in (f"{number:03d}" for number in range(units)):
        orderly = chance.random() < 0.5
        actions = ["ship", "install", "deinstall", "install", "fail"] if orderly else chance.choices(ACTIONS, k=7)
        day, prior = START + DAY * chance.randrange(60), chance.choice([0, 0, 0, 11, 300, 2000])
        for action in actions[: chance.randint(1, len(actions))]:
            day += DAY * chance.choice([0, 0, 1, 3, 12, 30, 45])
            day = (day + DAY * 31).replace(day=1) if chance.random() < 0.1 else day
            reported = day + DAY * chance.randrange(50) if action != "ship" and chance.random() < 0.3 else None
            hours = prior if action in ("install", "upgrade") else 0
            records[serial, action, day] = Record(serial, action, day, reported, chance.random() < 0.3, hours)
    anchor = [Record("first", "ship", START), Record("first", "install", START + DAY * 9)]
    return anchor + list(records.values())


def load(company, records, through, repairable, assume, hours_per_day):
    ships = [f"{r.serial},P,{r.date},{'reseller' if r.reseller else 'direct'}" for r in records if r.action == "ship"]
    events = [
        f"{r.serial},P,{r.action},{r.date},{r.reported or ''},{r.prior_hours}" for r in records if r.action != "ship"
    ]
    company.load(
        "\n".join(["serial_number,part_number,ship_date,channel", *ships]),
        "\n".join(["serial_number,part_number,action,date,reported_date,prior_hours", *events]),
        f"part_number,repairable,missing_install,hours_per_day,report_delay_days\nP,{repairable},"
        # The day-by-day version makes no allowance for late reports.
        f"{'assume' if assume else 'not_in_service'},{hours_per_day},0",
        through=str(through),
        strict=True,
        accept=True,  # these records contradict each other on purpose
        answer="add",
    )


def fresh():
    folder = tempfile.TemporaryDirectory()
    company = Company(f"sqlite:///{folder.name}/warehouse.sqlite", folder.name)
    company.keep_alive = folder
    return company


def assert_agrees(company, records, through, rules, **query):
    rates, cells, ages = naive_ledger.tables(records, through, **rules)
    found = company.table("rates", "month", "hours", "replacements", **query)
    assert {month: (hours, count) for month, hours, count in found if hours or count} == rates
    found = company.table("cohorts", "ship_month", "month_in_service", "shipped", "at_risk", "replacements", **query)
    assert {row[:2]: row[2:] for row in found} == cells
    found = company.table("failed-units", "age_days", "first_failure", **query)
    assert sorted(age for age, is_first in found if is_first) == pytest.approx(ages, abs=0.006)


@settings(max_examples=40)
@given(st.integers(), RULES)
def test_the_ledger_agrees_with_a_day_by_day_version_in_any_row_order_and_as_of_any_month(seed, rules):
    chance = random.Random(seed)
    records = histories(chance, 60)
    with fresh() as company:
        load(company, chance.sample(records, len(records)), THROUGH, **rules)
        assert_agrees(company, records, THROUGH, rules)
        for month_end in (dt.date(2024, 2, 29), dt.date(2024, 4, 30)):
            assert_agrees(company, records, month_end, rules, as_of=f"{month_end:%Y-%m}")


@settings(max_examples=12)
@given(st.integers(), RULES, st.sampled_from([dt.date(2024, 1, 31), dt.date(2024, 3, 31), dt.date(2024, 5, 31)]))
def test_as_of_equals_an_import_that_was_cut_off_then(seed, rules, month_end):
    records = histories(random.Random(seed), 60)
    with fresh() as whole, fresh() as cut:
        load(whole, records, THROUGH, **rules)
        load(cut, [r for r in records if max(r.date, r.reported or r.date) <= month_end], month_end, **rules)
        for name in ("rates", "cohorts", "p-chart", "removed", "findings", "failed-units", "overview", "alerts"):
            assert whole.table(name, as_of=f"{month_end:%Y-%m}") == cut.table(name), name


@pytest.mark.parametrize("seed", range(3))
def test_records_that_arrive_in_pieces_give_the_same_ledger(company, seed, monkeypatch):
    monkeypatch.setattr("fieldrel.warehouse.derived.reworking.RECORDS_PER_BATCH", 40)
    monkeypatch.setattr("fieldrel.warehouse.derived.batches.BYTES_IN_A_BATCH", 2_000)
    monkeypatch.setattr("fieldrel.warehouse.derived.batches._ONE_IN", 1)
    monkeypatch.setattr("fieldrel.warehouse.derived.pieces.ROWS_IN_A_PIECE", 30)
    monkeypatch.setattr("fieldrel.warehouse.database.bulk.ROWS_IN_A_GROUP", 20)
    chance, rules = random.Random(seed), {"repairable": seed == 1, "assume": seed != 2, "hours_per_day": 24}
    records = histories(chance, 80)
    shuffled = chance.sample(records, len(records))
    for piece, through in enumerate([dt.date(2024, 3, 10), dt.date(2024, 12, 1), THROUGH, THROUGH]):
        load(company, list(dict.fromkeys(shuffled[piece::4] + shuffled[:30])), through, **rules)
    assert_agrees(company, records, THROUGH, rules)
