"""The time since the last close, or else since the month before, and the claims that differ over it."""

import dataclasses
from dataclasses import dataclass

import pandas as pd

from fieldrel.analyses.closing.reported import reported_claims, reported_parts
from fieldrel.analyses.costs.claims import Differences, claim_list, differences, no_claims, stand_in_cost
from fieldrel.analyses.population.population import Population, populations, remembered
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.population.units.lists import iso_dates
from fieldrel.dates import last_day, month_name
from fieldrel.errors import NotFoundError
from fieldrel.ledger.codes import NONE
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.workspace.closes import Close, closes


@dataclass(frozen=True)
class Period:
    """The time from the end of an earlier month to the end of the data."""

    since: int
    close: Close | None  # of that month; without one, it is taken as it was then known
    month: int  # the last that has any data

    @classmethod
    def of(cls, snapshot: Snapshot, selection: Selection) -> "Period":
        """Return the period that a selection is compared over.

        A close holds the whole of each listed part, so it does not apply under a filter, nor to a component.
        """
        if not (parts := parts_apart(snapshot, selection)):
            raise NotFoundError("No units match this selection.")
        latest = max(parts, key=lambda each: each.through)
        earlier = [each for each in closes(snapshot) if selection.as_of is None or each.month < selection.as_of]
        if earlier and is_of_whole_parts(snapshot, selection):
            return cls(earlier[-1].month, earlier[-1], latest.last_month)
        return cls(latest.last_full_month - 1, None, latest.last_month)

    @property
    def has_advanced(self) -> bool:
        """Tell whether the data reaches beyond the month that it is compared with."""
        return self.month > self.since

    @property
    def start(self) -> str:
        """Name what is compared with, to follow "since"."""
        return (
            f"{month_name(self.since)} was closed" if self.close else f"{month_name(self.since)} as it was then known"
        )

    @property
    def months(self) -> str:
        """Name the months of the period, to follow a count."""
        return (
            f"in {month_name(self.month)}"
            if self.month == self.since + 1
            else f"since {month_name(self.since + 1)} began"
        )


def is_of_whole_parts(snapshot: Snapshot, selection: Selection) -> bool:
    """Tell whether a selection takes all units and returns of parts that a close holds."""
    is_filtered = not selection.no_defect_found or any(name != "family" for name, _ in selection.where)
    return not is_filtered and all(each.name in snapshot.listed_parts for each in parts_apart(snapshot, selection))


def parts_apart(snapshot: Snapshot, selection: Selection) -> list[Population]:
    """Return a population for each selected part. Parts are never pooled here, as each has its own figures."""
    return populations(snapshot, dataclasses.replace(selection, pool=False))


def parts_gone(snapshot: Snapshot, selection: Selection, period: Period) -> list[str]:
    """Return the parts that were reported at the close and have no records now, unless only some parts are selected."""
    if not period.close or selection.parts or selection.where:
        return []
    present = {each.name for each in parts_apart(snapshot, selection)}
    return [name for name in reported_parts(snapshot, period.close) if name not in present]


@remembered
def changed_claims(part: Population, period: Period) -> Differences:
    """Return the returns of a part that are new or restated over a period."""
    now = claim_list(part)
    before = (
        reported_claims(part.snapshot, period.close, part.name) if period.close else now[now["known"] <= period.since]
    )
    return differences(before, now, last_day(period.since), stand_in_cost(part))


def changed_claims_table(snapshot: Snapshot, selection: Selection, only: str | None = None) -> pd.DataFrame:
    """List the selected parts' returns that are new, late, corrected or withdrawn, with their old and new values."""
    period = Period.of(snapshot, selection)
    of_each = {each.name: changed_claims(each.detached(), period) for each in parts_apart(snapshot, selection)}
    for name in parts_gone(snapshot, selection, period):
        before = reported_claims(snapshot, period.close, name) if period.close else no_claims()
        of_each[name] = differences(before, no_claims(), last_day(period.since), float("nan"))
    rows = pd.concat([each.assign(part=name) for name, each in of_each.items()], ignore_index=True)
    rows = rows[rows["change"] == only].reset_index(drop=True) if only else rows
    table = rows[["part", "change"]].copy()
    for name in ("case_number", "serial_number"):
        table[name] = rows[f"{name}_now"].fillna(rows[f"{name}_before"]).replace("", None)
    for side, ending in (("_now", ""), ("_before", "_before")):
        is_there = rows[f"day{side}"].notna()
        table[f"fail_date{ending}"] = iso_dates(rows[f"day{side}"].fillna(NONE).to_numpy(float))
        table[f"reason{ending}"] = rows[f"reason{side}"].replace("", None)
        table[f"cost{ending}"] = rows[f"cost{side}"].where(is_there).round(6)
        table[f"units{ending}"] = rows[f"units{side}"].astype("int64")
    return table.sort_values(["change", "part", "fail_date", "fail_date_before"], ignore_index=True)
