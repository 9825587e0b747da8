import re
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlencode

import pytest

from fieldrel.warehouse.database import backup
from fieldrel.warehouse.workspace import accounts, write_log
from fieldrel.web import app
from tests.released.driving import FROM_A_PAGE, sign_in
from tests.support.company import Company
from tests.support.fleets import monthly_lots
from tests.support.pages import Site
from tests.support.server import serving

PASSWORD = "correct horse"


def staff(company):
    company.load(monthly_lots([1], size=3))
    accounts.add_user(company.warehouse, "ed", "editor", PASSWORD, "test")


def actions(company):
    return [row["action"] for row in write_log.logged_writes(company.warehouse)]


def test_a_real_server_signs_people_in_during_an_import_and_asks_scripts_for_basic(lite):
    staff(lite)
    token = accounts.add_token(lite.warehouse, "ed", "", "test")

    def visit(_):
        browser = urllib.request.build_opener(urllib.request.HTTPCookieProcessor())
        form = browser.open(f"{address}/login", timeout=60).read().decode()
        fields = {"name": "ed", "password": PASSWORD, "token": re.search(r'name="token" value="(\w+)"', form)[1]}
        return browser.open(f"{address}/login?next=/api/v1/tables", urlencode(fields).encode(), timeout=60).url

    with serving(lite) as address, lite.warehouse.writing(), ThreadPoolExecutor(4) as pool:
        assert list(pool.map(visit, range(4))) == [f"{address}/api/v1/tables"] * 4
        assert urllib.request.urlopen(f"{address}/healthz", timeout=60).status == 200
        passwords = urllib.request.HTTPPasswordMgrWithDefaultRealm()
        passwords.add_password(None, address, "any", token)
        script = urllib.request.build_opener(urllib.request.HTTPBasicAuthHandler(passwords))
        assert script.open(f"{address}/api/v1/tables/rates.csv", timeout=60).read().startswith(b"part,month")
        for path, headers in (("/_dash-layout", {}), ("/api/v1/tables", {"Referer": address})):
            with pytest.raises(urllib.error.HTTPError) as refusal:
                urllib.request.urlopen(urllib.request.Request(address + path, headers=headers), timeout=60)
            assert refusal.value.headers.get_all("WWW-Authenticate") == ['Bearer realm="fieldrel"']
    assert actions(lite).count("sign in") == 4


def test_signing_out_limits_the_log_and_a_backup_all_hold_during_an_import(company, lite):
    staff(company)
    logged = ["sign in", "sign out", "sign in", "add user"]
    with Site(company) as one, Site(company) as other:

        def statuses():
            return [site.client.get("/api/v1/tables").status_code for site in (one, other)]

        with company.warehouse.writing():
            assert sign_in(one.client, "ed", PASSWORD).status_code == 303
            other.client.set_cookie("fieldrel", one.client.get_cookie("fieldrel").value)
            assert statuses() == [200, 200]
            assert one.client.post("/logout", headers=FROM_A_PAGE).status_code == 200
            assert sign_in(one.client, "ed", PASSWORD).status_code == 303
            assert statuses() == [200, 401]
            strangers = [site.app.server.test_client() for site in (one, other)]
            assert [sign_in(each, "ed", "wrong").status_code for each in strangers * 3] == [401] * 5 + [429]
            assert actions(company) == logged
            backup.back_up(company.warehouse, company.folder / "backup")
        write_log.move_waiting(company.warehouse)
        assert (statuses(), actions(company), write_log.waiting_log_entries(company.warehouse)) == (
            [200, 401],
            logged,
            [],
        )
    backup.restore(company.folder / "backup", lite.warehouse)
    assert actions(lite) == logged
    assert accounts.current_account(lite.warehouse, "ed") == accounts.current_account(company.warehouse, "ed")


def test_an_entry_that_was_moved_just_before_a_crash_is_logged_once(lite):
    with lite.warehouse.writing() as connection:
        write_log.record(lite.warehouse, write_log.LogEntry("ed", "sign in", ""))
        write_log.enter_missing(connection, write_log.waiting_log_entries(lite.warehouse))
    assert actions(lite) == ["sign in"]
    write_log.move_waiting(lite.warehouse)
    with Company(lite.url, lite.folder) as reopened:
        assert actions(reopened) == ["sign in"]


def test_every_other_write_ends_with_a_message(lite, monkeypatch):
    lite.load(monthly_lots([1], size=3))
    monkeypatch.setattr(app, "_WAIT_SECONDS", 0)
    monkeypatch.setattr(app, "_LONGER_WAIT_SECONDS", 0.1)
    with Site(lite) as site:
        upload = site.client.post("/data/uploads?name=a.csv", data=monthly_lots([2], size=4), headers=FROM_A_PAGE)
        writes = {
            "/alerts/notes": {"date": "2023-01-01", "text": "x", "by": "ed"},
            "/data/uploads": "x",
            f"/data/imports?upload={upload.json['upload']}": {},
            "/data/imports/1/undo": {},
            "/data/parts?part=P": {"goal_mtbpr_hours": "1000"},
        }
        with lite.warehouse.writing():
            for path, data in writes.items():
                assert "busy with an import" in site.client.post(path, data=data, headers=FROM_A_PAGE).text, path
    assert (len(lite.stored("units")), lite.table("notes")) == (3, [])
