"""Whether a part's older units fail much more than its younger ones."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fieldrel.stats.surveillance.search.places import SearchField

_YOUNGEST = 4  # the first month in service from which units can count as older
_LEAST_RISE = 2.0  # older units must fail at so many times the rate of younger ones
_LEAST_GAIN = 20.0  # in deviance, of two rates over one


@dataclass(frozen=True)
class RiseWithAge:
    """The age from which a part's units fail much more often, and the extra failures that this has caused."""

    from_age: int  # in months
    excess: float  # of the older units in the latest months, over the younger ones' rate


def rise_with_age(field: SearchField, months: int) -> RiseWithAge | None:
    """Find the age that best divides a low failure rate from a much higher one after it, or return None.

    The excess is counted over the latest so many `months`.
    """
    failures = field.failures()
    # Each array has one value for each age at which the units could be divided into younger and older.
    early = np.cumsum(np.bincount(field.age, failures))[:-1]
    early_time = np.cumsum(np.bincount(field.age, field.time))[:-1]
    late, late_time = failures.sum() - early, field.time.sum() - early_time
    can_tell = (early_time > 0) & (late_time > 1e-6) & (np.arange(len(early)) + 1 >= _YOUNGEST)
    if not can_tell.any():
        return None
    early_rate = early / np.where(can_tell, early_time, 1)
    late_rate = np.maximum(late, 0) / np.where(can_tell, late_time, 1)
    gain = 2 * (special.xlogy(early, early_rate) + special.xlogy(late, late_rate))
    gain -= 2 * special.xlogy(failures.sum(), failures.sum() / field.time.sum())
    gain = np.where(can_tell & (late_rate >= _LEAST_RISE * early_rate), gain, 0)
    if gain.max() < _LEAST_GAIN:
        return None
    age = int(gain.argmax()) + 1
    older = (field.age >= age) & (field.month >= field.months - months)
    return RiseWithAge(age, float(failures[older].sum() - early_rate[age - 1] * field.time[older].sum()))
