"""The static files, and the compact forms of them that a page holds inline or loads in one request."""

import re
from base64 import b64encode
from functools import cache
from hashlib import sha256
from importlib.resources import files

STATIC = {file.name: file.read_bytes() for file in files("portal.server.web").joinpath("static").iterdir()}

_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w.-]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)
_COMMENT_LINE = re.compile(r"//.*|/\*.*\*/")


@cache
def compact(*names: str) -> str:
    """These scripts or style sheets, without indentation, empty lines and lines of comment."""
    lines = (line.strip() for name in names for line in STATIC[name].decode().splitlines())
    return "\n".join(line for line in lines if line and not _COMMENT_LINE.fullmatch(line))


@cache
def bundle(entry: str) -> bytes:
    """A module after all that it imports, as one module. Their top-level names must differ."""
    return _EXPORT.sub("", _IMPORT.sub("", compact(*_import_order(entry)))).encode()


@cache
def bundle_url(entry: str) -> str:
    """It changes with the content, so that a browser may keep it for ever."""
    return f"/static/{sha256(bundle(entry)).hexdigest()[:8]}/{entry}"


def hash_source(inline: str) -> str:
    """What allows an inline script or style sheet in a Content-Security-Policy."""
    return f"'sha256-{b64encode(sha256(inline.encode()).digest()).decode()}'"


def _import_order(name: str) -> list[str]:
    imported = _IMPORT.findall(STATIC[name].decode())
    return list(dict.fromkeys([*(module for other in imported for module in _import_order(other)), name]))
