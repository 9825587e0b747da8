"""Costs and the warranty reserve."""

import dataclasses

from fieldrel.analyses.costs import warranty
from fieldrel.analyses.costs.terms import warranty_length
from fieldrel.analyses.costs.total_reserve import part_reserve, reserve
from fieldrel.analyses.overview.catalogue import all_spending
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.result import Result
from fieldrel.tables import components
from fieldrel.tables.options import Level, Options, WarrantyMonths
from fieldrel.tables.table import Table, per_part
from fieldrel.warehouse.snapshot import Snapshot


class WarrantyOptions(Options):
    """The length of the warranty to price."""

    warranty_months: WarrantyMonths = None


class ReserveOptions(WarrantyOptions):
    """The length of the warranty, and the confidence level of the reserve's bounds."""

    level: Level = 0.95

    def result(self, snapshot: Snapshot, selection: Selection) -> Result:
        """Work out the selected parts' warranty reserve. Parts are never pooled, as warranties differ."""
        apart = dataclasses.replace(selection, pool=False)
        return snapshot.cached(
            (selection, self), lambda: reserve(populations(snapshot, apart), self.warranty_months, self.level)
        )

    def left_after(self, seconds: float, parts: list[Population]) -> int:
        """Work on the parts' reserves for so many seconds, and return how many are still to do."""
        return part_reserve.left_after(seconds, parts, self.warranty_months, self.level)


TABLES = {
    "costs": Table(
        "What failures have cost, by month and reason.",
        Options,
        lambda snapshot, selection, _: all_spending(snapshot, selection),
    ),
    "reserve": Table(
        "The warranty claims still to come on the units shipped so far; the last row, (all), is the total of several.",
        ReserveOptions,
        lambda snapshot, selection, chosen: chosen.result(snapshot, selection).table,
    ),
    "unit-costs": per_part(
        "The warranty's cost for each unit shipped, by ship month, so far and at its end.",
        WarrantyOptions,
        lambda p, c: warranty.unit_costs(p, warranty_length(p, c.warranty_months)).table,
    ),
    "longer-warranty": per_part(
        "What a longer warranty would cost.",
        ReserveOptions,
        lambda p, c: warranty.longer_warranties(p, warranty_length(p, c.warranty_months), c.level).table,
    ),
    "reserve-backtest": per_part(
        "How earlier reserves turned out.",
        ReserveOptions,
        lambda p, c: warranty.earlier_reserves(p, warranty_length(p, c.warranty_months), c.level).table,
    ),
} | components.TABLES
