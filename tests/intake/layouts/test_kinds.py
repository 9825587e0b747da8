import pytest

from fieldrel.errors import UserError
from fieldrel.intake.kinds import KINDS
from fieldrel.intake.layouts.templates import template_workbook
from tests.support.spellings import xlsx, zipped

FAILURE = "Serial No.,Model,Failure Date\n1,P,2024-03-20"


@pytest.mark.parametrize(
    ("name", "content", "kind", "action"),
    [
        ("export.csv", FAILURE, "failures", "fail"),
        ("Install failures 2024.csv", FAILURE, "install_failures", "ppfail"),
        ("installed_base_failures_excl_DOA.csv", FAILURE, "failures", "fail"),
        ("log.csv", "Serial,Part,Event Type,Failure Date\n1,P,Failure,2024-03-20", "events", "fail"),
        ("spare_failures.csv", FAILURE, "spare_failures", "spare_ppfail"),
        ("reseller-returns.csv", FAILURE, "reseller_returns", "fail"),
        ("export.csv", "S/N,Part,Installed on\n1,P,2024-03-20", "installs", "install"),
        ("installs.csv", "S/N,Part,Date\n1,P,2024-03-20", "installs", "install"),
        ("failures.csv", "S/N,Part,Event,Date\n1,P,De-Install,2024-03-20", "events", "deinstall"),
    ],
)
def test_the_kind_is_told_from_the_headings_and_then_the_name(lite, name, content, kind, action):
    assert [source.kind for source in lite.load(lite.file(content, name)).deliveries] == [kind]
    assert lite.stored("events") == [{"part_number": "P", "serial_number": "1", "action": action, "date": "2024-03-20"}]


def test_kind_part_map_and_action_options(lite):
    file = lite.file("Gerät;Tag;Was;Notiz\n1;2024-03-20;RMA;x")
    options = [
        "--kind",
        "events",
        "--part",
        "P",
        "--map",
        "serial_number=gerät",
        "--map",
        "date=Tag",
        "--map",
        "action=Was",
    ]
    result = lite.run("import", file, *options, "--action", "rma=fail")
    assert "Columns not used: Notiz" in result.stderr
    assert lite.stored("events") == [{"part_number": "P", "serial_number": "1", "action": "fail", "date": "2024-03-20"}]


def test_the_exact_name_wins_over_a_synonym_and_a_unit_in_brackets_is_not_dropped(lite):
    imported = lite.load("Model,Part Number,Serial,Fail date,Downtime (min)\nM,P,1,2024-01-01,90")
    failure = {"part_number": "P", "serial_number": "1", "action": "fail", "date": "2024-01-01"}
    assert lite.stored("events") == [failure | {"downtime_hours": 1.5}]
    assert "Columns not used: Model." in " ".join(imported.warnings())


@pytest.mark.parametrize(
    ("content", "choices", "message"),
    [
        ("a,b\n1,2", {}, "cannot tell what it holds from the headings 'a' and 'b'. Give --kind"),
        ("serial,part,date\n1,P,2024-01-01", {}, "cannot tell what it holds"),
        ("serial,ship date\n1,2024-01-01", {}, "needs the column part_number.*--part"),
        ("serial,part,ship date,end_date\n1,P,2024-01-01,2024-02-01", {}, "needs the column failed"),
        ("serial,part,ship date,Ship Date\n1,P,2024-01-01,2024-02-01", {}, "two columns are headed"),
        (FAILURE, {"columns": {"reason": "Why"}}, "no file has that heading"),
        (FAILURE, {"columns": {"Model": "part_number"}}, "write COLUMN=HEADING"),
        ("Ship month,Shipped,1,2\n2024-01,5,0,1", {}, "one column of returns per calendar month"),
        ("", {}, "holds no rows"),
    ],
)
def test_what_cannot_be_told_is_refused_with_the_way_out(lite, content, choices, message):
    with pytest.raises(UserError, match=message):
        lite.load(content, **choices)


def test_each_sheet_and_member_has_its_own_kind_and_the_rest_is_named(lite):
    failure = [line.split(",") for line in FAILURE.splitlines()]
    workbook = xlsx({"Summary": [["Part", "Count"], ["P", 2]], "Failures": failure, "Install failures": failure})
    members = {
        "a/returns.xlsx": workbook,
        "sites.csv": "Site,Region\nS,NA",
        "logo.png": b"\x89PNG",
        "__MACOSX/._x": b"\0",
    }
    imported = lite.load(zipped(members))
    assert [source.kind for source in imported.deliveries] == ["failures", "install_failures", "sites"]
    left_out = [line for line in imported.warnings() if "is left out" in line]
    assert [("Summary" in line, "logo.png" in line) for line in left_out] == [(True, False), (False, True)]


def test_one_sheet_can_be_chosen(lite):
    file = lite.file(
        xlsx({"Old": [["Site", "Region"], ["S", "EU"]], "New": [["Site", "Region"], ["T", "NA"]]}), "sites.xlsx"
    )
    assert lite.run("import", file, "--sheet", "new").returncode == 0
    assert lite.stored("sites") == [{"site_id": "T", "region": "NA"}]


@pytest.mark.parametrize("name", KINDS)
def test_each_template_is_recognised_whole(lite, name):
    (sheet,) = lite.load(lite.file(template_workbook(KINDS[name]), f"{name}.xlsx")).sheets
    assert (sheet.delivery.kind, sheet.layout.unused) == (name, [])
