"""Fleets whose truth is known, recorded with gaps. Their delays have other shapes than the model assumes."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

END = np.datetime64("2026-01")
THROUGH = "2025-12-31"
YEAR, MONTH = 365.0, 365.25 / 12


def day_of(months_from_end: float) -> int:
    return int((END + int(months_from_end)).astype("datetime64[D]").astype(int))


def dates(days: np.ndarray) -> np.ndarray:
    return np.floor(days).astype("int64").astype("datetime64[D]")


@dataclass(frozen=True)
class Fleet:
    months: int = 40
    units: int = 30_000  # shipments double over the months
    in_a_year: float = 0.06  # the cumulative hazard
    shape: float = 1.0
    warranty: int | None = None  # 3% of later failures are claimed all the same
    log_from: int | None = None  # months before the end
    log_by_receipt: bool = False
    report_days: float = 0.0  # the mean of a lognormal
    dated: bool = True
    shelf_days: float = 0.0  # the mean of an exponential
    sale_dates: bool = False  # are known of failed units, and of no others
    scrap_months: float | None = None  # the median of a lognormal
    swapped: bool = False
    doubles_from: int | None = None  # months before the end; only with a shape of 1
    as_chart: bool = False
    settings: dict[str, object] = field(default_factory=dict)

    def hazard(self, days: np.ndarray) -> np.ndarray:
        return self.in_a_year * (np.maximum(days, 0) / YEAR) ** self.shape


@dataclass(frozen=True)
class Simulated:
    tables: list[pd.DataFrame]
    rate: float  # in the last twelve months, of the units that were running and under warranty
    failed_by_60_months: float
    coming: int  # failures in the next six months that will reach the records


def simulate(fleet: Fleet, part: str, random: np.random.Generator) -> Simulated:
    size, end = fleet.units, day_of(0)
    shipped = np.floor(day_of(-fleet.months) + (end - day_of(-fleet.months)) * np.log2(1 + random.random(size))) + 0.5
    started = shipped + random.exponential(fleet.shelf_days, size)
    gone = started + (fleet.scrap_months or np.inf) * MONTH * random.lognormal(0, 0.4, size)
    covered = np.minimum(gone, shipped + (fleet.warranty or np.inf) * MONTH)

    # Each round is a generation of units: the originals, then the spares that take the places of those that fail.
    place, since, spells = np.arange(size), started, []
    while len(place) and (fleet.swapped or not spells):
        failed = since + YEAR * (random.exponential(size=len(place)) / fleet.in_a_year) ** (1 / fleet.shape)
        if fleet.doubles_from is not None:
            rise = np.maximum(day_of(-fleet.doubles_from), since)
            failed = np.where(failed > rise, rise + (failed - rise) / 2, failed)
        spells.append((place, since, failed))
        place, since = place[failed < day_of(6)], failed[failed < day_of(6)]
    place, since, failed = map(np.concatenate, zip(*spells, strict=True))

    first = np.maximum(since, day_of(-12))
    last = np.maximum(np.minimum(np.minimum(failed, covered[place]), end), first)
    rate = (fleet.hazard(last - since) - fleet.hazard(first - since)).sum() / (last - first).sum() * YEAR

    is_claimed = (failed < covered[place]) | ((failed < gone[place]) & (random.random(len(place)) < 0.03))
    reported = failed + fleet.report_days * random.lognormal(-0.32, 0.8, len(place))
    is_logged = (reported if fleet.log_by_receipt else failed) >= day_of(-(fleet.log_from or fleet.months))
    known = is_claimed & is_logged & (reported < end)
    coming = int((is_claimed & (failed >= end) & (failed < day_of(6))).sum())

    units = pd.DataFrame({"serial_number": np.arange(size), "part_number": part, "ship_date": dates(shipped)})
    failures = pd.DataFrame(
        {"serial_number": np.flatnonzero(known), "part_number": part, "fail_date": dates(failed[known])}
    )
    if fleet.report_days and fleet.dated:
        failures["reported_date"] = dates(reported[known])
    tables = [as_chart(units, failures)] if fleet.as_chart else [units, failures]
    if fleet.sale_dates:
        tables.append(failures.iloc[:, :2].assign(install_date=dates(since[known])))
    settings = {"part_number": part, "goal_mtbpr_hours": 8760 / (0.8 * rate)} | fleet.settings
    return Simulated([*tables, pd.DataFrame([settings])], rate, float(-np.expm1(-fleet.hazard(5 * YEAR))), coming)


def as_chart(units: pd.DataFrame, failures: pd.DataFrame) -> pd.DataFrame:
    shipped = units.set_index("serial_number").ship_date.dt.to_period("M")
    months = pd.period_range(shipped.min(), THROUGH, freq="M")
    returns = pd.crosstab(shipped[failures.serial_number].to_numpy(), failures.fail_date.dt.to_period("M").to_numpy())
    chart = returns.reindex(index=months, columns=months, fill_value=0).rename(columns=str)
    chart = chart.assign(shipped=shipped.value_counts().reindex(months, fill_value=0), part_number=units.part_number[0])
    return chart.rename_axis("ship_month").reset_index()
