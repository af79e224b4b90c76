"""Lists the layers of an OpenEXR file that hold a picture, and chooses one of them."""

from typing import Any, NamedTuple

from ..._errors import OptionError
from ..._file_objects import File

_UNNAMED = "rgba"  # Compositors call the unnamed layer this.
_SHORT_CHANNEL_NAMES = {"RED": "R", "GREEN": "G", "BLUE": "B"}  # Nuke spells them out in named layers.
_FINAL_PASS_NAMES = ("combined", "beauty", "rgba", "composite")


class Layer(NamedTuple):
    """A group of channels that make up a picture."""

    name: str  # the full name, which --layer takes
    name_in_part: str
    part: Any
    channels: dict[str, Any]


def layers_of(part: Any) -> list[Layer]:
    """Returns the layers of one part that hold RGB or luminance."""
    groups: dict[str, dict[str, Any]] = {}
    for name, channel in part.channels.items():
        layer_name, _, channel_name = name.rpartition(".")
        channel_name = channel_name.upper()
        groups.setdefault(layer_name, {})[_SHORT_CHANNEL_NAMES.get(channel_name, channel_name)] = channel
    layers = []
    for layer_name, channels in groups.items():
        if colours := _colour_channels(layer_name, channels):
            layers.append(Layer(_full_name(part, layer_name), layer_name, part, colours))
    return layers


def _colour_channels(layer_name: str, channels: dict[str, Any]) -> dict[str, Any]:
    if channels.keys() & {"R", "G", "B"}:
        return {name: channels[name] for name in ("R", "G", "B") if name in channels}
    is_vector = bool(layer_name) and "X" in channels
    if "Y" in channels and not is_vector:
        return {name: channels[name] for name in ("Y", "RY", "BY") if name in channels}
    return {}


def _full_name(part: Any, layer_name: str) -> str:
    part_name = str(part.header.get("name") or "")
    if f"{layer_name}.".startswith(f"{part_name}."):
        return layer_name or _UNNAMED
    return ".".join(filter(None, (part_name, layer_name))) or _UNNAMED


def choose_layer(layers: list[Layer], wanted: str | None, path: File) -> Layer:
    """Returns the likeliest finished picture among the layers that match --layer, or among all of them."""
    if wanted is not None:
        layers = _matching(layers, wanted, path)
    return min(layers, key=_rank)


def _matching(layers: list[Layer], wanted: str, path: File) -> list[Layer]:
    """Matches the exact name first. Then it ignores case, and tries the whole name, its end and its start."""
    word = wanted.lower()
    names = ", ".join(layer.name for layer in layers)
    if exact := [layer for layer in layers if layer.name == wanted]:
        return exact
    if whole := [layer for layer in layers if layer.name.lower() == word]:
        return whole
    if ending := [layer for layer in layers if layer.name.lower().endswith(f".{word}")]:
        if len(ending) > 1:
            raise OptionError(f"{path} has several layers called {wanted}; give --layer one of {names}")
        return ending
    if starting := [layer for layer in layers if layer.name.lower().startswith(f"{word}.")]:
        return starting
    raise OptionError(f"{path} has no picture layer called {wanted}; give --layer one of {names}")


def _rank(layer: Layer) -> tuple[bool, ...]:
    """Returns a key that sorts colours before data, three channels before fewer, and the unnamed layer first."""
    is_data = layer.part.header.get("colorInteropID") == "data"
    is_final_pass = layer.name_in_part.lower().endswith(_FINAL_PASS_NAMES)
    return is_data, len(layer.channels) < 3, bool(layer.name_in_part), not is_final_pass
