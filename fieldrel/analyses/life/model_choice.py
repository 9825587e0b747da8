"""Which life model a projection uses, and up to what age the records bear it out."""

import dataclasses
from dataclasses import dataclass
from typing import cast

import numpy as np

from fieldrel.analyses.life.age_scale import MONTHS
from fieldrel.analyses.life.curves import BoundedFit
from fieldrel.analyses.life.extrapolation import Extrapolated
from fieldrel.analyses.life.fits import (
    FEWEST_FOR_A_SHAPE,
    FORECAST_NAMES,
    MANY_FAILURES,
    NAMES,
    Fits,
    Method,
    Named,
    describe_fit,
    fits,
)
from fieldrel.analyses.life.hidden_wear import HiddenWear
from fieldrel.analyses.life.life_tables import Subject, remembered_of_either
from fieldrel.analyses.life.modes import differ_in_shape, fitted_modes, modes, modes_in_words, records_by_mode
from fieldrel.analyses.life.records import LifeRecords, Sample
from fieldrel.analyses.population.population import Population
from fieldrel.errors import NotFoundError
from fieldrel.stats.life.competing import CompetingModes, Curve
from fieldrel.stats.life.fitted import BoundsMethod, wear_of
from fieldrel.stats.life.maximum_likelihood import NoEstimateError
from fieldrel.stats.life.nonparametric import number_at_risk
from fieldrel.stats.life.weibayes import Weibayes, weibayes_of
from fieldrel.wording import counted

FEWEST_AT_RISK = 20  # beyond the age that fewer units than this have reached, a curve is extrapolation


@dataclass(frozen=True)
class ModelChoice:
    """The user's choices for a life model: the sample, the distribution, how to fit it and how to bound it."""

    sample: Sample
    method: Method = "likelihood"
    distribution: Named | None = None
    shape: float = 1.0  # assumed where failures are too few
    level: float = 0.95
    bounds: BoundsMethod | None = None


@dataclass(frozen=True)
class LifeModel:
    """The curve that a projection uses, with its name and what it means in words."""

    curve: BoundedFit | CompetingModes | Weibayes
    key: str  # as tables name it
    name: str
    meaning: str
    extrapolated: Extrapolated | None = None  # the same curve, where its bounds are to widen beyond the data

    def shown(self, records: LifeRecords) -> Curve:
        """Return the curve as tables and plots give it: with its widest bounds, and with any failures at age 0.

        Of a Weibayes curve, only the fraction failed and its bounds may be asked.
        """
        return records.of_all_units(cast("Curve", self.extrapolated or self.curve))


def fits_for(subject: Subject, choice: ModelChoice) -> Fits:
    """Fit the usual life models, and the chosen one if it is not among them."""
    unusual = None if choice.distribution in FORECAST_NAMES else choice.distribution
    return fits(subject, choice.sample, choice.method, unusual)


def single_model(result: Fits, choice: ModelChoice) -> LifeModel:
    """Choose one life curve for all failures: the named model, else the one with the lowest AIC.

    With too few failures to fit a shape, it is a Weibull of assumed shape (Weibayes). A best fit of a weak fraction
    plus wear gives way to the next plausible model. Unless a model is named or fitted by rank regression, the bounds
    cover every plausible model.
    """
    data, named = result.records.data, choice.distribution
    fit = result.chosen(named) if named or data.failures >= FEWEST_FOR_A_SHAPE else None
    if fit:
        is_alone, others = named or choice.method == "rank", [each for each in result.plausible if each is not fit]
        if not is_alone and wear_of(fit) and others:
            fit = others[0]  # a few late failures can give wear any shape, so until it is clear it only widens bounds
        plain = next((NAMES[each.distribution] for each in others if not each.fraction), None)
        doubt = f" A curve with no weak units ({plain}) fits nearly as well." if fit.fraction and plain else ""
        curve = (
            BoundedFit.alone(result, fit, choice.bounds) if is_alone else BoundedFit.among(result, fit, choice.bounds)
        )
        return LifeModel(curve, fit.distribution, NAMES[fit.distribution], describe_fit(result, fit) + doubt)
    assumed = (
        f"With {counted(data.failures, 'failure')} no shape can be fitted, so a Weibull shape of "
        f"{choice.shape:g} is assumed (Weibayes)."
    )
    try:
        return LifeModel(weibayes_of(data, choice.shape), "weibayes", "Weibayes", assumed)
    except NoEstimateError as error:
        raise NotFoundError(str(error)) from None


@remembered_of_either
def chosen_model(subject: Subject, choice: ModelChoice) -> LifeModel:
    """Choose the life model of a projection: one curve, or the modes together if they age differently.

    With no distribution named, the bounds also allow for other plausible models, for hidden wear and for the distance
    beyond the data.
    """
    result = fits_for(subject, choice)
    if choice.distribution or choice.method == "rank":
        return single_model(result, choice)
    records = result.records
    if differ_in_shape(subject, choice.sample):
        found = modes(subject, choice.sample, None, choice.bounds)
        model = LifeModel(fitted_modes(found), "modes", "By failure mode", modes_in_words(found))
    else:
        model = single_model(result, choice)
    if isinstance(curve := model.curve, Weibayes):
        return model
    if isinstance(curve, BoundedFit):
        # Few failures cannot show that their modes age alike.
        if records.data.failures < MANY_FAILURES and len(records_by_mode(subject, choice.sample)) > 1:
            curve = curve.spanning(fitted_modes(modes(subject, choice.sample, None, choice.bounds)))
        curve = curve.spanning(HiddenWear.beside(curve.fit, records))
    seen_to = last_age_seen(subject, records) * records.month
    heard = records.before(seen_to) if seen_to < observed_to(records) * records.month else records
    return dataclasses.replace(model, curve=curve, extrapolated=Extrapolated.beyond(curve, heard, seen_to))


def last_age_seen(subject: Subject, records: LifeRecords) -> float:
    """Return the age beyond which a curve is an extrapolation, in months or in the ages' own unit.

    It is the highest that enough units have reached. Where the records end with a warranty, the few failures that are
    heard of after it say too little, so it is no later than the warranty's end.
    """
    reached = observed_to(records)
    if not isinstance(subject, Population) or records.scale != MONTHS:
        return reached
    heard_to = max((gaps.warranty.months if gaps.warranty else np.inf for gaps in subject.gaps), default=np.inf)
    # Units that came with prior hours can all be older than the warranty is long.
    is_heard = (records.count > 0) & (records.entry < np.minimum(records.exits, heard_to * records.month))
    return min(reached, heard_to) if is_heard.any() else reached


def observed_to(records: LifeRecords) -> float:
    """Return the highest age that enough units have reached, beyond which a fitted curve is an extrapolation.

    Enough is 20 units at risk, or fewer in a small sample. The age is in months, or in the ages' own unit.
    """
    exits = np.where(np.isfinite(records.upper), records.upper, records.lower)
    step = records.scale.step
    ages = np.unique(np.ceil(exits[records.count > 0] / records.month * 4 / step) / 4) * step
    at_risk = number_at_risk((ages - step / 4) * records.month + 1e-6 * step, records.entry, exits, records.count)
    # A life table is often of a test on a few units, run until most have failed.
    few = at_risk.max(initial=0) / (2 if records.scale == MONTHS else 10)
    return float(ages[at_risk >= min(FEWEST_AT_RISK, few)].max(initial=0))
