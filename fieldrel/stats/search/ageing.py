"""Whether a part's older units fail much more than its younger ones."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fieldrel.stats.search.places import Field

YOUNGEST, LEAST_FACTOR, LEAST_GAIN = 4, 2.0, 20.0


@dataclass(frozen=True)
class Ageing:
    from_age: int  # in months
    excess: float  # of the older units in the latest months, over the younger ones' rate


def ageing(field: Field, months: int) -> Ageing | None:
    """At the age that best divides a lower rate from a higher one."""
    failures = field.failures()
    young = [np.cumsum(np.bincount(field.age, cells))[:-1] for cells in (failures, field.time)]
    (early, early_time), (late, late_time) = young, (failures.sum() - young[0], field.time.sum() - young[1])
    can_tell = (early_time > 0) & (late_time > 1e-6) & (np.arange(len(early)) + 1 >= YOUNGEST)
    if not can_tell.any():
        return None
    early_rate, late_rate = (
        count / np.where(can_tell, time, 1) for count, time in ((early, early_time), (np.maximum(late, 0), late_time))
    )
    gain = 2 * (special.xlogy(early, early_rate) + special.xlogy(late, late_rate))
    gain -= 2 * special.xlogy(failures.sum(), failures.sum() / field.time.sum())
    gain = np.where(can_tell & (late_rate >= LEAST_FACTOR * early_rate), gain, 0)
    if gain.max() < LEAST_GAIN:
        return None
    age = int(gain.argmax()) + 1
    older = (field.age >= age) & (field.month >= field.months - months)
    return Ageing(age, float(failures[older].sum() - early_rate[age - 1] * field.time[older].sum()))
