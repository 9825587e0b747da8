"""One chart, written in every layout."""

import calendar
import itertools
import random
from collections import Counter

import pandas as pd
import pytest

from fieldrel.errors import UserError
from tests.support.outside import shared_data
from tests.support.pages import Site
from tests.web.routes.test_data import upload

START = 2022 * 12 + 9  # October 2022, so that the chart crosses a year


def iso(month):
    return f"{(START + month) // 12}-{(START + month) % 12 + 1:02d}"


def name(month):
    return calendar.month_abbr[int(iso(month)[5:])]


def text(rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


class Chart:
    def __init__(self, seed):
        draw = random.Random(seed)
        self.months = range(draw.randint(6, 9))
        self.shipped = [draw.randrange(500, 3000) for _ in range(len(self.months) - draw.randint(0, 2))]
        self.returns = [[draw.randint(0, 9) for _ in self.months[ship:]] for ship in range(len(self.shipped))]
        self.lots = list(zip(itertools.count(), self.shipped, self.returns))
        self.cells = [(s, n, s + age, count) for s, n, row in self.lots for age, count in enumerate(row)]

    def records(self):
        """The same fleet by serial number, and as quantities with a log."""
        returned = [
            (f"{ship}-{n}", f"{iso(ship)}-10", f"{iso(month)}-20")
            for ship, _, row in self.lots
            for n, month in enumerate(ship + age for age, count in enumerate(row) for _ in range(count))
        ]
        units = [(f"{ship}-{n}", f"{iso(ship)}-10") for ship, size, _ in self.lots for n in range(size)]
        log = [("Serial", "Ship Date", "Return Date"), *returned]
        through = {"through": str(pd.Period(iso(self.months[-1])).end_time.date())}
        return {
            "serial numbers": (
                [[("Serial", "Ship Date"), *units], [("Serial", "Failed"), *(row[::2] for row in returned)]],
                through,
            ),
            "log": ([[("Month", "Qty"), *((iso(s), n) for s, n, _ in self.lots)], [row[1:] for row in log]], through),
        }

    def wide(self, label=iso, blank="", headings=("Ship Month", "Shipped"), counts=list):
        rows = [[label(ship), n, *[blank] * ship, *counts(row)] for ship, n, row in self.lots]
        return [[*headings, *map(label, self.months)], *rows]

    def by_age(self, first=0, fill=""):
        rows = [[iso(ship), n, *row, *[fill] * ship] for ship, n, row in self.lots]
        return [["Ship Month", "Shipped", *(f"MIS {age + first}" for age in self.months)], *rows]

    def layouts(self):
        """Each with its files and choices."""
        plain, cells, end = self.wide(), self.cells, self.months[-1]
        totals = self.wide(counts=itertools.accumulate)
        years = ["", "", *(iso(m)[:4] if m == 0 or name(m) == "Jan" else "" for m in self.months)]
        long = ["Ship Month", "Shipped", "Return Month", "Returns"]
        sales = [["Quantity In-Service", "Date In-Service"], *([n, f"{iso(s)}-01"] for s, n, _ in self.lots)]
        returns = [["Quantity Returned", "Date of Return", "Date In-Service"]]
        returns += [[c, f"{iso(m)}-15", f"{iso(s)}-01"] for s, _, m, c in cells if c]
        halves = [["A", row[0], 400, *(c and c // 2 for c in row[2:])] for row in plain[1:]]
        halves += [["B", row[0], row[1] - 400, *(c and c - c // 2 for c in row[2:])] for row in plain[1:]]
        later = [iso(end + 1), iso(end + 2), iso(end + 3)]
        single = {
            "plain": plain,
            "stars": self.wide(blank="*"),
            "jmp": self.wide(lambda m: f"{iso(m)[5:]}/{iso(m)[:4]}", ".", ("Sold Month", "Sold Quantity")),
            "sap": self.wide(lambda m: f"0{iso(m)[5:]}.{iso(m)[:4]}"),
            "year first": self.wide(lambda m: f"{iso(m)[2:4]}-{name(m)}"),
            "retyped": self.wide(lambda m: f"2025-{iso(m)[5:]}-{iso(m)[2:4]}"),
            "years above": [years, ["Ship Month", "Shipped", *map(name, self.months)], *plain[1:]],
            "transposed": list(zip(*plain, strict=True)),
            "transposed ages": list(zip(*self.by_age(), strict=True)),
            "ages": [*self.by_age(), ["Total", sum(self.shipped), *[1] * len(self.months)]],
            "ages with zeros": self.by_age(fill=0),
            "cumulative": [["Cumulative returns"], *totals],
            "carried on": [["Cumulative"], totals[0] + later, *(row + row[-1:] * 3 for row in totals[1:])],
            "long": [long, *([iso(s), n, iso(m), c] for s, n, m, c in cells), ["Total", "", "", 1]],
            "pivot": [long, *([iso(s) * (s == m), str(n) * (s == m), iso(m), c] for s, n, m, c in cells)],
            "long ages": [[*long[:2], "MIS", "Returns"], *([iso(s), n, m - s, c] for s, n, m, c in cells)],
            "subsets": [["Revision", *plain[0]], *halves],
            "zeros to come": [plain[0] + later, *([*row, 0, 0, 0] for row in plain[1:])],
            "plans": [*plain, [iso(end + 1), 900], ["2090-01", 900]],
        }
        undated = [["Ship", *(f"Month{m + 1}" for m in self.months)], *(row[1:] for row in self.wide(blank="*")[1:])]
        return {key: ([rows], {}) for key, rows in single.items()} | {
            "two lists": ([returns, sales], {"through": f"{iso(end)}-28"}),
            "ages from 1": ([self.by_age(first=1)], {"through": f"{iso(end)}-28"}),
            "undated": ([undated], {"first_month": iso(0)}),
            "undated ages": ([[row[1:] for row in self.by_age()]], {"first_month": iso(0)}),
        }


def stored(company, part):
    shipments, returns = (
        [row for row in company.stored(table) if row["part_number"] == part]
        for table in ("monthly_shipments", "monthly_returns")
    )
    shipped, cells = Counter(), Counter()
    for row in shipments:
        shipped[row["ship_month"][:7]] += row["shipped"]
    for row in returns:
        cells[row["ship_month"][:7], row["return_month"][:7]] += row["returns"]
    return dict(shipped), dict(cells)


def balances(imported):
    accounts = [source.row_counts() for source in imported.deliveries]
    return all(2 * account["read"] == sum(account.values()) for account in accounts)


@pytest.mark.parametrize("seed", [1, 2])
def test_every_layout_gives_the_same_cohorts(lite, seed):
    chart = Chart(seed)
    expected = {iso(s): n for s, n, _ in chart.lots}, {(iso(s), iso(m)): c for s, _, m, c in chart.cells}
    for part, (files, choices) in chart.layouts().items():
        assert balances(lite.load(*map(text, files), part=part, strict=True, exact_keys=True, **choices)), part
        plans = {iso(chart.months[-1] + 1): 900, "2090-01": 900} if part == "plans" else {}
        assert stored(lite, part) == (expected[0] | plans, expected[1]), part
    assert balances(lite.load(text([["Part: X1"], *chart.wide(), [], ["Part: X2"], *chart.wide()])))
    assert stored(lite, "X1") == stored(lite, "X2") == expected
    for part, (files, choices) in chart.records().items():
        assert balances(lite.load(*map(text, files), part=part, strict=True, **choices)), part
    cohorts = lite.frame("cohorts").groupby("part")[["ship_month", "month_in_service", "at_risk", "replacements"]]
    assert len(cohorts) == len(chart.layouts()) + 4
    assert len({rows.to_csv(index=False) for _, rows in cohorts}) == 1


CHART = Chart(1)
HEAD = "Ship Month,Shipped,"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(CHART.wide(counts=itertools.accumulate)), "may be running totals"),
        (text(CHART.by_age(first=1)), "start at 1.*--through"),
        ("Ship,Month1,Month2\n100,1,2\n100,*,1", "--first-month"),
        (HEAD + "2025-01-23,2025-02-23\n2025-01-23,90,1,1", "2023-01 or in 2025-01"),
        (HEAD + "0,1,2,3+\n2023-01,90,1,1,0,7", r"'3\+' stands among the months"),
        (HEAD + "0,3,6\n2023-01,90,1,1,0", "skip months"),
        (HEAD + "M0,M1,M2\n2023-01,90,1,1,0\n2023-04,90,1,1\n2023-07,90,1", "3 months apart"),
        (HEAD + "2023-01,2023-05,2023-09\n2023-01,90,1,1,0", "4 months apart"),
        (HEAD + "2023-01-02,2023-01-05\n2023-01-02,90,1,1", "second column for 2023-01"),
        (HEAD + "Return Month,Returns\n2023-01,90,2023-01,9\n2023-01,90,2023-04,9\n2023-01,90,2023-07,9", "once in 3"),
        (HEAD + "Return Month,Returns\n2023-01,90,2023-01,1\n2023-01,80,2023-02,1", "row 3.*differs"),
        (HEAD + "Return Month,Returns\n2023-01,90,2023-01,1\n2023-01,90,soon,1", "'soon' in row 3"),
        ("Ship Month,Return Month,Returns\n2023-01,2023-02,1", "no shipments or installs of its parts are known"),
        ("Fault," + HEAD + "2023-02\nFan,2023-01,90,1\nFuse,2023-01,90,2", "2 rows for ship month"),
        ("Region," + HEAD + "2023-02\nEU,2023-01,90,1\nAll,2023-01,190,2", "2 rows for ship month"),
    ],
)
def test_a_chart_that_could_be_misread_is_asked_about(lite, content, message):
    with pytest.raises(UserError, match=message):
        lite.load(content, part="P")


def test_a_quiet_month_stays_and_so_do_zeros_that_are_vouched_for(lite):
    lite.load(HEAD + "2023-01,2023-02,2023-03\n2023-01,900,1,2,0\n2023-02,900,,1,0", part="quiet")
    lite.load(HEAD + "2023-01,2023-02,2023-03\n2023-01,900,9,20,0\n2023-02,900,,9,0", part="sure", through="2023-03-31")
    assert stored(lite, "quiet")[1]["2023-02", "2023-03"] == stored(lite, "sure")[1]["2023-02", "2023-03"] == 0


def test_ages_past_the_last_column_are_not_observed(lite):
    lite.load(HEAD + "0,1\n2023-01,90,1,2\n2023-02,90,3,1\n2023-03,90,2", part="P")
    assert [month for ship, month in stored(lite, "P")[1] if ship == "2023-01"] == ["2023-01", "2023-02"]


def test_a_lot_that_is_set_aside_takes_all_its_rows_with_it(lite):
    rows = [[iso(s), n, iso(m), c] for s, n, m, c in CHART.cells] + [[iso(-1), 1, iso(m), 1] for m in (0, 1, 2)]
    imported = lite.load(HEAD + "Return Month,Returns\n" + text(rows), part="P")
    account = imported.deliveries[0].row_counts()
    assert (account["read"], account["set_aside"], balances(imported)) == (len(rows), 3, True)


def test_rows_after_the_last_returns_are_the_plan_and_change_no_figure(lite):
    path = shared_data("reported/future-rows/chart.csv")
    imported = lite.load(path, part="plan")
    lite.load("\n".join(path.read_text().splitlines()[:-2]), part="bare")
    assert balances(imported)
    assert imported.deliveries[0].row_counts()["new"] == 6
    assert any("4,000 units" in note and "forecast will use" in note for note in imported.deliveries[0].notes)
    shipped, cells = stored(lite, "plan")
    assert (shipped["2025-10"], shipped["2025-11"], cells) == (2000, 2000, stored(lite, "bare")[1])
    assert lite.column("rates", "hours", part="plan") == lite.column("rates", "hours", part="bare")
    # A plan for a month that a later chart has no row for was not shipped.
    lite.load("ship_month,shipped,2025-10\n2025-09,2000,4", part="plan")
    assert "2025-10" not in lite.column("cohorts", "ship_month", part="plan")


def running_totals(rows):
    lines = [[iso(ship), 900, *[""] * ship, *row] for ship, row in enumerate(rows)]
    return text([["Ship Month", "Shipped", *map(iso, range(len(rows[0])))], *lines])


def test_running_totals_with_few_rises_or_a_typo_do_not_pass_in_silence(lite):
    few = running_totals([[0, 0, 1, 1, 1, 2, 2, 2], [0, 0, 0, 1, 1, 1, 1], [0, 1, 1, 1, 2, 2]])
    with pytest.raises(UserError, match="may be running totals"):
        lite.load(few, part="P")
    lite.load(few, part="P", kind="nevada")
    lite.load(text(CHART.wide()), part="P", answer="replace")
    rows = [list(range(3, 40 - 3 * ship, 3)) for ship in range(6)]
    rows[1][5] = 1
    with pytest.raises(UserError, match="hardly ever fall"):
        lite.load(running_totals(rows), part="P")


def test_the_preview_asks_for_the_first_month(lite):
    with Site(lite) as site:
        token = upload(site, "Ship,Month1,Month2\n100,1,2\n100,*,1")
        asked = site.page("/data", upload=token).text
        assert ("First ship month" in asked, "--" in asked) == (True, False)
        assert site.page("/data", upload=token, **{"s0-first_month": "2024-01"}).headline == "2 rows ready to import."
