"""Systems' periods in service, which turn days into ages."""

import dataclasses

import numpy as np
import pandas as pd

from fieldrel.analyses.systems.fleets import Fleet
from fieldrel.arrays import Floats
from fieldrel.wording import counted

_DECIMALS = 6  # of an age, so that windows which meet, and failures on their edges, compare as equal


class ServicePeriods:
    """The periods in which each system was in service, which turn days into ages.

    `periods` have system, start, stop, pace, sockets, machine_type and perhaps a prior age. Pauses add no age.
    """

    def __init__(self, periods: pd.DataFrame) -> None:
        """Sort the periods in which each system was in service, and work out its age in each."""
        periods = periods.sort_values("start").astype({"start": float, "stop": float, "system": "str"})
        periods["stop"] = np.fmin(periods["stop"], periods.groupby("system")["start"].shift(-1))
        served = (periods["stop"] - periods["start"]) * periods["pace"]
        prior = periods.groupby("system")["prior"].transform("first") if "prior" in periods else 0
        periods["before"] = served.groupby(periods["system"]).cumsum() - served + prior
        self.periods = periods
        self.systems = (
            periods.assign(end=periods["before"] + served)
            .groupby("system")
            .agg(
                sockets=("sockets", "max"),
                end=("end", "max"),
                first=("start", "min"),
                machine_type=("machine_type", "first"),
            )
        )

    def _periods_and_ages(self, system: pd.Series, day: pd.Series) -> pd.DataFrame:
        """Return, for each pair of system and day, the system's age and its latest period of service begun by then.

        The rows are in the order given.
        """
        days = pd.DataFrame({"system": system.array, "day": day.array}).astype({"day": float, "system": "str"})
        days = days.sort_values("day")
        periods = self.periods[["start", "stop", "pace", "before"]]
        # By number, since pandas cannot join two empty columns of text.
        days["number"] = self.systems.index.get_indexer(pd.Index(days["system"]))
        periods["number"] = self.systems.index.get_indexer(pd.Index(self.periods["system"]))
        placed = pd.merge_asof(days, periods, left_on="day", right_on="start", by="number")
        placed["age"] = placed["before"] + (np.fmin(placed["day"], placed["stop"]) - placed["start"]) * placed["pace"]
        return placed.set_axis(days.index).sort_index()

    def in_ages(self, stretches: pd.DataFrame) -> pd.DataFrame:
        """Convert stretches of watched days into windows of age, with an entry and an exit.

        `stretches` have system, start, stop, weight and perhaps a wait to take off the age.
        """
        stretches = stretches[(stretches["stop"] > stretches["start"]) & (stretches["weight"] > 0)]

        def ages(day: str) -> Floats:
            """Return each stretch's system age on its first or last day, less any wait before use."""
            age = self._periods_and_ages(stretches["system"], stretches[day])["age"].fillna(0).to_numpy()
            return np.maximum(age - np.asarray(stretches.get("wait", 0)), 0).round(_DECIMALS)

        windows = stretches[["system", "weight"]].assign(entry=ages("start"), exit=ages("stop"))
        windows = windows[windows["exit"] > windows["entry"]].reset_index(drop=True)
        # A system is at risk on the first day that it is watched.
        is_first = windows["entry"] == windows.groupby("system")["entry"].transform("min")
        return windows.assign(entry=windows["entry"] - is_first * 0.1 ** (_DECIMALS + 1))

    def fleet(self, name: str, failures: pd.DataFrame, windows: pd.DataFrame | None) -> Fleet:
        """Build a fleet of these systems, turning the day of each replacement into its system's age then.

        Replacements outside a system's service, and systems that were never observed, are left out with a note.
        `windows` are the observed ranges of age. With none, every system was observed throughout.
        """
        years = self.systems["first"].to_numpy(np.int64).astype("datetime64[D]").astype("datetime64[Y]")
        systems = self.systems.drop(columns="first").assign(vintage=years.astype(str), count=1.0)
        failures = failures.sort_values("day").reset_index(drop=True)
        placed = self._periods_and_ages(failures["system"], failures["day"])
        age = placed["age"].clip(upper=placed["system"].map(systems["end"]))
        placed = placed.assign(
            age=age if windows is None else (age - failures.get("wait", 0)).clip(lower=0).round(_DECIMALS),
            socket=failures["socket"],
            no_defect_found=failures["no_defect_found"].eq(True),
        )
        inside = placed["day"] <= placed["stop"]
        notes = []
        if not inside.all():
            strays = counted((~inside).sum(), "replacement")
            notes.append(f"Left out: {strays} in a system that is unknown, or was not in service then.")
        placed = placed.loc[inside, ["system", "age", "socket", "no_defect_found"]]
        fleet = Fleet(name, systems, placed, windows, notes=tuple(notes))
        if windows is None or (is_watched := systems.index.isin(windows["system"].unique())).all():
            return fleet
        notes.append(f"Left out: {counted((~is_watched).sum(), 'system')} with no time that was watched.")
        return dataclasses.replace(fleet.of_systems(is_watched), notes=tuple(notes))
