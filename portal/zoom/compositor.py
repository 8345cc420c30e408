"""Decodes tiles, and lays them over the upsampled overview, which shows wherever one is missing."""

from collections.abc import Iterable

import av

from grencoder import Frame
from grencoder.common.planes import Samples, samples_of
from grencoder.media.scaling import planes_of
from grencoder.zoom import CodedTile, Layout, Viewport
from grencoder.zoom.codec import reference_picture
from grencoder.zoom.pictures import paste, upsample
from portal.player.decoder import Decoder

_IDLE_FRAMES = 30


def frame_of(video: av.VideoFrame) -> Frame:
    return Frame(*planes_of(video))


class Compositor:
    """The decoder and compositor of tiles.

    Each tile's pictures must come in order, and after a gap go on with a keyframe.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._overview: Samples | None = None
        self._tiles: dict[int, Frame] = {}
        self._decoders: dict[object, tuple[Decoder, int]] = {}
        """Each with the frame at which it was last used."""
        self._frames = 0

    def show(self, overview: Frame, tiles: Iterable[CodedTile], late: Iterable[CodedTile] = ()) -> None:
        """Go on to the next moment. `late` tiles are of earlier ones, and are decoded only for what refers to them."""
        self._overview = samples = samples_of(overview)
        self._frames += 1
        if self.layout.mode == "efficient":
            for tile in late:
                self._decode(tile, samples)
        self._tiles = {tile.number: picture for tile in tiles if (picture := self._decode(tile, samples))}
        self._decoders = {key: used for key, used in self._decoders.items() if self._frames - used[1] < _IDLE_FRAMES}

    def missing(self, viewport: Viewport) -> set[int]:
        return viewport.tiles(self.layout) - self._tiles.keys()

    def view(self, viewport: Viewport) -> Frame:
        """What a clamped viewport sees, in the pixels of its zoom level."""
        assert self._overview is not None
        area = viewport.area(self.layout)
        canvas = upsample(self._overview, viewport.zoom_level(self.layout), area)
        for number in viewport.tiles(self.layout) & self._tiles.keys():
            paste(canvas, area, self._tiles[number], self.layout.tiles[number].area)
        return canvas

    def _decode(self, tile: CodedTile, overview: Samples) -> Frame | None:
        zoom_level, area = self.layout.tiles[tile.number]
        is_instant = self.layout.mode == "instant"
        key = area.size if is_instant else tile.number
        decoder = self._decoders[key][0] if key in self._decoders else Decoder("h264")
        self._decoders[key] = decoder, self._frames
        if is_instant:
            decoder.decode(reference_picture(upsample(overview, zoom_level, area)))
        fitting = (video for video in decoder.decode(tile.data) if (video.width, video.height) == area.size)
        return next((frame_of(video) for video in fitting if video.format.name == "yuv420p"), None)
