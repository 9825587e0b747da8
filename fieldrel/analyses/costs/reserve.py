"""The warranty reserve: the claims that the units shipped so far will still bring, and their cost."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fieldrel.analyses.forecasts.coming_failures import ComingFailures, Plan, coming_failures
from fieldrel.analyses.forecasts.forecast import count_bounds, unreported_failures
from fieldrel.analyses.forecasts.model import LONGEST
from fieldrel.analyses.forecasts.survivors import STILL_TO_INSTALL_MONTHS
from fieldrel.analyses.life.records import Sample
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.prices import price
from fieldrel.analyses.result import Result
from fieldrel.arrays import Floats
from fieldrel.dates import first_days, last_day
from fieldrel.errors import NotFoundError
from fieldrel.money import money
from fieldrel.records import ALL_PARTS
from fieldrel.stats.arguments import ratio, tail_of
from fieldrel.wording import counted, listed

RUNS = 4_000
COLUMNS = ["part", "units_under_warranty", "unreported", "claims_to_come", "claims_low", "claims_high"]
COLUMNS += ["cost", "cost_low", "cost_high", "warranty_months", "cost_per_claim", "extrapolated", "basis"]


@dataclass(frozen=True)
class Outstanding:
    warranty_months: float
    ahead: ComingFailures
    unreported: float
    by_month: Floats  # the first also has the unreported claims, and the rest of an unfinished month
    claims: Floats  # by run
    costs: Floats  # by run
    price: float
    is_extrapolated: bool  # to ages that were never watched

    @property
    def expected(self) -> float:
        return float(self.by_month.sum())


def warranty_of(population: Population, months: float | None = None) -> float:
    detected = population.gaps[0].warranty
    for each in (months, population.setting("warranty_months"), detected.months if detected else None):
        if each is not None:
            return float(each)
    raise NotFoundError(f"{population.title} has no warranty length. Set it on the Data page.")


def claims_only(population: Population, months: float) -> Population:
    """With no failure after a warranty of this length."""
    if all(gaps.warranty and gaps.warranty.months <= months for gaps in population.gaps):
        return population
    return population.supposing((("failures_seen", "in_warranty"), ("warranty_months", months)))


def warranty_plan(population: Population, months: float, shipments: tuple[float, ...] = (0.0,)) -> Plan:
    """To the end of the last unit's warranty."""
    from_install = any(gaps.warranty and gaps.warranty.from_install for gaps in population.gaps)
    horizon = min(math.ceil(months) + 2 + STILL_TO_INSTALL_MONTHS * from_install, LONGEST)
    return Plan(Sample(), months=horizon, future_shipments=shipments, warranty_months=months)


@remembered
def outstanding(population: Population, months: float, within: int = LONGEST) -> Outstanding:
    """The runs are of the first `within` months."""
    ahead = coming_failures(population, warranty_plan(population, months))
    expected, month = ahead.expected.sum(axis=0), population.last_month
    unreported = unreported_failures(claims_only(population, months)) if months else 0.0
    rest_of_month = (last_day(month) - population.through) / (last_day(month) + 1 - int(first_days(month)))
    before = unreported + rest_of_month * expected[0]

    # Each part has a seed of its own, or their runs would rise and fall together in the company's total.
    random = np.random.default_rng(zlib.crc32(population.name.encode()))
    means = random.choice(ahead.means, RUNS)
    means = means[:, :within].sum(axis=1) + before * ratio(means[:, 0], means[:, 0].mean(), 1.0)
    claims, each = random.poisson(np.minimum(means, 1e12)).astype(float), price(population)
    costs = claims * each.mean
    if each.spread and each.mean > 0:
        # The mean of so many claims, as a lognormal: costs are skewed, and their sum is not negative.
        sigma = np.sqrt(np.log1p((each.spread**2 / np.maximum(claims, 1) + each.error**2) / each.mean**2))
        costs *= random.lognormal(-(sigma**2) / 2, sigma)
    by_month = expected + before * (np.arange(len(expected)) == 0)
    oldest = month + 1 - population.spells.ship_month[population.spells.in_cohort].min(initial=month)
    is_beyond = bool(ahead.extrapolated.any() or months > oldest)
    return Outstanding(months, ahead, unreported, by_month, claims, costs, each.mean, is_beyond)


def reserve(parts: Sequence[Population], months: float | None = None, level: float = 0.95) -> Result:
    """A row for each part, the largest first, and then one for all of them where there are several."""
    rows, found = [], []
    for part in (part for part in parts if len(part.spells)):
        try:
            found.append(each := outstanding(part, warranty_of(part, months)))
            own = {"warranty_months": each.warranty_months, "cost_per_claim": each.price, "basis": _basis(part, each)}
            rows.append({"part": part.name} | _figures([each], level) | own)
        except NotFoundError as error:
            rows.append({"part": part.name, "extrapolated": False, "basis": str(error)})
    table = _typed(rows).sort_values(["cost", "claims_to_come"], ascending=False, kind="stable", ignore_index=True)
    gaps = {
        "The reserve leaves out {}, with no warranty length or no forecast.": table["claims_to_come"].isna(),
        "Its cost leaves out {}, with no known cost.": table["claims_to_come"].notna() & table["cost"].isna(),
        "For {}, it extrapolates to ages that the records have not seen.": table["extrapolated"],
    }
    caveats = tuple(text.format(listed(table["part"][is_so], most=3)) for text, is_so in gaps.items() if is_so.any())
    if not found:
        reason = rows[0]["basis"] if len(rows) == 1 else "No part has a warranty length. Set them on the Data page."
        return Result(table, f"There is no reserve. {reason}", ())
    total = _figures(found, level)
    if len(rows) > 1:
        table = _typed([*table.to_dict("records"), {"part": ALL_PARTS, "basis": " ".join(caveats) or None} | total])
    return Result(table, _verdict(total), caveats)


def _typed(rows: list[Any]) -> pd.DataFrame:
    numbers = dict.fromkeys(COLUMNS[1:-2], float)
    return pd.DataFrame(rows, columns=COLUMNS).astype(numbers | {"extrapolated": bool})


def _figures(found: Sequence[Outstanding], level: float) -> dict[str, float]:
    expected, costed = sum(each.expected for each in found), [each for each in found if math.isfinite(each.price)]
    low, high = count_bounds(np.sum([each.claims for each in found], axis=0), np.array(expected), level)
    figures = {
        "units_under_warranty": round(sum(each.ahead.units_covered for each in found)),
        "unreported": sum(each.unreported for each in found),
        "claims_to_come": expected,
        "claims_low": float(low),
        "claims_high": float(high),
        "extrapolated": any(each.is_extrapolated for each in found),
    }
    if not costed:
        return figures
    cost = sum(each.expected * each.price for each in costed)
    least, most = np.quantile(np.sum([each.costs for each in costed], axis=0), [tail_of(level), 1 - tail_of(level)])
    return figures | {"cost": cost, "cost_low": min(least, cost), "cost_high": max(most, cost)}


def _verdict(total: dict[str, float]) -> str:
    claims = f"{counted(total['claims_to_come'], 'claim')} still to come"
    units = f"on the {counted(total['units_under_warranty'], 'unit')} under warranty"
    if "cost" not in total:
        return f"Expect {claims} ({total['claims_low']:,.0f} to {total['claims_high']:,.0f}) {units}. No cost is known."
    low, cost, high = (money(total[name], 3) for name in ("cost_low", "cost", "cost_high"))
    return f"The warranty reserve is {cost} ({low} to {high}), for {claims} {units}."


def _basis(part: Population, found: Outstanding) -> str:
    notes = {
        found.ahead.model.basis: True,
        f"Claims more than {LONGEST} months ahead are left out.": found.warranty_months >= LONGEST,
        "The warranty’s limit of usage is not applied, since failures beyond it are on record.": bool(
            part.setting("warranty_usage") and not part.gaps[0].usage
        ),
    }
    return " ".join(note for note, holds in notes.items() if holds)
