import json
import os
import subprocess
import sys
import urllib.request

from tests.support.outside import ROOT
from tests.support.server import free_port, running


def fetch(address):
    with urllib.request.urlopen(address) as response:
        return response.read().decode()


def test_the_wheel_serves_the_demo_from_any_folder(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT],
        check=True,
        capture_output=True,
    )
    site = tmp_path / "site"
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-index", "--target", site]
    subprocess.run([*install, *tmp_path.glob("*.whl")], check=True, capture_output=True)
    env, port = {"PYTHONPATH": str(site), "FIELDREL_DATA_DIR": str(tmp_path / "data")}, free_port()
    where = "from fieldrel.web.app import _folder; print(_folder('pages'), _folder('assets'))"
    found = subprocess.check_output([sys.executable, "-c", where], env=os.environ | env, cwd=tmp_path, text=True)
    assert found.split() == [str(site / "fieldrel" / name) for name in ("pages", "assets")]

    with running(
        [site / "bin" / "fieldrel", "demo", "--units", 2000, "--port", port], port, env=env, cwd=tmp_path
    ) as address:
        assert ".headline" in fetch(f"{address}/assets/style.css")
        assert "_pages_content" in fetch(f"{address}/_dash-dependencies")
        assert "Product A" in fetch(f"{address}/api/v1/tables/overview.json")


def test_gunicorn_finds_the_app_in_a_checkout(demo):
    port = free_port()
    command = [sys.executable, "-m", "gunicorn", "app:server", "--bind", f"127.0.0.1:{port}", "--no-control-socket"]
    with running(command, port, env={"FIELDREL_DB": demo.url}, cwd=ROOT) as address:
        assert json.loads(fetch(f"{address}/api/v1/tables/overview.json"))[0]["part"] == "Product A"
