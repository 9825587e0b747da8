"""What a table is, and the usual way to build one."""

import dataclasses
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd

from fieldrel.analyses.life.life_tables import no_calendar_message, without_a_calendar
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.population.totals import TotalsPart, only_totals_message, split_off_totals
from fieldrel.errors import EmptyWarehouseError, NotFoundError
from fieldrel.tables.options import Options
from fieldrel.warehouse.snapshot import Snapshot

OptionsT = TypeVar("OptionsT", bound=Options)
T = TypeVar("T")


@dataclass(frozen=True)
class Table:
    """A named result: its description, the options that it takes, and the function that gives its rows."""

    description: str
    options: type[Options]
    rows: Callable[[Snapshot, Selection, Any], pd.DataFrame]
    reads_life_tables: bool = False

    def build(self, snapshot: Snapshot, selection: Selection, chosen: Any) -> pd.DataFrame:
        """Compute the rows. If that fails because a part has only a life table or totals, say which tables suit it."""
        try:
            return self.rows(snapshot, selection, chosen)
        except (EmptyWarehouseError, NotFoundError) as error:
            if isinstance(error, EmptyWarehouseError) and (unitless := split_off_totals(snapshot, selection)[0]):
                raise NotFoundError(only_totals_message([each.name for each in unitless])) from None
            undated = without_a_calendar(snapshot, selection.parts)
            if not undated and isinstance(error, EmptyWarehouseError):
                undated = snapshot.life_parts
            if self.reads_life_tables or not undated:
                raise
            raise NotFoundError(
                f"{no_calendar_message(undated)}, and this table needs a calendar. The tables fits, probability-plot, "
                "projection, b-lives, modes, compare, split-fit and early-fit need none."
            ) from None


def stacked(subjects: Iterable[tuple[str | None, T]], rows: Callable[[T], pd.DataFrame]) -> pd.DataFrame:
    """Join each subject's rows under its name in a first column, `part`.

    A subject that raises NotFoundError is left out, unless all do.
    """
    tables, missing = [], []
    for name, subject in subjects:
        try:
            table = rows(subject)
            tables.append(table.assign(part=name)[["part", *table.columns]])
        except NotFoundError as error:
            missing.append(error)
    if not tables:
        raise missing[0]
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def per_part(description: str, options: type[OptionsT], rows: Callable[[Population, OptionsT], pd.DataFrame]) -> Table:
    """Define a table from a function that gives the rows of one population."""

    def build(snapshot: Snapshot, selection: Selection, chosen: OptionsT) -> pd.DataFrame:
        everyone = populations(snapshot, selection)
        if not everyone:  # no rows, but still the columns
            return build(snapshot, Selection(parts=tuple(snapshot.parts)[:1]), chosen).iloc[:0]
        return stacked(((each.name, each.detached()) for each in everyone), lambda each: rows(each, chosen))

    return Table(description, options, build)


def with_totals(table: Table, rows: Callable[[TotalsPart, Any], pd.DataFrame]) -> Table:
    """Return a table that also has these rows for each selected part that is known only from totals."""

    def build(snapshot: Snapshot, selection: Selection, chosen: Options) -> pd.DataFrame:
        totals, others = split_off_totals(snapshot, selection)
        if not totals:
            return table.rows(snapshot, selection, chosen)
        tables = [table.rows(snapshot, others, chosen)] if others else []
        tables.append(stacked(((each.name, each) for each in totals), lambda each: rows(each, chosen)))
        return pd.concat(tables, ignore_index=True)

    return dataclasses.replace(table, rows=build)


def of_all_parts(description: str, rows: Callable[[list[Population]], pd.DataFrame]) -> Table:
    """Define a table with no options from a function that takes all selected populations at once."""
    return Table(description, Options, lambda snapshot, selection, _: rows(populations(snapshot, selection)))
