"""The failures that will come back, all failures, and those not yet reported."""

import pandas as pd

from fieldrel.analyses.population.population import Population
from fieldrel.wording import counted


def has_more_failures(forecast: pd.DataFrame) -> bool:
    return bool(forecast["all_failures"].sum() > 1.01 * forecast["expected"].sum())


def three_figures(population: Population, forecast: pd.DataFrame) -> str:
    """Empty where every failure comes back, and at once."""
    beyond = " (an extrapolation)" * any(gaps.end_with_warranty for gaps in population.gaps)
    months, said = counted(len(forecast), "month"), []
    if has_more_failures(forecast):
        said.append(
            f"Of about {counted(forecast['all_failures'].sum(), 'failure')} in {months}{beyond}, "
            f"{forecast['expected'].sum():,.0f} will come back under warranty."
        )
    if (unreported := forecast["unreported"].iloc[0]) >= 0.5:
        said.append(f"About {counted(unreported, 'unit has', 'units have')} already failed and not been reported yet.")
    return " ".join(said)
