import io
import json

import pytest

from tests.support.fleets import monthly_lots, units_file
from tests.support.pages import Site

OURS = {"X-Requested-With": "fieldrel"}
FOREIGN = "Nr;Typ;Tag;Was;Cost\n001;P;{};Tausch;1\n"
CORRECTIONS = {
    "s0-kind": "events",
    "s0-column-0": "serial_number",
    "s0-column-1": "part_number",
    "s0-column-2": "date",
    "s0-column-3": "action",
    "s0-action-Tausch": "fail",
    "s0-order": "day",
}


def upload(site, content, name="export.csv"):
    return site.client.post("/data/uploads", data=content.encode(), query_string={"name": name}, headers=OURS).json[
        "upload"
    ]


def run_import(site, **query):
    return [
        json.loads(line)
        for line in site.client.post("/data/imports", query_string=query, headers=OURS).text.splitlines()
    ]


def test_an_empty_warehouse_leads_to_the_data_page(lite):
    with Site(lite) as site:
        assert site.client.get("/").location == "/data"
        assert site.page("/trends").all("Link")[0]["href"] == "/data"
        lite.load(monthly_lots([1], size=2))
        assert site.client.get("/").status_code == 200


def test_corrections_are_remembered_for_next_months_file_also_on_the_command_line(company):
    with Site(company) as site:
        token = upload(site, FOREIGN.format("05.03.2024"))
        refused = site.page("/data", upload=token)
        assert ("cannot tell what it holds" in refused.text, "--" in refused.text) == (True, False)
        assert site.page("/data", upload=token, **CORRECTIONS).headline == "1 row ready to import."
        assert not any(company.everything().values())
        *progress, last = run_import(site, upload=token, **CORRECTIONS)
        assert (progress[-2], last) == ({"stage": "Updating the warehouse", "done": 1}, {"go": "/data?done=1"})
        assert "Upload the file again" in run_import(site, upload=token)[-1]["error"]
    company.load(FOREIGN.format("06.04.2024"))
    company.load(FOREIGN.format("05/13/2024"))  # what a file itself shows counts for more than the memory
    assert [row["date"] for row in company.stored("events")] == ["2024-03-05", "2024-04-06", "2024-05-13"]


def test_the_preview_asks_whether_a_type_of_work_is_planned(lite):
    lite.load("Serial,Part,Install date\nA,P,2024-01-01\nB,P,2024-01-01", through="2024-12-31")
    with Site(lite) as site:
        token = upload(site, "Serial,Failure date,Work type,Status\nA,2024-03-01,ZM02,Z9\nB,2024-03-02,Repair,Open")
        asked = site.page("/data", upload=token).text
        assert ("'Work type' is 'ZM02'" in asked, "'Status' is 'Z9'" in asked, "--" in asked) == (True, True, False)
        run_import(site, upload=token, **{"s0-status-ZM02": "planned", "s0-status-Z9": "counts"})
    assert lite.table("overview", "replacements", "returns") == [(1, 2)]


def test_an_upload_over_the_limit_is_refused_by_the_server_whatever_it_claims(lite):
    with Site(lite, max_upload_mb=1) as site:
        declared = site.client.post("/data/uploads", data=bytes(1_000_500), headers=OURS)
        chunked = site.client.post(
            "/data/uploads",
            input_stream=io.BytesIO(bytes(1_500_000)),
            headers=OURS | {"Transfer-Encoding": "chunked"},
            environ_overrides={"wsgi.input_terminated": True},
        )
        assert site.client.post("/data/uploads", data=bytes(1_000_000), headers=OURS).status_code == 200
    assert [(each.status_code, "limit of 1 MB" in each.json["error"]) for each in (declared, chunked)] == [
        (413, True)
    ] * 2


def test_settings_are_checked_by_field_cleared_by_a_blank_and_undone(company):
    company.load(monthly_lots([1], size=2), monthly_lots([1], size=2, part="Q"), "part_number,family\nP,F")
    with Site(company) as site:

        def save(query="", **form):
            return site.client.post(f"/data/parts{query}", data=form, headers=OURS).json

        assert save("?part=P", hours_per_day="25") == {"error": "'25' is more than 24.", "field": "hours_per_day"}
        save("?part=P", goal_mtbpr_hours="400,000", hours_per_day="7,5", family="")
        save(goal_mtbpr_hours="1e5")
        assert company.table("parts", "goal_mtbpr_hours", "hours_per_day", "family") == [
            (4e5, 7.5, None),
            (1e5, 24, None),
        ]
        site.client.post("/data/imports/2/undo", headers=OURS)
        assert company.column("parts", "goal_mtbpr_hours") == [None, 1e5]
        assert "it has been undone" in site.client.post("/data/imports/2/undo", headers=OURS).json["error"]
        site.client.post("/data/imports/3/undo", headers=OURS)
    assert company.stored("parts") == [{"part_number": "P", "family": "F"}]


def test_a_write_from_another_site_is_refused(lite):
    lite.load(monthly_lots([1], size=2))
    with Site(lite) as site:
        assert site.client.post("/data/imports/1/undo").status_code == 403
    assert len(lite.stored("units")) == 2


def test_findings_list_their_serial_numbers(demo):
    serial = demo.column("finding-units", "serial_number", finding="moved")[30]
    with Site(demo) as site:
        assert serial not in site.page("/data", finding="moved").text
        assert serial in site.page("/data", finding="moved", page="2").text
        assert "Unit history" in site.page("/data", finding="moved", serial=serial, of="Controller C").text


def test_every_page_and_the_command_line_warn_when_failures_lag(lite):
    lite.load(monthly_lots([9] * 6))
    with Site(lite) as site:
        assert "Failures lag" not in site.page("/").text
        lite.load("serial_number,part_number,ship_date\nnew,P,2023-07-31")
        for path in site.paths:
            assert (
                "Failures lag: the latest is dated 2023-06-20, but shipments run to 2023-07-31" in site.page(path).text
            )
        assert "Failures lag" not in site.page("/", as_of="2023-05").text
    assert "Failures lag" in lite.run("table", "rates").stderr
    assert lite.table("freshness", "record", "days_behind") == [("shipment", 0), ("install", 60), ("failure", 41)]


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ([units_file(("2023-01-01", 5, {}))], "No failures have been imported"),
        ([units_file(("2023-01-01", 5, {})), "serial_number,part_number,fail_date\nX,P,2023-01-09"], "matches 1 of"),
        ([monthly_lots([9] * 12), monthly_lots([30] * 6, part="Q")], "none is recorded for Q"),
        ([monthly_lots([1]), "part_number,goal\nP,8\np,9"], "differ only in case"),
        (["ship_month,shipped,2023-02\n2023-01,100,1"], "in the middle of the month"),
    ],
)
def test_other_gaps_are_pointed_out(lite, files, warning):
    lite.load(*files)
    with Site(lite) as site:
        assert warning in site.page("/trends").text
