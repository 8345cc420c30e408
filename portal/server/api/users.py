"""Accounts and their API tokens."""

import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, Field
from pydantic_core import PydanticCustomError
from werkzeug.exceptions import Forbidden

from portal.server.api.channels import DAY
from portal.server.api.operation import Body, Call, operation
from portal.server.control.passwords import hash_password
from portal.server.store import Credential, User
from portal.server.store.accounts import UserRole

MIN_PASSWORD_CHARACTERS = 10

_INVITATION_SECONDS = 7 * DAY


def _check_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.@-]*", name):
        raise PydanticCustomError("name", "give letters, digits and . @ - _ with a letter or digit first")
    return name


Name = Annotated[str, Field(min_length=1, max_length=64, examples=["host1"]), AfterValidator(_check_name)]
Password = Annotated[str, Field(min_length=MIN_PASSWORD_CHARACTERS, max_length=1000)]


class NewUser(Body):
    """A request to create an account."""

    name: Name
    role: UserRole = "host"
    password: Password | None = Field(
        default=None, description="With none, the user gets a link at which to choose one."
    )


class UserChange(Body):
    """A request to change an account's role or password."""

    role: UserRole | None = None
    password: Password | None = None


class InvitedUser(BaseModel):
    """An account, with any link at which its user chooses a password."""

    user: User
    link: str | None = Field(description="Where the user chooses a password: once, within a week.")


class NewApiToken(Body):
    """A request for an API token."""

    label: str = Field(default="", max_length=100)
    days: int = Field(default=365, ge=1, le=3650)


class ApiToken(BaseModel):
    """A new API token."""

    token: str = Field(description="It is shown this once.")


@operation("GET", "/users", "admin")
def list_users(call: Call) -> list[User]:
    """List the accounts."""
    return call.portal.accounts.all()


@operation("POST", "/users", "admin", creates=True)
async def create_user(call: Call, body: NewUser) -> InvitedUser:
    """Create an account."""
    password_hash = await hash_password(body.password) if body.password else None
    call.portal.accounts.create(call.actor, body.name, body.role, password_hash)
    if password_hash:
        return InvitedUser(user=call.portal.accounts[body.name], link=None)
    return invite_user(call, body.name)


@operation("PATCH", "/users/{user}", "admin")
async def edit_user(call: Call, user: str, body: UserChange) -> User:
    """Change a role or a password.

    A new password ends the user's sessions.
    """
    password_hash = await hash_password(body.password) if body.password else None
    if body.role:
        call.portal.accounts.set_role(call.actor, user, body.role)
        call.portal.disconnect_unauthorized()
    if password_hash:
        call.portal.accounts.set_password(call.actor, user, password_hash)
    return call.portal.accounts[user]


@operation("DELETE", "/users/{user}", "admin")
def delete_user(call: Call, user: str) -> None:
    """Delete an account, with its games, keys and tokens."""
    call.portal.accounts.delete(call.actor, user)
    call.portal.disconnect_unauthorized()


@operation("POST", "/users/{user}/invitation", "admin", creates=True)
def invite_user(call: Call, user: str) -> InvitedUser:
    """Make a link at which the user chooses a new password."""
    secret = call.portal.accounts.issue(call.actor, "invitation", user, _INVITATION_SECONDS)
    return InvitedUser(user=call.portal.accounts[user], link=f"{call.public_urls.url}/welcome?token={secret}")


@operation("GET", "/users/{user}/tokens", "host")
def list_api_tokens(call: Call, user: str) -> list[Credential]:
    """List a user's API tokens."""
    return call.portal.accounts.api_tokens(_own(call, user))


@operation("POST", "/users/{user}/tokens", "host", creates=True)
def create_api_token(call: Call, user: str, body: NewApiToken) -> ApiToken:
    """Make an API token, which can do all that its user can."""
    return ApiToken(token=call.portal.accounts.issue(call.actor, "api", _own(call, user), body.days * DAY, body.label))


@operation("DELETE", "/users/{user}/tokens/{token}", "host")
def revoke_api_token(call: Call, user: str, token: str) -> None:
    """Revoke an API token, by its id."""
    call.portal.accounts.revoke_api_token(call.actor, _own(call, user), token)


def _own(call: Call, user: str) -> str:
    if call.actor.role != "admin" and call.actor.name != user:
        raise Forbidden("this is another user's: ask an admin")
    return user
