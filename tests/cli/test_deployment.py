import json
import os
import re
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

import pytest
import yaml

from tests.support import databases
from tests.support.company import Company
from tests.support.fleets import monthly_lots
from tests.support.outside import ROOT
from tests.support.server import free_port, running, serving

DOCKERFILE = (ROOT / "Dockerfile").read_text()
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())


def get(address, **headers):
    try:
        with urllib.request.urlopen(urllib.request.Request(address, headers=headers)) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


@pytest.fixture
def on_postgresql(tmp_path):
    with databases.postgresql_schema() as url, Company(url, tmp_path) as company:
        yield company


def test_the_compose_file_has_a_volume_health_checks_and_no_default_password():
    database, web = COMPOSE["services"]["database"], COMPOSE["services"]["web"]
    assert database["volumes"][0].split(":")[0] in COMPOSE["volumes"]
    assert (web["depends_on"]["database"]["condition"], "ports" in database) == ("service_healthy", False)
    assert all(
        each.startswith("${POSTGRES_PASSWORD:?")
        for each in (database["environment"]["POSTGRES_PASSWORD"], web["environment"]["PGPASSWORD"])
    )
    assert re.findall(r"^USER (\w+)", DOCKERFILE, re.MULTILINE) == ["fieldrel"]
    assert all(
        (ROOT / line[1:]).exists() for line in (ROOT / ".dockerignore").read_text().split() if line.startswith("!")
    )


def test_the_images_own_commands_migrate_an_empty_database_and_report_health(on_postgresql):
    health, start = (json.loads(each) for each in re.findall(r"CMD (\[.*\])", DOCKERFILE))
    port, path = free_port(), f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = {"PATH": path, "FIELDREL_DB": on_postgresql.url, "FIELDREL_HOST": "127.0.0.1", "FIELDREL_PORT": str(port)}

    def is_healthy():
        return subprocess.run(health, env=os.environ | env, capture_output=True, check=False).returncode == 0

    assert (is_healthy(), on_postgresql.warehouse.is_created()) == (False, False)
    with running(start, port, env=env, cwd=on_postgresql.folder):
        assert (is_healthy(), on_postgresql.warehouse.is_created()) == (True, True)


def test_two_servers_on_one_postgresql_both_show_an_import_as_soon_as_it_ends(on_postgresql):
    on_postgresql.load(monthly_lots([1], size=50))
    with serving(on_postgresql) as one, serving(on_postgresql) as other:

        def replacements():
            return [
                json.loads(get(f"{each}/api/v1/tables/overview.json")[1])[0]["replacements"] for each in (one, other)
            ]

        assert replacements() == [1, 1]
        on_postgresql.load(monthly_lots([7], size=50))
        assert replacements() == [7, 7]


def test_where_gunicorn_cannot_run_waitress_serves_and_the_guards_still_see_a_proxy(lite):
    port, program = free_port(), "import sys; sys.modules['gunicorn'] = None; from fieldrel.cli import main; main()"
    with running([sys.executable, "-c", program, "serve", "--port", port, "--db", lite.url], port) as address:
        with urllib.request.urlopen(f"{address}/data") as response:
            assert response.headers["Server"] == "waitress"
        assert get(f"{address}/data", **{"X-Forwarded-For": "192.0.2.7"})[0] == 403
