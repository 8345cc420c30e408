"""The first admin, signing in and out, and choosing a password."""

import hmac
import time

from pydantic import BaseModel, Field
from werkzeug.exceptions import Forbidden, TooManyRequests, Unauthorized

from portal.server.api.channels import DAY
from portal.server.api.operation import Body, Call, operation
from portal.server.api.users import Name, Password
from portal.server.control.passwords import RATE_LIMIT_SECONDS, hash_password, is_password
from portal.server.store import Actor, Role
from portal.server.store.secrets import hash_of

SESSION_SECONDS = 14 * DAY


class Login(Body):
    """A request to sign in."""

    name: str = Field(max_length=64)
    password: str = Field(max_length=1000)


class Invitation(Body):
    """A request to choose a password, with the token of an invitation."""

    token: str = Field(max_length=100)
    password: Password


class Setup(Invitation):
    """A request to make the first admin."""

    name: Name


class PasswordChange(Body):
    """A request to change one's own password."""

    old_password: str = Field(max_length=1000)
    password: Password


class Session(BaseModel):
    """The caller's identity."""

    name: str
    role: Role
    csrf: str | None = Field(description="A browser sends it as X-CSRF-Token with each change.")


def csrf_token(session: str) -> str:
    return hash_of(f"csrf {session}")


def check_setup_token(call: Call, token: str) -> None:
    expected = call.portal.setup_token
    if not expected or not hmac.compare_digest(ascii(expected), ascii(token)) or call.portal.accounts.admins():
        raise Forbidden("this set-up link is used up, or from an earlier start: see what the server printed last")


def invited(call: Call, token: str) -> Actor:
    if actor := call.portal.accounts.holder("invitation", token, call.actor.address):
        return actor
    raise Forbidden("this link is used up or has expired: ask an admin for another")


@operation("POST", "/setup", "nobody", creates=True)
async def set_up(call: Call, body: Setup) -> Session:
    """Make the first admin, with the token of the link that the server printed."""
    check_setup_token(call, body.token)
    password_hash = await hash_password(body.password)
    check_setup_token(call, body.token)  # Another request may have used it meanwhile.
    actor = Actor(body.name, "admin", call.actor.address)
    call.portal.accounts.create(actor, body.name, "admin", password_hash)
    call.portal.setup_token = None
    return _begin(call, actor)


@operation("POST", "/welcome", "nobody", creates=True)
async def accept_invitation(call: Call, body: Invitation) -> Session:
    """Choose a password, with the token of an admin's link."""
    invited(call, body.token)
    password_hash = await hash_password(body.password)
    actor = invited(call, body.token)
    call.portal.accounts.set_password(actor, actor.name, password_hash)
    return _begin(call, actor)


@operation("POST", "/session", "nobody", creates=True)
async def sign_in(call: Call, body: Login) -> Session:
    """Sign in. The session's cookie lasts two weeks."""
    if call.portal.folder is None:
        raise Forbidden("this server has no accounts: `govem serve` has")
    await _check_password(call, name := body.name.strip(), body.password)
    return _begin(call, Actor(name, call.portal.accounts[name].role, call.actor.address))


@operation("GET", "/session", "host")
def get_session(call: Call) -> Session:
    """Say who the caller is."""
    return Session(name=call.actor.name, role=call.actor.role, csrf=call.session and csrf_token(call.session))


@operation("DELETE", "/session", "host")
def sign_out(call: Call) -> None:
    """Sign out."""
    if call.session:
        call.portal.accounts.end_session(call.actor, call.session)
        call.session = None


@operation("PUT", "/session/password", "host")
async def change_password(call: Call, body: PasswordChange) -> Session:
    """Change one's own password, which ends one's other sessions."""
    await _check_password(call, call.actor.name, body.old_password)
    call.portal.accounts.set_password(call.actor, call.actor.name, await hash_password(body.password))
    return _begin(call, call.actor)


async def _check_password(call: Call, name: str, password: str) -> None:
    portal = call.portal
    address = call.actor.address
    if not portal.login_limiter.attempt(address, name, time.monotonic()):
        raise TooManyRequests("too many wrong passwords: wait five minutes", retry_after=RATE_LIMIT_SECONDS)
    password_hash = portal.accounts.password_hash(name)
    if not await is_password(password, password_hash) or password_hash != portal.accounts.password_hash(name):
        # What is no account's name may be a password, typed into the wrong field.
        portal.database.note(call.actor, "session.refuse", name if password_hash else "(no such user)")
        raise Unauthorized("the name or the password is wrong: try again, or ask an admin for a new link")
    portal.login_limiter.note_success(address, name)


def _begin(call: Call, actor: Actor) -> Session:
    call.actor = actor
    call.session = call.portal.accounts.issue(actor, "session", actor.name, SESSION_SECONDS)
    return get_session(call)
