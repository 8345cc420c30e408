import av
import pytest

from grencoder import EncoderSettings, create_encoder
from multicast import ReceivedPicture, ReceiverStats
from portal import Viewer
from portal.player.decoder import Decoder
from tests.footage import encode, scene


class CatchingUpReceiver:
    """A receiver that hands over its pictures all at once, as to a newcomer who catches up."""

    bitstream, audio, delay, has_ended, stats = "h264", None, 0, False, ReceiverStats()

    def __init__(self, pictures):
        self._pictures = iter(pictures)

    def poll(self, timeout):
        if (picture := next(self._pictures, None)) is None:
            self.has_ended = True
            return None
        return ReceivedPicture(
            data=picture.data, time=picture.index / 10, keyframe=picture.keyframe, intact=True, captured_at=None
        )


def test_catching_up_does_not_count_as_a_higher_frame_rate():
    encoder = create_encoder(EncoderSettings(width=176, height=144, codec="x264"))
    pictures = [picture for frame in scene(3) for picture in encoder.encode(frame)]
    stats = Viewer(CatchingUpReceiver(pictures)).run()
    assert (stats.frames, stats.fps) == (3, pytest.approx(10))


def test_reordered_pictures_are_shown_in_order_each_with_its_own_time():
    pictures, shown = encode(scene(12), codec="x264", bframes=3), []
    assert [picture.index for picture in pictures] != list(range(12))
    Viewer(CatchingUpReceiver(pictures), on_frame=lambda frame: shown.append(frame.time)).run()
    assert shown == pytest.approx([index / 10 for index in range(12)])


@pytest.mark.parametrize(("height", "frames"), [(2304, 1), (2560, 0)])
def test_no_picture_is_decoded_that_is_larger_than_we_carry(height, frames):
    encoder = av.CodecContext.create("libx264", "w")
    encoder.width, encoder.height, encoder.pix_fmt, encoder.options = 4096, height, "gray", {"preset": "ultrafast"}
    blank = av.VideoFrame(4096, height, "gray")
    blank.planes[0].update(bytes(blank.planes[0].buffer_size))
    (packet,) = encoder.encode(blank) + encoder.encode(None)
    decoder = Decoder("h264")
    assert len(decoder.decode(bytes(packet)) + decoder.flush()) == frames
