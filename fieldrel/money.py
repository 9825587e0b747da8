"""Amounts in the company's currency. All costs are taken to be in that one, and nothing is converted."""

import functools
import math
import os

from babel.numbers import get_currency_symbol, is_currency

from fieldrel.settings import load_settings
from fieldrel.wording import figure, rounded


def currency() -> str:
    """Return the sign or name of the company's currency, or "" if none is set."""
    return _sign(os.environ.get("FIELDREL_CURRENCY"))


@functools.cache
def _sign(_as_set: str | None) -> str:
    """Look up the currency's sign in the settings, once for each value of the environment variable.

    Loading the settings takes milliseconds, and a table has thousands of amounts.
    """
    given = load_settings().currency.strip()
    return get_currency_symbol(given.upper(), "en_US") if is_currency(given.upper()) else given


def money(amount: float, digits: int | None = None) -> str:
    """Format an amount with the currency's sign. Give `digits` to round an estimate to so many digits."""
    size, sign = abs(amount), currency()
    if not math.isfinite(size):
        return "not known"
    size = size if digits is None else float(rounded(size, digits).replace(",", ""))
    if size >= 100 or size == round(size):
        number = f"{size:,.0f}"
    elif size >= 0.1:
        number = f"{size:.2f}"
    else:
        number = figure(size)
    minus = "−" if amount < 0 else ""
    space = "\N{NO-BREAK SPACE}" if sign[-1:].isalpha() else ""
    return f"{minus}{sign}{space}{number}"


def with_currency(heading: str) -> str:
    """Return a heading with the currency after it, such as "Cost, $", if one is set."""
    return ", ".join(filter(None, [heading, currency()]))
