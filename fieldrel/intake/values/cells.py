"""Turns a column of text into values, and says of each bad cell what is wrong with it."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.intake.kinds import COLUMN_TYPES, FUTURE_DATES
from fieldrel.intake.limits import MAX_KEY_LENGTH
from fieldrel.intake.synonyms import (
    FAILED,
    NO,
    NO_VALUE,
    NULLS,
    SURVIVED,
    VOCABULARIES,
    YES,
    normalised,
)
from fieldrel.intake.values.date_evidence import DateRules
from fieldrel.intake.values.date_text import EARLIEST, Form, means_no_date, read_date, without_time
from fieldrel.intake.values.measures import WrongUnitError, cell_phrase, conversion_factor, heading_phrase, scaled
from fieldrel.intake.values.number_text import read_number, split_unit
from fieldrel.intake.values.units import UnitOfMeasure
from fieldrel.records import ACTIONS, COST_COLUMNS, COUNT, DATE, FLAG, NUMBER
from fieldrel.shipment_plan import plan_text, read_plan
from fieldrel.wording import listed

_SPACES = " \t\r\n\u00a0\u2007\u202f\u3000\u200b\u200e\u200f\ufeff"
ROUNDED_BY_EXCEL = r"^\d([.,]\d+)?[eE]\+\d\d$"
_FORMULA_ERRORS = pa.array(["#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", "#ERROR!"])
KEYS = ("serial_number", "part_number", "site_id", "parent_serial")
# The largest value of each column. A larger one is a typo or in another unit.
_MOST = {
    "hours_per_day": 24,
    "prior_hours": 500_000,
    "warranty_months": 1200,
    "service_life_months": 2400,
    "lead_time_months": 120,
    "report_delay_days": 1500,
    "install_delay_days": 3000,
    "quantity": 10**10,
    "usage_spread": 2,
}
_MOST_OF_ANY = 10**12  # for every other column
_MOST_YEARS_AHEAD = 100  # a later date is a placeholder
_CREDITED = ("quantity", "cost", *COST_COLUMNS)  # which may be negative
_ABOVE_ZERO = {
    "goal_mtbpr_hours",
    "goal_percent_a_year",
    "hours_per_day",
    "lead_time_months",
    "predicted_fit",
    "sockets",
    "usage_per_year",
    "usage_spread",
    "warranty_usage",
}


@dataclass(frozen=True)
class Conventions:
    """How one column writes its values: its decimal mark, its dates, its unit and its words."""

    decimal_comma: bool | None
    actions: Mapping[str, str] = field(default_factory=dict)
    f_means_failed: bool = False  # as in a column of F and S, unlike one of T and F
    dates: DateRules = field(default_factory=DateRules)
    today: dt.date = field(default_factory=dt.date.today)
    heading: str = ""  # which may name the unit of the numbers
    units: Mapping[str, Sequence[UnitOfMeasure]] = field(default_factory=dict)  # by column of ages or usage


class BadCellError(ValueError):
    """A cell cannot be read. The message is the cause, worded to follow the cell's text."""

    pass


def tidy(texts: pa.Array) -> pa.Array:
    """Trim the cells, undo a spreadsheet's quoting and hard spaces, and make the blank ones null."""
    texts = pc.utf8_trim(texts, _SPACES)
    data = texts.buffers()[2]
    content = data.to_pybytes() if data else b""
    if b"\0" in content:
        texts = pc.replace_substring(texts, "\0", "")
    if "\u00a0".encode() in content:  # or "Pump 7" could be two parts that look the same
        texts = pc.replace_substring(texts, "\u00a0", " ")
    if b"\xcc" in content:  # an accent apart from its letter, as macOS writes them
        texts = pa.array([text and unicodedata.normalize("NFC", text) for text in texts.to_pylist()], texts.type)
    # Two ways to make a spreadsheet keep text as it is: ="00123", and an apostrophe in front.
    if b'="' in content:
        texts = pc.replace_substring_regex(texts, r'^="(.*)"$', r"\1")
    if b"'" in content:
        texts = pc.replace_substring_regex(texts, r"^'([=+@-].*|\d+)$", r"\1")
    blank = pc.is_in(texts, pa.array(NULLS))
    return pc.if_else(blank, None, texts) if blank.true_count else texts


def distinct(texts: pa.Array, column: str) -> list[str]:
    """Return a column's different texts, without the time of day if they are dates."""
    values = pc.unique(texts).drop_null()
    return (pc.unique(without_time(values)) if COLUMN_TYPES[column] == DATE else values).to_pylist()


def holds_any(texts: pa.Array, *marks: bytes) -> bool:
    """Tell quickly whether any cell may hold one of these marks. It can err only towards yes."""
    data = texts.buffers()[2]
    content = data.to_pybytes() if data else b""
    return any(mark in content for mark in marks)


def parse_column(texts: pa.Array, column: str, conventions: Conventions) -> tuple[pa.Array, pa.Array | None]:
    """Read a column's texts, and return its values with, if any cell is bad, the cause for each row."""
    kind = COLUMN_TYPES[column]
    readers: dict[pa.DataType, Callable[[str, str, Conventions], Any]]
    readers = {DATE: _date, NUMBER: _number, COUNT: _number, FLAG: _flag}
    reader = readers.get(kind)
    if column in VOCABULARIES:
        reader = _word
    elif column == "shipment_plan":
        reader = _plan
    if reader is None:
        return texts, _text_problems(texts, column)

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
            values[position] = None if text.casefold() in NO_VALUE else reader(text, column, conventions)
        except BadCellError as error:
            causes[position] = f"'{text[:60]}' {error}"
    return pa.array(values, kind).take(indices), pa.array(causes).take(indices) if any(causes) else None


def _date(text: str, column: str, conventions: Conventions) -> dt.date | None:
    """Read a cell as a date, or as None if it is a placeholder. Refuse a date before 1800.

    Only dates such as a warranty's end may lie in the future.
    """
    form, date = conventions.dates.read(text)
    if date in conventions.dates.zero_days or means_no_date(text):
        return None
    if date is None and form and form in (Form.DAY_FIRST, Form.MONTH_FIRST) and read_date(text).dates:
        raise BadCellError(f"is not a {form.value} date")
    if date is None:
        raise BadCellError("is not a date")
    if column in FUTURE_DATES and date.year > conventions.today.year + _MOST_YEARS_AHEAD:
        return None
    if column not in FUTURE_DATES and date > conventions.today:
        raise BadCellError(f"is in the future ({date})" if text != date.isoformat() else "is in the future")
    if date < EARLIEST:
        raise BadCellError(f"is before {EARLIEST.year}")
    return date


def _number(text: str, column: str, conventions: Conventions) -> float:
    """Read a cell as a number in its column's unit, and refuse one outside the column's range."""
    digits, own_unit = split_unit(text)
    phrase = cell_phrase(own_unit, heading_phrase(conventions.heading, column))
    if column in _CREDITED:  # as accountants and SAP write it
        digits = re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", digits)
    value = read_number(digits, bool(conventions.decimal_comma))
    if value is None and conventions.decimal_comma is None:
        value = read_number(digits, True)
    is_in_hours = column.endswith("_hours") and (phrase.unit is None or phrase.unit.name == "hours")
    if is_in_hours and (clock := re.fullmatch(r"([0-9]{1,5}):([0-5][0-9])(:[0-5][0-9])?", digits)):
        value = int(clock[1]) + int(clock[2]) / 60
    if value is None:
        raise BadCellError("is not a number")
    try:
        value = scaled(value, conversion_factor(phrase, column, conventions.units.get(column)))
    except WrongUnitError as error:
        raise BadCellError(str(error)) from None
    if (value < 0 and column not in _CREDITED) or (value == 0 and column in _ABOVE_ZERO):
        raise BadCellError("must be above zero" if column in _ABOVE_ZERO else "is negative")
    if abs(value) > (most := _MOST.get(column, _MOST_OF_ANY)):
        raise BadCellError(f"is more than {most:,}")
    if COLUMN_TYPES[column] == COUNT:
        if not value.is_integer():
            raise BadCellError("is not a whole number")
        return int(value)
    return value


def _plan(text: str, _column: str, _conventions: Conventions) -> str:
    """Read a cell as a shipment plan, and return the plan in its stored form."""
    try:
        return plan_text(read_plan(text))
    except ValueError:
        raise BadCellError("is not a plan such as 2026-07:1200 2026-08:1300") from None


def _flag(text: str, column: str, conventions: Conventions) -> bool:
    """Read a cell as yes or no, or in the column `failed` also as a word such as Suspended."""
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
    """Read a cell as one of its column's fixed words, such as an action."""
    vocabulary = VOCABULARIES[column]
    stated = conventions.actions.get(normalised(text)) if column == "action" else None
    if meaning := stated or vocabulary.get(normalised(text)):
        return meaning
    if column == "channel":
        return text  # only resellers are treated differently, so any other name can stand
    meanings = ACTIONS if column == "action" else dict.fromkeys(vocabulary.values())
    advice = "; say what it means with --action WORD=ACTION" if column == "action" else ""
    raise BadCellError(f"is not one of {listed(meanings, last='or')}{advice}")


def _text_problems(texts: pa.Array, column: str) -> pa.Array | None:
    """Return the cause for each text that is a formula's error or an unusable key, or None if all are sound."""
    checks = {}
    if holds_any(texts, b"#"):
        checks["is the error of a spreadsheet's formula, such as #REF!"] = pc.is_in(texts, _FORMULA_ERRORS)
    if column in KEYS:
        checks[f"is longer than {MAX_KEY_LENGTH} characters"] = pc.greater(pc.utf8_length(texts), MAX_KEY_LENGTH)
    if column in KEYS and holds_any(texts, b"+"):
        rounded = "a spreadsheet has rounded this to a number such as 1.23E+11; export the column as text"
        checks[rounded] = pc.match_substring_regex(texts, ROUNDED_BY_EXCEL)
    causes = [pc.if_else(found, cause, None) for cause, found in checks.items() if found.true_count]
    return pc.coalesce(*causes) if causes else None
