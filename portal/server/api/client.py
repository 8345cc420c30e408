"""Calls operations for a command: on a server elsewhere, on the one that runs here, or on a data folder at rest."""

import json
import logging
import os
import socket
import time
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPSConnection
from http.client import HTTPException as ProtocolError
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

from werkzeug.exceptions import HTTPException

from grencoder import GovemError
from multicast.net.reactor import call_in_reactor
from portal.server.api import OPERATIONS, PREFIX, Call, Operation
from portal.server.control import Portal
from portal.server.store.audit import console_actor
from portal.server.store.folder import DataFolder, FolderInUseError

log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 20


class Client:
    """The commands' API client. Give a `folder`, or a `server`'s URL and an API `token`."""

    def __init__(self, folder: DataFolder, server: str | None = None, token: str | None = None) -> None:
        self._folder = folder
        self._server = server
        self._token = token

    def call(self, name: str, /, body: object = None, query: dict[str, Any] | None = None, **fields: str) -> Any:
        """`name` is the operation's, and `fields` are those of its path. Raises GovemError."""
        operation = OPERATIONS[name]
        data = b"" if body is None else json.dumps(body).encode()
        if not all(field and "/" not in field and field.isprintable() for field in fields.values()):
            raise GovemError("a name or an id is empty, or has a slash or a control character: check it")
        query = {key: str(value) for key, value in (query or {}).items() if value is not None}
        path = operation.path.format_map({key: quote(value) for key, value in fields.items()})
        target = f"{PREFIX}{path}?{urlencode(query, errors='replace')}"
        if self._server:
            return self._exchange(self._connection_to(self._server), operation, target, data)
        deadline = time.monotonic() + _TIMEOUT_SECONDS
        while (connection := self._console()) is None:
            try:
                return self._call_offline(operation, fields, query, data)
            except FolderInUseError:  # A server is starting or stopping, or another command is at work.
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.1)
        return self._exchange(connection, operation, target, data)

    def _connection_to(self, server: str) -> HTTPConnection:
        with suppress(ValueError, ProtocolError):
            parts = urlsplit(server)
            if parts.hostname and parts.scheme in ("http", "https"):
                kind = HTTPSConnection if parts.scheme == "https" else HTTPConnection
                return kind(parts.netloc, timeout=_TIMEOUT_SECONDS)
        raise GovemError(f"--server {server}: give the address of its pages, such as https://example.org:8080")

    def _console(self) -> HTTPConnection | None:
        connection = HTTPConnection("localhost")
        with self._folder.socket() as path:
            connection.sock = socket.socket(socket.AF_UNIX)
            connection.sock.settimeout(_TIMEOUT_SECONDS)
            if connection.sock.connect_ex(path) == 0:
                return connection
        connection.close()
        return None

    def _exchange(self, connection: HTTPConnection, operation: Operation, target: str, data: bytes) -> Any:
        headers = {"Content-Type": "application/json"}
        headers |= {"Authorization": f"Bearer {self._token.strip()}"} if self._server and self._token else {}
        try:
            with closing(connection):
                connection.request(operation.method, target, data, headers)
                response = connection.getresponse()
                answer = json.loads(response.read() or "null")
            if response.status >= 300:
                raise GovemError(answer["error"])
        except (OSError, ProtocolError, ValueError, KeyError, TypeError) as error:
            cause = error.strerror if isinstance(error, OSError) and error.strerror else "it does not answer as govem"
            raise GovemError(f"cannot use {self._server or 'the server'} ({cause}): check that it runs there") from None
        return answer

    def _call_offline(self, operation: Operation, fields: dict[str, str], query: dict[str, str], data: bytes) -> Any:
        if not self._folder.database.exists():
            log.info("no server has used %s, so it starts empty; --data names another folder", self._folder.path)
        with Portal(self._folder) as portal:
            call = Call(portal, console_actor(os.getuid()), portal.public_urls)
            try:
                return json.loads(call_in_reactor(operation.perform, call, fields, query, data) or "null")
            except HTTPException as error:
                raise GovemError(error.description) from None
