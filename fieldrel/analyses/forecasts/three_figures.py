"""The failures that will come back, all failures, and those not yet reported."""

import numpy as np
import pandas as pd

from fieldrel.analyses.forecasts.components.use import pieces_used
from fieldrel.analyses.forecasts.demand import has_components
from fieldrel.analyses.population.population import Population
from fieldrel.dates import parse_month
from fieldrel.stats.arguments import ratio
from fieldrel.wording import counted

MORE_THAN_CLAIMED = 1.01  # all failures are mentioned once they are this many times those that will come back
FEWEST_UNREPORTED = 0.5  # fewer unreported failures would round to none


def has_more_failures(forecast: pd.DataFrame) -> bool:
    """Return whether a forecast expects notably more failures in all than will come back as claims."""
    return bool(forecast["all_failures"].sum() > MORE_THAN_CLAIMED * forecast["failures"].sum())


def in_like_terms(
    population: Population, past: pd.DataFrame, coming: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the monthly rates and the forecast for one chart. A component's then both count the pieces used."""
    if not (has_components(population) and len(past)):
        return past, coming
    months = np.array([parse_month(key) for key in past["month"]])
    used = pieces_used(population, np.ones(len(population.spells), dtype=bool), np.arange(months[0], months[-1] + 1))
    unreported = coming["unreported"] * ratio(coming["expected"], coming["failures"], 1.0)
    return past.assign(replacements=used[months - months[0]]), coming.assign(
        unreported=unreported, failures=coming["expected"], all_failures=coming["all_demand"]
    )


def unseen_failures_note(population: Population, forecast: pd.DataFrame) -> str:
    """Word how many units will fail, how many will come back, and how many have failed unreported.

    The text is empty where every failure comes back, and at once.
    """
    beyond = " (an extrapolation)" if any(gaps.end_with_warranty for gaps in population.gaps) else ""
    months, said = counted(len(forecast), "month"), []
    if has_more_failures(forecast):
        said.append(
            f"Of about {counted(forecast['all_failures'].sum(), 'failure')} in {months}{beyond}, "
            f"{forecast['failures'].sum():,.0f} will come back under warranty."
        )
    if (unreported := forecast["unreported"].iloc[0]) >= FEWEST_UNREPORTED:
        said.append(f"About {counted(unreported, 'unit has', 'units have')} already failed and not been reported yet.")
    return " ".join(said)
