"""The names of months and weekdays in the main European languages."""

import functools
from collections import defaultdict
from typing import Literal

from babel.dates import get_day_names, get_month_names

from fieldrel.intake.synonyms import normalised

# Not Croatian, whose listopad and lipanj are other months than in Polish and Czech.
_LANGUAGES = "en de de_AT fr es it nl pt ca sv da nb fi pl cs sk sl hu ro bg el tr ru uk"
_WIDTHS: tuple[Literal["wide", "abbreviated"], ...] = ("wide", "abbreviated")
_CONTEXTS: tuple[Literal["format", "stand-alone"], ...] = ("format", "stand-alone")


@functools.cache
def _months(languages: str) -> dict[str, set[int]]:
    """Map each month's name and abbreviation in these languages to the numbers that it can mean."""
    months = defaultdict(set, mrz={3})  # as Windows and SAP shorten März
    for language in languages.split():
        for names in (get_month_names(width, context, language) for width in _WIDTHS for context in _CONTEXTS):
            for number, name in names.items():
                months[normalised(name)].add(number)
    return months


@functools.lru_cache(maxsize=1000)
def month_named(word: str) -> int | None:
    """Return the number of the month that a word names, or begins and no other does. Otherwise None."""
    word = normalised(word)
    if len(word) < 3:
        return None
    found = _months("en").get(word) or _months(_LANGUAGES).get(word)  # English files need not load the others
    if not found:
        found = {month for name, months in _months(_LANGUAGES).items() if name.startswith(word) for month in months}
    return min(found) if len(found) == 1 else None


@functools.lru_cache(maxsize=1000)
def is_weekday(word: str) -> bool:
    """Tell whether a word is a weekday's name, or the beginning of one."""
    names = (name for language in _LANGUAGES.split() for name in get_day_names("wide", locale=language).values())
    return len(word) > 1 and any(normalised(name).startswith(normalised(word)) for name in names)
