"""A chart's counts once they are checked, and their rows in the warehouse's two monthly tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fieldrel.arrays import Bools, Ints
from fieldrel.dates import first_days
from fieldrel.own_columns import OWN
from fieldrel.records import COUNT, DATE, TEXT

Subset = tuple[str | None, ...]  # a value for each of the chart's subset names


@dataclass(frozen=True)
class ChartCounts:
    """One part's checked chart: a row for each ship period and subset, and a column for each period of returns."""

    ships: Ints
    subsets: Sequence[Subset]
    shipped: Ints
    periods: Ints
    returns: Ints
    known: Bools  # the cells that the chart speaks of; a plan has none
    cut_short: Bools  # those of them that it stops following partway


def monthly_tables(lots: ChartCounts, part: str, names: Sequence[str], through: int) -> tuple[pa.Table, pa.Table]:
    """Return a monthly chart as the warehouse's two tables: shipments by month, and returns by cell."""
    columns = {"part_number": pa.repeat(part, len(lots.ships)), "ship_month": _dates(first_days(lots.ships))}
    columns |= {OWN + name: pa.array([each[i] for each in lots.subsets], TEXT) for i, name in enumerate(names)}
    cohorts = pa.table(columns)
    column, row = np.nonzero(lots.known.T)
    months = lots.periods[column]
    ends = _dates(np.minimum(first_days(months + 1) - 1, through), blank=lots.cut_short[row, column])
    cells = cohorts.take(row).append_column("return_month", _dates(first_days(months)))
    cells = cells.append_column("returns", pa.array(lots.returns[row, column], COUNT))
    return cohorts.append_column("shipped", pa.array(lots.shipped, COUNT)), cells.append_column(
        "observed_through", ends
    )


def _dates(days: Ints, blank: Bools | None = None) -> pa.Array:
    """Turn day numbers into an array of dates, which is null where `blank` is true."""
    return pa.array(days.astype(np.int32), mask=blank).cast(DATE)
