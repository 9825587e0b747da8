"""A machine that is repaired on site. Its claims have a line for each component used, and a technician's comment."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fieldrel.dates import day_number, first_days, parse_month
from fieldrel.demo import company

CHILLER = "Chiller K"
SHARE = 0.1  # on top of the other parts' units
WARRANTY_MONTHS = 36
BAD_LOT, TIMES_THE_RATE, FINDING = "P25-2B", 9.0, "shaft seal cracked"


class Component(NamedTuple):
    """One simulated component of the machine."""

    name: str
    supplier: str
    price: float
    quantity: int
    rate: float  # of one, a year
    reason: str
    comments: tuple[str, ...]


PUMP, GASKET = "Coolant pump", "Gasket set"
COMPONENTS = (
    Component(PUMP, "Supplier North", 180, 2, 0.008, "no flow", ("no coolant flow", "low pressure alarm")),
    Component("Compressor", "Supplier East", 640, 1, 0.006, "no cooling", ("does not cool", "trips the breaker")),
    Component("Control panel", "Supplier West", 260, 1, 0.01, "no display", ("screen is dark", "keys do not react")),
    Component(GASKET, "Supplier North", 6, 1, 0.001, "leak", ("puddle under the unit", "drips at the flange")),
)


def simulate_machines(units: int, random: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Simulate the machine's shipments, bill of materials, parts and claims, by the name of each file."""
    size, first = round(units * SHARE), int(first_days(parse_month(company.FIRST_MONTH)))
    shipped = np.sort(random.integers(first, day_number(company.THROUGH) + 1, size)).astype("datetime64[D]")
    dates = pd.DatetimeIndex(shipped)
    machines = pd.DataFrame(
        {
            "serial_number": [f"K{number:07d}" for number in range(1, size + 1)],
            "part_number": CHILLER,
            "ship_date": shipped,
            "plant": random.choice(list(company.PLANTS), size, p=list(company.PLANTS.values())),
            "pump_lot": dates.strftime("P%y-") + dates.quarter.astype(str) + random.choice(["A", "B"], size),
        }
    )
    parts = pd.DataFrame(COMPONENTS).rename(columns={"name": "part_number", "price": "replacement_cost"})
    of_machine = {"part_number": CHILLER, "family": "Power and cooling", "description": "Rack chiller"}
    return {
        "machines": machines,
        "bom": parts[["part_number", "quantity"]].set_axis(["component", "quantity"], axis=1).assign(product=CHILLER),
        "components": pd.concat(
            [
                parts[["part_number", "supplier", "replacement_cost"]].assign(lead_time_months=2, stock_on_hand=10),
                pd.DataFrame([of_machine | {"warranty_months": WARRANTY_MONTHS, "goal_percent_a_year": 5}]),
            ]
        ),
        "claims": _lines(pd.concat([_claims(machines, each, random) for each in COMPONENTS]), random),
    }


def _claims(machines: pd.DataFrame, component: Component, random: np.random.Generator) -> pd.DataFrame:
    """Draw the claims that one component causes, up to the data-through date."""
    days = (pd.Timestamp(company.THROUGH) - machines["ship_date"]).dt.days.to_numpy()
    is_bad = (machines["pump_lot"] == BAD_LOT).to_numpy() & (component.name == PUMP)
    expected = component.quantity * component.rate * days / 365 * np.where(is_bad, TIMES_THE_RATE, 1)
    row = np.repeat(np.arange(len(machines)), random.poisson(expected))
    claims, size = machines.iloc[row, :2], len(row)
    finding = np.where(is_bad[row] & (random.random(size) < 0.6), f", {FINDING}", "")
    return claims.assign(
        fail_date=machines["ship_date"].to_numpy()[row] + random.integers(days[row] + 1).astype("timedelta64[D]"),
        component=component.name,
        parts_cost=component.price,
        labour_cost=random.gamma(6, 30, size).round(2),
        reason=np.where(random.random(size) < 0.8, component.reason, ""),
        comment=np.char.add(random.choice(component.comments, size), finding),
    )


def _lines(claims: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Number the claims, and give half of them a second line for the gaskets that were changed on the same visit."""
    claims = claims.sort_values("fail_date", kind="stable", ignore_index=True)
    claims = claims.assign(case_number="KC" + (claims.index + 10_001).astype(str), line=1, quantity=1, causal="yes")
    gaskets = claims[(claims["component"] != GASKET) & (random.random(len(claims)) < 0.5)]
    gaskets = gaskets.assign(line=2, component=GASKET, causal="no", parts_cost=COMPONENTS[-1].price, labour_cost=0)
    return pd.concat([claims, gaskets]).sort_values(["case_number", "line"])
