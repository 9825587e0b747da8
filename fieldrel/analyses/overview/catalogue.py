"""The parts' summaries put together, for the pages that are about many parts."""

import dataclasses
from collections import defaultdict
from typing import TypeVar

import pandas as pd

from fieldrel.analyses.costs import spending
from fieldrel.analyses.overview.part_assumptions import PartAssumptions
from fieldrel.analyses.overview.part_summary import PartStatus, PartSummary, part_statuses, part_summaries
from fieldrel.analyses.overview.typical import Typical, TypicalRates, typical_of
from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.warehouse.snapshot import Snapshot

StatusT = TypeVar("StatusT", bound=PartStatus)
Statuses = dict[str, str]  # by part


def summaries(snapshot: Snapshot, selection: Selection) -> tuple[list[PartSummary], float | None]:
    """Return the summary of each selected part, and the typical part's rate if any of them has no goal."""
    return _with_benchmarks(snapshot, selection, _summaries(snapshot, selection))


def assumptions_of_parts(snapshot: Snapshot, selection: Selection) -> list[PartAssumptions]:
    """Return the assumptions and open questions behind the figures of each selected part."""
    return [each.assumptions for each in _summaries(snapshot, selection)]


def all_spending(snapshot: Snapshot, selection: Selection) -> pd.DataFrame:
    """Return the returns and their cost by part, month and reason."""
    return snapshot.cached(
        ("spending", selection),
        lambda: spending.spending_table({each.name: each.spent for each in _summaries(snapshot, selection)}),
    )


def typical(snapshot: Snapshot, everything: Selection) -> TypicalRates:
    """Return for each part the typical failure rate among the selected parts of its family.

    It is the median of the parts' twelve-month rates, weighted by their operating hours.
    """

    def compute() -> TypicalRates:
        """Work out each family's typical rate from its parts' monthly totals."""
        if everything == Selection():  # whose summaries are stored, so they cost less than the statuses alone
            totals = [each.totals for each in _summaries(snapshot, everything)]
        else:
            totals = [each.totals for each in part_statuses(populations(snapshot, everything)) if each]
        families = defaultdict(list)
        for each in totals:
            families[_family(snapshot, each.name)].append(each)
        rates: dict[str | None, Typical]
        rates = {family: typical_of(own) for family, own in families.items() if family is not None}
        return TypicalRates({name: rates[own] for name in snapshot.parts if (own := _family(snapshot, name)) in rates})

    return snapshot.cached(("typical", everything), compute)


def _family(snapshot: Snapshot, name: str) -> str | None:
    """Return the family within which a part is compared. The parts that have none are one family, "".

    A component gets None, and is compared with nothing. So does a machine with no family, since machines differ by
    what they hold.
    """
    part = snapshot.parts[name]
    return None if part.holdings else part.settings.family or (None if name in snapshot.products else "")


def statuses_as_of(snapshot: Snapshot, selection: Selection, month: int) -> Statuses:
    """Return each selected part's status, such as "above goal", as it was known at the end of a month."""
    then = dataclasses.replace(selection, as_of=month)

    def compute() -> Statuses:
        """Work out each part's status as of that month, with the typical rate where it has no goal."""
        found = [each for each in part_statuses(populations(snapshot, then)) if each]
        return {each.name: each.status for each in _with_benchmarks(snapshot, then, found)[0]}

    return snapshot.cached(("statuses", then), compute)


def _summaries(snapshot: Snapshot, selection: Selection) -> list[PartSummary]:
    """Return the summaries of the selected parts that have any units, before they are compared with each other."""
    return [each for each in part_summaries(populations(snapshot, selection)) if each]


def _with_benchmarks(
    snapshot: Snapshot, selection: Selection, parts: list[StatusT]
) -> tuple[list[StatusT], float | None]:
    """Give the parts with no goal their family's typical rate as a benchmark. Return it too, if they have only one."""
    if all(each.totals.has_goal for each in parts):
        return parts, None
    usual = typical(snapshot, dataclasses.replace(selection.with_values("family"), parts=(), pool=False))
    own = {each.name: usual[each.name] for each in parts if not each.totals.has_goal}
    if selection.pool:  # which has a typical rate only if all its parts have the same
        first, *others = (usual[name] for name in populations(snapshot, selection)[0].selection.parts)
        own = {name: first if all(each == first for each in others) else Typical(None, {}) for name in own}
    judged = [
        dataclasses.replace(each, benchmark=own[each.name].for_part(each.name)) if each.name in own else each
        for each in parts
    ]
    rates = {each.rate for each in own.values()}
    return judged, rates.pop() if len(rates) == 1 else None
