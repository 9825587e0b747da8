"""Each intended change is told to users, and is about something that was pinned."""

import pytest

from tests.released.intended import BOTH, CHANGES, NewValues, Removed, RemovedColumn
from tests.released.releases import HERE, RELEASES


@pytest.mark.parametrize("change", CHANGES, ids=lambda change: change.changelog)
def test_an_intended_change_is_in_the_changelog_and_names_what_was_pinned(change):
    changelog = (HERE.parents[1] / "CHANGELOG.md").read_text(encoding="utf-8")
    assert change.changelog in " ".join(changelog.split())
    releases = {str(each): each for each in RELEASES}
    for number in change.releases:
        pinned = releases[number].read("expected")
        assert isinstance(change, Removed) or change.table in pinned["stored"] | pinned["outputs"]


def test_a_change_touches_only_the_rows_that_it_names_and_must_name_some():
    rows = [{"part": "A", "hours": 1}, {"part": "B", "hours": 1}]
    change = NewValues("", BOTH, "rates", was={"part": "B", "hours": 1}, now={"hours": 2})
    assert change.applied_to(rows) == [{"part": "A", "hours": 1}, {"part": "B", "hours": 2}]
    with pytest.raises(AssertionError, match="No pinned row"):
        change.applied_to(rows[:1])
    assert RemovedColumn("", BOTH, "rates", "hours").applied_to(rows) == [{"part": "A"}, {"part": "B"}]
