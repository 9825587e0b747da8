"""Tells a misspelling of a value from another value that only looks like it, such as its opposite."""

import functools
import re
from collections.abc import Iterator

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA, Levenshtein
from spellchecker import SpellChecker

MOST_COMPARED = 2_000  # values of one dimension, the commonest first
_LANGUAGES = ("en", "de", "fr", "es")
_ALIKE = 0.75  # the share of their letters that two values must have in common to be compared word by word
_SHORTEST_WITH_A_SLIP = 4  # letters; one letter is all that tells LH from RH
_SHORTEST_NAME_WITH_A_SLIP = 6  # of a word that is in no dictionary, and so may be a code
_SHORTEST_WITH_TWO_SLIPS = 8
_SIGN = r"[+<>≤≥±%]|(?<!\w)[-−](?=\d)|(?<=\w)[-−](?!\S)"  # as in +5 V, -5 V and B-
_ROMAN_NUMERAL = re.compile(r"[ivx]+")
# Two words that differ only in these are opposites or relatives, whether or not a dictionary has them.
_PREFIXES = (
    *("", "a", "an", "anti", "de", "des", "dis", "il", "im", "in", "ir", "mis", "no", "non", "un"),
    *("en", "ex", "out", "up", "down", "on", "off", "over", "under", "re", "pre", "post", "sub", "super", "fe"),
    *("inter", "intra", "extra", "hyper", "hypo", "micro", "macro", "min", "max", "endo", "exo", "uni", "bi", "tri"),
    *("ab", "auf", "aus", "be", "ein", "ent", "zu", "ober", "über", "unter", "sur", "sous"),
)


def lookalikes(values: list[str]) -> Iterator[tuple[str, str]]:
    """Yield each value that looks like a misspelling of a commoner one, with that one.

    `values` come commonest first. Codes with digits that are near each other are mostly different things, so those
    are paired only if they differ in nothing but case and separators.
    """
    usual: dict[tuple[str, ...], str] = {}
    texts: list[str] = []
    for value in values:
        first = usual.setdefault(_without_separators(value), value)
        if first != value:
            yield value, first
        elif not re.search(r"\d", value) and len(texts) < MOST_COMPARED:
            texts.append(value)
    merged: set[int] = set()
    for rarer, commoner in _near_pairs(texts):
        if not {rarer, commoner} & merged and _differ_only_in_spelling(texts[rarer], texts[commoner]):
            merged.add(rarer)
            yield texts[rarer], texts[commoner]


def _without_separators(value: str) -> tuple[str, ...]:
    """Split a value into its runs of letters, its numbers and its signs, in lower case and with no leading zeros."""
    plain = re.sub(r"^0+(?=\d)", "", value.casefold())
    plain = re.sub(rf"(?<=[^\W\d_])(?:(?!{_SIGN})[\W_])+(?=[^\W\d_])", "", plain)
    return tuple(re.findall(rf"[^\W\d_]+|(?:(?<![\w.])\.)?\d+|{_SIGN}", plain))


def _near_pairs(texts: list[str]) -> list[list[int]]:
    """Return the positions of each later and earlier text that have most letters, or their consonants, in common."""
    if not texts:
        return []
    letters = [re.sub(r"[\W_]", "", text.casefold()) for text in texts]
    consonants = np.array([re.sub(r"[aeiou]", "", _stem(each)) for each in letters])
    scores = process.cdist(letters, letters, scorer=OSA.normalized_similarity, score_cutoff=_ALIKE)
    pairs: list[list[int]] = np.argwhere(np.tril((scores > 0) | (consonants[:, None] == consonants), -1)).tolist()
    return pairs


def _differ_only_in_spelling(first: str, second: str) -> bool:
    """Tell whether two texts have the same words, however those are spelt. A further word makes another meaning."""
    one, other = (re.findall(rf"[^\W_]+|{_SIGN}", text.casefold()) for text in (first, second))
    if len(one) == len(other):
        return all(map(_are_one_word, one, other))
    # One text may write two words as one, so compare all that lies between the words that they share.
    same = [each for each in Levenshtein.opcodes(one, other) if each.tag == "equal"]
    rest = [word for n, word in enumerate(one) if not any(each.src_start <= n < each.src_end for each in same)]
    others = [word for n, word in enumerate(other) if not any(each.dest_start <= n < each.dest_end for each in same)]
    has_no_code = all(len(word) > 2 for word in (*rest, *others))
    return bool(rest and others) and has_no_code and _are_one_word("".join(rest), "".join(others))


@functools.lru_cache(maxsize=10_000)
def _are_one_word(first: str, second: str) -> bool:
    """Tell whether two words are one, but for an ending, an abbreviation or a slip of the pen."""
    if first == second:
        return True
    short, long = sorted((first, second), key=len)
    if len(short) < 3 or _ROMAN_NUMERAL.fullmatch(short) or _differ_in_a_prefix(first, second):
        return False
    if len(long) < _SHORTEST_WITH_A_SLIP:
        return False
    if _stem(first) == _stem(second) or _as_it_sounds(first) == _as_it_sounds(second):
        return True
    is_abbreviation = short == long[0] + re.sub(r"[aeiou]", "", long[1:])
    slips = OSA.distance(first, second)
    if not is_abbreviation and slips > (2 if len(long) >= _SHORTEST_WITH_TWO_SLIPS else 1):
        return False
    for language in _LANGUAGES:
        if known := _dictionary(language).known([first, second]):
            return len(known) == 1  # two real words, such as seal and seat, are two things
    return is_abbreviation or (slips == 1 and len(long) >= _SHORTEST_NAME_WITH_A_SLIP and first[0] == second[0])


def _differ_in_a_prefix(first: str, second: str) -> bool:
    """Tell whether two words are one root with different prefixes, as inlet and outlet or sealed and unsealed are."""
    one, other = ({word[len(each) :] for each in _PREFIXES if word.startswith(each)} for word in (first, second))
    return any(len(root) >= 3 for root in one & other)


def _stem(word: str) -> str:
    """Return a word without the ending of an English plural or participle."""
    return re.sub(r"(?<=...)(ing|ed|s)$", "", word)


def _as_it_sounds(word: str) -> str:
    """Return a word with its doubled letters single, so that lose is loose and brocken is broken."""
    return re.sub(r"(.)\1", r"\1", word.replace("ck", "k"))


@functools.cache
def _dictionary(language: str) -> SpellChecker:
    """Load the words of a language."""
    return SpellChecker(language=language)
