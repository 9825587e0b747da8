"""The share of a counted part's returns that can be traced to their ship month."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from fieldrel.arrays import Floats, Ints
from fieldrel.dates import months_of
from fieldrel.ledger.codes import Finding
from fieldrel.ledger.spells import Spells
from fieldrel.stats.arguments import ratio

# Log-likelihood ratios for ship dates that go missing with age.
_WORTH_ALLOWING_FOR = 1.0
_CLEAR = 3.0
_MOST_STEPS = 24  # ages at which the rate of returns with no ship date may rise
_ROUNDS = 4  # of fitting the rates by age and the level of each month in turn


@dataclass(frozen=True)
class Tracing:
    """The share of a part's returns that have a ship date, by calendar month or, where old units lack it, by age."""

    months: Ints  # those with returns
    shares: Floats
    overall: float
    # The ship months, and the share of each one's units that have no record of their own. The others are all traced.
    lots: Ints
    counted: Floats
    by_age: Floats | None = None  # the share by month in service, if the dates may go missing with age
    goes_by_age: bool = False  # whether they are taken to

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
        dated = returns.where(~returns.is_untraced & returns.in_cohort)
        by_age, evidence = _shares_by_age(dated, months, every.astype(float), lots, counted.astype(float))
        return cls(
            months,
            traced / every,
            float(traced.sum() / every.sum()),
            lots,
            np.clip(counted / np.maximum(shipped, 1), 0, 1),
            by_age if evidence >= _WORTH_ALLOWING_FOR else None,
            goes_by_age=evidence >= _CLEAR,
        )

    def sensitivity_case(self) -> "Tracing":
        """Return the other account of the missing ship dates, by age or by calendar month, if both are possible."""
        return replace(self, goes_by_age=not self.goes_by_age)

    def share(self, ship_months: Ints, months: Ints) -> Floats:
        """Return the share of returns that would have a ship date, in cells of ship month by month.

        A month with no returns is taken to be like those around it.
        """
        lost = 1 - np.interp(months, self.months, self.shares)
        if self.goes_by_age and self.by_age is not None:
            lost = 1 - self.by_age[np.clip(months - ship_months[:, None], 0, len(self.by_age) - 1)]
        return 1 - lost * np.interp(ship_months, self.lots, self.counted)[:, None]


def _shares_by_age(dated: Spells, months: Ints, returns: Floats, lots: Ints, sizes: Floats) -> tuple[Floats, float]:
    """Estimate the share of returns that have a ship date at each age, and the evidence that it falls with age.

    `dated` are the returns that have one, and `returns` counts all of each month. If old units lack the date, a month's
    undated returns follow the number of old units then in service. The evidence is the log-likelihood ratio of that
    against a share which is steady, or which changed once on some date.
    """
    if not len(dated) or len(months) < 3:
        return np.ones(1), 0.0
    lot_ages = months[:, None] - lots
    ages = int(lot_ages.max()) + 1
    units = np.array([np.bincount(own[own >= 0], sizes[own >= 0], ages) for own in lot_ages])  # by month and age
    traced = np.bincount(np.searchsorted(months, months_of(dated.end)), dated.units, len(months))
    of_age = np.bincount(np.clip(months_of(dated.end) - dated.ship_month, 0, ages - 1), dated.units, ages)
    untraced, level = returns - traced, np.ones(len(months))
    steps = np.arange(ages)[:, None] >= np.unique(np.linspace(0, ages - 1, _MOST_STEPS).round())
    for _ in range(_ROUNDS):
        exposure = units * level[:, None]
        rates = ratio(of_age, exposure.sum(axis=0), 0.0)
        # Either the odds of a missing date step up, or the rate of undated returns does, even where none is dated.
        shapes = np.hstack([steps * rates[:, None], steps[:, 1:]])
        weights = 1 / np.sqrt(returns)
        lost = shapes @ optimize.nnls(exposure @ shapes * weights[:, None], untraced * weights, maxiter=10_000)[0]
        level = ratio(returns, units @ (rates + lost), 0.0)
    fitted = np.clip(ratio(units @ rates, units @ (rates + lost), 0.5), 1e-3, 1 - 1e-3)
    by_age = special.xlogy(traced, fitted).sum() + special.xlogy(untraced, 1 - fitted).sum()
    before = np.cumsum([traced, untraced], axis=1)
    by_date = sum(special.xlogy(side, ratio(side, side.sum(axis=0), 0.0)) for side in (before, before[:, -1:] - before))
    every = of_age + lost * exposure.sum(axis=0)
    shares = optimize.isotonic_regression(ratio(of_age, every, 0.0), weights=every + 1e-9, increasing=False).x
    return shares, float(by_age - np.sum(by_date, axis=0).max())
