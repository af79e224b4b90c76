"""Reads JPEG XR pictures (ITU-T T.832), in which Windows saves HDR screenshots."""

from pathlib import Path

import numpy as np

from ..._colour.primaries import BT709, BT2020, NAMED
from ..._colour.spaces import UNFOLLOWED_PROFILE, ColourSpace, from_icc_profile
from ..._exif import Field, first_directory, lasting_exif, with_directory
from ..._options.of_input import InputOptions
from ..._picture import LinearPicture, Plane
from ..frames.geometry import Orientation
from ..frames.unpack import colours_and_alpha
from ..limits import check_size
from .metadata import xmp_in
from .still import SRGB, Still, decoding, picture_from_samples, planes_from

JXR_MAGIC = b"II\xbc"
_SCRGB_NITS = 80
_PROFILE, _PIXEL_FORMAT, _WIDTH, _HEIGHT, _OFFSET, _LENGTH = 0x8773, 0xBC01, 0xBC80, 0xBC81, 0xBCC0, 0xBCC1
_TURN = 0xBC02  # its bits: upside down, mirrored, and before those a quarter turn clockwise
_TEN_BITS, _PREMULTIPLIED = 0x14, (0x10, 0x17, 0x1A)  # the last byte of a pixel format


def read_jpeg_xr(path: Path, options: InputOptions) -> Still:
    """Raises ValueError if damaged."""
    import imagecodecs

    data = path.read_bytes()
    fields = {tag: field for tag, field in first_directory(data).items() if isinstance(field, Field)}
    if not fields.keys() >= {_PIXEL_FORMAT, _WIDTH, _HEIGHT, _OFFSET, _LENGTH}:
        raise ValueError("its header is damaged")
    check_size(fields[_WIDTH].number, fields[_HEIGHT].number, str(path))
    if fields[_OFFSET].number + fields[_LENGTH].number > len(data):  # the decoder would make up the rest
        raise ValueError("its pixels are cut short")
    if turn := fields[_TURN].number if _TURN in fields else 0:  # the decoder fails at a quarter turn
        data = with_directory(
            data, first_directory(data) | {_TURN: Field(fields[_TURN].kind, bytes(len(fields[_TURN].value)))}
        )
    with decoding():
        planes = planes_from(imagecodecs.jpegxr_decode(data))
    planes = Orientation(False, bool(turn & 1), bool(turn & 2)).turn(np.rot90(planes, -(turn >> 2 & 1), (1, 2)))
    warnings, layout = [], fields[_PIXEL_FORMAT].value[-1]
    if planes.dtype.kind == "f":
        # A screenshot's alpha is whatever the game left there.
        colours, alpha = colours_and_alpha(planes, ends_in_alpha=len(planes) == 4)
        if alpha is not None and alpha.max() > 0 and alpha.min() < 0.99:
            warnings.append("the JPEG XR's alpha is ignored, as a screen ignores it")
        picture = _from_scrgb(colours, options)
    else:
        space = from_icc_profile(fields[_PROFILE].value) if _PROFILE in fields else SRGB
        warnings += [UNFOLLOWED_PROFILE] * (not space and not options.input_transfer)
        bits = 10 if layout == _TEN_BITS else 1 if planes.dtype == bool else 8 * planes.itemsize
        picture = picture_from_samples(planes, bits, space or SRGB, options, is_premultiplied=layout in _PREMULTIPLIED)
    return Still(picture, warnings=tuple(warnings), exif=lasting_exif(data), xmp=xmp_in(data))


def _from_scrgb(colours: Plane, options: InputOptions) -> LinearPicture:
    """Negative values are colours beyond BT.709, so they are clipped only once in BT.2020."""
    if options.input_transfer not in (None, "linear"):
        return picture_from_samples(colours, 0, ColourSpace(), options)
    matrix = (NAMED[options.input_primaries] if options.input_primaries else BT709).to(BT2020) * _SCRGB_NITS
    top = float(colours.max(where=np.isfinite(colours), initial=1))
    finite = np.nan_to_num(colours.astype(np.float32), copy=False, posinf=top, neginf=0)
    with np.errstate(all="ignore"):
        return LinearPicture(np.einsum("ij,jyx->iyx", matrix.astype(np.float32), finite), BT2020, is_in_nits=True)
