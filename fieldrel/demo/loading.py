"""Writes the simulated records as files, and imports them as any others."""

import hashlib
from pathlib import Path

from fieldrel.analyses.overview.storing import store_results
from fieldrel.demo.company import THROUGH
from fieldrel.demo.simulation import simulate
from fieldrel.errors import UserError
from fieldrel.intake.checking import ImportRules
from fieldrel.intake.importing import ImportRequest, import_files
from fieldrel.scratch import scratch_folder
from fieldrel.settings import Settings
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.records.delivery import Progress
from fieldrel.warehouse.records.history import imports as history
from fieldrel.warehouse.records.history.undoing import undo

LABEL = "Simulated data: a made-up company, for trying fieldrel."


def load_demo(url: str, units: int, settings: Settings, progress: Progress, *, is_own: bool) -> None:
    """Fill a warehouse with the simulated company, unless it holds this same demo already.

    `is_own` says that the warehouse is the demo's default one, and not one that the user named.
    """
    warehouse = Warehouse(url)
    try:
        # Named after the size and the simulation's code, so that the same demo is loaded only once.
        code = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
        name = f"demo of {units:,} units ({hashlib.sha256(code).hexdigest()[:8]})"
        if _make_room(warehouse, name, is_own):
            _import(warehouse, units, name, ImportRules(settings, strict=True, through=THROUGH, progress=progress))
            store_results(warehouse)
    finally:
        warehouse.close()


def _make_room(warehouse: Warehouse, name: str, is_own: bool) -> bool:
    """Undo any earlier, different demo, and tell whether this one still has to be loaded.

    A warehouse that holds other data is refused.
    """
    with warehouse.snapshot() as snapshot:
        standing = [row["imported_by"] or "" for row in history.past_imports(snapshot) if not row["undone_at"]]
    if name in standing:
        return False
    if any(not by.startswith("demo of") for by in standing):
        if is_own and any(by.startswith("demo of") for by in standing):
            raise UserError(
                f"The demo's warehouse holds imports besides another demo. Delete {warehouse.engine.url.database} "
                "to start afresh, or serve it with `fieldrel serve --db`."
            )
        raise UserError("That warehouse holds other data, and the demo must not be mixed into it.")
    for _ in standing:
        undo(warehouse)
    return True


def _import(warehouse: Warehouse, units: int, name: str, rules: ImportRules) -> None:
    """Simulate the company's records, write them as temporary CSV files, and import those."""
    rules.progress("Simulating", 0)
    with scratch_folder() as folder:
        files = []
        for kind, table in simulate(units).items():
            path = folder / f"simulated-{kind}.csv"
            table.to_csv(path, index=False)
            files.append((path, path.name))
        import_files(warehouse, ImportRequest(files, rules), by=name, label=LABEL)
