"""Joins the two sheets of a chart that comes as two lists."""

from collections.abc import Sequence

from fieldrel.intake.charts.cells import Chart
from fieldrel.intake.charts.lists import Listing, unfold_lists
from fieldrel.intake.checking import Checked, Rules, check_chart, refused
from fieldrel.intake.kinds import KINDS
from fieldrel.intake.layouts.layout import Layout
from fieldrel.intake.layouts.questions import ChartError
from fieldrel.intake.synonyms import CUMULATIVE
from fieldrel.intake.values.date_text import UndecidedError
from fieldrel.warehouse.records.delivery import Delivery


def join_halves(sheets: Sequence[Checked], rules: Rules) -> None:
    """A list of sales by month and a list of their returns are one chart, unless they say more than a chart can."""
    sales = [(each, each.half) for each in sheets if each.half and each.half.has_sales]
    returns = [(each, each.half) for each in sheets if each.half and each.half.has_returns]
    if len(sales) != 1 or len(returns) != 1:
        for each, _ in (pair for pair in returns if _needs_a_chart(*pair)):
            each.refusal = (
                f"{each.name}: it lists returns by ship month, and needs the quantities shipped. Import one such list "
                "together with one list of ship months and quantities."
            )
        return
    (whole, sold), (other, returned) = sales[0], returns[0]
    is_a_log = not _needs_a_chart(other, returned)
    if is_a_log and not (_is_plain(whole, sold) and _is_plain(other, returned)):
        return
    chart: Chart | ChartError | UndecidedError
    try:
        chart = unfold_lists(sold, returned, rules.through)
    except (ChartError, UndecidedError) as doubt:
        chart = doubt
    if is_a_log and whole.delivery and not isinstance(chart, Chart):
        return
    whole.refusal = whole.left_out = whole.undecided = other.refusal = other.left_out = other.undecided = None
    whole.is_called_cumulative, whole.delivery, other.delivery = other.is_called_cumulative, None, None
    if not isinstance(chart, Chart):
        refused(whole, chart)
        return
    check_chart(whole, chart, sold.sheet, rules)
    rows = len(returned.records)
    other.layout = Layout(
        returned.headings, KINDS["nevada"], {"ship_month": returned.positions["ship_month"]}, {}, None
    )
    other.delivery = Delivery(other.name, "nevada", rows, not_data=len(returned.lines) - rows)
    other.delivery.fates["merged"] = rows
    other.delivery.notes.append(f"Its returns are merged into the ship months of {whole.name}.")


def _needs_a_chart(sheet: Checked, half: Listing) -> bool:
    """Running totals and months in service mean nothing row by row."""
    is_cumulative = sheet.is_called_cumulative or CUMULATIVE.search(half.headings[half.positions["returns"]])
    return not sheet.choices.skip and (bool(is_cumulative) or "return_month" not in half.positions)


def _is_plain(sheet: Checked, half: Listing) -> bool:
    """It has dates that stand for months or weeks, and no column but those of a chart."""
    dates = sheet.delivery.dates if sheet.delivery else ()
    has_days = len({(date.year, date.month) for date in dates}) < len(dates)
    has_days &= len({date.weekday() for date in dates}) > 1  # days of one weekday stand for weeks
    return "reason" not in half.positions and sum(map(bool, half.headings)) <= len(half.positions) and not has_days
