"""The interface that every codec offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from grencoder.errors import GovemError
from grencoder.frame import Frame
from grencoder.settings import EncoderSettings


@dataclass(frozen=True, kw_only=True)
class CodedPicture:
    """One picture of the bitstream: for H.264, an access unit in Annex B form. Start codes are byte-aligned."""

    data: bytes
    index: int
    """The place of its frame in the input, from 0. Pictures come in decoding order, which B-frames change."""
    keyframe: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class Analysis:
    """An encoder's decisions for the latest picture that it coded. The arrays have an entry for each macroblock."""

    qp_offsets: NDArray[np.float32]
    """The weights, in H.264 quantiser steps: below zero is more important."""
    modes: NDArray[np.uint8] | None = None
    """Indices into `mode_names`. x264 tells neither its modes nor its reconstruction."""
    mode_names: tuple[str, ...] = ()
    reconstruction: Frame | None = None
    index: int = -1
    """The place of the picture's frame in the input. -1 stands for the latest frame."""


class Encoder(ABC):
    """A video encoder: frames in, pictures of a standard bitstream out. One thread at a time may use it."""

    def __init__(self, settings: EncoderSettings) -> None:
        self.settings = settings

    def encode(self, frame: Frame, *, keyframe: bool = False) -> list[CodedPicture]:
        """Take the next frame and return the pictures that are ready. `keyframe` forces one."""
        if (frame.width, frame.height) != (self.settings.width, self.settings.height):
            raise GovemError(
                f"the frame is {frame.width}x{frame.height} and the encoder takes "
                f"{self.settings.width}x{self.settings.height}: scale it with fit_frame"
            )
        return self._encode(frame, bool(keyframe))

    def flush(self) -> list[CodedPicture]:
        """End the stream and return the pictures that lookahead held back."""
        return []

    def set_bitrate(self, bitrate: int) -> None:
        """Aim at another rate from the next picture on."""
        if self.settings.qp is not None:
            raise GovemError("this encoder runs at a fixed quantiser: create it with a bitrate to change the rate")
        self._change(replace(self.settings, bitrate=bitrate))

    def set_qp(self, qp: int) -> None:
        """Use another fixed quantiser from the next frame on."""
        if self.settings.qp is None:
            raise GovemError("this encoder keeps to a bitrate: create it with a qp to change the quantiser")
        self._change(replace(self.settings, qp=qp))

    def set_roi_strength(self, strength: float) -> None:
        """Favour what is near more, or less, from the next frame on."""
        self._change(replace(self.settings, roi_strength=strength))

    def _change(self, settings: EncoderSettings) -> None:
        """Adopt settings that differ only in what the setters above can change."""
        self.settings = settings

    @abstractmethod
    def analysis(self) -> Analysis:
        """Describe the latest picture that `encode` or `flush` returned."""

    @abstractmethod
    def _encode(self, frame: Frame, keyframe: bool) -> list[CodedPicture]: ...
