"""Lists of single units: the failed ones, those behind a finding, and one unit's history."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from fieldrel.analyses.population.far_dates import is_far
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import date_of, month_keys
from fieldrel.dimensions import LISTED_COLUMNS, OF_SHIPMENTS
from fieldrel.errors import NotFoundError
from fieldrel.ledger.codes import FINDING_MEANINGS, NONE, Finding, Outcome
from fieldrel.ledger.spells import Spells
from fieldrel.ledger.timeline import ACTION_NAMES

_OF_EVENTS = ["date", "action", "reported_date", "site_id", "parent_serial", "socket", "reason"]
_HISTORY = [*_OF_EVENTS, *(name for name in LISTED_COLUMNS if name in OF_SHIPMENTS), "case_number"]
FINDING_NAMES = {str(finding.name).lower(): finding for finding in Finding}


def iso_dates(days: Floats | Ints) -> pd.Series:
    text = np.floor(days).astype(np.int64).astype("datetime64[D]").astype(str)
    return pd.Series(text, dtype="str").mask(days == NONE)


def described(spells: Spells, **columns: Any) -> pd.DataFrame:
    """A row for each spell: the unit, then `columns`, then where it is from and where it was."""
    labels = spells.labels
    table = pd.DataFrame(
        {
            "part_number": labels["part_number"].to_pandas(),
            "serial_number": labels["serial_number"].to_pandas(),
            "ship_month": pd.Series(month_keys(spells.ship_month), dtype="str").mask(~spells.in_cohort),
            "ship_date": iso_dates(labels["ship_day"].to_numpy()),
        }
    )
    return table.assign(**columns, **{name: labels[name].to_pandas() for name in LISTED_COLUMNS})


@remembered
def failed_units(population: Population, ship_month: int | None = None, month: int | None = None) -> pd.DataFrame:
    """Every replacement of a ship month's units, or in a calendar month."""
    spells = population.unit_spells(ship_month, by_spell=ship_month is None)
    spells = spells.where(population.counted(spells))
    table = described(
        spells,
        fail_date=iso_dates(spells.end),
        action=np.array([outcome.name.lower() for outcome in Outcome])[spells.outcome],
        reason=spells.labels["reason"].to_pandas(),
        age_days=np.where(spells.in_cohort, np.round(spells.end_age, 2), np.nan),
        first_failure=spells.intact & spells.in_cohort,
    )
    if month is not None:
        table = table[table["fail_date"].str.startswith(month_keys([month])[0])]
    return table.sort_values(["fail_date", "serial_number"], ignore_index=True)


def _flags(population: Population, spells: Spells) -> Ints:
    return (
        spells.findings
        | Finding.FAR_DATE.value * is_far(population, spells)
        | Finding.AFTER_WARRANTY.value * (spells.failed & (spells.end > spells.watched_until))
        | Finding.BEFORE_LOG.value * (spells.failed & (spells.end < spells.watched_from))
    )


@remembered
def findings(population: Population) -> pd.DataFrame:
    spells = population.spells
    flags = _flags(population, spells)
    rows = [
        (name, int(spells.units[(flags & finding) > 0].sum()), FINDING_MEANINGS[finding])
        for name, finding in FINDING_NAMES.items()
    ]
    return pd.DataFrame([row for row in rows if row[1]], columns=["finding", "units", "meaning"])


@remembered
def finding_units(population: Population, finding: str | None = None) -> pd.DataFrame:
    spells = population.unit_spells(by_spell=True)
    flags = _flags(population, spells)
    tables = [
        described(spells.where((flags & flag) > 0), finding=name)
        for name, flag in FINDING_NAMES.items()
        if finding in (None, name)
    ]
    return pd.concat(tables).sort_values(["finding", "serial_number", "ship_date"], ignore_index=True)


def unit_history(population: Population, serial: str) -> pd.DataFrame:
    """The records of one serial number, as they were known on the as-of day."""
    tables = []
    for part in population.selection.parts:
        records = population.snapshot.unit_records(part, [serial], date_of(population.through))
        order = pc.index_in(records["action"], ACTION_NAMES)
        records = records.append_column("order", order).sort_by([("date", "ascending"), ("order", "ascending")])
        for name in ("date", "reported_date"):
            records = records.drop_columns(name).append_column(name, records[name].cast("string"))
        tables.append(records.select(["part_number", "serial_number", *_HISTORY]).to_pandas())
    return pd.concat(tables, ignore_index=True)


def unit_findings(population: Population, serial: str) -> list[str]:
    spells = population.unit_spells(serial=serial)
    if not len(spells):
        raise NotFoundError(f"{population.title} has no unit with the serial number '{serial}'.")
    return [FINDING_MEANINGS[finding] for finding in Finding if np.any(_flags(population, spells) & finding)]
