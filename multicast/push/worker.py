"""The process that pushes. Its parent writes the URL and the session, and then samples.

It answers the first keyframe with an empty line. If it fails, it says why in one line and ends.
"""

import pickle
import signal
import sys
from contextlib import suppress
from urllib.parse import urlsplit

import av

from grencoder.media.containers import Muxer
from multicast.push.pusher import MUXERS

_TIMEOUT = 10
_OPTIONS = {
    "flv": {"flvflags": "no_duration_filesize", "flush_packets": "1"},
    "rtsp": {"rtsp_transport": "tcp"},
}
_MAX_INTERLEAVING = {"max_interleave_delta": "500000"}


def push() -> None:
    url, session = pickle.load(sys.stdin.buffer)
    container, track = MUXERS[urlsplit(url).scheme], session.best_h264
    muxer = Muxer(
        lambda: av.open(url, "w", container, container_options=_OPTIONS[container] | _MAX_INTERLEAVING),
        "h264",
        session.media[track].fps or 30,
        session.audio and session.audio.aac,
    )
    is_connected = False
    with suppress(EOFError):
        while True:
            sample = pickle.load(sys.stdin.buffer)
            signal.alarm(_TIMEOUT)  # It ends the process, even inside a call that never returns.
            if sample.track != track:
                muxer.write_audio(sample.data, sample.time)
            elif muxer.write(sample.data, sample.keyframe, sample.time) and not is_connected:
                is_connected = True
                print(flush=True)
            elif sample.keyframe and not is_connected:
                raise OSError(0, "the keyframe does not decode")
            signal.alarm(0)
    signal.alarm(_TIMEOUT)
    muxer.close()


if __name__ == "__main__":
    try:
        push()
    except (OSError, av.FFmpegError) as error:
        print(error.strerror, flush=True)
