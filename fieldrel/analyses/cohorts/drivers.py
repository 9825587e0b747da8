"""Where in a ship month its failures are concentrated, and the units there that are still in service."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy  # scipy.stats is slow to load, and this way only loads when it is used
from scipy import special

from fieldrel.analyses.cohorts.one_ship_month import row_and_baseline, spells_of, split
from fieldrel.analyses.cohorts.ship_months import ship_months
from fieldrel.analyses.population.counts.cohort_grid import grid_within
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.units.lists import iso_dates, unit_table, with_own_columns
from fieldrel.analyses.problems.outcomes import is_an_outcome
from fieldrel.analyses.result import Result
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import month_key
from fieldrel.dimensions import DIMENSIONS, OF_SHIPMENTS, OF_UNITS, PROMINENT, dimension_named
from fieldrel.ledger.codes import Outcome
from fieldrel.ledger.columns import site_values
from fieldrel.ledger.spells import NOT_RECORDED, Spells
from fieldrel.stats.arguments import ratio
from fieldrel.stats.life.nonparametric import number_at_risk
from fieldrel.stats.rates.poisson import poisson_tail
from fieldrel.wording import figure, listed

# How a unit was built. These are also tested as a pair, and a value that a whole lot shares can be new.
BUILD = tuple(name for name in OF_SHIPMENTS if name in PROMINENT)
SIGNIFICANCE = 0.05  # a value stands out under this p-value, after allowing for the number of comparisons
NEW_SHARE = 0.25  # a value that a whole lot shares is new if under this share of the other lots' units have it
RAISED_MARGIN = 1.3  # a plant shares in a lot's excess if it is clearly above this many times its expected failures
_COLUMNS = ["dimension", "value", "units", "observed", "expected", "p_value", "filters"]


@dataclass(frozen=True)
class Drivers(Result):
    """The plants, customers, reasons and so on of one ship month, ranked by how much they stand out."""

    leading: dict[str, str]  # the filters that select the first driver's units, if any stands out


@remembered
def drivers(population: Population, ship_month: int) -> Drivers:
    """Rank the plants, revisions, customers and reasons in which a ship month's failures are concentrated.

    Each value of units is tested against the rest of the same ship month, and each reason against its share in the
    other ship months. `expected` is from the other ship months. The p-values allow for the number of comparisons.
    """
    lot = ship_months(population).table.iloc[row_and_baseline(population, ship_month)[1]]
    of_failures = [name for name in population.dimensions if population.describes_failures(name)]
    rows = [
        *_of_units(population, ship_month, float(lot["p_value"])),
        *(row for name in of_failures for row in _of_failures(population, ship_month, name)),
    ]
    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"p_value": float, "expected": float, "observed": int})
    # Allow for the number of comparisons. An own column with thousands of values must not hide a bad plant.
    is_own = table["dimension"].isin(population.snapshot.own_columns)
    usual_comparisons = (~is_own).sum()
    own_comparisons = table.groupby("dimension")["value"].transform("size") * table["dimension"].nunique()
    comparisons = own_comparisons.clip(lower=usual_comparisons).where(is_own, usual_comparisons)
    table["p_value"] = np.minimum(table["p_value"] * comparisons, 1)
    table["of_failures"] = table["dimension"].isin(of_failures)
    table["stands_out"] = table["p_value"] < SIGNIFICANCE
    table["excess"], table["ratio"] = table["observed"] - table["expected"], ratio(table["observed"], table["expected"])
    # Of those that stand out, the one that holds the excess most tightly leads. A reason says what broke
    # and not where to look, so it comes after them.
    tightness = np.round(special.kl_div(table["observed"], table["expected"].fillna(0).clip(lower=1e-3)), 6)
    order = np.lexsort(
        (
            np.where(table["stands_out"], -tightness, table["p_value"]),
            table["of_failures"],
            ~table["stands_out"],
        )
    )
    table = table.iloc[order].reset_index(drop=True)
    found = table[table["stands_out"]]
    leading: dict[str, str] = next(iter(found.loc[~found["of_failures"], "filters"]), {})
    verdict = _verdict(population, table, bool(lot["suspect"]))
    table = table.drop(columns=["filters", "of_failures"]).assign(ship_month=month_key(ship_month))
    return Drivers(table[["ship_month", *table.columns[:-1]]], verdict, (), leading)


def _of_units(population: Population, ship_month: int, lot_p_value: float) -> Iterator[tuple[Any, ...]]:
    """Test each plant, revision, customer and so on for more than its share of a ship month's failures.

    Yield a row of the drivers table for each value, and for each pair of values that say how a unit was built. A value
    that the whole ship month shares gets a row only if the other ship months mostly lack it, and takes `lot_p_value`.
    A dimension that is set after a failure, such as a status, gets none.
    """
    grid, _, baseline = row_and_baseline(population, ship_month)
    hazard = ratio(grid.failures[baseline].sum(axis=0), grid.at_risk[baseline].sum(axis=0), 0.0)
    spells = spells_of(population, ship_month)
    if not len(spells):
        return
    due = _due_by_age(population, spells)
    others = population.lives.where(
        population.lives.first & np.isin(population.cohort_of(population.lives), grid.ship_months[baseline])
    )
    names = dict.fromkeys([*OF_UNITS, *(name for name in population.dimensions if name not in DIMENSIONS)])
    coded = {
        name: spells.coded(dimension_named(name).of_life)
        for name in names
        if name in BUILD or not population.describes_failures(name)
    }

    def is_new(dimension: str, value: str) -> bool:
        """Return whether a value, such as a revision, is found in this ship month and hardly in the others."""
        if dimension in DIMENSIONS:
            if dimension not in BUILD:
                return False
            return bool(others.units[others.has(dimension, [value])].sum() < NEW_SHARE * others.units.sum())
        sizes, own = population.sizes(dimension), spells.units[spells.first].sum()
        return bool(sizes[value] - own < NEW_SHARE * (sizes.total() - own))

    def tested(codes: Ints, filters: list[dict[str, str]]) -> Iterator[tuple[Any, ...]]:
        """Yield a row for each group of the ship month's units, testing whether it has too many of the failures.

        A group with no recorded value is skipped. So is one that is the whole ship month, unless its value is new.
        """
        cells = grid_within(population, spells, ship_month, codes, len(filters))
        observed, share = cells.failures.sum(axis=1), ratio(np.bincount(codes, due, len(filters)), due.sum(), 1.0)
        p_values: Any = scipy.stats.binom.sf(observed - 1, observed.sum(), np.clip(share, 0, 1))
        for where, units, count, expected, p_value in zip(
            filters, cells.shipped, observed, cells.at_risk @ hazard, p_values, strict=True
        ):
            is_whole = units == cells.shipped.sum()
            # What the whole lot shares can still be a lead, if the other ship months mostly lack it.
            if (
                units
                and NOT_RECORDED not in where.values()
                and (not is_whole or all(is_new(*each) for each in where.items()))
            ):
                yield (
                    " and ".join(where),
                    ", ".join(where.values()),
                    int(units),
                    count,
                    expected,
                    lot_p_value if is_whole else p_value,
                    where,
                )

    alone = {name: list(tested(codes, [{name: value} for value in values])) for name, (codes, values) in coded.items()}
    alone = {name: rows for name, rows in alone.items() if not _follows_failures(population, spells, rows)}
    for first, second in itertools.combinations([name for name in BUILD if name in alone], 2):
        (of_first, firsts), (of_second, seconds) = coded[first], coded[second]
        if len(firsts) > 1 and (len(seconds) > 1 or is_new(second, seconds[0])):
            pairs = [{first: one, second: other} for one in firsts for other in seconds]
            yield from tested(of_first * len(seconds) + of_second, pairs)
    yield from itertools.chain(*alone.values())


def _follows_failures(population: Population, lot: Spells, rows: list[tuple[Any, ...]]) -> bool:
    """Tell whether a dimension was set at or after the failures, by the one of its rows that stands out most."""
    if not rows:
        return False
    name, value, units, count, _, p_value, _ = min(rows, key=lambda row: row[_COLUMNS.index("p_value")])
    other_units, others_failed = lot.units @ lot.first - units, lot.units @ population.counted(lot) - count
    if not (other_units > 0 and p_value < SIGNIFICANCE):
        return False
    factor = float(ratio(count * other_units, others_failed * units, np.inf))
    return is_an_outcome(population, name, value, factor, count / units)


def _due_by_age(population: Population, spells: Spells) -> Floats:
    """Return the number of first failures to expect of each spell, by its own lot's hazard at the ages it covers."""
    failed, started = (
        population.counted(spells) & spells.intact & ~spells.is_untraced,
        spells.first & (spells.start <= population.through),
    )
    # Half a day earlier, so that a failure at installation has the unit at risk.
    entry, exit_age = spells.start_age - 0.5 * started, spells.end_age
    ages, age = np.unique(exit_age[failed], return_inverse=True)
    count, units = np.bincount(age, spells.units[failed]), (spells.intact * spells.units).astype(float)
    total = np.append(0, np.cumsum(ratio(count, number_at_risk(ages, entry, exit_age, units), 0.0)))
    return units * (total[np.searchsorted(ages, exit_age, "right")] - total[np.searchsorted(ages, entry, "right")])


def _of_failures(population: Population, ship_month: int, dimension: str) -> Iterator[tuple[Any, ...]]:
    """Yield a row of the drivers table for each value of a column that describes failures, such as reason.

    Each value's share of the lot's failures is tested against its share in the other ship months.
    """
    grid, row, baseline = row_and_baseline(population, ship_month)
    reasons = split(population, ship_month, dimension)
    evidence = grid.failures[baseline][:, grid.observed[row]].sum()
    share = ratio(reasons["expected"].fillna(0), reasons["expected"].sum(), 0.0)
    p_values: Any = scipy.stats.betabinom.sf(
        reasons["replacements"] - 1, reasons["replacements"].sum(), evidence * share + 0.5, evidence * (1 - share) + 0.5
    )
    for value, units, count, expected, p_value in zip(
        *(reasons[name] for name in ("value", "shipped", "replacements", "expected")), p_values, strict=True
    ):
        if value != NOT_RECORDED and len(reasons) > 1:
            yield dimension, value, units, count, expected, p_value, {}


def _verdict(population: Population, table: pd.DataFrame, is_bad_lot: bool) -> str:
    """Say where in a ship month to look, and whether that points to a component or to one plant's process."""
    month = population.selection.month
    if not len(table):
        return f"The records name no plants, revisions, customers, sites or reasons to tell apart in this {month}."
    found, plants = table[table["stands_out"]], table[table["dimension"] == "plant"]
    places, reasons = found[~found["of_failures"]], found[found["of_failures"]]
    raised = [
        row
        for row in plants.to_dict("records")
        if poisson_tail(row["observed"], RAISED_MARGIN * row["expected"]) < SIGNIFICANCE
    ]
    said = []
    if len(places):
        top = places.iloc[0]
        named = listed(f"{name.replace('_', ' ')} {value}" for name, value in top["filters"].items())
        said.append(f"Look at {named}: {top['observed']:,} failed where {figure(top['expected'])} were expected.")
    if len(plants) > 1 and len(raised) == len(plants) and is_bad_lot:
        said.append("The excess is in all plants, so suspect a component or the design.")
    elif len(plants) > 1 and len(raised) == 1 and "plant" in " ".join(places["dimension"]):
        said.append(f"It is in {raised[0]['value']} only, so suspect a process there.")
    if len(reasons):
        labels = reasons["dimension"].str.replace("_", " ").add(" ").where(reasons["dimension"] != "reason", "")
        said.append(f"The extra failures are mostly {listed(labels + reasons['value'], most=2)}.")
    compared = [name.replace("_", " ") for name in population.dimensions if name in set(table["dimension"])]
    return " ".join(said) or f"No {listed(compared, last='or')} stands out in this {month}."


def units_in_service(population: Population, month: int) -> int:
    """Count one ship month's units that are in service or awaiting installation."""
    spells = spells_of(population, month)
    return int(spells.units[spells.outcome <= Outcome.UNUSED].sum())


@remembered
def containment(population: Population, ship_month: int | None) -> pd.DataFrame:
    """Return a table of the units that are in service or awaiting installation, each at its present site.

    It has the units of one ship month, or all units if that is None. Units that were only counted have no serial
    numbers, and are listed as their lots.
    """
    spells = population.unit_spells(ship_month)
    spells = spells.where((spells.outcome <= Outcome.UNUSED) & (spells.units > 0))
    waiting = (spells.outcome == Outcome.UNUSED) | (spells.start > population.through)
    of_site = {
        name: site_values(spells.label("site_id"), population.snapshot.sites, name).to_pandas()
        for name in ("address", "country")
    }
    table = unit_table(spells, in_service_since=iso_dates(spells.start).mask(waiting))
    table = table.assign(**of_site, parent_serial=spells.label("parent_serial").to_pandas())
    return with_own_columns(table, spells).sort_values(["site_id", "serial_number"], ignore_index=True)
