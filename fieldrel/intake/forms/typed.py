"""Single values as people type them into a form."""

from typing import Any

import pyarrow as pa

from fieldrel.errors import FieldError
from fieldrel.intake.kinds import COLUMN_TYPES
from fieldrel.intake.values.cells import Conventions, parse_column, tidy
from fieldrel.intake.values.date_evidence import DateRules
from fieldrel.intake.values.date_text import UndecidedError, read_date
from fieldrel.intake.values.measures import MONEY_COLUMNS
from fieldrel.intake.values.number_text import NumberEvidence, split_unit
from fieldrel.intake.values.units import MONEY, may_be_one_currency, unit_named
from fieldrel.records import DATE, NUMBER
from fieldrel.settings import load_settings

_LONGEST_TEXT = 1_000  # characters in one field


def parse_typed(name: str, text: str) -> Any:
    """Read one value that was typed for the column of this name, or raise `FieldError` with what is wrong."""
    if len(text) > _LONGEST_TEXT:
        raise FieldError(name, f"This is longer than {_LONGEST_TEXT:,} characters.")
    texts, evidence = tidy(pa.array([text])), NumberEvidence()
    if COLUMN_TYPES[name] == NUMBER:
        evidence.add(name, texts.drop_null().to_pylist())
    try:
        decimal_comma = evidence.decimal_comma(point_by_default=False)
    except UndecidedError:
        raise FieldError(
            name, f"'{text}' can be read two ways. Leave out the thousands separator, or add a zero to the decimals."
        ) from None
    dates = _date_rules(name, texts[0].as_py() or "") if COLUMN_TYPES[name] == DATE else DateRules()
    values, causes = parse_column(texts, name, Conventions(decimal_comma, dates=dates))
    if causes is not None:
        raise FieldError(name, f"{causes[0]}.")
    if name in MONEY_COLUMNS:
        written, own = split_unit(text.strip())[1].unit, unit_named(load_settings().currency.strip())
        if written and own.family == MONEY and not may_be_one_currency(written.name, own.name):
            raise FieldError(name, f"'{text}' is in {written.name}, but the company's currency is {own.name}.")
    return values[0]


def _date_rules(name: str, text: str) -> DateRules:
    """Return the rules for reading one typed date, or refuse it if it could be two different days."""
    style, dates = read_date(text)
    if len(set(dates.values())) > 1:
        raise FieldError(name, f"'{text}' can be read two ways. Write it as YYYY-MM-DD.")
    return DateRules({style: next(iter(dates))} if dates else {})
