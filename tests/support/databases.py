"""A place of its own on a real server, for each test."""

import contextlib
import os
import uuid

import pytest
import sqlalchemy as sa


def server_url(variable):
    if not os.environ.get(variable):
        pytest.skip(f"{variable} names no server")
    return sa.make_url(os.environ[variable])


@contextlib.contextmanager
def _temporary(url, create, drop):
    name = f"fieldrel_test_{uuid.uuid4().hex[:12]}"
    engine = sa.create_engine(url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    with engine.connect() as connection:
        connection.exec_driver_sql(create.format(name))
    try:
        yield name
    finally:
        with engine.connect() as connection:
            connection.exec_driver_sql(drop.format(name))


@contextlib.contextmanager
def postgresql_schema():
    url = server_url("FIELDREL_TEST_POSTGRES").set(drivername="postgresql+psycopg")
    with _temporary(url, "CREATE SCHEMA {}", "DROP SCHEMA {} CASCADE") as name:
        yield url.update_query_dict({"options": f"-csearch_path={name}"}).render_as_string(hide_password=False)


@contextlib.contextmanager
def mariadb_database():
    url = server_url("FIELDREL_TEST_MARIADB")
    with _temporary(url, "CREATE DATABASE {} CHARACTER SET utf8mb4", "DROP DATABASE {}") as name:
        yield url.set(database=name).render_as_string(hide_password=False)


@contextlib.contextmanager
def postgresql_database(encoding):
    url = server_url("FIELDREL_TEST_POSTGRES").set(drivername="postgresql+psycopg")
    create = f"CREATE DATABASE {{}} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0"
    with _temporary(url, create, "DROP DATABASE {} WITH (FORCE)") as name:
        yield url.set(database=name).render_as_string(hide_password=False)
