"""What a part's warranty reserve provides for: the claims to come by month and by ship month, and their price."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import with_config

from fieldrel.analyses.costs.reserve import outstanding_claims
from fieldrel.analyses.costs.terms import warranty_length, within_warranty
from fieldrel.analyses.forecasts.unreported import unheard_hours
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.stored import StoredPerPart
from fieldrel.arrays import Floats
from fieldrel.errors import NotFoundError
from fieldrel.stats.arguments import ratio


@with_config(ser_json_inf_nan="constants")
@dataclass(frozen=True)
class Provision:
    """A part's reserve as its movement needs it. Closed months store this, so a new field needs a default."""

    claims: float  # still to come
    price: float  # of one claim
    through: int  # the last day of the data that it rests on
    by_month: tuple[float, ...]  # the failures of each coming month
    by_ship_month: dict[int, float]  # the claims to come
    shipped: dict[int, int]  # units, by ship month
    warranty_months: float
    warranty_starts: str | None  # as set
    warranty_usage: float | None

    @property
    def cents(self) -> int:
        """Return the reserve as it is booked, in hundredths of the currency."""
        return round(100 * self.claims * self.price)

    @property
    def terms(self) -> tuple[tuple[str, object], ...]:
        """Return the terms of the warranty, as settings to suppose."""
        return tuple((name, getattr(self, name)) for name in ("warranty_months", "warranty_starts", "warranty_usage"))


@StoredPerPart
def provisions(part: Population) -> Provision | None:
    """Work out what a part's reserve provides for, or return None if it has no warranty, forecast or cost."""
    try:
        found = outstanding_claims(part, warranty_length(part))
    except NotFoundError:
        return None
    if not math.isfinite(found.price):
        return None
    covered = within_warranty(part, found.warranty_months) if found.warranty_months else part
    spells = covered.spells
    lots, lot = np.unique(spells.ship_month, return_inverse=True)
    ahead = np.array([found.ahead.by_ship_month.get(each, 0.0) for each in lots.tolist()])
    unheard = unheard_hours(covered, lot, len(lots)).sum(axis=1)
    to_come = _shared(found.expected - found.unreported, ahead) + _shared(found.unreported, unheard)
    shipped = np.bincount(lot, spells.units * (spells.first & spells.in_cohort), len(lots)).astype(np.int64)
    return Provision(
        claims=found.expected,
        price=found.price,
        through=part.through,
        by_month=tuple(found.ahead.expected.sum(axis=0).tolist()),
        by_ship_month=dict(zip(lots[to_come > 0].tolist(), to_come[to_come > 0].tolist(), strict=True)),
        shipped=dict(zip(lots[shipped > 0].tolist(), shipped[shipped > 0].tolist(), strict=True)),
        warranty_months=found.warranty_months,
        warranty_starts=part.setting("warranty_starts"),
        warranty_usage=part.setting("warranty_usage"),
    )


def _shared(total: float, weights: Floats) -> Floats:
    """Divide a total in proportion to some weights."""
    return total * ratio(weights, weights.sum(), 0.0)
