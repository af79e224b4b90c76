"""Reads JPEG XR pictures (ITU-T T.832), in which Windows and the Xbox save HDR screenshots."""

import re

import numpy as np

from ..._colour.primaries import BT709, BT2020, NAMED
from ..._colour.spaces import UNFOLLOWED_PROFILE, ColourSpace, from_icc_profile
from ..._exif import Directory, Field, exif_to_keep, first_directory
from ..._file_objects import File
from ..._options.of_input import InputOptions
from ..._picture import LinearPicture, Plane
from ..._simd.floats import FloatArray
from ..frames.unpack import colours_and_alpha
from .jpeg_xr_decoding import decode
from .jpeg_xr_formats import PixelFormat
from .metadata import xmp_in
from .still import SRGB, Still, picture_from_samples

JXR_MAGIC = b"II\xbc"
_SCRGB_WHITE_NITS = 80
_RGBE_BIAS = 128 + 8  # The exponent's own bias is 128, and a mantissa has 8 bits.

# These are tags of the file's directory.
_EXIF = 0x8769
_PROFILE = 0x8773
_COLOUR_SPACE = 0xA001

# An Xbox marks PQ in BT.2020 by this colour space, or by a profile with such a name.
_XBOX_COLOUR_SPACE = 2084
_XBOX_PROFILE_NAME = re.compile(rb"ST[-._ ]?2084", re.IGNORECASE)


def read_jpeg_xr(path: File, options: InputOptions) -> Still:
    """Reads the picture. Raises ValueError if the file is damaged."""
    data = path.read_bytes()
    directory = first_directory(data)
    planes, pixel_format = decode(data, directory, path)
    if pixel_format.model == "rgbe":
        planes = _floats_from_rgbe(planes)
    if planes.dtype.kind == "f":
        picture, warning = _from_floats(planes, options)
    elif pixel_format.model == "cmyk":
        picture = picture_from_samples(_rgb_from_cmyk(planes), 0, SRGB, options)
        warning = "the JPEG XR is CMYK, and is read without a printer's profile; export it as RGB for true colours"
    else:
        space = _colour_space(directory)
        picture = _from_integers(planes, pixel_format, space or SRGB, options)
        warning = None if space or options.input_transfer else UNFOLLOWED_PROFILE
    return Still(picture, warnings=(warning,) if warning else (), exif=exif_to_keep(data), xmp=xmp_in(data))


def _colour_space(directory: Directory) -> ColourSpace | None:
    """Returns the colour space of integer samples, or None if their profile cannot be followed."""
    exif = directory.get(_EXIF)
    marks = directory.get(_COLOUR_SPACE), exif.get(_COLOUR_SPACE) if isinstance(exif, dict) else None
    if any(isinstance(mark, Field) and mark.number == _XBOX_COLOUR_SPACE for mark in marks):
        return ColourSpace(BT2020, "pq")
    profile = directory.get(_PROFILE)
    if not isinstance(profile, Field):
        return SRGB
    space = from_icc_profile(profile.value)
    if space and space.transfer in ("pq", "hlg"):
        return space
    if _XBOX_PROFILE_NAME.search(profile.value.replace(b"\0", b"")):  # The name may be in UTF-16.
        return ColourSpace(BT2020, "pq")
    return space


def _from_integers(
    planes: Plane, pixel_format: PixelFormat, space: ColourSpace, options: InputOptions
) -> LinearPicture:
    bits = 1 if planes.dtype == bool else 8 * planes.itemsize
    if pixel_format.packed_bits:
        whites = [(2**own_bits - 1) << (bits - own_bits) for own_bits in pixel_format.packed_bits]
        planes = planes / np.array(whites, np.float32).reshape(3, 1, 1)
    return picture_from_samples(planes, bits, space, options, is_premultiplied=pixel_format.is_premultiplied)


def _from_floats(planes: Plane, options: InputOptions) -> tuple[LinearPicture, str | None]:
    """Returns the picture without its alpha, which in a screenshot is whatever the game left there, and any warning."""
    colours, alpha = colours_and_alpha(planes, ends_in_alpha=len(planes) == 4)
    warning = None
    if alpha is not None and alpha.max() > 0 and alpha.min() < 0.99:
        warning = "the JPEG XR's alpha is ignored, as a screen ignores it"
    if options.input_transfer not in (None, "linear"):
        return picture_from_samples(colours, 0, ColourSpace(), options), warning
    return _from_scrgb(colours, options), warning


def _from_scrgb(colours: Plane, options: InputOptions) -> LinearPicture:
    """Converts to nits in BT.2020. Negative values are colours beyond BT.709, so they are not clipped first."""
    primaries = NAMED[options.input_primaries] if options.input_primaries else BT709
    matrix = (primaries.to(BT2020) * _SCRGB_WHITE_NITS).astype(np.float32)
    brightest = float(colours.max(where=np.isfinite(colours), initial=1))
    finite = np.nan_to_num(colours.astype(np.float32), copy=False, posinf=brightest, neginf=0)
    with np.errstate(all="ignore"):
        return LinearPicture(np.einsum("ij,jyx->iyx", matrix, finite), BT2020, is_in_nits=True)


def _floats_from_rgbe(planes: Plane) -> FloatArray:
    mantissas, exponents = planes[:3], planes[3]
    return np.ldexp(mantissas.astype(np.float32), exponents.astype(np.int32) - _RGBE_BIAS)


def _rgb_from_cmyk(planes: Plane) -> FloatArray:
    """Returns signals from 0 to 1: red, green, blue and then any alpha."""
    shares = planes / np.float32(np.iinfo(planes.dtype).max)
    inks, black, alpha = shares[:3], shares[3], shares[4:]
    return np.concatenate([(1 - inks) * (1 - black), alpha])
