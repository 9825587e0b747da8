"""Slides, texts, tables and charts as PowerPoint's own objects, which can be edited there."""

import copy
import io
import math
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import ArrayLike
from pptx import Presentation
from pptx.chart.data import CategoryChartData
from pptx.dml.color import RGBColor
from pptx.enum.chart import XL_CHART_TYPE, XL_LEGEND_POSITION
from pptx.enum.dml import MSO_LINE_DASH_STYLE, MSO_THEME_COLOR
from pptx.enum.shapes import PP_PLACEHOLDER
from pptx.enum.text import MSO_ANCHOR, PP_ALIGN
from pptx.oxml import parse_xml
from pptx.oxml.ns import nsdecls, qn
from pptx.util import Inches, Pt

from fieldrel.charts import theme
from fieldrel.dates import utc_now
from fieldrel.errors import UserError

# Slides are laid out in an area of so many inches, which is then fitted to the room that the template has for content.
WIDTH, HEIGHT = 12.3, 5.4
ROW_HEIGHT = 0.38  # of a table
_FOOTER_HEIGHT = 0.45
_SMALLEST = 8  # points
_CONTENT = (PP_PLACEHOLDER.BODY, PP_PLACEHOLDER.OBJECT)
_FOOTERS = (PP_PLACEHOLDER.DATE, PP_PLACEHOLDER.FOOTER, PP_PLACEHOLDER.SLIDE_NUMBER)
# The colours that a company's template replaces with its own.
_OF_TEMPLATE = {theme.BLUE: MSO_THEME_COLOR.ACCENT_1} | dict.fromkeys((theme.INK, theme.MUTED), MSO_THEME_COLOR.TEXT_1)


class Box(NamedTuple):
    """A rectangle in the area for content, in inches."""

    left: float
    top: float
    width: float
    height: float


class Point(NamedTuple):
    """One paragraph, with a few bold words before it and an address that it leads to."""

    text: str
    lead: str = ""
    address: str = ""


class Series(NamedTuple):
    """The values and the look of one row of bars, or one line, in a slide's chart."""

    values: ArrayLike
    colour: str | None  # None for bars that only lift the others
    dashed: bool = False


@dataclass(frozen=True)
class SlideChart:
    """A chart of bars and lines, to be drawn on a slide.

    Its categories and the names of its series reach a workbook that would run a formula, so they are never users' text.
    """

    title: str
    categories: Sequence[str]
    bars: Mapping[str, Series] = field(default_factory=dict)
    lines: Mapping[str, Series] = field(default_factory=dict)
    number_format: str = "General"
    has_legend: bool = True


class Deck:
    """A PowerPoint presentation that is being built. Everything is added to its latest slide."""

    def __init__(self, title: str, footer: str, template: Path | None = None) -> None:
        """Start an empty presentation from a company's template, or else a plain wide-screen one."""
        self._file = _from_template(template) if template else _plain()
        self._footer, self._has_template = footer, bool(template)
        self._layout, self._area = _layout_and_area(self._file, template)
        self._scale = min(self._area.width / WIDTH, self._area.height / (HEIGHT + _FOOTER_HEIGHT))
        self._slide: Any = None
        about = self._file.core_properties
        about.title, about.author, about.last_modified_by, about.comments = _printable(title)[:250], "", "", ""
        about.created = about.modified = utc_now()

    def slide(self, title: str) -> None:
        """Add a slide with a title and a numbered footer."""
        self._slide = self._file.slides.add_slide(self._layout)
        heading = self._slide.shapes.title
        for unused in [each for each in self._slide.placeholders if each.shape_id != heading.shape_id]:
            unused._element.getparent().remove(unused._element)
        heading.text = _printable(title)
        size = _fitting([title], heading.width.inches, heading.height.inches, 26, letter=0.63)
        (paragraph,) = heading.text_frame.paragraphs
        font = paragraph.runs[0].font
        font.size = Pt(size)
        if not self._has_template:
            paragraph.alignment, font.bold = PP_ALIGN.LEFT, True
            self._paint(font.color, theme.INK)
        footer = f"{len(self._file.slides)}  ·  {self._footer}"
        self.text([footer], Box(0, HEIGHT + 0.1, WIDTH, _FOOTER_HEIGHT - 0.1), 10, theme.MUTED)

    def text(self, points: Sequence[Point | str], box: Box, size: int = 16, colour: str = theme.INK) -> None:
        """Add paragraphs at the largest size that fits their box, since PowerPoint shrinks only an edited text."""
        every, placed = [Point(each) if isinstance(each, str) else each for each in points], self._placed(box)
        texts = [f"{each.lead} {each.text}" for each in every]
        size = _fitting(texts, placed[2].inches, placed[3].inches, self._size(size))
        frame = self._slide.shapes.add_textbox(*placed).text_frame
        frame.word_wrap = True
        for number, point in enumerate(every):
            paragraph = frame.add_paragraph() if number else frame.paragraphs[0]
            paragraph.space_before = Pt(0.5 * size if number else 0)
            if point.lead:
                self._run(paragraph, f"{point.lead} ", size, colour).font.bold = True
            run = self._run(paragraph, point.text, size, colour)
            run.hyperlink.address = point.address or None

    def heading(self, text: str, box: Box) -> None:
        """Add a heading at the top of a box."""
        self.text([Point("", text)], box._replace(height=0.5), 18, theme.BLUE)

    def tiles(self, tiles: Sequence[tuple[str, str, str]], box: Box) -> None:
        """Add figures side by side, each as its name, its value and a remark."""
        width = box.width / len(tiles)
        for place, (name, value, remark) in enumerate(tiles):
            frame = self._slide.shapes.add_textbox(
                *self._placed(Box(box.left + place * width, box.top, width, box.height))
            ).text_frame
            frame.word_wrap = True
            self._run(frame.paragraphs[0], name, self._size(12), theme.MUTED)
            self._run(frame.add_paragraph(), value, self._size(26), theme.BLUE).font.bold = True
            self._run(frame.add_paragraph(), remark, self._size(12), theme.MUTED)

    def table(
        self, rows: Sequence[Sequence[str]], box: Box, widths: Mapping[str, float], bold: Sequence[int] = ()
    ) -> None:
        """Add a table whose first row has the headings, without the columns that are empty.

        `widths` names the columns of text, with their width in columns of numbers. The `bold` rows count from 1.
        """
        columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
        placed = self._placed(box._replace(height=ROW_HEIGHT * len(rows)))
        table = self._slide.shapes.add_table(len(rows), len(columns), *placed).table
        table.horz_banding, shares = False, [widths.get(column[0], 1.0) for column in columns]
        digits = max((len(value) for column in columns if column[0] not in widths for value in column[1:]), default=1)
        size = max(min(self._size(13), int((placed[2].pt / sum(shares) - 15) / (0.66 * digits))), _SMALLEST)
        lines = 1.8 if box.height >= 1.5 * ROW_HEIGHT * len(rows) else 1  # of a text, which wraps if there is room
        for place, (column, share) in enumerate(zip(columns, shares, strict=True)):
            table.columns[place].width = width = round(placed[2] * share / sum(shares))
            most = max(int(lines * (width / Pt(1) - 14) / (0.56 * size)), 8)
            for row, value in enumerate(column):
                cell, is_text = table.cell(row, place), column[0] in widths
                cell.vertical_anchor, paragraph = MSO_ANCHOR.MIDDLE, cell.text_frame.paragraphs[0]
                paragraph.alignment = PP_ALIGN.LEFT if is_text else PP_ALIGN.RIGHT
                shown = value[: most - 1] + "…" if row and is_text and len(value) > most else value
                self._run(paragraph, shown or " ", size, theme.INK if row else "#ffffff").font.bold = row in (0, *bold)
                if row:
                    cell.fill.background()
                else:
                    cell.fill.solid()
                    self._paint(cell.fill.fore_color, theme.BLUE)

    def chart(self, chart: SlideChart, box: Box) -> None:
        """Add an editable chart of stacked bars and lines."""
        data, every = CategoryChartData(), {**chart.bars, **chart.lines}
        data.categories = chart.categories
        for name, series in every.items():
            data.add_series(name, theme.numbers(series.values), chart.number_format)
        kind = XL_CHART_TYPE.COLUMN_STACKED if chart.bars else XL_CHART_TYPE.LINE
        frame = self._slide.shapes.add_chart(kind, *self._placed(box), data)
        frame._element.nvGraphicFramePr.cNvPr.set("descr", _printable(chart.title))
        drawn = frame.chart
        if chart.bars:
            drawn.plots[0].gap_width, drawn.plots[0].vary_by_categories = 40, False
            _as_lines(drawn.plots[0]._element, len(chart.bars))
        for own, (name, series) in zip(drawn.series, every.items(), strict=True):
            if series.colour is None:
                own.format.fill.background()
            elif name in chart.bars:
                own.format.fill.solid()
                own.invert_if_negative = False
                self._paint(own.format.fill.fore_color, series.colour)
            else:
                own.smooth, own.format.line.width = False, Pt(1.25 if series.dashed else 2.25)
                own.format.line.dash_style = MSO_LINE_DASH_STYLE.DASH if series.dashed else MSO_LINE_DASH_STYLE.SOLID
                self._paint(own.format.line.color, series.colour)
        drawn.font.size = Pt(self._size(11))
        self._paint(drawn.font.color, theme.INK)
        drawn.has_title, drawn.has_legend = True, chart.has_legend and len(every) > 1
        self._run(drawn.chart_title.text_frame.paragraphs[0], chart.title, self._size(13), theme.INK).font.bold = True
        if drawn.has_legend:
            drawn.legend.position, drawn.legend.include_in_layout = XL_LEGEND_POSITION.BOTTOM, False
        self._paint(drawn.value_axis.major_gridlines.format.line.color, theme.GRID)
        drawn.value_axis.format.line.fill.background()
        drawn.value_axis.tick_labels.number_format = chart.number_format
        drawn.value_axis.tick_labels.number_format_is_linked = False
        if all((value or 0) >= 0 for series in every.values() for value in theme.numbers(series.values)):
            drawn.value_axis.minimum_scale = 0

    def to_bytes(self) -> bytes:
        """Return the presentation as the content of a .pptx file."""
        self._file.save(content := io.BytesIO())
        return content.getvalue()

    def _placed(self, box: Box) -> list[Any]:
        """Return a box's left, top, width and height on the slide, in the units that PowerPoint takes."""
        area = self._area
        across, down = area.width / WIDTH, area.height / (HEIGHT + _FOOTER_HEIGHT)
        placed = area.left + box.left * across, area.top + box.top * down, box.width * across, box.height * down
        return [Inches(each) for each in placed]

    def _size(self, points: int) -> int:
        """Return a font size in proportion to the room that the template has."""
        return max(round(points * self._scale), _SMALLEST)

    def _run(self, paragraph: Any, text: str, size: int, colour: str) -> Any:
        """Add text to a paragraph, and return its run."""
        run = paragraph.add_run()
        run.text, run.font.size = _printable(text), Pt(size)
        self._paint(run.font.color, colour)
        return run

    def _paint(self, target: Any, colour: str) -> None:
        """Give something a hex colour, or the one that stands for it in the company's template."""
        if self._has_template and colour in _OF_TEMPLATE:
            target.theme_color = _OF_TEMPLATE[colour]
        else:
            target.rgb = RGBColor.from_string(colour[1:])


def _plain() -> Any:
    """Return the library's own presentation, made wide and with more room for content."""
    file: Any = Presentation()
    stretch = Inches(WIDTH + 1.033) / file.slide_width
    file.slide_width, file.slide_height = Inches(WIDTH + 1.033), Inches(7.5)
    for master in (*file.slide_layouts, file.slide_master):
        for shape in (each for each in master.placeholders if each._element.xfrm is not None):
            shape.left, shape.width = round(shape.left * stretch), round(shape.width * stretch)
    for shape, (top, height) in zip(
        file.slide_master.placeholders, [(0.3, 1.05), (1.45, HEIGHT + _FOOTER_HEIGHT)], strict=False
    ):
        shape.left, shape.top, shape.width, shape.height = map(Inches, (0.5, top, WIDTH, height))
    return file


def _from_template(path: Path) -> Any:
    """Open a company's .pptx or .potx file, and take out any slides that it has."""
    try:
        with zipfile.ZipFile(path) as given, zipfile.ZipFile(content := io.BytesIO(), "w") as package:
            for name in given.namelist():  # the library refuses a .potx, which differs only in this word
                part = given.read(name)
                is_list = name == "[Content_Types].xml"
                package.writestr(name, part.replace(b"template.main+", b"presentation.main+") if is_list else part)
        file: Any = Presentation(content)
    except OSError as error:
        raise UserError(f"FIELDREL_SLIDE_TEMPLATE: cannot read {path.name}: {error.strerror}.") from None
    except Exception:  # on a damaged or foreign file, the libraries raise errors of many kinds
        raise UserError(f"FIELDREL_SLIDE_TEMPLATE: {path.name} is not a .pptx or .potx file, or is damaged.") from None
    for slide in list(file.slides._sldIdLst):
        file.part.drop_rel(slide.rId)
        file.slides._sldIdLst.remove(slide)
    for lists in file.element.xpath("p:custShowLst | .//p:ext[*[local-name() = 'sectionLst']]"):  # of those slides
        lists.getparent().remove(lists)
    return file


def _layout_and_area(file: Any, template: Path | None) -> tuple[Any, Box]:
    """Return the layout that is nearest to a title alone, and the room that its master has for content."""

    def kinds(layout: Any) -> list[Any]:
        """List the types of a layout's placeholders, but for the footer's."""
        return [kind for each in layout.placeholders if (kind := each.placeholder_format.type) not in _FOOTERS]

    layouts = [each for master in file.slide_masters for each in master.slide_layouts]
    if not (titled := [each for each in layouts if PP_PLACEHOLDER.TITLE in kinds(each)]):
        raise UserError(f"FIELDREL_SLIDE_TEMPLATE: {template and template.name} has no layout with a title.")
    layout = min(titled, key=lambda each: len(kinds(each)))
    title = next(each for each in layout.placeholders if each.placeholder_format.type == PP_PLACEHOLDER.TITLE)
    bodies = [each for each in layout.slide_master.placeholders if each.placeholder_format.type in _CONTENT]
    left, width, bottom = 0.04 * file.slide_width, 0.92 * file.slide_width, 0.93 * file.slide_height
    if bodies and bodies[0].width:
        left, width, bottom = bodies[0].left, bodies[0].width, bodies[0].top + bodies[0].height
    top = min(title.top + title.height + Inches(0.1), bottom / 3)
    return layout, Box(*(each / Inches(1) for each in (left, top, width, bottom - top)))


def _printable(text: str) -> str:
    """Replace control characters and other unprintable ones with spaces."""
    return "".join(each if each.isprintable() or each == "\xa0" else " " for each in text)


def _fitting(texts: Sequence[str], width: float, height: float, largest: int, letter: float = 0.52) -> int:
    """Return the largest font size at which paragraphs fit in so many inches, given a letter's width in ems."""

    def needed(size: int) -> float:
        per_line = max(width - 0.4, 0.5) * 72 / (letter * size)
        return (sum(1.2 * math.ceil(len(text) / per_line) + 0.5 for text in texts) - 0.5) * size / 72

    return next((size for size in range(largest, _SMALLEST, -1) if needed(size) <= height - 0.1), _SMALLEST)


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
