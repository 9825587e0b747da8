"""What the register keeps of a problem from month to month, and what it works out anew at each import."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from pydantic import TypeAdapter, with_config

from fieldrel.analyses.problems.fixes import FixVerdict
from fieldrel.analyses.problems.problem import Problem
from fieldrel.analyses.problems.scope import ProblemScope, Segment
from fieldrel.ledger.spellings import Spellings
from fieldrel.warehouse.workspace.register import Trend


@dataclass(frozen=True)
class Description:
    """Which units or months a problem lies in. It is stored for good, so a new field needs a default."""

    where: ProblemScope
    reason: str | None = None  # of most of its extra failures
    counted: Segment = ()  # filters on failures, such as on their reason, if it counts only some

    @classmethod
    def of(cls, finding: Problem) -> "Description":
        """Return the description of what the search has found."""
        counted = (("reason", (finding.reason,)),) if finding.reason and finding.is_of_one_reason else ()
        return cls(finding.where, finding.reason, counted)

    @classmethod
    def read(cls, stored: str, spellings: Spellings) -> "Description":
        """Read a stored description, with each value under the spelling that is usual today."""

        def respelt(filters: Segment) -> Segment:
            """Return filters with the usual spelling of each value."""
            return tuple((name, tuple(spellings.of_all(name, values))) for name, values in filters)

        given = _DESCRIPTION.validate_json(stored)
        reason = given.reason and spellings.of("reason", given.reason)
        return cls(replace(given.where, filters=respelt(given.where.filters)), reason, respelt(given.counted))

    def to_json(self) -> str:
        """Return the description as a text to store."""
        return _DESCRIPTION.dump_json(self, ensure_ascii=True).decode()

    @property
    def words(self) -> str:
        """Say in a few words which units or months the problem lies in."""
        where = self.where
        if where.is_of_units:
            words = where.units()
        elif where.shape == "calendar":
            words = f"{where.units(with_months=False)} {where.months}"
        else:
            words = "the whole part"
        failures = replace(where, filters=self.counted).having
        return f"{words}, counting only failures with {failures}" if failures else words


@with_config(ser_json_inf_nan="constants")
@dataclass(frozen=True)
class Assessment:
    """How a problem stands on the records of one month."""

    description: Description
    problem: Problem  # the figures of that description
    trend: Trend
    stands_out: bool  # the search finds it, or a person has described it
    fix: FixVerdict | None = None
    covered_by: int | None = None  # the number of the problem whose description has taken in its failures
    is_withdrawn: bool = False  # it stood out only in records that have been undone or corrected since

    @classmethod
    def from_json(cls, stored: str) -> "Assessment":
        """Read an assessment that this same code has stored."""
        return _ASSESSMENT.validate_json(stored)

    def to_json(self) -> str:
        """Return the assessment as a text to store."""
        return _ASSESSMENT.dump_json(self, ensure_ascii=True).decode()


_DESCRIPTION = TypeAdapter(Description)
_ASSESSMENT = TypeAdapter(Assessment)


def is_of_the_part(scope: ProblemScope) -> bool:
    """Tell whether a scope is the whole part, and not some of its units or months."""
    return scope.shape in ("age", "goal")


def has_same_segment(one: ProblemScope, other: ProblemScope) -> bool:
    """Tell whether two scopes differ at most in their months."""
    kinds = [(each.is_of_units, is_of_the_part(each)) for each in (one, other)]
    return kinds[0] == kinds[1] and set(one.segment) == set(other.segment)


def with_months(scope: ProblemScope, months: Iterable[int]) -> ProblemScope:
    """Return a scope that has just these months. An end stays open only if it has not moved inwards."""
    own = set(months)
    first, last = min(own), max(own)
    return replace(
        scope,
        first_month=first,
        last_month=last,
        sound_months=tuple(month for month in range(first, last) if month not in own),
        has_open_start=scope.has_open_start and first <= scope.first_month,
        has_open_end=scope.has_open_end and last >= scope.last_month,
    )
