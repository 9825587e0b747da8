"""Keeps each part's stored spells in step with its records."""

import datetime as dt
import uuid
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.dates import day_number
from fieldrel.ledger.build import build_spells
from fieldrel.ledger.codes import FOREVER, NONE, Finding, Outcome
from fieldrel.ledger.columns import LEDGER_VERSION, UNIT_SPELLS, grouped
from fieldrel.ledger.counts import spells_from_counts
from fieldrel.ledger.spells import NOT_RECORDED
from fieldrel.ledger.timeline import timeline
from fieldrel.records import (
    MONTHLY_RETURNS,
    MONTHLY_SHIPMENTS,
    PARTS,
    SERIAL_TYPES,
    SITES,
    Part,
    parts_by_number,
)
from fieldrel.warehouse import bulk, schema

RECORDS_PER_BATCH = 400_000


class SpellStore:
    """Made after `parts`, `sites` and the data-through date are written, since it reads them once."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self._parts = parts_by_number(bulk.read_records(connection, PARTS))
        self._sites = bulk.read_records(connection, SITES)
        self._through = connection.scalar(sa.select(schema.state.c.through)) or dt.date.min

    def rebuild(self, part: str) -> None:
        shipments = bulk.read_records(self._connection, MONTHLY_SHIPMENTS, part)
        if len(shipments):
            returns = bulk.read_records(self._connection, MONTHLY_RETURNS, part)
            groups = spells_from_counts(shipments, returns, self._part(part))
            through = pc.max(returns["observed_through"]).as_py() or pc.max(shipments["ship_month"]).as_py()
            self._save(part, groups, None, {"counts_through": day_number(through)})
            return
        records = {kind.name: bulk.read_records(self._connection, kind, part) for kind in SERIAL_TYPES}
        if any(map(len, records.values())):
            self._save_units(part, self._spells(part, records))
        else:
            self._delete(part)

    def update(self, part: str, records: Mapping[str, pa.Table]) -> None:
        """`records` are all that there is of some serial numbers; the others keep their spells."""
        kept = self._stored_units(part)
        if len(kept):
            serials = pa.concat_tables(table.select(["serial_number"]) for table in records.values())
            kept = kept.filter(pc.invert(pc.is_in(kept["serial_number"], serials["serial_number"])))
        self._save_units(part, pa.concat_tables([kept, self._spells(part, records)]))

    def regroup(self, part: str) -> None:
        """Enough when only the sites' regions have changed."""
        if len(spells := self._stored_units(part)):
            self._save_units(part, spells)

    def _part(self, part: str) -> Part:
        return self._parts.get(part) or Part(part)

    def _spells(self, part: str, records: Mapping[str, pa.Table]) -> pa.Table:
        batches = _batches(timeline(records, self._through))
        return pa.concat_tables(build_spells(batch, self._part(part)) for batch in batches)

    def _stored_units(self, part: str) -> pa.Table:
        table = schema.unit_spells
        blob = self._connection.scalar(sa.select(table.c.parquet).where(table.c.part_number == part))
        return UNIT_SPELLS.empty_table() if blob is None else bulk.from_parquet(blob)

    def _save_units(self, part: str, spells: pa.Table) -> None:
        # In order of ship month, so that reading one cohort skips most of the row groups.
        spells = spells.take(np.argsort(spells["ship_month"].to_numpy(), kind="stable"))
        self._save(
            part,
            grouped(spells, self._sites),
            spells,
            _latest_days(spells) | {"has_parents": spells["parent_serial"].null_count < len(spells)},
        )

    def _save(self, part: str, groups: pa.Table, units: pa.Table | None, summary: dict[str, Any]) -> None:
        self._delete(part)
        summary |= {"first_month": pc.min(groups["known_from"]).as_py(), "values": _dimension_values(groups)}
        row = {"part_number": part, "summary": summary, "parquet": bulk.to_parquet(groups)}
        self._connection.execute(schema.grouped_spells.insert(), row)
        if units is not None:
            row = {"part_number": part, "parquet": bulk.to_parquet(units)}
            self._connection.execute(schema.unit_spells.insert(), row)

    def _delete(self, part: str) -> None:
        for table in (schema.grouped_spells, schema.unit_spells):
            self._connection.execute(table.delete().where(table.c.part_number == part))


def stored_parts(connection: sa.Connection) -> dict[str, bool]:
    """Every part with records, and whether they are counts."""
    table = schema.grouped_spells
    rows = connection.execute(sa.select(table.c.part_number, table.c.summary))
    return {part: "counts_through" in summary for part, summary in rows}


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
    columns = {name: current[name] for name in ("plant", "revision", "region", "channel")}
    columns["reason"] = failures["reason"]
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
