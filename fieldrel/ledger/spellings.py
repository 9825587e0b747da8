"""Which spellings of a value are one. The records keep theirs, and are respelt as they are read."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.dimensions import dimension_labelled
from fieldrel.own_columns import with_column
from fieldrel.records import ALIASES, empty

PART = "part_number"


def _form(dimension: str, value: str) -> str:
    return "".join(value.casefold().split()) if dimension == "reason" else value


class Spellings:
    """Reasons that differ only in case or spacing are one by themselves, under the commonest spelling."""

    def __init__(self, aliases: pa.Table, reasons: Mapping[str, int]) -> None:
        self._merged: dict[str, dict[str, str]] = defaultdict(dict)
        rarest_first = sorted(reasons, key=lambda reason: (reasons[reason], reason))
        self._usual = {_form("reason", reason): " ".join(reason.split()) for reason in rarest_first}
        for row in (row for row in aliases.to_pylist() if row["new"] not in (None, row["old"])):
            dimension, new = row["dimension"], row["new"]
            if _form(dimension, row["old"]) != _form(dimension, new):
                self._merged[dimension][_form(dimension, row["old"])] = new
            if dimension == "reason":
                self._usual[_form(dimension, new)] = new

    @classmethod
    def none(cls) -> "Spellings":
        """Return spellings that merge nothing."""
        return cls(empty(ALIASES.schema), {})

    def of(self, dimension: str, value: str) -> str:
        merged, passed = self._merged.get(dimension, {}), []
        while value not in passed and _form(dimension, value) in merged:
            passed.append(value)
            value = merged[_form(dimension, value)]
        if value in passed:  # merged in a circle, so all are one
            value = min(passed[passed.index(value) :])
        return self._usual.get(_form(dimension, value), value) if dimension == "reason" else value

    def of_all(self, dimension: str, values: Iterable[str]) -> list[str]:
        return list(dict.fromkeys(self.of(dimension, value) for value in values))

    def summed(self, dimension: str, counts: Mapping[str, int]) -> Counter[str]:
        """Under the usual spellings."""
        if not self._respells(dimension):
            return Counter(counts)
        sums = Counter[str]()
        for value, count in counts.items():
            sums[self.of(dimension, value)] += count
        return sums

    def _respells(self, dimension: str) -> bool:
        return dimension == "reason" or dimension in self._merged

    def part_numbers(self, part: str) -> list[str]:
        """Those under which its records are stored. None, if it has been merged into another."""
        return [name for name in sorted({part, *self._merged.get(PART, ())}) if self.of(PART, name) == part]

    def applied(self, table: pa.Table) -> pa.Table:
        """Return the table with each value, and each part number, under its usual spelling."""
        for label in table.schema.names:
            if (dimension := PART if label == PART else dimension_labelled(label)) and self._respells(dimension):
                given = [value for value in table[label].unique().to_pylist() if value is not None]
                if (usual := [self.of(dimension, value) for value in given]) != given:
                    table = with_column(table, label, pa.array(usual).take(pc.index_in(table[label], pa.array(given))))
        return table
