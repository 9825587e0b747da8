"""The units that problems are searched among, against sums over the files."""

import numpy as np
import pandas as pd
import pytest

from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.problems.census import units_and_failures
from fieldrel.dates import parse_month
from fieldrel.stats.surveillance.search.places import UNKNOWN
from fieldrel.warehouse.derived import spell_blobs

DIMENSIONS, BLANK, AFTER = ["site", "customer", "line"], "-", pd.Timestamp("2024-07-01")
SITES = "site_id,customer\nS1,Acme\nS2,Acme\nS3,Zed"


def fleet(part, size):
    random = np.random.default_rng(size)
    shipped = pd.Timestamp("2024-01-01") + pd.to_timedelta(random.integers(0, 120, size), "D")
    failed = pd.Series(shipped + pd.to_timedelta(random.integers(1, 700, size), "D"))
    units = pd.DataFrame({"serial_number": [f"U{number}" for number in range(size)], "part_number": part})
    units = units.assign(ship_date=shipped, install_date=shipped, fail_date=failed.where(failed < AFTER))
    units["site_id"] = random.choice(["S1", "S2", "S3", f"only {part}", None], size)
    units["line"] = random.choice([*(f"L{number}" for number in range(200)), None], size)  # more than a byte has
    return units


@pytest.mark.parametrize(
    "selection",
    [Selection(("P",)), Selection(("P", "Q"), pool=True), Selection(("P",), (("customer", ("Acme",)),))],
    ids=["a part", "a pool", "a filter"],
)
def test_each_unit_counts_once_across_pieces_and_layers(lite, monkeypatch, selection):
    monkeypatch.setattr("fieldrel.warehouse.derived.layers.FEWEST_SPELLS_IN_LAYERS", 0)
    monkeypatch.setattr("fieldrel.warehouse.database.bulk.ROWS_IN_A_GROUP", 300)
    monkeypatch.setattr("fieldrel.warehouse.derived.pieces.ROWS_IN_A_PIECE", 500)
    units = pd.concat([fleet("P", 2_000), fleet("Q", 700)], ignore_index=True)
    is_late = (units["fail_date"] >= "2024-06-01") & (units["part_number"] == "P")
    lite.load(units.assign(fail_date=units["fail_date"].mask(is_late)).to_csv(index=False), SITES, through="2024-06-30")
    lite.load(units[is_late].to_csv(index=False), through="2024-06-30")
    with lite.warehouse.snapshot() as snapshot:
        assert len(spell_blobs.read_spells(snapshot.connection, ["P"]).layers[0]) == 2
        (population,) = populations(snapshot, selection)
        found, failures = units_and_failures(population, DIMENSIONS, parse_month("2024-02"), parse_month("2024-04"))

    units = units.assign(
        site=units["site_id"], customer=units["site_id"].map({"S1": "Acme", "S2": "Acme", "S3": "Zed"})
    )
    units = units[units["part_number"].isin(selection.parts) & ((units["customer"] == "Acme") | (not selection.where))]
    units = units.fillna(dict.fromkeys(DIMENSIONS, BLANK)).assign(lot=(units["ship_date"].dt.month - 2).clip(lower=0))
    days, has_failed = (units["fail_date"].fillna(AFTER) - units["ship_date"]).dt.days, units["fail_date"].notna()

    def named(codes):
        return [[BLANK if code == UNKNOWN else found.values[name][code] for code in codes[name]] for name in DIMENSIONS]

    def sums(values, keys):
        return pd.Series(np.asarray(values, dtype=float)).groupby([np.asarray(each) for each in keys]).sum().to_dict()

    ours, theirs = [found.searched.lot, *named(found.searched.codes)], [units[name] for name in ("lot", *DIMENSIONS)]
    assert sums(found.searched.time, ours) == sums(days, theirs)
    assert sums(found.working, ours) == sums(~has_failed, theirs)
    failed = units[has_failed]
    assert sums(failures.units, named(failures.codes)) == sums(np.ones(len(failed)), [failed[n] for n in DIMENSIONS])
