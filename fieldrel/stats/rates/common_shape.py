"""Ratios from Weibulls of one shape, for failures in intervals that overlap. Cox's model needs to know their order."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from fieldrel.arrays import Floats
from fieldrel.stats.arguments import z_of
from fieldrel.stats.life.data import LifeData
from fieldrel.stats.life.jets import Jet, differentiated
from fieldrel.stats.life.models import Model
from fieldrel.stats.newton import maximise
from fieldrel.stats.rates.hazard_ratios import HazardRatios


def with_a_common_shape(
    rough: HazardRatios, cells: list[tuple[int, int, LifeData]], reference: int, level: float
) -> HazardRatios:
    """Estimate hazard ratios between groups again, from Weibulls that all have one shape.

    `cells` hold a group, a stratum and its life data. Where a group or the reference has no failure, the ratio in
    `rough` stands.
    """
    groups = sorted({group for group, _, data in cells if data.failures})
    strata = sorted({stratum for _, stratum, data in cells if data.failures})
    others = [group for group in groups if group != reference]
    if reference not in groups or not others:
        return rough
    cells = [cell for cell in cells if cell[0] in groups and cell[1] in strata]
    centre = np.log(np.concatenate([data.failure_ages for *_, data in cells])).mean()
    model, first = Model("weibull", float(centre)), 1 + len(strata)

    def loglik(theta: Sequence[Jet]) -> Jet:
        """Return the log-likelihood of log sigma, each stratum's location, and each other group's log ratio."""
        terms = []
        for group, stratum, data in cells:
            location = theta[1 + strata.index(stratum)]
            if group != reference:
                location = location - theta[first + others.index(group)]
            terms.append(model.loglik([location, theta[0]], data))
        return sum(terms[1:], terms[0])

    best = maximise(
        differentiated(loglik), np.zeros(first + len(others)), inside=lambda theta: bool(np.abs(theta).max() < 50)
    )
    if best.covariance is None:
        logs = se = np.full(len(others), np.nan)
    else:
        logs, se = best.theta[first:], np.sqrt(np.diag(best.covariance))[first:]

    def filled(of_all: Floats, of_others: Floats) -> Floats:
        values = of_all.copy()
        values[others] = of_others
        return values

    return HazardRatios(
        groups=rough.groups,
        ratio=filled(rough.ratio, np.exp(logs)),
        low=filled(rough.low, np.exp(logs - z_of(level) * se)),
        high=filled(rough.high, np.exp(logs + z_of(level) * se)),
        p_value=filled(rough.p_value, 2 * special.ndtr(-np.abs(logs / se))),
        se=filled(rough.se, se),
    )
