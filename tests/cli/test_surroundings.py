import os
import resource
import signal
import subprocess
import sys

import pytest

from fieldrel.errors import UserError
from fieldrel.settings import load_settings
from tests.support.company import FIELDREL
from tests.support.fleets import monthly_lots


def test_a_full_temporary_disk_gets_one_message(lite):
    lite.load(monthly_lots([1], size=3))
    file = lite.file(monthly_lots([1], size=20_000))
    result = lite.spawn("import", file, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000,) * 2))
    assert (result.returncode, result.stderr.count("\n")) == (1, 1), result.stderr
    assert ("File too large" in result.stderr, "TMPDIR" in result.stderr) == (True, True)
    assert len(lite.stored("units")) == 3


def test_the_command_can_limit_the_threads_of_numpy_before_that_is_imported():
    program = "import sys, fieldrel.cli; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"


def test_a_command_does_not_wait_for_slow_libraries_that_few_tables_need():
    slow = ["scipy.stats", "scipy.signal", "sklearn", "pptx", "dash", "alembic"]
    program = f"import sys, fieldrel.tables.registry, fieldrel.intake.importing; print(*sys.modules.keys() & {slow})"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == []


def test_a_console_that_lacks_a_character_still_gets_the_message(lite):
    lite.load(monthly_lots([1], size=3))
    name = "泵" + os.fsdecode(b"\xe9")
    result = lite.spawn("backup", name, env={"PYTHONIOENCODING": "cp1252"})
    assert (result.returncode, result.stdout, (lite.folder / name).exists()) == (0, "Wrote \\u6cf5 \n", True)


def test_a_command_says_that_it_waits_and_can_be_interrupted(lite):
    command = [*FIELDREL, "user", "add", "ed", "--sso", "--db", lite.url]
    options = {"stderr": subprocess.PIPE, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with lite.warehouse.writing(), subprocess.Popen(command, text=True, **options) as waiting:
        assert waiting.stderr.readline() == "Waiting for another import...\n"
        waiting.send_signal(signal.SIGINT)
        assert (waiting.wait(30), "Traceback" in waiting.stderr.read()) == (130, False)


def test_deeply_nested_mail_lists_are_a_mistake_like_any_other(monkeypatch):
    monkeypatch.setenv("FIELDREL_MAIL_LISTS", "[" * 50_000)
    with pytest.raises(UserError, match="must be JSON"):
        load_settings()
