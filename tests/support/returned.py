"""One simulated fleet, written down in the ways that companies write theirs."""

import numpy as np
import pandas as pd

START = pd.Timestamp("2023-01-01")


def day(dates):
    return dates.dt.strftime("%Y-%m-%d")


def month(dates):
    return dates.dt.strftime("%Y-%m")


class Fleet:
    """Every unit's true dates. `rate` is a year, and `worse` multiplies it for the units that it picks."""

    def __init__(self, seed, months=12, per_month=300, rate=0.15, worse=None, part="P"):
        random, size = np.random.default_rng(seed), months * per_month
        self.end = START + pd.DateOffset(months=months) - pd.Timedelta(days=1)
        self.through = f"{self.end:%Y-%m-%d}"
        shipped = START + pd.to_timedelta(random.integers(0, (self.end - START).days + 1, size), "D")
        units = pd.DataFrame({"serial_number": [f"S{n:06}" for n in range(size)], "part_number": part})
        units = units.assign(shipped=shipped, plant=random.choice(["East", "West"], size))
        units["firmware"] = random.choice(["1.1", "1.2", "2.0"], size)
        units["built"] = shipped - pd.to_timedelta(random.integers(0, 50, size), "D")
        days = random.exponential(365 / rate / (worse(units) if worse else 1), size)
        failed = shipped + pd.to_timedelta(np.minimum(days, 5000).astype(int), "D")
        units["failed"] = pd.Series(failed).where(failed <= self.end)
        units["reason"] = random.choice(["No power", "Noisy"], size)
        units["cost"] = random.integers(10, 200, size)
        self.units, self.random = units, random
        self.returned = units[units["failed"].notna()]

    def shipments(self, *columns, units=None):
        units = self.units if units is None else units
        rows = units[["serial_number", "part_number", *columns]].assign(ship_date=day(units["shipped"]))
        return rows.to_csv(index=False)

    def failures(self, *columns):
        rows = self.returned[["serial_number", "part_number", "reason", "cost", *columns]]
        return rows.assign(fail_date=day(self.returned["failed"])).to_csv(index=False)

    def counts(self, *columns, by=month, units=None):
        units = self.units if units is None else units
        rows = units.assign(ship_date=by(units["shipped"])).groupby(["part_number", "ship_date", *columns])
        return rows.size().rename("quantity").reset_index().to_csv(index=False)

    def log(self, *columns, serials=True, shipped=day, failed=day, dated=None):
        rows = self.returned[["serial_number"] * serials + ["part_number", "reason", "cost", *columns]]
        rows = rows.assign(return_date=failed(self.returned["failed"]))
        if shipped:
            dates = shipped(self.returned["shipped"])
            rows["ship_date"] = dates if dated is None else dates.where(dated)
        return rows.to_csv(index=False)

    def counted_log(self, *keys):
        rows = self.returned.assign(**{name: month(self.returned[column]) for name, column in _MONTHS.items()})
        sums = rows.groupby(["part_number", *keys]).agg(returns=("cost", "size"), cost=("cost", "sum"))
        return sums.reset_index().to_csv(index=False)

    def cohorts(self, units=None, by="shipped"):
        """Units at risk and failures by month and month in service, counted one cell at a time."""
        units = self.units if units is None else units
        ship, fail = (units[name].dt.year * 12 + units[name].dt.month for name in ("shipped", "failed"))
        last, cells = self.end.year * 12 + self.end.month, {}
        for key, rows in units.groupby(month(units[by])).groups.items():
            for age in range(last - ship[rows].min() + 1):
                reached = ship[rows] + age
                at_risk = (reached <= last) & ~(fail[rows] < reached)
                cells[key, age] = (at_risk.sum(), (fail[rows] == reached).sum())
        return cells

    def rate(self):
        ends = self.units["failed"].fillna(self.end + pd.Timedelta(days=1))
        return len(self.returned) / ((ends - self.units["shipped"]).dt.days.sum() / 365)


_MONTHS = {"ship_month": "shipped", "return_month": "failed"}


def cohorts_of(company, **query):
    rows = company.table("cohorts", "ship_month", "month_in_service", "at_risk", "replacements", **query)
    return {(key, age): (at_risk, failed) for key, age, at_risk, failed in rows}


def rate_of(company, **query):
    return company.column("rates", "rate", period="cumulative", **query)[-1]
