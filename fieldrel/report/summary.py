"""The report's first page: what has changed, the problems, the reserve and the order."""

from collections.abc import Sized
from dataclasses import dataclass, replace
from functools import cached_property
from urllib.parse import urlencode

from fieldrel.analyses.closing.changes import Changes, changes
from fieldrel.analyses.closing.lines import HEADINGS, Line, lines
from fieldrel.analyses.closing.months import report_month
from fieldrel.analyses.closing.movement import MonthMovement, movements
from fieldrel.analyses.closing.period import Period
from fieldrel.analyses.overview.catalogue import assumptions_of_parts
from fieldrel.analyses.overview.freshness import data_warnings
from fieldrel.analyses.overview.overview import Overview, overview
from fieldrel.analyses.overview.part_assumptions import OpenQuestion, PartAssumptions, bases_in_words, no_defect_note
from fieldrel.analyses.overview.part_summary import IN_TROUBLE, PartSummary
from fieldrel.analyses.overview.problem_list import (
    costliest_first,
    problems,
    problems_heading,
    with_problems,
)
from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.register.tracked import TrackedProblem
from fieldrel.analyses.result import Result
from fieldrel.dates import date_of, month_key, month_name
from fieldrel.errors import NotFoundError
from fieldrel.records import PARTS
from fieldrel.report.terms import CompanyTerms
from fieldrel.settings import load_settings
from fieldrel.tables.costs import ReserveOptions
from fieldrel.tables.forecasts import OrderOptions
from fieldrel.warehouse.records.history.imports import past_imports
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import counted, listed

MOST_PARTS_IN_FULL = 100  # with more, the workbook's long tables are only of the parts that have a page
MOST_CAUSES = 3  # that the opening sentence names
MOST_LISTED = 20  # of anything, in a report that is to be read; its workbook has everything


@dataclass(frozen=True)
class ReportSummary:
    """Everything that the report's first page says, for the HTML, the slides, the workbook and the mail."""

    snapshot: Snapshot  # which must still be open for the changes, the reserve and the order
    selection: Selection
    month: int
    overview: Overview
    problems: list[TrackedProblem]  # the open ones, the costliest first
    unanswered: list[tuple[str, str]]  # by part, what stands in the way of its verdict
    detailed: list[str]  # the parts that get a page
    basis: list[str]
    warnings: list[str]
    footings: dict[str, PartAssumptions]  # by part
    has_chosen_parts: bool  # the parts with a page were asked for, and are not just those in trouble
    is_closing: bool

    @cached_property
    def terms(self) -> CompanyTerms:
        """Return what the company calls its failures and its units."""
        return CompanyTerms.of(self.snapshot)

    @cached_property
    def changes(self) -> Changes:
        """Return what has changed since the last close."""
        return changes(self.snapshot, self.selection)

    @cached_property
    def changed(self) -> dict[str, list[tuple[Line, str]]]:
        """Return the lines on what has changed under their headings, each with its address if the site's is set."""
        site, query = load_settings().url.rstrip("/"), self.selection.to_query()
        every = lines(self.changes, self.terms.failures.removesuffix("s"))
        # A month's own changes stay at its as-of address after it is closed.
        query |= {"as_of": [month_key(self.month)]} if self.is_closing else {}
        addresses = [site and f"{site}{each.path}?{urlencode({**query, **each.query}, doseq=True)}" for each in every]
        pairs = list(zip(every, addresses, strict=True))
        return {heading: [pair for pair in pairs if pair[0].cause == cause] for cause, heading in HEADINGS.items()}

    @cached_property
    def reserve(self) -> Result:
        """Return the warranty reserve."""
        return ReserveOptions.from_query({}).result(self.snapshot, self.selection)

    @cached_property
    def movements(self) -> list[MonthMovement]:
        """Return the reserve's movement by month. A large catalogue has one only once a month is closed."""
        is_large = len(self.overview.parts) > MOST_PARTS_IN_FULL
        if is_large and not (self.is_closing or Period.of(self.snapshot, self.selection).close):
            return []  # every part would have to be forecast twice
        found = movements(self.snapshot, self.selection)
        return [replace(each, is_closed=True) for each in found] if self.is_closing else found

    @cached_property
    def order(self) -> Result:
        """Return the order list. That of the latest month is today's, since only that takes off the stock on hand."""
        is_latest = self.month >= report_month(self.snapshot, Selection())
        return OrderOptions.from_query({}).result(
            self.snapshot, replace(self.selection, as_of=None) if is_latest else self.selection
        )

    @property
    def verdict(self) -> str:
        """Return the report's headline."""
        return with_problems(self.overview, self.problems)

    @property
    def causes(self) -> str:
        """Name the causes of the costliest open problems in one sentence, or return an empty text."""
        named = [each.problem for each in self.problems if each.problem.where.shape != "goal"]
        if not named:
            return ""
        causes = "; ".join(f"in {each.part}, {each.cause}" for each in named[:MOST_CAUSES])
        if len(named) > MOST_CAUSES:
            causes += f"; and {len(named) - MOST_CAUSES:,} more"
        return f"{'Causes' if len(named) > 1 else 'Cause'} found: {causes}."

    @property
    def problems_heading(self) -> str:
        """Return the heading of the list of problems, which says how it is ordered."""
        return problems_heading(self.problems)

    @property
    def small_print(self) -> list[str]:
        """List the notes on the data and the assumptions that the figures rest on."""
        found = list(self.footings.values())
        return [*self.basis, *bases_in_words(found), *no_defect_note(found), *_hints(found)]

    @property
    def questions(self) -> list[tuple[OpenQuestion, str]]:
        """List each open question that a verdict waits for, with the parts that it is about."""
        deciding = [doubt for each in self.footings.values() for doubt in each.doubts if doubt.decides]
        first = {doubt.setting: doubt for doubt in reversed(deciding)}
        return [
            (doubt, listed((each.part for each in deciding if each.setting == setting), most=4))
            for setting, doubt in first.items()
        ]

    @property
    def title(self) -> str:
        """Return the report's title, with its month and any chosen parts or filters."""
        scope = ", ".join(
            filter(
                None, [listed(self.selection.parts or self.selection.values("family"), most=3), self.selection.segment]
            )
        )
        return f"Field reliability, {month_name(self.month)}" + (f": {scope}" if scope else "")


def left_out(items: Sized, noun: str) -> list[str]:
    """Return a sentence on how many more items the workbook has, in a list that is empty if all are shown."""
    more = len(items) - MOST_LISTED
    return [f"The Excel workbook has {counted(more, f'more {noun}')}."] if more > 0 else []


def summarise(
    snapshot: Snapshot, selection: Selection, *, every_part: bool = False, is_closing: bool = False
) -> ReportSummary:
    """Gather the report's first page for a selection, and choose the parts that get a page of their own."""
    result = overview(snapshot, selection)
    if not result.parts:
        raise NotFoundError("No units match this selection, so there is nothing to report.")
    month = max(each.span.last for each in result.parts)
    followed = problems(snapshot, selection)
    found = assumptions_of_parts(snapshot, selection)
    pressing = costliest_first([each for each in followed if each.needs_attention])
    troubled = {each.problem.part for each in pressing}
    asked_for = every_part or bool(selection.parts)
    detailed = [
        each.name
        for each in result.parts
        if asked_for or each.name in troubled or each.question or each.status in IN_TROUBLE
    ]
    return ReportSummary(
        snapshot=snapshot,
        selection=selection,
        month=month,
        overview=result,
        problems=pressing,
        has_chosen_parts=asked_for,
        is_closing=is_closing,
        unanswered=[(each.name, text) for each in result.parts if (text := _question(each))],
        detailed=detailed if asked_for else detailed[:MOST_LISTED],
        basis=_basis(snapshot, selection, result),
        footings={each.name: each for each in found},
        warnings=[*filter(None, [snapshot.label]), *data_warnings(snapshot, selection)],
    )


def _hints(found: list[PartAssumptions]) -> list[str]:
    """Return a sentence for each open question about the records that holds up no verdict."""
    parts: dict[str, list[str]] = {}
    for doubt in (doubt for each in found for doubt in each.doubts if not doubt.decides):
        parts.setdefault(doubt.question, []).append(doubt.part)
    return [
        f"{question} This is open for {listed(names, most=3)}; see the Data page." for question, names in parts.items()
    ]


def _question(part: PartSummary) -> str | None:
    """Say what stands in the way of a verdict on a part, or return None."""
    asked = [f"answer on the Data page: “{part.question}”"] if part.question else []
    if part.status == "not watched":
        asked.append("its failures no longer reach the records, so its rate is not known.")
    return " Also: ".join(asked) or None


def _basis(snapshot: Snapshot, selection: Selection, result: Overview) -> list[str]:
    """List the sentences that say which records the report rests on, and the overview's caveats."""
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
