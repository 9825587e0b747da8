"""Finds a sheet's headings, its kind, and which heading is which column."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from fieldrel.intake.kinds import INPUT_COLUMNS, KINDS, Kind
from fieldrel.intake.synonyms import heading_spellings, normalised
from fieldrel.intake.values.date_text import read_date, without_time
from fieldrel.records import EVENTS
from fieldrel.wording import listed

HEADING_ROWS = 50  # the headings must be among this many first rows
_SPELLINGS = {column: heading_spellings(column) for column in INPUT_COLUMNS}
_KNOWN = {spelling for spellings in _SPELLINGS.values() for spelling in spellings}
_TITLE_HINTS = {
    "spare_failures": r"spares?(part|pp|install)?(fail|doa)",
    "install_failures": r"install(ation)?fail|ppfail|^doa",
    "reseller_returns": r"resell",
    "failures": r"fail|return|^rma",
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


@dataclass(frozen=True)
class Layout:
    headings: list[str]
    kind: Kind | None
    positions: dict[str, int]
    months: dict[int, str]  # of a Nevada chart: by position, the date in the heading
    problem: str | None

    @property
    def unused(self) -> list[str]:
        used = {*self.positions.values(), *self.months}
        return [heading for position, heading in enumerate(self.headings) if heading and position not in used]


def signature(headings: Sequence[str]) -> str:
    """The same for next month's export, even though a Nevada chart gains a column."""
    months = _month_headings(headings)
    names = sorted(normalised(text) for position, text in enumerate(headings) if text and position not in months)
    return hashlib.sha256(" ".join(names).encode()).hexdigest()


def _spellings_of(heading: str) -> tuple[str, str]:
    # Also without a note in brackets, as in "Ship date (local)". Not where it may give a unit, since
    # "Downtime (min)" is not in hours.
    bare = re.sub(r"[(\[](?![^)\]]*(min|sec|day|year|yr|week|wk|000|\bk))[^)\]]*[)\]]", "", heading, flags=re.I)
    return normalised(heading), normalised(bare)


def known_headings(row: Sequence[str], also: Sequence[str] = ()) -> int:
    known = _KNOWN | set(map(normalised, also)) - {""}
    return len({spelling for cell in row if len(cell) < 100 for spelling in known.intersection(_spellings_of(cell))})


def heading_row(rows: Sequence[Sequence[str]], mapped: Sequence[str]) -> int:
    def merit(row: Sequence[str]) -> tuple[int, int]:
        known = known_headings(row, mapped)
        # One known word is as likely a value, or a line of a title, as a heading.
        return (known, 0) if known > 1 else (0, sum(map(bool, row)))

    return max(range(len(rows)), key=lambda number: merit(rows[number]))


def kind_hinted_by(title: str) -> str | None:
    return next((kind for kind, hint in _TITLE_HINTS.items() if re.search(hint, normalised(title))), None)


def find_layout(headings: list[str], title: str, choices: Choices) -> Layout:
    months = {p: text for p, text in _month_headings(headings).items() if headings[p] not in choices.ignored}
    name = choices.kind or _detect_kind(_match(headings, INPUT_COLUMNS, choices), bool(months), title)
    if name is None:
        problem = (
            f"cannot tell what it holds from the headings {_shown(headings)}. Give --kind "
            f"({listed(KINDS, last='or')}), and name the columns with --map COLUMN=HEADING."
        )
        return Layout(headings, None, _match(headings, INPUT_COLUMNS, choices), {}, problem)
    kind = KINDS[name]
    positions = _match(headings, kind.columns, choices)
    # A table of one action may call its date just that.
    own_date = (
        kind.date_column if kind.stored_as is EVENTS else {"shipments": "ship_date", "replacements": "date"}.get(name)
    )
    stand_ins = _match(headings, ["date", "install_date", "fail_date"] if own_date == "date" else ["date"], choices)
    if own_date and own_date not in positions and len(stand_ins) == 1:
        positions[own_date] = stand_ins.popitem()[1]
    if name != "nevada":
        months = {}
    elif "ship_month" not in positions and positions.get("shipped") and not headings[positions["shipped"] - 1]:
        positions["ship_month"] = positions["shipped"] - 1
    return Layout(headings, kind, positions, months, _problem(kind, headings, positions, months, choices))


def _month_headings(headings: Sequence[str]) -> dict[int, str]:
    bare = [re.sub(r"(?i)^(returns?|returned|failures?)( in)?[ _:]+", "", heading) for heading in headings]
    dates = without_time(pa.array(bare, pa.string())).to_pylist()
    return {position: text for position, text in enumerate(dates) if any(read_date(text)[:2])}


def _match(headings: Sequence[str], columns: Sequence[str], choices: Choices) -> dict[str, int]:
    spelled = [_spellings_of(heading) for heading in headings]
    candidates = []
    for column in columns:
        stated = choices.columns.get(column)
        for position, (heading, forms) in enumerate(zip(headings, spelled, strict=True)):
            if stated and (heading == stated or (forms[0] and forms[0] == normalised(stated))):
                candidates.append((-2 if heading == stated else -1, position, column))
            elif (
                stated != ""
                and heading not in choices.ignored
                and (ranks := [i for i, word in enumerate(_SPELLINGS[column]) if word in forms])
            ):
                candidates.append((ranks[0], position, column))
    positions: dict[str, int] = {}
    for rank, position, column in sorted(candidates):
        if column not in positions and (rank < 0 or position not in positions.values()):
            positions[column] = position
    return positions


def _detect_kind(found: Mapping[str, int], has_months: bool, title: str) -> str | None:
    hint = kind_hinted_by(title)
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
    # "Shipped" alone is a date here and a count in a Nevada chart, and is matched as the count first.
    starts = {"ship_date" if name == "shipped" else name for name in found} & {
        "ship_date",
        "install_date",
        "shipped",
    }
    ends = found.keys() & {"fail_date", "removal_date", "end_date", "failed"}
    hinted_failures = hint if hint and KINDS[hint].date_column == "fail_date" else None
    if "action" in found and ("date" in found or not starts):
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
    kind: Kind, headings: list[str], positions: Mapping[str, int], months: Mapping[int, str], choices: Choices
) -> str | None:
    missing = [name for name in kind.required if name not in positions and not (name == "part_number" and choices.part)]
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
        return "a Nevada chart needs one column of returns per calendar month, headed such as 2024-03 or Mar-24."
    for position in positions.values():
        if headings[position] and sum(h.casefold() == headings[position].casefold() for h in headings) > 1:
            return f"two columns are headed '{headings[position]}'. Rename or remove one."
    return None


def _shown(headings: Sequence[str]) -> str:
    return listed((f"'{heading[:40]}'" for heading in headings if heading), most=15) or "blank"
