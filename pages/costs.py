"""What failures have cost, and what the warranty still will."""

from typing import Any

from dash import dcc, html

from fieldrel.analyses.costs import warranty
from fieldrel.analyses.costs.spending import cost_notes
from fieldrel.analyses.costs.terms import warranty_length
from fieldrel.analyses.overview.catalogue import all_spending
from fieldrel.analyses.overview.overview import overview
from fieldrel.analyses.population.population import Population, populations
from fieldrel.charts.costs import monthly_cost_chart, unit_cost_chart
from fieldrel.errors import NotFoundError
from fieldrel.money import currency
from fieldrel.records import ALL_PARTS
from fieldrel.tables.costs import ReserveOptions, WarrantyOptions
from fieldrel.web.cards.closing import reserve_movement
from fieldrel.web.cards.inputs import Inputs
from fieldrel.web.cards.later import later
from fieldrel.web.cards.many_parts import forecast_progress
from fieldrel.web.cards.paging import paged, searched
from fieldrel.web.cards.spending import SpendingPeriod, pareto_content
from fieldrel.web.links import link
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, controls
from fieldrel.web.widgets.grids import amounts, filled, grid, headed

CHARTED_MONTHS = 120


@register_page(__name__, "/costs", "Costs")
def content(view: View) -> Content:
    """Lay out the Costs page."""
    period, inputs = SpendingPeriod.of(view), Inputs(view, ReserveOptions)
    company, table = overview(view.snapshot, view.selection).company, period.rows
    has_cost = all_spending(view.snapshot, view.selection)["cost"].notna().any()
    notes: list[Any] = [" ".join(company.notes)] if company.notes else []
    if not has_cost:
        notes.append(dcc.Link("Set replacement costs", href=link("/data") + "#editor"))
    elif not currency():
        notes.append("No currency is set. FIELDREL_CURRENCY names it.")
    cards = [
        blocks.card(f"Cost by {name}, {period.name.removeprefix('in ')}")(pareto_content)(view, table, name, "cost")
        for name in ("part", "reason")
        if has_cost and (name == "reason" or table["part"].nunique() > 1)
    ]
    return [
        view.headline_of_all(company.verdict, "", notes),
        blocks.toolbar(inputs.entry("warranty_months", "Warranty, months", "Each part’s own"), period.control),
        reserve(view, now=any(map(view.value, ("find", "page")))),
        reserve_movement(view, now=any(map(view.value, ("moved", "moved_page")))) if has_cost else None,
        by_month(view) if has_cost else None,
        blocks.row(*cards),
        for_each_unit(view, now=bool(view.value("show"))),
        *([earlier(view), longer(view)] if has_warranty(view) else []),
    ]


@later
def reserve(view: View) -> Any:
    """Show the warranty reserve or, while parts are still being forecast, the progress."""
    return forecast_progress(view.apart, Inputs(view, ReserveOptions).options.left_after) or reserve_card(view)


@blocks.card("Warranty reserve")
def reserve_card(view: View) -> list[Any]:
    """Show each part's warranty reserve in a paged table, with the total first."""
    inputs = Inputs(view, ReserveOptions)
    result = inputs.options.result(view.snapshot, view.selection)
    if result.table["claims_to_come"].isna().all():
        raise NotFoundError(result.verdict)
    total_first = result.table.sort_values("part", key=lambda part: part != ALL_PARTS, kind="stable")
    table, search = searched(view, total_first.replace({"part": {ALL_PARTS: "All parts"}}), "part")
    table, pager = paged(view, table)
    columns = ["part", "cost", "cost_low", "cost_high", "claims_to_come", "unreported", "units_under_warranty"]
    late = ["cost_after_warranty"] if result.table["cost_after_warranty"].gt(0).any() else []
    whole = {"valueFormatter": {"function": "whole(params.value)"}}
    overrides = amounts({"cost": "Reserve", "cost_low": "Low", "cost_high": "High", "cost_per_claim": "For each claim"})
    overrides |= headed({"warranty_months": "Warranty, months"}) | {"claims_to_come": whole}
    overrides |= amounts({"cost_after_warranty": "Goodwill and longer cover"})
    overrides |= {"unreported": whole | {"headerName": "Of those, failed already"}}
    return [
        html.P(result.verdict),
        blocks.note(" ".join(result.caveats)) if result.caveats else None,
        blocks.toolbar(search),
        grid(
            table,
            filled(result.table, [*columns, "warranty_months", "cost_per_claim", *late]),
            overrides=overrides,
            whole=True,
        ),
        pager,
        blocks.footer(
            "It runs to the end of the last unit’s warranty, and includes failures that are not yet reported. Units "
            "that are yet to be shipped are not in it. A claim is priced at the mean of the latest ones. The outcome "
            "should lie between low and high 19 times in 20, unless there is a new shock or prices change. The total "
            "takes the parts to vary independently.",
            "reserve",
            {**view.selection.to_query(), **inputs.query()},
        ),
    ]


@blocks.card("Cost by month")
def by_month(view: View) -> list[Any]:
    """Show a chart of what failures have cost in each month."""
    table = all_spending(view.snapshot, view.selection)
    table = table[table["month"].isin(sorted(table["month"].unique())[-CHARTED_MONTHS:])]
    return [
        blocks.chart("cost", monthly_cost_chart(table)),
        *map(blocks.note, cost_notes(table)),
        blocks.footer(
            "Each failure counts at its own cost, or else its part’s, in the month in which it happened. Where "
            "failures are reported late, the latest months will still rise.",
            "costs",
            view.selection.to_query(),
        ),
    ]


def costliest_first(view: View) -> list[str]:
    """Return the selected parts' names, ranked by their cost in the last twelve months."""
    table = overview(view.snapshot, view.selection).table
    return table.sort_values(["cost", "replacements"], ascending=False)["part"].tolist()


def shown_part(view: View) -> tuple[Population, Inputs[ReserveOptions]]:
    """Return the part that is asked for, or else the costliest of late, with the page's inputs."""
    ranked = costliest_first(view)
    name = view.value("show") if view.value("show") in ranked else ranked[0]
    part = next(each for each in populations(view.snapshot, view.selection) if each.name == name)
    return part, Inputs(view, ReserveOptions)


def has_warranty(view: View) -> bool:
    """Return whether the part that is shown has a warranty length, typed, set or detected."""
    part, inputs = shown_part(view)
    try:
        warranty_length(part, inputs.options.warranty_months)
    except NotFoundError:
        return False
    return True


@later
@blocks.card("Cost for each unit shipped")
def for_each_unit(view: View) -> list[Any]:
    """Show one part's warranty cost per unit shipped, by ship month."""
    (part, inputs), ranked = shown_part(view), costliest_first(view)
    names = {each: each for each in ranked}
    picker = controls.choice("show", "Part", names, part.name, as_list=True) if ranked[1:] else None
    try:
        result = warranty.unit_costs(part, warranty_length(part, inputs.options.warranty_months))
    except NotFoundError as error:
        return [blocks.toolbar(picker), blocks.empty(str(error))]
    return [
        blocks.toolbar(picker),
        html.P(result.verdict),
        blocks.chart("unit-cost", unit_cost_chart(result.table.tail(CHARTED_MONTHS)), parts=part.name),
        *map(blocks.note, result.caveats),
        blocks.footer(
            "Young ship months have had less time to fail, so compare the whole bars: each is matured to the end of "
            "its warranty by the forecast. The youngest are nearly all forecast.",
            "unit-costs",
            view.query_for(part, **inputs.query(WarrantyOptions)),
        ),
    ]


@later
@blocks.card("How earlier reserves turned out")
def earlier(view: View) -> list[Any]:
    """Show how one part's earlier reserves compare with the claims that followed."""
    part, inputs = shown_part(view)
    result = warranty.earlier_reserves(
        part, warranty_length(part, inputs.options.warranty_months), inputs.options.level
    )
    if not len(result.table):
        raise NotFoundError(result.verdict)
    overrides = amounts({"reserve": "Reserve"}) | headed({"expected": "Claims due by now", "actual": "Claimed"})
    return [
        html.P(f"{part.title}: {result.verdict[0].lower()}{result.verdict[1:]}"),
        grid(
            result.table,
            filled(result.table, ["as_of", "reserve", "expected", "low", "high", "actual"]),
            marked=lambda row: not row["inside"],
            overrides=overrides,
        ),
        blocks.footer(
            "Each row is the reserve as it would have been made then. Its claims up to the last fully reported month "
            "stand against what the same units did claim. A shaded row missed.",
            "reserve-backtest",
            view.query_for(part, **inputs.query()),
        ),
    ]


@later
@blocks.card("What a longer warranty would cost")
def longer(view: View) -> list[Any]:
    """Show what longer warranties would cost for one part."""
    part, inputs = shown_part(view)
    result = warranty.longer_warranties(
        part, warranty_length(part, inputs.options.warranty_months), inputs.options.level
    )
    costs = {"cost_per_new_unit": "For each new unit", "cost_per_new_unit_low": "Low", "cost_per_new_unit_high": "High"}
    costs |= {"cost": "Reserve", "cost_low": "Low", "cost_high": "High"}
    overrides = amounts(costs)
    overrides |= headed({"warranty_months": "Warranty, months"})
    overrides |= {
        "claims_per_new_unit": {
            "headerName": "New units claimed",
            "valueFormatter": {"function": "percent(params.value)"},
        }
    }
    columns = ["warranty_months", "claims_per_new_unit", *costs, "extrapolated"]
    return [
        html.P(f"{part.title}: {result.verdict[0].lower()}{result.verdict[1:]}"),
        grid(result.table, filled(result.table, columns), overrides=overrides),
        blocks.footer(
            "A new unit has the rate of the latest lots. The reserve is for the units already shipped, if they were "
            "covered from today on for that long after shipment.",
            "longer-warranty",
            view.query_for(part, **inputs.query()),
        ),
    ]
