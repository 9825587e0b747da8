"""Shipments and returns counted by month (a Nevada chart) as grouped spells."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from fieldrel.dates import last_day, month_key, months_of
from fieldrel.errors import UserError
from fieldrel.ledger.build import day_numbers
from fieldrel.ledger.codes import FOREVER, NONE, Outcome
from fieldrel.ledger.columns import GROUPED_SPELLS, SERVICE_SUMS
from fieldrel.records import Part

_CONSTANTS = {
    "resumes": FOREVER,
    "assumed_from": NONE,
    "assumed_until": NONE,
    "report_delay": NONE,
    "first": True,
    "intact": True,
    "no_defect": False,
}
_ZEROS = dict.fromkeys(("days_before", "findings", "delay_days", "delay_units", *SERVICE_SUMS), 0)


def spells_from_counts(shipments: pa.Table, returns: pa.Table, part: Part) -> pa.Table:
    """Spells that start and end on the first of a month; reading them moves both to mid-month."""
    cell_cohort = months_of(day_numbers(returns["ship_month"]))
    cell_month = months_of(day_numbers(returns["return_month"]))
    cell_returns = returns["returns"].to_numpy()
    ship_months = months_of(day_numbers(shipments["ship_month"])).tolist()
    rows: list[dict[str, Any]] = []
    for ship_month, shipped in zip(ship_months, shipments["shipped"].to_pylist(), strict=True):
        cells = np.flatnonzero(cell_cohort == ship_month)
        by_month = dict(zip(cell_month[cells].tolist(), cell_returns[cells].tolist(), strict=True))
        _check(f"{part.part_number}, ship month {month_key(ship_month)}", shipped, by_month)
        rows += [row for row in _cohort_spells(ship_month, shipped, by_month, part) if row["units"]]
    return pa.Table.from_pylist(rows, schema=GROUPED_SPELLS)


def _check(cohort: str, shipped: int, by_month: dict[int, int]) -> None:
    if (total := sum(by_month.values())) > shipped:
        raise UserError(f"{cohort}: {total:,} returns with the stored ones, but only {shipped:,} shipped.")
    if by_month and (skipped := set(range(min(by_month), max(by_month))) - set(by_month)):
        raise UserError(
            f"{cohort} has no column of returns for {month_key(min(skipped))}. Add it, with zeros if "
            "there were none: a missing month would read as a month without returns."
        )


def _cohort_spells(ship_month: int, shipped: int, by_month: dict[int, int], part: Part) -> Iterator[dict[str, Any]]:
    # A chart says nothing of the months before its first column or after its last. Charts commonly
    # leave out the ship month itself, though, and that means no returns.
    first, last = min(by_month, default=ship_month), max(by_month, default=ship_month)
    first = first if first > ship_month + 1 else ship_month
    start = last_day(first - 1) + 1
    prior_hours = float((start - last_day(ship_month - 1) - 1) * part.hours_per_day)
    life: dict[str, Any] = _CONSTANTS | _ZEROS | {"ship_month": ship_month, "install_month": ship_month}
    life |= {"start": start, "prior_hours": prior_hours}

    # A unit that is repaired or swapped stays in the chart's row, and its return takes no time.
    stays = part.after_failure in ("repaired", "swapped")
    ends = [(month, count, Outcome.FAIL) for month, count in by_month.items()]
    for month, units, outcome in [*ends, (last + 1, shipped - sum(by_month.values()) * (not stays), Outcome.REMOVED)]:
        day, sums = last_day(month - 1) + 1, {"units": units, "ship_days": units * (last_day(ship_month) - 15)}
        ended = {"known_from": month, "known_until": FOREVER, "end": day, "outcome": outcome}
        if stays and outcome is Outcome.FAIL:
            yield life | ended | sums | {"start": day, "prior_hours": 0.0, "first": False}
        else:
            yield life | sums | {"known_from": first, "known_until": month, "end": FOREVER, "outcome": Outcome.OPEN}
            yield life | ended | sums
