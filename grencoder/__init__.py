"""Frames in, standard bitstreams out. docs/api.md describes these names; the modules below are internal."""

from grencoder.encoder import Analysis, CodedPicture, Encoder
from grencoder.errors import GovemError
from grencoder.factory import create_encoder
from grencoder.frame import Camera, Frame
from grencoder.media.clips import Clip, ClipWriter, open_clip
from grencoder.media.containers import StreamWriter
from grencoder.media.scaling import fit_frame, frame_from_rgb
from grencoder.settings import EncoderSettings

__all__ = [
    "Analysis",
    "Camera",
    "Clip",
    "ClipWriter",
    "CodedPicture",
    "Encoder",
    "EncoderSettings",
    "Frame",
    "GovemError",
    "StreamWriter",
    "create_encoder",
    "fit_frame",
    "frame_from_rgb",
    "open_clip",
]
