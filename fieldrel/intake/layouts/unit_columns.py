"""Columns that give the unit or the currency of the number in another column, row by row."""

import re
from collections.abc import Iterable, Mapping, Sequence

from fieldrel.intake.layouts.profile import SheetProfile
from fieldrel.intake.synonyms import normalised
from fieldrel.intake.values.measures import AGE_COLUMNS, MEASURED_COLUMNS, MONEY_COLUMNS, heading_phrase
from fieldrel.intake.values.units import MONEY, PIECES, read_phrase

_CURRENCY = re.compile(r".*(currency|wahrung|devise|moneda)(code|key|iso|isocode)?|curr|ccy|waers")
_UNIT = re.compile(r"(?P<of>.*?)(units?|uom|unitofmeasure|einheit|unite|unidad)(of(?P<after>.+))?")


def unit_columns(
    headings: Sequence[str], positions: Mapping[str, int], unused: Iterable[int], profile: SheetProfile
) -> dict[int, int]:
    """Return, by the position of each column of numbers, the position of the unused column that gives their unit.

    A column of currencies is that of all costs, or of the cost just left of it if there are several. Any other unit is
    that of a life table's ages, of the column that its heading names, or else of the column just left of it.
    """
    measured = {position: name for name, position in positions.items() if name in MEASURED_COLUMNS}
    costs = [position for position, name in measured.items() if name in MONEY_COLUMNS]
    # Beside Cost (USD), a column of currencies is that of the amount before it was converted.
    costs = [position for position in costs if not _names_a_currency(measured[position], headings[position])]
    ages = [position for position, name in measured.items() if name in AGE_COLUMNS]
    found: dict[int, int] = {}
    for position in unused:
        word = normalised(headings[position])
        if _CURRENCY.fullmatch(word):
            found |= {cost: position for cost in costs if cost not in found or cost == position - 1}
        elif (unit := _UNIT.fullmatch(word)) and (not profile.rows or profile.share(position, _is_a_measure) > 0.5):
            subject = unit["of"] or unit["after"]
            named = [other for other in measured if subject and subject in normalised(headings[other])]
            beside = [position - 1] if position - 1 in measured else []
            found |= dict.fromkeys(ages or named or beside, position)
    return found


def _is_a_measure(text: str) -> bool:
    """Tell whether a cell names a unit other than pieces, which would be that of a quantity."""
    phrase = read_phrase(text)
    return bool(phrase and phrase.unit and phrase.unit.family != PIECES)


def _names_a_currency(column: str, heading: str) -> bool:
    """Tell whether the heading of a column of costs says itself which currency they are in."""
    phrase = heading_phrase(heading, column)
    return bool(phrase and phrase.unit and phrase.unit.family == MONEY)
