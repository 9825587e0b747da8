"""What an import says of the records that gave way, matched nothing or do not count yet."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from fieldrel.ledger.tally import Tally, total
from fieldrel.warehouse.delivery import Source
from fieldrel.wording import counted


@dataclass
class Losses:
    failures: int = 0
    returns: int = 0
    repeats: int = 0
    overlaps: int = 0

    def of_stored_records(self) -> Iterator[str]:
        if self.failures:
            yield (
                f"{counted(self.failures, 'stored failure')} gave way to a newer row for the same unit. If the "
                "file is a log of returns in which a unit can come back again, undo this and import it as the kind "
                "failures."
            )
        if self.returns:
            yield (
                f"There are {counted(self.returns, 'return')} fewer than before, as returns with no serial number "
                "replace all such returns of their day. If they were meant to be added, undo this and import one "
                "file with both."
            )

    def of_arrived_rows(self) -> Iterator[str]:
        if self.repeats:
            yield f"{counted(self.repeats, 'row')} gave way to a later row of the same file for the same record."
        if self.overlaps:
            yield (
                f"{counted(self.overlaps, 'record')} came in more than one file. Each counts once, as given "
                "in the file that reaches the latest date."
            )


def unmatched_notes(earlier: Mapping[str, Tally], later: Mapping[str, Tally]) -> Iterator[str]:
    before, after = total(earlier.values()), total(later.values())
    if after.unmatched > before.unmatched:
        yield (
            f"No shipment or install matches {after.unmatched - before.unmatched:,} of the "
            f"{counted(max(after.failures - before.failures, after.unmatched - before.unmatched), 'new failure')}. "
            "Those count in rates, but not in cohorts or fits."
        )


def stale_file_notes(sources: Sequence[Source], through: dt.date | None) -> Iterator[str]:
    for source in sources:
        if source.latest_seen and through and source.latest_seen < through:
            yield (
                f"{source.name} ends on {source.latest_seen}, before the data-through date {through}. Its new "
                "units that had not failed count as removed. If they are in service, undo this and "
                "import a newer export."
            )


def later_record_notes(latest: dt.date | None, through: dt.date | None) -> Iterator[str]:
    if through and latest and latest > through:
        yield (
            f"There are records up to {latest}. Those after {through} are stored, "
            "and count once the data-through date passes them. Give --through to move it."
        )
