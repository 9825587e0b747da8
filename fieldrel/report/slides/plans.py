"""The slides of the warranty reserve and of the order."""

import math

import numpy as np

from fieldrel.analyses.closing.movement import STEPS, MonthMovement, signed
from fieldrel.analyses.closing.reported import Movement
from fieldrel.charts.theme import ALARM, BLUE, GREEN, MUTED
from fieldrel.money import money, with_currency
from fieldrel.report.slides.deck import HEIGHT, ROW_HEIGHT, WIDTH, Box, Deck, Point, Series, SlideChart
from fieldrel.report.summary import ReportSummary
from fieldrel.report.terms import CompanyTerms
from fieldrel.tables.formats import records

RESERVE_ROWS, ORDER_ROWS = 7, 11
_CHART_WIDTH = 4.4


def reserve_slide(deck: Deck, summary: ReportSummary, terms: CompanyTerms) -> None:
    """Add the slide of the reserve's movement or, where there is none, of the reserve alone."""
    reserve = summary.reserve
    if not summary.movements:
        if reserve.table["claims_to_come"].notna().any():
            deck.slide("The warranty reserve")
            deck.text([reserve.verdict, *reserve.caveats], Box(0, 0, WIDTH, HEIGHT), 20)
        return
    moved = summary.movements[-1]
    deck.slide(moved.verdict)
    deck.chart(_waterfall(moved.total), Box(0, 0, _CHART_WIDTH, 3.7))
    rows = _movement_rows(moved)
    deck.table(
        [["Part", *STEPS.values()], *rows],
        Box(_CHART_WIDTH + 0.2, 0, WIDTH - _CHART_WIDTH - 0.2, 0),
        {"Part": 1.1},
        [len(rows)],
    )
    points = [
        Point(f"{moved.total.units:,} {terms.units} were added to the warranty.", "New units:"),
        Point(moved.explanation, "Estimate:"),
    ]
    total = reserve.table.iloc[-1]
    if math.isfinite(total["cost"]) and (summary.is_closing or not moved.is_closed):
        bounds = f"The outcome should lie between {money(total['cost_low'], 3)} and {money(total['cost_high'], 3)}."
        points.append(Point(" ".join([bounds, *reserve.caveats]), "Range:"))
    deck.text(points, Box(0, 3.85, WIDTH, HEIGHT - 3.85), 14)


def _movement_rows(moved: MonthMovement) -> list[list[str]]:
    """Write the movement of the parts with the largest reserves, of the others together, and of all."""
    ranked = sorted(moved.parts.items(), key=lambda each: -each[1].closing)
    if len(ranked) > RESERVE_ROWS:
        others = MonthMovement(moved.month, moved.since, dict(ranked[RESERVE_ROWS - 1 :]))
        ranked[RESERVE_ROWS - 1 :] = [(f"{len(others.parts):,} others", others.total)]
    ranked += [("All", moved.total)] if ranked[1:] else []
    return [
        [name, money(each.opening / 100), *map(signed, _steps(each)), money(each.closing / 100)]
        for name, each in ranked
    ]


def _steps(moved: Movement) -> tuple[int, int, int]:
    """Return what new units, claims and the change in estimate each added to a reserve."""
    return moved.new_units, -moved.claims, moved.change_in_estimate


def _waterfall(total: Movement) -> SlideChart:
    """Chart the steps from the opening reserve to the closing one."""
    steps = np.array([0, *_steps(total), 0]) / 100
    levels = total.opening / 100 + steps.cumsum()
    is_end = np.array([True, False, False, False, True])
    bars = {
        "Below": Series(np.where(is_end, 0, np.minimum(levels, levels - steps)), None),
        "Reserve": Series(levels * is_end, BLUE),
        "Added": Series(np.maximum(steps, 0), ALARM),
        "Taken off": Series(np.maximum(-steps, 0), GREEN),
    }
    names = ["Opening", "New units", "Covered claims", "Estimate", "Closing"]
    return SlideChart(with_currency("Warranty reserve"), names, bars, number_format="#,##0", has_legend=False)


def order_slide(deck: Deck, summary: ReportSummary) -> None:
    """Add the slide of the spares to order, the costliest first, unless no part has a forecast."""
    order = summary.order
    if order.table["stock"].isna().all():
        return
    deck.slide(order.verdict)
    wanted = order.table[order.table["to_order"] > 0]
    numbers = {"to_order": "To order", "stock": "Stock to hold", "stock_on_hand": "On hand", "expected": "Expected use"}
    rows = [
        [
            row["part"],
            row["supplier"] or "",
            *("" if row[name] is None else f"{row[name]:,.0f}" for name in numbers),
            f"{row['lead_time_months']:g} months",
            "" if row["order_cost"] is None else money(row["order_cost"]),
        ]
        for row in records(wanted.head(ORDER_ROWS))
    ]
    if rows:
        headings = ["Part", "Supplier", *numbers.values(), "Lead time", "Cost"]
        deck.table([headings, *rows], Box(0, 0, WIDTH, 0), {"Part": 1.8, "Supplier": 1.6})
    notes = [f"The workbook has {len(wanted) - ORDER_ROWS:,} more."] * (len(wanted) > ORDER_ROWS) + list(order.caveats)
    top = ROW_HEIGHT * (len(rows) + 1) + 0.1
    if notes:
        deck.text([" ".join(notes)], Box(0, top, WIDTH, HEIGHT - top), 12, MUTED)
