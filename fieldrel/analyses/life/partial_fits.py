"""Fits to a part of the ages: before and after one, or only the first."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldrel.analyses.life.age_scale import MONTHS
from fieldrel.analyses.life.fits import fit_all, model_names
from fieldrel.analyses.life.life_tables import Subject, remembered_of_either
from fieldrel.analyses.life.model_choice import ModelChoice, observed_to, single_model
from fieldrel.analyses.life.projection import fraction_by_age, typical_age
from fieldrel.analyses.life.records import Sample, life_records
from fieldrel.analyses.result import Result
from fieldrel.arrays import Floats
from fieldrel.stats.arguments import ratio
from fieldrel.wording import figure, percent

USUAL_SPLIT = 10  # months: the default age to split at
USUAL_FIRST = 6  # months: the default end of an early fit
_SHARE_BEFORE = (
    0.6  # where ages are not months, both default to a round age with about this share of failures before it
)


@dataclass(frozen=True)
class SplitFit(Result):
    """The result of fitting before and after an age, with the failure rate to draw."""

    split: float
    hazard: Floats  # as sentences give rates, in the middle of each step of age, from the side that it is on


@remembered_of_either
def split_fit(subject: Subject, sample: Sample, split: float | None = None) -> SplitFit:
    """Fit one Weibull to the lives before an age and another after it, and say how the rate goes in each."""
    records = life_records(subject, sample)
    split = split or (USUAL_SPLIT if records.scale == MONTHS else typical_age(records, _SHARE_BEFORE))
    scale, age = records.scale, split * records.month
    middles = (scale.steps_to(records.data.oldest / records.month) - scale.step / 2) * records.month
    rows, words, hazard = [], [], np.full(len(middles), np.nan)
    for side, part, inside in (
        ("before", records.before(age), middles < age),
        ("after", records.after(age), middles > age),
    ):
        result, exposure = fit_all(part, ("weibull", "exponential")), part.data.exposure()
        rate = float(ratio(part.data.failures, exposure))
        shapes, trend = [np.nan] * 3, "unknown"
        if fit := result.fitted.get("weibull"):
            shapes = [fit.shape, *map(float, fit.shape_bounds())]
            if shapes[1] > 1:
                trend = "rising"
            elif shapes[2] < 1:
                trend = "falling"
            else:
                trend = "flat"
        hazard[inside] = fit.hazard(middles[inside]) if fit and trend != "flat" else rate
        in_column = float(ratio(part.data.failures * (scale.column_span * records.month), exposure))
        rows.append((side, split, round(part.data.failures), in_column, *shapes, trend, scale.unit))
        plain = {"unknown": "has too few failures to show a trend", "flat": "is flat, as far as can be told"}
        said = plain.get(trend, f"is {trend} (shape {figure(shapes[0], 3)})")
        words.append(
            f"{side.capitalize()} {scale.words(split)} the rate {said}, and averages {records.rate_in_words(rate)}."
            if exposure > 0
            else f"No unit has been observed {side} {scale.words(split)}."
        )
    columns = ["side", "split_age", "failures", "rate", "shape", "shape_low", "shape_high", "trend", "age_unit"]
    return SplitFit(
        pd.DataFrame(rows, columns=columns), " ".join(words), (), split, hazard * scale.spoken_span * records.month
    )


def usual_first(subject: Subject, sample: Sample) -> float:
    """Return the default cut-off age for a fit to only the start of each life.

    It is six months or, where ages are not in months, a round age that about 60% of the failures came before.
    """
    records = life_records(subject, sample)
    return USUAL_FIRST if records.scale == MONTHS else typical_age(records, _SHARE_BEFORE)


@remembered_of_either
def early_fit(subject: Subject, choice: ModelChoice, first: float | None = None) -> Result:
    """Fit a life model with all lives censored at the age `first`, and check it against the later ages.

    The table sets the projected fraction failed beside the fraction that was really observed.
    """
    records = life_records(subject, choice.sample)
    first, scale = first or usual_first(subject, choice.sample), records.scale
    early = fit_all(records.before(first * records.month), model_names(choice.distribution), choice.method)
    model, seen_to = single_model(early, choice), observed_to(records)
    reach = min(first, scale.horizon)
    ages = scale.steps_to(max(seen_to // scale.step * scale.step, reach))
    table = fraction_by_age(records, model, ages, choice.level, first)
    table = table.drop(columns=["hazard", "age_specific_rate", "observed_age_specific_rate", "install_failures"])
    seen = table[table["extrapolated"] & table["observed"].notna()]
    if not len(seen):
        verdict = f"Too few units are older than {scale.words(first)} to check a fit on those {scale.unit} against."
        return Result(table, verdict, ())
    row = seen.iloc[-1]
    said = f"at most {percent(row['fraction_high'])}" if np.isnan(row["fraction"]) else percent(row["fraction"])
    verdict = (
        f"A fit on the first {scale.words(first)} ({model.name}) gives {said} by {scale.words(row['age'])}. "
        f"What happened: {percent(row['observed'])}."
    )
    return Result(table, verdict, ())
