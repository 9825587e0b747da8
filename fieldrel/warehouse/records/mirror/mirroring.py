"""Works out what an import changes: first what each file adds and corrects, then what each export withdraws."""

import datetime as dt
import functools
from collections.abc import Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from fieldrel.arrays import Ints
from fieldrel.ledger.arrow import is_in
from fieldrel.ledger.keys import STORED
from fieldrel.ledger.spellings import PART, Spellings
from fieldrel.own_columns import concatenated, with_column
from fieldrel.records import ALIASES, MONTHLY_RETURNS, MONTHLY_SHIPMENTS, PARTS, RECORD_TYPES, Catalogue, RecordType
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.warehouse.records.keys.key_joins import KeyJoins
from fieldrel.warehouse.records.mirror.claim_totals import count_repeated_totals_once
from fieldrel.warehouse.records.mirror.draft import Draft
from fieldrel.warehouse.records.mirror.matching import DeliveryMatching, MirrorContext
from fieldrel.warehouse.records.mirror.planned_words import apply_planned_words
from fieldrel.warehouse.records.mirror.questions import IncompleteIncrementError, UnclearExportError
from fieldrel.warehouse.records.mirror.withdrawals import mirror_sources
from fieldrel.warehouse.records.sources import DeliveryEntry, Sources
from fieldrel.wording import counted


@dataclass
class ImportPlan:
    """What an import has to store beside its records: its files' sources, respelt keys and notes."""

    sources: Sources
    keys: KeyJoins
    entries: list[DeliveryEntry]
    adopted: list[tuple[RecordType, int, Ints]] = field(default_factory=list)  # with the delivery, and the records' ids
    notes: list[str] = field(default_factory=list)
    changes_sources: bool = False  # whether it names, joins or teaches a source, even if no record changes


def plan_import(
    draft: Draft, deliveries: Sequence[Delivery], *, exact_keys: bool, through: dt.date | None, units_are_fresh: bool
) -> ImportPlan:
    """Work out in the draft what these files add, correct and withdraw, and return the files' sources and notes.

    No record is written yet. Raise an error if a file is unclear, or if an incremental sync has missed rows. The files
    must be given the oldest first.
    """
    sources, keys = Sources(draft.connection), KeyJoins(draft, deliveries, exact_keys=exact_keys)
    known = sources.names_and_words()
    outdated = [_is_outdated(each, deliveries[origin + 1 :], sources) for origin, each in enumerate(deliveries)]
    entries = {n: sources.register(each, draft.import_id) for n, each in enumerate(deliveries) if not outdated[n]}
    mirror = MirrorContext(
        draft,
        sources,
        keys,
        exact_keys,
        through,
        units_are_fresh,
        Spellings.none(),
        Catalogue(draft.all_records(PARTS)),
    )
    plan = ImportPlan(sources, keys, list(entries.values()), notes=mirror.notes)
    plan.notes += count_repeated_totals_once(draft.connection, sources, [(deliveries[n], entries[n]) for n in entries])
    if (respelt := keys.respell_stored_records()).kinds():
        DeliveryMatching(mirror, respelt, plan.entries[0], STORED, PARTS).run()
    held = {origin: deliveries[origin].kinds() for origin in entries}
    # Merges and settings come first, since they bear on how the other records are compared.
    for kind in dict.fromkeys([ALIASES, PARTS, *RECORD_TYPES.values()]):
        matchings = [
            DeliveryMatching(mirror, deliveries[n], entry, n, kind) for n, entry in entries.items() if kind in held[n]
        ]
        plan.adopted += [(kind, delivery, ids) for delivery, ids in mirror_sources(matchings).items() if len(ids)]
        _record_row_fates(matchings, mirror)
        for each in matchings if "planned" in kind.schema.names else ():
            apply_planned_words(draft, sources, kind, each.entry, each.origin)
        if kind is ALIASES:
            mirror.spellings = Spellings(draft.all_records(ALIASES), {})
        elif kind is PARTS:
            mirror.parts = Catalogue(draft.all_records(PARTS), functools.partial(mirror.spellings.of, PART))
            for origin in entries:
                _store_usage_units(mirror, deliveries[origin], origin)
    for delivery in (each for each, is_skipped in zip(deliveries, outdated, strict=True) if is_skipped):
        delivery.fates["unchanged"] = delivery.rows - delivery.set_aside - delivery.fates.total()
        plan.notes.append(f"{delivery.name} is passed over: it was imported before, and a newer file since.")
    # A row that is there twice could hide a deleted one from the count.
    increments = [each for each in deliveries if each.sync == "increment"]
    if incomplete := [str(each.source) for each in increments if each.expected_growth or each.fates["merged"]]:
        raise IncompleteIncrementError(incomplete)
    if mirror.questions:
        raise UnclearExportError(list(dict.fromkeys(mirror.questions)))
    plan.changes_sources = bool(plan.adopted) or not sources.is_unchanged_since(known)
    return plan


def _store_usage_units(mirror: MirrorContext, delivery: Delivery, origin: int) -> None:
    """Give each part that has no `usage_unit` the unit of this file's usage, so that later files are converted.

    A new row of settings joins no source, since a later export of the file's source would lack it.
    """
    named = {mirror.keys.parts.get(part, part): unit for part, unit in delivery.usage_units.items()}
    units = {part: unit for part, unit in named.items() if not mirror.parts[mirror.spellings.of(PART, part)].usage_unit}
    if not units:
        return
    rows = pa.table({"part_number": list(units), "usage_unit": list(units.values())})
    stored = mirror.draft.records_with_values(PARTS, "part_number", pa.array(list(units)))
    if len(old := stored.filter(stored["usage_unit"].is_null())):
        given = pa.array([units[part] for part in old["part_number"].to_pylist()])
        mirror.draft.replace(PARTS, old, with_column(old, "usage_unit", given), origin)
    if len(new := rows.filter(~is_in(rows["part_number"], stored["part_number"]))):
        mirror.draft.add(PARTS, new.append_column("delivery_id", pa.nulls(len(new), pa.int64())), origin)


def _is_outdated(delivery: Delivery, later: Sequence[Delivery], sources: Sources) -> bool:
    """Tell whether a file is an old export that has come along with a newer one, as when a whole folder is imported.

    It is if this very file was imported before, its source has had a later import since, and one of the `later` files
    has the same kind and headings. With `--replace` or `--add`, no file is outdated.
    """
    has_successor = any((each.kind, each.headings) == (delivery.kind, delivery.headings) for each in later)
    same = [entry for entry in sources.entries.values() if entry.digest and entry.digest == delivery.digest]
    if delivery.answer or not (has_successor and same):
        return False
    return any(entry.import_id > same[-1].import_id for entry in sources.history(same[-1].id))


def _record_row_fates(matchings: Sequence[DeliveryMatching], mirror: MirrorContext) -> None:
    """Add to each file's counts how many of its rows were new, unchanged, replaced or merged as duplicates.

    Rows that a later row overruled, and records that came in several files, get a note for the user. An incremental
    sync's expected growth is lowered by the records that it adds.
    """
    for matching in matchings:
        delivery, fates = matching.delivery, matching.fates
        if matching.kind is MONTHLY_RETURNS:  # a chart's row is a ship month, and it has changed if any cell has
            changed = min(_rows_with_only_new_cells(mirror.draft, matching.origin), delivery.fates["unchanged"])
            delivery.fates.update(unchanged=-changed, replaced=changed)
            continue
        delivery.fates.update(fates)
        if delivery.expected_growth is not None:
            delivery.expected_growth -= fates["new"] - matching.superseded
        if matching.overruled:
            mirror.notes.append(
                f"{counted(matching.overruled, 'row')} of {delivery.name} gave way to a later row for the same record."
            )
    if twice := sum(int((each.repeats.ids < 0).sum()) for each in matchings if each.kind is not MONTHLY_RETURNS):
        mirror.notes.append(
            f"{counted(twice, 'record')} came in more than one file. Each counts once, as given in the file that "
            "reaches the latest date."
        )


def _rows_with_only_new_cells(draft: Draft, origin: int) -> int:
    """Count the ship months of a Nevada chart whose returns have changed while their quantity shipped has not."""

    def lots(kind: RecordType) -> set[tuple[object, ...]]:
        """Return the part, ship month and subset of each chart record of this kind that the file adds."""
        rows = concatenated([pa.table({}), *draft.added_by(kind, origin)]).to_pylist()
        return {(row["part_number"], row["ship_month"], row.get("own")) for row in rows}

    return len(lots(MONTHLY_RETURNS) - lots(MONTHLY_SHIPMENTS))
