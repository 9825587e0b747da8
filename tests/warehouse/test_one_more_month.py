"""A month's import into a large part reads the units that it concerns, and no others."""

import datetime as dt
import random

import pytest

from fieldrel.intake.forms import tidying
from fieldrel.ledger.codes import FOREVER
from fieldrel.warehouse.database import bulk
from fieldrel.warehouse.derived import spell_blobs
from fieldrel.warehouse.derived.layers import first_to_merge
from fieldrel.warehouse.derived.rebuilding import rebuild_all
from fieldrel.warehouse.records.history.undoing import undo
from tests.support.catalogues import stored_parts
from tests.support.company import Company

SHIPMENTS, EVENTS = "serial_number,part_number,ship_date\n", "serial_number,part_number,action,date\n"
UNITS = "serial_number,part_number,install_date,end_date,failed\n"
HISTORY = SHIPMENTS + "".join(f"SN-{number:04d},P,2024-01-{1 + number % 28:02d}\n" for number in range(400))
AHEAD = EVENTS + "SN-0007,P,fail,2024-02-20\nSN-0008,P,fail,2024-03-04\nsn 9001,P,install,2024-02-25\n"


@pytest.fixture(autouse=True)
def every_part_is_large(monkeypatch):
    monkeypatch.setattr("fieldrel.warehouse.derived.layers.FEWEST_SPELLS_IN_LAYERS", 0)


@pytest.fixture
def read(monkeypatch):
    """The serial numbers of all the records that are read, and the layers."""
    noted, pieces, read_blob = [], bulk._pieces, bulk.read_blob

    def of_records(*arguments):
        for rows in pieces(*arguments):
            noted.extend(rows["serial_number"].to_pylist() if "serial_number" in rows.column_names else ())
            yield rows

    def of_blobs(connection, query):
        noted.append("a layer")
        return read_blob(connection, query)

    monkeypatch.setattr(bulk, "_pieces", of_records)
    monkeypatch.setattr(bulk, "read_blob", of_blobs)
    return noted


def assert_is_as_if_rebuilt(company):
    def stored():
        return {name: (each["spells"], each["groups"]) for name, each in stored_parts(company).items()}

    updated = stored()
    with company.warehouse.writing() as connection:
        rebuild_all(connection)
    assert stored() == updated


@pytest.mark.parametrize(
    ("month", "concerned", "failed"),
    [
        pytest.param(SHIPMENTS + "SN-0400,P,2024-03-31", [], [], id="a new unit"),
        pytest.param(EVENTS + "SN-0001,P,fail,2024-03-31", ["SN-0001"], ["SN-0001"], id="a failure"),
        pytest.param(EVENTS + "sn0001,P,fail,2024-03-31", ["SN-0001"], ["SN-0001"], id="respelt"),
        pytest.param("serial_number,fail_date\nsn0001,2024-03-31", ["SN-0001"], ["SN-0001"], id="with no part"),
        pytest.param(SHIPMENTS + "SN-9001,P,2024-02-21", ["sn 9001"], [], id="a shipment after its respelt install"),
    ],
)
def test_only_its_own_units_are_read_and_those_that_were_ahead(company, read, month, concerned, failed):
    company.load(HISTORY, AHEAD, through="2024-02-29")
    read.clear()
    company.load(month, through="2024-03-31")
    assert set(read) == {"SN-0008", *concerned}
    assert sorted(company.column("failed-units", "serial_number")) == [*failed, "SN-0007", "SN-0008"]
    assert_is_as_if_rebuilt(company)


def test_a_file_that_repeats_the_history_reads_no_layer(lite, read):
    lite.load(HISTORY)
    lite.load(HISTORY + "SN-0400,P,2024-02-01")
    assert "a layer" not in read
    assert lite.column("ship-months", "shipped") == [400, 1]


def test_a_filter_on_single_units_passes_over_the_spells_that_a_month_has_replaced(lite):
    installs = "".join(f"SN-{number:04d},P,install,2024-02-01,S{number % 2}\n" for number in range(400))
    lite.load(HISTORY, EVENTS.replace("date", "date,site_id") + installs)
    lite.load(EVENTS + "SN-0001,P,fail,2024-03-31")

    def at_one_site():
        with Company(lite.url, lite.folder) as other, other.warehouse.snapshot() as snapshot:
            groups = snapshot.grouped_spells("P", (("site", ("S1",)),)).to_pylist()
            return len(spell_blobs.read_spells(snapshot.connection, ["P"]).layers[0]), groups

    layers, groups = at_one_site()
    assert layers == 2
    assert_is_as_if_rebuilt(lite)
    assert sum(each["units"] for each in groups) == sum(each["units"] for each in at_one_site()[1])
    assert sum(each["units"] for each in groups if each["known_until"] == FOREVER) == 200


@pytest.mark.parametrize("seed", range(4))
def test_the_data_through_date_may_move_to_and_fro_among_the_records(lite, seed):
    chance = random.Random(seed)

    def day(earliest=0):
        return dt.date(2024, 1, 1) + dt.timedelta(10 * chance.randrange(earliest, 12))

    def serial():
        return chance.choice(["SN-{:04d}", "SN-{:04d}", "sn{:04d}"]).format(chance.randrange(395, 410))

    def files():
        part = chance.choice("PQ")
        yield SHIPMENTS + "".join(f"{serial()},{part},{day()}\n" for _ in range(2))
        yield EVENTS + "".join(f"{serial()},{part},{chance.choice(['install', 'fail'])},{day()}\n" for _ in range(4))
        yield UNITS + "".join(f"U{chance.randrange(5)},{part},2024-01-01,{day()},{failed}\n" for failed in "001")

    lite.load(HISTORY, EVENTS + "SN-0001,P,fail,2024-02-01", through="2024-04-30")
    failure = tidying.RecordKey("P", "SN-0001", "fail", dt.date(2024, 2, 1))
    tidying.correct(lite.warehouse, failure, "date", "2024-03-15", "from the repair note", None)
    for step in range(12):
        if step > 2 and chance.random() < 0.25:
            undo(lite.warehouse)
        else:
            lite.load(
                *chance.sample(list(files()), 2),
                through=str(day(3)),
                accept=True,
                answer=chance.choice(["add", "replace"]),
                source="one",
            )
        if chance.random() < 0.5:  # which would also mend what is noted of the units ahead
            assert_is_as_if_rebuilt(lite)
    assert_is_as_if_rebuilt(lite)


def test_a_spell_is_rewritten_only_a_few_times_in_ten_years():
    layers, written = [60_000], 0
    for _ in range(120):
        first = first_to_merge(sizes := [*layers, 1_000])
        layers = [*sizes[:first], sum(sizes[first:])]
        written += layers[-1]
        assert len(layers) <= 10
    assert written <= 5 * 120_000
