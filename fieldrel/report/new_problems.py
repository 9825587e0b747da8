"""Mails each open problem once."""

from collections.abc import Sequence
from email.headerregistry import Address

from fieldrel.analyses.overview.freshness import data_warnings
from fieldrel.analyses.overview.problem_list import overdue_actions, problems
from fieldrel.analyses.overview.problem_work import note_mailed
from fieldrel.analyses.population.selection import Selection
from fieldrel.report import mail
from fieldrel.settings import Settings
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.wording import counted


def mail_new_problems(warehouse: Warehouse, settings: Settings, to: Sequence[Address], by: str) -> str:
    """Mail the open problems that nobody has worked on or been told of, and return a sentence that says what was sent.

    The mail is then entered in each problem's history, so a mail that failed is sent the next time.
    """
    with warehouse.snapshot() as snapshot:
        found = problems(snapshot, Selection()) if snapshot.parts else []
        if not (new := [each for each in found if each.needs_attention and not each.is_touched]):
            return "There is no new problem to mail."
        warnings = data_warnings(snapshot, Selection())
    mail.send_problems(settings, to, new, overdue_actions(found), warnings)
    addresses = ", ".join(map(str, to))
    note_mailed(warehouse, new, f"Mailed to {addresses}", by)
    return f"Mailed {counted(len(new), 'new problem')} to {addresses}"
