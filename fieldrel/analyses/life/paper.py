"""What a full probability plot shows: points, suspensions, the line with its bounds, and the parameters."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldrel.analyses.life.curves import BoundedFit
from fieldrel.analyses.life.fits import observed_points, parameters
from fieldrel.analyses.life.life_tables import Subject
from fieldrel.analyses.life.model_choice import ModelChoice, chosen_model
from fieldrel.analyses.life.modes import modes
from fieldrel.analyses.life.projection import project
from fieldrel.analyses.life.records import LifeRecords, life_records
from fieldrel.analyses.population.population import Population
from fieldrel.errors import NotFoundError
from fieldrel.stats.life.fitted import wear_of
from fieldrel.stats.life.weibayes import Weibayes
from fieldrel.wording import counted, percent, rounded

_ALONG_THE_LINE = 60  # the ages at which the line and its bounds are drawn
_SUSPENSION_BANDS = 50  # the most marks for censored units


@dataclass(frozen=True)
class ProbabilityPlot:
    """All that a full probability plot draws. Ages are in months, or in their own unit."""

    family: str
    points: pd.DataFrame  # age, fraction and failures
    line: pd.DataFrame  # age, fraction, low and high
    suspensions: pd.DataFrame  # age and units
    facts: list[str]


def paper(subject: Subject, choice: ModelChoice) -> ProbabilityPlot:
    """Work out a probability plot of the chosen model: its points, line, bounds, suspensions and legend."""
    model, records = chosen_model(subject, choice), life_records(subject, choice.sample)
    curve, shown = model.curve, model.shown(records)
    if isinstance(curve, Weibayes) or not len((points := observed_points(records, shown)).age):
        raise NotFoundError("There are too few failures to plot.")
    reach = max(records.data.oldest, project(subject, choice).at * records.month)
    ages = np.geomspace(points.age.min() / 1.5, 1.5 * reach, _ALONG_THE_LINE)
    low, high = shown.cdf_bounds(ages, choice.level)
    suspensions = _suspensions(records)
    facts = [model.name + {"likelihood": ", maximum likelihood", "rank": ", rank regression"}[choice.method]]
    if isinstance(curve, BoundedFit):
        facts += _parameters(curve, records, choice)
    else:
        for mode in modes(subject, choice.sample, None, choice.bounds):
            shape, scale, *further = _parameters(mode.curve, records, choice)
            facts += [f"{mode.name[:24]}: {shape}, {scale}", *(f"{mode.name[:24]}: {each}" for each in further)]
    if records.dead:
        facts.append(f"Failed at age 0: {percent(records.dead.fraction)}")
    survivors = suspensions["units"].sum()
    if isinstance(subject, Population) and any(gaps.warranty and gaps.warranty.has_rush for gaps in subject.gaps):
        lives = subject.lives  # the month of a rush weighs more units than there are
        survivors = lives.units @ (lives.first & choice.sample.has(lives.ship_month)) - records.failures
    facts.append(f"{counted(records.failures, 'failure')}, {counted(survivors, 'suspension')}")
    if choice.method == "likelihood":
        kind = f"{curve.method} bounds" if isinstance(curve, BoundedFit) else "bounds"
        rivals = "" if choice.distribution else ", over all plausible models"
        facts.append(f"{100 * choice.level:g}% {kind}, two-sided{rivals}")
    return ProbabilityPlot(
        curve.fit.distribution.partition("_")[0] if isinstance(curve, BoundedFit) else "weibull",
        pd.DataFrame({"age": points.age / records.month, "fraction": points.fraction, "failures": points.failures}),
        pd.DataFrame({"age": ages / records.month, "fraction": shown.cdf(ages), "low": low, "high": high}),
        suspensions,
        facts,
    )


def _parameters(curve: BoundedFit, records: LifeRecords, choice: ModelChoice) -> list[str]:
    """Word a fit's shape, scale and any further parameters, with their bounds, for a plot's legend."""
    fit, unit = curve.fit, records.scale.unit
    found = {
        name: np.nan if value is None else value for name, value in parameters(fit, choice.level, curve.method).items()
    }

    def said(label: str, name: str, per: float = 1, ending: str = "") -> str:
        """Write one fitted parameter in words, with its bounds if it has any."""
        middle, low, high = (found.get(name + side, np.nan) / per for side in ("", "_low", "_high"))
        bounds = f" ({rounded(low)} to {rounded(high)})" if np.isfinite(low) else ""
        return f"{label} {rounded(middle, 4)}{ending}{bounds}"

    facts = [said("Shape β", "shape") if "shape" in found else f"Sigma {rounded(fit.sigma, 4)}"]
    facts.append(
        said("Median" if fit.distribution.startswith("log") else "Scale η", "scale", records.month, f" {unit}")
    )
    if fit.threshold:
        facts.append(said("Threshold", "threshold", records.month, f" {unit}"))
    if fit.fraction:
        facts.append(f"Fraction that can fail so: {percent(fit.fraction)}")
    if wear := wear_of(fit):
        facts.append(
            f"Wear of all units: shape {rounded(wear[1], 4)}, scale {rounded(wear[0] / records.month, 4)} {unit}"
        )
    if fit.background:
        facts.append(f"Background {records.rate_in_words(fit.background)}")
    return facts


def _suspensions(records: LifeRecords) -> pd.DataFrame:
    """Count the censored units in bands of the age at which they were last seen.

    A unit that goes on in another row has not been censored.
    """
    data = records.data
    ages, units = data.survived / records.month, data.survived_count
    if not len(ages):
        return pd.DataFrame({"age": [], "units": []})
    band = np.searchsorted(np.geomspace(ages.min(), ages.max(), _SUSPENSION_BANDS), ages)
    table = pd.DataFrame({"age": ages, "units": units}).groupby(band).agg({"age": "max", "units": "sum"})
    return table[table["units"] > 1e-6]
