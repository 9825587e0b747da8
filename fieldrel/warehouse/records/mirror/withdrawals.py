"""Gives each delivery its source, and withdraws the records that a re-export of that source no longer has."""

import datetime as dt
import functools
import operator
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Ints
from fieldrel.dates import date_of, day_number
from fieldrel.ledger.arrow import is_in, is_true
from fieldrel.own_columns import column_or_blank, together
from fieldrel.records import ACTIONS, MONTHLY_RETURNS, MONTHLY_SHIPMENTS, SHIPMENT_COUNTS
from fieldrel.warehouse.records.mirror.coverage import last_day_of_ragged_start, may_be_set_aside
from fieldrel.warehouse.records.mirror.draft import days_of, deliveries_of
from fieldrel.warehouse.records.mirror.identity import IDENTITIES
from fieldrel.warehouse.records.mirror.matching import Matching, Repeats
from fieldrel.warehouse.records.mirror.questions import examples
from fieldrel.warehouse.records.mirror.thresholds import FEW, LITTLE, MOST, SEVERAL
from fieldrel.wording import counted

# A file that repeats fewer records than this, and not a fair share of the later ones, is a list of corrections.
_FEWEST_OF_AN_EXPORT = 10
# A sync is asked about losing so many records at once: most of its source, or its oldest weeks.
_MANY_FOR_A_SYNC, _DAYS_OF_AN_ARCHIVE = 20, 28
_WAYS = "Give --replace if the source no longer has them, or --add to keep them."


def mirror_sources(matchings: Sequence[Matching]) -> dict[int, Ints]:
    """Match and settle all deliveries of one kind. Return by delivery the ids of the older records that it adopts."""
    repeated = {}
    for matching in matchings:
        matching.run()
        repeated[matching.origin] = _join_sources(matching)
    for members in _exports(matchings):
        sources = {source for each in members for source in (each.entry.id, *repeated[each.origin])}
        superseded = [each for each in matchings if any(_is_newer_version(member, each) for member in members)]
        named = [each.named_ids for each in matchings if each not in superseded]
        _Export(members, sources, np.concatenate(named)).settle()
    return {
        each.entry.id: each.repeats.ids[np.isin(each.repeats.deliveries, older) & (each.repeats.ids > 0)]
        for each in matchings
        if (older := [source for source in repeated[each.origin] if source < 0])
    }


def _join_sources(matching: Matching) -> list[int]:
    """Join a delivery to the sources whose records it repeats, and return those."""
    mirror, entry, coverage = matching.mirror, matching.entry, matching.coverage
    sources = mirror.sources
    source_of_repeat = sources.of_each(matching.repeats.deliveries)
    found, counts = np.unique(source_of_repeat, return_counts=True)
    repeated = [
        source for source, count in zip(found.tolist(), counts, strict=True) if count >= MOST * len(coverage.days)
    ]
    others = [source for source in found.tolist() if source not in repeated]
    if others and IDENTITIES[matching.kind].dated_by:
        actions, since = sorted(coverage.actions), date_of(coverage.usual_start)
        lacking = mirror.draft.outline(matching.kind, sources.deliveries(*others), actions, since, matching.named_ids)
        source_of_lacking = sources.of_each(
            deliveries_of(lacking)[days_of(matching.kind, lacking) <= coverage.days[-1]]
        )
        for source in others:
            count = (source_of_repeat == source).sum()
            if count >= LITTLE * (count + (source_of_lacking == source).sum()):
                repeated.append(source)
    if not (repeated or entry.source):
        repeated = _sources_continued(matching)
    if any(source < 0 for source in repeated) or entry.is_synced:
        repeated += sources.unowned(entry)
    repeated = [source for source in dict.fromkeys(repeated) if not entry.source or sources.may_share(entry, source)]
    for source in repeated:
        sources.join(entry, source)
    return repeated


def _sources_continued(matching: Matching) -> list[int]:
    """Return the source of a file that repeats nothing: the one series with its headings and name that it follows."""
    sources, entry, days = matching.mirror.sources, matching.entry, matching.coverage.days
    if not (len(days) and IDENTITIES[matching.kind].dated_by):
        return []
    alike = sources.alike(entry)
    series = [source for source in alike if sources.has_namesake(source, entry)]

    def reaches(source: int, day: int) -> bool:
        return any(each.last_day and day_number(each.last_day) >= day for each in sources.history(source))

    if len(series) == 1 and not reaches(series[0], int(days[len(days) // 2])):
        # Its late entries must not make it the whole truth for the month before.
        matching.delivery.answer = "add"
        return series
    stored = [
        each for each in alike if reaches(each, int(days[0])) and sources.history(each)[0].import_id != entry.import_id
    ]
    if matching.delivery.answer == "replace" and stored and not (len(stored) == 1 and series == stored):
        matching.mirror.questions.append(
            f"{entry.name} repeats no stored record, so it is not clear whether it replaces {sources.name(stored[0])}. "
            "Give --add if it does not, or import both under one --source NAME."
        )
    return stored if matching.delivery.answer == "replace" else []


def _is_newer_version(later: Matching, earlier: Matching) -> bool:
    """Tell whether one file of an import repeats another, and so is a later export and no further page of the same."""
    if later.origin <= earlier.origin:
        return False
    named = earlier.named_ids
    return bool(len(named) and is_in(named, later.repeats.ids).mean() >= LITTLE)


def _exports(matchings: Sequence[Matching]) -> Iterator[list[Matching]]:
    """Group the files that are one export, such as the sheets of several years, the oldest export first."""
    exports: list[list[Matching]] = []
    for matching in matchings:
        of = matching.mirror.sources.of
        fitting = (
            export
            for export in reversed(exports)
            if of(export[0].entry.id) == of(matching.entry.id) and export[0].delivery.answer == matching.delivery.answer
        )
        if (export := next(fitting, None)) and not any(_is_newer_version(matching, each) for each in export):
            export.append(matching)
        else:
            exports.append([matching])
    return iter(exports)


class _Export:
    """The files that together say what a source holds of one kind."""

    def __init__(self, members: Sequence[Matching], sources: set[int], named: Ints) -> None:
        """`named` has the ids of all the records that the import still has a row for."""
        last = members[-1]
        self._members, self._named, self._mirror, self._kind = members, named, last.mirror, last.kind
        self._delivery, self._entry, self._answer = last.delivery, last.entry, last.delivery.answer
        self._coverage = functools.reduce(operator.add, (each.coverage for each in members))
        self._deliveries = self._mirror.sources.deliveries(*sources)
        repeats = Repeats.of_all(each.repeats for each in members)
        self._repeats = repeats.where(np.isin(repeats.deliveries, self._deliveries))
        self._has_changes = any(each.has_changes for each in members)

    def settle(self) -> None:
        is_dated, is_first = bool(IDENTITIES[self._kind].dated_by), len(self._deliveries) == len(self._members)
        if is_first or self._answer == "add" or self._delivery.sync == "increment":
            return
        if self._kind is MONTHLY_RETURNS:  # its cells are withdrawn with their row
            self._ask_if_chart_is_older()
        elif self._delivery.sync == "whole":
            self._settle_whole_read()
        elif not is_dated and self._answer == "replace":
            self._withdraw(self._unexplained(self._rows(self._lacking(None))))
        elif is_dated and len(self._coverage.days):
            self._settle_stretch()

    def _ask_if_chart_is_older(self) -> None:
        sources, end = self._mirror.sources, self._entry.last_day
        stored = (sources.entries.get(each) for each in self._deliveries)
        ends = [each.last_day for each in stored if each and each.last_day and each.import_id != self._entry.import_id]
        is_older = end is not None and end < max(ends, default=end) and not self._delivery.sync
        if is_older and not (self._answer or self._repeats.are_identical.all()):
            self._ask(
                f"{self._delivery.name} ends on {end}, and would turn back a chart that ends on {max(ends)}", None
            )

    def _settle_stretch(self) -> None:
        """Withdraw what a re-export lacks within its stretch of time. An addition withdraws nothing."""
        coverage, repeats, is_confirmed = self._coverage, self._repeats, self._answer == "replace"
        if not (is_confirmed or len(repeats)):
            return
        lacking = self._lacking(int(coverage.days[0]))
        days = days_of(self._kind, lacking)
        is_later = days > coverage.days[-1]
        later = lacking.filter(is_later)
        if self._kind in (SHIPMENT_COUNTS, MONTHLY_SHIPMENTS):  # a file of real quantities leaves the plan alone
            later = later.filter(~self._are_ahead(later))
        if not is_confirmed and self._is_from_before() and self._has_changes:
            self._ask(
                f"{self._delivery.name} was imported before, and a newer file since, which it would turn back", None
            )
            return
        if not is_confirmed and (self._is_an_addition(days[~is_later]) or self._is_from_before()):
            return
        gone = self._not_rolled_out(self._rows(lacking.filter(~is_later)))
        if len(later) and self._has_newer_records(len(later)):
            gone, later = together([gone, self._rows(later)]), later[:0]
        elif len(later):  # a mistyped year that has been mended
            later = self._not_corrected(self._rows(later)) if len(later) <= max(1, FEW * len(repeats)) else later
        filtered_by = coverage.filtered_by(self._counting(gone))
        gone = self._unexplained(gone)
        if is_confirmed or not self._asks(gone, later.filter(~self._are_ahead(later)), filtered_by):
            self._withdraw(gone)

    def _is_an_addition(self, lacking_days: Ints) -> bool:
        """Tell whether it repeats little of its dates' records, or under half and mostly to correct them."""
        repeats = self._repeats
        repeated, lacked = ((days >= self._coverage.usual_start).sum() for days in (repeats.days, lacking_days))
        lists_changes = (
            self._kind is not SHIPMENT_COUNTS and len(repeats) >= SEVERAL and repeats.are_identical.mean() < MOST
        )
        return bool(repeated < (MOST if lists_changes else LITTLE) * (repeated + lacked))

    def _asks(self, gone: pa.Table, later: pa.Table, filtered_by: tuple[str, object] | None) -> bool:
        """Ask if the file may be an older or a filtered one, or would withdraw too much."""
        at_stake, repeats, name = self._counting(gone), self._repeats, self._delivery.name
        source = self._mirror.sources.name(int(repeats.deliveries[0]))
        is_overlap = bool(repeats.are_identical.any()) and len(repeats) >= LITTLE * (len(repeats) + len(later))
        is_export = len(repeats) >= _FEWEST_OF_AN_EXPORT or len(gone) > 0 or is_overlap
        is_idle = not (self._has_changes or len(gone)) and len(later) > max(SEVERAL, FEW * len(repeats))
        lacks = f"{name} lacks {counted(len(at_stake), 'stored record')} of {source} within its dates"
        if len(later) and is_export and not is_idle:
            end = date_of(int(self._coverage.days[-1]))
            self._ask(
                f"{name} ends on {end}, and may be older than {source}, with its {counted(len(later), 'later record')}",
                self._rows(later[:SEVERAL]),
            )
        elif len(at_stake) and filtered_by:
            column, value = filtered_by
            self._ask(
                f"{lacks}, and may be filtered: it has none whose {column.replace('_', ' ')} is {value}", at_stake
            )
        elif len(at_stake) > FEW * (len(at_stake) + len(repeats)):
            self._ask(f"{lacks}, and repeats {len(repeats):,}", at_stake)
        elif len(mixed := self._of_mixed_imports(at_stake)):
            self._ask(f"{lacks}. They were imported along with other files, and may be from those", mixed)
        else:
            return False
        return True

    def _settle_whole_read(self) -> None:
        """Withdraw all that a sync once brought and no longer has. A file's records go only within the read's dates."""
        sources, days = self._mirror.sources, self._coverage.days
        synced = [each for each in self._deliveries if each in sources.entries and sources.entries[each].is_synced]
        lacking = self._lacking(None, ACTIONS if len(self._deliveries) == len(synced) else None)
        lacking_days = days_of(self._kind, lacking)
        is_before = lacking_days < days[0] if len(days) else np.zeros(len(lacking), dtype=bool)
        is_within = ~is_before & (lacking_days <= days[-1]) if len(days) else is_before
        is_gone = is_within | np.isin(deliveries_of(lacking), [*synced, *sources.unowned(self._entry)])
        gone = self._unexplained(self._rows(lacking.filter(is_gone)))
        at_stake, oldest = self._counting(gone), lacking_days[is_gone & is_before]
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
        elif len(mixed := self._of_mixed_imports(at_stake)):
            self._ask(f"{lacks}. They were read along with other sources, and may be from those", mixed)
        else:
            self._withdraw(gone)

    def _lacking(self, since: int | None, actions: Sequence[str] | None = None) -> pa.Table:
        """Return the ids and dates of the source's records that the import has no row for."""
        first = None if since is None else date_of(since)
        actions = actions or sorted(self._coverage.actions)
        return self._mirror.draft.outline(self._kind, self._deliveries, actions, first, self._named)

    def _rows(self, outline: pa.Table) -> pa.Table:
        return self._mirror.draft.with_ids(self._kind, outline["id"].to_numpy())

    def _not_rolled_out(self, rows: pa.Table) -> pa.Table:
        """Return those of the lacking records within the export's dates that were also within its window."""
        coverage, first = self._coverage, int(self._coverage.days[0])
        is_of_a_claim = coverage.has_number_of(rows)
        is_gone = is_of_a_claim | ~coverage.were_entered_before(rows)
        days = days_of(self._kind, rows)
        is_ragged = is_gone & ~is_of_a_claim & (days <= last_day_of_ragged_start(self._repeats.days, days[is_gone]))
        has_earlier = functools.partial(self._mirror.draft.has_earlier, self._kind, self._deliveries)
        if is_ragged.any() and has_earlier(sorted(coverage.actions), date_of(first)):  # so the window has rolled
            is_gone &= ~is_ragged
            self._mirror.notes.append(
                f"{self._delivery.name} has only some of the records up to {date_of(int(days[is_ragged].max()))}. "
                f"The other {is_ragged.sum():,} are taken to have rolled out of its window, and stay."
            )
        return rows.filter(is_gone)

    def _has_newer_records(self, later: int) -> bool:
        """Tell whether the export is plainly the newer one, although it lacks so many records after its last day."""
        latest_new = max((each.latest_new for each in self._members if each.latest_new is not None), default=None)
        is_few = later <= max(1, FEW * len(self._repeats))
        return is_few and latest_new is not None and len(self._repeats) > 0 and latest_new > self._repeats.days.max()

    def _is_from_before(self) -> bool:
        """Tell whether this very file was imported before the source's latest import."""
        entries = self._mirror.sources.entries
        earlier = [
            entries[each] for each in self._deliveries if each in entries and entries[each].kind == self._entry.kind
        ]
        earlier = [each for each in earlier if each.import_id != self._entry.import_id]
        imports = [each.import_id for each in earlier if each.digest and each.digest == self._entry.digest]
        return bool(imports) and imports[-1] != earlier[-1].import_id

    def _are_ahead(self, rows: pa.Table) -> Bools:
        """Mark the records after the data-through date, such as plans. No export is the older for lacking those."""
        if self._kind is MONTHLY_SHIPMENTS:  # a chart's last rows say nothing of its age
            return np.ones(len(rows), dtype=bool)
        return days_of(self._kind, rows) > day_number(self._mirror.through or dt.date.today())

    def _not_corrected(self, rows: pa.Table) -> pa.Table:
        for member in self._members:
            rows = member.correct_with_new_rows(rows)
        return rows

    def _unexplained(self, rows: pa.Table) -> pa.Table:
        """Return the lacking records that are neither corrected by a new row, nor behind a row that was set aside."""
        rows = self._not_corrected(rows)
        for member in (each for each in self._members if each.delivery.set_aside and len(rows)):
            if (stay := may_be_set_aside(self._kind, rows, member.delivery.keys_set_aside())).any():
                self._mirror.notes.append(
                    f"Kept as stored: {counted(int(stay.sum()), 'record')} whose row in {member.delivery.name} may be "
                    "among those set aside."
                )
                rows = rows.filter(~stay)
        return rows

    def _counting(self, rows: pa.Table) -> pa.Table:
        """Leave out the rows whose loss is no surprise: cancelled ones, and lines of claims that the export has."""
        is_cancelled = is_true(column_or_blank(rows, "cancelled").cast(pa.bool_()))
        return rows.filter(~is_cancelled & ~self._coverage.has_number_of(rows))

    def _of_mixed_imports(self, rows: pa.Table) -> pa.Table:
        deliveries = deliveries_of(rows)
        mixed = [each for each in set(deliveries.tolist()) if self._mirror.sources.is_mixed(each, self._entry.kind)]
        return rows.filter(np.isin(deliveries, mixed))

    def _ask(self, doubt: str, at_stake: pa.Table | None) -> None:
        if at_stake is None:
            self._mirror.questions.append(f"{doubt}. Give --replace if that is meant.")
        else:
            self._mirror.questions.append(f"{doubt}. Among them: {examples(self._kind, at_stake)}. {_WAYS}")

    def _withdraw(self, rows: pa.Table) -> None:
        draft = self._mirror.draft
        draft.remove(self._kind, rows)
        if self._kind is MONTHLY_SHIPMENTS and len(rows):
            cells, lots = (
                draft.among(MONTHLY_RETURNS, "part_number", pc.unique(rows["part_number"])),
                list(self._kind.key),
            )
            ids = cells.select(["id", *lots]).join(rows.select(lots), lots, join_type="left semi")["id"]
            draft.remove(MONTHLY_RETURNS, cells.filter(is_in(cells["id"], ids.combine_chunks())))
