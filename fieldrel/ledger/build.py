"""Applies the rules to a batch of serial numbers, for every month end at once.

A serial number has one *history* for each month in which a record of it became known. Each history
gets its own spells, valid from that month until the next history's, so any as-of month is a filter.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fieldrel.arrays import Bools, Ints
from fieldrel.dates import months_of
from fieldrel.dimensions import OF_SHIPMENTS
from fieldrel.ledger.arrow import day_numbers, distinct, is_true, units_of
from fieldrel.ledger.codes import FOREVER, NONE, Action, Finding, Outcome
from fieldrel.ledger.columns import SERVICE_SUMS, UNIT_SPELLS
from fieldrel.ledger.members import MEMBER, unit_keys
from fieldrel.ledger.rules import NO_RECORD, Step, follow
from fieldrel.ledger.timeline import ACTION_NAMES, with_equal_failures
from fieldrel.own_columns import OF_FAILURE, OWN, own_names
from fieldrel.records import Part

_STARTS_DAY, _RESELLER, _LATER_RETURN = 8, 16, 32
_REPEAT_REPORT_DAYS = 30  # with no claim numbers to tell, a failure within so many days of the last is the same one
_PLAN_COLUMNS = "first opened_by placed_by closed_by outcome intact assumed shipment first_install findings"


def rules_of(part: Part) -> tuple[object, ...]:
    """All the settings that `build_spells` heeds."""
    return part.hours_per_day, part.repairable, part.missing_install


def build_spells(actions: pa.Table, part: Part) -> pa.Table:
    """The spells of every serial number in `actions`, a timeline of one part or of members that have its rules."""
    if not len(actions):
        return UNIT_SPELLS.empty_table()
    actions = (with_equal_failures(actions) if part.repairable else actions).combine_chunks()
    histories = _Histories.of(actions)
    plan, life_of_entry = _plan(histories, part)
    return _fill_in(actions, histories, plan, life_of_entry, part)


@dataclass(frozen=True)
class _Histories:
    """Entries are the records of all histories, end to end; a record can be in several."""

    row: Ints  # of each entry, in the timeline
    day: Ints
    tokens: NDArray[np.uint8]
    offsets: Ints  # of each history's first entry, and of the end
    known_from: Ints
    known_until: Ints

    @classmethod
    def of(cls, actions: pa.Table) -> "_Histories":
        serial = unit_keys(actions).chunk(0).dictionary_encode().indices.to_numpy().astype(np.int64)
        day = day_numbers(actions["date"])
        action = pc.index_in(actions["action"], ACTION_NAMES).to_numpy().astype(np.int64)
        known = months_of(np.maximum(day, day_numbers(actions["reported_date"])))
        order = _chronological(actions, (serial << 24) + ((day - day.min()) << 3) + action)

        stride = known.max() - known.min() + 1
        history_serial, known_from = np.divmod(distinct(serial * stride + known - known.min()), stride)
        known_from += known.min()
        superseded = np.append(history_serial[1:] == history_serial[:-1], False)
        known_until = np.where(superseded, np.roll(known_from, -1), FOREVER)

        sizes = np.bincount(serial)
        history, position = _spread(sizes[history_serial])
        row = order[(np.cumsum(sizes) - sizes)[history_serial][history] + position]
        is_known = known[row] <= known_from[history]
        row, history = row[is_known], history[is_known]

        starts_day = np.append(True, (np.diff(history) != 0) | (np.diff(day[row]) != 0))
        reseller = pc.fill_null(pc.equal(actions["channel"], "reseller"), False).to_numpy()
        reseller = reseller | ((_findings(actions) & Finding.COUNTED) > 0)  # a lot never has install records
        tokens = (action[row] + _STARTS_DAY * starts_day + _RESELLER * reseller[row]).astype(np.uint8)
        failures = np.flatnonzero((action[row] >= Action.PPFAIL) & (action[row] <= Action.FAIL))
        numbers = actions["case_number"].take(row[failures])
        tokens[failures[_are_later_returns(history[failures], day[row[failures]], numbers)]] += _LATER_RETURN
        offsets = np.append(0, np.cumsum(np.bincount(history)))
        return cls(row, day[row], tokens, offsets, known_from, known_until)


def _are_later_returns(history: Ints, day: Ints, case_numbers: pa.ChunkedArray) -> Bools:
    """Tell which failures are another return of their unit: much later, or on a later day under another number."""
    is_later = np.zeros(len(day), dtype=bool)
    has_other_number = is_true(pc.not_equal(case_numbers[1:], case_numbers[:-1]))
    is_later[1:] = (np.diff(history) == 0) & (np.diff(day) > np.where(has_other_number, 0, _REPEAT_REPORT_DAYS))
    return is_later


def _findings(actions: pa.Table) -> Ints:
    return pc.fill_null(actions["findings"], 0).to_numpy()


def _chronological(actions: pa.Table, key: Ints) -> Ints:
    order = np.argsort(key, kind="stable")
    if np.all(np.diff(key[order]) > 0):
        return order
    # Ties are settled by content, so that the order of the rows never matters.
    details = ["site_id", "parent_serial", "reason", "prior_hours", *OF_SHIPMENTS, "cost", "comment", "case_number"]
    details += sorted(name for name in actions.column_names if name.startswith((OWN, OF_FAILURE)))
    table = actions.select(details).append_column("key", pa.array(key))
    keys = [(name, "ascending", "at_start") for name in ["key", *details]]
    return pc.sort_indices(table, keys).to_numpy().astype(np.int64)


def _spread(sizes: Ints) -> tuple[Ints, Ints]:
    """For groups of these sizes laid end to end: each item's group, and its position in the group."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    return group, np.arange(len(group)) - (np.cumsum(sizes) - sizes)[group]


@lru_cache(maxsize=4096)
def _pattern_plan(pattern: bytes, repairable: bool, assume_installs: bool) -> tuple[Ints, Ints]:
    """One row per spell, and for each record the row of the first spell of the life it describes."""
    flags = (_STARTS_DAY, _RESELLER, _LATER_RETURN)
    steps = [Step(Action(token & 7), *(bool(token & flag) for flag in flags)) for token in pattern]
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


def _plan(histories: _Histories, part: Part) -> tuple[dict[str, Ints], Ints]:
    """The spells of all histories, with records named by entry."""
    buffers = [None, pa.py_buffer(histories.offsets), pa.py_buffer(histories.tokens)]
    patterns = pa.Array.from_buffers(pa.large_binary(), len(histories.known_from), buffers).dictionary_encode()
    pattern_of = patterns.indices.to_numpy()
    rules = (part.repairable, part.missing_install == "assume")
    spells, describes = zip(*(_pattern_plan(p, *rules) for p in patterns.dictionary.to_pylist()), strict=True)

    def gather(templates: tuple[Ints, ...]) -> tuple[Ints, Ints]:
        sizes = np.array([len(template) for template in templates])
        history, position = _spread(sizes[pattern_of])
        return history, (np.cumsum(sizes) - sizes)[pattern_of][history] + position

    history, index = gather(spells)
    columns = zip(_PLAN_COLUMNS.split(), np.concatenate(spells).T, strict=True)
    plan = {name: column[index] for name, column in columns}
    for name in ("opened_by", "placed_by", "closed_by", "shipment", "first_install"):
        plan[name] = np.where(plan[name] == NO_RECORD, NO_RECORD, plan[name] + histories.offsets[history])
    plan["history"] = history

    entry_history, index = gather(describes)
    described = np.concatenate(describes)[index]
    first_spell = np.append(0, np.cumsum(np.bincount(history)))[entry_history]
    return plan, np.where(described == NO_RECORD, NO_RECORD, described + first_spell)


def _with_costs_of_second_reports(costs: pa.Array, failure: Ints, actions: pa.Table, histories: _Histories) -> pa.Array:
    """Add to each spell's cost what the further reports of its failure cost. An equal cost is the same one again."""
    if actions["cost"].null_count == len(actions):
        return costs
    spells, action = np.flatnonzero(failure != NO_RECORD), histories.tokens & 7
    reports = np.flatnonzero((action >= Action.PPFAIL) & (action <= Action.FAIL))
    if len(reports) == len(spells):
        return costs
    spells = spells[np.argsort(failure[spells])]
    spell = spells[(np.searchsorted(failure[spells], reports, side="right") - 1).clip(min=0)]
    charges = pa.table({"spell": spell, "cost": actions["cost"].take(histories.row[reports])})
    totals = charges.group_by(["spell", "cost"]).aggregate([]).group_by("spell").aggregate([("cost", "sum")])
    return (
        totals["cost_sum"].take(pc.index_in(np.arange(len(failure)), totals["spell"].combine_chunks())).combine_chunks()
    )


def _fill_in(actions: pa.Table, histories: _Histories, plan: dict[str, Ints], describes: Ints, part: Part) -> pa.Table:
    first, assumed, outcome = plan["first"] == 1, plan["assumed"] == 1, plan["outcome"]
    head = np.flatnonzero(first)[np.cumsum(first) - 1]  # the first spell of each spell's life
    failed = outcome >= Outcome.FAIL

    def take(column: str, entries: Ints) -> pa.Array:
        if actions[column].null_count == len(actions):
            return pa.nulls(len(entries), actions[column].type)
        return actions[column].chunk(0).take(pa.array(histories.row[entries], mask=entries == NO_RECORD))

    def of_life(column: str) -> pa.Array:
        """The first value among the records that describe the life."""
        if actions[column].null_count == len(actions):
            return pa.nulls(len(first), actions[column].type)
        given = (describes != NO_RECORD) & pc.is_valid(actions[column]).to_numpy()[histories.row]
        entries = np.flatnonzero(given)
        earliest = entries[np.diff(describes[entries], prepend=NO_RECORD) != 0]
        source = np.full(len(first), NO_RECORD)
        source[describes[earliest]] = earliest
        return take(column, source[head])

    def differs(column: str) -> Bools:
        unequal = pc.not_equal(take(column, plan["placed_by"]), take(column, plan["closed_by"]))
        return failed & pc.fill_null(unequal, False).to_numpy(zero_copy_only=False)

    start = histories.day[plan["opened_by"]]
    end = np.where(plan["closed_by"] == NO_RECORD, FOREVER, histories.day[plan["closed_by"]])
    recorded_days = np.where(assumed | (end == FOREVER), 0, end - start)
    days_before = np.cumsum(recorded_days) - recorded_days
    is_last = np.append(first[1:], True)

    prior_hours = pc.fill_null(of_life("prior_hours"), 0.0).to_numpy()
    shipped, installed = plan["shipment"] != NO_RECORD, plan["first_install"] != NO_RECORD
    prior_days = np.floor(prior_hours / part.hours_per_day + 0.5).astype(np.int64)
    ship_day = np.where(shipped, histories.day[plan["shipment"]], start[head] - prior_days)
    delay = start - ship_day
    shows_delay = first & shipped & installed & (plan["opened_by"] == plan["first_install"]) & (delay >= 0)

    mismatches = Finding.OTHER_SITE.value * differs("site_id")
    mismatches |= Finding.OTHER_PARENT.value * differs("parent_serial")
    of_records = np.append(_findings(actions)[histories.row], 0)  # the last is that of no record
    mismatches |= of_records[plan["opened_by"]] | of_records[plan["closed_by"]]
    findings = plan["findings"] | np.bitwise_or.reduceat(mismatches, np.flatnonzero(first))[np.cumsum(first) - 1]
    is_of_lot = (findings & Finding.COUNTED) > 0  # whose install is only the day from which it is observed
    shows_delay &= ~is_of_lot

    first_site = of_life("site_id")
    placed_by_shipment = plan["placed_by"] == plan["shipment"]
    failure = np.where(failed, plan["closed_by"], NO_RECORD)
    reported = day_numbers(take("reported_date", failure))
    units = units_of(actions)[histories.row[plan["opened_by"]]]
    service = {name: take(name, failure) for name in SERVICE_SUMS if name in actions.column_names}
    service["cost"] = _with_costs_of_second_reports(service["cost"], failure, actions, histories)
    service |= {"timed": pc.is_valid(service["downtime_hours"]), "costed": pc.is_valid(service["cost"])}
    service = {
        name: pc.multiply(values.cast(pa.float64()), units) if values.type == pa.bool_() else values
        for name, values in service.items()
    }
    built = day_numbers(of_life("build_date"))
    at_end, of_survivor = take("usage", plan["closed_by"]), pc.if_else(is_last, of_life("last_usage"), None)
    usage = pc.subtract(pc.coalesce(at_end, of_survivor), pc.fill_null(take("usage", plan["first_install"]), 0.0))
    is_read = pc.fill_null(pc.greater(usage, 0), False)  # a zero stands for a blank more often than not
    read_on = np.where(pc.is_valid(at_end), end, day_numbers(of_life("last_read")) + 1)
    columns = {
        "report_delay": np.where(reported == NONE, NONE, np.maximum(reported - end, 0)),
        "serial_number": take("serial_number", plan["opened_by"]),
        "known_from": histories.known_from[plan["history"]],
        "known_until": histories.known_until[plan["history"]],
        "ship_month": np.where(shipped | installed, months_of(ship_day), NONE),
        "install_month": np.where(assumed[head], NONE, months_of(np.where(is_of_lot, ship_day, start[head]))),
        "start": start,
        "end": end,
        "resumes": np.where(outcome == Outcome.REMOVED, np.where(is_last, FOREVER, np.roll(start, -1)), FOREVER),
        "assumed_from": np.where(assumed[head], start[head], NONE),
        "assumed_until": np.where(assumed[head], end[head], NONE),
        "days_before": days_before - days_before[head],
        "prior_hours": prior_hours,
        "outcome": outcome,
        "first": first,
        "intact": plan["intact"] == 1,
        "findings": np.where(first, findings, 0),
        "reason": take("reason", failure),
        "site_id": pc.if_else(placed_by_shipment, first_site, take("site_id", plan["placed_by"])),
        "first_site_id": first_site,
        "parent_serial": take("parent_serial", plan["placed_by"]),
        "parent_part": of_life("parent_part"),
        "ship_day": np.where(shipped | installed, ship_day, NONE),
        "ship_days": np.where(shipped | installed, ship_day, NONE) * units,
        "build_month": np.where(built == NONE, NONE, months_of(np.where(built == NONE, start, built))),
        "usage": pc.if_else(is_read, usage, None),
        "usage_day": pc.if_else(is_read, read_on, None),
        "comment": take("comment", failure),
        "case_number": take("case_number", failure),
        "no_defect": pc.fill_null(take("no_defect_found", failure), False),
        "units": units,
        "delay_days": np.where(shows_delay, delay, 0),
        "delay_units": shows_delay.astype(np.int64),
    } | {name: of_life(name) for name in OF_SHIPMENTS}
    columns |= {name: pc.fill_null(values, 0.0) for name, values in service.items()}
    spells = pa.table(columns).select(UNIT_SPELLS.names).cast(UNIT_SPELLS)
    for name in own_names(actions):
        spells = spells.append_column(OWN + name, of_life(OWN + name))
    for name in own_names(actions, OF_FAILURE):
        spells = spells.append_column(OF_FAILURE + name, take(OF_FAILURE + name, failure))
    return spells.append_column(MEMBER, take(MEMBER, plan["opened_by"])) if MEMBER in actions.column_names else spells
