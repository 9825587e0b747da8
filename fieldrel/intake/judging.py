"""What makes an import's result too unlikely to store unasked."""

from collections.abc import Iterator, Sequence

import pyarrow.compute as pc

from fieldrel.errors import UserError
from fieldrel.intake.checking import Checked
from fieldrel.ledger.keys import Rank, normal_forms
from fieldrel.ledger.tally import Tally, total
from fieldrel.records import EVENTS
from fieldrel.warehouse.delivery import Source
from fieldrel.warehouse.known_keys import fleet_serials, record_keys
from fieldrel.warehouse.loading import Loaded
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import counted, listed

# Below these, what looks wrong can be chance or a small test.
FEWEST_UNITS, FEWEST_FAILURES, FEWEST_ROWS = 10, 3, 30
NEARLY_ALL = 0.95
MOST_ROWS_FOR_A_UNIT = 3  # on average: few units are shipped, or installed with no deinstall, so often
ACCEPT = "Give --accept if it is right as it is."


class DoubtError(UserError):
    """The import can be made, but only once the user has said that it is right."""

    def __init__(self, doubts: Sequence[str]) -> None:
        super().__init__("\n".join(["Nothing was imported.", *doubts, ACCEPT]))
        self.doubts = doubts


def doubtful_keys(sheets: Sequence[Checked]) -> list[str]:
    """Columns of serial numbers that plainly do not tell units apart."""
    return [doubt for sheet in sheets if sheet.source and (doubt := _doubtful_key(sheet, sheet.source))]


def _doubtful_key(sheet: Checked, source: Source) -> str | None:
    rows = serials = 0
    commonest = (0, "")
    for kind, part in source.holds():
        if "serial_number" not in kind.key or (kind is EVENTS and source.kind != "installs"):
            continue
        records = source.read(kind, part)
        assert records is not None
        counts = pc.value_counts(records["serial_number"])
        rows, serials = rows + len(records), serials + len(counts)
        if len(counts) < len(records):
            most = counts[pc.index(counts.field("counts"), pc.max(counts.field("counts"))).as_py()]
            commonest = max(commonest, (most["counts"].as_py(), most["values"].as_py()))
    if rows < FEWEST_ROWS or rows <= MOST_ROWS_FOR_A_UNIT * serials:
        return None
    assert sheet.layout
    return (
        f"{sheet.name}: the column '{sheet.layout.headings[sheet.layout.positions['serial_number']]}' does not tell "
        f"units apart. Its {rows:,} rows have only {counted(serials, 'serial number')}, and '{commonest[1]}' is on "
        f"{commonest[0]:,}. If they are masked or cut short, export a column that is different for each unit. Name "
        "the column with --map serial_number=HEADING."
    )


def doubtful_results(loaded: Loaded, snapshot: Snapshot, sheets: Sequence[Checked]) -> list[str]:
    """Only what this import brings about: a doubt that was accepted once is not raised by every later file."""
    before, after = total(loaded.before.values()), total(loaded.after.values())
    change = Tally(*(now - then for now, then in zip(after, before, strict=True)))
    names = listed((sheet.name for sheet in sheets if sheet.source), most=3)
    doubts = []
    replaced = [
        part for part in loaded.after if part in snapshot.parts and not snapshot.parts[part].settings.repairable
    ]
    if replaced and _have_all_failed(after) and not _have_all_failed(before):
        doubts.append(
            f"{after.failed_units:,} of the {after.units:,} units would have failed, as if {names} were a log of "
            "returns and not the whole fleet. Rates would be far too high. Import the shipments with it. Give --kind "
            "failures if it is such a log."
        )
    if change.too_early >= FEWEST_FAILURES and change.too_early > change.failures / 2:
        doubts.append(
            f"{counted(change.too_early, 'unit')} would have failed before being shipped or installed. Are two date "
            f"columns of {names} the wrong way round, or day and month? Name the column with --map fail_date=HEADING."
        )
    if change.failures and not after.units and (log := next(filter(_is_log_of_returns, sheets), None)):
        doubts.append(
            f"{log.name} is a log of returns, and no shipments or installs of its parts are known, so no rate could "
            "be worked out. Import them with it. Give --kind failures to store it first."
        )
    return [*doubts, *_unmatched(before, after, change, loaded, snapshot, sheets)]


def _is_log_of_returns(sheet: Checked) -> bool:
    """One with ship dates, which could be taken for the whole fleet."""
    return bool(sheet.source and sheet.layout and sheet.layout.is_log_of_returns)


def _have_all_failed(tally: Tally) -> bool:
    return tally.units >= FEWEST_UNITS and tally.failed_units >= NEARLY_ALL * tally.units


def _unmatched(
    before: Tally, after: Tally, change: Tally, loaded: Loaded, snapshot: Snapshot, sheets: Sequence[Checked]
) -> Iterator[str]:
    """Failures that come before any shipments are no fault: the files can come in any order."""
    only_unmatched = change.unmatched >= FEWEST_FAILURES and change.unmatched >= change.failures
    first_units_match_none = after.units and not before.units and after.unmatched == after.failures >= FEWEST_FAILURES
    if not (only_unmatched or first_units_match_none):
        return
    failures = counted(change.unmatched if only_unmatched else after.unmatched, "failure")
    if owner := _other_owner(snapshot, [sheet.source for sheet in sheets if sheet.source]):
        named = listed((part for part, tally in loaded.after.items() if tally.unmatched), most=3)
        yield (
            f"None of the {failures} matches a unit. They are under the part {named}, but their serial numbers are "
            f"those of {owner}. Name the column with --map part_number=HEADING."
        )
    elif after.units:
        yield (
            f"None of the {failures} matches a shipment or an install. Do the files have the same kind of serial "
            "number, and the same part numbers? Name the column with --map serial_number=HEADING."
        )


def _other_owner(snapshot: Snapshot, sources: Sequence[Source]) -> str | None:
    """A part that has most of the serial numbers of one that the failures name."""
    for source in sources:
        for kind, named in (entry for entry in source.holds() if entry[0] is EVENTS):
            rows = source.read(kind, named)
            assert rows is not None
            failed = next(group.keys for group in record_keys(kind, rows, 0) if group.rank == Rank.MENTIONED)
            for part, known in fleet_serials(snapshot.connection, ()) if len(failed) else ():
                if part != named and pc.mean(pc.is_in(normal_forms(failed), normal_forms(known))).as_py() > 0.5:
                    return part
            return None  # one part's failures tell
    return None
