"""Turns systems and their replacements into a timeline. Each socket, or place for the part, is a unit in service."""

import datetime as dt

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.dates import day_number
from fieldrel.ledger.actions.planned import WORK, work_of
from fieldrel.ledger.actions.timeline import conformed
from fieldrel.ledger.arrow import as_dates, day_numbers
from fieldrel.ledger.codes import NONE
from fieldrel.own_columns import concatenated


def hours_per_day(systems: pa.Table) -> float | None:
    """Return the hours that the average socket runs in a day, or None if no system gives its hours."""
    hours = pc.fill_null(systems["hours_per_day"], 24.0).to_numpy()
    is_given = systems["hours_per_day"].null_count < len(systems)
    return float(np.average(hours, weights=systems["sockets"].to_numpy())) if is_given else None


def names_sockets(systems: pa.Table, replacements: pa.Table) -> bool:
    """Tell whether the socket of every replacement is known, so that each component's own life is too."""
    sockets = systems.select(["parent_serial", "sockets"]).to_pandas().groupby("parent_serial")["sockets"].min()
    rows = replacements.select(["parent_serial", "socket"]).to_pandas()
    rows = rows[rows["parent_serial"].isin(sockets.index[sockets > 1])]
    named = rows.groupby("parent_serial")["socket"].nunique()
    return bool(rows["socket"].notna().all() and (named <= sockets[named.index]).all())


def socket_actions(systems: pa.Table, replacements: pa.Table, through: dt.date, hours: float) -> pa.Table:
    """Return installs, failures and deinstalls for the sockets of these systems.

    Unless `names_sockets`, a system's replacements go to its sockets in turn, which keeps the rate by its age right.
    """
    periods = _watched_periods(systems, day_number(through), hours)
    failures = replacements.select(["parent_serial", "socket", "reason", "no_defect_found"])
    failures = failures.append_column(WORK, pc.fill_null(work_of(replacements), 0)).to_pandas()
    failures = failures.assign(day=day_numbers(replacements["date"])).sort_values(["day", "parent_serial", "reason"])
    # As on the Systems page, one that falls outside its system's watched time is left out.
    failures = pd.merge_asof(
        failures, periods.sort_values("start"), left_on="day", right_on="start", by="parent_serial"
    )
    failures = failures[failures["day"] <= failures["stop"].clip(upper=day_number(through))]
    in_turn = (failures.groupby("period").cumcount() % failures["sockets"].astype(int) + 1).astype(str)
    is_named = (failures["sockets"] > 1) & names_sockets(systems, replacements)
    failures = failures.assign(socket=failures["socket"].where(is_named, in_turn))

    touched = failures.drop_duplicates(["period", "socket"]).assign(quantity=1)
    others = periods["sockets"] - periods["period"].map(touched["period"].value_counts()).fillna(0)
    sockets = pd.concat([touched, periods.assign(socket="", quantity=others)[others > 0]])
    removed = sockets[sockets["stop"] <= day_number(through)]
    return concatenated(
        [
            _socket_rows_as_actions("install", sockets, "start", "prior_hours", "parent_part"),
            _socket_rows_as_actions("fail", failures.assign(quantity=1), "day", "reason", "no_defect_found", WORK),
            _socket_rows_as_actions("deinstall", removed, "stop"),
        ]
    )


def _watched_periods(systems: pa.Table, through: int, hours: float) -> pd.DataFrame:
    """Return the periods in which each system was watched, with the hours that it had run before each."""
    systems = systems.sort_by([("parent_serial", "ascending"), ("install_date", "ascending")])
    periods = systems.select(["parent_serial", "parent_part", "sockets"]).to_pandas()
    began, ended = day_numbers(systems["install_date"]), day_numbers(systems["removal_date"])
    periods = periods.assign(began=began, stop=np.where(ended == NONE, through + 1, np.maximum(ended, began)))
    of_system = periods["parent_serial"]
    periods["stop"] = (
        periods["stop"].clip(upper=periods["began"].groupby(of_system).shift(-1).fillna(np.inf)).astype(int)
    )
    watched = pd.Series(day_numbers(systems["observed_from"])).groupby(of_system).transform("max")
    periods["start"], length = periods["began"].clip(lower=watched), periods["stop"] - periods["began"]
    periods["prior_hours"] = (length.groupby(of_system).cumsum() - length + periods["start"] - periods["began"]) * hours
    periods = periods.assign(period=np.arange(len(periods)), turn=of_system.groupby(of_system).cumcount())
    return periods[(periods["start"] <= periods["stop"]) & (periods["start"] <= through)]


def _socket_rows_as_actions(action: str, rows: pd.DataFrame, day: str, *details: str) -> pa.Table:
    """Turn rows of sockets into timeline actions of one kind, naming each socket after its system."""
    socket = rows["socket"].astype(str)
    names = rows["parent_serial"] + (" (socket " + socket + ")").where(socket != "", " (other sockets)")
    names += (", period " + (rows["turn"].astype(int) + 1).astype(str)).where(rows["turn"] > 0, "")
    columns = {"serial_number": names, "quantity": rows["quantity"]} | {
        name: rows[name] for name in ("parent_serial", *details)
    }
    table = pa.table({name: pa.array(values, from_pandas=True) for name, values in columns.items()})
    table = table.append_column("action", pa.repeat(action, len(rows)))
    return conformed(table.append_column("date", as_dates(rows[day].to_numpy())))
