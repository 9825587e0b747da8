"""What a problem is, what makes two of them the same, and the sentences that say it."""

import math
from dataclasses import dataclass
from typing import Literal

from fieldrel.dates import month_key, month_name, parse_month
from fieldrel.money import money
from fieldrel.wording import counted, figure, listed

Shape = Literal["ship_months", "segment", "calendar", "age", "goal"]
Segment = tuple[tuple[str, str], ...]
_OF_THE_PART = {"age", "goal"}
_OF_UNITS = {"ship_months", "segment"}


@dataclass(frozen=True)
class ProblemScope:
    """The units or months that a problem lies in.

    The months are calendar months for the shapes `calendar`, `age` and `goal`, and otherwise ship months.
    """

    shape: Shape
    first_month: int
    last_month: int
    segment: Segment = ()

    @property
    def is_of_units(self) -> bool:
        """Tell whether the problem lies in certain units, as opposed to certain months or the whole part."""
        return self.shape in _OF_UNITS

    @property
    def segment_text(self) -> str:
        """Return the segment as text, such as "plant=Penang; revision=C"."""
        return "; ".join(f"{name}={value}" for name, value in self.segment)

    @property
    def key(self) -> str:
        """Return the problem's name in page addresses and follow-ups.

        The key changes as the problem grows, and `is_same` still knows it.
        """
        return f"{self.shape} {month_key(self.first_month)} {month_key(self.last_month)} {self.segment_text}".strip()

    def is_same(self, key: str) -> bool:
        """Tell whether a key, perhaps from an earlier month, names this same problem.

        The months must overlap and the kinds must agree. For a problem in certain units, one segment must be within the
        other.
        """
        try:
            shape, first_key, last_key, *rest = key.split(" ", 3)
            first, last = parse_month(first_key), parse_month(last_key)
        except ValueError:
            return False
        shared = min(last, self.last_month) - max(first, self.first_month) + 1
        if shared <= 0:
            return False
        if not {shape, self.shape} <= _OF_UNITS:
            return shape == self.shape or {shape, self.shape} <= _OF_THE_PART
        own, other = (set(text.split("; ")) - {""} for text in (self.segment_text, "".join(rest)))
        # More records can narrow a run of ship months to a plant, or a plant to one of its revisions.
        is_much_the_same = 2 * shared >= max(last, self.last_month) - min(first, self.first_month) + 1
        return (own <= other or other <= own) and (bool(own) == bool(other) or is_much_the_same)

    @property
    def months(self) -> str:
        """Return the months in words, such as "in May and June 2025"."""
        first, last = month_name(self.first_month), month_name(self.last_month)
        if first == last:
            return f"in {first}"
        first = first.removesuffix(last[-5:])
        return f"in {first} and {last}" if self.last_month - self.first_month == 1 else f"from {first} to {last}"

    def units(self, *, with_months: bool) -> str:
        """Describe the problem's units in words, such as "units with plant Penang and revision C"."""
        having = listed(f"{name.replace('_', ' ')} {value}" for name, value in self.segment)
        text = f"units with {having}" if having else "units"
        return f"{text} shipped {self.months}" if with_months else text


@dataclass(frozen=True)
class FailureSeries:
    """The failures of a problem's segment, or of the whole part, by ship month or by calendar month."""

    months: tuple[int, ...]
    observed: tuple[float, ...]
    expected: tuple[float, ...]
    unchanged: tuple[float, ...]  # had the problem been in every month


@dataclass(frozen=True)
class Problem:
    """One cause of extra failures in a part, with its counts, its cost and the words that describe it."""

    part: str
    where: ProblemScope
    what: str  # the subject of its sentence
    against: str  # what the expected failures are those of
    remark: str  # a sentence more
    reason: str | None
    raised: int
    current: bool
    observed: int
    expected: float
    excess_of_late: float  # in the twelve months of the overview
    excess_cost: float  # NaN where no cost is known
    units_exposed: int
    more_expected: float
    p_value: float
    rivals: tuple[str, ...]
    evidence: FailureSeries
    is_young: bool = False  # so that its excess may yet die out
    bad_lots: tuple[int, ...] = ()  # the bad ship months that it accounts for

    @property
    def excess(self) -> float:
        """Return the number of failures beyond those expected."""
        return self.observed - self.expected

    @property
    def cause(self) -> str:
        """Name the cause in a few words, such as "wear-out"."""
        where = self.where
        if where.is_of_units:
            units = where.units(with_months=not where.segment)
            return f"“{self.reason}” in {units}" if self.reason else units
        causes = {"calendar": f"an event {where.months}", "age": "wear-out"}
        return causes.get(where.shape, "a high rate, with no narrower cause")

    @property
    def summary(self) -> str:
        """Say what failed and how that compares with what was expected."""
        had = f"had {counted(self.observed, 'failure')} where {self.against} {figure(self.expected)}"
        return f"{self.part}: {self.what} {had}. {self.remark}".strip()

    @property
    def account(self) -> str:
        """Return the full description: the summary, what is at stake, and any rival explanation."""
        return " ".join(filter(None, [self.summary, self.stakes, self.doubt]))

    @property
    def stakes(self) -> str:
        """Say what the problem has cost, how many units are exposed, and how many more failures to expect."""
        cost = "" if math.isnan(self.excess_cost) else f", at a cost of about {money(self.excess_cost, 2)}"
        text = f"It has caused {counted(self.excess, 'extra failure')}{cost}."
        if self.where.shape == "calendar" and not self.current:
            return f"{text} It is over."
        text += f" {counted(self.units_exposed, 'such unit is', 'such units are')} in service or still to be installed."
        if not self.more_expected >= 1:
            return text
        if self.is_young:
            basis = "They are too young to tell whether it will die out. If it does not"
        elif self.where.is_of_units:
            basis = "Going by how they have aged so far"
        else:
            basis = "At the last three months' pace"
        to_two_digits = float(f"{self.more_expected:.2g}")
        return f"{text} {basis}, expect {to_two_digits:,.0f} further extra ones in a year."

    @property
    def doubt(self) -> str:
        """Name the other explanations that fit about as well, or return an empty text."""
        return f"The records cannot yet tell it from {listed(self.rivals, last='or')}." if self.rivals else ""
