"""The shapes of checked records: what intake hands over, the warehouse stores and the ledger reads."""

import datetime as dt
import functools
from collections.abc import Callable, Iterator, Set
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from fieldrel.dates import HOURS_PER_YEAR
from fieldrel.own_columns import with_column

TEXT, DATE, NUMBER, COUNT, FLAG = pa.string(), pa.date32(), pa.float64(), pa.int64(), pa.bool_()

ACTIONS = ("install", "upgrade", "deinstall", "fail", "ppfail", "spare_ppfail")
INSTALL_ACTIONS = ("install", "upgrade")
FAILURE_ACTIONS = ("fail", "ppfail", "spare_ppfail")
NO_SERIAL_NUMBER = "(no serial)"  # of all the returns that name none
STAND_IN = "(no serial"  # how that begins, and so does the key of each row whose serial number is N/A or the like


@functools.lru_cache(maxsize=100)
def empty(schema: pa.Schema) -> pa.Table:
    """Making one takes longer than most of the work on a small part."""
    return schema.empty_table()


@dataclass(frozen=True)
class RecordType:
    """One table of records. `warehouse.records.mirror.identity` says when two of its rows are the same record."""

    name: str
    schema: pa.Schema
    key: tuple[str, ...]  # the columns that are never blank
    by_part: bool = True  # whether it can be large, and so is handled a part at a time

    def __hash__(self) -> int:
        return hash(self.name)  # that of a schema is worked out field by field, every time

    def conform(self, table: pa.Table) -> pa.Table:
        """Return the table with exactly this type's columns. Those that it lacks are blank."""
        given, blank = dict(zip(table.column_names, table.columns, strict=True)), functools.cache(pa.nulls)
        columns = [given[name] if name in given else blank(len(table), kind) for name, kind in self._types.items()]
        return pa.Table.from_arrays(columns, schema=self.schema)  # which casts them

    @functools.cached_property
    def _types(self) -> dict[str, pa.DataType]:
        """Return the Arrow type of each column, by name."""
        return {field.name: field.type for field in self.schema}


_UNIT = {"part_number": TEXT, "serial_number": TEXT}
_SHIPMENT_DETAILS = {"revision": TEXT, "plant": TEXT, "customer": TEXT, "sales_order": TEXT, "channel": TEXT}
_SHIPMENT_DETAILS |= {"build_date": DATE}
# Neither shows how far the records reach. `warranty_end` is the last day of cover.
WARRANTY_DATES = {"warranty_end": DATE, "sale_date": DATE}
_OWN = {"own": TEXT}  # the company's own columns, as a JSON object
_EVENT_DETAILS = {
    "reported_date": DATE,
    "site_id": TEXT,
    "parent_serial": TEXT,
    "parent_part": TEXT,
    "socket": TEXT,
    "prior_hours": NUMBER,
    "reason": TEXT,
    "no_defect_found": FLAG,
    "data_loss": FLAG,
    "downtime_hours": NUMBER,
    "labour_hours": NUMBER,
    "case_number": TEXT,
    "cost": NUMBER,
    "usage": NUMBER,
    "comment": TEXT,
}
UNIT_OUTCOME_COLUMNS = {"fail_date": DATE, "removal_date": DATE, "end_date": DATE, "failed": FLAG}

# What a log of returns says where shipments are only counted.
RETURN_COLUMNS = {"ship_date": DATE, "quantity": COUNT}
COST_COLUMNS = ("parts_cost", "labour_cost", "travel_cost")  # their sum stands in for a blank `cost`
# What a line of a claim says. `cancelled` is what its status means.
CLAIM_COLUMNS = {"line": TEXT, "status": TEXT, "cancelled": FLAG, "component": TEXT, "causal": FLAG}
CLAIM_COLUMNS |= dict.fromkeys(COST_COLUMNS, NUMBER)
CLAIM_COLUMNS |= {"gives_reason": FLAG}  # marks the line that led its claim before a late line took the total
# `work_type` is a type of work that is in no own column. `planned` is what the user has said of a record's words.
WORK_COLUMNS = {"work_type": TEXT, "planned": FLAG}
_WHOLE_MONTH = {"whole_month": FLAG}  # the date is the first of a month, and stands for all of it

SHIPMENTS = RecordType(
    "shipments",
    pa.schema(_UNIT | {"ship_date": DATE} | _SHIPMENT_DETAILS | WARRANTY_DATES | _OWN),
    (*_UNIT, "ship_date"),
)
SHIPMENT_COUNTS = RecordType(
    "shipment_counts",
    # A serial number here names a lot. Equal rows all count. `is_plan` marks a quantity that is not known to be real.
    pa.schema(_UNIT | RETURN_COLUMNS | _SHIPMENT_DETAILS | WARRANTY_DATES | _OWN | _WHOLE_MONTH | {"is_plan": FLAG}),
    ("part_number", "ship_date"),
)
EVENTS = RecordType(
    "events",
    # Equal rows of one file are one failure, unless the part is repairable, and that can be set later.
    pa.schema(
        _UNIT
        | {"action": TEXT, "date": DATE}
        | _EVENT_DETAILS
        | RETURN_COLUMNS
        | _OWN
        | _WHOLE_MONTH
        | {"equal_rows": COUNT}
        | CLAIM_COLUMNS
        | WORK_COLUMNS
    ),
    (*_UNIT, "action", "date"),
)
UNITS = RecordType(
    "units",
    pa.schema(
        _UNIT
        | {"ship_date": DATE, "install_date": DATE}
        | UNIT_OUTCOME_COLUMNS
        | _SHIPMENT_DETAILS
        | WARRANTY_DATES
        | _EVENT_DETAILS
        | WORK_COLUMNS
        | _OWN
        # The data-through date when the row arrived: it tells "last seen" from "removed" in end_date.
        | {"observed_through": DATE}
    ),
    tuple(_UNIT),
)
SITES = RecordType(
    "sites",
    pa.schema(dict.fromkeys(("site_id", "customer", "address", "county", "country", "region"), TEXT)),
    ("site_id",),
    by_part=False,
)
# As files give them and the parts table shows them. `repairable` is stored as a value of `after_failure`.
PART_COLUMNS = pa.schema(
    {
        "part_number": TEXT,
        "family": TEXT,
        "supplier": TEXT,
        "description": TEXT,
        "goal_mtbpr_hours": NUMBER,
        "hours_per_day": NUMBER,
        "warranty_months": NUMBER,
        "replacement_cost": NUMBER,
        "predicted_fit": NUMBER,
        "repairable": FLAG,
        "missing_install": TEXT,
        "failures_seen": TEXT,
        "log_starts": DATE,
        "report_delay_days": NUMBER,
        "install_delay_days": NUMBER,
        "service_life_months": NUMBER,
        "after_failure": TEXT,
        "usage_unit": TEXT,
        "usage_per_year": NUMBER,
        "usage_spread": NUMBER,
        "warranty_usage": NUMBER,
        "goal_percent_a_year": NUMBER,
        "lead_time_months": NUMBER,
        "stock_on_hand": NUMBER,
        "shipment_plan": TEXT,
        "warranty_starts": TEXT,
        "end_of_support": DATE,
    }
)
PARTS = RecordType(
    "parts", pa.schema(field for field in PART_COLUMNS if field.name != "repairable"), ("part_number",), by_part=False
)
# A value of `after_failure` that rules out repairs, and leaves open whether a unit is swapped.
NOT_REPAIRED = "not_repaired"
# A chart's `own` is the subset that a row is of, and may name a revision or a plant too.
MONTHLY_SHIPMENTS = RecordType(
    "monthly_shipments",
    pa.schema({"part_number": TEXT, "ship_month": DATE, "shipped": COUNT} | _OWN),
    ("part_number", "ship_month"),
)
MONTHLY_RETURNS = RecordType(
    "monthly_returns",
    pa.schema(
        {"part_number": TEXT, "ship_month": DATE, "return_month": DATE, "returns": COUNT}
        # The return month's last day, or an earlier one where the count covers only part of the month.
        | {"observed_through": DATE}
        | _OWN
    ),
    ("part_number", "ship_month", "return_month"),
)
LIVES = RecordType(
    "lives",
    # `count` units failed between the two ages or, where `age_to` is blank, were still working at `age_from`.
    pa.schema(
        {"part_number": TEXT, "age_from": NUMBER, "age_to": NUMBER, "count": COUNT, "entry": NUMBER}
        | {"reason": TEXT, "age_unit": TEXT}
        | _OWN
    ),
    ("part_number",),
)
TOTALS = RecordType(
    "totals",
    # Time in service, as `unit_days` or as operating `hours`, and the failures in it. The period starts with `month`
    # and lasts `months`. With no `month` it is not known.
    pa.schema(
        {"part_number": TEXT, "failures": COUNT, "unit_days": NUMBER, "hours": NUMBER}
        | {"month": DATE, "months": COUNT, "units": NUMBER}
    ),
    ("part_number", "failures"),
)
BOM = RecordType(
    "bom",
    # A product holds `quantity` of the component, or one if that is blank. The line applies to the products that are
    # shipped between its dates. Both dates are inclusive, and a blank one leaves that end open.
    pa.schema({"product": TEXT, "component": TEXT, "quantity": NUMBER, "from_date": DATE, "until_date": DATE}),
    ("product", "component"),
    by_part=False,
)
# A value whose `new` is its `old` stands by itself again.
ALIASES = RecordType(
    "aliases", pa.schema(dict.fromkeys(("dimension", "old", "new"), TEXT)), ("dimension", "old"), by_part=False
)
_EDITED = _UNIT | {"action": TEXT, "date": DATE, "field": TEXT}
# `field` is the column that is corrected, or `LEFT_OUT`. An edit with no `why` has been taken back.
# `case_number` tells a unit's claims of one day apart, and `details` does that for returns with no serial number.
EDITS = RecordType(
    "edits", pa.schema(_EDITED | dict.fromkeys(("value", "why", "case_number", "details"), TEXT)), tuple(_EDITED)
)
LEFT_OUT = "(left out)"

_SYSTEM = {"part_number": TEXT, "parent_serial": TEXT}
SYSTEMS = RecordType(
    "systems",
    pa.schema(
        _SYSTEM
        | {"sockets": COUNT, "install_date": DATE, "removal_date": DATE, "hours_per_day": NUMBER, "parent_part": TEXT}
        | {"observed_from": DATE}
    ),
    tuple(_SYSTEM),
    by_part=False,
)
REPLACEMENTS = RecordType(
    "replacements",
    # Two components swapped on one day can give two equal rows, and both count.
    pa.schema(_SYSTEM | {"date": DATE, "socket": TEXT, "reason": TEXT, "no_defect_found": FLAG} | WORK_COLUMNS),
    (*_SYSTEM, "date"),
    by_part=False,
)

DERIVED_COLUMNS = (
    "observed_through",
    "equal_rows",
    "whole_month",
    "is_plan",
    "gives_reason",
    "cancelled",
    "own",
    *WORK_COLUMNS,
)  # that no file gives
SYSTEM_TYPES = (SYSTEMS, REPLACEMENTS)
SERIAL_TYPES = (SHIPMENTS, EVENTS, UNITS)
SETTING_TYPES = (PARTS, SITES, ALIASES, EDITS)  # they describe other records, and are also typed in
COUNT_TYPES = (MONTHLY_SHIPMENTS, MONTHLY_RETURNS)
_FIELD_TYPES = (*SERIAL_TYPES, SHIPMENT_COUNTS, *COUNT_TYPES, *SYSTEM_TYPES, LIVES, TOTALS)
RECORD_TYPES = {kind.name: kind for kind in (*_FIELD_TYPES, BOM, SITES, PARTS, ALIASES, EDITS)}


@dataclass(frozen=True)
class Part:
    """A row of `parts`, with the defaults filled in."""

    part_number: str
    family: str | None = None
    supplier: str | None = None
    description: str | None = None
    goal_mtbpr_hours: float | None = None
    hours_per_day: float = 24.0
    warranty_months: float | None = None
    replacement_cost: float | None = None
    predicted_fit: float | None = None
    missing_install: str = "assume"
    # What the records could have seen. None is for the records themselves to tell.
    failures_seen: str | None = None
    warranty_starts: str | None = None  # at "shipment" or at "sale"
    log_starts: dt.date | None = None
    report_delay_days: float | None = None
    install_delay_days: float | None = None
    service_life_months: float | None = None
    after_failure: str | None = None
    usage_unit: str | None = None
    usage_per_year: float | None = None  # the median
    usage_spread: float | None = None  # the sigma of its log
    warranty_usage: float | None = None
    goal_percent_a_year: float | None = None  # `Catalogue` turns it into `goal_mtbpr_hours`
    lead_time_months: float | None = None
    stock_on_hand: float | None = None
    shipment_plan: str | None = None  # as `plan_text` writes it
    end_of_support: dt.date | None = None  # the last day on which spares must be had
    is_found_repairable: bool = False  # by its records, where no setting says what follows a failure
    in_whole_months: bool = False  # its records are only counts by ship month and month of return

    @property
    def repairable(self) -> bool:
        """Return whether a failed unit stays in service.

        Monthly counts do not tell a spare's return from the original's, so there a swap is as good as a repair.
        """
        return self.after_failure == "repaired" or (self.after_failure == "swapped" and self.in_whole_months)


GOALS = ("goal_mtbpr_hours", "goal_percent_a_year")  # a row has at most one of them
NEVER_BLANK = ("hours_per_day", "repairable", "missing_install")  # the parts table shows their defaults
ALL_PARTS = "(all)"  # the row of `parts` that gives the company's defaults


class Catalogue:
    """The rows of `parts`."""

    def __init__(
        self, table: pa.Table, merged_into: Callable[[str], str] = str, repaired: Set[str] = frozenset()
    ) -> None:
        """Gather the settings by part. Those of a part that is merged into another fill that one's blanks.

        `repaired` are the parts that their records show to be repairable. A setting overrules that.
        """
        self._repaired = repaired
        rows = table.select(PARTS.schema.names).to_pylist()
        self._rows: dict[str, dict[str, Any]] = {}
        for row in sorted(rows, key=lambda row: merged_into(row["part_number"]) == row["part_number"]):
            given = {key: value for key, value in row.items() if value is not None}
            self._rows.setdefault(merged_into(row["part_number"]), {}).update(given)

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def own(self, name: str) -> dict[str, Any]:
        """Return only the settings that the part's own row gives, so that a blank can be told from a default."""
        return {key: value for key, value in self._rows.get(name, {}).items() if key != "part_number"}

    def as_given(self, name: str) -> dict[str, Any]:
        """Return the part's own settings, with the values that apply in those that are never blank."""
        own = self.own(name)
        if own.get("after_failure") == NOT_REPAIRED:  # `repairable` shows that
            del own["after_failure"]
        return own | {key: getattr(self[name], key) for key in NEVER_BLANK}

    def __getitem__(self, name: str) -> Part:
        """Return the settings that apply to a part, in which the company's defaults fill its blanks."""
        own, defaults = self._rows.get(name, {}), self._rows.get(ALL_PARTS, {})
        values: dict[str, Any] = defaults | own | {"part_number": name}
        if percent := (own if own.keys() & GOALS else defaults).get("goal_percent_a_year"):
            values["goal_mtbpr_hours"] = 100 * HOURS_PER_YEAR / percent
        if "after_failure" not in values and name in self._repaired:
            values |= {"after_failure": "repaired", "is_found_repairable": True}
        elif values.get("after_failure") == NOT_REPAIRED:
            usual = defaults.get("after_failure")
            values["after_failure"] = usual if usual in ("gone", "swapped") else None
        return Part(**values)

    def with_repairable_stored(self, rows: pa.Table) -> pa.Table:
        """Turn the `repairable` of incoming rows into `after_failure`, in the rows that do not give that themselves."""
        if "repairable" not in rows.column_names:
            return rows
        values = []
        for row in rows.to_pylist():
            stored = self.own(row["part_number"]).get("after_failure")
            if row.get("after_failure") or row["repairable"] is None:
                values.append(row.get("after_failure"))
            elif row["repairable"]:
                values.append("repaired")
            else:
                values.append(stored if stored in ("gone", "swapped") else NOT_REPAIRED)
        return with_column(rows.drop_columns("repairable"), "after_failure", pa.array(values, TEXT))
