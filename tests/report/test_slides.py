import io
import zipfile

import pandas as pd
import pytest
from pptx import Presentation

from tests.support.fleets import monthly_lots
from tests.support.pages import Site

HOSTILE = "=1+1 <a:b>&\x07 x"


def texts(slide):
    return " ".join(shape.text_frame.text for shape in slide.shapes if shape.has_text_frame)


def test_there_is_a_slide_for_each_problem_and_part_in_trouble_with_a_chart_of_its_numbers(demo, tmp_path):
    assert demo.run("report", "--out", tmp_path / "review.pptx", env={"FIELDREL_CURRENCY": "GBP"}).returncode == 0
    slides = list(Presentation(tmp_path / "review.pptx").slides)
    titles = [slide.shapes.title.text for slide in slides]
    overview, problems = demo.frame("overview"), demo.frame("problems").sort_values("excess_cost", ascending=False)
    troubled = overview.loc[overview["status"] == "above goal", "part"]
    expected = ["Field reliability", "Parts", *problems["part"], *troubled, "The data"]
    assert [title[: len(start)] for title, start in zip(titles, expected, strict=True)] == expected
    for words in (f"{overview['replacements'].sum():,} returns", "which cost £", "plant Penang and revision C"):
        assert words in texts(slides[0])
    assert all("Simulated data" in texts(slide) for slide in slides)

    (slide,) = (slide for slide, title in zip(slides, titles, strict=True) if "Solder crack" in title)
    (chart,) = (shape.chart for shape in slide.shapes if shape.has_chart)
    (problem,) = demo.table("problems", part="Controller C")
    sums = {series.name: sum(series.values) for series in chart.series}
    assert sums == pytest.approx({"Of this problem": problem["observed"], "Expected": problem["expected"]}, rel=1e-4)
    assert chart.part.chart_workbook.xlsx_part is not None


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
