"""Which problems are new, worse, better, fixed or overdue since the last close."""

from fieldrel.analyses.alerts.follow_up import CLOSED
from fieldrel.analyses.closing.change import Cause, Change
from fieldrel.analyses.closing.period import Period
from fieldrel.analyses.closing.reported import ProblemFigures, reported_figures
from fieldrel.analyses.overview.problem_list import costliest_first, problems
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.register.tracked import TrackedProblem, action_in_words
from fieldrel.dates import month_key
from fieldrel.warehouse.snapshot import Snapshot


def figures_of(followed: TrackedProblem) -> ProblemFigures:
    """Return how a problem stands, as a close stores it."""
    fix = followed.assessment.fix
    return ProblemFigures(
        followed.problem.part, followed.title, followed.trend, followed.status, fix.outcome if fix else None
    )


def problem_changes(snapshot: Snapshot, selection: Selection, period: Period) -> list[Change]:
    """List the problems that are new, worse, better or fixed, the costliest first, and the overdue actions."""
    followed, found = costliest_first(problems(snapshot, selection)), []
    reported = reported_figures(snapshot, period.close).problems if period.close else {}
    for each in followed:
        now, part = figures_of(each), each.problem.part
        before = (
            next((reported[n] for n in each.pieces if n in reported), None) if period.close else _then(each, period)
        )
        if turn := _turn(before, now, period.has_advanced):
            (kind, state), assessment = turn, each.assessment
            is_work = (before and before.status != now.status) or each.record.is_described_by_hand
            is_restated = assessment.is_withdrawn or not (period.has_advanced or is_work)
            # The register also calls a problem over that was only described anew, or that was chance after all.
            if state == "over" and assessment.covered_by:
                kind, state, is_restated = "closed", f"now part of #{assessment.covered_by}", True
            elif state == "over" and not assessment.stands_out:
                kind, state = "closed", "no longer stands out"
            cause: Cause = "restated" if is_restated else "new"
            was = _state(before) if before else None
            found.append(Change(part, each.heading, was, state, cause, "problem", kind, each.address))
        found += [
            Change(part, each.heading, None, action_in_words(action), "new", "problem", "overdue", each.address)
            for action in each.overdue
        ]
    if not (selection.parts or selection.where):
        standing = {number for each in followed for number in each.pieces}
        found += [
            Change(
                then.part,
                f"#{n} {then.part}: {then.title}",
                _state(then),
                "no longer in the records",
                "restated",
                "problem",
                "closed",
                str(n),
            )
            for n, then in reported.items()
            if n not in standing and _is_open(then)
        ]
    return found


def _then(followed: TrackedProblem, period: Period) -> ProblemFigures | None:
    """Return how the register has a problem in the month before, or None if it is new. People's work is today's."""
    now = figures_of(followed)
    months = [each for each in followed.months if each.month <= month_key(period.since)]
    if not months and now.trend == "new":
        return None
    trend = months[-1].trend if months else "over" if now.trend in ("over", "back") else "steady"
    return ProblemFigures(now.part, now.title, trend, now.status, now.fix)


def _is_open(problem: ProblemFigures) -> bool:
    """Tell whether a problem was going on, and nobody had closed it."""
    return problem.trend != "over" and problem.status not in CLOSED


def _state(problem: ProblemFigures) -> str:
    """Return a problem's trend or, if someone has closed it, its status."""
    return problem.status if problem.status in CLOSED else problem.trend


def _turn(before: ProblemFigures | None, now: ProblemFigures, has_advanced: bool) -> tuple[str, str] | None:
    """Return which way a problem has turned, with a few words on how it stands, or None if there is nothing to tell."""
    if before is None:
        return ("new", "new") if _is_open(now) else None
    if now.fix != before.fix and now.fix in ("worked", "not worked"):
        return "fixed" if now.fix == "worked" else "worse", f"the fix has {now.fix}"
    if _is_open(before) != _is_open(now):
        if _is_open(now):
            return "worse", "back"
        return "fixed" if now.trend == "over" and now.status != "dismissed" else "closed", _state(now)
    if _is_open(now) and now.trend == "worse" and (has_advanced or before.trend != "worse"):
        return "worse", "worse"
    return ("better", "fading") if _is_open(now) and now.trend == "fading" != before.trend else None
