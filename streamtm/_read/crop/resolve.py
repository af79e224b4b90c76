"""Turns --crop into an area of the stored picture."""

from contextlib import closing

import av

from ..._errors import OptionError, collected_warnings, log
from ..._ffmpeg import side_data
from ..._options.of_input import InputOptions
from ..._options.structured import Crop
from ..frames.cropping import CropBox
from ..frames.unpack import Unpacker
from ..reader import Reader
from ..source import Source
from .bars import inside_bars
from .places import spread_images

_PACKED_VIEWS = (side_data.StereoLayout.SIDE_BY_SIDE, side_data.StereoLayout.TOP_BOTTOM)


def cannot_search(name: str) -> OptionError:
    return OptionError(
        f"--crop auto must search the whole input, which {name} does not allow; give the area, such as "
        "--crop 1920:800:0:140, which --crop auto prints for a recorded sample"
    )


def has_projection(source: Source) -> bool:
    """Tells whether a player takes the frame apart, or wraps it round a sphere."""
    if not isinstance(source.first, av.VideoFrame):
        return False
    stereo = side_data.stereo_3d(source.first)
    return (stereo is not None and stereo.layout in _PACKED_VIEWS) or side_data.has(source.first, "SPHERICAL")


def exact_box(source: Source, crop: Crop) -> CropBox:
    """Returns where an area of the upright picture lies in the stored one. An area with no corner is centred."""
    width, height = (source.height, source.width) if source.orientation.transposes else (source.width, source.height)
    left, top = crop.corner or (max(width - crop.width, 0) // 2, max(height - crop.height, 0) // 2)
    if left + crop.width > width or top + crop.height > height:
        raise OptionError(
            f"--crop {crop} does not fit in the {width}x{height} picture of {source.name}; "
            "give a width, height, left and top that stay inside it"
        )
    return CropBox(left, top, crop.width, crop.height, width, height).as_stored(source.orientation)


def box_without_bars(source: Source, whole: Reader, options: InputOptions) -> CropBox | None:
    """Returns the area inside the black bars, or None if there are none. `whole` reads all of the same input."""
    # Warnings are dropped here, since the conversion will give them.
    with collected_warnings(), closing(spread_images(whole, options)) as images:
        unpacker = Unpacker(options)
        pictures = (unpacker.picture(image) if isinstance(image, av.VideoFrame) else image for image in images)
        box = inside_bars(pictures, source.width, source.height)
    if (box.width, box.height) == (source.width, source.height):
        log.info(f"found no black bars to remove from {source.name}")
        return None
    log.info(f"removing the black bars of {source.name} with --crop {box.as_shown(source.orientation)}")
    return box
