"""One order for all parts, and the shipment plan that it rests on."""

from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html

from fieldrel.analyses.forecasts.components.stocked import stocked_parts
from fieldrel.analyses.forecasts.order_list import planned_shipments
from fieldrel.analyses.forecasts.shipments import planned_by_month
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.dates import month_key, short_month_name
from fieldrel.errors import NotFoundError
from fieldrel.tables.forecasts import OrderOptions
from fieldrel.web.access.identity import visitor
from fieldrel.web.cards.inputs import Inputs
from fieldrel.web.cards.later import Unfinished, later
from fieldrel.web.cards.many_parts import forecast_progress
from fieldrel.web.cards.paging import paged, searched
from fieldrel.web.links import link, query_string
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, controls, forms
from fieldrel.web.widgets.blocks import attributes
from fieldrel.web.widgets.grids import amounts, filled, grid, headed

SHIPMENTS = {"": "The plan below", "recent": "Recent pace", "0": "None"}
HEADINGS = {
    "to_order": "To order",
    "stock": "Stock to hold",
    "stock_on_hand": "On hand",
    "expected": "Demand over the lead time",
    "lead_time_months": "Lead time, months",
    "planned_units": "Shipments in that time",
}
PLAN_MONTHS = 12


@register_page(__name__, "/order-list", "Order list")
def content(view: View) -> Content:
    """Lay out the Order list page at once if every forecast is ready, and otherwise in a later request."""
    return [when_forecast(view)] if progress(view, work=False) else page(view)


@later
def when_forecast(view: View) -> Content | Unfinished:
    """Work on the missing forecasts, and return the progress or, once all are done, the page."""
    return progress(view, work=True) or page(view)


def progress(view: View, *, work: bool) -> Unfinished | None:
    """Return a progress card if the forecasts of many stocked parts are still missing."""
    parts = stocked_parts(view.snapshot, view.selection)
    return forecast_progress(view, Inputs(view, OrderOptions).options.left_after, parts, work=work)


def page(view: View) -> Content:
    """Lay out the order list with its inputs, and the shipment plan below it."""
    inputs = Inputs(view, OrderOptions)
    result = inputs.options.result(view.snapshot, view.selection)
    query = {**view.selection.to_query(), **inputs.query()}
    if not len(result.table):
        raise NotFoundError("No units match this selection. Clear a filter, or choose a later as-of month.")
    table, search = searched(view, result.table, "part", "description", "supplier")
    table, pager = paged(view, table)
    is_pooled = any(each.selection.pool for each in stocked_parts(view.snapshot, view.selection))
    excel = link("/api/v1/tables/order-list.xlsx", query)

    @blocks.card("What to order")
    def orders() -> list[Any]:
        columns = ["part", "to_order", "stock", "stock_on_hand", "expected", "lead_time_months", "covers_to"]
        links = {
            "part": lambda row: link("/spares", query | {"part": row["part"], "pool": None, "family": None}),
            "lead_time_months": lambda row: (
                link("/data", {"edit": row["part"]}) + "#editor" if visitor().can_edit else None
            ),
        }
        return [
            grid(
                table,
                [*columns, "planned_units", *filled(result.table, ["order_cost"])],
                links={} if is_pooled else links,
                overrides=headed(HEADINGS) | amounts({"order_cost": "Cost of the order"}),
                whole=True,
            ),
            pager,
            blocks.footer(
                "The stock to hold covers the demand over the part’s lead time at the service level. The order is that "
                "stock less what is on hand; count what is already on order as on hand. Click a part for its forecast, "
                "or a lead time to set it and the stock on hand. The download says what each row rests on.",
                "order-list",
                query,
            ),
        ]

    return [
        view.headline_of_all(result.verdict, "", result.caveats),
        blocks.toolbar(
            inputs.entry("service_level", "Service level", "95%"),
            inputs.entry("lead_time", "Lead time, months", "Each part’s own"),
            controls.choice("future_shipments", "Shipments", SHIPMENTS, inputs.query().get("future_shipments", "")),
            search,
            html.A("Download Excel", href=excel, download="", className="button primary"),
        ),
        orders(),
        shipment_plan(view, table["part"].tolist()) if len(table) and not is_pooled else None,
    ]


@blocks.card("Shipment plan")
def shipment_plan(view: View, names: list[str]) -> list[Any]:
    """Show an editable grid of the units to be shipped, by part and coming month."""
    if view.selection.as_of is not None or view.selection.with_values("family").where:
        raise NotFoundError("The plan is of whole parts and of today, so this selection goes on at its recent pace.")
    # A component is shipped in its products, so the plan is theirs.
    names = list(dict.fromkeys(each for name in names for each in sorted(view.snapshot.parts[name].products) or [name]))
    by_name = {each.name: each for each in populations(view.snapshot, Selection(tuple(names)))}
    first = min(each.last_month for each in by_name.values()) + 1
    months = range(first, max(each.last_month for each in by_name.values()) + 1 + PLAN_MONTHS)[: 2 * PLAN_MONTHS]

    def cells(part: Population) -> list[Any]:
        plan, (units,) = planned_by_month(part), planned_shipments([part])
        return [
            html.Td(
                dmc.TextInput(
                    name=f"{month_key(month)} {part.name}",
                    value=str(plan.get(month, "")),
                    placeholder=f"{units[min(month - part.last_month, len(units)) - 1]:.0f}",
                    disabled=not visitor().can_edit,
                    size="xs",
                    **attributes({"aria-label": f"{part.name}, {short_month_name(month)}"}),
                )
                if month > part.last_month
                else None
            )
            for month in months
        ]

    headings = [html.Th(short_month_name(month), **attributes({"data-month": month_key(month)})) for month in months]
    rows = [html.Tr([html.Th(name, scope="row"), *cells(by_name[name])]) for name in names]
    table = html.Table([html.Thead(html.Tr([html.Th("Part"), *headings])), html.Tbody(rows)], className="plain plan")
    plan = html.Div(table, className="scrolls", tabIndex=0, key=view.snapshot.version)
    address = link("/data/plan", {"back": query_string(view.query)})
    return [
        blocks.note(
            [
                "Units to be shipped. Type them, or paste from a spreadsheet, with or without the parts and months. A "
                "blank is as the month before it, or at first the recent pace, and 0 ends shipments. A file of "
                "quantities for coming months is a plan too: ",
                dcc.Link("upload it", href=link("/data")),
                ".",
            ]
        ),
        forms.form(address, plan, button="Save the plan") or plan,
    ]
