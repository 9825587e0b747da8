"""The digest of fieldrel's own code, under which results are stored."""

import functools
import hashlib
from pathlib import Path

import fieldrel


@functools.cache
def code_version() -> str:
    """Return a digest of fieldrel's source. A result that other code stored is never used, so none needs migrating."""
    return code_digest(Path(fieldrel.__file__).parent)


def code_digest(package: Path) -> str:
    """Return a digest of all the Python files in a folder and below it."""
    sources = sorted(package.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
