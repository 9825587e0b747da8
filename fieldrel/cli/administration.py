"""`fieldrel user`, `token`, `log`, `backup` and `restore`."""

import io
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option

from fieldrel.cli import console
from fieldrel.cli.console import Db, Format, Out

user = typer.Typer(help="Who may sign in.", no_args_is_help=True, rich_markup_mode=None)
token = typer.Typer(help="Read-only tokens for scripts and BI tools.", no_args_is_help=True, rich_markup_mode=None)


def _by() -> str:
    """Return the name under which the log records a change made on the command line."""
    return f"{console.user_name() or 'someone'} (command line)"


def _password() -> str:
    """Ask for a password, or read it from standard input.

    It is never an argument, which other users of the machine could see.
    """
    if isinstance(sys.stdin, io.TextIOWrapper):  # bytes that are not text are refused later, without being shown
        sys.stdin.reconfigure(errors="surrogateescape")
    if sys.stdin.isatty():
        return typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    return sys.stdin.readline().rstrip("\r\n")


def _print(rows: list[dict[str, Any]], columns: str, file_format: str, out: Path | None = None) -> None:
    """Write these columns of some rows as a table, with times in ISO form."""
    import pandas as pd

    texts = [
        {key: f"{value:%Y-%m-%dT%H:%M:%S}Z" if key.endswith("_at") else value for key, value in row.items()}
        for row in rows
    ]
    console.write_table(pd.DataFrame(texts, columns=columns.split()), "list", file_format, out)


@user.command("add")
def add_user(
    name: str,
    role: Annotated[
        Literal["viewer", "editor"], Option(help="An editor also imports, sets goals and follows up.")
    ] = "viewer",
    sso: Annotated[bool, Option("--sso", help="No password: the user comes through single sign-on.")] = False,
    db: Db = None,
) -> None:
    """Add a user. The password is asked for, or read from standard input."""
    from fieldrel.warehouse.workspace import accounts

    accounts.add_user(console.open_warehouse(db, create=True), name, role, None if sso else _password(), _by())
    print(console.printable(f"Added {name} as {role}."))


@user.command("list")
def list_users(file_format: Format = "text", db: Db = None) -> None:
    """List every user."""
    from fieldrel.warehouse.workspace import accounts

    with console.open_warehouse(db).snapshot() as snapshot:
        rows = [vars(each) | {"has_password": bool(each.password_hash)} for each in accounts.accounts(snapshot)]
    _print(rows, "name role has_password created_at", file_format)


@user.command("remove")
def remove_user(name: str, db: Db = None) -> None:
    """Remove a user, which ends their sessions and tokens."""
    from fieldrel.warehouse.workspace import accounts

    accounts.remove_user(console.open_warehouse(db), name, _by())
    print(console.printable(f"Removed {name}."))


@user.command()
def password(name: str, db: Db = None) -> None:
    """Set a user's password, which ends their sessions and lifts a lock-out."""
    from fieldrel.warehouse.workspace import accounts

    accounts.set_password(console.open_warehouse(db), name, _password(), _by())
    print(console.printable(f"Set the password of {name}."))


@token.command("add")
def add_token(
    name: Annotated[str, Argument(metavar="USER")],
    label: Annotated[str, Option(help="What it is for.")] = "",
    db: Db = None,
) -> None:
    """Print a new token. It is shown only this once."""
    from fieldrel.warehouse.workspace import accounts

    print(accounts.add_token(console.open_warehouse(db), name, label, _by()))


@token.command("list")
def list_tokens(file_format: Format = "text", db: Db = None) -> None:
    """List every token, without its secret."""
    from fieldrel.warehouse.workspace import accounts

    with console.open_warehouse(db).snapshot() as snapshot:
        _print(accounts.tokens(snapshot), "id user_name label created_at", file_format)


@token.command("remove")
def remove_token(token_id: Annotated[int, Argument(metavar="ID", min=0, max=2**31 - 1)], db: Db = None) -> None:
    """Revoke a token."""
    from fieldrel.warehouse.workspace import accounts

    accounts.remove_token(console.open_warehouse(db), token_id, _by())
    print(f"Removed token {token_id}.")


def log(file_format: Format = "text", out: Out = None, db: Db = None) -> None:
    """List every write through the web, sign-in and change of users, the latest first."""
    from fieldrel.warehouse.workspace.write_log import logged_writes

    _print(logged_writes(console.open_warehouse(db)), "made_at made_by action detail", file_format, out)


def backup(file: Path, db: Db = None) -> None:
    """Copy the whole warehouse into one new file, while it stays in use."""
    from fieldrel.warehouse.database.backup import back_up

    back_up(console.open_warehouse(db), file)
    print(console.printable(f"Wrote {file}"))


def restore(file: Path, db: Db = None) -> None:
    """Fill an empty warehouse, on either database, from a backup."""
    from fieldrel.warehouse.database import backup

    backup.restore(file, console.open_warehouse(db, create=True))
    print(console.printable(f"Restored {file}"))
