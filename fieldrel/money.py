"""Amounts in the company's currency. All costs are taken to be in that one, and nothing is converted."""

import functools
import math
import os

from babel.numbers import get_currency_symbol, is_currency

from fieldrel.settings import load_settings
from fieldrel.wording import figure, rounded


def currency() -> str:
    """Its sign or name, or nothing where none is set."""
    return _sign(os.environ.get("FIELDREL_CURRENCY"))


@functools.cache
def _sign(_as_set: str | None) -> str:
    """Loading the settings takes milliseconds, and a table has thousands of amounts."""
    given = load_settings().currency.strip()
    return get_currency_symbol(given.upper(), "en_US") if is_currency(given.upper()) else given


def money(amount: float, digits: int | None = None) -> str:
    """An estimate gets `digits` significant digits."""
    size, sign = abs(amount), currency()
    if not math.isfinite(size):
        return "not known"
    size = size if digits is None else float(rounded(size, digits).replace(",", ""))
    number = f"{size:,.0f}" if size >= 100 or size == round(size) else f"{size:.2f}" if size >= 0.1 else figure(size)
    return f"{'−' if amount < 0 else ''}{sign}{chr(0xA0) * sign[-1:].isalpha()}{number}"


def with_currency(heading: str) -> str:
    return ", ".join(filter(None, [heading, currency()]))
