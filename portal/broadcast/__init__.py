"""A live broadcast: a source of frames, encoders and a publisher, wired together."""

from portal.broadcast.audio_track import AudioTrack
from portal.broadcast.clip_player import ClipPlayer
from portal.broadcast.frame_queue import FrameSource
from portal.broadcast.pipeline import Broadcast, BroadcastStats

__all__ = ["AudioTrack", "Broadcast", "BroadcastStats", "ClipPlayer", "FrameSource"]
