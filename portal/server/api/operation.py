"""An operation's signature is its whole contract: who may call it, what it takes, and what it returns."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError
from werkzeug.exceptions import Conflict, Forbidden, HTTPException, NotFound, Unauthorized, UnprocessableEntity

from grencoder import GovemError
from portal.server.control import Portal, PublicUrls
from portal.server.store import Actor, ConflictError, MissingError, Role, StorageError

PREFIX = "/api/v1"

F = TypeVar("F", bound=Callable[..., Any])


class Body(BaseModel):
    """The base of request bodies, which refuse unknown fields."""

    model_config = ConfigDict(extra="forbid")


class InsufficientStorage(HTTPException):
    """HTTP status 507, which Werkzeug lacks."""

    code = 507


@dataclass
class Call:
    """The context of one API call: the portal, the caller, and the URLs by which the caller knows it."""

    portal: Portal
    actor: Actor
    public_urls: PublicUrls
    session: str | None = None
    """The browser's. An operation that changes it signs the browser in or out."""

    def require(self, role: Role) -> None:
        ranks = get_args(Role)
        if ranks.index(self.actor.role) >= ranks.index(role):
            return
        if self.actor.role == "nobody":
            raise Unauthorized("this needs an account: sign in, or send an API token as `Authorization: Bearer`")
        raise Forbidden("this is for admins: ask one")


@dataclass(frozen=True)
class Operation:
    """One endpoint of the API.

    `function` takes a `Call`, the path's fields, and perhaps a `query` and a `body`, which are models.
    """

    method: str
    path: str
    role: Role
    status: int
    function: Callable[..., Any]

    @cached_property
    def query(self) -> type[BaseModel] | None:
        return self.function.__annotations__.get("query")

    @cached_property
    def body(self) -> type[BaseModel] | None:
        return self.function.__annotations__.get("body")

    @cached_property
    def result(self) -> TypeAdapter[Any] | None:
        kind = self.function.__annotations__["return"]
        return None if kind is None else TypeAdapter(kind)

    async def perform(self, call: Call, fields: Mapping[str, str], query: Mapping[str, str], body: bytes) -> bytes:
        """Return the result as JSON, or nothing. Raises HTTPException or GovemError."""
        call.require(self.role)
        arguments: dict[str, object] = dict(fields)
        try:
            if self.query:
                arguments["query"] = self.query.model_validate(query)
            if self.body:
                arguments["body"] = self.body.model_validate_json(body or b"{}", strict=True)
        except ValidationError as error:
            raise GovemError(describe_validation_error(error)) from None
        result = self.function(call, **arguments)
        result = await result if inspect.isawaitable(result) else result
        return self.result.dump_json(result) if self.result else b""


OPERATIONS: dict[str, Operation] = {}
"""By the function's name."""


def operation(method: str, path: str, role: Role, *, creates: bool = False) -> Callable[[F], F]:
    def register(function: F) -> F:
        status = 201 if creates else 200
        if function.__annotations__["return"] is None:
            status = 204
        OPERATIONS[function.__name__] = Operation(method, path, role, status, function)
        return function

    return register


def as_http_error(error: GovemError) -> HTTPException:
    statuses = {MissingError: NotFound, ConflictError: Conflict, StorageError: InsufficientStorage}
    return statuses.get(type(error), UnprocessableEntity)(str(error))


def describe_validation_error(error: ValidationError) -> str:
    """The first fault, without the value, which may be a password."""
    fault = error.errors()[0]
    message = "there is no such setting" if fault["type"] == "extra_forbidden" else fault["msg"]
    return f"{'.'.join(map(str, fault['loc'])) or 'the body'}: {message[0].lower()}{message[1:]}"
