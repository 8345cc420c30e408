"""What a server asks of a publisher. It travels as the JSON body of a SET_PARAMETER request."""

import json
from dataclasses import asdict, dataclass, fields
from typing import Self


@dataclass(frozen=True, kw_only=True)
class Control:
    """A server's request to a publisher. None leaves a setting as it is."""

    keyframe: bool = False
    """On all renditions at once, so that they stay in step for observers who switch."""
    roi_strength: float | None = None
    """Of all renditions."""
    importance: bool | None = None
    """Send the importance map of each keyframe, as side data."""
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
            if not isinstance(value, int | float if name == "roi_strength" else int) or not 0 <= value < 2**31:
                raise ValueError(f"the control's {name} is out of range")
        return cls(**known)
