"""Numbers as people write them, and the evidence in a file for a decimal comma or point."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from fieldrel.intake.values.date_text import UndecidedError

_TRIMMINGS = re.compile(r"^(?:[$€£¥]|usd|eur|gbp)\s*|\s*(?:[$€£¥]|usd|eur|gbp|h|hrs?|hours|months?)$", re.IGNORECASE)
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_WHOLE_NUMBER_COLUMNS = ("shipped", "returns", "goal_mtbpr_hours", "sockets", "stock_on_hand")


def _grammar(group: str, decimal: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}}"  # two digits too, for lakhs
    return re.compile(rf"[+-]?(?:(?:\d+|{grouped})(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_GRAMMARS = {False: _grammar(",", r"\."), True: _grammar(r"\.", ",")}


def read_number(text: str, decimal_comma: bool) -> float | None:
    if len(text) > 40:
        return None
    if text.isascii() and text.isdigit():
        return float(text)
    text = _SPACED_THOUSANDS.sub("", _TRIMMINGS.sub("", unicodedata.normalize("NFKC", text))).replace("−", "-")
    if not _GRAMMARS[decimal_comma].fullmatch(text):
        return None
    value = float(text.replace(".", "").replace(",", ".") if decimal_comma else text.replace(",", ""))
    return value if math.isfinite(value) else None


def currencies_in(texts: Iterable[str]) -> set[str]:
    signs = {"$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY"}
    return {signs.get(each, each) for each in re.findall("[$€£¥]|USD|EUR|GBP", " ".join(texts).upper())}


@dataclass
class NumberEvidence:
    only: dict[bool, str] = field(default_factory=dict)  # by decimal_comma, a text that allows nothing else
    either: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))  # by column, such as 1,234
    has_plain: set[str] = field(default_factory=set)

    def add(self, column: str, texts: Iterable[str]) -> None:
        for text in (text.removesuffix("%").rstrip() for text in texts):
            with_point, with_comma = read_number(text, False), read_number(text, True)
            if with_point == with_comma:
                self.has_plain |= {column} if with_point else set()
            elif with_point is None or with_comma is None:
                self.only.setdefault(with_point is None, text)
            elif len(self.either[column]) < 10:
                self.either[column].add(text)

    def decimal_comma(self, *, point_by_default: bool, usual: bool | None = None) -> bool | None:
        """None where the file uses both, and each number shows which."""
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
