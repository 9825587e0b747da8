"""What a life model says of each age, beside what has been observed."""

import dataclasses
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from fieldrel.analyses.life.age_scale import MONTHS, AgeScale, round_below
from fieldrel.analyses.life.curves import BoundedFit, misfit_warning
from fieldrel.analyses.life.fits import (
    NAMES,
    Fits,
    fit_all,
    observed_points,
)
from fieldrel.analyses.life.hidden_wear import HiddenWear
from fieldrel.analyses.life.life_tables import Subject, remembered_of_either
from fieldrel.analyses.life.model_choice import (
    LifeModel,
    ModelChoice,
    chosen_model,
    fits_for,
    last_age_seen,
)
from fieldrel.analyses.life.records import LifeRecords, life_records
from fieldrel.analyses.population.assumptions import assumptions_of
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.result import Result
from fieldrel.arrays import Floats
from fieldrel.errors import NotFoundError
from fieldrel.stats.arguments import ratio
from fieldrel.stats.life.competing import Curve, cumulative_hazard
from fieldrel.stats.life.fitted import LifeFit
from fieldrel.stats.life.turnbull import turnbull_of
from fieldrel.stats.life.weibayes import Weibayes
from fieldrel.stats.rates.poisson import widened_bounds
from fieldrel.wording import percent

USUAL_AGE = 36  # months: the age that the verdict is about, where there is no warranty
DISAGREEMENT = 1.5  # two fractions this many times apart get a warning
B_LIVES = (0.001, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5)  # the fractions failed in the table b-lives


@dataclass(frozen=True)
class Projection(Result):
    """The fraction failed by each age, with the model's name, its rivals and any warning."""

    name: str
    scale: AgeScale
    at: float  # the age that the verdict is about
    observed_to: float
    rivals: dict[str, Floats]  # the other plausible models' fractions
    warning: str | None


def typical_age(records: LifeRecords, share: float) -> float:
    """Return a round age that about this share of the failures came before.

    With no failures it goes by the units' ages. It gives the defaults where ages are not in months.
    """
    data = records.data
    ages, counts = (data.failure_ages, data.failure_counts) if data.failures else (records.lower, records.count)
    return round_below(max(float(np.quantile(ages, share, weights=counts, method="inverted_cdf")), records.scale.step))


def _observed_fraction(records: LifeRecords, model: Curve, months: Floats) -> Floats:
    """Return the fraction failed by each age as observed, with no assumed distribution.

    Where no unit was seen when young, it starts from the model's fraction.
    """
    curve, start, ages = turnbull_of(records.data), records.entry[records.count > 0].min(), months * records.month
    since_start = np.append(0, curve.cdf)[np.searchsorted(curve.upper, ages + 1e-9, side="right")]
    # If the few units seen young all failed, the curve is stuck at 100% though others are still running.
    if (
        np.isinf(records.upper[records.count > 0]).any()
        and curve.upper[curve.cdf > 1 - 1e-9].min(initial=np.inf) < records.data.oldest
    ):
        since_start[since_start > 1 - 1e-9] = np.nan
    return np.where(
        (ages >= start) & (ages <= records.data.oldest + 1e-9), 1 - (1 - since_start) * (1 - model.cdf(start)), np.nan
    )


def fraction_by_age(
    records: LifeRecords, chosen: LifeModel, months: Floats, level: float, seen_to: float
) -> pd.DataFrame:
    """Tabulate a model's fraction failed, bounds and failure rate at these ages, beside those observed."""
    model, fitted = chosen.shown(records), chosen.curve
    ages, span = months * records.month, records.scale.column_span * records.month
    before, youngest = np.maximum(months - records.scale.step, 0), records.entry[records.count > 0].min(initial=np.inf)
    low, high = model.cdf_bounds(ages, level)
    fraction = model.cdf(ages)
    if not isinstance(fitted, Weibayes):
        hazard = fitted.hazard(ages)
    elif fitted.failures:
        hazard = -np.log1p(-np.minimum(fitted.cdf(ages), 1 - 1e-12)) * fitted.shape / ages
    else:
        hazard = np.full(len(ages), np.nan)
        fraction = fraction if records.dead else hazard
    # A chart shows what had happened by the end of a month in service, which can be half a month of age later.
    observed_age = months + records.newest_age
    observed, observed_before = (
        _observed_fraction(records, model, ages) for ages in (observed_age, before + records.newest_age)
    )

    def age_specific(now: Floats, then: Floats) -> Floats:
        """Return the failure rate between two ages, from the fraction failed by each of them."""
        failing = ratio(now - then, 1 - then)
        return 2 * failing / (2 - failing)

    return pd.DataFrame(
        {
            "distribution": chosen.key,
            "age": months,
            "fraction": fraction,
            "fraction_low": low,
            "fraction_high": high,
            "observed": observed,
            "hazard": hazard * span,
            "age_specific_rate": age_specific(fraction, model.cdf(before * records.month)),
            "observed_age_specific_rate": age_specific(observed, observed_before),
            "extrapolated": (months > seen_to) | (ages < youngest),
            "observed_age": observed_age,
            "age_unit": records.scale.unit,
            "install_failures": records.install_failures,
        }
    )


def usual_age(subject: Subject, records: LifeRecords) -> float:
    """Return the default age at which a projection states the fraction failed: the end of the warranty.

    With no warranty it is 36 months or, where ages are not in months, a round age that about 90% of the failures came
    before.
    """
    setting = "warranty_months" if records.scale == MONTHS else "warranty_usage"
    warranty = subject.setting(setting) if isinstance(subject, Population) else None
    return warranty or (USUAL_AGE if records.scale == MONTHS else typical_age(records, 0.9))


@remembered_of_either
def project(subject: Subject, choice: ModelChoice, age: float | None = None) -> Projection:
    """Project the fraction failed by each age, or by one age, with bounds, a verdict and any warnings."""
    result, model = fits_for(subject, choice), chosen_model(subject, choice)
    records, curve = result.records, model.curve
    scale, seen_to, usual = records.scale, last_age_seen(subject, records), usual_age(subject, records)
    horizon = max(scale.horizon, usual, seen_to + 12 if scale == MONTHS else seen_to)
    at, months = age or usual, scale.steps_to(horizon) if age is None else np.array([age])
    has_bounds = choice.method == "likelihood"

    def table_for(ages: Floats) -> pd.DataFrame:
        """Return the projection's table at these ages, with its bounds widened for uncertain gaps."""
        table = fraction_by_age(records, model, ages, choice.level, seen_to)
        is_widened = has_bounds and isinstance(subject, Population) and not isinstance(curve, Weibayes)
        if not is_widened:
            return table
        population = cast("Population", subject)
        return _widened_for_questions(population, choice, _widened_for_gaps(population, choice, model, table))

    table, row = table_for(months), table_for(np.array([at])).iloc[0]
    title, by = choice.sample.title(subject), f"by {scale.words(at)}"
    if row["extrapolated"]:
        by += " (an extrapolation)"
    caveats = (model.meaning, *records.notes)
    if records.install_failures:
        caveats += (f"Apart from this, {percent(records.install_failures)} fail during installation.",)
    if isinstance(curve, Weibayes):
        verdict = f"At most {percent(row['fraction_high'])} of {title} will have failed {by}."
        return Projection(table, verdict, caveats, model.name, scale, at, seen_to, {}, None)
    bounds = f" ({percent(row['fraction_low'])} to {percent(row['fraction_high'])})" if has_bounds else ""
    verdict = f"{percent(row['fraction'])} of {title}{bounds} will have failed {by}."
    if isinstance(curve, BoundedFit):
        rivals = {NAMES[fit.distribution]: fit for fit in result.plausible if fit is not curve.fit}
        apart = (
            _disagreement_warning(curve, list(rivals.values()), float(months[-1]), records)
            if months[-1] > seen_to
            else None
        )
    else:
        rivals, apart = {"One curve for all modes": result.best} if result.best else {}, None
    hidden = _hidden_wear_warning(model, at * records.month, choice.level) if row["extrapolated"] else None
    lines = {name: records.of_all_units(fit).cdf(months * records.month) for name, fit in rivals.items()}
    warning = " ".join(filter(None, [misfit_warning(records, curve) if has_bounds else None, apart, hidden])) or None
    return Projection(table, verdict, caveats, model.name, scale, at, seen_to, lines, warning)


def _widened_for_gaps(
    population: Population, choice: ModelChoice, model: LifeModel, table: pd.DataFrame
) -> pd.DataFrame:
    """Widen the bounds in a table of fractions failed, to allow for uncertain gaps in the records.

    A curve is refitted under other assumptions about the gaps, and the bounds widen by how far it moves. With no such
    assumptions the table is returned unchanged.
    """
    if not (other := population.sensitivity_case):
        return table
    now, then = (life_records(each, choice.sample) for each in (population, other))
    name, ages = (
        model.key if isinstance(model.curve, BoundedFit) else "weibull",
        table["age"].to_numpy() * now.month,
    )
    own, refitted = (fit_all(each, (name,), roughly=True).best for each in (now, then))
    refitted = refitted or fit_all(then, ("weibull",), roughly=True).best  # a mixture may be due to the assumptions
    moved = table["fraction"] * (ratio(refitted.cdf(ages), own.cdf(ages), 1.0) if own and refitted else 1)
    low, high = widened_bounds(table["fraction"], table["fraction_low"], table["fraction_high"], moved, choice.level)
    return table.assign(fraction_low=low, fraction_high=np.minimum(high, 1))


def _widened_for_questions(population: Population, choice: ModelChoice, table: pd.DataFrame) -> pd.DataFrame:
    """Widen the bounds in a table of fractions failed, so that they hold if the suspected gaps are real.

    The bounds of a named distribution stay as they are.
    """
    asked = [each for own in assumptions_of(population) for each in own.values() if each.strength > 0]
    suspected = {name: value for each in asked for name, value in each.suspected}
    if not suspected or choice.distribution or choice.sample.clock == "usage":
        return table
    other = population.supposing(tuple(suspected.items()))
    try:
        ages = table["age"].to_numpy() * life_records(other, choice.sample).month
        low, high = chosen_model(other, choice).curve.cdf_bounds(ages, choice.level)
    except NotFoundError:
        return table
    return table.assign(
        fraction_low=np.fmin(table["fraction_low"], low), fraction_high=np.fmax(table["fraction_high"], high)
    )


def _disagreement_warning(curve: BoundedFit, rivals: list[LifeFit], age: float, records: LifeRecords) -> str | None:
    """Return a warning if the plausible models give very different fractions at an age, or None."""
    fractions = {
        NAMES[fit.distribution]: float(records.of_all_units(fit).cdf(age * records.month))
        for fit in (curve.fit, *rivals)
    }
    holds = "allow for each of them" if curve.rivals else "hold only if the chosen model does"
    least, most = min(fractions, key=fractions.__getitem__), max(fractions, key=fractions.__getitem__)
    if fractions[most] < DISAGREEMENT * fractions[least]:
        return None
    return (
        f"The models disagree beyond the data. By {records.scale.words(age)}: {percent(fractions[least])} "
        f"({least}) against {percent(fractions[most])} ({most}). The bounds {holds}."
    )


def _hidden_wear_warning(model: LifeModel, age: float, level: float) -> str | None:
    """Return a warning if allowing for an unnoticed wear-out mode raises the upper bound by half or more.

    The bound is that on the fraction failed by `age`. Otherwise the result is None.
    """
    if not model.extrapolated:
        return None
    others = model.curve
    if isinstance(others, BoundedFit):
        rivals = tuple(each for each in others.rivals if not isinstance(each, HiddenWear))
        others = dataclasses.replace(others, rivals=rivals)
    if model.extrapolated.cdf_bounds(age, level).high < DISAGREEMENT * others.cdf_bounds(age, level).high:
        return None
    return "The upper bound is high because these records cannot rule out a second mode that wears out later."


def b_lives(subject: Subject, choice: ModelChoice) -> pd.DataFrame:
    """Tabulate the ages by which 0.1% to 50% of units have failed, with confidence bounds."""
    records, model, fractions = fits_for(subject, choice).records, chosen_model(subject, choice), np.array(B_LIVES)
    if isinstance(curve := model.curve, Weibayes):
        # The shortest life goes with the most failures at age 0.
        dead = np.array(
            [records.dead.fraction, *records.dead.cdf_bounds(0, choice.level)[::-1]] if records.dead else [0]
        )
        hazards = cumulative_hazard(fractions) - cumulative_hazard(dead[:, None])
        scales = np.array([curve.scale, *curve.scale_bounds(choice.level)])[:, None]
        ages = np.where(hazards > 0, scales * np.maximum(hazards, 1e-300) ** (1 / curve.shape), 0)
    else:
        shown = model.shown(records)
        ages = np.array([shown.quantile(fractions), *shown.quantile_bounds(fractions, choice.level)])
    middle, low, high = np.where(np.isfinite(ages), ages / records.month, np.nan)
    names = [f"B{100 * fraction:g}" for fraction in fractions]
    columns = {"life": names, "fraction": fractions, "age": middle, "age_low": low, "age_high": high}
    return pd.DataFrame(
        columns | {"extrapolated": ~(middle <= last_age_seen(subject, records)), "age_unit": records.scale.unit}
    )


def plot_table(result: Fits) -> pd.DataFrame:
    """Tabulate the points of each fitted model's probability plot, with the model's fraction at each."""
    tables = [pd.DataFrame(columns=["distribution", "age", "failures", "fraction", "fitted"])]
    for name, fit in result.fitted.items():
        curve = result.records.of_all_units(fit)
        points = observed_points(result.records, curve)
        columns = (name, points.age / result.records.month, points.failures, points.fraction, curve.cdf(points.age))
        tables.append(pd.DataFrame(dict(zip(tables[0].columns, columns, strict=True))))
    return pd.concat(tables[1:] or tables, ignore_index=True).assign(age_unit=result.records.scale.unit)
