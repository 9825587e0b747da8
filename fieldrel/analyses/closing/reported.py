"""What a closed month keeps of its figures. All of it is stored for good, so a new field needs a default."""

import io
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd
import pyarrow as pa
from pydantic import TypeAdapter, with_config

from fieldrel.analyses.costs.claims import CLAIMS, no_claims
from fieldrel.analyses.costs.provision import Provision
from fieldrel.ledger.spellings import PART
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.workspace.closes import Close, closed_file

T = TypeVar("T")
Setting = str | float | None


@dataclass(frozen=True)
class Movement:
    """How one part's reserve moved, in hundredths of the currency."""

    opening: int
    new_units: int
    claims: int
    closing: int
    # What drove the change in estimate. The rest of it is the `outlook`.
    experience: int  # claims on the earlier units, less those that the opening reserve expected by now
    price: int
    terms: int  # a changed warranty, or a part that has entered or left the reserve
    units: int  # how many the new ones are

    @property
    def change_in_estimate(self) -> int:
        """Return the movement that neither new units nor claims account for."""
        return self.closing - self.opening - self.new_units + self.claims

    @property
    def outlook(self) -> int:
        """Return the change in estimate that comes of expecting more or fewer claims on the earlier units."""
        return self.change_in_estimate - self.experience - self.price - self.terms


@with_config(ser_json_inf_nan="constants")
@dataclass(frozen=True)
class PartFigures:
    """One part's figures as they were reported."""

    replacements: int  # of twelve months, as are the cost and the unit-years
    cost: float
    years: float
    status: str
    returns_to_date: int
    cost_to_date: float
    settings: dict[str, Setting]
    movement: Movement | None


@dataclass(frozen=True)
class ProblemFigures:
    """How one problem stood."""

    part: str
    title: str
    trend: str
    status: str
    fix: str | None  # the verdict on its fix


@dataclass(frozen=True)
class MonthFigures:
    """A month's figures as they were reported."""

    parts: dict[str, PartFigures]
    problems: dict[int, ProblemFigures]
    since: int  # the month whose reserve it opened at


_FIGURES, _PROVISIONS = TypeAdapter(MonthFigures), TypeAdapter(dict[str, Provision])


def as_files(
    figures: MonthFigures, provided: Mapping[str, Provision], claims: Mapping[str, pd.DataFrame]
) -> dict[str, bytes]:
    """Return a month's figures, and its parts' provisions and claims, as the files to store."""
    every = pd.concat([each.assign(part=name) for name, each in claims.items()], ignore_index=True)
    return {
        "figures.json": _FIGURES.dump_json(figures, ensure_ascii=True),
        "provisions.json": _PROVISIONS.dump_json(dict(provided), ensure_ascii=True),
        "claims.parquet": every.to_parquet(index=False, schema=CLAIMS.append(pa.field("part", pa.string()))),
    }


def reported_figures(snapshot: Snapshot, close: Close) -> MonthFigures:
    """Return a closed month's figures, under the names that the parts had then."""
    return snapshot.cache.get(
        ("closed figures", close.stamp), lambda: _FIGURES.validate_json(closed_file(snapshot, close, "figures.json"))
    )


def reported_parts(snapshot: Snapshot, close: Close) -> dict[str, dict[str, PartFigures]]:
    """Return a closed month's figures by today's part, and then by the parts that have been merged into it."""
    return snapshot.cached(
        ("closed parts", close.stamp), lambda: _by_todays_part(snapshot, reported_figures(snapshot, close).parts)
    )


def reported_provisions(snapshot: Snapshot, close: Close, part: str) -> list[Provision]:
    """Return what a closed month's reserve provided for in one of today's parts, and in any merged into it."""

    def read() -> dict[str, dict[str, Provision]]:
        """Read the provisions of all parts."""
        return _by_todays_part(snapshot, _PROVISIONS.validate_json(closed_file(snapshot, close, "provisions.json")))

    return list(snapshot.cached(("closed provisions", close.stamp), read).get(part, {}).values())


def reported_claims(snapshot: Snapshot, close: Close, part: str) -> pd.DataFrame:
    """Return the claims that one of today's parts had on record at a close, with today's spellings of reasons."""

    def read() -> tuple[pd.DataFrame, dict[Any, Any]]:
        """Read the claims of all parts, with the rows of each."""
        every, spellings = (
            pd.read_parquet(io.BytesIO(closed_file(snapshot, close, "claims.parquet"))),
            snapshot.spellings,
        )
        for column, dimension in (("part", PART), ("reason", "reason")):
            usual = {each: spellings.of(dimension, each) for each in every[column].unique()}
            every[column] = every[column].map(usual).astype("str")
        return every.drop(columns="part"), dict(every.groupby("part").indices)

    every, rows = snapshot.cached(("closed claims", close.stamp), read)
    return every.iloc[rows[part]] if part in rows else no_claims()


def _by_todays_part(snapshot: Snapshot, by_name: Mapping[str, T]) -> dict[str, dict[str, T]]:
    """Group what is known by the parts' earlier names under their names of today."""
    grouped: defaultdict[str, dict[str, T]] = defaultdict(dict)
    for name, each in by_name.items():
        grouped[snapshot.spellings.of(PART, name)][name] = each
    return dict(grouped)
