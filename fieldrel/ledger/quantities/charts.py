"""Turns a Nevada chart into lots and returns, which then take the same way as any other counted shipments."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Ints
from fieldrel.dates import date_of, first_days, month_key, months_of
from fieldrel.errors import UserError
from fieldrel.ledger.actions.returns import LOT, UNNAMED
from fieldrel.ledger.actions.timeline import as_actions
from fieldrel.ledger.arrow import as_dates, day_numbers, is_true
from fieldrel.ledger.codes import LONG_AGO, NONE, Finding
from fieldrel.ledger.quantities.dealing import are_failures_of_unknown_units
from fieldrel.ledger.quantities.lots import SINCE, UNTIL
from fieldrel.own_columns import concatenated, unpacked
from fieldrel.records import FAILURE_ACTIONS, Part

PART_AS_SPELT = "spelt"  # a further column of the chart's rows and cells: the part number as the record has it
_Subset = str | None  # the packed own columns that tell a ship month's rows apart


@dataclass(frozen=True)
class _ChartLot:
    """The units of one ship month and subset, with their returns in each month that the chart has a cell for."""

    ship_month: int
    subset: _Subset
    shipped: int
    returns: dict[int, int]  # empty for shipments that are only planned

    @property
    def first_month(self) -> int:
        """Return the month from which the units are observed.

        Charts commonly leave out the ship month itself, and that means no returns in it.
        """
        first_cell = min(self.returns, default=self.ship_month)
        return first_cell if first_cell > self.ship_month + 1 else self.ship_month

    @property
    def last_month(self) -> int:
        """Return the last month in which the units are observed, or NONE for planned shipments."""
        return max(self.returns, default=NONE)


def with_chart(
    actions: pa.Table, counts: pa.Table, shipments: pa.Table, cells: pa.Table, part: Part, through: int
) -> tuple[pa.Table, pa.Table]:
    """Return a part's actions with the chart's returns added, and its quantities with the chart's lots added.

    Within its cells the chart holds, and elsewhere the part's other records do.
    """
    rows = list(_chart_rows(shipments, cells))
    for row in rows:
        _check_row(row, part, has_other_records=bool(len(actions) or len(counts)))
    chart_end = max(row.last_month for row in rows)
    actions = actions.filter(~_are_in_cells(actions, rows, chart_end))
    action_months = months_of(day_numbers(actions["date"]))
    # Later returns of units that have no shipment of their own show that the chart's units are still heard of.
    goes_on = bool((are_failures_of_unknown_units(actions) & (action_months > chart_end)).any())
    counted_anew = set(months_of(day_numbers(counts["date"])).tolist())
    planned_after = max(chart_end, action_months.max(initial=NONE))
    numbered = {f"chart row {number}": row for number, row in enumerate(rows)}
    lots = {
        name: row
        for name, row in numbered.items()
        if row.ship_month not in counted_anew and (row.returns or row.ship_month > planned_after)
    }
    returns = _cells_as_failures(numbered, counted_anew, through)
    # A log cannot tell the rows of one ship month apart, so if it follows one of them further, it follows them all.
    followed_on = {row.ship_month for row in rows if goes_on and row.last_month == chart_end}
    return concatenated([actions, returns]), concatenated([counts, _rows_as_lots(lots, followed_on, part)])


def _chart_rows(shipments: pa.Table, cells: pa.Table) -> Iterator[_ChartLot]:
    """Yield the chart's rows. Charts of two spellings of a part may cover different months, so each keeps its own.

    A ship month's cells may be from charts that divide it into different subsets. That month is then one row.
    """
    shipped: dict[tuple[str, int], dict[_Subset, int]] = defaultdict(dict)
    for spelt, ship_month, subset, units in _row_values(shipments, PART_AS_SPELT, "ship_month", "own", "shipped"):
        shipped[spelt, ship_month][subset] = units
    returned: dict[tuple[str, int], dict[_Subset, dict[int, int]]] = defaultdict(lambda: defaultdict(dict))
    whole_cells = cells.filter(pc.is_valid(cells["observed_through"]))  # the others were followed only partway
    for spelt, ship_month, subset, month, units in _row_values(
        whole_cells, PART_AS_SPELT, "ship_month", "own", "return_month", "returns"
    ):
        returned[spelt, ship_month][subset][month] = units

    for (spelt, ship_month), sizes in sorted(shipped.items()):
        by_subset, in_all = returned[spelt, ship_month], Counter[int]()
        for by_month in by_subset.values():
            in_all.update(by_month)
        are_divided_alike = sizes.keys() == by_subset.keys() and all(
            by_month.keys() == in_all.keys() and sum(by_month.values()) <= sizes[subset]
            for subset, by_month in by_subset.items()
        )
        if are_divided_alike:
            for subset in sorted(sizes, key=str):
                yield _ChartLot(ship_month, subset, sizes[subset], by_subset[subset])
        else:
            yield _ChartLot(ship_month, None, sum(sizes.values()), dict(in_all))


def _row_values(table: pa.Table, *names: str) -> Iterator[tuple]:  # type: ignore[type-arg]
    """Yield the values of these columns row by row, with dates as the numbers of their months."""
    columns = [
        months_of(day_numbers(table[name])).tolist() if pa.types.is_date(table[name].type) else table[name].to_pylist()
        for name in names
    ]
    return zip(*columns, strict=True)


def _check_row(row: _ChartLot, part: Part, *, has_other_records: bool) -> None:
    """Refuse a row that has more returns than units, skips a month, or cannot be joined to the other records."""
    cohort = f"{part.part_number}, ship month {month_key(row.ship_month)}"
    if (total := sum(row.returns.values())) > row.shipped:
        raise UserError(f"{cohort}: {total:,} returns with the stored ones, but only {row.shipped:,} shipped.")
    if skipped := set(range(min(row.returns, default=NONE), row.last_month)) - set(row.returns):
        raise UserError(
            f"{cohort} has no column of returns for {month_key(min(skipped))}. Add it, with zeros if "
            "there were none: a missing month would read as a month without returns."
        )
    if has_other_records and row.first_month > row.ship_month:
        raise UserError(
            f"The chart of {part.part_number} does not follow ship month {month_key(row.ship_month)} from its start, "
            "so it cannot be joined to other records. Leave that row out, or give the chart another part number."
        )


def _rows_as_lots(rows: dict[str, _ChartLot], followed_on: set[int], part: Part) -> pa.Table:
    """Return the chart's rows as shipments of numbered lots, each with the days between which it is observed.

    The rows of the ship months in `followed_on` stay observed after their last cell.
    """
    ship_month, first, last = (
        np.array([getattr(row, name) for row in rows.values()], dtype=np.int64)
        for name in ("ship_month", "first_month", "last_month")
    )
    is_late = first > ship_month
    has_end = (last != NONE) & ~np.isin(ship_month, list(followed_on))
    shipped_on = (first_days(ship_month) + first_days(ship_month + 1)) / 2
    lots = {
        "serial_number": pa.array(rows, pa.string()),
        "ship_month": as_dates(first_days(ship_month)),
        "quantity": pa.array([row.shipped for row in rows.values()], pa.int64()),
        "prior_hours": pa.array((first_days(first) - shipped_on) * part.hours_per_day, mask=~is_late),
        "whole_month": pa.repeat(True, len(rows)),
        "own": pa.array([row.subset for row in rows.values()], pa.string()),
    }
    shipments = as_actions(unpacked(pa.table(lots)), "ship", "ship_month")
    shipments = shipments.append_column(SINCE, as_dates(np.where(is_late, first_days(first), NONE)))
    return shipments.append_column(UNTIL, as_dates(np.where(has_end, first_days(np.maximum(last, first) + 1), NONE)))


def _cells_as_failures(rows: dict[str, _ChartLot], counted_anew: set[int], through: int) -> pa.Table:
    """Return the cells up to a day as failures that name their lot, or their subset if other quantities replace it."""
    failures, so_far = [], Counter[int]()
    for lot, row in rows.items():
        for month, units in sorted(row.returns.items()):
            day = int(first_days(month))
            if units and day <= through:
                so_far[month] += 1
                failures.append(
                    {
                        "serial_number": f"{UNNAMED}{date_of(day)} cell #{so_far[month]})",
                        "return_month": day,
                        "ship_date": int(first_days(row.ship_month)),
                        "quantity": units,
                        "whole_month": True,
                        "findings": Finding.NO_SERIAL_NUMBER.value,
                        "own": row.subset if row.ship_month in counted_anew else None,
                        LOT: lot,
                    }
                )
    table = pa.Table.from_pylist(failures, _RETURNS)
    return as_actions(unpacked(table), "fail", "return_month").append_column(LOT, table[LOT])


_RETURNS = pa.schema(
    dict.fromkeys(("serial_number", "own", LOT), pa.string())
    | dict.fromkeys(("return_month", "ship_date"), pa.date32())
    | {"quantity": pa.int64(), "findings": pa.int64(), "whole_month": pa.bool_()}
)


def _are_in_cells(actions: pa.Table, rows: list[_ChartLot], chart_end: int) -> Bools:
    """Mark the failures that the chart already counts, since it has a cell for their ship month and month."""
    last_months: dict[int, int] = {}
    for row in rows:
        last_months[row.ship_month] = max(row.last_month, last_months.get(row.ship_month, NONE))
    shipped = _ship_days(actions)
    row_of_each = pc.index_in(months_of(np.maximum(shipped, LONG_AGO)), pa.array(last_months, pa.int64()))
    row_ends = pc.fill_null(pa.array(last_months.values(), pa.int64()).take(row_of_each), NONE).to_numpy()
    counted_until = np.where(shipped == NONE, chart_end, row_ends)
    is_failure = is_true(pc.is_in(actions["action"], pa.array(FAILURE_ACTIONS)))
    return np.asarray(is_failure & (months_of(day_numbers(actions["date"])) <= counted_until))


def _ship_days(actions: pa.Table) -> Ints:
    """Return for each action the day of its unit's first shipment, or else the ship date that it gives, or NONE."""
    ships = actions.filter(pc.equal(actions["action"], "ship")).group_by("serial_number").aggregate([("date", "min")])
    own = ships["date_min"].take(pc.index_in(actions["serial_number"], ships["serial_number"].combine_chunks()))
    return day_numbers(pc.coalesce(own, actions["ship_date"]))
