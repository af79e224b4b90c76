"""Reads OpenEXR pictures."""

import io
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._colour.primaries import ACES_AP0, BT709, Primaries, primaries_from
from ..._colour.spaces import ColourSpace, from_interop_id
from ..._errors import OptionError
from ..._options.of_input import InputOptions
from ..._picture import Plane
from ..frames.geometry import resampled
from ..frames.unpack import picture_from_floats
from ..limits import check_size
from .exr_text import with_utf8_header
from .still import Still, pixel_shape


class _Layer(NamedTuple):
    name: str
    part: Any
    rank: int  # the least is the likeliest to be the finished picture
    channels: dict[str, Any]


_UNNAMED = "rgba"  # as compositors call it
_CHANNELS = {"RED": "R", "GREEN": "G", "BLUE": "B"}  # Nuke spells them out in named layers


def read_exr(path: Path, options: InputOptions) -> Still:
    """The display window. Raises ValueError if damaged.

    Colours are premultiplied, so leaving alpha out puts them over black.
    """
    import OpenEXR

    data = with_utf8_header(path.read_bytes())
    try:
        headers = [dict(part.header) for part in OpenEXR.File(io.BytesIO(data), header_only=True).parts]
        for header in headers:
            check_size(*_size(header["dataWindow"]), str(path))
            check_size(*_size(header["displayWindow"]), str(path))
        parts = OpenEXR.File(io.BytesIO(data), separate_channels=True).parts
    except (RuntimeError, KeyError, UnicodeError) as error:
        raise ValueError("its header is damaged") from error
    if len(parts) < len(headers):
        raise ValueError("its pixels are cut short or damaged")

    layers = [layer for part in parts if "deep" not in str(part.header["type"]) for layer in _layers(part)]
    if not layers:
        raise ValueError("it has no RGB or luminance channels")
    _, part, _, channels = _chosen(layers, options.layer, path)
    # A part that does not say what its colours are shares those of the first.
    shared = {name: value for name, value in headers[0].items() if name != "colorInteropID" or value != "data"}
    space, doubt = _colour_space(shared | part.header)
    width, height = _size(part.header["dataWindow"])
    planes = {name: _full_size(channel, width, height) for name, channel in channels.items()}
    with np.errstate(all="ignore"):
        colours = _in_display_window(_rgb(planes, space.primaries), part.header)
    picture = picture_from_floats(colours, space.primaries, options, space.transfer, space.curve)
    doubts = (doubt,) if doubt and not options.input_primaries else ()
    return Still(
        picture, pixel_shape(part.header.get("pixelAspectRatio", 1)), doubts, layers=tuple(each.name for each in layers)
    )


def _size(window: Any) -> tuple[int, int]:
    (left, top), (right, bottom) = window
    return int(right) - int(left) + 1, int(bottom) - int(top) + 1


def _chosen(layers: list[_Layer], wanted: str | None, path: Path) -> _Layer:
    """By its whole name; or else, in any case, by its part or by its first or last words."""
    if wanted is not None:
        word, names = wanted.lower(), ", ".join(layer.name for layer in layers)
        exact = [each for each in layers if each.name == wanted] or [
            each for each in layers if each.name.lower() == word
        ]
        ending = [each for each in layers if each.name.lower().endswith(f".{word}")]
        if not exact and len(ending) > 1:
            raise OptionError(f"{path} has several layers called {wanted}; give --layer one of {names}")
        layers = exact or ending or [each for each in layers if each.name.lower().startswith(f"{word}.")]
        if not layers:
            raise OptionError(f"{path} has no picture layer called {wanted}; give --layer one of {names}")
    return min(layers, key=lambda layer: (layer.part.header.get("colorInteropID") == "data", layer.rank))


def _layers(part: Any) -> list[_Layer]:
    """Each layer that holds a picture, ranked: the unnamed one first, then a renderer's final pass."""
    layers: dict[str, dict[str, Any]] = {}
    for name, channel in part.channels.items():
        layer, _, own = name.rpartition(".")
        layers.setdefault(layer, {})[_CHANNELS.get(own.upper(), own.upper())] = channel
    ranked, part_name = [], str(part.header.get("name") or "")
    for layer, members in layers.items():
        # A named layer with X beside its Y is a vector, not a luminance.
        is_luminance = "Y" in members and not (layer and "X" in members)
        names = ("R", "G", "B") if members.keys() & {"R", "G", "B"} else ("Y", "RY", "BY") if is_luminance else ()
        if names:
            rank = 0 if not layer else 1 if layer.lower().endswith(("combined", "beauty", "rgba", "composite")) else 2
            own = {name: members[name] for name in names if name in members}
            words = (layer,) if f"{layer}.".startswith(f"{part_name}.") else (part_name, layer)
            ranked.append(_Layer(".".join(filter(None, words)) or _UNNAMED, part, rank + 3 * (len(own) < 3), own))
    return ranked


def _colour_space(header: dict[str, Any]) -> tuple[ColourSpace, str | None]:
    """And any doubt about it. The order is the Color Interop Forum's: the ACES flag, the ID, the chromaticities."""
    name, numbers = str(header.get("colorInteropID") or "unknown"), header.get("chromaticities")
    named, remedy = from_interop_id(name), "--input-primaries and --input-transfer override"
    if header.get("acesImageContainerFlag") == 1:
        doubt = f"the EXR is flagged as ACES, so its colorInteropID {name!r} is ignored ({remedy})"
        return ColourSpace(ACES_AP0), None if name == "unknown" or named == ColourSpace(ACES_AP0) else doubt
    try:
        measured = primaries_from(numbers) if isinstance(numbers, tuple) else None
    except ValueError:
        if not named:
            raise
        measured = None
    if named:
        doubt = f"the EXR's chromaticities disagree with its colorInteropID {name!r}, which is followed ({remedy})"
        return named, None if measured in (None, named.primaries) else doubt
    fault = "says that it holds no colours" if name == "data" else "is not known"
    taken = "linear light with its chromaticities" if measured else "linear BT.709"
    doubt = f"the EXR's colorInteropID {name!r} {fault}; taking {taken} ({remedy})"
    return ColourSpace(measured or BT709), None if name == "unknown" else doubt


def _full_size(channel: Any, width: int, height: int) -> Plane:
    plane = channel.pixels
    for axis, length, step in ((0, height, channel.ySampling), (1, width, channel.xSampling)):
        if step > 1:
            plane = resampled(np.nan_to_num(plane.astype(np.float32)), axis, np.arange(length) / step, 1.0)
    return plane


def _rgb(planes: dict[str, Plane], primaries: Primaries) -> Plane:
    if len(planes) == 1:
        return np.stack([*planes.values()] * 3)
    first = next(iter(planes.values()))
    nothing = np.broadcast_to(first.dtype.type(0), first.shape)
    if "Y" not in planes:
        return np.stack([planes.get(name, nothing) for name in "RGB"])
    luminance, (red_weight, green_weight, blue_weight) = planes["Y"].astype(np.float32), primaries.luminance_weights
    red, blue = ((planes.get(name, nothing).astype(np.float32) + 1) * luminance for name in ("RY", "BY"))
    return np.stack([red, (luminance - red_weight * red - blue_weight * blue) / green_weight, blue])


def _in_display_window(colours: Plane, header: dict[str, Any]) -> Plane:
    width, height = _size(header["displayWindow"])
    left, top = (
        int(data) - int(shown) for data, shown in zip(header["dataWindow"][0], header["displayWindow"][0], strict=True)
    )
    if (top, left, height, width) == (0, 0, *colours.shape[1:]):
        return colours
    canvas = np.zeros((3, height, width), colours.dtype)
    visible = colours[:, max(-top, 0) : max(height - top, 0), max(-left, 0) : max(width - left, 0)]
    canvas[:, max(top, 0) :, max(left, 0) :][:, : visible.shape[1], : visible.shape[2]] = visible
    return canvas
