"""Writes tables.md from the registry. Run it from the project's folder: python docs/reference.py"""

import contextlib
import sys
import tempfile
from pathlib import Path

from pydantic.fields import FieldInfo

sys.path.insert(0, str(Path(__file__).parents[1]))

from fieldrel.cli import app
from fieldrel.tables.options import Options
from fieldrel.tables.registry import TOPICS, build_table
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.snapshot import Snapshot

PAGE = Path(__file__).with_name("tables.md")
INTRODUCTION = """# Tables

Every table, with its columns and its own options. [Commands](commands.md#tables) says how to ask for one.
`python docs/reference.py` writes this page.
"""


def reference(demo: Snapshot) -> str:
    """Return the page in Markdown. The columns are those that each table gives for the simulated company."""
    lines, problems = [INTRODUCTION], build_table(demo, "problems", {})
    largest = {name: problems[name].tolist()[:1] for name in ("part", "problem")}
    for topic, tables in TOPICS.items():
        lines += [f"## {topic}\n", "| Table | Content | Columns, after `part` | Own options |", "|---|---|---|---|"]
        example = {"part": ["Memory Chip G" if topic == "Systems" else "Fan F"], "serial": ["F0000001"]}
        for name, table in tables.items():
            query = largest if "problem" in table.options.model_fields else example
            query = query | ({"before_after": ["2025-01"]} if "before_after" in table.options.model_fields else {})
            query = query | ({"until": ["2027-06"]} if "until" in table.options.model_fields else {})
            columns = ", ".join(build_table(demo, name, query).columns.drop("part", errors="ignore"))
            options = ", ".join(f"`{option}`" for option in table.options.model_fields)
            lines.append(f"| `{name}` | {table.description} | {columns} | {options} |")
        lines += _options({name: table.options for name, table in tables.items()})
    return "\n".join(lines)


def _options(kinds: dict[str, type[Options]]) -> list[str]:
    """Return the lines of a table of options, with a row for each meaning that an option has."""
    meanings: dict[str, dict[tuple[str, str], list[str]]] = {}
    for table, kind in kinds.items():
        for name, field in kind.model_fields.items():
            meanings.setdefault(name, {}).setdefault((_default(field), field.description or ""), []).append(table)
    rows = [
        f"| `{name}`{' in ' + ', '.join(tables) if len(variants) > 1 else ''} | {default} | {meaning} |"
        for name, variants in meanings.items()
        for (default, meaning), tables in variants.items()
    ]
    return ["", "| Option | Default | Meaning |", "|---|---|---|", *rows, ""] if rows else [""]


def _default(field: FieldInfo) -> str:
    """Return an option's default as a user would type it."""
    if field.is_required():
        return "required"
    if isinstance(field.default, tuple):
        return "-".join(map(str, field.default))
    return "" if field.default is None else str(field.default).lower().removesuffix(".0")


def main() -> None:
    """Load the simulated company into a temporary warehouse, and write the page from it."""
    with tempfile.TemporaryDirectory() as folder:
        url = f"sqlite:///{folder}/demo.sqlite"
        app(["demo", "--no-serve", "--db", url], standalone_mode=False)
        with contextlib.closing(Warehouse(url)) as warehouse, warehouse.snapshot() as demo:
            PAGE.write_text(reference(demo), encoding="utf-8")


if __name__ == "__main__":
    main()
