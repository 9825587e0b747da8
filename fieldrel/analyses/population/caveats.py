"""The notes that go with every figure of a population."""

from typing import TYPE_CHECKING

from fieldrel.analyses.population.count_notes import count_notes
from fieldrel.dates import date_of, month_name
from fieldrel.ledger.codes import Finding
from fieldrel.wording import counted, listed

if TYPE_CHECKING:
    from fieldrel.analyses.population.population import Population


def notes_on_records(population: "Population") -> list[str]:
    """Return the notes on what a population's records are like, and on what had to be assumed of them."""
    notes, spells = [], population.spells
    if population.in_whole_months:
        notes.append(
            "These are monthly counts with no serial numbers. Hours assume that units are shipped, "
            "and returned, in the middle of the month."
        )
    if population.has_counts:
        notes += count_notes(spells)
    notes += _notes_on_sockets(population)
    if population.last_full_month < population.last_month:
        notes.append(
            f"The data covers {month_name(population.last_month)} only up to day {date_of(population.through).day}. "
            "That month is marked as partial, and is no sign of improvement."
        )
    if planned := int(spells.units @ population.planned(spells)):
        notes.append(f"Planned removals, {planned:,} so far, count in returns and cost, and are no failures.")
    return notes


def _notes_on_sockets(population: "Population") -> list[str]:
    """Return the notes on a component: what counts as a unit, and where the bill of materials falls short."""
    notes, holdings = [], [each for member in population.members for each in member.holdings]
    if any(member.is_sockets and not member.holdings for member in population.members):
        notes.append("Each socket of a system counts as a unit that stays in service after a replacement.")
    if any(each.quantity > 1 for each in holdings):
        notes.append("Rates are for one component, and not for a machine that holds several.")
    if assumed := sorted({each.product for each in holdings if each.is_assumed}):
        notes.append(
            f"No bill of materials says so, but one is taken to be in each {listed(assumed, most=4)}, "
            "on which it has been replaced."
        )
    spells = population.spells
    if holdings and (strays := int(spells.units @ (population.returned(spells) & spells.found(Finding.NOT_IN_BILL)))):
        notes.append(
            f"Left out of the rate: {counted(strays, 'failure')} in machines that by the bill of materials hold none."
        )
    return notes


def notes_on_filters(population: "Population") -> list[str]:
    """Return the notes on what a population's filters leave out of its figures."""
    notes = []
    if population.selection.values("reason") and population.goal_rate:
        notes.append("Only the selected reasons are counted, while the goal is for all reasons.")
    for label in (name.replace("_", " ") for name in population.failure_filters if name != "reason"):
        notes.append(
            f"The {label} is known only of failed units. So these are the failures with that {label}, over the "
            "time in service of all units: a share of the rate, and not the rate of those units."
        )
    if not population.selection.no_defect_found:
        notes.append("Returns with no defect found are left out.")
    for label in (name.replace("_", " ") for name in population.filters_missing_values):
        notes.append(f"Some failures have no recorded {label} and are not counted, so the true rate may be higher.")
    return notes
