import os
import stat
import subprocess
import sys
import tempfile

import pytest

from fieldrel import scratch
from fieldrel.settings import Settings, sqlite_url
from fieldrel.warehouse.database import backup
from fieldrel.warehouse.workspace import accounts
from tests.support.company import Company
from tests.support.fleets import monthly_lots


def modes(folder):
    return {path.name.removeprefix("lite.sqlite"): stat.S_IMODE(path.stat().st_mode) for path in folder.glob("lite.*")}


def test_every_file_of_a_new_warehouse_is_private(lite):
    accounts.may_attempt(lite.warehouse, "ed", "here")
    endings = [name + more for name in ("", "-sign-in") for more in ("", "-wal", "-shm")]
    assert modes(lite.folder) == dict.fromkeys(endings, 0o600)


@pytest.mark.parametrize(("before", "after"), [(0o644, 0o600), (0o664, 0o660), (0o640, 0o640), (0o660, 0o660)])
def test_an_older_warehouse_is_closed_to_others_and_a_chosen_group_stays(lite, before, after):
    lite.warehouse.prepare()
    for path in lite.folder.glob("lite.*"):
        path.chmod(before)
    with Company(lite.url, lite.folder) as reopened:
        accounts.may_attempt(reopened.warehouse, "ed", "here")
        assert set(modes(lite.folder).values()) == {after}


@pytest.mark.parametrize("name", ["a%20b", "what?", "#1 @ 100%", os.fsdecode(b"caf\xe9")])
def test_any_folder_can_hold_a_backup_a_warehouse_and_temporary_files(lite, name, monkeypatch):
    lite.load(monthly_lots([1], size=3))
    folder = lite.folder / "parent" / name
    folder.mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    backup.back_up(lite.warehouse, folder / "june")
    with Company(Settings(data_dir=folder).warehouse_url, folder) as restored:
        backup.restore(folder / "june", restored.warehouse)
        assert len(restored.stored("units")) == 3
    assert sorted(folder.parent.rglob("*")) == [folder, folder / "june", folder / "warehouse.sqlite"]
    assert stat.S_IMODE((folder / "june").stat().st_mode) == 0o600


def test_a_default_warehouse_that_the_first_release_misplaced_stays_in_use(tmp_path):
    (tmp_path / "a b").mkdir()
    (tmp_path / "a b/warehouse.sqlite").touch()
    assert Settings(data_dir=tmp_path / "a%20b").warehouse_url == sqlite_url(tmp_path / "a b/warehouse.sqlite")


def test_only_the_scratch_folder_of_a_dead_process_is_swept(tmp_path):
    program = (
        "from fieldrel.scratch import *\nwith scratch_folder() as f: (f / 'upload').touch(); print(flush=True); input()"
    )
    (tmp_path / "fieldrel-backups").mkdir()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", program], env=os.environ | {"TMPDIR": str(tmp_path)}, **pipes
    ) as owner:
        owner.stdout.readline()
        scratch.sweep(tmp_path)
        assert len(list(tmp_path.glob("*/upload"))) == 1
        owner.kill()
        owner.wait()
    with scratch.scratch_folder(tmp_path) as own:
        assert set(tmp_path.iterdir()) == {own, tmp_path / "fieldrel-backups"}
