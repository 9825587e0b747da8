"""Charts by week, quarter, half-year and year."""

import datetime as dt
from collections import Counter

import numpy as np
import pytest

from fieldrel.errors import UserError
from tests.intake.layouts.test_chart_layouts import balances, stored, text
from tests.support.outside import shared_data

SHIPPED = [900, 1500, 1100, 700, 1300]
RETURNS = [[4, 9, 7, 8, 6], [6, 11, 13, 9], [3, 8, 10], [2, 5], [7]]
MONDAY = dt.date(2024, 1, 15)  # of week 3


def quarter(form):
    """From 2023-Q3."""

    def label(number):
        year, within = divmod(2023 * 4 + 2 + number, 4)
        first, after = dt.date(year, 3 * within + 1, 1), dt.date(year + (within == 3), (3 * within + 3) % 12 + 1, 1)
        return form.format(y=year, yy=year % 100, q=within + 1, first=first, last=after - dt.timedelta(1))

    return label


def week(form, day=0):
    return lambda number: form.format(day=MONDAY + dt.timedelta(7 * number + day), w=3 + number)


def wide(label, heading="Period", columns=None, periods=5):
    rows = [[label(s), n, *[""] * s, *RETURNS[s][: periods - s]] for s, n in enumerate(SHIPPED[:periods])]
    return [[heading, "Shipped", *map(columns or label, range(periods))], *rows]


def by_age(label, unit, periods=5):
    rows = [[label(s), n, *RETURNS[s][: periods - s]] for s, n in enumerate(SHIPPED[:periods])]
    return [["Period", "Shipped", *(f"{unit}{age}" for age in range(periods))], *rows]


def long(label, ship, period, *, ages=False):
    cells = [(s, age, count) for s, row in enumerate(RETURNS) for age, count in enumerate(row)]
    rows = [[label(s), SHIPPED[s], age if ages else label(s + age), count] for s, age, count in cells]
    return [[ship, "Shipped", period, "Returns"], *rows]


def load_alike(company, layouts):
    """What each of them stores."""
    for part, (rows, choices) in enumerate(each if isinstance(each, tuple) else (each, {}) for each in layouts):
        imported = company.load(text(rows), part=f"P{part}", strict=True, **choices)
        assert balances(imported), rows[0]
        assert min(imported.deliveries[0].row_counts().values()) >= 0
        assert stored(company, f"P{part}") == stored(company, "P0"), rows[0]
    return stored(company, "P0")


def test_every_layout_of_quarters_is_stored_alike_and_with_the_totals_of_each_quarter(lite):
    named, first = quarter("{y}-Q{q}"), quarter("{first}")
    forms = ["Q{q} {y}", "Q{q}-{yy}", "{q}Q{yy}", "{first}", "{last}", "{first:%d/%m/%Y}", "{last:%b-%y}"]
    years = [["", "", 2023, "", 2024, "", ""], *wide(named, columns=quarter("Q{q}"))]
    fiscal = wide(lambda number: f"FY{24 + number // 4} Q{number % 4 + 1}")
    thirteen_weeks = wide(lambda number: dt.date(2023, 9, 30) + dt.timedelta(91 * number))
    undated = [row[1:] for row in by_age(named, "Quarter ")]
    shipped, returns = load_alike(
        lite,
        [
            wide(named, "Ship Quarter"),
            *(wide(quarter(form)) for form in forms),
            years,
            list(zip(*wide(quarter("Q{q} {y}")), strict=True)),
            by_age(named, "Q"),
            by_age(first, ""),
            long(named, "Ship Quarter", "Return Quarter"),
            long(first, "Ship Month", "Return Month"),
            long(first, "Ship Date", "Quarters in service", ages=True),
            *((rows, {"first_month": "2023-07"}) for rows in (fiscal, thirteen_weeks, undated)),
        ],
    )

    def number(month):
        return (int(month[:4]) * 12 + int(month[5:]) - (2023 * 12 + 7)) // 3

    sizes, cells = Counter(), Counter()
    for month, count in shipped.items():
        sizes[number(month)] += count
    for (ship, month), count in returns.items():
        cells[number(ship), number(month) - number(ship)] += count
    assert sizes == dict(enumerate(SHIPPED))
    assert cells == {(s, age): count for s, row in enumerate(RETURNS) for age, count in enumerate(row)}
    assert [shipped[month] for month in ("2023-07", "2023-08", "2023-09")] == pytest.approx([303, 303, 293], abs=1)


def test_every_layout_of_weeks_is_stored_alike(lite):
    named, monday, sunday = week("2024-W{w:02d}"), week("{day}"), week("{day}", 6)
    shipped, returns = load_alike(
        lite,
        [
            wide(named, "Ship Week"),
            wide(monday),
            wide(sunday, "Week Ending"),
            wide(monday, columns=week("W/E {day}", 6)),
            list(zip(*wide(named), strict=True)),
            by_age(monday, ""),
            by_age(named, "Week "),
            long(named, "Ship Week", "Return Week"),
            long(monday, "Ship Date", "Return Date"),
            long(monday, "Ship Date", "Weeks in service", ages=True),
        ],
    )
    # Three days of the third week are in January.
    assert shipped == {"2024-01": 900 + 1500 + 471, "2024-02": 629 + 700 + 1300}
    assert sum(returns.values()) == sum(lite.column("rates", "replacements", part="P0")) == sum(map(sum, RETURNS))


def test_weeks_that_end_within_a_month_count_only_its_days_so_far(lite):
    lite.load(text(wide(week("{day}"))), part="weeks")
    lite.load("Month,Shipped,2024-01,2024-02\n2024-01,2871,0,0\n2024-02,2629,,1", part="months", through="2024-02-18")
    by_week, by_month = (lite.column("rates", "hours", part=part)[-1] for part in ("weeks", "months"))
    assert by_week == pytest.approx(by_month, rel=0.02)


def test_years_and_half_years(lite):
    shipped, _ = load_alike(lite, [wide(lambda n: 2019 + n, "Ship Year"), wide(lambda n: f"{2019 + n}-12-31")])
    assert (len(shipped), sum(shipped.values())) == (60, sum(SHIPPED))
    lite.load(text(wide(lambda n: f"H{n % 2 + 1} {2021 + n // 2}")), part="halves")
    assert lite.column("rates", "month", part="halves")[-1] == "2023-06"


def test_the_two_edges_may_differ(lite):
    lite.load("Month,Shipped,2023-Q1,2023-Q2\n2023-02,900,5,9\n2023-03,900,1,9", part="A")
    lite.load("Quarter,Shipped,2023-01,2023-02,2023-03\n2023-Q1,900,1,3,5", part="B")
    assert stored(lite, "A")[0] == {"2023-02": 900, "2023-03": 900}
    assert stored(lite, "B")[0] == {"2023-01": 310, "2023-02": 280, "2023-03": 310}
    assert lite.column("rates", "replacements", part="B") == [1, 3, 5]


@pytest.mark.parametrize("label", [quarter("{y}-Q{q}"), week("{day}")])
def test_a_longer_chart_over_a_shorter_is_as_if_alone(lite, label):
    for periods in (2, 3, 4, 5):
        lite.load(text([*wide(label, periods=periods), [label(periods), 50]]), part="grown")
    lite.load(text([*wide(label), [label(5), 50]]), part="alone")
    assert stored(lite, "grown") == stored(lite, "alone")


def test_a_month_that_weeks_in_service_stop_in_is_not_counted_even_if_it_was_before(lite):
    def chart(weeks):
        rows = [[week("{day}")(s), 700, *[7] * min(4, weeks - s)] for s in range(weeks)]
        return text([["Ship Week", "Shipped", 0, 1, 2, 3], *rows])

    lite.load(chart(4), part="grown")
    for part in ("grown", "alone"):
        assert any("only part of their month" in note for note in lite.load(chart(9), part=part).deliveries[0].notes)
    cells = ("ship_month", "month_in_service", "at_risk", "replacements")
    assert lite.table("cohorts", *cells, part="grown") == lite.table("cohorts", *cells, part="alone")
    assert sum(stored(lite, "grown")[1].values()) == 7 * (6 * 4 + 3 + 2 + 1)


def test_a_quarter_in_progress_is_spread_over_its_days_so_far(lite):
    lite.load(text(wide(quarter("{y}-Q{q}"))), part="P", through="2024-07-31")
    assert stored(lite, "P")[0]["2024-07"] == 1300
    assert lite.table("rates", "month", "replacements")[-1] == ("2024-07", 6 + 9 + 10 + 5 + 7)


def test_no_more_come_back_of_a_month_than_were_shipped_in_it(lite):
    lite.load("Quarter,Shipped,2023-Q1,2023-Q2\n2023-Q1,4,3,1\n2023-Q2,1,,1", part="P")
    assert sum(lite.column("rates", "replacements")) == 5


def test_steady_quarters_raise_no_alert_and_zeros_between_them_are_asked_about(lite):
    lite.load(shared_data("reported/quarterly-chart/chart.csv"))
    assert lite.table("alerts") == []
    assert sum(lite.column("forecast", "expected")) == pytest.approx(8 * 30 * 4, rel=0.05)
    with pytest.raises(UserError, match="only once in 3 months"):
        lite.load(shared_data("reported/quarterly-chart/zero-filled.csv"))


@pytest.mark.parametrize(("shape", "warranty"), [(0.5, np.inf), (1, np.inf), (2.5, np.inf), (1, 365)])
def test_one_fleet_gives_the_same_figures_by_month_quarter_and_week(lite, shape, warranty):
    draw, start, days, units = np.random.default_rng(1), np.datetime64("2022-01-03"), 728, 60_000
    shipped, life = draw.uniform(0, days, units), 730 * 10 ** (1 / shape) * draw.weibull(shape, units)
    failed = (shipped + life < days) & (life < warranty)
    months = np.arange("2022-01", "2024-01", dtype="M8[M]").astype("M8[D]")
    figures = {}
    for part, firsts in {"month": months, "quarter": months[::3], "week": start + np.arange(0, days, 7)}.items():
        edges = [*(firsts - start).astype(int), days]
        cells = np.histogram2d(shipped[failed], (shipped + life)[failed], [edges, edges])[0].astype(int)
        rows = zip(firsts, np.histogram(shipped, edges)[0], cells, strict=True)
        chart = [["Period", "Shipped", *firsts], *([first, size, *row] for first, size, row in rows)]
        lite.load(text(chart), part=part, kind="nevada")
        rates, fits = lite.frame("rates", part=part), lite.frame("fits", part=part).set_index("distribution")
        forecast = sum(lite.column("forecast", "expected", part=part, distribution="weibull"))
        figures[part] = rates.replacements.sum() / rates.hours.sum(), 1 / fits.sigma["weibull"], forecast
    assert figures["quarter"] == pytest.approx(figures["month"], rel=0.05)
    assert figures["week"] == pytest.approx(figures["month"], rel=0.02)
    assert figures["quarter"][1] == pytest.approx(shape, rel=0.1)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (wide(quarter("FY{yy} Q{q}")), "fiscal quarter.*--first-month"),
        ([["Returns by fiscal quarter"], *wide(quarter("Q{q} {y}"))], "fiscal quarter.*--first-month"),
        (wide(quarter("{first:%Y-%m}-15")), "start or the end.*--first-month"),
        (wide(lambda n: f"2024-0{n + 1}", "Ship Week"), "do not seem to be weeks"),
        (by_age(quarter("{y}-Q{q}"), "MIS "), "of another length"),
        ([row[:3] + row[4:] for row in wide(quarter("{y}-Q{q}"))], "no column for the quarter from 2023-10-01"),
    ],
)
def test_periods_that_cannot_be_placed_are_asked_about(lite, rows, message):
    with pytest.raises(UserError, match=message):
        lite.load(text(rows), part="P")
