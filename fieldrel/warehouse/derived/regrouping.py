"""One large part's groups and summary, brought up to date from the spells that have changed."""

from collections import Counter
from collections.abc import Sequence

import pyarrow as pa

from fieldrel.dimensions import MOST_VALUES
from fieldrel.ledger.arrow import is_in
from fieldrel.ledger.codes import NONE
from fieldrel.ledger.sums.group_sums import with_spells_exchanged
from fieldrel.ledger.sums.value_counts import Dimensions, ValueCounts, commonest_first, dimensions_of, weights_of
from fieldrel.own_columns import OF_FAILURE
from fieldrel.warehouse.derived.grouping import (
    HAS,
    LATEST,
    Grouped,
    Summary,
    Totals,
    known_only_of_failures,
    summary_of,
    with_values_of,
)
from fieldrel.warehouse.derived.layers import Replacement
from fieldrel.warehouse.derived.pieces import Pieces

LARGEST_CHANGED_SHARE = 0.5  # beyond which grouping the whole is less work


def regrouped(
    before: Grouped, change: Replacement, replaced: Sequence[Pieces], sites_before: pa.Table, sites: pa.Table
) -> Grouped | None:
    """Return a part's groups and summary after a change, by taking out the old spells and adding the new ones.

    The result is the same as that of grouping all its spells again. It is None where only grouping them all can give
    that result, or is as quick.
    """
    (groups, summary), moved = before, _at_changed_sites(change, sites_before, sites)
    taken_out, put_in = Pieces.joined([moved, *replaced]), Pieces.joined([moved, change.put_in])
    is_large = len(taken_out) + len(put_in) > LARGEST_CHANGED_SHARE * len(change.stored)
    if is_large or not summary.keys() >= {*HAS, "latest"}:
        return None
    [own_columns] = put_in.own_columns
    has_labels = any(name.startswith(OF_FAILURE) for name in own_columns)
    names = known_only_of_failures(change.whole, sites, [{}])[0] if has_labels else []
    if names != summary.get("of_failures"):
        return None
    old, new = Totals.of(taken_out, sites_before, [names]), Totals.of(put_in, sites, [names])
    if (peaks := _peaks(summary, old, new)) is None:
        return None
    if (groups := with_spells_exchanged(groups, old.groups, new.groups, [OF_FAILURE + name for name in names])) is None:
        return None
    dimensions = dimensions_of(own_columns, names)
    values = _values(dimensions, summary["values"], old.values, new.values, groups)
    if unknown := {name: dimensions[name] for name, counts in values.items() if counts is None}:
        recount = ValueCounts([unknown])
        for spells in with_values_of(unknown, change.whole, sites):
            recount.add(spells)
        values |= recount.commonest()
    return groups, summary_of(peaks, names) | {"values": {name: own for name, own in values.items() if own is not None}}


def _at_changed_sites(change: Replacement, sites_before: pa.Table, sites: pa.Table) -> Pieces:
    """Return the otherwise unchanged spells at the sites whose region or customer has changed."""
    if sites is sites_before:
        return change.stored.empty_like()
    old, new = (
        set(zip(*each.select(["site_id", "region", "customer"]).to_pydict().values(), strict=True))
        for each in (sites_before, sites)
    )
    if not (changed := pa.array({site for site, _, _ in old ^ new}, pa.string())):
        return change.stored.empty_like()
    return change.kept.where(
        ["site_id", "first_site_id"],
        lambda spells: is_in(spells["site_id"], changed) | is_in(spells["first_site_id"], changed),
    )


def _peaks(summary: Summary, old: Totals, new: Totals) -> dict[str, int] | None:
    """Return the summary's latest days and flags after a change, or None if only all the spells can tell.

    That is so if a spell that held a maximum has gone and no new one is as high, since the next highest is not known.
    """
    peaks = {name: 1 if summary[name] else NONE for name in HAS}
    peaks |= {kind: summary["latest"].get(kind, NONE) for kind in LATEST}
    if any(new.peaks[name][0] < peak <= old.peaks[name][0] for name, peak in peaks.items()):
        return None
    return {name: max(peak, new.peaks[name][0]) for name, peak in peaks.items()}


def _values(
    dimensions: Dimensions, stored: dict[str, dict[str, int]], old: ValueCounts, new: ValueCounts, groups: pa.Table
) -> dict[str, dict[str, int] | None]:
    """Return each dimension's counts by value after a change: the stored counts, less `old`, plus `new`.

    A dimension has None where that would not be reliable, so that it has to be counted again from all the spells.
    """
    totals = {}
    for counts_failures in (False, True):
        weights, among = weights_of(groups, counts_failures)
        totals[counts_failures] = weights[among].sum()

    def counted(name: str) -> dict[str, int] | None:
        """Return one dimension's counts by value after the change, or None if they must be counted anew."""
        is_complete = name in stored and len(stored[name]) <= MOST_VALUES
        if not is_complete or name in old.given[0] - new.given[0]:
            return None
        taken_out, put_in = (each.counts[0].get(name, Counter()) for each in (old, new))
        counts = Counter(stored[name])
        counts.subtract(taken_out)
        counts.update(put_in)
        # A value with no units is listed as long as any spell has it, such as a site that units have moved to.
        may_have_gone = any(counts[value] <= 0 for value in taken_out.keys() - put_in.keys())
        return None if may_have_gone or counts.total() != totals[dimensions[name]] else commonest_first(counts)

    return {name: counted(name) for name in dimensions if name in stored or name in new.given[0]}
