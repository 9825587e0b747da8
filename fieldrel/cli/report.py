"""`fieldrel report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from fieldrel.cli import console
from fieldrel.cli.console import AsOf, Db, Parts, Where
from fieldrel.errors import UserError


def report(
    out: Annotated[Path, Option(help="FILE.html, which gets FILE.xlsx beside it; FILE.xlsx alone; or FILE.pptx.")],
    as_of: AsOf = None,
    part: Parts = None,
    where: Where = None,
    every_part: Annotated[bool, Option("--all", help="Give healthy parts a page too.")] = False,
    email: Annotated[bool, Option("--email", help="Also send it to the lists in the settings.")] = False,
    lists: Annotated[list[str] | None, Option("--list", help="With --email: only to this list.")] = None,
    db: Db = None,
) -> None:
    """Write the monthly report. That of a closed month is the one that was stored."""
    from fieldrel.analyses.population.selection import Selection
    from fieldrel.dates import month_key
    from fieldrel.report import closing, document, mail
    from fieldrel.settings import load_settings

    ending = "html" if out.suffix.lower() == ".htm" else out.suffix.lower()[1:]
    if ending not in document.FORMATS:
        raise UserError(f"--out must end in .html, .xlsx or .pptx, unlike {out.name}. For a PDF, print the HTML file.")
    if lists and not email:
        raise UserError("--list goes with --email.")
    settings = load_settings(db)
    to = mail.recipients(settings, lists or ()) if email else []
    paths = {ending: out} | ({"xlsx": out.with_suffix(".xlsx")} if ending == "html" else {})
    with console.open_warehouse(db).snapshot() as snapshot:
        selection = Selection.from_query(console.selection_query(part, where, as_of))
        written = closing.report(
            snapshot, selection, [*paths, *([closing.MAIL] if email else [])], every_part=every_part
        )
    for note in written.notes:
        console.warn(note)
    for each, path in paths.items():
        console.write_file(path, written.files[each])
        print(console.printable(f"Wrote {path}"))
    if email:
        name = f"field-reliability-{month_key(written.month)}"
        attachments = {name + path.suffix: written.files[each] for each, path in paths.items()}
        mail.send(settings, to, written.files[closing.MAIL].decode(), attachments)
        print(f"Sent it to {', '.join(map(str, to))}")
