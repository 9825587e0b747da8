"""Which claims do not count, as their status, type or reason says."""

import re
from collections.abc import Callable, Mapping

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.intake.layouts.layout import Choices, Layout
from fieldrel.intake.layouts.matching import NEARLY_ALL
from fieldrel.intake.rows.rows import RowBatch
from fieldrel.intake.synonyms import NO, NO_VALUE, YES, normalised
from fieldrel.ledger.arrow import is_true
from fieldrel.own_columns import with_column
from fieldrel.records import FAILURE_ACTIONS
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
    """Decides which claims of one sheet are cancelled, and collects the status words that are unclear."""

    def __init__(self, layout: Layout, choices: Choices, remembered: Mapping[str, bool]) -> None:
        self._choices, self._remembered = choices, remembered
        self._said = {**remembered, **{normalised(word): means for word, means in choices.statuses.items()}}
        positions = layout.positions
        self._status = positions.get("status")
        self._heading = "" if self._status is None else layout.headings[self._status]
        types = (
            p for p, heading in enumerate(layout.headings) if _TYPES.search(heading) and p not in positions.values()
        )
        self._others = [*types, *([positions["reason"]] if "reason" in positions else [])]
        self.words: set[str] = set()  # the statuses that have no usual meaning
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
            found = pc.or_(found, self._marked(texts, lambda text: bool(self._meaning(text))))
            of_failures = texts.filter(is_true(pc.is_in(actions, pa.array(FAILURE_ACTIONS))) & ~rows.bad)
            self.words.update(
                text
                for text in pc.unique(of_failures).drop_null()[:_MOST_WORDS].to_pylist()
                if self._usual(text) is None
            )
        return pc.if_else(found, True, None)

    def unclear(self) -> list[str]:
        """Return the statuses that nobody has explained."""
        is_answer = any(word in self._seen and word not in self._remembered for word in self._said)
        if self._choices.other_statuses_count and is_answer:
            return []
        return sorted(word for word in self.words if normalised(word) not in self._said)

    def question(self) -> str | None:
        """Return the question about the statuses that nobody has explained, or None if there are none."""
        if not (unclear := self.unclear()):
            return None
        return (
            f"it is not clear whether claims count if their '{self._heading}' is "
            f"{listed((repr(word[:40]) for word in unclear), most=8, last='or')}. Give --cancelled WORD for each that "
            "does not count, or --counted WORD for each that does."
        )

    def meanings(self) -> dict[str, bool | None]:
        """Return the statuses that have no usual meaning, the unexplained ones first, with what was said of each."""
        return {
            word: self._meaning(word)
            for word in sorted(self.words, key=lambda word: (self._meaning(word) is not None, word))
        }

    def to_remember(self) -> dict[str, bool]:
        """Return whether each unusual or stated status means cancelled, to store for the source's next file."""
        return dict.fromkeys(map(normalised, self.words), False) | self._said

    def _usual(self, status: str) -> bool | None:
        """Tell whether a status usually means cancelled, as yes does under Cancelled, or return None if unclear."""
        if _CANCELLED.match(normalised(self._heading)) and status.casefold() in YES | NO:
            return status.casefold() in YES
        return usual_meaning(status)

    def _meaning(self, status: str) -> bool | None:
        """Tell whether a status means cancelled, by what the user said or else by its usual meaning."""
        return self._said.get(normalised(status), self._usual(status))

    def _is_void(self, text: str) -> bool:
        """Tell whether a reason or a type cancels its claim. There, Rejected or Void may be the unit's fault."""
        word = normalised(text)
        return self._said.get(word, word in ("cancelled", "canceled", "voided", "storniert"))

    def _marked(self, texts: pa.Array, is_cancelled: Callable[[str], bool]) -> pa.Array:
        """Tell for each cell whether it cancels its claim, judging each different text once."""
        distinct = pc.unique(texts).drop_null().to_pylist()
        self._seen.update(map(normalised, distinct[:_MOST_WORDS]))
        return pc.is_in(texts, pa.array(filter(is_cancelled, distinct), pa.string()))
