"""The words by which a log says that a removal was planned, and no failure."""

import functools
import re
import unicodedata
from enum import IntEnum


class Work(IntEnum):
    """Why a unit was removed or visited: for a failure, as routine work, or in a campaign that comes to an end."""

    FAILURE = 0
    ROUTINE = 1
    CAMPAIGN = 2


def any_of(words: str) -> re.Pattern[str]:
    """Compile patterns with spaces between them into one that matches any of them as whole words."""
    return re.compile(rf"\b(?:{'|'.join(words.split()).replace('_', ' ')})\b")


# All patterns are for `plain` texts. An underscore stands for a space within a phrase.
_CAMPAIGNS = (
    r"retro_?fit(s|ted|ting)? recall(s|ed)? campaigns? field_(action|change_order|modification) fco fsca "
    r"ruckruf(aktion)? nachrustung umrustung feldaktion serviceaktion (aus)?tauschaktion kampagne campagne rappel "
    r"campana"
)
_ROUTINES = (
    r"pms? preven(ta)?tive(ly)? proactive(ly)? pre_?emptive precautionary predictive (time|life)_(expired|limited) "
    r"(regel|plan|jahres|routine)?wartung(sarbeiten)? vorbeugend\w* praventiv\w* turnus\w* preventi(f|v[oa]) entretien"
)
_BOOKINGS = r"sched(uled)? planned geplant\w* planmassig\w* planifiee? programmee? programad[oa] planificad[oa]"
_HABITS = r"routine regular periodic annual yearly quarterly monthly weekly"  # these need a word for the work
_JOBS = (
    r"maint(enance)? servic(e|ing) swaps? replace(ment|d)? removal exchange change(out)? inspection overhaul visit "
    r"work calibration check upgrade instandhaltung (aus)?tausch wechsel inspektion remplacement mantenimiento cambio "
    r"sustitucion"
)
_FILLERS = (
    r"field safety product voluntary factory kit program(me)? action return order job task no nr of for de du the due "
    r"done complete(d)? closed open pending h hrs? hours? months? days? km miles? year [a-z]"
)
_FAULTS = (
    r"un_?(sched\w*|planned) ungeplant\w* unplanmassig\w* ausserplan\w* fail\w* fault\w* defe[ck]t\w* broke\w* "
    r"break_?downs? dead doa damaged? leak\w* crack\w* error corrective correcti(f|v[oa]) reactive emergency cm "
    r"ausfall storung\w* fehler\w* panne averia fall[oa] after following since post during despite before missed "
    r"overdue lack poor improper incorrect wrong not non out_of without nach nicht fehlend\w* mangel\w* apres tras "
    r"no_(sched\w*|plan\w*|progra\w*|pm|preven\w*)"
)
_CAMPAIGN, _PLANNED, _BOOKED, _HABIT, _JOB, _FAULT, _HARMLESS = (
    any_of(words)
    for words in (
        _CAMPAIGNS,
        f"{_CAMPAIGNS} {_ROUTINES}",
        _BOOKINGS,
        _HABITS,
        _JOBS,
        _FAULTS,
        f"{_CAMPAIGNS} {_ROUTINES} {_BOOKINGS} {_HABITS} {_JOBS} {_FILLERS}",
    )
)
_AFTER_A_LABEL = re.compile(r"[:;(/]|\s[-–—#]|(?<=[^\W\d_])\s+\S*\d")  # as in "Recall 24V-113 brake hose"
_TIME_OF_DAY = re.compile(r"(?i)\d\s*pm\b")
_WORK = (
    r"repair work job service maint(enance)? order wo visit call activity task intervention removal replacement swap"
)
_RECORD = r"claim rma return case ticket event notification record"
_SORT = r"(type|category|class|kind)"
_IN_OTHER_WORDS = r"(auftrags|wartungs|einsatz|reparatur|service|instandhaltungs|leistungs)(art|typ)|auart"


def _sorts_of(nouns: str) -> str:
    """Return a pattern for the headings that name a sort of one of these things, such as "type of work"."""
    things = f"({'|'.join(nouns.split())})+"
    return f"{things}{_SORT}(code|name|description)?|{_SORT}of{things}"


_OF_WORK = re.compile(
    rf"{_sorts_of(_WORK)}|{_IN_OTHER_WORDS}|type(d|de)(intervention|maintenance|travaux)"
    r"|tipode(trabajo|mantenimiento|intervencion|orden|servicio)"
)
_OF_RECORD = re.compile(rf"(warranty)?({_sorts_of(f'{_RECORD} action')})|{_SORT}|typ|art|tipo|(repair|work)code")


def plain(text: str) -> str:
    """Return a text's words in lower case, without accents, digits and punctuation, and with single spaces."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    letters = "".join(each for each in unicodedata.normalize("NFKD", apart) if not unicodedata.combining(each))
    return " ".join(re.findall(r"[^\W\d_]+", letters))


def names_type_of_work(heading: str) -> bool:
    """Tell whether a heading surely stands over types of work, as "Repair type" does."""
    return bool(_OF_WORK.fullmatch(plain(heading).replace(" ", "")))


def may_name_type_of_work(heading: str) -> bool:
    """Tell whether a heading may stand over types of work. "Claim type" may, and "Contract type" may not."""
    return names_type_of_work(heading) or bool(_OF_RECORD.fullmatch(plain(heading).replace(" ", "")))


def speaks_of_a_fault(text: str) -> bool:
    """Tell whether a text has a word that rules planned work out, as "Failed after retrofit" has."""
    return bool(_FAULT.search(plain(text)))


def speaks_of_a_plan(text: str) -> bool:
    """Tell whether a text has a word for planned work, and none that rules it out."""
    words = plain(_TIME_OF_DAY.sub("", text))
    has_word = _PLANNED.search(words) or _BOOKED.search(words) or (_HABIT.search(words) and _JOB.search(words))
    return bool(has_word) and not _FAULT.search(words)


def is_only_a_booking(status: str) -> bool:
    """Tell whether a status, such as "Replacement scheduled", may only mean that the repair has its day."""
    words = plain(status)
    return bool(_BOOKED.search(words)) and not (_PLANNED.search(words) or re.search("maint|mantenim", words))


@functools.lru_cache(maxsize=10_000)
def is_usually_planned(text: str, *, as_status: bool = False) -> bool:
    """Tell whether a reason, a type of work or a status surely means planned work.

    Every word of it, or of a label at its start, must fit: "PM motor" and "Recall button stuck" are faults.
    """
    if not speaks_of_a_plan(text) or (as_status and is_only_a_booking(text)):
        return False
    label = _AFTER_A_LABEL.split(text, maxsplit=1)[0]
    return any(speaks_of_a_plan(each) and not _HARMLESS.sub("", plain(each)).strip() for each in (text, label))


def names_a_campaign(text: str) -> bool:
    """Tell whether a text has a word for a campaign, such as retrofit or recall."""
    return bool(_CAMPAIGN.search(plain(text)))
