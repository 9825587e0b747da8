"""Single units, the parts, and the state of the records."""

from typing import Annotated

import pandas as pd
import pyarrow as pa
from pydantic import BeforeValidator, Field

from fieldrel.analyses.overview.freshness import findings, freshness
from fieldrel.analyses.overview.renamed_reasons import suggested_merges
from fieldrel.analyses.population.assumptions import assumptions_table
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.population.totals import totals_only
from fieldrel.analyses.population.units import lists as units
from fieldrel.analyses.population.units import tidying
from fieldrel.analyses.population.units.history import unit_history
from fieldrel.analyses.population.units.lists import FINDING_NAMES
from fieldrel.ledger.spellings import PART
from fieldrel.records import BOM, DATE, NUMBER, PART_COLUMNS, TEXT
from fieldrel.tables.options import CohortOptions, Month, OnlyShipMonth, Options
from fieldrel.tables.table import Table, of_all_parts, per_part, stacked
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import listed


def parts_table(snapshot: Snapshot, selection: Selection) -> pd.DataFrame:
    """Tabulate each selected part's settings, in a form that can be edited and imported again.

    Parts that have settings but no records yet are listed too.
    """
    names = (*snapshot.listed_parts, *totals_only(snapshot), *snapshot.settings)
    every = {name: snapshot.settings.as_given(name) for name in names}
    families = selection.values("family")
    rows = [
        dict.fromkeys(PART_COLUMNS.names) | settings | {"part": name}
        for name, settings in sorted(every.items())
        if (not selection.parts or name in selection.parts) and (not families or settings.get("family") in families)
    ]
    table = pd.DataFrame(rows, columns=["part", *PART_COLUMNS.names]).drop(columns="part_number")
    for name in (field.name for field in PART_COLUMNS if field.type == DATE):
        table[name] = [day and day.isoformat() for day in table[name]]
    return table.astype({field.name: float for field in PART_COLUMNS if field.type == NUMBER})


def bom_table(snapshot: Snapshot, selection: Selection) -> pd.DataFrame:
    """Tabulate the lines of the bill of materials in which a chosen part is the product or the component, or all.

    The table can be edited and imported again.
    """
    lines = snapshot.spellings.applied_to_bom(BOM.conform(snapshot.records(BOM)))
    lines = lines.sort_by([(name, "ascending", "at_start") for name in (*BOM.key, "from_date")])
    table = lines.cast(
        pa.schema(each.with_type(TEXT) if each.type == DATE else each for each in BOM.schema)
    ).to_pandas()
    wanted = snapshot.spellings.of_all(PART, selection.parts)
    return table[table[list(BOM.key)].isin(wanted).any(axis=1)].reset_index(drop=True) if wanted else table


def _edits(snapshot: Snapshot, selection: Selection) -> pd.DataFrame:
    """Tabulate the corrected and left-out records of the chosen parts, or of all parts."""
    table = tidying.edits(snapshot).drop(columns="field")
    if not selection.parts:
        return table
    spellings = snapshot.spellings  # an edit keeps the part number as it was spelt before any merge
    wanted = set(spellings.of_all(PART, selection.parts))
    is_wanted = table["part"].map(lambda part: spellings.of(PART, part)).isin(wanted)
    return table[is_wanted].reset_index(drop=True)


def _finding(text: str) -> str:
    """Check that the text names a kind of finding."""
    if text not in FINDING_NAMES:
        raise ValueError(f"'{text}' is not one of {listed(FINDING_NAMES, last='or')}")
    return text


class FailedUnitsOptions(CohortOptions):
    """The filters on the list of failed units."""

    ship_month: OnlyShipMonth = None
    month: Month | None = Field(None, description="Only failures in this month, as YYYY-MM.")
    search: str | None = Field(
        None, max_length=200, description="Only those whose comment, reason or case has these words."
    )


class HistoryOptions(Options):
    """The serial number whose records are wanted."""

    serial: str = Field(description="The serial number.")


class FindingOptions(Options):
    """The kind of finding whose units are wanted."""

    finding: Annotated[str, BeforeValidator(_finding)] | None = Field(None, description="Only this finding.")


TABLES = {
    "failed-units": per_part(
        "Every failure and planned removal, by serial number.",
        FailedUnitsOptions,
        lambda p, c: units.failed_units(p.by_cohort(c.cohort), c.ship_month, c.month, c.search),
    ),
    "unit-history": per_part(
        "The records of one serial number.", HistoryOptions, lambda p, c: unit_history(p, c.serial)
    ),
    "parts": Table(
        "Each part's goal and settings.", Options, lambda snapshot, selection, _: parts_table(snapshot, selection)
    ),
    "bom": Table(
        "The stored bill of materials.", Options, lambda snapshot, selection, _: bom_table(snapshot, selection)
    ),
    "assumptions": per_part(
        "What each part's records are taken to have seen, and why.", Options, lambda p, _: assumptions_table(p)
    ),
    "spellings": Table(
        "Values that look like spellings of another. The rows to merge can be imported as they are.",
        Options,
        lambda snapshot, *_: stacked([(None, snapshot)], suggested_merges),
    ),
    "aliases": Table(
        "The spellings that are merged.", Options, lambda snapshot, *_: stacked([(None, snapshot)], tidying.merges)
    ),
    "edits": Table(
        "The records that are corrected or left out.",
        Options,
        lambda snapshot, selection, _: _edits(snapshot, selection),
    ),
    "freshness": of_all_parts("How recent each kind of record is.", freshness),
    "findings": of_all_parts("Assumptions and contradictions in the records, counted.", findings),
    "finding-units": per_part(
        "The serial numbers behind the findings.",
        FindingOptions,
        lambda p, c: units.finding_units(p, c.finding),
    ),
}
