"""Gives an event that names no part the part of its unit."""

import datetime as dt
import itertools
import json
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools
from fieldrel.intake.kinds import KINDS
from fieldrel.intake.rows.usage import convert_usage
from fieldrel.ledger.keys import normal_forms
from fieldrel.own_columns import OWN, own_names
from fieldrel.records import DATE, EVENTS
from fieldrel.warehouse.records.delivery import REJECTS, ROW_NUMBER, Delivery
from fieldrel.warehouse.records.keys.known_keys import counted_parts, fleet_serials, start_dates
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import counted

_NO_PART, _SEVERAL = -1, -2
_CAUSES = {
    _NO_PART: "has no part number, and no shipment or install has its serial number. Give --part.",
    _SEVERAL: "has no part number, and several parts have its serial number. Give --part.",
}


class _SerialOwners:
    """Records which part each serial number belongs to, for events that name no part."""

    def __init__(self, size: int) -> None:
        self.part = np.full(size, _NO_PART)

    def add(self, part: int, has: Bools) -> None:
        """Record that a part has these serial numbers, and mark those that another part has too."""
        self.part[has] = np.where(np.isin(self.part[has], (_NO_PART, part)), part, _SEVERAL)


def give_parts(snapshot: Snapshot, delivery: Delivery, deliveries: Sequence[Delivery], *, exact_keys: bool) -> bool:
    """Give each event of `delivery` that names no part its unit's part, and tell whether all of them now have one.

    The others are set aside. Once the last of `deliveries` has its parts, all usage is put in its part's unit.
    """
    all_have_parts = _fill_in_parts(snapshot, delivery, deliveries, exact_keys=exact_keys)
    if delivery is deliveries[-1]:
        convert_usage(snapshot.settings, snapshot.spellings, deliveries)
    return all_have_parts


def _fill_in_parts(snapshot: Snapshot, delivery: Delivery, deliveries: Sequence[Delivery], *, exact_keys: bool) -> bool:
    """Add the events that name no part again under their units' parts. Return False if any has to be set aside."""
    if (rows := delivery.take_events_with_no_part()) is None:
        return True
    names, owner = _owners(snapshot, deliveries, rows["serial_number"].combine_chunks(), exact_keys)
    if (is_shared := owner == _SEVERAL).any():
        owner[is_shared] = _last_shipped_as(snapshot, deliveries, rows.filter(is_shared), names, exact_keys)
    found = rows.filter(owner >= 0).drop_columns([ROW_NUMBER])
    parts = pa.array(names, pa.string()).take(owner[owner >= 0])
    delivery.add(EVENTS, found.set_column(found.column_names.index("part_number"), "part_number", parts))
    if len(found):
        delivery.notes.append(f"{counted(len(found), 'row')} with no part number took the part of the unit.")
    if len(found) < len(rows):
        lost = rows.filter(owner < 0)
        delivery.reject(_rejects(delivery, lost, owner[owner < 0].tolist()), lost)
        # Or a row that is set aside could move the data-through date.
        delivery.dates -= Counter(
            pc.max_element_wise(*(each for each in lost.columns if each.type == DATE)).to_pylist()
        )
    return len(found) == len(rows)


def _owners(
    snapshot: Snapshot, deliveries: Sequence[Delivery], serials: pa.Array, exact_keys: bool
) -> tuple[list[str], np.ndarray]:
    """Return the part numbers, and for each serial number the index of its part, `_NO_PART` or `_SEVERAL`."""
    numbers: dict[str, int] = {}
    names: list[str] = []
    exactly, nearly, forms = _SerialOwners(len(serials)), _SerialOwners(len(serials)), normal_forms(serials)
    named = fleet_serials(snapshot.connection, deliveries, serials)
    unnamed = ((part, serials[:0]) for part in sorted(counted_parts(snapshot.connection, deliveries)))
    for part, known in itertools.chain(named, unnamed):
        # Two spellings of one part are joined later, and are no rivals here.
        number = numbers.setdefault(part if exact_keys else normal_forms(pa.array([part]))[0].as_py(), len(numbers))
        if number == len(names):
            names.append(part)
        exactly.add(number, pc.is_in(serials, known).to_numpy(zero_copy_only=False))
        if not exact_keys:
            nearly.add(number, pc.is_in(forms, normal_forms(known)).to_numpy(zero_copy_only=False))
    owner = np.where(exactly.part == _NO_PART, nearly.part, exactly.part)
    # Where there is only one part, leaving out a failure of an unknown unit would flatter it.
    return names, np.maximum(owner, 0) if len(names) == 1 else owner


def _last_shipped_as(
    snapshot: Snapshot, deliveries: Sequence[Delivery], events: pa.Table, parts: list[str], exact_keys: bool
) -> list[int]:
    """Return for each event the part that its serial number was last shipped as, which refurbishing can change."""

    def forms(keys: Sequence[str]) -> list[str]:
        return list(keys) if exact_keys else normal_forms(pa.array(keys, pa.string())).to_pylist()

    number_of = {form: number for number, form in enumerate(forms(parts))}
    starts, by_serial = start_dates(snapshot.connection, deliveries, events["serial_number"]), defaultdict(list)
    serials, names = (forms(starts[name].to_pylist()) for name in ("serial_number", "part_number"))
    for serial, part, date in zip(serials, names, starts["date"].to_pylist(), strict=True):
        by_serial[serial].append((date, number_of.get(part, _SEVERAL)))

    def part_on(serial: str, date: dt.date) -> int:
        earlier = [start for start in by_serial[serial] if start[0] <= date]
        latest = {part for day, part in earlier if day == max(earlier)[0]}
        return latest.pop() if len(latest) == 1 else _SEVERAL

    return list(map(part_on, forms(events["serial_number"].to_pylist()), events["date"].to_pylist()))


def _rejects(delivery: Delivery, rows: pa.Table, causes: list[int]) -> pa.Table:
    """Return the rows as set aside, under their file's own headings, and with a blank part number to fill in."""
    headings = {"part_number": "part_number"} | delivery.reading["columns"]
    headings |= {"date": headings[KINDS[delivery.kind].date_column]} | {OWN + name: name for name in own_names(rows)}

    def cells(row: dict[str, object]) -> dict[str, str]:
        return {headings[name]: "" if value is None else str(value) for name, value in row.items() if name in headings}

    rejects = [
        {
            "row_number": row.pop(ROW_NUMBER),
            "heading": "",
            "cause": _CAUSES[cause],
            "cells": json.dumps(cells(row)),
        }
        for row, cause in zip(rows.to_pylist(), causes, strict=True)
    ]
    return pa.Table.from_pylist(rejects, schema=REJECTS)
