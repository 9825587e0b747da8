"""Ratios from Weibulls of one shape, for failures in intervals that overlap. Cox's model needs to know their order."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy import special

from fieldrel.stats.arguments import z_of
from fieldrel.stats.life.data import LifeData
from fieldrel.stats.life.jets import Jet, differentiated
from fieldrel.stats.life.models import Model
from fieldrel.stats.newton import maximise
from fieldrel.stats.rates.hazard_ratios import HazardRatios


def with_a_common_shape(
    rough: HazardRatios, cells: list[tuple[int, int, LifeData]], reference: int, level: float
) -> HazardRatios:
    """`cells` are by group and stratum. Where a group or the reference has no failure, `rough` stands."""
    groups = sorted({group for group, _, data in cells if data.failures})
    strata = sorted({stratum for _, stratum, data in cells if data.failures})
    others = [group for group in groups if group != reference]
    if reference not in groups or not others:
        return rough
    cells = [cell for cell in cells if cell[0] in groups and cell[1] in strata]
    centre = np.log(np.concatenate([data.failure_ages for *_, data in cells])).mean()
    model, first = Model("weibull", float(centre)), 1 + len(strata)

    def loglik(theta: Sequence[Jet]) -> Jet:
        """Of log sigma, each stratum's location, and the log of each other group's ratio."""
        terms = []
        for group, stratum, data in cells:
            location = theta[1 + strata.index(stratum)]
            terms.append(
                model.loglik(
                    [location - theta[first + others.index(group)] if group in others else location, theta[0]], data
                )
            )
        return sum(terms[1:], terms[0])

    best = maximise(
        differentiated(loglik), np.zeros(first + len(others)), inside=lambda theta: bool(np.abs(theta).max() < 50)
    )
    logs = best.theta[first:] if best.covariance is not None else np.full(len(others), np.nan)
    se, z = np.sqrt(np.diag(best.covariance))[first:] if best.covariance is not None else logs, z_of(level)
    found = {"ratio": np.exp(logs), "low": np.exp(logs - z * se), "high": np.exp(logs + z * se), "se": se}
    result = dataclasses.replace(rough, **{name: getattr(rough, name).copy() for name in (*found, "p_value")})
    for name, values in (found | {"p_value": 2 * special.ndtr(-np.abs(logs / se))}).items():
        getattr(result, name)[others] = values
    return result
