"""Decides, from all the dates of a sheet, how each column's are to be read."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import pyarrow as pa

from fieldrel.intake.sheet import DAY_ZERO
from fieldrel.intake.values.date_text import ZERO_DAYS, Form, UndecidedError, means_no_date, read_date, without_time
from fieldrel.wording import listed

_Texts = dict[str, Mapping[Form, dt.date]]  # each text, with the day that it stands for in each form
_ORDERS = (Form.DAY_FIRST, Form.MONTH_FIRST)
_FLAGS = "Give --day-first or --month-first."
_NEARLY_ALL = 0.9  # the share of a column's dates that must fit a form, which leaves room for typos
_NEAR = dt.timedelta(days=5 * 365)  # 1900-01-01 or 1970-01-01 is a real day if another date is this close
_PLANNED_AHEAD = dt.timedelta(days=2 * 365)  # how far a shipment plan may reach without speaking against its order
_COVERED_AHEAD = dt.timedelta(days=15 * 365)  # and how far the ends of warranties may
_FEW_DATES = 10  # among more dates than this, a single misfit may be a typo
_MOST_PAIRS = 2000  # of a start and an end in one row, that are kept as evidence
# One column may be typed by hand in Germany, and the next come from an American system.
_CUSTOMARY = {".": Form.DAY_FIRST, "/": Form.MONTH_FIRST}
_NOTES = {
    Form.MONTH: "Dates that name only a month are taken as its first day.",
    Form.WEEK: "Dates that name only a week are taken as its Monday.",
    Form.JULIAN: "Dates such as '{text}' are read as a year and a day of the year: {date}.",
    Form.YEAR_FIRST: "Dates such as '{text}' are read with the year first: {date}.",
}


@dataclass(frozen=True)
class DateRules:
    """How one column's dates are read."""

    forms: Mapping[str, Form] = field(default_factory=dict)  # by style
    day_zero: dt.date = DAY_ZERO
    zero_days: tuple[dt.date, ...] = ZERO_DAYS  # those that stand for no date here

    def read(self, text: str) -> tuple[Form | None, dt.date | None]:
        """Return the form that a text is read in and its date. Either is None if the text does not fit."""
        style, dates = read_date(text)
        form = self.forms.get(style) if style else next(iter(dates), None)
        date = dates.get(form) if form else None
        return form, date + (self.day_zero - DAY_ZERO) if date and form is Form.DAY_NUMBER else date


@dataclass(frozen=True)
class StatedOrder:
    """What is known of the order of day, month and year beside the dates. It counts where they do not decide."""

    order: Form | None = None
    usual: Form | None = None  # in earlier files
    of_headings: Form | None = None  # the order of day and month that a chart's headings show


class DateEvidence:
    """All different dates of a sheet, with every way to read each, from which each column's order is decided."""

    def __init__(self, *, may_be_planned: bool = False) -> None:
        self.columns: dict[str, dict[str, _Texts]] = defaultdict(lambda: defaultdict(dict))  # by heading and style
        self.placeholder: str | None = None
        self.today = dt.date.today()
        self._latest = self.today + _PLANNED_AHEAD if may_be_planned else self.today
        self._pairs: list[tuple[str, str]] = []
        self._ahead: set[str] = set()  # the headings of the columns whose dates may well lie in the future

    def add_pairs(self, starts: pa.ChunkedArray, ends: pa.ChunkedArray) -> None:
        """Take in two columns of which the second cannot be earlier in any row, such as ship date and fail date."""
        if (room := _MOST_PAIRS - len(self._pairs)) > 0:
            rows = pa.table({"start": starts, "end": ends}).drop_null().slice(0, room)
            days = (without_time(column.combine_chunks()).to_pylist() for column in rows.columns)
            self._pairs += zip(*days, strict=True)

    def add(self, heading: str, texts: Iterable[str], *, lie_ahead: bool = False) -> None:
        """Take in more texts of the column with this heading. `lie_ahead` says that they may be in the future."""
        if lie_ahead:
            self._ahead.add(heading)
        styles = self.columns[heading]
        for text in texts:
            style, dates = read_date(text)
            if not dates or text in styles[style]:
                continue
            if means_no_date(text):
                self.placeholder = text
            else:
                styles[style][text] = dates

    def rules(self, said: StatedOrder, day_zero: dt.date) -> dict[str, DateRules]:
        """Return how to read each column's dates, by heading, or raise `UndecidedError` if one is unclear."""
        decided = {}
        for heading, styles in self.columns.items():
            forms = {style: self._form(heading, style, said) for style, texts in styles.items() if style and texts}
            rules = DateRules({style: form for style, form in forms.items() if form}, day_zero)
            readings = (rules.read(text) for texts in styles.values() for text in texts)
            dates = {date for _, date in readings if date}
            real = [date for date in dates.difference(ZERO_DAYS) if date < ZERO_DAYS[-1] + _NEAR]
            zero_days = tuple(day for day in ZERO_DAYS if not any(abs(date - day) <= _NEAR for date in real))
            decided[heading] = DateRules(rules.forms, day_zero, zero_days)
        return decided

    def notes(self, rules: Mapping[str, DateRules], said: StatedOrder) -> list[str]:
        """Return the notes on dates that were read in a way that the user might not expect."""
        notes: dict[object, str] = {}
        for heading, styles in self.columns.items():
            for style, text in ((style, text) for style, texts in styles.items() for text in texts):
                form, date = rules[heading].read(text)
                if date in rules[heading].zero_days:
                    self.placeholder = text
                elif date and form in _NOTES and form not in notes:
                    notes[form] = _NOTES[form].format(text=text, date=date)
                elif form and form in _ORDERS and said.order not in (None, form) and style != "named":
                    notes["order"] = f"The dates under '{heading}' can only be {form.value}, and are read so."
        if self.placeholder:
            notes["none"] = f"Dates such as '{self.placeholder}' stand for no date, and are read as blank."
        if self._seem_half_converted():
            notes["half"] = (
                "Some dates are text and the others are all in the first 12 days of a month. A spreadsheet "
                "may have swapped day and month in those: check them."
            )
        return list(notes.values())

    def _seem_half_converted(self) -> bool:
        """Tell whether a spreadsheet may have swapped day and month in some of the dates.

        Opening a day-first file in a month-first spreadsheet converts just the dates that it can misread.
        """
        converted = [each[Form.PLAIN] for each in self._all("").values() if Form.PLAIN in each]
        as_text = [each for style in "/.-" for each in self._all(style).values()]
        only_one_way = all(not each.keys() >= set(_ORDERS) for each in as_text)
        return len(converted) > 1 and len(as_text) > 1 and only_one_way and max(date.day for date in converted) <= 12

    def _all(self, style: str, *, also_ahead: bool = False) -> _Texts:
        """Return the dates of all columns of past days that are written in one style, such as with slashes."""
        columns = (styles for heading, styles in self.columns.items() if also_ahead or heading not in self._ahead)
        return {text: dates for styles in columns for text, dates in styles.get(style, {}).items()}

    def _share(self, texts: _Texts, form: Form) -> float:
        """Return the share of these texts that, read in this form, are a date up to today."""
        return sum(form in dates and dates[form] <= self.today for dates in texts.values()) / len(texts)

    def _form(self, heading: str, style: str, said: StatedOrder) -> Form | None:
        """Decide the form in which to read one column's dates of one style."""
        if heading in self._ahead:
            return self._form_ahead(heading, style, said)
        own = self.columns[heading][style]
        is_usual_here = 2 * len(own) > sum(map(len, self.columns[heading].values()))
        if style == "5 digits":  # as day numbers, Julian dates would all be before 1973 or far in the future
            is_julian = is_usual_here and self._share(self._all(style), Form.JULIAN) >= _NEARLY_ALL
            return Form.JULIAN if is_julian else Form.DAY_NUMBER
        if style in ("6 digits", "period"):
            return self._numbered(heading, style, said) if is_usual_here else Form.MONTH
        if self._starts_with_year(own, style, said):
            return Form.YEAR_FIRST
        return Form.DAY_FIRST if style == "named" else self._order(own, style, said)

    def _form_ahead(self, heading: str, style: str, said: StatedOrder) -> Form | None:
        """Decide the form of dates that may lie in the future: that of another column, if they fit it."""
        own = self.columns[heading][style]
        for other in (name for name, styles in self.columns.items() if name not in self._ahead and styles.get(style)):
            form = self._form(other, style, said)
            if sum(form in dates for dates in own.values()) >= _NEARLY_ALL * len(own):
                return form
        alone = DateEvidence()
        alone.columns[heading] = self.columns[heading]
        alone.today = alone._latest = self.today + _COVERED_AHEAD
        return alone._form(heading, style, said)

    def _numbered(self, heading: str, style: str, said: StatedOrder) -> Form | None:
        """Decide whether texts such as 202403 or 2024-03 are months, weeks or days, or ask."""
        texts = self._all(style)
        shares = {form: self._share(texts, form) for form in Form}
        example = next(iter(self.columns[heading][style]))
        if shares[Form.WEEK] and re.search(r"(?i)week|woche|semaine|semana|\b(kw|wk|cw)\b", heading):
            return Form.WEEK
        months = {dates[Form.MONTH] for dates in texts.values() if Form.MONTH in dates}
        weeks = sum(Form.WEEK in dates for dates in texts.values())
        if months and weeks - len(months) <= max(1, (1 - _NEARLY_ALL) * weeks) and 2 * len(months) > len(texts):
            # Weeks would go past 12, unless all are early in one year.
            is_open = len(months) > 1 and min(months).year == max(months).year and max(months).month < 12
            is_named = re.search(r"(?i)month|period|monat|mois|\bmes\b|yyyymm", heading)
            if style == "6 digits" and is_open and not (is_named or said.order or said.usual):
                advice = (
                    "could be a month or a week. Put the word month or week in the heading. Give --month-first if "
                    "these are months."
                )
                raise UndecidedError(example, advice, "day_first")
            return Form.MONTH
        best = max(shares.values())
        fits = [form for form, share in shares.items() if share == best]
        if best < 0.5 or len(fits) == 1:
            return fits[0] if best >= 0.5 else None
        if answer := next((form for form in (said.order, said.usual) if form in fits), None):
            return answer
        advice = f"could be {' or '.join(form.value for form in fits)}. Write the dates as 2024-03-05."
        raise UndecidedError(
            example, f"{advice} Give --year-first, --day-first or --month-first if it is so.", "day_first"
        )

    def _starts_with_year(self, own: _Texts, style: str, said: StatedOrder) -> bool:
        """Tell whether dates such as 25/03/14 have the year first. Raise `UndecidedError` if nothing decides.

        The column's own dates are heard first, then all of the sheet's that are written like them, then the user.
        """
        if said.order is Form.YEAR_FIRST:
            fits = sum(dates.get(Form.YEAR_FIRST, dt.date.max) <= self.today + _PLANNED_AHEAD for dates in own.values())
            return fits / len(own) >= min(_NEARLY_ALL, max(self._share(own, order) for order in _ORDERS))
        for texts in (own, self._all(style)):
            if (verdict := self._year_first_by_evidence(texts, style)) is not None:
                return verdict
        rivals = [order for order in _ORDERS if all(order in dates for dates in own.values())] or [_ORDERS[0]]
        doubtful = [
            text
            for text, dates in own.items()
            if Form.YEAR_FIRST in dates and any(dates.get(order) != dates[Form.YEAR_FIRST] for order in rivals)
        ]
        if said.order or not doubtful:
            return False
        if said.usual:
            return said.usual is Form.YEAR_FIRST
        # Excel and Oracle write 25-Mar-14 with the day first, so that is doubted only if it scatters the dates.
        if style == "named" and not self._are_closer(own, Form.YEAR_FIRST, Form.DAY_FIRST):
            return False
        dates = own[doubtful[0]]
        readings = [f"{form.value} ({dates[form]})" for form in (*rivals, Form.YEAR_FIRST) if form in dates]
        advice = (
            f"could be {listed(readings, last='or')}, and no date in the file decides it. Give --year-first if the "
            "year comes first, or else --day-first or --month-first."
        )
        raise UndecidedError(doubtful[0], advice, "day_first")

    def _year_first_by_evidence(self, texts: _Texts, style: str) -> bool | None:
        """Return True if these dates rule out the year coming last, False if they rule out its coming first."""
        if not any(Form.YEAR_FIRST in dates for dates in texts.values()):
            return False
        rival = min(_ORDERS, key=lambda order: self._misfits(texts, style, order))
        excess = self._misfits(texts, style, Form.YEAR_FIRST) - self._misfits(texts, style, rival)
        better, worse = (Form.YEAR_FIRST, rival) if excess < 0 else (rival, Form.YEAR_FIRST)
        is_impossible = excess > 0 and any(Form.YEAR_FIRST not in dates for dates in texts.values())
        # A single misfit among many dates may be a typo, unless its reading also scatters the others.
        is_no_typo = abs(excess) > 1 or len(texts) <= _FEW_DATES or self._are_closer(texts, better, worse)
        if excess > 0 and self._may_run_ahead_with_year_first(texts, rival):
            return None
        if excess and (is_impossible or is_no_typo):
            return excess < 0
        # 01/02/24 and 01/03/24 are the first days of months, and not the 24th of months in 2001.
        are_months = _are_first_days(texts, Form.YEAR_FIRST)
        return are_months if are_months != any(_are_first_days(texts, order) for order in _ORDERS) else None

    def _may_run_ahead_with_year_first(self, texts: _Texts, rival: Form) -> bool:
        """Tell whether the dates, with the year first, lie far closer together and at most a little in the future.

        A few planned dates must not turn 26/12/01 to 27/01/12 into the years 2001 to 2012.
        """
        own = [dates.get(Form.YEAR_FIRST, dt.date.max) for dates in texts.values()]
        others = [dates[rival] for dates in texts.values() if rival in dates]
        if not others or not self.today < max(own) <= self.today + _PLANNED_AHEAD:
            return False
        return 2 * (max(own) - min(own)) < max(others) - min(others)

    def _are_closer(self, texts: _Texts, form: Form, other: Form) -> bool:
        """Tell whether three or more dates span under half as long in one form as in another, up to today."""

        def span(reading: Form) -> dt.timedelta:
            days = [dates[reading] for dates in texts.values() if dates.get(reading, dt.date.max) <= self._latest]
            return max(days) - min(days) if days else dt.timedelta()

        return len(texts) > 2 and 2 * span(form) < span(other)

    def _misfits(self, texts: _Texts, style: str, form: Form) -> int:
        """Count the dates that, read in this form, do not exist, lie in the future or end a life before it starts."""

        def days(text: str) -> list[dt.date]:
            written = read_date(text)
            return [date for each, date in written.dates.items() if written.style != style or each is form]

        misfits = {text for text, dates in texts.items() if dates.get(form, dt.date.max) > self._latest}
        for start, end in self._pairs:
            is_reversed = days(start) and days(end) and max(days(end)) < min(days(start))
            if is_reversed and (start in texts or end in texts) and not (means_no_date(start) or means_no_date(end)):
                misfits.add(end if end in texts else start)
        return len(misfits)

    def _order(self, own: _Texts, style: str, said: StatedOrder) -> Form:
        """Decide whether dates that end in the year have the day or the month first, or ask."""
        stated = said.of_headings or (said.order if said.order in _ORDERS else None)
        shown = _orders_shown(own)
        if len(shown) == 2:
            if stated:
                return stated
            advice = f"can only be month-first, but '{shown[Form.DAY_FIRST]}' can only be day-first."
            raise UndecidedError(
                shown[Form.MONTH_FIRST], f"{advice} {_FLAGS} The others are then set aside.", "day_first"
            )
        shown = shown or _orders_shown(self._all(style)) or _orders_shown(self._all(style, also_ahead=True))
        if len(shown) == 1:
            return next(iter(shown))
        doubtful = [text for text, dates in own.items() if dates.get(_ORDERS[0]) != dates.get(_ORDERS[1])]
        if stated or not doubtful:
            return stated or Form.DAY_FIRST
        elsewhere = {order for other in "/.- " for order in _orders_shown(self._all(other))}
        if len(elsewhere) == 1 and _CUSTOMARY.get(style) in (None, *elsewhere):
            return elsewhere.pop()
        if said.usual and said.usual in _ORDERS:
            return said.usual
        which = "no date that is written like it" if elsewhere else "no date in the file"
        raise UndecidedError(
            doubtful[0], f"could be day-first or month-first, and {which} decides it. {_FLAGS}", "day_first"
        )


def _are_first_days(texts: _Texts, form: Form) -> bool:
    """Tell whether there are several dates, and all are the first day of a month when read in this form."""
    return len(texts) > 1 and all(form in dates and dates[form].day == 1 for dates in texts.values())


def _orders_shown(texts: _Texts) -> dict[Form, str]:
    """Return each order of day and month that some text can only have, with the first such text."""
    shown: dict[Form, str] = {}
    for text, dates in texts.items():
        if len(orders := [order for order in _ORDERS if order in dates]) == 1:
            shown.setdefault(orders[0], text)
    return shown
