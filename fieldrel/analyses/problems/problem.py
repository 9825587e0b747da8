"""What a problem is, and the sentences that say it."""

import math
from dataclasses import dataclass

from fieldrel.analyses.problems.scope import ProblemScope
from fieldrel.money import money
from fieldrel.wording import counted, figure, listed


@dataclass(frozen=True)
class FailureSeries:
    """The failures of a problem's segment, or of the whole part, by ship month or by calendar month."""

    months: tuple[int, ...]
    observed: tuple[float, ...]
    expected: tuple[float, ...]
    unchanged: tuple[float, ...]  # had the problem been in every month
    own: tuple[float, ...] = ()  # the observed failures that the problem counts, where it has only some of its months'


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
    p_value: float
    rivals: tuple[str, ...]
    evidence: FailureSeries
    event: tuple[int, int] | None = None  # the first and last calendar month of an excess that came at every age
    # The further extra failures of the coming year, with their 95% bounds. The register fills them in.
    more_expected: float = math.nan
    more_low: float = math.nan
    more_high: float = math.nan
    bad_lots: tuple[int, ...] = ()  # the bad ship months that it accounts for
    products: tuple[str, ...] = ()  # in which a component's failures lie, the one with the most first
    takes_in: tuple[tuple[str, ProblemScope], ...] = ()  # the findings in those products that only repeat it
    is_of_one_reason: bool = False  # it counts only the failures with its reason, since the others are not raised
    monthly_excess: tuple[float, ...] = ()  # `excess_of_late` by month, for a problem of some units or months

    @property
    def excess(self) -> float:
        """Return the number of failures beyond those expected."""
        return self.observed - self.expected

    @property
    def own_failures(self) -> list[float]:
        """Return the failures that it counts, in each month of its evidence. They add up to `observed`."""
        series = self.evidence
        return list(series.own or (self.where.holds_months(series.months) * series.observed).tolist())

    @property
    def cause(self) -> str:
        """Name the cause in a few words, such as "wear-out"."""
        where = self.where
        if where.is_of_units:
            units = where.units()
            return f"“{self.reason}” in {units}" if self.reason else units
        causes = {"calendar": f"an event {where.months}", "age": "wear-out"}
        high_rate = f"a high rate of “{self.reason}”" if self.reason else "a high rate, with no narrower cause"
        return causes.get(where.shape, high_rate)

    @property
    def title(self) -> str:
        """Return a short heading without the part's name, such as "Solder crack in units with plant Penang"."""
        where = self.where
        if where.is_of_units:
            title = f"{self.reason} in {where.units()}" if self.reason else where.units()
        elif where.shape == "calendar":
            title = f"{self.reason or 'more failures'} {where.months}"
        else:
            kind = "wear-out" if where.shape == "age" else "high failure rate"
            title = f"{kind}: {self.reason}" if self.reason else kind
        return title[0].upper() + title[1:]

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
        return f"{text} Expect {roughly(self.more_expected)} further extra ones in a year ({self.more_range})."

    @property
    def more_range(self) -> str:
        """Return the bounds on the further extra failures in words, such as "120 to 340"."""
        return f"{roughly(self.more_low)} to {roughly(self.more_high)}"

    @property
    def doubt(self) -> str:
        """Name the other explanations that fit about as well, or return an empty text."""
        return f"The records cannot yet tell it from {listed(self.rivals, last='or')}." if self.rivals else ""


def roughly(count: float) -> str:
    """Return a count that is forecast with no more than two significant digits."""
    return f"{float(f'{round(count):.2g}'):,.0f}"
