"""Today's code opens what each release wrote, whole."""

import functools
import json
import shutil
from collections import Counter

import pytest

from tests.released.driving import FROM_A_PAGE, Installation, bearer, sign_in
from tests.released.intended import expected_rows
from tests.released.releases import RECORD_TABLES, RELEASES, write_source
from tests.support import databases

pytestmark = [
    pytest.mark.parametrize("release", RELEASES, ids=str),
    pytest.mark.parametrize("way", ["file", "backup-sqlite", "backup-postgresql"]),
]


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    """Gives the folder in which a release's file was opened or its backup restored, which is done once."""

    @functools.cache
    def folder_of(release, way):
        folder = tmp_path_factory.mktemp(way)
        if way == "file":
            release.opened_in(folder)
        else:
            release.restored_into(f"sqlite:///{folder}/warehouse.sqlite", folder)
        return folder

    return folder_of


@pytest.fixture
def installation(release, way, upgraded, tmp_path):
    if way == "backup-postgresql":
        with databases.postgresql_schema() as url:
            yield release.restored_into(url, tmp_path)
    else:
        shutil.copytree(upgraded(release, way), tmp_path, dirs_exist_ok=True)
        yield Installation(f"sqlite:///{tmp_path}/warehouse.sqlite", tmp_path)


def objects(table):
    return [dict(zip(table["columns"], row, strict=True)) for row in table["rows"]]


def counted(rows, columns):
    return Counter(json.dumps([row[name] for name in columns], sort_keys=True) for row in rows)


def assert_stored(installation, release, released):
    today = installation.stored()
    for name, table in released.items():
        expected = expected_rows(release, name, table)
        columns = list(expected[0]) if expected else table["columns"]
        before, now = counted(expected, columns), counted(objects(today[name]), columns)
        assert list(before - now) == [], f"{name} has lost rows"
        assert list(now - before) == [], f"{name} has gained rows"


def assert_same_rows(rows, released, about):
    assert len(rows) == len(released), about
    for row, expected in zip(rows, released, strict=True):
        about_equal = {name: pytest.approx(value, rel=1e-9) for name, value in expected.items() if type(value) is float}
        assert {name: row[name] for name in expected} == expected | about_equal, about


def assert_outputs(installation, release, released):
    for command, table in released.items():
        assert_same_rows(installation.output(*command.split()), expected_rows(release, command, table), command)


def count_of(event, installation):
    return sum(event.items() <= row.items() for row in objects(installation.stored()["events"]))


def test_every_stored_row_is_still_there(release, installation):
    assert_stored(installation, release, release.read("expected")["stored"])


def test_tables_give_the_released_values(release, installation):
    assert_outputs(installation, release, release.read("expected")["outputs"])


def test_undo_brings_back_what_the_latest_import_replaced(release, installation):
    installation.run("imports", "undo")
    expected = release.read("after_undo")
    assert_stored(installation, release, expected["stored"])
    assert_outputs(installation, release, expected["outputs"])


def test_the_whole_history_can_be_undone(installation):
    for each in installation.output("imports", "list"):
        if not each["undone"]:
            installation.run("imports", "undo")
    stored = installation.stored()
    assert [name for name in (*RECORD_TABLES, "sync_marks") if stored[name]["rows"]] == []


def test_the_editor_signs_in_reads_and_writes(release, installation):
    account, notes = release.read("release"), installation.output("table", "notes")
    with installation.site() as site:
        assert sign_in(site.client, account["user"], "another password").status_code == 401
        assert sign_in(site.client, account["user"], account["password"]).status_code == 303
        overview = site.page("/")
        assert (overview.has_failed, "Pump" in overview.text) == (False, True)
        site.client.post("/alerts/notes", data={"date": "2024-12-01", "text": "Upgraded"}, headers=FROM_A_PAGE)
    added = [note for note in installation.output("table", "notes") if note not in notes]
    assert [(note["text"], note["made_by"]) for note in added] == [("Upgraded", account["user"])]


def test_the_token_reads_the_api(release, installation):
    token = release.read("release")["token"]
    with installation.site() as site:
        assert site.client.get("/api/v1/tables/parts.json", headers=bearer(f"{token}x")).status_code == 401
        answer = site.client.get("/api/v1/tables/parts.json", headers=bearer(token))
    assert answer.status_code == 200
    pinned = release.read("expected")["outputs"]["table parts"]
    assert_same_rows(answer.json, expected_rows(release, "table parts", pinned), "parts")


def test_a_sync_adopts_its_records_and_withdraws_those_that_were_deleted(release, installation):
    sync = release.read("release")["sync"]
    deleted = {"part_number": "Sensor", "serial_number": "0010", "action": "fail"}
    assert count_of(deleted, installation) == 1
    write_source(
        installation.folder, sync["sources"], [*sync["database"], "DELETE FROM visits WHERE sn = '0010' AND code = 'R'"]
    )
    installation.run("sync", "sources.toml")
    assert [count_of(each, installation) for each in (sync["new"], sync["behind_the_mark"], deleted)] == [1, 1, 0]
    assert "Nothing changed" in installation.run("sync", "sources.toml", "--full")


def test_a_file_is_read_by_its_remembered_layout(release, installation):
    layout = release.read("release")["layout"]
    (installation.folder / "next.csv").write_text(layout["file"], encoding="utf-8")
    installation.run("import", "next.csv")
    assert count_of(layout["new"], installation) == 1
