"""Decides whether rows that have no sure key are a source's records again, or further ones that look like them."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Ints
from fieldrel.dates import day_number, first_days, months_of
from fieldrel.ledger.arrow import is_in, is_true
from fieldrel.ledger.members import parts_in
from fieldrel.records import SHIPMENT_COUNTS
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.warehouse.records.mirror.comparison import NO_PAIRS, RowComparison, RowPairs
from fieldrel.warehouse.records.mirror.coverage import ExportCoverage
from fieldrel.warehouse.records.mirror.draft import days_of, deliveries_of
from fieldrel.warehouse.records.mirror.identity import IDENTITIES, MatchBasis, MatchRule
from fieldrel.warehouse.records.mirror.questions import examples
from fieldrel.warehouse.records.mirror.thresholds import LITTLE, MOST, NEARLY_ALL, SEVERAL
from fieldrel.warehouse.records.sources import DeliveryEntry, Sources
from fieldrel.wording import counted

_WEAK_BASES = (MatchBasis.NUMBER, MatchBasis.MONTH, MatchBasis.LIKENESS, MatchBasis.RENAMING)
_ANOTHER_LOG = "--source NAME if it is a separate log, such as another region's"


class WeakMatchJudge:
    """Decides, source by source, whether a file's matches by claim number, month or likeness are real.

    Where it cannot tell, it adds a question for the user.
    """

    def __init__(
        self,
        sources: Sources,
        delivery: Delivery,
        entry: DeliveryEntry,
        comparison: RowComparison,
        coverage: ExportCoverage,
        repeated_by_key: Ints,
    ) -> None:
        """Prepare to judge whether a file's matches by claim number, month or likeness are the same records.

        `repeated_by_key` has, for each stored record that the file surely repeats, the id of the file that brought it.
        """
        self._sources, self._delivery, self._entry = sources, delivery, entry
        self._comparison, self._coverage, self._identity = comparison, coverage, IDENTITIES[comparison.kind]
        self._source_of = sources.of_each(deliveries_of(comparison.stored))
        self._stored_days = days_of(comparison.kind, comparison.stored)
        self._source_of_repeat = sources.of_each(repeated_by_key)  # grows as pairs are accepted
        self._are_quantities = comparison.kind is SHIPMENT_COUNTS
        self.questions: list[str] = []
        self.notes: list[str] = []

    def accepted(self) -> Iterator[tuple[RowPairs, Bools]]:
        """Match a file's rows with stored records by claim number, month or likeness, and yield the real matches.

        Each batch of pairs is marked as matched, and comes with a mask of the further stored rows that the file
        replaces. The likeliest source comes first, and within a source the surest way of matching.
        """
        comparison = self._comparison
        for source in self._candidate_sources():
            is_of_source = self._source_of == source
            for basis in _WEAK_BASES:
                pairs = comparison.pair(self._identity.rules_of(basis), is_of_source)
                if len(pairs):
                    pairs = self._judge_pairs(basis, source, pairs)
                comparison.accept(pairs)
                self._source_of_repeat = np.append(self._source_of_repeat, np.full(len(pairs), source))
                yield pairs, comparison.superseded(self._superseding_rules(basis, source, pairs), is_of_source)

    def _superseding_rules(self, basis: MatchBasis, source: int, pairs: RowPairs) -> list[MatchRule]:
        """Return the matching rules by which a file's row also replaces leftover stored rows of the same record.

        Those are such as a claim's other lines, or a month's other quantities. The list is empty if nothing is
        replaced.
        """
        if basis is MatchBasis.NUMBER:
            supersedes = len(pairs) > 0
        elif basis is MatchBasis.MONTH:
            # Two part numbers that were merged can have left one month's quantity in two sources.
            supersedes = len(pairs) > 0 or self._repeats_only_unnamed_sources(source)
        elif basis is MatchBasis.LIKENESS and self._are_quantities and len(pairs):
            supersedes = self._are_sums_of_merged_parts(pairs)
            if not supersedes and self._delivery.answer == "replace":
                # A day's stored shipments give way together, but not those with other labels, such as a customer.
                return self._identity.rules_of(basis)[:1]
        else:
            supersedes = False
        return self._identity.rules_of(basis) if supersedes else []

    def _are_sums_of_merged_parts(self, pairs: RowPairs) -> bool:
        """Tell whether the file has daily quantities under one part number that were stored under several.

        That is assumed if a stored part number is not in the file, and under half of the matched rows are identical.
        """
        comparison = self._comparison
        a_part_has_gone = not parts_in(comparison.stored) <= parts_in(comparison.arriving)
        return a_part_has_gone and bool(comparison.are_identical(pairs).mean() < MOST)

    def _repeats_only_unnamed_sources(self, source: int) -> bool:
        """Tell whether the file repeats some stored record, while no source involved has a name from the user.

        The sources involved are the file's own, this one, and those of the records that the file repeats.
        """
        involved = {self._entry.id, source, *self._source_of_repeat.tolist()}
        return len(self._source_of_repeat) > 0 and not any(self._sources.given_name(each) for each in involved)

    def _candidate_sources(self) -> list[int]:
        """Return the sources that the file could belong to, the one that it most likely repeats first."""
        with_free_records = np.unique(self._source_of[~self._comparison.is_taken]).tolist()
        sources = [source for source in with_free_records if self._sources.may_share(self._entry, source)]

        def likelihood(source: int) -> tuple[bool, int, int]:
            """Return a sort key that is higher the likelier the file is to continue this source."""
            pairs = self._comparison.pair(self._identity.rules_of(*_WEAK_BASES), self._source_of == source)
            return (
                self._is_declared_source(source),
                self._count_known_repeats(source) + self._comparison.are_identical(pairs).sum(),
                len(pairs),
            )

        return sorted(sources, key=likelihood, reverse=True) if len(sources) > 1 else sources

    def _is_declared_source(self, source: int) -> bool:
        """Tell whether the user, or the sync, has said that the file belongs to this source."""
        was_synced = self._entry.is_synced and source in self._sources.legacy_sources(self._entry)
        return source == self._sources.of(self._entry.id) or was_synced

    def _count_known_repeats(self, source: int) -> int:
        """Count the records of this source that the file is already known to repeat."""
        return int((self._source_of_repeat == source).sum())

    def _judge_pairs(self, basis: MatchBasis, source: int, pairs: RowPairs) -> RowPairs:
        """Return those of the proposed matches with one source that are taken to be real. Ask if unclear."""
        if self._is_declared_source(source) and (
            self._entry.is_synced or basis in (MatchBasis.NUMBER, MatchBasis.MONTH)
        ):
            return pairs
        if self._entry.source and not self._entry.is_synced and not self._is_declared_source(source):
            return pairs if self._adopts_unnamed_source(source, pairs) else NO_PAIRS
        if self._is_of_another_series(source, pairs):
            return NO_PAIRS
        if basis is MatchBasis.RENAMING:
            if not self._are_quantities:  # a further line of a claim keeps its number
                pairs = pairs.where(self._comparison.differ(pairs, ["case_number"])[0])
            return pairs if self._is_renamed(source, pairs) else NO_PAIRS
        if basis is MatchBasis.NUMBER:
            pairs = self._judge_shared_numbers(source, pairs)
        elif basis is MatchBasis.LIKENESS and not self._looks_repeated(source, pairs):
            pairs = NO_PAIRS
        if len(pairs) and not self._delivery.answer:
            is_vouched_for = self._is_declared_source(source) or self._count_known_repeats(source)
            if not is_vouched_for and (basis is not MatchBasis.LIKENESS or self._are_quantities):
                self._ask_if_overwriting(basis, source, pairs)
            if basis is MatchBasis.MONTH:
                self._ask_if_a_month_is_cut(source, pairs)
        return pairs

    def _adopts_unnamed_source(self, source: int, pairs: RowPairs) -> bool:
        """Tell whether a file under a new source name repeats most of an unnamed source, and so takes it over."""
        repeated = self._comparison.are_identical(pairs).sum() + self._count_known_repeats(source)
        is_from_before_sources = source < 0
        return repeated > MOST * self._count_stored_in_dates(source) and (
            is_from_before_sources or self._sources.is_first_of_its_name(self._entry)
        )

    def _is_of_another_series(self, source: int, pairs: RowPairs) -> bool:
        """Tell whether the file is named like another source's files, and agrees with little of this one."""
        sources, entry = self._sources, self._entry
        if (
            self._is_declared_source(source)
            or self._count_known_repeats(source)
            or sources.has_similar_file_name(source, entry)
        ):
            return False
        has_own_series = any(sources.has_similar_file_name(each, entry) for each in sources.with_same_headings(entry))
        return has_own_series and self._comparison.are_identical(pairs).mean() < LITTLE

    def _count_stored_in_dates(self, source: int) -> int:
        """Count the source's stored records under comparison that are dated within the file's range of dates.

        The range leaves out the file's oldest 5% of rows, which may be strays.
        """
        is_within = (self._stored_days >= self._coverage.usual_start) & (self._stored_days <= self._coverage.days[-1])
        return int((is_within & (self._source_of == source)).sum())

    def _share_of_source(self, source: int, pairs: RowPairs) -> float:
        """Return the share that these pairs match of the source's stored records within the file's dates.

        Only the records under comparison count. The dates leave out the file's oldest 5% of rows, which may be strays.
        """
        return int((self._stored_days[pairs.stored] >= self._coverage.usual_start).sum()) / max(
            self._count_stored_in_dates(source), 1
        )

    def _conflicts(self, pairs: RowPairs, *names: str) -> Bools:
        """Tell for each of these columns, and each pair, whether both rows have a value and those differ."""
        return self._comparison.differ(pairs, names) & self._are_filled(pairs, *names)

    def _are_filled(self, pairs: RowPairs, *names: str) -> Bools:
        """Tell for each of these columns, and each pair, whether both rows have a value."""
        sides = (self._comparison.sides(name) for name in names)
        filled = [
            is_true(pc.is_valid(new))[pairs.arriving] & is_true(pc.is_valid(old))[pairs.stored] for new, old in sides
        ]
        return np.array(filled)

    def _judge_shared_numbers(self, source: int, pairs: RowPairs) -> RowPairs:
        """Return the matches by claim number if most shared numbers are of the same claims, and otherwise none.

        Two regions' logs can use the same numbers for different claims, so the user is then told that the file is kept
        as a separate log. With `--add` and no surely repeated record, matches whose serial numbers differ are dropped
        too.
        """
        new, old = self._comparison.sides("case_number")
        shared = is_in(new, old.filter(self._source_of == source).drop_null().combine_chunks()).sum()
        sure = self._count_known_repeats(source)
        if self._are_same_claims(pairs).sum() + sure > MOST * (shared + sure):
            if self._delivery.answer == "add" and not sure:
                [has_other_unit] = self._conflicts(pairs, "form")
                return pairs.where(~has_other_unit)
            return pairs
        self.notes.append(
            f"{self._delivery.name} shares {counted(len(pairs), 'number')} with other claims of "
            f"{self._sources.name(source)}, so it is kept as a separate log. If it corrects those, undo this and "
            "import both under one --source."
        )
        return NO_PAIRS

    def _are_same_claims(self, pairs: RowPairs) -> Bools:
        """Mark the pairs with one claim number whose other details agree well enough for them to be one claim."""
        details = ("form", "date", "ship_date", "reason", "cost", "comment")
        agree = self._are_filled(pairs, *details) & ~self._comparison.differ(pairs, details)
        has_same_unit, agreeing_details = agree[0], agree[1:].sum(axis=0)
        other_unit = self._conflicts(pairs, "form", "ship_date").any(axis=0)
        other_part, other_date, other_reason = self._conflicts(pairs, "part_number", "date", "reason")
        conflicts = np.sum([other_unit, other_part, other_date, other_reason], axis=0)
        are_same = (agreeing_details > 0) & (conflicts <= 1)
        are_same |= has_same_unit & ~(other_part & other_date)
        are_same |= agreeing_details >= SEVERAL  # as where the wrong machine had been named
        return are_same

    def _telling_pairs(self, pairs: RowPairs) -> RowPairs:
        """Return those matches by likeness that are evidence that a file repeats stored records.

        A day has one shipped quantity, so every match of quantities counts. A day can have any number of returns, so
        only identical returns count.
        """
        return pairs if self._are_quantities else pairs.where(self._comparison.are_identical(pairs))

    def _may_be_chance(self, source: int, pairs: RowPairs) -> bool:
        """Tell whether so few rows look like the source's records that the likeness could be a coincidence."""
        days = self._coverage.days
        if self._count_known_repeats(source) + len(self._telling_pairs(pairs)) >= SEVERAL:
            return False
        if self._are_quantities and (self._comparison.are_identical(pairs).any() or len(pairs) == len(days)):
            return False
        was_imported = any(each.digest == self._entry.digest for each in self._sources.history(source))
        stored_days = self._stored_days[self._source_of == source]
        has_other_records = len(stored_days) > len(pairs) if self._are_quantities else (stored_days < days[0]).any()
        return bool(has_other_records) and not was_imported

    def _repeats_despite_add(self, source: int, pairs: RowPairs) -> bool:
        """Tell whether the file so plainly repeats the source that even `--add` must not store those rows again."""
        days, repeated = self._coverage.days, self._count_known_repeats(source) + len(self._telling_pairs(pairs))
        is_most = repeated >= max(MOST * len(days), NEARLY_ALL * self._count_rows_within(source))
        return is_most and not self._may_be_chance(source, pairs)

    def _count_rows_within(self, source: int) -> int:
        """Count the file's rows that are dated no later than the source's last stored record."""
        return int((self._coverage.days <= self._stored_days[self._source_of == source].max()).sum())

    def _looks_repeated(self, source: int, pairs: RowPairs) -> bool:
        """Tell whether rows with no claim or serial number that resemble a source's records are those records.

        It goes by the shares of the file and of the source that match, and by `--add` or `--replace`. If that leaves it
        unclear, it adds a question for the user and returns True.
        """
        answer, rows, sure = self._delivery.answer, len(self._coverage.days), self._count_known_repeats(source)
        if sure >= max(len(pairs), SEVERAL):  # the rest of the file shows what it is
            return True
        if answer == "add":
            return self._repeats_despite_add(source, pairs)
        evidence = self._telling_pairs(pairs)
        repeated = sure + len(evidence)
        share_of_file, share_of_source = (len(pairs) + sure) / rows, self._share_of_source(source, pairs)
        repeats_little = self._share_of_source(source, evidence) < LITTLE and repeated < MOST * rows
        is_unlike = repeats_little and (share_of_source < NEARLY_ALL or len(pairs) < SEVERAL <= rows)
        if is_unlike and not self._may_correct_days(source, pairs):
            return False
        is_export = not is_unlike and max(share_of_file, share_of_source) >= NEARLY_ALL
        if answer or (is_export and repeated > MOST * len(pairs) and not self._may_be_chance(source, pairs)):
            return True
        if self._has_a_few_stored_days(source, pairs):
            self._ask_about_stored_days(source, pairs)
        else:
            self.questions.append(
                f"{self._delivery.name} may repeat {self._sources.name(source)} or add to it. It has "
                f"{counted(len(pairs), 'row')} like stored ones, such as {self._examples(pairs)}, and no number or "
                "serial number tells whether they are the same. Give --replace if it is the whole truth for its dates, "
                f"--add if it has only new records, or {_ANOTHER_LOG}."
            )
        return True

    def _may_correct_days(self, source: int, pairs: RowPairs) -> bool:
        """Tell whether a file of daily quantities that repeats little of a source may still correct some days.

        It may if it is declared to be of that source or named like its files, or if at least a fifth of its rows up to
        the source's last day match. Otherwise it is another log that meets a stored day only now and then.
        """
        if not self._are_quantities:
            return False
        is_of_the_series = self._is_declared_source(source) or self._sources.has_similar_file_name(source, self._entry)
        return is_of_the_series or len(pairs) >= LITTLE * self._count_rows_within(source)

    def _has_a_few_stored_days(self, source: int, pairs: RowPairs) -> bool:
        """Tell whether the file has daily quantities of which only a few are for days that the source has."""
        is_few = len(pairs) < max(SEVERAL, MOST * len(self._coverage.days))
        return self._are_quantities and is_few and not self._repeats_despite_add(source, pairs)

    def _ask_about_stored_days(self, source: int, pairs: RowPairs) -> None:
        """Ask the user whether quantities for days that are already stored replace the stored ones or add to them."""
        self.questions.append(
            f"{self._delivery.name} has {counted(len(pairs), 'quantity', 'quantities')} for days that "
            f"{self._sources.name(source)} already has, such as {self._examples(pairs)}. Taken as the whole truth, "
            "they replace the quantities of only those days. Taken as an addition, they come on top. Give --replace "
            f"if they correct those days, --add if they are further shipments, or {_ANOTHER_LOG}."
        )

    def _is_renamed(self, source: int, pairs: RowPairs) -> bool:
        """Tell whether the file has most of the source's records under other claim numbers or another plant.

        If it seems so and the user has given no answer, ask.
        """
        if (
            self._delivery.answer == "add"
            or self._count_known_repeats(source)
            or len(pairs) <= MOST * self._count_stored_in_dates(source)
        ):
            return False
        if not self._delivery.answer:
            what = "plant or channel" if self._are_quantities else "number"
            self.questions.append(
                f"{self._delivery.name} has {counted(len(pairs), 'record')} of {self._sources.name(source)} under "
                f"another {what}, such as {self._examples(pairs)}. Give --replace if they are the same records, or "
                "--add if they are further ones."
            )
        return True

    def _ask_if_overwriting(self, basis: MatchBasis, source: int, pairs: RowPairs) -> None:
        """Ask the user if the file would give other values to most of the records that it matches.

        It may then be another region's log. Planned quantities are left out, since a plan is there to be overwritten.
        """
        matched = pairs
        pairs = pairs.where(self._were_over_when_imported(pairs, whole_months=basis is MatchBasis.MONTH))
        if basis is MatchBasis.NUMBER:
            has_same_unit = self._are_filled(pairs, "form")[0] & ~self._conflicts(pairs, "form")[0]
            conflicts = self._conflicts(pairs, "form", "date", "ship_date").any(axis=0) & ~has_same_unit
            claims = pc.count_distinct(self._comparison.sides("case_number")[0].take(pairs.arriving[conflicts])).as_py()
            is_overwritten = bool(claims > 1 and conflicts.sum() > MOST * len(pairs))
        else:
            conflicts = self._conflicts(pairs, "quantity")[0]
            is_overwritten = self._totals_conflict(pairs, source, "month" if basis is MatchBasis.MONTH else "day")
        if is_overwritten and basis is MatchBasis.LIKENESS and self._has_a_few_stored_days(source, matched):
            self._ask_about_stored_days(source, matched)  # here --add would not correct them
        elif is_overwritten:
            overwritten = pairs.where(conflicts) if conflicts.any() else pairs
            self.questions.append(
                f"{self._delivery.name} would overwrite {counted(len(overwritten), 'record')} of "
                f"{self._sources.name(source)} with other values, such as {self._examples(overwritten)}, and "
                f"agrees with few. Give --add if it corrects them, or {_ANOTHER_LOG}."
            )

    def _ask_if_a_month_is_cut(self, source: int, pairs: RowPairs) -> None:
        """Ask the user if every quantity of the file's first or last month is smaller than the stored one.

        The file may then hold only a part of that month, as a window of 365 days does.
        """
        pairs = pairs.where(self._were_over_when_imported(pairs, whole_months=True))
        months = months_of(self._stored_days[pairs.stored])
        first, last = months_of(self._coverage.days[[0, -1]])
        new, old = (pc.fill_null(each, 0).to_numpy() for each in self._comparison.sides("quantity"))
        has_shrunk = new[pairs.arriving] < old[pairs.stored]
        has_rolled = (months_of(self._stored_days[self._source_of == source]) < first).any()
        for month, may_be_cut in ((first, has_rolled), (last, (months == last).sum() >= SEVERAL)):
            of_month = months == month
            if may_be_cut and first < last and of_month.any() and has_shrunk[of_month].all():
                self.questions.append(
                    f"{self._delivery.name} may have only a part of its {'first' if month == first else 'last'} "
                    f"month: every quantity is smaller than in {self._sources.name(source)}, such as "
                    f"{self._examples(pairs.where(of_month))}. Take that month out of the file, or give --replace if "
                    "the smaller ones are right."
                )

    def _totals_conflict(self, pairs: RowPairs, source: int, period: str) -> bool:
        """Tell whether the file would change most of the matched days' or months' totals, or halve their sum."""
        keys = ["part_number", period, "shared_origin"]
        sides = {name: self._comparison.sides(name) for name in (*keys, "quantity")}
        arriving = pa.table({name: new for name, (new, _) in sides.items()})
        stored = pa.table({name: old for name, (_, old) in sides.items()})

        def totals(rows: pa.Table, paired: pa.Table) -> Ints:
            """Sum the rows' quantities for each period that has a paired row."""
            of_paired_periods = rows.join(paired.group_by(keys).aggregate([]), keys, join_type="left semi")
            sums = of_paired_periods.group_by(keys).aggregate([("quantity", "sum")])
            return sums.sort_by([(key, "ascending") for key in keys])["quantity_sum"].to_numpy()

        new = totals(arriving, arriving.take(pairs.arriving))
        old = totals(stored.filter(self._source_of == source), stored.take(pairs.stored))
        return bool((new != old).sum() > max(1, MOST * len(old)) or new.sum() < MOST * old.sum())

    def _were_over_when_imported(self, pairs: RowPairs, *, whole_months: bool) -> Bools:
        """Mark the pairs whose stored row was a real quantity or record, and no plan, when it was imported.

        That is so if its day, or with `whole_months` its month, had ended by the data-through date of its import.
        """
        through_dates = {number: row.through for number, row in self._sources.imports.items()}
        import_ids = self._comparison.stored["import_id"].to_numpy()[pairs.stored].tolist()
        through = {each: day_number(through_dates.get(each) or dt.date.today()) for each in set(import_ids)}
        days = self._stored_days[pairs.stored]
        ends = first_days(months_of(days) + 1) - 1 if whole_months else days
        return ends <= np.array([through[each] for each in import_ids], dtype=np.int64)

    def _examples(self, pairs: RowPairs) -> str:
        """Name the first few stored records of these pairs, for a message."""
        return examples(self._comparison.kind, self._comparison.stored.take(pairs.stored[:SEVERAL]))
