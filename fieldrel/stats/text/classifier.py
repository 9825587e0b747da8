"""Learns from labelled comments which label the others would have, and how likely each guess is to be right.

The model is a linear support vector machine on pieces of words, which needs no knowledge of the language and forgives
misspellings. scikit-learn takes a second to import, so only the functions that need it do.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.stats.text.words import BREAK, words_of

UNLABELLED = -1
FEWEST_EXAMPLES = 2  # of a label, or no guess of it could be checked
MOST_LABELS = 200  # the commonest; the time grows with their number
MOST_EXAMPLES = 20_000
_FOLDS, _ENOUGH_CHECKS = 5, 2_000
_ROWS_AT_ONCE = 10_000
_WEIGHT_OF_GROUP = 0.5  # beside a comment, whose features have a length of 1


class Guesses(NamedTuple):
    """The likeliest label of each unlabelled comment, and the chance that it is right."""

    label: Ints
    confidence: Floats


def guess_labels(comments: Sequence[str], group: Ints, label: Ints) -> Guesses | None:
    """Guess the label of each comment whose `label` is `UNLABELLED`, or return None if too few have one to learn from.

    All groups, such as parts, share one model, to which a comment's group is one more clue. The confidence is learned
    from guesses at labelled comments that were held back.
    """
    examples = np.random.default_rng(0).permutation(np.flatnonzero(label != UNLABELLED))
    counts = np.bincount(label[examples])
    learnable = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts >= FEWEST_EXAMPLES), MOST_LABELS)]
    if len(learnable) < 2 or len(examples) == len(label) or (features := _Features(comments, group)).are_empty:
        return None

    def guess(taught: Ints, asked: Ints) -> tuple[Ints, Floats]:
        """Learn from some comments, and return the best label for each of some others, with the evidence for it."""
        taught = _evenly_thinned(taught[np.isin(label[taught], learnable)], group, label)
        return _best_labels(_fitted(features.of(taught), label[taught]), features, asked)

    # Each label's examples are dealt round the folds, so that every fold's model has seen every label.
    dealt = examples[np.argsort(label[examples], kind="stable")]
    folds = max(_FOLDS, len(dealt) // _ENOUGH_CHECKS)
    fold = np.arange(len(dealt)) % folds
    held_back = [dealt[fold == n] for n in range(min(folds, len(dealt), round(_ENOUGH_CHECKS * folds / len(dealt))))]
    checks = [guess(examples[~np.isin(examples, rows)], rows) for rows in held_back]
    checked, evidence = (np.concatenate(each) for each in zip(*checks, strict=True))
    best, new_evidence = guess(examples, np.flatnonzero(label == UNLABELLED))
    was_right = checked == label[np.concatenate(held_back)]
    return Guesses(best, _chance_of_being_right(evidence, was_right, new_evidence, by_luck=1 / len(learnable)))


class _Features:
    """The TF-IDF weights of the pieces of each comment's words, and its group.

    Each different word is cut into pieces once, which is many times faster than cutting every comment.
    """

    def __init__(self, comments: Sequence[str], group: Ints) -> None:
        from sklearn.feature_extraction.text import CountVectorizer

        words = words_of(comments)
        self.are_empty = words.vocabulary == [BREAK]
        if self.are_empty:
            return
        self._group = scipy.sparse.eye_array(int(group.max()) + 1, format="csr")[group] * _WEIGHT_OF_GROUP
        self._words = scipy.sparse.csr_array((np.ones(len(words.word), dtype=bool), (words.comment, words.word)))
        vocabulary = ["" if word == BREAK else word for word in words.vocabulary]
        pieces = CountVectorizer(analyzer="char_wb", ngram_range=(2, 5), strip_accents="unicode", binary=True)
        self._pieces = scipy.sparse.csr_array(pieces.fit_transform(vocabulary), dtype=float)
        # A comment counts again for each of its words that has the piece, which matters only for the commonest pieces.
        having = np.minimum(self._words.sum(axis=0) @ self._pieces, len(comments))
        self._rarity = 1 + np.log((1 + len(comments)) / (1 + having))

    def of(self, rows: Ints) -> Any:
        """Return a sparse matrix with the features of these comments."""
        from sklearn.preprocessing import normalize

        counts = self._words[rows] @ self._pieces
        counts.data = (1 + np.log(counts.data)) * self._rarity[counts.indices]
        matrix = scipy.sparse.hstack([normalize(counts), self._group[rows]], format="csr")
        matrix.indices, matrix.indptr = scipy.sparse.safely_cast_index_arrays(matrix, np.int32)
        return matrix


def _evenly_thinned(rows: Ints, group: Ints, label: Ints) -> Ints:
    """Keep at most `MOST_EXAMPLES` of these rows, at the cost of the commonest pairs of a group and a label."""
    rank = pd.Series(rows).groupby([group[rows], label[rows]]).cumcount().to_numpy()
    return rows[np.argsort(rank, kind="stable")[:MOST_EXAMPLES]]


def _fitted(features: Any, labels: Ints) -> tuple[Any, Ints]:
    """Fit the model to the features that any example has, and return it with the positions of those features."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.svm import LinearSVC

    used = np.flatnonzero(np.bincount(features.indices))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # its guesses are checked anyway
        model = LinearSVC(C=0.5, dual=True, tol=0.1, max_iter=50, random_state=0).fit(features[:, used], labels)
    return model, used


def _best_labels(fitted: tuple[Any, Ints], features: _Features, rows: Ints) -> tuple[Ints, Floats]:
    """Return each row's best label, and two columns of evidence for it.

    The first is its lead over the next label. The second is its score as log odds, since the machine's score for a
    comment that it has often seen is about twice the label's share, less 1.
    """
    model, used = fitted
    labels, evidence = [], []
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        scores = model.decision_function(features.of(rows[start : start + _ROWS_AT_ONCE])[:, used])
        scores = np.column_stack([-scores, scores]) if scores.ndim == 1 else scores
        second, best = np.sort(scores, axis=1)[:, -2:].T
        share = np.clip((best + 1) / 2, 0.01, 0.99)
        labels.append(model.classes_[scores.argmax(axis=1)])
        evidence.append(np.column_stack([best - second, scipy.special.logit(share)]))
    return np.concatenate(labels), np.concatenate(evidence)


def _chance_of_being_right(evidence: Floats, was_right: Bools, new_evidence: Floats, *, by_luck: float) -> Floats:
    """Learn by logistic regression how often a guess is right for its evidence, and apply that to new guesses.

    As in Platt's scaling, a few checks that were all right do not give certainty. Two made-up checks with no lead,
    which are right only `by_luck`, keep a comment that is like no example from being trusted.
    """
    from sklearn.linear_model import LogisticRegression

    target = (was_right * len(was_right) + 0.5) / (len(was_right) + 1)
    known, target = np.vstack([evidence, np.zeros((2, 2))]), np.r_[target, by_luck, by_luck]
    sides = np.repeat([True, False], len(known))
    model = LogisticRegression(C=10).fit(np.vstack([known, known]), sides, sample_weight=np.r_[target, 1 - target])
    return np.asarray(model.predict_proba(new_evidence)[:, 1])
