"""Two simulated fleets of systems, whose components have no serial numbers."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from fieldrel.arrays import Floats
from fieldrel.dates import day_number
from fieldrel.demo.company import THROUGH

CHIP, CARD = "Memory Chip G", "Line Card H"
BOARDS, BOARD_SOCKETS = 3_481, 560
SOUND_RATE, WEAK_RATE, WEAK_FRACTION = 97.3e-9, 7.63e-3, 122e-6
MACHINES, CARD_SHAPE, CARD_SCALE_DAYS = 173, 1.6, 3_600


def renewals(ends: Floats, sockets: np.ndarray, life: Callable[[int], Floats]) -> pd.DataFrame:
    """Simulate every failure in the systems' sockets, up to each system's age in `ends`.

    Every socket is followed by itself, and gets a new component whenever one fails.
    """
    system = np.repeat(np.arange(len(ends)), sockets)
    socket, age, found = (
        np.arange(len(system)) - np.repeat(np.cumsum(sockets) - sockets, sockets),
        np.zeros(len(system)),
        [],
    )
    while len(system):
        age = age + life(len(system))
        fails = age <= ends[system]
        system, socket, age = system[fails], socket[fails], age[fails]
        found.append(pd.DataFrame({"system": system, "socket": socket + 1, "age": age}))
    return pd.concat(found, ignore_index=True)


def simulate_systems(random: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Simulate the fleets of boards and of machines, as tables of systems and of replacements."""

    def chip_life(size: int) -> Floats:
        return random.exponential(1 / np.where(random.random(size) < WEAK_FRACTION, WEAK_RATE, SOUND_RATE))

    boards, chips = _fleet(CHIP, "BRD", random.integers(30, 2000, BOARDS), np.full(BOARDS, BOARD_SOCKETS), chip_life)
    machines, cards = _fleet(
        CARD,
        "M",
        random.integers(300, 1800, MACHINES),
        random.integers(40, 61, MACHINES),
        lambda size: CARD_SCALE_DAYS * random.weibull(CARD_SHAPE, size),
    )
    machines["parent_part"] = np.where(machines["sockets"] > 50, "Large chassis", "Small chassis")
    cards = cards.drop(columns="socket").assign(no_defect_found=np.where(random.random(len(cards)) < 0.1, "yes", "no"))
    return {"systems": pd.concat([boards, machines]), "replacements": pd.concat([chips.astype({"socket": str}), cards])}


def _fleet(
    part: str, prefix: str, ages: np.ndarray, sockets: np.ndarray, life: Callable[[int], Floats]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate one fleet of systems of these ages, and return its systems and its replacements."""
    names, installed = (
        np.array([f"{prefix}{number:05d}" for number in range(1, len(ages) + 1)]),
        day_number(THROUGH) - ages,
    )
    failed = renewals(ages.astype(float), sockets, life)
    days = installed[failed["system"]] + np.ceil(failed["age"].to_numpy()).astype(np.int64)
    systems = {
        "parent_serial": names,
        "part_number": part,
        "sockets": sockets,
        "install_date": installed.astype("datetime64[D]"),
    }
    replacements = {
        "parent_serial": names[failed["system"]],
        "part_number": part,
        "date": days.astype("datetime64[D]"),
        "socket": failed["socket"],
    }
    return pd.DataFrame(systems), pd.DataFrame(replacements)
