"""A consumer part. It waits in shops, is heard of only under warranty, and its claims come weeks late."""

import numpy as np
import pandas as pd

from fieldrel.dates import HOURS_PER_YEAR, day_number, first_days, parse_month
from fieldrel.demo import company

SPEAKER = "Speaker J"
SHARE = 0.2  # on top of the other parts' units
RATE, GOAL_RATE = 0.04, 0.03  # a year
WARRANTY_MONTHS, SHELF_DAYS, CLAIM_DAYS = 12, 60, 45
NO_DEFECT_SHARE = 0.15
_REASONS = {"no sound": 0.45, "does not charge": 0.35, "does not pair": 0.2}
SETTINGS = {
    "part_number": SPEAKER,
    "family": "Consumer",
    "description": "Wireless speaker, sold through shops",
    "goal_mtbpr_hours": round(HOURS_PER_YEAR / GOAL_RATE),
    "warranty_months": WARRANTY_MONTHS,
    "replacement_cost": 45,
    "install_delay_days": SHELF_DAYS,
}


def simulate_shops(units: int, random: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate the consumer part's shipments and warranty claims, including claims not yet reported."""
    size, first = round(units * SHARE), int(first_days(parse_month(company.FIRST_MONTH)))
    shipped = np.sort(random.integers(first, day_number(company.THROUGH) + 1, size))
    failed = shipped + np.round(random.gamma(2, SHELF_DAYS / 2, size) + random.exponential(365 / RATE, size))
    reported = failed + np.round(random.gamma(2, CLAIM_DAYS / 2, size))
    unit = pd.DataFrame({"serial_number": [f"J{number:07d}" for number in range(1, size + 1)], "part_number": SPEAKER})
    shipments = unit.assign(
        ship_date=shipped.astype("datetime64[D]"),
        revision="A",
        plant=random.choice(list(company.PLANTS), size, p=list(company.PLANTS.values())),
        customer="Shops",
        channel="reseller",
    )
    claims = unit.assign(
        action="fail",
        date=failed.astype(np.int64).astype("datetime64[D]"),
        reported_date=reported.astype(np.int64).astype("datetime64[D]"),
        reason=random.choice(list(_REASONS), size, p=list(_REASONS.values())),
        no_defect_found=(random.random(size) < NO_DEFECT_SHARE).astype(int).astype(str),
    )
    return shipments, claims[failed - shipped < WARRANTY_MONTHS * 365.25 / 12]
