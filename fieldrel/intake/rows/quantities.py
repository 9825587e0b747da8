"""Finds rows that stand for several units, or take one back, and so must not be counted as one each."""

import itertools
import re

import pyarrow as pa


class QuantityCheck:
    """Looks through a quantity column for a value which shows that a row is not one unit, and keeps it as `odd`."""

    def __init__(self, *, may_be_of_the_order: bool) -> None:
        self.may_be_of_the_order = may_be_of_the_order
        self.odd: str | None = None
        self._text: str | None = None
        self._run = 0

    def add(self, texts: pa.Array) -> None:
        """Take in the next cells of the column, as runs of equal values."""
        for text, run in itertools.groupby(texts.drop_null().to_pylist()):
            if text != self._text:
                self.finish()
            self._text, self._run = text, self._run + len(list(run))

    def finish(self) -> None:
        """End the current run of equal quantities, and note its value if the rows are not one unit each."""
        whole = re.fullmatch(r"([0-9]{1,9})([.,]0+)?( ?[A-Za-z]+)?", self._text or "1")
        count = int(whole[1]) if whole else 0
        # An order's quantity of 5 is often repeated beside each of its 5 serial numbers.
        is_sound = count == 1 or (count and self.may_be_of_the_order and self._run % count == 0)
        if not is_sound and any(map(str.isdigit, self._text or "")):
            self.odd = self.odd or self._text
        self._text, self._run = None, 0
