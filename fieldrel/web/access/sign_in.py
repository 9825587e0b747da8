"""Signing in and out, and the session cookie."""

import contextlib
import datetime as dt
import functools
import secrets
from typing import Any

import flask
import flask_login
from flask.sessions import SecureCookieSessionInterface
from werkzeug.security import check_password_hash, generate_password_hash

from fieldrel.errors import UserError
from fieldrel.settings import Settings
from fieldrel.warehouse.workspace import accounts
from fieldrel.web.access.guards import SIGN_IN, SIGN_OUT
from fieldrel.web.access.identity import SignedIn, client_address, visitor
from fieldrel.web.links import link
from fieldrel.web.state import app_state

routes = flask.Blueprint("sign_in", __name__)


class _Sessions(SecureCookieSessionInterface):
    """Flask's cookie sessions, signed with the key that the warehouse keeps."""

    def get_signing_serializer(self, app: flask.Flask) -> Any:
        """Return the signer of session cookies, reading the secret key from the warehouse if need be."""
        # Read on first use, since the app has to start, and say so, while its database is away.
        if not app.secret_key:
            with contextlib.suppress(UserError):
                app.secret_key = accounts.kept_secret_key(app_state().warehouse)
        return super().get_signing_serializer(app)

    def get_cookie_secure(self, app: flask.Flask) -> bool:
        """Tell whether the cookie is to be sent only over HTTPS, which it is if the request came that way."""
        return flask.request.is_secure or "https" in flask.request.headers.get("X-Forwarded-Proto", "")


def install(server: flask.Flask, settings: Settings) -> None:
    """Set up session cookies and the routes for signing in and out."""
    server.session_interface = _Sessions()
    server.config.update(
        SESSION_COOKIE_NAME="fieldrel",
        SESSION_COOKIE_SAMESITE="Lax",
        SESSION_COOKIE_PATH=settings.path_prefix or "/",
        SESSION_REFRESH_EACH_REQUEST=False,
        PERMANENT_SESSION_LIFETIME=dt.timedelta(hours=settings.session_hours),
    )
    manager = flask_login.LoginManager(server)
    manager.session_protection = None
    manager.user_loader(_load_user)
    server.register_blueprint(routes)


def _load_user(session_key: str) -> SignedIn | None:
    """Return the signed-in user whose session key this is, or None."""
    account = accounts.account_of_session(app_state().warehouse, session_key)
    return SignedIn(account) if account else None


@functools.cache
def _decoy_hash() -> str:
    """Return a random password hash to check for an unknown user name.

    The time taken then does not tell which names exist.
    """
    return generate_password_hash(secrets.token_hex())


def _form(error: str | None = None, status: int = 200) -> tuple[str, int]:
    """Render the sign-in form with any error, and return it with the HTTP status."""
    app_state()  # raises while the database is away
    token = flask.session.setdefault("form_token", secrets.token_hex(16))
    return flask.render_template(
        "sign_in.html", error=error, token=token, name=flask.request.form.get("name", "")
    ), status


@routes.route(SIGN_IN, methods=["GET", "POST"])
def sign_in() -> Any:
    """Show the sign-in form or, when it is sent, check the password and start a session."""
    if flask.request.method != "POST":
        return _form()
    form, own = flask.request.form, app_state()
    if not secrets.compare_digest(
        form.get("token", "").encode(), flask.session.get("form_token", secrets.token_hex()).encode()
    ):
        return _form("This form had expired. Try again.", 400)
    name, address = form.get("name", ""), client_address(own.settings)
    if not accounts.may_attempt(own.warehouse, name, address):
        return _form("Too many attempts. Try again in 15 minutes.", 429)
    account = accounts.current_account(own.warehouse, name)
    stored = (account and account.password_hash) or _decoy_hash()
    if not check_password_hash(stored, form.get("password", "")) or account is None:
        return _form("The name or the password is wrong.", 401)
    accounts.note_sign_in(own.warehouse, account.name, address)
    flask.session.clear()
    flask.session.permanent = True
    flask_login.login_user(SignedIn(account))
    target = flask.request.args.get("next", "/")
    is_ours = target.startswith("/") and not target.startswith("//") and target.isprintable() and "\\" not in target
    return flask.redirect(own.settings.path_prefix + (target if is_ours else "/"), 303)


@routes.post(SIGN_OUT)
def sign_out() -> flask.Response:
    """End the user's sessions on every device, since a copy of the cookie would otherwise go on working."""
    if visitor().has_session:
        accounts.end_sessions(app_state().warehouse, visitor().name or "")
    flask.session.clear()
    return flask.jsonify(go=link(SIGN_IN), reload=True)
