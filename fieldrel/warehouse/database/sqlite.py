"""What is particular to a SQLite file: who may read it, its settings and its lock."""

import contextlib
import os
import sqlite3
import stat
import sys
import threading
import time
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import sqlalchemy as sa

from fieldrel.errors import UserError, WarehouseUnavailableError

_OWNER_ONLY, _SQLITES_DEFAULT = 0o600, 0o644
# Closing any descriptor of a file lifts the process's locks on it, so no thread may connect meanwhile.
_CREATING = threading.Lock()


def file_of(url: sa.URL) -> Path:
    """Return the real path of the file that a SQLite URL names."""
    name = url.database or ""
    is_uri = "uri" in url.query and name.startswith("file:")
    return Path(os.path.realpath(unquote(urlsplit(name).path) if is_uri else name))


def create_engine(url: sa.URL, **options: Any) -> sa.Engine:
    """Return an engine for a SQLite warehouse. Its folder is created now, and its file on first use."""
    if not url.database or url.database == ":memory:" or url.host or url.username or url.port:
        raise UserError("A SQLite warehouse needs a file, as in sqlite:///warehouse.sqlite.")
    path = file_of(url)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise WarehouseUnavailableError(f"Cannot create the warehouse's folder: {error}.") from None
    # Transactions are begun by hand, since the driver would leave reads and DDL outside them.
    engine = sa.create_engine(url, connect_args={"isolation_level": None, "timeout": 5}, max_overflow=50, **options)
    sa.event.listen(engine, "do_connect", lambda *_: create_private(path))
    sa.event.listen(engine, "connect", _set_pragmas)
    return engine


def create_private(path: Path) -> None:
    """Create an empty file that only its owner can read, unless the file exists.

    SQLite gives its -wal and -shm files the same mode. Any failure is ignored, since SQLite reports it better.
    """
    with _CREATING, contextlib.suppress(OSError):
        os.close(os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, _OWNER_ONLY))


def restrict_permissions(path: Path) -> None:
    """Change a database file's permissions so that other users of the machine cannot read it.

    A group keeps its access, unless the file is just as SQLite made it, so that nobody chose that group.
    """
    if sys.platform == "win32":
        return
    import pwd

    with contextlib.suppress(OSError):
        found = path.stat()
        mode = stat.S_IMODE(found.st_mode)
        with contextlib.suppress(KeyError):
            if mode == _SQLITES_DEFAULT and found.st_gid == pwd.getpwuid(found.st_uid).pw_gid:
                mode = _OWNER_ONLY
        if found.st_mode & stat.S_IRWXO:
            path.chmod(mode & ~stat.S_IRWXO)
    give_same_access(path, path)


def give_same_access(model: Path, path: Path) -> None:
    """Copy one file's owner and permissions to a database and its -wal and -shm files, as far as allowed."""
    if sys.platform == "win32":
        return
    for each in (path, Path(f"{path}-wal"), Path(f"{path}-shm")):
        with contextlib.suppress(OSError):
            wanted, found = model.stat(), each.lstat()
            if not stat.S_ISREG(found.st_mode) or found.st_nlink > 1:  # a link may lead to any file
                continue
            if found.st_mode != wanted.st_mode:
                each.chmod(stat.S_IMODE(wanted.st_mode))
            if (found.st_uid, found.st_gid) != (wanted.st_uid, wanted.st_gid):
                os.lchown(each, wanted.st_uid if os.geteuid() == 0 else -1, wanted.st_gid)


def _set_pragmas(connection: sqlite3.Connection, _record: Any) -> None:
    """Put a new SQLite connection in WAL mode, and set its page, cache and journal sizes."""
    if connection.execute("PRAGMA journal_mode").fetchone()[0] != "wal":
        connection.execute("PRAGMA page_size = 16384")  # of a new file; large imports then write fewer pages
        # Changing the mode does not wait for a lock, so two programs that create a file can collide.
        for _ in range(50):
            try:
                connection.execute("PRAGMA journal_mode = WAL")
                break
            except sqlite3.OperationalError as error:
                if not _is_busy(error):
                    break
            time.sleep(0.1)
    connection.execute("PRAGMA cache_size = -65536")
    connection.execute("PRAGMA journal_size_limit = 67108864")


def _is_busy(error: BaseException | None) -> bool:
    """Tell whether a SQLite error means that another connection holds the lock."""
    return getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")


def try_lock(connection: sa.Connection) -> bool:
    """Try to begin a SQLite write transaction, and tell whether that succeeded."""
    connection.exec_driver_sql("PRAGMA busy_timeout = 100")
    try:
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    except sa.exc.OperationalError as error:
        if not _is_busy(error.orig):
            raise
        return False
    finally:
        connection.exec_driver_sql("PRAGMA busy_timeout = 5000")
    return True
