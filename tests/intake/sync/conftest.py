import pytest

from tests.support.sources import source_database


@pytest.fixture(params=["postgresql", "mariadb", "sqlite"])
def database(request, tmp_path):
    with source_database(request.param, tmp_path) as each:
        yield each


@pytest.fixture
def postgresql(tmp_path):
    with source_database("postgresql", tmp_path) as each:
        yield each


@pytest.fixture
def mariadb(tmp_path):
    with source_database("mariadb", tmp_path) as each:
        yield each
