"""Over the whole registry: options of one name are alike, and every option has an effect."""

import datetime as dt
from collections import defaultdict

import numpy as np
import pytest
from pydantic import TypeAdapter

from fieldrel.analyses.overview import problem_work as work
from fieldrel.errors import UserError
from fieldrel.tables.registry import TABLES, TOPICS
from tests.released import fleet
from tests.released.releases import RELEASES
from tests.support.company import Company
from tests.support.fleets import monthly_lots

FORECASTS = ("forecast", "spares", "backtest", "last-time-buy", "last-time-buy-months")
# By option, the tables in which it differs from the rest, and why.
EXCEPTIONS = {
    "months": {
        ("backtest",): "A forecast can be checked only once its months have passed, so the default is shorter.",
        ("retrofit", "retrofit-breakdown", "retrofit-waiting"): "A retrofit saves claims until the warranty ends.",
        ("reasons",): "It counts months back, since the table is of the past.",
        ("components",): "It counts months back too, and by default takes them all.",
    },
    "problem": {("actions", "problem-history", "problem-months"): "These are of all problems, unless one is named."},
    "future_shipments": {("last-time-buy", "last-time-buy-months"): "Production is ending, so only a plan counts."},
    "clock": {FORECASTS: "A forecast is by calendar month, so it cannot go by usage."},
    "distribution": {FORECASTS: "A forecast has its own default model, and takes neither a threshold nor wear."},
    "ship_month": {("ship-month", "splits", "drivers"): "These need one month, so they choose one if none is given."},
    "by": {
        ("retrofit-breakdown",): "A campaign is split by age unless told otherwise.",
        ("splits",): "With none given, it splits by each of the usual dimensions.",
        ("compare", "compare-curves"): "Whole parts can be compared too.",
    },
    "method": {("failure-rates",): "Telcordia's own word for the three cases of its update."},
    "basis": {("cohorts",): "What a rate is divided by: units here, and hours in the failure rates."},
    "center": {("u-chart",): "The centre of a rate can follow growth, while that of a fraction is one number."},
    "split": {("split-fit",): "Lives are split at an age, and systems into groups."},
    "first": {("mcf-difference",): "The first of two groups, and not the first months."},
}
TABLES_BY_OPTION = defaultdict(list)
for table_name, table in TABLES.items():
    for option_name in table.options.model_fields:
        TABLES_BY_OPTION[option_name].append(table_name)


def declaration(table, option):
    """Return an option's type, limits, default and description as text."""
    field = TABLES[table].options.model_fields[option]
    return repr((TypeAdapter(field.rebuild_annotation()).json_schema(), field.default, field.description))


@pytest.mark.parametrize("option", sorted(TABLES_BY_OPTION.keys() | EXCEPTIONS.keys()))
def test_options_of_one_name_have_one_type_limit_default_and_meaning(option):
    alike = defaultdict(set)
    for table in TABLES_BY_OPTION[option]:
        assert TABLES[table].options.model_fields[option].description
        alike[declaration(table, option)].add(table)
    exceptions = [set(tables) for tables in EXCEPTIONS.get(option, ())]
    rest = set(TABLES_BY_OPTION[option]).difference(*exceptions)
    assert sorted(map(sorted, alike.values())) == sorted(map(sorted, [rest, *exceptions]))


# By option, the values to try in place of the default. Each comes with the other options that it needs to matter.
TRIALS = {
    "acceleration": [(10, {"test_hours": 1000})],
    "adjust": [("plant", {})],
    "after_warranty": [("true", {})],
    "age": [(7, {})],
    "baseline": [("2024-01:2024-06", {})],
    "basis": [("calendar", {}), ("shipped", {})],
    "before_after": [("2025-03", {"by": "", "before_after": "2025-01"})],
    "bounds": [("likelihood", {"distribution": "weibull"})],
    "by": [("plant", {}), ("region", {})],
    "center": [("growth", {}), (0.004, {})],
    "claim_cost": [(7, {})],
    "change": [("withdrawn", {})],
    "clock": [("ship", {})],
    "cohort": [("install", {"ship_month": "2025-01"})],
    "confidence": [(0.6, {})],
    "cost": [(7, {})],
    "delay": [(7, {})],
    "distribution": [("exponential", {}), ("weibull_threshold", {"clock": "ship"})],
    "ending": [("failure", {})],
    "environment": [(2, {"handbook_fit": 100})],
    "failures": [(1, {})],
    "finding": [("assumed_install", {})],
    "first": [(3, {}), ("2023", {})],
    "future_shipments": [(0, {}), (500, {})],
    "handbook_fit": [(7, {"part": [], "hours": 1000, "failures": 1})],
    "hours": [(1000, {})],
    "lead_time": [(2, {})],
    "leave_out": [("S0", {})],
    "level": [(0.6, {})],
    "limits": [("exact", {})],
    "method": [("rank", {}), ("b", {"handbook_fit": 100, "temperature": 2})],
    "month": [("2025-01", {})],
    "months": [(3, {})],
    "no_defect_found": [("false", {})],
    "period": [("3", {})],
    "reach": [("80%", {})],
    "reference": [("after", {"by": "", "before_after": "2025-01"})],
    "replacements": [("true", {})],
    "reported": [(0.5, {})],
    "problem": [(1, {})],
    "retirement": [("false", {})],
    "returns": [("exact", {"clock": "ship", "distribution": "weibull"})],
    "screened": [(0.3, {})],
    "search": [("no such words", {})],
    "second": [("2021", {})],
    "service_level": [(0.6, {})],
    "several_at_once": [("false", {})],
    "shape": [(3, {"ship_month": "2026-06", "part": "Product A"})],
    "ship_month": [("2025-01", {})],
    "shipped_from": [("2026-06", {})],
    "shipped_to": [("2024-01", {})],
    "sockets": [(7, {})],
    "sound_rate": [(1e-5, {})],
    "specification_fit": [(7, {})],
    "split": [(4, {}), ("machine_type", {})],
    "supplier": [("Supplier East", {})],
    "target_fit": [(7, {})],
    "temperature": [(2, {"handbook_fit": 100, "method": "b"})],
    "test_failures": [(1, {"test_hours": 1000})],
    "test_hours": [(1000, {})],
    "tracked": [(0.5, {})],
    "tracked_environment": [(2, {"handbook_fit": 100, "method": "c"})],
    "tracked_fit": [(7, {"handbook_fit": 100, "method": "c"})],
    "tracked_temperature": [(2, {"handbook_fit": 100, "method": "b"})],
    "unit_cost": [(7, {})],
    "until": [("2027-03", {})],
    "variance": [("poisson", {})],
    "vintage": [("month", {})],
    "warranty_months": [(5, {})],
    "weak_fraction": [(0.01, {})],
    "weak_rate": [(0.05, {})],
    "weight": [(0.5, {})],
    "window": [("0-3", {})],
}


@pytest.fixture(scope="module")
def boards(tmp_path_factory):
    """Systems of three vintages and two types, with weak components, double swaps and no defect found."""
    random, folder = np.random.default_rng(1), tmp_path_factory.mktemp("boards")
    systems = ["parent_serial,part_number,sockets,install_date,parent_part"]
    swaps = ["parent_serial,part_number,date,no_defect_found"]
    for number in range(150):
        installed = dt.date(2021 + (number > 70) + (number > 120), 1, 1)
        systems.append(f"S{number},Chip,10,{installed},{'AB'[number % 2]}")
        days = [*random.exponential(20, random.poisson(2)), *random.uniform(0, 700, random.poisson(1))]
        for day in days + days[:1] * (number % 10 == 0):
            swaps.append(f"S{number},Chip,{installed + dt.timedelta(days=int(day) + 1)},{int(random.random() < 0.1)}")
    with Company(f"sqlite:///{folder}/boards.sqlite", folder) as company:
        company.load("\n".join(systems), "\n".join(swaps), through="2024-12-31")
        yield company


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """Two problems, each with an action."""
    folder = tmp_path_factory.mktemp("followed")
    with Company(f"sqlite:///{folder}/followed.sqlite", folder) as company:
        company.load(monthly_lots([5, 5, 70, 5, 5, 5, 50, 5, 5]))
        for problem in ("1", "2"):
            work.add_action(company.warehouse, problem, "Audit the line", "Bo", "2024-10-01", "ed")
        yield company


def has_an_effect(company, table, option, base):
    for value, needed in TRIALS[option]:
        try:
            usual, changed = (company.frame(table, **base | needed | more) for more in ({}, {option: value}))
        except UserError:  # this trial is for another table's option of the same name
            continue
        if not usual.equals(changed):
            return True
    return False


@pytest.mark.parametrize("table", [name for name, table in TABLES.items() if table.options.model_fields])
def test_every_option_changes_its_table(demo, boards, followed, table):
    company, base = (boards, {"part": "Chip"}) if table in TOPICS["Systems"] else (demo, {"part": "Controller C"})
    if table in ("actions", "problem-history", "problem-months"):
        company, base = followed, {}
    if table in ("components", "supplier-claims"):
        base["part"] = "Chiller K"
    fields = TABLES[table].options.model_fields
    if "before_after" in fields:
        base["by"] = "revision"
    if "until" in fields:
        base["until"] = "2026-12"
    if table.startswith("retrofit"):
        base["problem"] = company.column("problems", "id", **base)[0]
    optional = [name for name, field in fields.items() if not field.is_required()]
    assert [name for name in optional if not has_an_effect(company, table, name, base)] == []


def test_edits_are_listed_for_the_chosen_part_only(tmp_path):
    installation = RELEASES[-1].opened_in(tmp_path)
    for part, serial, *_ in fleet.EDITS:
        assert [row["serial_number"] for row in installation.output("table", "edits", "--part", part)] == [serial]
    assert installation.output("table", "edits", "--part", "Fan") == []
