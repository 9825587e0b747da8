"""What has changed, as the few lines with which the overview, the report, the slides and the mail open."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from fieldrel.analyses.closing.change import Cause, Change
from fieldrel.analyses.closing.changes import RECORD_CHANGES, Changes
from fieldrel.analyses.closing.period import Period
from fieldrel.analyses.closing.problem_changes import problem_changes
from fieldrel.analyses.closing.reported import Setting
from fieldrel.analyses.overview.part_summary import status_in_words
from fieldrel.analyses.population.selection import Selection
from fieldrel.money import money
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import counted, listed

TURNS = ("new", "worse", "overdue", "better", "fixed", "closed", "changed")  # in the order of the lines
HEADINGS: dict[Cause, str] = {"new": "What happened", "restated": "What was restated"}


@dataclass(frozen=True)
class Line:
    """One line on what has changed, with the page that has its records."""

    cause: Cause
    label: str  # one word
    text: str
    path: str
    query: dict[str, str]


def lines(found: Changes, noun: str = "return") -> list[Line]:
    """Word the changes: the returns of all parts together, then problems and statuses, and then the settings."""
    turned = sorted(
        (each for each in found.rows if each.topic in ("problem", "status")), key=lambda each: TURNS.index(each.kind)
    )
    return [*_of_records(found, noun), *map(_of_turn, turned), *_of_settings(found.rows)]


def nothing_in(cause: Cause, period: Period) -> str:
    """Return what stands under a heading that has no line."""
    return "The data ends with the closed month." if cause == "new" and not period.has_advanced else "Nothing."


def in_brief(snapshot: Snapshot, selection: Selection) -> str:
    """Count in one sentence the problems that are new, worse, better and fixed, and the overdue actions."""
    period = Period.of(snapshot, selection)
    kinds = [each.kind for each in problem_changes(snapshot, selection, period)]
    counts = [(kinds.count(kind), kind) for kind in ("new", "worse", "better", "fixed") if kind in kinds]
    said = [
        f"{count:,} {'is' if count == 1 else 'are'} {kind}"
        if place
        else f"{counted(count, 'problem is', 'problems are')} {kind}"
        for place, (count, kind) in enumerate(counts)
    ]
    text = f"Since {period.start}, {listed(said) or 'no problem is new, worse, better or fixed'}."
    return f"{text} {counted(late, 'action is', 'actions are')} overdue." if (late := kinds.count("overdue")) else text


def _of_turn(change: Change) -> Line:
    """Word the change of one problem, or of one part's status."""
    if change.problem:
        text = change.what if change.now == change.kind else f"{change.what} – {change.now}"
        return Line(change.cause, change.kind, text, "/problem", {"part": change.part, "problem": change.problem})
    before, now = (f"“{status_in_words(str(each))}”" for each in (change.before, change.now))
    if change.before == "no goal":
        text = f"is now {now}"
    else:
        text = f"is no longer {before}" if change.now == "no goal" else f"went from {before} to {now}"
    return Line(change.cause, change.kind, f"{change.part} {text}", "/trends", {"part": change.part})


def _of_records(found: Changes, noun: str) -> Iterator[Line]:
    """Yield a line for each kind of change of the returns, with their number and cost in all parts together."""
    for kind in ("new", *(each for each in RECORD_CHANGES if each != "new")):
        rows = [each for each in found.rows if each.kind == kind and each.topic in ("returns", "cost")]
        count = sum(each.records for each in rows)
        cost = sum(float(each.now or 0) - float(each.before or 0) for each in rows if each.topic == "cost")
        amount = f"{'+' * (cost > 0)}{money(cost)}"
        effect = f", cost {amount}" if abs(cost) >= 0.005 else ""
        if kind == "repriced" and effect:
            yield Line("restated", kind, f"Earlier {noun}s with no cost of their own{effect}", "/costs", {})
        elif kind == "new" and count:
            text = f"{counted(count, noun)} {found.period.months}{effect.replace('+', '')}"
            yield Line("new", "recorded", text, "/changes", {"change": kind})
        elif count:
            how = "reported late" if kind == "late" else kind
            yield Line(
                "restated", kind, f"{counted(count, f'earlier {noun}')} {how}{effect}", "/changes", {"change": kind}
            )


def _of_settings(rows: list[Change]) -> Iterator[Line]:
    """Yield a line for each merge of parts, and for each change of a setting with the parts that it was made in."""
    alike: defaultdict[tuple[str, Setting, Setting], list[str]] = defaultdict(list)
    for each in rows:
        if each.topic == "merge":
            yield Line("restated", "merged", f"{each.before} is now part of {each.now}", "/tidy", {})
        elif each.topic == "setting":
            alike[each.what, each.before, each.now].append(each.part)
    for (name, *values), parts in alike.items():
        before, now = (
            "not set" if each is None else f"{each:,.10g}" if isinstance(each, float) else each for each in values
        )
        text = f"{listed(parts, most=3)}: {name.replace('_', ' ')} from {before} to {now}"
        yield Line("restated", "setting", text, "/data", {} if parts[1:] else {"part": parts[0]})
