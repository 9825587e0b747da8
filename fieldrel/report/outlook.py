"""What the report says of a part's coming demand."""

import pandas as pd

from fieldrel.analyses.forecasts.components.stocked import is_repaired_with_components
from fieldrel.analyses.forecasts.forecast import forecast, spares
from fieldrel.analyses.forecasts.shipments import shipments_to_come
from fieldrel.analyses.forecasts.three_figures import unseen_failures_note
from fieldrel.analyses.population.population import Population
from fieldrel.tables.forecasts import SparesAndForecastOptions
from fieldrel.wording import figure


def demand(part: Population) -> tuple[str, pd.DataFrame]:
    """Return sentences on a part's spares and coming demand, and the table of its forecast."""
    options = SparesAndForecastOptions.from_query({})
    coming = forecast(part, options.plan, options.level)
    ahead = coming.table
    if is_repaired_with_components(part):
        return f"{coming.verdict} {unseen_failures_note(part, ahead)}".strip(), ahead
    stock = spares(part, options.plan, options.order(part))
    words = [
        stock.verdict,
        f"Expected demand in that time is {figure(stock.table['expected'].iloc[0])}.",
        unseen_failures_note(part, ahead),
        stock.caveats[0] if stock.caveats[0].startswith("A rough") else "",
        shipments_to_come(part, options.future_shipments).note,
    ]
    return " ".join(filter(None, words)), ahead
