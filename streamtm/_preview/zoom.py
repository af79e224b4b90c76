"""Says which part of a picture the window shows at 100%."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .messages import Pair


@dataclass
class Zoom:
    picture: Pair
    window: Pair
    corner: Pair = (0, 0)  # It is the window's top left in the picture, and negative where the picture is the smaller.

    def drag(self, by: Pair) -> None:
        """Moves the picture, as far as its edges. A side that fits in the window is centred."""
        left = _within(self.corner[0] - by[0], self.picture[0] - self.window[0])
        top = _within(self.corner[1] - by[1], self.picture[1] - self.window[1])
        self.corner = left, top

    def cut_from(self, planes: NDArray[Any]) -> NDArray[Any]:
        """Returns planes of just the window's size, so that the window does not scale them."""
        left, top = self.corner
        width, height = self.window
        part = planes[:, max(top, 0) : top + height, max(left, 0) : left + width]
        _, rows, columns = part.shape
        above = max(-top, 0)
        beside = max(-left, 0)
        return np.pad(part, ((0, 0), (above, height - above - rows), (beside, width - beside - columns)))


def _within(offset: int, spare_pixels: int) -> int:
    return min(max(offset, 0), spare_pixels) if spare_pixels > 0 else spare_pixels // 2
