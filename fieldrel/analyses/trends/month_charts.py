"""Control charts of calendar months: u, CUSUM and EWMA. Partial months are left out of all three."""

from typing import Literal

import numpy as np
import pandas as pd

from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.far_dates import far_date_note
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.report_delay import filling_in_note
from fieldrel.analyses.result import Result
from fieldrel.analyses.trends.growth import growth_model
from fieldrel.arrays import Bools
from fieldrel.dates import HOURS_PER_YEAR, key_name, month_keys
from fieldrel.stats.arguments import ratio
from fieldrel.stats.control.drift import ewma
from fieldrel.stats.control.shewhart import run_rules, u_chart
from fieldrel.stats.surveillance import warning
from fieldrel.wording import listed

Center = Literal["constant", "growth"]


def _months(population: Population, *more: str) -> pd.DataFrame:
    """Tabulate the operating hours, replacements and yearly rate of each complete month with service.

    Each name in `more` adds an empty column, for a control chart to fill.
    """
    exposure = monthly_exposure(population)
    columns = {
        "month": month_keys(exposure.months),
        "hours": exposure.hours,
        "replacements": exposure.replacements.astype(int),
    }
    table = pd.DataFrame(columns).assign(rate=ratio(exposure.replacements * HOURS_PER_YEAR, exposure.hours))
    whole = table[(exposure.months <= population.last_full_month) & (exposure.hours > 0)].reset_index(drop=True)
    return whole.assign(**dict.fromkeys(more, np.nan))


def _result(population: Population, table: pd.DataFrame, high: Bools | pd.Series, what: str) -> Result:
    """Wrap a control chart's table with a sentence that names the months above the limit."""
    months = [key_name(month) for month in table.loc[high, "month"]]
    verdict = (
        f"{what} of {population.title} was above its limit in {listed(reversed(months), most=3)}."
        if months
        else f"{what} of {population.title} has not been above its limit."
    )
    return Result(table, verdict, (*far_date_note(population), *population.caveats(), *filling_in_note(population)))


@remembered
def monthly_u_chart(population: Population, center: Center = "constant") -> Result:
    """Build the u control chart of the monthly replacement rate, with limits, run rules and a verdict.

    `center` chooses the centre line: the overall rate, or the fitted Crow-AMSAA growth curve.
    """
    table = _months(population, "center", "lcl", "ucl").assign(flagged=False, rule=None)
    if len(table):
        years, hours, model = table["hours"] / HOURS_PER_YEAR, table["hours"].cumsum(), growth_model(population)
        following = None
        if center == "growth" and model:
            following = np.diff((hours / hours.iloc[-1]) ** model.beta, prepend=0) * table["replacements"].sum() / years
        chart = u_chart(table["replacements"], years, center=following)
        rules = run_rules(ratio(chart.u - chart.center, (chart.ucl - chart.center) / 3, 0.0))
        table = table.assign(
            center=chart.center,
            lcl=chart.lcl,
            ucl=chart.ucl,
            flagged=chart.flagged,
            rule=pd.Series(rules, dtype=object),
        )
    return _result(population, table, table["rate"] > table["ucl"], "The monthly rate")


@remembered
def monthly_cusum(population: Population) -> Result:
    """Build the CUSUM control chart of monthly replacements, and name the months above its limit.

    Its statistic is the same one that raises the alert of a sustained rise.
    """
    exposure, table = monthly_exposure(population), _months(population)
    shown = np.isin(month_keys(exposure.months), table["month"])
    found = warning.rise(exposure.replacements, exposure.hours)
    table = table.assign(
        expected=found.expected[shown], score=found.score[shown], cusum=found.cusum[shown], ucl=warning.CUSUM_LIMIT
    )
    return _result(
        population, table.assign(flagged=table["cusum"] > table["ucl"]), table["cusum"] > table["ucl"], "The CUSUM"
    )


@remembered
def monthly_ewma(population: Population, weight: float = 0.2) -> Result:
    """Build the EWMA chart of the monthly rate. `weight` is that of the latest month."""
    table = _months(population, "ewma", "center", "lcl", "ucl").assign(flagged=False)
    if len(table):
        years = table["hours"] / HOURS_PER_YEAR
        center = table["replacements"].sum() / years.sum()
        chart = ewma(table["rate"], center, np.sqrt(center / years), weight=weight)
        table = table.assign(
            ewma=chart.ewma, center=center, lcl=np.maximum(chart.lcl, 0), ucl=chart.ucl, flagged=chart.flagged
        )
    return _result(population, table, table["ewma"] > table["ucl"], "The smoothed rate")
