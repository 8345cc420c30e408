"""One module for each kind of input that we parse. Each offers:

- `seeds()`, valid inputs from our own writers;
- `check(data)`, which raises if the parser does anything with `data` but refuse it as documented or read it rightly;
- `BUDGET`, what an input may cost.
"""

from importlib import import_module

NAMES = ("rtsp", "ingest", "sdp", "rtp", "rtcp", "fec", "whep", "webrtc", "ring", "cameras", "zoom", "free_camera")


def load(name):
    return import_module(f"{__name__}.{name}")
