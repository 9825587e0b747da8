import email
import email.policy
import json

import openpyxl
import pandas as pd
import pytest
from aiosmtpd.controller import Controller

from tests.support.fleets import monthly_lots
from tests.support.pages import Site
from tests.support.server import free_port

HOSTILE = "=1+1 </script><b>x\r\nBcc: thief@example.com =?utf-8?q?a?="


class Mailbox:
    def __init__(self):
        self.envelopes = []

    async def handle_DATA(self, _server, _session, envelope):
        self.envelopes.append(envelope)
        return "250 OK"


@pytest.fixture
def smtp():
    server = Controller(Mailbox(), hostname="127.0.0.1", port=free_port())
    server.start()
    lists = json.dumps({"managers": ["a@example.com"], "logistics": ["b@example.com", "a@example.com"]})
    settings = {
        "SMTP_HOST": "127.0.0.1",
        "SMTP_PORT": str(server.port),
        "SMTP_SECURITY": "none",
        "MAIL_FROM": "fieldrel@example.com",
        "MAIL_LISTS": lists,
    }
    yield server.handler.envelopes, {f"FIELDREL_{name}": value for name, value in settings.items()}
    server.stop()


def test_the_report_opens_with_what_changed_and_gives_pages_only_to_parts_in_trouble(demo, tmp_path):
    assert demo.run("report", "--as-of", "2026-03", "--out", tmp_path / "march.html").returncode == 0
    text = (tmp_path / "march.html").read_text().partition("</main>")[0]
    order = [
        "Field reliability, March 2026",
        "Simulated data",
        "units with plant Penang and revision C",
        "What changed since February 2026",
        "Worse:</strong> #1 Controller C",
        ">Product B</td>",
        "31 March 2026",
        "<h2>Product A</h2>",
        "<h2>Controller C</h2>",
    ]
    assert [text.index(each) for each in order] == sorted(text.index(each) for each in order)
    assert ("<h2>Product B</h2>" in text, text.count('class="chart"')) == (False, 18)
    sheets = pd.read_excel(tmp_path / "march.xlsx", sheet_name=None, engine="openpyxl")
    assert sheets["rates"].replacements.tolist() == demo.column("rates", "replacements", as_of="2026-03")
    assert len(sheets["failed-units"]) == sheets["rates"].query("month == '2026-03'").replacements.sum()
    assert sheets["reserve"].cost.iloc[-1] == pytest.approx(sheets["reserve-movement"].closing.iloc[-1], abs=0.1)
    assert set(sheets["spares"].part) == {"Product A", "Controller C", "Speaker J"}


def test_the_mail_reaches_each_address_once_and_users_text_stays_text(lite, smtp):
    envelopes, env = smtp
    lite.load(monthly_lots([5, 5, 5, 60], part=f'"{HOSTILE}"'))
    assert lite.spawn("report", "--out", "report.html", "--email", env=env).returncode == 0
    (envelope,) = envelopes
    message = email.message_from_bytes(envelope.content, policy=email.policy.default)
    assert (envelope.rcpt_tos, message["Bcc"]) == (["a@example.com", "b@example.com"], None)
    assert "<b>x Bcc: thief@example.com = ?utf-8?q?a?=" in message["Subject"]
    page, workbook = (each.get_payload(decode=True) for each in message.iter_attachments())
    assert (page, workbook) == tuple((lite.folder / f"report.{ending}").read_bytes() for ending in ("html", "xlsx"))
    assert (b"<b>x" in page.partition(b"</main>")[0], b"&lt;b&gt;x" in page) == (False, True)
    sheets = openpyxl.load_workbook(lite.folder / "report.xlsx")
    assert "f" not in {cell.data_type for sheet in sheets for row in sheet.iter_rows() for cell in row}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"FIELDREL_SMTP_SECURITY": "starttls"}, "did not take the mail: STARTTLS"),
        ({"FIELDREL_MAIL_LISTS": "a@example.com"}, "must be JSON"),
        ({"FIELDREL_SMTP_HOST": ""}, "Set FIELDREL_SMTP_HOST"),
    ],
)
def test_mail_that_cannot_go_as_set_is_not_sent_otherwise(lite, smtp, change, message):
    envelopes, env = smtp
    lite.load(monthly_lots([1], size=5))
    result = lite.run("report", "--out", "report.html", "--email", env=env | change)
    assert (result.returncode, message in result.stderr, envelopes) == (1, True, [])


def test_the_page_the_report_and_the_mail_say_how_many_problems_they_leave_out(lite, smtp, tmp_path):
    envelopes, settings = smtp
    lite.load(*(monthly_lots([5] * 4, size=10, part=f"P{number}") for number in range(23)), through="2023-04-30")
    lite.load("part_number,goal_percent_a_year\n(all),1")
    assert lite.run("report", "--out", tmp_path / "april.html", "--email", env=settings).returncode == 0
    mail = email.message_from_bytes(envelopes[0].content, policy=email.policy.default).get_body(["plain"])
    with Site(lite) as site:
        texts = [site.page("/report").text, (tmp_path / "april.html").read_text(), mail.get_content()]
    assert "18 more open problems" in texts[0]
    assert ["The Excel workbook has 3 more problems." in text for text in texts[1:]] == [True, True]
