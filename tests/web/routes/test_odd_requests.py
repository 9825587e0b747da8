import csv
import datetime as dt
import io
import tempfile

import pandas as pd
import sqlalchemy as sa

from fieldrel.tables.formats import to_csv
from fieldrel.warehouse.database import schema
from fieldrel.warehouse.workspace import accounts, uploads
from tests.released.driving import FROM_A_PAGE, sign_in
from tests.support.fleets import monthly_lots
from tests.support.pages import Site, page_request


def test_a_stored_file_name_that_is_not_utf8_is_shown(company):
    company.load(monthly_lots([1], size=3))
    with company.warehouse.writing() as connection:
        (source,) = connection.scalar(sa.select(schema.imports.c.sources))
        connection.execute(schema.imports.update().values(sources=[source | {"name": "caf\udce9.csv"}]))
    with Site(company) as site:
        assert "caf\ufffd.csv" in site.page("/data").text
        for path in ("/data/imports.csv", "/data/imports.json", "/report.html"):
            assert "caf\ufffd.csv" in site.client.get(path).text, path
        assert site.client.get("/report.xlsx").status_code == 200


def test_nul_in_a_filter_a_form_or_an_address_is_only_text(company):
    company.load(monthly_lots([1], size=3))
    with Site(company) as site:
        for query in ("unit-history.json?serial=%00", "rates.json?part=P%00", "rates.json?customer=%00", "a%00.json"):
            assert site.client.get(f"/api/v1/tables/{query}").status_code in (200, 400, 404), query
        assert not site.page("/data", upload="\0").has_failed
        assert "Upload the file again" in site.client.post("/data/imports?upload=%00", headers=FROM_A_PAGE).text
        assert site.client.post("/data/parts?part=P", data={"family": "a\0b"}, headers=FROM_A_PAGE).status_code < 500
        accounts.add_user(company.warehouse, "ed", "editor", "long enough", "test\udce9")
    with Site(company, trusted_proxies="127.0.0.1") as site:
        site.client.environ_base["HTTP_X_FORWARDED_FOR"] = "a\0"
        assert sign_in(site.client, "e\0x", "\0").status_code == 401


def test_a_body_that_is_nested_too_deeply_or_is_not_unicode_is_no_server_error(lite):
    lite.load(monthly_lots([1], size=3))
    with Site(lite) as site:
        for depth in (500, 100_000):
            answer = site.client.post(
                "/_dash-update-component", data="[" * depth + "]" * depth, content_type="application/json"
            )
            assert answer.status_code == 400
        body = page_request("/trends", {})
        body["inputs"][1]["value"] = "?part=\ud800"
        assert "No records have the part" in site.client.post("/_dash-update-component", json=body).text


def test_an_upload_without_a_temporary_disk_names_tmpdir(lite, monkeypatch):
    with Site(lite) as site:
        token = site.client.post("/data/uploads", data=monthly_lots([1], size=3), headers=FROM_A_PAGE).json["upload"]
        monkeypatch.setattr(tempfile, "tempdir", str(lite.folder / "gone"))
        for path in ("/data/uploads", f"/data/imports?upload={token}"):
            assert "TMPDIR" in site.client.post(path, data="x", headers=FROM_A_PAGE).text
        assert "TMPDIR" in site.page("/data", upload=token).text


def test_a_new_worker_removes_expired_uploads_only(company):
    old, new = (uploads.save_upload(company.warehouse, "a.csv", io.BytesIO(b"x")) for _ in range(2))
    table = schema.upload_pieces
    with company.warehouse.writing() as connection:
        connection.execute(table.update().where(table.c.token == old).values(uploaded_at=dt.datetime(2020, 1, 1)))
    with Site(company) as site:
        site.client.get("/healthz")
    with company.warehouse.snapshot() as snapshot:
        assert snapshot.connection.scalars(sa.select(table.c.token)).all() == [new]


def test_a_line_break_of_any_kind_stays_inside_its_csv_cell():
    values = ["a\r=1+1", "b\n=1+1", "c\r\n", "d"]
    text = to_csv(pd.DataFrame({"x": values}))
    assert text == 'x\n"a\r=1+1"\n"b\n=1+1"\n"c\r\n"\nd\n'
    assert list(csv.reader(io.StringIO(text, newline=""))) == [["x"], *([value] for value in values)]
