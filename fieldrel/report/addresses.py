"""Mail addresses as people write them in the settings."""

import re
from email import errors, policy
from email.headerregistry import Address

import idna

from fieldrel.errors import UserError

_QUOTED_OR_SEMICOLON = re.compile(r'"(?:[^"\\]|\\.)*"|\([^)]*\)|;')
_HARMLESS = (errors.ObsoleteHeaderDefect, errors.NonASCIILocalPartDefect)


def read_addresses(text: str) -> list[Address]:
    """Parse one or more mail addresses, with commas or semicolons between them.

    Text that is only partly understood is refused.
    """
    with_commas = _QUOTED_OR_SEMICOLON.sub(lambda found: "," if found[0] == ";" else found[0], text)
    if text.isprintable() and (addresses := _parsed(with_commas.strip(", ")) or _parsed(text)):
        return addresses
    raise UserError(f"{text!r} is not a mail address, or a list of them with commas between.")


def _parsed(text: str) -> list[Address]:
    """Parse text as a To header, and return its addresses, or none if any part of it is faulty."""
    try:
        header = policy.default.header_factory("To", text)
        if not all(isinstance(defect, _HARMLESS) for defect in header.defects):
            return []
        found = [Address(each.display_name, each.username, _in_ascii(each.domain)) for each in header.addresses]
    except Exception:  # on bad text, the parser raises errors of many kinds
        return []
    return found if all(each.username and each.domain for each in found) else []


def _in_ascii(domain: str) -> str:
    """Encode an international domain name in ASCII."""
    # Python's own codec follows an older standard, which turns straße.de into another domain, strasse.de.
    return domain if domain.isascii() else idna.encode(domain, uts46=True).decode()
