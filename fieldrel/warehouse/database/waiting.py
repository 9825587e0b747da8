"""How long to wait for another writer."""

import contextlib
import threading
import time
from collections.abc import Callable

from fieldrel.errors import WarehouseBusyError

_RETRY_SECONDS = 0.1
_BUSY = "The warehouse is busy with an import or another change, so this was not stored. Try again when that has ended."


class Patience:
    """The policy of waiting for the write lock for as long as it takes."""

    table_lock_seconds: float = 60  # for a lock that some other program holds on a PostgreSQL table

    def __init__(self, on_wait: Callable[[], None] = lambda: None) -> None:
        """Keep the function to call while waiting for another writer."""
        self.on_wait = on_wait

    def wait_for(self, try_lock: Callable[[], bool], on_wait: Callable[[], None] | None = None) -> None:
        """Call `try_lock` until it succeeds, and `on_wait` between the attempts."""
        while not try_lock():
            (on_wait or self.on_wait)()
            time.sleep(_RETRY_SECONDS)


class LimitedPatience(Patience):
    """The policy of waiting for the write lock for a limited time.

    One thread at a time may wait for the longer time, so that a server keeps its others for readers.
    """

    table_lock_seconds = 3

    def __init__(self, seconds: float, longer_seconds: float = 0) -> None:
        """Set the time limits on waiting for the write lock.

        Any thread may wait for `seconds`. Only one thread at a time may go on waiting up to `longer_seconds`.
        """
        super().__init__()
        self._seconds, self._longer_seconds, self._longer_turn = seconds, longer_seconds, threading.Lock()

    def wait_for(self, try_lock: Callable[[], bool], on_wait: Callable[[], None] | None = None) -> None:
        """Call `try_lock` until it succeeds, or raise `WarehouseBusyError` when the time is up."""
        start, allowed = time.monotonic(), self._seconds
        with contextlib.ExitStack() as held:
            while not try_lock():
                if allowed < self._longer_seconds and self._longer_turn.acquire(blocking=False):
                    held.callback(self._longer_turn.release)
                    allowed = self._longer_seconds
                if time.monotonic() - start >= allowed:
                    raise WarehouseBusyError(_BUSY)
                (on_wait or self.on_wait)()
                time.sleep(_RETRY_SECONDS)


# For work that can be left undone, or for later.
NO_PATIENCE, LITTLE_PATIENCE = LimitedPatience(0), LimitedPatience(2)
