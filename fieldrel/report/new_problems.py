"""Mails each open problem once."""

from collections.abc import Sequence
from email.headerregistry import Address

from fieldrel.analyses.overview.freshness import data_warnings
from fieldrel.analyses.overview.problem_list import problems
from fieldrel.analyses.population.selection import Selection
from fieldrel.report import mail
from fieldrel.settings import Settings
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.workspace.notes import add_follow_ups
from fieldrel.wording import counted


def mail_new_problems(warehouse: Warehouse, settings: Settings, to: Sequence[Address], by: str) -> str:
    """Mail the open problems that have no follow-up yet, and return a sentence that says what was sent.

    The mail becomes each problem's first follow-up entry, so a mail that failed is sent the next time.
    """
    with warehouse.snapshot() as snapshot:
        found = problems(snapshot, Selection()) if snapshot.parts else []
        if not (new := [each for each in found if each.needs_attention and not each.history]):
            return "There is no new problem to mail."
        warnings = data_warnings(snapshot, Selection())
    mail.send_problems(settings, to, [each.problem for each in new], warnings)
    addresses = ", ".join(map(str, to))
    add_follow_ups(warehouse, [each.entry("open", None, f"Mailed to {addresses}", by) for each in new])
    return f"Mailed {counted(len(new), 'new problem')} to {addresses}"
