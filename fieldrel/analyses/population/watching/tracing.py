"""The share of a counted part's returns that can be traced to their ship month."""

from dataclasses import dataclass

import numpy as np

from fieldrel.arrays import Floats, Ints
from fieldrel.dates import months_of
from fieldrel.ledger.codes import Finding
from fieldrel.ledger.spells import Spells


@dataclass(frozen=True)
class Tracing:
    """The share of a part's returns that have a ship date, by calendar month, as that may change at any time."""

    months: Ints  # those with returns
    shares: Floats
    overall: float
    # The ship months, and the share of each one's units that have no record of their own. The others are all traced.
    lots: Ints
    counted: Floats

    @classmethod
    def of(cls, spells: Spells) -> "Tracing | None":
        """Work out the share of returns that have a ship date, or return None if all of them have."""
        if not (spells.failed & spells.is_untraced).any():
            return None
        # A return whose serial number matches no shipment is of a counted unit. One with none could be of any.
        untraced = spells.units * (spells.failed & spells.is_untraced)
        is_counted = spells.found(Finding.COUNTED) | bool(
            2 * untraced @ spells.found(Finding.NO_SERIAL_NUMBER) > untraced.sum()
        )
        returns, lives = spells.where(spells.failed & is_counted), spells.first & spells.in_cohort
        months, month = np.unique(months_of(returns.end), return_inverse=True)
        traced, every = (np.bincount(month, returns.units * among) for among in (~returns.is_untraced, 1))
        lots, lot = np.unique(spells.ship_month[lives], return_inverse=True)
        counted, shipped = (np.bincount(lot, spells.units[lives] * among) for among in (is_counted[lives], 1))
        return cls(
            months,
            traced / every,
            float(traced.sum() / every.sum()),
            lots,
            np.clip(counted / np.maximum(shipped, 1), 0, 1),
        )

    def share(self, ship_months: Ints, months: Ints) -> Floats:
        """Return the share of returns that would have a ship date, in cells of ship month by month.

        A month with no returns is taken to be like those around it.
        """
        lost = 1 - np.interp(months, self.months, self.shares)
        return 1 - lost * np.interp(ship_months, self.lots, self.counted)[:, None]
