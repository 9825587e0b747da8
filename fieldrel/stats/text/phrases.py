"""Finds the phrases that are much commoner in some comments than in the rest."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.stats.text.words import BREAK, UNSPACED, Words, words_of

FALSE_ALARMS = 0.01  # the chance of any phrase, where the chosen comments are like the rest
LONGEST = 5  # words
FEWEST, SMALLEST_SHARE = 3, 0.05  # of the chosen comments that must have a phrase
TIMES_AS_COMMON = 2.0
_NEARLY_ALL = 0.8
_NEGATIONS = {"no", "not", "never", "kein", "keine", "nicht", "pas", "ne", "non", "sin", "geen", "niet"}
_PARTICLES = {"on", "off", "out", "up", "down", "an", "aus", "ab", "auf"}  # they can end a verb, as in "turns off"
_GRAMMAR = (
    "the a an and or but of to in at by for from with as into after before when while is are was were be been has "
    "have had it its this that these those there he she they we i his her their our my will would does did do so "
    "very also der die das den dem des ein eine einen einem einer und oder von vom zu zum zur im am bei beim mit für "
    "nach ist sind war wurde wird hat es sich le la les un une du de et ou à au aux en dans sur par pour avec est "
    "sont il elle ce que qui se el los las una del al y o con por para lo gli di della che è het een van op met os "
    "um uma da em の は が を に で と た て し 的 了 是 在"
)
_FUNCTION_WORDS = set(_GRAMMAR.split())


class Phrase(NamedTuple):
    """A run of words, with the comments that have it."""

    words: tuple[str, ...]
    comments: Ints  # their positions

    @property
    def text(self) -> str:
        """Return the phrase as it is written."""
        return re.sub(f"(?<=[{UNSPACED}]) (?=[{UNSPACED}])", "", " ".join(self.words))

    def holds(self, other: "Phrase") -> bool:
        """Tell whether the other phrase is a part of this one."""
        return f" {' '.join(other.words)} " in f" {' '.join(self.words)} "


def distinctive_phrases(comments: Sequence[str], is_chosen: Bools, period: Ints, most: int) -> list[Phrase]:
    """Return up to `most` phrases that set the chosen comments apart from the others, the most telling first.

    A phrase must pass Fisher's exact test, with Bonferroni's allowance for all that could. It must also be twice
    as common as in the others, both in all and in those of the same `period`, since ways of writing change. Words
    such as "the" say nothing alone.
    """
    chosen, others = int(is_chosen.sum()), int((~is_chosen).sum())
    if chosen < FEWEST or not others:
        return []
    tried, tests = _repeated_phrases(words_of(comments), is_chosen, max(FEWEST, SMALLEST_SHARE * chosen))
    inside = np.array([is_chosen[each.comments].sum() for each in tried], dtype=int)
    outside = np.array([len(each.comments) for each in tried], dtype=int) - inside
    weights = _weights_by_period(is_chosen, period)
    usual = np.maximum(outside / others, [weights[each.comments].sum() for each in tried])
    is_commoner = np.flatnonzero(inside / chosen >= TIMES_AS_COMMON * usual)
    if not len(is_commoner):
        return []
    log_p = scipy.stats.hypergeom.logsf(
        inside[is_commoner] - 1, chosen + others, (inside + outside)[is_commoner], chosen
    )
    order = np.argsort(log_p, kind="stable")
    telling = [tried[n] for n in is_commoner[order[log_p[order] <= np.log(FALSE_ALARMS / tests)]]]
    routine = {each.words[0] for each, n in zip(tried, outside, strict=True) if len(each.words) == 1 and 2 * n > others}
    telling = [each for each in telling if set(each.words) - _FUNCTION_WORDS - _PARTICLES - _NEGATIONS]
    return _without_repeats(telling, is_chosen, (routine | _FUNCTION_WORDS) - _NEGATIONS, most)


def _repeated_phrases(words: Words, is_chosen: Bools, fewest: float) -> tuple[list[Phrase], int]:
    """Return the phrases that at least so many of the chosen comments have, and how many are common enough to.

    A longer phrase is looked for only where a shorter one starts. None runs across punctuation.
    """
    is_word = words.word != words.vocabulary.index(BREAK)
    starts, codes = np.arange(len(is_word)), np.zeros(len(is_word), dtype=np.int64)
    phrases, common = [], 0
    for length in range(1, LONGEST + 1):
        goes_on = is_word[starts + length - 1]
        starts = starts[goes_on]
        if not len(starts):
            break
        codes = pd.factorize(codes[goes_on] * len(words.vocabulary) + words.word[starts + length - 1])[0]
        shape = (codes.max() + 1, len(is_chosen))
        has = scipy.sparse.csr_array((np.ones(len(starts), dtype=bool), (codes, words.comment[starts])), shape=shape)
        is_repeated = has @ is_chosen.astype(int) >= fewest
        common += int(np.count_nonzero(np.diff(has.indptr) >= fewest))
        a_start = np.zeros(shape[0], dtype=np.int64)
        a_start[codes] = starts
        for code in np.flatnonzero(is_repeated):
            spelt = tuple(words.vocabulary[word] for word in words.word[a_start[code] : a_start[code] + length])
            phrases.append(Phrase(spelt, has.indices[has.indptr[code] : has.indptr[code + 1]].astype(np.int64)))
        starts, codes = starts[is_repeated[codes]], codes[is_repeated[codes]]
    return phrases, common


def _weights_by_period(is_chosen: Bools, period: Ints) -> Floats:
    """Weigh the other comments as Mantel and Haenszel do, so that they are from the times of the chosen ones.

    The weights add up to 1, unless no period has both kinds of comment.
    """
    period = period - period.min()
    weights = (np.bincount(period, is_chosen) / np.maximum(np.bincount(period), 1))[period] * ~is_chosen
    return np.asarray(weights / (weights.sum() or 1))


def _without_repeats(telling: list[Phrase], is_chosen: Bools, routine: set[str], most: int) -> list[Phrase]:
    """Return each finding once, in its fullest wording, so that "seal" and "cracked" become "seal cracked".

    A phrase does not grow by the `routine` words that most comments have, such as "replaced".
    """
    kept: list[Phrase] = []
    for phrase in telling:
        own = phrase.comments[is_chosen[phrase.comments]]
        related = (each for each in kept if set(each.words) & set(phrase.words))
        if any(np.isin(own, each.comments).mean() > 0.5 for each in related):
            continue
        fuller = [
            each
            for each in telling
            if each.holds(phrase)
            and is_chosen[each.comments].sum() >= _NEARLY_ALL * len(own)
            and not {each.words[0], each.words[-1]} & (routine - set(phrase.words))
        ]
        kept.append(max(fuller, key=lambda each: len(each.words)))
        if len(kept) == most:
            break
    return kept
