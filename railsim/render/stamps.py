"""Blends small pictures into a frame. Pillow can too, but it is slow to hand the frame over as an array."""

import numpy as np
from numpy.typing import NDArray

from railsim.jit import kernel, wide

Pixels = NDArray[np.uint8]

_OPAQUE = 255
_CHANNELS = 3


@kernel
def stamp(frame: Pixels, sprite: Pixels, top: int, left: int) -> None:
    """`frame` is RGB and `sprite` RGBA. What falls outside the frame is left out."""
    for y in range(max(-top, 0), min(sprite.shape[0], frame.shape[0] - top)):
        for x in range(max(-left, 0), min(sprite.shape[1], frame.shape[1] - left)):
            cover = wide(sprite[y, x, _CHANNELS])
            for channel in range(_CHANNELS if cover else 0):
                under, over = frame[top + y, left + x, channel], sprite[y, x, channel]
                blend = wide(over) * cover + wide(under) * (_OPAQUE - cover)
                frame[top + y, left + x, channel] = (blend + _OPAQUE // 2) // _OPAQUE
