"""Keeps each part's stored spells in step with its records."""

import datetime as dt
import functools
import uuid
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.dates import day_number
from fieldrel.ledger.columns import LEDGER_VERSION, as_groups
from fieldrel.ledger.quantities.charts import spells_from_counts
from fieldrel.ledger.quantities.dealing import PIECE
from fieldrel.ledger.spellings import PART, Spellings
from fieldrel.ledger.tally import Tally, tally
from fieldrel.ledger.values import ValueCounts
from fieldrel.own_columns import together, with_column
from fieldrel.records import ALIASES, COUNT_TYPES, EDITS, PARTS, SITES, SYSTEMS, Catalogue, Part
from fieldrel.warehouse import bulk, part_records, schema, spell_blobs
from fieldrel.warehouse.layers import Layers, Pieces
from fieldrel.warehouse.part_records import OF_UNITS, SPELT, WITH_SPELLS, Records, Timeline, has_any, read_part
from fieldrel.warehouse.reworking import Rework, Reworked, groups_of, spells_of

_OF_THE_RECORDS = ("whole", "sockets", "own_through", "plan", "has_counts", "unsplit")


class SpellStore:
    """Made after `parts`, `sites`, `aliases` and the data-through date are written, since it reads them once."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self.spellings = Spellings(bulk.read_records(connection, ALIASES), {})
        self._parts = Catalogue(bulk.read_records(connection, PARTS), lambda name: self.spellings.of(PART, name))
        self._sites = bulk.read_records(connection, SITES)
        self._through: dt.date | None = connection.scalar(sa.select(schema.state.c.through))
        self._worker, self._to_rebuild = ThreadPoolExecutor(1), set[str]()  # its thread ends with this object
        self._pending: tuple[Rework, Future[None], Future[Reworked | None]] | None = None

    def rebuild(self, part: str) -> None:
        spell_blobs.delete(self._connection, part)
        records, settings = read_part(self._connection, self.spellings, part, [*WITH_SPELLS, EDITS]), self._parts[part]
        if has_any(records, OF_UNITS):
            self._save_whole(part_records.of_units(records, settings, self._through, self.spellings))
        elif has_any(records, COUNT_TYPES):
            self._save_chart(settings, *(records[kind.name] for kind in COUNT_TYPES))
        elif has_any(records, [SYSTEMS]) and self._through:
            self._save_whole(part_records.of_systems(records, settings, self._through))

    def update(self, part: str, summary: dict[str, Any] | None, batches: Iterable[Records]) -> bool:
        """Each batch has all the records of some serial numbers, and the others keep their spells.

        The spells are worked out on a second thread while the caller writes on, and are stored by the next call or by
        `finish`. Returns whether there was any batch.
        """
        stands_alone = summary is None or not (summary.get("whole") or "counts_through" in summary)
        if not stands_alone or self.spellings.part_numbers(part) != [part]:
            is_changed = sum(1 for _ in batches) > 0
            self._to_rebuild |= {self.spellings.of(PART, part)} if is_changed else set()
            return is_changed
        rework, working = None, None
        for records in batches:
            if rework is None:
                edits = part_records.edits_of(self._connection, self.spellings, part) if part in self._edited else None
                layers = Layers() if summary is None else spell_blobs.read_layers(self._connection, part)
                rework = Rework(self._parts[part], self._through or dt.date.min, edits, layers)
            if working:
                working.result()  # so that no more than two batches are ever held
            working = self._worker.submit(rework.add, records)
        if rework and working:
            self._store_pending()
            self._pending = rework, working, self._worker.submit(rework.result, self._sites)
        return rework is not None

    def finish(self, stale: set[str]) -> None:
        """Also rebuilds these parts."""
        self._store_pending()
        for part in sorted({*stale, *self.spellings.of_all(PART, stale), *self._to_rebuild}):
            self.rebuild(part)

    def regroup(self, part: str, summary: dict[str, Any]) -> None:
        """Enough when only the sites have changed."""
        if (layers := spell_blobs.read_layers(self._connection, part)).settled:
            kept = {name: summary[name] for name in _OF_THE_RECORDS if name in summary}
            self._save(part, *groups_of(layers.pieces(), self._sites, kept))

    @functools.cached_property
    def _edited(self) -> set[str]:
        return set(self._connection.scalars(sa.select(schema.RECORD_TABLES[EDITS.name].c.part_number).distinct()))

    def _store_pending(self) -> None:
        if self._pending is None:
            return
        (rework, adding, working), self._pending = self._pending, None
        adding.result()
        if (result := working.result()) is None:
            self._to_rebuild.add(rework.part.part_number)
            return
        spell_blobs.write_layers(self._connection, rework.part.part_number, result[0], rework.layers)
        self._save(rework.part.part_number, *result[1:])

    def _save_whole(self, whole: Timeline) -> None:
        part, spells = whole.rules.part_number, spells_of(whole.actions, whole.rules)
        if whole.summary.get("has_counts"):
            spells = with_column(
                spells, "serial_number", pc.replace_substring_regex(spells["serial_number"], f"{PIECE}.*", "")
            )
        spell_blobs.write_layers(self._connection, part, Layers(Pieces.of(spells).to_parquet()), Layers())
        self._save(part, *groups_of(Pieces.of(spells), self._sites, whole.summary))

    def _save_chart(self, part: Part, shipments: pa.Table, returns: pa.Table) -> None:
        # Charts of two spellings may cover different months, so each keeps its own rows.
        own = [pc.field(SPELT) == name for name in pc.unique(shipments[SPELT]).to_pylist()]
        groups = together(
            as_groups(spells_from_counts(shipments.filter(each), returns.filter(each), part)) for each in own
        )
        through = pc.max(returns["observed_through"]).as_py() or pc.max(shipments["ship_month"]).as_py()
        planned = shipments.filter(pc.greater(shipments["ship_month"], through))
        plan = part_records.plan_of(planned["ship_month"], planned["shipped"].to_pylist())
        summary = {
            "counts_through": day_number(through),
            "plan": plan,
            "values": ValueCounts([]).add(groups).commonest(),
        }
        self._save(part.part_number, groups, summary)

    def _save(self, part: str, groups: pa.Table, summary: dict[str, Any]) -> None:
        summary |= {"first_month": pc.min(groups["known_from"]).as_py(), "tally": tally(groups)}
        spell_blobs.write_groups(self._connection, part, groups, summary)


def stored_summaries(connection: sa.Connection) -> dict[str, dict[str, Any]]:
    """Of every part with records."""
    table = schema.grouped_spells
    return {part: summary for part, summary in connection.execute(sa.select(table.c.part_number, table.c.summary))}  # noqa: C416


def tallies_of(summaries: dict[str, dict[str, Any]]) -> dict[str, Tally]:
    """Sockets are no units that an import could be judged by."""
    return {part: Tally(*summary["tally"]) for part, summary in summaries.items() if "sockets" not in summary}


def stored_tallies(connection: sa.Connection) -> dict[str, Tally]:
    return tallies_of(stored_summaries(connection))


def stale_after(
    summaries: dict[str, dict[str, Any]], latest_record: dt.date | None, *through: dt.date | None
) -> set[str]:
    """The parts whose spells change as the data-through date moves from one day to another."""
    old, new = through
    if latest_record and old and new and old != new and latest_record > min(old, new):
        return set(summaries)  # stored records may come in, or be left out
    return {part for part, summary in summaries.items() if old != new and summary.get("whole")}


def respelt_parts(summaries: dict[str, dict[str, Any]], before: pa.Table, after: pa.Table) -> set[str]:
    """The parts whose spells change with the aliases. Most values are respelt only as they are read."""
    old, new = ({(row["dimension"], row["old"], row["new"]) for row in each.to_pylist()} for each in (before, after))
    changed = {dimension for dimension, _, _ in old ^ new}
    parts = {name for dimension, *names in old | new if dimension == PART and PART in changed for name in names if name}
    return parts | {part for part, summary in summaries.items() if changed - {"reason"} and summary.get("has_counts")}


def rebuild_all(connection: sa.Connection) -> None:
    tables = [schema.RECORD_TABLES[kind.name] for kind in WITH_SPELLS]
    parts = {part for table in tables for part in connection.scalars(sa.select(table.c.part_number).distinct())}
    store = SpellStore(connection)
    for part in sorted({*parts, *store.spellings.of_all(PART, parts), *stored_summaries(connection)}):
        store.rebuild(part)
    connection.execute(schema.state.update().values(ledger_version=LEDGER_VERSION))
    mark_changed(connection)


def mark_changed(connection: sa.Connection) -> None:
    # Random rather than counted, so that a restored backup cannot repeat a version with other data.
    connection.execute(schema.state.update().values(version=uuid.uuid4().hex))
