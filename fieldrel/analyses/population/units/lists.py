"""Lists of single units: the failed ones, and those behind a finding."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from fieldrel.analyses.population.far_dates import is_far
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import month_keys
from fieldrel.dimensions import LISTED_COLUMNS, dimension_named
from fieldrel.errors import NotFoundError
from fieldrel.ledger.arrow import is_true
from fieldrel.ledger.codes import FINDING_MEANINGS, NONE, Finding, Outcome
from fieldrel.ledger.spells import Spells
from fieldrel.own_columns import OF_FAILURE, OWN, own_names

FINDING_NAMES = {str(finding.name).lower(): finding for finding in Finding}


def iso_dates(days: Floats | Ints) -> pd.Series:
    """Return day numbers as ISO dates, with a blank for NONE."""
    text = np.floor(days).astype(np.int64).astype("datetime64[D]").astype(str)
    return pd.Series(text, dtype="str").mask(days == NONE)


def unit_table(spells: Spells, **columns: Any) -> pd.DataFrame:
    """Return a table with a row for each spell: part, serial number, ship month and ship date.

    The given `columns` follow, and then those that say where the unit came from and where it was run.
    """
    labels, has_month = spells.labels, spells.in_cohort & ~spells.is_untraced
    table = pd.DataFrame(
        {
            "part_number": labels["part_number"].to_pandas(),
            "serial_number": labels["serial_number"].to_pandas(),
            "ship_month": pd.Series(month_keys(spells.ship_month), dtype="str").mask(~has_month),
            "ship_date": iso_dates(labels["ship_day"].to_numpy()).mask(
                ~has_month | spells.found(Finding.SHIP_DAY_UNKNOWN)
            ),
        }
    )
    return table.assign(**columns, **{name: labels[name].to_pandas() for name in LISTED_COLUMNS})


def with_own_columns(table: pd.DataFrame, spells: Spells) -> pd.DataFrame:
    """Append the number of units that each row stands for, and the company's own columns."""
    labels, table = spells.labels, table.assign(units=spells.units)
    for prefix in (OWN, OF_FAILURE):
        for name in (
            name for name in own_names(labels, prefix) if prefix == OWN or (spells.failed | spells.planned).any()
        ):
            column, values = dimension_named(name).of_spell.removeprefix(OWN), labels[prefix + name].to_pandas()
            if column in table and column not in (*LISTED_COLUMNS, *own_names(labels)):
                column = f"own_{column}"
            table[column] = table[column].fillna(values) if column in table else values
    return table


@remembered
def failed_units(
    population: Population, ship_month: int | None = None, month: int | None = None, search: str | None = None
) -> pd.DataFrame:
    """Return a table with a row for each failure or planned removal: its unit, date, reason, age and cost.

    `ship_month` keeps the failures that count in that cohort, `month` those of that calendar month, and `search` those
    whose text holds all of its words.
    """
    spells = population.unit_spells(ship_month, by_spell=ship_month is None, only_returns=True)
    if ship_month is None:
        spells = spells.where(population.returned(spells) | population.planned(spells))
    else:
        spells = spells.where(population.counted(spells) & ~spells.is_untraced)
    spells = spells.where(_mention(spells, search)) if search else spells
    table = unit_table(
        spells,
        fail_date=iso_dates(spells.end),
        action=np.where(spells.planned, "planned", np.array([each.name.lower() for each in Outcome])[spells.outcome]),
        reason=spells.labels["reason"].to_pandas(),
        age_days=np.where(spells.in_cohort & ~spells.is_untraced, np.round(spells.end_age, 2), np.nan),
        first_failure=spells.intact & spells.in_cohort & spells.failed,
    )
    costs = np.where(spells.labels["costed"].to_numpy() > 0, spells.labels["cost"].to_numpy(), np.nan)
    table = table.assign(cost=costs, **{name: spells.labels[name].to_pandas() for name in ("case_number", "comment")})
    table = with_own_columns(table, spells).assign(in_rate=spells.is_watched & spells.failed)
    if month is not None:
        table = table[table["fail_date"].str.startswith(month_keys([month])[0])]
    return table.sort_values(["fail_date", "serial_number"], ignore_index=True)


def _mention(spells: Spells, search: str) -> Bools:
    """Mark the spells whose text holds all the words of a search, in any letter case.

    The text is the comment, the reason, the case and serial numbers, and the company's own columns about failures.
    """
    labels = spells.labels
    names = [
        "comment",
        "reason",
        "case_number",
        "serial_number",
        *(OF_FAILURE + n for n in own_names(labels, OF_FAILURE)),
    ]
    text = pc.binary_join_element_wise(*(pc.fill_null(labels[name], "") for name in names), " ")
    found = [is_true(pc.match_substring(text, word, ignore_case=True)) for word in search.split()]
    return np.all([np.ones(len(spells), dtype=bool), *found], axis=0)


def _flags(population: Population, spells: Spells) -> Ints:
    """Return each spell's data-quality findings as a bit mask.

    Three are added to the stored findings: dated years before the other units, failed after the warranty, and failed
    before the log began. Failing again later is no finding in a repairable part, and is cleared.
    """
    is_repairable = np.array([each.repairable for each in population.settings])[spells.member]
    return (
        spells.findings & ~(Finding.FAILED_AGAIN_LATER.value * is_repairable)  # which is what such units do
        | Finding.FAR_DATE.value * is_far(population, spells)
        | Finding.AFTER_WARRANTY.value * (spells.failed & spells.in_cohort & (spells.end > spells.watched_until))
        | Finding.BEFORE_LOG.value * (spells.failed & (spells.end < spells.watched_from))
    )


def finding_counts(population: Population) -> dict[str, int]:
    """Count the units with each data-quality finding, such as an assumed install, omitting counts of zero."""
    spells = population.spells
    flags = _flags(population, spells)
    of_any = int(np.bitwise_or.reduce(flags))
    counts = {
        name: spells.units[(flags & flag) > 0].sum() for name, flag in FINDING_NAMES.items() if of_any & flag.value
    }
    return {name: int(units) for name, units in counts.items() if units}


@remembered
def finding_units(population: Population, finding: str | None = None) -> pd.DataFrame:
    """Return a table of the units that have a data-quality finding, such as an assumed install.

    With no `finding` named, it has all findings, and a unit has a row for each of its own.
    """
    spells = population.unit_spells(by_spell=True)
    flags = _flags(population, spells)
    tables = []
    for name, flag in FINDING_NAMES.items():
        if finding in (None, name):
            found = spells.where((flags & flag) > 0)
            tables.append(with_own_columns(unit_table(found, finding=name), found))
    return pd.concat(tables).sort_values(["finding", "serial_number", "ship_date"], ignore_index=True)


def unit_findings(population: Population, serial: str) -> list[str]:
    """Return in words what was assumed or found odd about one serial number, or raise `NotFoundError`."""
    spells = population.unit_spells(serial=serial)
    has_records = any(len(population.snapshot.unit_records(part, serial)[0]) for part in population.selection.parts)
    if not len(spells) and not has_records:
        raise NotFoundError(f"{population.title} has no unit with the serial number '{serial}'.")
    return [FINDING_MEANINGS[finding] for finding in Finding if np.any(_flags(population, spells) & finding)]
