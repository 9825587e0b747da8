"""A company's service system that changes at random from month to month, and the exports that it gives."""

import csv
import datetime as dt
import io
import random
from collections import Counter
from dataclasses import dataclass

START, UNITS = dt.date(2023, 1, 1), 900
PARTS, REASONS = ("Pump", "Valve"), ("Leak", "Noise", "Dead", "Worn")


def month_end(month):
    """Month 0 is January 2024."""
    return dt.date(2024 + (month + 1) // 12, (month + 1) % 12 + 1, 1) - dt.timedelta(1)


@dataclass
class Claim:
    number: str
    serial: str
    part: str
    failed: dt.date
    entered: dt.date
    changed: dt.date
    reason: str
    cost: int
    status: str = "Open"


class ServiceSystem:
    def __init__(self, seed, prefix="C"):
        self.chance, self.prefix = random.Random(seed), prefix
        self.claims, self.month, self.names, self._last_number = [], -1, {}, 1000

    def shipments(self):
        rows = (
            f"SN{n:04},{self.names.get(PARTS[n % 2], PARTS[n % 2])},{START + dt.timedelta(n % 200)}"
            for n in range(UNITS)
        )
        return "\n".join(["Serial,Part,Ship date", *rows])

    def next_month(self, *, corrections=True, deletions=True):
        """Enter a month's claims, some of them late, and change or delete a few of the earlier ones."""
        chance, self.month = self.chance, self.month + 1
        end, first = month_end(self.month), month_end(self.month - 1) + dt.timedelta(1)
        recent = [claim for claim in self.claims if claim.failed > month_end(max(self.month - 4, 0))]
        for claim in chance.sample(recent, min(len(recent), 12)) if corrections else ():
            change = chance.choice(["cost", "reason", "status", "cancelled", "date"])
            claim.changed = end
            claim.cost += 7 * (change == "cost")
            claim.reason = chance.choice(REASONS) if change == "reason" else claim.reason
            claim.status = {"status": "Closed", "cancelled": "Cancelled"}.get(change, claim.status)
            claim.failed -= dt.timedelta(2 * (change == "date"))
        for claim in chance.sample(recent, min(len(recent), 2)) if deletions else ():
            self.claims.remove(claim)
        for entered in sorted(first + dt.timedelta(chance.randrange((end - first).days + 1)) for _ in range(80)):
            unit, self._last_number = chance.randrange(UNITS), self._last_number + 1
            failed = entered - dt.timedelta(int(chance.gammavariate(1.5, 6)))
            details = chance.choice(REASONS), chance.randrange(50, 500)
            self.claims.append(
                Claim(
                    f"{self.prefix}{self._last_number}",
                    f"SN{unit:04}",
                    PARTS[unit % 2],
                    failed,
                    entered,
                    entered,
                    *details,
                )
            )

    def rename(self, old, new):
        """Return the list of aliases that tells of it."""
        self.names[old] = new
        return f"dimension,old,new\n{'part_number' if old in PARTS else 'reason'},{old},{new}"

    def rows(self, claims, columns):
        for claim in claims:
            cells = {
                "Claim No": claim.number,
                "Serial": claim.serial,
                "Part": self.names.get(claim.part, claim.part),
                "Failure date": claim.failed,
                "Reported date": claim.entered,
                "Symptom": self.names.get(claim.reason, claim.reason),
                "Cost": claim.cost,
                "Status": claim.status,
            }
            yield [cells[name] for name in columns]

    def export(self, claims, columns):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([columns, *self.rows(claims, columns)])
        return text.getvalue()

    def truth(self):
        """The part, day, reason and cost of each claim that counts."""
        counting = [claim for claim in self.claims if claim.status != "Cancelled"]
        return Counter(
            (part, str(day), *rest)
            for part, day, *rest in self.rows(counting, ["Part", "Failure date", "Symptom", "Cost"])
        )


def mirrored(company):
    """Count the warehouse's returns by part, day, reason and cost, to compare with `ServiceSystem.truth`."""
    return Counter(company.table("failed-units", "part", "fail_date", "reason", "cost"))
