"""Shipments and returns counted by month (a Nevada chart) as grouped spells."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.dates import last_day, month_key, months_of
from fieldrel.errors import UserError
from fieldrel.ledger.arrow import day_numbers
from fieldrel.ledger.codes import FOREVER, NONE, Outcome
from fieldrel.ledger.columns import GROUPED_SPELLS, SERVICE_SUMS
from fieldrel.own_columns import OWN, column_or_blank, own_names, unpacked, with_column
from fieldrel.records import Part

_Subset = str | None  # as it is stored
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
    """Spells that start and end on the first of a month; reading them moves both to mid-month.

    Each subset is a lot of its own, and has its values in further columns. A ship month with no cells is a plan.
    """
    cells, sizes = _cells(returns), dict[int, dict[_Subset, int]]()
    subsets = column_or_blank(shipments, "own").to_pylist()
    ship_months = months_of(day_numbers(shipments["ship_month"])).tolist()
    for ship_month, subset, shipped in zip(ship_months, subsets, shipments["shipped"].to_pylist(), strict=True):
        sizes.setdefault(ship_month, {})[subset] = shipped
    rows: list[dict[str, Any]] = []
    for ship_month in (month for month in sizes if month in cells):
        for subset, shipped, by_month in _lots(sizes[ship_month], cells[ship_month]):
            _check(f"{part.part_number}, ship month {month_key(ship_month)}", shipped, by_month)
            spells = _cohort_spells(ship_month, shipped, by_month, part)
            rows += [row | {"own": subset} for row in spells if row["units"]]
    table = unpacked(pa.Table.from_pylist(rows, schema=GROUPED_SPELLS.append(pa.field("own", pa.string()))))
    for name in own_names(unpacked(shipments)):
        table = with_column(table, OWN + name, column_or_blank(table, OWN + name))
    return table


def _cells(returns: pa.Table) -> dict[int, dict[_Subset, dict[int, int]]]:
    """By ship month, subset and month of return."""
    returns = returns.filter(pc.is_valid(returns["observed_through"]))  # the others were followed only partway
    ships, months = (months_of(day_numbers(returns[name])).tolist() for name in ("ship_month", "return_month"))
    subsets, counts = column_or_blank(returns, "own").to_pylist(), returns["returns"].to_pylist()
    cells: dict[int, dict[_Subset, dict[int, int]]] = {}
    for ship, subset, month, count in zip(ships, subsets, months, counts, strict=True):
        cells.setdefault(ship, {}).setdefault(subset, {})[month] = count
    return cells


def _lots(sizes: dict[_Subset, int], cells: dict[_Subset, dict[int, int]]) -> list[tuple[_Subset, int, dict[int, int]]]:
    """Of one ship month. Its cells may be from charts that divide it differently, and it is then one lot."""
    whole: Counter[int] = Counter()
    for by_month in cells.values():
        whole.update(by_month)
    if sizes.keys() == cells.keys() and all(
        by_month.keys() == whole.keys() and sum(by_month.values()) <= sizes[subset]
        for subset, by_month in cells.items()
    ):
        return [(subset, shipped, cells[subset]) for subset, shipped in sizes.items()]
    return [(None, sum(sizes.values()), whole)]


def _check(cohort: str, shipped: int, by_month: dict[int, int]) -> None:
    if (total := sum(by_month.values())) > shipped:
        raise UserError(f"{cohort}: {total:,} returns with the stored ones, but only {shipped:,} shipped.")
    if skipped := set(range(min(by_month), max(by_month))) - set(by_month):
        raise UserError(
            f"{cohort} has no column of returns for {month_key(min(skipped))}. Add it, with zeros if "
            "there were none: a missing month would read as a month without returns."
        )


def _cohort_spells(ship_month: int, shipped: int, by_month: dict[int, int], part: Part) -> Iterator[dict[str, Any]]:
    # A chart says nothing of the months before its first column or after its last. Charts commonly
    # leave out the ship month itself, though, and that means no returns.
    first, last = min(by_month), max(by_month)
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
