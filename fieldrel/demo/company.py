"""The simulated company's parts, and what is wrong with them."""

import datetime as dt
from dataclasses import dataclass, field

FIRST_MONTH = "2024-01"
MONTHS = 30
THROUGH = dt.date(2026, 6, 30)
PLANTS = {"Austin": 0.55, "Penang": 0.45}
REGIONS = {"NA": ("US", "CA"), "EMEA": ("DE", "GB", "FR"), "APAC": ("JP", "SG", "AU"), "LATAM": ("BR", "MX")}
REGION_SHARES = (0.42, 0.3, 0.2, 0.08)
SITES, CUSTOMERS = 240, 40

RESELLER_SHARE = 0.15
LOST_INSTALL_SHARE = 0.02
MOVED_SHARE = 0.03
RETIRED_A_YEAR = 0.015
INSTALL_FAILURE_SHARE = 0.0008
UPGRADE_SHARE = 0.05


@dataclass(frozen=True)
class Defect:
    """A fault that makes a share of a product's units weak, so that they wear out on a Weibull curve."""

    reason: str
    shape: float
    scale_months: float
    share: float = 0.0
    share_by_month: dict[str, float] = field(default_factory=dict)
    plant: str | None = None
    revision: str | None = None


@dataclass(frozen=True)
class Product:
    """One simulated part: its settings, its true reliability, and its defect if it has one."""

    name: str
    family: str
    description: str
    share: float  # of all units
    goal_hours: float
    true_hours: float  # the mean time between failures of a sound unit
    cost: float
    reasons: tuple[str, ...]
    revisions: dict[str, str]  # each with its first ship month; the one before is phased out over three
    defect: Defect | None = None


_DRIVE_REASONS = ("media error", "no spin", "firmware hang", "interface error", "head degradation")
_BOARD_REASONS = ("no power", "memory error", "connector damage", "solder crack")
PRODUCTS = (
    Product(
        "Product A", "Drives", "Disk drive, first supplier", 0.3, 400_000, 380_000, 310, _DRIVE_REASONS,
        {"A": "2024-01", "B": "2025-10"},
        Defect("head degradation", 2.6, 5.3, 0.03, {"2025-05": 0.14, "2025-07": 0.12}),
    ),
    Product(
        "Product B", "Drives", "Disk drive, second supplier", 0.3, 400_000, 750_000, 325, _DRIVE_REASONS,
        {"A": "2024-01", "B": "2025-03"},
    ),
    Product(
        "Controller C", "Boards", "Storage controller", 0.16, 500_000, 800_000, 840, _BOARD_REASONS,
        {"B": "2024-01", "C": "2025-11", "D": "2026-03"},
        Defect("solder crack", 1.2, 2.5, 0.11, plant="Penang", revision="C"),
    ),
    Product(
        "Interface D", "Boards", "Network interface card", 0.06, 1_000_000, 2_600_000, 190, _BOARD_REASONS,
        {"A": "2024-01"},
    ),
    Product(
        "Power Supply E", "Power and cooling", "Power supply, 800 W", 0.1, 300_000, 430_000, 145,
        ("no output", "fan noise", "capacitor"), {"A": "2024-01", "B": "2024-12"},
    ),
    Product(
        "Fan F", "Power and cooling", "Fan tray", 0.08, 250_000, 330_000, 60,
        ("bearing noise", "stopped", "speed sensor"), {"A": "2024-01"},
    ),
)  # fmt: skip
