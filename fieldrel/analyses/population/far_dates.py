"""A few units that are dated years before all the others. They count, but must not stretch the charts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fieldrel.analyses.population.population import Population, remembered
from fieldrel.arrays import Bools, Ints
from fieldrel.dates import first_days, month_key, month_name, month_of, months_of
from fieldrel.ledger.codes import NONE
from fieldrel.ledger.spells import Spells
from fieldrel.ledger.strays import first_usual_day
from fieldrel.wording import counted

MOST_CELLS = 1_900  # five years' worth


def _first_months(spells: Spells) -> Ints:
    """Return for each spell the month of its shipment or of its start, whichever is on record first."""
    started = months_of(spells.start)
    return np.where(spells.in_cohort & (spells.entry_age == 0), np.minimum(spells.ship_month, started), started)


@remembered
def first_usual_month(population: Population) -> int | None:
    """Return the month in which the records begin once a few units dated years earlier are set aside.

    Return None if there are no such early units.
    """
    spells = population.spells
    months, month_of_life = np.unique(_first_months(spells)[spells.first], return_inverse=True)
    day = first_usual_day(first_days(months), np.bincount(month_of_life, spells.units[spells.first]))
    return None if day is None else month_of(day)


def is_far(population: Population, spells: Spells) -> Bools:
    """Mark the first spells of the units that are dated years before all the others."""
    first = first_usual_month(population)
    return np.zeros(len(spells), dtype=bool) if first is None else spells.first & (_first_months(spells) < first)


def rows_to_chart(population: Population, table: pd.DataFrame) -> pd.DataFrame:
    """Drop the early rows of a monthly table that would only stretch its chart.

    These are the months of a few units dated years before all the others. A table that is not by ship month also loses
    the months before failures were first recorded.
    """
    first = first_usual_month(population)
    if "ship_month" not in table and None not in (starts := [gaps.log_starts for gaps in population.gaps]):
        first = max(month_of(min(day for day in starts if day is not None)), NONE if first is None else first)
    if first is None or not len(table):
        return table
    if "installed" in table:  # a quarter or a month, and the strays are years before either
        return table[table["installed"].str[:4] >= month_key(first)[:4]]
    return table[table["ship_month" if "ship_month" in table else "month"] >= month_key(first)]


def latest_cohorts(table: pd.DataFrame, also: Sequence[str] = (), until: str | None = None) -> pd.DataFrame:
    """Cut a table by ship month and age down to its latest ship months, as many as a chart can hold.

    The table grows with the square of the history. Ship months after `until` are dropped first. The ship months in
    `also` are kept in any case.
    """
    sizes = table["ship_month"].value_counts().sort_index(ascending=False)
    sizes = sizes[sizes.index <= until] if until else sizes
    fitting = sizes.index[(sizes.cumsum() - sizes < MOST_CELLS).to_numpy()]
    return table[table["ship_month"].isin([*fitting, *also])]


def far_date_note(population: Population) -> list[str]:
    """Return a note that the charts leave out the years of a few very early units, if there are any."""
    if (first := first_usual_month(population)) is None:
        return []
    units = population.spells.units[is_far(population, population.spells)].sum()
    return [
        f"The charts start in {month_name(first)}. The tables also have the years before, for "
        f"{counted(units, 'unit')} dated long before all others, which the Data page lists."
    ]
