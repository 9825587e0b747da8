"""What a table is, and the usual way to build one."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd

from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.errors import NotFoundError
from fieldrel.tables.options import Options
from fieldrel.warehouse.snapshot import Snapshot

OptionsT = TypeVar("OptionsT", bound=Options)
T = TypeVar("T")


@dataclass(frozen=True)
class Table:
    description: str
    options: type[Options]
    build: Callable[[Snapshot, Selection, Any], pd.DataFrame]


def stacked(subjects: Iterable[tuple[str | None, T]], rows: Callable[[T], pd.DataFrame]) -> pd.DataFrame:
    """Each subject's rows under its name. One that lacks what is asked for is left out, unless all do."""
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
    def build(snapshot: Snapshot, selection: Selection, chosen: OptionsT) -> pd.DataFrame:
        everyone = populations(snapshot, selection)
        if not everyone:  # no rows, but still the columns
            return build(snapshot, Selection(parts=tuple(snapshot.parts)[:1]), chosen).iloc[:0]
        return stacked(((each.name, each) for each in everyone), lambda each: rows(each, chosen))

    return Table(description, options, build)
