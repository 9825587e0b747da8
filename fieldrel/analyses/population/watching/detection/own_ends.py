"""What the units' own warranty ends show: the standard length, and sales that are on no other record."""

import numpy as np

from fieldrel.analyses.population.watching.detection.evidence import Assumption, GapSearch
from fieldrel.analyses.population.watching.warranty import CALENDAR_MONTH

_SHORTEST = 0.02  # the share of units below the length that is taken for the standard one, as some dates are mistyped
_A_FEW_DAYS = 0.1  # months


def find_length(records: GapSearch) -> Assumption:
    """Return the warranty's length as it is set or as the units' own ends show it, and apply the sales that they imply.

    Ends that lie at no whole number of months after shipment, and months apart, are counted from each unit's sale.
    """
    stated, spells = records.part.warranty_months, records.spells
    spells = spells.where(spells.first & spells.in_cohort & np.isfinite(spells.warranty_end))
    found = Assumption("warranty_months", stated, "default" if stated is None else "set")
    if not len(spells):
        return found
    started = np.where(np.isfinite(spells.sale_day), spells.sale_day, spells.ship_day)
    lengths = (spells.warranty_end - started) / CALENDAR_MONTH

    def quantile(values: np.ndarray, share: float) -> float:
        """Return a quantile of one value for each unit."""
        return float(np.quantile(values, share, weights=spells.units, method="inverted_cdf"))

    shortest = max(np.floor(quantile(lengths, _SHORTEST) + _A_FEW_DAYS), 1)
    waits = (lengths - shortest + _A_FEW_DAYS) % 12
    is_uneven = quantile(np.abs(lengths - lengths.round()), 0.5) > _A_FEW_DAYS
    is_scattered = is_uneven and quantile(waits, 0.9) - quantile(waits, 0.1) > 1
    months = max(round(quantile(lengths, 0.5)), 1)
    if is_scattered and records.part.warranty_starts != "shipment":
        months = int(shortest // 6 * 6 or shortest)  # no unit need have been sold at once
        records.apply(sold_before_end=stated or float(months))
    if stated is not None:
        return found
    return Assumption("warranty_months", float(months), "detected", "From the units’ own warranty ends.")
