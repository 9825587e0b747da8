"""Returns and their cost in a period, by reason or by part."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from fieldrel.analyses.costs.spending import totals_by
from fieldrel.analyses.overview.catalogue import all_spending
from fieldrel.analyses.overview.overview import overview
from fieldrel.charts.measures import pareto_chart
from fieldrel.dates import month_key
from fieldrel.errors import NotFoundError
from fieldrel.money import with_currency
from fieldrel.web.cards.paging import paged, searched
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks, controls
from fieldrel.web.widgets.grids import amounts, filled, grid, headed

PERIODS = {"": "Last 12 months", "all": "All time"}


@dataclass(frozen=True)
class SpendingPeriod:
    """The returns and costs of the last twelve months or of all time, with the control that chooses."""

    name: str
    rows: pd.DataFrame
    control: Any

    @classmethod
    def of(cls, view: View) -> "SpendingPeriod":
        """Read the chosen period from the address, and take the returns and costs within it.

        The twelve months are those of the overview, so that the totals agree.
        """
        result, table = overview(view.snapshot, view.selection), all_spending(view.snapshot, view.selection)
        if not result.parts:
            raise NotFoundError("No units match this selection. Clear a filter, or choose a later as-of month.")
        is_all = view.value("period") == "all"
        control = controls.choice("period", "Period", PERIODS, "all" if is_all else "")
        if is_all:
            return cls("so far", table, control)
        first, last = (
            table["part"].map({each.name: month_key(getattr(each.span, end)) for each in result.parts}).astype("str")
            for end in ("first", "last")
        )
        return cls(f"in {result.company.period}", table[table["month"].between(first, last)], control)


def pareto_content(view: View, table: pd.DataFrame, names: str, measure: str, note: Any = None) -> list[Any]:
    """Return a Pareto chart and a paged table of returns or cost, by part or by reason."""
    rows = totals_by(table, names).sort_values(measure, ascending=False, kind="stable")
    if not rows[measure].sum() > 0:
        raise NotFoundError("There is nothing to show for this period.")
    title = with_currency("Cost") if measure == "cost" else "Returns"
    columns = [names, "replacements", *filled(rows, ["cost"])]
    if rows["without_cost"].any():
        columns.append("without_cost")
    overrides = headed({"replacements": "Returns", "without_cost": "With no cost"}) | amounts({"cost": "Cost"})
    shown, search = searched(view, rows, names, key=f"find_{names}")
    shown, pager = paged(view, shown, f"{names}s_page")
    return [
        blocks.chart(f"pareto-{names}", pareto_chart(rows, names, measure, title)),
        note,
        blocks.toolbar(search) if search is not None else None,
        grid(shown, columns if "cost" in columns else columns[:2], overrides=overrides, whole=True),
        pager,
        blocks.footer(
            "The largest first, with each one’s share and the running total.", "costs", view.selection.to_query()
        ),
    ]
