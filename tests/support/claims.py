"""A small log of claims to change by hand: 60 pumps, of which the first 30 each come back once and cost 100."""

import datetime as dt

HEADINGS = ("Claim No", "Serial", "Part", "Failure date", "Component", "Cost", "Status")
SHIPMENTS = "\n".join(["Serial,Part,Ship date", *(f"S{n:02},Pump,2023-06-01" for n in range(60))])


def claim(number, **cells):
    """Claim n is of unit n, 3 n days into 2024."""
    day = dt.date(2024, 1, 1) + dt.timedelta(3 * number)
    usual = (f"C{number}", f"S{number:02}", "Pump", day, "Motor", 100, "Closed")
    return dict(zip(HEADINGS, usual, strict=True)) | {name.replace("_", " "): cell for name, cell in cells.items()}


def log(*further, changed=(), without=(), count=30, columns=HEADINGS):
    """Return the first claims as a CSV file. `changed` maps a claim's number to its other cells."""
    rows = [claim(n, **dict(changed).get(n, {})) for n in range(count) if n not in without]
    lines = (",".join(str(row[name]) for name in columns) for row in (*rows, *further))
    return "\n".join([",".join(columns), *lines])
