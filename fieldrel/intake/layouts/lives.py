"""Recognises a life table, and finds which of its columns is which."""

import re
from collections.abc import Collection, Mapping

from fieldrel.intake.kinds import COLUMN_TYPES, INPUT_COLUMNS, KINDS
from fieldrel.intake.layouts import life_words as words
from fieldrel.intake.layouts.headings import SPELLINGS, month_headings
from fieldrel.intake.layouts.life_words import age_heading, code_of, is_blank_or_open, status_of
from fieldrel.intake.layouts.matching import NEARLY_ALL, HeadingMatcher
from fieldrel.intake.layouts.unit_columns import unit_columns
from fieldrel.intake.synonyms import NO, YES, normalised
from fieldrel.intake.values.measures import AGE_COLUMNS
from fieldrel.intake.values.number_text import is_number
from fieldrel.records import DATE

_OF_OTHER_KINDS = ("from_date", "until_date", "month")  # their headings, such as From, may also stand over ages
_DATE_COLUMNS = [name for name in INPUT_COLUMNS if COLUMN_TYPES[name] == DATE and name not in _OF_OTHER_KINDS]
_OF_LISTS = [*KINDS["parts"].columns[1:], *KINDS["sites"].columns, "parent_serial", "sockets"]


def life_columns(matcher: HeadingMatcher, *, is_stated: bool) -> dict[str, int] | None:
    """Return the positions of a life table's columns, or None if the sheet is no life table.

    `is_stated` says that the user has named the kind.
    """
    if not is_stated and matcher.stated.keys() - KINDS["lives"].columns:
        return None
    positions = matcher.match([name for name, heading in matcher.stated.items() if heading])

    def take(column: str, candidates: list[int]) -> None:
        free = [position for position in candidates if position not in positions.values()]
        if free and column not in positions and column not in matcher.stated:
            positions[column] = free[0]

    for column in AGE_COLUMNS:
        take(column, _age_candidates(matcher, column))
    if not is_stated and life_problem(positions):
        return None
    take("failed", _status_candidates(matcher, positions))
    take(
        "count",
        [
            p
            for p in _headed(matcher, words.COUNT_HEADINGS | words.FAILURE_COUNT_HEADINGS)
            if _holds_numbers(matcher, p)
        ],
    )
    take("reason", _headed(matcher, {*words.MODE_HEADINGS, *SPELLINGS["reason"]}))
    take("part_number", [*matcher.match(["part_number"]).values()])
    is_told = is_stated or not matcher.stated.keys().isdisjoint(AGE_COLUMNS)
    if not is_told and (_has_a_calendar(matcher, positions) or not _tells_of_failures(matcher, positions)):
        return None
    if not _marks_survivors(matcher, positions):
        # Rather than count every row as a failure, the reader asks what such a column means.
        unread = _headed(matcher, words.STATUS_HEADINGS)
        take("failed", [*unread, *(p for p in matcher.unused(positions) if _is_a_flag(matcher, p))])
    if _starts_are_entries(matcher, positions):
        positions["entry"] = positions.pop("age_from")
    if "age_to" in positions and not positions.keys() & {"age", "age_from"} and "age_to" not in matcher.stated:
        positions["age"] = positions.pop("age_to")
    return positions


def life_problem(positions: Mapping[str, int]) -> str | None:
    """Return a message if a life table has no column of ages. Otherwise None."""
    if positions.keys() & {"age", "age_to"}:
        return None
    return (
        "as lives it needs a column of ages, or the two columns age_from and age_to. Name the column with --map "
        "age=HEADING."
    )


def _headed(matcher: HeadingMatcher, headings: Collection[str]) -> list[int]:
    """Return the positions of the columns that have one of these headings and are not empty."""
    return [p for p in matcher.unused({}, headings) if matcher.profile.distinct(p) or not matcher.profile.rows]


def _values(matcher: HeadingMatcher, position: int) -> list[str]:
    """Return a sample of a column's cells with its zeros, which the profile leaves out as missing dates."""
    return [text for text, _ in matcher.profile.pairs(position, position) if text and not is_blank_or_open(text)]


def _holds_numbers(matcher: HeadingMatcher, position: int, share: float = 0.5) -> bool:
    """Tell whether at least this share of a column's cells are numbers."""
    values = _values(matcher, position)
    return sum(map(is_number, values)) >= share * len(values)


def _age_candidates(matcher: HeadingMatcher, column: str) -> list[int]:
    """Return the positions that could be this column of ages, the likeliest first.

    A column with values comes first, and then one whose heading speaks of failure.
    """
    fitting = []
    for position in matcher.unused({}):
        said = age_heading(matcher.headings[position])
        if said and said.column == column and _holds_numbers(matcher, position):
            is_empty = not matcher.profile.distinct(position)
            fitting.append((is_empty, not said.says_failure, position))
    return [position for _, _, position in sorted(fitting)]


def _is_a_flag(matcher: HeadingMatcher, position: int) -> bool:
    """Tell whether a column holds exactly two values, and both mean yes or no."""
    values = {code_of(text) or text.casefold() for text in _values(matcher, position)}
    return len(values) == 2 and values <= YES | NO


def _status_candidates(matcher: HeadingMatcher, positions: Mapping[str, int]) -> list[int]:
    """Return the positions that could be the status column, the likeliest first.

    Status words under any heading come first, and then codes under a heading that says status.
    """
    headed, profile = _headed(matcher, words.STATUS_HEADINGS), matcher.profile

    def is_worded(position: int) -> bool:
        if position in headed:
            return profile.share(position, status_of) > 0.5
        # A revision C, or a size S, is no status.
        found = {status_of(text) for text in profile.values(position)}
        return profile.share(position, status_of) >= NEARLY_ALL and {words.Status.FAILED, words.Status.WORKING} <= found

    def is_coded(position: int) -> bool:
        values = _values(matcher, position)
        return 2 * sum(bool(code_of(text)) or text.casefold() in YES | NO for text in values) >= len(values)

    worded = sorted(filter(is_worded, matcher.unused(positions)), key=lambda position: position not in headed)
    flags = [p for p in _headed(matcher, words.FAILURE_COUNT_HEADINGS) if _is_a_flag(matcher, p)]
    return [*worded, *flags, *filter(is_coded, headed)]


def _marks_survivors(matcher: HeadingMatcher, positions: Mapping[str, int]) -> bool:
    """Tell whether a status column, an open end or a mode marks some units as not failed."""
    modes = matcher.profile.values(positions["reason"]) if "reason" in positions else []
    has_open_ends = {"age_from", "age_to"} <= positions.keys() and any(
        is_blank_or_open(end) and not is_blank_or_open(start)
        for start, end in matcher.profile.pairs(positions["age_from"], positions["age_to"])
    )
    return "failed" in positions or has_open_ends or any(normalised(text) in words.SURVIVOR_WORDS for text in modes)


def _has_a_calendar(matcher: HeadingMatcher, positions: Mapping[str, int]) -> bool:
    """Tell whether the sheet has dates in its headings or in a column, which a life table has not."""
    if month_headings(matcher.headings) or set(matcher.match(_DATE_COLUMNS).values()) - set(positions.values()):
        return True

    def holds_dates(position: int) -> bool:
        if not matcher.profile.holds_dates(position):
            return False
        if not _holds_numbers(matcher, position, NEARLY_ALL):
            return True
        # 41,000 is a day to a spreadsheet, but it may as well be kilometres or a serial number.
        heading = matcher.headings[position]
        said = age_heading(heading)
        is_bare_end = said is not None and said.column != "age" and not said.unit and "age" not in heading.casefold()
        return is_bare_end or bool(re.search(r"(?i)date|datum|fecha", heading))

    return any(map(holds_dates, matcher.unused({})))


def _tells_of_failures(matcher: HeadingMatcher, positions: Mapping[str, int]) -> bool:
    """Tell whether a sheet's column of ages is about failures.

    Many tables have a column of hours. With no status, nothing may suggest that it is another kind of table.
    """
    if _marks_survivors(matcher, positions):
        return True
    ages = [matcher.headings[positions[name]] for name in AGE_COLUMNS if name in positions]
    if {"agefrom", "ageto"} <= set(map(normalised, ages)):
        return True
    says_failure = "reason" in positions or any(said and said.says_failure for said in map(age_heading, ages))
    if says_failure and not ("part_number" in positions and matcher.match(_OF_LISTS)):
        return True
    harmless = matcher.unused({}, words.ROW_NAME_HEADINGS | words.STATUS_HEADINGS | words.SURVIVOR_COUNT_HEADINGS)
    harmless += unit_columns(matcher.headings, positions, matcher.unused(positions), matcher.profile).values()
    others = [p for p in matcher.unused(positions) if matcher.headings[p] and p not in harmless]
    return not others and "part_number" not in positions


def _starts_are_entries(matcher: HeadingMatcher, positions: Mapping[str, int]) -> bool:
    """Tell whether a column headed Start is the age at which watching began, and not the last inspection.

    It is where a status stands beside it and it comes before the end in every row, the survivors' too.
    """
    end = positions.get("age", positions.get("age_to"))
    if (
        end is None
        or "entry" in positions
        or "age_from" in matcher.stated
        or not {"age_from", "failed"} <= positions.keys()
    ):
        return False
    said, pairs = (
        age_heading(matcher.headings[positions["age_from"]]),
        matcher.profile.pairs(positions["age_from"], end),
    )
    return bool(said and said.may_be_entry) and not any(
        is_blank_or_open(a) or is_blank_or_open(b) or a == b for a, b in pairs
    )
