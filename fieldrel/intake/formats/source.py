"""A file that is being read, and the refusals that all readers share."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from fieldrel.errors import UserError
from fieldrel.intake.layouts.layout import known_headings
from fieldrel.settings import Settings


@dataclass(frozen=True)
class Source:
    path: Path
    name: str  # for messages
    title: str
    settings: Settings
    stated_encoding: str | None = None
    expected: Sequence[str] = ()  # headings that the user has named

    def known(self, headings: Sequence[str]) -> int:
        return known_headings(headings, self.expected)


class NotATableError(UserError):
    """Refuses a file that was given by itself. In a zip, such a file is named and left out."""


def protected(name: str) -> UserError:
    return UserError(f"{name} is protected by a password. Save a copy without one.")


def not_in_encoding(name: str, encoding: str, place: str = "") -> UserError:
    return UserError(
        f"{name} is not valid {encoding} text{place}. Give its encoding with --encoding, or save it as UTF-8."
    )


def damaged(name: str, what: str, cause: object) -> UserError:
    return UserError(f"{name} is damaged, or not {what}: {str(cause)[:200].rstrip('. ') or type(cause).__name__}.")


@contextlib.contextmanager
def library_errors(name: str, what: str) -> Iterator[None]:
    """Around a library that meets damage with any exception at all, or with a panic if it is written in Rust."""
    try:
        yield
    except UserError:
        raise
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise damaged(name, what, error) from None
