"""`fieldrel table NAME`: one command for each table in the registry, with that table's options."""

import inspect
from typing import Annotated, Any

import typer
from typer import Option
from typer.core import TyperGroup

from fieldrel.cli import console
from fieldrel.cli.console import AsOf, Db, Format, Out, Parts, Where
from fieldrel.errors import NotFoundError
from fieldrel.safe_text import encodable


class TableGroup(TyperGroup):
    """The commands under `fieldrel table`. It loads the registry and the analyses only when one is asked for."""

    def list_commands(self, ctx: Any) -> list[str]:
        """Return the name of every table."""
        from fieldrel.tables.registry import TABLES

        return list(TABLES)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        """Build the command for one table, with the shared flags and one for each of its options."""
        from fieldrel.tables.registry import TABLES
        from fieldrel.wording import listed

        if cmd_name not in TABLES:
            raise NotFoundError(f"There is no table '{cmd_name}'. The tables are {listed(TABLES)}.")
        table = TABLES[cmd_name]

        def command(**given: Any) -> None:
            _print_table(cmd_name, **given)

        shared = list(inspect.signature(_print_table).parameters.values())[1:-1]
        own = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[str | None, Option(f"--{name.replace('_', '-')}", help=field.description)],
            )
            for name, field in table.options.model_fields.items()
            if name not in [parameter.name for parameter in shared]
        ]
        command.__signature__ = inspect.Signature([*shared, *own])  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in (*shared, *own)}
        single = typer.Typer(add_completion=False, rich_markup_mode=None)
        single.command(cmd_name, help=table.description)(command)
        return typer.main.get_command(single)


def _print_table(
    name: str,
    part: Parts = None,
    where: Where = None,
    as_of: AsOf = None,
    pool: Annotated[bool, Option("--pool", help="Take the selected parts as one population.")] = False,
    no_defect_found: Annotated[
        str | None, Option("--no-defect-found", help="false leaves out the returns in which no defect was found.")
    ] = None,
    file_format: Format = "text",
    out: Out = None,
    db: Db = None,
    **own: str | None,
) -> None:
    """Compute a table and write it out, with any warnings about the data on standard error."""
    from fieldrel.analyses.overview.freshness import data_warnings
    from fieldrel.analyses.population.selection import Selection
    from fieldrel.tables.registry import build_table

    query = {
        key: [encodable(value)]
        for key, value in (own | {"pool": str(pool), "no_defect_found": no_defect_found}).items()
        if value is not None
    }
    query |= console.selection_query(part, where, as_of)
    with console.open_warehouse(db).snapshot() as snapshot:
        table = build_table(snapshot, name, query)
        for warning in data_warnings(snapshot, Selection.from_query(query)):
            console.warn(warning)
        for dimension, _ in Selection.from_query(query).where:
            if any(dimension in each.of_failures for each in snapshot.parts.values()):
                console.warn(f"Where only failures have a {dimension}, it chooses failures and leaves the hours whole.")
    console.write_table(table, name, file_format, out)
