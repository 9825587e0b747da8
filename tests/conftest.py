import fcntl
import gc
import os
import shutil

import pytest
from hypothesis import HealthCheck, settings

from fieldrel.analyses.overview.storing import store_results
from tests.support import databases
from tests.support.company import Company
from tests.support.outside import SHARED, shared_data

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--fail-on-skip",
        action="store_true",
        help="count a skipped test as a failure, unless it needs ../shared and there is none",
    )


def pytest_itemcollected(item):
    """One worker runs all of a file, so that its fixtures are built once, and one runs all that needs the browser."""
    group = "browser" if item.path.parent.name == "browser" else f"{item.path.parent.name}-{item.path.stem}"
    item.add_marker(pytest.mark.xdist_group(group))


def pytest_collection_finish():
    """The libraries and the tests' parameters stay for good, and need not be searched for garbage again and again."""
    gc.freeze()
    gc.set_threshold(20_000)  # as the command line does


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    lacks_outside_data = report.skipped and not SHARED.exists() and "../shared" in report.longrepr[2]
    if report.skipped and item.config.getoption("--fail-on-skip") and not lacks_outside_data:
        report.outcome, report.longrepr = "failed", f"Skipped, which is not allowed here: {report.longrepr[2]}"
    return report


@pytest.fixture(autouse=True, scope="session")
def own_environment(tmp_path_factory):
    """No test may reach the developer's warehouse."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("FIELDREL_") and "_TEST_" not in name]:
            patch.delenv(name)
        patch.setenv("FIELDREL_DATA_DIR", str(tmp_path_factory.mktemp("data")))
        yield


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    if request.param == "sqlite":
        yield f"sqlite:///{tmp_path}/warehouse.sqlite"
    else:
        with databases.postgresql_schema() as address:
            yield address


@pytest.fixture
def company(url, tmp_path):
    """An empty warehouse, on each database."""
    with Company(url, tmp_path) as each:
        yield each


@pytest.fixture(scope="session")
def empty_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("empty")
    with Company(f"sqlite:///{folder}/empty.sqlite", folder) as each:
        each.warehouse.prepare()
    return folder / "empty.sqlite"


@pytest.fixture
def lite(tmp_path, empty_file):
    """An empty warehouse, for what does not depend on the database."""
    shutil.copy(empty_file, tmp_path / "lite.sqlite")
    with Company(f"sqlite:///{tmp_path}/lite.sqlite", tmp_path) as each:
        yield each


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The first worker that needs it builds it, and each has a copy of its own."""
    base, folder = tmp_path_factory.getbasetemp(), tmp_path_factory.mktemp("demo")
    built = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "built-demo.sqlite"
    with built.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not built.exists():
            with Company(f"sqlite:///{folder}/new.sqlite", folder) as new:
                assert new.run("demo", "--no-serve").returncode == 0
                assert store_results(new.warehouse, with_forecasts=True)  # as a server soon has
            (folder / "new.sqlite").rename(built)
    shutil.copy(built, folder / "demo.sqlite")
    with Company(f"sqlite:///{folder}/demo.sqlite", folder) as each:
        yield each


@pytest.fixture(scope="session")
def drives(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drives")
    with Company(f"sqlite:///{folder}/drives.sqlite", folder) as each:
        each.load(shared_data("backblaze/units.csv.gz"), through="2015-03-31")
        yield each
