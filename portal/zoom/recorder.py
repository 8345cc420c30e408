"""Writes the zoomed view to a file."""

import av

from grencoder import EncoderSettings, StreamWriter, create_encoder, fit_frame
from multicast import Receiver
from portal.player import Viewer
from portal.zoom.compositor import frame_of
from portal.zoom.observer import ZoomObserver

_FILE_QP = 16


def record_view(receiver: Receiver, observer: ZoomObserver, writer: StreamWriter) -> Viewer:
    """No stream holds the view, so it is encoded anew, at the overview's size and with little further loss."""
    media = receiver.media
    width, height = size = media.size or (352, 288)
    encoder = create_encoder(EncoderSettings(width=width, height=height, fps=media.fps or 30, qp=_FILE_QP, roi="off"))

    def take_frame(video: av.VideoFrame) -> None:
        observer.take_frame(video)
        for picture in encoder.encode(fit_frame(observer.view() or frame_of(video), size)):
            writer.write(picture, observer.picture.time if observer.picture else 0.0)

    return Viewer(receiver, on_picture=observer.take_picture, on_frame=take_frame, on_audio=writer.write_audio)
