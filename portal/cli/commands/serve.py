"""`govem serve`: the portal, which carries the channels of other machines."""

import gc
import threading
from contextlib import suppress
from dataclasses import fields
from ipaddress import ip_address
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import click
from click.core import ParameterSource

from grencoder import GovemError
from multicast.push import check_push_url
from portal.cli.help import Command
from portal.cli.options.admin import data_option
from portal.cli.options.serving import ServingOptions, serving_options
from portal.cli.options.types import FILE, PORT
from portal.server.config import Config
from portal.server.control import Portal
from portal.server.logs import log_as_server
from portal.server.service import RTSPS_PORT, ProxySettings
from portal.server.store.folder import DataFolder, default_folder
from portal.server.tls import Certificate
from portal.terminal.signals import stopping_on_signals

_MIN_KEY_CHARACTERS = 8


@click.command("serve", cls=Command)
@data_option
@click.option("--config", "file", type=FILE, metavar="FILE.toml", help="Settings, which the options here override.")
@serving_options
@click.option("--public-url", metavar="URL", help="What links begin with.  [default: as each visitor came]")
@click.option("--tls-cert", type=FILE, help="A PEM chain. HTTP becomes HTTPS, and publishers get RTSPS.")
@click.option("--tls-key", type=FILE, help="Its private key.  [default: in the same file]")
@click.option("--rtsps-port", type=PORT, default=RTSPS_PORT, show_default=True, metavar="N", help="For RTSP in TLS.")
@click.option("--push", metavar="URL", help="Relay each public channel there; {channel} stands for its name.")
@click.option(
    "--key", metavar="KEY", envvar="GOVEM_KEY", help="One key for all public channels, beside the hosts' own."
)
@click.option("--log-format", type=click.Choice(["text", "json"]), default="text", show_default=True, help="Of stderr.")
def command(file: Path | None, serving: ServingOptions, **options: Any) -> None:
    """Run a portal for many hosts and channels.

    It takes channels from publishers, and serves them by WebRTC, HLS, RTSP and multicast, until Ctrl-C.
    The first start prints a link at which to make the first admin.
    """
    source = click.get_current_context().get_parameter_source
    given = {
        name: value for name, value in (options | vars(serving)).items() if source(name) != ParameterSource.DEFAULT
    }
    _serve((Config.read(file) if file else Config()).model_copy(update=given))


def _serve(config: Config) -> None:
    if config.key is not None and len(config.key) < _MIN_KEY_CHARACTERS:
        raise GovemError(f"the key is too short: give it at least {_MIN_KEY_CHARACTERS} characters")
    if config.push is not None:
        check_push_url(config.push)
    serving = ServingOptions(**{field.name: getattr(config, field.name) for field in fields(ServingOptions)})
    proxy_settings = _proxy_settings(config)
    folder = DataFolder(config.data or default_folder())
    stopped = threading.Event()
    log_as_server(config.log_format)
    with (
        stopping_on_signals(stopped.set),
        Portal(folder, shared_key=config.key, push=config.push) as portal,
        serving.start(portal.authorizer, portal=portal, proxy_settings=proxy_settings) as service,
    ):
        gc.freeze()  # Searching all that was imported for cycles would pause the media, again and again.
        public_urls = portal.public_urls
        token = portal.setup_token
        setup = f"Make the first admin at this link, which works once:\n  {public_urls.url}/setup?token={token}"
        click.echo(f"Serving {service.page_url()} and {service.rtsp_url()}.")
        click.echo(setup if token else f"Manage it at {public_urls.url}/admin.")
        if ip_address(service.host).is_loopback and not proxy_settings.public_url:
            click.echo("Only this machine can reach it. For others add --bind 0.0.0.0.")
        while not stopped.wait(0.2):
            pass


def _proxy_settings(config: Config) -> ProxySettings:
    if config.tls_key and not config.tls_cert:
        raise GovemError("--tls-key is the key of a certificate: give --tls-cert too")
    return ProxySettings(
        public_url=_origin(config.public_url) if config.public_url else None,
        proxies=config.proxies,
        certificate=Certificate(config.tls_cert, config.tls_key or config.tls_cert) if config.tls_cert else None,
        rtsps_port=config.rtsps_port,
    )


def _origin(url: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(url.strip())
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not any(parts[2:]):
            return parts.geturl()
        if parts.path == "/":
            return _origin(parts._replace(path="").geturl())
    raise GovemError(f"--public-url {url}: give one with no path, such as https://tv.example.org")
