"""Joins a list of sales and a list of their returns, on two sheets, into one Nevada chart."""

from collections.abc import Sequence

from fieldrel.intake.charts.unfolding.halves import fits_in_a_chart, needs_sales
from fieldrel.intake.charts.unfolding.lists import unfold_lists
from fieldrel.intake.checking import CheckedSheet, ImportRules, check_chart, refused
from fieldrel.intake.kinds import KINDS
from fieldrel.intake.layouts import questions
from fieldrel.intake.layouts.layout import Layout
from fieldrel.intake.values.date_text import UndecidedError
from fieldrel.warehouse.records.delivery import Delivery


def join_halves(sheets: Sequence[CheckedSheet], rules: ImportRules) -> None:
    """Join a sheet that lists sales by month and one that lists their returns into one chart, changing both in place.

    They stay apart, as quantities and a log of returns, if they say more than a chart can hold.
    """
    sales = [(sheet, sheet.half) for sheet in sheets if sheet.half and sheet.half.has_sales]
    returns = [(sheet, sheet.half) for sheet in sheets if sheet.half and sheet.half.has_returns]
    dependent = [sheet for sheet, half in returns if needs_sales(half, is_called_cumulative=sheet.is_called_cumulative)]
    if len(sales) != 1 or len(returns) != 1:
        for sheet in dependent:
            sheet.refusal = (
                f"{sheet.name}: it lists returns by ship month, and needs the quantities shipped. Import one such list "
                "together with one list of ship months and quantities."
            )
        return
    halves = (sales_sheet, sold), (returns_sheet, returned) = sales[0], returns[0]
    both_fit = all(fits_in_a_chart(half, sheet.delivery.dates if sheet.delivery else ()) for sheet, half in halves)
    if not (dependent or both_fit):
        return
    try:
        chart = unfold_lists(sold, returned, rules.through)
    except (questions.UnclearSheetError, UndecidedError) as doubt:
        if dependent or not sales_sheet.delivery:
            _forget_results(sales_sheet, returns_sheet)
            refused(sales_sheet, doubt)
        return
    _forget_results(sales_sheet, returns_sheet)
    sales_sheet.is_called_cumulative = returns_sheet.is_called_cumulative
    check_chart(sales_sheet, chart, sold.sheet, rules)
    rows, positions = len(returned.records), {"ship_month": returned.positions["ship_month"]}
    returns_sheet.layout = Layout(returned.headings, KINDS["nevada"], positions, {}, None)
    returns_sheet.delivery = Delivery(returns_sheet.name, "nevada", rows, not_data=len(returned.lines) - rows)
    returns_sheet.delivery.fates["merged"] = rows
    returns_sheet.delivery.notes.append(f"Its returns are merged into the ship months of {sales_sheet.name}.")


def _forget_results(*sheets: CheckedSheet) -> None:
    """Clear what came of checking each of these sheets by itself."""
    for sheet in sheets:
        sheet.refusal = sheet.left_out = sheet.undecided = sheet.delivery = None
