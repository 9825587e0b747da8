"""The ledger's output: spells of single units, and the same spells grouped and counted."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.dimensions import DIMENSIONS, GROUPED, OF_SHIPMENTS
from fieldrel.ledger.codes import NONE
from fieldrel.own_columns import OWN, column_or_blank, own_names, together, with_column

# Raise this whenever the rules or the columns change: warehouses then rebuild their spells.
LEDGER_VERSION = 5

_INT, _TEXT = pa.int32(), pa.string()
_KEYS = {
    "known_from": _INT,  # the row holds for as-of months from this one
    "known_until": _INT,  # up to, and without, this one
    "ship_month": _INT,
    "install_month": _INT,
    "build_month": _INT,
    "start": _INT,  # of an assumed spell, the ship day: the delay to add depends on the as-of month
    "end": _INT,
    "resumes": _INT,  # after a deinstall, the day of the life's next spell
    "assumed_from": _INT,  # start and end of the life's assumed spell, if it has one
    "assumed_until": _INT,
    "days_before": _INT,  # in the life's earlier spells, less the assumed one
    "prior_hours": pa.float64(),
    "outcome": pa.int8(),
    "first": pa.bool_(),
    "intact": pa.bool_(),
    "findings": _INT,
    "report_delay": _INT,  # of a failure, in days
    "no_defect": pa.bool_(),  # was found in the unit that failed
    "reason": _TEXT,
    "usage": pa.float64(),  # a reading, less that at the install
    "usage_day": _INT,  # at whose start it held
} | {name: _TEXT for name in OF_SHIPMENTS if name in GROUPED}
# Of failures. Those that are blank in the records add nothing, and `timed` and `costed` count the others.
SERVICE_SUMS = ("downtime_hours", "timed", "labour_hours", "data_loss", "no_defect_found", "cost", "costed")
_SUMS = dict.fromkeys(("units", "ship_days", "delay_days", "delay_units"), pa.int64())
_SUMS |= dict.fromkeys(SERVICE_SUMS, pa.float64())
_REGIONS = {"region": "site_id", "first_region": "first_site_id"}
_OF_ONE_UNIT = ["serial_number", "site_id", "first_site_id", "parent_serial", "parent_part", "case_number", "comment"]
_OF_ONE_UNIT += [name for name in OF_SHIPMENTS if name not in GROUPED]

SITE_DETAILS_FROM = (*_REGIONS.values(), f"{OWN}region", "customer")
_MOST_CANCELLED, _LARGEST_AMOUNT = 1e3, 1e9

UNIT_SPELLS = pa.schema(_KEYS | _SUMS | dict.fromkeys(_OF_ONE_UNIT, _TEXT) | {"ship_day": _INT})
GROUPED_SPELLS = pa.schema(_KEYS | _SUMS | dict.fromkeys(_REGIONS, _TEXT))


def site_values(site_ids: pa.ChunkedArray, sites: pa.Table, column: str) -> pa.ChunkedArray:
    return sites[column].take(pc.index_in(site_ids, sites["site_id"].combine_chunks()))


def with_site_details(spells: pa.Table, sites: pa.Table) -> pa.Table:
    """A site gives the region before a column of the unit's own does, and the customer after."""
    for region, site_id in _REGIONS.items():
        known = pc.coalesce(site_values(spells[site_id], sites, "region"), column_or_blank(spells, f"{OWN}region"))
        spells = spells.append_column(region, known)
    customer = pc.coalesce(spells["customer"], site_values(spells["first_site_id"], sites, "customer"))
    return with_column(
        spells.drop_columns([f"{OWN}region"] * (f"{OWN}region" in spells.column_names)), "customer", customer
    )


def grouped(unit_spells: pa.Table, labels: Sequence[str] = ()) -> pa.Table:
    """Of spells with their sites' details. The groups keep these further labels apart."""
    return _summed(unit_spells, labels, list(_SUMS)).select([*GROUPED_SPELLS.names, *labels])


def exchanged(groups: pa.Table, taken_out: pa.Table, put_in: pa.Table, labels: Sequence[str]) -> pa.Table | None:
    """`groups` less some of their spells and with others. None where a sum would be left to rounding errors."""
    sides = {"": groups, "-": taken_out, "+": put_in}
    # Most amounts are 0 throughout.
    names = [name for name in _SUMS if name == "units" or any(each[name].to_numpy().any() for each in sides.values())]
    keys = [*_KEYS, *_REGIONS, *labels]
    rows = together(
        each.select([*keys, *names]).rename_columns([*keys, *(sign + name for name in names)])
        for sign, each in sides.items()
    )
    sums = _summed(rows, labels, [sign + name for sign in sides for name in names])

    def column(name: str) -> np.ndarray:
        return pc.fill_null(sums[name], 0).to_numpy()

    units_left = column("units") - column("-units")
    if (units_left < 0).any():
        return None
    is_emptied = (units_left == 0) & pc.is_valid(sums["-units"]).to_numpy()
    result = sums.select(keys)
    for name, kind in _SUMS.items():
        total = np.zeros(len(sums), dtype=kind.to_pandas_dtype())
        if name in names:
            taken = np.where(is_emptied, 0, column(f"-{name}"))
            left = np.where(is_emptied, 0, column(name) - taken)
            is_swamped = np.abs(taken) > np.where(left == 0, _LARGEST_AMOUNT, _MOST_CANCELLED * np.abs(left))
            if name in SERVICE_SUMS and is_swamped.any():
                return None
            total = left + column(f"+{name}")
        result = result.append_column(name, pa.array(total, kind))
    return result.select([*GROUPED_SPELLS.names, *labels]).filter(~is_emptied | pc.is_valid(sums["+units"]).to_numpy())


def _summed(rows: pa.Table, labels: Sequence[str], names: Sequence[str]) -> pa.Table:
    # Most parts have many keys that never vary, and each key costs as much as one that does.
    keys = [*_KEYS, *_REGIONS, *labels]
    constant = [name for name in keys[1:] if _is_constant(rows[name])]
    groups = rows.group_by([name for name in keys if name not in constant], use_threads=False)
    sums = groups.aggregate([(name, "sum") for name in names]).rename_columns({f"{name}_sum": name for name in names})
    for name in constant:
        sums = sums.append_column(name, rows[name][: len(sums)])
    return sums


def _is_constant(column: pa.ChunkedArray) -> bool:
    if column.null_count:
        return bool(column.null_count == len(column))
    return not len(column) or bool(pc.all(pc.equal(column, column[0])).as_py())


def as_groups(counted: pa.Table) -> pa.Table:
    """A chart has no single units, so its groups keep all its subsets, each under the label of its dimension."""
    counted = with_column(counted, "build_month", pc.fill_null(counted["build_month"], NONE))
    for name in (name for name in own_names(counted) if name in DIMENSIONS):
        for label in DIMENSIONS[name].labels:
            counted = with_column(counted, label, counted[OWN + name])
        counted = counted.drop_columns(OWN + name)
    return counted
