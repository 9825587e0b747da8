import datetime as dt

import pytest

from fieldrel.dates import month_key, parse_month
from tests.support.checked import check, notes, read


def shipped(*dates, heading="ship_date", **options):
    return check([["serial", "part", heading], *([f"A{n}", "P", date] for n, date in enumerate(dates))], **options)


def units(*pairs, **options):
    rows = [[f"A{n}", "P", *pair] for n, pair in enumerate(pairs)]
    return check([["serial", "part", "install_date", "fail_date"], *rows], **options)


@pytest.mark.parametrize(
    "text",
    [
        *("25 mrt. 2024", "25 marzo 2024", "25 de março de 2024", "25 marca 2024 r.", "25. března 2024", "25-Mär-24"),
        *("25 марта 2024 \u0433.", "25. maaliskuuta 2024", "2024. március 25.", "25 Μαρτίου 2024", "25 Mart 2024"),
        *("lundi 25 mars 2024 à 14h05", "Montag, 25. März 2024 um 14:05 Uhr", "lun., 25 de mar. de 2024 2:05 p. m."),
        *("Mon Mar 25 23:00:00 CET 2024", "Mon Mar 25 23:00:00 +0000 2024", "Mon, 25 Mar 2024 23:00:00 -0500"),
        *("Mon Mar 25 2024 10:00:00 GMT+0100 (Central European Standard Time)", "Mar 25 2024  2:05PM", "Mo 25.03.2024"),
        *("03/25/2024, 2:05\u202fPM", "2024/3/25 下午 03:15:00", "2024. 3. 25. 오후 3:15", "2024年3月25日 14時05分"),
        *("25.3.2024 14.05", "25.3.2024 klo 14.05.10", "14:05 25/03/2024", "25/03/2024 2 PM", "25/03/2024 - 14:05"),
        *("2024-03-25-14.05.00.000000", "2024-03-25T14:05:00+01:00[Europe/Berlin]", "20240325T140500Z", "202403251405"),
        *("20240325.0", "1240325", "2024085", "2024-085", "2024-W13-1", "25032024", "24085", "124085", "1711375500000"),
        *("/Date(1711375500000)/", "/Date(1711321200000+0100)/", "/Date(1711422000000-0500)/"),
    ],
)
def test_one_day_in_many_hands(text):
    assert read(shipped(text), "ship_date") == ["2024-03-25"]


@pytest.mark.parametrize(
    "text",
    [
        *("0", "0.0", "00:00:00", "12:00:00 AM", "1900-01-00", "1/0/1900", "00-Jan-00", "1900-01-01 00:00:00.000"),
        *("30.12.1899", "1753-01-01", "17530101", "0001-01-01T00:00:00", "1/1/0001", "9999-12-31 23:59:59", "99991231"),
        *("31-DEC-4712", "1970-01-01", "(blank)", "0000-00-00 00:00:00", dt.time(0), dt.date(1899, 12, 31)),
        *("/Date(-62135596800000)/", "/Date(253402214400000)/"),
    ],
)
def test_a_placeholder_is_no_failure(text):
    checked = units(("2024-01-15", text), ("2024-01-15", "2024-02-01"), strict=True)
    assert read(checked, "fail_date") == [None, "2024-02-01"]


def test_old_dates_are_real_and_so_are_zero_days_among_them():
    dates = ["1889-01-01", "1900-01-01", "1902-07-01", "1969-01-01", "1970-01-01"]
    checked = units(*((date, "1900-01-01") for date in dates), strict=True)
    assert read(checked, "install_date", "fail_date") == [(date, None) for date in dates]
    assert month_key(parse_month("1889-01")) == "1889-01"


@pytest.mark.parametrize(
    ("texts", "options", "dates"),
    [
        (["24-Jan-28", "24-Feb-29", "24-Mar-05"], {}, ["2024-01-28", "2024-02-29", "2024-03-05"]),
        (["24-Jan-15", "24-Feb-02", "24-Mar-05"], {"year_first": True}, ["2024-01-15", "2024-02-02", "2024-03-05"]),
        (["24-Jan-15", "24-Feb-02", "24-Mar-05"], {"day_first": True}, ["2015-01-24", "2002-02-24", "2005-03-24"]),
        (["01-Jan-20", "01-Jul-22", "01-Jan-24"], {}, ["2020-01-01", "2022-07-01", "2024-01-01"]),
        (["240115", "240331"], {"year_first": True}, ["2024-01-15", "2024-03-31"]),
        (["202403", "202420", "202452"], {}, ["2024-01-15", "2024-05-13", "2024-12-23"]),
        (["202403", "202404"], {"heading": "Ship week"}, ["2024-01-15", "2024-01-22"]),
        (["202403", "202404"], {"day_first": False}, ["2024-03-01", "2024-04-01"]),
        (["202311", "202404"], {}, ["2023-11-01", "2024-04-01"]),
        (["24015", "45356"], {}, ["1965-09-30", "2024-03-05"]),
        ([43894], {"sheet": {"day_zero": dt.date(1904, 1, 1)}}, ["2024-03-05"]),
        (["05/02/2024", "15/01/2024"], {"day_first": False}, ["2024-02-05", "2024-01-15"]),
    ],
)
def test_the_column_or_the_answer_decides(texts, options, dates):
    assert read(shipped(*texts, **options), "ship_date") == dates


@pytest.mark.parametrize(
    ("texts", "advice"),
    [
        (["24-Jan-15", "24-Feb-02", "24-Mar-05"], "Give --year-first"),
        (["240115", "240211"], "Give --year-first"),
        (["202403", "202404"], "a month or a week"),
    ],
)
def test_what_reads_two_ways_is_asked_about(texts, advice):
    assert advice in shipped(*texts).refusal


def test_each_column_has_its_own_order_and_borrows_only_from_its_like():
    checked = units(("15/01/2024", "03/25/2024"), ("01/02/2024", "04/05/2024"))
    assert read(checked, "install_date", "fail_date")[1] == ("2024-02-01", "2024-04-05")
    assert read(units(("15/01/2024", "04/05/2024")), "fail_date") == ["2024-05-04"]
    assert "written like it" in units(("15.01.2024", "04/05/2024")).refusal
    answered = units(("15.01.2024", "04/05/2024"), day_first=False)
    assert read(answered, "install_date", "fail_date") == [("2024-01-15", "2024-04-05")]
    assert "'install_date' can only be day-first" in notes(answered)


@pytest.mark.parametrize("mark", "/.- ")
@pytest.mark.parametrize(
    ("texts", "day_first", "year_first"),
    [
        (["25/03/14"], "2014-03-25", "2025-03-14"),
        (["25/03/14", "24/11/15"], "2014-03-25", "2025-03-14"),
        (["15/03/24", "20/04/24", "21/05/24", "02/06/25"], "2024-03-15", "2015-03-24"),
        (["14/03/25", "14/04/25", "14/05/25"], "2025-03-14", "2014-03-25"),
        (["05/03/24"], "2024-03-05", "2005-03-24"),
    ],
)
def test_dates_that_could_start_with_the_year_are_asked_about(mark, texts, day_first, year_first):
    texts = [text.replace("/", mark) for text in texts]
    asked = shipped(*texts)
    assert f"year-first ({year_first})" in asked.refusal
    assert asked.undecided == "day_first"
    for answer, date in (("day_first", day_first), ("year_first", year_first)):
        assert read(shipped(*texts, **{answer: True}), "ship_date")[0] == date
        assert read(shipped(*texts, **{f"usual_{answer}": True}), "ship_date")[0] == date


@pytest.mark.parametrize(
    ("texts", "date"),
    [
        (["25/03/14", "31/03/14"], "2014-03-25"),  # 2031 is to come
        (["25/03/14", "25/03/31"], "2025-03-14"),
        (["03/04/14", "03/25/14"], "2014-03-04"),  # there is no month 25
        (["25/03/14", "5/3/14"], "2014-03-25"),  # a year has two digits
        (["25/03/14", "26/03/2014"], "2014-03-25"),
        (["25/03/98"], "1998-03-25"),
        (["98/03/25"], "1998-03-25"),
        (["14/03/14"], "2014-03-14"),
        (["24/01/01", "24/02/01"], "2024-01-01"),  # the first days of months
    ],
)
def test_the_column_rules_the_other_readings_out(texts, date):
    assert read(shipped(*texts), "ship_date")[0] == date


@pytest.mark.parametrize(
    ("install", "failure", "dates"),
    [
        ("2024-01-05", "25/03/14", ("2024-01-05", "2025-03-14")),
        ("24/01/15", "24/03/13", ("2024-01-15", "2024-03-13")),
        ("25/03/14", "13/04/15", ("2014-03-25", "2015-04-13")),
        ("25/03/14", "31/03/15", ("2014-03-25", "2015-03-31")),
    ],
)
def test_the_other_columns_rule_the_other_readings_out(install, failure, dates):
    assert read(units((install, failure)), "install_date", "fail_date") == [dates]


def test_one_typo_among_many_dates_does_not_decide_the_order():
    assert "year-first" in shipped(*(f"24/03/{day}" for day in range(13, 25)), "42/03/14").refusal


def test_a_chart_whose_months_start_with_the_year():
    chart = check("Ship month|Shipped|24/01/01|24/02/01\n24/01/01|100|1|2\n24/02/01|200||3")
    assert read(chart, "ship_month", "shipped")[:2] == [("2024-01-01", 100), ("2024-02-01", 200)]


@pytest.mark.parametrize("ahead", [[20], [20, 24]])
def test_a_few_planned_dates_do_not_decide_against_the_year_coming_first(ahead):
    days = [dt.date.today() + dt.timedelta(days) for days in (*range(-40, -20), *ahead)]
    texts = [f"{day:%y/%m/%d}" for day in days if day.day <= 25 or day > dt.date.today()]
    unasked, answered = shipped(*texts), shipped(*texts, year_first=True)
    expected = [str(day) for day in days[:20] if day.day <= 25]
    assert read(answered, "ship_date")[: len(expected)] == expected
    assert unasked.undecided == "day_first" or read(unasked, "ship_date")[: len(expected)] == expected
