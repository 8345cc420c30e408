"""A keyframe as a small picture, for thumbnails and for the importance map to lie on."""

import io

from twisted.internet.defer import Deferred, DeferredLock
from twisted.internet.threads import deferToThread

from portal.broadcast.importance import ImportanceMap
from portal.player.decoder import Decoder

_THUMBNAIL = (320, 320), 5500
"""Its greatest size, and bytes. A page of them stays small on a slow link."""
_LARGE = (704, 576), 60_000
_QUALITIES = (80, 55, 35, 20, 8, 0)


class KeyframeSnapshot:
    """A coded keyframe that can be had as a WebP image.

    Each picture is made once, when it is first asked for, off the reactor's thread.
    """

    def __init__(self, bitstream: str, keyframe: bytes, importance: ImportanceMap | None) -> None:
        self.importance = importance
        self._bitstream = bitstream
        self._keyframe = keyframe
        self._made: dict[bool, bytes | None] = {}
        self._lock = DeferredLock()

    def webp(self, *, large: bool = False) -> Deferred[bytes | None]:
        """None if it does not decode."""
        return self._lock.run(self._get, large)

    async def _get(self, large: bool) -> bytes | None:
        if large not in self._made:
            self._made[large] = await deferToThread(self._make, *(_LARGE if large else _THUMBNAIL))
        return self._made[large]

    def _make(self, size: tuple[int, int], max_bytes: int) -> bytes | None:
        decoder = Decoder(self._bitstream)
        if not (frames := decoder.decode(self._keyframe) + decoder.flush()):
            return None
        image = frames[0].to_image()
        image.thumbnail(size)
        for quality in _QUALITIES:
            image.save(file := io.BytesIO(), "webp", quality=quality, method=2)
            if file.tell() <= max_bytes:
                break
        return file.getvalue()
