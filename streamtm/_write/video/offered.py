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
_INTERLEAVED = {"yuv420p": "nv12", "yuv420p10le": "p010le"}  # the same samples


def _video_encoder(name: str) -> av.Codec | None:
    with suppress(UnknownCodecError, UnicodeError):
        if (codec := av.Codec(name, "w")).type == "video":
            return codec
    return None


def video_encoder(name: str) -> av.Codec:
    if codec := _video_encoder(name):
        return codec
    names = sorted({codec.name for codec in map(_video_encoder, av.codecs_available) if codec})
    near = [each for each in names if name.lower() in each] or difflib.get_close_matches(name.lower(), names, 5, 0.5)
    remedy = f"did you mean {' or '.join(near[:6])}?" if near else f"it has {', '.join(names)}"
    raise OptionError(f"PyAV's FFmpeg has no video encoder {name!r} on this system; {remedy}")


def options_of(name: str) -> dict[str, CodecOption]:
    offered = av.CodecContext.create(name, "w").supported_options
    generic = [option for option in offered.generic if option.flags & _FOR_VIDEO == _FOR_VIDEO]
    return {option.name: option for option in (*generic, *offered.private)}


def check_settings(name: str, encoder: Encoder, settings: Settings) -> None:
    """As far as can be told without opening the encoder."""
    known = options_of(name) if settings else {}
    for key, value in settings.items():
        if key not in known:
            near = difflib.get_close_matches(key, known, 3)
            own = [option.name for option in av.CodecContext.create(name, "w").supported_options.private]
            remedy = f"did you mean {' or '.join(near)}?" if near else f"its own are {', '.join(own) or 'none'}"
            raise OptionError(f"{name} has no option {key!r}; {remedy}")
        if key in encoder.words and not set(re.split("[,+]", value)) <= set(encoder.words[key]):
            raise OptionError(f"{name} refuses --encoder-option {key}={value}; use {', '.join(encoder.words[key])}")
        if key.endswith("-params") and not all(re.fullmatch(r"[^=]+=.+", pair) for pair in _pairs(value)):
            raise OptionError(f"{name} refuses --encoder-option {key}={value}; write it as {key}=a=1:b=2")


def _pairs(parameters: str) -> list[str]:
    return re.split(r"(?<!\\):", parameters)


def _pixel_formats(name: str) -> list[av.VideoFormat]:
    """Without those that stand for a device's memory."""
    return [each for each in av.Codec(name, "w").video_formats or () if each.components]


def depths_of(name: str) -> tuple[int, ...]:
    is_deep = {each.components[0].bits > 8 for each in _pixel_formats(name)} or {False, True}
    return tuple(10 if each else 8 for each in sorted(is_deep))


def pixel_format_for(name: str, wanted: str) -> str:
    """The nearest that the encoder takes."""
    names = [each.name for each in _pixel_formats(name)]
    if name == "mjpeg":
        return "yuvj420p"  # it lists the limited range too, and then refuses it
    if name.endswith("_mf") and wanted == "yuv420p":
        return "nv12"  # it lists both, but most devices take only this
    if wanted in names or not names:
        return wanted
    if _INTERLEAVED.get(wanted) in names:
        return _INTERLEAVED[wanted]
    best = find_best_pix_fmt_of_list(names, wanted)[0]
    return best.name if best else names[0]
