"""Keeps each part's stored spells in step with its records."""

import datetime as dt
import uuid
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.dates import day_number
from fieldrel.ledger.build import build_spells
from fieldrel.ledger.codes import NONE, Finding, Outcome
from fieldrel.ledger.columns import LEDGER_VERSION, as_groups, grouped, with_site_details
from fieldrel.ledger.quantities.charts import spells_from_counts
from fieldrel.ledger.quantities.dealing import PIECE
from fieldrel.ledger.quantities.returns import UNNAMED
from fieldrel.ledger.spellings import PART, Spellings
from fieldrel.ledger.tally import Tally, tally
from fieldrel.ledger.timeline import timeline
from fieldrel.ledger.values import dimension_values, of_failures
from fieldrel.own_columns import OF_FAILURE, together, with_column
from fieldrel.records import ALIASES, COUNT_TYPES, EDITS, PARTS, SITES, SYSTEMS, Catalogue, Part
from fieldrel.warehouse import bulk, part_records, schema, spell_blobs
from fieldrel.warehouse.part_records import OF_UNITS, SPELT, WITH_SPELLS, Records, Timeline, has_any, read_part

RECORDS_PER_BATCH = 400_000
_OF_THE_RECORDS = ("whole", "sockets", "own_through", "plan", "has_counts", "unsplit")


class SpellStore:
    """Made after `parts`, `sites`, `aliases` and the data-through date are written, since it reads them once."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self.spellings = Spellings(bulk.read_records(connection, ALIASES), {})
        self._parts = Catalogue(bulk.read_records(connection, PARTS), lambda name: self.spellings.of(PART, name))
        self._sites = bulk.read_records(connection, SITES)
        self._through: dt.date | None = connection.scalar(sa.select(schema.state.c.through))

    def rebuild(self, part: str) -> None:
        spell_blobs.delete(self._connection, part)
        records, settings = read_part(self._connection, self.spellings, part, [*WITH_SPELLS, EDITS]), self._parts[part]
        if has_any(records, OF_UNITS):
            self._save_whole(part_records.of_units(records, settings, self._through, self.spellings))
        elif has_any(records, COUNT_TYPES):
            self._save_chart(settings, *(records[kind.name] for kind in COUNT_TYPES))
        elif has_any(records, [SYSTEMS]) and self._through:
            self._save_whole(part_records.of_systems(records, settings, self._through))

    def update(self, part: str, records: Records, summary: dict[str, Any] | None) -> None:
        """`records` are all that there is of some serial numbers; the others keep their spells where they can."""
        edits = part_records.edits_of(self._connection, self.spellings, part)
        actions = timeline({**records, EDITS.name: edits}, self._through or dt.date.min)
        stands_alone = summary is None or not (summary.get("whole") or "counts_through" in summary)
        has_unnamed = pc.any(pc.starts_with(actions["serial_number"], UNNAMED)).as_py()
        if has_unnamed or not stands_alone or self.spellings.part_numbers(part) != [part]:
            self.rebuild(self.spellings.of(PART, part))
            return
        serials = pa.concat_tables(table.select(["serial_number"]) for table in records.values())["serial_number"]
        spells = _spells(actions, self._parts[part])
        self._group(part, spell_blobs.replace_units(self._connection, part, serials, spells), {})

    def regroup(self, part: str, summary: dict[str, Any]) -> None:
        """Enough when only the sites have changed."""
        if len(spells := spell_blobs.read_units(self._connection, part, {})):
            self._group(part, spells, {name: summary[name] for name in _OF_THE_RECORDS if name in summary})

    def _save_whole(self, whole: Timeline) -> None:
        part, spells = whole.rules.part_number, _spells(whole.actions, whole.rules)
        if whole.summary.get("has_counts"):
            spells = with_column(
                spells, "serial_number", pc.replace_substring_regex(spells["serial_number"], f"{PIECE}.*", "")
            )
        spell_blobs.write_units(self._connection, part, spells)
        self._group(part, spells, whole.summary)

    def _save_chart(self, part: Part, shipments: pa.Table, returns: pa.Table) -> None:
        # Charts of two spellings may cover different months, so each keeps its own rows.
        own = [pc.field(SPELT) == name for name in pc.unique(shipments[SPELT]).to_pylist()]
        groups = together(
            as_groups(spells_from_counts(shipments.filter(each), returns.filter(each), part)) for each in own
        )
        through = pc.max(returns["observed_through"]).as_py() or pc.max(shipments["ship_month"]).as_py()
        planned = shipments.filter(pc.greater(shipments["ship_month"], through))
        plan = part_records.plan_of(planned["ship_month"], planned["shipped"].to_pylist())
        summary = {"counts_through": day_number(through), "plan": plan, "values": dimension_values(groups, [])}
        self._save(part.part_number, groups, summary)

    def _group(self, part: str, spells: pa.Table, summary: dict[str, Any]) -> None:
        spells = with_site_details(spells, self._sites)
        only_of_failures = [name for name in of_failures(spells) if name not in summary.get("unsplit", ())]
        summary = summary | _latest_days(spells) | {"has_parents": spells["parent_serial"].null_count < len(spells)}
        summary |= {"of_failures": only_of_failures, "values": dimension_values(spells, only_of_failures)}
        summary["has_build_dates"] = bool((spells["build_month"].to_numpy() != NONE).any())
        summary["has_comments"] = spells["comment"].null_count < len(spells)
        self._save(part, grouped(spells, [OF_FAILURE + name for name in only_of_failures]), summary)

    def _save(self, part: str, groups: pa.Table, summary: dict[str, Any]) -> None:
        summary |= {"first_month": pc.min(groups["known_from"]).as_py(), "tally": tally(groups)}
        spell_blobs.write_groups(self._connection, part, groups, summary)


def _spells(actions: pa.Table, part: Part) -> pa.Table:
    return together(build_spells(batch, part) for batch in _batches(actions))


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


def _batches(actions: pa.Table) -> Iterator[pa.Table]:
    count = -(-len(actions) // RECORDS_PER_BATCH)
    if count <= 1:
        yield actions
        return
    batch = actions["serial_number"].combine_chunks().dictionary_encode().indices.to_numpy() % count
    for number in range(count):
        yield actions.filter(batch == number)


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
