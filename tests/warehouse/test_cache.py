import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from fieldrel.warehouse.derived.cache import Cache


def computed_keys(cache, *asked):
    computed = []
    for key, size in asked:
        cache.get(key, lambda key=key, size=size: computed.append(key) or bytes(size))
    return computed


def test_the_cache_forgets_the_oldest_when_it_is_full():
    asked = [(key, 30_000) for key in (1, 2, 1, 3, 1, 2)]
    assert computed_keys(Cache(max_bytes=100_000), *asked) == [1, 2, 3, 2]


def test_details_do_not_push_out_summaries():
    cache = Cache(max_bytes=4_000_000)
    cache.get("summary", lambda: 1, is_summary=True)
    assert computed_keys(cache, *((key, 1_000_000) for key in (1, 2, 3, 4, 1))) == [1, 2, 3, 4, 1]
    assert "summary" in cache


def test_a_result_that_several_threads_ask_for_is_computed_once():
    cache, all_started = Cache(), threading.Barrier(4)

    def slowly():
        threading.Event().wait(0.2)
        return object()

    def ask(_):
        all_started.wait()
        return cache.get("key", slowly)

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(ask, range(4)))) == 1


def test_a_failed_computation_is_tried_again():
    cache = Cache()
    with pytest.raises(ZeroDivisionError):
        cache.get("key", lambda: 1 / 0)
    assert cache.get("key", lambda: 2) == 2


@pytest.mark.parametrize("size", [2_000_000, 9_000_000], ids=["pushed out", "too large to keep"])
def test_a_large_result_is_found_for_as_long_as_it_is_in_use(size):
    cache = Cache(max_bytes=4_000_000)
    in_use = cache.get("key", lambda: np.zeros(size, dtype=np.int8))
    computed_keys(cache, ("another", 2_000_000))
    assert cache.get("key", lambda: None) is in_use
    del in_use
    assert "key" not in cache
