"""The configuration file of `govem serve`. deploy/govem.toml explains each setting."""

import json
import tomllib
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, IPvAnyNetwork, ValidationError

from grencoder import GovemError
from multicast import ServerSettings
from multicast.fec.encoder import MAX_REDUNDANCY
from portal.server.api.operation import describe_validation_error
from portal.server.control.public_urls import HTTP_PORT
from portal.server.service import RTSPS_PORT

_MAX_BYTES = 65_536

Port = Annotated[int, Field(ge=0, le=65_535)]


class Config(BaseModel):
    """The settings of `govem serve`, from its file and its options."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    data: Path | None = None
    bind: str = ServerSettings.bind
    http_port: Port = HTTP_PORT
    rtsp_port: Port = ServerSettings.rtsp_port
    public_url: str | None = None
    proxies: tuple[IPvAnyNetwork, ...] = ()
    tls_cert: Path | None = None
    tls_key: Path | None = None
    rtsps_port: Port = RTSPS_PORT
    webrtc_port: Port | None = None
    webrtc_addresses: tuple[str, ...] = ()
    ice_servers: tuple[str, ...] = ()
    interface: str | None = None
    group: str | None = None
    port: Port | None = None
    ttl: int = ServerSettings.ttl
    fec: int | None = Field(default=None, ge=0, le=round(100 * MAX_REDUNDANCY))
    push: str | None = None
    key: str | None = None
    log_format: Literal["text", "json"] = "text"

    @classmethod
    def read(cls, path: Path) -> Self:
        """It may be in UTF-8, UTF-16 or UTF-32. Paths in it are relative to its folder."""
        try:
            with path.open("rb") as file:
                data = file.read(_MAX_BYTES + 1)
            if len(data) > _MAX_BYTES:
                raise ValueError(f"it is over {_MAX_BYTES // 1024} KiB")
            text = data.decode(json.detect_encoding(data))
            config = cls.model_validate(tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n")))
        except OSError as error:
            raise GovemError(f"cannot read {path}: {error.strerror}; check --config") from None
        except UnicodeError:
            raise GovemError(f"{path} is not in Unicode: save it as UTF-8") from None
        except (ValueError, RecursionError) as error:
            cause = describe_validation_error(error) if isinstance(error, ValidationError) else error
            raise GovemError(f"{path}: {cause}; compare it with deploy/govem.toml in govem's source") from None
        paths = {name: path.parent / value.expanduser() for name, value in config if isinstance(value, Path)}
        return config.model_copy(update=paths)
