"""Slides, texts, tables and charts as PowerPoint's own objects, which can be edited there."""

import copy
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import ArrayLike
from pptx import Presentation
from pptx.chart.data import CategoryChartData
from pptx.dml.color import RGBColor
from pptx.enum.chart import XL_CHART_TYPE, XL_LEGEND_POSITION
from pptx.enum.dml import MSO_LINE_DASH_STYLE
from pptx.enum.text import MSO_ANCHOR, PP_ALIGN
from pptx.oxml import parse_xml
from pptx.oxml.ns import nsdecls, qn
from pptx.util import Inches, Pt

from fieldrel.charts import theme
from fieldrel.dates import short_month_name, utc_now

WIDTH, HEIGHT, MARGIN, TOP, BOTTOM = 13.333, 7.5, 0.5, 1.45, 6.85  # inches
_TITLE_AND_CONTENT, _TITLE_ONLY = 1, 5  # layouts of the library's template
_SMALLEST = 8  # points


class Box(NamedTuple):
    """A rectangle on a slide, in inches."""

    left: float
    top: float
    width: float
    height: float

    @property
    def placed(self) -> list[Any]:
        """Return the left, top, width and height in the units that PowerPoint takes."""
        return [Inches(each) for each in self]


class Series(NamedTuple):
    """The values and the look of one row of bars, or one line, in a slide's chart."""

    values: ArrayLike
    colour: str
    dashed: bool = False


@dataclass(frozen=True)
class SlideChart:
    """A chart of bars and lines by month, to be drawn on a slide.

    The names of its series reach a workbook that would run a formula, so they are never users' text.
    """

    title: str
    months: Sequence[int]
    bars: Mapping[str, Series] = field(default_factory=dict)
    lines: Mapping[str, Series] = field(default_factory=dict)
    number_format: str = "General"


class Deck:
    """A wide-screen PowerPoint presentation that is being built, slide by slide."""

    def __init__(self, title: str, footer: str) -> None:
        self._file: Any = Presentation()
        self._footer, stretch = footer, Inches(WIDTH) / self._file.slide_width
        self._file.slide_width, self._file.slide_height = Inches(WIDTH), Inches(HEIGHT)
        for master in (*self._file.slide_layouts, self._file.slide_master):
            for shape in (each for each in master.placeholders if each._element.xfrm is not None):
                shape.left, shape.width = round(shape.left * stretch), round(shape.width * stretch)
        about = self._file.core_properties
        about.title, about.author, about.last_modified_by, about.comments = _printable(title)[:250], "", "", ""
        about.created = about.modified = utc_now()

    def slide(self, title: str, points: Sequence[str] = (), box: Box | None = None, *, bullets: bool = True) -> Any:
        """Add a slide with a title, a numbered footer and any points of text, and return it."""
        slide = self._file.slides.add_slide(self._file.slide_layouts[_TITLE_AND_CONTENT if points else _TITLE_ONLY])
        _write(slide.shapes.title, [title], Box(MARGIN, 0.3, WIDTH - 2 * MARGIN, 1.05), 26, bold=True)
        slide.shapes.title.text_frame.vertical_anchor = MSO_ANCHOR.MIDDLE
        if points:
            body = slide.placeholders[1]
            _write(body, points, box or Box(MARGIN, TOP, WIDTH - 2 * MARGIN, BOTTOM - TOP), 17)
            if not bullets:
                for paragraph in body.text_frame.paragraphs:
                    paragraph._p.get_or_add_pPr().attrib.update({"marL": "0", "indent": "0"})
                    paragraph._p.pPr.append(parse_xml(f"<a:buNone {nsdecls('a')}/>"))
        box = Box(MARGIN, BOTTOM + 0.1, WIDTH - 2 * MARGIN, 0.4)
        footer = f"{len(self._file.slides)}  ·  {self._footer}"
        _write(slide.shapes.add_textbox(*box.placed), [footer], box, 10, colour=theme.MUTED)
        return slide

    def to_bytes(self) -> bytes:
        """Return the presentation as the content of a .pptx file."""
        self._file.save(content := io.BytesIO())
        return content.getvalue()


def _printable(text: str) -> str:
    """Replace control characters and other unprintable ones with spaces."""
    return "".join(each if each.isprintable() or each == "\xa0" else " " for each in text)


def _rgb(colour: str) -> RGBColor:
    """Convert a hex colour to PowerPoint's colour type."""
    return RGBColor.from_string(colour[1:])


def _write(
    shape: Any, texts: Sequence[str], box: Box, size: int, *, bold: bool = False, colour: str = theme.INK
) -> None:
    """Place a shape in a box and fill it with paragraphs, at the largest font size that fits.

    PowerPoint itself shrinks a text only once it is edited.
    """

    def height(size: int) -> float:
        per_line = (box.width - 0.6) * 72 / ((0.63 if bold else 0.54) * size)
        return sum(1.2 * math.ceil(len(text) / per_line) + 0.4 for text in texts) * size / 72

    size = next((each for each in range(size, _SMALLEST, -1) if height(each) <= box.height), _SMALLEST)
    shape.left, shape.top, shape.width, shape.height = box.placed
    frame = shape.text_frame
    frame.word_wrap = True
    for number, text in enumerate(texts):
        paragraph = frame.add_paragraph() if number else frame.paragraphs[0]
        paragraph.alignment, paragraph.space_before = PP_ALIGN.LEFT, Pt(0.4 * size if number else 0)
        run = paragraph.add_run()
        run.text, run.font.size, run.font.bold, run.font.color.rgb = _printable(text), Pt(size), bold, _rgb(colour)


def add_table(slide: Any, rows: Sequence[Sequence[str]], texts: int, marked: Sequence[bool]) -> None:
    """Add a table to a slide, and tint the `marked` rows.

    The first row has the headings, and the first `texts` columns are not numbers.
    """
    box = Box(MARGIN, TOP, WIDTH - 2 * MARGIN, 0.38 * len(rows))
    table = slide.shapes.add_table(len(rows), len(rows[0]), *box.placed).table
    shares = [2.0 if column < texts else 1.0 for column in range(len(rows[0]))]
    for each, share in zip(table.columns, shares, strict=True):
        each.width = Inches(box.width * share / sum(shares))
    fills = [theme.BLUE, *("#fdf0e7" if is_marked else "#ffffff" for is_marked in marked)]
    for row, (values, fill) in enumerate(zip(rows, fills, strict=True)):
        for column, value in enumerate(values):
            cell = table.cell(row, column)
            paragraph = cell.text_frame.paragraphs[0]
            paragraph.alignment = PP_ALIGN.LEFT if column < texts else PP_ALIGN.RIGHT
            run = paragraph.add_run()
            run.text = _printable(value or " ") if len(value) <= 36 else _printable(value[:35]) + "…"
            run.font.size = Pt(12)
            cell.fill.solid()
            cell.fill.fore_color.rgb = _rgb(fill)


def add_chart(slide: Any, chart: SlideChart, box: Box) -> None:
    """Add an editable chart of stacked bars and lines to a slide."""
    data, every = CategoryChartData(), {**chart.bars, **chart.lines}
    data.categories = [short_month_name(month) for month in chart.months]
    for name, series in every.items():
        data.add_series(name, theme.numbers(series.values), chart.number_format)
    kind = XL_CHART_TYPE.COLUMN_STACKED if chart.bars else XL_CHART_TYPE.LINE
    frame = slide.shapes.add_chart(kind, *box.placed, data)
    frame._element.nvGraphicFramePr.cNvPr.set("descr", _printable(chart.title))
    drawn = frame.chart
    if chart.bars:
        drawn.plots[0].gap_width, drawn.plots[0].vary_by_categories = 40, False
        _as_lines(drawn.plots[0]._element, len(chart.bars))
    for own, (name, series) in zip(drawn.series, every.items(), strict=True):
        if name in chart.bars:
            own.format.fill.solid()
            own.format.fill.fore_color.rgb, own.invert_if_negative = _rgb(series.colour), False
        else:
            own.smooth, own.format.line.color.rgb = False, _rgb(series.colour)
            own.format.line.width = Pt(1.25 if series.dashed else 2.25)
            own.format.line.dash_style = MSO_LINE_DASH_STYLE.DASH if series.dashed else MSO_LINE_DASH_STYLE.SOLID
    drawn.font.size, drawn.font.color.rgb = Pt(11), _rgb(theme.INK)
    drawn.has_title, drawn.has_legend = True, len(every) > 1
    run = drawn.chart_title.text_frame.paragraphs[0].add_run()
    run.text, run.font.size, run.font.bold = _printable(chart.title), Pt(13), True
    if drawn.has_legend:
        drawn.legend.position, drawn.legend.include_in_layout = XL_LEGEND_POSITION.BOTTOM, False
    drawn.value_axis.major_gridlines.format.line.color.rgb = _rgb(theme.GRID)
    drawn.value_axis.format.line.fill.background()
    drawn.value_axis.tick_labels.number_format = chart.number_format
    drawn.value_axis.tick_labels.number_format_is_linked = False
    if all((value or 0) >= 0 for series in every.values() for value in theme.numbers(series.values)):
        drawn.value_axis.minimum_scale = 0


def _as_lines(bars: Any, kept: int) -> None:
    """Turn all but the first `kept` series of a bar chart into lines.

    The library makes charts of one type, so those series are moved to a second plot.
    """
    if not (moved := bars.findall(qn("c:ser"))[kept:]):
        return
    names = nsdecls("c")
    lines = parse_xml(f'<c:lineChart {names}><c:grouping val="standard"/><c:varyColors val="0"/></c:lineChart>')
    for series in moved:
        series._remove_invertIfNegative()
        series.find(qn("c:tx")).addnext(parse_xml(f'<c:marker {names}><c:symbol val="none"/></c:marker>'))
    lines.extend([*moved, *map(copy.deepcopy, bars.findall(qn("c:axId")))])
    bars.addnext(lines)
