"""Dates as people and programs write them: every day that one text could stand for."""

import datetime as dt
import enum
import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.intake.sheet import DAY_ZERO
from fieldrel.intake.values.month_names import is_weekday, month_named

EARLIEST = dt.date(1800, 1, 1)
_UNIX_ZERO = dt.date(1970, 1, 1)
# What programs write for no date. The last three are also real days, among others as old.
_NEVER = {dt.date(1899, 12, 30), dt.date(1899, 12, 31), dt.date(2079, 6, 6), dt.date(2099, 12, 31)}
ZERO_DAYS = (dt.date(1900, 1, 1), dt.date(1904, 1, 1), _UNIX_ZERO)
_NO_DATE = re.compile(
    r"[0\s./:-]+|12:00:00 ?AM|1900\W0?1\W0?0|(0?0\W(0?1|jan)|0?1\W0?0)\W(19)?00|0001\W?01\W?01|0?1\W0?1\W0001"
    r"|9{6,8}|9999\W?(12\W?31|99\W?99)|99\W99\W(99){1,2}|2958465|-?infinity|\((blank|leer|vide|en blanco|vuoto|leeg)\)",
    re.IGNORECASE,
)

_BEFORE = r"(,?[\s\pZ]+((at|um|à|a las|alle|ore|om|às|kl\.?|klo|godz\.|[-–@]) )?|T)"
_HALF = r"((上午|下午|午前|午後|오전|오후|[AP]M) ?)?"
_CLOCK = r"\d{1,2}:\d\d(:\d\d([.,:]\d+)?)?"
_AFTER = r"\D*([+-]\d{1,2}(:?\d\d)?)?\D*$"  # AM, Uhr, a time zone
_TIMES = (
    (rf"(?i){_BEFORE}{_HALF}{_CLOCK}{_AFTER}", ""),
    (rf"(?i) {_CLOCK}( [A-Z]+)?( ?[+-][\d:]+)? (\d{{4}})$", r" \5"),  # Mon Jan 15 10:00:00 CET 2024
    (rf"(?i)^{_CLOCK}( ?[AP]M)?,? +(\S.*\d)$", r"\4"),
    (rf"(?i)(\d\d\.?){_BEFORE}\d{{1,2}}(\.\d\d(\.\d\d([.,]\d+)?)?| ?h ?(\d\d)?| ?[AP]\.?M| Uhr){_AFTER}", r"\1"),
    (rf"(日|일) ?{_HALF}\d{{1,2}}[時时시:].*$", r"\1"),
    (r"(\d)([T _]\d{6}(\.\d+)?(Z|[+-]\d{4})?|[:_-]\d\d:\d\d:\d\d(\.\d+)?|-\d\d\.\d\d\.\d\d\.\d+)$", r"\1"),
)
_FILLERS = re.compile(
    r"(?<=\d)(st|nd|rd|th|er|o|z)\b|(?<!\w)(of|the|de|del|den|le|el|utc|feira|roku|года)(?!\w)"
    r"|(?<=\d{4}) ?[r\u0433\u0440]\.?$"
    r"|[年月日년월일]|(?<=\d)M(?=\d)",
    re.IGNORECASE,
)
_WEEK = r"(?:[CK]?W|wk|week)[ .]?"


class Form(enum.Enum):
    """A way to read a text, with how a message words it."""

    PLAIN = "a date"
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"
    YEAR_FIRST = "year-first"
    DAY_NUMBER = "a spreadsheet's day number"
    JULIAN = "a year and a day of the year"
    MONTH = "a month"
    WEEK = "a week"


class DateReadings(NamedTuple):
    """The day that one text stands for in each form that it allows.

    Texts of one `style` in one column are all read in one form. Those with no style allow only one.
    """

    style: str
    dates: Mapping[Form, dt.date]


_NOTHING = DateReadings("", {})


class UndecidedError(Exception):
    """The file does not say how to read a value; `example` is one that could be read two ways."""

    def __init__(self, example: str, advice: str, option: str) -> None:
        super().__init__(advice)
        self.example, self.advice, self.option = example, advice, option


def without_time(texts: pa.Array) -> pa.Array:
    """Remove the time of day from each text. A timestamp counts on the day that it states, whatever its zone."""
    days = pc.replace_substring_regex(texts, *_TIMES[0]).dictionary_encode()
    words = days.dictionary
    if (pc.max(pc.binary_length(words)).as_py() or 0) > len("2024-03-05"):
        for pattern, kept in _TIMES[1:]:
            words = pc.replace_substring_regex(words, pattern, kept)
    return words.take(days.indices)


@lru_cache(maxsize=100_000)
def means_no_date(text: str) -> bool:
    """Tell whether a text is what a program writes for no date, such as 0, 1753-01-01 or 31.12.9999."""
    if _NO_DATE.fullmatch(text):
        return True
    return any(
        date in _NEVER
        or (date < EARLIEST and date.year in (1, 100, 1000, 1601, 1753) and (date.month, date.day) == (1, 1))
        or date.year == 9999
        or (date.year > 2100 and (date.month, date.day) == (12, 31))
        for form, date in read_date(text).dates.items()
        if form is not Form.DAY_NUMBER
    )


@lru_cache(maxsize=100_000)
def read_date(text: str) -> DateReadings:
    """Return every day that a text could stand for, by the form that gives it."""
    if len(text) > 50:
        return _NOTHING
    text = unicodedata.normalize("NFKC", text)
    if digits := re.fullmatch(r"([0-9]{5})[.,][0-9]+|([0-9]{5,14})(?:[.,]0+)?", text):
        return _from_digits(digits[1] or digits[2])
    if moment := re.fullmatch(r"\\?/Date\((-?[0-9]{1,15})(?:([+-])([0-9]{2})([0-9]{2}))?\)\\?/", text):
        return _from_json_date(*moment.groups("0"))
    if week := re.fullmatch(rf"([0-9]{{4}})[ /-]?{_WEEK}([0-9]{{1,2}})(?:-?([1-7]))?", text, re.IGNORECASE):
        return _reading("", {Form.PLAIN if week[3] else Form.WEEK: _in_week(week[1], week[2], week[3] or "1")})
    if week := re.fullmatch(rf"{_WEEK}([0-9]{{1,2}})[ ./-]+([0-9]{{4}})", text, re.IGNORECASE):
        return _reading("", {Form.WEEK: _in_week(week[2], week[1])})
    text = _FILLERS.sub(" ", text)
    if re.search(r"[^\w\s./,'’–-]", text):
        return _NOTHING
    tokens = re.findall(r"[0-9]+|[^\W\d_]+", text)
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal()]
    if not 0 < len(numbers) <= 3:
        return _NOTHING
    if len(tokens) == 4 and not tokens[0].isdecimal() and is_weekday(tokens[0]):
        tokens, words = tokens[1:], words[1:]
    if not words:
        return _from_numbers(numbers, next((mark for mark in "/.-" if mark in text), " "))
    month = month_named(words[0]) if len(words) == 1 and len(numbers) < 3 else None
    return _with_month(numbers, str(month), name_is_first=tokens[0] == words[0]) if month else _NOTHING


def _from_digits(text: str) -> DateReadings:
    """Read bare digits as a day number, a Julian date, a date with no separators or a Unix time."""
    if len(text) == 5:
        number = DAY_ZERO + dt.timedelta(days=int(text))
        return _reading("5 digits", {Form.DAY_NUMBER: number, Form.JULIAN: _in_year(_year(text[:2]), text[2:])})
    if len(text) == 6:
        a, b, c = text[:2], text[2:4], text[4:]
        dates = {Form.DAY_FIRST: _date(c, b, a), Form.MONTH_FIRST: _date(c, a, b), Form.YEAR_FIRST: _date(a, b, c)}
        if text[0] in "01":  # centuries since 1900
            dates[Form.JULIAN] = _in_year(1900 + int(text[:3]), text[3:])
        if a in ("19", "20"):
            dates |= {Form.MONTH: _date(a + b, c, "1"), Form.WEEK: _in_week(a + b, c)}
        return _reading("6 digits", dates)
    starts_with_year = text[:2] in ("18", "19", "20") or text[:4] in ("1753", "2999", "4712")
    date = None
    if len(text) == 7 and text[:2] in ("19", "20"):
        date = _in_year(int(text[:4]), text[4:])
    elif len(text) == 7 and text[0] in "01":
        date = _date(str(1900 + int(text[:3])), text[3:5], text[5:])
    elif len(text) in (8, 12, 14) and starts_with_year:
        date = _date(text[:4], text[4:6], text[6:8])
    elif len(text) in (10, 13) and "10" <= text[:2] < "19":  # seconds or milliseconds
        date = _UNIX_ZERO + dt.timedelta(days=int(text[:10]) // 86_400)
    if date is None and len(text) in (7, 8) and text[-4:-2] in ("19", "20"):
        return _from_numbers([text[:-6], text[-6:-4], text[-4:]], "8 digits")
    return _reading("", {Form.PLAIN: date})


def _from_json_date(milliseconds: str, sign: str, hours: str, minutes: str) -> DateReadings:
    """Read OData's and .NET's /Date(...)/: a Unix time, and perhaps the zone in which it has its day."""
    offset = dt.timedelta(hours=int(sign + hours), minutes=int(sign + minutes))
    try:
        return _reading("", {Form.PLAIN: _UNIX_ZERO + (dt.timedelta(milliseconds=int(milliseconds)) + offset)})
    except OverflowError:
        return _NOTHING


def _from_numbers(numbers: list[str], style: str) -> DateReadings:
    """Read two or three numbers with separators between them as a day, a month or a week."""
    match numbers:
        case [year, month, day] if len(year) == 4:
            return _reading("", {Form.PLAIN: _date(year, month, day)})
        case [a, b, c]:
            year_first = _date(a, b, c) if len(a) == 2 else None
            dates = {Form.DAY_FIRST: _date(c, b, a), Form.MONTH_FIRST: _date(c, a, b), Form.YEAR_FIRST: year_first}
            return _reading(style, dates)
        case [year, day] if len(year) == 4 and len(day) == 3 and style != ".":  # SAP's 2024.003 is a period
            return _reading("", {Form.PLAIN: _in_year(int(year), day)})
        case [a, b]:
            year, period = (a, b) if len(a) == 4 else (b, a)
            if len(year) == 4 and len(period) <= 2:
                return _reading("period", {Form.MONTH: _date(year, period, "1"), Form.WEEK: _in_week(year, period)})
    return _NOTHING


def _with_month(numbers: list[str], month: str, *, name_is_first: bool) -> DateReadings:
    """Read the one or two numbers beside a month's name as its day and year."""
    match numbers:
        case [year, day] if len(year) == 4:
            return _reading("", {Form.PLAIN: _date(year, month, day)})
        case [a, b] if len(a) == len(b) == 2 and not name_is_first:
            return _reading("named", {Form.DAY_FIRST: _date(b, month, a), Form.YEAR_FIRST: _date(a, month, b)})
        case [day, year]:
            return _reading("", {Form.PLAIN: _date(year, month, day)})
        case [year] if name_is_first or len(year) == 4:  # 24-Mar is a day with no year
            return _reading("", {Form.MONTH: _date(year, month, "1")})
    return _NOTHING


def _reading(style: str, dates: Mapping[Form, dt.date | None]) -> DateReadings:
    """Return the readings of a text, without the forms that give no date."""
    return DateReadings(style, {form: date for form, date in dates.items() if date})


def _year(text: str) -> int:
    """Return the full year for two or four digits. Two digits are a year from 1969 to 2068."""
    if len(text) == 4:
        return int(text)
    return int(text) + (2000 if int(text) < 69 else 1900)


def _date(year: str, month: str, day: str) -> dt.date | None:
    """Return the date with this year, month and day, or None if there is none."""
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    try:
        return dt.date(_year(year), int(month), int(day))
    except ValueError:
        return None


def _in_year(year: int, day: str) -> dt.date | None:
    """Return the date of a year's numbered day, or None if there is none."""
    if not EARLIEST.year <= year < 2100:
        return None
    date = dt.date(year, 1, 1) + dt.timedelta(days=int(day) - 1)
    return date if date.year == year else None


def _in_week(year: str, week: str, day: str = "1") -> dt.date | None:
    """Return the date of a day in an ISO week, by default its Monday, or None if there is none."""
    try:
        return dt.date.fromisocalendar(int(year), int(week), int(day))
    except ValueError:
        return None
