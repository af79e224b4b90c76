"""Chooses an output's format, and the encoder settings that the options stand for."""

import io
import os
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import av

from .._errors import OptionError
from .._file_objects import OutputStream
from .._options.options import PRESETS, flag
from .._options.stages import WriteOptions
from .containers import CONTAINERS, Container, for_streaming
from .video.encoders import Encoder, Settings, encoder_named, joined_settings
from .video.offered import check_settings, depths_of, pixel_format_for, video_encoder

_SUFFIX_ALIASES = {"m4v": "mp4"}
IMAGE_ENCODERS = {"png": "png", "jpg": "mjpeg", "jpeg": "mjpeg", "tif": "tiff", "tiff": "tiff"}


@dataclass(frozen=True)
class Codec:
    """The defaults and limits of a video codec."""

    encoder: str  # This is used unless --encoder names another.
    crf: int | None = None  # This is the default quality, for a codec that has such a control.
    max_crf: int = 51
    depths: tuple[int, ...] = (8, 10)
    needs_even_size: bool = True
    keeps_pixel_aspect: bool = False  # True if its own bitstream has a field for that.


CODECS = {
    "h264": Codec("libx264", crf=20, keeps_pixel_aspect=True),
    "hevc": Codec("libx265", crf=22, keeps_pixel_aspect=True),
    "av1": Codec("libsvtav1", crf=30, max_crf=63),
    "vp9": Codec("libvpx-vp9", crf=30, max_crf=63, depths=(8,), needs_even_size=False),
    "prores": Codec("prores_aw", depths=(10,)),
    "ffv1": Codec("ffv1", needs_even_size=False),
    "raw": Codec("rawvideo", needs_even_size=False, keeps_pixel_aspect=True),
}
_VIDEO_OPTIONS = ("codec", "crf", "bitrate", "preset", "profile", "encoder", "encoder_option")
_RATE_KEYS = frozenset({"b", "crf", "qp", "cq", "global_quality", "qp_i", "qp_p", "lossless"})


@dataclass(frozen=True)
class VideoFormat:
    """How a video is to be written. It is sent to workers, so nothing in it may depend on this machine."""

    container: Container
    codec_name: str
    bits: int
    encoder_name: str
    pixel_format: str
    settings: Settings  # These follow from our options.
    user_settings: Settings  # These come from --encoder-option, and override the others.
    bits_per_second: int | None = None
    has_timed_key_frames: bool = False  # True for a stream, which a viewer must be able to join.
    is_rate_capped: bool = False  # True if a bit rate is also a ceiling.
    has_usual_cap: bool = False  # True if the rate is capped by the picture's size, since the user chose no rate.

    def settings_here(self, more: Settings | None = None) -> Settings:
        """Returns all the settings, and makes this process ready to open the encoder."""
        if self.codec_name == "av1":
            os.environ.setdefault("SVT_LOG", "0")  # This is the only way to stop its banner.
        return joined_settings(joined_settings(self.settings, more or {}), self.user_settings)

    def at_rate(self, bits_per_second: int, options: WriteOptions) -> "VideoFormat":
        output_format = replace(self, bits_per_second=bits_per_second)
        return replace(output_format, settings=_settings(output_format, options))

    def for_a_service(self, options: WriteOptions) -> "VideoFormat":
        """Returns the format with its bit rate capped. A quality that the user chose is left without a cap."""
        user_keys = self.user_settings.keys() & {*_RATE_KEYS, "maxrate"}
        has_own_rate = bool(user_keys or options.changed(("crf", "bitrate")))
        output_format = replace(self, is_rate_capped=True, has_usual_cap=not has_own_rate)
        return replace(output_format, settings=_settings(output_format, options))

    @property
    def codec(self) -> Codec:
        return CODECS.get(self.codec_name) or Codec(self.encoder_name)

    @property
    def encoder(self) -> Encoder:
        if known := encoder_named(self.encoder_name):
            return known
        codec = av.Codec(self.encoder_name, "w")
        return Encoder() if codec.lossy and not codec.intra_only else Encoder(rate=None)

    @property
    def keeps_pixel_aspect(self) -> bool:
        return self.codec.keeps_pixel_aspect or self.container.is_quicktime


@dataclass(frozen=True)
class ImageFormat:
    encoder: str
    bits: int


def choose_format(target: str, options: WriteOptions) -> VideoFormat | ImageFormat:
    suffix = options.format or ("ts" if target == "-" else Path(target).suffix.lower().lstrip("."))
    suffix = _SUFFIX_ALIASES.get(suffix, suffix)
    if suffix not in CONTAINERS and suffix not in IMAGE_ENCODERS:
        endings = ", ".join(f".{name}" for name in (*CONTAINERS, "png", "jpg", "tif"))
        raise OptionError(f"cannot tell the output format from the name {target}; end it in one of {endings}")
    if IMAGE_ENCODERS.get(suffix) != "mjpeg" and options.jpeg_quality is not None:
        raise OptionError(f"--jpeg-quality does not apply to .{suffix}; drop it, or write .jpg")
    if suffix in IMAGE_ENCODERS:
        return _image_format(IMAGE_ENCODERS[suffix], options)
    container = CONTAINERS[suffix]
    if options.upright:
        container = replace(container, keeps_orientation=False)
    if isinstance(target, OutputStream) and target.can_seek and not options.live:
        container = replace(container, options={}, is_streamed=True)  # It cannot be read back, so its index is last.
    elif target == "-":
        container = for_streaming(container, is_live=options.live)
    codec_name = codec_asked(options) or container.codecs[0]
    if not _holds(container, codec_name, options):
        raise _cannot_hold(container, codec_name, options, is_named_by_flag=bool(options.format) or target == "-")
    return _video_format(container, codec_name, options)


def _image_format(encoder_name: str, options: WriteOptions) -> ImageFormat:
    _refuse(options, _VIDEO_OPTIONS, "pictures")
    if options.bit_depth == 10 and encoder_name == "mjpeg":
        raise OptionError("JPEG has only 8 bits; drop --bit-depth, or write PNG or TIFF")
    return ImageFormat(encoder_name, 16 if options.bit_depth == 10 else 8)


def _cannot_hold(container: Container, codec_name: str, options: WriteOptions, is_named_by_flag: bool) -> OptionError:
    """The remedies name only codecs that go with the other options, and containers in the way that chooses them."""
    endings = endings_for(options)
    if options.encoder:
        fault = f"{container.name} cannot hold {codec_name}, which {options.encoder} writes"
        remedies = ["drop --encoder" if container.codecs == ("raw",) else "choose another --encoder"]
    else:
        fault = f"{container.name} cannot hold {codec_name}"
        codecs = [name for name in container.codecs if _goes_with(container, name, options)]
        remedies = [f"use --codec {', '.join(codecs)}"] if codecs else []
        if codecs == ["raw"]:
            remedies = ["drop --codec"]
    if endings and is_named_by_flag:
        remedies.append(f"give --format {' or '.join(endings)}")
    elif endings:
        remedies.append(f"write {' or '.join(f'.{ending}' for ending in endings)}")
    return OptionError(f"{fault}; {', or '.join(remedies)}")


def _goes_with(container: Container, codec_name: str, options: WriteOptions) -> bool:
    try:
        _video_format(container, codec_name, options)
    except OptionError:
        return False
    return True


def endings_for(options: WriteOptions) -> list[str]:
    """Lists the endings of the containers that can hold the codec asked for, by --codec or by --encoder."""
    name = codec_asked(options)
    return [ending for ending, container in CONTAINERS.items() if not name or _holds(container, name, options)]


def codec_asked(options: WriteOptions) -> str | None:
    if not options.encoder:
        return options.codec
    name = video_encoder(options.encoder).canonical_name
    if options.codec not in (None, name):
        raise OptionError(f"--encoder {options.encoder} writes {name}, not {options.codec}; drop --codec")
    return name


def _holds(container: Container, codec_name: str, options: WriteOptions) -> bool:
    if codec_name in CODECS or container.codecs == ("raw",):
        return codec_name in container.codecs
    if container.muxer == "mpegts":  # It takes anything, as data that nothing can play.
        return codec_name in ("mpeg1video", "mpeg2video", "mpeg4", "vvc")
    if codec_name == "rawvideo" and container.is_quicktime:  # It takes 4:2:0, but has no name for it.
        return False
    try:
        av.open(io.BytesIO(), "w", container.muxer).add_stream(str(options.encoder))
    except ValueError:
        return False
    return True


def _video_format(container: Container, codec_name: str, options: WriteOptions) -> VideoFormat:
    encoder_name = video_encoder(options.encoder).name if options.encoder else CODECS[codec_name].encoder
    subject = encoder_name if options.encoder else codec_name
    depths = depths_of(encoder_name) if options.encoder and codec_name != "prores" else CODECS[codec_name].depths
    bits = options.bit_depth or depths[0]
    if bits not in depths:
        others = ", ".join(name for name in container.codecs if bits in CODECS[name].depths)
        remedy = "choose another --encoder" if options.encoder else f"use --codec {others}"
        raise OptionError(f"{subject} is written only with {depths[0]} bits; drop --bit-depth, or {remedy}")
    pixel_format = _usual_pixel_format(codec_name, bits)
    if options.encoder:
        pixel_format = pixel_format_for(encoder_name, pixel_format)
    output_format = VideoFormat(
        container=container,
        codec_name=codec_name,
        bits=bits,
        encoder_name=encoder_name,
        pixel_format=pixel_format,
        settings={},
        user_settings=dict(options.encoder_option.pairs) if options.encoder_option else {},
        bits_per_second=options.bitrate,
    )
    _check_against_encoder(output_format, options, subject)
    return replace(
        output_format, settings=_settings(output_format, options), user_settings=_with_profile_number(output_format)
    )


def _with_profile_number(output_format: VideoFormat) -> Settings:
    """Returns the user's settings with a ProRes profile's name as its number, since not every encoder knows names."""
    settings = output_format.user_settings
    number = output_format.encoder.profiles.get(settings.get("profile", ""))
    return settings | {"profile": number} if number else settings


def _usual_pixel_format(codec_name: str, bits: int) -> str:
    if codec_name == "prores":
        return "yuv422p10le"
    return "yuv420p" if bits == 8 else "yuv420p10le"


def _check_against_encoder(output_format: VideoFormat, options: WriteOptions, subject: str) -> None:
    encoder = output_format.encoder
    codec = output_format.codec
    applies = {
        "crf": encoder.quality and codec.crf,
        "bitrate": encoder.rate,
        "preset": encoder.speeds,
        "encoder_option": output_format.codec_name != "raw",
    }
    _check_profile(output_format, options, subject)
    _refuse(options, tuple(name for name in applies if not applies[name]), subject)
    crf = options.crf
    min_crf = 1 if encoder.device else 0  # 0 promises that nothing is lost, which hardware cannot keep.
    if crf is not None and not min_crf <= crf <= codec.max_crf:
        raise OptionError(f"--crf cannot be {crf:g} for {subject}; use a number from {min_crf} to {codec.max_crf}")
    check_settings(output_format.encoder_name, encoder, output_format.user_settings)
    rate_keys = sorted(_RATE_KEYS & output_format.user_settings.keys())
    size_options = list(options.changed(("bitrate", "max_bytes")))
    if rate_keys and size_options:
        raise OptionError(
            f"{flag(size_options[0])} and --encoder-option {rate_keys[0]} both set the video's size; drop one"
        )


def _check_profile(output_format: VideoFormat, options: WriteOptions, subject: str) -> None:
    has_profiles = bool(output_format.encoder.profiles)
    if has_profiles and (given := list(options.changed(("crf", "bitrate")))):
        raise OptionError(f"{flag(given[0])} does not apply to {subject}; drop it, and choose the size with --profile")
    if options.profile and not has_profiles:
        raise OptionError(
            f"--profile is for ProRes, and does not apply to {subject}; drop it, or use --codec prores in MOV or MKV"
        )
    if options.profile and "profile" in output_format.user_settings:
        raise OptionError("--profile and --encoder-option profile both set the profile; drop one")


def _refuse(options: WriteOptions, names: tuple[str, ...], subject: str) -> None:
    if given := list(options.changed(names)):
        raise OptionError(f"{flag(given[0])} does not apply to {subject}; drop it")


def _settings(output_format: VideoFormat, options: WriteOptions) -> Settings:
    encoder = output_format.encoder
    groups = [encoder.always, _rate_control(output_format, options)]
    if encoder.speeds:
        groups.append(encoder.speeds[PRESETS.index(options.preset or _usual_preset(encoder, options))])
    if options.profile:
        groups.append({"profile": encoder.profiles[options.profile]})
    if options.threads and output_format.encoder_name == "libx265":
        groups.append({"x265-params": f"pools={options.threads}"})
    if options.live:
        groups.append(encoder.live)
    return reduce(joined_settings, groups)


def _rate_control(output_format: VideoFormat, options: WriteOptions) -> Settings:
    encoder = output_format.encoder
    crf = output_format.codec.crf if options.crf is None else options.crf
    if output_format.bits_per_second and encoder.rate:
        settings = encoder.rate(output_format.bits_per_second, options.live or output_format.is_rate_capped)
    elif output_format.has_usual_cap and not encoder.can_cap_quality:
        settings = {}  # The cap becomes its bit rate, once the picture's size is known.
    elif encoder.quality and crf is not None:
        settings = encoder.quality(crf, output_format.codec_name, output_format.bits)
    else:
        settings = encoder.fixed_quality
    our_keys = {key for key, value in settings.items() if value != "0"}
    user_keys = _RATE_KEYS & output_format.user_settings.keys()
    if user_keys - our_keys:
        return {}  # The user has chosen another kind of rate control, and ours might win over it.
    return settings


def _usual_preset(encoder: Encoder, options: WriteOptions) -> str:
    if options.live:
        return "ultrafast"
    return "medium" if encoder.device else "veryfast"
