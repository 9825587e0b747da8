"""Groups of units against each other."""

import dataclasses
from collections.abc import Callable
from typing import TypeVar

import pandas as pd
from pydantic import Field

from fieldrel.analyses.life.comparison.compare import compare, curves
from fieldrel.analyses.life.comparison.groups import PART, Grouping
from fieldrel.analyses.life.life_tables import Subject, subjects
from fieldrel.analyses.population.selection import Selection
from fieldrel.errors import UserError
from fieldrel.tables.life import SampleOptions, per_subject
from fieldrel.tables.options import Comparable, Level, Month
from fieldrel.tables.table import Table, stacked
from fieldrel.warehouse.snapshot import Snapshot


class GroupingOptions(SampleOptions):
    """The options that divide units into groups, by a dimension or at a ship month."""

    by: Comparable | None = Field(None, description="Any dimension of units, or part.")
    before_after: Month | None = Field(
        None, description="Units shipped before this month, as YYYY-MM, against those shipped in it or later."
    )
    level: Level = 0.95

    @property
    def grouping(self) -> Grouping:
        """Return how to divide the units, or raise UserError if two ways are given."""
        if self.by and self.before_after is not None:
            raise UserError("Give by or before_after, and not both.")
        return Grouping(self.by, self.before_after)


class CompareOptions(GroupingOptions):
    """The groups, with the reference group and the dimension to adjust the ratios for."""

    reference: str | None = Field(
        None, description="The group that the others are compared with. By default that with most failures, or before."
    )
    adjust: Comparable | None = Field(None, description="Compare only units that have the same value of this.")

    @property
    def grouping(self) -> Grouping:
        """Return how to divide the units, with the dimension to adjust for."""
        return dataclasses.replace(super().grouping, adjust=self.adjust)


GroupingT = TypeVar("GroupingT", bound=GroupingOptions)


def _table(
    description: str, options: type[GroupingT], rows: Callable[[list[Subject], GroupingT], pd.DataFrame]
) -> Table:
    """Define a table that compares groups within each part or, with by=part, the parts themselves."""
    within_parts = per_subject(description, options, lambda subject, chosen: rows([subject], chosen))

    def build(snapshot: Snapshot, selection: Selection, chosen: GroupingT) -> pd.DataFrame:
        if chosen.by != PART or not (everyone := subjects(snapshot, selection)):
            return within_parts.build(snapshot, selection, chosen)
        table = stacked([(None, everyone)], lambda each: rows(each, chosen))
        return table.assign(part=table["value"])

    return Table(description, options, build, reads_life_tables=True)


TABLES = {
    "compare": _table(
        "Each group's failure rate over the reference's, age for age, and its Weibull.",
        CompareOptions,
        lambda s, c: compare(s, c.grouping, c.sample, c.reference, c.level).table,
    ),
    "compare-curves": _table(
        "Each group's fraction failed by age.", GroupingOptions, lambda s, c: curves(s, c.grouping, c.sample, c.level)
    ),
}
