"""A warehouse that lasts as long as a measurement."""

import contextlib
import datetime as dt
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from fieldrel.intake.checking import ImportRules
from fieldrel.intake.importing import ImportRequest, import_files
from fieldrel.settings import Settings
from fieldrel.tables.registry import build_table
from fieldrel.warehouse.database.warehouse import Warehouse


@contextlib.contextmanager
def loaded(*sources: pd.DataFrame | Path, through: str | None = None) -> Iterator[Warehouse]:
    with tempfile.TemporaryDirectory() as folder, contextlib.closing(Warehouse(f"sqlite:///{folder}/w")) as warehouse:
        paths = [each if isinstance(each, Path) else Path(folder) / f"{n}.csv" for n, each in enumerate(sources)]
        for source, path in zip(sources, paths, strict=True):
            if isinstance(source, pd.DataFrame):
                source.to_csv(path, index=False)
        rules = ImportRules(Settings(), through=dt.date.fromisoformat(through) if through else None)
        import_files(warehouse, ImportRequest([(path, path.name) for path in paths], rules))
        yield warehouse


def table(warehouse: Warehouse, name: str, **query: str) -> pd.DataFrame:
    with warehouse.snapshot() as snapshot:
        return build_table(snapshot, name, {key: [value] for key, value in query.items()})
