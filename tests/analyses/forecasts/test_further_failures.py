"""A problem's extra failures to come, against what its simulated cause must bring."""

import numpy as np
import pandas as pd
import pytest

from fieldrel.analyses.forecasts.further_failures import further_failures
from fieldrel.analyses.forecasts.survivors import IN_ALL
from fieldrel.analyses.overview.current_findings import current_findings
from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection

END, LOT = np.datetime64("2024-12-31"), np.repeat(np.arange(24), 500)
SHIPPED = (np.datetime64("2023-01") + LOT).astype("datetime64[D]") + np.arange(len(LOT)) % 28
YEARS_OLD = (END - SHIPPED).astype(int) / 365
IS_BAD = (LOT >= 15) & (LOT <= 17)
SOUND, LUCK = np.random.default_rng(3).exponential(size=(2, len(LOT))) / [[0.02], [1]]


def load(company, years, *parts, heard_to=np.inf):
    """Load units whose lives are so many years."""
    failed = pd.Series(SHIPPED + np.minimum(365 * years, 9_000).astype(int))
    units = pd.DataFrame({"part_number": "P", "ship_date": SHIPPED}, index=10_000 + np.arange(len(LOT)))
    units["fail_date"] = failed.where(years < np.minimum(YEARS_OLD, heard_to)).to_numpy()
    company.load(units.to_csv(index_label="serial_number"), *parts, through=str(END))


def further(company, **options):
    with company.warehouse.snapshot() as snapshot:
        (problem,) = current_findings(snapshot, ["P"], None)
        return further_failures(populations(snapshot, Selection())[0], problem, **options)


def test_a_lasting_fault_goes_on_within_the_warranty_and_after_it(lite):
    years = np.where(IS_BAD, np.minimum(SOUND, LUCK / 0.3), SOUND)
    load(lite, years, "part_number,warranty_months,failures_seen\nP,12,in_warranty", heard_to=1)
    ages = YEARS_OLD[IS_BAD & (years > YEARS_OLD)]
    for warranty, time in ((None, 1 - ages), (IN_ALL, np.ones(len(ages)))):
        found, truth = further(lite, warranty_months=warranty), 0.3 / 0.32 * -np.expm1(-0.32 * time).sum()
        assert found.expected == pytest.approx(truth, rel=0.25)
        assert found.bounds()[0] < truth < found.bounds()[1] < 2 * truth
    assert (len(found.ship_months), found.units.sum()) == (3, pytest.approx(len(ages)))
    assert found.runs.mean(axis=0) == pytest.approx(found.by_ship_month, rel=0.15)


def test_weak_units_that_have_run_out_bring_few_more(lite):
    is_weak = IS_BAD & (np.arange(len(LOT)) % 7 == 0)
    load(lite, np.where(is_weak, 0.25 * np.sqrt(LUCK), SOUND))
    found = further(lite)
    assert found.bounds()[0] == 0
    assert found.expected < 5


def test_a_part_that_misses_its_goal_goes_on_missing_it(lite):
    years = LUCK / 0.06
    load(lite, years, "part_number,goal_mtbpr_hours\nP,438000")  # 2% a year
    found, truth = further(lite, months=6), 0.04 / 2 * (years > YEARS_OLD).sum()
    assert found.expected == pytest.approx(truth, rel=0.15)
    assert found.bounds()[0] < truth < found.bounds()[1]


def test_an_event_that_is_over_brings_no_more(lite):
    is_struck = (YEARS_OLD > 0.6) & (np.arange(len(LOT)) % 30 == 0)
    load(lite, np.where(is_struck, YEARS_OLD - 0.55, SOUND))
    found = further(lite)
    assert (found.expected, found.bounds()) == (0, (0, 0))
