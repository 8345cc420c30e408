"""What a server asks of a publisher. It travels as the JSON body of a SET_PARAMETER request."""

import json
from dataclasses import asdict, dataclass, fields
from typing import Self

_MAX_LADDER_LENGTH = 300


@dataclass(frozen=True, kw_only=True)
class Control:
    """A server's request to a publisher. None leaves a setting as it is."""

    keyframe: bool = False
    """On all renditions at once, so that they stay in step for observers who switch."""
    roi_strength: float | None = None
    """Of all renditions."""
    importance: bool | None = None
    """Send the importance map of each keyframe, as side data."""
    ladder: str | None = None
    """The channel's choice: a ladder's name, renditions with spaces between, or "" for the publisher's own.

    A publisher that follows it announces its session again.
    """
    rendition: int = 0
    """The one that the settings below are for."""
    bitrate: int | None = None
    qp: int | None = None
    levels: int | None = None

    def serialize(self) -> bytes:
        return json.dumps({name: value for name, value in asdict(self).items() if value is not None}).encode()

    @classmethod
    def parse(cls, body: bytes) -> Self:
        """Settings that a later version may add are passed over. Raises ValueError."""
        try:
            values = json.loads(body)
        except RecursionError:
            values = None
        if not isinstance(values, dict):
            raise ValueError("a control is a JSON object")
        known = {field.name: values[field.name] for field in fields(cls) if field.name in values}
        for name, value in known.items():
            if not _is_valid(name, value):
                raise ValueError(f"the control's {name} is out of range")
        return cls(**known)


def _is_valid(name: str, value: object) -> bool:
    if name == "ladder":
        return isinstance(value, str) and len(value) <= _MAX_LADDER_LENGTH
    if name == "roi_strength":
        return isinstance(value, int | float) and 0 <= value < 2**31
    return isinstance(value, int) and 0 <= value < 2**31
