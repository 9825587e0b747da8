"""Which of a sheet's columns hold free text. All of them together become each record's comment."""

import re
from collections.abc import Collection, Mapping, Sequence

from fieldrel.intake.layouts.headings import SPELLINGS
from fieldrel.intake.layouts.matching import HeadingMatcher
from fieldrel.intake.layouts.own import PERSONAL_DATA, holds_contacts, name_of, ruled_out
from fieldrel.intake.layouts.profile import SheetProfile
from fieldrel.intake.synonyms import NO, YES, normalised

# These patterns search a heading as `name_of` writes it, in lower case with _ between its words.
_ALWAYS_TEXT = re.compile(
    r"comment|komment|coment|(^|_)not(e|es|a|as|iz|izen)(_|$)|remar[kq]|narrativ|verbatim|memo(_|$)|(free|long)_?text|"
    r"(frei|lang)text|[ae]n?merkung|opmerking|observa[cç]|osservazion|uwagi|poznámk|коммент|примечан|备注|備註|備考|コメント|비고"
)
# Such a column holds prose in one company and a choice from a list in another.
_OFTEN_TEXT = re.compile(
    r"complaint|concern|cause|correcti|resolution|solution|remedy|symptom|finding|diagnos|observation|descri|detail|"
    r"summary|feedback|statement|story|subject|analysis|problem|defect|failure|work_(done|performed)|"
    r"(^|_)(report|text[eo]?|issue|fault|action|repair|fix)s?(_|$)|"
    r"beschreibung|beanstandung|befund|ursache|fehler|ma(ss|ß)nahme|abhilfe|text$|"
    r"plainte|réclamation|constat|panne|travaux|queja|causa|síntoma|soluci|acción|klacht|oorzaak|omschrijving"
)
_ABOUT_THE_TEXT = re.compile(  # as in "Comment by" and "Complaint no"
    r"_(by|von|par|por|author|owner|handler|user|name|id|no|nr|number|date|time|count|type|status|category|class)$|"
    r"code$|(^|_)(delivery|credit|debit|dispatch|consignment|advice)_note"
)
_OF_A_THING = re.compile(r"(^|_)(part|item|product|material|model|component|article|artikel|site)_?(desc|text|kurz)")
_LABEL = re.compile(r"descri|text|bezeichnung|libell")
_LOOSE_REASON = re.compile(r"descri|^(failure_)?cause|^(symptom|fault|defect|fail|failure)$|ursache|^fehler$|^causa")
_WORD = re.compile(r"[\u3040-\u30ff\u4e00-\u9fff]{2}|[^\W\d_]+")  # Chinese and Japanese have no spaces
_PARTICLES = {"van", "von", "der", "den", "de", "del", "la", "le", "da", "di", "dos", "bin", "al", "y"}
_FEWEST_TO_JUDGE = 20  # values; fewer need not repeat even if they come from a short list


def with_coded_reason(positions: Mapping[str, int], matcher: HeadingMatcher) -> dict[str, int]:
    """Return the positions with a column of set reasons in place of one of prose, if the sheet has both."""
    chosen = positions.get("reason")
    if chosen is None or "reason" in matcher.stated or not _is_prose_as_a_reason(chosen, matcher):
        return dict(positions)
    others = (p for spelling in SPELLINGS["reason"] for p in matcher.unused(positions, [spelling]))
    coded = (p for p in others if _holds_text(p, matcher.profile) or name_of(matcher.headings[p]).endswith("code"))
    return {**positions, "reason": next((p for p in coded if not _is_prose_as_a_reason(p, matcher)), chosen)}


def comment_columns(positions: Mapping[str, int], unused: Collection[int], matcher: HeadingMatcher) -> tuple[int, ...]:
    """Return the positions of the column that was read as the comment, and of the unused ones that hold free text.

    The further ones are in the order of their headings, so that moving a column changes no comment.
    """
    if matcher.stated.get("comment") == "":
        return ()
    if "source_row" in matcher.headings:  # rows that were set aside come back with our own words beside them
        unused = [p for p in unused if matcher.headings[p] not in ("problem", "problem_column")]
    further = [p for p in unused if _is_free_text(p, matcher) and not _spells_out(p, positions.get("reason"), matcher)]
    further.sort(key=lambda position: normalised(matcher.headings[position]))
    return (positions["comment"], *further) if "comment" in positions else tuple(further)


def still_dimensions(
    positions: Mapping[str, int],
    comments: Sequence[int],
    headings: Sequence[str],
    keep: Collection[str],
    known: Collection[str],
) -> list[int]:
    """Return the positions of the free text and the reason that are also to be kept to filter by.

    Those are the columns that the user asks to `keep`, and those that are `known` as dimensions from earlier files.
    """
    asked = set(map(normalised, keep))
    texts = [*comments, positions["reason"]] if "reason" in positions else comments
    return [p for p in texts if normalised(headings[p]) in asked or name_of(headings[p]) in known]


def _is_free_text(position: int, matcher: HeadingMatcher) -> bool:
    """Tell whether a column holds free text. The less its heading says so, the more its values must."""
    heading, profile = matcher.headings[position], matcher.profile
    name = name_of(heading)
    if _ABOUT_THE_TEXT.search(name) or _OF_A_THING.search(name):
        return False
    if profile.filled(position) and not _holds_text(position, profile):
        return False
    last_word, why_no_dimension = name.rpartition("_")[2], ruled_out(heading)
    if _ALWAYS_TEXT.search(last_word):
        return True
    if holds_contacts(position, profile) or profile.share(position, _is_a_name) > 0.8:
        return False
    if _ALWAYS_TEXT.search(name):
        return True
    is_worded = profile.share(position, _is_a_phrase) > 0.4
    if why_no_dimension == PERSONAL_DATA:  # so that "Technician report" is text, and "Repair technician" is not
        return is_worded and bool(_OFTEN_TEXT.search(last_word))
    if _OFTEN_TEXT.search(name):
        is_no_list = 2 * profile.distinct(position) > profile.filled(position) > 0
        return is_worded or (is_no_list and bool(_OFTEN_TEXT.search(last_word)))
    is_prose = profile.share(position, _is_a_sentence) > 0.5 or _varies_like_prose(position, profile)
    return is_prose and why_no_dimension is None


def _is_prose_as_a_reason(position: int, matcher: HeadingMatcher) -> bool:
    """Tell whether a column that is headed as a reason holds prose. A Failure Mode may be long and still be set."""
    profile = matcher.profile
    if _LOOSE_REASON.search(name_of(matcher.headings[position])):
        return profile.share(position, _is_a_phrase) > 0.4
    return _varies_like_prose(position, profile)


def _spells_out(position: int, reason: int | None, matcher: HeadingMatcher) -> bool:
    """Tell whether a column only gives each reason's code in words, as Fault Description may beside Fault Code."""
    if reason is None or not _LABEL.search(name_of(matcher.headings[position])):
        return False
    pairs = [pair for pair in matcher.profile.pairs(reason, position) if any(pair)]
    different = set(pairs)
    return all(code for code, _ in different) and len(dict(different)) == len(different) <= len(pairs) / 2


def _holds_text(position: int, profile: SheetProfile) -> bool:
    """Tell whether most of a column's values are words, and not numbers, dates or yes and no."""
    has_words = profile.share(position, lambda text: _WORD.search(text) and text.casefold() not in YES | NO)
    return has_words > 0.5 and not profile.holds_dates(position)


def _varies_like_prose(position: int, profile: SheetProfile) -> bool:
    """Tell whether a column's values are phrases, and too many different ones to come from a list."""
    values = profile.values(position)
    are_many = len(values) >= _FEWEST_TO_JUDGE and 2 * len(set(values)) > len(values)
    return are_many and profile.share(position, lambda text: _is_a_phrase(text) and not text.isupper()) > 0.5


def _is_a_name(text: str) -> bool:
    """Tell whether a text is written as a person's or a firm's name is, in a few words that each have a capital."""
    words = [word for word in _WORD.findall(text) if word not in _PARTICLES]
    return 2 <= len(words) <= (3 if text.isupper() else 4) and all(word[0].isupper() for word in words)


def _is_a_phrase(text: str) -> bool:
    """Tell whether a text reads as typed words, such as "seal cracked", and not as a label, such as "No power"."""
    words = _WORD.findall(text)
    return " " in text and text[0].islower() if len(words) == 2 else len(words) > 2 and not _is_a_name(text)


def _is_a_sentence(text: str) -> bool:
    """Tell whether a text has more words than a label or a name would."""
    words = _WORD.findall(text)
    return len(words) >= 6 and not text.istitle()
