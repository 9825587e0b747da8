"""Today's surface contains that of each release."""

import pytest

from tests.released.compatibility import breaks
from tests.released.intended import intended_breaks
from tests.released.releases import RELEASES
from tests.released.surface import read_surface


def test_the_first_release_is_found():
    """With no folder, every other test here would have nothing to run on."""
    assert str(RELEASES[0]) == "0001"


@pytest.mark.parametrize("release", RELEASES, ids=str)
def test_all_that_was_released_is_still_offered_except_what_is_meant_to_go(release, tmp_path):
    about = release.read("release")
    today = read_surface(release.opened_in(tmp_path), about["token"], about["examples"])
    assert sorted(breaks(release.read("surface"), today)) == sorted(intended_breaks(release))
