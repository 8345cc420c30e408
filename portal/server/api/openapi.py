"""The API's description in OpenAPI 3.1, made from the operations' signatures."""

import functools
import inspect
import json
import re
from importlib.metadata import version
from typing import Any

from pydantic import BaseModel, TypeAdapter

from portal.server.api.operation import OPERATIONS, PREFIX, Operation

_CALLERS = {"nobody": "anyone", "host": "hosts and admins", "admin": "admins"}
_SCHEMES = {
    "token": {"type": "http", "scheme": "bearer", "description": "An API token."},
    "session": {
        "type": "apiKey",
        "in": "cookie",
        "name": "govem_session",
        "description": "A change also needs the session's `csrf`, as the header X-CSRF-Token.",
    },
}


class Error(BaseModel):
    """The body of a refusal."""

    error: str


@functools.cache
def document() -> bytes:
    wanted: list[tuple[Any, Any, TypeAdapter[Any]]] = [("error", "serialization", TypeAdapter(Error))]
    for name, operation in OPERATIONS.items():
        wanted += [(name, "validation", TypeAdapter(operation.body))] if operation.body else []
        wanted += [(name, "serialization", operation.result)] if operation.result else []
    schemas, shared = TypeAdapter.json_schemas(wanted, ref_template="#/components/schemas/{model}")
    paths: dict[str, dict[str, object]] = {}
    for name, operation in OPERATIONS.items():
        paths.setdefault(PREFIX + operation.path, {})[operation.method.lower()] = _describe(name, operation, schemas)
    whole = {
        "openapi": "3.1.0",
        "info": {"title": "govem", "version": version("govem")},
        "paths": paths,
        "components": {"schemas": shared["$defs"], "securitySchemes": _SCHEMES},
    }
    return json.dumps(whole, indent=1).encode()


def _describe(name: str, operation: Operation, schemas: dict[Any, Any]) -> dict[str, object]:
    def content(key: str, mode: str) -> dict[str, object]:
        return {"content": {"application/json": {"schema": schemas[key, mode]}}} if (key, mode) in schemas else {}

    summary, _, more = (inspect.getdoc(operation.function) or "").partition("\n\n")
    query = operation.query.model_json_schema()["properties"] if operation.query else {}
    return {
        "operationId": name,
        "tags": [operation.function.__module__.rpartition(".")[2]],
        "summary": summary,
        "description": f"For {_CALLERS[operation.role]}. {more}".strip(),
        "security": [{scheme: []} for scheme in _SCHEMES] + ([{}] if operation.role == "nobody" else []),
        "parameters": [
            *(
                {"name": field, "in": "path", "required": True, "schema": {"type": "string", "minLength": 1}}
                for field in re.findall(r"{(\w+)}", operation.path)
            ),
            *({"name": field, "in": "query", "schema": schema} for field, schema in query.items()),
        ],
        **({"requestBody": {"required": True, **content(name, "validation")}} if operation.body else {}),
        "responses": {
            str(operation.status): {"description": "Done.", **content(name, "serialization")},
            "default": {"description": "The cause and the fix, in one line.", **content("error", "serialization")},
        },
    }
