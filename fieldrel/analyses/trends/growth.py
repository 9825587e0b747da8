"""Cumulative MTBF against cumulative hours, with three growth models."""

import numpy as np

from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.result import Result
from fieldrel.analyses.trends.rocof import FEWEST_REPLACEMENTS, FailureHours, failure_hours, rocof
from fieldrel.stats.arguments import ratio, z_of
from fieldrel.stats.rates.growth import CrowAmsaa, crow_amsaa, donovan_murphy, duane
from fieldrel.wording import rounded

_MODELS = ["crow_amsaa", "duane", "donovan_murphy", "beta", "duane_slope"]
_MODELS += ["crow_amsaa_low", "crow_amsaa_high", "beta_low", "beta_high", "mtbf", "mtbf_low", "mtbf_high"]


def _usable(population: Population) -> FailureHours | None:
    """Return the fleet's cumulative operating hours at each failure, to fit a growth curve, or None if too few.

    A failure before any unit had run is dropped, since it has no place on a log scale.
    """
    failures = failure_hours(population)
    kept = FailureHours(
        np.minimum(failures.hours, failures.total_hours)[failures.hours > 0],
        failures.counts[failures.hours > 0],
        failures.total_hours,
    )
    return kept if kept.counts.sum() >= FEWEST_REPLACEMENTS and len(np.unique(kept.hours)) > 2 else None


def growth_model(population: Population) -> CrowAmsaa | None:
    """Fit the Crow-AMSAA model to the fleet's failures, or return None if there are too few."""
    failures = _usable(population)
    return crow_amsaa(failures.hours, failures.total_hours, failures.counts) if failures else None


@remembered
def growth(population: Population) -> Result:
    """Tabulate the cumulative MTBF by month, with the Crow-AMSAA, Duane and Donovan-Murphy fits."""
    table = rocof(population).table
    table = table.loc[
        ~table["partial"] & (table["cumulative_hours"] > 0), ["month", "cumulative_hours", "cumulative_replacements"]
    ]
    hours, failures, model = table["cumulative_hours"], _usable(population), growth_model(population)
    table = table.assign(
        cumulative_mtbf=ratio(hours, table["cumulative_replacements"]), **dict.fromkeys(_MODELS, np.nan)
    )
    if not (failures and model):
        return Result(table, "There are too few replacements to fit a growth curve.", ())
    line, root = duane(failures.hours, failures.counts), donovan_murphy(failures.hours, failures.counts)
    table = table.assign(
        crow_amsaa=hours / (failures.counts.sum() * (hours / failures.total_hours) ** model.beta),
        duane=line.intercept * hours**line.slope,
        donovan_murphy=root.intercept + root.slope * np.sqrt(hours),
        beta=model.beta,
        duane_slope=line.slope,
    )
    (beta_low, beta_high), (low, high) = map(float, model.beta_bounds()), map(float, model.mtbf_bounds())
    # The log of the number of failures and beta are independent.
    spread = np.exp(
        z_of(0.95) * np.sqrt((1 + (model.beta * np.log(hours / failures.total_hours)) ** 2) / failures.counts.sum())
    )
    table = table.assign(crow_amsaa_low=table["crow_amsaa"] / spread, crow_amsaa_high=table["crow_amsaa"] * spread)
    table = table.assign(beta_low=beta_low, beta_high=beta_high, mtbf=model.mtbf, mtbf_low=low, mtbf_high=high)
    trend = "growth" if model.beta < 1 else "deterioration"
    if beta_low < 1 < beta_high:
        trend = "no clear change"
    verdict = (
        f"Crow-AMSAA gives a beta of {model.beta:.2f} ({beta_low:.2f} to {beta_high:.2f}), which is {trend}, and a "
        f"present MTBF of {rounded(model.mtbf)} h ({rounded(low)} to {rounded(high)}). "
        f"Duane's slope is {line.slope:.2f}."
    )
    return Result(table, verdict, ())
