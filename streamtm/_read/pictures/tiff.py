"""Reads TIFF pictures. FFmpeg takes half floats and signed samples for unsigned ones, and refuses many layouts."""

import logging
import math
from typing import Any

import av
import numpy as np

from ..._colour.spaces import UNFOLLOWED_PROFILE, ColourSpace, from_icc_profile
from ..._errors import StreamtmError
from ..._file_objects import File
from ..._options.of_input import InputOptions
from ..._picture import Plane
from ..frames.geometry import Orientation
from ..frames.unpack import colours_and_alpha, over_black, picture_from_floats
from ..limits import check_size
from ..source import Image
from .still import Still, pixel_shape, read_with_ffmpeg

# Without a handler, tifffile's remarks on damage would be printed beside ours.
logging.getLogger("tifffile").addHandler(logging.NullHandler())

# These are photometric interpretations.
_WHITE_IS_ZERO = 0
_BLACK_IS_ZERO = 1
_RGB = 2
_PALETTE = 3
_CMYK = 5
_YCBCR = 6

# These are kinds of extra sample.
_ASSOCIATED_ALPHA = 1
_UNASSOCIATED_ALPHA = 2

# These are kinds of compression.
_UNCOMPRESSED = 1
_JPEG = 7

_MAX_SAMPLES_PER_BYTE = 40_000  # This is more than Zstandard achieves on a blank picture.
_ORIENTATIONS = {
    2: Orientation(flips_columns=True),
    3: Orientation(flips_rows=True, flips_columns=True),
    4: Orientation(flips_rows=True),
    5: Orientation(transposes=True),
    6: Orientation(transposes=True, flips_columns=True),
    7: Orientation(transposes=True, flips_rows=True, flips_columns=True),
    8: Orientation(transposes=True, flips_rows=True),
}
# For each count of channels, these are FFmpeg's formats of 8 and of 16 bits.
_FRAME_FORMATS = {1: ("gray", "gray16le"), 3: ("rgb24", "rgb48le"), 4: ("rgba", "rgba64le")}


def read_tiff(path: File, options: InputOptions) -> Still:
    """Reads the first full-size page. Raises ValueError if the file is damaged."""
    import tifffile

    try:
        with path.open("rb") as stream, tifffile.TiffFile(stream, name="picture.tif") as file:
            pages = (page for page in file.pages if not page.is_reduced and not page.is_mask)
            page = next(pages, file.pages.first)
            model = _RGB if (page.photometric, page.compression) == (_YCBCR, _JPEG) else page.photometric
            if model in (_CMYK, _YCBCR) or page.is_dng:
                return read_with_ffmpeg(path)
            _check(page, model, path)
            samples, warnings = _samples(page, model)
            if next(pages, None):
                warnings.append(
                    "only the first page of the TIFF is read; save the pages as numbered files for the rest"
                )
            orientation = _ORIENTATIONS.get(page.tags.valueof("Orientation"), Orientation())
            across, down = page.resolution
            shape = pixel_shape(down / across if across else 1)
            profile = bytes(page.iccprofile or b"")
    except (StreamtmError, OSError, av.FFmpegError):
        raise
    except Exception as error:  # Damage raises errors of every class in tifffile and its codecs.
        raise ValueError(f"it is damaged: {error}") from None
    space = from_icc_profile(profile)
    if profile and not space and not options.input_transfer:
        warnings.append(UNFOLLOWED_PROFILE)
    if space and space.transfer == "sdr" and samples.dtype.kind == "f":
        space = ColourSpace(space.primaries)
        if not options.input_transfer:
            warnings.append(
                "floats are taken as linear light, though the ICC profile is SDR (--input-transfer overrides)"
            )
    image = _image(orientation.turn(samples), space, options)
    return Still(image, 1 / shape if orientation.transposes else shape, tuple(warnings))


def _check(page: Any, model: Any, path: File) -> None:
    """Refuses a page of an unsupported kind, and one that claims more pixels than the file can hold."""
    is_known_model = model in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE)
    if not is_known_model or (page.dtype and page.dtype.kind == "c"):
        kind = "complex" if is_known_model else getattr(model, "name", "unknown")
        raise StreamtmError(f"{path} is a TIFF of {kind} samples, which cannot be read; export it as RGB")
    check_size(page.imagewidth, page.imagelength, str(path))
    file_bytes = path.stat().st_size
    ends = [start + length for start, length in zip(page.dataoffsets, page.databytecounts, strict=True)]
    max_samples = file_bytes * (8 if page.compression == _UNCOMPRESSED else _MAX_SAMPLES_PER_BYTE)
    is_too_many = max(page.size, math.prod(page.chunks)) > max_samples
    if is_too_many or not page.size or len(ends) < math.prod(page.chunked) or max(ends) > file_bytes:
        raise ValueError("its pixels are cut short")


def _samples(page: Any, model: int) -> tuple[Plane, list[str]]:
    """Returns planes of grey or RGB, then any alpha that is not premultiplied, and warnings about the rest."""
    planar = page.asarray(squeeze=False, maxworkers=1)[:, 0].transpose(0, 3, 1, 2)
    planes = planar.reshape(-1, *planar.shape[2:])
    colour_count = 3 if model == _RGB else 1
    extras = list(page.extrasamples)
    if not extras and len(planes) == colour_count + 1:
        extras = [_UNASSOCIATED_ALPHA]
    colours = page.colormap[:, planes[0].astype(int)] if model == _PALETTE else _full_scale(planes[:colour_count], page)
    if model == _WHITE_IS_ZERO:
        white = 1 if colours.dtype.kind == "f" else np.iinfo(colours.dtype).max
        with np.errstate(invalid="ignore"):
            colours = white - colours
    if _UNASSOCIATED_ALPHA in extras:
        alpha = _full_scale(planes[colour_count + extras.index(_UNASSOCIATED_ALPHA)], page)
        if alpha.itemsize < colours.itemsize:  # A palette has 16 bits, even where the samples have 8.
            alpha = alpha * np.uint16(257)
        colours = np.stack([*colours, alpha])
    has_alpha = _UNASSOCIATED_ALPHA in extras or _ASSOCIATED_ALPHA in extras
    if len(planes) > colour_count + int(has_alpha):
        return colours, ["the TIFF's channels beyond colour and alpha are ignored"]
    return colours, []


def _full_scale(samples: Plane, page: Any) -> Plane:
    """Scales integers to fill a type of 8, 16 or 32 bits, with negative ones as black. Floats stay as they are."""
    if samples.dtype.kind == "f":
        return samples
    bits = page.bitspersample if isinstance(page.bitspersample, int) else 8 * samples.itemsize
    if samples.dtype.kind == "i":
        bits -= 1  # the sign
    if bits in (8, 16, 32):
        return samples
    dtype = np.dtype(np.uint16 if bits < 16 else np.uint32)
    return np.rint(np.clip(samples / float(2**bits - 1), 0, 1) * (256**dtype.itemsize - 1)).astype(dtype)


def _image(samples: Plane, space: ColourSpace | None, options: InputOptions) -> Image:
    """Makes a picture from the samples. Integers with no profile become an untagged frame, like a video's."""
    needs_all_bits = samples.itemsize > 2 and options.input_transfer
    if space or samples.dtype.kind == "f" or needs_all_bits:
        colours, alpha = colours_and_alpha(samples, ends_in_alpha=len(samples) in (2, 4))
        space = space or ColourSpace()
        return over_black(picture_from_floats(colours, space.primaries, options, space.transfer, space.curve), alpha)
    if len(samples) == 2:
        grey, opacity = samples
        samples = np.stack([grey, grey, grey, opacity])
    if samples.itemsize > 2:
        samples = (samples >> 16).astype(np.uint16)
    pixels = samples[0] if len(samples) == 1 else samples.transpose(1, 2, 0)
    shallow_format, deep_format = _FRAME_FORMATS[len(samples)]
    format_name = shallow_format if samples.itemsize == 1 else deep_format
    return av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), format_name)
