"""Matches one file's rows with the records: each row repeats a stored record, corrects one, or is new.

The surest way comes first: by hash, then by key in any source, and last by claim number or likeness within a source.
"""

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
from fieldrel.own_columns import column_or_blank, concatenated, own_names, with_column
from fieldrel.records import (
    COUNT_TYPES,
    DATE,
    MONTHLY_SHIPMENTS,
    SERIAL_TYPES,
    SHIPMENT_COUNTS,
    TOTALS,
    UNITS,
    Catalogue,
    RecordType,
)
from fieldrel.warehouse.records import arriving, unit_records
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.warehouse.records.keys.key_joins import KeyJoins
from fieldrel.warehouse.records.keys.known_keys import Arrival
from fieldrel.warehouse.records.keys.serial_joins import SerialJoins
from fieldrel.warehouse.records.mirror.comparison import RowComparison, RowPairs, has_no_serial_number
from fieldrel.warehouse.records.mirror.coverage import ExportCoverage
from fieldrel.warehouse.records.mirror.draft import REMOVED, Draft, days_of, deliveries_of
from fieldrel.warehouse.records.mirror.fingerprints import StoredFingerprints, fingerprints
from fieldrel.warehouse.records.mirror.identity import IDENTITIES, MatchBasis
from fieldrel.warehouse.records.mirror.plans import with_plan_marked
from fieldrel.warehouse.records.mirror.weak_matches import WeakMatchJudge
from fieldrel.warehouse.records.sources import DeliveryEntry, Sources

# Stored records are read with these columns even if a file lacks them: the first identify a record, and the second
# tell whether a unit is in service.
_IDENTIFYING_COLUMNS = ("case_number", "line", "component", "ship_date", "install_date", "fail_date", "reason")
_IN_SERVICE_COLUMNS = ("end_date", "failed", "observed_through")
_NO_IDS = np.zeros(0, dtype=np.int64)


@dataclass
class MirrorContext:
    """What all files of one import share: the draft, the sources, the settings, and the questions and notes."""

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
class RepeatedRecords:
    """The records that a file has a row for, as they were before it, and whether each row is identical."""

    ids: Ints
    deliveries: Ints
    days: Ints
    are_identical: Bools

    @classmethod
    def concatenate(cls, pieces: Iterable["RepeatedRecords"]) -> "RepeatedRecords":
        """Join several lists of repeated records into one."""
        every = [cls(_NO_IDS, _NO_IDS, _NO_IDS, np.zeros(0, dtype=bool)), *pieces]
        return cls(
            np.concatenate([each.ids for each in every]),
            np.concatenate([each.deliveries for each in every]),
            np.concatenate([each.days for each in every]),
            np.concatenate([each.are_identical for each in every]),
        )

    def where(self, keep: Bools) -> "RepeatedRecords":
        """Return only the repeated records that the mask marks."""
        return RepeatedRecords(self.ids[keep], self.deliveries[keep], self.days[keep], self.are_identical[keep])

    def __len__(self) -> int:
        """Count the stored records that the file repeats."""
        return len(self.ids)


class DeliveryMatching:
    """Matches one file's rows of one kind with the records, and enters the outcome in the draft."""

    def __init__(
        self, mirror: MirrorContext, delivery: Delivery, entry: DeliveryEntry, origin: int, kind: RecordType
    ) -> None:
        """Prepare to match one file's rows of one kind with the stored records."""
        self.mirror, self.delivery, self.entry, self.origin, self.kind = mirror, delivery, entry, origin, kind
        self.coverage = ExportCoverage(kind, mirror.spellings)
        self._repeats: list[RepeatedRecords] = []
        self.new_ids = self.corrected_ids = _NO_IDS  # in the draft
        self.latest_new: int | None = None  # the day of its latest new record
        self.fates: Counter[str] = Counter()
        self.has_daily_quantities = False
        self.superseded = 0  # further stored rows of the records that it has replaced
        self.overruled = 0  # rows that gave way to a later, different row for the same record
        self._fingerprinted = _NO_IDS  # the records that the latest batch has repeated to the letter
        self._draft, self._identity = mirror.draft, IDENTITIES[kind]
        # Settings, edits and life tables stay under the part number that they were given, merged or not.
        self._follows_merges = bool(self._identity.dated_by) or "ship_month" in kind.key or kind is TOTALS

    @property
    def repeats(self) -> RepeatedRecords:
        """Return all the existing records that the file has so far been found to repeat or correct."""
        if len(self._repeats) != 1:
            self._repeats = [RepeatedRecords.concatenate(self._repeats)]
        return self._repeats[0]

    @property
    def named_ids(self) -> Ints:
        """Return the ids of all the records that the file has a row for: repeated, corrected and new."""
        repeated = self.repeats.ids
        later = (self.mirror.later_ids.get(each, each) for each in repeated[repeated < 0].tolist())
        return np.concatenate([repeated, np.fromiter(later, np.int64), self.new_ids, self.corrected_ids])

    @property
    def has_changes(self) -> bool:
        """Tell whether the file adds or corrects any record."""
        return len(self.new_ids) + len(self.corrected_ids) > 0

    def run(self) -> None:
        """Match all of the file's rows with the records, and put the new and corrected ones in the draft."""
        undecided, rows_read = [], 0
        for given in arriving.batches_of(self.delivery, self.kind):
            rows = self._prepare_rows(given)
            self.coverage.add(rows)
            rows_read += len(given)
            rows = self._match_by_key(self._match_by_fingerprint(rows))
            is_undecided = self._may_match_weakly(rows)
            undecided.append(rows.filter(is_undecided))
            self._add_as_new(rows.filter(~is_undecided) if is_undecided.any() else rows)
        if any(len(rows) for rows in undecided):  # a weak match is judged by the whole file, so these rows waited
            self._add_as_new(self._match_within_sources(concatenated(undecided)))
        self.fates["merged"] = rows_read - self.fates.total()

    def correct_with_new_rows(self, lacking: pa.Table) -> pa.Table:
        """Turn a file's new rows into corrections of the stored records that it lacks and they nearly equal.

        `lacking` has the stored records that the export has no row for. Return those of them that no new row corrects.
        """
        rules = self._identity.rules_of(MatchBasis.RENAMING, MatchBasis.LAST_RESORT)
        if not (rules and len(lacking) and len(self.new_ids)):
            return lacking
        new = concatenated(self._draft.added_by(self.kind, self.origin))
        new = new.filter(is_in(new["id"], self.new_ids))
        comparison = self._comparison_of(new, lacking)
        pairs = comparison.pair(rules)
        comparison.accept(pairs)
        if len(pairs):
            paired = new.take(pairs.arriving)
            self._draft.remove(self.kind, self._draft.records_with_ids(self.kind, paired["id"].to_numpy()))
            self.new_ids = np.setdiff1d(self.new_ids, paired["id"].to_numpy())
            self.fates["new"] -= self._count_file_rows(paired)
            ids = self._apply_pairs(comparison, pairs)
            self.mirror.later_ids.update(zip(paired["id"].to_pylist(), ids.tolist(), strict=True))
        return lacking.filter(~comparison.is_taken)

    def _prepare_rows(self, rows: pa.Table) -> pa.Table:
        """Make a batch of rows ready for matching: known spellings, no duplicates, and implied columns."""
        if self.kind in COUNT_TYPES and self.delivery.partial_ship_months:
            rows = self._without_rolled_out_months(rows)
        rows, overruled = arriving.distinct_records(self.kind, self.mirror.keys.applied(self.kind, rows))
        self.overruled += overruled
        if self.kind is UNITS:
            rows = rows.append_column("observed_through", pa.repeat(pa.scalar(self.mirror.through, DATE), len(rows)))
        if self.kind is SHIPMENT_COUNTS and rows["whole_month"].null_count:
            rows = arriving.with_months_as_stored(rows, self._records_of_same_parts(rows))
        if self.kind is SHIPMENT_COUNTS:
            self.has_daily_quantities |= not is_true(rows["whole_month"]).all()
            stored = functools.partial(self._records_of_same_parts, rows)
            rows = with_plan_marked(rows, self.delivery, self.mirror.sources, self.mirror.through, stored)
        return arriving.with_implied_blanks(self.kind, rows)

    def _without_rolled_out_months(self, rows: pa.Table) -> pa.Table:
        """Leave out a weekly chart's first ship month if the stored one also has weeks that the chart has dropped."""
        for (part, month), most_units in self.delivery.partial_ship_months.items():
            names = pa.array([self.mirror.keys.parts.get(part, part)], pa.string())
            stored = self._draft.records_with_values(MONTHLY_SHIPMENTS, "part_number", names)
            is_of_month = pc.field("ship_month") == month
            if pc.sum(stored.filter(is_of_month)["shipped"], min_count=0).as_py() > most_units:
                rows = rows.filter(~(is_of_month & (pc.field("part_number") == part)))
                note = f"{self.delivery.name} has only part of ship month {month:%Y-%m}, which stays as stored."
                self.mirror.notes += [] if note in self.mirror.notes else [note]
        return rows

    @functools.cached_property
    def _stored_fingerprints(self) -> StoredFingerprints:
        """Return the hashes of the stored records of this kind, which are read on first use."""
        return StoredFingerprints(self._draft.connection, self.kind, self.delivery.rows)

    def _match_by_fingerprint(self, rows: pa.Table) -> pa.Table:
        """Count as unchanged the rows whose hash surely matches a stored record's, and return the others.

        Only shipments, events and units with no end_date are compared in this way.
        """
        # Whether a unit that was last seen on some day is in service can change while its row does not.
        if self.kind not in SERIAL_TYPES or "end_date" in rows.column_names:
            return rows
        hashes, stored = fingerprints(rows), self._stored_fingerprints
        positions, records = stored.find(hashes)
        # A return that names no unit may be another one, however equal, and a claim may have lost a line.
        holds = ~self._may_match_weakly(rows)[positions] & ~self._draft.is_removed(self.kind, stored.ids[records])
        positions, records = positions[holds], records[holds]
        days = days_of(self.kind, rows)[positions]
        self._repeats.append(
            RepeatedRecords(stored.ids[records], stored.deliveries[records], days, np.ones(len(days), dtype=bool))
        )
        self.fates["unchanged"] += self._count_file_rows(rows, positions)
        self._fingerprinted = stored.ids[records]
        is_left = np.ones(len(rows), dtype=bool)
        is_left[positions] = False
        rows = rows.append_column("fingerprint", pa.array(hashes))
        return rows.filter(is_left) if len(positions) else rows

    def _match_by_key(self, rows: pa.Table) -> pa.Table:
        """Match rows with the stored records that have their key, in any source, and return the unmatched rows.

        A matched record that differs from its row is corrected in the draft, and its leftover stored rows are removed.
        """
        rules = self._identity.rules_of(MatchBasis.KEY)
        if not (len(rows) and rules):
            return rows
        if self.kind in SERIAL_TYPES:
            columns = {*rows.column_names, *_IDENTIFYING_COLUMNS, *_IN_SERVICE_COLUMNS}
            if own_names(rows):
                columns.add("own")
            stored = self._records_of_same_units(rows, frozenset(columns))
            rows = self._with_stored_serial_spellings(rows, stored)
        elif "part_number" in self.kind.key:
            stored = self._records_of_same_parts(rows)
        else:
            stored = self._draft.all_records(self.kind)
        if not len(stored):
            return rows
        comparison = self._comparison_of(rows, stored)
        comparison.is_taken |= np.isin(stored["id"].to_numpy(), self._fingerprinted)
        pairs = comparison.pair(rules)
        comparison.accept(pairs)
        self._apply_pairs(comparison, pairs)
        # A claim's rows of one identity come together. Any other row that only repeats one says nothing of the rest.
        replaces = np.ones(len(rows), dtype=bool)
        if self.kind in SERIAL_TYPES:
            replaces[pairs.arriving[comparison.are_identical(pairs)]] = False
        self._remove_superseded(comparison, comparison.superseded(rules, by=replaces | self._may_match_weakly(rows)))
        return rows.filter(~comparison.is_paired)

    def _may_match_weakly(self, rows: pa.Table) -> Bools:
        """Mark the rows that could match a stored record on weaker evidence than a serial number and a date.

        Those are the rows with a claim number, those with no serial number, and all shipped quantities.
        """
        if self.kind not in SERIAL_TYPES:
            return np.full(len(rows), self.kind is SHIPMENT_COUNTS)
        is_numbered = is_true(pc.is_valid(column_or_blank(rows, "case_number"))) & (self.kind is not UNITS)
        return has_no_serial_number(rows) | is_numbered

    def _match_within_sources(self, rows: pa.Table) -> pa.Table:
        """Match rows with a source's records by claim number, month or likeness, and return the unmatched rows.

        A matched record that differs from its row is corrected in the draft, and its leftover stored rows are removed.
        A doubtful match adds a question for the user. Unmatched rows with no serial number get unused placeholders.
        """
        stored = self._weak_match_candidates(rows)
        if not len(stored):
            return rows
        comparison = self._comparison_of(rows, stored)
        comparison.is_taken |= is_in(stored["id"], self.named_ids)
        judge = WeakMatchJudge(
            self.mirror.sources, self.delivery, self.entry, comparison, self.coverage, self.repeats.deliveries
        )
        for pairs, superseded in judge.accepted():
            self._apply_pairs(comparison, pairs)
            self._remove_superseded(comparison, superseded)
        self.mirror.questions += judge.questions
        self.mirror.notes += judge.notes
        rows = rows.filter(~comparison.is_paired)
        return _with_unused_stand_ins(rows, stored) if self.kind in SERIAL_TYPES else rows

    def _weak_match_candidates(self, rows: pa.Table) -> pa.Table:
        """Return the records that these rows could match by claim number, month or likeness."""
        if self.kind not in SERIAL_TYPES:
            return self._records_of_same_parts(rows)
        parts_with_no_serials = parts_in(rows.filter(has_no_serial_number(rows)))
        found = [self._draft.records_with_no_serial(self.kind, self._with_merged_part_numbers(parts_with_no_serials))]
        if self._identity.rules_of(MatchBasis.NUMBER) and "case_number" in rows.column_names:
            found.append(
                self._draft.records_with_values(self.kind, "case_number", pc.unique(rows["case_number"]).drop_null())
            )
            found.append(self._records_of_same_units(rows))
        stored = concatenated(found)
        _, first_of_each = np.unique(stored["id"].to_numpy(), return_index=True)
        return stored.take(first_of_each)

    def _with_merged_part_numbers(self, parts: set[str]) -> list[str]:
        """Return these part numbers and all their aliases, which the user has merged into the same parts."""
        spellings = self.mirror.spellings
        return sorted({name for part in parts for name in spellings.part_numbers(spellings.of(PART, part))})

    def _records_of_same_parts(self, rows: pa.Table) -> pa.Table:
        """Return the draft's records of the parts that these rows name."""
        parts = parts_in(rows)
        names = self._with_merged_part_numbers(parts) if self._follows_merges else sorted(parts)
        return self._draft.records_with_values(self.kind, "part_number", pa.array(names, pa.string()))

    def _records_of_same_units(self, rows: pa.Table, columns: frozenset[str] | None = None) -> pa.Table:
        """Return the draft's records of the serial numbers that these rows name, under any spelling."""
        units, is_unnamed = rows.select(UNITS.key), has_no_serial_number(rows)
        if is_unnamed.any():
            units = units.filter(~is_unnamed)
        forms: dict[str, pa.Array] = {}
        for part, own in unit_records.forms_by_part(units).items():
            for name in self._with_merged_part_numbers({part}):
                forms[name] = pc.unique(pa.concat_arrays([forms[name], own])) if name in forms else own
        # A batch has all the delivery's rows of its units, so only a merged name can have brought them before.
        is_merged = any(self._with_merged_part_numbers({name}) != [name] for name in forms)
        but_origin = REMOVED if is_merged else self.origin
        return self._draft.records_of_units(self.kind, forms, sorted(self.coverage.actions), columns, but_origin)

    def _with_stored_serial_spellings(self, rows: pa.Table, stored: pa.Table) -> pa.Table:
        """Give the rows the stored spelling of their serial numbers, as when an export has lost its zeros."""
        if self.mirror.exact_keys or not len(stored) or is_in(stored["serial_number"], rows["serial_number"]).all():
            return rows
        known, given = (self.mirror.spellings.applied(each) for each in (stored, rows))
        records = {self.kind: [Arrival(known, STORED), Arrival(given, 0)]}
        joins = SerialJoins(records, sorted(parts_in(known) | parts_in(given)))
        return with_column(rows, "serial_number", joins.applied(given)["serial_number"]) if joins.found else rows

    def _comparison_of(self, rows: pa.Table, stored: pa.Table) -> RowComparison:
        """Return a `RowComparison` of arriving and stored rows, which uses the import's aliases and options.

        Up-to-date `units` rows with an end date are also compared by whether the unit is still in service.
        """
        if self.kind is UNITS and self.mirror.units_are_fresh and "end_date" in rows.column_names:
            rows, stored = _with_in_service_flag(rows), _with_in_service_flag(stored)
        spellings = self.mirror.spellings if self._follows_merges else Spellings.none()
        return RowComparison(self.kind, rows, stored, spellings, exact_keys=self.mirror.exact_keys)

    def _apply_pairs(self, comparison: RowComparison, pairs: RowPairs) -> Ints:
        """Correct in the draft each stored record that differs from the file's row that it was matched with.

        All matched records are noted as being in the file, and the identical ones are counted as unchanged. Return each
        record's id, which is a new one if the record was corrected.
        """
        are_identical = comparison.are_identical(pairs)
        ids = comparison.stored["id"].to_numpy()[pairs.stored]
        differing = np.flatnonzero(~are_identical)
        if len(differing):
            old = self._draft.records_with_ids(self.kind, ids[differing])
            new = arriving.with_stored_values(
                self.kind, comparison.arriving.take(pairs.arriving[differing]), old, self.delivery
            )
            side_by_side = RowPairs(
                np.arange(len(old)), np.arange(len(old))
            )  # with stored values filled in, they may be equal
            are_identical[differing] = self._comparison_of(new, old).are_identical(side_by_side)
            differs = ~are_identical[differing]
            ids[differing[differs]] = self._correct_records(old.filter(differs), new.filter(differs))
        self._note_repeats(comparison, pairs.stored, are_identical)
        # The rows that repeat an earlier file of the same import are left over, and so count as merged.
        is_unchanged = are_identical & (ids > 0)
        self.fates["unchanged"] += self._count_file_rows(comparison.arriving, pairs.arriving[is_unchanged])
        return ids

    def _correct_records(self, old: pa.Table, new: pa.Table) -> Ints:
        """Replace old records in the draft with their corrected versions, and return the new ids."""
        if self.kind in SERIAL_TYPES:  # a stand-in for a serial number is a name that the record keeps
            are_unnamed = has_no_serial_number(old) & has_no_serial_number(new)
            new = with_column(new, "serial_number", pc.if_else(are_unnamed, old["serial_number"], new["serial_number"]))
        new = with_column(new, "delivery_id", pc.fill_null(old["delivery_id"], self.entry.id))
        ids = self._draft.replace(self.kind, old, new, self.origin)
        self.corrected_ids = np.append(self.corrected_ids, ids)
        self.fates["replaced"] += self._count_file_rows(new)
        return ids

    def _remove_superseded(self, comparison: RowComparison, superseded: Bools) -> None:
        """Remove from the draft the leftover stored rows of records that the file has replaced."""
        if superseded.any():
            self._note_repeats(comparison, np.flatnonzero(superseded), np.zeros(superseded.sum(), dtype=bool))
            self._draft.remove(
                self.kind, self._draft.records_with_ids(self.kind, comparison.stored["id"].to_numpy()[superseded])
            )
            comparison.is_taken |= superseded
            self.superseded += int(superseded.sum())

    def _note_repeats(self, comparison: RowComparison, positions: Ints, are_identical: Bools) -> None:
        """Remember that the file has a row for the stored records at these positions."""
        stored = comparison.stored
        ids, deliveries, days = stored["id"].to_numpy(), deliveries_of(stored), days_of(self.kind, stored)
        self._repeats.append(RepeatedRecords(ids[positions], deliveries[positions], days[positions], are_identical))

    def _add_as_new(self, rows: pa.Table) -> None:
        """Add rows that match no record to the draft, and count them as new."""
        if len(rows):
            rows = with_column(rows, "delivery_id", pa.repeat(self.entry.id, len(rows)))
            self.new_ids = np.append(self.new_ids, self._draft.add(self.kind, rows, self.origin))
            latest = int(days_of(self.kind, rows).max())
            self.latest_new = latest if self.latest_new is None else max(latest, self.latest_new)
            self.fates["new"] += self._count_file_rows(rows)

    def _count_file_rows(self, records: pa.Table, positions: Ints | None = None) -> int:
        """Count the file's rows that these records came from, or only the records at `positions`.

        A record counts once, but a repairable unit's identical failure rows that were folded into one record all count.
        """
        count = len(records) if positions is None else len(positions)
        if column_or_blank(records, "equal_rows").null_count == len(records):
            return count
        folded = records.select(["part_number", "equal_rows"])
        folded = (folded if positions is None else folded.take(positions)).drop_null()
        for row in folded.to_pylist():
            if self.mirror.parts[row["part_number"]].repairable:
                count += row["equal_rows"] - 1
        return count


def _with_in_service_flag(units: pa.Table) -> pa.Table:
    """Add the column `in_service`, true for units that had not failed and were seen on the data-through date.

    The date is that of each row's own import, so the flag can change with no other change of the row.
    """
    was_seen = pc.greater_equal(units["end_date"], units["observed_through"])
    has_failed = is_true(column_or_blank(units, "failed").cast(pa.bool_()))
    return with_column(units, "in_service", pc.and_not(was_seen, has_failed))


def _with_unused_stand_ins(rows: pa.Table, stored: pa.Table) -> pa.Table:
    """Renumber new rows' placeholder serial numbers so that none equals a stored one.

    Each row with N/A for a serial number so stays a unit of its own.
    """
    is_stand_in = is_true(pc.match_substring_regex(rows["serial_number"], r"^\(no serial .* #\d+\)$"))
    if not is_stand_in.any():
        return rows
    taken = set(zip(stored["part_number"].to_pylist(), stored["serial_number"].to_pylist(), strict=True))
    names = []
    for row in rows.select(UNITS.key).filter(is_stand_in).to_pylist():
        part, start, number = row["part_number"], row["serial_number"].rpartition("#")[0], 1
        while (part, f"{start}#{number})") in taken:
            number += 1
        names.append(f"{start}#{number})")
        taken.add((part, names[-1]))
    serials = pc.replace_with_mask(rows["serial_number"].combine_chunks(), pa.array(is_stand_in), pa.array(names))
    return with_column(rows, "serial_number", serials)
