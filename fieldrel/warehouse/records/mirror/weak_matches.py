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
from fieldrel.warehouse.records.mirror.comparison import NO_PAIRS, Comparison, Pairs
from fieldrel.warehouse.records.mirror.coverage import Coverage
from fieldrel.warehouse.records.mirror.draft import days_of, deliveries_of
from fieldrel.warehouse.records.mirror.identity import IDENTITIES, Basis
from fieldrel.warehouse.records.mirror.questions import examples
from fieldrel.warehouse.records.mirror.thresholds import LITTLE, MOST, NEARLY_ALL, SEVERAL
from fieldrel.warehouse.records.sources import Entry, Sources
from fieldrel.wording import counted

_BASES = (Basis.NUMBER, Basis.MONTH, Basis.LIKENESS, Basis.RENAMING)
_ANOTHER_LOG = "--source NAME if it is a separate log, such as another region's"


class WeakMatches:
    def __init__(
        self,
        sources: Sources,
        delivery: Delivery,
        entry: Entry,
        comparison: Comparison,
        coverage: Coverage,
        repeated_by_key: Ints,
    ) -> None:
        """`repeated_by_key` has the delivery of each record that the file has repeated for sure."""
        self._sources, self._delivery, self._entry = sources, delivery, entry
        self._comparison, self._coverage, self._identity = comparison, coverage, IDENTITIES[comparison.kind]
        self._source_of = sources.of_each(deliveries_of(comparison.stored))
        self._stored_days = days_of(comparison.kind, comparison.stored)
        self._repeated = sources.of_each(repeated_by_key)  # the source of each record that is taken to be repeated
        self._are_quantities = comparison.kind is SHIPMENT_COUNTS
        self.questions: list[str] = []
        self.notes: list[str] = []

    def accepted(self) -> Iterator[tuple[Pairs, Bools]]:
        """Yield the pairs that hold, with the stored rows that they supersede. The likeliest source comes first."""
        comparison = self._comparison
        for source in self._likeliest_first():
            for basis in _BASES:
                rules, among = self._identity.rules_of(basis), self._source_of == source
                pairs = self._that_hold(basis, source, pairs) if len(pairs := comparison.pair(rules, among)) else pairs
                comparison.accept(pairs)
                self._repeated = np.append(self._repeated, np.full(len(pairs), source))
                # Two part numbers that were merged can have left one month's quantity in two sources.
                is_replaced = len(pairs) or (basis is Basis.MONTH and self._is_anonymous(source))
                is_replaced = is_replaced and (basis <= Basis.MONTH or self._are_sums_of_merged_parts(basis, pairs))
                yield pairs, comparison.superseded(rules if is_replaced else (), among)

    def _are_sums_of_merged_parts(self, basis: Basis, pairs: Pairs) -> bool:
        """Tell whether the file has days' quantities under one name that were stored under several."""
        comparison = self._comparison
        if not (self._are_quantities and basis is Basis.LIKENESS):
            return False
        has_gone = not parts_in(comparison.stored) <= parts_in(comparison.arriving)
        return has_gone and bool(comparison.are_identical(pairs).mean() < MOST)

    def _is_anonymous(self, source: int) -> bool:
        named = [
            each for each in (self._entry.id, source, *set(self._repeated.tolist())) if self._sources.given_name(each)
        ]
        return len(self._repeated) > 0 and not named

    def _likeliest_first(self) -> list[int]:
        free = np.unique(self._source_of[~self._comparison.is_taken]).tolist()
        sources = [source for source in free if self._sources.may_share(self._entry, source)]

        def likelihood(source: int) -> tuple[bool, int, int]:
            pairs = self._comparison.pair(self._identity.rules_of(*_BASES), self._source_of == source)
            return self._is_own(source), self._sure(source) + self._comparison.are_identical(pairs).sum(), len(pairs)

        return sorted(sources, key=likelihood, reverse=True) if sources[1:] else sources

    def _is_own(self, source: int) -> bool:
        """Tell whether the user, or the sync, has said that the delivery is of this source."""
        was_synced = self._entry.is_synced and source in self._sources.unowned(self._entry)
        return source == self._sources.of(self._entry.id) or was_synced

    def _sure(self, source: int) -> int:
        return int((self._repeated == source).sum())

    def _that_hold(self, basis: Basis, source: int, pairs: Pairs) -> Pairs:
        if self._is_own(source) and (self._entry.is_synced or basis <= Basis.MONTH):
            return pairs
        if self._entry.source and not self._entry.is_synced and not self._is_own(source):
            # A source that gets a name adopts the unnamed one that it plainly goes on from, and leaves others alone.
            is_the_same = self._comparison.are_identical(pairs).sum() + self._sure(source) > MOST * self._held(source)
            return pairs if is_the_same and (source < 0 or self._sources.is_first(self._entry)) else NO_PAIRS
        if self._is_of_another_series(source, pairs):
            return NO_PAIRS
        if basis is Basis.RENAMING:
            if not self._are_quantities:  # a further line of a claim keeps its number
                pairs = pairs.where(self._comparison.differ(pairs, ["case_number"])[0])
            return pairs if self._is_renamed(source, pairs) else NO_PAIRS
        if basis is Basis.NUMBER:
            pairs = self._if_numbered_alike(source, pairs)
        elif basis is Basis.LIKENESS:
            pairs = pairs if self._looks_repeated(source, pairs) else NO_PAIRS
        is_vouched_for = self._delivery.answer or self._is_own(source) or self._sure(source)
        if len(pairs) and not is_vouched_for and (basis is not Basis.LIKENESS or self._are_quantities):
            self._ask_if_most_conflict(basis, source, pairs)
        if len(pairs) and basis is Basis.MONTH and not self._delivery.answer:
            self._ask_if_a_month_is_cut(source, pairs)
        return pairs

    def _is_of_another_series(self, source: int, pairs: Pairs) -> bool:
        """Tell whether the file is named like another source's files, and agrees with little of this one."""
        sources, entry = self._sources, self._entry
        if self._is_own(source) or self._sure(source) or sources.has_namesake(source, entry):
            return False
        has_own_series = any(sources.has_namesake(each, entry) for each in sources.alike(entry))
        return has_own_series and self._comparison.are_identical(pairs).mean() < LITTLE

    def _held(self, source: int) -> int:
        """Count the source's candidates within the file's usual dates."""
        is_within = (self._stored_days >= self._coverage.usual_start) & (self._stored_days <= self._coverage.days[-1])
        return int((is_within & (self._source_of == source)).sum())

    def _share_of(self, source: int, pairs: Pairs) -> float:
        """Return the share of the source's candidates within the file's usual dates that these pairs have."""
        return int((self._stored_days[pairs.stored] >= self._coverage.usual_start).sum()) / max(self._held(source), 1)

    def _conflicts(self, pairs: Pairs, *names: str) -> Bools:
        """Tell for each of these columns, and each pair, whether both rows have a value and those differ."""
        return self._comparison.differ(pairs, names) & self._are_filled(pairs, *names)

    def _are_filled(self, pairs: Pairs, *names: str) -> Bools:
        sides = (self._comparison.sides(name) for name in names)
        filled = [
            is_true(pc.is_valid(new))[pairs.arriving] & is_true(pc.is_valid(old))[pairs.stored] for new, old in sides
        ]
        return np.array(filled)

    def _if_numbered_alike(self, source: int, pairs: Pairs) -> Pairs:
        """Keep the pairs if most numbers that the file shares with the source are of much the same claims."""
        details = ("form", "date", "ship_date", "reason", "cost", "comment")
        has_same_unit, *agree = self._are_filled(pairs, *details) & ~self._comparison.differ(pairs, details)
        has_other_unit, has_other_start = self._conflicts(pairs, "form", "ship_date")
        conflicts = self._conflicts(pairs, "part_number", "date", "reason")
        are_alike = np.any(agree, axis=0) & ((has_other_unit | has_other_start) + np.sum(conflicts, axis=0) <= 1)
        are_alike |= has_same_unit & (np.sum(conflicts[:2], axis=0) <= 1)
        are_alike |= np.sum(agree, axis=0) >= SEVERAL  # as where the wrong machine had been named
        new, old = self._comparison.sides("case_number")
        shared = is_in(new, old.filter(self._source_of == source).drop_null().combine_chunks()).sum()
        if are_alike.sum() + self._sure(source) > MOST * (shared + self._sure(source)):
            return pairs.where(~has_other_unit) if self._delivery.answer == "add" and not self._sure(source) else pairs
        self.notes.append(
            f"{self._delivery.name} shares {counted(len(pairs), 'number')} with other claims of "
            f"{self._sources.name(source)}, so it is kept as a separate log. If it corrects those, undo this and "
            "import both under one --source."
        )
        return NO_PAIRS

    def _looks_repeated(self, source: int, pairs: Pairs) -> bool:
        """Tell whether rows that only look like the source's records are those records, or ask."""
        answer, days, sure = self._delivery.answer, self._coverage.days, self._sure(source)
        if sure >= max(len(pairs), SEVERAL):  # the rest of the file shows what it is
            return True
        are_identical, of_source = self._comparison.are_identical(pairs), self._stored_days[self._source_of == source]
        # A day has one quantity, but any number of returns, so only identical returns are evidence.
        evidence = pairs if self._are_quantities else pairs.where(are_identical)
        repeated = sure + len(evidence)
        was_imported = any(each.digest == self._entry.digest for each in self._sources.history(source))
        may_be_chance = repeated < SEVERAL and (of_source < days[0]).any() and not was_imported
        may_be_chance &= not (self._are_quantities and (are_identical.any() or len(pairs) == len(days)))
        if answer == "add":
            return (
                bool(repeated >= max(MOST * len(days), NEARLY_ALL * (days <= of_source.max()).sum()))
                and not may_be_chance
            )
        share_of_file, share_of_source = (len(pairs) + sure) / len(days), self._share_of(source, pairs)
        is_unlike = self._share_of(source, evidence) < LITTLE and repeated < MOST * len(days)
        if is_unlike and (share_of_source < NEARLY_ALL or len(pairs) < SEVERAL <= len(days)):
            return False
        is_export = max(share_of_file, share_of_source) >= NEARLY_ALL
        is_plain = is_export and repeated > MOST * len(pairs) and not may_be_chance
        if not (answer or is_plain):
            self.questions.append(
                f"{self._delivery.name} may repeat {self._sources.name(source)} or add to it. It has "
                f"{counted(len(pairs), 'row')} like stored ones, such as {self._examples(pairs)}, and no number or "
                "serial number tells whether they are the same. Give --replace if it is the whole truth for its dates, "
                f"--add if it has only new records, or {_ANOTHER_LOG}."
            )
        return True

    def _is_renamed(self, source: int, pairs: Pairs) -> bool:
        """Tell whether the source's records have all got other claim numbers or another plant, or ask."""
        if self._delivery.answer == "add" or self._sure(source) or len(pairs) <= MOST * self._held(source):
            return False
        if not self._delivery.answer:
            what = "plant or channel" if self._are_quantities else "number"
            self.questions.append(
                f"{self._delivery.name} has {counted(len(pairs), 'record')} of {self._sources.name(source)} under "
                f"another {what}, such as {self._examples(pairs)}. Give --replace if they are the same records, or "
                "--add if they are further ones."
            )
        return True

    def _ask_if_most_conflict(self, basis: Basis, source: int, pairs: Pairs) -> None:
        """Ask where the file would overwrite a source rather than correct it. A plan is there to be overwritten."""
        pairs = pairs.where(self._were_past(pairs, whole_months=basis is Basis.MONTH))
        if basis is Basis.NUMBER:
            has_same_unit = self._are_filled(pairs, "form")[0] & ~self._conflicts(pairs, "form")[0]
            conflicts = self._conflicts(pairs, "form", "date", "ship_date").any(axis=0) & ~has_same_unit
            claims = pc.count_distinct(self._comparison.sides("case_number")[0].take(pairs.arriving[conflicts])).as_py()
            is_overwritten = bool(claims > 1 and conflicts.sum() > MOST * len(pairs))
        else:
            conflicts = self._conflicts(pairs, "quantity")[0]
            is_overwritten = self._totals_conflict(pairs, source, "month" if basis is Basis.MONTH else "day")
        if is_overwritten:
            overwritten = pairs.where(conflicts) if conflicts.any() else pairs
            self.questions.append(
                f"{self._delivery.name} would overwrite {counted(len(overwritten), 'record')} of "
                f"{self._sources.name(source)} with other values, such as {self._examples(overwritten)}, and "
                f"agrees with few. Give --add if it corrects them, or {_ANOTHER_LOG}."
            )

    def _ask_if_a_month_is_cut(self, source: int, pairs: Pairs) -> None:
        """Ask where all totals of the file's first or last month have shrunk, as in a window of 365 days."""
        pairs = pairs.where(self._were_past(pairs, whole_months=True))
        months, (first, last) = months_of(self._stored_days[pairs.stored]), months_of(self._coverage.days[[0, -1]])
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

    def _totals_conflict(self, pairs: Pairs, source: int, period: str) -> bool:
        """Tell whether most periods' totals would change, or over half of their units would go."""
        totals = []
        parts, months, quantities = (self._comparison.sides(name) for name in ("part_number", period, "quantity"))
        for side, positions in enumerate((pairs.arriving, pairs.stored)):
            rows = pa.table({"part": parts[side], "month": months[side], "quantity": quantities[side]})
            rows = rows.append_column("origin", self._comparison.sides("shared_origin")[side])
            keys = ["part", "month", "origin"]
            paired = rows.take(positions).group_by(keys).aggregate([])
            rows = rows.filter(self._source_of == source) if side else rows
            totals.append(
                rows.join(paired, keys, join_type="left semi").group_by(keys).aggregate([("quantity", "sum")])
            )
        new, old = (each.sort_by([(key, "ascending") for key in keys])["quantity_sum"].to_numpy() for each in totals)
        return bool((new != old).sum() > max(1, MOST * len(old)) or new.sum() < MOST * old.sum())

    def _were_past(self, pairs: Pairs, *, whole_months: bool) -> Bools:
        """Mark the pairs whose stored day, or month, was over when the stored row was imported."""
        imports, today = self._sources.imports, dt.date.today()
        import_ids = self._comparison.stored["import_id"].to_numpy()[pairs.stored].tolist()
        through = {each: day_number((each in imports and imports[each].through) or today) for each in set(import_ids)}
        days = self._stored_days[pairs.stored]
        ends = first_days(months_of(days) + 1) - 1 if whole_months else days
        return ends <= np.array([through[each] for each in import_ids], dtype=np.int64)

    def _examples(self, pairs: Pairs) -> str:
        return examples(self._comparison.kind, self._comparison.stored.take(pairs.stored[:SEVERAL]))
