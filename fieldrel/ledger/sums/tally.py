"""A part's units and failures in a few counts, by which an import's result can be judged."""

from collections.abc import Iterable
from typing import NamedTuple

import pyarrow as pa

from fieldrel.arrays import Bools
from fieldrel.ledger.codes import FOREVER, NONE, Finding, Outcome

# Failures that an assumption rules out are taken for slips in the records while they are under either limit.
FEWEST_ODD_FAILURES = 10  # as a number of failures
MOST_SLIPS = 0.05  # as a share of the failures


class Tally(NamedTuple):
    """Counts of a part's units and failures, and of the failures that fit its records badly."""

    units: int = 0  # lives with a shipment or an install
    failed_units: int = 0
    failures: int = 0
    unmatched: int = 0  # failures of serial numbers that have neither
    too_early: int = 0  # lives that failed before their shipment or install
    returned_again: int = 0  # lives that came back again with no install between
    uncounted: int = 0  # unmatched failures whose ship month has no quantity

    @property
    def shows_repairs(self) -> bool:
        """Return whether more units came back a second time than slips in the records would explain."""
        return self.returned_again >= max(FEWEST_ODD_FAILURES, MOST_SLIPS * self.failed_units)


def tally(groups: pa.Table) -> Tally:
    """Count the units, failures and ill-fitting failures in a part's grouped spells, as they are known today."""
    is_current = groups["known_until"].to_numpy() == FOREVER
    units, findings = groups["units"].to_numpy() * is_current, groups["findings"].to_numpy()
    in_cohort, failed = groups["ship_month"].to_numpy() != NONE, groups["outcome"].to_numpy() >= Outcome.FAIL
    too_early = (findings & (Finding.RECORDS_BEFORE_SHIPMENT | Finding.FAILURE_BEFORE_INSTALL)) > 0

    def count(among: Bools) -> int:
        return int(units[among].sum())

    return Tally(
        units=count(in_cohort & groups["first"].to_numpy()),
        failed_units=count(in_cohort & failed & groups["intact"].to_numpy()),
        failures=count(failed),
        unmatched=count(failed & ~in_cohort & ~too_early),
        too_early=count(too_early),
        returned_again=count(in_cohort & ((findings & Finding.FAILED_AGAIN_LATER) > 0)),
        uncounted=count(failed & ((findings & Finding.SHIP_MONTH_NOT_COUNTED) > 0)),
    )


def summed_tallies(tallies: Iterable[Tally]) -> Tally:
    """Add up several tallies, field by field."""
    counts_by_field = zip(Tally(), *tallies, strict=True)
    return Tally(*(sum(counts) for counts in counts_by_field))
