"""Withdraws the stored records that a re-export of their source no longer has."""

import datetime as dt
import functools
import operator
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Ints
from fieldrel.dates import date_of, day_number, months_of
from fieldrel.ledger.arrow import is_in, is_true
from fieldrel.ledger.spellings import PART
from fieldrel.own_columns import column_or_blank, concatenated
from fieldrel.records import ACTIONS, BOM, MONTHLY_RETURNS, MONTHLY_SHIPMENTS, SHIPMENT_COUNTS, TOTALS
from fieldrel.warehouse.records.arriving import batches_of
from fieldrel.warehouse.records.mirror import chart_cells
from fieldrel.warehouse.records.mirror.claim_totals import count_late_lines_once
from fieldrel.warehouse.records.mirror.coverage import last_day_of_ragged_start, may_be_set_aside
from fieldrel.warehouse.records.mirror.draft import days_of, deliveries_of
from fieldrel.warehouse.records.mirror.identity import IDENTITIES
from fieldrel.warehouse.records.mirror.matching import DeliveryMatching, RepeatedRecords
from fieldrel.warehouse.records.mirror.questions import IF_MEANT, REPLACE_OR_ADD, earlier_notes, examples
from fieldrel.warehouse.records.mirror.source_joins import group_into_exports, is_newer_version, join_sources
from fieldrel.warehouse.records.mirror.thresholds import FEW, LITTLE, MOST, SEVERAL
from fieldrel.wording import counted

# A file that repeats fewer records than this, and not a fair share of the later ones, is a list of corrections.
_FEWEST_OF_AN_EXPORT = 10
# A sync that loses more than so many records at once is asked about, if they are most of its source or its oldest.
_MANY_FOR_A_SYNC = 20
# The oldest records that a sync has lost look archived, and not deleted, if they span so many days.
_DAYS_OF_AN_ARCHIVE = 28


def mirror_sources(matchings: Sequence[DeliveryMatching]) -> dict[int, Ints]:
    """Match an import's files of one kind with the stored records, and withdraw those that a re-export lacks.

    The changes go into the draft, and each file is assigned to its source, the series of files that it continues.
    Return, by file id, the ids of old records with no source that the file takes over.
    """
    repeated = {}
    for matching in matchings:
        matching.run()
        repeated[matching.origin] = join_sources(matching)
    for members in group_into_exports(matchings):
        sources = {source for each in members for source in (each.entry.id, *repeated[each.origin])}
        superseded = [each for each in matchings if any(is_newer_version(member, each) for member in members)]
        named = [each.named_ids for each in matchings if each not in superseded]
        _Export(members, sources, np.concatenate(named)).withdraw_lacking_records()
    adopted = {}
    for matching in matchings:
        count_late_lines_once(matching)
        from_before_sources = [source for source in repeated[matching.origin] if source < 0]
        if from_before_sources:
            ids, deliveries = matching.repeats.ids, matching.repeats.deliveries
            adopted[matching.entry.id] = ids[np.isin(deliveries, from_before_sources) & (ids > 0)]
    return adopted


def _not_cancelled(rows: pa.Table) -> pa.Table:
    """Return the records that count, which are all but the cancelled claims."""
    return rows.filter(~is_true(column_or_blank(rows, "cancelled").cast(pa.bool_())))


class _Export:
    """The files that together say what one source holds of one kind of record."""

    def __init__(self, members: Sequence[DeliveryMatching], sources: set[int], named: Ints) -> None:
        """Combine the files of one export, such as the sheets of several years, to find what they no longer have.

        `named` has the ids of all the records that the import still has a row for.
        """
        last = members[-1]
        self._members, self._named_ids, self._mirror, self._kind = members, named, last.mirror, last.kind
        self._delivery, self._entry, self._answer = last.delivery, last.entry, last.delivery.answer
        self._coverage = functools.reduce(operator.add, (each.coverage for each in members))
        self._deliveries = self._mirror.sources.deliveries(*sources)
        repeats = RepeatedRecords.concatenate(each.repeats for each in members)
        self._repeats = repeats.where(np.isin(repeats.deliveries, self._deliveries))
        self._has_changes = any(each.has_changes for each in members)

    def withdraw_lacking_records(self) -> None:
        """Withdraw the source's stored records that the export shows to be deleted, or ask the user."""
        is_dated = bool(IDENTITIES[self._kind].dated_by)
        is_first = len(self._deliveries) == len(self._members)
        if self._delivery.sync == "increment":
            return
        if self._kind is BOM and self._answer != "add":
            self._withdraw_lost_components()
        if is_first:
            return
        if self._answer == "add":
            self._note_that_oldest_stay()
        elif self._kind is MONTHLY_RETURNS:  # most cells are withdrawn with their row
            chart_cells.withdraw_lost_columns(
                self._members,
                self._deliveries,
                self._named_ids,
                is_unchanged=bool(self._repeats.are_identical.all()),
                is_old_file=self._is_an_old_file(),
            )
        elif self._delivery.sync == "whole":
            self._withdraw_after_full_sync()
        elif self._kind is TOTALS and self._answer == "replace":  # only within the file's own periods
            lacking = self._with_all_columns(self._lacking_records(None))
            is_longer = is_true(pc.greater(lacking["months"], pc.max(self._arriving("months")).as_py() or 0))
            is_within = is_in(lacking["month"], self._arriving("month")) & ~is_longer
            self._withdraw(self._really_deleted(lacking.filter(is_within)))
        elif not is_dated and self._answer == "replace":
            self._withdraw(self._really_deleted(self._with_all_columns(self._lacking_records(None))))
        elif is_dated and len(self._coverage.days):
            self._withdraw_within_dates()

    def _arriving(self, column: str) -> pa.Array:
        """Return the values that the export's rows have in one column. The rows must be few enough for memory."""
        return concatenated(
            self._mirror.keys.applied(self._kind, rows)
            for each in self._members
            for rows in batches_of(each.delivery, self._kind)
        )[column].unique()

    def _withdraw_lost_components(self) -> None:
        """Withdraw the stored lines that a bill of materials lacks for the products which it names.

        A file whose source the user has named speaks only for that source.
        """
        if not any(each.delivery.read(BOM) for each in self._members):
            return
        spellings = self._mirror.spellings
        products = spellings.of_all(PART, self._arriving("product").to_pylist())
        names = pa.array([name for product in products for name in spellings.part_numbers(product)], pa.string())
        lost = self._mirror.draft.records_with_values(BOM, "product", names)
        is_own = np.isin(deliveries_of(lost), self._deliveries) | (self._entry.source is None)
        lost = self._really_deleted(lost.filter(is_own & ~is_in(lost["id"], self._named_ids)))
        self._withdraw(lost)
        if len(lost):
            self._mirror.notes.append(
                f"{self._delivery.name} no longer has {counted(len(lost), 'line')} of its products, such as "
                f"{examples(BOM, lost)}. If earlier units still hold such a component, list it with an until_date."
            )

    def _withdraw_within_dates(self) -> None:
        """Withdraw the records that a re-export lacks between its first and last dates, or ask the user.

        A file that is only an addition withdraws nothing.
        """
        coverage, repeats, is_confirmed = self._coverage, self._repeats, self._answer == "replace"
        if not (is_confirmed or len(repeats)):
            return
        lacking = self._lacking_records(int(coverage.days[0]))
        days = days_of(self._kind, lacking)
        is_later = days > coverage.days[-1]
        later = lacking.filter(is_later)
        if self._kind in (SHIPMENT_COUNTS, MONTHLY_SHIPMENTS):  # a file of real quantities leaves the plan alone
            later = later.filter(~self._are_after_data_through(later))
            later = later.filter(column_or_blank(self._with_all_columns(later), "is_plan").is_null())
        if not is_confirmed and self._is_an_old_file() and self._has_changes:
            self._ask(
                f"{self._delivery.name} was imported before, and a newer file since, which it would turn back", None
            )
            return
        if not is_confirmed and (self._is_an_addition(days[~is_later]) or self._is_an_old_file()):
            return
        if self._corrects_single_days(days[~is_later]):
            self._mirror.notes.append(
                f"{self._delivery.name} has only some of the days up to {date_of(int(days[~is_later].max()))}. "
                "The stored quantities of the other days stay."
            )
            return
        gone = self._without_rolled_out(self._with_all_columns(lacking.filter(~is_later)))
        oldest = self._oldest_that_may_be_deleted(gone)
        if len(later) and self._is_newer_despite(len(later)):
            gone, later = concatenated([gone, self._with_all_columns(later)]), later[:0]
        elif len(later) and self._are_few(len(later)):  # a mistyped year that has been mended
            later = self._without_corrected(self._with_all_columns(later))
        filtered_by = coverage.suspected_filter(self._without_expected_losses(gone), _not_cancelled(gone))
        gone = self._really_deleted(gone)
        oldest = self._really_deleted(oldest)
        if is_confirmed:
            self._withdraw(concatenated([gone, oldest]))
        elif self._ask_if_doubtful(gone, later.filter(~self._are_after_data_through(later)), filtered_by):
            return
        elif len(oldest):
            lacks = f"{self._delivery.name} lacks the oldest {counted(len(oldest), 'stored record')} of its source"
            self._ask(f"{lacks}, although its start has not moved on as a rolling window's does", oldest)
        else:
            self._withdraw(gone)

    def _oldest_that_may_be_deleted(self, gone: pa.Table) -> pa.Table:
        """Return the source's few oldest records that an export lacks, unless it has rolled past them.

        A rolling window's start moves as far as its end. An export that still has most of the records which it would
        then have left behind has not rolled, unless it starts with a new month. `gone` has those known to be deleted.
        """
        sources, days, repeats = self._mirror.sources, self._coverage.days, self._repeats
        is_export = len(repeats) >= max(_FEWEST_OF_AN_EXPORT, MOST * len(days))
        if not is_export or self._kind in (SHIPMENT_COUNTS, MONTHLY_SHIPMENTS) or self._delivery.sync:
            return gone[:0]
        advance = int(days[-1] - repeats.days.max())
        draft, actions, since = self._mirror.draft, sorted(self._coverage.actions), int(days[0]) - advance
        if advance > 0 and draft.has_earlier(self._kind, self._deliveries, actions, date_of(since)):
            return gone[:0]
        lacking = self._lacking_records(None)
        lacking = lacking.filter(
            (days_of(self._kind, lacking) <= days[-1]) & ~is_in(lacking["id"], gone["id"].to_numpy())
        )
        if not 0 < len(lacking) <= SEVERAL:
            return gone[:0]
        lacking_days = days_of(self._kind, lacking)
        is_cut_by_month = months_of(lacking_days).max() < months_of(days[:1])[0]
        has_rolled = advance > 0 and (is_cut_by_month or (days < lacking_days.min() + advance).sum() <= len(lacking))
        if has_rolled or self._oldest_stay_note() in earlier_notes(sources, self._deliveries):
            return gone[:0]
        return _not_cancelled(self._with_all_columns(lacking))

    def _oldest_stay_note(self) -> str:
        """Return the note which records the user's answer that the records before the export's start stay."""
        return f"The source's stored records from before {date_of(int(self._coverage.days[0]))} stay."

    def _note_that_oldest_stay(self) -> None:
        """Note that `--add` keeps the oldest records that an export lacks, so that the next export is not asked."""
        if IDENTITIES[self._kind].dated_by and len(self._repeats) >= _FEWEST_OF_AN_EXPORT:
            lacking = self._lacking_records(int(self._coverage.days[0]))
            within = lacking.filter(days_of(self._kind, lacking) <= self._coverage.days[-1])
            if len(self._oldest_that_may_be_deleted(within)):
                self._mirror.notes.append(self._oldest_stay_note())

    def _corrects_single_days(self, lacking_days: Ints) -> bool:
        """Tell whether a file of mostly new daily quantities reaches back only to correct some stored days.

        The stored days between those are then not missing from it. A full export would have most of them unchanged.
        """
        repeats, days = self._repeats, self._coverage.days
        if not (len(lacking_days) and len(repeats) and all(each.has_daily_quantities for each in self._members)):
            return False
        last_lacking = lacking_days.max()
        old_rows = (days <= last_lacking).sum()
        corrections = (~repeats.are_identical & (repeats.days <= last_lacking)).sum()
        is_mostly_new = old_rows <= MOST * len(days) or len(repeats) < max(SEVERAL, MOST * len(days))
        return bool(is_mostly_new and old_rows - corrections < MOST * len(lacking_days))

    def _is_an_addition(self, lacking_days: Ints) -> bool:
        """Tell whether the file only adds to its source, so that stored records which it lacks must stay.

        It does if it repeats under a fifth of the stored records within its dates, or under half and mostly to correct
        them. Otherwise it is a full export of those dates.
        """
        repeats = self._repeats
        repeated = (repeats.days >= self._coverage.usual_start).sum()
        lacked = (lacking_days >= self._coverage.usual_start).sum()
        lists_changes = (
            self._kind is not SHIPMENT_COUNTS and len(repeats) >= SEVERAL and repeats.are_identical.mean() < MOST
        )
        return bool(repeated < (MOST if lists_changes else LITTLE) * (repeated + lacked))

    def _ask_if_doubtful(self, gone: pa.Table, later: pa.Table, filtered_by: tuple[str, object] | None) -> bool:
        """Ask the user before withdrawing records where there is doubt, and return whether it asked.

        The file may be old or filtered, may lack too many records, or may lack some that came from other files.
        """
        at_stake, repeats, name = self._without_expected_losses(gone), self._repeats, self._delivery.name
        source = self._mirror.sources.name(int(repeats.deliveries[0]))
        is_overlap = bool(repeats.are_identical.any()) and len(repeats) >= LITTLE * (len(repeats) + len(later))
        is_export = len(repeats) >= _FEWEST_OF_AN_EXPORT or len(gone) > 0 or is_overlap
        changes_nothing = not (self._has_changes or len(gone)) and len(later) > max(SEVERAL, FEW * len(repeats))
        lacks = f"{name} lacks {counted(len(at_stake), 'stored record')} of {source} within its dates"
        if len(later) and is_export and not changes_nothing:
            end = date_of(int(self._coverage.days[-1]))
            self._ask(
                f"{name} ends on {end}, and may be older than {source}, with its {counted(len(later), 'later record')}",
                self._with_all_columns(later[:SEVERAL]),
            )
        elif filtered_by and len(counting := _not_cancelled(gone)):
            column, value = filtered_by
            self._ask(
                f"{name} lacks {counted(len(counting), 'stored record')} of {source} within its dates, and may be "
                f"filtered: it has none whose {column.replace('_', ' ')} is {value}",
                counting,
            )
        elif len(at_stake) > FEW * (len(at_stake) + len(repeats)):
            self._ask(f"{lacks}, and repeats {len(repeats):,}", at_stake)
        elif len(mixed := self._from_mixed_imports(at_stake)):
            self._ask(f"{lacks}. They were imported along with other files, and may be from those", mixed)
        else:
            return False
        return True

    def _withdraw_after_full_sync(self) -> None:
        """Withdraw the stored records that a full read of a synced database no longer has.

        Records that came from a file, and not from the sync, go only within the read's dates. The user is asked instead
        if most records would go, if the oldest seem only archived, or if some may be of another source.
        """
        sources, days = self._mirror.sources, self._coverage.days
        synced = [each for each in self._deliveries if each in sources.entries and sources.entries[each].is_synced]
        lacking = self._lacking_records(None, ACTIONS if len(self._deliveries) == len(synced) else None)
        lacking_days = days_of(self._kind, lacking)
        is_before = is_within = np.zeros(len(lacking), dtype=bool)
        if len(days):
            is_before = lacking_days < days[0]
            is_within = ~is_before & (lacking_days <= days[-1])
        is_gone = is_within | np.isin(deliveries_of(lacking), [*synced, *sources.legacy_sources(self._entry)])
        gone = self._really_deleted(self._with_all_columns(lacking.filter(is_gone)))
        at_stake, oldest = self._without_expected_losses(gone), lacking_days[is_gone & is_before]
        lacks = f"{self._delivery.name} no longer has {counted(len(at_stake), 'record')}"
        if self._answer == "replace" or not len(at_stake):
            self._withdraw(gone)
        elif len(at_stake) > max(_MANY_FOR_A_SYNC, len(self._repeats)):
            self._ask(f"{lacks}, which is most of what it had", at_stake)
        elif len(oldest) >= _MANY_FOR_A_SYNC and np.ptp(oldest) >= _DAYS_OF_AN_ARCHIVE:
            self._ask(
                f"{lacks}, with all those before {date_of(int(days[0]))}. If it only archives them, set rolling = true",
                at_stake,
            )
        elif len(mixed := self._from_mixed_imports(at_stake)):
            self._ask(f"{lacks}. They were read along with other sources, and may be from those", mixed)
        else:
            self._withdraw(gone)

    def _lacking_records(self, since: int | None, actions: Sequence[str] | None = None) -> pa.Table:
        """Return the ids and dates of the source's stored records that the import has no row for.

        Only those from day `since` on count, if it is given. Events must have one of `actions`, by default the
        export's.
        """
        first = None if since is None else date_of(since)
        actions = actions or sorted(self._coverage.actions)
        return self._mirror.draft.ids_and_dates(self._kind, self._deliveries, actions, first, self._named_ids)

    def _with_all_columns(self, outline: pa.Table) -> pa.Table:
        """Read the whole records for rows that have only an id and dates."""
        return self._mirror.draft.records_with_ids(self._kind, outline["id"].to_numpy())

    def _without_rolled_out(self, rows: pa.Table) -> pa.Table:
        """Return the stored records that an export lacks, less those that only aged out of its rolling window.

        Records that are spared because the window's first days are incomplete get a note for the user.
        """
        coverage, first = self._coverage, int(self._coverage.days[0])
        is_of_a_claim = coverage.has_claim_number_of(rows)
        is_gone = is_of_a_claim | ~coverage.have_rolled_out(rows)
        days = days_of(self._kind, rows)
        is_ragged = is_gone & ~is_of_a_claim & (days <= last_day_of_ragged_start(self._repeats.days, days[is_gone]))
        # A start can be ragged only if the window has rolled, and so left earlier records behind.
        draft, actions = self._mirror.draft, sorted(coverage.actions)
        if is_ragged.any() and draft.has_earlier(self._kind, self._deliveries, actions, date_of(first)):
            is_gone &= ~is_ragged
            self._mirror.notes.append(
                f"{self._delivery.name} has only some of the records up to {date_of(int(days[is_ragged].max()))}. "
                f"The other {is_ragged.sum():,} are taken to have rolled out of its window, and stay."
            )
        return rows.filter(is_gone)

    def _is_newer_despite(self, later: int) -> bool:
        """Tell whether an export is newer than the stored data, although `later` stored records come after its end.

        It is if those are few, and it has a new record after all the records that it repeats.
        """
        new_days = [each.latest_new for each in self._members if each.latest_new is not None]
        if not (new_days and len(self._repeats) and self._are_few(later)):
            return False
        return bool(max(new_days) > self._repeats.days.max())

    def _are_few(self, records: int) -> bool:
        """Tell whether a number of records is at most one, or at most 5% of the number that the export repeats."""
        return records <= max(1, FEW * len(self._repeats))

    def _is_an_old_file(self) -> bool:
        """Tell whether this very file was imported before, and its source has had a later import since."""
        entries = self._mirror.sources.entries
        earlier = [
            entries[each] for each in self._deliveries if each in entries and entries[each].kind == self._entry.kind
        ]
        earlier = [each for each in earlier if each.import_id != self._entry.import_id]
        imports = [each.import_id for each in earlier if each.digest and each.digest == self._entry.digest]
        return bool(imports) and imports[-1] != earlier[-1].import_id

    def _are_after_data_through(self, rows: pa.Table) -> Bools:
        """Mark the records that are dated after the data-through date, such as planned shipments.

        An export that lacks those is not out of date for that. A Nevada chart's rows of shipments are all marked, since
        its last rows say nothing of its age.
        """
        if self._kind is MONTHLY_SHIPMENTS:  # a chart's last rows say nothing of its age
            return np.ones(len(rows), dtype=bool)
        return days_of(self._kind, rows) > day_number(self._mirror.through or dt.date.today())

    def _without_corrected(self, rows: pa.Table) -> pa.Table:
        """Correct stored records that an export lacks with its new rows that nearly equal them, and return the rest."""
        for member in self._members:
            rows = member.correct_with_new_rows(rows)
        return rows

    def _really_deleted(self, rows: pa.Table) -> pa.Table:
        """Return those of the stored records missing from an export that its source has really deleted.

        A record that nearly equals a new row is corrected by that row in the draft instead. A record whose row may have
        been rejected as unreadable stays, with a note for the user.
        """
        rows = self._without_corrected(rows)
        for member in self._members:
            if not (member.delivery.set_aside and len(rows)):
                continue
            stay = may_be_set_aside(self._kind, rows, member.delivery.keys_set_aside())
            if stay.any():
                self._mirror.notes.append(
                    f"Kept as stored: {counted(int(stay.sum()), 'record')} whose row in {member.delivery.name} may be "
                    "among those set aside."
                )
                rows = rows.filter(~stay)
        return rows

    def _without_expected_losses(self, rows: pa.Table) -> pa.Table:
        """Return the missing records, less cancelled ones and lines of claims that the export still has."""
        return _not_cancelled(rows.filter(~self._coverage.has_claim_number_of(rows)))

    def _from_mixed_imports(self, rows: pa.Table) -> pa.Table:
        """Return the rows from old imports of several files, for which it is not known which file brought them."""
        deliveries = deliveries_of(rows)
        mixed = [each for each in set(deliveries.tolist()) if self._mirror.sources.is_mixed(each, self._entry.kind)]
        return rows.filter(np.isin(deliveries, mixed))

    def _ask(self, doubt: str, at_stake: pa.Table | None) -> None:
        """Add a question for the user, with examples of the records at stake and the flags that answer it."""
        if at_stake is None:
            self._mirror.questions.append(f"{doubt}. {IF_MEANT}")
        else:
            self._mirror.questions.append(f"{doubt}. Among them: {examples(self._kind, at_stake)}. {REPLACE_OR_ADD}")

    def _withdraw(self, rows: pa.Table) -> None:
        """Remove these records from the draft, and with a Nevada chart's row its cells too."""
        draft = self._mirror.draft
        draft.remove(self._kind, rows)
        if self._kind is MONTHLY_SHIPMENTS and len(rows):
            cells = draft.records_with_values(MONTHLY_RETURNS, "part_number", pc.unique(rows["part_number"]))
            lots = list(self._kind.key)
            ids = cells.select(["id", *lots]).join(rows.select(lots), lots, join_type="left semi")["id"]
            draft.remove(MONTHLY_RETURNS, cells.filter(is_in(cells["id"], ids.combine_chunks())))
