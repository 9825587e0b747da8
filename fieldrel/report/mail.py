"""Sends the report over SMTP."""

import mimetypes
import smtplib
import ssl
from collections.abc import Mapping, Sequence
from email.message import EmailMessage
from email.utils import formatdate, make_msgid, parseaddr

from fieldrel.errors import UserError
from fieldrel.report.summary import Summary
from fieldrel.settings import Settings
from fieldrel.wording import listed

_PORTS = {"starttls": 587, "tls": 465, "none": 25}


def recipients(settings: Settings, lists: Sequence[str]) -> list[str]:
    """Also checks the settings, so that a mistake shows before the report is made."""
    for name in (name for name in ("smtp_host", "mail_from", "mail_lists") if not getattr(settings, name)):
        raise UserError(f"Set FIELDREL_{name.upper()} to send mail.")
    for name in (name for name in lists if name not in settings.mail_lists):
        raise UserError(f"There is no mail list '{name}'. FIELDREL_MAIL_LISTS has {listed(settings.mail_lists)}.")
    addresses = list(
        dict.fromkeys(address for name in lists or settings.mail_lists for address in settings.mail_lists[name])
    )
    for address in (
        each
        for each in (*addresses, settings.mail_from or "")
        if not each.isprintable() or "@" not in parseaddr(each)[1]
    ):
        raise UserError(f"{address!r} is not a mail address.")
    return addresses


def send(settings: Settings, to: Sequence[str], summary: Summary, attachments: Mapping[str, bytes]) -> None:
    message = EmailMessage()
    # One line, and no "=?", which a mail program would take for the start of an encoded word.
    message["Subject"] = " ".join(f"{summary.title}. {summary.overview.verdict}".split()).replace("=?", "= ?")
    message["From"], message["To"], message["Date"] = settings.mail_from, ", ".join(to), formatdate()
    message["Message-ID"] = make_msgid(domain=parseaddr(settings.mail_from or "")[1].rpartition("@")[2])
    actions = [f"{part}: {action}" for part, action in summary.actions]
    message.set_content(
        "\n\n".join([*summary.warnings, summary.overview.verdict, summary.overview.news, *actions, *summary.basis[:1]])
    )
    for name, content in attachments.items():
        main, _, sub = (mimetypes.guess_type(name)[0] or "application/octet-stream").partition("/")
        message.add_attachment(content, maintype=main, subtype=sub, filename=name)

    host, port, context = (
        settings.smtp_host or "",
        settings.smtp_port or _PORTS[settings.smtp_security],
        ssl.create_default_context(),
    )
    try:
        with (
            smtplib.SMTP_SSL(host, port, timeout=60, context=context)
            if settings.smtp_security == "tls"
            else smtplib.SMTP(host, port, timeout=60) as server
        ):
            if settings.smtp_security == "starttls":
                server.starttls(context=context)
            if settings.smtp_user:
                server.login(settings.smtp_user, settings.smtp_password.get_secret_value())
            refused = server.send_message(message)
    except (OSError, UnicodeError) as error:
        raise UserError(f"The report was written, but {host} port {port} did not take the mail: {error}") from None
    if refused:
        raise UserError(f"The mail was sent, but the server refused {listed(refused)}.")
