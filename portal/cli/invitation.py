"""What a broadcast prints once it is live: how to watch it."""

import io
import shlex
import sys
from collections.abc import Sequence
from ipaddress import ip_address
from pathlib import Path

import click
import segno

from grencoder import EncoderSettings
from portal.server.service import Service


def headline(channel: str, renditions: Sequence[EncoderSettings], audio_bitrate: int | None) -> str:
    def describe(settings: EncoderSettings) -> str:
        rate = f"{settings.target_bitrate / 1000:g} kbit/s" if settings.target_bitrate else f"QP {settings.qp}"
        return f"{settings.width}x{settings.height}, {float(settings.fps):.4g} fps, {settings.codec}, {rate}"

    audio = [f"AAC, {audio_bitrate / 1000:g} kbit/s"] if audio_bitrate else []
    return f'Channel "{channel}" is live: ' + "; ".join([*map(describe, renditions), *audio]) + "."


def ways_to_watch(channel: str, service: Service, has_h264: bool, sdp: Path | None) -> str:
    page = service.page_url(channel)
    rtsp = shlex.quote(service.rtsp_url(channel))
    interface = service.server.interface
    no_browser = "none, for they need H.264: add it as in --rendition 384k --rendition 192k:h264"
    rows = {
        "Browser": page if has_h264 else no_browser,
        "Player": f"{own_command()} watch {rtsp}",
        "": f"ffplay {rtsp}",
    }
    if sdp is not None:
        is_ambiguous = str(sdp).startswith("-") or ":" in sdp.parts[0]  # It would read as an option or a URL.
        path = shlex.quote(click.format_filename(f"./{sdp}" if is_ambiguous else sdp))
        # FFmpeg joins on the default route unless told, and a machine may have none.
        join = f"-localaddr {interface.addresses[0]} " if interface.is_loopback else ""
        rows |= {
            "Multicast": f"{own_command()} watch {path}",
            " ": f"ffplay -protocol_whitelist file,udp,rtp {join}{path}",
        }
    lines = [f"  {label:<10} {text}" for label, text in rows.items()]
    if has_h264:
        lines.append(_qr_code(page))
    if ip_address(service.host).is_loopback:
        lines.append("Only this machine can watch. For phones add --bind 0.0.0.0, and for multicast --interface NAME.")
    return "\n".join(lines)


def own_command() -> str:
    """Another terminal finds `govem` in a virtual environment only by its path."""
    program = Path(sys.argv[0])
    in_virtual_environment = program.name == "govem" and sys.prefix != sys.base_prefix
    return shlex.quote(str(program.absolute())) if in_virtual_environment else "govem"


def _qr_code(url: str) -> str:
    """In half blocks, light on dark whatever the terminal's colours; or nothing, where it cannot show them."""
    drawing = io.StringIO()
    segno.make_qr(url, error="l").terminal(drawing, compact=True, border=2)
    lines = (click.style(line, fg="bright_white", bg="black") for line in drawing.getvalue().splitlines())
    return "\n".join(f"  {line}" for line in lines) if (sys.stdout.encoding or "").lower() == "utf-8" else ""
