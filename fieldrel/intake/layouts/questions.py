"""Doubts about a layout that only the user can settle. Each is a message that ends with how to answer it."""

import re

from fieldrel.errors import UserError
from fieldrel.intake.layouts.headings import SPELLINGS, spellings_of
from fieldrel.intake.layouts.layout import Layout
from fieldrel.intake.layouts.profile import SheetProfile
from fieldrel.intake.synonyms import IF_DATES, IF_NO_START, PERIODS, QUANTITIES, QUARTERS, RECEIVED, YES, normalised
from fieldrel.records import PARTS, SERIAL_TYPES, SITES

# Dates that say nothing of a unit's life in the field.
_EXTRA = re.compile(
    r"creat|clos|modif|updat|chang|export|extract|load|sync|order|invoic|bill|paid|pay|purchas|post|document|manufact|"
    r"mfg|built|build|produc|test|inspect|calib|warrant|guarant|garant|expir|valid|due|plan|sched|promis|request|"
    r"expect|estimat|confirm|contract|renew|support|deliver|arriv|regist|maint|next|asof|angelegt|erstellt|geander|"
    r"bestell|auftrag|rechnung|faktur|beleg|herstell|liefer|commande|factur|fabric|livr|pedido|entrega|^(eta|pod|eol)"
)
_FAILURE = re.compile(r"fail|return|^rma|claim|repair|replac|fault|defect|broke|ausfall|rekla|panne|retour|fall[oa]")
SUMMARY_TITLE = re.compile(r"(?i)summar|pivot|overview|dashboard")
_NOTES_TITLE = re.compile(r"(?i)read ?me|change|histor|revision")
_SUM = re.compile(r"(?i)total|sum|gesamt|%|rate|ytd|avg|average|cost")


class UnclearSheetError(UserError):
    """A sheet cannot be read, or could be read two ways. The message does not name the sheet."""

    def __init__(self, message: str, option: str | None = None) -> None:
        super().__init__(message)
        self.option = option  # the choice that would settle it


def question(layout: Layout, profile: SheetProfile) -> str | None:
    """Return the first question that a sheet's layout raises, or None if it can be read without asking."""
    if layout.months:
        return _unread_month(layout, profile)
    for column, rival in layout.rivals.items():
        if column in layout.positions and rival not in layout.positions.values():
            first, second = layout.headings[layout.positions[column]], layout.headings[rival]
            return f"'{first}' and '{second}' fit {column} equally. Name the column with --map {column}=HEADING."
    if "returns" in layout.positions and normalised(layout.headings[layout.positions["ship_date"]]) not in (
        *PERIODS,
        *QUARTERS,
    ):
        return (
            f"'{layout.headings[layout.positions['returns']]}' may be what came back in each month, or what has ever "
            "come back of that month's shipments, which has no dates to work with. Give --kind shipment_counts if it "
            "is what came back in the month."
        )
    if layout.kind and layout.kind.name == "lives":
        return _unread_numbers(layout, profile)
    if layout.kind and layout.kind.stored_as in (PARTS, SITES):
        return _not_a_list(layout, profile)
    if layout.kind and layout.kind.stored_as in SERIAL_TYPES:
        return _unused_dates(layout, profile) or _undated_returns(layout, profile)
    return None


def _unread_numbers(layout: Layout, profile: SheetProfile) -> str | None:
    """Ask about a life table's unused column of whole numbers, which may say how many units each row stands for."""
    if "count" in layout.positions:
        return None
    for position in _unused(layout):
        values = profile.values(position)
        are_counts = values and all(text.isdecimal() for text in values) and len(set(map(len, values))) > 1
        if are_counts and "1" in values and len(set(values)) < len(values) and layout.headings[position]:
            return (
                f"'{layout.headings[position]}' may be how many units each row stands for. Name the column with --map "
                "count=HEADING. Give --kind lives if each row is one unit."
            )
    return None


def side_by_side(layout: Layout, profile: SheetProfile) -> str | None:
    """Ask about a sheet that seems to hold two tables side by side, which would be joined row by row or half lost."""
    if (key := layout.positions.get("serial_number")) is None:
        return None
    serials = [p for p, text in enumerate(layout.headings) if set(spellings_of(text)) & set(SPELLINGS["serial_number"])]
    for other in (position for position in serials if position != key and profile.filled(position)):
        left, right = sorted((key, other))
        has_gap = any(not layout.headings[p] and not profile.filled(p) for p in range(left, right))
        shares_units = 2 * len(set(profile.values(left)) & set(profile.values(right))) > len(set(profile.values(other)))
        spans = (range(right), range(left + 1, len(layout.headings)))
        has_dates = all(any(map(profile.holds_dates, span)) for span in spans)
        if (has_gap or shares_units) and has_dates and profile.differ(left, right):
            return (
                f"'{layout.headings[left]}' and '{layout.headings[right]}' seem to belong to two tables side by side. "
                "Put each on a sheet of its own. Name the column with --map serial_number=HEADING if it is one table."
            )
    return None


def holds_records(layout: Layout, profile: SheetProfile, title: str) -> bool:
    """Tell whether a sheet whose headings are not understood has dates, and something that tells its rows apart."""
    positions = range(len(layout.headings))
    dated = [p for p in positions if profile.holds_dates(p) and 2 * profile.filled(p) > profile.rows]
    if not dated or SUMMARY_TITLE.search(title) or _NOTES_TITLE.search(title):
        return False
    if {"part_number", "shipped"} <= layout.positions.keys():
        return True
    for position in (p for p in positions if p not in dated and 2 * profile.filled(p) > profile.rows):
        values = profile.values(position)
        are_codes = (
            profile.share(position, lambda text: re.fullmatch(r"(?=.*\d)(?![\d,]*\.\d+%?$)\S{4,40}", text)) > 0.8
        )
        are_short_or_uneven = len(set(map(len, values))) > 1 or any(len(text) < 5 for text in values)
        are_counts = all(text.isdigit() for text in values) and are_short_or_uneven
        if (are_codes and not are_counts and 2 * len(set(values)) > len(values)) or profile.share_known(position) > 0.5:
            return True
    return False


def _unused(layout: Layout) -> list[int]:
    """Return the positions of the columns that are not read."""
    return [p for p in range(len(layout.headings)) if p not in layout.positions.values() and p not in layout.months]


def _not_a_list(layout: Layout, profile: SheetProfile) -> str | None:
    """Ask about a supposed list of parts or sites whose rows repeat, as in a table of sales with descriptions."""
    assert layout.kind
    keys = profile.values(layout.positions[layout.kind.required[0]])
    counts = [p for p in _unused(layout) if normalised(layout.headings[p]) in QUANTITIES]
    dates = [p for p in _unused(layout) if profile.holds_dates(p)]
    if not (counts or dates) or 2 * len(set(keys)) >= len(keys):
        return None
    return (
        f"its rows repeat the same {layout.kind.name}, so it seems to hold records, and "
        f"'{layout.headings[[*counts, *dates][0]]}' would be lost. Give --kind shipment_counts if those are quantities "
        f"shipped, --kind {layout.kind.name} if it only lists them, or --sheet for each of the other sheets."
    )


def _unread_month(layout: Layout, profile: SheetProfile) -> str | None:
    """Ask about a chart's first unused column of counts that may be a month under a wrong heading."""
    for position in (p for p in _unused(layout) if p > min(layout.months) and profile.share(p, str.isdigit) > 0.5):
        if doubt := lost_month(layout.headings[position], is_among=position < max(layout.months)):
            return doubt
    return None


def lost_month(heading: str, *, is_among: bool) -> str | None:
    """Return the question for an unused column of counts among or after a chart's months, unless it is a total."""
    if not heading or _SUM.search(heading) or not (is_among or any(map(str.isdigit, heading))):
        return None
    return (
        f"'{heading}' stands among the months but is not one, so its returns would be lost. Head it such as "
        "2024-03. Give --kind nevada to leave it out."
    )


def _undated_returns(layout: Layout, profile: SheetProfile) -> str | None:
    """Ask about a column that marks units as returned, in a sheet with no date of failure."""
    assert layout.kind
    if layout.positions.keys() & {"fail_date", "failed", "date"}:
        return None
    for position in _unused(layout):
        heading = layout.headings[position]
        if normalised(heading) in IF_DATES and profile.share(position, lambda text: text.casefold() in YES):
            return (
                f"'{heading}' marks units that came back, but no column says when. Name the column with --map "
                f"fail_date=HEADING. Give --kind {layout.kind.name} to go on without them."
            )
    return None


def _unused_dates(layout: Layout, profile: SheetProfile) -> str | None:
    """Ask about an unused column of dates that may be the missing date of failure, shipment or install."""
    assert layout.kind
    positions = layout.positions
    start = next((positions[name] for name in ("install_date", "ship_date") if name in positions), None)
    failure = positions.get("fail_date")
    for position in (p for p in _unused(layout) if profile.holds_dates(p)):
        word, wanted = normalised(layout.headings[position]), None
        if layout.kind.action == "fail" and failure is not None:
            # Rows with no failure date are then units that have not failed.
            later, earlier = profile.later_and_earlier(failure, position)
            if profile.filled(failure) < 0.8 * profile.filled(position) and earlier > later:
                wanted = "ship_date or install_date"
        elif start is not None and not positions.keys() & {"fail_date", "failed", "action"}:
            later, earlier = profile.later_and_earlier(start, position)
            is_usual = 2 * profile.filled(position) > profile.filled(start)
            is_delivery = word in IF_NO_START or word in SPELLINGS["ship_date"] or (is_usual and word in RECEIVED)
            is_extra = _EXTRA.search(word) or is_delivery
            # A sample of rows can miss the few that have failed.
            if (_FAILURE.search(word) or not is_extra) and (later > earlier or (not is_usual and not earlier)):
                wanted = "fail_date or install_date" if is_usual and "install_date" not in positions else "fail_date"
        if wanted:
            heading = layout.headings[position] or f"column {position + 1}"
            return (
                f"'{heading}' is full of dates but would not be used, and there is no {wanted}. Name the column with "
                f"--map {wanted.split()[0]}=HEADING. Give --kind {layout.kind.name} to leave it out."
            )
    return None
