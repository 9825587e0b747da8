"""Applies the ledger's rules to a batch of serial numbers, for every month end at once.

The rules run once for each distinct pattern of actions, and their result is copied to all histories with that pattern.
"""

from functools import lru_cache

import numpy as np
import pyarrow as pa

from fieldrel.arrays import Ints
from fieldrel.ledger.actions.timeline import with_equal_failures
from fieldrel.ledger.building.histories import (
    ACTION_BITS,
    LATER_RETURN,
    PLANNED,
    RESELLER,
    STARTS_DAY,
    Histories,
    spread,
)
from fieldrel.ledger.building.rules import NO_RECORD, Step, follow
from fieldrel.ledger.building.spell_columns import SpellColumns
from fieldrel.ledger.codes import Action
from fieldrel.ledger.columns import UNIT_SPELLS
from fieldrel.records import Part

# What the rules say of each spell, and then of the spell's life.
_PLAN_COLUMNS = ("first", "opened_by", "placed_by", "closed_by", "outcome", "intact", "assumed")
_PLAN_COLUMNS_OF_LIFE = ("shipment", "first_install", "findings")


def spell_settings(part: Part) -> tuple[object, ...]:
    """Return all the settings of a part that change the spells which `build_spells` gives."""
    return part.hours_per_day, part.repairable, part.missing_install


def build_spells(actions: pa.Table, part: Part) -> pa.Table:
    """Return the spells of every serial number in a timeline of actions.

    The timeline is of one part, or of several parts that have the same settings as `part`.
    """
    if not len(actions):
        return UNIT_SPELLS.empty_table()
    if part.repairable:
        actions = with_equal_failures(actions)
    actions = actions.combine_chunks()
    histories = Histories.of(actions)
    plan, life_of_entry = _plan_spells(histories, part)
    return SpellColumns(actions, histories, plan, life_of_entry).table(part.hours_per_day)


@lru_cache(maxsize=4096)
def _pattern_plan(pattern: bytes, repairable: bool, assume_installs: bool) -> tuple[Ints, Ints]:
    """Run the rules on one pattern of actions, and return the resulting spells as rows of numbers.

    The second result gives, for each record, the row of the first spell of the life that the record describes.
    """
    flags = (STARTS_DAY, RESELLER, LATER_RETURN, PLANNED)
    steps = [Step(Action(token & ACTION_BITS), *(bool(token & flag) for flag in flags)) for token in pattern]
    rows: list[tuple[int, ...]] = []
    describes = np.full(len(steps), NO_RECORD)
    for life in follow(steps, repairable=repairable, assume_installs=assume_installs):
        describes[life.described_by] = len(rows)
        of_life = (life.shipment, life.first_install, life.findings)
        rows += [
            (number == 0, s.opened_by, s.placed_by, s.closed_by, s.outcome, s.intact, s.assumed, *of_life)
            for number, s in enumerate(life.spells)
        ]
    return np.array(rows, dtype=np.int64), describes


def _plan_spells(histories: Histories, part: Part) -> tuple[dict[str, Ints], Ints]:
    """Return the spells of all histories, as columns that say which record opened, placed and closed each.

    Records are named by their entry in the histories. The second result gives, for each entry, the first spell of the
    life that the entry describes.
    """
    buffers = [None, pa.py_buffer(histories.offsets), pa.py_buffer(histories.tokens)]
    patterns = pa.Array.from_buffers(pa.large_binary(), len(histories.known_from), buffers).dictionary_encode()
    pattern_of = patterns.indices.to_numpy()
    rules = (part.repairable, part.missing_install == "assume")
    spells, describes = zip(*(_pattern_plan(p, *rules) for p in patterns.dictionary.to_pylist()), strict=True)

    def gather(templates: tuple[Ints, ...]) -> tuple[Ints, Ints]:
        """Repeat each pattern's rows for its histories, and return each row's history and place in the templates."""
        sizes = np.array([len(template) for template in templates])
        history, position = spread(sizes[pattern_of])
        return history, (np.cumsum(sizes) - sizes)[pattern_of][history] + position

    history, index = gather(spells)
    columns = zip(_PLAN_COLUMNS + _PLAN_COLUMNS_OF_LIFE, np.concatenate(spells).T, strict=True)
    plan = {name: column[index] for name, column in columns}
    for name in ("opened_by", "placed_by", "closed_by", "shipment", "first_install"):
        plan[name] = np.where(plan[name] == NO_RECORD, NO_RECORD, plan[name] + histories.offsets[history])
    plan["history"] = history

    entry_history, index = gather(describes)
    described = np.concatenate(describes)[index]
    first_spell = np.append(0, np.cumsum(np.bincount(history)))[entry_history]
    return plan, np.where(described == NO_RECORD, NO_RECORD, described + first_spell)
