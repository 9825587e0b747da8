"""The one model of a part's failure rate: a product of age, lot, calendar month and season, with their priors.

The effects table and the forecasts learn the priors' spreads from the part's counts (`effects.py`). The search for
problems holds them at those of a healthy part (`search/background.py`). `factors.py` has the fit.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from fieldrel.arrays import Floats
from fieldrel.stats.surveillance.factors import WIDEST_SPREAD, Term

# The spread of each term before any counts are seen, on the log of the rate. docs/accuracy.md says how well they do.
_HINT_SPREAD = 1.0  # of the multiplier on a suggested curve of age
_SLOPE_SPREAD = 0.5  # of the line in log age, which is a Weibull's shape less 1
_STEPS_SPREAD = 0.25  # away from that line, over one unit of log age
_DESIGN_SPREAD = 0.015  # of a change that lasts from one lot to all later lots
_BATCH_SPREAD = 0.08  # of one lot alone
_DRIFT_SPREAD = 0.02  # of a month's change that fades slowly
_BLIP_SPREAD = 0.08  # of one month alone
_WAVES_SPREAD = 0.02  # of the yearly wave

PERSISTENCE = 0.97  # the share of the calendar's drift that is left a month later
_HEALTHY_WAVES_SPREAD = 0.3  # a season as strong as this is no problem


class ModelTerms(NamedTuple):
    """The terms of each of the model's four factors, by name."""

    age: dict[str, Term]  # its levels are bands of age
    lot: dict[str, Term]
    month: dict[str, Term]
    season: dict[str, Term]  # its levels are the months of the year, from January


def model_terms(edges: Floats, band_weights: Floats, lots: int, months: int, hint: Floats | None = None) -> ModelTerms:
    """Return the model's terms for the age bands between `edges`, and for so many lots and calendar months.

    `band_weights` say how well each band's rate is known. `hint` is a log rate by band that age may follow.
    """
    return ModelTerms(_age_terms(edges, band_weights, hint), _lot_terms(lots), _month_terms(months), _season_terms())


def healthy_terms(terms: ModelTerms, lot_scatter: float, month_scatter: float) -> ModelTerms:
    """Return the model's terms with the spreads of a part that has no problem.

    Such a part may age in any way and have a strong season, and its lots and months scatter as given. It has no
    lasting change of design and no drift, since such changes are what a search for problems must name.
    """
    return ModelTerms(
        age={name: replace(term, spread=WIDEST_SPREAD) for name, term in terms.age.items()},
        lot={"batch": replace(terms.lot["batch"], spread=lot_scatter)},
        month={"blip": replace(terms.month["blip"], spread=month_scatter)},
        season={"waves": replace(terms.season["waves"], spread=_HEALTHY_WAVES_SPREAD)},
    )


def _age_terms(edges: Floats, band_weights: Floats, hint: Floats | None) -> dict[str, Term]:
    """Return the terms of age: a Weibull, which is a line in log age, and steps away from the line.

    The steps are not carried on to unseen ages.
    """
    log_age = np.log((edges[:-1] + edges[1:]) / 2)
    log_age -= np.average(log_age, weights=band_weights)
    # The steps lead outward from the middle, where the rate is known best.
    steps = np.tri(len(log_age))[:, 1:] - (log_age[1:] <= 0)
    terms = {}
    if hint is not None:
        terms["hint"] = Term((hint - np.average(hint, weights=band_weights))[:, None], _HINT_SPREAD)
    terms["slope"] = Term(log_age[:, None], _SLOPE_SPREAD)
    terms["steps"] = Term(steps * np.sqrt(np.diff(log_age)), _STEPS_SPREAD, jumpy=True, lasting=True)
    return terms


def _lot_terms(count: int) -> dict[str, Term]:
    """Return the terms of lots: a change of design, which lasts, and a bad batch, which does not."""
    return {
        "design": Term(np.tri(count)[:, 1:], _DESIGN_SPREAD, jumpy=True, lasting=True),
        "batch": Term(np.eye(count), _BATCH_SPREAD, jumpy=True),
    }


def _month_terms(count: int) -> dict[str, Term]:
    """Return the terms of calendar months: a drift that fades slowly, and a blip in one month alone."""
    fading = linalg.toeplitz(PERSISTENCE ** np.arange(count), np.zeros(count))
    fading[:, 0] /= np.sqrt(1 - PERSISTENCE**2)  # all that came before the first month
    return {"drift": Term(fading, _DRIFT_SPREAD, lasting=True), "blip": Term(np.eye(count), _BLIP_SPREAD, jumpy=True)}


def _season_terms() -> dict[str, Term]:
    """Return the season's one term: three harmonics, of which the faster are expected to be the smaller."""
    harmonics = np.arange(1, 4)
    angles = 2 * np.pi * np.outer(np.arange(12), harmonics) / 12
    waves = np.hstack([np.cos(angles), np.sin(angles)]) / np.tile(harmonics, 2) ** 2
    return {"waves": Term(waves, _WAVES_SPREAD)}
