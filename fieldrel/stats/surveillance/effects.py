"""The effects of age, lot, calendar month and season on a part's failure rate, with spreads learned from its counts.

This fits the model of `rate_model.py` for the effects table and the forecasts. Ages are in months, and lots and
calendar months are month numbers, of which January's divide by twelve.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np

from fieldrel.arrays import Floats, Ints
from fieldrel.stats.distinct import distinct
from fieldrel.stats.surveillance.factors import DRAWS, Factor, averaged, fit_factors
from fieldrel.stats.surveillance.rate_model import model_terms

MOST_LEVELS = 120  # beyond that, neighbouring lots share a level, and so do the earliest months
MONTHS_FOR_A_SEASON = 24  # a season must have come twice to be told from a change
EARLY_MONTHS = 6  # by this age, two thirds of the log of a lot's early excess has gone
_ODDS_OF_FADING = 1 / 3  # against a bad lot staying bad. Young lots cannot show which, and short stock costs more
_WORTH_SAYING = 1.2  # a smaller ratio of two rates is not reported, however sure
_SURE = 3.0  # standard deviations; what is tested is the most extreme of many
_AGE_STEP = 0.07  # the width of a band of ages as a share of its age, where that is over a month


@dataclass(frozen=True)
class RateCells:
    """Failures and exposure, in cells of one band of age, one lot and one calendar month."""

    band: Ints  # of age
    lot: Ints
    month: Ints
    failures: Floats
    exposure: Floats  # unit-months


@dataclass(frozen=True)
class Effects:
    """Posterior draws of the logs of each effect, by draw and level.

    Their sum is the log of the failures for each unit-month. A level is one band, lot or month, or several that are
    pooled.
    """

    edges: Floats  # of the bands of age
    lots: Ints  # the first lot of each level
    months: Ints  # likewise
    age: Floats  # with the overall rate
    age_steps: Floats  # the part of `age` that strays from a smooth curve
    design: Floats  # what lasts from one lot to the next
    batch: Floats  # what is a lot's alone
    early_design: Floats  # the same two again, for what lots have only while young, as when weak units die out
    early_batch: Floats
    drift: Floats  # what fades slowly from one calendar month to the next
    blip: Floats  # what is a month's alone
    season: Floats  # from January
    evidence: float  # the log of the counts' chance under this model, but for a constant of the cells

    @property
    def lot(self) -> Floats:
        """Return the log of each lot's whole lasting effect, by draw and level."""
        return self.design + self.batch

    def lot_factors(self, lots: Ints, ages: Floats) -> Iterator[Floats]:
        """Yield the lots' multipliers on the rate, by draw and lot, for each column of `ages` in turn.

        A column has one age for each lot.
        """
        levels = self.lot_level(lots)
        lasting = self.design.take(levels, axis=1) + self.batch.take(levels, axis=1)
        early = self.early_design.take(levels, axis=1) + self.early_batch.take(levels, axis=1)
        if not early.any():
            return repeat(np.exp(lasting), ages.shape[1])
        return (np.exp(lasting + early * left) for left in early_share_left(ages.T))

    def lot_level(self, lots: Ints) -> Ints:
        """Return the level that each ship month belongs to."""
        return _level(self.lots, lots)

    def month_level(self, months: Ints) -> Ints:
        """Return the level that each calendar month belongs to."""
        return _level(self.months, months)

    def calendar(self, months: Ints) -> Floats:
        """Return the log of the calendar's whole effect in these months, season included, by draw and month."""
        levels = self.month_level(months)
        return self.drift[:, levels] + self.blip[:, levels] + self.season[:, months % 12]


def _level(firsts: Ints, keys: Ints) -> Ints:
    """Return the level of each month, given the first month of each level. Earlier months take the first level."""
    return np.maximum(np.searchsorted(firsts, keys, side="right") - 1, 0)


def early_share_left(ages: Floats) -> Floats:
    """Return the share of the log of a lot's early excess that is left at each age in months."""
    return np.exp(-((ages / EARLY_MONTHS) ** 3))


def extremes(logs: Floats) -> tuple[int, int]:
    """Return the levels that are most surely the lowest and the highest, from logs by draw and level."""
    mean, doubt = logs.mean(axis=0), 2 * logs.std(axis=0)
    return int(np.argmin(mean + doubt)), int(np.argmax(mean - doubt))


def moves(logs: Floats) -> bool:
    """Tell whether an effect clearly differs between its lowest and highest level, from logs by draw and level."""
    low, high = extremes(logs)
    return is_clear(logs[:, high] - logs[:, low])


def is_clear(log_ratio: Floats) -> bool:
    """Tell whether draws of a log ratio are surely above zero, and by enough to matter."""
    return bool(log_ratio.mean() > max(np.log(_WORTH_SAYING), _SURE * log_ratio.std()))


def age_bands(youngest: Floats, oldest: float) -> Floats:
    """Return the edges of bands of age: those given, and then ever wider ones in whole months past `oldest`."""
    edges = youngest.tolist()
    while edges[-1] <= oldest:
        edges.append(edges[-1] + max(round(_AGE_STEP * edges[-1]), 1))
    return np.array(edges)


def fit_effects(
    cells: RateCells, edges: Floats, until: int | None = None, hint: Floats | None = None, head_start: float = 0.0
) -> Effects:
    """Fit the effects of age, lot, calendar month and season to a part's cells, and return draws of each.

    `edges` are those of the bands of age. With `until`, the lots and months go on to that month, and what sets lots
    apart may pass with their youth. `hint` is a log rate by band that age may follow. `head_start` is how old
    units really are at age 0.
    """
    seen, lot = distinct(cells.lot)
    watched, month = distinct(cells.month)
    last = int(watched[-1])
    first = max(int(watched[0]), last - MOST_LEVELS)
    end = max(last, until or last) + 1
    past_lots = seen[:: math.ceil(len(seen) / MOST_LEVELS)]
    lots = np.append(past_lots, np.arange(max(seen[-1], last - 1) + 1, end)) if until else past_lots
    months = np.arange(first, end)
    # Months are alike if they have both their level and their season in common.
    calendar, alike = distinct(_level(months, watched) * 12 + watched % 12)
    sizes = (len(edges) - 1, len(past_lots), len(calendar))
    merged, cell = distinct(np.ravel_multi_index((cells.band, _level(lots, seen)[lot], alike[month]), sizes))
    band, lot, month = np.unravel_index(merged, sizes)
    levels = (band, lot, *np.divmod(calendar[month], 12))
    failures, exposure = (np.bincount(cell, each).astype(float) for each in (cells.failures, cells.exposure))

    by_band = np.bincount(levels[0], failures, sizes[0]).astype(float)
    terms = model_terms(edges + head_start, by_band, len(lots), len(months), hint)
    if len(watched) < MONTHS_FOR_A_SEASON:
        terms.season["waves"] = replace(terms.season["waves"], shapes=0 * terms.season["waves"].shapes)
    factors = [Factor(*each) for each in zip(levels, terms, strict=True)]
    found = fit_factors(failures, exposure, factors)
    of_lots = (found.logs["design"] + found.logs["batch"])[:, : len(past_lots)]
    if until and moves(of_lots - of_lots.mean(axis=1, keepdims=True)):
        early_terms = {f"early_{name}": term for name, term in terms.lot.items()}
        fading = Factor(levels[1], early_terms, early_share_left((edges[:-1] + edges[1:]) / 2)[levels[0]])
        found = averaged(found, fit_factors(failures, exposure, [fading, *factors]), _ODDS_OF_FADING)
    nothing_early = np.zeros((DRAWS, len(lots)))
    return Effects(
        edges=edges,
        lots=lots,
        months=months,
        age=found.log_rate[:, None] + sum(found.logs[name] for name in terms.age),
        age_steps=found.logs["steps"],
        design=found.logs["design"],
        batch=found.logs["batch"],
        early_design=found.logs.get("early_design", nothing_early),
        early_batch=found.logs.get("early_batch", nothing_early),
        drift=found.logs["drift"],
        blip=found.logs["blip"],
        season=found.logs["waves"],
        evidence=found.evidence,
    )
