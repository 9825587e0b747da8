"""Splits comments into words, and numbers the words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Ints

BREAK = "|"  # the word that stands for any punctuation, and ends each comment
UNSPACED = "\u3040-\u30ff\u4e00-\u9fff"  # Chinese and Japanese have no spaces, so each character is a word


class Words(NamedTuple):
    """All the words of some comments, in order."""

    comment: Ints  # the position of each word's comment
    word: Ints  # each word's position in `vocabulary`
    vocabulary: list[str]


def words_of(comments: Sequence[str]) -> Words:
    """Split comments into words in lower case. A mark inside a word, as in doesn't, O-ring and 1.5, is part of it."""
    texts = pc.utf8_lower(pc.binary_join_element_wise("", pa.array(comments, pa.string()), BREAK, " "))
    texts = pc.replace_substring_regex(texts, r"[^\pL\pN\pM '’.\-]+|[.\-]+ | [.\-]+|\.\.+", f" {BREAK} ")
    texts = pc.replace_substring_regex(texts, f"[{UNSPACED}]", r" \0 ")
    lists = pc.ascii_split_whitespace(texts)
    words = pc.utf8_trim(pc.list_flatten(lists), "'’")
    is_word = pc.not_equal(words, "")
    coded = words.filter(is_word).dictionary_encode()
    comment = pc.list_parent_indices(lists).filter(is_word).to_numpy()
    return Words(comment.astype(np.int64), coded.indices.to_numpy().astype(np.int64), coded.dictionary.to_pylist())
