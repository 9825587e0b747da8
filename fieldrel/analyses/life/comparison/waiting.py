"""What a comparison could have shown by now, and how long the units in service need to show more."""

import numpy as np
from scipy import special

from fieldrel.analyses.life.age_scale import MONTHS
from fieldrel.analyses.life.comparison.groups import Group
from fieldrel.analyses.life.comparison.ratios import GroupRatios, intervals_overlap
from fieldrel.analyses.life.fits import fit_all
from fieldrel.analyses.life.records import LifeRecords
from fieldrel.analyses.population.population import Population
from fieldrel.arrays import Floats
from fieldrel.dates import DAYS_PER_MONTH
from fieldrel.ledger.codes import Outcome
from fieldrel.stats.arguments import ratio, z_of
from fieldrel.stats.life.nonparametric import number_at_risk
from fieldrel.wording import counted, figure

WORTH_KNOWING = 1.5  # the factor that a wait is reckoned for, unless the one seen so far is larger
POWER = 0.8  # the chance of showing a real difference, at the level usual in planning a test
LONGEST_WAIT = 60  # months; a longer wait is given as "over five years"


def waiting_time_note(result: GroupRatios, level: float) -> str:
    """Explain a comparison that found no clear difference: how large a ratio it could have detected so far.

    Where it helps, the text adds how many more months, or failures, it takes to detect a smaller ratio.
    """
    found, named = result.found, result.named
    if not (information := _information(result)):
        return ""
    if intervals_overlap(result.groups):
        information = float(np.fmin(information, found.se[named] ** -2))
    if found.low[named] > 1 / WORTH_KNOWING and found.high[named] < WORTH_KNOWING:
        return f"Over all ages together, the records rule out a difference as large as {WORTH_KNOWING:g} times."
    if found.p_value[named] < 1 - level:
        return f"Among {len(result.groups)} groups, chance alone can give one such difference."
    sure = z_of(level) + special.ndtri(POWER)
    shown = float(np.exp(min(sure / np.sqrt(information), 20)))
    seen = max(found.ratio[named], 1 / found.ratio[named]) if 0 < found.ratio[named] < np.inf else np.inf
    target = float(np.clip(seen, WORTH_KNOWING, 2 * WORTH_KNOWING))
    said = (
        f"So far only a factor of {figure(shown)} would surely have shown."
        if shown < 20
        else "There are too few failures yet."
    )
    pair, needed = [result.groups[each] for each in (named, result.reference)], (sure / np.log(target)) ** 2
    if shown <= target:
        return said
    if not all(isinstance(each.subject, Population) and each.records.scale == MONTHS for each in pair):
        return (
            f"{said} To show a factor of {figure(target)} takes {figure(needed / information)} times as many failures."
        )
    enough = np.flatnonzero(information + _information_to_come(pair) >= needed)
    wait = f"about {counted(enough[0], 'more month')}" if len(enough) else "over five years"
    return f"{said} With the units now in the field, it takes {wait} to show a factor of {figure(target)}."


def _information(result: GroupRatios) -> float:
    """Return the statistical information in a comparison so far: one over the log hazard ratio's variance.

    It is for the reference group and the group that the verdict names, supposing that they fail alike.
    """
    pair = [result.named, result.reference]
    risk, failures = result.table.at_risk[:, pair], result.table.failures[:, pair].sum(axis=1)
    return float(failures @ ratio(risk.prod(axis=1), risk.sum(axis=1) ** 2, 0.0))


def _information_to_come(pair: list[Group]) -> Floats:
    """Return the statistical information that a comparison gains by each month from now.

    Both groups are taken to follow the curve that fits them together.
    """
    rows = [(r.lower / r.month, r.upper / r.month, r.count, r.entry / r.month) for r in (each.records for each in pair)]
    lower, upper, count, entry = map(np.concatenate, zip(*rows, strict=True))
    pooled = LifeRecords(lower, upper, count, entry, 1.0)
    curve, ages = fit_all(pooled, roughly=True).best, int(pooled.data.oldest) + LONGEST_WAIT + 2
    assert curve
    working = 1 - curve.cdf(np.arange(ages + 1))
    first, second = (_at_risk(each, working) for each in pair)
    total = ratio(first * second, first + second, 0.0) @ (1 - ratio(working[1:], working[:-1], 1.0))
    return total - total[0]


def _at_risk(group: Group, working: Floats) -> Floats:
    """Project a group's units at risk in each month of age (columns), as of each month from now (rows).

    Units now in service add to the counts as they grow older. `working` is the survival curve by month of age.
    """
    assert isinstance(group.subject, Population)
    records, ages = group.records, np.arange(len(working) - 1)
    so_far = number_at_risk((ages + 0.5) * records.month, records.entry, records.exits, records.count)
    lives = group.lives.where((group.lives.outcome == Outcome.OPEN) & group.lives.intact)
    age, left = (
        np.round(days / DAYS_PER_MONTH) for days in (lives.end_age, lives.watched_until - group.subject.through)
    )
    added = np.zeros((LONGEST_WAIT + 1, len(ages)))
    now = np.minimum(age, len(ages) - LONGEST_WAIT - 1).astype(np.int64)
    for month in range(LONGEST_WAIT):
        still = ratio(working[now + month], working[now], 0.0) * (left > month)
        added[month + 1] = np.bincount(now + month, lives.units * still, len(ages))
    return so_far + added.cumsum(axis=0)
