"""Reads OpenEXR pictures."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._colour.primaries import BT709, BT2020, Primaries
from ..._compiled.floats import FloatArray
from ..frames.geometry import resampled
from ..limits import check_size


def read_exr(path: Path) -> tuple[FloatArray, Primaries, float]:
    """The display window's three planes, their primaries, and the pixels' aspect. Raises ValueError if damaged.

    Colours are premultiplied, so leaving alpha out puts them over black.
    """
    import OpenEXR

    try:
        with path.open("rb") as stream:
            headers = [dict(part.header) for part in OpenEXR.File(stream, header_only=True).parts]
        for header in headers:
            check_size(*_size(header["dataWindow"]), str(path))
            check_size(*_size(header["displayWindow"]), str(path))
        with path.open("rb") as stream:
            parts = OpenEXR.File(stream, separate_channels=True).parts
    except RuntimeError as error:
        raise ValueError("its header is damaged") from error
    if len(parts) < len(headers):
        raise ValueError("its pixels are cut short or damaged")

    layers = [
        (part, *layer) for part in parts if "deep" not in str(part.header["type"]) for layer in _layers(part.channels)
    ]
    if not layers:
        raise ValueError("it has no RGB or luminance channels")
    part, _, channels = min(layers, key=lambda layer: layer[1])
    primaries = _primaries(part.header.get("chromaticities"))
    width, height = _size(part.header["dataWindow"])
    planes = {name: _full_size(channel, width, height) for name, channel in channels.items()}
    with np.errstate(invalid="ignore", over="ignore"):
        colours = _in_display_window(_rgb(planes, primaries), part.header)
    return colours, primaries, float(part.header.get("pixelAspectRatio", 1))


def _size(window: Any) -> tuple[int, int]:
    (left, top), (right, bottom) = window
    return int(right) - int(left) + 1, int(bottom) - int(top) + 1


def _layers(channels: dict[str, Any]) -> list[tuple[int, dict[str, Any]]]:
    """Each layer that holds a picture, ranked: the unnamed one first, then a renderer's final pass."""
    layers: dict[str, dict[str, Any]] = {}
    for name, channel in channels.items():
        layer, _, own = name.rpartition(".")
        layers.setdefault(layer.lower(), {})[own.upper()] = channel
    ranked = []
    for layer, members in layers.items():
        # A named layer with X beside its Y is a vector, not a luminance.
        is_luminance = "Y" in members and not (layer and "X" in members)
        names = ("R", "G", "B") if members.keys() & {"R", "G", "B"} else ("Y", "RY", "BY") if is_luminance else ()
        if names:
            rank = 0 if not layer else 1 if layer.endswith(("combined", "beauty", "rgba", "composite")) else 2
            ranked.append(
                (rank + 3 * (len(members.keys() & set(names)) < 3), {n: members[n] for n in names if n in members})
            )
    return ranked


def _primaries(values: tuple[float, ...] | None) -> Primaries:
    if not values:
        return BT709
    red, green, blue, white = ((round(values[place], 5), round(values[place + 1], 5)) for place in (0, 2, 4, 6))
    for known in (BT709, BT2020):
        if np.allclose([red, green, blue, white], [known.red, known.green, known.blue, known.white], atol=1e-3):
            return known
    if not white[1] > 0 or abs(np.linalg.det([[*red, 1], [*green, 1], [*blue, 1]])) < 1e-6:
        raise ValueError("its chromaticities describe no colour space")
    return Primaries(red, green, blue, white)


def _full_size(channel: Any, width: int, height: int) -> FloatArray:
    plane = channel.pixels.astype(np.float32)
    for axis, length, step in ((0, height, channel.ySampling), (1, width, channel.xSampling)):
        if step > 1:
            plane = resampled(np.nan_to_num(plane), axis, np.arange(length) / step, 1.0)
    return plane


def _rgb(planes: dict[str, FloatArray], primaries: Primaries) -> FloatArray:
    if len(planes) == 1:
        return np.stack([*planes.values()] * 3)
    nothing = np.zeros_like(next(iter(planes.values())))
    if "Y" not in planes:
        return np.stack([planes.get(name, nothing) for name in "RGB"])
    luminance, (red_weight, green_weight, blue_weight) = planes["Y"], primaries.luminance_weights
    red, blue = ((planes.get(name, nothing) + 1) * luminance for name in ("RY", "BY"))
    return np.stack([red, (luminance - red_weight * red - blue_weight * blue) / green_weight, blue])


def _in_display_window(colours: FloatArray, header: dict[str, Any]) -> FloatArray:
    width, height = _size(header["displayWindow"])
    left, top = (
        int(data) - int(shown) for data, shown in zip(header["dataWindow"][0], header["displayWindow"][0], strict=True)
    )
    canvas = np.zeros((3, height, width), np.float32)
    visible = colours[:, max(-top, 0) : max(height - top, 0), max(-left, 0) : max(width - left, 0)]
    canvas[:, max(top, 0) :, max(left, 0) :][:, : visible.shape[1], : visible.shape[2]] = visible
    return canvas
