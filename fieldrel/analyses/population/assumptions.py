"""What a population's figures rest on, and what is still to be asked, in words."""

import dataclasses
import datetime as dt
from dataclasses import dataclass

import pandas as pd

from fieldrel.analyses.population.company import CompanyHabits, company_habits
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.report_delay import filling_in_note
from fieldrel.analyses.population.watching.detection.evidence import Assumption, Value
from fieldrel.analyses.population.watching.gaps import Gaps
from fieldrel.analyses.population.watching.pace import NO_PACE, YEAR
from fieldrel.dates import month_name, month_of
from fieldrel.wording import listed, rounded

QUESTIONS = {
    "failures_seen": "Do you hear of failures after the warranty ends?",
    "warranty_months": "How long is the warranty?",
    "warranty_starts": "Does the warranty run from shipment, or from the sale?",
    "log_starts": "Since when have failures been recorded?",
    "report_delay_days": "How long does a failure take to reach your records?",
    "install_delay_days": "How long do units wait between shipment and use?",
    "service_life_months": "Are working units thrown away without your knowing?",
    "after_failure": "Is a failed unit swapped for a spare, or repaired?",
}
_CONDITIONS = {
    "failures_seen": "if you do not",
    "warranty_starts": "if the warranty starts otherwise",
    "install_delay_days": "if they wait",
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

    @property
    def text(self) -> str:
        """Return the question as it is put to the user."""
        return QUESTIONS[self.setting]

    @property
    def condition(self) -> str:
        """Return the suspected answer as a clause, such as "if the log starts late"."""
        return _CONDITIONS[self.setting]


def assumptions_of(population: Population) -> list[dict[str, Assumption]]:
    """Return each part's assumptions by setting, with only those suspicions that are worth a question.

    That depends on how common the gap is among all the company's parts. The company's whole log may add some.
    """
    company = company_habits(population.snapshot)
    found = []
    for member, own in zip(population.members, population.gap_findings, strict=True):
        asked = {name: _as_asked(each, company) for name, each in own.assumptions.items()}
        for name, each in asked.items():
            if not each.suspected:
                asked[name] = company.log.suspicion(each, member, population.through) or each
        found.append(asked)
    return found


def _as_asked(assumption: Assumption, company: CompanyHabits) -> Assumption:
    """Drop an assumption's suspicion if it is too weak, or say so if it rests on the company's other parts."""
    setting, strength = assumption.setting, assumption.strength
    if not (assumption.suspected and company.asks(setting, strength)):
        return dataclasses.replace(assumption, suspected=())
    usual = {"warranty_months": company.warranty_months}
    suspected = tuple((name, usual.get(name) if value is None else value) for name, value in assumption.suspected)
    if CompanyHabits().asks(setting, strength):
        return dataclasses.replace(assumption, suspected=suspected)
    evidence = "Many of the company’s parts show this gap, and this part’s own records cannot tell."
    return dataclasses.replace(assumption, suspected=suspected, evidence=evidence)


def questions(population: Population) -> list[Question]:
    """Return the open questions about gaps in the records of each of the population's parts."""
    return [
        Question(part, each.setting, each.evidence, each.suspected)
        for part, assumptions in zip(population.selection.parts, assumptions_of(population), strict=True)
        for each in assumptions.values()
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
    if warranty := gaps.warranty:
        start = " from the sale" if warranty.from_sale else ""
        clauses.append(f"failures are heard of only within the {warranty.months:g}-month warranty{start}")
        if warranty.has_rush:
            clauses.append("some are claimed only just before it ends")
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
        suspected = "; ".join(f"{name}={_plain(value)}" for name, value in each.suspected if value is not None)
        return each.setting, _plain(each.value), each.source, each.evidence or None, suspected or None

    rows = [row(found[name]) for found in assumptions_of(population) for name in dict.fromkeys([*QUESTIONS, *found])]
    return pd.DataFrame(rows, columns=["assumption", "value", "source", "evidence", "suspected"], dtype=object)


def _plain(value: Value) -> str | float | None:
    """Convert a setting's value for display: a float such as 12.0 to an integer, and a date to ISO text.

    Any other value is returned as it is.
    """
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value.isoformat() if isinstance(value, dt.date) else value
