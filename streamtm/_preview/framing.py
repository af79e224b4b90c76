"""Says how large the picture is mapped and which part of it is shown: fitted to the window, or zoomed to 100%."""

from dataclasses import replace

from .._options.kinds import Box
from .._options.options import Options
from .._picture import Picture
from .._read.frames.shaper import Shaper
from .._read.source import Image, Source
from .messages import Pair
from .zoom import Zoom

_SCREEN_SHARE = 0.85
_SMALL_PICTURE_BOX = Box(640, 480)  # A smaller picture is enlarged to this.
_MIN_SIDE = 16
_ROUNDING_PIXELS = 3


def is_within(point: Pair, size: Pair) -> bool:
    return 0 <= point[0] < size[0] and 0 <= point[1] < size[1]


class Framing:
    def __init__(self, source: Source, options: Options, screen: Pair) -> None:
        self._source = source
        self._options = options
        self._whole = Shaper(source, options)
        self.zoom: Zoom | None = None
        self._fitted = self._shaper_within(round(screen[0] * _SCREEN_SHARE), round(screen[1] * _SCREEN_SHARE))
        self._window = self.size

    @property
    def size(self) -> Pair:
        """This is the size of the pixels that the window is sent."""
        return self.zoom.window if self.zoom else (self._fitted.shape.width, self._fitted.shape.height)

    @property
    def is_portrait(self) -> bool:
        return self._whole.shape.height > self._whole.shape.width

    def shaped(self, image: Image) -> Picture:
        return self._whole(image) if self.zoom else self._fitted(image)

    def full_size_still(self, image: Image) -> Picture:
        return Shaper(self._source, self._options, is_linear=True)(image)

    def place_in_picture(self, pointer: Pair) -> Pair:
        """Turns a place among the window's pixels into one in the shaped picture."""
        left, top = self.zoom.corner if self.zoom else (0, 0)
        return pointer[0] + left, pointer[1] + top

    def fit_to(self, window: Pair) -> None:
        self._window = window
        if self.zoom:
            self.zoom.window = window
            self.zoom.drag((0, 0))
        width, height = window
        shape = self._fitted.shape
        if max(abs(width - shape.width), abs(height - shape.height)) > _ROUNDING_PIXELS:
            # The spare pixel keeps a side that is rounded to an even number from falling short.
            self._fitted = self._shaper_within(max(width, _MIN_SIDE) + 1, max(height, _MIN_SIDE) + 1)

    def toggle_zoom(self, pointer: Pair | None) -> Pair | None:
        """The point under the pointer stays there. Returns the pointer's place among the new pixels."""
        if self.zoom:
            self.zoom = None
            return None
        across = down = 0.5
        if pointer and is_within(pointer, self.size):
            across = pointer[0] / self.size[0]
            down = pointer[1] / self.size[1]
        width, height, _ = self._whole.shape
        window_width, window_height = self._window
        scale = min(window_width / width, window_height / height)
        x = round(window_width / 2 + (across - 0.5) * width * scale)
        y = round(window_height / 2 + (down - 0.5) * height * scale)
        self.zoom = Zoom((width, height), self._window, (round(across * width), round(down * height)))
        self.zoom.drag((x, y))
        return x, y

    def _shaper_within(self, width: int, height: int) -> Shaper:
        """Beyond the picture's own size, it is the window that enlarges it."""
        whole = self._whole.shape
        box = Box(
            min(width, max(whole.width, _SMALL_PICTURE_BOX.width)),
            min(height, max(whole.height, _SMALL_PICTURE_BOX.height)),
        )
        return Shaper(self._source, replace(self._options, size=box, max_size=None))
