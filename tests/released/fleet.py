"""A made-up company's exports, with every kind of record.

Failures come at a steady pace, at every age and up to the last month, so that no correction for incomplete records
has anything to correct. Only the sensors' failures are reported late.
"""

import csv
import datetime as dt
import io
from collections import defaultdict

MONTHS, LOT, BAD_CABLE_MONTH = 18, 6, 7
NOVEMBER_END, DECEMBER_END = dt.date(2024, 11, 30), dt.date(2024, 12, 31)
REASONS = ("Seal", "Bearing", "Überhitzung")
SOURCES = [
    "[[source]]",
    'name = "service"',
    'url = "sqlite:///service.sqlite"',
    'table = "visits"',
    'kind = "events"',
    'part = "Sensor"',
    'columns = { serial_number = "sn", action = "code", date = "day", reported_date = "entered" }',
    'actions = { I = "install", R = "fail" }',
    'incremental = "entered"',
    "look_back = 14",
]
FOREIGN_EXPORT = "Nr;Typ;Tag;Was\n{};Pump;{};Ausbau\n"
FOREIGN_CORRECTIONS = {
    "s0-kind": "events",
    "s0-column-0": "serial_number",
    "s0-column-1": "part_number",
    "s0-column-2": "date",
    "s0-column-3": "action",
    "s0-action-Ausbau": "deinstall",
    "s0-order": "day",
}
# The part, the serial number, the day of the failure, the field and its right value.
EDITS = (
    ("Pump", "0010", "2023-08-22", "cost", "99"),
    ("Cable", "(return 2024-03-10 #2)", "2024-03-10", "reason", "Crushed"),
)


def day(month, number):
    """Month 0 is July 2023."""
    years, within = divmod(6 + month, 12)
    return dt.date(2023 + years, within + 1, number)


def serial(month, number):
    return f"{month:03}{number}"


def lives():
    """Each unit's ship month, its number in the lot, and the day on which it fails, if it does."""
    for month in range(MONTHS):
        ages = [age for age in range(MONTHS - month) if (2 * month + age) % 5 == 2]
        for number in range(LOT):
            yield month, number, day(month + ages[number], 21 + (month + number) % 8) if number < len(ages) else None


def exports(through):
    """Each kind's file, as exported on that day. December's also correct earlier records of every table."""
    rows, is_corrected = defaultdict(list), through == DECEMBER_END
    for add in (_pumps, _valves, _fans, _sensors, _lamps, _chips, _cables, _bearings, _settings):
        for kind, dated, row in add(through, is_corrected):
            if dated is None or dated <= through:
                rows[kind].append(row)
    if not is_corrected:
        rows["shipments"].append({"serial_number": "9001", "part_number": "Pump", "ship_date": "soon"})
        rows["events"].append({"serial_number": "9002", "part_number": "Valve", "action": "paint", "date": day(3, 1)})
    rows["aliases"].append({"dimension": "reason", "old": "Frayd", "new": "Frayed"})
    return {f"{kind}.csv": _csv(each) for kind, each in rows.items()}


def sensor_delay(month):
    """Return how late the failures of the sensors shipped in a month are reported."""
    return dt.timedelta(days=3 * (month % 7))


def service_database(through, *more):
    visits = []
    for month, number, failed in lives():
        visits.append((serial(month, number), "I", day(month, 9), day(month, 9)))
        if failed:
            visits.append((serial(month, number), "R", failed, failed + sensor_delay(month)))
    known = [tuple(map(str, visit)) for visit in (*visits, *more) if visit[3] <= through]
    return [
        "DROP TABLE IF EXISTS visits",
        "CREATE TABLE visits (sn TEXT, code TEXT, day TEXT, entered TEXT)",
        *(f"INSERT INTO visits VALUES {visit}" for visit in known),
    ]


def _unit(part, month, number):
    return {"serial_number": serial(month, number), "part_number": part}


def _shipment(part, month, number):
    return _unit(part, month, number) | {
        "ship_date": day(month, 3),
        "revision": "AB"[month >= 9],
        "plant": ("East", "West")[number % 2],
        "customer": f"Customer {number % 3 + 1}",
        "sales_order": f"SO-{month}",
        "channel": "direct",
    }


def _place(number):
    return {"site_id": f"0{number % 3 + 1}", "parent_serial": f"M{number}", "parent_part": "Mixer", "socket": "left"}


def _repair(month, number):
    return {
        "reason": REASONS[(month + number) % 3],
        "no_defect_found": month % 7 == 3,
        "data_loss": month % 6 == 1,
        "downtime_hours": 2.5 + number,
        "labour_hours": 0.75,
        "case_number": f"C-{serial(month, number)}",
    }


def _pumps(_through, is_corrected):
    """One file for each action."""
    for month, number, failed in lives():
        unit, shipment = _unit("Pump", month, number), _shipment("Pump", month, number)
        repair = _repair(month, number)
        if is_corrected and (month, number) == (0, 0):
            shipment["plant"], repair["reason"] = "North", "Corrosion"
        is_resold = month % 6 == 4 and number == 0
        yield "shipments", day(month, 3), shipment | {"channel": "reseller" if is_resold else "direct"}
        if number == 5 and month in (2, 8):
            kind = "install_failures" if month == 2 else "spare_failures"
            yield kind, day(month, 9), unit | {"fail_date": day(month, 9)} | repair
            continue
        if not is_resold:
            yield "installs", day(month, 9), unit | {"install_date": day(month, 9)} | _place(number)
        if failed:
            yield "reseller_returns" if is_resold else "failures", failed, unit | {"fail_date": failed} | repair


def _valves(_through, _is_corrected):
    """Every action in one file."""
    for month, number, failed in lives():
        yield "shipments", day(month, 3), _shipment("Valve", month, number)
        start = _place(number) | {"prior_hours": 48 if (month, number) == (1, 4) else None}
        events = [("upgrade" if number == 4 else "install", day(month, 9), start)]
        if failed:
            events.append(("fail", failed, _repair(month, number) | {"reported_date": failed}))
        if number == 5:
            events = {
                1: [("ppfail", day(1, 9), {})],
                3: [*events, ("deinstall", day(7, 15), {}), ("install", day(9, 2), _place(0))],
                5: [("spare_ppfail", day(5, 9), {})],
                6: [*events, ("install", day(10, 12), _place(1))],
            }.get(month, events)
        for action, date, details in events:
            yield "events", date, _unit("Valve", month, number) | {"action": action, "date": date} | details


def _fans(through, is_corrected):
    """One row for each unit, with both ways to give its end."""
    for month, number, failed in lives():
        row = _shipment("Fan", month, number) | {"install_date": day(month, 9)} | _place(number)
        if is_corrected and (month, number) == (0, 1):
            failed += dt.timedelta(days=2)
        has_failed = bool(failed) and failed <= through
        if month % 2:
            row |= {"end_date": failed if has_failed else through, "failed": has_failed}
        else:
            removed = day(11, 5) if (month, number) == (2, 5) else None
            row |= {"fail_date": failed if has_failed else None, "removal_date": removed}
        yield "units", day(month, 3), row | (_repair(month, number) if has_failed else {})


def _sensors(_through, _is_corrected):
    """Their events come by sync."""
    for month, number, _ in lives():
        yield "shipments", day(month, 3), _shipment("Sensor", month, number)


def _lamps(through, is_corrected):
    for month in range(MONTHS):
        returns = {
            f"{day(later, 1):%Y-%m}": 2 + (month + 2 * later) % 3 + (is_corrected and (month, later) == (1, 4))
            for later in range(month, MONTHS)
            if day(later, 1) <= through
        }
        shipped = 500 + 10 * month + 5 * (is_corrected and month == 2)
        lot = {"ship_month": f"{day(month, 1):%Y-%m}", "shipped": shipped, "part_number": "Lamp"}
        yield "nevada", day(month, 1), lot | returns


def _chips(_through, is_corrected):
    for number in range(12):
        system = {"parent_serial": f"B{number:02}", "part_number": "Chip"}
        details = {
            "sockets": 16 if is_corrected and number == 1 else 8,
            "install_date": day(number, 4),
            "removal_date": day(14, 28) if number == 2 else None,
            "hours_per_day": 24,
            "parent_part": ("Small board", "Large board")[number % 2],
        }
        yield "systems", None, system | details
        for month in range(number, 15 if number == 2 else MONTHS):
            if (month + 2 * number) % 5 == 0:
                date = day(month, 6 + number)
                reason = "Solder" if is_corrected and month == 0 else "Parity"
                row = system | {"date": date, "socket": None, "reason": reason, "no_defect_found": month == 8}
                # Equal rows all count.
                yield from [("replacements", date, row)] * (2 if (number, month) == (0, 5) else 1)
                if number == 3:
                    yield "replacements", date, row | {"socket": "U7"}


def _cables(_through, is_corrected):
    """Counted shipments and a log of returns, with one bad ship month. December's log corrects a date."""
    for month in range(MONTHS):
        shipped = 400 + 5 * (is_corrected and month == 1)
        lot = {"part_number": "Cable", "month": f"{day(month, 1):%Y-%m}", "quantity": shipped}
        yield "shipment_counts", day(month, 1), lot | {"firmware": f"v{1 + month // 9}"}
        for later in range(month + 1, MONTHS):
            for number in range(6 if month == BAD_CABLE_MONTH else (month + later) % 2):
                is_moved = is_corrected and (month, later) == (0, 1)
                returned = day(later, 10 + number + 3 * is_moved)
                yield "cable_returns", returned, {
                    "case_number": f"R-{month}-{later}-{number}",
                    "serial_number": f"K{month:02}{later:02}{number}" if later % 3 == 0 else None,
                    "part_number": "Cable",
                    "fail_date": returned,
                    "ship_date": day(month, 5),
                    "reason": ("Frayed", "Frayd", "Plug", "Connector")[(later + number) % 4],
                    "cost": 20 + later,
                    "comment": "Sent back by post",
                }  # fmt: skip


def _bearings(_through, is_corrected):
    """A life table, which has no calendar."""
    for age, failed, count in ((120, True, 1), (340, True, 2), (610, True, 1), (700, False, 90 + is_corrected)):
        yield "lives", None, {"part_number": "Bearing", "hours": age, "failed": failed, "count": count}


def _settings(_through, is_corrected):
    for number, region in enumerate(("North", "South", "Islands" if is_corrected else "South"), 1):
        site = {"site_id": f"0{number}", "customer": f"Customer {number}", "address": f"Dock {number}, Harbour"}
        yield "sites", None, site | {"county": f"County {number}", "country": "Examplia", "region": region}
    for part in ("Pump", "Valve", "Fan", "Sensor", "Lamp", "Chip"):
        settings = {
            "part_number": part,
            "family": "Fluid" if part in ("Pump", "Valve") else "Electric",
            "supplier": f"{part} supplier",
            "description": f"{part}, 12 V",
            "goal_mtbpr_hours": 300_000 if is_corrected and part == "Pump" else 400_000,
            "hours_per_day": 7.5 if part == "Fan" else 24,
            "warranty_months": 6,
            "replacement_cost": 120.5,
            "predicted_fit": 2_000,
            "repairable": part == "Valve",
            "missing_install": "not_in_service" if part == "Valve" else "assume",
        }
        yield "parts", None, settings


def _csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, dict.fromkeys(column for row in rows for column in row), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
