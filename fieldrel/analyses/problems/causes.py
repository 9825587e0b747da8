"""Decides which lots of a part are bad, and gives each bad lot to exactly one cause of extra failures.

A lot is bad if it is too high by itself (`lot_test`), or if the search names it in a run of ship months. The search
sees what no single lot can show: a long, mild run, and an excess of one reason or of one plant's units.
"""

from dataclasses import dataclass, replace

import numpy as np

from fieldrel.analyses.population.counts.cohort_grid import cohort_grid
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.problems.census import units_and_failures
from fieldrel.analyses.problems.lot_test import first_month_high, lot_test
from fieldrel.analyses.problems.search_input import SearchInput
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import DAYS_PER_MONTH
from fieldrel.stats.arguments import ratio
from fieldrel.stats.surveillance.lots import evidence_of_being_sound
from fieldrel.stats.surveillance.search.named_place import NamedPlace
from fieldrel.stats.surveillance.search.places import UNKNOWN, Place, Run, SearchField, within
from fieldrel.stats.surveillance.search.reasons import have_other_reasons
from fieldrel.stats.surveillance.search.scans import MOST_OF_A_PART
from fieldrel.stats.surveillance.search.search import CLOSE_DEVIANCE

MOST_SOUND_BETWEEN = 2  # bad lots with no more sound ones between them than this have one cause, if their reasons agree

# The p-value that a ship month needs where only the test of single lots speaks against it. That test's own limits are
# for early warning, and would give one healthy part in seven a problem every year.
LONE_LOT_LIMIT = 0.001


@dataclass(frozen=True)
class Cause:
    """Some units or months that had extra failures, with the cells that its problem is counted from."""

    source: SearchInput
    field: SearchField  # without the places that the search named before this one
    place: Place
    expected: Floats  # by cell, had all units been healthy
    factors: Floats  # by cell: how many times the healthy rate the place's units have at that age
    p_value: float
    raised: int  # the month by which its failures were enough
    bad_lots: tuple[int, ...] = ()  # the bad ship months that it accounts for
    reason: int | None = None  # the code of the reason that holds most of the excess
    rivals: tuple[Place, ...] = ()  # other places that explain the failures about as well
    months_of_excess: Run | None = None  # where calendar months explain some units' excess better than age does
    may_go_on: bool = False  # its run of lots reaches the latest one, or the later ones are too young to tell
    finding: NamedPlace | None = None  # of the search, if that found it

    @property
    def is_of_one_reason(self) -> bool:
        """Tell whether only the failures with its reason are raised, and so are all that it counts."""
        return bool(self.finding and self.finding.is_of_one_reason)

    def counts(self, place: Place) -> tuple[Floats, Floats]:
        """Return the observed and the expected failures of some units or months, by ship month and calendar month.

        `place` names the units or months. Each array has a value for each cell, which is one lot in one month.
        """
        return self.field.failures(self.field.failed_in(place)), self.expected * self.field.share_in(place)

    def by_lot(self, cells: Floats) -> Floats:
        """Sum values that are given by lot and calendar month into one total for each lot (ship month)."""
        return np.bincount(self.field.lot, cells, len(self.source.ship_months)).astype(float)

    def excess_in(self, ship_months: Ints) -> Floats:
        """Return this cause's extra failures in each of these ship months."""
        observed, expected = self.counts(self.place)
        return self.by_lot(observed - expected)[self.source.lots_of(ship_months)]


def cause_of(source: SearchInput, finding: NamedPlace) -> Cause:
    """Convert units or months that the search found to fail too often into a `Cause`, with no bad lots yet."""
    lots = finding.place.lots
    return Cause(
        source,
        finding.field,
        finding.place,
        finding.expected,
        finding.factors,
        finding.p_value,
        source.first_month + finding.raised,
        reason=finding.reason,
        rivals=finding.rivals,
        months_of_excess=finding.months_of_excess,
        may_go_on=finding.evidence_of_an_end < CLOSE_DEVIANCE
        or (lots is not None and lots[1] == source.field.lots - 1),
        finding=finding,
    )


def with_bad_lots(population: Population, found: list[Cause]) -> tuple[list[Cause], dict[int, int]]:
    """Decide which ship months are bad lots, and give each to exactly one cause of extra failures.

    Return the causes, and for each lot that the search named, the month by which its failures were enough. A bad lot
    belongs to a segment that holds most of its excess. The other bad lots form groups of neighbours, each a cause
    of its own, which replace the search's runs. A calendar event whose excess lies mostly in other bad lots is dropped.
    """
    test, ship_months = lot_test(population), cohort_grid(population).ship_months
    if not found and not test.is_high.any():
        return [], {}
    named = [_lots_named(population, cause) for cause in found]
    is_bad = np.any([test.is_high, *named], axis=0)
    comparison = test.compare(~is_bad)
    runs = [(cause, lots) for cause, lots in zip(found, named, strict=True) if cause.place.shape == "ship_months"]
    is_in_a_run = np.any([np.zeros_like(is_bad), *(lots for _, lots in runs)], axis=0)

    causes, is_left = [], is_bad.copy()
    for cause, lots in zip(found, named, strict=True):
        if cause.place.shape == "segment":
            excess = cause.excess_in(ship_months)
            holds_most = (excess > 0) & (excess >= (comparison.observed - comparison.expected) / 2)
            own = is_left & ~is_in_a_run & (lots | holds_most)
            causes.append(replace(cause, bad_lots=tuple(ship_months[own].tolist())))
            is_left &= ~own

    for rows in _neighbours(is_left, ship_months, found[0].source if found else None):
        overlapping = [(cause, lots) for cause, lots in runs if lots[rows].any()]
        if overlapping:
            goes_on = any(each.may_go_on and not own[rows[-1] + 1 :].any() for each, own in overlapping)
            causes.append(_of_exactly(overlapping[0][0], ship_months[rows], may_go_on=goes_on))
        elif (p_value := float(comparison.p_value[rows].min())) < LONE_LOT_LIMIT or len(rows) > 1:
            causes.append(_cause_of_high_lots(population, rows, ~is_bad, p_value))

    # A bad month that shows mostly in bad lots is those lots over again: their test has allowed for the calendar.
    for cause in found:
        if cause.place.shape == "calendar":
            excess = cause.excess_in(ship_months)
            if not is_left.any() or excess[is_left & ~is_in_a_run].sum() < excess.sum() / 2:
                causes.append(cause)

    raised: dict[int, int] = {}
    for cause, lots in zip(found, named, strict=True):
        for month in ship_months[lots].tolist():
            raised.setdefault(month, max(cause.raised, month))
    return causes, raised


def _lots_named(population: Population, cause: Cause) -> Bools:
    """Mark the cohort table's ship months that a finding of the search names as bad.

    A run is found as a whole, so some of its lots are left out: a lot whose own failures are clearly those of a sound
    lot, allowing for the length of the run; lots at either end that have had no failure; and the youngest lots of a
    run that may still go on, for as long as their failures together do not show the fault.
    """
    ship_months, place = cohort_grid(population).ship_months, cause.place
    if not place.lots:
        return np.zeros(len(ship_months), dtype=bool)
    had, if_sound, if_faulty = _telling_failures(cause)
    # A sound lot would water down the fault that it is tested for, so each lot's comes from the run's other lots.
    excess = np.maximum(if_faulty - if_sound, 0)
    by_the_others = ratio((had - if_sound).sum() - (had - if_sound), excess.sum() - excess, 1.0)
    if_faulty = if_sound + excess * np.clip(by_the_others, 1, 2)
    soundness = evidence_of_being_sound(had, if_sound, if_faulty, lot_test(population).scatter)
    is_named = within(np.arange(len(had)), place.lots) & (if_sound > 0)
    is_named &= soundness < CLOSE_DEVIANCE + 2 * np.log(max(is_named.sum() - 2, 1))
    has_failed = is_named & (had > 0)
    is_named &= (has_failed.cumsum() > 0) & (has_failed[::-1].cumsum()[::-1] > 0)
    if cause.may_go_on and is_named.any():
        shows_the_fault = np.cumsum((soundness * is_named)[::-1])[::-1] < -CLOSE_DEVIANCE
        is_named[np.flatnonzero(shows_the_fault).max(initial=is_named.argmax()) + 1 :] = False
    return is_named[cause.source.lots_of(ship_months)] & (ship_months <= cause.source.ship_months[-1])


def _telling_failures(cause: Cause) -> tuple[Floats, Floats, Floats]:
    """Return each lot's failures, and those to expect of it if it is sound and if it has the cause's fault.

    Where one reason holds most of the excess, only that reason is counted, since the others would only blur it.
    """
    observed, expected = cause.counts(cause.place)
    had, if_sound, if_faulty = map(cause.by_lot, (observed, expected, expected * cause.factors))
    if cause.reason is None or cause.is_of_one_reason:
        return had, if_sound, if_faulty
    field = cause.field
    is_inside, has_reason = field.failed_in(cause.place), field.reason == cause.reason
    usual_share = (field.count[has_reason & ~is_inside].sum() + 0.5) / (field.count[~is_inside].sum() + 1)
    had_of_reason = cause.by_lot(field.failures(is_inside & has_reason))
    excess = np.maximum(if_faulty - if_sound, 0)
    excess_of_reason = ratio(excess, excess.sum(), 0.0) * max(had_of_reason.sum() - usual_share * if_sound.sum(), 0)
    return had_of_reason, usual_share * if_sound, usual_share * if_sound + excess_of_reason


def _neighbours(is_bad: Bools, ship_months: Ints, source: SearchInput | None) -> list[Ints]:
    """Group the cohort table's bad rows: each unbroken run of them, joined by any close run with like reasons."""
    rows, groups = np.flatnonzero(is_bad), list[Ints]()

    def are_one(earlier: Ints, later: Ints) -> bool:
        """Tell whether two groups of rows are close enough, and alike enough, to have one cause."""
        if later[0] - earlier[-1] - 1 > MOST_SOUND_BETWEEN:
            return False
        return not source or not have_other_reasons(
            source.field, *(_place_of(source.field, source.lots_of(ship_months[each])) for each in (earlier, later))
        )

    for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else ():
        groups.append(np.append(groups.pop(), run) if groups and are_one(groups[-1], run) else run)
    return groups


def _place_of(field: SearchField, lots: Ints) -> Place:
    """Return the place that has exactly these lots, which are in order. A month with no units is no gap in it."""
    first, last = int(lots[0]), int(lots[-1])
    gaps = np.setdiff1d(np.arange(first, last), lots)
    return Place((first, last), sound_lots=tuple(gaps[np.isin(gaps, field.lot)].tolist()))


def _of_exactly(cause: Cause, bad_lots: Ints, *, may_go_on: bool) -> Cause:
    """Return a cause that the search found as a run of ship months, changed to cover exactly these bad lots.

    One run of the search can become several causes, and several runs one. Where most ship months are in it, a ship
    month with no failure stays in it, but there is nothing in particular to suspect that month of.
    """
    assert cause.finding
    moved = cause_of(cause.source, cause.finding.moved_to(_place_of(cause.field, cause.source.lots_of(bad_lots))))
    raised = max(cause.raised, int(bad_lots[0]))
    if len(bad_lots) > MOST_OF_A_PART * cause.field.lots:
        bad_lots = bad_lots[moved.by_lot(moved.counts(moved.place)[0])[cause.source.lots_of(bad_lots)] > 0]
    return replace(moved, bad_lots=tuple(bad_lots.tolist()), raised=raised, may_go_on=may_go_on)


def _cause_of_high_lots(population: Population, rows: Ints, baseline: Bools, p_value: float) -> Cause:
    """Return the cause for bad lots that the search did not find, with the counts of the table of ship months.

    `rows` are the lots' rows in the cohort table, and `baseline` marks the sound lots.
    """
    grid, test = cohort_grid(population), lot_test(population)
    first, last = int(grid.ship_months[0]), int(grid.ship_months[-1])
    units, failures = units_and_failures(population, (), first, last)
    row, age = np.nonzero(grid.at_risk)
    lot, sound_risk = grid.ship_months[row] - first, baseline @ test.at_risk
    field = SearchField(
        lot=lot,
        month=lot + age,
        age=age,
        # Units are shipped all through a month, so month 0 is half as long as the others.
        time=grid.at_risk[row, age] * np.where(age == 0, 0.5, 1) * DAYS_PER_MONTH,
        month_of_year=np.arange(first, population.last_month + 1) % 12,
        cell=np.arange(len(row)),
        count=(grid.failures * (sound_risk > 0))[row, age],
        reason=np.full(len(row), UNKNOWN),
        failure_codes={},
        units=units.searched,
    )
    lots, costed = failures.ship_month - first, failures.units * np.isfinite(failures.cost)
    spent = np.bincount(lots, costed * np.nan_to_num(failures.cost), last - first + 1)
    mean_cost = ratio(spent, np.bincount(lots, costed, last - first + 1))
    source = SearchInput(field, first, first + np.arange(field.lots), first, [], {}, units.working, mean_cost[lot])

    expected = (test.at_risk * ratio(baseline @ test.failures, sound_risk, 0.0))[row, age]
    is_inside = np.isin(row, rows)
    factor = ratio(field.count[is_inside].sum(), expected[is_inside].sum(), 1.0)
    bad_lots = grid.ship_months[rows].tolist()
    place = _place_of(field, grid.ship_months[rows] - first)
    raised = first_month_high(population, bad_lots)
    return Cause(source, field, place, expected, np.full(len(row), factor), p_value, raised, tuple(bad_lots))
