"""The terms that pages and the report explain where they first appear."""

import re
from collections.abc import Collection

TERMS = {
    "MTBPR": "Mean time between part replacements: operating hours for each replacement. Higher is better. It is an "
    "average over a fleet, and not how long one unit lasts.",
    "MTBF": "Mean time between failures: operating hours for each failure.",
    "MTTR": "Mean time to repair: the hours of downtime for each failure.",
    "ROCOF": "Rate of occurrence of failures: how fast failures add up as the fleet’s hours do.",
    "Replacement index": "Also RI: the rate at which one ship month’s units have been replaced since they were "
    "shipped, in percent a year.",
    "FIT": "Failures in time: failures in a billion operating hours. 1,000 FIT is 0.88% a year.",
    "Age-adjusted": "The rate that the fleet would have shown if its mix of young and old units had stayed the same.",
    "p chart": "The share of each ship month that failed early, with limits for what chance alone would give.",
    "Weibull": "The usual curve for lives. A shape under 1 means early failures, 1 a steady rate, and over 1 wear-out. "
    "The scale is the age by which 63% have failed.",
    "Weibayes": "A Weibull whose shape is assumed, because there are too few failures to fit one.",
    "B10": "The age by which 10% of units have failed.",
    "AIC": "A score of how well a model fits for its number of parameters. Lower is better.",
    "Socket": "One place for a component in a system. It stays in service when the component is replaced.",
    "Renewal": "In the renewal model a replaced component starts life anew, while the rest of its system keeps ageing. "
    "That tells a component’s life from counts for whole systems.",
    "Mean cumulative": "Also MCF: the replacements that an average system has had by each age.",
    "Recurrence rate": "How fast a system of each age needs replacements: the slope of the mean cumulative curve.",
    "Service level": "The chance that the stock lasts through the lead time.",
    "Warranty reserve": "The money to set aside for the claims that the units shipped so far will still bring.",
}
_ALSO = {"Replacement index": "RI", "Mean cumulative": "MCF"}


def _pattern(term: str) -> re.Pattern[str]:
    """Return the regular expression that finds a glossary term, its plural or its abbreviation in a text."""
    spelt = re.escape(term) if term.isupper() else f"(?i:{re.escape(term)})"
    return re.compile(rf"\b(?:{spelt}s?|{_ALSO.get(term, spelt)})\b")


_PATTERNS = {term: _pattern(term) for term in TERMS}


def terms_in(text: str, but: Collection[str] = ()) -> list[str]:
    """Return the glossary terms that occur in a text, leaving out those in `but`."""
    return [term for term, pattern in _PATTERNS.items() if term not in but and pattern.search(text)]
