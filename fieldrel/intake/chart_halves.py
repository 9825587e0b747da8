"""Joins the two sheets of a chart that comes as two lists."""

from collections.abc import Sequence

from fieldrel.intake.charts.lists import unfold_lists
from fieldrel.intake.checking import Checked, Rules, check_chart, refused
from fieldrel.intake.kinds import KINDS
from fieldrel.intake.layouts.layout import Layout
from fieldrel.intake.layouts.questions import ChartError
from fieldrel.intake.values.date_text import UndecidedError
from fieldrel.warehouse.delivery import Source


def join_halves(sheets: Sequence[Checked], rules: Rules) -> None:
    """A list of sales by month and a list of their returns are one chart."""
    sales = [(each, each.half) for each in sheets if each.half and each.half.has_sales]
    returns = [(each, each.half) for each in sheets if each.half and each.half.has_returns]
    if len(sales) != 1 or len(returns) != 1:
        for each, _ in (pair for pair in returns if pair[0].refusal):
            each.refusal = (
                f"{each.name}: it lists returns by ship month, and needs the quantities shipped. Import one such list "
                "together with one list of ship months and quantities."
            )
        return
    (whole, sold), (other, returned) = sales[0], returns[0]
    whole.refusal = whole.left_out = whole.undecided = other.refusal = other.left_out = other.undecided = None
    whole.is_called_cumulative = other.is_called_cumulative
    try:
        chart = unfold_lists(sold, returned, rules.through)
    except (ChartError, UndecidedError) as doubt:
        refused(whole, doubt)
        return
    check_chart(whole, chart, sold.sheet, rules)
    rows = len(returned.records)
    other.layout = Layout(
        returned.headings, KINDS["nevada"], {"ship_month": returned.positions["ship_month"]}, {}, None
    )
    other.source = Source(other.name, "nevada", rows, not_data=len(returned.lines) - rows)
    other.source.fates["merged"] = rows
    other.source.notes.append(f"Its returns are merged into the ship months of {whole.name}.")
