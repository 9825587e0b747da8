"""Whether units wait on a shelf, are thrown away, or are swapped or repaired, with no record of it."""

import numpy as np

from fieldrel.analyses.population.watching.detection.evidence import (
    Assumption,
    GapSearch,
)
from fieldrel.analyses.population.watching.detection.working_life import recorded_waits
from fieldrel.analyses.population.watching.gaps import Shelf
from fieldrel.analyses.population.watching.warranty import CALENDAR_MONTH
from fieldrel.dates import DAYS_PER_MONTH, first_days
from fieldrel.ledger.sums.tally import FEWEST_ODD_FAILURES, MOST_SLIPS
from fieldrel.stats.arguments import ratio
from fieldrel.wording import counted, figure, percent

NO_WAITS = "No unit has both a shipment and an install."
FEWEST_WAITS = 20  # of failed units, to fit a shelf time to
MOSTLY_DATED = 0.9  # the share of failed units with a start, from which the units with none are taken to be unsold
FEWEST_SHIP_MONTHS = 12  # with ship dates that are all the first, to take those for whole months
SHORTEST_SHELF_DAYS = 14  # a shorter mean wait is simply added to the ship date


def find_shelf(records: GapSearch) -> Assumption:
    """Decide how long units wait between shipment and use, from the setting or the records, and apply that gap."""
    warranty = records.gaps.warranty
    is_in_shares = records.gaps.has_unrecorded_sales  # the share that is heard then has the wait in it
    if (stated := records.part.install_delay_days) is not None:
        if stated and records.spells.waiting.any() and not is_in_shares:
            records.apply(shelf=Shelf(stated))
        return Assumption("install_delay_days", stated, "set")
    if warranty and warranty.fitted and is_in_shares:
        days = round(warranty.fitted.mean_wait * CALENDAR_MONTH, 1)
        return Assumption("install_delay_days", days, "detected", "From how claims rise and fall with age.")
    if records.gaps.sold_before_end:
        return Assumption("install_delay_days", None, "default", "Each unit's own warranty end shows when it was sold.")
    spells, (waits, waited) = records.spells, recorded_waits(records.spells)
    if not waited.sum() and records.gaps.warranty and _has_months_for_ship_dates(records):
        records.apply(shelf=Shelf(DAYS_PER_MONTH / 2, 3.0))
        evidence = "Every ship date is the first of a month, and is taken to stand for any day of it."
        return Assumption("install_delay_days", round(DAYS_PER_MONTH / 2, 1), "default", evidence)
    if not waited.sum():
        return records.wait or Assumption("install_delay_days", 0.0, "default", NO_WAITS)
    mean, dated = float(waits @ waited / waited.sum()), spells.dated_install
    of_failed, of_others = (
        float(ratio(spells.units[dated & among].sum(), spells.units[(dated | spells.waiting) & among].sum(), 1.0))
        for among in (spells.failed, ~spells.failed)
    )
    are_of_failed_units = spells.units[dated & spells.failed].sum() >= max(FEWEST_WAITS, waited.sum() / 2)
    # Under a warranty from the sale, the wait of a unit with no date decides until when it is watched.
    are_missing = bool(warranty and warranty.from_sale) and of_failed < MOSTLY_DATED and waited.sum() >= FEWEST_WAITS
    if not (((are_of_failed_units and of_others < of_failed / 4) or are_missing) and mean >= SHORTEST_SHELF_DAYS):
        return Assumption("install_delay_days", round(mean, 1), "default", "The mean of the recorded installs.")
    records.apply(shelf=Shelf(mean))
    evidence = (
        f"The install date is known for {percent(of_failed)} of the failed units and {percent(of_others)} of the "
        f"others. Their mean wait of {mean:.0f} days favours short ones, so wait and life are fitted together."
    )
    return Assumption("install_delay_days", mean, "detected", evidence)


def _has_months_for_ship_dates(records: GapSearch) -> bool:
    """Return whether every ship date is the first of a month, and so stands for any day of it.

    Half a month is little in a whole life, but it shows in a warranty's few months.
    """
    waiting = records.spells.where(records.spells.waiting)
    is_dated = len(records.ship_months) >= FEWEST_SHIP_MONTHS and len(waiting) > 0
    return is_dated and bool((waiting.ship_day == first_days(waiting.ship_month)).all())


def find_service_life(records: GapSearch) -> Assumption:
    """Apply the setting for when working units are thrown away, which no record can show."""
    if (stated := records.part.service_life_months) is not None:
        if stated:
            records.apply(service_life_months=stated)
        return Assumption("service_life_months", stated, "set")
    return Assumption("service_life_months", None, "default", "No record can show units that are thrown away.")


def find_after_failure(records: GapSearch) -> Assumption:
    """Decide whether a failed unit is gone, swapped or repaired, or return a suspicion that it is swapped."""
    if records.part.is_found_repairable:
        evidence = "Its claims name components, or many of its units have come back more than once."
        return Assumption("after_failure", "repaired", "detected", evidence)
    if records.part.after_failure:
        return Assumption("after_failure", records.part.after_failure, "set")
    spells = records.spells
    known, unknown = (
        int(spells.units[spells.failed & spells.is_watched & each].sum())
        for each in (spells.in_cohort, ~spells.in_cohort)
    )
    too_many = max(FEWEST_ODD_FAILURES, MOST_SLIPS * known)
    if unknown >= too_many and unknown <= 3 * (due := _due_of_spares(records, known)):
        evidence = (
            f"{counted(unknown, 'failure')} are of serial numbers that were never shipped. Spares in place of the "
            f"failed units would have had about {figure(due)}."
        )
        return Assumption("after_failure", "gone", "default", evidence, (("after_failure", "swapped"),))
    return Assumption("after_failure", "gone", "default", "Few failures are repeats or of unknown serial numbers.")


def _due_of_spares(records: GapSearch, failures: int) -> float:
    """Estimate how many failures there would have been among spares, had each failed unit been swapped for one.

    The spares are taken to fail at the part's mean rate, which is `failures` divided by its watched days.
    """
    failed = records.spells.where(records.spells.failed & records.spells.in_cohort)
    until = np.minimum(records.gaps.marked(failed).watched_until, records.through + 1)
    return float(ratio(failures * (failed.units @ np.maximum(until - failed.end, 0)), records.cells[0].sum(), 0.0))
