"""A seeded company of any size: five years of shipments and events, with the last month in files of its own."""

import contextlib
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

MONTHS, SITES = 60, 2_000
STARTS = (np.datetime64("2020-01") + np.arange(MONTHS + 1)).astype("datetime64[D]").astype(np.int64)


def generate(folder: Path, units: int, parts: int = 30) -> tuple[list[Path], list[Path]]:
    """The files of the first 59 months, and those of the last. The largest part is five times the smallest."""
    random = np.random.default_rng(units)
    names, shares = np.array([f"PN-{number:03d}" for number in range(parts)]), np.linspace(5, 1, parts)
    days_to_failure = random.uniform(200_000, 1_500_000, parts) / 24
    pd.DataFrame(
        {"part_number": names, "goal_mtbpr_hours": 400_000, "warranty_months": 36, "replacement_cost": 100}
    ).to_csv(folder / "parts.csv", index=False)
    regions = random.choice(["NA", "EMEA", "APAC", "LATAM"], SITES)
    pd.DataFrame({"site_id": [f"S{n:05d}" for n in range(SITES)], "region": regions}).to_csv(
        folder / "sites.csv", index=False
    )
    with contextlib.ExitStack() as files:
        writers: dict[str, pyarrow.csv.CSVWriter] = {}
        for month in range(MONTHS):
            size = units // MONTHS
            part = random.choice(parts, size, p=shares / shares.sum())
            for kind, (table, days) in _month(random, month, pa.array(names).take(part), days_to_failure[part]).items():
                for name, rows in (
                    (kind, days < STARTS[-2]),
                    (f"{kind}-last", (days >= STARTS[-2]) & (days < STARTS[-1])),
                ):
                    if name not in writers:
                        options = pyarrow.csv.WriteOptions(quoting_style="none")
                        writers[name] = files.enter_context(
                            pyarrow.csv.CSVWriter(folder / f"{name}.csv", table.schema, write_options=options)
                        )
                    writers[name].write_table(table.filter(rows))
    return [folder / f"{name}.csv" for name in ("parts", "sites", "shipments", "events")], [
        folder / f"{name}-last.csv" for name in ("shipments", "events")
    ]


def _month(
    random: np.random.Generator, month: int, parts: pa.Array, mean_life: np.ndarray
) -> dict[str, tuple[pa.Table, np.ndarray]]:
    size = len(parts)

    def numbered(prefix: str, numbers: np.ndarray, digits: int) -> pa.Array:
        return pc.binary_join_element_wise(prefix, pc.utf8_lpad(pa.array(numbers).cast(pa.string()), digits, "0"), "")

    def one_of(*values: str) -> pa.Array:
        return pa.array(values).take(random.integers(0, len(values), size))

    serials, sites = (
        numbered("SN", month * size + np.arange(size), 9),
        numbered("S", random.integers(0, SITES, size), 5),
    )
    shipped, direct = random.integers(STARTS[month], STARTS[month + 1], size), random.random(size) < 0.85
    installed = shipped + random.gamma(4, 3, size).astype(np.int64)
    failed, retired = (installed + random.exponential(mean, size).astype(np.int64) for mean in (mean_life, 25_000))
    unit = {"serial_number": serials, "part_number": parts}
    shipments = unit | {
        "ship_date": shipped.astype("datetime64[D]"),
        "plant": one_of("East", "West"),
        "revision": pa.repeat("ABCDE"[month // 12], size),
    }
    shipments |= {
        "customer": numbered("C", random.integers(0, 300, size), 3),
        "channel": pc.if_else(direct, "direct", "reseller"),
    }
    never, reasons = STARTS[-1], one_of("no power", "media error", "firmware", "noise", "connector")
    days = {
        "install": np.where(direct, installed, never),
        "fail": np.where((failed <= retired) | ~direct, failed, never),
        "deinstall": np.where(direct & (retired < failed), retired, never),
    }
    events = [
        pa.table(
            unit
            | {
                "action": pa.repeat(action, size),
                "date": day.astype("datetime64[D]"),
                "site_id": sites,
                "reason": reasons if action == "fail" else pa.nulls(size, pa.string()),
            }
        )
        for action, day in days.items()
    ]
    return {
        "shipments": (pa.table(shipments), shipped),
        "events": (pa.concat_tables(events), np.concatenate(list(days.values()))),
    }
