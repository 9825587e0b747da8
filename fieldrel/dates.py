"""Days and months as integers counted from January 1970, so that they work in arrays."""

import calendar
import datetime as dt
import functools
import re

import numpy as np
from numpy.typing import ArrayLike

from fieldrel.arrays import Ints
from fieldrel.errors import UserError

HOURS_PER_YEAR = 8760
DAYS_PER_MONTH = 365 / 12
_EPOCH = dt.date(1970, 1, 1)
_DAYS_IN_A_BLOCK = 4096


def day_number(date: dt.date) -> int:
    """Return a date as the number of days since 1 January 1970."""
    return (date - _EPOCH).days


def date_of(day: float) -> dt.date:
    """Return the date of a day number, dropping any fraction of a day."""
    return _EPOCH + dt.timedelta(days=int(day // 1))


def months_of(days: ArrayLike) -> Ints:
    """Return the month number of each of these day numbers."""
    whole = np.floor(days).astype(np.int64)
    if whole.size == 0:
        return whole
    # A look-up over the span of days is several times as fast as converting each one.
    first = int(whole.min()) // _DAYS_IN_A_BLOCK * _DAYS_IN_A_BLOCK
    return _months_of_blocks(first, (int(whole.max()) - first) // _DAYS_IN_A_BLOCK + 1)[whole - first]


@functools.lru_cache(maxsize=32)
def _months_of_blocks(first_day: int, blocks: int) -> Ints:
    """Return a lookup table of the month number of each day, for so many blocks of days from a first day."""
    days = np.arange(first_day, first_day + blocks * _DAYS_IN_A_BLOCK)
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def month_of(day: float) -> int:
    """Return the month number of one day number."""
    date = date_of(day)
    return (date.year - 1970) * 12 + date.month - 1


def first_days(months: ArrayLike) -> Ints:
    """Return the day number of the first day of each of these months."""
    return np.asarray(months, dtype=np.int64).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


@functools.lru_cache(maxsize=4096)
def last_day(month: int) -> int:
    """Return the day number of a month's last day."""
    return int(first_days(month + 1)) - 1


def parse_month(text: str) -> int:
    """Return the month number of a text such as "2024-03", or raise `ValueError`."""
    match = re.fullmatch(r"((?:18|19|20)\d\d)-(0?[1-9]|1[0-2])", text.strip())
    if not match:
        raise ValueError(f"'{text}' is not a month; write it as YYYY-MM, such as 2024-03")
    return (int(match[1]) - 1970) * 12 + int(match[2]) - 1


def month_key(month: int) -> str:
    """Return a month number as tables and links write it, such as "2024-03"."""
    return f"{1970 + month // 12}-{month % 12 + 1:02d}"


def month_keys(months: ArrayLike) -> list[str]:
    """Return month numbers as tables and links write them, such as "2024-03"."""
    return np.asarray(months, dtype=np.int64).astype("datetime64[M]").astype(str).tolist()


def month_name(month: int) -> str:
    """Return a month number as sentences write it, such as "March 2024"."""
    return f"{calendar.month_name[month % 12 + 1]} {1970 + month // 12}"


def short_month_name(month: int) -> str:
    """Return a month number as a short label, such as "Mar 2024"."""
    return key_name(month_key(month))


@functools.lru_cache(maxsize=4096)
def key_name(key: str) -> str:
    """Turn a month that is written as "2024-03" into "Mar 2024"."""
    return f"{calendar.month_abbr[int(key[-2:])]} {key[:-3]}"


def parse_through(text: str | None) -> dt.date | None:
    """Parse a typed data-through date, which must not be in the future. A blank gives None."""
    try:
        date = dt.date.fromisoformat(text.strip()) if text else None
    except ValueError:
        raise UserError(f"The data-through date must be written YYYY-MM-DD, not '{text}'.") from None
    if date and not _EPOCH < date <= dt.date.today():
        raise UserError(f"The data-through date {date} is {'in the future' if date > _EPOCH else 'too early'}.")
    return date


def utc_now() -> dt.datetime:
    """Return the current time in UTC, to the second and with no time zone attached."""
    return dt.datetime.now(dt.UTC).replace(tzinfo=None, microsecond=0)
