"""Makes the encoder that the settings name."""

from grencoder.encoder import Encoder
from grencoder.settings import EncoderSettings


def create_encoder(settings: EncoderSettings) -> Encoder:
    """Return an encoder whose kernels are compiled, so that its first frame is as quick as the rest."""
    # Imported on demand: a game that only hands over frames should not pay for loading Numba.
    if settings.codec == "x264":
        from grencoder.x264 import X264Encoder

        return X264Encoder(settings)
    from grencoder.common.encoder import TrellisEncoder

    if settings.bitstream == "h263":
        from grencoder.h263.coder import H263Coder

        return TrellisEncoder.warmed_up(settings, H263Coder)
    from grencoder.h264.coder import H264Coder

    return TrellisEncoder.warmed_up(settings, H264Coder)
