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
    error: str


@functools.cache
def document() -> bytes:
    wanted: list[tuple[Any, Any, TypeAdapter[Any]]] = [("error", "serialization", TypeAdapter(Error))]
    for name, one in OPERATIONS.items():
        wanted += [(name, "validation", TypeAdapter(one.body))] if one.body else []
        wanted += [(name, "serialization", one.result)] if one.result else []
    schemas, shared = TypeAdapter.json_schemas(wanted, ref_template="#/components/schemas/{model}")
    paths: dict[str, dict[str, object]] = {}
    for name, one in OPERATIONS.items():
        paths.setdefault(PREFIX + one.path, {})[one.method.lower()] = _describe(name, one, schemas)
    whole = {
        "openapi": "3.1.0",
        "info": {"title": "govem", "version": version("govem")},
        "paths": paths,
        "components": {"schemas": shared["$defs"], "securitySchemes": _SCHEMES},
    }
    return json.dumps(whole, indent=1).encode()


def _describe(name: str, one: Operation, schemas: dict[Any, Any]) -> dict[str, object]:
    def content(key: str, mode: str) -> dict[str, object]:
        return {"content": {"application/json": {"schema": schemas[key, mode]}}} if (key, mode) in schemas else {}

    summary, _, more = (inspect.getdoc(one.function) or "").partition("\n\n")
    query = one.query.model_json_schema()["properties"] if one.query else {}
    return {
        "operationId": name,
        "tags": [one.function.__module__.rpartition(".")[2]],
        "summary": summary,
        "description": f"For {_CALLERS[one.role]}. {more}".strip(),
        "security": [{scheme: []} for scheme in _SCHEMES] + ([{}] if one.role == "nobody" else []),
        "parameters": [
            *(
                {"name": field, "in": "path", "required": True, "schema": {"type": "string", "minLength": 1}}
                for field in re.findall(r"{(\w+)}", one.path)
            ),
            *({"name": field, "in": "query", "schema": schema} for field, schema in query.items()),
        ],
        **({"requestBody": {"required": True, **content(name, "validation")}} if one.body else {}),
        "responses": {
            str(one.status): {"description": "Done.", **content(name, "serialization")},
            "default": {"description": "The cause and the fix, in one line.", **content("error", "serialization")},
        },
    }
