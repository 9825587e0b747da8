"""Which spellings of a value, such as a part number or a reason, mean the same.

The records keep their own spellings, and are respelt as they are read.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.dimensions import dimension_labelled
from fieldrel.own_columns import with_column
from fieldrel.records import ALIASES, empty

PART = "part_number"


def _comparable(dimension: str, value: str) -> str:
    """Return the form in which a value is compared with others. Only a reason ignores case and spacing."""
    return "".join(value.casefold().split()) if dimension == "reason" else value


class Spellings:
    """The usual spelling of each value, from the merges that people have made.

    Reasons that differ only in case or spacing are merged unasked, under their commonest spelling.
    """

    def __init__(self, aliases: pa.Table, reasons: Mapping[str, int]) -> None:
        self._merged: dict[str, dict[str, str]] = defaultdict(dict)
        rarest_first = sorted(reasons, key=lambda reason: (reasons[reason], reason))
        self._usual = {_comparable("reason", reason): " ".join(reason.split()) for reason in rarest_first}
        for row in aliases.to_pylist():
            if row["new"] in (None, row["old"]):
                continue
            dimension, new = row["dimension"], row["new"]
            if _comparable(dimension, row["old"]) != _comparable(dimension, new):
                self._merged[dimension][_comparable(dimension, row["old"])] = new
            if dimension == "reason":
                self._usual[_comparable(dimension, new)] = new

    @classmethod
    def none(cls) -> "Spellings":
        """Return spellings that merge nothing."""
        return cls(empty(ALIASES.schema), {})

    def of(self, dimension: str, value: str) -> str:
        """Return the usual spelling of a value, following any chain of merges to its end."""
        merged, passed = self._merged.get(dimension, {}), []
        while value not in passed and _comparable(dimension, value) in merged:
            passed.append(value)
            value = merged[_comparable(dimension, value)]
        if value in passed:  # merged in a circle, so all are one
            value = min(passed[passed.index(value) :])
        return self._usual.get(_comparable(dimension, value), value) if dimension == "reason" else value

    def of_all(self, dimension: str, values: Iterable[str]) -> list[str]:
        """Return the usual spellings of these values, in order and without repeats."""
        return list(dict.fromkeys(self.of(dimension, value) for value in values))

    def summed(self, dimension: str, counts: Mapping[str, int]) -> Counter[str]:
        """Return counts by value, with the counts of merged spellings added up under the usual spelling."""
        if not self._respells(dimension):
            return Counter(counts)
        sums = Counter[str]()
        for value, count in counts.items():
            sums[self.of(dimension, value)] += count
        return sums

    def _respells(self, dimension: str) -> bool:
        """Return whether any value of this dimension could have a different usual spelling."""
        return dimension == "reason" or dimension in self._merged

    def part_numbers(self, part: str) -> list[str]:
        """Return the part numbers under which a part's records are stored, or none if it was merged into another."""
        return [name for name in sorted({part, *self._merged.get(PART, ())}) if self.of(PART, name) == part]

    def applied_to_bom(self, lines: pa.Table) -> pa.Table:
        """Return a bill of materials with its products and components under their usual part numbers.

        Where merged products each list a component, the lines of only one count, and the usual name comes first.
        """
        if not self._respells(PART):
            return lines
        rows, listed_under = [], dict[tuple[str, str], str]()
        for row in sorted(lines.to_pylist(), key=lambda row: self.of(PART, row["product"]) != row["product"]):
            product, component = self.of(PART, row["product"]), self.of(PART, row["component"])
            if listed_under.setdefault((product, component), row["product"]) == row["product"]:
                rows.append(row | {"product": product, "component": component})
        return pa.Table.from_pylist(rows, lines.schema)

    def applied(self, table: pa.Table) -> pa.Table:
        """Return the table with each value, and each part number, under its usual spelling."""
        for label in table.schema.names:
            dimension = PART if label == PART else dimension_labelled(label)
            if not dimension or not self._respells(dimension):
                continue
            given = [value for value in table[label].unique().to_pylist() if value is not None]
            usual = [self.of(dimension, value) for value in given]
            if usual != given:
                table = with_column(table, label, pa.array(usual).take(pc.index_in(table[label], pa.array(given))))
        return table
