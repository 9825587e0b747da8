"""The ledger as docs/methods.md words it, one unit and one day at a time. It shares no code with the product."""

import datetime as dt
from collections import Counter, defaultdict
from dataclasses import dataclass, field

DAY = dt.timedelta(days=1)
ORDER = ["ship", "install", "upgrade", "ppfail", "spare_ppfail", "fail", "deinstall"]


@dataclass(frozen=True)
class Record:
    serial: str
    action: str
    date: dt.date
    reported: dt.date | None = None
    reseller: bool = False
    prior_hours: int = 0


@dataclass(eq=False)
class Life:
    shipped: dt.date | None = None
    reseller: bool = False
    prior_hours: int = 0
    first_seen: dt.date | None = None  # the day of its first event
    first_action: str | None = None
    first_install: dt.date | None = None
    assumed: bool = False
    on: bool = False
    away: bool = False
    ever_closed: bool = False
    just_failed: bool = False
    last_report: dt.date | None = None  # of a failure, counted or not
    failures: list = field(default_factory=list)
    served: list = field(default_factory=list)
    deinstalled: list = field(default_factory=list)
    start: dt.date | None = None
    installs: list = field(default_factory=list)


def month(date):
    return date.year * 12 + date.month - 1


def key(number):
    return f"{number // 12}-{number % 12 + 1:02d}"


def days(first, last):
    return [first + DAY * n for n in range((last - first).days + 1)]


def follow(records, through, repairable, assume):
    lives = [Life()]
    for day in days(min(record.date for record in records), through):
        today = sorted((r for r in records if r.date == day), key=lambda r: ORDER.index(r.action))
        if lives[-1].on:
            today = [r for r in today if r.action in ORDER[3:]] + [r for r in today if r.action in ORDER[:3]]
        for record in today:
            if record.action == "ship":
                ship(lives, record, assume)
            else:
                happen(lives, record, repairable, assume)
        for life in lives:
            if life.on:
                life.served.append(day)
            elif life.away:
                life.deinstalled.append(day)
    last = lives[-1]
    last.assumed |= bool(last.shipped and not last.first_seen and (assume or last.reseller))
    return lives


def ship(lives, record, assume):
    life = lives[-1]
    if life.shipped or life.ever_closed:
        if life.shipped and not life.first_seen:
            life.assumed, life.first_seen, life.first_action = assume or life.reseller, record.date, "ship"
            life.away = True
        life.away, life.on = life.away or life.on, False
        lives.append(life := Life())
    life.shipped, life.reseller = record.date, record.reseller


def happen(lives, record, repairable, assume):
    life, action = lives[-1], record.action
    is_much_later = bool(life.last_report and (record.date - life.last_report).days > 30)
    if "fail" in action:
        life.last_report = record.date
    if action in ("install", "upgrade") and life.first_seen and not (life.shipped or life.first_install):
        lives.append(life := Life())
    if not life.first_seen:
        life.first_seen, life.first_action = record.date, action
        if life.shipped and (action == "fail" or (action == "deinstall" and (assume or life.reseller))):
            life.assumed = life.on = True
    if action in ("install", "upgrade"):
        if not life.first_install and life.first_seen == record.date and not life.assumed:
            life.prior_hours = record.prior_hours
        life.first_install = life.first_install or record.date
        life.installs.append(record.date)
        life.on, life.away, life.just_failed = True, False, False
    elif action == "deinstall":
        life.away = life.away or life.on or not life.ever_closed
        life.on, life.ever_closed = False, True
    elif repairable or not life.just_failed or is_much_later:
        if life.just_failed and not repairable and (life.shipped or life.first_install):
            life.served += days(life.failures[-1], record.date - DAY)
        life.failures.append(record.date)
        life.just_failed = life.ever_closed = True
        life.on = life.on and repairable


def all_lives(records, through, repairable, assume):
    by_serial = defaultdict(list)
    for record in records:
        if max(record.date, record.reported or record.date) <= through:
            by_serial[record.serial].append(record)
    lives = [life for each in by_serial.values() for life in follow(each, through, repairable, assume)]
    installed = [life for life in lives if life.shipped and life.first_action in ("install", "upgrade")]
    delays = [(life.first_seen - life.shipped).days for life in installed if life.first_seen >= life.shipped]
    delay = DAY * int(sum(delays) / len(delays) + 0.5) if delays else DAY * 0
    for life in lives:
        life.start = life.first_seen
        if life.assumed:
            life.start, until = life.shipped + delay, life.first_seen or through + DAY
            if until < life.start and life.first_action in ("fail", "deinstall"):
                life.start = life.shipped + DAY * ((until - life.shipped).days // 2)
            life.served += days(life.start, until - DAY)
    return lives


def tables(records, through, *, repairable=False, assume=True, hours_per_day=24):
    """Hours and replacements by month; shipped, at risk and failures by cohort cell; ages at first failure."""
    lives = all_lives(records, through, repairable, assume)
    hours = Counter(key(month(day)) for life in lives for day in life.served)
    replacements = Counter(key(month(day)) for life in lives for day in life.failures)
    rates = {name: (hours[name] * hours_per_day, replacements[name]) for name in {*hours, *replacements}}

    cohorts, ages = defaultdict(list), []
    for life in (life for life in lives if life.shipped or life.first_install):
        shipped = life.shipped or life.first_install - DAY * int(life.prior_hours / hours_per_day + 0.5)
        cohorts[month(shipped)].append(life)
        if life.failures:
            ages.append(life.prior_hours / hours_per_day + sum(day < life.failures[0] for day in life.served))
    cells = {}
    for shipped, members in cohorts.items():
        for now in range(shipped, month(through) + 1):
            joined = [life for life in members if not life.prior_hours or month(life.start) <= now]
            failed = [life for life in joined if life.failures and month(life.failures[0]) == now]
            at_risk = [life for life in joined if life in failed or is_at_risk(life, now, through)]
            if joined:
                cells[key(shipped), now - shipped] = (len(members), len(at_risk), len(failed))
    return rates, cells, sorted(ages)


def is_at_risk(life, now, through):
    if life.failures and month(life.failures[0]) < now:
        return False
    first = dt.date(now // 12, now % 12 + 1, 1)
    observed = [day for day in days(first, min(first + DAY * 31, through)) if month(day) == now]
    # A unit that is put in and taken out on one day was not out for that whole day.
    return not set(observed) <= set(life.deinstalled) or any(month(day) == now and day > first for day in life.installs)
