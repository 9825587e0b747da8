"""Users, their API tokens, attempts to sign in, and the secret key."""

import dataclasses
import datetime as dt
import hashlib
import secrets
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa
from werkzeug.security import generate_password_hash

from fieldrel.dates import utc_now
from fieldrel.errors import NotFoundError, UserError
from fieldrel.safe_text import encodable
from fieldrel.warehouse.database.schema import api_tokens, secret_key, sign_in_attempts, users
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.workspace import write_log

SHORTEST_PASSWORD = 8  # characters
ATTEMPT_WINDOW = dt.timedelta(minutes=15)  # how long a failed attempt to sign in counts
# The most failed attempts in that window. The first is the lowest, so that a stranger cannot easily lock a user out.
MOST_FOR_NAME_AND_ADDRESS = 5
MOST_FOR_NAME = 25
MOST_FOR_ADDRESS = 50


@dataclass(frozen=True)
class Account:
    """A user who can sign in, with their role."""

    name: str
    role: str
    password_hash: str | None  # None for a user of single sign-on
    session_key: str  # new with each password, which ends the sessions that hold the old one
    created_at: dt.datetime


def _normal_name(name: str) -> str:
    """Return a user name as it is stored: trimmed, in lower case and without NUL characters."""
    return name.replace("\0", "").strip().casefold()


def _token_digest(token: str) -> str:
    """Return the hash under which an API token is stored."""
    return hashlib.sha256(token.encode()).hexdigest()


def _credentials(password: str | None) -> dict[str, str | None]:
    """Check a new password, and return its hash with a new session key, as columns of the table of users."""
    if password is not None and len(password) < SHORTEST_PASSWORD:
        raise UserError(f"A password needs at least {SHORTEST_PASSWORD} characters.")
    if password is not None and encodable(password) != password:
        raise UserError("This password holds bytes that are not text, so no browser could send it. Give it as UTF-8.")
    return {"password_hash": password and generate_password_hash(password), "session_key": secrets.token_hex(16)}


def accounts(snapshot: Snapshot) -> list[Account]:
    """Return all user accounts, sorted by name."""
    return [Account(*row) for row in snapshot.connection.execute(sa.select(users).order_by(users.c.name))]


def has_accounts(snapshot: Snapshot) -> bool:
    """Tell whether any user account exists."""
    return snapshot.connection.scalar(sa.select(users.c.name).limit(1)) is not None


def _account_where(snapshot: Snapshot, condition: Any) -> Account | None:
    """Return the account that meets a SQL condition, or None."""
    row = snapshot.connection.execute(sa.select(users).where(condition)).first()
    return Account(*row) if row else None


def account_named(snapshot: Snapshot, name: str) -> Account | None:
    """Return the account with this user name, ignoring upper and lower case, or None."""
    return _account_where(snapshot, users.c.name == _normal_name(name))


def _with_current_key(account: Account, waiting: list[write_log.LogEntry]) -> Account:
    """Return the account with the session key that it has after any sign-outs that are not yet stored."""
    for entry in waiting:
        if entry.new_key and entry.old_key == account.session_key:
            account = dataclasses.replace(account, session_key=entry.new_key)
    return account


def current_account(warehouse: Warehouse, name: str) -> Account | None:
    """Return the account with this name and its up-to-date session key, or None.

    The key allows for any signing out that still waits for an import to end.
    """
    waiting = write_log.waiting_log_entries(warehouse)
    with warehouse.snapshot() as snapshot:
        account = account_named(snapshot, name)
    return account and _with_current_key(account, waiting)


def account_of_session(warehouse: Warehouse, key: str) -> Account | None:
    """Return the account whose current session key this is, or None."""
    waiting = write_log.waiting_log_entries(warehouse)
    keys = [key, *(entry.old_key for entry in waiting if entry.old_key)]
    with warehouse.snapshot() as snapshot:
        rows = snapshot.connection.execute(sa.select(users).where(users.c.session_key.in_(keys))).all()
    found = (_with_current_key(Account(*row), waiting) for row in rows)
    return next((account for account in found if account.session_key == key), None)


def account_of_token(snapshot: Snapshot, token: str) -> Account | None:
    """Return the account that owns this API token, or None."""
    return _account_where(
        snapshot, users.c.name.in_(sa.select(api_tokens.c.user_name).where(api_tokens.c.digest == _token_digest(token)))
    )


def add_user(warehouse: Warehouse, name: str, role: str, password: str | None, by: str) -> None:
    """Create a user account, and log who did so. A user of single sign-on has no password."""
    name, credentials = _normal_name(name), _credentials(password)
    if not (0 < len(name) <= 200 and name.isprintable()):
        raise UserError("A name needs 1 to 200 printable characters.")
    with warehouse.writing_aside() as connection:
        if connection.scalar(sa.select(users.c.name).where(users.c.name == name)):
            raise UserError(f"There is a user {name} already.")
        connection.execute(users.insert().values(name=name, role=role, created_at=utc_now(), **credentials))
        _log(connection, by, "add user", f"{name} as {role}")


def _change_user(warehouse: Warehouse, name: str, statement: Any, by: str, action: str) -> None:
    """Run an update or a delete on one user's row, and log it.

    The tokens of a user who is gone are deleted too, and the user's failed attempts to sign in are forgotten.
    """
    with warehouse.writing_aside() as connection:
        if not connection.execute(statement.where(users.c.name == _normal_name(name))).rowcount:
            raise NotFoundError(f"There is no user {name}.")
        connection.execute(api_tokens.delete().where(api_tokens.c.user_name.not_in(sa.select(users.c.name))))
        _log(connection, by, action, name)
    with warehouse.writing_sign_ins() as connection:
        connection.execute(sign_in_attempts.delete().where(sign_in_attempts.c.name == _normal_name(name)))


def remove_user(warehouse: Warehouse, name: str, by: str) -> None:
    """Delete a user account and its API tokens."""
    _change_user(warehouse, name, users.delete(), by, "remove user")


def set_password(warehouse: Warehouse, name: str, password: str, by: str) -> None:
    """Give a user a new password, which ends all of their sessions."""
    _change_user(warehouse, name, users.update().values(**_credentials(password)), by, "set password")


def end_sessions(warehouse: Warehouse, name: str) -> None:
    """Sign a user out on every device, by replacing their session key."""
    if account := current_account(warehouse, name):
        write_log.record(
            warehouse, write_log.LogEntry(name, "sign out", name, account.session_key, secrets.token_hex(16))
        )


def add_token(warehouse: Warehouse, name: str, label: str, by: str) -> str:
    """Create an API token for a user, and return it. Only its hash is stored."""
    token = f"fieldrel_{secrets.token_urlsafe(32)}"
    with warehouse.writing_aside() as connection:
        if not connection.scalar(sa.select(users.c.name).where(users.c.name == _normal_name(name))):
            raise NotFoundError(f"There is no user {name}. A token belongs to a user: `fieldrel user add` makes one.")
        connection.execute(
            api_tokens.insert().values(
                user_name=_normal_name(name), label=label, digest=_token_digest(token), created_at=utc_now()
            )
        )
        _log(connection, by, "add token", f"{label} for {name}")
    return token


def tokens(snapshot: Snapshot) -> list[dict[str, Any]]:
    """Return the id, owner, label and creation time of every API token."""
    query = sa.select(api_tokens.c.id, api_tokens.c.user_name, api_tokens.c.label, api_tokens.c.created_at).order_by(
        api_tokens.c.id
    )
    return [dict(row) for row in snapshot.connection.execute(query).mappings()]


def remove_token(warehouse: Warehouse, token_id: int, by: str) -> None:
    """Delete the API token with this id, and log who did so."""
    with warehouse.writing_aside() as connection:
        if not connection.execute(api_tokens.delete().where(api_tokens.c.id == token_id)).rowcount:
            raise NotFoundError(f"There is no token {token_id}.")
        _log(connection, by, "remove token", str(token_id))


def may_attempt(warehouse: Warehouse, name: str, address: str) -> bool:
    """Tell whether a sign-in attempt is allowed, and if so record it toward the limits on failed attempts.

    There are limits for the user name, for the network address and for the two together, over the last 15 minutes. The
    attempt is recorded before the password is checked, so that many at once cannot all slip through.
    """
    tried, name = sign_in_attempts.c, _normal_name(name)[:200]
    limits = {
        MOST_FOR_NAME_AND_ADDRESS: (tried.name == name) & (tried.address == address),
        MOST_FOR_NAME: tried.name == name,
        MOST_FOR_ADDRESS: tried.address == address,
    }
    with warehouse.writing_sign_ins() as connection:
        connection.execute(sign_in_attempts.delete().where(tried.at < utc_now() - ATTEMPT_WINDOW))
        if any(
            (connection.scalar(sa.select(sa.func.count()).where(same)) or 0) >= most for most, same in limits.items()
        ):
            return False
        connection.execute(sign_in_attempts.insert().values(name=name, address=address, at=utc_now()))
    return True


def note_sign_in(warehouse: Warehouse, name: str, address: str) -> None:
    """Log a successful sign-in, and forget the user's failed attempts from that address."""
    with warehouse.writing_sign_ins() as connection:
        connection.execute(
            sign_in_attempts.delete().where(sign_in_attempts.c.name == name, sign_in_attempts.c.address == address)
        )
    write_log.record(warehouse, write_log.LogEntry(name, "sign in", f"from {address}"))


def kept_secret_key(warehouse: Warehouse) -> str:
    """Return the secret key that signs session cookies.

    It is kept in the database, so that every worker on every host has the same one.
    """
    with warehouse.snapshot() as snapshot:
        return snapshot.connection.execute(sa.select(secret_key.c.value)).scalar_one()


def _log(connection: sa.Connection, by: str, action: str, detail: str) -> None:
    """Add a change of accounts or tokens to the log of writes, within the caller's transaction."""
    write_log.enter(connection, write_log.LogEntry(by, action, detail))
