"""A life curve pools all lots and months, and the forecast tells them apart. This says where that matters."""

import contextlib

import numpy as np

from fieldrel.analyses.cohorts.effects import effects
from fieldrel.analyses.forecasts.coming_failures import ForecastPlan, coming_failures, month_edges
from fieldrel.analyses.forecasts.forecast import forecast
from fieldrel.analyses.forecasts.survivors import survivors
from fieldrel.analyses.life.curves import BoundedFit
from fieldrel.analyses.life.fits import MOST_WEAK
from fieldrel.analyses.life.model_choice import ModelChoice, chosen_model
from fieldrel.analyses.life.projection import project
from fieldrel.analyses.life.records import Sample
from fieldrel.analyses.overview.problem_list import problems
from fieldrel.analyses.population.population import Population
from fieldrel.errors import NotFoundError
from fieldrel.stats.arguments import ratio
from fieldrel.stats.life.weibayes import Weibayes
from fieldrel.wording import figure, listed

_MATTERS = 1.2  # within this factor of each other, the curve and the forecast are said to agree


def shape_in_words(population: Population, choice: ModelChoice) -> str:
    """Return a sentence or two on what the shape of the fitted life curve means.

    If the curve averages a known problem, such as a bad lot or a rise in some months, with the other units, the text
    says so, since that can distort the shape.
    """
    result, chosen = project(population, choice), population.selection
    pooled = [
        problem.where.units() if problem.where.is_of_units else f"the rise {problem.where.months}"
        for problem in (each.problem for each in problems(population.snapshot, chosen))
        if problem.where.shape == "calendar"
        or (
            problem.where.is_of_units
            and choice.sample.ship_month is None
            and not (problem.where.segment and problem.where.selection(chosen) == chosen)
        )
    ]
    if not pooled or result.name == "Weibayes":
        return result.caveats[0]
    mixes = f"The curve averages {listed(dict.fromkeys(pooled), most=2)} with the rest"
    with contextlib.suppress(NotFoundError):
        if "age" not in effects(population).moving:
            return f"{mixes}. Allowing for lots and months, age makes no clear difference."
    curve = chosen_model(population, choice).curve
    has_weak_units = isinstance(curve, BoundedFit) and 0 < (curve.fit.fraction or 0) <= MOST_WEAK
    seeming = ", which can itself look like weak units" if has_weak_units else ""
    return f"{result.caveats[0]} {mixes}{seeming}."


def beside_the_forecast(population: Population) -> str:
    """Return a text that compares next year's failures by the default life curve and by the forecast.

    It gives both figures, and says whether they agree or why they differ. It raises `NotFoundError` where the two are
    not comparable: for a repairable part, one with spares, or a Weibayes curve.
    """
    plan, choice = ForecastPlan(Sample(), future_shipments=(0,), retirement=False), ModelChoice(Sample())
    curve = chosen_model(population, choice).curve
    if population.repairable or population.has_spares or isinstance(curve, Weibayes):
        raise NotFoundError("The curve is of first failures with a known shape, and the forecast of this part is not.")
    ahead, on_ship_clock = coming_failures(population, plan), plan.sample.clock_of(population) == "ship"
    edges = month_edges(population, plan, on_ship_clock)
    units = survivors(population, (), ahead.model, edges, on_ship_clock)
    ages, row = np.unique(np.round(units.age, 1), return_inverse=True)
    working = 1 - curve.cdf(np.maximum(ages[:, None] + edges, 0))
    chances = ratio(-np.diff(working, axis=1), working[:, :1], 0.0)[row]
    by_curve = float((units.present(plan.months) * units.covered(ahead.months, None) * chances).sum())
    by_curve += ahead.model.records.install_failures * units.count[units.age <= 0].sum()
    last = forecast(population, plan).table.iloc[-1]
    expected, low, high = last["cumulative"], last["cumulative_low"], last["cumulative_high"]
    said = (
        f"If today's units all stay in service, the life curve gives {figure(by_curve)} failures in the next year, "
        f"and the forecast {figure(expected)} ({low:,} to {high:,})."
    )
    if expected / _MATTERS <= by_curve <= expected * _MATTERS:
        return f"{said} They agree."
    if low <= by_curve <= high:
        return f"{said} The forecast's bounds allow for the curve's figure."
    return (
        f"{said} They differ because the curve is one smooth shape for all lots and months, while the forecast follows "
        "each age, lot and month as it has been. Order from the forecast."
    )
