import pytest

from tests.support.checked import check, notes, read

# A failure at 100 and a survivor at 200, however they are written.
TWO_UNITS = [(100, 100, 1), (200, None, 1)]


def lives(text, **choices):
    return read(check(text, **choices), "age_from", "age_to", "count")


def causes(checked):
    return [(row["heading"], row["cause"]) for table in checked.delivery.rejects() for row in table.to_pylist()]


@pytest.mark.parametrize(
    "text",
    [
        "State F or S|Time to F or S (Hr)\nF|100\nS|200",
        "Number in State|State F or S|State End Time\n1|F|100\n1|S|200",
        "time|status\n100|1\n200|0",
        "time|event\n100|TRUE\n200|FALSE",
        "time|event\n100|T\n200|F",
        "Hours|Censored\n100|0\n200|1",
        "Hours|Censored?\n100|No\n200|Yes",
        "Hours|Censor\n100|F\n200|C",
        "Hours|Censor\n100|no\n200|yes",
        "Hours|Status (0 = failed)\n100|0\n200|1",
        "Hours|Failures\n100|1\n200|0",
        "Cycles|What happened\n100|Failed\n200|Suspended",
        "Serial No.|OperatingHours|Failed\n40001|100|1.0\n40002|200|0.0",
        "km|Failure mode\n100|Seal\n200|Suspended",
        "km|Failure mode\n100|Seal\n200|",
        "Start|End\n100|100\n200|*",
        "lower|upper\n100|100\n200|Inf",
        "age_from|age_to\n100|100\n200|",
        "age|age_from|age_to|count|failed\n100||||yes\n200||||no",
        "Rig 4, pump seals\n\nHours|Status\n100|F\n200|S\nTotal|2",
    ],
)
def test_the_usual_ways_to_write_one_need_no_flags(text):
    assert lives(text) == TWO_UNITS


@pytest.mark.parametrize(
    "text",
    [
        "Start|End|Frequency\n*|50|2\n50|80|3\n80|*|9",
        "Number in State|Last Inspected|State F or S|State End Time\n2|0|F|50\n3|50|F|80\n9|80|S|80",
        "Time from|Time to|Status|Qty\n|50|Left censored|2\n50|80|Interval|3\n80||Right censored|9",
    ],
)
def test_intervals_and_failures_before_the_first_inspection(text):
    assert lives(text) == [(0, 50, 2), (50, 80, 3), (80, None, 9)]


@pytest.mark.parametrize("start", ["entry", "tstart", "start"])
def test_a_start_before_every_stop_is_a_late_entry(start):
    checked = check(f"{start}|stop|event\n10|100|1\n30|200|0")
    assert read(checked, "entry", "age_from", "age_to") == [(10, 100, 100), (30, 200, None)]


@pytest.mark.parametrize(("heading", "failure", "survivor"), [("Censor", 0, 1), ("cens", 1, 0), ("status", 2, 1)])
def test_codes_that_programs_read_differently_are_asked_about(heading, failure, survivor):
    text = f"time|{heading}\n100|{failure}\n200|{survivor}"
    assert f"'{heading}'" in check(text).refusal
    assert "--action" in check(text).refusal
    assert lives(text, actions={str(failure): "fail"}) == TWO_UNITS


def test_a_column_of_nothing_but_zeros_is_still_the_status():
    assert lives("time|event\n100|0\n200|0") == [(100, None, 1), (200, None, 1)]


def test_what_a_code_was_taken_for_is_said():
    assert "Under 'status', 1 is taken to mean that the unit failed" in notes(check("time|status\n100|1\n200|0"))


def test_an_unknown_column_of_ones_and_zeros_is_not_passed_over():
    text = "Time to failure|x\n100|1\n200|0"
    assert "under 'x'" in check(text).refusal
    assert lives(text, drop=("x",)) == [(100, 100, 1), (200, 200, 1)]


@pytest.mark.parametrize("headings", ["Failures|Suspensions", "Failed|Censored", "Number failed|Censored"])
def test_counts_of_failures_beside_counts_of_survivors_are_refused(headings):
    assert "as two rows" in check(f"Hours|{headings}\n100|1|0\n200|0|40").refusal


@pytest.mark.parametrize(
    "text", ["Hours\n100\n200", "Serial|Cycles to failure\nA1|100\nA2|200", "t|mode\n100|S\n200|C"]
)
def test_failure_times_alone_all_count_as_failures_and_it_says_so(text):
    assert lives(text) == [(100, 100, 1), (200, 200, 1)]
    assert "all count as failures" in notes(check(text))


@pytest.mark.parametrize(
    "text",
    [
        "Serial|Part|Install date|Hours|Status\nA1|P|2024-01-05|100|F\nA2|P|2024-01-06|200|S",
        "Hours|Status|When\n100|F|2024-01-05\n200|S|2024-01-06",
        "Start|End|Status\n45000|45100|F\n45010|45200|S",
        "Month|Shipped|2024-02|2024-03\n2024-01|100|1|2\n2024-02|100||1",
        "Part|Family|Life (years)|Repairable\nP|Pumps|10|1\nQ|Fans|5|0",
        "Part|Hours per day\nP|8\nQ|24",
        "Site|Region|Age\nS1|EU|10\nS2|US|20",
        "Serial|Hours\nA1|100\nA2|200",
    ],
)
def test_other_tables_with_ages_are_not_taken_for_one(text):
    kind = check(text).layout.kind
    assert kind is None or kind.name != "lives"


@pytest.mark.parametrize(
    ("heading", "given", "unit"),
    [
        ("Time Failed (Hr)", None, "hours"),
        ("age_days", None, "days"),
        ("Flexes to failure", None, "flexes"),
        ("Time (blocks)", None, "blocks"),
        ("km (x1000)", None, "thousand km"),
        ("time", "years", "years"),
        ("hours", "km", "hours"),
        ("time", None, None),
    ],
)
def test_the_unit_is_the_headings_or_else_the_given_one(heading, given, unit):
    assert read(check(f"{heading}|status\n40000|F", age_unit=given), "age_unit") == [unit]


def test_a_bad_age_alone_in_its_row_is_no_footnote():
    assert causes(check("Hours\n-5\n" + "10\n" * 9 + "Tested in May")) == [("Hours", "'-5' is negative")]


def test_bad_rows_are_set_aside_with_their_cause():
    bad = ["-5|-5|F|1|", "10|10|F|1|20", "30|20|F|1|", "5|5|Maybe|1|", "5|5|S|1.5|", "5||F|1|"]
    checked = check("\n".join(["From|To|Status|Count|Entry", *bad, *["9|9|F|1|2"] * 40]))
    assert [(heading, cause[:20]) for heading, cause in causes(checked)] == [
        ("To", "'-5' is negative"),
        ("Entry", "is after the age at "),
        ("To", "is below 'From'"),
        ("Status", "'Maybe' is neither a"),
        ("Count", "'1.5' is not a whole"),
        ("To", "is blank, but the un"),
    ]
    assert len(read(checked, "count")) == 40
    assert "hold 4 failures" in notes(checked)
