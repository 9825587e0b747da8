"""How common each gap is among all the company's parts, which decides whether a hint in one part is worth a question.

Of thousands of complete parts, some hint at a gap by chance. And where most parts show a gap, one with few failures
probably has it too. No rate depends on this: only questions, and the reserves and bounds that allow for them.
"""

import functools
import heapq
import logging
import statistics
from dataclasses import dataclass, field

import numpy as np
from pydantic import TypeAdapter
from scipy import special

from fieldrel.analyses.population.code_version import code_version
from fieldrel.analyses.population.watching.detection.evidence import Assumption
from fieldrel.analyses.population.watching.watch import find_gaps
from fieldrel.analyses.population.watching.whole_log import WholeLog, read_whole_log
from fieldrel.stats.surveillance.filling_in import LastMonths
from fieldrel.stats.surveillance.late_log import Silence
from fieldrel.warehouse.derived.results import PartResult, read_results
from fieldrel.warehouse.records.history.arrivals import arrival_delay
from fieldrel.warehouse.snapshot import Snapshot

FEWEST_PARTS = 10  # to show how common a gap is
MOST_PARTS = 200  # those with the most failures speak for a larger one
# The share of parts that is taken to have each gap until the company's own parts say otherwise.
USUAL_SHARES = {
    "failures_seen": 0.12,
    "install_delay_days": 0.15,
    "log_starts": 0.02,
    "report_delay_days": 0.02,
    "after_failure": 0.02,
}
_OTHER_SHARES = (0.0005, 0.5, 0.9)  # few steps, since a change outdates the stored results of every part
_NEEDED = (0.5, 2.0, 2.0)  # the log-likelihood ratio by which each of them must beat the usual one
_WORTH_ASKING = 0.25  # the chance of a gap from which it is asked about
_NO_HINT = -0.7  # the log Bayes factor where nothing hints at a gap, as half of those that have it give no hint
_CERTAIN = 20.0
_WAIT = "install_delay_days"
_STORED_AS = "gap_hints"


@dataclass(frozen=True)
class _Hints:
    """What one part's records say of each gap, as a log Bayes factor by setting, and the warranty that they show."""

    strengths: dict[str, float]
    warranty_months: float | None = None
    has_wait: bool = False  # as set or detected
    silence: Silence | None = None
    last_months: LastMonths | None = None


_JSON = TypeAdapter(_Hints)


@dataclass(frozen=True)
class CompanyHabits:
    """The share of the company's parts that have each gap, by setting, and the usual length of their warranties."""

    shares: dict[str, float] = field(default_factory=lambda: USUAL_SHARES)
    warranty_months: float | None = None
    log: WholeLog = field(default_factory=WholeLog)

    @functools.cached_property
    def stamp(self) -> str:
        """Return a short text that changes whenever these habits do."""
        return " ".join(map(str, [*self.shares.values(), self.warranty_months, *self.log]))

    def asks(self, setting: str, strength: float) -> bool:
        """Return whether a hint at a gap, given as a log Bayes factor, is worth a question in this company."""
        return bool(special.expit(special.logit(self.shares.get(setting, 0.5)) + strength) >= _WORTH_ASKING)


def company_habits(snapshot: Snapshot) -> CompanyHabits:
    """Estimate how common each gap is, from the latest records of the parts with the most failures."""

    def estimate() -> CompanyHabits:
        """Choose for each gap the share of parts that best explains their hints."""
        bases = _bases(snapshot)
        stored = read_results(snapshot, _STORED_AS, bases)
        hints = [_JSON.validate_json(stored[name]) if name in stored else _hints(snapshot, name) for name in bases]
        silences = [each.silence for each in hints if each.silence]
        last_months = [each.last_months for each in hints if each.last_months]
        log = read_whole_log(silences, last_months, arrival_delay(snapshot))
        if len(hints) < FEWEST_PARTS:
            return CompanyHabits(log=log)
        shares = {name: _share([each.strengths[name] for each in hints], usual) for name, usual in USUAL_SHARES.items()}
        # Wear looks like a wait in every part alike, so many such hints are no stronger than one. Found waits are.
        found = np.mean([each.has_wait for each in hints]) >= USUAL_SHARES[_WAIT]
        shares[_WAIT] = _OTHER_SHARES[1] if found else min(shares[_WAIT], USUAL_SHARES[_WAIT])
        lengths = [each.warranty_months for each in hints if each.warranty_months]
        is_common = lengths and shares["failures_seen"] >= 0.5
        return CompanyHabits(shares, statistics.mode(sorted(lengths)) if is_common else None, log)

    return snapshot.cached("company habits", estimate)


def unstored_hints(snapshot: Snapshot) -> list[PartResult]:
    """Return the hints of the parts that speak for the company and are not stored yet, ready to be saved."""
    bases = _bases(snapshot)
    stored = read_results(snapshot, _STORED_AS, bases)
    return [
        PartResult(_STORED_AS, name, basis, _JSON.dump_json(_hints(snapshot, name)).decode())
        for name, basis in bases.items()
        if name not in stored
    ]


def _bases(snapshot: Snapshot) -> dict[str, str]:
    """Return the version stamp of each part that speaks for the company. A lone part has no need to."""
    parts = sorted(snapshot.parts.keys() - snapshot.components.keys())
    if len(parts) < 2:
        return {}
    names = heapq.nlargest(MOST_PARTS, parts, key=lambda name: snapshot.parts[name].tally.failures)
    return {name: f"{code_version()} {snapshot.part_versions[name]}" for name in names}


def _hints(snapshot: Snapshot, name: str) -> _Hints:
    """Return what one part's latest records say of each gap, which is nothing if their search fails."""
    part = snapshot.parts[name]
    try:
        found = find_gaps(snapshot, part.settings, part.through)
    except Exception:  # that part's own pages will say so, and the others need not suffer
        logging.getLogger(__name__).exception("The gaps of %s could not be worked out", name)
        return _Hints(dict.fromkeys(USUAL_SHARES, 0.0))
    strengths = {setting: _strength(found.assumptions[setting]) for setting in USUAL_SHARES}
    seen = found.assumptions["failures_seen"]
    if seen.source == "set":
        strengths[seen.setting] = _CERTAIN if seen.value == "in_warranty" else -_CERTAIN
    hinted = dict(seen.suspected).get("warranty_months") if strengths[seen.setting] > 0 else None
    months = found.gaps.warranty.months if found.gaps.warranty else hinted
    has_wait = bool(found.gaps.shelf or found.gaps.has_unrecorded_sales)
    silence, last_months = (found.assumptions[setting].clue for setting in ("log_starts", "report_delay_days"))
    assert not isinstance(silence, LastMonths)
    assert not isinstance(last_months, Silence)
    return _Hints(strengths, months if isinstance(months, float | int) else None, has_wait, silence, last_months)


def _strength(assumption: Assumption) -> float:
    """Return the log Bayes factor for a gap. A setting says nothing of the parts that lack it."""
    if assumption.source == "set":
        return 0.0
    is_hinted = assumption.suspected or assumption.source == "detected"
    return float(np.clip(assumption.strength, -_CERTAIN, _CERTAIN)) if is_hinted else _NO_HINT


def _share(strengths: list[float], usual: float) -> float:
    """Return the share of parts with a gap under which these log Bayes factors are the most likely."""
    shares = np.array([usual, *_OTHER_SHARES])[:, None]
    logliks = np.log(1 - shares + shares * np.exp(strengths)).sum(axis=1)
    logliks[1:] -= _NEEDED
    return float(shares[logliks.argmax(), 0])
