"""An import's warnings about records that were replaced, matched nothing or do not count yet."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools
from fieldrel.dates import months_of
from fieldrel.ledger.arrow import day_numbers, is_true
from fieldrel.ledger.sums.tally import Tally, summed_tallies
from fieldrel.records import UNITS
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.warehouse.records.history.changes import ChangedRecords
from fieldrel.wording import counted, listed


def lost_failure_notes(changes: Iterable[ChangedRecords]) -> Iterator[str]:
    """Yield warnings if newer `units` rows have erased stored failures, or given them another date.

    That happens when a log of returns is imported as if it were a list of the fleet's units.
    """

    def have_failed(units: pa.Table) -> Bools:
        """Mark the `units` rows that have a failure date or are flagged as failed."""
        return is_true(pc.is_valid(units["fail_date"])) | is_true(units["failed"])

    corrected = [(old, new) for kind, old, new in changes if kind is UNITS and old and new]
    if lost := sum(int((have_failed(old) & ~have_failed(new)).sum()) for old, new in corrected):
        yield f"{counted(lost, 'stored failure')} gave way to a newer row in which the unit has not failed."
    if moved := sum(int(is_true(pc.not_equal(old["fail_date"], new["fail_date"])).sum()) for old, new in corrected):
        yield (
            f"{counted(moved, 'stored failure')} gave way to a newer row with another date. If the file is a log of "
            "returns in which a unit can come back again, undo this and import it as the kind failures."
        )


def totals_notes(
    totals: pa.Table, import_id: int, with_records: Collection[str], gained_records: Collection[str]
) -> Iterator[str]:
    """Name the parts of which, through this import, some totals do not count in full."""
    if not len(totals):
        return
    rows = totals.to_pandas().assign(first=months_of(day_numbers(pc.fill_null(totals["month"], dt.date(2000, 1, 1)))))
    rows["is_new"] = rows["import_id"] == import_id
    changed = set(rows.loc[rows["is_new"], "part_number"])
    unused = (changed & set(with_records)) | (set(rows["part_number"]) & set(gained_records))
    undated, overlapping = [], []
    for part, own in rows[rows["part_number"].isin(changed - unused)].groupby("part_number"):
        spans = own.dropna(subset="month").groupby(["first", "months"], dropna=False, as_index=False)["is_new"].any()
        first, end = spans["first"].to_numpy(), (spans["first"] + spans["months"].fillna(1)).to_numpy()
        overlaps = ((first[:, None] < end) & (end[:, None] > first)).sum(axis=1) > 1
        if (overlaps & spans["is_new"]).any():
            overlapping.append(str(part))
        if len(spans) and own["month"].isna().any():
            undated.append(str(part))
    if overlapping:
        yield (
            f"Periods of different lengths overlap in the totals of {listed(overlapping, most=3)}. The later import "
            "counts, and a longer period keeps the rest of its totals for its other months. A few days do not "
            "displace their month."
        )
    if undated:
        yield f"The totals of {listed(undated, most=3)} that name no period are not used, since others do name one."
    if unused:
        yield f"The totals of {listed(sorted(unused), most=3)} are not used, since there are dated records of units."


def unmatched_notes(earlier: Mapping[str, Tally], later: Mapping[str, Tally]) -> Iterator[str]:
    """Warn if an import has added failures whose serial number matches no shipment or install."""
    before, after = summed_tallies(earlier.values()), summed_tallies(later.values())
    if after.unmatched > before.unmatched:
        yield (
            f"No shipment or install matches {after.unmatched - before.unmatched:,} of the "
            f"{counted(max(after.failures - before.failures, after.unmatched - before.unmatched), 'new failure')}. "
            "Those count in rates, but not in cohorts or fits."
        )


def stale_file_notes(deliveries: Sequence[Delivery], through: dt.date | None) -> Iterator[str]:
    """Warn of each list of units that ends before the data-through date, so that its units count as removed."""
    for delivery in deliveries:
        if delivery.latest_seen and through and delivery.latest_seen < through:
            yield (
                f"{delivery.name} ends on {delivery.latest_seen}, before the data-through date {through}. Its new "
                "units that had not failed count as removed. If they are in service, undo this and "
                "import a newer export."
            )


def later_record_notes(latest: dt.date | None, through: dt.date | None) -> Iterator[str]:
    """Warn if there are records after the data-through date, which do not count yet."""
    if through and latest and latest > through:
        yield (
            f"There are records up to {latest}. Those after {through} are stored, "
            "and count once the data-through date passes them. Give --through to move it."
        )
