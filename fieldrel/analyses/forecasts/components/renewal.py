"""Makes a forecast of sockets renew their components: a spare is new, and not as old as its machine."""

import numpy as np

from fieldrel.analyses.forecasts.track_record import LogSurvival
from fieldrel.arrays import Floats
from fieldrel.stats.arguments import ratio
from fieldrel.stats.systems.unidentified import failing_of, renewals_of

_STEPS = 300
_LEAST_HAZARD = 0.25  # of the sockets' rate, since the hazard of the few originals that are left can be mere noise


def renewed_rates(rates: Floats, edges: Floats, watched_to: float) -> Floats:
    """Return sockets' failure rates by draw and band of age, with the components renewed beyond the ages watched.

    Up to there the rates have the spares in them already. Beyond, what the model does to the sockets' rate is done to
    the hazard of a component of that age. Ages are in months.
    """
    months, watched = np.arange(round(edges[-1])), max(round(watched_to), 1)
    band = np.searchsorted(edges, months + 0.5) - 1
    if watched >= len(months):
        return rates
    overlap = np.maximum(np.minimum(edges[1:, None], months + 1) - np.maximum(edges[:-1, None], months), 0)
    by_month = rates @ overlap
    for monthly in by_month:
        survival = np.minimum.accumulate(np.append(1, 1 - failing_of(monthly[:watched]).cumsum())).clip(1e-12)
        hazards, last = -np.diff(np.log(survival)), monthly[watched - 1]
        later = max(hazards[-1], _LEAST_HAZARD * last) * monthly[watched:] / last
        renewals = renewals_of(-np.diff(np.exp(-np.append(0, np.append(hazards, later).cumsum()))))
        monthly[watched:] = renewals[watched:] * ratio(last, renewals[watched - 1], 1.0)
    is_later = np.arange(len(edges) - 1) > band[watched - 1]
    return np.where(is_later, np.maximum(by_month @ overlap.T / np.diff(edges), 1e-12), rates)


def renewing(life: LogSurvival, oldest: float) -> LogSurvival:
    """Return minus the replacements of a socket by each age up to `oldest`, if its components have this life."""
    grid = np.linspace(0, oldest, _STEPS + 1)
    logs = life(grid)
    renewals = np.apply_along_axis(renewals_of, -1, -np.diff(np.exp(logs))).cumsum(axis=-1)
    of_spares = np.concatenate([np.zeros_like(logs[..., :1]), renewals + np.expm1(logs[..., 1:])], axis=-1)

    def curve(ages: Floats) -> Floats:
        """Add the failures of spares, which are known on the grid, to those of the originals."""
        step = np.minimum(ages // grid[1], _STEPS - 1).astype(np.int64)
        return np.asarray(
            np.expm1(life(ages)) - of_spares[..., step] - np.diff(of_spares)[..., step] * (ages / grid[1] - step)
        )

    return curve
