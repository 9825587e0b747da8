"""The checks that find an import's result too unlikely to store without asking."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.errors import UserError
from fieldrel.intake.checking import CheckedSheet
from fieldrel.intake.kinds import KINDS
from fieldrel.intake.rows.placeholders import MOST_ROWS_FOR_A_UNIT
from fieldrel.ledger.keys import Rank, normal_forms
from fieldrel.ledger.sums.tally import FEWEST_ODD_FAILURES, MOST_SLIPS, Tally, summed_tallies
from fieldrel.records import EVENTS, FAILURE_ACTIONS, INSTALL_ACTIONS, SERIAL_TYPES
from fieldrel.warehouse.derived.rebuilding import stored_tallies
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.warehouse.records.keys.known_keys import fleet_serials, record_keys
from fieldrel.warehouse.records.loading import ImportResult
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import counted, listed

# Below these, what looks wrong can be chance or a small test.
FEWEST_UNITS = 10
FEWEST_FAILURES = 3
FEWEST_ROWS = 30
NEARLY_ALL = 0.95  # the share of failed units from which a supposed fleet looks like a log of returns
_COUNTED_AT_ONCE = 1_000_000  # serial numbers; counting them takes ten times their own memory
_MASKED = r"[*#?•]{2}|[xX]{4}"
ACCEPT = "Give --accept if it is right as it is."


class DoubtError(UserError):
    """An import that looks wrong. It can be made once the user has said that it is right."""

    def __init__(self, doubts: Sequence[str]) -> None:
        super().__init__("\n".join(["Nothing was imported.", *doubts, ACCEPT]))
        self.doubts = doubts


def doubtful_keys(sheets: Sequence[CheckedSheet]) -> list[str]:
    """Return a message for each sheet whose column of serial numbers plainly does not tell units apart."""
    doubts = (_doubtful_key(sheet, sheet.delivery) for sheet in sheets if sheet.delivery)
    return [doubt for doubt in doubts if doubt]


def _start_counts(delivery: Delivery) -> Iterator[tuple[pa.Array, int]]:
    """Yield, in batches, how often each serial number is shipped or installed, and the number of other events.

    The other events, such as removals, can explain why a serial number starts again.
    """
    for kind, part in delivery.kinds_and_parts():
        if kind not in SERIAL_TYPES or (kind is EVENTS and not delivery.has_installs):
            continue
        starts, others = [], 0
        for rows in delivery.pieces(kind, part):
            is_start = (
                pc.is_in(rows["action"], pa.array(INSTALL_ACTIONS)) if kind is EVENTS else pa.repeat(True, len(rows))
            )
            starts += rows["serial_number"].filter(is_start).chunks
            others += len(rows) - pc.sum(is_start, min_count=0).as_py()
        for number, serials in enumerate(_in_batches(pa.chunked_array(starts, pa.string()))):
            yield pc.value_counts(serials), 0 if number else others


def _in_batches(serials: pa.ChunkedArray) -> Iterator[pa.ChunkedArray]:
    """Split many serial numbers into batches by their last character, since counting takes ten times their memory."""
    if len(serials) <= _COUNTED_AT_ONCE:
        return iter([serials] if len(serials) else [])
    endings = pc.utf8_slice_codeunits(serials, -1)
    return (serials.filter(pc.equal(endings, each)) for each in pc.unique(endings))


def _doubtful_key(sheet: CheckedSheet, delivery: Delivery) -> str | None:
    """Return a message if a sheet's serial numbers repeat too often or are masked. Otherwise None."""
    rows = serials = removals = masked_repeats = 0
    commonest = (0, "")
    for counts, removed in _start_counts(delivery):
        repeated = counts.filter(pc.greater(counts.field("counts"), 1))
        rows, serials = rows + pc.sum(counts.field("counts")).as_py(), serials + len(counts)
        removals += removed
        if len(repeated):
            times = repeated.field("counts").to_numpy()
            is_masked = pc.match_substring_regex(repeated.field("values"), _MASKED).to_numpy(zero_copy_only=False)
            masked_repeats += int((times[is_masked] - 1).sum())
            commonest = max(commonest, (int(times.max()), repeated.field("values")[times.argmax()].as_py()))
    are_too_few = rows >= FEWEST_ROWS and rows - removals > MOST_ROWS_FOR_A_UNIT * serials
    if not are_too_few and masked_repeats - removals < FEWEST_UNITS:
        return None
    assert sheet.layout
    return (
        f"{sheet.name}: the column '{sheet.layout.headings[sheet.layout.positions['serial_number']]}' does not tell "
        f"units apart. Its {rows:,} rows have only {counted(serials, 'serial number')}, and '{commonest[1]}' is on "
        f"{commonest[0]:,}. If they are masked or cut short, export a column that is different for each unit. Name "
        "the column with --map serial_number=HEADING."
    )


def doubtful_results(loaded: ImportResult, snapshot: Snapshot, sheets: Sequence[CheckedSheet]) -> list[str]:
    """Return a message for each way in which the import's result looks wrong, such as every unit having failed.

    Only what this import brings about counts: a doubt that was accepted once is not raised by every later file.
    """
    holding: dict[frozenset[str], list[CheckedSheet]] = {}
    for sheet in sheets:
        if sheet.delivery:
            holding.setdefault(
                frozenset(_normal_forms(part for _, part in sheet.delivery.kinds_and_parts())), []
            ).append(sheet)
    # The sheets of other parts must not hide a wrong one. A small part within a sheet may well be odd.
    doubts = []
    if len(holding) > 1:
        for held, own in holding.items():
            doubts += _doubts(held, loaded, snapshot, own)
    return list(dict.fromkeys(doubts)) or _doubts(
        set(_normal_forms([*loaded.before, *loaded.after])), loaded, snapshot, sheets
    )


def _normal_forms(parts: Iterable[str]) -> list[str]:
    """Return the normal form of each part number, which is the same for all its spellings."""
    forms: list[str] = normal_forms(pa.array(list(parts), pa.string())).to_pylist()
    return forms


def _doubts(forms: Set[str], loaded: ImportResult, snapshot: Snapshot, sheets: Sequence[CheckedSheet]) -> list[str]:
    """Return the messages on what looks wrong in the totals of the parts that have these normal forms."""
    then, now = (
        {part: tallies[part] for part, form in zip(tallies, _normal_forms(tallies), strict=True) if form in forms}
        for tallies in (loaded.before, loaded.after)
    )
    before, after = summed_tallies(then.values()), summed_tallies(now.values())
    change = Tally(*(new - old for new, old in zip(after, before, strict=True)))
    names = listed((sheet.name for sheet in sheets if sheet.delivery), most=3)
    doubts = []
    replaced = (part for part in now if part in snapshot.parts and not snapshot.parts[part].settings.repairable)
    if _have_all_failed(after) and not _have_all_failed(before) and any(replaced):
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
            "be worked out. Import the shipments with it. Give --kind failures to store it first, or to forecast from "
            "its demand alone."
        )
    by_quantity = (part for part in now if part in snapshot.parts and snapshot.parts[part].has_counts)
    if older := [
        p for p in by_quantity if _shows_earlier_units(now[p]) and not _shows_earlier_units(then.get(p, Tally()))
    ]:
        doubts.append(
            f"{listed(older, most=3)}: returns with no ship date come before the first quantity shipped. So earlier "
            "units are in service, and their later returns would make the rate too high. Import the quantities from "
            "the first shipment on, or give the returns their ship dates."
        )
    if any("withdrawn" in each for each in loaded.changes.values()):  # a re-export, whose keys so do match
        return doubts
    return [*doubts, *_unmatched(before, after, change, now, snapshot, sheets)]


def _is_log_of_returns(sheet: CheckedSheet) -> bool:
    """Tell whether a sheet of failures has no serial numbers, or has ship dates and so could pass for the fleet."""
    if not (sheet.delivery and sheet.layout and KINDS[sheet.delivery.kind].action in FAILURE_ACTIONS):
        return False
    return sheet.layout.is_log_of_returns or "serial_number" not in sheet.layout.positions


def _shows_earlier_units(tally: Tally) -> bool:
    """Tell whether a counted part has many returns from before its quantities, and no ship dates to tell them by."""
    are_many = tally.unmatched >= max(FEWEST_ODD_FAILURES, MOST_SLIPS * tally.failures)
    return bool(tally.units and are_many and not tally.uncounted)


def _have_all_failed(tally: Tally) -> bool:
    """Tell whether there are enough units to judge by, and nearly all of them have failed."""
    return tally.units >= FEWEST_UNITS and tally.failed_units >= NEARLY_ALL * tally.units


def _unmatched(
    before: Tally,
    after: Tally,
    change: Tally,
    parts: Mapping[str, Tally],
    snapshot: Snapshot,
    sheets: Sequence[CheckedSheet],
) -> Iterator[str]:
    """Yield a message if none of the import's failures matches a shipped or installed unit.

    Failures that come before any shipments are no fault, since the files can come in any order.
    """
    deliveries = [sheet.delivery for sheet in sheets if sheet.delivery]
    # Many rows under one masked serial number make a single failure.
    rows = sum(delivery.fates["new"] for delivery in deliveries if KINDS[delivery.kind].action in FAILURE_ACTIONS)
    are_many = change.unmatched >= FEWEST_FAILURES or (change.unmatched > 0 and rows >= FEWEST_UNITS)
    only_unmatched = are_many and change.unmatched >= change.failures
    first_units_match_none = after.units and not before.units and after.unmatched == after.failures >= FEWEST_FAILURES
    if not (only_unmatched or first_units_match_none):
        return
    failures = counted(max(change.unmatched, rows) if only_unmatched else after.unmatched, "failure")
    if owner := _other_owner(snapshot, deliveries):
        named = listed((part for part, tally in parts.items() if tally.unmatched), most=3)
        yield (
            f"None of the {failures} matches a unit. They are under the part {named}, but their serial numbers are "
            f"those of {owner}. Name the column with --map part_number=HEADING."
        )
    elif after.units:
        yield (
            f"None of the {failures} matches a shipment or an install. Do the files have the same kind of serial "
            "number, and the same part numbers? Name the column with --map serial_number=HEADING."
        )


def _other_owner(snapshot: Snapshot, deliveries: Sequence[Delivery]) -> str | None:
    """Return another part that has most of the serial numbers which the first part's failures name, if any has."""
    if not summed_tallies(stored_tallies(snapshot.connection).values()).units:
        return None
    for delivery in deliveries:
        for kind, named in (entry for entry in delivery.kinds_and_parts() if entry[0] is EVENTS):
            rows = delivery.read(kind, named)
            assert rows is not None
            failed = next(group.keys for group in record_keys(kind, rows, 0) if group.rank == Rank.MENTIONED)
            if not len(failed):
                return None
            for part, known in fleet_serials(snapshot.connection, (), failed):
                if part != named and pc.mean(pc.is_in(normal_forms(failed), normal_forms(known))).as_py() > 0.5:
                    return part
            return None  # one part's failures tell
    return None
