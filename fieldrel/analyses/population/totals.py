"""The parts that are known only from totals of time in service and failures, with no units and no ages."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fieldrel.analyses.population.selection import Selection
from fieldrel.dates import HOURS_PER_YEAR, months_of
from fieldrel.errors import NotFoundError
from fieldrel.ledger.arrow import day_numbers
from fieldrel.ledger.codes import NONE
from fieldrel.ledger.spellings import PART
from fieldrel.records import TOTALS, Part
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import listed

_PERIOD = ["first", "last"]
_NEARLY_A_MONTH = 21  # days from the first date to the last, as four weekly rows have


class _Period(NamedTuple):
    """One row of `TotalsPart.periods`."""

    first: int
    last: int
    hours: float
    failures: int
    units: float


@dataclass(frozen=True)
class TotalsPart:
    """A part, or a pool of parts, with its totals for each period."""

    name: str
    selection: Selection  # with exactly its own parts
    members: tuple[Part, ...]
    # The `first` and `last` month, operating `hours`, `failures` and `units`, in order of time. Totals that name no
    # period are one row whose months are `NONE`.
    periods: pd.DataFrame
    goal_rate: float | None

    @property
    def is_dated(self) -> bool:
        """Return whether the totals say which months they are of."""
        return bool(self.periods["first"].iloc[0] != NONE)

    def setting(self, name: str) -> float | None:
        """Return the value of a part setting, or None if the parts of a pool disagree."""
        values = {getattr(member, name) for member in self.members}
        return values.pop() if len(values) == 1 else None


def totals_only(snapshot: Snapshot) -> list[str]:
    """Return the parts that have totals and no dated records, in alphabetical order."""
    return list(_periods_by_part(snapshot))


def only_totals_message(parts: Sequence[str]) -> str:
    """Word what cannot be had of parts that are known only from totals, and what can."""
    return (
        f"{listed(parts, most=3)} {'is' if len(parts) == 1 else 'are'} known only from totals of time and failures, "
        "and this needs records of units and their ages. Totals give the overview, the rates and the failure rates."
    )


def split_off_totals(snapshot: Snapshot, selection: Selection) -> tuple[list[TotalsPart], Selection | None]:
    """Return the selected parts that have only totals, and the selection of the others, or None if none is left.

    Totals pass no filter but that by family. Raise `NotFoundError` if a part that is named is so left out.
    """
    stored = _periods_by_part(snapshot)
    usual = {name: snapshot.spellings.of(PART, name) for name in selection.parts or stored}
    families = selection.values("family")
    names = [name for name in dict.fromkeys(usual.values()) if name in stored]
    names = [name for name in names if not families or snapshot.settings[name].family in families]
    if not names:
        return [], selection
    others = tuple(name for name in selection.parts if usual[name] not in stored)
    has_others = any(not families or part.settings.family in families for part in snapshot.parts.values())
    rest = dataclasses.replace(selection, parts=others) if (others if selection.parts else has_others) else None
    found = [each for name in names if (each := _totals_part(snapshot, selection, name))]
    if len(found) < len(names) and (selection.parts or not (found or rest)):
        lacking = listed(sorted(set(names) - {each.name for each in found}), most=3)
        raise NotFoundError(f"The totals of {lacking} do not tell this. Clear the filters and the as-of month.")
    if selection.pool and len(found) > 1 and len({each.is_dated for each in found}) == 1:
        title = listed([each.name for each in found] if selection.parts else families, most=3) or "All parts"
        found = [_pooled(f"{title} (totals)" if rest else title, found)]
    return found, rest


def _totals_part(snapshot: Snapshot, selection: Selection, name: str) -> TotalsPart | None:
    """Return one part's totals up to the selection's as-of month, or None if they cannot answer the selection."""
    periods, settings = _periods_by_part(snapshot)[name], snapshot.settings[name]
    if selection.as_of is not None:
        periods = periods[(periods["last"] != NONE) & (periods["last"] <= selection.as_of)]
    if not len(periods) or selection.with_values("family").where or not selection.no_defect_found:
        return None
    goal = HOURS_PER_YEAR / settings.goal_mtbpr_hours if settings.goal_mtbpr_hours else None
    return TotalsPart(name, Selection((name,), as_of=selection.as_of), (settings,), periods, goal)


def _pooled(name: str, parts: Sequence[TotalsPart]) -> TotalsPart:
    """Add up several parts' totals. Their goals are averaged, weighted by each part's operating hours."""
    by_period = pd.concat([each.periods for each in parts]).groupby(_PERIOD, as_index=False)
    periods = by_period.sum(skipna=False).sort_values(["last", "first"], ignore_index=True)
    goals, hours = [each.goal_rate or np.nan for each in parts], [each.periods["hours"].sum() for each in parts]
    goal = float(np.average(goals, weights=hours if sum(hours) else None))
    selection = dataclasses.replace(parts[0].selection, parts=tuple(each.name for each in parts), pool=True)
    members = tuple(member for each in parts for member in each.members)
    return TotalsPart(name, selection, members, periods, None if np.isnan(goal) else goal)


def _periods_by_part(snapshot: Snapshot) -> dict[str, pd.DataFrame]:
    """Return the periods of each part that has only totals, under its usual part number."""

    def read() -> dict[str, pd.DataFrame]:
        """Read the stored totals, in operating hours and by month."""
        stored = snapshot.records(TOTALS)
        if not len(stored):
            return {}
        rows, day = snapshot.spellings.applied(stored).to_pandas(), day_numbers(stored["month"])
        is_dated = day != NONE
        first = np.where(is_dated, months_of(np.where(is_dated, day, 0)), NONE)
        hours_per_day = rows[PART].map(lambda part: snapshot.settings[part].hours_per_day)
        rows = rows.assign(
            day=day,
            first=first,
            last=first + rows["months"].fillna(1).astype(int) - 1,
            is_by_day=is_dated & rows["months"].isna(),
            hours=rows["hours"].fillna(rows["unit_days"] * hours_per_day),
        )
        return {str(part): _periods(own) for part, own in rows.groupby(PART) if part not in snapshot.parts}

    return snapshot.cached("totals", read)


def _periods(rows: pd.DataFrame) -> pd.DataFrame:
    """Sum one part's rows by period, so that no time counts twice.

    Rows with a period come before those with none. Of periods that overlap, the later import's counts, or else the
    shorter, and the other keeps what is left of it for its other months. That is its even share if its time is too
    short to have held both. A few days never displace a period that holds them.
    """
    rows = rows[rows["first"] != NONE] if (rows["first"] != NONE).any() else rows
    periods = rows.groupby([*_PERIOD, "is_by_day"], as_index=False).agg(
        hours=("hours", "sum"),
        failures=("failures", "sum"),
        units=("units", "sum"),
        has_units=("units", "count"),
        days=("day", "nunique"),
        first_day=("day", "min"),
        last_day=("day", "max"),
        import_id=("import_id", "max"),
    )
    periods["units"] = (periods["units"] / periods["days"]).where(periods["has_units"] > 0)
    is_part_of_a_month = periods["is_by_day"] & (periods["last_day"] - periods["first_day"] < _NEARLY_A_MONTH)
    order = np.lexsort([periods["last"] - periods["first"], -periods["import_id"], is_part_of_a_month])
    kept: list[_Period] = []
    taken: dict[int, tuple[float, float]] = {}  # each month's even share of the hours and failures that count for it
    for first, last, hours, failures, units in periods[list(_Period._fields)].iloc[order].itertuples(index=False):
        free = [month for month in range(first, last + 1) if month not in taken]
        if not free:
            continue
        if known := [taken[month] for month in range(first, last + 1) if month in taken]:
            known_hours, known_failures = np.sum(known, axis=0)
            share = len(free) / (last + 1 - first)
            is_within = known_hours < hours
            failures = max(round(failures - known_failures if is_within else failures * share), 0)
            hours = hours - known_hours if is_within else hours * share
        taken |= dict.fromkeys(free, (hours / len(free), failures / len(free)))
        kept.append(_Period(free[0], free[-1], hours, failures, units))
    return pd.DataFrame(kept).sort_values("last", ignore_index=True)
