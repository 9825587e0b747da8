"""A released warehouse's first re-export adopts its records."""

import contextlib
import sqlite3

from tests.released import fleet
from tests.released.releases import RELEASES


def test_the_first_re_export_clears_out_what_a_corrected_date_had_doubled(tmp_path):
    [release] = (each for each in RELEASES if str(each) == "0008")
    installation = release.opened_in(tmp_path)
    with contextlib.closing(sqlite3.connect(installation.url.removeprefix("sqlite:///"))) as database, database:
        names = [row[1] for row in database.execute("PRAGMA table_info(events)") if row[1] != "id"]
        copied = ("date(date, '-1 day')" if name == "date" else f'"{name}"' for name in names)
        of_pumps = "FROM events WHERE part_number = 'Pump' AND action = 'fail'"
        before = database.execute(f"SELECT serial_number, date {of_pumps}").fetchall()
        doubled = f"SELECT {', '.join(copied)} {of_pumps} ORDER BY date LIMIT 1 OFFSET 9"
        assert database.execute(f"INSERT INTO events ({', '.join(names)}) {doubled}").rowcount == 1
    (tmp_path / "failures.csv").write_text(fleet.exports(fleet.DECEMBER_END)["failures.csv"], encoding="utf-8")
    assert "1 withdrawn" in installation.run("import", "failures.csv")
    with contextlib.closing(sqlite3.connect(installation.url.removeprefix("sqlite:///"))) as database:
        assert sorted(database.execute(f"SELECT serial_number, date {of_pumps}")) == sorted(before)
