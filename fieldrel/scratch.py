"""Temporary folders that do not outlast a killed process for long, and what to say when the disk fails."""

import contextlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

_PREFIX = "fieldrel-scratch-"


@contextlib.contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """Create a private temporary folder, and delete it when the block ends.

    It is locked while in use. The system lifts a dead process's lock, which is how `sweep` knows what to remove.
    """
    sweep(parent)
    while True:
        with tempfile.TemporaryDirectory(prefix=_PREFIX, dir=parent) as name, contextlib.ExitStack() as held:
            with contextlib.suppress(OSError):  # where there are no locks, nothing is swept either
                held.enter_context(_locked(Path(name), wait=True))
            if Path(name).exists():  # or another process swept it just before it was locked
                yield Path(name)
                return


def sweep(parent: Path | None = None) -> None:
    """Remove this user's scratch folders whose process is dead."""
    with contextlib.suppress(OSError):
        for folder in Path(parent or tempfile.gettempdir()).glob(f"{_PREFIX}*"):
            with contextlib.suppress(OSError), _locked(folder, wait=False):
                shutil.rmtree(folder)


@contextlib.contextmanager
def _locked(folder: Path, *, wait: bool) -> Iterator[None]:
    """Hold an exclusive lock on one of this user's folders during the block, or raise `OSError`."""
    if sys.platform == "win32":
        raise OSError("Folders cannot be locked.")
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        if os.fstat(descriptor).st_uid != os.geteuid():
            raise PermissionError(folder)
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        yield
    finally:
        os.close(descriptor)


def disk_message(error: OSError) -> str:
    """Return the message for a disk error that no reader or writer of a user's own file has explained."""
    cause = error.strerror or str(error)
    return (
        f"A file could not be written or read: {cause}{f' ({error.filename})' if error.filename else ''}. "
        "If the disk for temporary files is full or read-only, make room, or set TMPDIR to another folder."
    )
