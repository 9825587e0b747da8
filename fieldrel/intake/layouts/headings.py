"""Which row, or which two, hold a sheet's headings."""

import functools
import re
from collections.abc import Mapping, Sequence

import pyarrow as pa

from fieldrel.intake.kinds import INPUT_COLUMNS
from fieldrel.intake.synonyms import heading_spellings, normalised
from fieldrel.intake.values.cells import tidy
from fieldrel.intake.values.date_text import Form, read_date, without_time
from fieldrel.intake.values.units import read_phrase

SPELLINGS = {column: heading_spellings(column) for column in INPUT_COLUMNS}
_KNOWN = {spelling for spellings in SPELLINGS.values() for spelling in spellings}
_CHANGES_THE_MEANING = re.compile(r"(?i)min|sec|day|year|yr|week|wk|000|\bk")
_AROUND_A_MONTH = (
    r"(?i)^(returns?|returned|failures?)( in)?[ _:]+"
    r"| *([*†]+|\(?\b(mtd|partial|to date|so far|prelim\w*)\)?)$"
)


@functools.lru_cache(4096)  # the search for the row of headings asks about each cell many times
def spellings_of(heading: str) -> tuple[str, str]:
    """Return a heading as a normalised word, both whole and without its notes, as in "Ship date (local)".

    A note that may change the meaning stays, as in "Returns (last year)". A multiple such as (000) goes, since the
    numbers are converted. Salesforce's "Asset: Serial Number" and Serial_Number__c lose their trimmings too.
    """

    def without_note(note: re.Match[str]) -> str:
        is_a_multiple = (phrase := read_phrase(note[1])) and phrase.multiple != 1
        return note[0] if _CHANGES_THE_MEANING.search(note[1]) and not is_a_multiple else ""

    bare = re.sub(r"[(\[]([^)\]]*)[)\]]", without_note, heading)
    return normalised(heading), normalised(re.sub(r"(?i)^(asset|case|product|item) ?: |__c$", "", bare))


def known_headings(row: Sequence[str], also: Sequence[str] = ()) -> int:
    """Count the different headings in a row that name a known column, or that are among `also`."""
    known = _KNOWN | set(map(normalised, also)) - {""} if also else _KNOWN
    matches = (known.intersection(spellings_of(cell)) for cell in row if len(cell) < 100)
    return len({min(found) for found in matches if found})


def month_headings(headings: Sequence[str]) -> dict[int, str]:
    """Return, by position, the date in each heading that is one, without words such as "Returns in" around it."""
    bare = [re.sub(_AROUND_A_MONTH, "", heading) for heading in headings]
    dates = without_time(pa.array(bare, pa.string())).to_pylist()
    return {position: text for position, text in enumerate(dates) if read_date(text).dates.keys() - {Form.WEEK}}


def order_from_headings(headings: Mapping[int, str]) -> Form | None:
    """Return the order of day and month under which each of a chart's headings is another month, if only one fits.

    01/02/2024 beside 01/03/2024 is day-first: otherwise both would be January.
    """
    readings = [read_date(text).dates for text in headings.values()]
    fits = [
        order
        for order in (Form.DAY_FIRST, Form.MONTH_FIRST)
        if len({dates[order].replace(day=1) for dates in readings if order in dates}) == len(headings)
    ]
    return fits[0] if len(fits) == 1 else None


def find_headings(rows: Sequence[Sequence[str]], mapped: Sequence[str]) -> tuple[int, list[str]]:
    """Return the index of the last row that a sheet's headings take up, and the headings."""

    def merit(number: int) -> tuple[int, int]:
        known = known_headings(rows[number], mapped)
        # One known word is as likely a value, or a line of a title, as a heading.
        return (known, 0) if known > 1 else (0, sum(map(bool, rows[number])))

    last = max(range(len(rows)), key=merit)
    if last and not merit(last)[0] and _lacks_only_its_corner(rows[last - 1], rows[last]):
        last -= 1
    headings = rows[last]
    for top in (last - 1, last):
        joined = _joined(rows[top], rows[top + 1], mapped) if 0 <= top < len(rows) - 1 else None
        if joined and known_headings(joined, mapped) >= max(2, known_headings(headings, mapped)):
            last, headings = top + 1, joined
            break
    return last, tidy_headings(headings)


def _lacks_only_its_corner(upper: Sequence[str], lower: Sequence[str]) -> bool:
    """Tell whether a row is the headings of a table with dates down its side, and nothing written above the dates."""
    is_as_wide = list(map(bool, upper)) == [False, *map(bool, lower[1:])]
    return is_as_wide and any(upper) and bool(month_headings(lower[:1]))


def tidy_headings(row: Sequence[str]) -> list[str]:
    """Return a row of headings with single spaces, and without the blank ones at its end."""
    texts = [" ".join((text or "").split()) for text in tidy(pa.array(row, pa.string())).to_pylist()]
    while len(texts) > 1 and not texts[-1]:
        texts.pop()
    return texts


def _joined(upper: Sequence[str], lower: Sequence[str], mapped: Sequence[str]) -> list[str] | None:
    """Join two rows into one of headings, as Ship over Date, or return None unless they are plainly meant so."""
    if sum(map(bool, upper)) < 2 or any(map(str.isdigit, "".join(lower))):
        return None
    headings, group, is_completed = [], "", False
    for top, bottom in zip(upper, lower, strict=True):
        group = top or (group if bottom else "")  # a cell merged across columns
        both = f"{group} {bottom}".strip() if group != bottom else bottom
        known = [text for text in (both, f"{bottom} {group}".strip(), bottom) if known_headings([text], mapped)]
        is_completed |= bool(known) and known[0] not in (group, bottom) and bool(normalised(bottom))
        headings.append(known[0] if known else both)
    # Or some headings take up both rows, and the others stand under the name of a group.
    is_grouped = known_headings(lower) > 1 and any(
        known_headings([a]) for a, b in zip(upper, lower, strict=True) if not b
    )
    return headings if is_completed or is_grouped else None
