"""Numbers and lists as sentences write them."""

import math
from collections.abc import Iterable, Sequence

from fieldrel.dates import month_name


def counted(number: float, noun: str, plural: str | None = None) -> str:
    """Return a rounded number with its noun in the singular or plural, such as "1,200 units"."""
    whole = round(number)
    return f"{whole:,} {noun if whole == 1 else plural or noun + 's'}"


def figure(value: float, digits: int = 2) -> str:
    """Format a number with at least `digits` significant digits and thousands separators, and no exponent."""
    if value == 0 or not math.isfinite(value):
        return "0" if value == 0 else "n/a"
    decimals = min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 8)
    return f"{value:,.{decimals}f}"


def rounded(value: float, digits: int = 3) -> str:
    """Format a number rounded to `digits` significant digits, for large estimates such as hours."""
    return figure(float(f"{value:.{digits}g}"), digits)


def percent(fraction: float, digits: int = 2) -> str:
    """Format a fraction as a percentage with at least `digits` significant digits."""
    return f"{figure(100 * fraction, digits)}%"


def _named(count: int, most: int) -> int:
    """Return how many of `count` items a list names before it says "and so many more"."""
    return most if count > most + 1 else count  # "and 1 more" is no shorter than the name


def listed(items: Iterable[str], *, most: int = 99, last: str = "and") -> str:
    """Join items as "a, b and c". A list that is well over `most` long ends in "and 4 more"."""
    names = list(items)
    if _named(len(names), most) < len(names):
        names = [*names[:most], f"{len(names) - most:,} more"]
    if len(names) < 2:
        return "".join(names)
    return f"{', '.join(names[:-1])} {last} {names[-1]}"


def listed_months(ranked: Sequence[int], most: int) -> str:
    """Name the first few of these ranked months in the order of the calendar, and count the others."""
    named = _named(len(ranked), most)
    return listed(map(month_name, [*sorted(ranked[:named]), *ranked[named:]]), most=most)
