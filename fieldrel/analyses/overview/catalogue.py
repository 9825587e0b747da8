"""What the pages about many parts know of each."""

import dataclasses
from typing import NamedTuple, TypeVar

import pandas as pd

from fieldrel.analyses.alerts.alerts import alerts
from fieldrel.analyses.costs import spending
from fieldrel.analyses.costs.spending import Spent
from fieldrel.analyses.overview.footing import Footing, footing
from fieldrel.analyses.overview.part_summary import PartSummary, Standing, standing, summary
from fieldrel.analyses.overview.stored_results import StoredResult
from fieldrel.analyses.overview.typical import Record, Typical, record, typical_of
from fieldrel.analyses.population.each_part import EachPart, each_part_after
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.prices import price
from fieldrel.analyses.population.selection import Selection
from fieldrel.warehouse.snapshot import Snapshot

StandingT = TypeVar("StandingT", bound=Standing)
Statuses = dict[str, str]  # by part


class Glance(NamedTuple):
    standing: Standing
    record: Record


class Brief(NamedTuple):
    summary: PartSummary
    record: Record
    footing: Footing
    spent: Spent


@EachPart
def glances(part: Population) -> Glance | None:
    return Glance(standing(part), record(part)) if len(part.spells) else None


@each_part_after(price, alerts, footing, spending.spent)
def briefs(part: Population) -> Brief | None:
    return Brief(summary(part), record(part), footing(part), spending.spent(part)) if len(part.spells) else None


def _briefs(snapshot: Snapshot, selection: Selection) -> list[Brief]:
    return snapshot.cached(("briefs", selection), lambda: list(filter(None, briefs(populations(snapshot, selection)))))


@StoredResult
def latest_summaries(snapshot: Snapshot) -> list[PartSummary]:
    return [each.summary for each in _briefs(snapshot, Selection())]


@StoredResult
def latest_footings(snapshot: Snapshot) -> list[Footing]:
    return [each.footing for each in _briefs(snapshot, Selection())]


@StoredResult
def latest_spending(snapshot: Snapshot) -> dict[str, Spent]:
    return {each.summary.name: each.spent for each in _briefs(snapshot, Selection())}


@StoredResult
def latest_typical(snapshot: Snapshot) -> Typical:
    return typical_of([each.record for each in _briefs(snapshot, Selection())])


def summaries(snapshot: Snapshot, selection: Selection) -> tuple[list[PartSummary], float | None]:
    """Also the typical rate, where some part has no goal."""
    if selection == Selection():
        return _judged(snapshot, selection, latest_summaries(snapshot))
    return _judged(snapshot, selection, [each.summary for each in _briefs(snapshot, selection)])


def footings(snapshot: Snapshot, selection: Selection) -> list[Footing]:
    if selection == Selection() and snapshot.parts:
        return latest_footings(snapshot)
    return [each.footing for each in _briefs(snapshot, selection)]


def all_spending(snapshot: Snapshot, selection: Selection) -> pd.DataFrame:
    def table() -> pd.DataFrame:
        if selection == Selection() and snapshot.parts:
            return spending.of_all(latest_spending(snapshot))
        return spending.of_all({each.summary.name: each.spent for each in _briefs(snapshot, selection)})

    return snapshot.cached(("spending", selection), table)


def typical(snapshot: Snapshot, everything: Selection) -> Typical:
    def of_all_parts() -> Typical:
        parts = populations(snapshot, everything)
        ready = briefs.ready(parts)
        others = iter(glances([part for part in parts if part.name not in ready]))
        found = (ready[part.name] if part.name in ready else next(others) for part in parts)
        return typical_of([each.record for each in found if each])

    return (
        latest_typical(snapshot)
        if everything == Selection()
        else snapshot.cached(("typical", everything), of_all_parts)
    )


def statuses_as_of(snapshot: Snapshot, selection: Selection, month: int) -> Statuses:
    then = dataclasses.replace(selection, as_of=month)
    return snapshot.cached(("statuses", then), lambda: _statuses(snapshot, then))


def _statuses(snapshot: Snapshot, selection: Selection) -> Statuses:
    found = [each.standing for each in glances(populations(snapshot, selection)) if each]
    return {each.name: each.status for each in _judged(snapshot, selection, found)[0]}


def _judged(snapshot: Snapshot, selection: Selection, found: list[StandingT]) -> tuple[list[StandingT], float | None]:
    """Those with no goal get the typical part's rate."""
    with_goal = {each.name for each in populations(snapshot, selection) if each.goal_rate}
    if all(each.name in with_goal for each in found):
        return found, None
    usual = typical(snapshot, dataclasses.replace(selection.with_values("family"), parts=(), pool=False))
    return [
        each if each.name in with_goal else dataclasses.replace(each, benchmark=usual.for_part(each.name))
        for each in found
    ], usual.rate
