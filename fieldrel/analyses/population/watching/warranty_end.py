"""Whether failures are heard of only under warranty, and how long that is."""

import dataclasses

import numpy as np

from fieldrel.analyses.population.watching.evidence import (
    DECISIVE,
    DECISIVE_AS_SET,
    MOST_AFTER_WARRANTY,
    SUSPICIOUS,
    USUAL_WARRANTY,
    Assumption,
    GapSearch,
    on_record,
)
from fieldrel.analyses.population.watching.gaps import Warranty
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import DAYS_PER_MONTH, month_of
from fieldrel.ledger.codes import NONE
from fieldrel.ledger.sums.tally import FEWEST_ODD_FAILURES
from fieldrel.stats.arguments import ratio
from fieldrel.stats.surveillance import cutoffs
from fieldrel.stats.surveillance.cutoffs import Cutoff
from fieldrel.wording import figure


def find_warranty(records: GapSearch) -> tuple[Assumption, Assumption]:
    """Decide whether failures are heard of only under warranty and how long that is, and apply that gap."""
    seen, stated = records.part.failures_seen, records.part.warranty_months
    length = Assumption("warranty_months", stated, "default" if stated is None else "set")
    if seen == "always":
        return Assumption("failures_seen", seen, "set"), length
    if seen and stated is not None:
        records.apply(warranty=_as_charted(records, stated))
        return Assumption("failures_seen", seen, "set"), length
    found, is_decisive = None, False
    if records.has_failures:
        found, is_decisive = _warranty_end(records, records.ship_months, *records.cells)
    from_install = not is_decisive and _may_run_from_install(records)
    if from_install and (other := _warranty_end(records, *_cells_by_install(records)))[1]:
        found, is_decisive = other
    else:
        from_install = False
    evidence = "Nothing shows that failures stop at one age."
    if found:
        evidence = (
            f"{on_record(found.observed)} more than {found.at} months after "
            f"{'installation' if from_install else 'shipment'}. At the earlier rate there would be about "
            f"{figure(found.expected)}."
        )
    is_likely = found is not None and _may_be_a_warranty(found)
    months = stated if found is None or (stated is not None and round(stated) == found.at) else float(found.at)
    if months is not None and (is_decisive or (seen and is_likely)):
        records.apply(warranty=Warranty(months, from_install=True) if from_install else _as_charted(records, months))
        length = length if months == stated else Assumption("warranty_months", months, "detected", evidence)
        return Assumption("failures_seen", "in_warranty", "set" if seen else "detected", evidence), length
    if seen:
        return Assumption(
            "failures_seen", seen, "set", "It has no effect until the warranty's length is given."
        ), length
    suspected = (("failures_seen", "in_warranty"), ("warranty_months", months)) if is_likely else ()
    return Assumption("failures_seen", "always", "default", evidence, suspected), length


def _may_run_from_install(records: GapSearch) -> bool:
    """Return whether it is worth testing for a warranty that starts at installation, not at shipment.

    It is if there are enough failures, most units have an install date, and failures fall off at some age since
    shipment. By that age, the end of such a warranty would show only blurred.
    """
    spells = records.spells
    if spells.units[spells.failed].sum() < cutoffs.FEWEST_FOR_A_FIT:  # with fewer, no end is ever decisive
        return False
    is_mostly_installed = spells.units[spells.dated_install].sum() > spells.units[spells.waiting].sum()
    return bool(is_mostly_installed) and cutoffs.likeliest_warranty(*records.cells, 0.5) is not None


def _cells_by_install(records: GapSearch) -> tuple[Ints, Floats, Floats]:
    """Return the install months, with their watched days and failures by month since the install."""
    spells = records.spells.where(
        records.spells.in_cohort & (records.spells.install_month <= month_of(records.through))
    )
    table = records.table(dataclasses.replace(spells, ship_month=spells.install_month))
    return table.ship_months(), *records.counted_cells(table)


def _warranty_end(records: GapSearch, lots: Ints, days: Floats, failures: Floats) -> tuple[Cutoff | None, bool]:
    """Return the age at which failures seem to stop, if there is one, and whether that is beyond doubt."""
    calendar = lots[:, None] + np.arange(days.shape[1])
    # A file of failures that is out of date, or still filling in, stops at one day and not at one age.
    is_heard = calendar <= min(calendar[failures > 0].max(initial=NONE), month_of(records.through) - records.unsettled)
    months, failures = days * is_heard / DAYS_PER_MONTH, failures * is_heard
    last_cell = 1.0 if _skips_ship_month(records) else 0.5

    def is_decisive(found: Cutoff | None, least: float) -> bool:
        """Return whether failures all but stop at an age, with at least this much evidence."""
        return bool(found and found.observed <= MOST_AFTER_WARRANTY * found.expected and found.evidence >= least)

    stated = records.part.warranty_months
    as_set = cutoffs.warranty_end(months, failures, round(stated), last_cell) if stated else None
    has_enough = failures.sum() >= cutoffs.FEWEST_FOR_A_FIT  # for any evidence at all
    age = cutoffs.likeliest_warranty(months, failures, last_cell) if has_enough else None
    # An extended or shortened warranty shows at another age than the one that is set.
    if age is not None and (as_set is None or abs(age - as_set.at) > 1):
        found = cutoffs.warranty_end(months, failures, age, last_cell)
        may_be_weak = found is not None and found.at < USUAL_WARRANTY and found.observed >= FEWEST_ODD_FAILURES
        if is_decisive(found, DECISIVE) or (as_set is None and found and found.evidence >= SUSPICIOUS):
            return found, is_decisive(found, DECISIVE) and not may_be_weak
    return as_set, is_decisive(as_set, DECISIVE_AS_SET)


def _skips_ship_month(records: GapSearch) -> bool:
    """Return whether the records are monthly counts that have no return in any unit's own ship month."""
    return records.gaps.in_whole_months and not records.cells[1][:, 0].any()


def _as_charted(records: GapSearch, months: float) -> Warranty:
    """Return a `Warranty` of so many months, deciding from the returns how its first and last months count.

    Monthly counts (a Nevada chart) may skip the ship month, or take claims to the end of the warranty's last month.
    Otherwise half of each of those months counts.
    """
    if _skips_ship_month(records):
        return Warranty(months, "from_next_month")
    days, failures = (cells.sum(axis=0)[max(round(months) - 4, 0) : round(months) + 1] for cells in records.cells)
    if not records.gaps.in_whole_months or len(days) < 2 or months % 1:
        return Warranty(months)
    # Some charts take claims to the end of the warranty's last month.
    whole = float(ratio(failures[:-1].sum(), days[:-1].sum(), 0.0) * days[-1])
    return Warranty(months, "to_month_end" if failures[-1] * np.log(2) - whole / 2 > 1 else "halves")


def _may_be_a_warranty(found: Cutoff) -> bool:
    """Return whether the failure rate has at least halved at an age, and had not died down before it."""
    return max(found.observed, 1) <= found.expected / 2 and (found.lead_up >= 0.5 or found.evidence >= 1)
