"""What has changed since the last close, with what has happened kept apart from what was restated."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from fieldrel.analyses.closing.change import Cause, Change
from fieldrel.analyses.closing.period import Period, changed_claims, parts_apart, parts_gone
from fieldrel.analyses.closing.problem_changes import problem_changes
from fieldrel.analyses.closing.reported import Setting, reported_parts
from fieldrel.analyses.costs.claims import returns_by_month_known
from fieldrel.analyses.overview.catalogue import statuses_as_of
from fieldrel.analyses.overview.overview import overview
from fieldrel.analyses.overview.part_summary import IN_TROUBLE, PartSummary
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.population.stored import StoredPerPart
from fieldrel.dates import last_day
from fieldrel.records import PARTS
from fieldrel.warehouse.snapshot import Snapshot

Sums = dict[str, tuple[int, float]]  # by kind of change: what it adds to the returns and to their cost
# The steps from the returns as they were reported to those on record now.
RECORD_CHANGES = {
    "late": "late reports",
    "corrected": "corrections",
    "withdrawn": "withdrawn claims",
    "repriced": "returns with no cost of their own",
    "new": "new returns",
}
COLUMNS = ["part", "what", "before", "now", "cause", "topic", "kind", "problem"]
_NO_VERDICT = ("needs an answer", "not watched")
_RESTATE_NOTHING = (
    "part_number",
    "description",
    "stock_on_hand",
    "shipment_plan",
    "lead_time_months",
    "end_of_support",
)


@dataclass(frozen=True)
class Changes:
    """All that differs over a period."""

    period: Period
    rows: list[Change]

    @property
    def table(self) -> pd.DataFrame:
        """Tabulate the changes. `before` and `now` are numbers or words, as the row has it."""
        rows = [[getattr(each, name) for name in COLUMNS] for each in self.rows]
        return pd.DataFrame(rows, columns=COLUMNS, dtype=object)


def changes(snapshot: Snapshot, selection: Selection) -> Changes:
    """Find what has changed in the selected parts' problems, statuses, returns and settings."""
    period, apart = Period.of(snapshot, selection), parts_apart(snapshot, selection)
    found = snapshot.cached(("changes", selection, period), lambda: list(_of_parts(snapshot, selection, period, apart)))
    return Changes(period, [*problem_changes(snapshot, selection, period), *found])


def settings_of(snapshot: Snapshot, part: str) -> dict[str, Setting]:
    """Return the settings that apply to a part and bear on its figures, as plain values."""
    settings = vars(snapshot.settings[part])
    hidden = {*_RESTATE_NOTHING, *(["after_failure"] if settings["is_found_repairable"] else [])}
    hidden |= {"goal_mtbpr_hours"} if settings["goal_percent_a_year"] else set()
    given = {name: settings.get(name) for name in PARTS.schema.names if name not in hidden}
    return {
        name: value if isinstance(value, float) else str(value) for name, value in given.items() if value is not None
    }


def _of_parts(snapshot: Snapshot, selection: Selection, period: Period, parts: list[Population]) -> Iterator[Change]:
    """Yield the changes of each part's status, returns and settings."""
    apart = Selection(selection.parts, selection.where, selection.as_of, no_defect_found=selection.no_defect_found)
    summaries = {each.name: each for each in overview(snapshot, apart).parts}
    parts = [each for each in parts if each.name in summaries]
    replayed = statuses_as_of(snapshot, apart, period.since) if period.has_advanced else {}
    if not period.close:
        for part, known in zip(parts, returns_by_month_known(parts), strict=True):
            now, earlier = summaries[part.name], [sums for month, sums in known.items() if month <= period.since]
            yield from _status(now, replayed.get(part.name), "new")
            yield from _returns(now, period, (sum(n for n, _ in earlier), sum(cost for _, cost in earlier)), None)
        return
    reported = reported_parts(snapshot, period.close)
    for part, restated in zip(parts, restatements(parts, period), strict=True):
        name, now, merged = part.name, summaries[part.name], reported.get(part.name, {})
        if then := merged.get(name) or next(iter(merged.values()), None):
            # Today's records and settings already give the closed month this status, so the month did not bring it.
            is_restated = _standing(replayed.get(name, now.status)) == _standing(now.status)
            yield from _status(now, then.status, "restated" if is_restated else "new")
            settings = settings_of(snapshot, name)
            for key in sorted(settings | then.settings):
                if settings.get(key) != then.settings.get(key):
                    yield Change(name, key, then.settings.get(key), settings.get(key), "restated", "setting", "changed")
        yield from (
            Change(name, "part number", old, name, "restated", "merge", "changed") for old in merged if old != name
        )
        sums = (
            sum(each.returns_to_date for each in merged.values()),
            _total(each.cost_to_date for each in merged.values()),
        )
        yield from _returns(now, period, sums, restated)
    for name in parts_gone(snapshot, selection, period):
        for then in reported[name].values():
            sums = then.returns_to_date, then.cost_to_date
            yield from _steps(name, sums, {"withdrawn": (-sums[0], -sums[1])}, {"withdrawn": sums[0]})


def _total(costs: Iterator[float]) -> float:
    """Add up the costs that are known."""
    return math.fsum(each for each in costs if math.isfinite(each))


def _standing(status: str) -> int:
    """Rank a status by what is worth reporting: in trouble, without a verdict, or neither."""
    return 2 if status in IN_TROUBLE else int(status in _NO_VERDICT)


def _status(now: PartSummary, before: str | None, cause: Cause) -> Iterator[Change]:
    """Yield the change of a part that has got into trouble or out of it, or has lost or regained its verdict."""
    if before and (steps := (_standing(before), _standing(now.status)))[0] != steps[1]:
        kind = "worse" if steps[1] == 2 else "better" if steps == (2, 0) else "changed"
        yield Change(now.name, "status", before, now.status, cause, "status", kind)


@StoredPerPart
def restatements(part: Population, period: Period) -> dict[str, tuple[int, float, int]]:
    """Sum by kind of change what it adds to a part's returns and cost up to a close, and how many returns it is about.

    A return whose date was corrected to a later month leaves the closed months.
    """
    rows = changed_claims(part, period).query("change != 'new'")
    stays = ~(rows["day_now"] > last_day(period.since))
    more = rows["units_now"] * stays - rows["units_before"]
    sums = pd.DataFrame(
        {
            "returns": more,
            "cost": rows["cost_now"] * stays - rows["cost_before"],
            "records": more.abs().where(rows["change"] != "corrected", rows["units_before"]),
        }
    )
    by_kind = sums.groupby(rows["change"]).sum()
    return {str(kind): (round(n), float(cost), round(records)) for kind, n, cost, records in by_kind.itertuples()}


def _returns(
    now: PartSummary, period: Period, before: tuple[int, float], restated: dict[str, tuple[int, float, int]] | None
) -> Iterator[Change]:
    """Yield the steps from a part's returns and cost as they were to those on record now.

    Without a close, only late reports can be told, since the month before is read from today's records.
    """
    rows = list(zip(now.spent.month, now.spent.replacements, now.spent.cost, strict=True))
    earlier, later = ([row for row in rows if (row[0] > period.since) == is_later] for is_later in (False, True))
    more = sum(row[1] for row in earlier) - before[0], _total(row[2] for row in earlier) - _total(iter(before[1:]))
    restated = {"late": (*more, more[0])} if restated is None else restated
    sums: Sums = {kind: (returns, cost) for kind, (returns, cost, _) in restated.items()}
    sums["repriced"] = 0, more[1] - _total(cost for _, cost in sums.values())
    sums["new"] = sum(row[1] for row in later), _total(row[2] for row in later)
    records = {kind: each[2] for kind, each in restated.items()} | {"new": sums["new"][0]}
    yield from _steps(now.name, (before[0], _total(iter(before[1:]))), sums, records)


def _steps(part: str, before: tuple[int, float], sums: Sums, records: dict[str, int]) -> Iterator[Change]:
    """Yield the steps of the returns and of their cost by kind of change. Each starts where the last ended."""
    returns, cost = before
    for kind, words in RECORD_CHANGES.items():
        more, dearer = sums.get(kind, (0, 0.0))
        cause: Cause = "new" if kind == "new" else "restated"
        if records.get(kind):
            yield Change(
                part, f"returns: {words}", returns, returns + more, cause, "returns", kind, None, records[kind]
            )
        if abs(dearer) >= 0.005:
            yield Change(part, f"cost: {words}", round(cost, 2), round(cost + dearer, 2), cause, "cost", kind)
        returns, cost = returns + more, cost + dearer
