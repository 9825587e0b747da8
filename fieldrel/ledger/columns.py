"""The ledger's output: spells of single units, and the same spells grouped and counted."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools
from fieldrel.dimensions import GROUPED, OF_SHIPMENTS
from fieldrel.ledger.actions.parts_used import PARTS_USED
from fieldrel.ledger.arrow import is_constant
from fieldrel.ledger.codes import Outcome
from fieldrel.own_columns import OWN, column_or_blank, with_column

# Raise this whenever the rules or the columns change: warehouses then rebuild their spells.
LEDGER_VERSION = 10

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
    "work": pa.int8(),  # the `Work` of a planned removal that ended the spell, or else 0
    "first": pa.bool_(),
    "intact": pa.bool_(),
    "findings": _INT,
    "report_delay": _INT,  # of a failure, in days
    "no_defect": pa.bool_(),  # no defect was found in the unit that failed
    "reason": _TEXT,
    "usage": pa.float64(),  # a reading, less that at the install
    "usage_day": _INT,  # the day at whose start the reading held
    "warranty_end": _INT,  # the first day that the unit's own warranty does not cover
    "sale_day": _INT,
} | {name: _TEXT for name in OF_SHIPMENTS if name in GROUPED}
# Amounts that add up over failures. A blank adds nothing. `timed` and `costed` count the failures that give a value.
SERVICE_SUMS = ("downtime_hours", "timed", "labour_hours", "data_loss", "no_defect_found", "cost", "costed")
UNIT_SUMS = ("units", "ship_days", "delay_days", "delay_units")  # amounts that add up over units
SUMS = dict.fromkeys(UNIT_SUMS, pa.int64()) | dict.fromkeys(SERVICE_SUMS, pa.float64())
_REGIONS = {"region": "site_id", "first_region": "first_site_id"}
_OF_ONE_UNIT = ["serial_number", "site_id", "first_site_id", "parent_serial", "parent_part", "case_number", "comment"]
_OF_ONE_UNIT += [PARTS_USED, *(name for name in OF_SHIPMENTS if name not in GROUPED)]

GROUP_KEYS = (*_KEYS, *_REGIONS)
_OWN_REGION = f"{OWN}region"
# The labels that the list of sites can give, each with the stored columns that it is worked out from.
_SITE_DETAILS = {region: (site_id, _OWN_REGION) for region, site_id in _REGIONS.items()}
_SITE_DETAILS["customer"] = ("first_site_id", "customer")

UNIT_SPELLS = pa.schema(_KEYS | SUMS | dict.fromkeys(_OF_ONE_UNIT, _TEXT) | {"ship_day": _INT})
GROUPED_SPELLS = pa.schema(_KEYS | SUMS | dict.fromkeys(_REGIONS, _TEXT))


def ends_in_return(spells: pa.Table) -> Bools:
    """Mark the stored spells that end in a failure or in planned work."""
    return np.asarray((spells["outcome"].to_numpy() >= Outcome.FAIL) | (spells["work"].to_numpy() > 0))


def site_values(site_ids: pa.ChunkedArray, sites: pa.Table, column: str) -> pa.ChunkedArray:
    """Look up each site's value in one column of the list of sites, such as its region.

    Dictionary-encoded ids give an encoded result, and each site is then looked up only once.
    """
    if not (pa.types.is_dictionary(site_ids.type) and len(site_ids)):
        return sites[column].take(pc.index_in(site_ids, sites["site_id"].combine_chunks()))
    ids = site_ids.combine_chunks()
    of_each = site_values(pa.chunked_array([ids.dictionary]), sites, column).combine_chunks().dictionary_encode()
    return pa.chunked_array([of_each.take(ids.indices)])


def _first_known(first: pa.ChunkedArray, second: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return the first text column, with its blanks filled from the second."""
    if not first.null_count or second.null_count == len(second):
        return first
    if first.null_count == len(first):
        return second
    return pc.coalesce(first.cast(_TEXT), second.cast(_TEXT))


def site_detail_sources(labels: Iterable[str]) -> list[str]:
    """Return the stored columns that `with_site_details` needs in order to work out these labels."""
    return [source for label in labels for source in _SITE_DETAILS.get(label, ())]


def with_site_details(spells: pa.Table, sites: pa.Table) -> pa.Table:
    """Return the spells with their regions and customer filled in from the list of sites.

    A label is filled in only if the spells have the columns that it needs. The site's region comes before the unit's
    own, and the site's customer after the unit's own.
    """
    given = set(spells.column_names)
    for region, site_id in _REGIONS.items():
        if site_id in given:
            of_site = site_values(spells[site_id], sites, "region")
            spells = spells.append_column(region, _first_known(of_site, column_or_blank(spells, _OWN_REGION)))
    if given.issuperset(_SITE_DETAILS["customer"]) and spells["customer"].null_count:
        customer = _first_known(spells["customer"], site_values(spells["first_site_id"], sites, "customer"))
        spells = with_column(spells, "customer", customer)
    return spells.drop_columns(_OWN_REGION) if _OWN_REGION in given else spells


def grouped(unit_spells: pa.Table, labels: Sequence[str] = ()) -> pa.Table:
    """Merge spells that are alike into groups, adding up their units and amounts.

    The spells must have their sites' details already. The groups also keep the further `labels` apart.
    """
    return summed(unit_spells, [*GROUP_KEYS, *labels], list(SUMS)).select([*GROUPED_SPELLS.names, *labels])


def summed(rows: pa.Table, keys: Sequence[str], names: Sequence[str]) -> pa.Table:
    """Return one row for each combination of the keys, with the sums of the named columns."""
    # Most parts have many keys that never vary, and each key costs as much as one that does.
    constant = [name for name in keys[1:] if is_constant(rows[name])]
    groups = rows.group_by([name for name in keys if name not in constant], use_threads=False)
    sums = groups.aggregate([(name, "sum") for name in names]).rename_columns({f"{name}_sum": name for name in names})
    for name in constant:
        sums = sums.append_column(name, rows[name][: len(sums)])
    return sums
