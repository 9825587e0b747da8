"""Takes the follow-ups that are stored under a problem's key, or under an alert, over into the register."""

from collections.abc import Sequence
from dataclasses import replace

from fieldrel.analyses.alerts.alerts import KINDS
from fieldrel.analyses.alerts.follow_up import is_evidence, kind_of_alert
from fieldrel.analyses.problems.problem import Problem
from fieldrel.analyses.problems.scope import ProblemScope
from fieldrel.analyses.register.description import Description
from fieldrel.dates import parse_month
from fieldrel.ledger.spellings import PART
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.workspace.notes import FollowUp, follow_ups
from fieldrel.warehouse.workspace.register import Register

KIND = "problem "  # in a follow-up, before the problem's key


def adopt_problem_follow_ups(snapshot: Snapshot, register: Register, findings: Sequence[Problem]) -> None:
    """Open a problem for each key that was followed up, and copy those follow-ups into its history.

    It starts as the finding that its key names, or as each of several. Where the search finds none, it starts with the
    units of its latest key.
    """
    waiting = [(each, _scope(snapshot, each)) for each in _waiting(snapshot, register) if each.kind.startswith(KIND)]
    opened: dict[tuple[str, Description], list[FollowUp]] = {}
    for follow_up, scope in reversed(waiting):
        part = snapshot.spellings.of(PART, follow_up.part)
        candidates = [*opened, *((each.part, Description.of(each)) for each in findings)]
        named = {each: None for each in candidates if each[0] == part and each[1].where.is_same(scope.key)}
        for each in named or [(part, Description(scope))]:
            opened.setdefault(each, []).insert(0, follow_up)
    for (_, description), own in reversed(opened.items()):
        number = register.open(own[-1].part, "follow-up", description.to_json()).id
        for follow_up in own:
            _copy(register, number, follow_up, None, status=follow_up.status, owner=follow_up.owner)


def adopt_alert_follow_ups(snapshot: Snapshot, register: Register) -> None:
    """Copy each follow-up of an alert into the history of the problems that the alert is evidence for.

    It gives its owner to a problem that nobody has spoken of itself. Closing one test closes no problem.
    """
    waiting = [each for each in _waiting(snapshot, register) if kind_of_alert(each) in KINDS]
    of_alerts = {each.id for each in follow_ups(snapshot) if not each.kind.startswith(KIND)} if waiting else set()
    spoken_of = {
        each.problem_id for each in register.entries.values() if each.made_by and each.follow_up_id not in of_alerts
    }
    for follow_up in waiting:
        part, kind = snapshot.spellings.of(PART, follow_up.part), kind_of_alert(follow_up)
        for record in [each for each in register.problems.values() if snapshot.spellings.of(PART, each.part) == part]:
            month = parse_month(follow_up.month)
            if is_evidence(Description.read(record.description, snapshot.spellings).where, kind, month, month):
                status = "acknowledged" if follow_up.status == "acknowledged" else record.status
                said = {} if record.id in spoken_of else {"status": status, "owner": follow_up.owner or record.owner}
                event = f"The test “{KINDS[kind]}” of {follow_up.month}: {follow_up.status}"
                _copy(
                    register,
                    record.id,
                    follow_up,
                    event + (f", with {follow_up.owner}." if follow_up.owner else "."),
                    **said,
                )


def _waiting(snapshot: Snapshot, register: Register) -> list[FollowUp]:
    """Return the follow-ups that no problem's history has yet, the oldest first."""
    taken = {each.follow_up_id for each in register.entries.values()}
    return [each for each in follow_ups(snapshot) if each.id not in taken]


def _scope(snapshot: Snapshot, follow_up: FollowUp) -> ProblemScope:
    """Return the units or months that a follow-up's key names, under today's spellings."""
    given = Description(ProblemScope.from_key(follow_up.kind.removeprefix(KIND)))
    return Description.read(given.to_json(), snapshot.spellings).where


def _copy(register: Register, number: int, follow_up: FollowUp, event: str | None, **values: str | None) -> None:
    """Enter a follow-up in a problem's history, under its own author and time."""
    entry = register.enter(number, follow_up.made_by, event=event, note=follow_up.note, **values)
    register.entries[entry.id] = replace(entry, made_at=follow_up.made_at, follow_up_id=follow_up.id)
