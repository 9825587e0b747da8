"""Systems, their failures, and the ages at which they were watched."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from fieldrel.errors import NotFoundError
from fieldrel.stats.systems.recurrence import SystemHistories, Windows
from fieldrel.wording import counted, listed

Split = Literal["vintage", "machine_type"]


@dataclass(frozen=True)
class Omissions:
    """The systems and kinds of replacement that the user chooses to leave out."""

    no_defect_found: bool = False
    several_at_once: bool = False
    systems: tuple[str, ...] = ()


@dataclass(frozen=True)
class Fleet:
    """The systems that hold one component, with their replacements. Ages are days in service, at 24 hours a day."""

    name: str
    systems: pd.DataFrame  # by name: sockets, end, vintage, machine_type, and the count of like systems in the row
    failures: pd.DataFrame  # system, age, socket, no_defect_found
    windows: pd.DataFrame | None = None  # system, entry, exit, weight; None where every age was watched
    lives: pd.DataFrame | None = None  # of the components, where their serial numbers tell: age, failed, count, entry
    planned: pd.DataFrame | None = None  # the replacements that were no failures, with the same columns
    notes: tuple[str, ...] = ()
    basis: str = ""  # what the figures rest on, to end a sentence with

    @functools.cached_property
    def histories(self) -> SystemHistories:
        """Return the systems' end ages, sockets, ages at replacement and observed ages as arrays, for estimators.

        Where a system was observed only in part, its end age is its age when first observed plus the time observed.
        """

        def index(rows: pd.DataFrame) -> np.ndarray:
            """Return the position among the fleet's systems of each row's system."""
            return self.systems.index.get_indexer(pd.Index(rows["system"])).astype(np.int64)

        end = self.systems["end"].to_numpy(float)
        windows = Windows.whole(end)
        if self.windows is not None:
            windows = Windows(index(self.windows), *self.windows[["entry", "exit", "weight"]].to_numpy(float).T)
            entry = pd.Series(windows.entry).groupby(windows.system).min().reindex(range(len(end))).clip(lower=0)
            end = (entry.to_numpy() + windows.time_of_each(len(end))).round(5)
        sockets, ages = self.systems["sockets"].to_numpy(float), self.failures["age"].to_numpy(float)
        return SystemHistories(end, sockets, index(self.failures), ages, windows, self.systems["count"].to_numpy(float))

    @property
    def size(self) -> int:
        """Return the number of systems."""
        return round(self.systems["count"].sum())

    @property
    def mean_sockets(self) -> float:
        """Return the sockets of an average system."""
        return float(np.average(self.systems["sockets"], weights=self.systems["count"]))

    @property
    def has_run(self) -> bool:
        """Return whether most systems have had any service."""
        return bool(2 * (self.systems["count"] @ (self.systems["end"] > 0)) >= self.systems["count"].sum() > 0)

    @property
    def enters_late(self) -> bool:
        """Return whether some system, or some component with a known life, was not watched from new."""
        if self.lives is not None:
            return bool(self.lives["entry"].any())
        return self.windows is not None and bool((self.windows.groupby("system")["entry"].min() > 0).any())

    def of_systems(self, keep: pd.Series | np.ndarray) -> "Fleet":
        """Return a copy of the fleet with only the systems that `keep` marks, and their replacements.

        The table of single components' lives, if the fleet has one, is dropped altogether.
        """
        systems = self.systems[keep]

        def own(rows: pd.DataFrame) -> pd.DataFrame:
            """Keep the rows that belong to the chosen systems."""
            return rows[rows["system"].isin(systems.index)]

        windows, planned = (None if rows is None else own(rows) for rows in (self.windows, self.planned))
        return dataclasses.replace(
            self, systems=systems, failures=own(self.failures), windows=windows, lives=None, planned=planned
        )

    def groups(self, split: Split | None) -> dict[str, "Fleet"]:
        """Split the fleet by vintage or machine type. With no split it is one group, named "(all)"."""
        if not split:
            return {"(all)": self}
        values = self.systems[split].fillna("(not recorded)")
        return {value: self.of_systems(values == value) for value in sorted(values.unique())}

    def without(self, omit: Omissions) -> "Fleet":
        """Return the fleet less the systems and replacements that the user leaves out, with a note of them."""
        if omit == Omissions():
            return self
        if unknown := [name for name in omit.systems if name not in self.systems.index]:
            raise NotFoundError(f"{self.name} has no system {listed(unknown, most=3)}.")
        fleet = self.of_systems(~self.systems.index.isin(omit.systems))
        dropped = (fleet.failures["no_defect_found"] & omit.no_defect_found) | (
            fleet.failures.duplicated(["system", "age"], keep=False) & omit.several_at_once
        )
        if not len(fleet.systems):
            raise NotFoundError("Every system is left out.")
        note = (
            f"Left out by choice: {counted(len(omit.systems), 'system')} and "
            f"{counted(len(self.failures) - (~dropped).sum(), 'replacement')}."
        )
        return dataclasses.replace(fleet, failures=fleet.failures[~dropped], notes=(*self.notes, note))

    def component_lives(self) -> pd.DataFrame | None:
        """Return each component's age at failure, planned replacement or now, or None if those cannot be known.

        They are known where components have serial numbers, or where every replacement names its socket.
        """
        swaps = self.failures.assign(failed=True)
        if self.planned is not None:
            swaps = pd.concat([swaps, self.planned.assign(failed=False)], ignore_index=True)
        if self.lives is not None or swaps["socket"].isna().any():
            return self.lives
        swaps = swaps.sort_values("age")
        by_socket = swaps.groupby(["system", "socket"])["age"]
        last = by_socket.max().reset_index()
        untouched = (
            self.systems["sockets"]
            .sub(last.groupby("system").size(), fill_value=0)
            .clip(lower=0)
            .reindex(self.systems.index)
        )
        ends = pd.Series(self.histories.end, self.systems.index)
        since_last = (ends.reindex(last["system"]).to_numpy() - last["age"]).clip(lower=0)
        pieces = [
            {"age": by_socket.diff().fillna(swaps["age"]).clip(lower=0.5), "failed": swaps["failed"], "count": 1},
            {"age": since_last, "failed": False, "count": 1},
            {"age": ends, "failed": False, "count": untouched * self.systems["count"]},
        ]
        return pd.concat(map(pd.DataFrame, pieces), ignore_index=True)
