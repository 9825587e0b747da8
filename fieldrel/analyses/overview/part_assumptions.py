"""The assumptions and open questions behind each part's figures, in brief, for the pages that show many parts."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.population.assumptions import gaps_in_brief, questions
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.report_delay import filling_in_note, report_delay
from fieldrel.analyses.population.watching.gaps import Gaps
from fieldrel.analyses.trends.rates import RECENT_MONTHS, deciding_question
from fieldrel.wording import counted, listed, percent

HARDLY_REPORTED = 0.5  # below this share of its failures, a month's rate is mostly chance


@dataclass(frozen=True)
class OpenQuestion:
    """An open question about a gap in one part's records."""

    part: str
    setting: str
    question: str
    evidence: str
    decides: bool  # whether the verdict waits for the answer


@dataclass(frozen=True)
class PartAssumptions:
    """The gaps that one part's figures allow for, and the questions that are still open about them."""

    name: str
    basis: str
    doubts: tuple[OpenQuestion, ...]
    detected: tuple[str, ...]  # settings
    hardly_reported: tuple[int, ...]  # months
    returns: int
    no_defect: int


@remembered
def part_assumptions(population: Population) -> PartAssumptions:
    """Return a summary of the assumptions made about gaps in a part's records, and the questions still open.

    It also has the recent months whose failures are mostly not reported yet, and the counts of all returns and of those
    with no defect found.
    """
    undecided = deciding_question(population)
    deciding = {(each.part, each.setting) for each in (undecided.questions if undecided else ())}
    doubts = [
        OpenQuestion(each.part, each.setting, each.text, each.evidence, (each.part, each.setting) in deciding)
        for each in questions(population)
    ]
    detected = dict.fromkeys(
        "failures_seen" if each.setting in _of_the_warranty(watch.gaps) else each.setting
        for watch in population.gap_findings
        for each in watch.assumptions.values()
        if each.source == "detected" and (each.setting != "report_delay_days" or filling_in_note(population))
    )
    months = population.last_month - np.arange(RECENT_MONTHS + 1)
    late = next((each.suspected for each in questions(population) if each.setting == "report_delay_days"), None)
    reported = report_delay(population.supposing(late) if late else population).completeness(months)
    spells = population.spells
    returned = population.narrowed(dataclasses.replace(population.selection, no_defect_found=True)).returned(spells)
    return PartAssumptions(
        name=population.name,
        basis=gaps_in_brief(population),
        doubts=tuple(doubts),
        detected=tuple(detected),
        hardly_reported=tuple(months[reported < HARDLY_REPORTED].tolist()),
        returns=int(spells.units[returned].sum()),
        no_defect=int(spells.units[returned & spells.no_defect].sum()),
    )


def _of_the_warranty(gaps: Gaps) -> list[str]:
    """Return the settings that are detected together with a warranty's end, and from the same evidence."""
    wait = ["install_delay_days"] if gaps.has_unrecorded_sales else []
    return ["warranty_months", "warranty_starts", *wait]


def bases_in_words(found: Sequence[PartAssumptions]) -> list[str]:
    """Return sentences that say which gaps in the records the parts' failure rates allow for.

    Parts with the same gaps share one sentence that names them. Parts with no gaps are left out.
    """
    parts: dict[str, list[str]] = {}
    for each in (each for each in found if each.basis):
        parts.setdefault(each.basis, []).append(each.name)
    return [f"{listed(names, most=3)}: rates are worked out {basis}." for basis, names in parts.items()]


def no_defect_note(found: Sequence[PartAssumptions]) -> list[str]:
    """Return a note that gives the share of returns in which no defect was found, if there are any."""
    returns, no_defect = sum(each.returns for each in found), sum(each.no_defect for each in found)
    if not no_defect:
        return []
    share = percent(no_defect / returns)
    return [f"No defect was found in {no_defect:,} of the {counted(returns, 'return')} so far ({share})."]
