"""What Weibull++, Minitab, JMP, R and spreadsheet users call a life table's columns, and write in them."""

import re
from dataclasses import dataclass
from enum import Enum

from fieldrel.intake.synonyms import NO_VALUE, normalised, word_list
from fieldrel.intake.values.units import USAGE_WORDS, USAGES, read_heading, read_phrase, with_multiple


def _words(text: str) -> frozenset[str]:
    """Split a list with commas into a set of normalised words."""
    return frozenset(word_list(text))


_OF_FAILURE = _words("failure,failures,fail,failed,ttf,life,lifetime,lifetimes,lives,lebensdauer,ausfallzeit")
_AGES = _words("age,time,times,t,ttf,tte,life,lifetime,lifetimes,lives,duration,runtime,futime,survtime,usage,distance")
_AGES |= _words("odometer,lebensdauer,ausfallzeit,laufzeit,zeit,alter,durée,temps,tiempo,edad")
_OF_EITHER = _words("or,s,suspension,suspended,censoring,censored,event,removal")
_FILLERS = _words(
    "to,at,of,in,on,the,until,f,state,operating,operation,running,run,service,use,test,flight,engine,power,total,"
    "survival,observed,observation,interval,censor,inspection,point,number,no,bound,limit,value,accumulated,last"
)
# The words that make an age one of these columns. The first column that has a word in the heading is taken.
_ROLES = {
    "entry": _words("eintrittsalter,eintritt,entry,entered,truncation,truncated,trunc,prior,initial"),
    "age_from": _words("start,tstart,begin,from,lower,left,low,inspected,good"),
    "age_to": _words("end,upper,right,high"),
    "age": _words("stop,tstop,exit"),
}
_WHOLE_HEADINGS = {"time1": "age_from", "time2": "age_to", "stateendtime": "age"}
_KNOWN = _AGES.union(USAGE_WORDS, _OF_FAILURE, _OF_EITHER, _FILLERS, *_ROLES.values())
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_THOUSANDS = re.compile(r"(?i)\bthousands?\b|\bx ?1[,.]?000\b|(?<![\d,.])(1[,.]?|')?000'?s?\b")
_LONGEST_UNIT = 30  # characters; a longer remark in brackets is not taken for a unit


@dataclass(frozen=True)
class AgeHeading:
    """What a heading of ages says: which of a life table's columns it is, and in what unit."""

    column: str
    unit: str | None
    says_failure: bool  # "Time to failure" does, and "Time to failure or suspension" does not
    may_be_entry: bool  # R's start and stop are the ages between which a unit was watched


def unit_in_heading(heading: str) -> str | None:
    """Return the name of the known unit of age in a heading, such as hours or thousand cycles."""
    phrase = read_heading(heading)[0]
    return with_multiple(phrase.unit, phrase.multiple).name if phrase.unit and phrase.unit.family in USAGES else None


def _is_a_multiple(text: str) -> bool:
    """Tell whether a word is only a multiple, such as k or millions."""
    phrase = read_phrase(text)
    return bool(phrase and not phrase.unit)


def age_heading(heading: str) -> AgeHeading | None:
    """Read a heading as one of ages, or return None unless every word of it belongs to an age.

    "Hours per day" and "Lead time" are therefore none.
    """
    plain = _THOUSANDS.sub("", heading)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _BRACKETS.sub(" ", plain))
    words = [normalised(word) for word in re.findall(r"[^\W_]+", spaced)]
    remarks = [text.strip() for text in _BRACKETS.findall(plain) if text.strip()]
    unit = unit_in_heading(heading)
    if words[1:] == ["to", "failure"] and words[0] not in _KNOWN and words[0].endswith("s"):  # Flexes to failure
        unit, words = words[0], ["time", *words[1:]]
    whole, said = "".join(word for word in words if word not in USAGE_WORDS), set(words)
    column = "age_to" if whole in ("to", "ageto", "timeto") else _WHOLE_HEADINGS.get(whole)
    if column is None and not said <= _KNOWN:
        return None
    column = column or next((name for name, marks in _ROLES.items() if said & marks), None)
    if column is None and not (unit or said & _AGES):
        return None
    named = [text for text in remarks if text.isalpha() and len(text) <= _LONGEST_UNIT and not _is_a_multiple(text)]
    if named and not unit:
        unit = named[0]
    return AgeHeading(
        column or "age",
        unit,
        says_failure=bool(said & _OF_FAILURE) and not said & _OF_EITHER,
        may_be_entry=bool(said & {"start", "tstart", "begin", "time1"}),
    )


# Headings of a status, by what a 1 under them means.
ONE_IS_FAILED = _words(
    "failed,fail,failure,has failed,is failed,failed flag,failure flag,failure indicator,event,event flag,"
    "event observed,event indicator,observed,delta,dead,died,death,broken,ausgefallen,ausfall"
)
ONE_IS_WORKING = _words(
    "censored,is censored,right censored,suspended,is suspended,suspension,survived,survivor,running,still running,"
    "working,alive,runout,zensiert"
)
ONE_IS_USUALLY_FAILED = _words("status,state,fustat,outcome,result,state f or s,f or s,f/s,condition")
# JMP marks a survivor with 1. Minitab takes the lowest value for one, and R's data sets go both ways.
ONE_IS_EITHER = _words(
    "censor,censoring,cens,cnsr,censor code,censoring code,censor flag,censor indicator,censoring indicator,"
    "censor status,censoring status,censor type,censoring type"
)
STATUS_HEADINGS = ONE_IS_FAILED | ONE_IS_WORKING | ONE_IS_USUALLY_FAILED | ONE_IS_EITHER
COUNT_HEADINGS = _words(
    "count,counts,number in state,number in group,frequency,freq,n,qty,quantity,number of units,no of units,units,"
    "population,size,group size,sample size,pieces,stück,number of items,weights,anzahl"
)
FAILURE_COUNT_HEADINGS = _words("failures,number failed,number of failures,no of failures,qty failed,units failed")
SURVIVOR_COUNT_HEADINGS = _words(
    "suspensions,survivors,number censored,number suspended,number of suspensions,no of suspensions,qty suspended,"
    "removals,withdrawn,at risk,number at risk,n risk,n censor"
)
MODE_HEADINGS = _words("mode,modes,fail mode,mode of failure,cause of failure,failure type,failure mechanism,mechanism")
ROW_NAME_HEADINGS = _words("id,no,number,row,index,obs,unit,sample,specimen,sample id,specimen id,rank,order")
OPEN_ENDS = frozenset({"*", ".", "•", "inf", "+inf", "-inf", "infinity", "∞"})


class Status(Enum):
    """The state in which a life table's row found its units."""

    FAILED = "failed"
    FAILED_BEFORE = "failed before"  # left-censored
    WORKING = "working"


SURVIVOR_WORDS = _words(
    "suspended,suspension,suspend,susp,censored,censor,right censored,right,survived,survivor,surviving,running,"
    "still running,working,still working,operating,in service,ok,alive,unfailed,not failed,no failure,runout,"
    "zensiert,intakt"
)
_STATUSES = {
    word: status
    for status, words in {
        Status.FAILED: _words(
            "f,e,i,failed,failure,fail,exact,event,dead,died,broken,uncensored,interval,interval censored,"
            "ausgefallen,ausfall"
        ),
        Status.FAILED_BEFORE: _words("l,lc,left,left censored"),
        Status.WORKING: SURVIVOR_WORDS | _words("s,c,rc"),
    }.items()
    for word in words
}


def status_of(text: str) -> Status | None:
    """Return the status that a word such as Failed or S means under any heading, or None."""
    return _STATUSES.get(normalised(text))


def code_of(text: str) -> str | None:
    """Return a status that is a whole number, without the decimals that a spreadsheet may add. Otherwise None."""
    code = re.fullmatch(r"(-?\d+)([.,]0+)?", text)
    return code[1] if code else None


def is_blank_or_open(text: str | None) -> bool:
    """Tell whether a life table's cell is empty, or holds a mark for an open end such as * or Inf."""
    return text is None or text.casefold() in NO_VALUE or text.casefold() in OPEN_ENDS


def one_in_legend(heading: str) -> Status | None:
    """Return what 1 means by a legend in the heading, as in "Status (0 = failed)", or None if there is none."""
    for code, word in re.findall(r"\b([01]) ?[=:] ?([^\W\d_]+)", heading):
        if status := status_of(word):
            return Status.FAILED if (code == "1") != (status is Status.WORKING) else Status.WORKING
    return None
