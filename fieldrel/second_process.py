"""Shares a long list of tasks with a forked process, where the program allows it."""

import contextlib
import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeVar

Task = TypeVar("Task")
T = TypeVar("T")
SECONDS_ALONE = 0.2  # less work is not worth a fork
_SENT_AT_ONCE = 2  # so that it has the next at hand, and this process does not wait long at the end
_IS_ALLOWED = ContextVar("is_allowed", default=False)
_of_this_process: list[Callable[[Any], Any]] = []


@contextlib.contextmanager
def allowed() -> Iterator[None]:
    """Not for a server, whose other threads may hold locks."""
    token = _IS_ALLOWED.set(sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1)
    try:
        yield
    finally:
        _IS_ALLOWED.reset(token)


def shared(
    tasks: Sequence[Task], here: Callable[[Task], T], pack: Callable[[Task], Any], there: Callable[[Task, Any], T]
) -> Iterator[tuple[Task, T]]:
    """Each task with its result, in any order.

    `there` does what `here` would, with this process's memory as it was and what `pack` gave, but with none of its
    connections. A task that packs to None, or fails there, is done here.
    """
    left, until = deque(range(len(tasks))), time.monotonic() + SECONDS_ALONE
    while left and not (_IS_ALLOWED.get() and len(left) > 1 and time.monotonic() >= until):
        yield (task := tasks[left.popleft()]), here(task)
    if not left:
        return
    sent: dict[int, Future[T]] = {}
    with _second_process(lambda given: there(tasks[given[0]], given[1])) as send:
        while left or sent:
            while len(sent) < min(_SENT_AT_ONCE, len(left) - 1) and (packed := pack(tasks[left[0]])) is not None:
                number = left.popleft()
                sent[number] = send((number, packed))
            if left:
                yield (task := tasks[left.popleft()]), here(task)
            for number in [number for number, future in sent.items() if future.done() or not left]:
                future, task = sent.pop(number), tasks[number]
                yield task, here(task) if future.exception() else future.result()


@contextlib.contextmanager
def _second_process(work: Callable[[Any], T]) -> Iterator[Callable[[Any], Future[T]]]:
    gc.freeze()  # or collecting would copy every page that the two share
    pool: ProcessPoolExecutor | None = None
    with contextlib.suppress(OSError, NotImplementedError):  # some containers have no semaphores
        pool = ProcessPoolExecutor(1, multiprocessing.get_context("fork"), _start, (work,))

    def send(given: Any) -> Future[T]:
        nonlocal pool
        with contextlib.suppress(OSError, BrokenExecutor):
            if pool:
                return pool.submit(_work, given)
        pool, failed = None, Future[T]()
        failed.set_exception(BrokenExecutor())
        return failed

    try:
        yield send
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)


def _start(work: Callable[[Any], Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the first process says that it was interrupted
    threading.Thread(target=_end_with_the_first, daemon=True).start()
    _of_this_process.append(work)


def _end_with_the_first() -> None:
    """Or it would hold that one's connections open, and with them the warehouse's lock."""
    if first := multiprocessing.parent_process():
        first.join()
        os._exit(1)


def _work(given: Any) -> Any:
    return _of_this_process[0](given)
