"""Where systems come from: as imported, or from parent serial numbers, or a repairable part's own units."""

import dataclasses

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.analyses.population.ages import operating_ages
from fieldrel.analyses.population.assumptions import basis_notes, gaps_in_brief
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.report_delay import filling_in_note
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.systems.fleets import Fleet
from fieldrel.analyses.systems.imported_watch import ImportedWatch
from fieldrel.analyses.systems.machines import fleet_of_machines
from fieldrel.analyses.systems.service import ServicePeriods
from fieldrel.dates import day_number, last_day
from fieldrel.errors import NotFoundError
from fieldrel.ledger.actions.planned import work_of
from fieldrel.ledger.arrow import day_numbers, is_true
from fieldrel.ledger.codes import NONE, Outcome
from fieldrel.ledger.spells import Spells
from fieldrel.records import REPLACEMENTS, SYSTEMS
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import counted, listed

NO_SYSTEMS = (
    "There are no systems to show. Import the kinds systems and replacements, give the installs a parent serial "
    "number, or mark a part as repairable."
)


def fleet_names(snapshot: Snapshot) -> list[str]:
    """Return the names of the parts that can be analysed as a fleet of repairable systems.

    Such a part has imported records of systems, or units with parent serial numbers, or is repairable, as a
    component's sockets are, and not recorded in whole months.
    """
    of_units = [
        name
        for name, part in snapshot.parts.items()
        if part.has_parents or (part.settings.repairable and not part.settings.in_whole_months)
    ]
    return list(dict.fromkeys([*sorted(snapshot.system_parts), *of_units]))


def fleet(snapshot: Snapshot, name: str, selection: Selection, *, all_singly: bool = False) -> Fleet:
    """Return one part's systems and their replacements, or raise NotFoundError if it has none in service.

    Like machines that hold a component may share a row, unless they are wanted `all_singly`.
    """
    if name not in fleet_names(snapshot):
        raise NotFoundError(
            f"{name} has no systems. Those that do: {listed(fleet_names(snapshot), most=10) or 'none'}."
        )
    own = dataclasses.replace(selection.with_values("family"), parts=(name,), pool=False)

    def build() -> Fleet:
        """Build the fleet from imported systems or from the part's units, and refuse one that has never run."""
        if name in snapshot.components:
            found = _of_component(populations(snapshot, own)[0], all_singly)
        elif name in snapshot.system_parts:
            found = _imported_fleet(snapshot, name, own)
        else:
            found = _fleet_from_units(populations(snapshot, own)[0])
        if not (found.systems["end"] > 0).any():
            raise NotFoundError(f"No system of {name} had been in service, and watched, by then.")
        return found

    return snapshot.cached(("fleet", own, all_singly and name in snapshot.components), build)


def _of_component(population: Population, all_singly: bool) -> Fleet:
    """Build the fleet of the machines that hold a component, with what its figures rest on."""
    found, spells = fleet_of_machines(population, all_singly=all_singly), population.lives
    strays = int(spells.units @ (population.returned(spells) & (spells.outcome == Outcome.FAIL))) - len(found.failures)
    notes = (*basis_notes(population), *filling_in_note(population), *_unwatched_note(strays))
    return dataclasses.replace(found, notes=notes, basis=gaps_in_brief(population))


def _frame(table: pa.Table, *dates: str) -> pd.DataFrame:
    """Convert stored records to a frame, with the named date columns as day numbers."""
    frame = table.drop_columns(list(dates)).to_pandas().rename(columns={"parent_serial": "system"})
    return frame.assign(**{name: day_numbers(table[name]) for name in dates})


def _imported_fleet(snapshot: Snapshot, name: str, selection: Selection) -> Fleet:
    """Build a fleet from imported records of systems and replacements."""
    assert snapshot.records_through
    through = min(
        day_number(snapshot.records_through), np.inf if selection.as_of is None else last_day(selection.as_of)
    )
    periods = _frame(snapshot.system_records(SYSTEMS, name), "install_date", "removal_date", "observed_from").rename(
        columns={"install_date": "start", "parent_part": "machine_type"}
    )
    periods["stop"] = (
        periods["removal_date"].where(periods["removal_date"] != NONE, through + 1).clip(periods["start"], through + 1)
    )
    periods["pace"] = periods["hours_per_day"].fillna(24) / 24
    replacements = snapshot.system_records(REPLACEMENTS, name)
    swaps = _frame(replacements, "date").rename(columns={"date": "day"})
    swaps = swaps.assign(planned=is_true(pc.is_valid(work_of(replacements))))[swaps["day"] <= through]
    failures, planned = swaps[~swaps["planned"]], swaps[swaps["planned"]]
    service = ServicePeriods(periods[periods["start"] <= through])
    watch = ImportedWatch(
        service, failures, snapshot.settings[name], int(through), day_number(snapshot.records_through)
    )
    if reasons := selection.values("reason"):
        failures = failures[failures["reason"].isin(reasons)]
    is_watched = watch.sees(failures)
    found = service.fleet(name, failures[is_watched], watch.windows())
    ignored = [dimension for dimension, _ in selection.where if dimension != "reason"]
    notes = [*watch.notes, *found.notes, *_unwatched_note(int((~is_watched).sum()))]
    if len(planned):
        notes.append(f"Not counted as failures: {counted(len(planned), 'planned replacement')}.")
        found = dataclasses.replace(found, planned=service.fleet(name, planned, watch.windows()).failures)
    if ignored:
        notes.append(f"These systems have no {listed(ignored)}, so that filter does not apply.")
    return dataclasses.replace(found, notes=tuple(notes), basis=watch.basis)


def _unwatched_note(replacements: int) -> list[str]:
    """Return a caveat on how many replacements fell outside the watched time, if any did."""
    if not replacements:
        return []
    return [f"Left out: {counted(replacements, 'replacement')} outside the time that was watched."]


def _fleet_from_units(population: Population) -> Fleet:
    """Build a fleet from a part's spells: a system is a parent serial number, or a repairable unit."""
    spells = population.unit_spells()
    by_parent = population.members[0].has_parents and not population.repairable
    if not by_parent and (spells.units > 1).any():
        raise NotFoundError(
            f"Some units of {population.title} are known only as quantities, so they cannot be followed as systems."
        )
    labels = spells.labels.select(["parent_serial", "serial_number", "parent_part", "no_defect_found"]).to_pandas()
    rows = pd.DataFrame(
        {
            "start": spells.start,
            "stop": spells.end,
            "pace": spells.hours_per_day / 24,
            "machine_type": labels["parent_part"],
        }
    )
    rows["prior"] = 0.0 if by_parent else spells.entry_age * rows["pace"]
    rows["system"] = labels["parent_serial" if by_parent else "serial_number"]
    counts = population.counted(spells) & (spells.outcome == Outcome.FAIL)
    failures = pd.DataFrame(
        {"system": rows["system"], "day": spells.end, "socket": None, "no_defect_found": labels["no_defect_found"] > 0}
    )[counts]
    every_spell, rows = rows, rows[rows["system"].notna() & ((rows["stop"] > rows["start"]) | counts)]

    # A system has as many sockets as it has held components at once, and is up while it holds any.
    changes = pd.concat([rows.assign(day=rows["start"], change=1), rows.assign(day=rows["stop"], change=-1)])
    daily = changes.groupby(["system", "day"], as_index=False).agg(
        change=("change", "sum"), **{name: (name, "first") for name in ("pace", "machine_type", "prior")}
    )
    daily["sockets"] = daily.groupby("system")["change"].cumsum()
    daily["stop"] = daily.groupby("system")["day"].shift(-1)
    service = ServicePeriods(daily[daily["sockets"] > 0].rename(columns={"day": "start"}))
    windows = None
    if population.gaps[0].hide_time or rows["prior"].any():
        watched = _watched_stretches(population, spells, every_spell, service)
        if by_parent:
            windows = service.in_ages(_watched_socket_shares(watched, service))
        else:
            windows, failures = _without_shelf_time(watched, failures, service)
    found = service.fleet(population.name, failures, windows)
    strays = int(((spells.outcome == Outcome.FAIL) & ~spells.is_watched & every_spell["system"].notna()).sum())
    notes = (*basis_notes(population), *filling_in_note(population), *found.notes, *_unwatched_note(strays))
    found = dataclasses.replace(found, notes=notes, basis=gaps_in_brief(population))
    if not by_parent:
        return found
    ages = operating_ages(population, spells.where(labels["parent_serial"].notna().to_numpy()))
    lives = pd.DataFrame({"age": ages.exit, "failed": ages.failed, "count": ages.units, "entry": ages.entry})
    return dataclasses.replace(found, lives=lives)


def _watched_stretches(
    population: Population, spells: Spells, rows: pd.DataFrame, service: ServicePeriods
) -> pd.DataFrame:
    """Tabulate the ranges of days in which each unit's failure would have been recorded, with its system.

    The column `wait` is the time that the unit spent on the shelf before use, in operating days.
    """
    watched = population.watched(spells)
    of = watched.spell
    wait = (watched.start - spells.start[of]) - (watched.start_age - spells.start_age[of])
    columns = {"start": watched.start, "stop": watched.end, "weight": watched.units, "first": spells.first[of]}
    table = rows[["system", "pace"]].iloc[of].reset_index(drop=True).assign(**columns)
    return table.assign(wait=wait * table["pace"])[table["system"].isin(service.systems.index)]


def _without_shelf_time(
    watched: pd.DataFrame, failures: pd.DataFrame, service: ServicePeriods
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the observed ranges of age less each unit's wait on the shelf, and the failures with that wait.

    The failures get the unit's expected wait as a column, to be taken off their ages later.
    """
    first = watched[watched["first"]]
    expected = (first["wait"] * first["weight"]).groupby(first["system"]).sum()
    wait = watched["wait"].where(watched["first"], watched["system"].map(expected).fillna(0))
    return service.in_ages(watched.assign(wait=wait)), failures.assign(wait=failures["system"].map(expected).fillna(0))


def _watched_socket_shares(watched: pd.DataFrame, service: ServicePeriods) -> pd.DataFrame:
    """Return stretches of days for each system, weighted by the share of its components that is watched."""
    turns = [
        frame[["system"]].assign(start=frame[day], **{name: sign * frame[name]})
        for frame, name in ((watched, "weight"), (service.periods, "sockets"))
        for day, sign in (("start", 1), ("stop", -1))
    ]
    held = pd.concat(turns).groupby(["system", "start"]).sum().groupby("system").cumsum().reset_index()
    held["stop"] = held.groupby("system")["start"].shift(-1)
    held = held[held["sockets"] > 0]
    return held.assign(weight=(held["weight"] / held["sockets"]).round(9))
