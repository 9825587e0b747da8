"""Pairs arriving rows with stored ones, by the rules of `identity`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Ints
from fieldrel.dimensions import OF_SHIPMENTS
from fieldrel.ledger.arrow import is_in, is_true, row_codes
from fieldrel.ledger.keys import normal_forms
from fieldrel.ledger.spellings import Spellings
from fieldrel.own_columns import OWN, column_or_blank, concatenated, own_names, unpacked
from fieldrel.records import STAND_IN, TOTALS, RecordType
from fieldrel.warehouse.records.mirror.identity import IDENTITIES, MatchRule

BOOKKEEPING = ("id", "import_id", "delivery_id", "corrects", "fingerprint")
_ORIGIN_COLUMNS = ("plant", "channel", "sales_order", "serial_number")  # of quantities; each may send a file of its own


@dataclass(frozen=True)
class RowPairs:
    """Matches of arriving rows with stored rows, as two arrays of positions of equal length."""

    arriving: Ints
    stored: Ints

    def __len__(self) -> int:
        """Count the pairs of an arriving row and a stored record."""
        return len(self.arriving)

    def __add__(self, other: "RowPairs") -> "RowPairs":
        """Put two lists of pairs of an arriving row and a stored record end to end."""
        return RowPairs(np.append(self.arriving, other.arriving), np.append(self.stored, other.stored))

    def where(self, keep: Bools) -> "RowPairs":
        """Return only the pairs that the mask marks."""
        return RowPairs(self.arriving[keep], self.stored[keep])


NO_PAIRS = RowPairs(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64))


def pair_off(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """Pair equal keys of two arrays one to one, and return the pairs' positions in each array.

    A key's first occurrence on the left goes with its first on the right, then the second with the second, and so on.
    """
    left_order, right_order = np.argsort(left, kind="stable"), np.argsort(right, kind="stable")
    left, right = left[left_order], right[right_order]
    place = np.searchsorted(right, left) + np.arange(len(left)) - np.searchsorted(left, left)
    is_found = place < np.searchsorted(right, left, side="right")
    return left_order[is_found], right_order[place[is_found]]


def has_no_serial_number(rows: pa.Table) -> Bools:
    """Mark the rows that have a placeholder where their serial number would be."""
    return is_true(pc.starts_with(rows["serial_number"], STAND_IN))


def _compared_columns(kind: RecordType, given: Sequence[str]) -> list[str]:
    """Return which of the `given` columns decide whether an arriving row and a stored record are identical.

    Bookkeeping columns such as ids are left out. Quantities and serial numbers are compared through derived columns, so
    that a blank quantity equals 1 and all placeholder serial numbers are equal.
    """
    names = [name for name in given if name not in (*BOOKKEEPING, "observed_through")]
    if "return_month" in given:  # only for a chart's cells is that date a part of the record
        names.append("observed_through")
    derived_instead = {"quantity": "units"}
    if "serial_number" in kind.key:
        derived_instead["serial_number"] = "unit"
    return [derived_instead.get(name, name) for name in names]


class RowComparison:
    """Arriving and stored rows of one kind side by side, and which of them have been paired so far.

    Merged names count as equal. `is_paired` marks the arriving rows that have a match, and `is_taken` the stored ones.
    """

    def __init__(
        self, kind: RecordType, arriving: pa.Table, stored: pa.Table, spellings: Spellings, *, exact_keys: bool
    ) -> None:
        """Prepare to compare a file's arriving rows with stored records of the same kind."""
        self.kind, self.arriving, self.stored, self._exact_keys = kind, arriving, stored, exact_keys
        sides = [unpacked(rows) for rows in (arriving, stored)]
        self._both, self._first_stored = spellings.applied(concatenated(sides)), len(arriving)
        given = sides[0] if IDENTITIES[kind].keeps_values else self._both
        self._compared = _compared_columns(kind, given.column_names)
        self._columns: dict[str, pa.ChunkedArray] = {}
        self._codes: dict[str, Ints] = {}
        self.is_paired, self.is_taken = np.zeros(len(arriving), dtype=bool), np.zeros(len(stored), dtype=bool)

    def pair(self, rules: Sequence[MatchRule], among: Bools | None = None) -> RowPairs:
        """Match the unpaired arriving rows with unpaired stored rows by these rules, identical rows first.

        `among` marks the stored rows to choose from. The pairs are only proposed, until `accept` is called.
        """
        is_free = ~np.append(self.is_paired, self.is_taken if among is None else self.is_taken | ~among)
        found = NO_PAIRS
        for also_equal in (self._compared, []):
            for rule in rules:
                for fits in self._rows_fitting(rule):
                    pairs = self._pair_off([*rule.filled, *rule.equal, *also_equal], fits & is_free)
                    is_free[pairs.arriving], is_free[self._first_stored + pairs.stored] = False, False
                    found += pairs
        return found

    def accept(self, pairs: RowPairs) -> None:
        """Mark the rows of these pairs as matched, so that no later rule pairs them again."""
        self.is_paired[pairs.arriving], self.is_taken[pairs.stored] = True, True

    def superseded(self, rules: Sequence[MatchRule], among: Bools | None = None, by: Bools | bool = True) -> Bools:
        """Mark the unpaired stored rows that belong to the same record as some arriving row, by these rules.

        A record with several rows, such as a claim, is replaced whole, so these leftover rows are to be removed.
        `among` marks the stored rows to look at, and `by` the arriving ones.
        """
        is_free = ~self.is_taken if among is None else ~self.is_taken & among
        found = np.zeros(len(self.stored), dtype=bool)
        if not is_free.any():
            return found
        for rule in rules:
            for fits in self._rows_fitting(rule):
                arriving = np.flatnonzero(fits[: self._first_stored] & by)
                stored = np.flatnonzero(fits[self._first_stored :] & is_free)
                if len(arriving) and len(stored):
                    left, right = self._keys([*rule.filled, *rule.equal], arriving, stored)
                    found[stored[is_in(right, left)]] = True
        return found

    def are_identical(self, pairs: RowPairs) -> Bools:
        """Mark the pairs whose arriving and stored rows are equal in every compared column."""
        return self.differ(pairs, self._compared).sum(axis=0) == 0

    def differ(self, pairs: RowPairs, names: Sequence[str]) -> Bools:
        """Tell for each of these columns, and each pair, whether its two rows differ."""
        rows = [
            self._codes_of(name)[pairs.arriving] != self._codes_of(name)[self._first_stored + pairs.stored]
            for name in names
        ]
        return np.array(rows, dtype=bool).reshape(len(names), len(pairs))

    def sides(self, name: str) -> tuple[pa.ChunkedArray, pa.ChunkedArray]:
        """Return a column's values split in two: those of the arriving rows, and those of the stored rows."""
        return self._column(name)[: self._first_stored], self._column(name)[self._first_stored :]

    def _rows_fitting(self, rule: MatchRule) -> Iterator[Bools]:
        """Yield masks of the arriving and stored rows that have the values which a rule needs.

        Where the rule wants a column blank in one of the two rows, there is a mask for each side being the blank one.
        """
        if any(self._column(name).null_count == len(self._both) for name in rule.filled):
            return
        fits = np.all([is_true(pc.is_valid(self._column(name))) for name in rule.filled], axis=0)
        if rule.blank_in_one is None or self._column(rule.blank_in_one).null_count == len(fits):
            yield fits
            return
        is_blank, is_stored = (
            is_true(pc.is_null(self._column(rule.blank_in_one))),
            np.arange(len(fits)) >= self._first_stored,
        )
        yield fits & (is_blank | ~is_stored)
        yield fits & (is_blank | is_stored)

    def _pair_off(self, names: Sequence[str], fits: Bools) -> RowPairs:
        """Pair the marked arriving and stored rows that are equal in these columns, one to one."""
        arriving, stored = np.flatnonzero(fits[: self._first_stored]), np.flatnonzero(fits[self._first_stored :])
        if not (len(arriving) and len(stored)):
            return NO_PAIRS
        left, right = pair_off(*self._keys(names, arriving, stored))
        return RowPairs(arriving[left], stored[right])

    def _keys(self, names: Sequence[str], arriving: Ints, stored: Ints) -> list[Ints]:
        """Return integer keys for these arriving and stored rows, equal where these columns are equal."""
        rows = np.append(arriving, self._first_stored + stored)
        columns = pa.table({name: self._codes_of(name)[rows] for name in names})
        return np.split(row_codes(columns, columns.column_names), [len(arriving)])

    def _codes_of(self, name: str) -> Ints:
        """Return a column of both sides as integers, which are equal where its values are."""
        if name not in self._codes:
            self._codes[name] = row_codes(pa.table({name: self._column(name)}), [name])
        return self._codes[name]

    def _column(self, name: str) -> pa.ChunkedArray:
        """Return a column's values for the arriving rows and then the stored rows, deriving it if need be."""
        if name not in self._columns:
            derive = None if self.kind is TOTALS else _DERIVED_COLUMNS.get(name)  # it has its own month and units
            column = derive(self) if derive else column_or_blank(self._both, name)
            self._columns[name] = column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
        return self._columns[name]

    def _real_serial_numbers(self) -> pa.ChunkedArray:
        """Return each row's serial number, or a blank where it has only a placeholder."""
        return pc.if_else(has_no_serial_number(self._both), None, self._both["serial_number"])

    def _serial_forms(self) -> pa.ChunkedArray:
        """Return each row's serial number in its normal form, so that near spellings are equal."""
        return self._normal_forms(self._column("unit"))

    def _claim_number_forms(self) -> pa.ChunkedArray:
        """Return each row's claim number in its normal form, so that near spellings are equal."""
        return self._normal_forms(column_or_blank(self._both, "case_number"))

    def _line_number_forms(self) -> pa.ChunkedArray:
        """Return each row's claim line number in its normal form, so that "01" equals "1"."""
        return self._normal_forms(column_or_blank(self._both, "line"))

    def _quantities_or_one(self) -> pa.ChunkedArray:
        """Return each row's quantity, with 1 in place of a blank."""
        return pc.fill_null(self._both["quantity"], 1)

    def _normal_forms(self, keys: pa.ChunkedArray) -> pa.ChunkedArray:
        """Strip keys of case, separators and leading zeros, unless exact keys were asked for."""
        return keys if self._exact_keys or keys.null_count == len(keys) else normal_forms(keys)

    def _marks_of_no_serial_number(self) -> pa.ChunkedArray:
        """Return a column that is true for rows with no serial number, and blank for the others."""
        return _true_or_blank(has_no_serial_number(self._both))

    def _marks_of_no_claim_number(self) -> pa.ChunkedArray:
        """Return a column that is true for rows with no claim number, and blank for the others."""
        return _true_or_blank(is_true(pc.is_null(self._column("case_number"))))

    def _claim_line_keys(self) -> pa.ChunkedArray:
        """Return for each row the key that tells it from the other lines of its claim.

        The key is the line number, unless the claim also has a row with none: an export of whole claims replaces their
        lines. Lines with no number are told apart by their component, and credits by their date too. But where a claim
        has one row on each side, at one cost, its component was corrected.
        """
        components = self._column_where_complete("component", ["case_number"]).cast(pa.string())
        is_credit = is_true(pc.less(self._column("cost").cast(pa.float64()), 0))
        credits = pc.if_else(is_credit, self._column("date").cast(pa.string()), "")
        claim = self._codes_of("case_number")
        at_cost = row_codes(pa.table({"claim": claim, "cost": self._codes_of("cost")}), ["claim", "cost"])
        is_one_line = (_occurrences(claim) == 2) & (_occurrences(at_cost) == 2)
        is_one_line &= is_in(claim, claim[self._first_stored :][self.stored["id"].to_numpy() > 0])  # not of this import
        labels = pc.binary_join_element_wise(pc.fill_null(components, ""), credits, " ")
        lines = self._column_where_complete("line", ["case_number"]).cast(pa.string())
        return pc.coalesce(lines, pc.if_else(is_one_line, None, labels))

    def _single_unit_claim_numbers(self) -> pa.ChunkedArray:
        """Return the claim numbers if every claim is for one unit, and otherwise only blanks.

        Where some RMA is for several units, another serial number under the same number may be a further unit.
        """
        keys = pa.table({name: self._codes_of(name) for name in ("case_number", "shared_line", "form")})
        keys = keys.append_column("is_stored", pa.array(np.arange(len(keys)) >= self._first_stored))
        claims = keys.filter(pc.is_valid(self._column("case_number"))).group_by(
            ["case_number", "shared_line", "is_stored"]
        )
        units = claims.aggregate([("form", "count_distinct")])["form_count_distinct"]
        return pa.nulls(len(keys)) if pc.any(pc.greater(units, 1)).as_py() else self._column("case_number")

    def _whole_months(self) -> pa.ChunkedArray:
        """Return the month of each row that is compared as a monthly quantity, and a blank for the others.

        A day's shipments are compared by month too, if any row gives the part's quantity for that whole month.
        """
        [dated_by] = IDENTITIES[self.kind].dated_by
        has_quantity = pc.is_valid(self._column("quantity"))
        months = pc.floor_temporal(self._both[dated_by], unit="month")
        is_whole = is_true(self._column("whole_month").cast(pa.bool_())) & is_true(has_quantity)
        if "action" not in self.kind.key:  # a month's shipments and those of its days are versions of each other
            codes = row_codes(pa.table({"part": self._codes_of("part_number"), "month": months}), ["part", "month"])
            is_whole = is_in(codes, codes[is_whole])
        return pc.if_else(is_whole, months, None)

    def _single_days(self) -> pa.ChunkedArray:
        """Return the ship date of each row that is compared as a daily quantity, and a blank for the others."""
        return pc.if_else(pc.is_null(self._column("month")), self._both["ship_date"], None)

    def _origin_codes(self) -> pa.Array:
        """Return an integer for each row that is equal where plant, channel, sales order and lot are all equal.

        Each of those columns counts only where all rows of the part and period have a value in it.
        """
        shared = {name: self._column_where_complete(name, ["part_number", "month", "day"]) for name in _ORIGIN_COLUMNS}
        forms = pa.table({name: normal_forms(column.cast(pa.string())) for name, column in shared.items()})
        return pa.array(row_codes(forms, _ORIGIN_COLUMNS))

    def _label_codes(self) -> pa.Array:
        """Return an integer for each row that is equal where plant, customer, custom columns and the like agree."""
        names = [
            *(OWN + name for name in own_names(self._both)),
            *(n for n in OF_SHIPMENTS if n in self._both.column_names),
        ]
        return pa.array(row_codes(self._both, names))

    def _marks_of_current_periods(self) -> pa.ChunkedArray:
        """Return a column that is true for a system's periods of service, and blank for those that are past.

        A period is past if it ended by the earliest install date that the arriving file gives for that system.
        """
        system = row_codes(self._both, ["part_number", "parent_serial"])
        starts = pa.table({"system": system, "start": self._both["install_date"]})[: self._first_stored]
        first = starts.group_by("system").aggregate([("start", "min")])
        start = first["start_min"].take(pc.index_in(pa.array(system), first["system"].combine_chunks()))
        was_over = pc.and_(pc.less_equal(self._both["removal_date"], start), pc.less(self._both["install_date"], start))
        return _true_or_blank(~is_true(was_over))

    def _column_where_complete(self, name: str, within: Sequence[str]) -> pa.ChunkedArray:
        """Return a column, blanked throughout each group of rows in which any row lacks a value."""
        column = self._column(name)
        if column.null_count in (0, len(column)):
            return column
        group = row_codes(pa.table({each: self._codes_of(each) for each in within}), within)
        return pc.if_else(is_in(group, group[is_true(pc.is_null(column))]), None, column)


# The columns that the rules of `identity` can name beside, or in place of, the records' own.
_DERIVED_COLUMNS: dict[str, Callable[[RowComparison], pa.Array | pa.ChunkedArray]] = {
    "unit": RowComparison._real_serial_numbers,
    "form": RowComparison._serial_forms,
    "case_number": RowComparison._claim_number_forms,
    "line": RowComparison._line_number_forms,
    "units": RowComparison._quantities_or_one,
    "unnamed": RowComparison._marks_of_no_serial_number,
    "unnumbered": RowComparison._marks_of_no_claim_number,
    "shared_line": RowComparison._claim_line_keys,
    "number_of_one_unit": RowComparison._single_unit_claim_numbers,
    "month": RowComparison._whole_months,
    "day": RowComparison._single_days,
    "shared_origin": RowComparison._origin_codes,
    "labels": RowComparison._label_codes,
    "is_current": RowComparison._marks_of_current_periods,
}


def _occurrences(codes: Ints) -> Ints:
    """Return for each element how many times its value occurs in the array."""
    _, position, counts = np.unique(codes, return_inverse=True, return_counts=True)
    return counts[position]


def _true_or_blank(condition: Bools) -> pa.Array:
    """Return a column that is true where the condition holds, and blank elsewhere."""
    return pa.array(condition, mask=~condition)
