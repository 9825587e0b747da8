"""Brings the register up to date with the records, or replays it as of an earlier month."""

import math
from collections import defaultdict
from collections.abc import Sequence

from fieldrel.analyses.population.code_version import code_version
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.problems.cells import PartCells
from fieldrel.analyses.problems.problem import Problem
from fieldrel.analyses.register.adoption import adopt_alert_follow_ups, adopt_problem_follow_ups
from fieldrel.analyses.register.assessing import assess_part
from fieldrel.analyses.register.description import Assessment, Description
from fieldrel.analyses.register.measuring import without_records
from fieldrel.analyses.register.renaming import failure_pattern, has_its_failures
from fieldrel.dates import month_key, month_name
from fieldrel.digests import digest
from fieldrel.ledger.spellings import PART
from fieldrel.warehouse.records.history.imports import standing_imports
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.workspace.register import ProblemMonth, Register, StoredProblem, by_problem


def up_to_date(snapshot: Snapshot, stored: Register, findings: Sequence[Problem]) -> Register:
    """Return the register with today's findings attached. It depends on nothing but its arguments.

    A part is assessed again only if its records, its findings or what people have said of its problems have changed.
    New problems are numbered by part, the largest first.
    """
    register = stored.copy()
    adopt_problem_follow_ups(snapshot, register, findings)
    _hand_to_components(snapshot, register, findings)
    found, months = _findings_by_part(findings), by_problem(stored.months.values())
    records, imports = records_by_part(snapshot, register), standing_imports(snapshot)
    lost = [record for name, own in records.items() if name not in snapshot.parts for record in own]
    for name in sorted({*found, *records} & snapshot.parts.keys()):
        population = Population(snapshot, name, Selection((name,)))
        basis = digest(code_version(), population.cache_key, found[name])
        if any(record.basis != basis for record in records[name]) or not records[name]:
            part = PartCells.of(population)
            renamed = [each for each in lost if any(has_its_failures(part, each, f.where) for f in found[name])]
            lost = [each for each in lost if each not in renamed]
            for record in renamed:
                register.enter(record.id, None, part=name)
            own = [register.problems[record.id] for record in (*records[name], *renamed)]
            _update_part(register, part, own, months, found[name], imports, basis)
    for record in lost:
        description = Description.read(record.description, snapshot.spellings)
        gone = Assessment(description, without_records(record.part, description), "over", False, is_withdrawn=True)
        register.update(record.id, basis=None, assessment=gone.to_json())
    adopt_alert_follow_ups(snapshot, register)
    return register


def _hand_to_components(snapshot: Snapshot, register: Register, findings: Sequence[Problem]) -> None:
    """Move a product's stored problem, with its number and owner, to the component that turns out to be its cause."""
    records = records_by_part(snapshot, register)
    for finding in findings:
        for product, where in finding.takes_in:
            for record in records[product]:
                is_same = Description.read(record.description, snapshot.spellings).where.is_same(where.key)
                if is_same and not record.is_described_by_hand and register.problems[record.id].part == record.part:
                    register.enter(record.id, None, part=finding.part)


def replayed(
    snapshot: Snapshot, register: Register, parts: Sequence[str], findings: Sequence[Problem], as_of: int
) -> list[tuple[StoredProblem | None, Assessment]]:
    """Return these parts' problems as they stood at the end of a month, each with its record.

    A finding of that month that matches no stored problem has no record, and so no number.
    """
    found, records = _findings_by_part(findings), records_by_part(snapshot, register)
    months = by_problem(each for each in register.months.values() if each.month <= month_key(as_of))
    result: list[tuple[StoredProblem | None, Assessment]] = []
    for name in parts:
        own = [each for each in records[name] if months[each.id] or not each.is_described_by_hand]
        if found[name] or any(months[each.id] for each in own):
            part = PartCells.of(Population(snapshot, name, Selection((name,), as_of=as_of)))
            assessed, new = assess_part(part, own, {each.id: months[each.id] for each in own}, found[name])
            result += [(register.problems[number], each) for number, each in assessed.items() if not each.is_withdrawn]
            result += [(None, each) for each in new]
    return result


def records_by_part(snapshot: Snapshot, register: Register) -> defaultdict[str, list[StoredProblem]]:
    """Group the stored problems by their part, under the name that it has after any merges."""
    grouped: defaultdict[str, list[StoredProblem]] = defaultdict(list)
    for record in register.problems.values():
        grouped[snapshot.spellings.of(PART, record.part)].append(record)
    return grouped


def _findings_by_part(findings: Sequence[Problem]) -> defaultdict[str, list[Problem]]:
    """Group findings by their part, the largest first."""
    grouped: defaultdict[str, list[Problem]] = defaultdict(list)
    for finding in sorted({(each.part, each.where): each for each in findings}.values(), key=lambda each: -each.excess):
        grouped[finding.part].append(finding)
    return grouped


def _update_part(
    register: Register,
    part: PartCells,
    records: list[StoredProblem],
    months: dict[int, list[ProblemMonth]],
    findings: list[Problem],
    imports: list[int],
    basis: str,
) -> None:
    """Assess one part's problems, open the new ones, and enter the month's figures in the register.

    The month's earlier figures are replaced, and later months are taken back, since the data no longer reaches them.
    Figures of this month that came from an import which has been undone have no say in the description.
    """
    now, standing = month_key(part.population.last_month), {}
    for record in records:
        own = months[record.id]
        standing[record.id] = [m for m in own if m.month < now or (m.month == now and m.import_id in imports)]
        for month in (each for each in own if each.month >= now):
            del register.months[record.id, month.month]
    assessed, new = assess_part(part, records, standing, findings)
    for record in records:
        _enter_changes(register, part, record, assessed[record.id])
    for each in new:
        record = register.open(part.population.name, "search", each.description.to_json())
        register.enter(record.id, None, event=f"Found {_in_the_data(part)}: {each.description.words}.")
        assessed[record.id] = each
    for number, each in assessed.items():
        register.update(number, basis=basis, assessment=each.to_json(), description=each.description.to_json())
        if each.stands_out:
            register.update(number, failures=failure_pattern(part, each.description.where))
        if not each.is_withdrawn:
            register.months[number, now] = _month(number, now, imports[-1], each)


def _in_the_data(part: PartCells) -> str:
    """Return the words that date an event of the history by the data, such as "in the data of May 2025"."""
    return f"in the data of {month_name(part.population.last_month)}"


def _enter_changes(register: Register, part: PartCells, record: StoredProblem, now: Assessment) -> None:
    """Write in a problem's history that its description has changed, or that it is back, which also reopens it."""
    before = Description.read(record.description, part.population.snapshot.spellings)
    if before.words != now.description.words:
        event = f"Described anew {_in_the_data(part)}: {now.description.words}. It was {before.words}."
        register.enter(record.id, None, event=event)
    lead, event = register.problems[record.merged_into or record.id], f"Back {_in_the_data(part)}."
    if now.trend == "back" and not any(e.problem_id == lead.id and e.event == event for e in register.entries.values()):
        register.enter(lead.id, None, event=event, status="open" if lead.status == "confirmed" else lead.status)


def _month(number: int, month: str, import_id: int, assessment: Assessment) -> ProblemMonth:
    """Return the figures of an assessment that are kept for good."""
    problem = assessment.problem
    cost, more = (each if math.isfinite(each) else None for each in (problem.excess_cost, problem.more_expected))
    return ProblemMonth(
        problem_id=number,
        month=month,
        import_id=import_id,
        description=assessment.description.to_json(),
        trend=assessment.trend,
        stands_out=assessment.stands_out,
        observed=problem.observed,
        expected=problem.expected,
        excess_cost=cost,
        units_exposed=problem.units_exposed,
        more_expected=more,
    )
