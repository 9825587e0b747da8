import io
from functools import partial

import openpyxl
import pandas as pd
import pytest

from tests.support.fleets import monthly_lots
from tests.support.pages import Site


def test_downloads_hold_the_tables_numbers(demo):
    expected = demo.frame("cohorts", part="Fan F", basis="shipped", plant="Austin")
    with Site(demo) as site:
        for ending, read in {
            "csv": pd.read_csv,
            "xlsx": partial(pd.read_excel, engine="openpyxl"),
            "json": pd.read_json,
        }.items():
            response = site.client.get(f"/api/v1/tables/cohorts.{ending}?part=Fan+F&basis=shipped&plant=Austin")
            assert read(io.BytesIO(response.data)).ri.tolist() == pytest.approx(expected.ri.tolist())


@pytest.mark.parametrize(
    ("path", "status", "message"),
    [
        ("nothing.json", 404, "There is no table"),
        ("rates.pdf", 404, "json, csv or xlsx"),
        ("rates.json?part=Z", 404, "No records have the part 'Z'"),
        ("rates.json?plnt=Austin", 400, "no option 'plnt'"),
        ("rates.json?level=2", 400, "level"),
        ("unit-history.json", 400, "serial: this option is required"),
    ],
)
def test_a_bad_request_is_explained(demo, path, status, message):
    with Site(demo) as site:
        response = site.client.get(f"/api/v1/tables/{path}")
    assert (response.status_code, message in response.json["error"]) == (status, True)


@pytest.mark.parametrize("name", ["=1+1", "@SUM(A1)", "<a href=x>A</a>", "{=1+1}", "http://x", "Öl; 00123"])
def test_a_part_number_stays_text_in_downloads_and_their_headers(lite, name):
    lite.load(monthly_lots([1], size=3, part=name))
    with Site(lite) as site:
        workbook, text = (
            site.client.get(f"/api/v1/tables/rates.{e}", query_string={"part": name}) for e in ("xlsx", "csv")
        )
    cell = openpyxl.load_workbook(io.BytesIO(workbook.data)).active["A2"]
    assert (cell.value, cell.data_type, cell.hyperlink) == (name, "s", None)
    assert pd.read_csv(io.BytesIO(text.data)).part[0] == ("'" + name if name[0] in "=@" else name)
    assert not set('<>"@{') & set(workbook.headers["Content-Disposition"])


def test_a_unit_list_is_paged_by_its_links(demo):
    address, serials = "/api/v1/tables/failed-units.json?part=Fan+F&limit=150", []
    with Site(demo) as site:
        assert {"rates", "mcf"} <= {each["name"] for each in site.client.get("/api/v1/tables").json}
        assert site.client.get("/api/v2/nothing").status_code == 404
        while address:
            response = site.client.get(address)
            serials += [row["serial_number"] for row in response.json]
            address = response.headers.get("Link", "").partition(">")[0][1:]
    assert serials == demo.column("failed-units", "serial_number", part="Fan F")
    assert int(response.headers["X-Total-Count"]) == len(serials) > 300
