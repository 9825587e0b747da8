"""Which claims do not count, or are planned work, as their status, type or reason says."""

import re
from collections.abc import Callable, Mapping

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.intake.layouts.layout import Choices, Layout
from fieldrel.intake.layouts.matching import NEARLY_ALL
from fieldrel.intake.rows.rows import RowBatch
from fieldrel.intake.rows.work_types import WorkTypes
from fieldrel.intake.synonyms import NO, NO_VALUE, YES, normalised
from fieldrel.ledger.actions.work_words import (
    is_only_a_booking,
    is_usually_planned,
    speaks_of_a_fault,
    speaks_of_a_plan,
)
from fieldrel.ledger.arrow import is_true
from fieldrel.own_columns import with_column
from fieldrel.records import FAILURE_ACTIONS
from fieldrel.status_words import FAILURE, PLANNED, Meaning
from fieldrel.wording import listed


def _stems(text: str) -> re.Pattern[str]:
    """Compile words with spaces between them into a pattern that matches the start of any."""
    return re.compile("|".join(text.split()))


# Each word of a status is matched from its start, without case or accents.
_CANCELLED = _stems(
    "cancel void storn annul anulad reject denied deny declin refused withdrawn deleted duplicate invalid "
    "disallowed disapproved abgelehnt geloscht zuruckgezogen rejete refuse rechazad denegad"
)
_COUNTING = _stems(
    "open reopen clos new$ approv accept authori paid pay settled credit refund reimburs replac repair exchang swap "
    "scrap pend progress process receiv return ship sent submit review investigat analy inspect test diagnos evaluat "
    "complet done finish resolv fixed solved confirm verif valid active hold wait await assign invoic billed goodwill "
    "issued transit dispatch deliver creat logged regist escalat fail fault defect nff ntf ndf found ok$ "
    "offen geschlossen abgeschlossen erledigt genehmigt anerkannt bezahlt bearbeitung neu$ repariert getauscht "
    "ouvert ferme cloture termine cours repare remplace abiert cerrad aprobad aceptad pagad reparad curso"
)
# With one of these, a word may mean its opposite or a wish: not approved, paid in error, rejection overturned.
_NEGATIONS = _stems("not$ non$ un$ nicht unpaid unapprov revers error mistake supersed merged other$ another$")
_QUALIFIERS = _stems(
    "not$ non$ un$ nicht revers partial partly part$ teilweise request pend appeal overturn resubmit reinstat undone "
    "open reopen approv accept paid goodwill supplier vendor"
)
_TYPES = re.compile(r"(?i)typ|status|categor|disposition|outcome|result|decision")
_MOST_WORDS = 1000  # different statuses that are looked at in each batch of rows


def usual_meaning(status: str) -> bool | None:
    """Tell whether a status means that the claim is cancelled, or return None if that is unclear."""
    words = [normalised(word) for word in re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", status))]

    def has(stems: re.Pattern[str]) -> bool:
        return any(map(stems.match, words))

    if has(_CANCELLED):
        return None if has(_QUALIFIERS) else True
    return False if status.casefold() in NO_VALUE or (has(_COUNTING) and not has(_NEGATIONS)) else None


def with_statuses_of_their_claims(lines: pa.Table) -> pa.Table:
    """Cancel all lines of a cancelled claim, in a log that gives each claim's status on only one of its lines."""
    numbered = lines.filter(pc.is_valid(lines["case_number"]))
    claims = numbered.group_by("case_number").aggregate([("status", "count"), ("cancelled", "count")])
    cancelled = claims.filter(pc.field("cancelled_count") > 0)["case_number"].combine_chunks()
    has_one = claims["status_count"].to_numpy() == 1
    if len(cancelled) == len(claims) or has_one.mean() < NEARLY_ALL:
        return lines
    is_cancelled = pc.and_(pc.is_null(lines["status"]), pc.is_in(lines["case_number"], cancelled))
    return with_column(lines, "cancelled", pc.if_else(is_cancelled, True, lines["cancelled"]))


class ClaimStatuses:
    """Decides which claims of one sheet are cancelled, and collects the words that are unclear."""

    def __init__(self, layout: Layout, choices: Choices, remembered: Mapping[str, Meaning]) -> None:
        self._choices, self._remembered = choices, remembered
        positions = layout.positions
        self._status = positions.get("status")
        self._heading = "" if self._status is None else layout.headings[self._status]
        self._said = dict(remembered)
        for word, means in choices.statuses.items():
            denies_a_plan = means is False and is_usually_planned(word)
            self._said[normalised(word)] = FAILURE if denies_a_plan else means
        types = (
            p for p, heading in enumerate(layout.headings) if _TYPES.search(heading) and p not in positions.values()
        )
        self._others = [*types, *([positions["reason"]] if "reason" in positions else [])]
        self.work = WorkTypes(layout, self._said)
        self._statuses: set[str] = set()  # of the failures
        self._seen: set[str] = set()

    def cancelled(self, rows: RowBatch, actions: pa.Array) -> pa.Array | None:
        """Mark the cancelled rows with true, and leave the others blank. Return None where no column could say so."""
        if self._status is None and not self._others:
            return None
        found = pa.repeat(False, len(actions))
        for position in self._others:
            found = pc.or_(found, self._marked(rows.text(position), self._is_void))
        if self._status is not None:
            texts = rows.text(self._status)
            found = pc.or_(found, self._marked(texts, lambda text: self._meaning(text) is True))
            of_failures = texts.filter(is_true(pc.is_in(actions, pa.array(FAILURE_ACTIONS))) & ~rows.bad)
            self._statuses.update(pc.unique(of_failures).drop_null()[:_MOST_WORDS].to_pylist())
            for word in map(normalised, filter(_is_booking, self._statuses)):
                if self._said.get(word) == FAILURE:  # that a booked repair counts says nothing against planned work
                    self._said[word] = False
        return pc.if_else(found, True, None)

    def question(self) -> str | None:
        """Return the question about the words that nobody has explained, or None if there are none."""
        questions = []
        if statuses := self._unexplained(self._unusual_statuses(), self._seen, self._statuses):
            questions.append(
                f"it is not clear whether claims count if their '{self._heading}' is {_quoted(statuses)}. Give "
                "--cancelled WORD for each that does not count, or --counted WORD for each that does. Give --planned "
                "WORD for planned work."
            )
        for heading, words in self.work.doubtful().items():
            if unclear := self._unexplained(words, set(map(normalised, words)), self.work.words()):
                questions.append(
                    f"it is not clear whether a unit has failed if its '{heading}' is {_quoted(unclear)}. Give "
                    "--planned WORD for each that is planned work, or --counted WORD for each that is a failure."
                )
        return " And ".join(questions) or None

    def meanings(self) -> dict[str, Meaning | None]:
        """Return the unusual words and those for planned work, the unexplained ones first, each with its meaning."""
        said = {word: self._said.get(normalised(word)) for word in self._unusual_words()}
        said |= {word: FAILURE for word in self._all_words() if self._said.get(normalised(word)) == FAILURE}
        said |= dict.fromkeys(self.planned_words(), PLANNED)
        return dict(sorted(said.items(), key=lambda each: (each[1] is not None, each[0])))

    def planned_words(self) -> list[str]:
        """Return the sheet's statuses, types and reasons that are read as planned work."""

        def is_planned(word: str) -> bool:
            said, is_status = self._said.get(normalised(word)), word not in of_work
            return said == PLANNED or (not said and is_usually_planned(word, as_status=is_status))

        of_work = self.work.words()
        return sorted(filter(is_planned, self._all_words()))

    def to_remember(self) -> dict[str, Meaning]:
        """Return the meaning of each unusual or stated word, to store for the source's next file."""
        return {**dict.fromkeys(map(normalised, self._unusual_words()), False), **self._said}

    def _all_words(self) -> set[str]:
        """Return the failures' statuses, types of work and reasons."""
        return self._statuses | self.work.words()

    def _unusual_statuses(self) -> list[str]:
        """Return the statuses with no usual meaning. Beside Failed or Unscheduled, Scheduled is one of those."""
        may_be_types = any(map(speaks_of_a_fault, self._statuses))
        return [word for word in self._statuses if self._usual(word) is None or (may_be_types and _is_booking(word))]

    def _unusual_words(self) -> set[str]:
        """Return the statuses, types and reasons whose meaning only the user can tell."""
        return set(self._unusual_statuses()).union(*self.work.doubtful().values())

    def _unexplained(self, words: list[str], for_cancelled: set[str], for_planned: set[str]) -> list[str]:
        """Return those of these words that nobody has explained.

        There are none if the user now names a new word among their fellows, and so has seen the others.
        """
        fellows = set(map(normalised, for_planned))
        new = ((word, means) for word, means in self._said.items() if word not in self._remembered)
        is_answer = any(word in (fellows if means == PLANNED else for_cancelled) for word, means in new)
        if self._choices.other_statuses_count and is_answer:
            return []
        return sorted(word for word in words if normalised(word) not in self._said)

    def _usual(self, status: str) -> bool | None:
        """Tell whether a status usually means cancelled, as yes does under Cancelled, or return None if unclear."""
        if _CANCELLED.match(normalised(self._heading)) and status.casefold() in YES | NO:
            return status.casefold() in YES
        if is_usually_planned(status, as_status=True) or _is_booking(status):
            return usual_meaning(status) or False
        return usual_meaning(status) or (None if speaks_of_a_plan(status) else usual_meaning(status))

    def _meaning(self, status: str) -> Meaning | None:
        """Return what a status means, by what the user said or else by its usual meaning."""
        return self._said.get(normalised(status), self._usual(status))

    def _is_void(self, text: str) -> bool:
        """Tell whether a reason or a type cancels its claim. There, Rejected or Void may be the unit's fault."""
        word = normalised(text)
        return self._said.get(word, word in ("cancelled", "canceled", "voided", "storniert")) is True

    def _marked(self, texts: pa.Array, is_cancelled: Callable[[str], bool]) -> pa.Array:
        """Tell for each cell whether it cancels its claim, judging each different text once."""
        distinct = pc.unique(texts).drop_null().to_pylist()
        self._seen.update(map(normalised, distinct[:_MOST_WORDS]))
        return pc.is_in(texts, pa.array(filter(is_cancelled, distinct), pa.string()))


def _is_booking(status: str) -> bool:
    """Tell whether a status, such as Scheduled, says that the repair has been given its day."""
    return is_only_a_booking(status) and not speaks_of_a_fault(status)


def _quoted(words: list[str]) -> str:
    """List some words for a question."""
    return listed((repr(word[:40]) for word in words), most=8, last="or")
