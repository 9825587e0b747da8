"""The monthly review as one story: the company, what changed, the problems, the reserve and the order."""

from fieldrel.analyses.closing.lines import in_brief
from fieldrel.analyses.population.population import populations
from fieldrel.dates import HOURS_PER_YEAR
from fieldrel.report.slides.company import company_slide, part_slide
from fieldrel.report.slides.deck import HEIGHT, WIDTH, Box, Deck, Point
from fieldrel.report.slides.plans import order_slide, reserve_slide
from fieldrel.report.slides.problems import problem_slides
from fieldrel.report.summary import ReportSummary
from fieldrel.settings import load_settings
from fieldrel.warehouse.snapshot import Snapshot

MOST_LINES = 10  # under each heading of what changed


def to_slides(snapshot: Snapshot, summary: ReportSummary) -> bytes:
    """Build the monthly review as the content of a .pptx file. Only parts that were asked for get a slide."""
    footer = "  ·  ".join([summary.title, *filter(None, [snapshot.label])])
    deck, terms = Deck(summary.title, footer, load_settings().slide_template), summary.terms
    company_slide(deck, summary, terms)
    _changes_slide(deck, summary)
    problem_slides(deck, summary)
    reserve_slide(deck, summary, terms)
    order_slide(deck, summary)
    chosen = {each.name: each for each in populations(snapshot, summary.selection)}
    for name in summary.detailed if summary.has_chosen_parts else ():
        part_slide(deck, chosen[name], terms)
    deck.slide("The data that this rests on")
    year = f"A year in a rate is {HOURS_PER_YEAR:,} hours in service in which a failure would be on record."
    deck.text([*summary.small_print, *summary.overview.company.notes, year], Box(0, 0, WIDTH, HEIGHT), 14)
    return deck.to_bytes()


def _changes_slide(deck: Deck, summary: ReportSummary) -> None:
    """Add the slide with what has happened beside what was restated."""
    deck.slide(in_brief(summary.snapshot, summary.selection))
    boxes = Box(0, 0, 6.4, HEIGHT), Box(6.6, 0, WIDTH - 6.6, HEIGHT)
    for (heading, own), box in zip(summary.changed.items(), boxes, strict=True):
        points = [Point(line.text, f"{line.label.capitalize()}:", address) for line, address in own[:MOST_LINES]]
        if own[MOST_LINES:]:
            points.append(Point(f"The workbook has {len(own) - MOST_LINES:,} more."))
        deck.heading(heading, box)
        deck.text(points or ["Nothing."], box._replace(top=0.5, height=HEIGHT - 0.5), 18)
