"""A refusal, as JSON for the API, as a page for browsers, and as a line for players."""

import json

from klein import Klein
from twisted.python.failure import Failure
from werkzeug.exceptions import HTTPException, NotFound

from grencoder import GovemError
from portal.server.api import PREFIX
from portal.server.api.operation import as_http_error
from portal.server.web.api import JSON
from portal.server.web.rendering import page
from portal.server.web.requests import Request, answer, header

_NO_ROUTE = "there is nothing at this address: check it"


def add_handlers(app: Klein) -> None:
    @app.handle_errors(HTTPException, GovemError)
    def refuse(request: Request, failure: Failure) -> bytes:
        error = as_http_error(failure.value) if isinstance(failure.value, GovemError) else failure.value
        assert isinstance(error, HTTPException)
        request.setResponseCode(error.code)
        for name, value in error.get_response({}).headers:
            request.setHeader(name, value)
        message = _NO_ROUTE if error.description == NotFound.description else error.description or error.name
        if request.path.startswith(PREFIX.encode()):
            if error.code == 401:
                request.setHeader("WWW-Authenticate", 'Bearer realm="govem"')
            return answer(request, JSON, json.dumps({"error": message}).encode(), "no-store")
        if "text/html" in header(request, "accept"):
            return page(request, "error.html", name=error.name, message=message)
        cache = "max-age=1" if error.code == 404 else "no-store"  # A crowd may be waiting for a channel to start.
        return answer(request, "text/plain; charset=utf-8", f"{message}\n".encode(), cache)
