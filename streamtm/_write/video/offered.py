"""What this FFmpeg offers: its video encoders, and each one's options and pixel formats."""

import difflib
import re
from contextlib import suppress

import av
from av.codec.codec import UnknownCodecError, find_best_pix_fmt_of_list
from av.codec.context import CodecOption, OptionFlags

from ..._errors import OptionError
from .encoders import Encoder, Settings

_FOR_VIDEO = OptionFlags.ENCODING_PARAM | OptionFlags.VIDEO_PARAM
_INTERLEAVED = {"yuv420p": "nv12", "yuv420p10le": "p010le"}  # Each pair holds the same samples.


def _video_encoder(name: str) -> av.Codec | None:
    with suppress(UnknownCodecError, UnicodeError):
        if (codec := av.Codec(name, "w")).type == "video":
            return codec
    return None


def video_encoder(name: str) -> av.Codec:
    if codec := _video_encoder(name):
        return codec
    names = sorted({codec.name for codec in map(_video_encoder, av.codecs_available) if codec})
    near = [each for each in names if name.lower() in each]
    near = near or difflib.get_close_matches(name.lower(), names, n=5, cutoff=0.5)
    remedy = f"did you mean {' or '.join(near[:6])}?" if near else f"it has {', '.join(names)}"
    raise OptionError(f"PyAV's FFmpeg has no video encoder {name!r} on this system; {remedy}")


def options_of(name: str) -> dict[str, CodecOption]:
    offered = av.CodecContext.create(name, "w").supported_options
    generic = [option for option in offered.generic if (option.flags & _FOR_VIDEO) == _FOR_VIDEO]
    return {option.name: option for option in (*generic, *offered.private)}


def values_of(name: str, encoder: Encoder, key: str) -> list[str]:
    """Lists the named values of an option. FFmpeg's general lists of profiles and levels mix those of all codecs."""
    if key in encoder.choices:
        return list(encoder.choices[key])
    private = {option.name for option in av.CodecContext.create(name, "w").supported_options.private}
    if key in ("profile", "level") and key not in private:
        return []
    return [choice.name for choice in options_of(name)[key].choices]


def check_settings(name: str, encoder: Encoder, settings: Settings) -> None:
    """Refuses the user's settings that can be seen to be wrong without opening the encoder."""
    known = options_of(name) if settings else {}
    for key, value in settings.items():
        if key not in known:
            near = difflib.get_close_matches(key, known, n=3)
            own = [option.name for option in av.CodecContext.create(name, "w").supported_options.private]
            remedy = f"did you mean {' or '.join(near)}?" if near else f"its own are {', '.join(own) or 'none'}"
            raise OptionError(f"{name} has no option {key!r}; {remedy}")
        if key in encoder.choices and not set(re.split("[,+]", value)) <= set(encoder.choices[key]):
            raise OptionError(f"{name} refuses --encoder-option {key}={value}; use {', '.join(encoder.choices[key])}")
        if key.endswith("-params") and not all(re.fullmatch(r"[^=]+=.+", pair) for pair in _pairs(value)):
            raise OptionError(f"{name} refuses --encoder-option {key}={value}; write it as {key}=a=1:b=2")


def _pairs(parameters: str) -> list[str]:
    return re.split(r"(?<!\\):", parameters)


def _pixel_formats(name: str) -> list[av.VideoFormat]:
    """Lists an encoder's pixel formats, without those that stand for a device's memory."""
    return [each for each in av.Codec(name, "w").video_formats or () if each.components]


def depths_of(name: str) -> tuple[int, ...]:
    """Returns those of 8 and 10 bits that an encoder can be given. One that lists no formats takes both."""
    depths = {10 if each.components[0].bits > 8 else 8 for each in _pixel_formats(name)}
    return tuple(sorted(depths)) or (8, 10)


def pixel_format_for(name: str, wanted: str) -> str:
    """Returns the pixel format nearest to the wanted one that an encoder takes."""
    names = [each.name for each in _pixel_formats(name)]
    if name == "mjpeg":
        return "yuvj420p"  # It lists the limited range too, and then refuses it.
    if name.endswith("_mf") and wanted == "yuv420p":
        return "nv12"  # It lists both, but most devices take only this.
    if wanted in names or not names:
        return wanted
    if _INTERLEAVED.get(wanted) in names:
        return _INTERLEAVED[wanted]
    best = find_best_pix_fmt_of_list(names, wanted)[0]
    return best.name if best else names[0]
