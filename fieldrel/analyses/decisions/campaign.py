"""The units that a retrofit campaign would visit: those that may still have a problem, each once."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldrel.analyses.costs.terms import warranty_length
from fieldrel.analyses.forecasts.components.originals import spares_are_sound
from fieldrel.analyses.forecasts.components.products import further_cover
from fieldrel.analyses.population.ages import holds_original
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.units.lists import iso_dates, unit_table, with_own_columns
from fieldrel.analyses.population.watching.warranty import CALENDAR_MONTH
from fieldrel.analyses.problems.problem import Problem
from fieldrel.arrays import Floats, Ints
from fieldrel.errors import NotFoundError
from fieldrel.ledger.actions.returns import UNNAMED
from fieldrel.ledger.codes import NONE, Outcome
from fieldrel.ledger.columns import site_values
from fieldrel.ledger.components.sockets import PRODUCT
from fieldrel.ledger.quantities.dealing import OF_A_LOT
from fieldrel.ledger.spells import Spells

COUNTED = "(counted)"  # in place of the serial number, for units that are known only as a quantity


@dataclass(frozen=True)
class Campaign:
    """The units to visit, with a row for each serial number or counted lot. For a component they are machines."""

    spells: Spells  # one of each row's, which gives its dates and dimensions
    units: Ints
    pieces: Ints  # to be replaced in them, which are more where a machine has several sockets
    warranty_ends: Floats  # the first day that is not covered, or NaN if the part has no warranty


def warranty_of(part: Population) -> float | None:
    """Return the months of a part's warranty, or None if it has none on record."""
    try:
        return warranty_length(part)
    except NotFoundError:
        return warranty.months if (warranty := part.gaps[0].warranty) else None


def campaign(population: Population, problems: tuple[Problem, ...]) -> Campaign:
    """Gather one part's units that lie in any of these problems, and are in service or still to be installed.

    A socket that has had a sound spare is left out, and so is a machine with no other.
    """
    spells = population.unit_spells()
    spells = spells.where((spells.outcome <= Outcome.UNUSED) & (spells.units > 0) & spells.in_cohort)
    is_suspect = np.zeros(len(spells), dtype=bool)
    for problem in problems:
        is_cured = ~holds_original(spells) if spares_are_sound(population, problem) else False
        is_suspect |= problem.where.holds(spells) & ~np.asarray(is_cured)
    if population.members[0].is_sockets and is_suspect.any():
        rows, units, pieces = _machines(population, spells, spells.units * is_suspect)
        spells = spells.taken(rows)
    else:
        spells = spells.where(is_suspect)
        units = pieces = spells.units
    return Campaign(spells, units, pieces, _warranty_ends(population, spells))


def _machines(population: Population, sockets: Spells, suspects: Ints) -> tuple[Ints, Ints, Ints]:
    """Return a row of each machine or counted lot that has suspect sockets, with its machines and those sockets."""
    is_component = bool(population.members[0].holdings)
    names = (PRODUCT, "serial_number") if is_component else ("parent_serial",)
    keys = pd.DataFrame({name: sockets.label(name).to_pandas() for name in names})
    # Counted machines have no serial number. A row of those is alike in everything, and stands for itself.
    keys["lot"] = np.where(keys[names[-1]].isna(), np.arange(len(keys)), -1)
    machine = keys.groupby(list(keys), dropna=False, sort=False).ngroup().to_numpy()
    pieces = np.bincount(machine, suspects).astype(np.int64)
    machines = (
        np.bincount(machine, sockets.units / sockets.numbers("sockets")) if is_component else np.ones(len(pieces))
    )
    rows, kept = np.unique(machine, return_index=True)[1], pieces > 0
    return rows[kept], np.maximum(machines.round(), 1).astype(np.int64)[kept], pieces[kept]


def _warranty_ends(population: Population, spells: Spells) -> Floats:
    """Return the first day on which each spell's unit is out of warranty, or NaN if the part has no warranty."""
    if (months := warranty_of(population)) is None or not len(spells):
        return np.full(len(spells), np.nan)
    warranty = population.gap_findings[0].warranty(months)
    ends = warranty.ends(spells, in_whole_months=population.in_whole_months)
    if population.members[0].holdings:
        ends = ends + CALENDAR_MONTH * further_cover(population, spells, warranty, is_standard_warranty=True)
    return ends


def campaign_list(population: Population, visits: Campaign) -> pd.DataFrame:
    """Return the campaign's units as a table, each at its present site."""
    spells, ends = visits.spells, visits.warranty_ends
    table = unit_table(spells, pieces=visits.pieces, warranty_end=iso_dates(np.nan_to_num(ends - 1, nan=NONE)))
    for name in ("address", "country"):
        table[name] = site_values(spells.label("site_id"), population.snapshot.sites, name).to_pandas()
    table["parent_serial"] = spells.label("parent_serial").to_pandas()
    if population.members[0].is_sockets and not population.members[0].holdings:
        table["serial_number"] = table["parent_serial"]
    table = with_own_columns(table, spells).assign(units=visits.units).drop(columns="part_number")
    # The ledger makes up a name for each counted unit that has had a return, which would mean nothing in the field.
    is_counted = table["serial_number"].str.startswith((UNNAMED, OF_A_LOT), na=True)
    if is_counted.any():
        alike = table.columns.drop(["units", "pieces"]).tolist()
        lots = table[is_counted].assign(serial_number=COUNTED).groupby(alike, dropna=False, as_index=False).sum()
        table = pd.concat([table[~is_counted], lots])
    return table.sort_values(["site_id", "ship_date", "serial_number"], ignore_index=True)
