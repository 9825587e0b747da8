"""Which words in a log's types of work and reasons may mean planned work, and have to be asked about."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools
from fieldrel.intake.layouts.layout import Layout
from fieldrel.intake.rows.rows import RowBatch
from fieldrel.intake.synonyms import NO_VALUE
from fieldrel.ledger.actions import work_words
from fieldrel.ledger.actions.work_words import is_usually_planned, plain, speaks_of_a_fault, speaks_of_a_plan
from fieldrel.status_words import FAILURE, PLANNED, TYPE_HEADING, Meaning, normalised

# Each is matched from the start of a word. The first say how a failure was handled or paid for.
_OF_FAILURES = re.compile(
    r"\b(repair|repar|fix|replac|remplac|exchang|swap|tausch|austausch|instandsetz|depann|warrant|garant|gewahr|"
    r"goodwill|kulanz|standard|normal|regular|extended|contract|billable|charg|paid|credit|refund|return|rma|claim|"
    r"complaint|incident|problem|trouble|urgent|advance|depot|bench|on ?site|field|remote|workshop|in ?house|mail|"
    r"carry|parts?\b|labou?r|travel|freight|material|hardware|software|electr|mechan|hydraul|minor|major|nff|ntf|ndf|"
    r"cancel|void|storn|other|unknown)"
)
_MAYBE_PLANNED = re.compile(
    r"\b(maint|mantenim|instandhalt|inspe[ck]t|overhaul|calibrat|kalibr|upgrade|modif|rework|bulletin|tsb|fsb|eco\b|"
    r"ppm\b|lubric|clean|service$)"
)
_FEWEST_FOR_A_REASON = 3  # rows; a rarer reason is someone's prose, and is not worth a question
_MOST_WORDS = 1000  # different words of a column that are looked at in each batch of rows


class WorkTypes:
    """Collects the words in one sheet's reasons and types of work, and finds those that are unclear."""

    def __init__(self, layout: Layout, said: Mapping[str, Meaning]) -> None:
        self._layout, self._said = layout, said
        free = [p for p in range(len(layout.headings)) if p not in layout.positions.values()]
        self._types = [p for p in free if work_words.may_name_type_of_work(layout.headings[p])]
        self._others = [p for p in free if TYPE_HEADING.search(layout.headings[p]) and p not in self._types]
        self._reason = layout.positions.get("reason")
        self._counts: dict[int, Counter[str]] = defaultdict(Counter)  # of the failures' words, by position
        self.planned_actions: set[str] = set()  # the words that stand for planned work in the column of actions

    def read(self, rows: RowBatch, is_failure: Bools) -> pa.Array | None:
        """Count the failures' words, and return each row's `work_type`, or None if no column gives one.

        That is the word of a column that is not stored otherwise, unless it plainly says that the unit failed.
        """
        for position in self._types if self._reason is None else [*self._types, self._reason]:
            counts = pc.value_counts(rows.text(position).filter(is_failure).drop_null())[:_MOST_WORDS]
            self._counts[position].update({each["values"]: each["counts"] for each in counts.to_pylist()})
        columns = [*self._types, *(self._others if {PLANNED, FAILURE} & set(self._said.values()) else ())]
        telling, unclear = [], [pa.nulls(len(is_failure), pa.string())]
        for position in (p for p in columns if p not in self._layout.own.names):
            texts, is_type = rows.text(position), position in self._types
            words = pc.unique(texts.filter(is_failure)).drop_null().to_pylist()
            known = [w for w in words if self._is_named(w) or (is_type and is_usually_planned(w))]
            telling.append(_only(texts, known))
            if is_type:
                unclear.append(_only(texts, [word for word in words if not _means_failure(word)]))
        if self.planned_actions:
            telling.insert(0, _only(rows.text(self._layout.positions["action"]), list(self.planned_actions)))
        return pc.if_else(is_failure, pc.coalesce(*telling, *unclear), None) if columns or telling else None

    def tells_of_plans(self, word: str) -> bool:
        """Tell whether a word usually means planned work, or the user has said whether it does."""
        return self._is_named(word) or is_usually_planned(word)

    def words(self) -> set[str]:
        """Return all the words that were seen in the failures' reasons and types of work."""
        return self.planned_actions.union(*self._counts.values())

    def doubtful(self) -> dict[str, list[str]]:
        """Return by heading the words that may or may not mean planned work, whatever the user has said of them."""
        return {self._layout.headings[p]: words for p in self._counts if (words := sorted(self._doubtful_in(p)))}

    def _doubtful_in(self, position: int) -> list[str]:
        """Return the words of one column that have no usual meaning, and may be planned work."""
        counts = self._counts[position]
        open_words = [word for word in counts if not is_usually_planned(word)]
        if position == self._reason:
            return [word for word in open_words if counts[word] >= _FEWEST_FOR_A_REASON and speaks_of_a_plan(word)]
        is_of_work = work_words.names_type_of_work(self._layout.headings[position]) or len(open_words) < len(counts)
        return [word for word in open_words if (not _means_failure(word) if is_of_work else _may_be_planned(word))]

    def _is_named(self, word: str) -> bool:
        """Tell whether the user has said that a word means planned work, or that it does not after all."""
        return self._said.get(normalised(word)) in (PLANNED, FAILURE)


def _may_be_planned(word: str) -> bool:
    """Tell whether a type of work, such as Inspection, sounds as if it could be planned."""
    return speaks_of_a_plan(word) or bool(_MAYBE_PLANNED.search(plain(word)) and not speaks_of_a_fault(word))


def _means_failure(word: str) -> bool:
    """Tell whether a type of work, such as Repair or Breakdown, plainly follows a failure. So does no value."""
    is_usual = bool(_OF_FAILURES.search(plain(word))) and not _may_be_planned(word)
    return is_usual or speaks_of_a_fault(word) or word.casefold() in NO_VALUE


def _only(texts: pa.Array, words: list[str]) -> pa.Array:
    """Blank the cells that have none of these words."""
    return pc.if_else(pc.is_in(texts, pa.array(words, pa.string())), texts, None)
