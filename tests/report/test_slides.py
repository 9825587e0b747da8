import io
import zipfile

import pandas as pd
import pytest
from pptx import Presentation

from fieldrel.analyses.population.selection import Selection
from fieldrel.errors import UserError
from fieldrel.report.closing import report
from tests.support.fleets import monthly_lots
from tests.support.pages import Site

HOSTILE = "=1+1 <a:b>&\x07 x"


def texts(slide):
    return " ".join(shape.text_frame.text for shape in slide.shapes if shape.has_text_frame)


def slides_of(company, **selection):
    with company.warehouse.snapshot() as snapshot:
        content = report(snapshot, Selection(**selection), ["pptx"]).files["pptx"]
    return Presentation(io.BytesIO(content))


def test_the_slides_tell_one_story_with_a_chart_of_each_problems_numbers(demo, tmp_path):
    assert demo.run("report", "--out", tmp_path / "review.pptx", env={"FIELDREL_CURRENCY": "GBP"}).returncode == 0
    slides = list(Presentation(tmp_path / "review.pptx").slides)
    titles = [slide.shapes.title.text for slide in slides]
    problems = demo.frame("problems").query("trend != 'over'").sort_values("excess_cost", ascending=False)
    each_cause = [f"#{row.id} {row.part}" for row in problems.itertuples()]
    reserve = f"The warranty reserve is £{demo.column('reserve-movement', 'closing')[-1]:,.0f}"
    expected = ["Field reliability", "Since", f"{len(problems)} problems", *each_cause, reserve, "Order", "The data"]
    assert [title[: len(start)] for title, start in zip(titles, expected, strict=True)] == expected
    for words in (f"{demo.frame('overview')['returns'].sum():,}", "Their cost\n£", "Claims per 100 units a year"):
        assert words in texts(slides[0])
    assert all("Simulated data" in texts(slide) for slide in slides)

    (slide,) = (slide for slide, title in zip(slides, titles, strict=True) if "Solder crack" in title)
    (chart,) = (shape.chart for shape in slide.shapes if shape.has_chart)
    (problem,) = demo.table("problems", part="Controller C")
    sums = {series.name: sum(series.values) for series in chart.series}
    assert sums == pytest.approx({"Of this problem": problem["observed"], "Expected": problem["expected"]}, rel=1e-4)
    assert chart.part.chart_workbook.xlsx_part is not None


@pytest.mark.parametrize(
    ("goal", "has_hours"), [("goal_percent_a_year\nP,2", False), ("goal_mtbpr_hours\nP,438000", True)]
)
def test_hours_between_replacements_appear_only_where_the_goal_was_set_in_hours(lite, goal, has_hours):
    lite.load(monthly_lots([9] * 3, size=100), f"part_number,{goal}")
    said = " ".join(texts(slide) for slide in slides_of(lite, parts=("P",)).slides)
    assert ("hours between replacements" in said, "MTBPR" in said) == (has_hours, False)
    assert ("a goal of 438,000" if has_hours else "a goal of 2.0") in said


def test_a_companys_template_gives_the_size_and_the_master_and_loses_its_own_slides(lite, tmp_path, monkeypatch):
    template = Presentation()  # 4:3
    template.slide_master.name = "Acme"
    template.slides.add_slide(template.slide_layouts[0]).shapes.title.text = "Sample"
    template.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as given, zipfile.ZipFile(tmp_path / "acme.potx", "w") as potx:
        for name in given.namelist():
            potx.writestr(name, given.read(name).replace(b"presentation.main+", b"template.main+"))
    lite.load(monthly_lots([9] * 3, size=100))
    monkeypatch.setenv("FIELDREL_SLIDE_TEMPLATE", str(tmp_path / "acme.potx"))
    deck = slides_of(lite)
    assert (deck.slide_width, deck.slide_master.name) == (template.slide_width, "Acme")
    assert deck.slides[0].shapes.title.text.startswith("Field reliability")
    for shape in (shape for slide in deck.slides for shape in slide.shapes):
        assert shape.left + shape.width <= deck.slide_width
        assert shape.top + shape.height <= deck.slide_height
    monkeypatch.setenv("FIELDREL_SLIDE_TEMPLATE", str(lite.file("no slides", "acme.pptx")))
    with pytest.raises(UserError, match=r"acme\.pptx is not a \.pptx or \.potx file"):
        slides_of(lite)


def test_users_text_stays_text_in_the_slides(lite):
    units = pd.read_csv(io.StringIO(monthly_lots([9, 9, 90, 9, 9, 9], part=HOSTILE).replace("worn", "=2+2")))
    lite.load(lite.file(units.to_parquet(), "units.parquet"))
    with Site(lite) as site:
        content = site.client.get("/report.pptx?all=true").data
    assert any(
        slide.shapes.title.text.startswith("=1+1 <a:b>&  x") for slide in Presentation(io.BytesIO(content)).slides
    )
    package = zipfile.ZipFile(io.BytesIO(content))
    workbooks = [zipfile.ZipFile(package.open(name)) for name in package.namelist() if name.endswith(".xlsx")]
    assert len(workbooks) >= 3
    assert not any(b"<f>" in each.read("xl/worksheets/sheet1.xml") for each in workbooks)
