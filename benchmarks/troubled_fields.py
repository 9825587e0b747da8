"""Simulated fleets with one trouble or none, as the search for problems takes them."""

from dataclasses import dataclass

import numpy as np

from fieldrel.stats.surveillance.search.places import SearchField, Segment, UnitExposure

REASONS = (0.4, 0.25, 0.2, 0.1, 0.05)


@dataclass(frozen=True)
class Case:
    """The settings of one simulated fleet, and the trouble that it has, if any."""

    months: int = 36
    per_month: int = 2_000
    rate: float = 0.02  # the cumulative hazard at one year
    shape: float = 1.0
    scatter: float = 0.2  # between ship months, and between supplier lots
    season: float = 0.3
    lots: tuple[int, int, float] | None = None  # the first and last ship month, and their factor
    shock: tuple[int, int, float] | None = None
    bad: tuple[Segment, float] | None = None  # a segment, and its factor
    weak_lot: int | None = None  # 4% of its units wear out within a year, for a reason of their own


def simulate(case: Case, seed: int) -> SearchField:
    """Simulate a fleet's cells and failures, laid out as the search for problems takes them."""
    random, months = np.random.default_rng(seed), case.months
    # A group is the units of one ship month, firmware, supplier lot and line. The first two change over a few months.
    lot, shift, side, line = np.indices((months, 5, 2, 4)).reshape(4, -1)
    blurred = np.clip(lot + shift - 2, 0, months - 1)
    units = random.poisson(case.per_month * np.array([0.1, 0.25, 0.3, 0.25, 0.1])[shift] / 8)
    codes = {"firmware": blurred // 6, "supplier_lot": 2 * (blurred // 3) + side, "line": line}
    factor = np.exp(random.normal(0, case.scatter, months))[lot]
    factor *= np.exp(random.normal(0, case.scatter / 2, 2 * months))[codes["supplier_lot"]]
    if case.lots:
        factor *= np.where((lot >= case.lots[0]) & (lot <= case.lots[1]), case.lots[2], 1)
    if case.bad:
        factor *= np.where(np.all([np.isin(codes[name], own) for name, own in case.bad[0]], axis=0), case.bad[1], 1)
    calendar = 1 + case.season * np.cos(2 * np.pi * (np.arange(months) / 12 + random.random()))
    if case.shock:
        calendar[case.shock[0] : case.shock[1] + 1] *= case.shock[2]

    opens, closes = (np.maximum(np.arange(months) - lot[:, None] + side, 0) for side in (-0.5, 0.5))
    hazard = case.rate * ((closes / 12) ** case.shape - (opens / 12) ** case.shape) * factor[:, None] * calendar
    weak = 0.04 * (np.exp(-((opens / 7) ** 1.75)) - np.exp(-((closes / 7) ** 1.75))) * (lot == case.weak_lot)[:, None]
    working = units[:, None] * np.exp(hazard / 2 - np.cumsum(hazard, axis=1))
    means = np.stack([*(working * hazard * share for share in REASONS), units[:, None] * weak], axis=-1)
    counts, time = random.poisson(means), working * (closes - opens)
    group, month, reason = np.nonzero(counts)
    cell_lot, cell_month = np.triu_indices(months)
    cell = np.zeros((months, months), dtype=np.int64)
    cell[cell_lot, cell_month] = np.arange(len(cell_lot))
    return SearchField(
        lot=cell_lot,
        month=cell_month,
        age=cell_month - cell_lot,
        time=time.reshape(months, -1, months).sum(axis=1)[cell_lot, cell_month],
        month_of_year=np.arange(months) % 12,
        cell=cell[lot[group], month],
        count=counts[group, month, reason].astype(float),
        reason=reason,
        failure_codes={name: values[group] for name, values in codes.items()},
        units=UnitExposure(lot, time.sum(axis=1), codes),
    )
