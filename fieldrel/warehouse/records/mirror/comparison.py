"""Pairs arriving rows with stored ones, by the rules of `identity`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Ints
from fieldrel.dimensions import OF_SHIPMENTS
from fieldrel.ledger.arrow import is_in, is_true, row_codes
from fieldrel.ledger.keys import normal_forms
from fieldrel.ledger.spellings import Spellings
from fieldrel.own_columns import OWN, column_or_blank, own_names, together, unpacked
from fieldrel.records import STAND_IN, RecordType
from fieldrel.warehouse.records.mirror.identity import IDENTITIES, Rule

BOOKKEEPING = ("id", "import_id", "delivery_id", "corrects", "fingerprint")
_ORIGIN = ("plant", "channel", "sales_order", "serial_number")  # of quantities; each may send a file of its own


@dataclass(frozen=True)
class Pairs:
    """Positions of arriving rows, each with that of the stored row that is the same record."""

    arriving: Ints
    stored: Ints

    def __len__(self) -> int:
        return len(self.arriving)

    def __add__(self, other: "Pairs") -> "Pairs":
        return Pairs(np.append(self.arriving, other.arriving), np.append(self.stored, other.stored))

    def where(self, keep: Bools) -> "Pairs":
        return Pairs(self.arriving[keep], self.stored[keep])


NO_PAIRS = Pairs(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64))


def pair_off(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """Return the positions of pairs with equal keys: a key's first on each side, then its second, and so on."""
    left_order, right_order = np.argsort(left, kind="stable"), np.argsort(right, kind="stable")
    left, right = left[left_order], right[right_order]
    place = np.searchsorted(right, left) + np.arange(len(left)) - np.searchsorted(left, left)
    is_found = place < np.searchsorted(right, left, side="right")
    return left_order[is_found], right_order[place[is_found]]


def has_no_serial_number(rows: pa.Table) -> Bools:
    return is_true(pc.starts_with(rows["serial_number"], STAND_IN))


class Comparison:
    """Arriving and stored rows of one kind, side by side. Merged names count as equal."""

    def __init__(
        self, kind: RecordType, arriving: pa.Table, stored: pa.Table, spellings: Spellings, *, exact_keys: bool
    ) -> None:
        self.kind, self.arriving, self.stored, self._exact_keys = kind, arriving, stored, exact_keys
        sides = [unpacked(rows) for rows in (arriving, stored)]
        self._both, self._split = spellings.applied(together(sides)), len(arriving)
        given = sides[0] if IDENTITIES[kind].keeps_values else self._both
        self._compared = [name for name in given.column_names if name not in (*BOOKKEEPING, "observed_through")]
        self._compared += ["observed_through"] * ("return_month" in given.column_names)
        in_their_place = {"quantity": "units"} | ({"serial_number": "unit"} if "serial_number" in kind.key else {})
        self._compared = [in_their_place.get(name, name) for name in self._compared]
        self._columns: dict[str, pa.ChunkedArray] = {}
        self._codes: dict[str, Ints] = {}
        self.is_paired, self.is_taken = np.zeros(len(arriving), dtype=bool), np.zeros(len(stored), dtype=bool)

    def pair(self, rules: Sequence[Rule], among: Bools | None = None) -> Pairs:
        """Pair the rows that are still free, identical ones first. `among` marks the stored rows to choose from."""
        is_free = ~np.append(self.is_paired, self.is_taken if among is None else self.is_taken | ~among)
        found = NO_PAIRS
        for also in (self._compared, []):
            for rule in rules:
                for fits in self._fitting(rule):
                    pairs = self._pair_off([*rule.filled, *rule.equal, *also], fits & is_free)
                    is_free[pairs.arriving], is_free[self._split + pairs.stored] = False, False
                    found += pairs
        return found

    def accept(self, pairs: Pairs) -> None:
        self.is_paired[pairs.arriving], self.is_taken[pairs.stored] = True, True

    def superseded(self, rules: Sequence[Rule], among: Bools | None = None, by: Bools | bool = True) -> Bools:
        """Mark the free stored rows that have an arriving row's identity. A record with several rows is replaced whole.

        `among` marks the stored rows to look at, and `by` the arriving ones.
        """
        is_free = ~self.is_taken if among is None else ~self.is_taken & among
        found = np.zeros(len(self.stored), dtype=bool)
        for rule in rules if is_free.any() else ():
            for fits in self._fitting(rule):
                arriving, stored = (
                    np.flatnonzero(fits[: self._split] & by),
                    np.flatnonzero(fits[self._split :] & is_free),
                )
                if len(arriving) and len(stored):
                    left, right = self._keys([*rule.filled, *rule.equal], arriving, stored)
                    found[stored[is_in(right, left)]] = True
        return found

    def are_identical(self, pairs: Pairs) -> Bools:
        return self.differ(pairs, self._compared).sum(axis=0) == 0

    def differ(self, pairs: Pairs, names: Sequence[str]) -> Bools:
        """Tell for each of these columns, and each pair, whether its two rows differ."""
        rows = [self._coded(name)[pairs.arriving] != self._coded(name)[self._split + pairs.stored] for name in names]
        return np.array(rows, dtype=bool).reshape(len(names), len(pairs))

    def sides(self, name: str) -> tuple[pa.ChunkedArray, pa.ChunkedArray]:
        """Return a column of the arriving rows and of the stored ones."""
        return self._column(name)[: self._split], self._column(name)[self._split :]

    def _fitting(self, rule: Rule) -> Iterator[Bools]:
        """Mark the rows of both sides that the rule applies to. If one may be blank, each side is blank in turn."""
        if any(self._column(name).null_count == len(self._both) for name in rule.filled):
            return
        fits = np.all([is_true(pc.is_valid(self._column(name))) for name in rule.filled], axis=0)
        if rule.blank_in_one is None or self._column(rule.blank_in_one).null_count == len(fits):
            yield fits
            return
        is_blank, is_stored = is_true(pc.is_null(self._column(rule.blank_in_one))), np.arange(len(fits)) >= self._split
        yield fits & (is_blank | ~is_stored)
        yield fits & (is_blank | is_stored)

    def _pair_off(self, names: Sequence[str], fits: Bools) -> Pairs:
        arriving, stored = np.flatnonzero(fits[: self._split]), np.flatnonzero(fits[self._split :])
        if not (len(arriving) and len(stored)):
            return NO_PAIRS
        left, right = pair_off(*self._keys(names, arriving, stored))
        return Pairs(arriving[left], stored[right])

    def _keys(self, names: Sequence[str], arriving: Ints, stored: Ints) -> list[Ints]:
        rows = np.append(arriving, self._split + stored)
        columns = pa.table({name: self._coded(name)[rows] for name in names})
        return np.split(row_codes(columns, columns.column_names), [len(arriving)])

    def _coded(self, name: str) -> Ints:
        if name not in self._codes:
            self._codes[name] = row_codes(pa.table({name: self._column(name)}), [name])
        return self._codes[name]

    def _column(self, name: str) -> pa.ChunkedArray:
        if name not in self._columns:
            derive = getattr(self, f"_derived_{name}", None)
            column = derive() if derive else column_or_blank(self._both, name)
            self._columns[name] = column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
        return self._columns[name]

    def _derived_unit(self) -> pa.ChunkedArray:
        return pc.if_else(has_no_serial_number(self._both), None, self._both["serial_number"])

    def _derived_form(self) -> pa.ChunkedArray:
        return self._normal_forms(self._column("unit"))

    def _derived_case_number(self) -> pa.ChunkedArray:
        return self._normal_forms(column_or_blank(self._both, "case_number"))

    def _derived_line(self) -> pa.ChunkedArray:
        return self._normal_forms(column_or_blank(self._both, "line"))

    def _derived_units(self) -> pa.ChunkedArray:
        return pc.fill_null(self._both["quantity"], 1)

    def _normal_forms(self, keys: pa.ChunkedArray) -> pa.ChunkedArray:
        return keys if self._exact_keys or keys.null_count == len(keys) else normal_forms(keys)

    def _derived_unnamed(self) -> pa.ChunkedArray:
        return _marked(has_no_serial_number(self._both))

    def _derived_unnumbered(self) -> pa.ChunkedArray:
        return _marked(is_true(pc.is_null(self._column("case_number"))))

    def _derived_shared_line(self) -> pa.ChunkedArray:
        """Give the line, unless the claim also has a row with none: an export of whole claims replaces their lines.

        Lines with no number are told apart by their component, and credits by their date too. But where a claim has one
        row on each side, at one cost, its component was corrected.
        """
        components = self._unless_any_is_blank("component", ["case_number"]).cast(pa.string())
        is_credit = is_true(pc.less(self._column("cost").cast(pa.float64()), 0))
        credits = pc.if_else(is_credit, self._column("date").cast(pa.string()), "")
        claim = self._coded("case_number")
        at_cost = row_codes(pa.table({"claim": claim, "cost": self._coded("cost")}), ["claim", "cost"])
        is_one_line = (_times_found(claim) == 2) & (_times_found(at_cost) == 2)
        is_one_line &= is_in(claim, claim[self._split :][self.stored["id"].to_numpy() > 0])  # not of this import
        labels = pc.binary_join_element_wise(pc.fill_null(components, ""), credits, " ")
        lines = self._unless_any_is_blank("line", ["case_number"]).cast(pa.string())
        return pc.coalesce(lines, pc.if_else(is_one_line, None, labels))

    def _derived_number_of_one_unit(self) -> pa.ChunkedArray:
        """Give the number, unless some RMA is for several units: another serial number may then be a further unit."""
        keys = pa.table({name: self._coded(name) for name in ("case_number", "shared_line", "form")})
        keys = keys.append_column("is_stored", pa.array(np.arange(len(keys)) >= self._split))
        claims = keys.filter(pc.is_valid(self._column("case_number"))).group_by(
            ["case_number", "shared_line", "is_stored"]
        )
        units = claims.aggregate([("form", "count_distinct")])["form_count_distinct"]
        return pa.nulls(len(keys)) if pc.any(pc.greater(units, 1)).as_py() else self._column("case_number")

    def _derived_month(self) -> pa.ChunkedArray:
        """Give the month of a quantity, where any row has the part's quantity for that whole month."""
        [dated_by], has_quantity = IDENTITIES[self.kind].dated_by, pc.is_valid(self._column("quantity"))
        months = pc.floor_temporal(self._both[dated_by], unit="month")
        is_whole = is_true(self._column("whole_month").cast(pa.bool_())) & is_true(has_quantity)
        if "action" not in self.kind.key:  # a month's shipments and those of its days are versions of each other
            codes = row_codes(pa.table({"part": self._coded("part_number"), "month": months}), ["part", "month"])
            is_whole = is_in(codes, codes[is_whole])
        return pc.if_else(is_whole, months, None)

    def _derived_day(self) -> pa.ChunkedArray:
        return pc.if_else(pc.is_null(self._column("month")), self._both["ship_date"], None)

    def _derived_shared_origin(self) -> pa.Array:
        """Number the plants, channels, orders and lots, as far as all rows of the part and period name them."""
        shared = {name: self._unless_any_is_blank(name, ["part_number", "month", "day"]) for name in _ORIGIN}
        forms = pa.table({name: normal_forms(column.cast(pa.string())) for name, column in shared.items()})
        return pa.array(row_codes(forms, _ORIGIN))

    def _derived_labels(self) -> pa.Array:
        names = [
            *(OWN + name for name in own_names(self._both)),
            *(n for n in OF_SHIPMENTS if n in self._both.column_names),
        ]
        return pa.array(row_codes(self._both, names))

    def _derived_is_current(self) -> pa.ChunkedArray:
        """Mark a system's periods, but for stored ones that were over when its first arriving one began."""
        system = row_codes(self._both, ["part_number", "parent_serial"])
        starts = pa.table({"system": system, "start": self._both["install_date"]})[: self._split]
        first = starts.group_by("system").aggregate([("start", "min")])
        start = first["start_min"].take(pc.index_in(pa.array(system), first["system"].combine_chunks()))
        was_over = pc.and_(pc.less_equal(self._both["removal_date"], start), pc.less(self._both["install_date"], start))
        return _marked(~is_true(was_over))

    def _unless_any_is_blank(self, name: str, within: Sequence[str]) -> pa.ChunkedArray:
        column = self._column(name)
        if column.null_count in (0, len(column)):
            return column
        group = row_codes(pa.table({each: self._coded(each) for each in within}), within)
        return pc.if_else(is_in(group, group[is_true(pc.is_null(column))]), None, column)


def _times_found(codes: Ints) -> Ints:
    _, position, counts = np.unique(codes, return_inverse=True, return_counts=True)
    return counts[position]


def _marked(condition: Bools) -> pa.Array:
    return pa.array(condition, mask=~condition)
