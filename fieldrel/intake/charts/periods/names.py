"""The words for periods other than months: 2024-Q1, FY24, Week 3 or Ship Quarter."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import NamedTuple

from fieldrel.dates import day_number
from fieldrel.intake.charts.periods.frame import WEEKS
from fieldrel.intake.values.date_text import Form, read_date

# By their length in months.
UNIT_WORDS = {
    1: "months?|monat|mois|mes|mis|mos|mon|mo|m",
    WEEKS: "weeks?|woche|semaine|wks?|wis|w",
    3: "quarters?|quartal|trimestre|qtrs?|qis|q",
    6: "half[ -]?years?|half|h",
    12: "years?|jahr|yrs?|yis|y",
}
_YEAR = r"(?P<basis>fy|cy)? ?['’]?(?P<year>(19|20)?\d\d)(?P<next>[/-](20)?\d\d)?"
_PART = rf"(?:(?P<quarter>{UNIT_WORDS[3]})|{UNIT_WORDS[6]})"
_NAMES = (
    rf"{_YEAR}[ ./_-]*{_PART} ?0?(?P<number>[1-4])",
    rf"{_PART} ?(?P<number>[1-4])[ ,./_-]*{_YEAR}",
    rf"(?P<number>[1-4]){_PART}[ ./_-]*{_YEAR}",
    rf"(?=fy|cy|(19|20)\d\d$){_YEAR}",
)


class NamedPeriod(NamedTuple):
    """A week, quarter, half-year or year, as a label such as 2024-Q1 names it."""

    months: int  # its length
    start: int  # its first month if the year is the calendar's or, of a week, its first day
    is_fiscal: bool = False


def named_period(label: str) -> NamedPeriod | None:
    """Return the period that a label such as 2024-Q1, FY24 or 2024-W05 names, or None if it names none."""
    text = re.sub(r"^(returns?|returned|failures?)( in)?[ _:]+", "", label.casefold())
    if not text[-1:].isdigit() and not text[:1].isdigit():
        return None
    if "w" in text and (monday := read_date(text).dates.get(Form.WEEK)):
        return NamedPeriod(WEEKS, day_number(monday))
    if not (found := next(filter(None, (re.fullmatch(name, text) for name in _NAMES)), None)):
        return None
    parts = found.groupdict()
    months = 12
    if "number" in parts:
        months = 3 if parts["quarter"] else 6
    year = int(found["year"]) if len(found["year"]) == 4 else 2000 + int(found["year"])
    within = (int(parts.get("number", 1)) - 1) * months
    if within >= 12 or not 1970 <= year <= dt.date.today().year + 20:
        return None
    return NamedPeriod(months, (year - 1970) * 12 + within, found["basis"] == "fy" or bool(found["next"]))


def names_other_periods(row: Sequence[str]) -> list[int]:
    """Return the positions of the labels that name weeks, quarters, half-years or years.

    Only the shortest periods count, since longer ones beside them are their totals.
    """
    named = {position: period for position, period in enumerate(map(named_period, row)) if period}
    shortest = min((each.months for each in named.values()), default=None)
    positions = [position for position, each in named.items() if each.months == shortest]
    if shortest != 12:
        return positions
    # They might be counts, or stand over months, unless they follow each other.
    is_a_run = len({named[p].start - 12 * p for p in positions}) == 1 and positions[-1] - positions[0] < len(positions)
    return positions if is_a_run and len(positions) > 1 else []


def unit_named_in(heading: str) -> int | None:
    """Return the length in months of the shortest period that a heading names, such as 3 for Ship Quarter.

    Fiscal Year/Period names none.
    """
    if "period" in heading.casefold():
        return None
    words = re.findall(r"half[ -]?years?|[^\W\d_]+", heading.casefold())
    units = [unit for unit, known in UNIT_WORDS.items() if any(len(w) > 1 and re.fullmatch(known, w) for w in words)]
    return min(units, default=None)


def as_monthly_heading(heading: str) -> str:
    """Reword a heading such as Ship Quarter or Week Ending as it would be in a monthly chart."""

    def monthly_word(found: re.Match[str]) -> str:
        word = found[2].lower()
        if word.endswith("is"):  # WIS, for weeks in service
            return "mis"
        return "months" if word.endswith("s") else "month"

    others = "|".join(words for unit, words in UNIT_WORDS.items() if unit != 1)
    return re.sub(
        rf"(?i)\b(fiscal )?(?=[\w-]{{2}})({others})\b( (end|start|beginn?|commenc)(ing)?\b| of$)?",
        monthly_word,
        heading.replace("_", " "),
    )
