"""The scorecard of suppliers, and the claims on which a recovery from one can rest."""

import dataclasses

import numpy as np
import pandas as pd

from fieldrel.analyses.costs.components import by_component, failures_and_planned
from fieldrel.analyses.overview.catalogue import all_spending
from fieldrel.analyses.overview.problem_list import TrackedProblem, problems
from fieldrel.analyses.population.population import Population, populations, populations_with_components
from fieldrel.analyses.population.prices import price
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.population.units.lists import iso_dates
from fieldrel.dates import month_key
from fieldrel.errors import NotFoundError
from fieldrel.ledger.actions.parts_used import PARTS_USED
from fieldrel.ledger.codes import FOREVER, NONE
from fieldrel.ledger.components.sockets import PRODUCT
from fieldrel.ledger.spells import NOT_RECORDED
from fieldrel.stats.arguments import ratio
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import listed

_CLAIM_COLUMNS = "part supplier product case_number serial_number ship_date fail_date reason comment cost problem"


def components_table(snapshot: Snapshot, selection: Selection, months: int | None = None) -> pd.DataFrame:
    """Break the chosen products' claims and cost down by component: all of them, or those of the last whole months."""
    apart = dataclasses.replace(selection, pool=False)
    spending = all_spending(snapshot, apart)
    if not months:
        return by_component(snapshot, apart, spending, (NONE, FOREVER))
    last = max((each.last_full_month for each in populations(snapshot, apart)), default=0)
    period = (last - months + 1, last)
    is_inside = spending["month"].between(month_key(period[0]), month_key(last))
    return by_component(snapshot, apart, spending[is_inside], period)


def scorecard(snapshot: Snapshot, selection: Selection) -> pd.DataFrame:
    """Return each supplier's failures, their cost, and the excess cost of the problems in its parts.

    A claim goes whole to the supplier of its causal component, or else to that of the product, so each counts once.
    Planned work is no supplier's doing, and is left out.
    """
    apart = dataclasses.replace(selection, pool=False)
    of_components, spending = components_table(snapshot, apart), all_spending(snapshot, apart)
    whole = spending[~spending["part"].isin([*of_components["part"], *of_components["component"]])]
    is_named = of_components["component"] != NOT_RECORDED
    rows = pd.concat(
        [
            of_components.assign(part=of_components["component"].where(is_named, of_components["part"])),
            failures_and_planned(whole).reset_index(),
        ]
    )
    rows["cost"] -= rows["planned_cost"].fillna(0)
    parts = (
        rows.groupby("part")[["failures", "cost"]].sum(min_count=1).sort_values(["cost", "failures"], ascending=False)
    )
    found = [each.problem for each in _recoverable(snapshot, apart)]
    parts["excess_cost"] = [sum(each.excess_cost for each in found if each.part == name) for name in parts.index]
    parts["excess"] = [sum(each.excess for each in found if each.part == name) for name in parts.index]
    parts["supplier"] = [snapshot.parts[name].settings.supplier or NOT_RECORDED for name in parts.index]
    suppliers = parts.reset_index().groupby("supplier")
    table = suppliers[["failures", "cost", "excess_cost", "excess"]].sum(min_count=1)
    table = table.assign(parts=suppliers["part"].agg(lambda names: listed(names, most=4))).reset_index()
    table = table.astype({"failures": "int64", "excess_cost": float, "excess": float})
    return table.sort_values(["excess_cost", "cost", "failures"], ascending=False, kind="stable", ignore_index=True)


def supplier_claims(snapshot: Snapshot, selection: Selection, supplier: str | None) -> pd.DataFrame:
    """List every claim that the parts of one supplier, or of any, have caused, with its cost and its problem."""
    known = sorted({each.settings.supplier for each in snapshot.parts.values() if each.settings.supplier})
    if supplier and supplier not in known:
        raise NotFoundError(
            f"No part with records is from '{supplier}'. There are: {listed(known, most=10) or 'none'}."
        )
    apart, wanted = dataclasses.replace(selection, pool=False), [supplier] if supplier else known
    parts = [each for each in populations_with_components(snapshot, apart) if each.setting("supplier") in wanted]
    if not parts:
        return pd.DataFrame(columns=_CLAIM_COLUMNS.split())
    found, chosen = _recoverable(snapshot, apart), {each.name for each in populations(snapshot, apart)}
    table = pd.concat(_claims_of(part, [each for each in found if each.problem.part == part.name]) for part in parts)
    table = table[table["part"].isin(chosen) | table["product"].isin(chosen)]
    return table[_CLAIM_COLUMNS.split()].sort_values(["supplier", "part", "fail_date"], ignore_index=True)


def _claims_of(part: Population, found: list[TrackedProblem]) -> pd.DataFrame:
    """List one part's failures. A product's are only those that name no component."""
    spells = part.unit_spells(by_spell=True, only_returns=True)
    names_none = spells.label(PARTS_USED).is_null().to_numpy() | (part.name not in part.snapshot.products)
    spells = spells.where(part.returned(spells) & names_none)
    problem = np.full(len(spells), None, dtype=object)
    for each in reversed(found):
        problem[each.problem.where.holds_failures(spells)] = each.heading
    texts = {name: spells.label(name).to_pandas() for name in ("case_number", "serial_number", "reason", "comment")}
    usual = part.setting("replacement_cost") or price(part).mean
    return pd.DataFrame(texts).assign(
        supplier=part.setting("supplier"),
        part=part.name,
        product=spells.label(PRODUCT).to_pandas() if part.members[0].holdings else None,
        ship_date=iso_dates(spells.label("ship_day").to_numpy()).mask(~spells.in_cohort | spells.is_untraced),
        fail_date=iso_dates(spells.end),
        cost=spells.units * ratio(spells.numbers("cost"), spells.numbers("costed"), usual),
        problem=problem,
    )


def _recoverable(snapshot: Snapshot, selection: Selection) -> list[TrackedProblem]:
    """Return the problems whose excess is held against a supplier.

    Those that were dismissed are not, and nor is wear in a part with no goal, which broke no promise.
    """
    return [
        each
        for each in problems(snapshot, selection)
        if each.status != "dismissed"
        and (each.problem.where.shape != "age" or snapshot.parts[each.problem.part].settings.goal_mtbpr_hours)
    ]
