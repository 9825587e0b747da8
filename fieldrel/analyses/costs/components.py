"""A product's claims and their cost, broken down by the component that caused them."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd

from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.prices import priced
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.population.stored import StoredPerPart
from fieldrel.dates import HOURS_PER_YEAR, months_of
from fieldrel.ledger.components.bill import most_sockets
from fieldrel.ledger.components.sockets import PRODUCT
from fieldrel.ledger.spells import NOT_RECORDED
from fieldrel.stats.arguments import ratio
from fieldrel.warehouse.snapshot import Snapshot

_AMOUNTS = ["failures", "planned", "in_rate", "years", "used", "cost", "planned_cost"]
COLUMNS = ["part", "component", "quantity", "failures", "rate", "used", "cost", "supplier", "planned", "planned_cost"]


class ComponentUse(NamedTuple):
    """A component's figures, as columns with a row for each product and month."""

    part: list[str]
    month: list[int]
    failures: list[float]  # causal lines
    planned: list[float]
    in_rate: list[float]  # the failures that fell in watched time
    years: list[float]  # of its sockets, watched
    used: list[float]  # the quantity of all lines
    cost: list[float]  # of the whole claims that it caused, and of planned work on it
    planned_cost: list[float]


@StoredPerPart
def component_use(component: Population) -> ComponentUse:
    """Sum a component's failures, time in service, use and cost by product and month."""
    spells, months = component.spells, monthly_exposure(component).months
    if not len(months):
        return ComponentUse([], [], [], [], [], [], [], [], [])
    codes, products = spells.coded(PRODUCT)
    cell = codes * len(months) + np.clip(months_of(np.minimum(spells.end, component.through)) - months[0], 0, None)
    is_return = component.returned(spells) | component.planned(spells)
    table = component.table(spells).split(codes, len(products))

    def sums(amounts: np.ndarray, cells: np.ndarray = cell) -> list[float]:
        """Sum an amount of each spell by product and month."""
        return list(map(float, np.bincount(cells, amounts, len(products) * len(months))))

    return ComponentUse(
        part=np.repeat(products, len(months)).tolist(),
        month=np.tile(months, len(products)).tolist(),
        failures=sums(spells.units * component.returned(spells)),
        planned=sums(spells.units * component.planned(spells)),
        in_rate=sums(spells.units * component.counted(spells)),
        years=(table.by_month("hours", months).ravel() / HOURS_PER_YEAR).tolist(),
        used=sums(spells.units * np.nan_to_num(spells.numbers("used")) * (is_return | (not component.failure_filters))),
        cost=sums(priced(component).cost, cell[is_return]),
        planned_cost=sums(np.where(spells.planned[is_return], priced(component).cost, 0), cell[is_return]),
    )


def by_component(
    snapshot: Snapshot, selection: Selection, spending: pd.DataFrame, period: tuple[int, int]
) -> pd.DataFrame:
    """Return a row for each chosen product and each of its components, the costliest of a product first.

    A chosen component has a row for each of its products. `spending` has the chosen parts' returns and cost by month,
    and gives each product a further row for the claims that name no component. `period` has the first and last month.
    """
    chosen = {each.name for each in populations(snapshot, dataclasses.replace(selection, pool=False))}
    pairs = pd.DataFrame(
        [
            (product, name, most_sockets([each for each in part.holdings if each.product == product]))
            for name, part in snapshot.components.items()
            for product in part.products
            if chosen & {name, product}
        ],
        columns=COLUMNS[:3],
    ).astype({"part": "str", "component": "str", "quantity": float})
    used = tuple(name for name in pairs["component"].unique() if snapshot.components[name].is_used)
    narrowed = dataclasses.replace(selection.with_values("family"), parts=used, pool=False)
    uses = zip(used, component_use(populations(snapshot, narrowed) if used else []), strict=True)
    none = pd.DataFrame(columns=["part", "component", "month", *_AMOUNTS]).astype(
        dict.fromkeys(["month", *_AMOUNTS], float)
    )
    months = pd.concat([none, *(pd.DataFrame(use._asdict()).assign(component=name) for name, use in uses)])
    months = months[months["month"].between(*period)]
    sums = months.groupby(["part", "component"], as_index=False)[_AMOUNTS].sum(skipna=False)
    table = pairs.merge(sums.astype({"part": "str", "component": "str"}), how="left")
    table = table.fillna(dict.fromkeys(["failures", "planned", "planned_cost", "used"], 0))
    is_unused = ~table["component"].isin(used)
    table["rate"] = np.where(is_unused, 0.0, ratio(table["in_rate"].to_numpy(), table["years"].to_numpy()))
    table["cost"] = table["cost"].mask(table["failures"] + table["planned"] == 0, 0.0)
    table["supplier"] = table["component"].map(lambda name: snapshot.parts[name].settings.supplier).astype("str")
    table = pd.concat([table, _with_no_component(table[table["part"].isin(chosen)], spending)])
    table = table.sort_values(["part", "cost", "failures", "component"], ascending=[True, False, False, True])
    return table[COLUMNS].astype({"failures": "int64", "planned": "int64"}).reset_index(drop=True)


def failures_and_planned(spending: pd.DataFrame) -> pd.DataFrame:
    """Sum a table of spending by part: the failures, the planned work, the whole cost and that of planned work."""
    spending = spending.assign(
        failures=spending["replacements"] - spending["planned"],
        planned_cost=spending["cost"] * spending["planned"] / spending["replacements"],
    )
    return spending.groupby("part")[["failures", "planned", "cost", "planned_cost"]].sum(min_count=1)


def _with_no_component(table: pd.DataFrame, spending: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each product that has more returns than its components' rows account for."""
    whole = failures_and_planned(spending)
    named = table.groupby("part")[list(whole.columns)].sum()
    rest = (whole.reindex(named.index) - named).clip(lower=0)
    return rest[rest["failures"] + rest["planned"] > 0].reset_index().assign(component=NOT_RECORDED)
