"""The reasons and the parts that most returns, or most of their cost, come from."""

from typing import Any

import pandas as pd
from dash import dcc

from fieldrel.analyses.costs.spending import cost_notes, totals_by
from fieldrel.analyses.overview.suppliers import components_table
from fieldrel.analyses.population.units.tidying import suggestions
from fieldrel.analyses.trends.rates import RECENT_MONTHS
from fieldrel.ledger.spells import NOT_RECORDED
from fieldrel.web.cards.components import by_component, has_components
from fieldrel.web.cards.spending import SpendingPeriod, pareto_content
from fieldrel.web.links import link
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, controls
from fieldrel.wording import percent

MEASURES = {"": "Returns", "cost": "Cost"}


@register_page(__name__, "/pareto", "Pareto")
def content(view: View) -> Content:
    """Lay out the Pareto page."""
    period = SpendingPeriod.of(view)
    table = period.rows
    has_cost = bool(table["cost"].sum() > 0)
    measure = "cost" if view.value("measure") == "cost" and has_cost else "replacements"
    toolbar = blocks.toolbar(
        period.control,
        controls.choice("measure", "By", MEASURES, "cost" if measure == "cost" else "") if has_cost else None,
    )
    if not len(table):
        return [view.headline_of_all(f"No unit failed {period.name}.", "", []), toolbar]
    reasons = totals_by(table, "reason").sort_values(measure, ascending=False)
    top, share = reasons["reason"].iloc[0], percent(reasons[measure].iloc[0] / reasons[measure].sum())
    of = f"of the cost of returns {period.name}" if measure == "cost" else f"of returns {period.name}"
    has_parts = table["part"].nunique() > 1
    verdict = (
        f"No reason is recorded for {share} {of}." if top == NOT_RECORDED else f"“{top}” accounts for {share} {of}."
    )
    months, selection = None if view.value("period") == "all" else RECENT_MONTHS, view.selection
    components = None
    if has_components(view, selection):
        components = by_component(view, selection, months, by_cost=measure == "cost")
    are_machines = set(table["part"]) <= view.snapshot.products
    if are_machines:
        verdict = leading_component(components_table(view.snapshot, selection, months), measure, of) or verdict
    return [
        view.headline_of_all(verdict, "", cost_notes(table) if measure == "cost" else []),
        toolbar,
        components if are_machines else None,
        blocks.card("Pareto of reasons")(pareto_content)(view, table, "reason", measure, spelling_hint(view, reasons))
        if list(reasons["reason"]) != [NOT_RECORDED] or not has_parts
        else None,
        blocks.card("Pareto of parts")(pareto_content)(view, table, "part", measure) if has_parts else None,
        None if are_machines else components,
    ]


def leading_component(table: pd.DataFrame, measure: str, of: str) -> str:
    """Say which component has caused the largest share of the returns or their cost, if any has caused any."""
    totals = table.groupby("component")["cost" if measure == "cost" else "failures"].sum()
    named = totals.drop(NOT_RECORDED, errors="ignore")
    return f"{named.idxmax()} accounts for {percent(named.max() / totals.sum())} {of}." if named.max() > 0 else ""


def spelling_hint(view: View, reasons: pd.DataFrame) -> Any:
    """Return a hint to merge reasons that look like spellings of each other, or None."""
    found = suggestions(view.snapshot)
    found = found[(found["dimension"] == "reason") & found["old"].isin(reasons["reason"])]
    hint = [f"“{old}” looks like “{new}”. " for old, new in zip(found["old"][:2], found["new"], strict=False)]
    return blocks.note([*hint, dcc.Link("Merge spellings", href=link("/tidy"))]) if hint else None
