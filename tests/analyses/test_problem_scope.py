import numpy as np
import pytest

from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.problems.scope import ProblemScope
from fieldrel.dates import parse_month

MAY = parse_month("2025-05")
LOTS = (("lot", ("A; 1", "B")), ("plant", ("Brno",)))


def test_a_scope_is_read_back_from_json_and_from_its_key():
    scope = ProblemScope("segment", MAY, MAY + 2, LOTS, (MAY + 1,), has_open_end=True)
    assert ProblemScope.from_json(scope.to_json()) == scope
    assert ProblemScope.from_key(scope.key) == ProblemScope("segment", MAY, MAY + 2, LOTS)
    released = ProblemScope.from_key("segment 2025-05 2025-07 plant=Penang; revision=C")
    assert released.filters == (("plant", ("Penang",)), ("revision", ("C",)))


@pytest.mark.parametrize(
    ("scope", "words", "held"),
    [
        (ProblemScope("ship_months", MAY, MAY + 2, (), (MAY + 1,)), "units shipped in May and July 2025", [0, 2]),
        (
            ProblemScope("ship_months", MAY, MAY + 4, (), (MAY + 3,)),
            "units shipped from May to July 2025 and in September 2025",
            [0, 1, 2, 4],
        ),
        (
            ProblemScope("segment", MAY + 3, MAY + 3, LOTS[1:], has_open_end=True),
            "units with plant Brno shipped since August 2025",
            [3, 4],
        ),
        (
            ProblemScope("segment", MAY + 1, MAY + 2, LOTS, has_open_start=True, has_open_end=True),
            "units with lot A; 1 or B and plant Brno",
            [0, 1, 2, 3, 4],
        ),
    ],
)
def test_a_scope_names_and_marks_its_own_months(scope, words, held):
    assert scope.units() == words
    assert np.flatnonzero(scope.holds_ship_months(MAY + np.arange(5))).tolist() == held


def test_a_scope_marks_its_units_and_their_failures(lite):
    rows = ["1,2025-05-02,A,2025-08-01", "2,2025-06-02,A,2025-08-01", "3,2025-07-02,B,", "4,2025-07-02,C,2025-09-09"]
    lite.load("\n".join(["part_number,serial_number,ship_date,plant,fail_date", *(f"P,S{row}" for row in rows)]))
    units = ProblemScope("segment", MAY, MAY + 2, (("plant", ("A", "B")),), (MAY + 1,))
    august = ProblemScope("calendar", MAY + 3, MAY + 3)
    with lite.warehouse.snapshot() as snapshot:
        spells = populations(snapshot, Selection())[0].unit_spells()
    marks = units.holds(spells), units.holds_failures(spells), august.holds_failures(spells)
    serials = [sorted(spells.where(marked).label("serial_number").to_pylist()) for marked in marks]
    assert serials == [["S1", "S3"], ["S1"], ["S1", "S2"]]
    assert units.selection(Selection(("P",))) == Selection(("P",), (("plant", ("A", "B")),))
