"""A failure rate as the product of four effects: age, lot, calendar month and season.

Ages are in months, and lots and calendar months are month numbers, of which January's divide by twelve.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np

from fieldrel.arrays import Floats, Ints
from fieldrel.stats.distinct import distinct
from fieldrel.stats.surveillance.factors import DRAWS, Factor, averaged, fit_factors
from fieldrel.stats.surveillance.rate_model import model_terms

MOST_LEVELS = 120  # beyond that, neighbouring lots share a level, and so do the earliest months
MONTHS_FOR_A_SEASON = 24
EARLY_MONTHS = 6  # by this age, two thirds of the log of a lot's early excess has gone
_WORTH_SAYING = 1.2
_SURE = 3.0  # standard deviations; what is tested is the most extreme of many
_AGE_STEP = 0.07  # the width of a band of ages as a share of its age, where that is over a month


@dataclass(frozen=True)
class Cells:
    band: Ints  # of age
    lot: Ints
    month: Ints
    failures: Floats
    exposure: Floats  # unit-months


@dataclass(frozen=True)
class Effects:
    """Logs, by draw and level. Their sum is the log of the failures for each unit-month."""

    edges: Floats  # of the bands of age
    lots: Ints  # the first lot of each level
    months: Ints  # likewise
    age: Floats
    design: Floats  # what lasts from one lot to the next
    batch: Floats  # what is a lot's alone
    early_design: Floats  # what more the lots have while young, as when their weak units die out
    early_batch: Floats
    drift: Floats
    blip: Floats  # what is a month's alone
    season: Floats  # from January

    @property
    def lot(self) -> Floats:
        return self.design + self.batch

    def lot_factors(self, lots: Ints, ages: Floats) -> Iterator[Floats]:
        """By draw and lot, for each column of `ages` in turn, which has an age for each lot."""
        levels = self.lot_level(lots)
        lasting = self.design.take(levels, axis=1) + self.batch.take(levels, axis=1)
        early = self.early_design.take(levels, axis=1) + self.early_batch.take(levels, axis=1)
        if not early.any():
            return repeat(np.exp(lasting), ages.shape[1])
        return (np.exp(lasting + early * left) for left in still_early(ages.T))

    def lot_level(self, lots: Ints) -> Ints:
        return _level(self.lots, lots)

    def month_level(self, months: Ints) -> Ints:
        return _level(self.months, months)

    def calendar(self, months: Ints) -> Floats:
        """All that the calendar adds in these months."""
        levels = self.month_level(months)
        return self.drift[:, levels] + self.blip[:, levels] + self.season[:, months % 12]


def _level(firsts: Ints, keys: Ints) -> Ints:
    return np.maximum(np.searchsorted(firsts, keys, side="right") - 1, 0)


def still_early(ages: Floats) -> Floats:
    return np.exp(-((ages / EARLY_MONTHS) ** 3))


def extremes(logs: Floats) -> tuple[int, int]:
    """Of logs by draw and level, the levels that are most surely the lowest and the highest."""
    mean, doubt = logs.mean(axis=0), 2 * logs.std(axis=0)
    return int(np.argmin(mean + doubt)), int(np.argmax(mean - doubt))


def moves(logs: Floats) -> bool:
    low, high = extremes(logs)
    return is_clear(logs[:, high] - logs[:, low])


def is_clear(log_ratio: Floats) -> bool:
    """Whether these draws are surely above zero, and by enough to matter."""
    return bool(log_ratio.mean() > max(np.log(_WORTH_SAYING), _SURE * log_ratio.std()))


def age_bands(youngest: Floats, oldest: float) -> Floats:
    """Edges that go on from those given, in whole months, until they are past `oldest`."""
    edges = youngest.tolist()
    while edges[-1] <= oldest:
        edges.append(edges[-1] + max(round(_AGE_STEP * edges[-1]), 1))
    return np.array(edges)


def fit_effects(cells: Cells, edges: Floats, until: int | None = None, hint: Floats | None = None) -> Effects:
    """With `until`, the lots and months go on to that month, and what sets lots apart may pass with their youth.

    `hint` is a log rate by band that age may follow.
    """
    (seen, lot), (watched, month) = distinct(cells.lot), distinct(cells.month)
    last = int(watched[-1])
    first = max(int(watched[0]), last - MOST_LEVELS)
    end = max(last, until or last) + 1
    past_lots = seen[:: -(-len(seen) // MOST_LEVELS)]
    lots = np.append(past_lots, np.arange(max(seen[-1], last - 1) + 1, end) if until else past_lots[:0])
    months = np.arange(first, end)
    # Months are alike if they have both their level and their season in common.
    calendar, alike = distinct(_level(months, watched) * 12 + watched % 12)
    sizes = (len(edges) - 1, len(past_lots), len(calendar))
    merged, cell = distinct(np.ravel_multi_index((cells.band, _level(lots, seen)[lot], alike[month]), sizes))
    band, lot, month = np.unravel_index(merged, sizes)
    levels = (band, lot, *np.divmod(calendar[month], 12))
    failures, exposure = (np.bincount(cell, each).astype(float) for each in (cells.failures, cells.exposure))

    by_band = np.bincount(levels[0], failures, sizes[0]).astype(float)
    terms = model_terms(edges, by_band, len(lots), len(months), hint)
    if len(watched) < MONTHS_FOR_A_SEASON:
        terms.season["waves"] = replace(terms.season["waves"], shapes=0 * terms.season["waves"].shapes)
    factors = [Factor(*each) for each in zip(levels, terms, strict=True)]
    found = fit_factors(failures, exposure, factors)
    of_lots = (found.logs["design"] + found.logs["batch"])[:, : len(past_lots)]
    if until and moves(of_lots - of_lots.mean(axis=1, keepdims=True)):
        early_terms = {f"early_{name}": term for name, term in terms.lot.items()}
        fading = Factor(levels[1], early_terms, still_early((edges[:-1] + edges[1:]) / 2)[levels[0]])
        found = averaged(found, fit_factors(failures, exposure, [fading, *factors]))
    nothing_early = np.zeros((DRAWS, len(lots)))
    return Effects(
        edges=edges,
        lots=lots,
        months=months,
        age=found.log_rate[:, None] + sum(found.logs[name] for name in terms.age),
        design=found.logs["design"],
        batch=found.logs["batch"],
        early_design=found.logs.get("early_design", nothing_early),
        early_batch=found.logs.get("early_batch", nothing_early),
        drift=found.logs["drift"],
        blip=_with_unfinished_shock(found.logs["blip"], last + 1 - first),
        season=found.logs["waves"],
    )


def _with_unfinished_shock(blips: Floats, past: int) -> Floats:
    """An excess in each of the last n months may be a lasting rise, so it goes on in n - 1 of n draws."""
    shared = np.minimum.accumulate(np.column_stack([blips[:, :past][:, ::-1], np.zeros(len(blips))]), axis=1)
    looks_back = np.minimum(len(blips) // (np.arange(len(blips)) + 0.5), past).astype(np.int64)
    excess = np.maximum(shared[np.arange(len(blips)), looks_back], 0)
    return np.hstack([blips[:, :past], blips[:, past:] + excess[:, None]])
