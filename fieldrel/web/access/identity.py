"""Identifies who sent a request, and from which address."""

import ipaddress
from dataclasses import dataclass
from urllib.parse import urlsplit

import flask
import flask_login

from fieldrel.settings import Settings
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.workspace import accounts

_FORWARDING = ("forwarded", "x-forwarded-", "x-real-ip", "via", "x-original-", "cf-connecting-ip", "true-client-ip")


@dataclass(frozen=True)
class Visitor:
    """The person or program that sent the current request, and whether they may edit."""

    name: str | None  # None where there are no accounts
    can_edit: bool
    has_session: bool = False


@dataclass(frozen=True, eq=False)
class SignedIn(flask_login.UserMixin):
    """An account as Flask-Login keeps it in a session."""

    account: accounts.Account

    def get_id(self) -> str:
        """Return the account's session key, which the session cookie holds."""
        return self.account.session_key


def visitor() -> Visitor:
    """Return who sent the current request, or a nameless viewer if nobody was identified."""
    return flask.g.get("visitor") or Visitor(None, can_edit=False)


def current_name() -> str | None:
    """Return the user name of whoever sent the current request, or None if there is none."""
    return visitor().name


def identify(snapshot: Snapshot, settings: Settings) -> Visitor | None:
    """Return who sent the request, by API token, single sign-on header or session cookie, or else None."""
    request = flask.request
    if (credentials := request.authorization) and request.path.startswith("/api/"):
        # BI tools often offer only a name and password, and then the token is the password.
        owner = accounts.account_of_token(snapshot, credentials.token or credentials.password or "")
        if owner:
            return Visitor(owner.name, can_edit=False)
    if (
        settings.sso_header
        and _is_proxy(request.remote_addr, settings)
        and (name := request.headers.get(settings.sso_header, "").strip())
    ):
        if account := accounts.account_named(snapshot, name):
            return Visitor(account.name, account.role == "editor")
        return Visitor(name, can_edit=False) if settings.sso_viewers else None
    if flask_login.current_user.is_authenticated:
        account = flask_login.current_user.account
        return Visitor(account.name, account.role == "editor", has_session=True)
    return None


def is_direct_loopback() -> bool:
    """Tell whether the request comes straight from this machine, and not through a proxy.

    The Host header matters, since another site's name can be pointed at 127.0.0.1, and a proxy's peer is loopback too.
    """
    request = flask.request
    if any(name.lower().startswith(_FORWARDING) for name in request.headers.keys()):  # noqa: SIM118
        return False
    try:
        host = urlsplit(f"//{request.headers.get('Host', '')}").hostname
    except ValueError:
        return False
    peer, named = _address(request.remote_addr), _address(host)
    return bool(peer and peer.is_loopback and (host == "localhost" or (named and named.is_loopback)))


def client_address(settings: Settings) -> str:
    """Return the client's IP address: the nearest one in the chain that is not a trusted proxy."""
    chain = [*flask.request.headers.get("X-Forwarded-For", "").split(","), flask.request.remote_addr or ""]
    return next((each.strip() for each in reversed(chain) if not _is_proxy(each.strip(), settings)), "")[:64]


def _is_proxy(text: str | None, settings: Settings) -> bool:
    """Tell whether an IP address belongs to one of the trusted proxies."""
    address = _address(text)
    return address is not None and any(address in network for network in settings.trusted_proxies)


def _address(text: str | None) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    """Parse an IP address, or return None. An IPv4 address that is mapped into IPv6 comes back as IPv4."""
    try:
        address = ipaddress.ip_address(text or "")
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address
