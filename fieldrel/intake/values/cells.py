"""Turns a column of text into values, and says of each bad cell what is wrong with it."""

import datetime as dt
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.intake.kinds import COLUMN_TYPES
from fieldrel.intake.limits import MAX_KEY_LENGTH
from fieldrel.intake.synonyms import (
    FAILED,
    NO,
    NO_DATE,
    NO_SERIAL,
    NO_VALUE,
    NULLS,
    SURVIVED,
    VOCABULARIES,
    YES,
    normalised,
)
from fieldrel.intake.values.date_text import EARLIEST, read_date, without_time
from fieldrel.intake.values.number_text import read_number
from fieldrel.records import COUNT, DATE, FLAG, NUMBER
from fieldrel.wording import listed

_SPACES = " \t\r\n\u00a0\u2007\u202f\u3000\u200b\u200e\u200f\ufeff"
_ROUNDED_BY_EXCEL = r"^\d([.,]\d+)?[eE]\+\d\d$"
_KEYS = ("serial_number", "part_number", "site_id", "parent_serial")
_MOST = {"hours_per_day": 24, "prior_hours": 500_000, "warranty_months": 1200}
_ABOVE_ZERO = ("goal_mtbpr_hours", "hours_per_day", "predicted_fit", "sockets")


@dataclass(frozen=True)
class Conventions:
    """How one file writes its values."""

    day_first: bool
    decimal_comma: bool | None
    actions: Mapping[str, str]
    f_means_failed: bool  # as in a column of F and S, unlike one of T and F
    today: dt.date


class BadCellError(ValueError):
    pass


def tidy(texts: pa.Array) -> pa.Array:
    """Trimmed, and null where blank."""
    texts = pc.utf8_trim(texts, _SPACES)
    data = texts.buffers()[2]
    content = data.to_pybytes() if data else b""
    if b"\0" in content:
        texts = pc.replace_substring(texts, "\0", "")
    if "\u00a0".encode() in content:  # or "Pump 7" could be two parts that look the same
        texts = pc.replace_substring(texts, "\u00a0", " ")
    # Two ways to make a spreadsheet keep text as it is: ="00123", and an apostrophe in front.
    if b'="' in content:
        texts = pc.replace_substring_regex(texts, r'^="(.*)"$', r"\1")
    if b"'" in content:
        texts = pc.replace_substring_regex(texts, r"^'([=+@-].*|\d+)$", r"\1")
    blank = pc.is_in(texts, pa.array(NULLS))
    return pc.if_else(blank, None, texts) if blank.true_count else texts


def distinct(texts: pa.Array, column: str) -> list[str]:
    values = pc.unique(texts).drop_null()
    return (pc.unique(without_time(values)) if COLUMN_TYPES[column] == DATE else values).to_pylist()


def parse_column(texts: pa.Array, column: str, conventions: Conventions) -> tuple[pa.Array, pa.Array | None]:
    """The values and, if any cell is bad, the cause for each row."""
    kind = COLUMN_TYPES[column]
    readers: dict[pa.DataType, Callable[[str, str, Conventions], Any]]
    readers = {DATE: parse_date, NUMBER: _number, COUNT: _number, FLAG: _flag}
    reader = _word if column in VOCABULARIES else readers.get(kind)
    if reader is None:
        return texts, _key_problems(texts, column) if column in _KEYS else None

    # Each distinct text is read once.
    encoded = texts.dictionary_encode()
    indices, words = encoded.indices, encoded.dictionary
    if kind == DATE:
        days = without_time(words).dictionary_encode()
        indices, words = days.indices.take(indices), days.dictionary
    values: list[Any] = [None] * len(words)
    causes: list[str | None] = [None] * len(words)
    for position, text in enumerate(words.to_pylist()):
        try:
            values[position] = (
                None
                if text.casefold() in NO_VALUE or (kind == DATE and text in NO_DATE)
                else reader(text, column, conventions)
            )
        except BadCellError as error:
            causes[position] = f"'{text[:60]}' {error}"
    return pa.array(values, kind).take(indices), pa.array(causes).take(indices) if any(causes) else None


def parse_date(text: str, _column: str, conventions: Conventions) -> dt.date:
    reading = read_date(text)
    date = reading.taken(conventions.day_first)
    if date is None and (reading.day_first or reading.month_first):
        raise BadCellError(f"is not a {'day' if conventions.day_first else 'month'}-first date")
    if date is None:
        raise BadCellError("is not a date")
    if date > conventions.today:
        raise BadCellError(f"is in the future ({date})" if text != date.isoformat() else "is in the future")
    if date == dt.date(1970, 1, 1):
        raise BadCellError("is what programs write for a missing date")
    if date < EARLIEST:
        raise BadCellError(f"is before {EARLIEST.year}")
    return date


def _number(text: str, column: str, conventions: Conventions) -> float:
    if column.endswith("_hours") and (clock := re.fullmatch(r"([0-9]{1,5}):([0-5][0-9])(:[0-5][0-9])?", text)):
        return int(clock[1]) + int(clock[2]) / 60
    value = read_number(text, bool(conventions.decimal_comma))
    if value is None and conventions.decimal_comma is None:
        value = read_number(text, True)
    if value is None:
        raise BadCellError("is not a number")
    if value < 0 or (value == 0 and column in _ABOVE_ZERO):
        raise BadCellError("must be above zero" if column in _ABOVE_ZERO else "is negative")
    if value > (most := _MOST.get(column, 10**12)):
        raise BadCellError(f"is more than {most:,}")
    if COLUMN_TYPES[column] == COUNT:
        if not value.is_integer():
            raise BadCellError("is not a whole number")
        return int(value)
    return value


def _flag(text: str, column: str, conventions: Conventions) -> bool:
    word = text.casefold().removesuffix(",0")
    if column == "failed":
        if word in FAILED or (word == "f" and conventions.f_means_failed):
            return True
        if word in SURVIVED:
            return False
    if word not in YES | NO:
        raise BadCellError("is neither yes nor no (or 1 and 0, true and false)")
    return word in YES


def _word(text: str, column: str, conventions: Conventions) -> str:
    vocabulary = VOCABULARIES[column]
    stated = conventions.actions.get(normalised(text)) if column == "action" else None
    if meaning := stated or vocabulary.get(normalised(text)):
        return meaning
    if column == "channel":
        return text  # only resellers are treated differently, so any other name can stand
    advice = "; say what it means with --action WORD=ACTION" if column == "action" else ""
    raise BadCellError(f"is not one of {listed(dict.fromkeys(vocabulary.values()), last='or')}{advice}")


def _key_problems(texts: pa.Array, column: str) -> pa.Array | None:
    lengths, data = pc.utf8_length(texts), texts.buffers()[2]
    checks = {f"is longer than {MAX_KEY_LENGTH} characters": pc.greater(lengths, MAX_KEY_LENGTH)}
    if data is not None and b"+" in data.to_pybytes():
        rounded = "a spreadsheet has rounded this to a number such as 1.23E+11; export the column as text"
        checks[rounded] = pc.match_substring_regex(texts, _ROUNDED_BY_EXCEL)
    if column == "serial_number":
        stand_in = "stands for a missing serial number; give each such unit one of its own, or they count as one"
        checks[stand_in] = pc.is_in(pc.ascii_lower(texts), pa.array(NO_SERIAL))
    causes = [pc.if_else(found, cause, None) for cause, found in checks.items() if found.true_count]
    return pc.coalesce(*causes) if causes else None
