"""The labels along a chart's edges: calendar months and days as charts write them, and numbered periods."""

import datetime as dt
import itertools
import re
from collections.abc import Iterable, Sequence

from fieldrel.dates import day_number, first_days, month_key, month_of, parse_month
from fieldrel.intake.charts.periods.frame import WEEKS
from fieldrel.intake.charts.periods.names import UNIT_WORDS, named_period, names_other_periods
from fieldrel.intake.layouts.headings import month_headings
from fieldrel.intake.layouts.layout import Choices
from fieldrel.intake.layouts.questions import UnclearSheetError
from fieldrel.intake.synonyms import normalised
from fieldrel.intake.values.date_evidence import DateEvidence
from fieldrel.intake.values.date_text import Form, read_date
from fieldrel.intake.values.month_names import month_named

_UNIT = rf"(?:(?:{'|'.join(UNIT_WORDS.values())})(?:inservice)?|age|period)"
_BEFORE_A_WEEK = r"(?i)^(w/[ec]|(week|wk) (of|(end|start|beginn?|commenc)(ing)?))[ :]*"
_RETYPED_WITHIN = 6  # years between a chart's months and the day on which it was typed


def number_of(label: str) -> int | None:
    """Return the number in a label of a numbered period, such as 3, Month3, M+3, 3 MIS or Q3, or else None."""
    label = re.sub(r"^(\d{1,3})[.,]0{1,2}$", r"\1", label)  # as pandas and spreadsheets write a whole number
    found = re.fullmatch(rf"{_UNIT}?([0-9]{{1,3}}){_UNIT}?", normalised(label))
    return int(found[1]) if found and not re.search(r"\d\D+\d|^-|[<>≥≤%]|\+$", label) else None


def unit_of(label: str) -> int | None:
    """Return the length in months that a numbered period's label names, such as 3 for Q2, or else None."""
    word = re.sub(r"\d|inservice", "", normalised(label))
    return next((unit for unit, words in UNIT_WORDS.items() if re.fullmatch(words, word)), None)


def is_a_month(label: str) -> bool:
    """Tell whether a label names a whole month, and not a day."""
    return Form.MONTH in read_date(as_plain_date(label)).dates


def as_plain_date(label: str) -> str:
    """Rewrite a label that only a chart would take for a date as an ordinary date.

    SAP's 003.2024 and 2024.003, and 24-Mar, are months in a chart, though not in a column of dates. A prefix such as
    "Week ending" is dropped.
    """
    label = re.sub(_BEFORE_A_WEEK, "", label)
    if found := re.fullmatch(r"0(?P<m>\d\d)[./](?P<y>\d{4})", label) or re.fullmatch(
        r"(?P<y>\d{4})[./]0(?P<m>\d\d)", label
    ):
        return f"{found['y']}-{found['m']}"
    found = re.fullmatch(r"([12]\d)[ ./-]?([^\W\d_]+)\.?", label)
    if found and (month := month_named(found[2])) and 2000 + int(found[1]) <= dt.date.today().year + 1:
        return f"20{found[1]}-{month:02d}"
    return label


def under_years(row: Sequence[str], above: Sequence[str]) -> list[str]:
    """Return a row of headings such as Jan or Q1 with the years from the row above written into them.

    A year may be written only once. The row is returned as it is if its months would then go back, as those of a fiscal
    year do.
    """
    labels, year, latest = list(row), "", ""
    for position, (label, top) in enumerate(zip(row, above, strict=True)):
        if top:
            year = top if re.fullmatch(r"(19|20)\d\d", top) else ""
        if year and label.rstrip(".").isalpha() and (month := month_named(label)):
            labels[position] = f"{year}-{month:02d}"
        elif year and label.isdecimal() and 0 < int(label) <= 12:
            labels[position] = f"{year}-{int(label):02d}"
        elif year and label[:1].isalpha() and number_of(label) and named_period(f"{year}-{label}"):
            digits = 2 if unit_of(label) == WEEKS else 1
            labels[position] = f"{year}-{label[0].upper()}{number_of(label):0{digits}d}"
        else:
            continue
        if labels[position] <= latest:
            return list(row)
        latest = labels[position]
    return labels


def names_months(row: Sequence[str]) -> list[int]:
    """Return the positions of the labels that are months or days. Five digits are not, as they may be a count."""
    found = month_headings([as_plain_date(label) for label in row])
    return [position for position, text in found.items() if not re.fullmatch(r"\d{5}([.,]\d+)?", text)]


def names_periods(row: Sequence[str]) -> list[int]:
    """Return the positions of the labels that are months or days or, if there are none, other periods.

    Quarters and years that stand beside months are their totals.
    """
    return names_months(row) or names_other_periods(row)


def read_days(labels: Iterable[str], choices: Choices, day_zero: dt.date, notes: list[str]) -> dict[str, int]:
    """Return the day number of each label that is a date.

    All of a sheet's labels are read together, since each is evidence for the order of the others.
    """
    distinct = list(dict.fromkeys(labels))
    texts = month_headings([as_plain_date(label) for label in distinct])
    evidence = DateEvidence(may_be_planned=True)
    evidence.add("month", texts.values())
    rules = evidence.rules(choices.date_order(texts), day_zero)["month"]
    read = {distinct[position]: rules.read(text)[1] for position, text in texts.items()}
    dates = {label: date for label, date in read.items() if date}
    months = {label: month_of(day_number(date)) for label, date in dates.items()}
    typed = _months_before_excel(dates, months, choices)
    months = typed or months
    for label, date in dates.items():
        if (as_plain_date(label) != label and is_a_month(label)) or months[label] != month_of(day_number(date)):
            notes.append(f"Months such as '{label}' are read as {month_key(months[label])}.")
            break
    return {label: int(first_days(typed[label])) if typed else day_number(date) for label, date in dates.items()}


def _months_before_excel(dates: dict[str, dt.date], months: dict[str, int], choices: Choices) -> dict[str, int] | None:
    """Return the months that were meant, if Excel has turned labels such as Jan-24 into days. Otherwise None.

    Excel makes Jan-24 the 24th of January of the year in which it is typed. The user is asked if both readings fit.
    """
    typed = {label: (2000 + date.day - 1970) * 12 + date.month - 1 for label, date in dates.items()}
    run = sorted(set(typed.values()))
    if len(run) < 2 or typed == months or len({date.year for date in dates.values()}) > 1:
        return None
    is_recent = -1 <= next(iter(dates.values())).year - (1970 + run[-1] // 12) <= _RETYPED_WITHIN
    if not is_recent or any(later - earlier > 1 for earlier, later in itertools.pairwise(run)):
        return None
    stated = parse_month(choices.first_month) if choices.first_month else None
    if stated == run[0] or len({date.day for date in dates.values()}) > 1:
        return typed
    if stated == min(months.values()):
        return None
    raise UnclearSheetError(
        f"its months are days such as {min(dates.values())}, which is what Excel makes of "
        f"{min(dates.values()):%b-%d}. So it starts in {month_key(run[0])} or in {month_key(min(months.values()))}. "
        "Give --first-month YYYY-MM to say which.",
        "first_month",
    )
