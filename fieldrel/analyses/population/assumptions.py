"""What a population's figures rest on, and what is still to be asked, in words."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.report_delay import filling_in_note
from fieldrel.analyses.population.watching.evidence import Assumption, Value
from fieldrel.analyses.population.watching.gaps import Gaps
from fieldrel.analyses.population.watching.pace import NO_PACE, YEAR
from fieldrel.dates import month_name, month_of
from fieldrel.wording import listed, rounded

QUESTIONS = {
    "failures_seen": "Do you hear of failures after the warranty ends?",
    "warranty_months": "How long is the warranty?",
    "log_starts": "Since when have failures been recorded?",
    "report_delay_days": "How long does a failure take to reach your records?",
    "install_delay_days": "How long do units wait between shipment and use?",
    "service_life_months": "Are working units thrown away without your knowing?",
    "after_failure": "Is a failed unit swapped for a spare, or repaired?",
}
_CONDITIONS = {
    "failures_seen": "if you do not",
    "log_starts": "if the log starts late",
    "report_delay_days": "if the last months are still filling in",
    "after_failure": "if they are swapped",
}


@dataclass(frozen=True)
class Question:
    """A question to the user about a gap that the records hint at without showing it."""

    part: str
    setting: str
    evidence: str
    suspected: tuple[tuple[str, Value], ...]
    rate_if_so: float = np.nan

    @property
    def text(self) -> str:
        """Return the question as it is put to the user."""
        return QUESTIONS[self.setting]

    @property
    def condition(self) -> str:
        """Return the suspected answer as a clause, such as "if the log starts late"."""
        return _CONDITIONS[self.setting]


def questions(population: Population) -> list[Question]:
    """Return the open questions about gaps in the records of each of the population's parts."""
    return [
        Question(part, each.setting, each.evidence, each.suspected)
        for part, watch in zip(population.selection.parts, population.gap_findings, strict=True)
        for each in watch.assumptions.values()
        if each.suspected
    ]


def gaps_in_brief(population: Population) -> str:
    """Return a phrase that names the gaps that a rate allows for, or "" for complete records.

    It is written to end a sentence, as "among units under warranty and allowing for late reports" does.
    """
    gaps, late = population.gaps, bool(filling_in_note(population))
    allowed = {
        "late reports": late,
        "shelf time": any(each.shelf for each in gaps),
        "scrapping": any(each.service_life_months for each in gaps),
        "swaps": any(each.after_failure == "swapped" for each in gaps),
        "the log’s late start": any(each.log_starts is not None for each in gaps),
    }
    said = []
    if any(each.end_with_warranty for each in gaps):
        said.append("among units under warranty")
    if any(allowed.values()):
        said.append(f"allowing for {listed(name for name, applies in allowed.items() if applies)}")
    return " and ".join(said)


def basis_notes(population: Population) -> list[str]:
    """Return sentences that say what the population's figures assume, and then what is only suspected."""
    clauses = dict.fromkeys(clause for gaps in population.gaps for clause in _clauses(gaps))
    notes = [f"These figures assume that {listed(clauses, most=6)}."] if clauses else []
    asked = {question.setting: question for question in questions(population)}
    said = (each.evidence for watch in population.gap_findings for each in watch.assumptions.values())
    notes += dict.fromkeys(evidence for evidence in said if evidence.endswith(NO_PACE))
    return notes + [f"{each.text} {each.evidence}" for each in asked.values()]


def _clauses(gaps: Gaps) -> list[str]:
    """Return a clause for each gap that is allowed for, to follow "These figures assume that"."""
    clauses = []
    if gaps.warranty:
        clauses.append(f"failures are heard of only within the {gaps.warranty.months:g}-month warranty")
    if usage := gaps.usage:
        clauses.append(
            f"no failure is heard of beyond {usage.limit:,.12g} {usage.unit}, at a median of "
            f"{rounded(usage.pace.median * YEAR)} a year"
        )
    if gaps.log_starts is not None:
        clauses.append(f"failures have been recorded since {month_name(month_of(gaps.log_starts))}")
    if gaps.shelf:
        clauses.append(f"units wait {gaps.shelf.mean_days:.0f} days on average before they are used")
    if gaps.service_life_months:
        clauses.append(f"half of the working units are thrown away by {gaps.service_life_months:g} months")
    if gaps.after_failure == "swapped":
        clauses.append("a failed unit is swapped for a new spare")
    return clauses


def assumptions_table(population: Population) -> pd.DataFrame:
    """Return a table of each assumption about the records, with its value, its source and the evidence."""

    def row(each: Assumption) -> tuple[object, ...]:
        """Return the table's row for one assumption."""
        suspected = "; ".join(f"{name}={_plain(value)}" for name, value in each.suspected)
        return each.setting, _plain(each.value), each.source, each.evidence or None, suspected or None

    each_part = (watch.assumptions for watch in population.gap_findings)
    rows = [row(found[name]) for found in each_part for name in dict.fromkeys([*QUESTIONS, *found])]
    return pd.DataFrame(rows, columns=["assumption", "value", "source", "evidence", "suspected"], dtype=object)


def _plain(value: Value) -> str | float | None:
    """Convert a setting's value for display: a float such as 12.0 to an integer, and a date to ISO text.

    Any other value is returned as it is.
    """
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value.isoformat() if isinstance(value, dt.date) else value
