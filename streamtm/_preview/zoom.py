"""Which part of a picture the window shows at 100%."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Pair = tuple[int, int]  # across and down


@dataclass
class Zoom:
    picture: Pair
    window: Pair
    corner: Pair = (0, 0)  # the window's, in the picture; negative where the picture is the smaller

    def drag(self, by: Pair) -> None:
        """Stops at the picture's edges. A side that fits is centred."""
        spare = (picture - window for picture, window in zip(self.picture, self.window, strict=True))
        left, top = (
            min(max(corner - step, 0), room) if room > 0 else room // 2
            for corner, step, room in zip(self.corner, by, spare, strict=True)
        )
        self.corner = left, top

    def cut_from(self, planes: NDArray[Any]) -> NDArray[Any]:
        """Always of the window's size, so that the window does not scale it."""
        (left, top), (width, height) = self.corner, self.window
        part = planes[:, max(top, 0) : top + height, max(left, 0) : left + width]
        above, beside = max(-top, 0), max(-left, 0)
        return np.pad(part, ((0, 0), (above, height - above - part.shape[1]), (beside, width - beside - part.shape[2])))
