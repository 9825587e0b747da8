"""An event that names no part takes its unit's."""

import itertools
import json
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools
from fieldrel.ledger.keys import normal_forms
from fieldrel.records import DATE, EVENTS
from fieldrel.warehouse.delivery import REJECTS, ROW_NUMBER, Source
from fieldrel.warehouse.known_keys import counted_parts, fleet_serials
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import counted

_NO_PART, _SEVERAL = -1, -2
_CAUSES = {
    _NO_PART: "has no part number, and no shipment or install has its serial number. Give --part.",
    _SEVERAL: "has no part number, and several parts have its serial number. Give --part.",
}


class _Owners:
    """For each of some serial numbers, the one part that has it."""

    def __init__(self, size: int) -> None:
        self.part = np.full(size, _NO_PART)

    def add(self, part: int, has: Bools) -> None:
        self.part[has] = np.where(np.isin(self.part[has], (_NO_PART, part)), part, _SEVERAL)


def give_parts(snapshot: Snapshot, source: Source, sources: Sequence[Source], *, exact_keys: bool) -> bool:
    """Whether every row of `source` now has one. Those that do not are rejected."""
    if (rows := source.take_partless()) is None:
        return True
    names, owner = _owners(snapshot, sources, rows["serial_number"].combine_chunks(), exact_keys)
    found = rows.filter(owner >= 0).drop_columns([ROW_NUMBER])
    parts = pa.array(names, pa.string()).take(owner[owner >= 0])
    source.add(EVENTS, found.set_column(found.column_names.index("part_number"), "part_number", parts))
    if len(found):
        source.notes.append(f"{counted(len(found), 'row')} with no part number took the part of the unit.")
    if len(found) < len(rows):
        lost = rows.filter(owner < 0)
        source.reject(_rejects(lost, owner[owner < 0].tolist()))
        # Or a row that is set aside could move the data-through date.
        source.dates -= Counter(pc.max_element_wise(*(each for each in lost.columns if each.type == DATE)).to_pylist())
    return len(found) == len(rows)


def _owners(
    snapshot: Snapshot, sources: Sequence[Source], serials: pa.Array, exact_keys: bool
) -> tuple[list[str], np.ndarray]:
    numbers: dict[str, int] = {}
    names: list[str] = []
    exactly, nearly, forms = _Owners(len(serials)), _Owners(len(serials)), normal_forms(serials)
    named = fleet_serials(snapshot.connection, sources, serials)
    unnamed = ((part, serials[:0]) for part in sorted(counted_parts(snapshot.connection, sources)))
    for part, known in itertools.chain(named, unnamed):
        # Two spellings of one part are joined later, and are no rivals here.
        number = numbers.setdefault(part if exact_keys else normal_forms(pa.array([part]))[0].as_py(), len(numbers))
        names += [part] * (number == len(names))
        exactly.add(number, pc.is_in(serials, known).to_numpy(zero_copy_only=False))
        if not exact_keys:
            nearly.add(number, pc.is_in(forms, normal_forms(known)).to_numpy(zero_copy_only=False))
    owner = np.where(exactly.part == _NO_PART, nearly.part, exactly.part)
    # Where there is only one part, leaving out a failure of an unknown unit would flatter it.
    return names, np.maximum(owner, 0) if len(names) == 1 else owner


def _rejects(rows: pa.Table, causes: list[int]) -> pa.Table:
    rejects = [
        {
            "row_number": row.pop(ROW_NUMBER),
            "heading": "",
            "cause": _CAUSES[cause],
            "cells": json.dumps({name: "" if value is None else str(value) for name, value in row.items()}),
        }
        for row, cause in zip(rows.to_pylist(), causes, strict=True)
    ]
    return pa.Table.from_pylist(rejects, schema=REJECTS)
