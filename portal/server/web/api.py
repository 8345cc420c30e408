"""The operations, over HTTP."""

import re

from klein import Klein
from werkzeug.exceptions import UnsupportedMediaType

from portal.server.api import OPERATIONS, PREFIX, Operation, openapi
from portal.server.control import Portal
from portal.server.web.callers import call_of, set_session_cookie
from portal.server.web.requests import Request, answer, argument, header

JSON = "application/json"


def add_routes(app: Klein, portal: Portal) -> None:
    @app.route(f"{PREFIX}/openapi.json", methods=["GET"])
    def description(request: Request) -> bytes:
        return answer(request, JSON, openapi.document())

    for name, operation in OPERATIONS.items():
        _add_route(app, portal, name, operation)


def _add_route(app: Klein, portal: Portal, endpoint: str, operation: Operation) -> None:
    @app.route(PREFIX + re.sub(r"{(\w+)}", r"<\1>", operation.path), methods=[operation.method], endpoint=endpoint)
    async def route(request: Request, **fields: str) -> bytes:
        call = call_of(request, portal)
        call.require(operation.role)
        # No form can send this type, so no other site can sign a browser in.
        if operation.body and header(request, "content-type").partition(";")[0].strip().lower() != JSON:
            raise UnsupportedMediaType(f"send the body as JSON, with `Content-Type: {JSON}`")
        names = operation.query.model_fields if operation.query else ()
        session = call.session
        query = {name: value for name in names if (value := argument(request, name)) is not None}
        request.content.seek(0)
        result = await operation.perform(call, fields, query, request.content.read())
        if call.session != session:
            set_session_cookie(request, call)
        request.setResponseCode(operation.status)
        if not result:
            return b""
        is_shared = operation.method == "GET" and call.actor.role == "nobody" and "token" not in query
        request.setHeader("Vary", "Accept-Encoding, Authorization, Cookie")
        return answer(request, JSON, result, "public, max-age=2" if is_shared else "no-store")
