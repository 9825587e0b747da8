"""The fleet of a component that is known from its products' claims, in which each machine is a system."""

import numpy as np
import pandas as pd

from fieldrel.analyses.population.ages import has_unnamed_sockets, operating_ages
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.systems.fleets import Fleet
from fieldrel.ledger.codes import Outcome
from fieldrel.ledger.components.machines import SINGLE_MACHINE
from fieldrel.ledger.components.sockets import PRODUCT
from fieldrel.ledger.spells import Spells, pooled

_DECIMALS = 6  # of an age, so that windows which meet, and failures on their edges, compare as equal
_KIND = ["sockets", "machine_type", "vintage"]


def fleet_of_machines(population: Population, *, all_singly: bool = False) -> Fleet:
    """Build the fleet of the machines that hold a component.

    Unless `all_singly`, the machines that have run without a break or a replacement of it are counted in groups of
    those that were watched at the same ages.
    """
    label = "serial_number" if all_singly else SINGLE_MACHINE
    spells = pooled(
        population.map_unit_spells([label, PRODUCT, "sockets", "spare_days", "used", "no_defect"], lambda each: each),
        of_one_part=True,
    )
    spells = spells.where(spells.in_cohort & (spells.outcome != Outcome.UNUSED))
    windows = _windows(population, spells, label)
    is_failure = (windows.pop("ends_in_failure")).to_numpy()
    failures = _failures(windows[is_failure], spells)
    windows = windows[windows["exit"] > windows["entry"]]
    singly, alike = windows[windows["system"].notna()], windows[windows["system"].isna()]

    machines = spells.units * spells.first / spells.numbers("sockets")
    counts = pd.Series(machines).groupby(spells.label(label).to_pandas(), sort=False).sum()
    systems = singly.groupby("system", sort=False).agg(**{name: (name, "first") for name in _KIND}, end=("end", "max"))
    systems["count"] = counts.reindex(systems.index).round(_DECIMALS)
    singly = singly.assign(weight=singly["weight"] / systems["count"].reindex(singly["system"]).to_numpy())

    alike = (
        alike.round({"entry": 0, "exit": 0})
        .groupby([*_KIND, "entry", "exit"], as_index=False)
        .agg(end=("end", "max"), count=("weight", "sum"))
    )
    alike = alike[alike["exit"] > alike["entry"]]
    alike = alike.assign(system=[f"(like machines {number})" for number in range(len(alike))], weight=1.0)

    windows = pd.concat([singly, alike], ignore_index=True)[["system", "entry", "exit", "weight"]]
    # A system is at risk on the first day that it is watched.
    is_first = windows["entry"] == windows.groupby("system", sort=False)["entry"].transform("min")
    windows["entry"] -= is_first * 0.1 ** (_DECIMALS + 1)
    systems = pd.concat([systems, alike.set_index("system")[systems.columns]])
    failures = failures[failures["system"].isin(systems.index)]
    return Fleet(population.name, systems, failures, windows, lives=_lives(population))


def _windows(population: Population, spells: Spells, label: str) -> pd.DataFrame:
    """Tabulate the ages between which each spell's sockets were watched, weighted as so many whole machines."""
    watched = population.watched(spells)
    of = watched.spell
    pace, sockets = spells.hours_per_day[of] / 24, spells.numbers("sockets")[of]
    years, year = np.unique(spells.install_month // 12, return_inverse=True)
    columns = {
        "spell": of,
        "system": spells.label(label).take(of).to_pandas(),
        "sockets": sockets,
        "machine_type": spells.label(PRODUCT).take(of).to_pandas(),
        "vintage": pd.array((1970 + years).astype(str), "str")[year[of]],
        "entry": (watched.start_age * pace).round(_DECIMALS),
        "exit": (watched.end_age * pace).round(_DECIMALS),
        "end": spells.end_age[of] * pace,
        "weight": watched.units / sockets,
        "ends_in_failure": (population.counted(spells) & (spells.outcome == Outcome.FAIL))[of] & watched.is_last,
    }
    return pd.DataFrame(columns)[watched.units > 0]


def _failures(windows: pd.DataFrame, spells: Spells) -> pd.DataFrame:
    """Tabulate the failures that end these windows. One whose machine's start is in doubt has its mean age."""
    by_spell = windows.assign(total=windows["exit"] * windows["weight"]).groupby("spell")
    rows = by_spell.agg(system=("system", "first"), total=("total", "sum"), weight=("weight", "sum"))
    rows = rows.loc[rows.index.repeat(spells.units[rows.index])]
    age = (rows["total"] / rows["weight"]).round(_DECIMALS)
    failures = rows[["system"]].assign(age=age, socket=None, no_defect_found=spells.no_defect[rows.index])
    return failures.reset_index(drop=True)


def _lives(population: Population) -> pd.DataFrame | None:
    """Return the lives of the single components in days of 24 hours, or None unless every socket is known."""
    if has_unnamed_sockets(population, population.lives).any():
        return None
    ages = operating_ages(population)
    pace = population.lives.hours_per_day[ages.spell] / 24
    return pd.DataFrame(
        {"age": ages.exit * pace, "failed": ages.failed, "count": ages.units, "entry": ages.entry * pace}
    )
