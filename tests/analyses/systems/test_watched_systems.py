import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fieldrel.errors import NotFoundError
from tests.support.fleets import units_file
from tests.support.outside import shared_data
from tests.support.pages import Site

FIRST, DAYS, THROUGH = np.datetime64("2020-01-01"), 1461, "2023-12-31"


def mcf_at(company, age, **query):
    table = company.frame("mcf", **query)
    return table.loc[table["age_days"] <= age, "mcf"].iloc[-1]


def simulated(size=600, log=0, warranty=DAYS, delay=0, shelf=0, life=None):
    """Systems that fail twice a year: each one's first day, and the failures that reach the records."""
    random = np.random.default_rng(3)
    starts = random.integers(0, DAYS, size)
    ages = random.exponential(365 / 2, (size, 30)).cumsum(axis=1)
    days = (starts[:, None] + random.gamma(2, shelf / 2, (size, 1)) + ages + 0.5).astype(int)
    seen = (days >= log) & (days <= starts[:, None] + warranty) & (days + random.gamma(3, delay / 3, days.shape) < DAYS)
    if life:
        seen &= ages < life / np.log(2) ** (1 / 3) * random.weibull(3, (size, 1))
    return FIRST + starts, np.nonzero(seen)[0], FIRST + days[seen]


def imported(starts, system, days, **columns):
    systems = {"parent_serial": [f"S{n}" for n in range(len(starts))], "sockets": 1, "install_date": starts, **columns}
    failures = {"parent_serial": [f"S{n}" for n in system], "date": days}
    return [pd.DataFrame(each).assign(part_number="P").to_csv(index=False) for each in (systems, failures)]


def repairable(starts, system, days):
    rows = [f"S{n},P,ship,{day}" for n, day in enumerate(starts)]
    rows += [f"S{n},P,fail,{day}" for n, day in zip(system, days, strict=True)]
    return ["serial,part,action,date\n" + "\n".join(rows)]


GAPS = {
    "found log": ({"log": 731}, {}),
    "log": ({"log": 731}, {"log_starts": "2022-01-01"}),
    "warranty": ({"warranty": 366}, {"failures_seen": "in_warranty", "warranty_months": 12}),
    "found warranty": ({"warranty": 366}, {"warranty_months": 12}),
    "delay": ({"delay": 200}, {"report_delay_days": 200}),
    "shelf": ({"shelf": 150}, {"install_delay_days": 150}),
    "scrapping": ({"life": 548}, {"service_life_months": 18}),
}


@pytest.mark.parametrize(
    ("files", "gap"), [*((imported, gap) for gap in list(GAPS)[:5]), *((repairable, gap) for gap in GAPS)]
)
def test_the_rate_is_that_of_the_watched_time(lite, files, gap):
    truth, settings = GAPS[gap]
    part = pd.DataFrame([{"part_number": "P", "repairable": files is repairable, **settings}]).to_csv(index=False)
    lite.load(*files(*simulated(**truth)), part, through=THROUGH)
    age = 365 if "warranty" in gap else 730
    assert mcf_at(lite, age) == pytest.approx(2 * age / 365, rel=0.08)
    rates = lite.frame("system-rocof")
    assert rates["failures"].sum() / lite.frame("removals")["watched_days"].sum() * 365 == pytest.approx(2, rel=0.08)
    assert rates["rate"][:8].mean() == pytest.approx(2, rel=0.08)
    life = lite.frame("component-life")
    assert np.interp(180, life["age_days"], life["fraction"]) == pytest.approx(1 - np.exp(-360 / 365), abs=0.05)


def test_a_warranty_of_imported_systems_is_found_with_no_length_set(lite):
    lite.load(*imported(*simulated(warranty=366)), through=THROUGH)
    assert lite.frame("system-rocof")["failures"].sum() / sum(lite.column("removals", "watched_days")) == pytest.approx(
        2 / 365, rel=0.08
    )


def test_observed_from_is_a_late_entry_in_every_table(lite):
    starts = np.array(["2023-01-01"] * 2 + ["2022-09-23"] * 2 + ["2020-01-01"], dtype="datetime64[D]")
    days = ["2023-01-11", "2023-01-01", "2023-01-21", "2022-10-01", "2023-02-01"]
    lite.load(*imported(starts, [0, 2, 3, 3, 4], days, observed_from="2023-01-01"), through=THROUGH)
    assert lite.table("mcf", "age_days", "at_risk", "mcf", "unwatched_days") == [
        (10, 2, 0.5, 0),
        (100, 4, 0.75, 0),
        (120, 4, 1, 0),
        (1127, 1, 2, 1096 - 465),
    ]
    assert [high is None for high in lite.column("mcf", "mcf_high")] == [False, False, False, True]
    assert set(lite.column("removals", "watched_days")) == {365}
    assert lite.table("mcf-difference", "from_days", "difference", first="2022", second="2023")[-1] == (100, 1)
    assert set(lite.column("component-life", "group", split="vintage")) == {"2023"}
    assert "watched only later" in lite.column("renewal", "note")[0]
    with pytest.raises(NotFoundError, match="not watched at the same ages"):
        lite.table("mcf-difference", first="2020", second="2023")
    with Site(lite) as site:
        text = site.page("/systems").text
    for words in ("allowing for the log’s late start", "from 465 to 1,096 days", "1 replacement outside the time"):
        assert words in text


def test_one_silent_lot_raises_the_question_and_changes_nothing(lite):
    files = imported([FIRST] * 20, range(20), np.datetime64("2023-01-10") + 17 * np.arange(20))
    lite.load(*files, through=THROUGH)
    assert set(lite.column("removals", "watched_days")) == {DAYS}
    with Site(lite) as site:
        assert "Since when have failures been recorded?" in site.page("/systems").text
    lite.load("part,log_starts\nP,2023-01-01", through=THROUGH)
    assert set(lite.column("removals", "watched_days")) == {365}
    with pytest.raises(NotFoundError, match="watched from new"):
        lite.table("component-life")


def test_a_parent_is_watched_by_the_share_of_its_components_under_warranty(lite):
    events = ["1,ship,2022-01-01,", "2,ship,2022-12-01,", "3,ship,2022-12-01,", "4,ship,2022-12-01,"]
    events += [f"{n},install,2022-12-01,{parent}" for n, parent in zip("1234", "XXYY", strict=True)]
    lite.load(
        "serial,action,date,parent serial,part\n" + ",P\n".join([*events, "3,fail,2023-03-11,Y", ""]),
        "part,failures_seen,warranty_months\nP,in_warranty,12",
        through="2023-06-30",
    )
    assert lite.table("mcf", "age_days", "at_risk", "mcf") == [(100, 1.5, pytest.approx(1 / 1.5))]


@pytest.mark.parametrize(
    ("files", "expected"), [(("events", "parts"), {100: 0.2, 1100: 1.2}), (("systems", "replacements"), {290: 1})]
)
def test_the_reported_late_entries(lite, files, expected):
    lite.load(*(shared_data(f"reported/mcf-late-entry/{name}.csv") for name in files), through="2025-12-31")
    assert {age: mcf_at(lite, age) for age in expected} == pytest.approx(expected)


def test_field_hours_are_watched_hours_on_both_bases(lite):
    part = "part,hours per day,failures_seen,warranty_months\nP,12,in_warranty,12"
    lite.load(units_file(("2020-01-01", 100, {})), part, through=THROUGH)
    hours = [lite.column("failure-rates", "hours", basis=basis)[0] for basis in ("operating", "calendar")]
    assert hours == [100 * 366 * 12, 100 * 366 * 24]


@pytest.mark.parametrize("ending", ["date", "failure", "binomial"])
def test_the_lower_bounds_of_fit(lite, ending):
    given = {"failures": 4, "hours": 100, "reported": 0.5, "test_failures": 2, "test_hours": 1e6, "confidence": 0.8}
    field = stats.beta.ppf(0.2, 4, 97) if ending == "binomial" else stats.chi2.ppf(0.2, 8) / 200
    assert lite.column("failure-rates", "fit_low", ending=ending, **given) == pytest.approx(
        [1e9 * field / 0.5, 1e9 * stats.chi2.ppf(0.2, 4) / 2e6]
    )


def test_the_worst_fit_is_the_highest_estimate_and_never_falls_when_a_failure_is_added(lite):
    def worst(**given):
        (fit,) = [fit for fit, is_worst in lite.table("failure-rates", "fit", "worst", **given) if is_worst]
        return fit

    random = np.random.default_rng(1)
    for _ in range(25):
        (x, y), (hours, tested, handbook) = random.integers(0, 3, 2), 10 ** random.uniform([6, 6, 1], [7, 7, 3])
        given = {"failures": x, "test_failures": y, "hours": hours, "test_hours": tested, "handbook_fit": handbook}
        now = worst(**given)
        assert now == pytest.approx(max(1e9 * x / hours, 1e9 * y / tested, handbook))
        assert min(worst(**given | {name: given[name] + 1}) for name in ("failures", "test_failures")) >= now
