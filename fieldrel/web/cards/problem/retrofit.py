"""The card of a problem that says whether a retrofit of its units pays."""

import math
from typing import Any

import pandas as pd
from dash import dcc, html

from fieldrel.analyses.decisions.retrofit import SHIP_MONTH, Retrofit
from fieldrel.analyses.population.selection import Selection
from fieldrel.charts.decisions import break_even_chart, waiting_chart
from fieldrel.dates import key_name
from fieldrel.dimensions import dimension_named
from fieldrel.errors import NotFoundError
from fieldrel.money import money, with_currency
from fieldrel.tables.decisions import BreakdownOptions, CampaignOptions, RetrofitOptions, WaitingOptions
from fieldrel.web.cards.inputs import Inputs
from fieldrel.web.cards.later import later
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks, controls
from fieldrel.web.widgets.grids import amounts, filled, grid, headed
from fieldrel.wording import counted, figure

_LIKELY = 0.8  # a chance from which the verdict is plain
_MOST_GROUPS = 50  # of a dimension that is offered for the breakdown
_WIDE = 6  # bounds that are further apart than this factor get the note below
_UNCLEAR = (
    "The records cannot yet show whether the extra failures will go on or die out. The figures weigh both, so the "
    "outcome may well be near one of the bounds."
)
HOW_TO_READ = (
    "The failures avoided are the problem's extra ones, beyond those of sound parts, in the units that are reached. "
    "The new part is taken not to have the problem. The saving is what their claims would cost, and leaves out "
    "safety and reputation. A socket that has had a sound spare needs no visit. Units of one ship month are taken to "
    "be equally at risk. The bounds should hold 19 times in 20."
)


def retrofit_card(view: View, problem: str, part: str) -> html.Div:
    """Return the card for one problem. It follows the page, unless its own inputs are in use."""
    query = {**view.query, "problem": [problem], "part": [part]}
    own = View(
        view.snapshot, view.path, query, Selection((part,), as_of=view.selection.as_of), explained=view.explained
    )
    is_in_use = any(view.value(key) for key in BreakdownOptions.model_fields if key != "problem")
    return html.Div(_card(own, now=is_in_use), id="retrofit")


@later
@blocks.card("Does a retrofit pay?")
def _card(view: View) -> list[Any]:
    """Show a campaign's worth in all, by ship month or a dimension, and by the month in which it is done."""
    inputs = Inputs(view, BreakdownOptions)
    options, chosen = inputs.options, Selection(view.selection.parts, as_of=view.selection.as_of)
    retrofit = options.retrofit(view.snapshot, chosen)
    whole, waiting = retrofit.total().iloc[0], retrofit.waiting()
    noun = "machine" if retrofit.population.members[0].is_sockets else "unit"
    counts = {"false": "Under warranty", "true": "All"}
    toolbar = blocks.toolbar(
        inputs.entry("unit_cost", with_currency(f"Cost for each {noun}")),
        inputs.entry("reach", "Share that is reached", "100%"),
        inputs.entry("claim_cost", with_currency("Cost of a failure"), _amount(whole["claim_cost"], "")),
        inputs.entry("months", "Months ahead", str(whole["months"])),
        inputs.entry("shipped_from", "Shipped from", "YYYY-MM"),
        inputs.entry("shipped_to", "Shipped up to", "YYYY-MM"),
        controls.choice("after_warranty", "Failures that count", counts, str(options.after_warranty).lower())
        if math.isfinite(whole["units_in_warranty"])
        else None,
    )
    if not whole["units"]:
        return [toolbar, blocks.empty(f"None of the problem's {noun}s was shipped in those months.")]

    def query(kind: type[CampaignOptions]) -> dict[str, Any]:
        """Return the query of a download that has these options."""
        return {**chosen.to_query(), **inputs.query(kind)}

    listing = blocks.downloads("/api/v1/tables/retrofit-units", query(CampaignOptions))
    by_age = blocks.chart("break-even", break_even_chart(retrofit.breakdown(), options.unit_cost))
    counting = f" That counts {'claims under warranty' if whole['within_warranty'] else 'all failures'} in the next "
    counting += f"{counted(whole['months'], 'month')}."
    return [
        toolbar,
        html.P([html.Strong(_verdict(whole, noun)), counting, *_better(view, retrofit)]),
        _tiles(whole, waiting.iloc[0], noun),
        blocks.note(_UNCLEAR) if whole["avoided_high"] > _WIDE * max(whole["avoided_low"], _WIDE) else None,
        blocks.row(
            html.Div([html.H3("By ship month"), by_age]) if math.isfinite(whole["saving"]) else None,
            html.Div(
                [
                    html.H3("The cost of waiting"),
                    blocks.chart("waiting", waiting_chart(waiting)),
                    blocks.footer(None, "retrofit-waiting", query(WaitingOptions)),
                ]
            ),
        ),
        *_breakdown(retrofit, options.by, noun),
        blocks.footer(None, "retrofit-breakdown", query(BreakdownOptions)),
        html.P([f"The campaign’s list has {counted(whole['units'], noun)}. ", listing]),
        blocks.footer(HOW_TO_READ, "retrofit", query(RetrofitOptions)),
    ]


def _amount(value: float, unknown: str = "Not known") -> str:
    """Word an estimated amount, or else say that it is unknown."""
    return money(value, 3) if math.isfinite(value) else unknown


def _verdict(whole: pd.Series, noun: str) -> str:
    """Say whether the campaign pays, or what is still needed to tell."""
    if not whole["avoided_high"]:
        if whole["within_warranty"] and not whole["units_in_warranty"]:
            return f"All these {noun}s are out of warranty, so a retrofit saves no claims."
        return "No more extra failures are expected, so a retrofit saves nothing."
    if math.isnan(whole["saving"]):
        return (
            f"A retrofit would avoid about {counted(whole['avoided'], 'failure')}. Enter the cost of one to price it."
        )
    limit = f"{money(whole['break_even_cost'], 3)} for each {noun}"
    if math.isnan(whole["net"]):
        return f"A retrofit pays if it costs less than {limit}."
    outcome = f"{'gain' if whole['net'] > 0 else 'lose'} {money(abs(whole['net']), 2)}"
    if whole["chance_it_pays"] >= _LIKELY:
        return f"It pays: expect to {outcome}."
    if whole["chance_it_pays"] <= 1 - _LIKELY:
        return f"It {'does not pay' if whole['net'] <= 0 else 'seldom pays'}: expect to {outcome}."
    return f"It could go either way: expect to {outcome}."


def _better(view: View, retrofit: Retrofit) -> list[Any]:
    """Return a link to the campaign on fewer ship months that gains the most, if there is one."""
    table = retrofit.breakdown()
    if not (best := retrofit.best_ship_months()) or (inside := table["group"].between(*best)).all():
        return []
    months = f"in {key_name(best[0])}" if best[0] == best[1] else f"from {key_name(best[0])} to {key_name(best[1])}"
    text = f"On only the {table['units'][inside].sum():,} shipped {months}"
    address = view.here(shipped_from=best[0], shipped_to=best[1]) + "#retrofit"
    return [" ", dcc.Link(text, href=address), f", it would gain {money(table['net'][inside].sum(), 2)}."]


def _tiles(whole: pd.Series, first_month: pd.Series, noun: str) -> html.Div:
    """Return the campaign's main figures, of those that can be told."""
    chance, lost = whole["chance_it_pays"], f"{figure(first_month['failures_while_waiting'])} failures"
    expired = whole["units"] - whole["units_in_warranty"]
    tiles = [
        (
            f"{noun.capitalize()}s to visit",
            f"{whole['units']:,}",
            f"{expired:,.0f} out of warranty" if expired > 0 else "",
        ),
        ("Failures avoided", figure(whole["avoided"]), f"{whole['avoided_low']:,} to {whole['avoided_high']:,}"),
    ]
    if math.isnan(whole["saving"]):
        return blocks.tiles([*tiles, ("A month’s wait", lost, "")])
    tiles += [
        ("Saving", _amount(whole["saving"]), f"{_amount(whole['saving_low'])} to {_amount(whole['saving_high'])}"),
        ("Breaks even at", _amount(whole["break_even_cost"]), f"for each {noun}"),
    ]
    if math.isfinite(chance):
        in_words = "Over 99%" if chance > 0.99 else "Under 1%" if chance < 0.01 else f"{chance:.0%}"
        tiles.append(("Chance that it pays", in_words, f"at a cost of {money(whole['campaign_cost'], 3)}"))
    return blocks.tiles([*tiles, ("A month’s wait", _amount(first_month["cost_of_waiting"]), lost)])


def _breakdown(retrofit: Retrofit, by: str, noun: str) -> list[Any]:
    """Return the table of the campaign by ship month or by a dimension, with the control that chooses it."""
    part = retrofit.population
    names = {SHIP_MONTH: "Ship month"} | {
        name: dimension_named(name).label
        for name in part.dimensions
        if not part.describes_failures(name) and 1 < len(part.values(name)) <= _MOST_GROUPS
    }
    control = blocks.toolbar(controls.choice("by", "Break it down by", names, by))
    try:
        table = retrofit.breakdown(by)
    except NotFoundError as error:
        return [control, blocks.empty(str(error))]
    columns = ["group", "age_months", "units", "avoided", "saving", "break_even_cost", "net", "chance_it_pays"]
    overrides = headed({"group": names.get(by, by), "age_months": "Age, months", "units": f"{noun.capitalize()}s"})
    overrides |= amounts({"saving": "Saving", "break_even_cost": "Breaks even at", "net": "Net"})
    overrides["chance_it_pays"] = {"valueFormatter": {"function": "percent(params.value)"}}
    return [control, grid(table[::-1] if by == SHIP_MONTH else table, filled(table, columns), overrides=overrides)]
