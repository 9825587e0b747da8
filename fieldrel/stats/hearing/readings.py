"""Weighs the accounts of a part's claims by age against each other: complete records, or a warranty of some kind."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from fieldrel.stats.hearing.fitting import FittedHabits, fit_habits
from fieldrel.stats.hearing.habits import Habits, Prior, Start
from fieldrel.stats.hearing.profile import AgeProfile

DECISIVE = 4.6  # the log Bayes factor, of 100 to 1, from which claims are taken to end with the warranty
FEWEST_LOTS = 3  # that must have passed that end
# How likely each account is before any claim is seen. docs/accuracy.md has the results that these give.
_COMPLETE = {Habits(): 0.94, Habits(weak_units=True): 0.02, Habits(any_shape=True): 0.02, Habits(waits=True): 0.02}
_CUT = {
    Habits(): 0.5,
    Habits(rush=True): 0.13,
    Habits(waits=True): 0.02,
    Habits(starts="sale", waits=True): 0.22,
    Habits(starts="sale", waits=True, rush=True): 0.13,
}
_USUAL_LENGTHS = {3: 0.01, 6: 0.04, 12: 0.25, 18: 0.04, 24: 0.2, 36: 0.07, 48: 0.02, 60: 0.02}  # months
_ODD_LENGTH = 0.003
_NOT_AS_STATED = 0.005  # the chance that claims end at another age than the warranty's own
_WITH_NO_FALL = 0.8  # the most evidence for an end then: too little for a question, unless other parts add to it
_CLEAR_FALL = 2.0  # the log-likelihood ratio of a fall in the rate, from which its age is tried as a warranty's end


@dataclass(frozen=True)
class Known:
    """What the settings and the other records say of a part's warranty, before its claims by age are looked at."""

    months: float | None = None
    is_cut: bool = False  # failures are known to go unheard after the warranty
    starts: Start | None = None
    wait_months: float | None = None  # the mean. It is 0 where the time in service already starts with use
    only_as_stated: bool = False  # try no other length, and no start but shipment unless one is stated


@dataclass(frozen=True)
class Readings:
    """The accounts of a part's claims, each with the log of its prior chance times the claims' chance under it."""

    complete: list[tuple[float, FittedHabits]]
    cut: list[tuple[float, FittedHabits]]
    profile: AgeProfile
    stated_months: float | None

    @property
    def evidence(self) -> float:
        """Return the log of the Bayes factor for claims that end with a warranty, against complete records.

        Unless the rate clearly falls around that end, the counts before and after it give the evidence, which is small.
        """
        if self.cut and _has_fall(self.profile, self._months):
            return _log_total(self.cut) - _log_total(self.complete)
        lengths = [round(self.stated_months)] if self.stated_months else [12, 24]
        return min(
            float(np.log(np.mean([self.profile.odds_of_an_end(each) for each in lengths]) + 1e-9)), _WITH_NO_FALL
        )

    @property
    def is_decisive(self) -> bool:
        """Return whether claims surely end with a warranty. In only a lot or two, the calendar could be the cause."""
        return self.evidence >= DECISIVE and self.profile.lots[self._months + 1 :].max(initial=0) >= FEWEST_LOTS

    @property
    def _months(self) -> int:
        """Return the length of the likeliest warranty, in whole months."""
        return round(best.habits.warranty_months or 0) if (best := self.likeliest()) else 0

    def evidence_of_a_wait(self, *, is_cut: bool) -> float:
        """Return the log Bayes factor for a wait before use, given that claims end at one age or that they do not."""
        accounts, priors = (self.cut, _CUT) if is_cut else (self.complete, _COMPLETE)
        waiting, others = (
            _log_total(_having(accounts, {"waits": side, "starts": "shipment"})) for side in (True, False)
        )
        return waiting - others - float(np.log(priors[Habits(waits=True)] / priors[Habits()]))

    def likeliest(self, *, is_cut: bool = True, **traits: object) -> FittedHabits | None:
        """Return the likeliest account with a warranty, or without one, among those that have these traits."""
        found = _having(self.cut if is_cut else self.complete, traits)
        return max(found, key=lambda each: each[0])[1] if found else None

    def chance(self, **traits: object) -> float:
        """Return the chance that the warranty has these traits, given that claims end with it."""
        return float(np.exp(_log_total(_having(self.cut, traits)) - _log_total(self.cut)))


def _has_fall(profile: AgeProfile, months: float) -> bool:
    """Return whether the rate of claims clearly falls between the end of a warranty and twice its length."""
    return bool(profile.falls[max(round(months) - 1, 0) : 2 * round(months) + 1].max(initial=0) >= _CLEAR_FALL)


def _having(found: list[tuple[float, FittedHabits]], traits: dict[str, object]) -> list[tuple[float, FittedHabits]]:
    """Keep the accounts whose habits have these values."""
    return [each for each in found if traits.items() <= vars(each[1].habits).items()]


def _log_total(found: list[tuple[float, FittedHabits]]) -> float:
    """Return the log of the summed weights of some accounts."""
    return float(np.logaddexp.reduce([-np.inf, *(weight for weight, _ in found)]))


def weigh_readings(profile: AgeProfile, known: Known) -> Readings:
    """Fit the accounts that agree with what is known, and weigh them.

    The simplest are fitted first. If none of those improves on complete records, the others are not tried.
    """
    complete = _agreeing(_COMPLETE, known)
    cut = {
        dataclasses.replace(habits, warranty_months=months): chance * of_length
        for months, of_length in _lengths(profile, known).items()
        for habits, chance in _agreeing(_CUT, known).items()
    }
    if not cut and (known.wait_months is not None or not profile.starts_low()):
        return Readings([], [], profile, known.months)
    priors = {"wait_months": Prior(float(np.log(known.wait_months)), 0.1)} if known.wait_months else {}
    plain, *others = complete
    simplest = {habits.warranty_months: habits for habits in reversed(cut)}.values()
    first = [plain, *simplest, *(habits for habits in others if not (habits.weak_units or habits.any_shape))]
    fits = {habits: fit_habits(habits, profile, priors) for habits in first}
    if known.is_cut or max(each.log_evidence(1) for each in fits.values()) > fits[plain].log_evidence(1) + 0.5:
        fits |= {habits: fit_habits(habits, profile, priors) for habits in complete | cut if habits not in fits}
    scatter = max(min(each.scatter for each in fits.values()), 1)

    def weighed(chances: dict[Habits, float]) -> list[tuple[float, FittedHabits]]:
        """Return those of these accounts that were fitted, each with the log of its weight."""
        return [(np.log(chances[key]) + fit.log_evidence(scatter), fit) for key, fit in fits.items() if key in chances]

    return Readings(weighed(complete), weighed(cut), profile, known.months)


def _agreeing(accounts: dict[Habits, float], known: Known) -> dict[Habits, float]:
    """Return the accounts that agree with what is known of the wait and of the warranty's start, with their chances."""
    found: dict[Habits, float] = {}
    starts = known.starts or ("shipment" if known.only_as_stated else None)
    for habits, chance in accounts.items():
        if known.wait_months is not None:
            habits = dataclasses.replace(habits, waits=known.wait_months > 0)
            habits = habits if habits.waits else dataclasses.replace(habits, starts="shipment")
        if accounts is _COMPLETE or known.wait_months == 0 or starts in (None, habits.starts):
            found[habits] = found.get(habits, 0) + chance
    return {habits: chance / sum(found.values()) for habits, chance in found.items()}


def _lengths(profile: AgeProfile, known: Known) -> dict[float, float]:
    """Return the lengths of warranty that are worth trying, with the prior chance of each.

    They are the stated one, the age of the clearest fall in the rate, and the usual lengths that could lead to that.
    """
    is_possible = known.months is not None and (known.is_cut or _has_fall(profile, known.months))
    stated = {known.months: 1.0} if known.months is not None and is_possible else {}
    age, gain = int(profile.falls.argmax()), profile.falls.max()
    doubt = 1.0 if known.months is None else _NOT_AS_STATED
    if known.only_as_stated or (stated and known.is_cut) or gain + np.log(doubt) < _CLEAR_FALL:
        return stated
    near = [age, *(months for months in _USUAL_LENGTHS if age / 2.5 <= months <= age + 1)]
    return {float(months): doubt * _USUAL_LENGTHS.get(months, _ODD_LENGTH) for months in near} | stated
