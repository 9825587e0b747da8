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
    return (date - _EPOCH).days


def date_of(day: float) -> dt.date:
    return _EPOCH + dt.timedelta(days=int(day // 1))


def months_of(days: ArrayLike) -> Ints:
    whole = np.floor(days).astype(np.int64)
    if whole.size == 0:
        return whole
    # A look-up over the span of days is several times as fast as converting each one.
    first = int(whole.min()) // _DAYS_IN_A_BLOCK * _DAYS_IN_A_BLOCK
    return _months_of_blocks(first, (int(whole.max()) - first) // _DAYS_IN_A_BLOCK + 1)[whole - first]


@functools.lru_cache(maxsize=32)
def _months_of_blocks(first_day: int, blocks: int) -> Ints:
    days = np.arange(first_day, first_day + blocks * _DAYS_IN_A_BLOCK)
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def month_of(day: float) -> int:
    date = date_of(day)
    return (date.year - 1970) * 12 + date.month - 1


def first_days(months: ArrayLike) -> Ints:
    return np.asarray(months, dtype=np.int64).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


@functools.lru_cache(maxsize=4096)
def last_day(month: int) -> int:
    return int(first_days(month + 1)) - 1


def parse_month(text: str) -> int:
    match = re.fullmatch(r"((?:18|19|20)\d\d)-(0?[1-9]|1[0-2])", text.strip())
    if not match:
        raise ValueError(f"'{text}' is not a month; write it as YYYY-MM, such as 2024-03")
    return (int(match[1]) - 1970) * 12 + int(match[2]) - 1


def month_key(month: int) -> str:
    """The month as tables and links write it: 2024-03."""
    return f"{1970 + month // 12}-{month % 12 + 1:02d}"


def month_keys(months: ArrayLike) -> list[str]:
    return np.asarray(months, dtype=np.int64).astype("datetime64[M]").astype(str).tolist()


def month_name(month: int) -> str:
    """The month as sentences write it: March 2024."""
    return f"{calendar.month_name[month % 12 + 1]} {1970 + month // 12}"


def short_month_name(month: int) -> str:
    return key_name(month_key(month))


@functools.lru_cache(maxsize=4096)
def key_name(key: str) -> str:
    """2024-03 as Mar 2024."""
    return f"{calendar.month_abbr[int(key[-2:])]} {key[:-3]}"


def parse_through(text: str | None) -> dt.date | None:
    try:
        date = dt.date.fromisoformat(text.strip()) if text else None
    except ValueError:
        raise UserError(f"The data-through date must be written YYYY-MM-DD, not '{text}'.") from None
    if date and not _EPOCH < date <= dt.date.today():
        raise UserError(f"The data-through date {date} is {'in the future' if date > _EPOCH else 'too early'}.")
    return date


def utc_now() -> dt.datetime:
    return dt.datetime.now(dt.UTC).replace(tzinfo=None, microsecond=0)
