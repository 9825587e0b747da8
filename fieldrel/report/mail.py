"""Sends the report, or new problems, over SMTP."""

import base64
import contextlib
import mimetypes
import smtplib
import ssl
from collections.abc import Iterator, Mapping, Sequence
from email.headerregistry import Address
from email.message import EmailMessage
from email.utils import formatdate, make_msgid

from fieldrel.analyses.register.tracked import TrackedProblem
from fieldrel.errors import UserError
from fieldrel.report.addresses import read_addresses
from fieldrel.report.summary import MOST_LISTED, ReportSummary, left_out
from fieldrel.settings import Settings
from fieldrel.wording import counted, listed

_PORTS = {"starttls": 587, "tls": 465, "none": 25}
_GO_ON, _AUTHENTICATED = 334, 235


def recipients(settings: Settings, lists: Sequence[str]) -> list[Address]:
    """Return the addresses of the named mail lists, or of all lists, each address once.

    This also checks the mail settings, so that a mistake shows before the report is made.
    """
    for name in ("smtp_host", "mail_from", "mail_lists"):
        if not getattr(settings, name):
            raise UserError(f"Set FIELDREL_{name.upper()} to send mail.")
    for name in lists:
        if name not in settings.mail_lists:
            raise UserError(f"There is no mail list '{name}'. FIELDREL_MAIL_LISTS has {listed(settings.mail_lists)}.")
    _sender(settings)
    entries = (entry for name in lists or settings.mail_lists for entry in settings.mail_lists[name])
    addresses = {address.addr_spec: address for entry in entries for address in read_addresses(entry)}
    if not addresses:
        raise UserError(f"FIELDREL_MAIL_LISTS has no address in {listed(lists or settings.mail_lists)}.")
    return list(addresses.values())


def _sender(settings: Settings) -> Address:
    """Return the one address that mail is sent from."""
    first, *others = read_addresses(settings.mail_from or "")
    if others:
        raise UserError("FIELDREL_MAIL_FROM must be one address.")
    return first


def report_text(summary: ReportSummary) -> str:
    """Write the report's mail: its subject on the first line, and then its paragraphs."""
    verdict, company = summary.verdict, summary.overview.company
    changed = [
        "\n- ".join(
            [
                f"{heading} since {summary.changes.period.start}:",
                *(f"{line.label.capitalize()}: {line.text} {address}".strip() for line, address in own[:MOST_LISTED]),
                *(left_out(own, "change") if own else ["Nothing."]),
            ]
        )
        for heading, own in summary.changed.items()
    ]
    problems = [
        f"{each.heading} ({each.trend})\n{each.problem.summary} {each.state}."
        for each in summary.problems[:MOST_LISTED]
    ]
    paragraphs = [
        *summary.warnings,
        verdict,
        *changed,
        " ".join([company.verdict, *company.notes]),
        *problems,
        *left_out(summary.problems, "problem"),
        *(f"{part}: {text}" for part, text in summary.unanswered[:MOST_LISTED]),
        *left_out(summary.unanswered, "part"),
        *summary.basis[:1],
    ]
    return " ".join(f"{summary.title}. {verdict}".split()) + "\n" + "\n\n".join(paragraphs)


def send(settings: Settings, to: Sequence[Address], text: str, attachments: Mapping[str, bytes]) -> None:
    """Mail a report's text, whose first line is the subject, with its files attached."""
    subject, _, body = text.partition("\n")
    _send(settings, to, _message(_sender(settings), subject, [body], attachments), "The report was written")


def send_problems(
    settings: Settings, to: Sequence[Address], new: Sequence[TrackedProblem], overdue: list[str], warnings: list[str]
) -> None:
    """Mail a description of each new problem, followed by the overdue actions and any warnings about the data."""
    parts = listed(dict.fromkeys(each.problem.part for each in new), most=3)
    paragraphs = [*(f"{each.heading}\n{each.account}" for each in new), *_overdue(overdue), *warnings]
    message = _message(_sender(settings), f"{counted(len(new), 'new problem')} in {parts}", paragraphs, {})
    _send(settings, to, message, "The sync is stored")


def _overdue(actions: list[str]) -> list[str]:
    """Return a paragraph that lists the overdue actions, in a list that is empty if there are none."""
    return ["\n- ".join([f"{counted(len(actions), 'overdue action')}:", *actions])] if actions else []


def _send(settings: Settings, to: Sequence[Address], message: EmailMessage, done: str) -> None:
    """Send a message through the configured server, and raise an error that names any refused address.

    `done` says what has succeeded already, and opens the error if the server takes no mail.
    """
    host, port = settings.smtp_host or "", settings.smtp_port or _PORTS[settings.smtp_security]
    try:
        with _session(settings, host, port) as server:
            refused = _deliver(server, message, to)
    except (OSError, UnicodeError) as error:
        raise UserError(f"{done}, but {host} port {port} did not take the mail: {error}") from None
    if refused:
        reached = listed(each.addr_spec for each in to if each.addr_spec not in refused)
        causes = listed(f"{address} ({cause})" for address, cause in refused.items())
        raise UserError(f"The mail was sent to {reached or 'nobody'}. The server refused {causes}.")


def _message(
    sender: Address, subject: str, paragraphs: Sequence[str], attachments: Mapping[str, bytes]
) -> EmailMessage:
    """Compose a plain-text mail from paragraphs and named attachments."""
    message = EmailMessage()
    # One line, and no "=?", which a mail program would take for the start of an encoded word.
    message["Subject"] = " ".join(subject.split()).replace("=?", "= ?")
    message["From"], message["Date"], message["Message-ID"] = sender, formatdate(), make_msgid(domain=sender.domain)
    message.set_content("\n\n".join(paragraphs))
    for name, content in attachments.items():
        main, _, sub = (mimetypes.guess_type(name)[0] or "application/octet-stream").partition("/")
        message.add_attachment(content, maintype=main, subtype=sub, filename=name)
    return message


@contextlib.contextmanager
def _session(settings: Settings, host: str, port: int) -> Iterator[smtplib.SMTP]:
    """Open a connection to the mail server, with the configured encryption and login."""
    context = ssl.create_default_context()
    is_tls = settings.smtp_security == "tls"
    server = (
        smtplib.SMTP_SSL(host, port, timeout=60, context=context) if is_tls else smtplib.SMTP(host, port, timeout=60)
    )
    with contextlib.closing(server):
        if settings.smtp_security == "starttls":
            server.starttls(context=context)
        server.ehlo_or_helo_if_needed()
        if settings.smtp_user:
            _log_in(server, settings.smtp_user, settings.smtp_password.get_secret_value())
        yield server
        with contextlib.suppress(OSError):  # the mail has been taken, however the server says goodbye
            server.quit()


def _log_in(server: smtplib.SMTP, user: str, password: str) -> None:
    """Log in to the mail server, also with a name or password beyond ASCII."""
    if (user + password).isascii():
        server.login(user, password)
        return

    # smtplib sends only ASCII, where RFC 4616 asks for UTF-8.
    def encoded(text: str) -> str:
        return base64.b64encode(text.encode(errors="surrogateescape")).decode()

    offered = server.esmtp_features.get("auth", "").upper().split()
    if "PLAIN" in offered:
        method, answers = "PLAIN", [f"\0{user}\0{password}"]
    elif "LOGIN" in offered:
        method, answers = "LOGIN", [user, password]
    else:
        raise smtplib.SMTPNotSupportedError("a name or password beyond ASCII needs AUTH PLAIN or LOGIN.")
    code, reply = server.docmd("AUTH", method)
    for answer in answers:
        if code == _GO_ON:
            code, reply = server.docmd(encoded(answer))
    if code != _AUTHENTICATED:
        raise smtplib.SMTPAuthenticationError(code, reply)


def _deliver(server: smtplib.SMTP, message: EmailMessage, to: Sequence[Address]) -> dict[str, str]:
    """Hand a message to the server, and return the addresses that were refused, each with its cause."""
    possible = [each for each in to if each.addr_spec.isascii() or server.has_extn("smtputf8")]
    refused = {each.addr_spec: "it takes only ASCII before the @" for each in to if each not in possible}
    if not possible:
        return refused
    message["To"] = possible
    try:
        replies = server.send_message(message, to_addrs=[each.addr_spec for each in possible])
    except smtplib.SMTPRecipientsRefused as error:
        # The server may also have hung up part of the way through the list.
        replies = {each.addr_spec: error.recipients.get(each.addr_spec, (421, b"closed")) for each in possible}
    return refused | {address: f"{code} {text.decode(errors='replace')}" for address, (code, text) in replies.items()}
