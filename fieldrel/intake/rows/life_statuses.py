"""Which rows of a life table are failures, and what had to be assumed to say so."""

from collections.abc import Callable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fieldrel.intake.layouts import life_words as words
from fieldrel.intake.layouts.headings import spellings_of
from fieldrel.intake.layouts.life_words import Status, code_of, is_blank_or_open, status_of
from fieldrel.intake.layouts.questions import UnclearSheetError
from fieldrel.intake.rows.rows import RowBatch
from fieldrel.intake.synonyms import NO, YES, normalised
from fieldrel.records import FAILURE_ACTIONS

LifeStatuses = NDArray[np.object_]  # of each row its `Status`, or None


def _for_each(texts: pa.Array, meaning: Callable[[str | None], Status | None]) -> LifeStatuses:
    """Return the status of each cell, working it out once for each different text."""
    encoded = texts.dictionary_encode(null_encoding="encode")
    return np.array([meaning(text) for text in encoded.dictionary.to_pylist()], dtype=object)[encoded.indices]


def _key(text: str) -> str:
    """Return the form in which a status word or code is compared."""
    return code_of(text) or normalised(text)


class StatusReader:
    """Reads the statuses of one life table, and collects notes on what it assumed."""

    def __init__(self, actions: Mapping[str, str]) -> None:
        self.stated = {
            _key(word): Status.FAILED if action in FAILURE_ACTIONS else Status.WORKING
            for word, action in actions.items()
        }
        self.notes: dict[str, None] = {}  # each once, in order
        self._seen: set[str] = set()

    def of_statuses(self, rows: RowBatch, position: int) -> LifeStatuses:
        """Return each row's status from a status column, and mark the rows whose status is unknown as bad."""
        heading, texts = rows.layout.headings[position], rows.text(position)
        is_a_sum = pc.and_(pa.array(rows.bad), pc.match_substring_regex(texts, r"^([2-9]|\d\d)"))  # in a row of totals
        texts = pc.if_else(is_a_sum, None, texts)
        self._see(texts)
        statuses = _for_each(texts, lambda text: self._status(text, heading))
        advice = "' is neither a failure nor a survivor, such as F or S; say what it means with --action WORD=ACTION"
        cause = pc.binary_join_element_wise("'", pc.utf8_slice_codeunits(texts, 0, 60), advice, "")
        rows.mark_bad(pa.array(~statuses.astype(bool)), heading, pc.fill_null(cause, "is blank"))
        return statuses

    def of_modes(self, rows: RowBatch, position: int, *, blank_is_failure: bool) -> LifeStatuses:
        """Return each row's status from its failure mode, in a table with no status column.

        Single letters are modes here: S may be a surge.
        """
        heading, texts = rows.layout.headings[position], rows.text(position)
        self._see(texts)
        marks = self._seen & {*words.SURVIVOR_WORDS, "0", *(w for w, s in self.stated.items() if s is Status.WORKING)}

        def meaning(text: str | None) -> Status | None:
            if text is not None and _key(text) in marks:
                self.notes[f"'{text}' under '{heading}' marks a unit that had not failed."] = None
                return Status.WORKING
            if not is_blank_or_open(text) or blank_is_failure:
                return Status.FAILED
            if marks:
                return None
            self.notes[f"A row with no '{heading}' is taken for a unit that had not failed."] = None
            return Status.WORKING

        statuses = _for_each(texts, meaning)
        rows.mark_bad(pa.array(~statuses.astype(bool)), heading, "is blank, so the unit may or may not have failed")
        return statuses

    def _see(self, texts: pa.Array) -> None:
        """Remember which words the column has, since F beside T means false and not failed."""
        self._seen.update(map(_key, pc.unique(texts).drop_null().to_pylist()))

    def _status(self, text: str | None, heading: str) -> Status | None:
        """Return the status that one cell means, or None if it is blank or unknown."""
        if text is None or is_blank_or_open(text):
            return None
        word = _key(text)
        is_false = word == "f" and "t" in self._seen
        if not (code_of(text) or is_false or word in (YES | NO) - {"f"}):
            return self.stated.get(word) or status_of(text)
        status = self._stated_code(word) or self._code(word, heading)
        if status is Status.FAILED:
            self.notes[f"Under '{heading}', {text} is taken to mean that the unit failed."] = None
        return status

    def _stated_code(self, word: str) -> Status | None:
        """Return the status of a code by what the user said, or None.

        Whoever names the codes of the failures has named those of the survivors too, and the other way round.
        """
        named = {status for code, status in self.stated.items() if code_of(code) or code in YES | NO}
        others = set() if len(named) != 1 else {Status.FAILED, Status.WORKING} - named
        return self.stated.get(word) or next(iter(others), None)

    def _code(self, word: str, heading: str) -> Status:
        """Return the status of a 1, 0, yes or no by its heading, or ask where programs differ on it."""
        forms = set(spellings_of(heading))
        if word not in YES | NO:
            raise UnclearSheetError(
                f"'{heading}' holds the code {word}, which programs read in different ways. Write F or S in each row, "
                f"and any number of units under Count. Give --action CODE=fail for each code of a failure."
            )
        # A legend in the heading, as in "Status (1=censored)", comes before its name.
        legend = words.one_in_legend(heading)
        if legend is None and forms & (
            words.ONE_IS_FAILED | words.ONE_IS_USUALLY_FAILED | words.FAILURE_COUNT_HEADINGS
        ):
            legend = Status.FAILED
        elif legend is None and forms & (words.ONE_IS_WORKING | (set() if code_of(word) else words.ONE_IS_EITHER)):
            legend = Status.WORKING
        if legend is None:
            raise UnclearSheetError(
                f"under '{heading}', a 1 may mark a failure, as in Minitab, or a survivor, as in JMP. Head the column "
                "Failed if 1 is a failure, and Censored if it is not. Give --action 1=fail or --action 0=fail to say "
                f"so here, or --drop '{heading}' if it is no status."
            )
        return Status.FAILED if (word in YES) == (legend is Status.FAILED) else Status.WORKING
