"""Session descriptions as files."""

import json
import os
import tempfile
from pathlib import Path

from grencoder import GovemError
from grencoder.media.outputs import writing
from multicast.sdp.description import SdpError, SessionDescription
from multicast.sdp.parser import parse_sdp

MAX_SDP_BYTES = 65_536
_FIX = "give an rtsp:// URL, or the file that `govem run --sdp` wrote"


def read_sdp(path: str | os.PathLike[str]) -> SessionDescription:
    """It may be in UTF-8, UTF-16 or UTF-32, with any line ends."""
    try:
        return decode_sdp(_read(Path(path)))
    except OSError as error:
        raise SdpError(f"cannot read {path}: {error.strerror}; {_FIX}") from None
    except SdpError as error:
        raise SdpError(f"cannot play {path}: {error}; {_FIX}") from None


def decode_sdp(data: bytes) -> SessionDescription:
    return parse_sdp(_text(data))


def write_sdp(path: str | os.PathLike[str], session: SessionDescription) -> None:
    """A player that opens the file at any moment finds the whole of the old one, or of the new."""
    check_sdp_target(Path(path))
    target = Path(os.path.realpath(path))
    with writing(Path(path)), tempfile.TemporaryDirectory(dir=target.parent, prefix=".govem-") as folder:
        draft = Path(folder, target.name)
        draft.write_bytes(session.serialize().encode())
        draft.replace(target)


def check_sdp_target(path: Path) -> None:
    """Refuse a place that cannot be written to, or that holds anything but an older description."""
    with writing(path):
        if path.exists() and not (path.is_file() and _is_replaceable(path)):
            raise GovemError(f"{path} exists and is no SDP file: give another name, or remove it")
        tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent).close()


def _is_replaceable(path: Path) -> bool:
    if path.stat().st_size > MAX_SDP_BYTES:
        return False
    words = _text(_read(path)).split()
    return not words or "v=0" in words[:2]


def _read(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(MAX_SDP_BYTES + 1)


def _text(data: bytes) -> str:
    if len(data) > MAX_SDP_BYTES:
        raise SdpError(f"it is over {MAX_SDP_BYTES // 1024} KiB, too long for a session description")
    # SDP opens in ASCII, as JSON does, so JSON's rule finds its encoding. Only the name could be in a code page.
    return data.decode(json.detect_encoding(data), errors="replace")
