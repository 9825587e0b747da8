import contextlib
import email.policy
import sqlite3

import pandas as pd
import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from fieldrel.errors import UserError
from fieldrel.report import mail
from fieldrel.settings import Settings
from tests.support.fleets import monthly_lots
from tests.support.server import free_port

SUMMARY = "T. V\nV"


class Mailbox:
    def __init__(self):
        self.reached, self.messages = [], []

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        if address.startswith("gone"):
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server, _session, envelope):
        self.reached += envelope.rcpt_tos
        self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    async def handle_QUIT(self, *_):
        return "421 Going down"


@contextlib.contextmanager
def serving(**options):
    server = Controller(Mailbox(), hostname="127.0.0.1", port=free_port(), **{"enable_SMTPUTF8": False} | options)
    server.start()

    def send(*entries, **more):
        given = {"smtp_host": "127.0.0.1", "smtp_port": server.port, "smtp_security": "none"}
        settings = Settings(mail_from="Qualität <f@bücher.example>", mail_lists={"all": entries}, **given, **more)
        mail.send(settings, mail.recipients(settings, ()), SUMMARY, {})

    try:
        yield send, server.handler.reached
    finally:
        server.stop()


def test_every_address_is_reached_and_an_error_on_quit_is_none():
    with serving() as (send, reached):
        send("a@x.example; b@x.example;", '"Doe; J, Ü" <c@x.example>, A <a@x.example>', "d@straße.example", "t: e@x;")
    assert reached == ["a@x.example", "b@x.example", "c@x.example", "d@xn--strae-oqa.example", "e@x"]


@pytest.mark.parametrize("entry", ["a@x b@x", "a@x; b", "a@", "", "a@x\nBcc: b@x", "a@b@c", "<a@x> <b@x>"])
def test_an_entry_that_is_only_partly_understood_is_refused(entry):
    with pytest.raises(UserError, match="is not a mail address"):
        mail.recipients(Settings(smtp_host="127.0.0.1", mail_from="f@x", mail_lists={"all": [entry]}), ())


def test_an_address_that_the_server_cannot_take_stops_no_other():
    with serving() as (send, reached), pytest.raises(UserError, match=r"sent to a@x\. .*jörg@x.*gone@x \(550"):
        send("jörg@x", "gone@x", "a@x")
    assert reached == ["a@x"]
    with serving(enable_SMTPUTF8=True) as (send, reached):
        send("jörg@x", "a@x")
    assert reached == ["jörg@x", "a@x"]


@pytest.mark.parametrize("without", ["PLAIN", "LOGIN"])
def test_a_password_is_sent_as_utf8_and_never_shown(without):
    def check(_server, _session, _envelope, _method, given):
        return AuthResult(success=(given.login, given.password) == (b"ed", b"p\xc3\xa4ss"), handled=False)

    with serving(authenticator=check, auth_require_tls=False, auth_exclude_mechanism=[without]) as (send, reached):
        send("a@x", smtp_user="ed", smtp_password="päss")
        with pytest.raises(UserError, match="535") as refusal:
            send("b@x", smtp_user="ed", smtp_password="wröng")
    assert (reached, "ö" in str(refusal.value), "xf6" in str(refusal.value)) == (["a@x"], False, False)


def test_a_sync_mails_each_new_problem_once_and_again_after_a_failure(lite):
    with contextlib.closing(sqlite3.connect(lite.folder / "erp.db")) as source:
        pd.read_csv(lite.file(monthly_lots([5, 5, 5, 60, 5]))).to_sql("units", source, index=False)
    sources = lite.file(
        f'[[source]]\nname = "erp"\nurl = "sqlite:///{lite.folder}/erp.db"\nkind = "units"\ntable = "units"', "s.toml"
    )
    server = Controller(Mailbox(), hostname="127.0.0.1", port=free_port())
    given = {"SMTP_HOST": "127.0.0.1", "SMTP_PORT": str(server.port), "SMTP_SECURITY": "none", "MAIL_FROM": "f@x"}
    env = {f"FIELDREL_{name}": value for name, value in (given | {"MAIL_LISTS": '{"all": ["q@x"]}'}).items()}
    assert "The sync is stored, but" in lite.run("sync", sources, "--email", env=env).stderr
    server.start()
    try:
        said = [lite.run("sync", sources, "--email", env=env).stdout.splitlines()[-1] for _ in range(2)]
    finally:
        server.stop()
    assert said == ["Mailed 1 new problem to q@x", "There is no new problem to mail."]
    (message,) = server.handler.messages
    assert message["Subject"] == "1 new problem in P"
    assert "units shipped in April 2023 had 60 failures" in message.get_content()
