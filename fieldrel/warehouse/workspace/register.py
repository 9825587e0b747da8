"""The register of problems as it is stored: its records, their months, their history and their actions.

Imports and their undo never touch these tables, and no problem is ever deleted, so no number is used twice.
"""

import contextlib
import datetime as dt
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

import sqlalchemy as sa

from fieldrel.dates import utc_now
from fieldrel.errors import UserError
from fieldrel.ledger.spellings import PART
from fieldrel.warehouse.database import connections, schema
from fieldrel.warehouse.database.waiting import LITTLE_PATIENCE
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.snapshot import Snapshot

Origin = Literal["search", "follow-up", "hand", "split"]
Trend = Literal["back", "worse", "new", "steady", "fading", "over"]  # the most pressing first


@dataclass(frozen=True)
class StoredProblem:
    """A problem's record: its number, what people have said of it, and how it stood at the latest import."""

    id: int
    part: str
    origin: Origin
    description: str  # JSON
    title: str | None = None  # as someone has renamed it
    status: str = "open"
    owner: str | None = None
    root_cause: str | None = None
    fixed_from: dt.date | None = None
    first_good_lot: str | None = None  # as it was typed, where the fix was given as a lot
    fix_scope: str | None = None  # JSON: its units or months when the fix was recorded
    merged_into: int | None = None
    basis: str | None = None  # a digest of all that the assessment was worked out from
    assessment: str | None = None  # JSON
    failures: str | None = None  # JSON: its failures by ship month and month, by which it is known if renamed

    @property
    def is_described_by_hand(self) -> bool:
        """Tell whether a person chose the problem's units, so that the search does not choose them anew."""
        return self.origin in ("hand", "split")


@dataclass(frozen=True)
class ProblemMonth:
    """A problem's description, trend and figures as they stood when the data last ended in a month."""

    problem_id: int
    month: str
    import_id: int  # the latest import that stood then
    description: str
    trend: Trend
    stands_out: bool
    observed: int
    expected: float
    excess_cost: float | None
    units_exposed: int
    more_expected: float | None


@dataclass(frozen=True)
class Entry:
    """One line of a problem's history."""

    id: int
    problem_id: int
    changes: dict[str, list[Any]]  # for each field that was changed, its value before and after
    event: str | None  # anything else that happened, in words
    note: str | None
    made_by: str | None  # None where an import brought it about
    made_at: dt.datetime
    follow_up_id: int | None = None  # the follow-up that it was taken over from


@dataclass(frozen=True)
class Action:
    """Something that someone has to do about a problem, by a date."""

    id: int
    problem_id: int
    text: str
    owner: str
    due: dt.date
    done_on: dt.date | None = None

    @property
    def is_overdue(self) -> bool:
        """Tell whether the action is still to do, and its day has passed."""
        return self.done_on is None and self.due < dt.date.today()


RowT = TypeVar("RowT", ProblemMonth, Entry, Action)


@dataclass(frozen=True)
class Register:
    """All rows of the register, each under its primary key. A change is made to a copy, which is then stored."""

    problems: dict[int, StoredProblem]
    months: dict[tuple[int, str], ProblemMonth]
    entries: dict[int, Entry]
    actions: dict[int, Action]

    def copy(self) -> "Register":
        """Return a register with the same rows, which can be changed without changing this one."""
        return Register(dict(self.problems), dict(self.months), dict(self.entries), dict(self.actions))

    def open(self, part: str, origin: Origin, description: str) -> StoredProblem:
        """Add a problem under the next number, and return it."""
        number = max(self.problems, default=0) + 1
        self.problems[number] = StoredProblem(number, part, origin, description)
        return self.problems[number]

    def update(self, problem_id: int, **values: Any) -> None:
        """Change fields of a problem's record, and write nothing in its history."""
        self.problems[problem_id] = replace(self.problems[problem_id], **values)

    def enter(
        self, problem_id: int, by: str | None, *, event: str | None = None, note: str | None = None, **values: Any
    ) -> Entry:
        """Change fields of a problem's record, and add a line to its history that says so."""
        before = vars(self.problems[problem_id])
        changes = {name: [as_text(before[name]), as_text(new)] for name, new in values.items() if new != before[name]}
        self.update(problem_id, **values)
        number = next(reversed(self.entries), 0) + 1
        self.entries[number] = Entry(number, problem_id, changes, event, note, by, utc_now())
        return self.entries[number]


_TABLES: dict[str, tuple[sa.Table, type]] = {
    "problems": (schema.problems, StoredProblem),
    "months": (schema.problem_months, ProblemMonth),
    "entries": (schema.problem_entries, Entry),
    "actions": (schema.problem_actions, Action),
}


def as_text(value: object) -> str | None:
    """Return a field's value as the history keeps it."""
    return None if value is None else str(value)


def by_problem(rows: Iterable[RowT]) -> defaultdict[int, list[RowT]]:
    """Group months, entries or actions by their problem's number, keeping their order."""
    grouped: defaultdict[int, list[RowT]] = defaultdict(list)
    for row in rows:
        grouped[row.problem_id].append(row)
    return grouped


def revision(connection: sa.Connection) -> str | None:
    """Return a text that is new with every change of the register, or None if it has never been written."""
    return connection.scalar(sa.select(schema.register_revision.c.value))


def stored_register(snapshot: Snapshot) -> Register:
    """Return the register as the snapshot has it. Callers must not modify it."""
    return snapshot.cached(("register", revision(snapshot.connection)), lambda: _read(snapshot.connection))


def recorded_fixes(snapshot: Snapshot) -> dict[str, list[tuple[dt.date, str]]]:
    """Return by part the date and the scope of each fix, which forecasts allow for and are therefore cached under."""

    def read() -> dict[str, list[tuple[dt.date, str]]]:
        """Group the fixes by their part's usual spelling."""
        fixes: dict[str, list[tuple[dt.date, str]]] = {}
        for part, fixed_from, scope in _fixes(stored_register(snapshot)):
            fixes.setdefault(snapshot.spellings.of(PART, part), []).append((fixed_from, scope))
        return fixes

    return snapshot.cached("fixes", read)


def _fixes(register: Register) -> list[tuple[str, dt.date, str]]:
    """Return the part, the date and the scope of the fix of each problem that has not been merged or dismissed."""
    return sorted(
        (each.part, each.fixed_from, each.fix_scope)
        for each in register.problems.values()
        if each.fixed_from and each.fix_scope and not each.merged_into and each.status != "dismissed"
    )


@contextlib.contextmanager
def editing(warehouse: Warehouse) -> Iterator[Register]:
    """Yield the register while no one else can write it, and store what the block has changed."""
    with warehouse.writing_aside() as connection:
        before = _read(connection)
        yield (after := before.copy())
        _write(connection, before, after)


def store_if_unchanged(snapshot: Snapshot, updated: Register) -> None:
    """Store a register that was brought up to date from a snapshot, unless either has changed since.

    Nothing is stored if the warehouse is busy or cannot be written. Every reader then works out the same numbers.
    """
    engine, aside = snapshot.connection.engine, connections.Queue.ASIDE
    with contextlib.suppress(UserError), connections.writing(engine, LITTLE_PATIENCE, queue=aside) as connection:
        now = connection.scalar(sa.select(schema.state.c.version)), revision(connection)
        if now == (snapshot.version, revision(snapshot.connection)) and connections.may_write(connection):
            _write(connection, stored_register(snapshot), updated)


def _read(connection: sa.Connection) -> Register:
    """Read all rows of the register, in the order of their keys."""
    found: dict[str, Any] = {}
    for name, (table, kind) in _TABLES.items():
        rows = connection.execute(sa.select(table).order_by(*table.primary_key)).mappings()
        found[name] = {row.get("id") or (row["problem_id"], row["month"]): kind(**row) for row in rows}
    return Register(**found)


def _write(connection: sa.Connection, before: Register, after: Register) -> None:
    """Store the rows in which two registers differ, and give the register a new revision."""
    for name, (table, _) in _TABLES.items():
        old, new = getattr(before, name), getattr(after, name)
        if gone := [vars(row) for key, row in old.items() if new.get(key) != row]:
            connection.execute(
                table.delete().where(*(key == sa.bindparam(key.name) for key in table.primary_key)), gone
            )
        if added := [vars(row) for key, row in new.items() if old.get(key) != row]:
            connection.execute(table.insert(), added)
    if _fixes(before) != _fixes(after):  # forecasts change, and so must all that is cached of the whole catalogue
        connection.execute(schema.state.update().values(version=uuid.uuid4().hex))
    connection.execute(schema.register_revision.delete())
    connection.execute(schema.register_revision.insert().values(value=uuid.uuid4().hex))
