"""Keeps each part's stored spells in step with its records."""

import datetime as dt
import uuid
from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.dates import day_number
from fieldrel.dimensions import GROUPED, OF_UNITS
from fieldrel.ledger.build import build_spells
from fieldrel.ledger.codes import FOREVER, NONE, Finding, Outcome
from fieldrel.ledger.columns import LEDGER_VERSION, grouped
from fieldrel.ledger.counts import spells_from_counts
from fieldrel.ledger.spells import NOT_RECORDED
from fieldrel.ledger.tally import Tally, tally
from fieldrel.ledger.timeline import timeline
from fieldrel.records import (
    MONTHLY_RETURNS,
    MONTHLY_SHIPMENTS,
    PARTS,
    SERIAL_TYPES,
    SITES,
    Catalogue,
)
from fieldrel.warehouse import bulk, schema, spell_blobs

RECORDS_PER_BATCH = 400_000


class SpellStore:
    """Made after `parts`, `sites` and the data-through date are written, since it reads them once."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self._parts = Catalogue(bulk.read_records(connection, PARTS))
        self._sites = bulk.read_records(connection, SITES)
        self._through = connection.scalar(sa.select(schema.state.c.through)) or dt.date.min

    def rebuild(self, part: str) -> None:
        spell_blobs.delete(self._connection, part)
        shipments = bulk.read_records(self._connection, MONTHLY_SHIPMENTS, part)
        if len(shipments):
            returns = bulk.read_records(self._connection, MONTHLY_RETURNS, part)
            groups = spells_from_counts(shipments, returns, self._parts[part])
            through = pc.max(returns["observed_through"]).as_py() or pc.max(shipments["ship_month"]).as_py()
            self._save(part, groups, {"counts_through": day_number(through)})
            return
        records = {kind.name: bulk.read_records(self._connection, kind, part) for kind in SERIAL_TYPES}
        if any(map(len, records.values())):
            self.update(part, records)

    def update(self, part: str, records: Mapping[str, pa.Table]) -> None:
        """`records` are all that there is of some serial numbers; the others keep their spells."""
        serials = pa.concat_tables(table.select(["serial_number"]) for table in records.values())["serial_number"]
        self._group(part, spell_blobs.replace_units(self._connection, part, serials, self._spells(part, records)))

    def regroup(self, part: str) -> None:
        """Enough when only the sites' regions have changed."""
        if len(spells := spell_blobs.read_units(self._connection, part, {})):
            self._group(part, spells)

    def _spells(self, part: str, records: Mapping[str, pa.Table]) -> pa.Table:
        batches = _batches(timeline(records, self._through))
        return pa.concat_tables(build_spells(batch, self._parts[part]) for batch in batches)

    def _group(self, part: str, spells: pa.Table) -> None:
        summary = _latest_days(spells) | {"has_parents": spells["parent_serial"].null_count < len(spells)}
        self._save(part, grouped(spells, self._sites), summary)

    def _save(self, part: str, groups: pa.Table, summary: dict[str, Any]) -> None:
        summary |= {"first_month": pc.min(groups["known_from"]).as_py(), "values": _dimension_values(groups)}
        spell_blobs.write_groups(self._connection, part, groups, summary | {"tally": tally(groups)})


def stored_parts(connection: sa.Connection) -> dict[str, bool]:
    """Every part with records, and whether they are counts."""
    table = schema.grouped_spells
    rows = connection.execute(sa.select(table.c.part_number, table.c.summary))
    return {part: "counts_through" in summary for part, summary in rows}


def stored_tallies(connection: sa.Connection) -> dict[str, Tally]:
    table = schema.grouped_spells
    rows = connection.execute(sa.select(table.c.part_number, table.c.summary))
    return {part: Tally(*summary["tally"]) for part, summary in rows}


def records_cross_through(latest_record: dt.date | None, old: dt.date | None, new: dt.date | None) -> bool:
    """Whether moving the data-through date can bring stored records in, or leave some out."""
    return bool(latest_record and old and new and old != new and latest_record > min(old, new))


def rebuild_all(connection: sa.Connection) -> None:
    tables = [schema.RECORD_TABLES[kind.name] for kind in (*SERIAL_TYPES, MONTHLY_SHIPMENTS)]
    parts = {part for table in tables for part in connection.scalars(sa.select(table.c.part_number).distinct())}
    store = SpellStore(connection)
    for part in sorted(parts | set(stored_parts(connection))):
        store.rebuild(part)
    connection.execute(schema.state.update().values(ledger_version=LEDGER_VERSION))
    mark_changed(connection)


def mark_changed(connection: sa.Connection) -> None:
    # Random rather than counted, so that a restored backup cannot repeat a version with other data.
    connection.execute(schema.state.update().values(version=uuid.uuid4().hex))


def _batches(actions: pa.Table) -> Iterator[pa.Table]:
    count = -(-len(actions) // RECORDS_PER_BATCH)
    if count <= 1:
        yield actions
        return
    batch = actions["serial_number"].combine_chunks().dictionary_encode().indices.to_numpy() % count
    for number in range(count):
        yield actions.filter(batch == number)


def _dimension_values(groups: pa.Table) -> dict[str, list[str]]:
    failures = groups.filter(pc.greater_equal(groups["outcome"], Outcome.FAIL.value))
    current = groups.filter(pc.equal(groups["known_until"], FOREVER))
    columns = {name: (current if name in OF_UNITS else failures)[name] for name in GROUPED}
    return {name: pc.fill_null(pc.unique(column), NOT_RECORDED).to_pylist() for name, column in columns.items()}


def _latest_days(spells: pa.Table) -> dict[str, Any]:
    first, findings = spells["first"].to_numpy(), spells["findings"].to_numpy()
    unshipped = (findings & Finding.ASSUMED_SHIPMENT) > 0
    kinds = {
        "shipment": ("ship_day", first & ~unshipped),
        "install": ("start", first & (unshipped | (spells["delay_units"].to_numpy() > 0))),
        "failure": ("end", spells["outcome"].to_numpy() >= Outcome.FAIL),
    }
    latest = {kind: int(spells[name].to_numpy()[rows].max(initial=NONE)) for kind, (name, rows) in kinds.items()}
    return {"latest": {kind: day for kind, day in latest.items() if day != NONE}}
