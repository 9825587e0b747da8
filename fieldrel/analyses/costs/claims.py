"""A part's returns one by one, and how two such lists differ."""

import contextlib
import math
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa

from fieldrel.analyses.costs.terms import warranty_length, within_warranty
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.prices import priced
from fieldrel.analyses.population.stored import StoredPerPart
from fieldrel.arrays import Ints
from fieldrel.dates import months_of
from fieldrel.errors import NotFoundError
from fieldrel.ledger.actions.returns import UNNAMED
from fieldrel.ledger.codes import NONE
from fieldrel.ledger.spells import Spells
from fieldrel.records import STAND_IN

_TEXTS = ("case_number", "serial_number", "reason")  # a blank is an empty text
_IDENTITY = [*_TEXTS, "day", "ship_month", "is_planned"]
_AMOUNTS = ["units", "cost", "uncosted"]  # the cost is only that on the records, which `uncosted` units lack
# Closed months store these columns for good.
CLAIMS = pa.schema(
    dict.fromkeys(_TEXTS, pa.string())
    | dict.fromkeys(("day", "ship_month", "known"), pa.int64())
    | dict.fromkeys(_AMOUNTS, pa.float64())
    | dict.fromkeys(("is_planned", "is_charged"), pa.bool_())
)
Differences = pd.DataFrame  # each column of a claim as `name_before` and `name_now`, which are blank where it is absent


def no_claims() -> pd.DataFrame:
    """Return an empty list of claims."""
    return CLAIMS.empty_table().to_pandas()


@remembered
def claim_list(part: Population) -> pd.DataFrame:
    """List a part's returns, with the month in which each became known and whether it is charged to the reserve.

    Planned work is never charged. Nor is a failure after the warranty, where failures are heard of at any age.
    """
    covered = part
    with contextlib.suppress(NotFoundError):
        covered = within_warranty(part, warranty_length(part, dict(part.selection.supposing).get("warranty_months")))

    def listed(spells: Spells) -> pd.DataFrame:
        """List the returns among some spells of single units."""
        spells = spells.where(covered.returned(spells) | covered.planned(spells))
        table = pd.DataFrame({name: spells.label(name).cast(pa.string()).fill_null("").to_pandas() for name in _TEXTS})
        # A made-up name, and the lot that a return with no ship date is dealt to, change with the other returns.
        is_made_up = table["serial_number"].str.startswith((UNNAMED, STAND_IN))
        return table.assign(
            serial_number=table["serial_number"].mask(is_made_up, ""),
            day=np.minimum(spells.end, part.through).astype(np.int64),
            ship_month=np.where(spells.is_untraced, NONE, spells.ship_month),
            known=_month_known(spells, part.through),
            units=spells.units.astype(float),
            cost=np.nan_to_num(spells.numbers("cost")),
            uncosted=spells.units - np.nan_to_num(spells.numbers("costed")),
            is_planned=spells.planned,
            is_charged=spells.failed & (covered is part or spells.end <= spells.watched_until),
        )

    if part.selection.where:  # filters go by where a spell was run, as in every count of returns
        return listed(covered.unit_spells(by_spell=True))
    return pd.concat([no_claims(), *covered.map_unit_spells([*_TEXTS, "cost", "costed"], listed)], ignore_index=True)


def _month_known(spells: Spells, through: int) -> Ints:
    """Return the month in which each of these returns was reported."""
    return months_of(np.minimum(spells.end + np.maximum(spells.report_delay, 0), through))


@StoredPerPart
def returns_by_month_known(part: Population) -> dict[int, tuple[int, float]]:
    """Count a part's returns, and sum their cost, by the month in which they were reported."""
    found = priced(part)
    months, row = np.unique(_month_known(found.spells, part.through), return_inverse=True)
    returns = np.bincount(row, found.spells.units, len(months)).astype(np.int64)
    sums = zip(returns.tolist(), found.by(row, len(months)).tolist(), strict=True)
    return dict(zip(months.tolist(), sums, strict=True))


def stand_in_cost(part: Population) -> float:
    """Return what a return with no cost on its record is taken to cost: the part's own, or the mean of the others."""
    if (given := part.setting("replacement_cost")) is not None:
        return float(given)
    claims = claim_list(part).query("not is_planned")
    costed = claims["units"].sum() - claims["uncosted"].sum()
    return float(claims["cost"].sum() / costed) if costed else math.nan


def differences(before: pd.DataFrame, now: pd.DataFrame, last_day: int, stand_in: float) -> Differences:
    """Pair two lists of claims, and return the rows that differ, each with its `change`.

    That is "late", "corrected" or "withdrawn" among the returns up to `last_day`, and "new" for one after it. Returns
    with no cost of their own cost `stand_in` on both sides, so that a new price changes no earlier claim.
    """
    old, new = (
        each.groupby(_IDENTITY, as_index=False).agg(dict.fromkeys(_AMOUNTS, "sum") | {"is_charged": "max"})
        for each in (before, now)
    )
    old, new = old.add_suffix("_before"), new.add_suffix("_now")
    same, old, new = _paired(old, new, _IDENTITY, lambda rows, side: rows[f"day{side}"].notna())
    was, stands = (same[[name + side for name in _AMOUNTS]].to_numpy(float) for side in ("_before", "_now"))
    pieces = [same[~np.isclose(was, stands, rtol=0).all(axis=1)]]
    for keys, can_pair in _ways_to_pair(last_day):
        paired, old, new = _paired(old, new, keys, can_pair)
        pieces.append(paired)
    rows = pd.concat([*pieces, old, new], ignore_index=True)
    for side in ("_before", "_now"):
        units, cost, uncosted = (rows[name + side].fillna(0) for name in _AMOUNTS)
        rows[f"units{side}"], rows[f"cost{side}"] = units, cost + (uncosted * stand_in).where(uncosted > 0, 0)
    more, is_later = rows["units_now"] - rows["units_before"], rows["day_before"].isna() & (rows["day_now"] > last_day)
    rows["change"] = np.select([is_later, more > 0, more < 0], ["new", "late", "withdrawn"], "corrected")
    return rows


_CanPair = Callable[[pd.DataFrame, str], "pd.Series[bool]"]


def _ways_to_pair(last_day: int) -> list[tuple[list[str], _CanPair]]:
    """Return the keys by which a corrected claim is known again, the surest first, each with the rows that it suits."""

    def has(name: str) -> _CanPair:
        """Return the test for rows that have a value in this column."""
        return lambda rows, side: rows[name + side] != ""

    def is_earlier_without_number(rows: pd.DataFrame, side: str) -> "pd.Series[bool]":
        """Mark the rows that only a serial number identifies. A later return of that unit is another return."""
        return has("serial_number")(rows, side) & ~has("case_number")(rows, side) & (rows[f"day{side}"] <= last_day)

    return [
        (["case_number", "serial_number"], has("case_number")),
        (["case_number"], has("case_number")),
        (["serial_number", "day"], has("serial_number")),
        (["serial_number"], is_earlier_without_number),
        (
            ["day", "ship_month", "units"],
            lambda rows, side: ~has("case_number")(rows, side) & ~has("serial_number")(rows, side),
        ),
    ]


def _paired(
    old: pd.DataFrame, new: pd.DataFrame, keys: list[str], can_pair: _CanPair
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Join rows of both sides that have equal keys, one to one. Return the pairs, and what is left of each side."""
    if not (len(old) and len(new)):
        return old[:0].join(new[:0]), old, new

    def numbered(rows: pd.DataFrame, side: str) -> pd.DataFrame:
        """Return the keys and the index of the rows that may be paired, with rows of equal keys numbered."""
        own = rows.loc[can_pair(rows, side), [name + side for name in keys]].set_axis(keys, axis=1)
        return own.assign(nth=own.groupby(keys).cumcount()).reset_index(names=side)

    pairs = numbered(old, "_before").merge(numbered(new, "_now"), on=[*keys, "nth"])
    sides = [rows.loc[pairs[side]].reset_index(drop=True) for rows, side in ((old, "_before"), (new, "_now"))]
    return pd.concat(sides, axis=1), old.drop(pairs["_before"]), new.drop(pairs["_now"])
