"""Dates as people write them, and the evidence in a file for day-first or month-first."""

import datetime as dt
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.intake.synonyms import normalised

EARLIEST = dt.date(1950, 1, 1)  # anything before is a placeholder, such as 1900-01-01
_EXCEL_EPOCH = dt.date(1899, 12, 30)
_TIME = (
    r"(?i)(,? +(at )?|T)\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([AP]\.?M\.?)? ?(Z|UTC|GMT|[A-Z]{2,4}T)?( ?[+-]\d\d(:?\d\d)?)?$"
)
_ORACLE_TIME = r"(?i) \d\d\.\d\d\.\d\d(\.\d+)? ?([AP]M)?$|T\d{6}Z?$|:\d\d:\d\d:\d\d$"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.IGNORECASE)
_MONTH_NAMES = (
    "january januar janvier enero ene",
    "february februar fevrier febrero",
    "march marz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august aout agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
)


class Reading(NamedTuple):
    """The two are the same wherever the text leaves no doubt."""

    day_first: dt.date | None
    month_first: dt.date | None
    year_first: dt.date | None = None  # of three two-digit numbers
    month_only: bool = False

    def taken(self, day_first: bool) -> dt.date | None:
        return self.day_first if day_first else self.month_first


def without_time(texts: pa.Array) -> pa.Array:
    """A timestamp counts on the day that it states, whatever its time zone."""
    for pattern in (_TIME, _ORACLE_TIME):
        texts = pc.replace_substring_regex(texts, pattern, "")
    return texts


@lru_cache(maxsize=100_000)
def read_date(text: str) -> Reading:
    if len(text) > 40:
        return Reading(None, None)
    text = unicodedata.normalize("NFKC", text)
    if excel := re.fullmatch(r"([0-9]{5})([.,][0-9]+)?", text):
        return _certain(_EXCEL_EPOCH + dt.timedelta(days=int(excel[1])))
    if compact := re.fullmatch(r"((?:19|20)[0-9]{2})([0-9]{2})([0-9]{2})?([0-9]{6})?", text):
        return _certain(_date(compact[1], compact[2], compact[3] or "1"), month_only=not compact[3])
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b|[年月日]|(?<=\d)M(?=\d)", " ", _WEEKDAY.sub("", text), flags=re.I)
    if re.search(r"[^\w\s./,'’–-]", text):
        return Reading(None, None)
    tokens = re.findall(r"[0-9]+|[^\W\d_]+", text)
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal()]
    if not words:
        return _from_numbers(numbers)
    return _with_month_name(numbers, words[0], tokens[0] == words[0]) if len(words) == 1 else Reading(None, None)


def _from_numbers(numbers: list[str]) -> Reading:
    match numbers:
        case [year, month, day] if len(year) == 4:
            return _certain(_date(year, month, day))
        case [a, b, year]:
            year_first = _date(a, b, year) if len(a) == len(year) == 2 else None
            return Reading(_date(year, b, a), _date(year, a, b), year_first)
        case [year, month] if len(year) == 4:
            return _certain(_date(year, month, "1"), month_only=True)
        case [month, year] if len(year) == 4:
            return _certain(_date(year, month, "1"), month_only=True)
    return Reading(None, None)


def _with_month_name(numbers: list[str], word: str, name_is_first: bool) -> Reading:
    word = normalised(word)
    months = [str(n) for n, names in enumerate(_MONTH_NAMES, 1) if any(x.startswith(word) for x in names.split())]
    if len(word) < 3 or len(months) != 1:
        return Reading(None, None)
    match numbers:
        case [year, day] if len(year) == 4:
            return _certain(_date(year, months[0], day))
        case [day, year]:
            return _certain(_date(year, months[0], day))
        case [year] if name_is_first or len(year) == 4:  # 24-Mar is a day with no year
            return _certain(_date(year, months[0], "1"), month_only=True)
    return Reading(None, None)


def _certain(date: dt.date | None, *, month_only: bool = False) -> Reading:
    return Reading(date, date, month_only=month_only)


def _date(year: str, month: str, day: str) -> dt.date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return dt.date(century + int(year), int(month), int(day))
    except ValueError:
        return None


class UndecidedError(Exception):
    """The file does not say how to read a value; `example` is one that could be read two ways."""

    def __init__(self, example: str, advice: str, option: str) -> None:
        super().__init__(advice)
        self.example, self.advice, self.option = example, advice, option


@dataclass
class DateEvidence:
    readings: dict[str, Reading] = field(default_factory=dict)

    def add(self, texts: Iterable[str]) -> None:
        self.readings |= {text: reading for text in texts if any(reading := read_date(text))}

    @property
    def has_bare_months(self) -> bool:
        return any(reading.month_only for reading in self.readings.values())

    @property
    def seem_half_converted(self) -> bool:
        """Opening a day-first file in a month-first spreadsheet converts just the dates that it can misread."""
        converted = [each.day_first for text, each in self.readings.items() if each.day_first and text[4:5] == "-"]
        as_text = [each for text, each in self.readings.items() if text[4:5] != "-"]
        only_one_way = all(not (each.day_first and each.month_first) for each in as_text)
        return len(converted) > 1 and len(as_text) > 1 and only_one_way and max(date.day for date in converted) <= 12

    def day_first(self, usual: bool | None = None) -> bool:
        only_day = [text for text, each in self.readings.items() if each.day_first and not each.month_first]
        only_month = [text for text, each in self.readings.items() if each.month_first and not each.day_first]
        either = [text for text, each in self.readings.items() if each.day_first != each.month_first]
        either = [text for text in either if self.readings[text].day_first and self.readings[text].month_first]
        flags = "Give --day-first or --month-first."
        self._check_not_year_first()
        if only_day and only_month:
            advice = f"can only be month-first, but '{only_day[0]}' can only be day-first."
            raise UndecidedError(only_month[0], f"{advice} {flags} The others are then set aside.", "day_first")
        if either and not (only_day or only_month):
            if usual is not None:
                return usual
            advice = "could be day-first or month-first, and no date in the file decides it."
            raise UndecidedError(either[0], f"{advice} {flags}", "day_first")
        return not only_month

    def _check_not_year_first(self) -> None:
        """24-03-05 reads well as 24 March 2005; only the spread of the dates gives it away."""
        short = {text: each for text, each in self.readings.items() if each.day_first != each.month_first}
        as_years = [each.year_first for each in short.values() if each.year_first]
        if len(as_years) < max(len(short), 3) or max(as_years) > dt.date.today():
            return
        as_days = [date for each in short.values() if (date := each.day_first or each.month_first)]
        if 2 * (max(as_years) - min(as_years)) < max(as_days) - min(as_days):
            advice = "seems to start with the year. Write years with four digits. If it ends with the year, give"
            raise UndecidedError(next(iter(short)), f"{advice} --day-first or --month-first.", "day_first")
