"""What the figures of a part with counted shipments rest on."""

from fieldrel.ledger.codes import Finding
from fieldrel.ledger.spells import Spells
from fieldrel.wording import counted, percent


def count_notes(spells: Spells) -> list[str]:
    """Return caveats about the returns that have no ship date, or whose ship month has no quantity."""

    def returns(finding: Finding) -> int:
        """Count the returned units that carry a data-quality finding, such as having no ship date."""
        return int(spells.units[spells.failed & spells.found(finding)].sum())

    notes, total, untraced = [], int(spells.units[spells.failed].sum()), returns(Finding.NO_SHIP_DATE)
    if untraced == total > 0:
        notes.append(
            "No return has a ship date. That gives the rate of each month, but not which ship month is bad or at what "
            "age units fail. It is too high if some returns are of units shipped before the quantities begin."
        )
    elif untraced:
        notes.append(
            f"{counted(untraced, 'return has', 'returns have')} no ship date ({percent(untraced / total)}). They count "
            "in the monthly rates. In cohorts and fits, units count only by the share of returns that have one."
        )
    if outside := returns(Finding.SHIP_MONTH_NOT_COUNTED):
        notes.append(f"Left out: {counted(outside, 'return')} of ship months for which no quantity is given.")
    return notes
