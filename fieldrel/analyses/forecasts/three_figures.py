"""The failures that will come back, all failures, and those not yet reported."""

import pandas as pd

from fieldrel.analyses.population.population import Population
from fieldrel.wording import counted


def has_more_failures(forecast: pd.DataFrame) -> bool:
    return bool(forecast["all_failures"].sum() > 1.01 * forecast["expected"].sum())


def three_figures(population: Population, forecast: pd.DataFrame) -> str:
    """Empty where every failure comes back, and at once."""
    beyond = " (an extrapolation)"
    said = []
    if has_more_failures(forecast):
        said.append(
            f"In {counted(len(forecast), 'month')}, about {counted(forecast['expected'].sum(), 'failure')} will come "
            f"back under warranty{beyond * bool(forecast['extrapolated'].any())}, of "
            f"{forecast['all_failures'].sum():,.0f} in all{beyond * any(gaps.warranty for gaps in population.gaps)}."
        )
    if (unreported := forecast["unreported"].iloc[0]) >= 0.5:
        said.append(f"Besides, about {counted(unreported, 'unit has', 'units have')} failed and not been reported yet.")
    return " ".join(said)
