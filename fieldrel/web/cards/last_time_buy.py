"""The card of the Spares page that sizes a last-time buy."""

import math
from typing import Any

from dash import html

from fieldrel.analyses.decisions.last_time_buy import LastTimeBuy, end_of_support
from fieldrel.analyses.forecasts.components.stocked import is_repaired_with_components
from fieldrel.charts.decisions import lifetime_demand_chart, stock_chart
from fieldrel.dates import key_name, month_key
from fieldrel.errors import NotFoundError
from fieldrel.money import money
from fieldrel.tables.decisions import BuyOptions, buys_table
from fieldrel.web.cards.inputs import Inputs
from fieldrel.web.cards.later import later
from fieldrel.web.links import link
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks
from fieldrel.web.widgets.grids import amounts, filled, grid, headed
from fieldrel.wording import counted, figure, percent

HOW_TO_READ = (
    "The quantity is the demand up to the end of support that is not exceeded at the service level, less the stock on "
    "hand. The service level, the planned units and the assumptions are those at the top of the page. At ages never "
    "seen, the bounds allow for wear that has not yet shown, so the last few points of certainty cost much more."
)


def last_time_buy_card(view: View) -> html.Div:
    """Return the card. It follows the page only where it is slow and nobody is typing in it."""
    is_slow = is_repaired_with_components(view.subject) or (end_of_support(view.subject) and not view.value("until"))
    return html.Div(_card(view, now=not is_slow), id="last-time-buy")


@later
@blocks.card("Last-time buy")
def _card(view: View) -> list[Any]:
    """Show the input for the end of support and, once that is known, what to buy."""
    inputs, usual = Inputs(view, BuyOptions), end_of_support(view.subject)
    toolbar = blocks.toolbar(inputs.entry("until", "End of support", month_key(usual) if usual else "YYYY-MM"))
    if not (inputs.options.until or usual):
        return [toolbar, blocks.note("If production ends, enter the last month in which spares must be had.")]
    try:
        shown = _of_components if is_repaired_with_components(view.subject) else _of_one_part
        return [toolbar, *shown(view, inputs)]
    except NotFoundError as error:
        return [toolbar, blocks.empty(str(error))]


def _of_one_part(view: View, inputs: Inputs[BuyOptions]) -> list[Any]:
    """Show one part's purchase, its demand and stock by month, and the purchase at other service levels."""
    buy, query = inputs.options.buy(view.subject), view.query_for(**inputs.query())
    order = f"Buy {counted(buy.to_order, 'spare')}" if buy.to_order else "The stock on hand is enough"
    verdict = f"{order} to last through {key_name(buy.until)} with {100 * buy.service_level:g}% certainty."
    choices = buy.choices.assign(service_level=[f"{100 * each:g}%" for each in buy.choices["service_level"]])
    names = headed({"left_over": "Left over, on average"}) | amounts({"order_cost": "Cost"})
    return [
        html.P([html.Strong(verdict), " ", " ".join(buy.assumptions[:2])]),
        _tiles(buy),
        blocks.row(
            html.Div([html.H3("Demand"), blocks.chart("lifetime-demand", lifetime_demand_chart(buy.by_month))]),
            html.Div([html.H3("The stock running down"), blocks.chart("stock-left", stock_chart(buy.by_month))]),
        ),
        blocks.footer(None, "last-time-buy-months", query),
        grid(
            choices,
            filled(choices, choices.columns.tolist()),
            marked=lambda row: row["service_level"] == f"{100 * buy.service_level:g}%",
            overrides=names,
            sortable=False,
        ),
        blocks.note(" ".join(buy.assumptions[2:])),
        blocks.footer(HOW_TO_READ, "last-time-buy", query),
    ]


def _tiles(buy: LastTimeBuy) -> html.Div:
    """Return the purchase's main figures."""
    on_hand = "none is taken to be on hand" if buy.stock_on_hand is None else f"{buy.stock_on_hand:,.0f} on hand"
    tiles = [
        ("To order", f"{buy.to_order:,}", f"for {money(buy.order_cost)}" if math.isfinite(buy.order_cost) else ""),
        ("Stock needed", f"{buy.stock:,}", on_hand),
        ("Expected demand", figure(buy.expected), f"{buy.low:,} to {buy.high:,}"),
    ]
    if math.isfinite(buy.unseen_share):
        beyond = f"of the demand, beyond {counted(buy.seen_to_months, 'month')}"
        tiles.append(("At ages never seen", percent(round(buy.unseen_share, 3)), beyond))
    return blocks.tiles(tiles)


def _of_components(view: View, inputs: Inputs[BuyOptions]) -> list[Any]:
    """Show the purchase of each component of a product."""
    options, given = inputs.options, inputs.query()
    if isinstance(options.future_shipments, tuple) and any(options.future_shipments):  # those are of machines
        options = options.model_copy(update={"future_shipments": "plan-only"})
        del given["future_shipments"]
    until = options.until or end_of_support(view.subject)
    table = buys_table(view.snapshot, view.subject.selection, options.model_copy(update={"until": until}))
    query = view.query_for(**given | {"until": month_key(until or 0)})
    links = {
        "part": lambda row: (
            link("/spares", {**query, "part": row["part"], "pool": None, "family": None}) + "#last-time-buy"
        )
    }
    columns = filled(table, ["part", "to_order", "order_cost", "stock_on_hand", "expected", "low", "high"])
    return [
        grid(table, columns, links=links, overrides=amounts({"order_cost": "Cost"})),
        blocks.note("Each quantity serves all the products that hold the component, as shipped so far or in a plan."),
        blocks.footer(HOW_TO_READ, "last-time-buy", query),
    ]
