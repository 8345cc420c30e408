"""The mask of the head-up display (HUD): where the frame changed after the world was drawn."""

import numpy as np
from numpy.typing import NDArray

_THRESHOLDS = (4, 64)
"""In 8-bit values. The second leaves out a flash, a fade or a glow over the whole frame, and keeps text."""
_MAX_HUD_SHARE = 0.5


def hud_mask(before: NDArray[np.uint8], after: NDArray[np.uint8]) -> NDArray[np.bool_] | None:
    """Compare two RGBA images. Return None if so much has changed that no world is left to tell a HUD from."""
    old, new = (image.view(np.uint32)[:, :, 0] for image in (before, after))
    mask = old != new
    old, new = (image[mask].view(np.uint8).reshape(-1, 4) for image in (old, new))
    red, green, blue, _ = (np.maximum(old, new) - np.minimum(old, new)).T
    change = np.maximum(np.maximum(red, green), blue)
    for threshold in _THRESHOLDS:
        if np.count_nonzero(change >= threshold) <= _MAX_HUD_SHARE * mask.size:
            mask[mask.copy()] = change >= threshold
            return mask
    return None
