"""Units of measure as they are written beside a number or in a heading: 240 months, $1.2k or Warranty (years)."""

import functools
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from fieldrel.dates import HOURS_PER_YEAR
from fieldrel.intake.synonyms import normalised, word_list


class UnitOfMeasure(NamedTuple):
    """A unit. Two units of the same family convert into each other by their sizes."""

    name: str
    family: str
    size: float = 1


class UnitPhrase(NamedTuple):
    """What is written beside a number, such as "thousand km per year". Each of its three parts may be missing."""

    multiple: float = 1
    unit: UnitOfMeasure | None = None
    per: UnitOfMeasure | None = None

    def __bool__(self) -> bool:
        """Tell whether anything is written beside the number."""
        return self.multiple != 1 or self.unit is not None or self.per is not None


# An hour of running and a day of the calendar are apart, since a unit may run any number of hours a day.
RUNNING_TIME, CALENDAR_TIME, MONEY, PIECES, RATE = "running time", "calendar time", "money", "pieces", "rate"
TIMES = (RUNNING_TIME, CALENDAR_TIME)  # the sizes of both are in hours
USAGES = (*TIMES, "distance", "cycles", "revolutions", "operations", "actuations", "landings", "rounds")

# Each unit with its other names, and with the words that name it only beside a number or in brackets:
# a column that is headed Month holds dates, and one that is headed Y could hold anything.
_UNITS = (
    (UnitOfMeasure("seconds", RUNNING_TIME, 1 / 3600), "sec,secs,sekunden", "s,second"),
    (UnitOfMeasure("minutes", RUNNING_TIME, 1 / 60), "min,mins,minuten", "minute"),
    (UnitOfMeasure("hours", RUNNING_TIME), "hour,h,hr,hrs,stunden,betriebsstunden,heures,horas", "std,stunde"),
    (UnitOfMeasure("days", CALENDAR_TIME, 24), "tage,jours,días", "d,day,tag,tagen,jour,día"),
    (UnitOfMeasure("weeks", CALENDAR_TIME, 7 * 24), "wks,wochen,semaines,semanas", "w,wk,week,woche,semaine"),
    (UnitOfMeasure("months", CALENDAR_TIME, HOURS_PER_YEAR / 12), "monate,meses,mos,mths", "mo,mth,month,monat,mois"),
    (UnitOfMeasure("quarters", CALENDAR_TIME, HOURS_PER_YEAR / 4), "qtrs", "quarter,qtr"),
    (UnitOfMeasure("years", CALENDAR_TIME, HOURS_PER_YEAR), "yr,yrs,jahre,ans,años", "y,year,annum,jahr,an,año"),
    (UnitOfMeasure("km", "distance"), "kms,kilometres,kilometers,kilometer", "kilometre"),
    (UnitOfMeasure("miles", "distance", 1.609344), "mi,mileage,meilen", "mile"),
    (UnitOfMeasure("cycles", "cycles"), "cyc,zyklen,ciclos", "cycle"),
    (UnitOfMeasure("kilocycles", "cycles", 1e3), "kcycles", ""),
    (UnitOfMeasure("megacycles", "cycles", 1e6), "mcycles", ""),
    (UnitOfMeasure("revolutions", "revolutions"), "revs", ""),
    (UnitOfMeasure("operations", "operations"), "ops", ""),
    (UnitOfMeasure("actuations", "actuations"), "switchings", ""),
    (UnitOfMeasure("landings", "landings"), "landing", ""),
    (UnitOfMeasure("rounds", "rounds"), "shots", ""),
    (UnitOfMeasure("percent", RATE), "pct,prozent", ""),
    (UnitOfMeasure("ppm", RATE, 1e-4), "dppm", ""),
    (UnitOfMeasure("FIT", "FIT"), "", "fits"),
    (UnitOfMeasure("fpmh", "FIT", 1e3), "", ""),  # failures per million hours
    (UnitOfMeasure("pieces", PIECES), "", "ea,each,pc,pcs,pce,st,stk,stück,unit,units"),
    # These convert into nothing. They are known so that a heading which names one is not taken at its face value.
    (UnitOfMeasure("m", "m"), "", ""),  # minutes, months, metres or millions
    (UnitOfMeasure("working days", "working days"), "workdays,arbeitstage,werktage", "wd"),
    *((UnitOfMeasure(name, name), "", "") for name in ("shifts", "boxes", "cartons", "pallets", "kg", "cents")),
)
# The currencies that each sign can stand for.
_SIGNS = {
    "$": {"USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN", "TWD"},
    "€": {"EUR"},
    "£": {"GBP"},
    "¥": {"JPY", "CNY"},
    "₹": {"INR"},
    "₩": {"KRW"},
}
_CODES = {*"CHF SEK NOK DKK PLN CZK HUF RON BRL ZAR THB MYR ILS AED SAR".split()}.union(*_SIGNS.values())  # noqa: SIM905
# These are known only in number formats and in columns of currencies, since beside a number they could be anything.
_LOCAL_SIGNS = {"KR": {"SEK", "NOK", "DKK", "ISK"}, "US$": {"USD"}, "R$": {"BRL"}, "ZŁ": {"PLN"}, "KČ": {"CZK"}}
_LOCAL_SIGNS |= {"FR": {"CHF"}, "SFR": {"CHF"}, "LEI": {"RON"}, "₪": {"ILS"}, "฿": {"THB"}, "₺": {"TRY"}, "₽": {"RUB"}}
_CURRENCY_WORDS = {"euro": "EUR", "euros": "EUR", "dollar": "$", "dollars": "$", "rmb": "CNY", "yen": "JPY"}
_CURRENCIES = {
    word: UnitOfMeasure(name, MONEY)
    for word, name in ({name.casefold(): name for name in (*_SIGNS, *_CODES)} | _CURRENCY_WORDS).items()
}
_ANYWHERE = _CURRENCIES | {word: unit for unit, names, _ in _UNITS for word in word_list(f"{unit.name},{names}")}
_BESIDE_A_NUMBER = _ANYWHERE | {word: unit for unit, _, words in _UNITS for word in word_list(words)}
USAGE_WORDS = frozenset(word for word, unit in _ANYWHERE.items() if unit.family in USAGES)

_MULTIPLES = dict.fromkeys(word_list("k,thousand,thousands,tsd,tausend"), 1e3)
_MULTIPLES |= dict.fromkeys(word_list("million,millions,mio,mn"), 1e6)
_MULTIPLES |= {f"1e{power}": 10.0**power for power in range(10)}
_PER = word_list("per,a,pro,par,por")
_FILLERS = word_list("in,of,x,calendar,operating,running")
_BRACKETS = re.compile(r"(?<=\w)\(s\)|[(\[]([^)\]]*)[)\]]")  # Hour(s) is a plural, and not seconds
# Each pattern is respelt as plain words before a text is split.
_RESPELLINGS = (
    (r"(?<![\d,.-])(x ?1[,.]?|1[,.]?|['’])?000['’]?s?(?!\d)", " thousand "),
    (r"(?:[x×] ?)?(?<!\d)(?:10\^|1e\+?)(\d)\b", r" 1e\1 "),
    (r"\b(working|business|work)[ _-]days?\b", "workdays"),
    (r"\b[kt](?=(eur|usd|gbp|chf)\b)|\bk(?=(h|hrs|hours|mi|miles)\b)", "thousand "),
    (r"\bus\$|\bu\.?s\.? dollars?\b", " usd "),
    (r"\bp\.? ?a\b\.?|\b(annual|annually|yearly)\b", " per year "),
    (r"\b(month|week)ly\b", r" per \1 "),
    (r"%", " percent "),
    (r"/", " per "),
)


def unit_named(name: str) -> UnitOfMeasure:
    """Return the unit of this name, with any multiple in its size. An unknown name gives a unit all of its own."""
    phrase = read_phrase(name)
    if phrase and phrase.unit and not phrase.per:
        return with_multiple(phrase.unit, phrase.multiple)
    return UnitOfMeasure(name, normalised(name))


def with_multiple(unit: UnitOfMeasure, multiple: float) -> UnitOfMeasure:
    """Return a unit so many times as large, such as thousand cycles."""
    if multiple == 1:
        return unit
    word = {1e3: "thousand", 1e6: "million"}.get(multiple, f"{multiple:g}")
    return UnitOfMeasure(f"{word} {unit.name}", unit.family, unit.size * multiple)


def may_be_one_currency(first: str, second: str) -> bool:
    """Tell whether two codes or signs can stand for the same currency, as $ and CAD can."""
    signs = _SIGNS | _LOCAL_SIGNS
    return not signs.get(first, {first}).isdisjoint(signs.get(second, {second}))


@functools.lru_cache(maxsize=1000)
def currency_in_format(number_format: str) -> str | None:
    """Return the currency that an Excel number format shows, as [$€-407]0.00 and 0.00 "EUR" do, or else None."""
    tagged = re.search(r"\[\$([^]-]+)", number_format[:255])
    # An underscore only leaves room for the character after it, and an asterisk fills the cell with that character.
    literal = re.sub(r'[_*].|\[[^]]*]|General| Currency|[\\"]', "", number_format[:255].partition(";")[0])
    text = unicodedata.normalize("NFKC", tagged[1] if tagged else literal).strip("0#?,.()+- ").upper()
    if currency := _CURRENCIES.get(text.casefold()):
        return currency.name
    if text in _LOCAL_SIGNS:
        return text
    return "$" if text.endswith("$") else (tagged and text) or None


@functools.lru_cache(maxsize=1000)
def read_phrase(text: str) -> UnitPhrase | None:
    """Read the words beside a number, or return None if any of them is not understood."""
    words = [word for word in _words_of(text) if word not in _FILLERS]
    if len(words) == 2 and "m" in words and set(words) & {*_CURRENCIES, *USAGE_WORDS}:  # $1.2M and 1.2M hours
        words[words.index("m")] = "million"
    phrase, other_words = _phrase_among(words, _BESIDE_A_NUMBER, only_one_unit=True)
    return None if other_words or re.search(r"[^\w\s.'’,%/^×$€£¥₹₩-]", text) else phrase


@functools.lru_cache(maxsize=1000)
def read_heading(heading: str) -> tuple[UnitPhrase, str]:
    """Return the unit that a heading names, and the rest of it as a normalised word: "Lead time (wk)" gives leadtime.

    A unit in brackets comes before one outside them. Pieces are left out, as in Unit cost they are no unit.
    """
    outside = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", _BRACKETS.sub(" ", heading))
    phrase, rest = _phrase_among(_words_of(outside), _ANYWHERE)
    for remark in _BRACKETS.findall(heading):
        inside = read_phrase(remark) or _phrase_among(_words_of(remark), _ANYWHERE)[0]
        unit = inside.unit if inside.unit and inside.unit.family != PIECES else phrase.unit
        phrase = UnitPhrase(phrase.multiple * inside.multiple, unit, inside.per or phrase.per)
    return phrase, "".join(word for word in rest if word not in _FILLERS)


def _words_of(text: str) -> list[str]:
    """Split a text into normalised words and currency signs."""
    text = re.sub(r"(?<=10)(?=[²³⁴-⁹])", "^", text)  # or 10⁶ would become 106
    plain = unicodedata.normalize("NFKC", text).casefold().replace("_", " ")
    for pattern, words in _RESPELLINGS:
        plain = re.sub(pattern, words, plain)
    return [normalised(word) or word for word in re.findall(r"\w+|[$€£¥₹₩]", plain)]


def _phrase_among(
    words: Iterable[str], units: dict[str, UnitOfMeasure], *, only_one_unit: bool = False
) -> tuple[UnitPhrase, list[str]]:
    """Return the phrase that some of these words make, and the other words. Of several units the last counts."""
    phrase = UnitPhrase()
    others: list[str] = []
    for word in words:
        period = _BESIDE_A_NUMBER.get(word)
        if others and others[-1] in _PER and period and period.family in TIMES:
            others.pop()
            phrase = phrase._replace(per=period)
        elif word in _MULTIPLES:
            phrase = phrase._replace(multiple=phrase.multiple * _MULTIPLES[word])
        elif word in units and not (only_one_unit and phrase.unit and not _agree(phrase.unit, units[word])):
            phrase = phrase._replace(unit=units[word])
        else:
            others.append(word)
    return phrase, others


def _agree(first: UnitOfMeasure, second: UnitOfMeasure) -> bool:
    """Tell whether two units beside one number say the same, as in $100 USD."""
    return first.family == second.family == MONEY and may_be_one_currency(first.name, second.name)
