"""The report's first page: the problems, what changed since last month, and what is open."""

from collections.abc import Callable, Sized
from dataclasses import dataclass
from functools import cached_property

from fieldrel.analyses.overview.catalogue import Statuses, footings, statuses_as_of
from fieldrel.analyses.overview.footing import Doubt, Footing, bases_in_words, no_defect_note
from fieldrel.analyses.overview.freshness import data_warnings
from fieldrel.analyses.overview.overview import Overview, overview
from fieldrel.analyses.overview.part_summary import IN_TROUBLE, PartSummary, in_words
from fieldrel.analyses.overview.problem_list import Followed, costliest_first, problems, problems_heading, with_problems
from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.dates import date_of, month_name
from fieldrel.errors import NotFoundError
from fieldrel.records import PARTS
from fieldrel.warehouse.records.history.imports import past_imports
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import counted, listed, listed_months, percent

NO_VERDICT = ("needs an answer", "not watched")
MOST_CAUSES = 3
MOST_LISTED = 20  # of anything, in a report that is to be read; its workbook has everything


@dataclass(frozen=True)
class Summary:
    selection: Selection
    month: int
    overview: Overview
    problems: list[Followed]  # the open ones, the costliest first
    actions: list[tuple[str, str]]  # by part
    detailed: list[str]  # the parts that get a page
    basis: list[str]
    warnings: list[str]
    footings: dict[str, Footing]  # by part
    _last_month: Callable[[], Statuses]  # which can take as long as all the rest

    @cached_property
    def changes(self) -> list[str]:
        before = self._last_month()
        return [text for each in self.overview.parts for text in _changes(self.overview, each, before, self.month)]

    @property
    def verdict(self) -> str:
        return with_problems(self.overview, self.problems)

    @property
    def causes(self) -> str:
        named = [each.problem for each in self.problems if each.problem.where.shape != "goal"]
        causes = "; ".join(f"in {each.part}, {each.cause}" for each in named[:MOST_CAUSES])
        more = f"; and {len(named) - MOST_CAUSES:,} more" * (len(named) > MOST_CAUSES)
        return f"{'Causes' if named[1:] else 'Cause'} found: {causes}{more}." * bool(named)

    @property
    def problems_heading(self) -> str:
        return problems_heading(self.problems)

    @property
    def small_print(self) -> list[str]:
        found = list(self.footings.values())
        return [*self.basis, *bases_in_words(found), *no_defect_note(found), *_hints(found)]

    @property
    def questions(self) -> list[tuple[Doubt, str]]:
        """Each that a verdict waits for, with the parts that it is about."""
        deciding = [doubt for each in self.footings.values() for doubt in each.doubts if doubt.decides]
        first = {doubt.setting: doubt for doubt in reversed(deciding)}
        return [
            (doubt, listed((each.part for each in deciding if each.setting == setting), most=4))
            for setting, doubt in first.items()
        ]

    @property
    def title(self) -> str:
        scope = ", ".join(
            filter(
                None, [listed(self.selection.parts or self.selection.values("family"), most=3), self.selection.segment]
            )
        )
        return f"Field reliability, {month_name(self.month)}" + (f": {scope}" if scope else "")


def left_out(items: Sized, noun: str) -> list[str]:
    """A sentence, where there are more than are listed."""
    more = len(items) - MOST_LISTED
    return [f"The Excel workbook has {counted(more, f'more {noun}')}."] if more > 0 else []


def summarise(snapshot: Snapshot, selection: Selection, *, every_part: bool = False) -> Summary:
    result = overview(snapshot, selection)
    if not result.parts:
        raise NotFoundError("No units match this selection, so there is nothing to report.")
    month = max(each.span.last for each in result.parts)
    actions = [(each.name, text) for each in result.parts if (text := _action(result, each))]
    found = footings(snapshot, selection)
    pressing = costliest_first([each for each in problems(snapshot, selection) if each.needs_attention])
    troubled = {each.problem.part for each in pressing}
    asked_for = every_part or bool(selection.parts)
    detailed = [
        each.name
        for each in result.parts
        if asked_for or each.name in troubled or each.question or each.status in IN_TROUBLE
    ]
    return Summary(
        selection=selection,
        month=month,
        overview=result,
        problems=pressing,
        _last_month=lambda: statuses_as_of(snapshot, selection, month - 1),
        actions=actions,
        detailed=detailed if asked_for else detailed[:MOST_LISTED],
        basis=_basis(snapshot, selection, result),
        footings={each.name: each for each in found},
        warnings=[*filter(None, [snapshot.label]), *data_warnings(snapshot, selection)],
    )


def _changes(result: Overview, now: PartSummary, last_month: Statuses, month: int) -> list[str]:
    changes = [each.alert.summary for each in result.alerts[now.name] if each.alert.raised >= month]
    before = last_month.get(now.name)
    if before and _standing(before) != _standing(now.status):
        was, status = (f"“{in_words(each)}”" for each in (before, now.status))
        change = f"is no longer {was}" if now.status == "no goal" else f"went from {was} to {status}"
        changes.insert(0, f"{now.name} {f'is now {status}' if before == 'no goal' else change}.")
    return changes


def _standing(status: str) -> str | bool:
    return status if status in NO_VERDICT else status in IN_TROUBLE


def _hints(found: list[Footing]) -> list[str]:
    parts: dict[str, list[str]] = {}
    for doubt in (doubt for each in found for doubt in each.doubts if not doubt.decides):
        parts.setdefault(doubt.question, []).append(doubt.part)
    return [
        f"{question} This is open for {listed(names, most=3)}; see the Data page." for question, names in parts.items()
    ]


def _action(result: Overview, part: PartSummary) -> str | None:
    asked = part.question and f"answer on the Data page: “{part.question}”"
    unseen = "its failures no longer reach the records, so its rate is not known." * (part.status == "not watched")
    return " Also: ".join(filter(None, [asked, unseen, _open_alerts(result, part)])) or None


def _open_alerts(result: Overview, part: PartSummary) -> str | None:
    pending = [each for each in result.alerts[part.name] if each.needs_attention]
    if not pending:
        return None
    lots = sorted({each.alert.ship_month for each in pending if each.alert.ship_month is not None})
    words = {"goal": _worse_than_its_goal(part), "trend": "rate has risen", "wear_out": "wears out early"}
    problems = [words[each.alert.kind] for each in pending if each.alert.ship_month is None]
    problems += [f"ship month{'s' * (len(lots) > 1)} {listed_months(lots, 4)}"] * bool(lots)
    owners = listed(dict.fromkeys(each.owner for each in pending if each.owner))
    return f"{'; '.join(problems)}. {f'With {owners}' if owners else 'No owner yet'}."


def _worse_than_its_goal(part: PartSummary) -> str:
    """An alert can outlast the figures that raised it."""
    if part.goal_rate and part.status in IN_TROUBLE:
        return f"worse than its goal, at {percent(part.span.rate)} a year against {percent(part.goal_rate)}"
    return "worse than its goal"


def _basis(snapshot: Snapshot, selection: Selection, result: Overview) -> list[str]:
    through = max(each.through for each in populations(snapshot, selection))
    units = sum(each.units_in_service for each in result.parts)
    standing = [row for row in past_imports(snapshot) if not row["undone_at"]]
    # A change of settings brings no data.
    latest = next((row for row in standing if any(each["kind"] != PARTS.name for each in row["sources"])), standing[0])
    return [
        f"Records dated and reported by {date_of(through):%d %B %Y}: "
        f"{counted(len(result.parts), 'part')}, with {counted(units, 'unit')} in service.",
        f"The latest import, number {latest['id']}, was on {latest['imported_at']:%d %B %Y}: "
        f"{listed((s['name'] for s in latest['sources']), most=4)}.",
        *result.caveats,
    ]
