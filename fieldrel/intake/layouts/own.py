"""Which of a sheet's further columns are kept as dimensions, and under what names."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from fieldrel.dimensions import DIMENSIONS, MOST_OWN_COLUMNS, MOST_VALUES
from fieldrel.intake.layouts.headings import SPELLINGS, spellings_of
from fieldrel.intake.layouts.profile import SheetProfile
from fieldrel.intake.synonyms import QUANTITIES, normalised

PERSONAL_DATA = "it looks like people's names, addresses or contacts"  # as a reason for not keeping a column
_PERSONAL = re.compile(
    r"^(\w+_)?(first|last|full|given|family|sur|middle|contact|person|user|employee|driver|patient|consumer)_?name"
    r"|^(name|nom|nombre|vorname|nachname|prenom|apellido)$|e_?mail|phone|(^|_)(tel|fax|mobile|cell|zip|plz|dob)(_|$)"
    r"|addr|adress|anschrift|street|strasse|post_?code|postal|contact|kontakt|telefon|birth|passport|(^|_)ssn"
    r"|technici|(^|_)tech(_name)?$|engineer$|engineer_name|inspector|operator|assignee|assigned_to|(^|_)owner|employee"
    r"|sales_?(rep|person|man)|(^|_)(agent|user|manager|author|caller|driver|patient)(_id|_name)?$|bearbeiter|_by$"
)
_CONTACTS = re.compile(
    r"\S+@\S+\.\w\w+|^\+\d[\d ()./-]{7,}$|^\(?\d{3}\)?[ .-]\d{3}[ .-]\d{4}$"
    r"|^\d+ .*\b(St|Street|Rd|Road|Ave|Avenue|Lane|Blvd|Drive)\b|^(Mr|Mrs|Ms|Dr|Herr|Frau)\.? "
)
_MEASURE = re.compile(
    r"(^|_)(value|price|amount|costs?|revenue|sales|totals?|sum|weight|qty|quantity|hours|days|age|rate|percent|pct|"
    r"average|avg|ytd|net|gross|tax|currency|uom|wert|preis|betrag|usd|eur)$|^(total|sum|qty|unit_of)|^unit$"
)
# These say nothing of one unit that its part or its row does not, or belong to a file of rows set aside.
_NO_DIMENSION = {
    *(word for column in ("description", "family", "sales_order", "case_number") for word in SPELLINGS[column]),
    *QUANTITIES,
    *("sourcefile", "sourcerow", "problemcolumn", "problem", "action", "id"),
}
_BUILT_IN = {"site": "site_id"} | {
    name: name for name, each in DIMENSIONS.items() if each.narrows_units and name != "site"
}
_TAKEN = ("part", "part_number", "serial_number", *(name for name in DIMENSIONS if name not in _BUILT_IN))


@dataclass(frozen=True)
class OwnColumns:
    """The further columns of a sheet that are kept to filter by, and those that are withheld."""

    names: dict[int, str] = field(default_factory=dict)  # by position
    withheld: dict[int, str] = field(default_factory=dict)  # with the reason, where a user might miss the column


def name_of(heading: str) -> str:
    """Return the name of the dimension that a heading becomes: Supplier Lot is supplier_lot, and Factory is plant."""
    forms = spellings_of(heading)
    for name, column in _BUILT_IN.items():
        if any(form in SPELLINGS[column] for form in forms):
            return name
    name = re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", heading).lower()).strip("_")[:60]
    return f"own_{name}" if name in _TAKEN else name


def dimension_of(text: str) -> str:
    """Return the dimension that a cell in a list of aliases names, which may also be the part or the reason."""
    return next((name for name in ("part_number", "reason") if normalised(text) in SPELLINGS[name]), name_of(text))


def ruled_out(heading: str) -> str | None:
    """Return why a heading alone keeps its column from being a dimension, or None if it does not.

    The reason is empty where nobody would miss the column.
    """
    name = name_of(heading)
    if name not in _BUILT_IN and _PERSONAL.search(name):
        return PERSONAL_DATA
    is_no_dimension = _MEASURE.search(name) or "%" in heading or normalised(heading) in _NO_DIMENSION
    return "" if not name or is_no_dimension else None


def holds_contacts(position: int, profile: SheetProfile) -> bool:
    """Tell whether many of a column's values are mail addresses, phone numbers, streets or titled names."""
    return profile.share(position, _CONTACTS.search) > 0.2


def own_columns(
    headings: Sequence[str], unused: Iterable[int], profile: SheetProfile, keep: Collection[str], known: Collection[str]
) -> OwnColumns:
    """Choose which of a sheet's unused columns to keep as dimensions, and name them.

    `keep` are the headings that were asked for, and `known` the names that the warehouse has already.
    """
    own, asked = OwnColumns(), set(map(normalised, keep))
    for position in sorted(unused, key=lambda position: normalised(headings[position]) not in asked):
        heading, name = headings[position], name_of(headings[position])
        why = None if normalised(heading) in asked else _why_not(heading, position, profile, is_known=name in known)
        if why is None and profile.distinct(position) > MOST_VALUES:
            why = f"it has over {MOST_VALUES:,} values"
        elif why is None and name in own.names.values():
            why = f"another column is named {name}"
        elif why is None and len(own.names) == MOST_OWN_COLUMNS:
            why = f"only {MOST_OWN_COLUMNS} columns are kept"
        if why is None and name:
            own.names[position] = name
        elif why:
            own.withheld[position] = why
    return own


def _why_not(heading: str, position: int, profile: SheetProfile, *, is_known: bool) -> str | None:
    """Return why a column's heading or values keep it from being a dimension, or None. The reason may be empty."""
    if is_known:  # a month's few rows need not repeat
        return None
    if (why := ruled_out(heading)) is not None:
        return why
    if holds_contacts(position, profile):
        return PERSONAL_DATA
    filled, values = profile.filled(position), profile.distinct(position)
    repeats = filled and (2 * values <= filled or name_of(heading) in _BUILT_IN)
    is_prose = profile.share(position, lambda text: len(text) > 80) > 0.2
    return None if repeats and not is_prose and not profile.holds_dates(position) else ""
