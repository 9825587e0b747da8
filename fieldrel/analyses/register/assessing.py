"""Works out how each of one part's problems stands, from the register and a month's findings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fieldrel.analyses.forecasts.further_failures import further_failures
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.problems.cells import PartCells
from fieldrel.analyses.problems.fixes import judge_fix
from fieldrel.analyses.problems.problem import Problem
from fieldrel.analyses.problems.scope import ProblemScope
from fieldrel.analyses.register.description import Assessment, Description, is_of_the_part
from fieldrel.analyses.register.matching import Known, Matches, match
from fieldrel.analyses.register.measuring import measured
from fieldrel.analyses.register.renaming import under_todays_names
from fieldrel.analyses.register.trend import LatestMonths, trend
from fieldrel.dates import month_key, parse_month
from fieldrel.errors import NotFoundError
from fieldrel.stats.life.maximum_likelihood import NoEstimateError
from fieldrel.warehouse.workspace.register import ProblemMonth, StoredProblem


def assess_part(
    part: PartCells,
    records: Sequence[StoredProblem],
    months: Mapping[int, Sequence[ProblemMonth]],
    findings: Sequence[Problem],
) -> tuple[dict[int, Assessment], list[Assessment]]:
    """Return the assessments of a part's stored problems by their numbers, and those of the findings that are new.

    `months` has each problem's stored months that still stand, up to the part's last. As of an earlier month, a problem
    that was stored for that month keeps the description and the trend that it had then.
    """
    known = [_known(part, record, months.get(record.id, ())) for record in records]
    matches = match(part, known, findings)
    is_replay, now = part.population.selection.as_of is not None, month_key(part.population.last_month)
    as_stored = {number: own[-1] for number, own in months.items() if is_replay and own and own[-1].month == now}
    matches.descriptions |= {each.record.id: each.description for each in known if each.record.id in as_stored}
    standing = [matches.descriptions[number].where for number in matches.findings if number not in matches.covered_by]
    scopes = [each for each in (*standing, *(finding.where for finding in matches.new)) if not is_of_the_part(each)]

    assessed = {}
    for each in known:
        first = months.get(each.record.id, ())[:1]
        opened = parse_month(first[0].month) if first else part.population.last_month
        assessed[each.record.id] = found = _assess(part, each, known, matches, scopes, opened)
        if stored := as_stored.get(each.record.id):
            problem = replace(found.problem, current=stored.trend != "over")
            assessed[each.record.id] = replace(found, problem=problem, trend=stored.trend, is_withdrawn=False)
    new = [_assess_new(part, finding, scopes) for finding in matches.new]
    standing_now = [each.problem for each in (*assessed.values(), *new) if each.stands_out]
    narrower = tuple(each for each in standing_now if not is_of_the_part(each.where))
    return (
        {number: _with_further_failures(part.population, each, narrower) for number, each in assessed.items()},
        [_with_further_failures(part.population, each, narrower) for each in new],
    )


def _with_further_failures(part: Population, assessment: Assessment, narrower: tuple[Problem, ...]) -> Assessment:
    """Add a problem's extra failures of the coming year, with their bounds. They stay blank if there is no forecast."""
    problem = assessment.problem
    if assessment.covered_by:
        return replace(assessment, problem=replace(problem, more_expected=0.0, more_low=0.0, more_high=0.0))
    try:
        further = further_failures(part, problem, others=narrower if is_of_the_part(problem.where) else ())
    except (NotFoundError, NoEstimateError):
        return assessment
    low, high = further.bounds()
    return replace(assessment, problem=replace(problem, more_expected=further.expected, more_low=low, more_high=high))


def _known(part: PartCells, record: StoredProblem, months: Sequence[ProblemMonth]) -> Known:
    """Return a problem as it stood before this month's findings."""
    population = part.population
    is_as_typed = record.is_described_by_hand and population.selection.as_of is None
    stored = months[-1].description if months and not is_as_typed else record.description
    earlier = [each for each in months if each.month < month_key(population.last_month)]
    description = Description.read(stored, population.snapshot.spellings)
    description = replace(description, where=under_todays_names(part, record, description.where))
    return Known(record, description, bool(months), earlier[-1] if earlier else None)


def _is_new(part: PartCells, problem: Problem) -> bool:
    """Tell whether a problem with no earlier month is new. Before the register began, its failures must say so."""
    return part.population.selection.as_of is None or problem.raised >= part.population.last_full_month


def _assess_new(part: PartCells, finding: Problem, scopes: list[ProblemScope]) -> Assessment:
    """Return the assessment of a finding that belongs to no stored problem."""
    latest = LatestMonths.of(part, finding, [each for each in scopes if each != finding.where])
    its_trend = trend(finding, latest, None, stands=True, is_new=_is_new(part, finding), fix_has_worked=False)
    return Assessment(Description.of(finding), finding, its_trend, stands_out=True)


def _assess(
    part: PartCells, known: Known, everyone: list[Known], matches: Matches, scopes: list[ProblemScope], opened: int
) -> Assessment:
    """Return the assessment of one stored problem: its figures, its trend and the verdict on its fix."""
    record, description = known.record, matches.descriptions[known.record.id]
    finding, covered_by = matches.findings.get(record.id), matches.covered_by.get(record.id)
    others = [each for each in scopes if each != description.where]
    lead = next((each.record for each in everyone if each.record.id == record.merged_into), record)
    # A problem that was merged into another adds only what the other, and those merged before it, do not have.
    counted_already = [
        matches.descriptions[each.record.id].where
        for each in everyone
        if lead is not record
        and (each.record is lead or (each.record.merged_into == lead.id and each.record.id < record.id))
        and not matches.descriptions[each.record.id].counted
    ]
    overlaps = [each for each in counted_already if part.inside(each, description.where).failures.any()]
    is_as_found = not (description.counted or overlaps or record.id in matches.with_more)
    if finding and finding.where == description.where and is_as_found:
        problem = finding
    else:
        problem = _with_finding(measured(part, description, others, overlaps), finding, opened)

    part = part.counting(description.counted)
    fixed_from = lead.fixed_from
    fix = judge_fix(problem, part, fixed_from) if fixed_from else None
    stands = (finding is not None and covered_by is None) or record.is_described_by_hand
    its_trend = trend(
        problem,
        LatestMonths.of(part, problem, others),
        known.last_month,
        stands=stands,
        is_new=known.last_month is None and record.origin in ("search", "hand") and _is_new(part, problem),
        fix_has_worked=fix is not None and fix.outcome == "worked",
    )
    if covered_by:
        its_trend = "over"
    return Assessment(
        replace(description, where=problem.where),
        replace(problem, current=its_trend != "over"),
        its_trend,
        stands_out=stands,
        fix=fix,
        covered_by=covered_by,
        is_withdrawn=not stands and known.last_month is None,
    )


def _with_finding(problem: Problem, finding: Problem | None, opened: int) -> Problem:
    """Add what the search knows of a problem to the figures of its stored description."""
    if finding is None:
        return replace(problem, raised=opened)
    if is_of_the_part(finding.where) and not is_of_the_part(problem.where):
        return replace(problem, raised=opened, current=True)
    is_other = set(finding.where.segment) != set(problem.where.segment) and problem.excess > finding.excess / 2
    return replace(
        problem,
        raised=finding.raised,
        current=finding.current,
        rivals=(f"the {finding.what.removesuffix(',')}",) if is_other else (),
        event=finding.event,
        products=finding.products,
        bad_lots=tuple(lot for lot in finding.bad_lots if problem.where.holds_ship_months(np.array(lot))),
    )
