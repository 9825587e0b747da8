"""From records to spells and their groups. Nothing here touches the database, so it can run beside an import."""

import datetime as dt
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.ledger.build import build_spells
from fieldrel.ledger.codes import NONE, Finding, Outcome
from fieldrel.ledger.columns import grouped, with_site_details
from fieldrel.ledger.quantities.returns import UNNAMED
from fieldrel.ledger.timeline import timeline
from fieldrel.ledger.values import ValueCounts, of_failures
from fieldrel.own_columns import OF_FAILURE, together
from fieldrel.records import EDITS, Part
from fieldrel.warehouse import bulk
from fieldrel.warehouse.layers import Layers, Pieces
from fieldrel.warehouse.part_records import Records

RECORDS_PER_BATCH, MOST_UNMERGED = 400_000, 8
Reworked = tuple[Layers, pa.Table, dict[str, Any]]  # with the groups and their summary


class Rework:
    """New spells for some of a part's serial numbers."""

    def __init__(self, part: Part, through: dt.date, edits: pa.Table | None, layers: Layers) -> None:
        self.part, self.layers, self._through = part, layers, through
        self._edits = {} if edits is None else {EDITS.name: edits}
        self._serials: list[pa.Array] = []
        self._spells: list[Pieces] = []
        self._has_unnamed = False

    def add(self, records: Records) -> None:
        actions = timeline({**records, **self._edits}, self._through)
        self._has_unnamed |= bool(pc.any(pc.starts_with(actions["serial_number"], UNNAMED)).as_py())
        if self._has_unnamed:
            return
        if self.layers.settled:
            self._serials += [pc.unique(rows["serial_number"]) for rows in records.values()]
        if self._spells:  # all but the last wait compressed
            self._spells[-1] = Pieces.stored(bulk.to_parquet(together(self._spells[-1])))
        self._spells.append(Pieces.of(spells_of(actions, self.part)))

    def result(self, sites: pa.Table) -> Reworked | None:
        """None where a return names no unit, since then the whole part has to be rebuilt."""
        if self._has_unnamed:
            return None
        layers, whole = self.layers.replaced(pa.chunked_array(self._serials, pa.string()), Pieces.joined(self._spells))
        return layers, *groups_of(whole, sites, {})


def spells_of(actions: pa.Table, part: Part) -> pa.Table:
    return together(build_spells(batch, part) for batch in _batches(actions))


def _batches(actions: pa.Table) -> Iterator[pa.Table]:
    count = -(-len(actions) // RECORDS_PER_BATCH)
    if count <= 1:
        yield actions
        return
    batch = actions["serial_number"].combine_chunks().dictionary_encode().indices.to_numpy() % count
    for number in range(count):
        yield actions.filter(batch == number)


def groups_of(pieces: Pieces, sites: pa.Table, summary: dict[str, Any]) -> tuple[pa.Table, dict[str, Any]]:
    """With the summary, completed."""

    def detailed() -> Iterator[pa.Table]:
        return (with_site_details(spells, sites) for spells in pieces)

    names = [name.removeprefix(OF_FAILURE) for name in pieces.schema.names if name.startswith(OF_FAILURE)]
    only_of_failures = of_failures(detailed(), [name for name in names if name not in summary.get("unsplit", ())])
    labels, values, groups = [OF_FAILURE + name for name in only_of_failures], ValueCounts(only_of_failures), []
    latest: dict[str, int] = {}
    has = dict.fromkeys(("has_parents", "has_build_dates", "has_comments"), False)
    for spells in detailed():
        values.add(spells)
        groups.append(grouped(spells, labels))
        if len(groups) > MOST_UNMERGED:
            groups = [grouped(together(groups), labels)]
        latest |= {kind: max(day, latest.get(kind, day)) for kind, day in _latest_days(spells).items()}
        has["has_parents"] |= spells["parent_serial"].null_count < len(spells)
        has["has_build_dates"] |= bool((spells["build_month"].to_numpy() != NONE).any())
        has["has_comments"] |= spells["comment"].null_count < len(spells)
    merged = grouped(together(groups), labels) if groups[1:] else groups[0]
    return merged, summary | has | {"latest": latest, "of_failures": only_of_failures, "values": values.commonest()}


def _latest_days(spells: pa.Table) -> dict[str, int]:
    first, findings = spells["first"].to_numpy(), spells["findings"].to_numpy()
    unshipped = (findings & Finding.ASSUMED_SHIPMENT) > 0
    kinds = {
        "shipment": ("ship_day", first & ~unshipped),
        "install": ("start", first & (unshipped | (spells["delay_units"].to_numpy() > 0))),
        "failure": ("end", spells["outcome"].to_numpy() >= Outcome.FAIL),
    }
    latest = {kind: int(spells[name].to_numpy()[rows].max(initial=NONE)) for kind, (name, rows) in kinds.items()}
    return {kind: day for kind, day in latest.items() if day != NONE}
