"""Small fleets as `units` files."""

import numpy as np
import pandas as pd


def units_file(*lots, part="P"):
    """Each lot is (ship date, size, {fail date: count}) and perhaps a plant. Units are installed as shipped."""
    lines = ["serial_number,part_number,ship_date,install_date,fail_date,plant,reason"]
    for shipped, size, failures, *plant in lots:
        failed = [date for date, count in failures.items() for _ in range(count)]
        for number in range(size):
            date = failed[number] if number < len(failed) else ""
            reason = ("worn", "dead")[number % 2] if date else ""
            lines.append(f"{len(lines):06d},{part},{shipped},{shipped},{date},{''.join(plant)},{reason}")
    return "\n".join(lines)


def monthly_lots(failures, size=1000, part="P"):
    """A lot on the first of each month from January 2023, with these many failures on its 20th."""
    months = [f"{2023 + number // 12}-{number % 12 + 1:02d}" for number in range(len(failures))]
    lots = [(f"{month}-01", size, {f"{month}-20": count}) for month, count in zip(months, failures, strict=True)]
    return units_file(*lots, part=part)


def simulated_units(random, shape, scale_days, *, months=24, size=300, retired_a_month=0.0):
    """A `units` table shipped from 2023 on, with its failures up to the end of 2025."""
    days = np.datetime64("2023-01-01") + random.integers(0, int(months * 30.4), months * size)
    life = np.ceil(scale_days * random.weibull(shape, len(days))).clip(max=9000).astype(int)
    service = np.ceil(random.exponential(30.4 / max(retired_a_month, 1e-9), len(days))).clip(max=9000).astype(int)
    table = pd.DataFrame({"serial_number": np.arange(len(days)), "part_number": "P", "ship_date": days})
    ends = pd.Series(days + np.minimum(life, service))
    known = ends < pd.Timestamp("2026-01-01")
    return table.assign(
        fail_date=ends.where(known & (life <= service)), removal_date=ends.where(known & (life > service))
    )
