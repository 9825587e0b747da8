import os
import signal
import subprocess
import sys

import pytest

from fieldrel import second_process
from tests.support.two_processes import sharing_at_once

# It says the second process's number, and then waits in both.
WAITING = """
import os, time
from fieldrel import second_process
second_process.SECONDS_ALONE, os.sched_getaffinity = 0, lambda _: {0, 1}
with second_process.allowed():
    there = lambda *_: print(os.getpid(), flush=True) or time.sleep(600)
    list(second_process.shared(range(4), lambda _: time.sleep(600), str, there))
"""


def shared(pack=str, there=lambda task, packed: (int(packed) ** 2, os.getpid())):
    """By task, the process that did it."""
    found = list(second_process.shared(range(20), lambda task: (task**2, os.getpid()), pack, there))
    assert sorted((task, square) for task, (square, _) in found) == [(task, task**2) for task in range(20)]
    return {task: process for task, (_, process) in found}


def test_each_task_is_done_once_by_one_of_two_processes_but_only_where_that_is_allowed():
    with sharing_at_once():
        assert len(set(shared().values())) == 2
    assert set(shared().values()) == {os.getpid()}


def test_a_task_that_cannot_be_packed_stays_here():
    with sharing_at_once():
        processes = shared(pack=lambda task: None if task < 2 else str(task))
    assert processes[0] == processes[1] == os.getpid() != processes[2]


@pytest.mark.parametrize("there", [lambda *_: 1 / 0, lambda *_: os._exit(1)], ids=["an error", "its end"])
def test_what_fails_in_the_second_process_is_done_in_the_first(there):
    with sharing_at_once():
        assert set(shared(there=there).values()) == {os.getpid()}


def test_all_is_done_here_where_no_process_can_be_started(monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    with sharing_at_once():
        assert set(shared().values()) == {os.getpid()}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_the_second_process_ends_when_the_first_is_killed():
    with subprocess.Popen([sys.executable, "-c", WAITING], stdout=subprocess.PIPE) as first:
        second = int(first.stdout.readline())
        first.kill()
        try:
            first.communicate(timeout=60)  # the output stays open for as long as either runs
        except subprocess.TimeoutExpired:
            os.kill(second, signal.SIGKILL)
            pytest.fail("The second process went on.")
