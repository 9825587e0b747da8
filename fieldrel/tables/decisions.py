"""The price of a retrofit, and the size of a last-time buy."""

import dataclasses
from collections.abc import Callable
from typing import TypeVar

import pandas as pd
from pydantic import Field

from fieldrel.analyses.decisions.campaign import campaign_list
from fieldrel.analyses.decisions.last_time_buy import LastTimeBuy, end_of_support, last_time_buy
from fieldrel.analyses.decisions.retrofit import SHIP_MONTH, Retrofit, RetrofitPlan
from fieldrel.analyses.forecasts.coming_failures import ForecastPlan
from fieldrel.analyses.forecasts.components.stocked import stocked_parts
from fieldrel.analyses.forecasts.model import LONGEST_FORECAST
from fieldrel.analyses.overview.problem_list import problem_named, problems
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.register.description import is_of_the_part
from fieldrel.dates import month_key
from fieldrel.errors import NotFoundError
from fieldrel.tables.alerts import ProblemOptions
from fieldrel.tables.forecasts import ForecastModelOptions, ServiceLevel, ShipmentsOption
from fieldrel.tables.options import Amount, Comparable, Level, Month, Share
from fieldrel.tables.table import Table, stacked
from fieldrel.warehouse.snapshot import Snapshot

_BUY_COLUMNS = ["until", "expected", "low", "high", "stock", "stock_on_hand", "to_order", "service_level", "order_cost"]
_BUY_COLUMNS += ["planned_units", "seen_to_months", "unseen_share", "stock_if_it_wears"]


class CampaignOptions(ProblemOptions):
    """The problem and the ship months that a retrofit is for."""

    shipped_from: Month | None = Field(None, description="Only units shipped in this month or later, as YYYY-MM.")
    shipped_to: Month | None = Field(None, description="Only units shipped in this month or earlier, as YYYY-MM.")

    def retrofit(self, snapshot: Snapshot, selection: Selection) -> Retrofit:
        """Return the campaign on the problem's units that pass the selection's filters."""
        followed = problem_named(snapshot, selection, self.problem)
        part = (followed.problem.part,)
        (population,) = populations(
            snapshot, dataclasses.replace(selection.with_values("family"), parts=part, pool=False)
        )
        of_part = problems(snapshot, Selection(part, as_of=selection.as_of))
        standing = (piece.problem for each in of_part for piece in each.pieces.values() if piece.stands_out)
        narrower = (each for each in standing if each.part in part and not is_of_the_part(each.where))
        plan = RetrofitPlan(**{name: value for name, value in self if name not in ("problem", "by")})
        return Retrofit(population, tuple(each.problem for each in followed.pieces.values()), plan, tuple(narrower))


class WaitingOptions(CampaignOptions):
    """What a retrofit costs, and which failures count towards its saving."""

    unit_cost: Amount | None = Field(None, description="What it costs to retrofit one unit, or to visit one machine.")
    reach: Share = Field(1.0, gt=0, le=1, description="The share of the units that can be reached, such as 80%.")
    months: int | None = Field(
        None,
        ge=1,
        le=LONGEST_FORECAST,
        description="How many months of failures count. By default up to the last warranty's end, or else 12.",
    )
    after_warranty: bool = Field(False, description="Whether failures out of warranty count too.")
    claim_cost: Amount | None = Field(None, description="What one failure costs. By default, as the problem's have.")


class RetrofitOptions(WaitingOptions):
    """The options of a retrofit, with the confidence level of its bounds."""

    level: Level = 0.95


class BreakdownOptions(RetrofitOptions):
    """The options of a retrofit, with what its units are split by."""

    by: Comparable = Field(SHIP_MONTH, description="A dimension such as product, or ship_month, which gives the age.")


CampaignT = TypeVar("CampaignT", bound=CampaignOptions)


def _of_a_problem(
    description: str, options: type[CampaignT], rows: Callable[[Retrofit, CampaignT], pd.DataFrame]
) -> Table:
    """Define a table from a function that gives the rows of one retrofit."""

    def build(snapshot: Snapshot, selection: Selection, chosen: CampaignT) -> pd.DataFrame:
        retrofit = chosen.retrofit(snapshot, selection)
        return stacked([(retrofit.population.name, retrofit)], lambda each: rows(each, chosen))

    return Table(description, options, build)


class BuyOptions(ForecastModelOptions):
    """How long the spares must last, for which units, and with what certainty."""

    until: Month | None = Field(
        None, description="The last month of support, as YYYY-MM. By default, the part's end_of_support."
    )
    service_level: ServiceLevel = 0.95
    future_shipments: ShipmentsOption = "plan-only"
    level: Level = 0.95

    def buy(self, population: Population) -> LastTimeBuy:
        """Work out one part's last-time buy."""
        plan = ForecastPlan(
            self.sample, self.distribution, future_shipments=self.future_shipments, retirement=self.retirement
        )
        return last_time_buy(population, self.until, plan, self.service_level, self.level)

    def parts(self, snapshot: Snapshot, selection: Selection) -> list[Population]:
        """Return the selected parts that are stocked. Of a whole catalogue, only those whose support has an end."""
        parts = stocked_parts(snapshot, selection)
        chosen = [each for each in parts if self.until or each.name in selection.parts or end_of_support(each)]
        if not chosen:
            raise NotFoundError("No part here has an end of support. Give `until`, or set one on the Data page.")
        return chosen


def buys_table(snapshot: Snapshot, selection: Selection, chosen: BuyOptions) -> pd.DataFrame:
    """List each part's last-time buy. Among several, one that cannot be worked out has a row that says why."""
    parts = chosen.parts(snapshot, selection)

    def row(part: Population) -> pd.DataFrame:
        try:
            buy = chosen.buy(part.detached())
            values = {name: getattr(buy, name) for name in _BUY_COLUMNS} | {"basis": " ".join(buy.assumptions)}
        except NotFoundError as error:
            if len(parts) == 1:
                raise
            until = chosen.until or end_of_support(part)
            values = {"until": until and month_key(until), "basis": str(error)}
        return pd.DataFrame([values], columns=[*_BUY_COLUMNS, "basis"]).astype(dict.fromkeys(_BUY_COLUMNS[1:], float))

    return stacked(((each.name, each) for each in parts), row)


def _buys_by_month(snapshot: Snapshot, selection: Selection, chosen: BuyOptions) -> pd.DataFrame:
    """List each part's demand and stock by month."""
    parts = chosen.parts(snapshot, selection)
    return stacked(((each.name, each.detached()) for each in parts), lambda each: chosen.buy(each).by_month)


TABLES = {
    "retrofit": _of_a_problem("Whether a campaign on a problem's units pays.", RetrofitOptions, lambda r, _: r.total()),
    "retrofit-breakdown": _of_a_problem(
        "The same for each ship month, or by a dimension.", BreakdownOptions, lambda r, c: r.breakdown(c.by)
    ),
    "retrofit-waiting": _of_a_problem(
        "A campaign at the start of each coming month, and what waiting through that month costs.",
        WaitingOptions,
        lambda r, _: r.waiting(),
    ),
    "retrofit-units": _of_a_problem(
        "The units that a campaign would visit, each once.",
        CampaignOptions,
        lambda r, _: campaign_list(r.population, r.visits()),
    ),
    "last-time-buy": Table("The spares to buy at once, to last until the end of support.", BuyOptions, buys_table),
    "last-time-buy-months": Table("The demand by month, and the stock that is left.", BuyOptions, _buys_by_month),
}
