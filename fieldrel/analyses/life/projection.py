"""What a life model says of each age, beside what has been observed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldrel.analyses.life.fits import FEWEST_FOR_A_SHAPE, NAMES, Fits, Method, fit_all, fits, meaning, points_for
from fieldrel.analyses.life.records import LifeRecords, Sample, life_records
from fieldrel.analyses.population.population import Population, remembered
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

HORIZON_MONTHS = 60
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
    observed_to: float  # months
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
    ages = np.unique(np.ceil(exits[records.count > 0] / records.month * 4) / 4)
    at_risk = number_at_risk((ages - 0.25) * records.month + 1e-6, records.entry, exits, records.count)
    return float(ages[at_risk >= min(FEWEST_AT_RISK, at_risk.max(initial=0) / 2)].max(initial=0))


def _observed(records: LifeRecords, model: LifeFit | Weibayes, months: Floats) -> Floats:
    """The nonparametric fraction. Where no unit was seen when young, it starts from the model's."""
    curve, start, ages = turnbull_of(records.data), records.entry[records.count > 0].min(), months * records.month
    since_start = np.append(0, curve.cdf)[np.searchsorted(curve.upper, ages + 1e-9)]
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
    ages, year = months * records.month, 12 * records.month
    before, youngest = np.maximum(months - 1, 0), records.entry[records.count > 0].min(initial=np.inf)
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
            "hazard": hazard * year,
            "age_specific_rate": age_specific(fraction, model.cdf(before * records.month)),
            "observed_age_specific_rate": age_specific(observed, observed_before),
            "extrapolated": (months > observed_to) | (ages < youngest),
            "observed_age_months": observed_age,
        }
    )


@remembered
def project(population: Population, choice: Choice, age: float | None = None) -> Projection:
    result = fits(population, choice.sample, choice.method)
    records, model = result.records, _model(result, choice)
    observed_to, warranty = _observed_to(records), population.setting("warranty_months")
    horizon = np.ceil(max(HORIZON_MONTHS, observed_to + 12, warranty or 0))
    months = np.arange(1, horizon + 1) if age is None else np.array([age])

    def table_for(ages: Floats) -> pd.DataFrame:
        table = _table(records, model, ages, choice.level, observed_to)
        has_bounds = isinstance(model, LifeFit) and choice.method == "likelihood"
        return _with_doubts(population, choice, table) if has_bounds else table

    table = table_for(months)

    at = age or warranty or 36
    row = table_for(np.array([at])).iloc[0]
    title, by = choice.sample.title(population), f"by {at:g} months{' (an extrapolation)' * bool(row['extrapolated'])}"
    caveats = [f"Apart from this, {percent(records.install_failures)} fail during installation."] * bool(
        records.install_failures
    )
    if isinstance(model, Weibayes):
        verdict = f"At most {percent(row['fraction_high'])} of {title} will have failed {by}."
        assumed = (
            f"With {counted(model.failures, 'failure')} no shape can be fitted, so a Weibull shape of "
            f"{model.shape:g} is assumed (Weibayes)."
        )
        return Projection(table, verdict, (assumed, *caveats), "Weibayes", observed_to, {}, None)
    bounds = (
        f" ({percent(row['fraction_low'])} to {percent(row['fraction_high'])})" if choice.method == "likelihood" else ""
    )
    verdict = f"{percent(row['fraction'])} of {title}{bounds} will have failed {by}."
    rivals = {NAMES[fit.distribution]: fit.cdf(months * records.month) for fit in result.plausible if fit is not model}
    warning = (
        _disagreement([model, *result.plausible], float(months[-1]), records.month)
        if months[-1] > observed_to
        else None
    )
    return Projection(
        table, verdict, (meaning(result, model), *caveats), NAMES[model.distribution], observed_to, rivals, warning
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


def _disagreement(models: list[LifeFit], months: float, month: float) -> str | None:
    fractions = {NAMES[fit.distribution]: float(fit.cdf(months * month)) for fit in models}
    least, most = min(fractions, key=fractions.__getitem__), max(fractions, key=fractions.__getitem__)
    if fractions[most] < DISAGREEMENT * fractions[least]:
        return None
    return (
        f"The models disagree beyond the data. By {months:g} months: {percent(fractions[least])} ({least}) "
        f"against {percent(fractions[most])} ({most}). The bounds hold only if the chosen model does."
    )


def b_lives(population: Population, choice: Choice) -> pd.DataFrame:
    result = fits(population, choice.sample, choice.method)
    model, fractions, month = _model(result, choice), np.array(B_LIVES), result.records.month
    if isinstance(model, Weibayes):
        ages = np.outer([model.scale, *model.scale_bounds(choice.level)], (-np.log1p(-fractions)) ** (1 / model.shape))
    else:
        ages = np.array([model.quantile(fractions), *model.quantile_bounds(fractions, choice.level)])
    middle, low, high = np.where(np.isfinite(ages), ages / month, np.nan)
    names = [f"B{100 * fraction:g}" for fraction in fractions]
    columns = {"life": names, "fraction": fractions, "age_months": middle, "age_low": low, "age_high": high}
    return pd.DataFrame(columns | {"extrapolated": ~(middle <= _observed_to(result.records))})


def plot_table(result: Fits) -> pd.DataFrame:
    tables = [pd.DataFrame(columns=["distribution", "age_months", "failures", "fraction", "fitted"])]
    for name, fit in result.fitted.items():
        points = points_for(result.records, fit)
        columns = (name, points.age / result.records.month, points.failures, points.fraction, fit.cdf(points.age))
        tables.append(pd.DataFrame(dict(zip(tables[0].columns, columns, strict=True))))
    return pd.concat(tables[1:] or tables, ignore_index=True)


@dataclass(frozen=True)
class SplitFit(Result):
    hazard: Floats  # a year, in the middle of each month of age, from the side that it is on


@remembered
def split_fit(population: Population, sample: Sample, months: int) -> SplitFit:
    records = life_records(population, sample)
    age, year = months * records.month, 12 * records.month
    middles = (np.arange(np.ceil(records.data.oldest / records.month)) + 0.5) * records.month
    rows, words, hazard = [], [], np.full(len(middles), np.nan)
    for side, part, inside in (
        ("before", records.before(age), middles < age),
        ("after", records.after(age), middles > age),
    ):
        result, exposure = fit_all(part, ("weibull", "exponential")), part.data.exposure()
        rate = float(ratio(part.data.failures * year, exposure))
        shapes, trend = [np.nan] * 3, "unknown"
        if fit := result.fitted.get("weibull"):
            shapes = (fit.shape * np.exp(np.array([0, -1, 1]) * z_of(0.95) * fit.se[1] / fit.sigma)).tolist()
            trend = "rising" if shapes[1] > 1 else "falling" if shapes[2] < 1 else "flat"
        hazard[inside] = fit.hazard(middles[inside]) * year if fit and trend != "flat" else rate
        rows.append((side, months, round(part.data.failures), rate, *shapes, trend))
        plain = {"unknown": "has too few failures to show a trend", "flat": "is flat, as far as can be told"}
        said = plain.get(trend, f"is {trend} (shape {figure(shapes[0], 3)})")
        words.append(
            f"{side.capitalize()} {months} months the rate {said}, and averages {percent(rate)} a year."
            if exposure > 0
            else f"No unit has been observed {side} {months} months."
        )
    columns = ["side", "split_months", "failures", "rate", "shape", "shape_low", "shape_high", "trend"]
    return SplitFit(pd.DataFrame(rows, columns=columns), " ".join(words), (), hazard)


@remembered
def early_fit(population: Population, choice: Choice, first: int) -> Result:
    records = life_records(population, choice.sample)
    early = fit_all(records.before(first * records.month), method=choice.method)
    model, observed_to = _model(early, choice), _observed_to(records)
    table = _table(records, model, np.arange(1.0, max(int(observed_to), first) + 1), choice.level, first)
    table = table.drop(columns=["hazard", "age_specific_rate", "observed_age_specific_rate"])
    seen = table[table["extrapolated"] & table["observed"].notna()]
    if not len(seen):
        return Result(table, f"Too few units are older than {first} months to check a fit on those months against.", ())
    row, name = seen.iloc[-1], NAMES[model.distribution] if isinstance(model, LifeFit) else "Weibayes"
    said = f"at most {percent(row['fraction_high'])}" if np.isnan(row["fraction"]) else percent(row["fraction"])
    verdict = (
        f"A fit on the first {first} months ({name}) gives {said} by {row['age_months']:g} months. What happened: "
        f"{percent(row['observed'])}."
    )
    return Result(table, verdict, ())
