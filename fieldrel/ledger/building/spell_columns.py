"""Fills in the spell table with dates, labels and amounts, once the rules have said which records make each spell."""

from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Ints
from fieldrel.dates import months_of
from fieldrel.dimensions import OF_SHIPMENTS
from fieldrel.ledger.actions.parts_used import PARTS_USED
from fieldrel.ledger.actions.planned import work_numbers
from fieldrel.ledger.arrow import day_numbers, is_true, units_of
from fieldrel.ledger.building.histories import ACTION_BITS, Histories, findings_of
from fieldrel.ledger.building.rules import NO_RECORD
from fieldrel.ledger.codes import FOREVER, NONE, Action, Finding, Outcome
from fieldrel.ledger.columns import SERVICE_SUMS, UNIT_SPELLS
from fieldrel.ledger.members import MEMBER
from fieldrel.own_columns import OF_FAILURE, OWN, own_names

_Values: TypeAlias = np.ndarray | pa.Array


class SpellColumns:
    """Works out the columns of the spell table, by looking up the records that the rules chose for each spell."""

    def __init__(self, actions: pa.Table, histories: Histories, plan: dict[str, Ints], life_of_entry: Ints) -> None:
        self.actions, self.histories, self.plan, self.life_of_entry = actions, histories, plan, life_of_entry
        self.is_first = plan["first"] == 1
        self.first_spells = np.flatnonzero(self.is_first)  # one for each life
        self.life = np.cumsum(self.is_first) - 1
        self.first_of_life = self.first_spells[self.life]
        self.is_last = np.append(self.is_first[1:], True)
        self.failed = plan["outcome"] >= Outcome.FAIL
        # A spell that is closed by no record picks the 0 at the end.
        self.work = np.append(work_numbers(actions)[histories.row], 0)[plan["closed_by"]]
        self.failure = np.where(self.failed, plan["closed_by"], NO_RECORD)
        self.returned = np.where(self.work > 0, plan["closed_by"], self.failure)  # also as planned
        self.start = histories.day[plan["opened_by"]]
        self.end = np.where(plan["closed_by"] == NO_RECORD, FOREVER, histories.day[plan["closed_by"]])
        self.units = units_of(actions)[histories.row[plan["opened_by"]]]

    def table(self, hours_per_day: float) -> pa.Table:
        """Return the spells with the columns of `UNIT_SPELLS`, then the company's own columns and `MEMBER`."""
        findings = self._findings_of_life()
        columns = {
            **self._spell_columns(),
            **self._birth_columns(hours_per_day, is_of_lot=(findings & Finding.COUNTED) > 0),
            **self._warranty_columns(),
            **self._label_columns(),
            **self._failure_columns(),
            **self._service_sums(),
            **self._usage_columns(),
            "findings": np.where(self.is_first, findings, 0),
        }
        spells = pa.table(columns).select(UNIT_SPELLS.names).cast(UNIT_SPELLS)
        for name in own_names(self.actions):
            spells = spells.append_column(OWN + name, self._of_life(OWN + name))
        for name in own_names(self.actions, OF_FAILURE):
            spells = spells.append_column(OF_FAILURE + name, self._take(OF_FAILURE + name, self.returned))
        if MEMBER in self.actions.column_names:
            spells = spells.append_column(MEMBER, self._take(MEMBER, self.plan["opened_by"]))
        return spells

    def _take(self, column: str, entries: Ints) -> pa.Array:
        """Return a column's value in each of these records, with a blank for NO_RECORD."""
        values = self.actions[column]
        if values.null_count == len(values):
            return pa.nulls(len(entries), values.type)
        return values.chunk(0).take(pa.array(self.histories.row[entries], mask=entries == NO_RECORD))

    def _of_life(self, column: str) -> pa.Array:
        """Return for each spell the first value of a column among the records that describe the spell's life."""
        values = self.actions[column]
        if values.null_count == len(values):
            return pa.nulls(len(self.is_first), values.type)
        has_value = pc.is_valid(values).to_numpy()[self.histories.row]
        entries = np.flatnonzero((self.life_of_entry != NO_RECORD) & has_value)
        earliest = entries[np.diff(self.life_of_entry[entries], prepend=NO_RECORD) != 0]
        source = np.full(len(self.is_first), NO_RECORD)
        source[self.life_of_entry[earliest]] = earliest
        return self._take(column, source[self.first_of_life])

    def _failed_elsewhere(self, column: str) -> Bools:
        """Mark the spells whose failure names another site, or parent, than the record that placed the unit."""
        differs = pc.not_equal(self._take(column, self.plan["placed_by"]), self._take(column, self.plan["closed_by"]))
        return self.failed & is_true(differs)

    def _findings_of_life(self) -> Ints:
        """Return for each spell all the findings of its life: those of the rules, and those of the life's records."""
        of_spell = Finding.OTHER_SITE.value * self._failed_elsewhere("site_id")
        of_spell |= Finding.OTHER_PARENT.value * self._failed_elsewhere("parent_serial")
        of_entry = np.append(findings_of(self.actions)[self.histories.row], 0)  # NO_RECORD picks the 0 at the end
        of_spell |= of_entry[self.plan["opened_by"]] | of_entry[self.plan["closed_by"]]
        return np.asarray(self.plan["findings"] | np.bitwise_or.reduceat(of_spell, self.first_spells)[self.life])

    def _spell_columns(self) -> dict[str, _Values]:
        """Return the columns that say when each spell ran, how it ended, and in which months it was known so."""
        plan, start, end, first = self.plan, self.start, self.end, self.first_of_life
        is_assumed = plan["assumed"] == 1
        recorded_days = np.where(is_assumed | (end == FOREVER), 0, end - start)
        days_before = np.cumsum(recorded_days) - recorded_days
        is_resumed = (plan["outcome"] == Outcome.REMOVED) & ~self.is_last
        return {
            "known_from": self.histories.known_from[plan["history"]],
            "known_until": self.histories.known_until[plan["history"]],
            "start": start,
            "end": end,
            "resumes": np.where(is_resumed, np.roll(start, -1), FOREVER),
            "assumed_from": np.where(is_assumed[first], start[first], NONE),
            "assumed_until": np.where(is_assumed[first], end[first], NONE),
            "days_before": days_before - days_before[first],
            "outcome": plan["outcome"],
            "work": self.work,
            "first": self.is_first,
            "intact": plan["intact"] == 1,
            "units": self.units,
        }

    def _birth_columns(self, hours_per_day: float, is_of_lot: Bools) -> dict[str, _Values]:
        """Return the columns that say when each spell's unit was built, shipped and first installed.

        The install of a unit from a counted lot is only the day from which the lot is observed. It therefore gives
        neither an install month nor a delay.
        """
        plan, first_start = self.plan, self.start[self.first_of_life]
        is_shipped, is_installed = plan["shipment"] != NO_RECORD, plan["first_install"] != NO_RECORD
        in_cohort = is_shipped | is_installed
        prior_hours = pc.fill_null(self._of_life("prior_hours"), 0.0).to_numpy()
        prior_days = np.floor(prior_hours / hours_per_day + 0.5).astype(np.int64)
        ship_day = np.where(is_shipped, self.histories.day[plan["shipment"]], first_start - prior_days)
        known_ship_day = np.where(in_cohort, ship_day, NONE)

        install_month = months_of(np.where(is_of_lot, ship_day, first_start))
        delay = self.start - ship_day
        starts_with_install = self.is_first & is_installed & (plan["opened_by"] == plan["first_install"])
        shows_delay = starts_with_install & is_shipped & (delay >= 0) & ~is_of_lot
        build_day = day_numbers(self._of_life("build_date"))
        is_built = build_day != NONE
        return {
            "build_month": np.where(is_built, months_of(np.where(is_built, build_day, self.start)), NONE),
            "ship_month": np.where(in_cohort, months_of(ship_day), NONE),
            "ship_day": known_ship_day,
            "ship_days": known_ship_day * self.units,
            "install_month": np.where(plan["assumed"][self.first_of_life] == 1, NONE, install_month),
            "prior_hours": prior_hours,
            "delay_days": np.where(shows_delay, delay, 0),
            "delay_units": shows_delay.astype(np.int64),
        }

    def _warranty_columns(self) -> dict[str, _Values]:
        """Return the day on which each spell's unit was sold, and the first day after its own warranty."""
        last_covered, sold = (self._of_life(name).cast(pa.int32()) for name in ("warranty_end", "sale_date"))
        return {"warranty_end": pc.add(last_covered, 1), "sale_day": sold}

    def _label_columns(self) -> dict[str, _Values]:
        """Return the columns that name each spell's unit, its origin, and the site and parent where it ran."""
        placed_by, first_site = self.plan["placed_by"], self._of_life("site_id")
        return {
            "serial_number": self._take("serial_number", self.plan["opened_by"]),
            "site_id": pc.if_else(placed_by == self.plan["shipment"], first_site, self._take("site_id", placed_by)),
            "first_site_id": first_site,
            "parent_serial": self._take("parent_serial", placed_by),
            **{name: self._of_life(name) for name in ("parent_part", *OF_SHIPMENTS)},
        }

    def _failure_columns(self) -> dict[str, _Values]:
        """Return the columns that describe the return that ended each spell, such as its reason and report delay."""
        reported = day_numbers(self._take("reported_date", self.failure))
        return {
            "report_delay": np.where(reported == NONE, NONE, np.maximum(reported - self.end, 0)),
            "no_defect": pc.fill_null(self._take("no_defect_found", self.failure), False),
            **{name: self._take(name, self.returned) for name in ("reason", "comment", "case_number", PARTS_USED)},
        }

    def _service_sums(self) -> dict[str, _Values]:
        """Return the amounts that add up over returns, such as cost and downtime. A yes counts once for each unit."""
        given = {name: self._take(name, self.returned) for name in SERVICE_SUMS if name in self.actions.column_names}
        given["cost"] = _with_costs_of_second_reports(given["cost"], self.returned, self.actions, self.histories)
        given |= {"timed": pc.is_valid(given["downtime_hours"]), "costed": pc.is_valid(given["cost"])}
        sums = {}
        for name, values in given.items():
            amounts = pc.multiply(values.cast(pa.float64()), self.units) if values.type == pa.bool_() else values
            sums[name] = pc.fill_null(amounts, 0.0)
        return sums

    def _usage_columns(self) -> dict[str, _Values]:
        """Return each spell's usage since the first install, such as miles or cycles, and the day it was read."""
        at_end = self._take("usage", self.plan["closed_by"])
        of_survivor = pc.if_else(self.is_last, self._of_life("last_usage"), None)
        at_install = pc.fill_null(self._take("usage", self.plan["first_install"]), 0.0)
        usage = pc.subtract(pc.coalesce(at_end, of_survivor), at_install)
        is_read = pc.fill_null(pc.greater(usage, 0), False)  # a zero stands for a blank more often than not
        read_on = np.where(pc.is_valid(at_end), self.end, day_numbers(self._of_life("last_read")) + 1)
        return {"usage": pc.if_else(is_read, usage, None), "usage_day": pc.if_else(is_read, read_on, None)}


def _with_costs_of_second_reports(costs: pa.Array, failure: Ints, actions: pa.Table, histories: Histories) -> pa.Array:
    """Add to each spell's cost the costs in any further reports of the same failure.

    A report with an equal cost is taken as the same charge again, and adds nothing.
    """
    if actions["cost"].null_count == len(actions):
        return costs
    spells, action = np.flatnonzero(failure != NO_RECORD), histories.tokens & ACTION_BITS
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
