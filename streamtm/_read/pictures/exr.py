"""Reads OpenEXR pictures."""

from typing import Any

import numpy as np

from ..._colour.primaries import ACES_AP0, BT709, Primaries, primaries_from
from ..._colour.spaces import ColourSpace, from_interop_id
from ..._file_objects import File
from ..._options.of_input import InputOptions
from ..._picture import Plane
from ..frames.geometry import resampled
from ..frames.unpack import picture_from_floats
from ..limits import check_size
from .exr_layers import choose_layer, layers_of
from .exr_text import with_utf8_header
from .still import Still, pixel_shape

_REMEDY = "--input-primaries and --input-transfer override"


def read_exr(path: File, options: InputOptions) -> Still:
    """Reads the display window of one layer. Raises ValueError if the file is damaged.

    An EXR's colours are premultiplied, so leaving alpha out puts them over black.
    """
    parts = _read_parts(path)
    layers = [layer for part in parts if "deep" not in str(part.header["type"]) for layer in layers_of(part)]
    if not layers:
        raise ValueError("it has no RGB or luminance channels")
    chosen = choose_layer(layers, options.layer, path)
    header = chosen.part.header

    # A part that does not say what its colours are shares those of the first.
    shared = dict(parts[0].header)
    if shared.get("colorInteropID") == "data":
        del shared["colorInteropID"]
    space, warning = _colour_space(shared | header)

    width, height = _size(header["dataWindow"])
    planes = {name: _full_size(channel, width, height) for name, channel in chosen.channels.items()}
    with np.errstate(all="ignore"):
        colours = _in_display_window(_rgb(planes, space.primaries), header)
    return Still(
        picture_from_floats(colours, space.primaries, options, space.transfer, space.curve),
        pixel_aspect=pixel_shape(header.get("pixelAspectRatio", 1)),
        warnings=(warning,) if warning and not options.input_primaries else (),
        layers=tuple(layer.name for layer in layers),
    )


def _read_parts(path: File) -> list[Any]:
    """Decodes every part of the file, once the headers have shown that none is too large."""
    import OpenEXR

    with path.open("rb") as file:
        stream = with_utf8_header(file)
        try:
            stream.seek(0)
            headers = [dict(part.header) for part in OpenEXR.File(stream, header_only=True).parts]
            for header in headers:
                check_size(*_size(header["dataWindow"]), str(path))
                check_size(*_size(header["displayWindow"]), str(path))
            stream.seek(0)
            parts: list[Any] = OpenEXR.File(stream, separate_channels=True).parts
        except (RuntimeError, KeyError, UnicodeError) as error:
            raise ValueError("its header is damaged") from error
    if len(parts) < len(headers):
        raise ValueError("its pixels are cut short or damaged")
    return parts


def _size(window: Any) -> tuple[int, int]:
    (left, top), (right, bottom) = window
    return int(right) - int(left) + 1, int(bottom) - int(top) + 1


def _colour_space(header: dict[str, Any]) -> tuple[ColourSpace, str | None]:
    """Returns a part's colour space, and a warning if that is in doubt.

    The order of trust is the Color Interop Forum's: the ACES flag, then the ID, then the chromaticities.
    """
    name = str(header.get("colorInteropID") or "unknown")
    named = from_interop_id(name)
    if header.get("acesImageContainerFlag") == 1:
        aces = ColourSpace(ACES_AP0)
        if name == "unknown" or named == aces:
            return aces, None
        return aces, f"the EXR is flagged as ACES, so its colorInteropID {name!r} is ignored ({_REMEDY})"

    chromaticities = header.get("chromaticities")
    try:
        primaries = primaries_from(chromaticities) if isinstance(chromaticities, tuple) else None
    except ValueError:
        if not named:
            raise
        primaries = None
    if named and primaries in (None, named.primaries):
        return named, None
    if named:
        conflict = f"the EXR's chromaticities disagree with its colorInteropID {name!r}"
        return named, f"{conflict}, which is followed ({_REMEDY})"

    space = ColourSpace(primaries or BT709)
    if name == "unknown":
        return space, None
    fault = "says that it holds no colours" if name == "data" else "is not known"
    taken = "linear light with its chromaticities" if primaries else "linear BT.709"
    return space, f"the EXR's colorInteropID {name!r} {fault}; taking {taken} ({_REMEDY})"


def _full_size(channel: Any, width: int, height: int) -> Plane:
    """Returns a channel's samples, interpolated to one for each pixel if it is subsampled."""
    plane = channel.pixels
    for axis, length, step in ((0, height, channel.ySampling), (1, width, channel.xSampling)):
        if step > 1:
            plane = resampled(np.nan_to_num(plane.astype(np.float32)), axis, np.arange(length) / step, 1.0)
    return plane


def _rgb(planes: dict[str, Plane], primaries: Primaries) -> Plane:
    """Returns RGB from grey, from any of R, G and B, or from luminance and chroma."""
    first = next(iter(planes.values()))
    if len(planes) == 1:
        return np.stack([first, first, first])
    zeros = np.broadcast_to(first.dtype.type(0), first.shape)
    if "Y" not in planes:
        return np.stack([planes.get(name, zeros) for name in "RGB"])
    luminance = planes["Y"].astype(np.float32)
    red = (planes.get("RY", zeros).astype(np.float32) + 1) * luminance
    blue = (planes.get("BY", zeros).astype(np.float32) + 1) * luminance
    red_weight, green_weight, blue_weight = primaries.luminance_weights
    green = (luminance - red_weight * red - blue_weight * blue) / green_weight
    return np.stack([red, green, blue])


def _in_display_window(colours: Plane, header: dict[str, Any]) -> Plane:
    """Places the data window in the display window, cutting it or adding black as needed."""
    width, height = _size(header["displayWindow"])
    (data_left, data_top), _ = header["dataWindow"]
    (display_left, display_top), _ = header["displayWindow"]
    left = int(data_left) - int(display_left)
    top = int(data_top) - int(display_top)
    if (top, left, height, width) == (0, 0, *colours.shape[1:]):
        return colours
    canvas = np.zeros((3, height, width), colours.dtype)
    visible = colours[:, max(-top, 0) : max(height - top, 0), max(-left, 0) : max(width - left, 0)]
    from_corner = canvas[:, max(top, 0) :, max(left, 0) :]
    from_corner[:, : visible.shape[1], : visible.shape[2]] = visible
    return canvas
