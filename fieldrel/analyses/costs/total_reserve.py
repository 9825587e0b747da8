"""The warranty reserve of each of some parts, and of them together."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fieldrel.analyses.costs.reserve import RUNS, OutstandingClaims, claims_after_warranty, outstanding_claims
from fieldrel.analyses.costs.terms import warranty_length
from fieldrel.analyses.forecasts.forecast import count_bounds
from fieldrel.analyses.forecasts.model import LONGEST_FORECAST
from fieldrel.analyses.forecasts.outlooks import SEED
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.stored import StoredPerPart
from fieldrel.analyses.result import Result
from fieldrel.arrays import Floats
from fieldrel.errors import NotFoundError
from fieldrel.money import money
from fieldrel.records import ALL_PARTS
from fieldrel.stats.arguments import tail_of
from fieldrel.wording import counted, listed

COLUMNS = ["part", "units_under_warranty", "unreported", "claims_to_come", "claims_low", "claims_high"]
COLUMNS += ["cost", "cost_low", "cost_high", "warranty_months", "cost_per_claim", "extrapolated", "basis"]
COLUMNS += ["cost_after_warranty"]
# A part's runs are kept as the means of bands of them in order. The bands narrow to single runs at both ends.
_BAND_EDGES = np.unique(np.round(RUNS * np.sin(np.linspace(0, np.pi / 2, 101)) ** 2)).astype(np.int64)
_BAND_SIZES = np.diff(_BAND_EDGES)


class PartReserve(NamedTuple):
    """One part's warranty reserve, in a form small enough to store. Without a reserve, `basis` says why."""

    figures: dict[str, float]
    basis: str
    claims: tuple[float, ...] = ()  # by band
    costs: tuple[float, ...] = ()


@StoredPerPart
def part_reserve(part: Population, months: float | None = None, level: float = 0.95) -> PartReserve | None:
    """Work out one part's warranty reserve, for adding to the other parts'. A part with no units gives None."""
    if not len(part.spells):
        return None
    try:
        found = outstanding_claims(part, warranty_length(part, months))
    except NotFoundError as error:
        return PartReserve({"extrapolated": False}, str(error))
    has_cost = math.isfinite(found.price)
    figures = {
        "units_under_warranty": found.ahead.units_covered,
        "unreported": found.unreported,
        "extrapolated": found.is_extrapolated,
        "warranty_months": found.warranty_months,
        "cost_per_claim": found.price,
        "cost_after_warranty": claims_after_warranty(part, found.warranty_months) * found.price,
    }
    figures |= _claim_figures(found.expected, found.claims, level)
    figures |= _cost_figures(found.expected * found.price, found.costs, level) if has_cost else {}
    return PartReserve(figures, _basis(part, found), _banded(found.claims), _banded(found.costs) if has_cost else ())


def reserve(parts: Sequence[Population], months: float | None = None, level: float = 0.95) -> Result:
    """Tabulate each part's warranty reserve, the largest first, and their total where there are several."""
    named = {part.name: each for part, each in zip(parts, part_reserve(parts, months, level), strict=True) if each}
    table = _reserve_table([{"part": name, "basis": each.basis} | each.figures for name, each in named.items()])
    table = table.sort_values(["cost", "claims_to_come"], ascending=False, kind="stable", ignore_index=True)
    gaps = {
        "The reserve leaves out {}, with no warranty length or no forecast.": table["claims_to_come"].isna(),
        "Its cost leaves out {}, with no known cost.": table["claims_to_come"].notna() & table["cost"].isna(),
        "For {}, it extrapolates to ages that the records have not seen.": table["extrapolated"],
    }
    caveats = tuple(text.format(listed(table["part"][is_so], most=3)) for text, is_so in gaps.items() if is_so.any())
    if not (found := [each for each in named.values() if each.claims]):
        reason = table["basis"][0] if len(table) == 1 else "No part has a warranty length. Set them on the Data page."
        return Result(table, f"There is no reserve. {reason}", ())
    total = _total(found, level)
    if len(table) > 1:
        last = _reserve_table([{"part": ALL_PARTS, "basis": " ".join(caveats) or None} | total]).astype(table.dtypes)
        table = pd.concat([table, last], ignore_index=True)
    return Result(table, _verdict(total), caveats)


def _reserve_table(rows: list[Any]) -> pd.DataFrame:
    """Build the table of reserves from rows, with the same column types however many are blank."""
    numbers = [name for name in COLUMNS if name not in ("part", "basis")]
    table = pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys(numbers, float) | {"extrapolated": bool})
    return table.round({"units_under_warranty": 0})


def _claim_figures(expected: float, runs: Floats, level: float) -> dict[str, float]:
    """Return the columns for the expected claims and their prediction bounds."""
    low, high = count_bounds(runs, np.array(expected), level)
    return {"claims_to_come": expected, "claims_low": float(low), "claims_high": float(high)}


def _cost_figures(cost: float, runs: Floats, level: float) -> dict[str, float]:
    """Return the columns for the expected cost and its prediction bounds, which always contain it."""
    least, most = np.quantile(runs, [tail_of(level), 1 - tail_of(level)]).tolist()
    return {"cost": cost, "cost_low": min(least, cost), "cost_high": max(most, cost)}


def _banded(runs: Floats) -> tuple[float, ...]:
    """Summarise simulated values in about 100 numbers: sort them, cut them into bands, and average each band.

    The bands are narrowest in the tails.
    """
    return tuple((np.add.reduceat(np.sort(runs), _BAND_EDGES[:-1]) / _BAND_SIZES).round(4).tolist())


def _total(found: Sequence[PartReserve], level: float) -> dict[str, float]:
    """Add up several parts' reserves, with bounds that take the parts to vary independently."""

    def summed(name: str, among: Sequence[PartReserve] = found) -> float:
        """Sum one figure of the reserve over these parts."""
        return sum(each.figures[name] for each in among)

    costed, random = [each for each in found if each.costs], np.random.default_rng(SEED)
    band, (claims, costs) = np.repeat(np.arange(len(_BAND_SIZES)), _BAND_SIZES), np.zeros((2, RUNS))
    for each in found:
        random.shuffle(band)
        claims += np.array(each.claims)[band]
        costs += np.array(each.costs)[band] if each.costs else 0
    total = {name: summed(name) for name in ("units_under_warranty", "unreported", "extrapolated")}
    total |= _claim_figures(summed("claims_to_come"), claims.round(), level)
    total |= _cost_figures(summed("cost", costed), costs, level) if costed else {}
    late = [each for each in found if math.isfinite(each.figures["cost_after_warranty"])]
    total["cost_after_warranty"] = summed("cost_after_warranty", late) if late else math.nan
    # The bounds of a single part are known exactly.
    return total if len(found) > 1 else {name: found[0].figures[name] for name in total}


def _verdict(total: dict[str, float]) -> str:
    """Word the total reserve or, where no cost is known, the claims to come."""
    claims = f"{counted(total['claims_to_come'], 'claim')} still to come"
    units = f"on the {counted(total['units_under_warranty'], 'unit')} under warranty"
    if "cost" not in total:
        return f"Expect {claims} ({total['claims_low']:,.0f} to {total['claims_high']:,.0f}) {units}. No cost is known."
    low, cost, high = (money(total[name], 3) for name in ("cost_low", "cost", "cost_high"))
    verdict = f"The warranty reserve is {cost} ({low} to {high}), for {claims} {units}."
    if (late := total["cost_after_warranty"]) > 0:
        verdict += f" Goodwill and extended cover will cost about {money(late, 2)} more."
    return verdict


def _basis(part: Population, found: OutstandingClaims) -> str:
    """Write the note on a part's warranty reserve: which forecast model it uses, and what it leaves out.

    It says so if claims lie beyond the longest forecast, or if the warranty's limit of usage is not applied.
    """
    notes = [found.ahead.model.basis]
    if found.from_unrecorded_sale:
        notes.append("The warranty is taken to run from a sale that is on no record, and unsold units count too.")
    if found.is_start_in_doubt:
        notes.append("The bounds allow for a warranty from shipment or from the sale. Say which on the Data page.")
    if found.warranty_months >= LONGEST_FORECAST:
        notes.append(f"Claims more than {LONGEST_FORECAST} months ahead are left out.")
    if part.setting("warranty_usage") and not part.gaps[0].usage:
        notes.append("The warranty’s limit of usage is not applied, since failures beyond it are on record.")
    return " ".join(notes)
