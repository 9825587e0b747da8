"""From the spells of a batch of parts to each part's groups and their summary."""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Ints
from fieldrel.dimensions import dimension_named
from fieldrel.ledger.codes import NONE, Finding, Outcome
from fieldrel.ledger.columns import GROUPED_SPELLS, grouped, site_detail_sources, with_site_details
from fieldrel.ledger.members import MEMBER, in_order_of_members, members_of
from fieldrel.ledger.sums.group_sums import merged_groups
from fieldrel.ledger.sums.value_counts import COLUMNS_FOR_COUNTING, ValueCounts, dimensions_of, failure_only_columns
from fieldrel.own_columns import OF_FAILURE, with_column
from fieldrel.warehouse.derived.pieces import Pieces

MOST_UNMERGED = 8  # pieces' groups that are held before they are added up, which bounds the memory
HAS = ("has_parents", "has_build_dates", "has_comments")  # a summary says whether any spell has these
LATEST = ("shipment", "install", "failure")  # and gives the latest day of each of these
Summary = dict[str, Any]
Grouped = tuple[pa.Table, Summary]


@dataclass(frozen=True)
class Totals:
    """The groups of some spells, with the counts and latest days that a part's summary needs."""

    groups: pa.Table
    values: ValueCounts
    peaks: dict[str, Ints]  # for each part: the day of each of `LATEST`, and 1 for each of `HAS`; or else NONE

    @classmethod
    def of(cls, spells: Pieces, sites: pa.Table, only_of_failures: Sequence[list[str]]) -> "Totals":
        """Group the spells, and gather the totals that each part's summary needs, in one pass.

        The totals are the counts of each dimension's values, the latest shipment, install and failure days, and whether
        any spell has a parent, build date or comment. Each part's groups are also split by its dimensions in
        `only_of_failures`.
        """
        count, groups = len(only_of_failures), []
        values = ValueCounts([dimensions_of(*each) for each in zip(spells.own_columns, only_of_failures, strict=True)])
        peaks = {name: np.full(count, NONE) for name in (*HAS, *LATEST)}
        members_with = {
            OF_FAILURE + name: np.array([name in own for own in only_of_failures])
            for name in dict.fromkeys(name for own in only_of_failures for name in own)
        }
        labels = [*members_with, MEMBER] if count > 1 else list(members_with)
        for piece in (with_site_details(each, sites) for each in spells):
            values.add(piece)
            members = members_of(piece)
            for name, (heights, among) in _peak_candidates(piece).items():
                np.maximum.at(peaks[name], members[among], heights[among].astype(np.int64))
            groups.append(grouped(_with_labels(piece, members_with), labels))
            if len(groups) > MOST_UNMERGED:
                groups = [merged_groups(groups, labels)]
        return cls(merged_groups(groups, labels), values, peaks)


def groups_of(spells: Pieces, sites: pa.Table, summaries: Sequence[Summary]) -> list[Grouped]:
    """Group the spells of a batch of parts, and return each part's table of groups with its summary.

    Each summary is the given one, with the part's latest days, kinds of detail and commonest values added.
    """
    only_of_failures = known_only_of_failures(spells, sites, summaries)
    totals = Totals.of(spells, sites, only_of_failures)
    groups, bounds = in_order_of_members(totals.groups, len(summaries))
    with_labels = functools.cache(
        lambda names: groups.select([*GROUPED_SPELLS.names, *(OF_FAILURE + n for n in names)])
    )
    return [
        (
            with_labels(tuple(names))[bounds[member] : bounds[member + 1]],
            summary
            | summary_of({name: own[member] for name, own in totals.peaks.items()}, names)
            | {"values": totals.values.commonest(member)},
        )
        for member, (summary, names) in enumerate(zip(summaries, only_of_failures, strict=True))
    ]


def summary_of(peaks: Mapping[str, int], only_of_failures: list[str]) -> Summary:
    """Build the fields of a part's summary that say which details its records have, and how recent they are.

    These are flags for parent serial numbers, build dates and comments, the latest shipment, install and failure days,
    and the dimensions that are known only of failed units.
    """
    latest = {kind: int(peaks[kind]) for kind in LATEST if peaks[kind] != NONE}
    return {name: bool(peaks[name] != NONE) for name in HAS} | {"latest": latest, "of_failures": only_of_failures}


def known_only_of_failures(spells: Pieces, sites: pa.Table, summaries: Sequence[Summary]) -> list[list[str]]:
    """Return for each part the dimensions that its records give for failed units and hardly for others."""
    of_parts = [
        [name.removeprefix(OF_FAILURE) for name in own if name.startswith(OF_FAILURE)] for own in spells.own_columns
    ]
    names = [
        [name for name in own if name not in summary.get("unsplit", ())]
        for own, summary in zip(of_parts, summaries, strict=True)
    ]
    return failure_only_columns(with_values_of({name for own in names for name in own}, spells, sites), names)


def with_values_of(dimensions: Iterable[str], spells: Pieces, sites: pa.Table) -> Iterator[pa.Table]:
    """Yield the spells with only the columns that it takes to count the values of these dimensions."""
    labels = [label for name in dimensions for label in (dimension_named(name).of_spell, OF_FAILURE + name)]
    for piece in spells.select([*COLUMNS_FOR_COUNTING, *labels, *site_detail_sources(labels)]):
        yield with_site_details(piece, sites)


def _with_labels(spells: pa.Table, members_with: Mapping[str, Bools]) -> pa.Table:
    """Blank each given label column in the spells of the parts that are not to be grouped by it.

    `members_with` marks, for each column, the parts of the batch that keep it. A blank column cannot split the other
    parts' groups.
    """
    for label, has_it in members_with.items():
        if not has_it.all():
            spells = with_column(spells, label, pc.if_else(has_it[members_of(spells)], spells[label], None))
    return spells


def _peak_candidates(spells: pa.Table) -> dict[str, tuple[Ints, Bools]]:
    """Return the values whose maxima give a part's latest days and flags, each with a mask of the spells to count.

    The values are every spell's shipment, install and failure day. For the flags (has a parent, a build date or a
    comment) they are all 1, and the mask marks the spells that have that detail.
    """
    first, one = spells["first"].to_numpy(), np.ones(len(spells), dtype=np.int64)
    unshipped = (spells["findings"].to_numpy() & Finding.ASSUMED_SHIPMENT) > 0
    return {
        "has_parents": (one, pc.is_valid(spells["parent_serial"]).to_numpy()),
        "has_build_dates": (one, spells["build_month"].to_numpy() != NONE),
        "has_comments": (one, pc.is_valid(spells["comment"]).to_numpy()),
        "shipment": (spells["ship_day"].to_numpy(), first & ~unshipped),
        "install": (spells["start"].to_numpy(), first & (unshipped | (spells["delay_units"].to_numpy() > 0))),
        "failure": (spells["end"].to_numpy(), spells["outcome"].to_numpy() >= Outcome.FAIL),
    }
