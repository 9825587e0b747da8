"""A file that is being read, and the refusals that all readers share."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from fieldrel.errors import UserError
from fieldrel.intake.layouts.layout import known_headings
from fieldrel.intake.sheet import Sheet
from fieldrel.intake.synonyms import normalised
from fieldrel.settings import Settings


@dataclass(frozen=True)
class InputFile:
    """A file on disk, with what the user has said about how to read the file."""

    path: Path
    name: str  # for messages
    title: str  # the name without folders and endings
    settings: Settings
    stated_encoding: str | None = None
    mapped_headings: Sequence[str] = ()  # the headings that the user has named
    only_sheets: Sequence[str] = ()  # the titles that the user has asked for; none means all

    def count_known(self, cells: Sequence[str]) -> int:
        """Count the cells that are headings which fieldrel knows or the user has named."""
        return known_headings(cells, self.mapped_headings)

    def wants(self, title: str) -> bool:
        """Say whether the user wants the sheet with this title. A sheet with no title has the file's."""
        return is_asked_for(title or self.title, self.only_sheets)


def is_asked_for(title: str, only_sheets: Sequence[str]) -> bool:
    """Say whether a title is among those that the user asked for, in any spelling. Asking for none means all."""
    return not only_sheets or normalised(title) in map(normalised, only_sheets)


def is_chosen(sheet: Sheet, only_sheets: Sequence[str]) -> bool:
    """Say whether a sheet is to be imported, given the titles that the user asked for. A file's only sheet is."""
    return not sheet.is_one_of_several or is_asked_for(sheet.title, only_sheets)


class NotATableError(UserError):
    """The refusal of a file that holds no table. In a zip, such a file is only named and left out."""


def protected(name: str) -> UserError:
    """Return the refusal of a file that is protected by a password."""
    return UserError(f"{name} is protected by a password. Save a copy without one.")


def no_workbook(name: str) -> NotATableError:
    """Return the refusal of an Office or OpenDocument file that is no workbook, such as a letter."""
    return NotATableError(f"{name} is a document, but not a workbook. Export the table as CSV or Excel.")


def not_in_encoding(name: str, encoding: str, place: str = "") -> UserError:
    """Return the refusal of a text file whose bytes are not valid in the encoding that was chosen."""
    return UserError(
        f"{name} is not valid {encoding} text{place}. Give its encoding with --encoding, or save it as UTF-8."
    )


def damaged(name: str, expected_format: str, cause: object) -> UserError:
    """Return the refusal of a file that cannot be read as the expected format, such as "a workbook"."""
    reason = str(cause)[:200].rstrip(". ") or type(cause).__name__
    return UserError(f"{name} is damaged, or not {expected_format}: {reason}.")


@contextlib.contextmanager
def library_errors(name: str, expected_format: str) -> Iterator[None]:
    """Turn whatever a library raises into the refusal of a damaged file.

    Libraries meet damage with any exception at all, or with a panic if they are written in Rust.
    """
    try:
        yield
    except UserError:
        raise
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise damaged(name, expected_format, error) from None
