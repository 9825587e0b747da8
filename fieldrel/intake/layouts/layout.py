"""Finds a sheet's headings, its kind, and which heading is which column."""

import hashlib
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from fieldrel.intake.kinds import INPUT_COLUMNS, KINDS, SHIP, Kind
from fieldrel.intake.layouts.bom import bom_columns, bom_problem
from fieldrel.intake.layouts.claims import also_dimensions, with_claim_columns, with_machine_as_unit
from fieldrel.intake.layouts.counted import counted_kind, with_counts
from fieldrel.intake.layouts.free_text import comment_columns, still_dimensions, with_coded_reason
from fieldrel.intake.layouts.headings import known_headings, month_headings, order_from_headings
from fieldrel.intake.layouts.lives import life_columns, life_problem
from fieldrel.intake.layouts.matching import HeadingMatcher
from fieldrel.intake.layouts.own import OwnColumns, own_columns
from fieldrel.intake.layouts.profile import SheetProfile
from fieldrel.intake.layouts.totals import totals_columns, totals_problem
from fieldrel.intake.layouts.unit_columns import unit_columns
from fieldrel.intake.synonyms import LIKE_A_FAILURE, QUANTITIES, VOCABULARIES, normalised
from fieldrel.intake.values.date_evidence import StatedOrder
from fieldrel.intake.values.date_text import Form, read_date
from fieldrel.intake.values.measures import MONEY_COLUMNS
from fieldrel.records import CLAIM_COLUMNS, EVENTS, FAILURE_ACTIONS, REPLACEMENTS, SERIAL_TYPES, WARRANTY_DATES
from fieldrel.status_words import Meaning
from fieldrel.wording import listed

__all__ = ["HEADING_ROWS", "Choices", "Layout", "find_layout", "headings_signature", "kind_hinted_by", "known_headings"]

HEADING_ROWS = 50  # the headings must be among this many first rows
# Their headings are too common to say what a sheet is.
_DETAILS = ["cost", "usage", "comment", "build_date", "quantity", "returns", "age", "count", "entry", "old", "new"]
_DETAILS += ["product", "from_date", "until_date", "level", "base_quantity", "unit_of_measure", "alternative"]
_DETAILS += ["failures", "unit_days", "hours", "month", "year", "units"]
_TELLING = [name for name in INPUT_COLUMNS if name not in (*_DETAILS, *CLAIM_COLUMNS, *WARRANTY_DATES)]
_NOT_ONLY_RETURNS = r"ship|sales|sold|deliver|stock|fleet|base"
_NO_PART = (
    r"(sheet|tabelle|blatt|feuille?|hoja|foglio|blad|table|tab|page|part|data|daten|export|report|file|query|list|"
    r"units|batch|lot|week|wk|kw|cw|site|plant|region|v)?\d*|.*(19|20)\d\d(q\d|h\d)?|(19|20)\d\d.*|(fy|cy|q\d|h\d)\w*"
)
_TITLE_HINTS = {
    "spare_failures": r"spares?(part|pp|install)?(fail|doa)",
    "install_failures": r"install(ation)?fail|ppfail|^doa",
    "reseller_returns": r"resell",
    "failures": r"fail|return|^rma|rmas?$|rmalog|claim|ausfall|reklamation|retour|panne|fallo|devolucion",
    "installs": r"(?<!de)(?<!un)install(?!edbase)",
    "shipments": r"ship",
}


@dataclass(frozen=True)
class Choices:
    """What the user has said about a sheet. Whatever is left open is detected."""

    kind: str | None = None
    part: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # column to heading; "" leaves it out
    actions: Mapping[str, str] = field(default_factory=dict)  # the company's word to ours
    day_first: bool | None = None
    decimal_comma: bool | None = None
    skip: bool = False
    ignored: tuple[str, ...] = ()  # headings
    # As in earlier files with these headings. They count only where this file does not decide.
    usual_day_first: bool | None = None
    usual_decimal_comma: bool | None = None
    usual_year_first: bool = False
    year_first: bool = False  # 24-03-05 is 5 March 2024
    first_month: str | None = None  # YYYY-MM, of a chart with no dates
    keep: tuple[str, ...] = ()  # headings to keep as dimensions, whatever they look like
    drop: tuple[str, ...] = ()
    age_unit: str | None = None  # of a life table
    dates_are_days: bool = False  # of quantities, even if all are a month's first day
    statuses: Mapping[str, Meaning] = field(default_factory=dict)  # of statuses, types and reasons
    other_statuses_count: bool = False  # whoever names the cancelled or planned words has seen the others

    @property
    def names_kind_or_column(self) -> bool:
        """Tell whether the user has named the kind or a column, which answers any question about the layout."""
        return bool(self.kind or self.columns or self.ignored)

    def date_order(self, chart_months: Mapping[int, str]) -> StatedOrder:
        """Return the order of dates that the user gave now and for earlier files, and that a chart's headings show."""
        orders = {True: Form.DAY_FIRST, False: Form.MONTH_FIRST, None: None}
        return StatedOrder(
            Form.YEAR_FIRST if self.year_first else orders[self.day_first],
            Form.YEAR_FIRST if self.usual_year_first else orders[self.usual_day_first],
            order_from_headings(chart_months),
        )


@dataclass(frozen=True)
class Layout:
    """What a sheet holds, and which of its columns is which."""

    headings: list[str]
    kind: Kind | None
    positions: dict[str, int]
    months: dict[int, str]  # of a Nevada chart: by position, the date in the heading
    problem: str | None
    rivals: Mapping[str, int] = field(default_factory=dict)  # by column, a heading that fits as well as its own
    quantity: int | None = None  # the position of a count beside each record
    part: str | None = None  # of all rows, where no column gives it
    is_log_of_returns: bool = False  # although it has ship or install dates
    own: OwnColumns = field(default_factory=OwnColumns)
    units: Mapping[int, int] = field(default_factory=dict)  # by a number's position, that of the column with its unit
    comments: tuple[int, ...] = ()  # the positions of all the columns of free text, which are joined

    @property
    def currencies(self) -> dict[str, int]:
        """Return, for each column of costs that has one, the position of the column that names its currency."""
        return {name: self.units[p] for name, p in self.positions.items() if name in MONEY_COLUMNS and p in self.units}

    @property
    def unused(self) -> list[str]:
        """Return the headings of the columns that are neither read nor kept."""
        used = {*self.positions.values(), *self.months, *self.own.names, *self.units.values(), *self.comments}
        return [heading for position, heading in enumerate(self.headings) if heading and position not in used]


def headings_signature(headings: Sequence[str]) -> str:
    """Return a hash of the headings that is the same for next month's export, even if a chart gains a month."""
    months = month_headings(headings)
    names = sorted(normalised(text) for position, text in enumerate(headings) if text and position not in months)
    return hashlib.sha256(" ".join(names).encode()).hexdigest()


def kind_hinted_by(title: str) -> str | None:
    """Return the kind that a file's or a sheet's name suggests, such as failures for "RMA log", or None."""
    return next((kind for kind, hint in _TITLE_HINTS.items() if re.search(hint, normalised(title))), None)


def find_layout(
    headings: list[str],
    title: str,
    choices: Choices,
    profile: SheetProfile | None = None,
    *,
    one_of_several: bool = False,
    dimensions: Collection[str] = (),
) -> Layout:
    """Work out a sheet's kind and the position of each column, from its headings, its name and its values.

    With no `profile` of the values, the headings alone decide. `dimensions` are the own columns that are stored
    already.
    """
    profile = profile or SheetProfile()
    months = {p: text for p, text in month_headings(headings).items() if headings[p] not in choices.ignored}
    hint = kind_hinted_by(title)
    if hint == "failures" and re.search(_NOT_ONLY_RETURNS, normalised(title)):
        hint = None
    says_returns = any(name and KINDS[name].date_column == "fail_date" for name in [choices.kind or hint])
    ignored = [*choices.ignored, *(text for text in headings if normalised(text) in map(normalised, choices.drop))]
    matcher = HeadingMatcher(
        headings, choices.columns, ignored, profile, actions=choices.actions, name_says_returns=says_returns
    )
    found = matcher.match(_TELLING)
    if "serial_number" in found or not (months or {"ship_month", "shipped"} <= found.keys()):
        # "Shipped" is a date beside serial numbers, and a count in a Nevada chart.
        found = matcher.match([name for name in _TELLING if name not in ("shipped", "ship_month")])
    found = with_machine_as_unit(found, matcher) if choices.kind not in ("systems", "replacements") else found
    if "action" in found and "action" not in choices.columns and not _holds_actions(found, matcher):
        del found["action"]
    if summary := _bom_or_totals(matcher, found, title, choices):
        return summary
    lives = life_columns(matcher, is_stated=bool(choices.kind)) if choices.kind in (None, "lives") else None
    name = choices.kind or ("lives" if lives else _detect_kind(found, matcher, bool(months), hint))
    is_log = name == "units" and not choices.kind and _is_log_of_returns(found, matcher)
    if is_log:
        name = hint if hint and says_returns else "failures"
    if name is None:
        problem = (
            f"cannot tell what it holds from the headings {_shown(headings)}. Give --kind "
            f"({listed(KINDS, last='or')}), and name the columns with --map COLUMN=HEADING."
        )
        return Layout(headings, None, found, {}, problem)
    kind = KINDS[name]
    positions = lives or matcher.match(kind.columns)
    # What the other columns helped to tell holds, although this kind does not store them.
    for column in ("serial_number", "fail_date", "action"):
        if column in kind.columns and column in found and not lives and found[column] not in positions.values():
            positions[column] = found[column]
    positions = with_claim_columns(positions, found, matcher) if "status" in kind.columns else positions
    positions = with_coded_reason(positions, matcher) if "comment" in kind.columns else positions
    # A table of one action may call its date just that.
    own_date = (
        kind.date_column if kind.stored_as is EVENTS else {"shipments": "ship_date", "replacements": "date"}.get(name)
    )
    substitutes = matcher.match(["date", "install_date", "fail_date"] if own_date == "date" else ["date"])
    if own_date and own_date not in positions:
        if name == "events" and not substitutes and "ship_date" in found:
            substitutes = {"ship_date": found["ship_date"]}
        if len(substitutes) == 1:
            positions[own_date] = substitutes.popitem()[1]
    if name == "shipment_counts" or kind.action in FAILURE_ACTIONS:
        positions = with_counts(positions, matcher, name)
    if name != "nevada":
        months = {}
    elif "ship_month" not in positions and positions.get("shipped") and not headings[positions["shipped"] - 1]:
        positions["ship_month"] = positions["shipped"] - 1
    part = choices.part or (title.strip() if one_of_several and _names_a_part(title) and not months else None)
    counts = matcher.unused(positions, QUANTITIES) if kind.stored_as in (*SERIAL_TYPES, REPLACEMENTS) else []
    quantity = positions.get("quantity") if kind.action in FAILURE_ACTIONS else next(iter(counts), None)
    unused = [position for position in matcher.unused(positions) if headings[position] and position not in months]
    units = unit_columns(headings, positions, unused, profile)
    further = [position for position in unused if kind.keeps_own_columns and position not in units.values()]
    comments = comment_columns(positions, further, matcher) if "comment" in kind.columns else ()
    if comments:
        positions["comment"] = comments[0]
    further = [position for position in further if position not in comments]
    if "comment" in kind.columns:
        further += still_dimensions(positions, comments, headings, choices.keep, dimensions)
    further += also_dimensions(positions, matcher)
    own = own_columns(headings, further, profile, choices.keep, dimensions)
    problem_found = life_problem(positions) if name == "lives" else _problem(kind, headings, positions, months, part)
    return Layout(
        headings, kind, positions, months, problem_found, matcher.rivals, quantity, part, is_log, own, units, comments
    )


def _bom_or_totals(matcher: HeadingMatcher, found: Mapping[str, int], title: str, choices: Choices) -> Layout | None:
    """Return the layout of a bill of materials or of a table of totals, or None if the sheet is neither."""
    headings, is_stated, part = list(matcher.headings), bool(choices.kind), choices.part
    if choices.kind in (None, "bom") and (bom := bom_columns(matcher, found, title, is_stated=is_stated)) is not None:
        problem = _problem(replace(KINDS["bom"], required=("component",)), headings, bom, {}, None)
        return Layout(headings, KINDS["bom"], bom, {}, problem or bom_problem(bom, part), part=part)
    totals = totals_columns(matcher, found, is_stated=is_stated) if choices.kind in (None, "totals") else None
    if totals is None:
        return None
    problem = _problem(KINDS["totals"], headings, totals, {}, part) or totals_problem(totals)
    return Layout(headings, KINDS["totals"], totals, {}, problem, part=part)


def _names_a_part(title: str) -> bool:
    """Tell whether a sheet's name looks like a part number. PUMP-7 does, and Sheet2, EMEA and Q1 2024 do not."""
    word = normalised(title)
    is_number = word.isdecimal() and len(word) > 4 and not re.fullmatch(r"(19|20)\d{4,6}", word)
    is_other = re.fullmatch(_NO_PART, word) or kind_hinted_by(title) or read_date(title).dates
    return is_number or (any(map(str.isdigit, word)) and not is_other and len(title.split()) <= 2)


def _holds_actions(found: Mapping[str, int], matcher: HeadingMatcher) -> bool:
    """Tell whether the column that is headed as an action says what kind of event each row is.

    Beside a failure date, Replaced and Repaired say only what was done about the failure.
    """
    position = found["action"]
    if "date" in found or not found.keys() & {"fail_date", "ship_date", "install_date"}:
        return True
    meanings = {VOCABULARIES["action"].get(normalised(text)) for text in matcher.profile.values(position)}
    if found.keys() & {"ship_date", "install_date"}:
        # A ship date may then be the date of every movement.
        has_others = bool(meanings - {None, SHIP} or matcher.profile.share(position, LIKE_A_FAILURE.search))
        return SHIP in meanings and has_others and not found.keys() & {"fail_date", "install_date"}
    return matcher.share_of_actions(position) >= 0.5 or bool(meanings - {None, "upgrade"})


def _is_log_of_returns(found: Mapping[str, int], matcher: HeadingMatcher) -> bool:
    """Tell whether a sheet with ship or install dates lists only the units that came back, and not the fleet."""
    if "fail_date" not in found or found.keys() & {"failed", "end_date"}:
        return False
    all_failed = matcher.is_full(found["fail_date"], found, 0.98) or not matcher.profile.rows
    is_dated = any(matcher.is_full(found[name], found) for name in ("ship_date", "install_date") if name in found)
    is_no_fleet = matcher.name_says_returns or (matcher.profile.rows and (matcher.match(["cost"]) or not is_dated))
    return matcher.every_row_is_a_return(found) or bool(all_failed and is_no_fleet)


def _detect_kind(found: Mapping[str, int], matcher: HeadingMatcher, has_months: bool, hint: str | None) -> str | None:
    """Return the kind of a sheet from the columns that were found and its name's hint, or None if unclear."""
    if len(matcher.match(KINDS["aliases"].columns)) == len(KINDS["aliases"].columns):
        return "aliases"
    if not has_months and (counted := counted_kind(found, matcher)):
        return hint if counted == "failures" and hint and matcher.name_says_returns else counted
    if "serial_number" not in found:
        if has_months or {"ship_month", "shipped"} <= found.keys():
            return "nevada"
        if "parent_serial" in found and "action" not in found:
            return "systems" if found.keys() & {"sockets", "install_date"} else "replacements"
        if found.keys() & {"action", "date", "ship_date", "install_date", "fail_date"}:
            return _kind_of_serial_numbers(found, hint)  # so that the message names the missing column
        for name in ("sites", "parts"):
            key, *others = KINDS[name].columns
            if key in found and found.keys() & set(others):
                return name
        return None
    return _kind_of_serial_numbers(found, hint)


def _kind_of_serial_numbers(found: Mapping[str, int], hint: str | None) -> str | None:
    """Return the kind of a sheet with one row for each unit or event, from which dates it has."""
    starts = found.keys() & {"ship_date", "install_date"}
    ends = found.keys() & {"fail_date", "removal_date", "end_date", "failed"}
    hinted_failures = hint if hint and KINDS[hint].date_column == "fail_date" else None
    if "action" in found:
        return "events"
    if hinted_failures in ("install_failures", "spare_failures") and "fail_date" in found:
        return hinted_failures
    if len(starts) == 2 or (starts and ends):
        return "units"
    if starts:
        return "shipments" if "ship_date" in starts else "installs"
    if "fail_date" in found:
        return hinted_failures or "failures"
    return hint if "date" in found else None


def _problem(
    kind: Kind, headings: list[str], positions: Mapping[str, int], months: Mapping[int, str], part: str | None
) -> str | None:
    """Return why a sheet cannot be read as this kind, such as a missing column, or None if it can."""
    missing = [name for name in kind.required if name not in positions and not (name == "part_number" and part)]
    if kind.name == "units":
        if not positions.keys() & {"ship_date", "install_date"}:
            missing.append("ship_date or install_date")
        if "end_date" in positions and not positions.keys() & {"failed", "fail_date"}:
            missing.append("failed")
        if "failed" in positions and not positions.keys() & {"end_date", "fail_date"}:
            missing.append("end_date")
    if missing:
        advice = f"--map {missing[0].split()[0]}=HEADING" + (", or give --part" if "part_number" in missing else "")
        return (
            f"as {kind.name} it needs the column {listed(missing)}. Its headings are {_shown(headings)}. Name the "
            f"column with {advice}."
        )
    if kind.name == "nevada" and not months:
        return (
            "a Nevada chart needs one column of returns per calendar month, headed such as 2024-03 or Mar-24. Give "
            "--kind shipment_counts if it has only the quantities shipped."
        )
    for position in positions.values():
        if headings[position] and sum(h.casefold() == headings[position].casefold() for h in headings) > 1:
            return f"two columns are headed '{headings[position]}'. Rename or remove one."
    return None


def _shown(headings: Sequence[str]) -> str:
    """List the first headings for a message."""
    return listed((f"'{heading[:40]}'" for heading in headings if heading), most=15) or "blank"
