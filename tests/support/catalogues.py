"""Untidy monthly records of parts that all have the same serial numbers, and what is stored of their spells."""

import datetime as dt
import random
from collections import Counter, defaultdict

import pyarrow as pa

from fieldrel.intake.kinds import COLUMN_TYPES
from fieldrel.own_columns import concatenated
from fieldrel.records import EDITS, EVENTS, LEFT_OUT, NO_SERIAL_NUMBER, PARTS, SHIPMENTS, SITES, UNITS
from fieldrel.warehouse.derived import spell_blobs
from fieldrel.warehouse.derived.rebuilding import stored_summaries
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.warehouse.records.loading import load

MONTH_ENDS = [dt.date(2024, 3, 31), dt.date(2024, 4, 30), dt.date(2024, 5, 31), dt.date(2024, 6, 30)]
FILES = {"parts": PARTS, "shipments": SHIPMENTS, "events": EVENTS, "units": UNITS, "returns": EVENTS, "edits": EDITS}
COMMON = ("own.batch", "own.line", "own.shop", "own.region", "units", "details", "revisions", "removals")
RARE = ("respelling", "credits", "unnamed", "edits", "fewer columns")
DAY = dt.timedelta(1)


class MadeUpPart:
    """`months` has the rows of each file for each of `MONTH_ENDS`."""

    def __init__(self, name, seed, units, traits=None):
        self.name, self.chance = name, (chance := random.Random(f"{seed} {name}"))
        if traits is None:
            traits = [each for each in COMMON + RARE if chance.random() < (0.5 if each in COMMON else 0.25)]
        self.traits, self.months = set(traits), [defaultdict(list) for _ in MONTH_ENDS]
        rules = {"repairable": chance.random() < 0.3, "hours_per_day": chance.choice([24, 24, 24, 8])}
        self._add("parts", 0, **rules, missing_install=chance.choice(["assume"] * 3 + ["not_in_service"]))
        for number in range(units):
            shipped = dt.date(2024, 1, 1) + DAY * chance.choice([0] * 12 + [9, 9, 9, 40, 40, 70, 100, 130, 160])
            write = self._units_rows if "units" in self.traits and number % 2 else self._shipment_and_events
            write(f"SN-{number}", shipped)
        for month in range(1, len(MONTH_ENDS)):
            self._returns(month)
            self._edit(month)

    def _maybe(self, trait, *values):
        return self.chance.choice([*values, None]) if trait in self.traits else None

    def _own(self, *names):
        return {f"own.{name}": self._maybe(f"own.{name}", f"{name} 1", f"{name} 2") for name in names}

    def _site(self):
        return self.chance.choice([None, "S1", "S1", "S2", "S3", "S4"])

    def _add(self, file, month, **row):
        self.months[month][file].append({"part_number": self.name} | row)

    def _add_of_unit(self, file, known, serial, **row):
        known = max(known, row.get("reported_date") or known)
        month = min(sum(known > end for end in MONTH_ENDS) + (self.chance.random() < 0.03), len(MONTH_ENDS) - 1)
        spelt = self._maybe("respelling", *[serial] * 5, serial.lower(), serial.replace("-", "")) or serial
        if "fewer columns" in self.traits and month:
            row = {name: value for name, value in row.items() if name not in ("plant", "site_id")}
        for _ in range(1 + (self.chance.random() < 0.05)):
            self._add(file, month, serial_number=spelt, **row)

    def _versions(self, day):
        return [day, day + DAY * 95] if self._maybe("revisions", True, *[False] * 12) else [day]

    def _units_rows(self, serial, day):
        row = {"install_date": day, "site_id": self._site(), "parent_serial": self._maybe("details", "R1")}
        row |= self._own("line", "shop")
        self._add_of_unit("units", day, serial, fail_date=None, **row)
        if self.chance.random() < 0.3:
            failed = day + DAY * self.chance.randrange(1, 150)
            for number, known in enumerate(self._versions(failed)):
                self._add_of_unit("units", known, serial, fail_date=None if number else failed, **row)

    def _shipment_and_events(self, serial, day):
        chance = self.chance
        for known in self._versions(day):
            row = {"ship_date": day, "plant": chance.choice(["East", "West"]), "customer": self._maybe("details", "A")}
            row |= {"build_date": self._maybe("details", day - DAY * 20)} | self._own("line", "region")
            self._add_of_unit("shipments", known, serial, **row)
        histories = [[], [], ["install"], ["install"], ["install"], ["install", "fail"], ["fail"]]
        histories += [["install", "deinstall", "install", "fail"], ["fail", "fail"]] * ("removals" in self.traits)
        for action in chance.choice(histories):
            day += DAY * chance.choice([2] if action == "install" else [0, 30, 30, 100, 130])
            for known in self._versions(day):
                row = {"action": action, "date": day, "reported_date": chance.choice([None] * 5 + [day + DAY * 20])}
                row |= {"site_id": self._site(), "prior_hours": chance.choice([None] * 5 + [100])} | self._own("batch")
                details = {"reason": chance.choice(["noise", "leak"]), "cost": self._maybe("details", 0.1, 0.7)}
                details |= {"comment": self._maybe("details", "hot")} | self._own("shop")
                self._add_of_unit(
                    "events", known, serial, **row, **details if action == "fail" else dict.fromkeys(details)
                )

    def _returns(self, month):
        def add(serial, day, quantity):
            self._add("returns", month, serial_number=serial, action="fail", date=day, quantity=quantity)

        add("SN-2", MONTH_ENDS[month], None)
        if "credits" in self.traits:
            add("SN-2", MONTH_ENDS[month] - DAY, -1)
        for _ in range(self._maybe("unnamed", 1) or 0):
            add(NO_SERIAL_NUMBER, MONTH_ENDS[1], self.chance.randint(1, 5))

    def _edit(self, month):
        if self._maybe("edits", True):
            field, value = self.chance.choice([(LEFT_OUT, None), ("reason", "worn"), ("failure.cause", "dust")])
            record = {"serial_number": "SN-2", "action": "fail", "date": MONTH_ENDS[1]}
            self._add("edits", month, **record, field=field, value=value, why="checked")
            if self.chance.random() < 0.5:  # so that nothing but the edit is new
                self.months[month] = defaultdict(list, edits=self.months[month]["edits"])


def import_month(company, parts, month, sites=()):
    """As checked rows, so that no guess about a whole file depends on which parts it has."""
    deliveries = [
        _delivery(name, kind, [part.months[month][name] for part in parts], month) for name, kind in FILES.items()
    ]
    deliveries.append(_delivery("sites", SITES, [list(sites)], month))
    return load(company.warehouse, deliveries, through=MONTH_ENDS[month]), deliveries


def _delivery(name, kind, pieces, month):
    delivery = Delivery(name, kind.name, rows=sum(map(len, pieces)), dates=Counter([MONTH_ENDS[month]]), answer="add")
    delivery.dates.update(
        row[key] for rows in pieces for row in rows for key in row if key.endswith("date") and row[key]
    )
    for rows in filter(None, pieces):
        types = {name: COLUMN_TYPES.get(name, pa.string()) for name in rows[0]}
        delivery.add(kind, pa.Table.from_pylist(rows, pa.schema(types)))
    return delivery


def stored_parts(company):
    """All that is stored of each part's spells, but for the order of the rows."""
    with company.warehouse.snapshot() as snapshot:
        return {
            part: {
                "summary": summary,
                "order of values": [(name, list(values)) for name, values in summary["values"].items()],
                "spells": _contents(concatenated(spell_blobs.read_spells(snapshot.connection, [part]).pieces())),
                "groups": _contents(spell_blobs.read_groups(snapshot.connection, part)),
            }
            for part, summary in stored_summaries(snapshot.connection).items()
        }


def _contents(table):
    columns = [
        [round(value, 9) + 0.0 if isinstance(value, float) else value for value in column.to_pylist()]
        for column in table.columns
    ]
    return table.schema, sorted(zip(*columns, strict=True), key=repr)
