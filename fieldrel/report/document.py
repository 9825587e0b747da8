"""The report as one HTML file that needs no network, and the list of the report's formats."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from plotly.offline import get_plotlyjs

from fieldrel.analyses.cohorts.drivers import drivers
from fieldrel.analyses.cohorts.p_chart import early_failures
from fieldrel.analyses.cohorts.ship_months import cohorts, ship_months
from fieldrel.analyses.forecasts.three_figures import in_like_terms
from fieldrel.analyses.life.projection import project
from fieldrel.analyses.overview.one_story import shape_in_words
from fieldrel.analyses.overview.part_assumptions import no_defect_note
from fieldrel.analyses.overview.part_summary import status_in_words
from fieldrel.analyses.population.assumptions import basis_notes
from fieldrel.analyses.population.far_dates import latest_cohorts, rows_to_chart
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.units.lists import failed_units
from fieldrel.analyses.trends.rates import deciding_question, monthly_rates
from fieldrel.analyses.trends.rocof import rocof
from fieldrel.charts.cohorts import index_lines
from fieldrel.charts.control import p_chart_figure
from fieldrel.charts.forecasts import demand_chart
from fieldrel.charts.life import projection_chart
from fieldrel.charts.theme import Figure, with_notes
from fieldrel.charts.trends import rate_chart, rocof_chart
from fieldrel.dates import month_key, month_name
from fieldrel.errors import NotFoundError
from fieldrel.glossary import TERMS, terms_in
from fieldrel.money import money
from fieldrel.report import outlook
from fieldrel.report.slides.story import to_slides
from fieldrel.report.summary import MOST_LISTED, ReportSummary, left_out
from fieldrel.report.workbook import to_numbers
from fieldrel.tables.formats import records
from fieldrel.tables.life import ProjectionOptions
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.workspace.notes import dated_notes
from fieldrel.wording import counted, figure, listed, percent

LISTED_FAILURES = 4
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True
)
_TEMPLATES.filters |= {
    "percent": lambda value: "" if value is None or value != value else percent(value, 3),
    "figure": figure,
    "money": money,
    "in_words": status_in_words,
}


@dataclass(frozen=True)
class Panel:
    """One chart on a part's page of the report, with its title and caption."""

    title: str
    caption: str
    figure: Figure | None


def to_html(snapshot: Snapshot, summary: ReportSummary) -> str:
    """Render the whole report as one HTML page."""
    chosen = {each.name: each for each in populations(snapshot, summary.selection)}
    pages = [_page(chosen[name], summary) for name in summary.detailed]
    words = [f"{panel.title} {panel.caption}" for page in pages for panel in page["panels"]]
    words += [summary.verdict, *(page["verdict"] for page in pages)]
    return _TEMPLATES.get_template("report.html").render(
        summary=summary,
        company=summary.overview.company,
        has_cost=math.isfinite(summary.overview.company.cost),
        month=month_name(summary.month),
        most=MOST_LISTED,
        left_out=left_out,
        pages=pages,
        terms={term: TERMS[term] for term in terms_in(" ".join(words))},
        plotly=get_plotlyjs() if summary.detailed else "",
    )


def _page(part: Population, summary: ReportSummary) -> dict[str, Any]:
    """Gather the words, charts and latest failures for one part's page of the report."""
    rates, lots = monthly_rates(part), ship_months(part)
    notes = [(note.date, note.text) for note in dated_notes(part.snapshot, part.selection.parts)]
    failures = failed_units(part, None, summary.month).query("action != 'planned'")
    reasons = listed((f"{reason} ({count:,})" for reason, count in failures["reason"].value_counts().items()), most=4)
    replaced = counted(
        rates.table.loc[rates.table["month"] == month_key(summary.month), "replacements"].sum(), "replacement"
    )
    early = early_failures(part)
    monthly, index, fractions = (rows_to_chart(part, each.table) for each in (rates, cohorts(part), early))
    suspects = [month_key(month) for month in lots.suspects[:3]]
    # Missing failures look like growth.
    growth = "No verdict until the question above is answered." if deciding_question(part) else ""

    def projection() -> tuple[str, Figure]:
        choice = ProjectionOptions.from_query({}).choice
        result = project(part, choice)
        words = f"{result.verdict} {result.warning or shape_in_words(part, choice)}"
        return words, projection_chart(result.table, "Model", result.observed_to)

    def demand() -> tuple[str, Figure]:
        words, ahead = outlook.demand(part)
        return words, demand_chart(*in_like_terms(part, monthly, ahead))

    panels: dict[str, tuple[pd.DataFrame, Callable[[], tuple[str, Figure]]]] = {
        "Replacement rate": (
            monthly,
            lambda: (" ".join(rates.caveats[-1:]), with_notes(rate_chart({"Rate": monthly}), notes)),
        ),
        "ROCOF": (
            rates.table,
            lambda: (growth or rocof(part).verdict, rocof_chart({"Replacements": rocof(part).table})),
        ),
        "Replacement index": (
            index,
            lambda: (lots.verdict, index_lines(latest_cohorts(index, suspects), "month_in_service", lots.suspects[:3])),
        ),
        "p chart": (
            fractions,
            lambda: (early.verdict, with_notes(p_chart_figure(fractions, praise=not growth), notes)),
        ),
        "Projection": (index, projection),
        "Spares": (monthly, demand),
    }
    lead = (
        f"{month_name(lots.suspects[0])}: {drivers(part, lots.suspects[0]).verdict}"
        if lots.suspects and part.values("plant")[1:]
        else ""
    )
    caption = f"{replaced}: {reasons}." if reasons else f"{replaced}."
    if len(failures) > LISTED_FAILURES:
        caption += " The latest are below, and the workbook has all."
    return {
        "name": part.title,
        "verdict": rates.verdict,
        "lead": " ".join([lead, *basis_notes(part), *no_defect_note([summary.footings[part.name]])]).strip(),
        "panels": [_panel(title, *each) for title, each in panels.items()],
        "failures": records(failures.tail(LISTED_FAILURES)),
        "failures_caption": caption,
    }


def _panel(title: str, rows: pd.DataFrame, draw: Callable[[], tuple[str, Figure]]) -> Panel:
    """Draw one panel at the report's small size, or say why there is nothing to draw."""
    try:
        caption, chart = draw() if len(rows) else ("There is nothing to show yet.", None)
    except NotFoundError as error:
        caption, chart = str(error), None
    if chart:
        layout = chart["layout"]
        layout |= {
            "width": 340,
            "height": 170,
            "font": layout["font"] | {"size": 9},
            "margin": {"l": 4, "r": 10, "t": 4, "b": 4},
        }
        for each in (layout["xaxis"]["title"], layout["yaxis"]["title"], *layout.get("annotations", [])):
            each["font"] = each["font"] | {"size": 9}
        chart["data"] = [trace | {"hovertext": None, "customdata": None} for trace in chart["data"]]
    return Panel(title, caption, chart)


FORMATS: dict[str, Callable[[Snapshot, ReportSummary], bytes]] = {
    "html": lambda snapshot, summary: to_html(snapshot, summary).encode(),
    "xlsx": to_numbers,
    "pptx": to_slides,
}
