import contextlib
import os
import sys

import pytest

from fieldrel import second_process


@contextlib.contextmanager
def sharing_at_once():
    """However little work there is, and however few cores."""
    if sys.platform != "linux":
        pytest.skip("only Linux forks")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(second_process, "SECONDS_ALONE", 0)
        patch.setattr(os, "sched_getaffinity", lambda _: {0, 1})
        with second_process.allowed():
            yield
