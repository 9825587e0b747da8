"""A problem as pages, tables and reports take it: its figures, with its number, its trend and its owner's work."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, get_args

from fieldrel.analyses.alerts.follow_up import CLOSED, ProblemState
from fieldrel.analyses.problems.problem import Problem
from fieldrel.analyses.problems.scope import ProblemScope
from fieldrel.analyses.register.description import (
    Assessment,
    Description,
    has_same_segment,
    is_of_the_part,
    with_months,
)
from fieldrel.ledger.spellings import PART, Spellings
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.workspace.register import (
    Action,
    Entry,
    ProblemMonth,
    Register,
    StoredProblem,
    Trend,
    by_problem,
    stored_register,
)
from fieldrel.wording import listed


@dataclass(frozen=True)
class TrackedProblem:
    """A problem of the register, together with those that were merged into it."""

    record: StoredProblem  # with the number 0 if it stood out only as of a month before the register began
    problem: Problem  # the figures of all its pieces together
    pieces: dict[int, Assessment]  # by number: its own first, and then those merged into it
    history: tuple[Entry, ...]
    actions: tuple[Action, ...]
    months: tuple[ProblemMonth, ...]  # of all its pieces, as they stood in each month

    @property
    def id(self) -> int | None:
        """Return the problem's permanent number, if it has one."""
        return self.record.id or None

    @property
    def address(self) -> str:
        """Return what names the problem in an address or an option: its number, or else its key."""
        return str(self.id or self.problem.where.key)

    @property
    def assessment(self) -> Assessment:
        """Return how the problem's own piece stands."""
        return next(iter(self.pieces.values()))

    @property
    def title(self) -> str:
        """Return the title that someone has given the problem, or else one made from its description."""
        titles = (replace(self.problem, where=where).title for where in _scopes(self.pieces.values()))
        return self.record.title or "; ".join(dict.fromkeys(titles))

    @property
    def segment_text(self) -> str:
        """Return the segment as text. Those of merged problems that make no single segment have " | " between them."""
        scopes = _scopes(self.pieces.values())
        texts = dict.fromkeys(where.segment_text or "all units" for where in scopes)
        return " | ".join(texts) if any(where.filters for where in scopes) else ""

    @property
    def heading(self) -> str:
        """Return the number, the part and the title, such as "#3 Pump: Wear-out"."""
        return f"{f'#{self.id} ' if self.id else ''}{self.problem.part}: {self.title}"

    @property
    def short_name(self) -> str:
        """Return the problem's name in a sentence, such as "#3 in Pump"."""
        return f"{f'#{self.id}' if self.id else 'a problem'} in {self.problem.part}"

    @property
    def keys(self) -> set[str]:
        """Return the keys that the problem has had in any month."""
        stored = (Description.read(each.description, Spellings.none()) for each in self.months)
        return {each.where.key for each in (*stored, *(piece.description for piece in self.pieces.values()))}

    @property
    def trend(self) -> Trend:
        """Return the most pressing trend among the problem's pieces."""
        return most_pressing(each.trend for each in self.pieces.values())

    @property
    def status(self) -> str:
        """Return the status that people have given the problem, such as "acknowledged"."""
        return self.record.status

    @property
    def owner(self) -> str | None:
        """Return who is responsible for the problem, if anyone is."""
        return self.record.owner

    @property
    def state(self) -> str:
        """Return the status and the owner in words, such as "Acknowledged, with Quality"."""
        return self.status.capitalize() + (f", with {self.owner}" if self.owner else ", with no owner yet")

    @property
    def needs_attention(self) -> bool:
        """Tell whether the problem is still going on, and nobody has closed it."""
        return self.trend != "over" and self.status not in CLOSED

    @property
    def is_touched(self) -> bool:
        """Tell whether anyone has worked on the problem, or has been mailed about it."""
        return any(entry.made_by for entry in self.history)

    @property
    def is_listed(self) -> bool:
        """Tell whether lists have the problem. One whose records were taken back needs someone's work on it."""
        return self.is_touched or not self.assessment.is_withdrawn

    @property
    def overdue(self) -> list[Action]:
        """Return the actions that are past their date, unless the problem has been dismissed."""
        return [each for each in self.actions if each.is_overdue and self.status != "dismissed"]

    @property
    def stakes(self) -> str:
        """Say what the problem has cost and what is still at stake, or that it shows no excess."""
        return self.problem.stakes if self.problem.excess >= 0.5 else "It shows no extra failures."

    @property
    def account(self) -> str:
        """Return the full description: the summary, what is at stake, and any rival explanation."""
        return " ".join(filter(None, [self.problem.summary, self.stakes, self.problem.doubt]))

    @property
    def work(self) -> list[str]:
        """List what has been done about the problem: its state, root cause, open actions and fix."""
        record, fix = self.record, self.assessment.fix
        lines = [f"{self.state}.", *([f"Root cause: {record.root_cause}"] if record.root_cause else [])]
        lines += [f"To do: {action_in_words(each)}" for each in self.actions if not each.done_on]
        return [*lines, f"Fixed from {record.first_good_lot or record.fixed_from}. {fix.text}"] if fix else lines


def most_pressing(trends: Iterable[Trend]) -> Trend:
    """Return the trend that most needs attention among several."""
    return min(trends, key=get_args(Trend).index)


def action_in_words(action: Action) -> str:
    """Return an action with its owner and its date, such as "Audit the line (Ana, overdue since 2025-03-01)"."""
    return f"{action.text} ({action.owner}, {'overdue since' if action.is_overdue else 'due'} {action.due})"


def problem_states(snapshot: Snapshot) -> tuple[ProblemState, ...]:
    """Return where each problem that someone owns or has given a status lies, with that status and owner."""
    records, spellings = stored_register(snapshot).problems, snapshot.spellings
    return tuple(
        ProblemState(
            spellings.of(PART, each.part), Description.read(each.description, spellings).where, lead.status, lead.owner
        )
        for each in records.values()
        if (lead := records[each.merged_into or each.id]).owner or lead.status != "open"
    )


def tracked(register: Register, assessed: Sequence[tuple[StoredProblem | None, Assessment]]) -> list[TrackedProblem]:
    """Join assessments with their records, histories, actions and months, and merged problems with each other."""
    entries, actions = by_problem(register.entries.values()), by_problem(register.actions.values())
    months, result = by_problem(register.months.values()), []
    groups: defaultdict[int, dict[int, Assessment]] = defaultdict(dict)
    for record, assessment in sorted(assessed, key=lambda each: bool(each[0] and each[0].merged_into)):
        if record:
            groups[record.merged_into or record.id][record.id] = assessment
        else:
            unnumbered = StoredProblem(0, assessment.problem.part, "search", assessment.description.to_json())
            result.append(TrackedProblem(unnumbered, assessment.problem, {0: assessment}, (), (), ()))
    for number, pieces in groups.items():
        numbers = {number, *pieces}
        result.append(
            TrackedProblem(
                register.problems[number],
                _together(list(pieces.values())),
                pieces,
                tuple(sorted((each for n in numbers for each in entries[n]), key=lambda each: each.id)),
                tuple(sorted((each for n in numbers for each in actions[n]), key=lambda each: (each.due, each.id))),
                tuple(sorted((each for n in numbers for each in months[n]), key=lambda each: each.month)),
            )
        )
    return result


def _scopes(pieces: Iterable[Assessment]) -> list[ProblemScope]:
    """Return where the pieces of a problem lie, in as few scopes as say it exactly. The first holds the first piece."""
    scopes: list[ProblemScope] = []
    for where in (each.problem.where for each in pieces):
        for position, earlier in enumerate(scopes):
            if both := _joined(earlier, where):
                scopes[position] = both
                break
        else:
            scopes.append(where)
    return scopes


def _joined(one: ProblemScope, other: ProblemScope) -> ProblemScope | None:
    """Return one scope for two that differ only in their months, or only in the values of one column. Else None."""
    if is_of_the_part(one) or is_of_the_part(other) or one.is_of_units != other.is_of_units:
        return None
    months = sorted({*one.own_months, *other.own_months})
    if has_same_segment(one, other):
        return with_months(one, months)
    own, theirs = dict(one.filters), dict(other.filters)
    if own.keys() != theirs.keys() or sum(set(own[name]) != set(theirs[name]) for name in own) > 1:
        return None
    if (one.holds_months(months) != other.holds_months(months)).any():
        return None
    filters = tuple((name, tuple(sorted({*own[name], *theirs[name]}))) for name in own)
    return replace(with_months(one, months), filters=filters)


def _together(pieces: list[Assessment]) -> Problem:
    """Return the figures of a problem and of those that were merged into it, added up."""
    first, *more = figures = [each.problem for each in pieces]
    if not more:
        return first
    names = ["observed", "expected", "excess_of_late", "excess_cost", "units_exposed"]
    names += ["more_expected", "more_low", "more_high"]
    sums: dict[str, Any] = {name: sum(getattr(each, name) for each in figures) for name in names}
    return replace(
        first,
        **sums,
        where=_scopes(pieces)[0],
        reason=first.reason if all(each.reason == first.reason for each in more) else None,
        what=listed(dict.fromkeys(each.description.words for each in pieces)),
        against=first.against if all(each.against == first.against for each in more) else "sound ones suggest",
        remark="",
        rivals=(),
        raised=min(each.raised for each in figures),
        current=any(each.current for each in figures),
        bad_lots=tuple(sorted({lot for each in figures for lot in each.bad_lots})),
    )
