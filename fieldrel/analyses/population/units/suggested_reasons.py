"""Suggests a reason for each failure that has a comment and no reason, from the failures that have both."""

import dataclasses
import hashlib

import numpy as np
import pandas as pd
import pyarrow as pa

from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.ledger.actions.edits import lack_a_reason
from fieldrel.ledger.spells import Spells
from fieldrel.stats.text.classifier import UNLABELLED, guess_labels
from fieldrel.warehouse.records.history.commented_failures import RECORD_KEY, commented_failures
from fieldrel.warehouse.snapshot import Snapshot


@dataclasses.dataclass(frozen=True)
class SuggestedReasons:
    """The suggestions that wait for an editor, the surest first, and what they were learned from."""

    table: pd.DataFrame  # the failure's `RECORD_KEY`, and comment, reason and confidence
    examples: int  # failures with a comment and a reason
    without_reason: int  # failures with only a comment, which have no suggestion if the examples are too few


def suggested_reasons(snapshot: Snapshot) -> SuggestedReasons:
    """Return the suggestions for all parts. They share one model, so that a part with few examples gains."""

    def suggest() -> SuggestedReasons:
        """Read the comments, and guess the missing reasons unless the same comments have been guessed at already."""
        failures = commented_failures(snapshot).to_pandas()
        blank = failures[failures["reason"].isna()].assign(confidence=np.nan)
        if not blank["is_settled"].all():
            learned_from = failures[["part_number", "comment", "reason"]]
            # Accepting a suggestion changes none of this, so the others stay as they were, and come at once.
            digest = hashlib.sha256(pd.util.hash_pandas_object(learned_from).to_numpy().tobytes()).hexdigest()
            blank = blank.assign(**snapshot.cache.get(("guessed reasons", digest), lambda: _guessed(learned_from)))
        blank = blank[~blank["is_settled"]]
        table = blank.dropna(subset="confidence").sort_values("confidence", ascending=False, kind="stable")
        table = table[[*RECORD_KEY, "comment", "reason", "confidence"]].reset_index(drop=True)
        return SuggestedReasons(table, int(failures["reason"].notna().sum()), len(blank))

    return snapshot.cached("suggested reasons", suggest)


def _guessed(failures: pd.DataFrame) -> dict[str, np.ndarray]:
    """Return the columns `reason` and `confidence` for the failures with no reason, or none if nothing was learned."""
    label, reasons = pd.factorize(failures["reason"], sort=True)
    label[failures["reason"].isna()] = UNLABELLED
    guesses = guess_labels(failures["comment"].tolist(), pd.factorize(failures["part_number"])[0], label)
    if guesses is None:
        return {}
    return {"reason": reasons.to_numpy()[guesses.label], "confidence": guesses.confidence.round(3)}


def suggestions_within(snapshot: Snapshot, selection: Selection) -> pd.DataFrame:
    """Return the suggestions for the selected failures. A component has those of its machines' claims."""
    chosen, table = populations(snapshot, selection), suggested_reasons(snapshot).table
    if dataclasses.replace(selection, pool=False) == Selection() or not len(table):
        return table
    is_chosen = np.zeros(len(table), dtype=bool)
    keys = _claim_keys(table)
    for population in (each for each in chosen if any(member.has_comments for member in each.members)):
        is_own = table["part_number"].isin(population.selection.parts).to_numpy()
        is_chosen |= keys.isin(_selected_claims(population)).to_numpy() & (is_own if is_own.any() else True)
    return table[is_chosen].reset_index(drop=True)


def _selected_claims(population: Population) -> pd.Series:
    """Return the keys of the population's failures that have a comment and no reason."""
    names = ["case_number", "serial_number", "comment", "reason"]

    def keys(spells: Spells) -> pd.Series:
        """Return the keys of one batch of spells."""
        failed = spells.where(population.returned(spells))
        rows = pd.DataFrame({name: failed.label(name).cast("string").to_pandas() for name in names})
        return _claim_keys(rows[lack_a_reason(pa.table({"reason": failed.label("reason").cast("string")}))]).dropna()

    return pd.concat(population.map_unit_spells(names, keys))


def _claim_keys(failures: pd.DataFrame) -> pd.Series:
    """Return a text for each failure that is the same in its record and in any part's spells."""
    return failures["case_number"].fillna(failures["serial_number"]) + "\n" + failures["comment"]
