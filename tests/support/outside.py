"""Outside data with known answers. It is read in place, and is not part of the project."""

import json
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"


def shared_data(name):
    path = SHARED / "data" / name
    if not path.exists():
        pytest.skip(f"../shared/data/{name} is absent")
    return path


def reference(case):
    folder = shared_data(f"reference/{case}")
    return pd.read_csv(folder / "data.csv"), json.loads((folder / "expected.json").read_text())
