"""Every life model fitted to one sample, and what the best one means."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from fieldrel.analyses.life.life_tables import Subject, remembered_of_either
from fieldrel.analyses.life.records import LifeRecords, Sample, life_records
from fieldrel.analyses.population.counts.cohort_grid import is_untraceable
from fieldrel.analyses.population.population import Population
from fieldrel.errors import NotFoundError
from fieldrel.stats.life.competing import Curve
from fieldrel.stats.life.families import FAMILIES
from fieldrel.stats.life.fitted import BoundsMethod, LifeFit, wear_of
from fieldrel.stats.life.maximum_likelihood import Fitter, NoEstimateError
from fieldrel.stats.life.models import WITH_WEAR
from fieldrel.stats.life.rank_regression import PlotPoints, correlation, plot_points, regress
from fieldrel.wording import counted, figure, percent

Distribution = Literal[
    "weibull", "lognormal", "loglogistic", "exponential", "weibull_lfp", "lognormal_lfp", "weibull_background"
]
Named = Literal[Distribution, "weibull_threshold", "weibull_wear"]  # which no forecast takes
Method = Literal["likelihood", "rank"]
FORECAST_NAMES = {
    "weibull": "Weibull",
    "lognormal": "Lognormal",
    "loglogistic": "Loglogistic",
    "exponential": "Exponential",
    "weibull_lfp": "Weak fraction, Weibull",
    "lognormal_lfp": "Weak fraction, lognormal",
    "weibull_background": "Weak fraction plus background",
}
NAMES = FORECAST_NAMES | {"weibull_threshold": "Weibull, three parameters", WITH_WEAR: "Weak fraction plus wear"}
FEWEST_FOR_A_SHAPE = 3  # two parameters can follow any two failures
MANY_FAILURES = 100  # from here on, normal bounds are as good as likelihood bounds
MOST_WEAK = 0.3  # a larger fraction is the population, and not a weak group in it
CLEAR_CHANGE = 1.5  # of the failure rate, from the ages of the first failures to those of the last
PLAUSIBLE_AIC = 6  # a model this close to the best is not ruled out
_CHI_SQUARE = 3.84  # at 95% with one degree of freedom: the test of a shape against a constant rate


@dataclass(frozen=True)
class Fits:
    """The life models fitted to one set of records, and those that could not be fitted."""

    records: LifeRecords
    fitted: dict[str, LifeFit]  # the best first
    refused: dict[str, str]  # with the reason

    @property
    def best(self) -> LifeFit | None:
        """Return the fit with the lowest AIC, or None if no model could be fitted."""
        return next(iter(self.fitted.values()), None)

    @property
    def plausible(self) -> list[LifeFit]:
        """Return the fits whose AIC is close enough to the best that the data does not rule them out."""
        return [fit for fit in self.fitted.values() if self.best and fit.aic <= self.best.aic + PLAUSIBLE_AIC]

    def chosen(self, name: str | None) -> LifeFit | None:
        """Return the fit of the named model or, with no name, the fit with the lowest AIC.

        Raise NotFoundError, with the reason, if the named model could not be fitted.
        """
        if name in self.refused:
            raise NotFoundError(f"{NAMES[name]}: {self.refused[name]}")
        return self.fitted[name] if name else self.best


def fit_all(
    records: LifeRecords,
    names: tuple[str, ...] = get_args(Distribution),
    method: Method = "likelihood",
    *,
    roughly: bool = False,
) -> Fits:
    """Fit each named life model to the records, keeping the reason for any that cannot be fitted."""
    fitter, fitted, refused = Fitter(records.data, records.doubt), {}, {}
    for name in names:
        try:
            if name != "exponential" and 1 < records.data.failures < FEWEST_FOR_A_SHAPE:
                raise NoEstimateError("Two failures are too few to show a shape.")
            if method == "rank" and name not in FAMILIES:
                raise NoEstimateError("Rank regression fits only a straight line.")
            fitted[name] = regress(records.data, name) if method == "rank" else fitter.fit(name, roughly=roughly)
        except NoEstimateError as error:
            refused[name] = str(error).replace("`weibayes`", "Weibayes")
    return Fits(records, dict(sorted(fitted.items(), key=lambda item: item[1].aic)), refused)


@remembered_of_either
def fits(subject: Subject, sample: Sample, method: Method = "likelihood", named: Named | None = None) -> Fits:
    """Fit the usual life models to a population or a life table.

    `named` adds a model that is not among the usual ones.
    """
    if isinstance(subject, Population) and is_untraceable(subject):
        raise NotFoundError(
            f"The returns of {subject.title} have no ship dates, so the ages at which units fail are unknown."
        )
    # Where scrapping is only assumed, an error in its shape bends the failure rate into a bathtub.
    is_scrapped = isinstance(subject, Population) and any(gaps.service_life_months for gaps in subject.gaps)
    result = fit_all(life_records(subject, sample), model_names(None if is_scrapped else WITH_WEAR, named), method)
    if named != WITH_WEAR:
        result.refused.pop(WITH_WEAR, None)  # most parts have no such thing, and the table keeps its usual rows
    return result


def model_names(*named: str | None) -> tuple[str, ...]:
    """Return the names of the usual life models, and any of these further ones."""
    return tuple(dict.fromkeys([*get_args(Distribution), *filter(None, named)]))


def observed_points(records: LifeRecords, fit: Curve) -> PlotPoints:
    """Return the observed points of a probability plot: the fraction failed at each age of failure.

    Where no unit was seen when young, the points start from what the model says of that time.
    """
    points, start = plot_points(records.data), records.entry[records.count > 0].min()
    return PlotPoints(points.age, 1 - (1 - points.fraction) * (1 - fit.cdf(start)), points.failures)


def bounds_method(fit: LifeFit, records: LifeRecords, asked: BoundsMethod | None = None) -> BoundsMethod:
    """Choose likelihood or normal confidence bounds for a fit, unless `asked` already names the kind.

    Likelihood bounds are the better ones with few failures, and normal bounds mean nothing near a threshold. But
    likelihood bounds are slower, so a large sample and a model with a weak fraction get normal bounds.
    """
    if asked:
        return asked
    is_small = records.data.failures < MANY_FAILURES
    return "likelihood" if fit.threshold or (is_small and not fit.fraction) else "normal"


def fits_table(result: Fits, level: float = 0.95, bounds: BoundsMethod | None = None) -> pd.DataFrame:
    """Tabulate every life model's parameters, bounds and AIC, with the lowest AIC first.

    Models that could not be fitted come last, each with the reason.
    """
    rows = [
        _row(result, name, fit, level) | parameters(fit, level, bounds_method(fit, result.records, bounds))
        for name, fit in result.fitted.items()
    ]
    rows += [{"distribution": name, "best": False, "note": reason} for name, reason in result.refused.items()]
    numbers = ["mu", "sigma", "fraction", "loglik", "aic", "correlation"]
    details = ["se_mu", "se_sigma", "shape", "scale", "fraction_low", "fraction_high", "background_rate"]
    table = pd.DataFrame(rows, columns=["distribution", *numbers, "best", *details, "note"])
    table = table.assign(age_unit=result.records.unit, failures=round(result.records.data.failures))
    later = ["shape_low", "shape_high", "scale_low", "scale_high", "threshold", "wear_scale", "wear_shape"]
    return table.join(pd.DataFrame(rows, columns=later)).astype(dict.fromkeys(numbers + details + later, float))


def parameters(fit: LifeFit, level: float, bounds: BoundsMethod) -> dict[str, float | None]:
    """Return a fit's scale, shape and threshold by column name, with confidence bounds.

    A lognormal has no shape, and an exponential's shape has no bounds.
    """
    found = {"scale": fit.scale, "threshold": fit.threshold}
    found |= zip(("scale_low", "scale_high"), map(float, fit.scale_bounds(level, method=bounds)), strict=True)
    if not fit.distribution.startswith("lognormal"):
        found["shape"] = fit.shape
    if not fit.distribution.startswith(("lognormal", "exponential")):
        found |= zip(("shape_low", "shape_high"), map(float, fit.shape_bounds(level, method=bounds)), strict=True)
    return found


def _row(result: Fits, name: str, fit: LifeFit, level: float) -> dict[str, object]:
    """Return a fit's row of the table of fits, apart from its shape and scale."""
    row = {"distribution": name, "mu": fit.mu, "sigma": fit.sigma, "fraction": fit.fraction, "loglik": fit.loglik}
    row |= {
        "aic": fit.aic,
        "correlation": correlation(observed_points(result.records, fit), fit),
        "best": fit is result.best,
    }
    if dead := result.records.dead:
        row["note"] = f"Of the units that worked at first. Another {counted(dead.failures, 'unit')} failed at age 0."
    row |= {"se_mu": fit.se[0], "se_sigma": fit.se[1]}
    if fit.fraction:
        row["fraction_low"], row["fraction_high"] = fit.fraction_bounds(level)
    if wear := wear_of(fit):
        row["wear_scale"], row["wear_shape"] = wear
    span = result.records.scale.column_span
    return row | {"background_rate": fit.background and fit.background * span * result.records.month}


def describe_fit(result: Fits, fit: LifeFit) -> str:
    """Say in plain words what a fit means: wear-out, early failures, a weak group or a steady rate."""
    records, month, data = result.records, result.records.month, result.records.data
    if fit.fraction and (fit.fraction <= MOST_WEAK or wear_of(fit)):
        nearly_all = np.exp(fit.mu + fit.sigma * FAMILIES[fit.distribution.partition("_")[0]].quantile(0.95)) / month
        low, high = map(float, fit.fraction_bounds())
        rest = (
            f"The rest fail at a steady {records.rate_in_words(fit.background)}."
            if fit.background
            else "The rest have shown no failures so far."
        )
        if wear := wear_of(fit):
            rest = f"The rest wear out, with a shape of {wear[1]:.2f}."
        return (
            f"{'A weak ' if fit.fraction <= MOST_WEAK else ''}{percent(fit.fraction)} of units ({percent(low)} to "
            f"{percent(high)}) fail early, nearly all of them within {figure(nearly_all)} {records.scale.unit}. {rest}"
        )
    if fit.distribution == "exponential":
        shown = (
            "Age makes no clear difference"
            if len(result.fitted) > 1
            else f"With {counted(data.failures, 'failure')}, age is assumed not to matter"
        )
        return f"{shown}: units fail at a steady {records.rate_in_words(1 / fit.scale)}."
    young, old = np.quantile(data.failure_ages, [0.1, 0.9], weights=data.failure_counts, method="inverted_cdf")
    change = fit.hazard(old) / fit.hazard(young)
    shape = "" if fit.distribution == "lognormal" else f" (shape {fit.shape:.2f})"
    constant = result.fitted.get("exponential")
    rest = f" The failures then tail off, as if only {percent(fit.fraction)} could fail so." if fit.fraction else ""
    rest += (
        f" None are expected before about {figure(fit.threshold / month)} {records.scale.unit}."
        if fit.threshold
        else ""
    )
    if constant and 2 * (fit.loglik - constant.loglik) < _CHI_SQUARE:
        return f"The failure rate does not clearly change with age{shape}."
    if 1 / CLEAR_CHANGE < change < CLEAR_CHANGE:
        return f"The failure rate is much the same at the ages of the first failures and of the last{shape}.{rest}"
    if change > 1:
        return f"The failure rate rises with age{shape}: units are wearing out.{rest}"
    return f"The failure rate falls with age{shape}: early failures, as from faults in manufacture.{rest}"
