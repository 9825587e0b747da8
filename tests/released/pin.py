"""Pins the checked-out code as a release: `python -m tests.released.pin 0009`."""

import argparse
import json
import lzma
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import fieldrel
from tests.released import fleet
from tests.released.driving import FROM_A_PAGE, Installation, bearer, sign_in
from tests.released.releases import HERE, RECORD_TABLES, Release, write_source
from tests.released.surface import read_surface

ROOT = HERE.parents[1]
USER, PASSWORD = "editor", "released password"
BY_SERIAL = "--part Pump --part Valve --part Fan"
COMPLETE = f"{BY_SERIAL} --part Lamp"
RATES = "part month units_in_service hours replacements install_failures rate partial"
# Commands with the columns that are facts, or None for all. Estimates, verdicts and wording may improve.
FACTS = {
    f"table rates {COMPLETE}": RATES,
    "table rates --part Pump --part Valve --pool --as-of 2024-06": RATES.removeprefix("part "),
    "table rates --part Pump --where region=South": RATES,
    "table rates --part Sensor --as-of 2024-06": "part month hours replacements",
    f"table cohorts {COMPLETE}": "part ship_month month_in_service month shipped at_risk replacements",
    "table rocof --part Pump": "part month cumulative_hours cumulative_replacements",
    "table removed --part Fan": "part installed age_days at_risk failures fraction",
    f"table reasons {BY_SERIAL}": "part reason replacements share",
    "table repairs --part Pump": "part month replacements downtime_hours labour_hours data_loss no_defect_found",
    f"table failed-units {BY_SERIAL} --part Sensor": None,
    f"table containment {BY_SERIAL} --ship-month 2024-01": None,
    "table unit-history --part Valve --serial 0035": None,
    "table unit-history --part Pump --serial 0000": None,
    "table unit-history --part Sensor --serial 0010": None,
    f"table findings {BY_SERIAL}": "part finding units",
    f"table finding-units {BY_SERIAL}": None,
    "table mcf --part Chip": "part age_days at_risk failures mcf",
    "table removals --part Chip": None,
    "table rates --part Cable": "part month replacements",
    "table ship-months --part Cable": "part ship_month shipped replacements",
    "table reasons --part Cable": "part reason replacements cost",
    "table failed-units --part Cable": "ship_date fail_date reason cost case_number comment",
    "table problems --part Cable": "part status owner",
    "table probability-plot --part Bearing": "part failures",
    "table aliases": None,
    "table edits": None,
    "table parts": None,
    "table notes": None,
    "table follow-ups": None,
    "imports list": None,
    "imports rejects 1": "source_file source_row problem_column serial_number part_number",
    "user list": None,
    "token list": None,
}
# A table is asked for its columns with the first of these that it can answer.
EXAMPLES = (
    {"part": "Pump"},
    {"part": "Chip"},
    {"part": "Sensor"},
    {"part": "Cable"},
    {"part": "Cable", "warranty_months": "12"},
    {"part": "Pump", "by": "plant"},
    {"part": "Pump", "serial": "0000"},
    {"part": "Chip", "sound_rate": "0.0001", "weak_rate": "0.02", "weak_fraction": "0.05"},
)


def pin(release, scratch):
    release.folder.mkdir()
    installation = Installation(f"sqlite:///{scratch}/warehouse.sqlite", scratch)
    token = _fill(installation)
    installation.run("backup", "backup")
    expected = {"stored": installation.stored(), "outputs": _outputs(installation)}
    empty = [name for name, table in expected["stored"].items() if not table["rows"]]
    empty.remove("sign_in_attempts")  # SQLite keeps them in a second file, and they last only minutes
    assert not empty, f"Every warehouse table needs a row, and these have none: {empty}."
    assert not (scratch / "warehouse.sqlite-wal").exists(), "The warehouse is still open."
    for name, path in (("warehouse", scratch / "warehouse.sqlite"), ("backup", scratch / "backup")):
        content = path.read_bytes()
        for folder in (scratch, ROOT):
            assert str(folder).encode() not in content, f"The {name} holds the path {folder}."
        (release.folder / f"{name}.xz").write_bytes(lzma.compress(content, preset=9 | lzma.PRESET_EXTREME))

    examples = _examples(installation, token)
    _write(release, "surface", read_surface(installation, token, examples))
    _write(release, "expected", expected)
    installation.run("imports", "undo")
    _write(release, "after_undo", {"stored": _records(installation), "outputs": _outputs(installation)})
    account = {"user": USER, "password": PASSWORD, "token": token}
    _write(release, "release", {"commit": _git("rev-parse", "HEAD"), **account, "examples": examples, **_next_month()})


def _fill(installation):
    """Returns the API token."""
    _import(installation, fleet.NOVEMBER_END)
    write_source(installation.folder, fleet.SOURCES, fleet.service_database(fleet.NOVEMBER_END))
    installation.run("sync", "sources.toml")
    (installation.folder / "mistake.csv").write_text("part_number,family\nPump,Mistaken\n")
    installation.run("import", "mistake.csv")
    installation.run("imports", "undo")
    installation.run("user", "add", USER, "--role", "editor", typed=PASSWORD)
    installation.run("user", "add", "viewer", "--sso")
    with installation.site() as site:
        _work_in_the_browser(site.client)
    _import(installation, fleet.DECEMBER_END)
    return installation.run("token", "add", USER, "--label", "Monthly figures").strip()


def _import(installation, through):
    files = fleet.exports(through)
    for name, content in files.items():
        (installation.folder / name).write_text(content, encoding="utf-8")
    installation.run("import", *files, "--through", through)


def _work_in_the_browser(client):
    def post(path, data=None, **query):
        answer = client.post(path, data=data, query_string=query, headers=FROM_A_PAGE)
        assert answer.status_code == 200, answer.text
        assert '"error"' not in answer.text, answer.text
        return answer

    assert sign_in(client, "viewer", "has no password").status_code == 401
    assert sign_in(client, USER, PASSWORD).status_code == 303
    export = fleet.FOREIGN_EXPORT.format("0035", "05.03.2024").encode()
    upload = post("/data/uploads", export, name="export.csv").json["upload"]
    post("/data/imports", upload=upload, **fleet.FOREIGN_CORRECTIONS)
    post("/data/uploads", b"site_id,region\n04,North\n", name="waiting.csv")
    follow_up = {"status": "acknowledged", "owner": "Quality", "note": "Asked the supplier", "scope": "part"}
    post("/alerts/follow-ups", follow_up, of="Pump")
    problem = client.get("/api/v1/tables/problems.json", query_string={"part": "Cable"}).json[0]["problem"]
    post("/alerts/problems", follow_up | {"owner": "Purchasing"}, part="Cable", problem=problem)
    post("/alerts/actions", {"text": "Audit the crimping", "owner": "Purchasing", "due": "2025-02-01"}, problem=problem)
    post("/tidy/merges", dimension="reason", old="Connector", new="Plug")
    for part, serial, failed, change, value in fleet.EDITS:
        edit = {"change": f"fail {failed}|{change}", "value": value, "why": "From the repair note"}
        post("/tidy/edits", edit, part=part, serial=serial)
    post("/alerts/notes", {"date": "2024-04-03", "part": "Pump", "text": "Revision B: new seal, 0.5 µm finish"})
    post("/alerts/notes", {"date": "2024-07-01", "text": "New service contractor"})


def _next_month():
    """Input that only a warehouse which remembers its sync mark and its layout reads correctly."""
    new = ("0145", "R", fleet.day(17, 10), fleet.day(17, 12))
    behind_the_mark = ("0045", "R", fleet.day(9, 10), fleet.day(9, 12))
    return {
        "sync": {
            "sources": fleet.SOURCES,
            "database": fleet.service_database(fleet.DECEMBER_END, new, behind_the_mark),
            "new": _event("Sensor", new[0], "fail", new[2]),
            "behind_the_mark": _event("Sensor", behind_the_mark[0], "fail", behind_the_mark[2]),
        },
        "layout": {
            "file": fleet.FOREIGN_EXPORT.format("0055", "06.04.2024"),
            "new": _event("Pump", "0055", "deinstall", "2024-04-06"),
        },
    }


def _event(part, serial, action, date):
    return {"part_number": part, "serial_number": serial, "action": action, "date": str(date)}


def _outputs(installation):
    outputs = {}
    for command, facts in FACTS.items():
        rows = installation.output(*command.split())
        assert rows, f"`{command}` gives no rows to pin."
        columns = facts.split() if facts else list(rows[0])
        outputs[command] = {"columns": columns, "rows": [[row[name] for name in columns] for row in rows]}
    return outputs


def _records(installation):
    """Without `id`, since a record that comes back may get a new one."""
    stored = installation.stored()
    assert all(stored[name]["columns"][0] == "id" for name in RECORD_TABLES)
    return {
        name: {"columns": stored[name]["columns"][1:], "rows": [row[1:] for row in stored[name]["rows"]]}
        for name in RECORD_TABLES
    }


def _examples(installation, token):
    with installation.site() as site:

        def ask(name, query):
            return site.client.get(f"/api/v1/tables/{name}.json", query_string=query, headers=bearer(token))

        problem = {"part": "Cable", "problem": ask("problems", {"part": "Cable"}).json[0]["problem"]}

        def example(name):
            """Return the first query that gives rows or, failing that, the first that gives the columns."""
            answers = ((query, ask(name, query)) for query in (*EXAMPLES, problem))
            answered = [(query, answer.json) for query, answer in answers if answer.status_code == 200]
            return max(answered, key=lambda each: bool(each[1]), default=[None])[0]

        tables = site.client.get("/api/v1/tables", headers=bearer(token)).json
        examples = {table["name"]: example(table["name"]) for table in tables}
    assert all(examples.values()), f"None of EXAMPLES suits {[n for n in examples if not examples[n]]}."
    return examples


def _write(release, name, content):
    (release.folder / f"{name}.json").write_text(_laid_out(content) + "\n", encoding="utf-8")


def _laid_out(value, indent="", is_row=False):
    """JSON with a row, or a short list, on each line."""
    line, inner = json.dumps(value, ensure_ascii=False), indent + " "
    if is_row or len(line) <= 110 or not isinstance(value, dict | list):
        return line
    if isinstance(value, dict):
        lines = [f"{inner}{json.dumps(key)}: {_laid_out(each, inner, key == 'columns')}" for key, each in value.items()]
    else:
        lines = [inner + _laid_out(each, inner, is_row=True) for each in value]
    return line[0] + "\n" + ",\n".join(lines) + f"\n{indent}{line[-1]}"


def _git(*arguments):
    return subprocess.check_output(["git", *arguments], cwd=ROOT, text=True).strip()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("number", type=int, help="of the release, which names its folder")
    release = Release(HERE / f"{parser.parse_args().number:04}")
    if release.folder.exists():
        parser.error(f"Release {release} is pinned already, and must not change.")
    if not Path(fieldrel.__file__).is_relative_to(ROOT) or _git("status", "--porcelain", "--", "fieldrel", "pages"):
        parser.error("The code to pin must be that of this checkout, and committed.")
    for name in [name for name in os.environ if name.startswith("FIELDREL_")]:
        del os.environ[name]
    try:
        with tempfile.TemporaryDirectory() as scratch:
            pin(release, Path(scratch))
    except BaseException:
        shutil.rmtree(release.folder, ignore_errors=True)
        raise
    print(f"Pinned release {release}.")


if __name__ == "__main__":
    main()
