"""What a delay in recording does to the renewal model, and what screening would gain."""

import contextlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldrel.analyses.systems.curves import PARAMETERS
from fieldrel.dates import DAYS_PER_MONTH
from fieldrel.stats.arguments import ratio
from fieldrel.stats.life.maximum_likelihood import NoEstimateError
from fieldrel.stats.systems.renewal import RenewalMixture, correct_for_delay, renewal_mcf
from fieldrel.wording import listed

USUAL_DELAYS = (10.0, 20.0, 50.0)  # days; the table of corrections always has these
USUAL_WARRANTY = 36.0  # months, for a part that has none set


@dataclass(frozen=True)
class WhatIf:
    """A renewal model with a supposed delay in recording. `model` is as estimated, with no allowance for the delay."""

    model: RenewalMixture
    sockets: float
    delay: float

    def corrected(self) -> RenewalMixture | None:
        """Return the model corrected for the delay in recording, or None if the delay is too long."""
        with contextlib.suppress(NoEstimateError):
            return correct_for_delay(*self.model.values, self.delay)
        return None

    def curves(self) -> pd.DataFrame:
        """Tabulate mean cumulative replacements by age, for the given and corrected models, with and without delay."""
        ages, true = np.linspace(0, 3 * max(1 / self.model.weak_rate, self.delay), 81), self.corrected()
        return pd.DataFrame(
            {
                "age_days": ages,
                "uncorrected": renewal_mcf(ages, *self.model.values, sockets=self.sockets),
                "contaminated": renewal_mcf(ages, *self.model.values, sockets=self.sockets, mean_delay=self.delay),
                "corrected": renewal_mcf(ages, *true.values, sockets=self.sockets, mean_delay=self.delay)
                if true
                else np.nan,
                "true": renewal_mcf(ages, *true.values, sockets=self.sockets) if true else np.nan,
            }
        )

    def corrections(self) -> pd.DataFrame:
        """Tabulate the renewal model's parameters as corrected for each of several delays in recording.

        The delays are 0, 10, 20 and 50 days and the chosen one. A note says which parameters move by more than a
        standard error.
        """
        rows = []
        for delay in sorted({0.0, *USUAL_DELAYS, self.delay}):
            true = WhatIf(self.model, self.sockets, delay).corrected()
            note = "The delay is too long for these data." if true is None else None
            if true and delay and self.model.se is not None:
                moved = np.abs(np.subtract(true.values, self.model.values)) > self.model.se
                named = listed(name.replace("_", " ") for name, moves in zip(PARAMETERS, moved, strict=True) if moves)
                note = f"More than a standard error: {named}." if named else "Within the standard errors."
            rows.append((delay, *(true.values if true else [np.nan] * 3), note))
        table = pd.DataFrame(rows, columns=["delay_days", *PARAMETERS, "note"])
        return table.assign(systems_with_weak=1 - (1 - table["weak_fraction"]) ** self.sockets)

    def screening(self, share: float, warranty_months: float) -> pd.DataFrame:
        """Tabulate a system's failures within warranty, for each share of weak components screened out.

        It uses the parameters corrected for the delay, where there are any.
        """
        sound, weak, fraction = (self.corrected() or self.model).values
        shares = np.array(sorted({0.0, 0.5, 0.9, 1.0, share}))
        left = fraction * (1 - shares) / (1 - fraction * shares)
        failures = np.array(
            [renewal_mcf(warranty_months * DAYS_PER_MONTH, sound, weak, each, sockets=self.sockets) for each in left]
        )
        columns = {
            "screened": shares,
            "weak_fraction": left,
            "warranty_months": warranty_months,
            "failures_per_system": failures,
        }
        return pd.DataFrame(columns | {"saved": 1 - ratio(failures, failures[0], 1.0)})
