"""What a life model says of each age, beside what has been observed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldrel.analyses.life.age_scale import MONTHS, AgeScale, round_below
from fieldrel.analyses.life.fits import FEWEST_FOR_A_SHAPE, NAMES, Fits, Method, fit_all, fits, meaning, points_for
from fieldrel.analyses.life.life_tables import LifeTable, Subject, remembered_of_either
from fieldrel.analyses.life.records import LifeRecords, Sample, life_records
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.result import Result
from fieldrel.arrays import Floats
from fieldrel.errors import NotFoundError
from fieldrel.stats.arguments import ratio, z_of
from fieldrel.stats.life import NoEstimateError
from fieldrel.stats.life_fit import LifeFit
from fieldrel.stats.nonparametric import number_at_risk
from fieldrel.stats.rates import widened
from fieldrel.stats.turnbull import turnbull_of
from fieldrel.stats.weibayes import Weibayes, weibayes_of
from fieldrel.wording import counted, figure, percent

USUAL_AGE, USUAL_SPLIT, USUAL_FIRST = 36, 10, 6  # months
FEWEST_AT_RISK = 20  # beyond the age that fewer units than this have reached, a curve is extrapolation
DISAGREEMENT = 1.5
CLOSE_AIC = 4
B_LIVES = (0.001, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5)


@dataclass(frozen=True)
class Choice:
    sample: Sample
    method: Method = "likelihood"
    distribution: str | None = None
    shape: float = 1.0  # assumed where failures are too few
    level: float = 0.95


@dataclass(frozen=True)
class Projection(Result):
    name: str
    scale: AgeScale
    at: float  # the age that the verdict is about
    observed_to: float
    rivals: dict[str, Floats]  # the other plausible models' fractions
    warning: str | None


def _model(result: Fits, choice: Choice) -> LifeFit | Weibayes:
    is_few = result.records.data.failures < FEWEST_FOR_A_SHAPE
    fit = None if is_few and not choice.distribution else result.chosen(choice.distribution)
    try:
        return fit or weibayes_of(result.records.data, choice.shape)
    except NoEstimateError as error:
        raise NotFoundError(str(error)) from None


def _observed_to(records: LifeRecords) -> float:
    exits = np.where(np.isfinite(records.upper), records.upper, records.lower)
    step = records.scale.step
    ages = np.unique(np.ceil(exits[records.count > 0] / records.month * 4 / step) / 4) * step
    at_risk = number_at_risk((ages - step / 4) * records.month + 1e-6 * step, records.entry, exits, records.count)
    # A life table is often of a test on a few units, run until most have failed.
    few = at_risk.max(initial=0) / (2 if records.scale == MONTHS else 10)
    return float(ages[at_risk >= min(FEWEST_AT_RISK, few)].max(initial=0))


def _typical_age(records: LifeRecords, share: float) -> float:
    """For a life table: a round age that about this share of its failures, or else of its units, came before."""
    data = records.data
    ages, counts = (data.failure_ages, data.failure_counts) if data.failures else (records.lower, records.count)
    return round_below(max(float(np.quantile(ages, share, weights=counts, method="inverted_cdf")), records.scale.step))


def _observed(records: LifeRecords, model: LifeFit | Weibayes, months: Floats) -> Floats:
    """The nonparametric fraction. Where no unit was seen when young, it starts from the model's."""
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


def _table(
    records: LifeRecords, model: LifeFit | Weibayes, months: Floats, level: float, observed_to: float
) -> pd.DataFrame:
    ages, span = months * records.month, records.scale.column_span * records.month
    before, youngest = np.maximum(months - records.scale.step, 0), records.entry[records.count > 0].min(initial=np.inf)
    low, high = model.cdf_bounds(ages, level)
    fraction = model.cdf(ages) if isinstance(model, LifeFit) or model.failures else np.full(len(ages), np.nan)
    hazard = (
        model.hazard(ages)
        if isinstance(model, LifeFit)
        else -np.log1p(-np.minimum(fraction, 1 - 1e-12)) * model.shape / ages
    )
    # A chart shows what had happened by the end of a month in service, which can be half a month of age later.
    observed_age = months + records.newest_age
    observed, observed_before = (
        _observed(records, model, ages) for ages in (observed_age, before + records.newest_age)
    )

    def age_specific(now: Floats, then: Floats) -> Floats:
        failing = ratio(now - then, 1 - then)
        return 2 * failing / (2 - failing)

    return pd.DataFrame(
        {
            "distribution": model.distribution if isinstance(model, LifeFit) else "weibayes",
            "age_months": months,
            "fraction": fraction,
            "fraction_low": low,
            "fraction_high": high,
            "observed": observed,
            "hazard": hazard * span,
            "age_specific_rate": age_specific(fraction, model.cdf(before * records.month)),
            "observed_age_specific_rate": age_specific(observed, observed_before),
            "extrapolated": (months > observed_to) | (ages < youngest),
            "observed_age_months": observed_age,
            "age_unit": records.scale.unit,
        }
    )


@remembered_of_either
def project(subject: Subject, choice: Choice, age: float | None = None) -> Projection:
    result = fits(subject, choice.sample, choice.method)
    records, model = result.records, _model(result, choice)
    scale, observed_to = records.scale, _observed_to(records)
    if isinstance(subject, LifeTable):
        at, horizon = age or _typical_age(records, 0.9), scale.horizon
    else:
        warranty = subject.setting("warranty_months")
        at, horizon = age or warranty or USUAL_AGE, max(scale.horizon, observed_to + 12, warranty or 0)
    months = scale.steps_to(horizon) if age is None else np.array([age])

    def table_for(ages: Floats) -> pd.DataFrame:
        table = _table(records, model, ages, choice.level, observed_to)
        has_bounds = isinstance(model, LifeFit) and choice.method == "likelihood"
        return _with_doubts(subject, choice, table) if has_bounds and isinstance(subject, Population) else table

    table = table_for(months)

    row = table_for(np.array([at])).iloc[0]
    title, by = choice.sample.title(subject), f"by {scale.words(at)}{' (an extrapolation)' * bool(row['extrapolated'])}"
    caveats = [f"Apart from this, {percent(records.install_failures)} fail during installation."] * bool(
        records.install_failures
    )
    if isinstance(model, Weibayes):
        verdict = f"At most {percent(row['fraction_high'])} of {title} will have failed {by}."
        assumed = (
            f"With {counted(model.failures, 'failure')} no shape can be fitted, so a Weibull shape of "
            f"{model.shape:g} is assumed (Weibayes)."
        )
        return Projection(table, verdict, (assumed, *caveats), "Weibayes", scale, at, observed_to, {}, None)
    bounds = (
        f" ({percent(row['fraction_low'])} to {percent(row['fraction_high'])})" if choice.method == "likelihood" else ""
    )
    verdict = f"{percent(row['fraction'])} of {title}{bounds} will have failed {by}."
    rivals = {NAMES[fit.distribution]: fit.cdf(months * records.month) for fit in result.plausible if fit is not model}
    warning = (
        _disagreement([model, *result.plausible], float(months[-1]), records) if months[-1] > observed_to else None
    )
    return Projection(
        table,
        verdict,
        (meaning(result, model), *caveats),
        NAMES[model.distribution],
        scale,
        at,
        observed_to,
        rivals,
        warning,
    )


def _with_doubts(population: Population, choice: Choice, table: pd.DataFrame) -> pd.DataFrame:
    """Where some time went unwatched, the bounds allow for close rivals, and for what is only assumed."""
    if not any(gaps.hide_time for gaps in population.gaps):
        return table
    result = fits(population, choice.sample, choice.method)
    model, ages = result.chosen(choice.distribution), table["age_months"].to_numpy() * result.records.month
    assert model
    close = [fit for fit in result.fitted.values() if not fit.fraction and fit.aic <= model.aic + CLOSE_AIC]
    bounds = np.array([fit.cdf_bounds(ages, choice.level) for fit in [model, *([] if choice.distribution else close)]])
    low, high = bounds[:, 0].min(axis=0), bounds[:, 1].max(axis=0)
    if other := population.otherwise:
        refitted = fit_all(life_records(other, choice.sample), (model.distribution,)).best or model
        low, high = widened(table["fraction"], low, high, refitted.cdf(ages), choice.level)
    return table.assign(fraction_low=low, fraction_high=np.minimum(high, 1))


def _disagreement(models: list[LifeFit], age: float, records: LifeRecords) -> str | None:
    fractions = {NAMES[fit.distribution]: float(fit.cdf(age * records.month)) for fit in models}
    least, most = min(fractions, key=fractions.__getitem__), max(fractions, key=fractions.__getitem__)
    if fractions[most] < DISAGREEMENT * fractions[least]:
        return None
    return (
        f"The models disagree beyond the data. By {records.scale.words(age)}: {percent(fractions[least])} "
        f"({least}) against {percent(fractions[most])} ({most}). The bounds hold only if the chosen model does."
    )


def b_lives(subject: Subject, choice: Choice) -> pd.DataFrame:
    result = fits(subject, choice.sample, choice.method)
    model, fractions, month = _model(result, choice), np.array(B_LIVES), result.records.month
    if isinstance(model, Weibayes):
        ages = np.outer([model.scale, *model.scale_bounds(choice.level)], (-np.log1p(-fractions)) ** (1 / model.shape))
    else:
        ages = np.array([model.quantile(fractions), *model.quantile_bounds(fractions, choice.level)])
    middle, low, high = np.where(np.isfinite(ages), ages / month, np.nan)
    names = [f"B{100 * fraction:g}" for fraction in fractions]
    columns = {"life": names, "fraction": fractions, "age_months": middle, "age_low": low, "age_high": high}
    return pd.DataFrame(
        columns | {"extrapolated": ~(middle <= _observed_to(result.records)), "age_unit": result.records.scale.unit}
    )


def plot_table(result: Fits) -> pd.DataFrame:
    tables = [pd.DataFrame(columns=["distribution", "age_months", "failures", "fraction", "fitted"])]
    for name, fit in result.fitted.items():
        points = points_for(result.records, fit)
        columns = (name, points.age / result.records.month, points.failures, points.fraction, fit.cdf(points.age))
        tables.append(pd.DataFrame(dict(zip(tables[0].columns, columns, strict=True))))
    return pd.concat(tables[1:] or tables, ignore_index=True).assign(age_unit=result.records.scale.unit)


@dataclass(frozen=True)
class SplitFit(Result):
    split: float
    hazard: Floats  # as sentences give rates, in the middle of each step of age, from the side that it is on


@remembered_of_either
def split_fit(subject: Subject, sample: Sample, split: float | None = None) -> SplitFit:
    records = life_records(subject, sample)
    split = split or (_typical_age(records, 0.6) if isinstance(subject, LifeTable) else USUAL_SPLIT)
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
            shapes = (fit.shape * np.exp(np.array([0, -1, 1]) * z_of(0.95) * fit.se[1] / fit.sigma)).tolist()
            trend = "rising" if shapes[1] > 1 else "falling" if shapes[2] < 1 else "flat"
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
    columns = ["side", "split_months", "failures", "rate", "shape", "shape_low", "shape_high", "trend", "age_unit"]
    return SplitFit(
        pd.DataFrame(rows, columns=columns), " ".join(words), (), split, hazard * scale.spoken_span * records.month
    )


def usual_first(subject: Subject, sample: Sample) -> float:
    return _typical_age(life_records(subject, sample), 0.6) if isinstance(subject, LifeTable) else USUAL_FIRST


@remembered_of_either
def early_fit(subject: Subject, choice: Choice, first: float | None = None) -> Result:
    records = life_records(subject, choice.sample)
    first, scale = first or usual_first(subject, choice.sample), records.scale
    early = fit_all(records.before(first * records.month), method=choice.method)
    model, observed_to = _model(early, choice), _observed_to(records)
    reach = first if scale == MONTHS else min(first, scale.horizon)
    ages = scale.steps_to(max(observed_to // scale.step * scale.step, reach))
    table = _table(records, model, ages, choice.level, first)
    table = table.drop(columns=["hazard", "age_specific_rate", "observed_age_specific_rate"])
    seen = table[table["extrapolated"] & table["observed"].notna()]
    if not len(seen):
        verdict = f"Too few units are older than {scale.words(first)} to check a fit on those {scale.unit} against."
        return Result(table, verdict, ())
    row, name = seen.iloc[-1], NAMES[model.distribution] if isinstance(model, LifeFit) else "Weibayes"
    said = f"at most {percent(row['fraction_high'])}" if np.isnan(row["fraction"]) else percent(row["fraction"])
    verdict = (
        f"A fit on the first {scale.words(first)} ({name}) gives {said} by {scale.words(row['age_months'])}. "
        f"What happened: {percent(row['observed'])}."
    )
    return Result(table, verdict, ())
