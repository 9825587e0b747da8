"""What a user can say about a status, a type or a reason, and the form in which such words are compared."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Final, Literal, TypeAlias

# True means that the claim is cancelled, and False that it counts.
Meaning: TypeAlias = bool | Literal["planned", "failure"]
PLANNED: Final = "planned"  # it counts, but as a planned removal
FAILURE: Final = "failure"  # it counts as a failure, although the word usually means planned work
TYPE_HEADING = re.compile(r"(?i)typ|status|categor|disposition|outcome|result|decision|class|kind|tipo|art$|code$")


def normalised(text: str) -> str:
    """Reduce a text to its letters and digits, without case or accents, so that "Serial No." equals SERIAL_NO."""
    plain = unicodedata.normalize("NFKD", text.casefold().replace("#", " no").replace("%", " percent"))
    return re.sub(r"[\W_]", "", plain)


def meanings_given(counted: Iterable[str], planned: Iterable[str], cancelled: Iterable[str]) -> dict[str, Meaning]:
    """Return the meaning of each word in the user's three lists."""
    lists: dict[Meaning, Iterable[str]] = {False: counted, PLANNED: planned, True: cancelled}
    return {word: means for means, words in lists.items() for word in words}
