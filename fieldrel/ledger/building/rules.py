"""The ledger's rules, for one serial number.

The rules need only the order of the actions and which of them share a day, never the dates. So they
run once for each distinct pattern, and `build` applies the result to every unit with that pattern.
Records are named by their position in the pattern.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from fieldrel.ledger.codes import Action, Finding, Outcome

NO_RECORD = -1
_OPENS = (Action.INSTALL, Action.UPGRADE)
_FAILURES = {
    Action.FAIL: Outcome.FAIL,
    Action.PPFAIL: Outcome.PPFAIL,
    Action.SPARE_PPFAIL: Outcome.SPARE_PPFAIL,
}


class Step(NamedTuple):
    """One record of a serial number, reduced to what the rules need to know."""

    action: Action
    starts_day: bool
    reseller: bool
    is_later_return: bool = False  # of a failure: it is no second report of the unit's failure before it
    is_planned: bool = False  # it is logged as a failure, but the unit was removed or visited as planned


@dataclass
class Spell:
    """One unbroken stretch of service, with the records that opened and closed it."""

    opened_by: int
    placed_by: int  # the record that says where the unit was
    intact: bool  # the life had not failed before
    assumed: bool = False
    closed_by: int = NO_RECORD
    outcome: Outcome = Outcome.OPEN


@dataclass
class Life:
    """The spells and findings of one unit, from a shipment until the serial number is shipped again."""

    shipment: int = NO_RECORD
    first_install: int = NO_RECORD
    reseller: bool = False
    described_by: list[int] = field(default_factory=list)  # records that give plant, site, prior hours
    spells: list[Spell] = field(default_factory=list)
    findings: int = 0
    has_failed: bool = False
    failed_since_install: bool = False
    planned_since_install: bool = False  # its latest return was planned work

    @property
    def in_service(self) -> bool:
        """Return whether the life's latest spell is still open."""
        return bool(self.spells) and self.spells[-1].outcome is Outcome.OPEN

    @property
    def awaits_install(self) -> bool:
        """Return whether the unit has been shipped and has no spell yet."""
        return self.shipment != NO_RECORD and not self.spells

    @property
    def was_returned(self) -> bool:
        """Return whether the unit has had a failure or planned work since it was last installed."""
        return self.failed_since_install or self.planned_since_install

    @property
    def is_unknown(self) -> bool:
        """Return whether the life has neither a shipment record nor an install record."""
        return self.shipment == NO_RECORD and self.first_install == NO_RECORD

    def open(self, record: int, *, placed_by: int, assumed: bool = False) -> None:
        """Start a new spell of service at this record."""
        self.spells.append(Spell(record, placed_by, intact=not self.has_failed, assumed=assumed))

    def close(self, record: int, outcome: Outcome) -> None:
        """End the open spell with this outcome. Out of service, add a spell of no length to carry the outcome."""
        if not self.in_service:
            self.open(record, placed_by=self.spells[-1].placed_by if self.spells else record)
        self.spells[-1].closed_by, self.spells[-1].outcome = record, outcome


def follow(steps: list[Step], *, repairable: bool, assume_installs: bool) -> list[Life]:
    """Return the lives that one serial number's records amount to. The records are sorted by day and action."""
    return _Follower(steps, repairable, assume_installs).run()


class _Follower:
    """The state of the rules while they go through one serial number's records."""

    def __init__(self, steps: list[Step], repairable: bool, assume_installs: bool) -> None:
        self.steps, self.repairable, self.assume_installs = steps, repairable, assume_installs
        self.lives = [Life()]
        self.today: list[int] = []

    @property
    def life(self) -> Life:
        """Return the serial number's latest life, to which the next record applies."""
        return self.lives[-1]

    def run(self) -> list[Life]:
        """Apply all the records day by day, and return the resulting lives."""
        starts = [position for position, step in enumerate(self.steps) if step.starts_day]
        for first, after in zip(starts, [*starts[1:], len(self.steps)], strict=True):
            self.today = list(range(first, after))
            if self.life.in_service:  # the running spell ends before the day's shipments and installs
                self.today.sort(key=lambda record: self.steps[record].action <= Action.UPGRADE)
            for record in self.today:
                self._apply(record)
        if self.life.awaits_install and not self._assume_install():
            self.life.close(self.life.shipment, Outcome.UNUSED)
        for life in self.lives:
            if life.shipment == NO_RECORD:
                life.findings |= Finding.UNKNOWN_UNIT if life.is_unknown else Finding.ASSUMED_SHIPMENT
        return self.lives

    def _apply(self, record: int) -> None:
        """Apply one record to the current life, by the rule for the record's action."""
        action = self.steps[record].action
        if action is Action.SHIP:
            self._ship(record)
        elif action is Action.SALE:
            self._sell(record)
        elif action in _OPENS:
            self._install(record)
        elif action is Action.DEINSTALL:
            self._deinstall(record)
        elif self.steps[record].is_planned:
            self._remove_as_planned(record)
        else:
            self._fail(record, _FAILURES[action])

    def _ship(self, record: int) -> None:
        """Apply a shipment record, which starts a new life unless it is the current life's own shipment."""
        life = self.life
        only_installed = all(spell.outcome in (Outcome.OPEN, Outcome.MOVED) for spell in life.spells)
        if life.shipment == NO_RECORD and only_installed:
            if life.spells:
                life.findings |= Finding.INSTALL_BEFORE_SHIPMENT
        elif life.shipment not in self.today:  # the same shipment can come from two kinds of file
            if life.shipment == NO_RECORD:
                life.findings |= Finding.RECORDS_BEFORE_SHIPMENT
            if life.awaits_install:
                self._assume_install()
            if life.in_service or life.awaits_install:
                life.close(record, Outcome.RESHIPPED)
                life.findings |= Finding.SHIPPED_AGAIN
            self.lives.append(Life())
        self.life.shipment = record
        self.life.reseller |= self.steps[record].reseller
        self.life.described_by.append(record)

    def _sell(self, record: int) -> None:
        """Apply a sale, which starts the unit's service unless an install record does that."""
        following = (step.action for step in self.steps[record:] if step.action is not Action.SALE)
        if self.life.spells or next(following, None) in _OPENS:
            self.life.described_by.append(record)
        else:
            self._install(record)

    def _install(self, record: int) -> None:
        """Apply an install record, which opens a spell. If the unit was already in service, it has moved."""
        life = self.life
        if life.has_failed and life.first_install == NO_RECORD:
            life.findings |= Finding.FAILURE_BEFORE_INSTALL
        if life.is_unknown and life.spells:
            life = Life()
            self.lives.append(life)
        if not life.spells or life.spells[0].opened_by in self.today:
            life.described_by.append(record)
        if life.first_install == NO_RECORD:
            life.first_install = record
        life.failed_since_install = life.planned_since_install = False
        if life.in_service and life.spells[-1].opened_by in self.today:
            life.spells[-1].placed_by = record
            return
        if life.in_service:
            life.close(record, Outcome.MOVED)
            life.findings |= Finding.MOVED
        life.open(record, placed_by=record)

    def _deinstall(self, record: int) -> None:
        """Apply a deinstall record, which ends the open spell as a removal."""
        life = self.life
        if life.awaits_install:
            self._assume_install()
        if life.in_service or not life.spells:
            life.close(record, Outcome.REMOVED)
        elif not life.was_returned and life.spells[-1].closed_by not in self.today:
            # Taking out a unit that has been returned is routine, and so is no finding.
            life.findings |= Finding.DEINSTALL_OUT_OF_SERVICE

    def _fail(self, record: int, outcome: Outcome) -> None:
        """Apply a failure record, which ends the spell unless it only repeats an earlier report.

        A repairable unit that was in service goes straight on in a new spell.
        """
        life = self.life
        if self.steps[record].is_later_return if life.failed_since_install else life.planned_since_install:
            self._come_back()
        elif life.failed_since_install and not self.repairable:
            life.findings |= Finding.REPEAT_FAILURE
            return
        if outcome is Outcome.FAIL:
            if life.awaits_install:
                self._assume_install(failed=True)
            elif life.spells and not life.in_service and not life.is_unknown:
                life.findings |= Finding.FAILURE_OUT_OF_SERVICE
        elif life.awaits_install:
            life.described_by.append(record)
        elif life.in_service and life.spells[-1].opened_by not in self.today:
            life.findings |= Finding.INSTALL_FAILURE_IN_SERVICE
        stays = self.repairable and life.in_service
        life.close(record, outcome)
        life.has_failed = life.failed_since_install = True
        if stays:
            life.open(record, placed_by=life.spells[-1].placed_by)

    def _remove_as_planned(self, record: int) -> None:
        """Apply a planned removal, which ends the spell with no failure. A repairable unit goes on in a new one."""
        life = self.life
        if life.was_returned and self.steps[record].is_later_return:
            self._come_back()
        elif life.planned_since_install and not self.repairable:
            life.findings |= Finding.REPEAT_FAILURE
            return
        if life.awaits_install:
            self._assume_install(failed=True)
        stays = self.repairable and life.in_service
        life.close(record, Outcome.MOVED if stays else Outcome.REMOVED)
        life.planned_since_install = True
        if stays:
            life.open(record, placed_by=life.spells[-1].placed_by)

    def _come_back(self) -> None:
        """Take a unit that is returned again, with no install between, to have gone straight back into service."""
        life = self.life
        life.findings |= Finding.FAILED_AGAIN_LATER
        life.failed_since_install = life.planned_since_install = False
        if not (self.repairable or life.is_unknown):
            life.open(life.spells[-1].closed_by, placed_by=life.spells[-1].placed_by)

    def _assume_install(self, *, failed: bool = False) -> bool:
        """Open a spell for a shipped unit with no install record, if allowed, and return whether one was opened.

        It is allowed where the part's settings say so, for a reseller's unit, and for a unit that has failed.
        """
        life = self.life
        if not (self.assume_installs or life.reseller or failed):
            life.findings |= Finding.NOT_IN_SERVICE
            return False
        # Placed by the shipment, never by the failure: only failed units would then have a site, and
        # that site's rate would be wrong.
        life.open(life.shipment, placed_by=life.shipment, assumed=True)
        life.findings |= Finding.ASSUMED_INSTALL
        return True
