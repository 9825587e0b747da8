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
    """Write the monthly report."""
    from fieldrel.analyses.population.selection import Selection
    from fieldrel.dates import month_key
    from fieldrel.report import document, mail
    from fieldrel.report.summary import summarise
    from fieldrel.settings import load_settings

    ending = "html" if out.suffix.lower() == ".htm" else out.suffix.lower()[1:]
    if ending not in document.FORMATS:
        raise UserError(f"--out must end in .html, .xlsx or .pptx, unlike {out.name}. For a PDF, print the HTML file.")
    if lists and not email:
        raise UserError("--list goes with --email.")
    settings = load_settings(db)
    to = mail.recipients(settings, lists or ()) if email else []
    with console.open_warehouse(db).snapshot() as snapshot:
        summary = summarise(
            snapshot, Selection.from_query(console.selection_query(part, where, as_of)), every_part=every_part
        )
        files = {out: document.FORMATS[ending](snapshot, summary)}
        if ending == "html":
            files[out.with_suffix(".xlsx")] = document.FORMATS["xlsx"](snapshot, summary)
    for warning in summary.warnings:
        console.warn(warning)
    for path, content in files.items():
        console.write_file(path, content)
        print(console.printable(f"Wrote {path}"))
    if email:
        name = f"field-reliability-{month_key(summary.month)}"
        mail.send(settings, to, summary, {name + path.suffix: content for path, content in files.items()})
        print(f"Sent it to {', '.join(map(str, to))}")
