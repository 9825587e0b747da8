"""Lays one delivery's rows over the records: each row is a stored record, a correction of one, or new."""

import datetime as dt
import functools
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Ints
from fieldrel.ledger.arrow import is_in, is_true
from fieldrel.ledger.keys import STORED
from fieldrel.ledger.members import parts_in
from fieldrel.ledger.spellings import PART, Spellings
from fieldrel.own_columns import column_or_blank, own_names, together, with_column
from fieldrel.records import DATE, SERIAL_TYPES, SHIPMENT_COUNTS, UNITS, Catalogue, RecordType
from fieldrel.warehouse.records import arriving, unit_records
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.warehouse.records.keys.key_joins import KeyJoins
from fieldrel.warehouse.records.keys.known_keys import Arrival
from fieldrel.warehouse.records.keys.serial_joins import SerialJoins
from fieldrel.warehouse.records.mirror.comparison import Comparison, Pairs, has_no_serial_number
from fieldrel.warehouse.records.mirror.coverage import Coverage
from fieldrel.warehouse.records.mirror.draft import REMOVED, Draft, days_of, deliveries_of
from fieldrel.warehouse.records.mirror.fingerprints import StoredFingerprints, fingerprints
from fieldrel.warehouse.records.mirror.identity import IDENTITIES, Basis
from fieldrel.warehouse.records.mirror.weak_matches import WeakMatches
from fieldrel.warehouse.records.sources import Entry, Sources

_IDENTIFYING = ("case_number", "line", "component", "ship_date", "install_date", "fail_date", "reason")
_OF_IN_SERVICE = ("end_date", "failed", "observed_through")


@dataclass
class Mirror:
    """What all deliveries of one import are compared with, and what is to be said about them."""

    draft: Draft
    sources: Sources
    keys: KeyJoins
    exact_keys: bool
    through: dt.date | None
    units_are_fresh: bool  # whether the `units` rows reach that date. An old file turns no "last seen" into "removed".
    spellings: Spellings
    parts: Catalogue
    questions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    later_ids: dict[int, int] = field(default_factory=dict)  # of new rows that turned out to correct a stored record


@dataclass(frozen=True)
class Repeats:
    """The records that a delivery has repeated, as they were before it."""

    ids: Ints
    deliveries: Ints
    days: Ints
    are_identical: Bools

    @classmethod
    def of_all(cls, pieces: Iterable["Repeats"]) -> "Repeats":
        nothing = cls(_NO_IDS, _NO_IDS, _NO_IDS, np.zeros(0, dtype=bool))
        return cls(*map(np.concatenate, zip(*(vars(each).values() for each in (nothing, *pieces)), strict=True)))

    def where(self, keep: Bools) -> "Repeats":
        return Repeats(*(values[keep] for values in vars(self).values()))

    def __len__(self) -> int:
        return len(self.ids)


_NO_IDS = np.zeros(0, dtype=np.int64)


class Matching:
    """The rows of one kind in one delivery."""

    def __init__(self, mirror: Mirror, delivery: Delivery, entry: Entry, origin: int, kind: RecordType) -> None:
        self.mirror, self.delivery, self.entry, self.origin, self.kind = mirror, delivery, entry, origin, kind
        self.coverage = Coverage(kind, mirror.spellings)
        self._repeats: list[Repeats] = []
        self.new_ids = self.corrected_ids = _NO_IDS  # in the draft
        self.latest_new: int | None = None  # the day of its latest new record
        self.fates: Counter[str] = Counter()
        self.superseded = 0  # further stored rows of the records that it has replaced
        self.overruled = 0  # rows that gave way to a later, different row for the same record
        self._fingerprinted = _NO_IDS  # the records that the latest batch has repeated to the letter
        self._draft, self._identity = mirror.draft, IDENTITIES[kind]

    @property
    def repeats(self) -> Repeats:
        if len(self._repeats) != 1:
            self._repeats = [Repeats.of_all(self._repeats)]
        return self._repeats[0]

    @property
    def named_ids(self) -> Ints:
        """The ids of all the records that it has a row for."""
        repeated = self.repeats.ids
        later = (self.mirror.later_ids.get(each, each) for each in repeated[repeated < 0].tolist())
        return np.concatenate([repeated, np.fromiter(later, np.int64), self.new_ids, self.corrected_ids])

    @property
    def has_changes(self) -> bool:
        return len(self.new_ids) + len(self.corrected_ids) > 0

    def run(self) -> None:
        undecided, rows_read = [], 0
        for given in arriving.batches_of(self.delivery, self.kind):
            rows = self._prepared(given)
            self.coverage.add(rows)
            rows_read += len(given)
            rows = self._match_by_key(self._match_by_fingerprint(rows))
            is_undecided = self._may_match_weakly(rows)
            undecided.append(rows.filter(is_undecided))
            self._add_as_new(rows.filter(~is_undecided) if is_undecided.any() else rows)
        if undecided and len(rows := together(undecided)):
            self._add_as_new(self._match_within_sources(rows))
        self.fates["merged"] = rows_read - self.fates.total()

    def correct_with_new_rows(self, lacking: pa.Table) -> pa.Table:
        """Take new rows that are nearly these lacking records as their corrections, and return the other records."""
        rules = self._identity.rules_of(Basis.RENAMING, Basis.LAST_RESORT)
        if not (rules and len(lacking) and len(self.new_ids)):
            return lacking
        new = together(self._draft.added_by(self.kind, self.origin))
        new = new.filter(is_in(new["id"], self.new_ids))
        comparison = self._compared(new, lacking)
        comparison.accept(pairs := comparison.pair(rules))
        if len(pairs):
            paired = new.take(pairs.arriving)
            self._draft.remove(self.kind, self._draft.with_ids(self.kind, paired["id"].to_numpy()))
            self.new_ids = np.setdiff1d(self.new_ids, paired["id"].to_numpy())
            self.fates["new"] -= self._rows_behind(paired)
            ids = self._settle(comparison, pairs)
            self.mirror.later_ids.update(zip(paired["id"].to_pylist(), ids.tolist(), strict=True))
        return lacking.filter(~comparison.is_taken)

    def _prepared(self, rows: pa.Table) -> pa.Table:
        rows, overruled = arriving.distinct_records(self.kind, self.mirror.keys.applied(self.kind, rows))
        self.overruled += overruled
        if self.kind is UNITS:
            rows = rows.append_column("observed_through", pa.repeat(pa.scalar(self.mirror.through, DATE), len(rows)))
        if self.kind is SHIPMENT_COUNTS and rows["whole_month"].null_count:
            rows = arriving.with_months_as_stored(rows, self._of_same_parts(rows))
        return arriving.with_implied_blanks(self.kind, rows)

    @functools.cached_property
    def _fingerprints(self) -> StoredFingerprints:
        return StoredFingerprints(self._draft.connection, self.kind, self.delivery.rows)

    def _match_by_fingerprint(self, rows: pa.Table) -> pa.Table:
        """Settle the rows that a stored record came from, and return the others with their fingerprints."""
        # Whether a unit that was last seen on some day is in service can change while its row does not.
        if self.kind not in SERIAL_TYPES or "end_date" in rows.column_names:
            return rows
        hashes, stored = fingerprints(rows), self._fingerprints
        positions, records = stored.find(hashes)
        # A return that names no unit may be another one, however equal, and a claim may have lost a line.
        holds = ~self._may_match_weakly(rows)[positions] & ~self._draft.is_removed(self.kind, stored.ids[records])
        positions, records = positions[holds], records[holds]
        days = days_of(self.kind, rows)[positions]
        self._repeats.append(
            Repeats(stored.ids[records], stored.deliveries[records], days, np.ones(len(days), dtype=bool))
        )
        self.fates["unchanged"] += self._rows_behind(rows, positions)
        self._fingerprinted, is_left = stored.ids[records], np.ones(len(rows), dtype=bool)
        is_left[positions] = False
        rows = rows.append_column("fingerprint", pa.array(hashes))
        return rows.filter(is_left) if len(positions) else rows

    def _match_by_key(self, rows: pa.Table) -> pa.Table:
        """Settle the rows whose key is stored, in whichever source, and return the others."""
        if not (len(rows) and (rules := self._identity.rules_of(Basis.KEY))):
            return rows
        if self.kind in SERIAL_TYPES:
            columns = {*rows.column_names, *_IDENTIFYING, *_OF_IN_SERVICE, *(["own"] if own_names(rows) else [])}
            stored = self._of_same_units(rows, frozenset(columns))
            rows = self._spelt_as_stored(rows, stored)
        else:
            stored = self._of_same_parts(rows) if "part_number" in self.kind.key else self._draft.every(self.kind)
        if not len(stored):
            return rows
        comparison = self._compared(rows, stored)
        comparison.is_taken |= np.isin(stored["id"].to_numpy(), self._fingerprinted)
        comparison.accept(pairs := comparison.pair(rules))
        self._settle(comparison, pairs)
        # A claim's rows of one identity come together. Any other row that only repeats one says nothing of the rest.
        replaces = np.ones(len(rows), dtype=bool)
        if self.kind in SERIAL_TYPES:
            replaces[pairs.arriving[comparison.are_identical(pairs)]] = False
        self._supersede(comparison, comparison.superseded(rules, by=replaces | self._may_match_weakly(rows)))
        return rows.filter(~comparison.is_paired)

    def _may_match_weakly(self, rows: pa.Table) -> Bools:
        if self.kind not in SERIAL_TYPES:
            return np.full(len(rows), self.kind is SHIPMENT_COUNTS)
        is_numbered = is_true(pc.is_valid(column_or_blank(rows, "case_number"))) & (self.kind is not UNITS)
        return has_no_serial_number(rows) | is_numbered

    def _match_within_sources(self, rows: pa.Table) -> pa.Table:
        """Settle the rows that repeat a source's numbers, months or unnamed records, and return the others."""
        if not len(stored := self._candidates(rows)):
            return rows
        comparison = self._compared(rows, stored)
        comparison.is_taken |= is_in(stored["id"], self.named_ids)
        judge = WeakMatches(
            self.mirror.sources, self.delivery, self.entry, comparison, self.coverage, self.repeats.deliveries
        )
        for pairs, superseded in judge.accepted():
            self._settle(comparison, pairs)
            self._supersede(comparison, superseded)
        self.mirror.questions += judge.questions
        self.mirror.notes += judge.notes
        rows = rows.filter(~comparison.is_paired)
        return _with_free_stand_ins(rows, stored) if self.kind in SERIAL_TYPES else rows

    def _candidates(self, rows: pa.Table) -> pa.Table:
        if self.kind not in SERIAL_TYPES:
            return self._of_same_parts(rows)
        found = [self._draft.unnamed(self.kind, self._all_names(parts_in(rows.filter(has_no_serial_number(rows)))))]
        if self._identity.rules_of(Basis.NUMBER) and "case_number" in rows.column_names:
            found.append(self._draft.among(self.kind, "case_number", pc.unique(rows["case_number"]).drop_null()))
            found.append(self._of_same_units(rows))
        stored = together(found)
        return stored.take(np.unique(stored["id"].to_numpy(), return_index=True)[1])

    def _all_names(self, parts: set[str]) -> list[str]:
        """Return these part numbers and all that are merged with them."""
        spellings = self.mirror.spellings
        return sorted({name for part in parts for name in spellings.part_numbers(spellings.of(PART, part))})

    def _of_same_parts(self, rows: pa.Table) -> pa.Table:
        # Each part number keeps its own settings and its own life table, merged or not.
        parts = parts_in(rows)
        names = self._all_names(parts) if self._identity.dated_by or "ship_month" in self.kind.key else sorted(parts)
        return self._draft.among(self.kind, "part_number", pa.array(names, pa.string()))

    def _of_same_units(self, rows: pa.Table, columns: frozenset[str] | None = None) -> pa.Table:
        units = rows.select(UNITS.key)
        units = units.filter(~is_unnamed) if (is_unnamed := has_no_serial_number(rows)).any() else units
        forms: dict[str, pa.Array] = {}
        for part, own in unit_records.forms_by_part(units).items():
            for name in self._all_names({part}):
                forms[name] = pc.unique(pa.concat_arrays([forms[name], own])) if name in forms else own
        # A batch has all the delivery's rows of its units, so only a merged name can have brought them before.
        is_merged = any(self._all_names({name}) != [name] for name in forms)
        but_origin = REMOVED if is_merged else self.origin
        return self._draft.of_units(self.kind, forms, sorted(self.coverage.actions), columns, but_origin)

    def _spelt_as_stored(self, rows: pa.Table, stored: pa.Table) -> pa.Table:
        """Give the rows the stored spelling of their serial numbers, as when an export has lost its zeros."""
        if self.mirror.exact_keys or not len(stored) or is_in(stored["serial_number"], rows["serial_number"]).all():
            return rows
        known, given = (self.mirror.spellings.applied(each) for each in (stored, rows))
        records = {self.kind: [Arrival(known, STORED), Arrival(given, 0)]}
        joins = SerialJoins(records, sorted(parts_in(known) | parts_in(given)))
        return with_column(rows, "serial_number", joins.applied(given)["serial_number"]) if joins.found else rows

    def _compared(self, rows: pa.Table, stored: pa.Table) -> Comparison:
        if self.kind is UNITS and self.mirror.units_are_fresh and "end_date" in rows.column_names:
            rows, stored = _with_in_service(rows), _with_in_service(stored)
        # Settings and edits stay under the name that they were given.
        spellings = (
            self.mirror.spellings if self._identity.dated_by or "ship_month" in self.kind.key else Spellings.none()
        )
        return Comparison(self.kind, rows, stored, spellings, exact_keys=self.mirror.exact_keys)

    def _settle(self, comparison: Comparison, pairs: Pairs) -> Ints:
        """Note the paired records as repeated, correct those that differ, and return the ids that they have now."""
        are_identical, ids = comparison.are_identical(pairs), comparison.stored["id"].to_numpy()[pairs.stored]
        differing = np.flatnonzero(~are_identical)
        if len(differing):
            old = self._draft.with_ids(self.kind, ids[differing])
            new = arriving.completed(self.kind, comparison.arriving.take(pairs.arriving[differing]), old, self.delivery)
            side_by_side = Pairs(np.arange(len(old)), np.arange(len(old)))  # once completed, they may differ no longer
            are_identical[differing] = self._compared(new, old).are_identical(side_by_side)
            differs = ~are_identical[differing]
            ids[differing[differs]] = self._correct(old.filter(differs), new.filter(differs))
        self._note_repeats(comparison, pairs.stored, are_identical)
        # The rows that repeat an earlier file of the same import are left over, and so count as merged.
        is_unchanged = are_identical & (ids > 0)
        self.fates["unchanged"] += self._rows_behind(comparison.arriving, pairs.arriving[is_unchanged])
        return ids

    def _correct(self, old: pa.Table, new: pa.Table) -> Ints:
        if self.kind in SERIAL_TYPES:  # a stand-in for a serial number is a name that the record keeps
            are_unnamed = has_no_serial_number(old) & has_no_serial_number(new)
            new = with_column(new, "serial_number", pc.if_else(are_unnamed, old["serial_number"], new["serial_number"]))
        new = with_column(new, "delivery_id", pc.fill_null(old["delivery_id"], self.entry.id))
        ids = self._draft.replace(self.kind, old, new, self.origin)
        self.corrected_ids = np.append(self.corrected_ids, ids)
        self.fates["replaced"] += self._rows_behind(new)
        return ids

    def _supersede(self, comparison: Comparison, superseded: Bools) -> None:
        if superseded.any():
            self._note_repeats(comparison, np.flatnonzero(superseded), np.zeros(superseded.sum(), dtype=bool))
            self._draft.remove(
                self.kind, self._draft.with_ids(self.kind, comparison.stored["id"].to_numpy()[superseded])
            )
            comparison.is_taken |= superseded
            self.superseded += int(superseded.sum())

    def _note_repeats(self, comparison: Comparison, positions: Ints, are_identical: Bools) -> None:
        stored = comparison.stored
        ids, deliveries, days = stored["id"].to_numpy(), deliveries_of(stored), days_of(self.kind, stored)
        self._repeats.append(Repeats(ids[positions], deliveries[positions], days[positions], are_identical))

    def _add_as_new(self, rows: pa.Table) -> None:
        if len(rows):
            rows = with_column(rows, "delivery_id", pa.repeat(self.entry.id, len(rows)))
            self.new_ids = np.append(self.new_ids, self._draft.add(self.kind, rows, self.origin))
            latest = int(days_of(self.kind, rows).max())
            self.latest_new = latest if self.latest_new is None else max(latest, self.latest_new)
            self.fates["new"] += self._rows_behind(rows)

    def _rows_behind(self, records: pa.Table, positions: Ints | None = None) -> int:
        """Count the file's rows that these records stand for. A repairable unit's equal failures all count."""
        count = len(records) if positions is None else len(positions)
        if column_or_blank(records, "equal_rows").null_count == len(records):
            return count
        folded = records.select(["part_number", "equal_rows"])
        folded = (folded if positions is None else folded.take(positions)).drop_null()
        pairs = zip(*folded.to_pydict().values(), strict=True)
        return count + sum(rows - 1 for part, rows in pairs if self.mirror.parts[part].repairable)


def _with_in_service(units: pa.Table) -> pa.Table:
    """Mark the units that were last seen on their import's data-through date, which can change with no other change."""
    was_seen = pc.greater_equal(units["end_date"], units["observed_through"])
    has_failed = is_true(column_or_blank(units, "failed").cast(pa.bool_()))
    return with_column(units, "in_service", pc.and_not(was_seen, has_failed))


def _with_free_stand_ins(rows: pa.Table, stored: pa.Table) -> pa.Table:
    """Number new rows with N/A for a serial number after the stored ones of their day, so that each stays a unit."""
    is_stand_in = is_true(pc.match_substring_regex(rows["serial_number"], r"^\(no serial .* #\d+\)$"))
    if not is_stand_in.any():
        return rows
    taken = set(zip(*stored.select(UNITS.key).to_pydict().values(), strict=True))
    names = []
    for part, name in zip(*rows.select(UNITS.key).filter(is_stand_in).to_pydict().values(), strict=True):
        start, number = name.rpartition("#")[0], 1
        while (part, name := f"{start}#{number})") in taken:
            number += 1
        taken.add((part, name))
        names.append(name)
    serials = pc.replace_with_mask(rows["serial_number"].combine_chunks(), pa.array(is_stand_in), pa.array(names))
    return with_column(rows, "serial_number", serials)
