"""Who is asking."""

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
    name: str | None  # None where there are no accounts
    can_edit: bool
    has_session: bool = False


@dataclass(frozen=True, eq=False)
class SignedIn(flask_login.UserMixin):
    account: accounts.Account

    def get_id(self) -> str:
        return self.account.session_key


def visitor() -> Visitor:
    return flask.g.get("visitor") or Visitor(None, can_edit=False)


def current_name() -> str | None:
    return visitor().name


def identify(snapshot: Snapshot, settings: Settings) -> Visitor | None:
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
    """The Host matters since another site's name can be pointed at 127.0.0.1, and a proxy's peer is loopback too."""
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
    """The nearest address that is not one of our own proxies."""
    chain = [*flask.request.headers.get("X-Forwarded-For", "").split(","), flask.request.remote_addr or ""]
    return next((each.strip() for each in reversed(chain) if not _is_proxy(each.strip(), settings)), "")[:64]


def _is_proxy(text: str | None, settings: Settings) -> bool:
    address = _address(text)
    return address is not None and any(address in network for network in settings.trusted_proxies)


def _address(text: str | None) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        address = ipaddress.ip_address(text or "")
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address
