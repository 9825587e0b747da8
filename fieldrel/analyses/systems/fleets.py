"""Systems and their failures: as imported, or from parent serial numbers, or a repairable part's own units."""

import dataclasses
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from fieldrel.analyses.population.ages import operating_ages
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.dates import day_number, last_day
from fieldrel.errors import NotFoundError
from fieldrel.ledger.build import day_numbers
from fieldrel.ledger.codes import NONE, Outcome
from fieldrel.records import REPLACEMENTS, SYSTEMS
from fieldrel.stats.recurrence import Histories
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import counted, listed

Split = Literal["vintage", "machine_type"]
NO_SYSTEMS = (
    "There are no systems to show. Import the kinds systems and replacements, give the installs a parent serial "
    "number, or mark a part as repairable."
)


@dataclass(frozen=True)
class Omit:
    """What the user leaves out."""

    no_defect_found: bool = False
    several_at_once: bool = False
    systems: tuple[str, ...] = ()


@dataclass(frozen=True)
class Fleet:
    """Ages are days in service, at 24 hours a day."""

    name: str
    systems: pd.DataFrame  # by name: sockets, end, vintage, machine_type
    failures: pd.DataFrame  # system, age, socket, no_defect_found
    lives: pd.DataFrame | None = None  # of the components, where their serial numbers tell: age, failed, count
    notes: tuple[str, ...] = ()

    @property
    def histories(self) -> Histories:
        index = self.systems.index.get_indexer(pd.Index(self.failures["system"])).astype(np.int64)
        return Histories(
            self.systems["end"].to_numpy(float),
            self.systems["sockets"].to_numpy(float),
            index,
            self.failures["age"].to_numpy(float),
        )

    def of_systems(self, keep: pd.Series | np.ndarray) -> "Fleet":
        systems = self.systems[keep]
        return dataclasses.replace(
            self, systems=systems, failures=self.failures[self.failures["system"].isin(systems.index)], lives=None
        )

    def groups(self, split: Split | None) -> dict[str, "Fleet"]:
        values = self.systems[split].fillna("(not recorded)") if split else None
        return (
            {"(all)": self}
            if values is None
            else {value: self.of_systems(values == value) for value in sorted(values.unique())}
        )

    def without(self, omit: Omit) -> "Fleet":
        if omit == Omit():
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
        """Known where components have serial numbers, or where every replacement names its socket."""
        if self.lives is not None or self.failures["socket"].isna().any():
            return self.lives
        failures = self.failures.sort_values("age")
        by_socket = failures.groupby(["system", "socket"])["age"]
        last = by_socket.max().reset_index()
        untouched = (
            self.systems["sockets"]
            .sub(last.groupby("system").size(), fill_value=0)
            .clip(lower=0)
            .reindex(self.systems.index)
        )
        pieces = [
            {"age": by_socket.diff().fillna(failures["age"]).clip(lower=0.5), "failed": True, "count": 1},
            {"age": self.systems["end"].reindex(last["system"]).to_numpy() - last["age"], "failed": False, "count": 1},
            {"age": self.systems["end"], "failed": False, "count": untouched},
        ]
        return pd.concat(map(pd.DataFrame, pieces), ignore_index=True)


def fleet_names(snapshot: Snapshot) -> list[str]:
    of_units = [
        name
        for name, part in snapshot.parts.items()
        if part.has_parents or (part.settings.repairable and not part.counts_only)
    ]
    return list(dict.fromkeys([*sorted(snapshot.system_parts), *of_units]))


def fleet(snapshot: Snapshot, name: str, selection: Selection) -> Fleet:
    if name not in fleet_names(snapshot):
        raise NotFoundError(
            f"{name} has no systems. Those that do: {listed(fleet_names(snapshot), most=10) or 'none'}."
        )
    own = dataclasses.replace(selection.with_values("family"), parts=(name,), pool=False)

    def build() -> Fleet:
        found = (
            _imported(snapshot, name, own)
            if name in snapshot.system_parts
            else _of_units(populations(snapshot, own)[0])
        )
        if not (found.systems["end"] > 0).any():
            raise NotFoundError(f"No system of {name} had been in service by then.")
        return found

    return snapshot.cached(("fleet", own), build)


def _frame(table: pa.Table, *dates: str) -> pd.DataFrame:
    frame = table.drop_columns(list(dates)).to_pandas().rename(columns={"parent_serial": "system"})
    return frame.assign(**{name: day_numbers(table[name]) for name in dates})


def _imported(snapshot: Snapshot, name: str, selection: Selection) -> Fleet:
    assert snapshot.records_through
    through = min(
        day_number(snapshot.records_through), np.inf if selection.as_of is None else last_day(selection.as_of)
    )
    periods = _frame(snapshot.system_records(SYSTEMS, name), "install_date", "removal_date").rename(
        columns={"install_date": "start", "parent_part": "machine_type"}
    )
    periods["stop"] = (
        periods["removal_date"].where(periods["removal_date"] != NONE, through + 1).clip(periods["start"], through + 1)
    )
    periods["pace"] = periods["hours_per_day"].fillna(24) / 24
    failures = _frame(snapshot.system_records(REPLACEMENTS, name), "date").rename(columns={"date": "day"})
    failures = failures[failures["day"] <= through]
    if reasons := selection.values("reason"):
        failures = failures[failures["reason"].isin(reasons)]
    found = _assemble(name, periods[periods["start"] <= through], failures)
    ignored = [dimension for dimension, _ in selection.where if dimension != "reason"]
    return dataclasses.replace(
        found,
        notes=found.notes
        + (f"These systems have no {listed(ignored)}, so that filter does not apply.",) * bool(ignored),
    )


def _of_units(population: Population) -> Fleet:
    spells = population.unit_spells()
    by_parent = population.members[0].has_parents and not population.repairable
    labels = spells.labels.select(["parent_serial", "serial_number", "parent_part", "no_defect_found"]).to_pandas()
    rows = pd.DataFrame(
        {
            "start": spells.start,
            "stop": spells.end,
            "pace": spells.hours_per_day / 24,
            "machine_type": labels["parent_part"],
        }
    )
    rows["system"] = labels["parent_serial" if by_parent else "serial_number"]
    counts = population.counted(spells) & (spells.outcome == Outcome.FAIL)
    failures = pd.DataFrame(
        {"system": rows["system"], "day": spells.end, "socket": None, "no_defect_found": labels["no_defect_found"] > 0}
    )[counts]
    rows = rows[rows["system"].notna() & ((rows["stop"] > rows["start"]) | counts)]

    # A system has as many sockets as it has held components at once, and is up while it holds any.
    changes = pd.concat([rows.assign(day=rows["start"], change=1), rows.assign(day=rows["stop"], change=-1)])
    daily = changes.groupby(["system", "day"], as_index=False).agg(
        change=("change", "sum"), pace=("pace", "first"), machine_type=("machine_type", "first")
    )
    daily["sockets"], daily["stop"] = (
        daily.groupby("system")["change"].cumsum(),
        daily.groupby("system")["day"].shift(-1),
    )
    found = _assemble(population.name, daily[daily["sockets"] > 0].rename(columns={"day": "start"}), failures)
    if not by_parent:
        return found
    ages = operating_ages(population, spells.where(labels["parent_serial"].notna().to_numpy()))
    return dataclasses.replace(
        found,
        lives=pd.DataFrame({"age": ages.exit, "failed": ages.failed, "count": 1}) if not ages.entry.any() else None,
    )


def _assemble(name: str, periods: pd.DataFrame, failures: pd.DataFrame) -> Fleet:
    """`periods` of service have system, start, stop, pace, sockets and machine_type. Time between them adds no age."""
    periods = periods.sort_values("start").astype({"start": float, "stop": float, "system": "str"})
    periods["stop"] = np.fmin(periods["stop"], periods.groupby("system")["start"].shift(-1))
    served = (periods["stop"] - periods["start"]) * periods["pace"]
    periods["before"] = served.groupby(periods["system"]).cumsum() - served
    systems = (
        periods.assign(end=periods["before"] + served)
        .groupby("system")
        .agg(
            sockets=("sockets", "max"),
            end=("end", "max"),
            first=("start", "min"),
            machine_type=("machine_type", "first"),
        )
    )
    systems["vintage"] = (
        systems.pop("first").to_numpy(np.int64).astype("datetime64[D]").astype("datetime64[Y]").astype(str)
    )

    failures = (
        failures[["system", "day", "socket", "no_defect_found"]]
        .astype({"day": float, "system": "str"})
        .sort_values("day")
    )
    placed = pd.merge_asof(failures, periods, left_on="day", right_on="start", by="system")
    inside = placed["day"] <= placed["stop"]
    placed["age"] = (placed["before"] + (placed["day"] - placed["start"]) * placed["pace"]).clip(
        upper=placed["system"].map(systems["end"])
    )
    placed["no_defect_found"] = placed["no_defect_found"].eq(True)
    note = (
        f"Left out: {counted((~inside).sum(), 'replacement')} in a system that is unknown, or was not in service then."
    )
    return Fleet(
        name,
        systems,
        placed.loc[inside, ["system", "age", "socket", "no_defect_found"]],
        notes=(note,) * bool((~inside).any()),
    )
