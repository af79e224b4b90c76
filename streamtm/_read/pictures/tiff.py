"""Reads TIFF pictures. FFmpeg takes half floats and signed samples for unsigned ones, and refuses many layouts."""

import logging
import math
from pathlib import Path
from typing import Any

import av
import numpy as np

from ..._colour.spaces import UNFOLLOWED_PROFILE, ColourSpace, from_icc_profile
from ..._errors import StreamtmError
from ..._options.of_input import InputOptions
from ..._picture import Plane
from ..frames.geometry import Orientation
from ..frames.unpack import colours_and_alpha, over_black, picture_from_floats
from ..limits import check_size
from ..source import Image
from .still import Still, pixel_shape, read_with_ffmpeg

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # or its remarks on damage are printed beside ours

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _CMYK, _YCBCR = 0, 1, 2, 3, 5, 6
_ASSOCIATED_ALPHA, _UNASSOCIATED_ALPHA = 1, 2
_JPEG = 7
_MOST_EXPANSION = 40_000  # beyond what Zstandard makes of a blank picture
_ORIENTATIONS = {
    2: Orientation(False, False, True),
    3: Orientation(False, True, True),
    4: Orientation(False, True, False),
    5: Orientation(True, False, False),
    6: Orientation(True, False, True),
    7: Orientation(True, True, True),
    8: Orientation(True, True, False),
}
_FRAME_FORMATS = {1: ("gray", "gray16le"), 3: ("rgb24", "rgb48le"), 4: ("rgba", "rgba64le")}


def read_tiff(path: Path, options: InputOptions) -> Still:
    """Its first full-size page. Raises ValueError if damaged."""
    import tifffile

    try:
        with tifffile.TiffFile(path) as file:
            pages = (page for page in file.pages if not page.is_reduced and not page.is_mask)
            page = next(pages, file.pages.first)
            model = _RGB if (page.photometric, page.compression) == (_YCBCR, _JPEG) else page.photometric
            if model in (_CMYK, _YCBCR) or page.is_dng:
                return read_with_ffmpeg(path)
            _check(page, model, path)
            samples, doubts = _samples(page, model)
            if next(pages, None):
                doubts.append("only the first page of the TIFF is read; save the pages as numbered files for the rest")
            orientation = _ORIENTATIONS.get(page.tags.valueof("Orientation"), Orientation())
            across, down = page.resolution
            shape = pixel_shape(down / across if across else 1)
            profile = bytes(page.iccprofile or b"")
    except (StreamtmError, OSError, av.FFmpegError):
        raise
    except Exception as error:  # tifffile and its codecs meet damage with errors of every class
        raise ValueError(f"it is damaged: {error}") from None
    space = from_icc_profile(profile)
    if profile and not space and not options.input_transfer:
        doubts.append(UNFOLLOWED_PROFILE)
    if space and space.transfer == "sdr" and samples.dtype.kind == "f":
        space = ColourSpace(space.primaries)
        if not options.input_transfer:
            doubts.append(
                "floats are taken as linear light, though the ICC profile is SDR (--input-transfer overrides)"
            )
    image = _image(orientation.turn(samples), space, options)
    return Still(image, 1 / shape if orientation.transposes else shape, tuple(doubts))


def _check(page: Any, model: Any, path: Path) -> None:
    if model not in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE) or (page.dtype and page.dtype.kind == "c"):
        kind = "complex" if model in range(4) else getattr(model, "name", "unknown")
        raise StreamtmError(f"{path} is a TIFF of {kind} samples, which cannot be read; export it as RGB")
    check_size(page.imagewidth, page.imagelength, str(path))
    file_bytes = path.stat().st_size
    ends = [start + length for start, length in zip(page.dataoffsets, page.databytecounts, strict=True)]
    most_samples = file_bytes * (8 if page.compression == 1 else _MOST_EXPANSION)
    is_too_many = max(page.size, math.prod(page.chunks)) > most_samples
    if is_too_many or not page.size or len(ends) < math.prod(page.chunked) or max(ends) > file_bytes:
        raise ValueError("its pixels are cut short")


def _samples(page: Any, model: int) -> tuple[Plane, list[str]]:
    """Planes of grey or RGB, and of alpha if the colours are yet to be multiplied by it. Integers fill their type."""
    planar = page.asarray(squeeze=False, maxworkers=1)[:, 0].transpose(0, 3, 1, 2)
    planes = planar.reshape(-1, *planar.shape[2:])
    count = 3 if model == _RGB else 1
    extras = list(page.extrasamples) or [_UNASSOCIATED_ALPHA] * (len(planes) == count + 1)
    colours = page.colormap[:, planes[0].astype(int)] if model == _PALETTE else _filled(planes[:count], page)
    if model == _WHITE_IS_ZERO:
        with np.errstate(invalid="ignore"):
            colours = (1 if colours.dtype.kind == "f" else np.iinfo(colours.dtype).max) - colours
    if _UNASSOCIATED_ALPHA in extras:
        alpha = _filled(planes[count + extras.index(_UNASSOCIATED_ALPHA)], page)
        colours = np.stack([*colours, alpha * np.uint16(257) if alpha.itemsize < colours.itemsize else alpha])
    has_alpha = _UNASSOCIATED_ALPHA in extras or _ASSOCIATED_ALPHA in extras
    return colours, ["the TIFF's channels beyond colour and alpha are ignored"] * (len(planes) > count + has_alpha)


def _filled(samples: Plane, page: Any) -> Plane:
    """As floats, or unsigned integers of 8, 16 or 32 bits. Negative integers are black."""
    if samples.dtype.kind == "f":
        return samples
    stated = page.bitspersample if isinstance(page.bitspersample, int) else 8 * samples.itemsize
    bits = stated - (samples.dtype.kind == "i")
    dtype = np.dtype(np.uint8 if bits == 8 else np.uint16 if bits <= 16 else np.uint32)
    if bits == 8 * dtype.itemsize:
        return samples
    return np.rint(np.clip(samples / float(2**bits - 1), 0, 1) * (256**dtype.itemsize - 1)).astype(dtype)


def _image(samples: Plane, space: ColourSpace | None, options: InputOptions) -> Image:
    """Integers that nothing describes become an untagged frame, and are treated as any other."""
    is_deep_and_told = samples.itemsize > 2 and options.input_transfer
    if space or samples.dtype.kind == "f" or is_deep_and_told:
        colours, alpha = colours_and_alpha(samples, len(samples) in (2, 4))
        space = space or ColourSpace()
        return over_black(picture_from_floats(colours, space.primaries, options, space.transfer, space.curve), alpha)
    samples = samples[[0, 0, 0, 1]] if len(samples) == 2 else samples
    samples = (samples >> 16).astype(np.uint16) if samples.itemsize > 2 else samples
    pixels = samples[0] if len(samples) == 1 else samples.transpose(1, 2, 0)
    return av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), _FRAME_FORMATS[len(samples)][samples.itemsize - 1])
