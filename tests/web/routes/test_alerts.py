import pytest

from fieldrel.warehouse.records.history.undoing import undo
from tests.support.fleets import monthly_lots
from tests.support.pages import Site

OURS = {"X-Requested-With": "fieldrel"}
LOTS = monthly_lots([5, 5, 5, 60, 5])


@pytest.mark.parametrize(
    ("part", "month", "words"),
    [
        ("Product A", "2025-05", "in all plants, so suspect a component"),
        ("Controller C", "2026-01", "in Penang only, so suspect a process"),
        ("Product B", "2025-05", "or reason stands out"),
    ],
)
def test_the_ship_month_page_says_where_to_look(demo, part, month, words):
    with Site(demo) as site:
        assert words in site.page("/ship-month", part=part, ship_month=month).text


def test_a_follow_up_keeps_who_and_when_and_survives_imports(company):
    company.load(LOTS)
    with Site(company) as site:

        def save(**form):
            return site.client.post("/alerts/follow-ups?of=P&alert=cohort:2023-04", data=form, headers=OURS).json

        assert save(status="acknowledged")["field"] == "by"
        save(status="acknowledged", owner="Quality", note="=Asked the supplier", by="ed")
        assert company.table("alerts", "kind", "status", "owner") == [("cohort", "acknowledged", "Quality")]
        save(status="dismissed", scope="part", by="ed")
        undo(company.warehouse)
        company.load(monthly_lots([5, 5, 5, 70, 5, 5]))
        assert company.column("alerts", "status") == ["dismissed"]
        assert site.page("/alerts").headline == "1 problem is open, in P."
    first = company.table("follow-ups")[0]
    assert (first["note"], first["made_by"], first["made_at"][-1]) == ("=Asked the supplier", "ed", "Z")


def test_a_dated_note_is_drawn_as_text_on_its_parts_charts(company):
    company.load(LOTS, monthly_lots([1] * 5, part="Q"))
    with Site(company) as site:
        site.client.post(
            "/alerts/notes", data={"date": "2023-03-15", "part": "P", "text": "<b>New glue", "by": "ed"}, headers=OURS
        )
        for path in ("/trends", "/cohorts", "/control-charts", "/spares"):
            assert "&lt;b&gt;New glue" in site.page(path, part="P").text
        assert "New glue" not in site.page("/trends", part="Q").text
        site.client.post("/alerts/notes/1/remove", headers=OURS)
        assert "New glue" not in site.page("/trends", part="P").text


def test_alerts_are_ready_after_an_import(lite, monkeypatch):
    assert lite.run("import", lite.file(LOTS)).returncode == 0
    monkeypatch.setattr("fieldrel.analyses.overview.part_summary.alerts", lambda _: 1 / 0)
    with Site(lite) as site:
        assert "April 2023 stands out" in site.page("/").text
