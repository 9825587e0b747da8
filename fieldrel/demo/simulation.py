"""Simulates the company's records, as its own systems would export them."""

import numpy as np
import pandas as pd

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import DAYS_PER_MONTH, day_number, first_days, parse_month
from fieldrel.demo import company, shops
from fieldrel.demo.company import Product
from fieldrel.demo.machines import simulate_machines
from fieldrel.demo.systems import CARD, CHIP, simulate_systems

SEED = 20240101
_THROUGH = day_number(company.THROUGH)


def simulate(units: int, seed: int = SEED) -> dict[str, pd.DataFrame]:
    """Simulate the whole company, and return the table of each file that it would export."""
    sites = _sites(np.random.default_rng([seed, 0]))
    fleets = [
        _Fleet(product, round(units * product.share), sites, np.random.default_rng([seed, number]))
        for number, product in enumerate(company.PRODUCTS, 1)
    ]
    sold, claims = shops.simulate_shops(units, np.random.default_rng([seed, 98]))
    shipments = pd.concat([*(fleet.shipments() for fleet in fleets), sold])
    events = pd.concat([*(table for fleet in fleets for table in fleet.events()), claims])
    events = events[events["reported_date"].fillna(events["date"]) <= pd.Timestamp(company.THROUGH)]
    tables = {
        "parts": _parts(),
        "sites": sites,
        "shipments": shipments.sort_values("ship_date", kind="stable"),
        "events": events.sort_values("date", kind="stable"),
    }
    tables |= simulate_systems(np.random.default_rng([seed, 99]))
    return tables | simulate_machines(units, np.random.default_rng([seed, 97]))


def _parts() -> pd.DataFrame:
    """Return the table of the simulated parts' settings."""
    rows = [
        (p.name, p.family, p.description, p.goal_hours, 36, p.cost, round(1e9 / p.goal_hours)) for p in company.PRODUCTS
    ]
    columns = "part_number family description goal_mtbpr_hours warranty_months replacement_cost predicted_fit"
    components = pd.DataFrame({"part_number": [CHIP, CARD], "predicted_fit": [5, 5_000]})
    return pd.concat([pd.DataFrame(rows, columns=columns.split()), components, pd.DataFrame([shops.SETTINGS])])


def _sites(random: np.random.Generator) -> pd.DataFrame:
    """Draw the table of sites, each with a customer, a country and a region."""
    regions = random.choice(list(company.REGIONS), company.SITES, p=company.REGION_SHARES)
    return pd.DataFrame(
        {
            "site_id": [f"S{number:04d}" for number in range(1, company.SITES + 1)],
            "customer": [
                f"Customer {number:02d}" for number in random.integers(1, company.CUSTOMERS + 1, company.SITES)
            ],
            "country": [random.choice(company.REGIONS[region]) for region in regions],
            "region": regions,
        }
    )


def _dates(days: Floats | Ints) -> np.ndarray:
    """Convert day numbers to dates."""
    return days.astype(np.int64).astype("datetime64[D]")


class _Fleet:
    """The simulated units of one product, each with its ship day, plant, revision and site."""

    def __init__(self, product: Product, size: int, sites: pd.DataFrame, random: np.random.Generator) -> None:
        self.product, self.size, self.sites, self.random = product, size, sites, random
        volume = np.linspace(0.7, 1.3, company.MONTHS) * random.uniform(0.9, 1.1, company.MONTHS)
        self.month = parse_month(company.FIRST_MONTH) + np.sort(
            random.choice(company.MONTHS, size, p=volume / volume.sum())
        )
        self.shipped = random.integers(first_days(self.month), first_days(self.month + 1))
        self.serial = np.char.add(product.name[-1], np.char.zfill(np.arange(1, size + 1).astype(str), 7))
        self.plant = random.choice(list(company.PLANTS), size, p=list(company.PLANTS.values()))
        self.revision = np.full(size, next(iter(product.revisions)))
        for revision, since in product.revisions.items():
            self.revision[self._chance((self.month - parse_month(since) + 1) / 3)] = revision
        self.reseller = self._chance(company.RESELLER_SHARE)
        self.site = random.integers(0, len(sites), size)

    def shipments(self) -> pd.DataFrame:
        """Return the table of the units' shipments."""
        return pd.DataFrame(
            {
                "serial_number": self.serial,
                "part_number": self.product.name,
                "ship_date": _dates(self.shipped),
                "revision": self.revision,
                "plant": self.plant,
                "customer": np.where(self.reseller, "Resellers", self.sites["customer"].to_numpy()[self.site]),
                "channel": np.where(self.reseller, "reseller", "direct"),
            }
        )

    def events(self) -> list[pd.DataFrame]:
        """Simulate the units' installs, moves, retirements and failures, as several tables of events."""
        random, size = self.random, self.size
        installed = self.shipped + np.round(random.gamma(4, 3, size))
        age_at_failure, reason = self._lives()
        dead, is_spare = self._chance(company.INSTALL_FAILURE_SHARE), self._chance(company.UPGRADE_SHARE)
        tracked = ~self.reseller & ~self._chance(company.LOST_INSTALL_SHARE) & ~dead
        age_at_retirement = np.where(tracked, np.ceil(random.exponential(365 / company.RETIRED_A_YEAR, size)), np.inf)
        age_at_end = np.minimum(age_at_failure, age_at_retirement)

        age_at_move, days_away = random.integers(30, 500, size), random.integers(0, 45, size)
        moves = tracked & self._chance(company.MOVED_SHARE) & (age_at_move < age_at_end)
        last_site = np.where(moves, random.integers(0, len(self.sites), size), self.site)
        ended = installed + age_at_end + days_away * moves
        fails = ~dead & (age_at_failure <= age_at_retirement)
        return [
            self._events(tracked, np.where(is_spare, "upgrade", "install"), installed, self.site),
            self._events(moves & (days_away > 3), "deinstall", installed + age_at_move, self.site),
            self._events(moves, "install", installed + age_at_move + days_away, last_site),
            self._events(tracked & ~fails, "deinstall", ended, last_site),
            self._failures(dead, np.where(is_spare, "spare_ppfail", "ppfail"), installed, self.site, reason),
            self._failures(fails, "fail", ended, last_site, reason),
        ]

    def _chance(self, probability: float | Floats) -> Bools:
        """Mark each unit at random, with this probability."""
        return self.random.random(self.size) < probability

    def _lives(self) -> tuple[Floats, np.ndarray]:
        """Draw each unit's age at failure in whole days, and the reason."""
        product, random = self.product, self.random
        age = random.exponential(product.true_hours / 24, self.size)
        weights = np.arange(len(product.reasons), 0, -1.0)
        reason = random.choice(product.reasons, self.size, p=weights / weights.sum())
        if defect := product.defect:
            share = np.full(self.size, defect.share)
            for month, worse in defect.share_by_month.items():
                share[self.month == parse_month(month)] = worse
            if defect.plant:
                share *= (self.plant == defect.plant) & (self.revision == defect.revision)
            worn_out = random.weibull(defect.shape, self.size) * defect.scale_months * DAYS_PER_MONTH
            weak = self._chance(share) & (worn_out < age)
            age, reason = np.where(weak, worn_out, age), np.where(weak, defect.reason, reason)
        return np.round(age), reason

    def _events(self, among: Bools, action: str | np.ndarray, days: Floats, site: Ints) -> pd.DataFrame:
        """Return a table of one event for each of the marked units, up to the data-through date."""
        rows = np.flatnonzero(among & (days <= _THROUGH))
        site_ids = np.where(self.reseller, "", self.sites["site_id"].to_numpy()[site])
        columns = {
            "serial_number": self.serial[rows],
            "part_number": self.product.name,
            "action": action if isinstance(action, str) else action[rows],
            "date": _dates(days[rows]),
            "site_id": site_ids[rows],
        }
        return pd.DataFrame(columns, index=rows)

    def _failures(
        self, among: Bools, action: str | np.ndarray, days: Floats, site: Ints, reason: np.ndarray
    ) -> pd.DataFrame:
        """Return a table of the marked units' failures, with report dates, reasons and repair times."""
        table, random = self._events(among, action, days, site), self.random
        rows, size = table.index.to_numpy(), len(table)
        delay = np.round(random.exponential(np.where(self.reseller[rows], 12, 3)))
        return table.assign(
            reported_date=_dates(days[rows] + delay),
            reason=reason[rows],
            no_defect_found=(random.random(size) < 0.08).astype(int).astype(str),
            data_loss=(random.random(size) < 0.02 * (self.product.family == "Drives")).astype(int).astype(str),
            downtime_hours=np.round(random.gamma(2, 2.5, size), 1),
            labour_hours=np.round(random.gamma(3, 0.5, size), 1),
        )
