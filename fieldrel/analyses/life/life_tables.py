"""Imported life tables, which have ages but no calendar, narrowed by a selection."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Concatenate, ParamSpec, TypeVar, cast

import numpy as np
import pandas as pd

from fieldrel.analyses.population.population import Population, populations, remembered
from fieldrel.analyses.population.selection import Selection
from fieldrel.errors import NotFoundError
from fieldrel.ledger.spells import NOT_RECORDED
from fieldrel.own_columns import OWN, concatenated
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import counted, listed

P = ParamSpec("P")
T = TypeVar("T")
NO_UNIT = "time units"


@dataclass(frozen=True)
class LifeTable:
    """An imported table of ages and failures, narrowed by a selection. It reads its rows only when asked."""

    snapshot: Snapshot
    name: str
    selection: Selection  # with exactly its own parts

    @property
    def title(self) -> str:
        """Return the table's name, with any filters in brackets."""
        return f"{self.name} ({self.selection.segment})" if self.selection.segment else self.name

    @property
    def cache_key(self) -> Hashable:
        """Return the key under which this life table's results are cached.

        The key holds the version of all the data, so any change to the data outdates the results. A life table has no
        spells of service to key them by.
        """
        return self.snapshot.version, self.name, self.selection

    @property
    def unit(self) -> str:
        """Return the unit of the table's ages, such as hours."""
        return _unit_of(self.snapshot, self.selection.parts[0])

    @property
    def whole(self) -> pd.DataFrame:
        """Return all rows of the table, before any filter."""
        parts = self.selection.parts
        return self.snapshot.cached(("life rows", parts), lambda: _read(self.snapshot, parts))

    @functools.cached_property
    def rows(self) -> pd.DataFrame:
        """Return the rows that the filters choose.

        A filter on reasons drops no row: a unit that failed for another reason is censored at that age.
        """
        rows = self.whole
        for dimension, values in self.selection.where:
            if dimension not in self.dimensions:
                raise NotFoundError(
                    f"The life table {self.name} has no column '{dimension}'. It can be narrowed by: "
                    f"{listed(self.dimensions) or 'nothing'}."
                )
            known = {_without_case_or_spaces(value): value for value in self.values(dimension)}
            if unknown := [value for value in values if _without_case_or_spaces(value) not in known]:
                raise NotFoundError(
                    f"No row of {self.name} has the {dimension} '{unknown[0]}'. "
                    f"There are: {listed(known.values(), most=10)}."
                )
            chosen = rows[OWN + dimension].isin([known[_without_case_or_spaces(value)] for value in values])
            rows = rows.assign(upper=rows["upper"].where(chosen, np.inf)) if dimension == "reason" else rows[chosen]
        if not len(rows):
            raise NotFoundError(f"The life table {self.title} has no units.")
        return rows

    @property
    def dimensions(self) -> list[str]:
        """Return the names of the columns that the table can be filtered by."""
        names = [name.removeprefix(OWN) for name in self.whole.columns if name.startswith(OWN)]
        return [name for name in names if set(self.values(name)) - {NOT_RECORDED}]

    def values(self, dimension: str) -> list[str]:
        """Return the distinct values of one column, in order."""
        return sorted(self.whole[OWN + dimension].dropna().unique())

    def sizes(self, dimension: str) -> Counter[str]:
        """Count the units that have each value of a column or, for reasons, the failures."""
        rows = self.rows[np.isfinite(self.rows["upper"])] if dimension == "reason" else self.rows
        return Counter({str(name): int(size) for name, size in rows.groupby(OWN + dimension)["count"].sum().items()})

    def facts(self) -> list[str]:
        """Return sentences on the table's size, failure modes and unit, to show beside a fit."""
        units, failures = self.rows["count"].sum(), _failures(self.rows)
        notes = [f"A life table of {counted(units, 'unit')} with {counted(failures, 'failure')}."]
        if reasons := self.selection.values("reason"):
            notes.append("Units that failed for other reasons count as survivors up to that age.")
            if NOT_RECORDED not in reasons and NOT_RECORDED in self.values("reason"):
                notes.append("Some failures have no recorded reason, so the true fraction may be higher.")
        elif "reason" in self.dimensions and len(modes := self.values("reason")) > 1:
            notes.append(f"It has the modes {listed(modes, most=4)}.")
        if self.unit == NO_UNIT:
            notes.append("Its unit of age was not named when it was imported.")
        return notes


Subject = Population | LifeTable  # of a life model


def remembered_of_either(analysis: Callable[Concatenate[Subject, P], T]) -> Callable[Concatenate[Subject, P], T]:
    """Decorate an analysis of either a population or a life table, so that its results are cached.

    This is the decorator `remembered` with a wider type. A life table has every attribute that `remembered` reads.
    """
    return cast("Callable[Concatenate[Subject, P], T]", remembered(analysis))


def _without_case_or_spaces(text: str) -> str:
    """Return a text in lower case with all white space removed, so that spellings can be compared."""
    return "".join(text.casefold().split())


def _failures(rows: pd.DataFrame) -> int:
    """Count the failed units in some rows of a life table."""
    return int(rows["count"][np.isfinite(rows["upper"])].sum())


def _unit_of(snapshot: Snapshot, part: str) -> str:
    """Return the unit of age that a part's life table was imported with."""
    return snapshot.life_table(part)["age_unit"][0].as_py() or NO_UNIT


def _read(snapshot: Snapshot, parts: Iterable[str]) -> pd.DataFrame:
    """Read some parts' life tables as one frame of ages and counts, with each column's spellings unified."""
    stored = concatenated(map(snapshot.life_table, parts)).to_pandas().rename(columns={"reason": f"{OWN}reason"})
    rows = pd.DataFrame(
        {
            "lower": stored["age_from"],
            "upper": stored["age_to"].fillna(np.inf),
            "count": stored["count"].fillna(1).astype(float),
            "entry": stored["entry"].fillna(0),
        }
    )
    for name in (name for name in stored.columns if name.startswith(OWN)):
        labels = stored[name].astype(object).fillna(NOT_RECORDED)
        # Of the spellings that differ only in case or spacing, the commonest stands for all.
        counts = labels.value_counts().sort_index().sort_values(ascending=False, kind="stable")
        usual = {_without_case_or_spaces(text): text for text in reversed(counts.index)}
        rows[name] = labels.map({text: usual[_without_case_or_spaces(text)] for text in counts.index})
    rows[f"{OWN}reason"] = rows[f"{OWN}reason"].where(np.isfinite(rows["upper"]))
    return rows[rows["count"] > 0]


def without_a_calendar(snapshot: Snapshot, parts: Iterable[str]) -> list[str]:
    """Return which of these parts have only a life table, and no dated records."""
    dated = {*snapshot.parts, *snapshot.system_parts}
    return [name for name in parts if name in snapshot.life_parts and name not in dated]


def no_calendar_message(parts: list[str]) -> str:
    """Word that these parts are life tables with no dates, to open an error message."""
    what = "is a life table" if len(parts) == 1 else "are life tables"
    return f"{listed(parts, most=3)} {what}, with ages but no dates"


def on_the_calendar(snapshot: Snapshot, selection: Selection) -> Selection | None:
    """Return the selection without the parts that have only a life table, or None if no part is left."""
    parts = tuple(name for name in selection.parts if name in snapshot.parts or name not in snapshot.life_parts)
    is_empty = not parts if selection.parts else not snapshot.parts
    return None if is_empty and snapshot.life_parts else dataclasses.replace(selection, parts=parts)


def life_tables(snapshot: Snapshot, selection: Selection) -> list[LifeTable]:
    """Return the imported life tables of the selected parts, one for each part that has one.

    If the selection pools parts, the tables that share a unit of age, such as hours, are joined into one.
    """
    families, groups = selection.values("family"), dict[str, list[str]]()
    for part in selection.parts or snapshot.life_parts:
        if part in snapshot.life_parts and (not families or snapshot.settings[part].family in families):
            groups.setdefault(_unit_of(snapshot, part) if selection.pool else part, []).append(part)
    own = selection.with_values("family")
    return [
        LifeTable(
            snapshot,
            listed(parts, most=3) + (" (life table)" if any(part in snapshot.parts for part in parts) else ""),
            dataclasses.replace(own, parts=tuple(parts), pool=len(parts) > 1),
        )
        for parts in groups.values()
    ]


def subjects(
    snapshot: Snapshot,
    selection: Selection,
    dated: Callable[[Snapshot, Selection], list[Population]] = populations,
) -> list[Subject]:
    """Return the data sets in a selection that a life model can be fitted to: populations, then life tables.

    A population is a part's dated records. A data set that a filter does not apply to is left out. If all would be,
    NotFoundError says why.
    """
    if not snapshot.life_parts:
        return [*dated(snapshot, selection)]
    known = sorted({*snapshot.parts, *snapshot.life_parts})
    if unknown := [part for part in selection.parts if part not in known]:
        raise NotFoundError(f"No records have the part '{unknown[0]}'. There are: {listed(known, most=10)}.")
    found: list[Subject] = []
    missing, calendar = [], on_the_calendar(snapshot, selection)
    try:
        found += dated(snapshot, calendar) if calendar else []
    except NotFoundError as error:
        missing.append(str(error))
    for table in life_tables(snapshot, selection):
        try:
            if selection.as_of is not None:
                raise NotFoundError(f"{no_calendar_message([table.name])}, so it cannot be shown as of a month.")
            if len(table.rows):
                found.append(table)
        except NotFoundError as error:
            missing.append(str(error))
    if not found and (missing or not calendar):
        raise NotFoundError(" ".join(missing[:3]) or "No life table matches this selection.")
    return found


def life_table_summary(snapshot: Snapshot, selection: Selection) -> pd.DataFrame:
    """Tabulate the units, failures and highest age of each chosen part's whole life table."""
    rows = []
    for table in life_tables(snapshot, dataclasses.replace(selection, pool=False)):
        whole = table.whole
        units, oldest = int(whole["count"].sum()), whole["lower"].max()
        rows.append((table.selection.parts[0], units, _failures(whole), oldest, table.unit))
    return pd.DataFrame(rows, columns=["part", "units", "failures", "oldest", "age_unit"])
