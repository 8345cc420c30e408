"""`govem doctor`: what works on this machine, and how to mend the rest."""

from functools import partial

import click

from grencoder import GovemError
from grencoder.settings import CODECS
from portal.cli.help import Command
from portal.tools.doctor import Check, codecs, graphics, network, run_checks, webrtc

_COLORS = {"ok": "green", "FAILED": "red", "not tried": "yellow"}


@click.command("doctor", cls=Command)
@click.option("--codec", "chosen", type=click.Choice(CODECS), multiple=True, help="Check this one.  [default: all]")
@click.option("--interface", metavar="NAME", help="The network interface to check.  [default: loopback]")
@click.option("--group", metavar="ADDRESS", help="The multicast group to check.  [default: a free one]")
@click.option("--port", type=int, metavar="N", help="The RTP port to check.  [default: a free one]")
@click.option(
    "--webrtc-port", type=click.IntRange(1, 65_535), metavar="N", help="The UDP port for browsers.  [default: 8080]"
)
def command(
    chosen: tuple[str, ...], interface: str | None, group: str | None, port: int | None, webrtc_port: int | None
) -> None:
    """Check this machine, and name the fix for each fault.

    It tries GL, capture, multicast, ports, the firewall and codecs. The test packets stay on this machine.
    The first run also compiles the encoders.
    """
    checks = [
        Check("GL", graphics.check_gl),
        Check("PyOpenGL", graphics.check_acceleration),
        Check("capture", graphics.check_shim, needs="GL"),
        Check("interface", partial(network.check_interface, interface)),
        Check("ports", partial(network.check_ports, interface, group, port), needs="interface"),
        Check("multicast", partial(network.check_multicast, interface, group, port), needs="ports"),
        Check("WebRTC", partial(webrtc.check_port, webrtc_port)),
        *(Check(codec, partial(codecs.check_codec, codec)) for codec in chosen or CODECS),
    ]
    failed = []
    for name, verdict, detail in run_checks(checks):
        click.echo(f"{name:<10} {click.style(f'{verdict:<9}', fg=_COLORS[verdict])} {detail}")
        if verdict == "FAILED":
            failed.append(name)
    if failed:
        raise GovemError(f"failed: {', '.join(failed)}; each line above names its fix")
