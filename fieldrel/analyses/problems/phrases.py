"""The phrases in the comments that set a problem's claims apart from its part's other claims."""

from dataclasses import dataclass

import pandas as pd

from fieldrel.analyses.population.population import Population, populations, remembered
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.problems.problem import Problem
from fieldrel.analyses.problems.scope import ProblemScope
from fieldrel.analyses.problems.whole_part import part_findings
from fieldrel.dates import months_of
from fieldrel.dimensions import dimension_named
from fieldrel.ledger.spells import Spells
from fieldrel.stats.text.phrases import distinctive_phrases
from fieldrel.warehouse.snapshot import Snapshot

MOST_PHRASES, MOST_EXAMPLES = 5, 2
_TEXTS = ("comment", "reason", "case_number", "serial_number")
_Scopes = tuple[tuple[ProblemScope, str | None], ...]  # each with its problem's reason


@dataclass(frozen=True)
class ExampleComment:
    """One claim's comment, with what leads to the claim."""

    comment: str
    serial_number: str
    case_number: str | None


@dataclass(frozen=True)
class TellingPhrase:
    """A phrase, with the numbers of the problem's claims and of the other claims that have it."""

    text: str
    claims: int
    other_claims: int
    examples: tuple[ExampleComment, ...]  # the latest of the problem's, each with another wording


@dataclass(frozen=True)
class ProblemPhrases:
    """A problem's phrases, the most telling first, and the numbers of claims with a comment that were compared."""

    phrases: tuple[TellingPhrase, ...] = ()
    claims: int = 0
    other_claims: int = 0

    @property
    def text(self) -> str | None:
        """Return the phrases as one cell of a table, or None if none stands out."""
        return "; ".join(phrase.text for phrase in self.phrases) or None


def problem_phrases(population: Population, problem: Problem) -> ProblemPhrases:
    """Compare the comments of a problem's claims with those of the other claims in the population, its whole part.

    The claims of the part's other problems are left out, or two lots with one fault would hide each other's phrase.
    """
    if not any(member.has_comments for member in population.members):
        return ProblemPhrases()
    (findings,) = part_findings([population])
    others = [each for each in (findings.searched.named if findings else ()) if each.where != problem.where]
    return _phrases(population, problem.where, problem.reason, tuple((each.where, each.reason) for each in others))


def phrases_as_of(snapshot: Snapshot, problem: Problem, as_of: int | None) -> ProblemPhrases:
    """Return a problem's phrases as of a month. Like the problem itself, they come from all of its part's units."""
    (population,) = populations(snapshot, Selection((problem.part,), as_of=as_of))
    return problem_phrases(population, problem)


@remembered
def _phrases(
    population: Population, where: ProblemScope, reason: str | None, other_problems: _Scopes
) -> ProblemPhrases:
    """Find the phrases of the claims that lie in a problem's scope and have its reason, if it has one."""
    claims = _commented_claims(population, where, other_problems)
    if reason:
        # A claim in the scope with no reason may or may not be the problem's.
        claims = claims[claims["reason"].notna() | ~claims["is_own"]]
        claims = claims.assign(is_own=claims["is_own"] & (claims["reason"] == reason))
    is_own = claims["is_own"].to_numpy()
    found = distinctive_phrases(claims["comment"].tolist(), is_own, claims["month"].to_numpy() // 3, MOST_PHRASES)
    phrases = []
    for phrase in found:
        own = claims.iloc[phrase.comments[is_own[phrase.comments]]]
        examples = tuple(
            ExampleComment(
                row["comment"], row["serial_number"], None if pd.isna(row["case_number"]) else row["case_number"]
            )
            for row in own.drop_duplicates("comment").head(MOST_EXAMPLES).to_dict("records")
        )
        phrases.append(TellingPhrase(phrase.text, len(own), len(phrase.comments) - len(own), examples))
    return ProblemPhrases(tuple(phrases), int(is_own.sum()), int((~is_own).sum()))


def _commented_claims(population: Population, where: ProblemScope, other_problems: _Scopes) -> pd.DataFrame:
    """Return the counted failures that have a comment, the latest first. `is_own` marks those in the scope.

    Those that lie only in one of the other problems are left out.
    """
    scopes = [where, *(scope for scope, _ in other_problems)]
    segment = sorted({dimension_named(name).of_life for scope in scopes for name, _ in scope.filters})

    def claims_of(spells: Spells) -> pd.DataFrame:
        """Tabulate the failures in one batch of spells."""
        failed = spells.where(population.counted(spells))
        if where.is_of_units:  # a return that names no ship month may or may not be the problem's
            failed = failed.where(failed.in_cohort & ~failed.is_untraced)
        for scope, reason in other_problems:
            is_theirs = scope.holds_failures(failed) & (failed.has("reason", [reason]) if reason else True)
            failed = failed.where(~is_theirs | where.holds_failures(failed))
        month, is_own = months_of(failed.end), where.holds_failures(failed)
        texts = {name: failed.label(name).cast("string").to_pandas() for name in _TEXTS}
        return pd.DataFrame({**texts, "day": failed.end, "month": month, "is_own": is_own}).dropna(subset="comment")

    claims = pd.concat(population.map_unit_spells([*_TEXTS, *segment], claims_of))
    claims = claims.sort_values(["day", "serial_number"], ascending=False, ignore_index=True)
    # A claim for twenty units was still written once.
    return claims[claims["case_number"].isna() | ~claims.duplicated(["case_number", "comment", "is_own"])]
