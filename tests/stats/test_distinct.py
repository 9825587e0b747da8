import numpy as np
import pytest

from fieldrel.stats.distinct import distinct


@pytest.mark.parametrize("kind", [np.int64, np.int8])
@pytest.mark.parametrize("size", [0, 1, 40, 2000])
def test_it_gives_what_sorting_gives(size, kind):
    values = np.random.default_rng(size).integers(-120, 120, size).astype(kind)
    assert [each.tolist() for each in distinct(values)] == [
        each.tolist() for each in np.unique(values, return_inverse=True)
    ]
