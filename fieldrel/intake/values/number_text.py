"""Numbers as people write them, and the evidence in a file for a decimal comma or point."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from fieldrel.intake.values.date_text import UndecidedError
from fieldrel.intake.values.units import MONEY, UnitPhrase, read_phrase

_CURRENCY = r"(?:US)?[$€£¥₹₩]|[A-Za-z]{3}(?![A-Za-z])"
# A sign or bracket, a currency in front, the digits, and the words after them.
_WITH_UNIT = re.compile(
    rf"(?P<sign>[-+(]?)\s*(?P<before>{_CURRENCY})?\s*(?P<digits>[-+(]?[.,]?\d(?:[\d\s.,:'’]*[\d.,])?(?:[eE][-+]?\d+)?)"
    r"(?P<end>[-)]?)\s*(?P<after>[^\d()]*?)(?P<last>[-)]?)"
)
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_LONGEST = 40  # characters of a number with its unit
_WHOLE_NUMBER_COLUMNS = ("shipped", "returns", "goal_mtbpr_hours", "sockets", "stock_on_hand", "unit_days", "units")


def _grammar(group: str, decimal: str) -> re.Pattern[str]:
    """Compile the pattern of a number with this thousands separator and this decimal mark."""
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}}"  # two digits too, for lakhs
    return re.compile(rf"[+-]?(?:(?:\d+|{grouped})(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_GRAMMARS = {False: _grammar(",", r"\."), True: _grammar(r"\.", ",")}


def read_number(text: str, decimal_comma: bool) -> float | None:
    """Read a bare number that has this decimal mark, or return None if the text is none."""
    if len(text) > _LONGEST:
        return None
    if text.isascii() and text.isdigit():
        return float(text)
    text = _SPACED_THOUSANDS.sub("", unicodedata.normalize("NFKC", text)).replace("−", "-")
    if not _GRAMMARS[decimal_comma].fullmatch(text):
        return None
    value = float(text.replace(".", "").replace(",", ".") if decimal_comma else text.replace(",", ""))
    return value if math.isfinite(value) else None


def split_unit(text: str) -> tuple[str, UnitPhrase]:
    """Split a cell into its number and the unit beside it. A cell with words that are no unit is returned whole."""
    found = None
    if len(text) <= _LONGEST and text.strip("0123456789.,-"):
        found = _WITH_UNIT.fullmatch(unicodedata.normalize("NFKC", text).replace("−", "-"))
    if not found or (phrase := read_phrase(f"{found['before'] or ''} {found['after']}")) is None:
        return text, UnitPhrase()
    if found["before"] and not (phrase.unit and phrase.unit.family == MONEY):
        return text, UnitPhrase()
    return "".join(found.group("sign", "digits", "end", "last")), phrase


def is_number(text: str) -> bool:
    """Tell whether a cell holds a number, with either decimal mark and with or without a unit."""
    digits = split_unit(text)[0]
    return read_number(digits, False) is not None or read_number(digits, True) is not None


@dataclass
class NumberEvidence:
    """What a sheet's numbers show of whether its decimal mark is a comma or a point."""

    only: dict[bool, str] = field(default_factory=dict)  # by decimal_comma, a text that allows nothing else
    either: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))  # by column, such as 1,234
    has_plain: set[str] = field(default_factory=set)

    def add(self, column: str, texts: Iterable[str]) -> None:
        """Take in more texts of one numeric column."""
        for text in (split_unit(text)[0] for text in texts):
            with_point, with_comma = read_number(text, False), read_number(text, True)
            if with_point == with_comma:
                if with_point:
                    self.has_plain.add(column)
            elif with_point is None or with_comma is None:
                self.only.setdefault(with_point is None, text)
            elif len(self.either[column]) < 10:
                self.either[column].add(text)

    def decimal_comma(self, *, point_by_default: bool, usual: bool | None = None) -> bool | None:
        """Tell whether the decimal mark is a comma, or raise `UndecidedError` if a number could be read two ways.

        Return None where each number shows its own mark, or has none.
        """
        if len(self.only) == 1:
            return next(iter(self.only))
        doubtful = sorted(text for texts in self.either.values() for text in texts)
        if not doubtful:
            return None
        if not self.only:
            if usual is not None or point_by_default:
                return bool(usual)
            # The mark is for thousands in a column of whole numbers, and where only some numbers have
            # it and always before three digits.
            marks = {
                "." in text
                for column, texts in self.either.items()
                if column in _WHOLE_NUMBER_COLUMNS or (column in self.has_plain and len(texts) >= 3)
                for text in texts
            }
            if len(marks) == 1:
                return marks.pop()
        advice = "could have a decimal mark or a thousands separator. Give --decimal-comma or --decimal-point."
        raise UndecidedError(doubtful[0], advice, "decimal_comma")
