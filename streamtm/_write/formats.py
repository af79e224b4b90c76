"""What each container and codec can hold, and the encoder settings that the options stand for."""

import io
import os
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path

import av

from .._errors import OptionError
from .._options.options import PRESETS, flag
from .._options.stages import WriteOptions
from .video.encoders import Encoder, Settings, encoder_named, joined_settings
from .video.offered import check_settings, depths_of, pixel_format_for, video_encoder

ANY = frozenset({"*"})
_BROADCAST_AUDIO = frozenset({"aac", "ac3", "eac3", "mp3", "mp2", "dts"})
_PCM = frozenset(f"pcm_{kind}{order}" for kind in ("s16", "s24", "s32", "f32") for order in ("le", "be"))


@dataclass(frozen=True)
class Container:
    name: str
    muxer: str
    codecs: tuple[str, ...]  # the first is the default
    audio: frozenset[str] = frozenset()  # what is copied
    audio_encoder: str | None = None  # for the rest
    subtitles: frozenset[str] = frozenset()
    subtitle_encoder: str | None = None
    keeps_orientation: bool = False
    keeps_chapters: bool = True  # and tags, such as a timecode
    options: dict[str, str] = field(default_factory=dict)
    is_streamed: bool = False  # its header cannot be revised

    @property
    def is_quicktime(self) -> bool:
        return self.muxer in ("mp4", "mov")


_FAST_START = {"movflags": "+faststart"}
CONTAINERS = {
    "mp4": Container(
        "MP4", "mp4", ("h264", "hevc", "av1", "vp9"), _BROADCAST_AUDIO | {"alac", "flac", "opus"}, "aac",
        frozenset({"mov_text"}), "mov_text", keeps_orientation=True, options=_FAST_START,
    ),
    "mov": Container(
        "MOV", "mov", ("h264", "hevc", "prores"), _BROADCAST_AUDIO | _PCM | {"alac"}, "aac",
        frozenset({"mov_text", "eia_608"}), "mov_text", keeps_orientation=True, options=_FAST_START,
    ),
    "mkv": Container(
        "MKV", "matroska", ("h264", "hevc", "av1", "vp9", "prores", "ffv1"), ANY, "flac", ANY, "subrip",
        keeps_orientation=True,
    ),
    # WebM has a field for orientation too, but browsers ignore it.
    "webm": Container(
        "WebM", "webm", ("vp9", "av1"), frozenset({"opus", "vorbis"}), "libopus", frozenset({"webvtt"}), "webvtt",
    ),
    "ts": Container(
        "MPEG-TS", "mpegts", ("h264", "hevc"), _BROADCAST_AUDIO | {"opus"}, "aac", frozenset({"dvb_subtitle"}),
        keeps_chapters=False,
    ),
    "nut": Container("NUT", "nut", ("h264", "hevc", "vp9", "ffv1"), ANY, "flac", frozenset({"dvb_subtitle"})),
    "y4m": Container("Y4M", "yuv4mpegpipe", ("raw",), keeps_chapters=False),
}  # fmt: skip
PICTURES = Container("a picture", "image2", (), keeps_chapters=False)  # to name what a sequence leaves behind
_SUFFIX_ALIASES = {"m4v": "mp4"}
IMAGE_ENCODERS = {"png": "png", "jpg": "mjpeg", "jpeg": "mjpeg", "tif": "tiff", "tiff": "tiff"}


@dataclass(frozen=True)
class Codec:
    encoder: str  # the default
    crf: int | None = None  # the default, for a codec that has one
    most_crf: int = 51
    depths: tuple[int, ...] = (8, 10)
    needs_even_size: bool = True
    keeps_pixel_aspect: bool = False  # in its own bitstream


CODECS = {
    "h264": Codec("libx264", 20, keeps_pixel_aspect=True),
    "hevc": Codec("libx265", 22, keeps_pixel_aspect=True),
    "av1": Codec("libsvtav1", 30, 63),
    "vp9": Codec("libvpx-vp9", 30, 63, (8,), needs_even_size=False),
    "prores": Codec("prores_aw", depths=(10,)),
    "ffv1": Codec("ffv1", needs_even_size=False),
    "raw": Codec("rawvideo", needs_even_size=False, keeps_pixel_aspect=True),
}
_OF_VIDEO = ("codec", "crf", "bitrate", "preset", "encoder", "encoder_option")
_RATE_KEYS = frozenset({"b", "crf", "qp", "cq", "global_quality", "qp_i", "qp_p", "lossless"})


@dataclass(frozen=True)
class VideoFormat:
    """True of any machine, since it is sent to workers."""

    container: Container
    codec_name: str
    bits: int
    encoder_name: str
    pixel_format: str
    settings: Settings  # ours
    own_settings: Settings  # the user's
    bits_per_second: int | None = None

    def settings_here(self, more: Settings | None = None) -> Settings:
        """For an encoder in this process."""
        if self.codec_name == "av1":
            os.environ.setdefault("SVT_LOG", "0")  # the only way to stop its banner
        return joined_settings(joined_settings(self.settings, more or {}), self.own_settings)

    def at_rate(self, bits_per_second: int, options: WriteOptions) -> "VideoFormat":
        output_format = replace(self, bits_per_second=bits_per_second)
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
        _refuse(options, _OF_VIDEO, "pictures")
        if options.bit_depth == 10 and IMAGE_ENCODERS[suffix] == "mjpeg":
            raise OptionError("JPEG has only 8 bits; drop --bit-depth, or write PNG or TIFF")
        return ImageFormat(IMAGE_ENCODERS[suffix], 16 if options.bit_depth == 10 else 8)
    container = _for_streaming(CONTAINERS[suffix], options.live) if target == "-" else CONTAINERS[suffix]
    name = _codec_asked(options) or container.codecs[0]
    if not _holds(container, name, options):
        homes = " or ".join(f".{ending}" for ending in endings_for(options))
        if options.encoder:
            remedy = f"choose another --encoder{f', or write {homes}' if homes else ''}"
            raise OptionError(f"{container.name} cannot hold {name}, which {options.encoder} writes; {remedy}")
        codecs = "drop --codec" if suffix == "y4m" else f"use --codec {', '.join(container.codecs)}"
        raise OptionError(f"{container.name} cannot hold {name}; {codecs}, or write {homes}")
    return _video_format(container, name, options)


def endings_for(options: WriteOptions) -> list[str]:
    """Of the containers that can hold the codec asked for, by --codec or by --encoder."""
    name = _codec_asked(options)
    return [ending for ending, container in CONTAINERS.items() if not name or _holds(container, name, options)]


def _codec_asked(options: WriteOptions) -> str | None:
    if not options.encoder:
        return options.codec
    name = video_encoder(options.encoder).canonical_name
    if options.codec not in (None, name):
        raise OptionError(f"--encoder {options.encoder} writes {name}, not {options.codec}; drop --codec")
    return name


def _holds(container: Container, codec_name: str, options: WriteOptions) -> bool:
    if codec_name in CODECS or container.codecs == ("raw",):
        return codec_name in container.codecs
    if container.muxer == "mpegts":  # it takes anything, as data that nothing can play
        return codec_name in ("mpeg1video", "mpeg2video", "mpeg4", "vvc")
    if codec_name == "rawvideo" and container.is_quicktime:  # it takes 4:2:0, but has no name for it
        return False
    try:
        av.open(io.BytesIO(), "w", container.muxer).add_stream(str(options.encoder))
    except ValueError:
        return False
    return True


def _video_format(container: Container, name: str, options: WriteOptions) -> VideoFormat:
    encoder_name = video_encoder(options.encoder).name if options.encoder else CODECS[name].encoder
    subject, chooser = (encoder_name, "--encoder") if options.encoder else (name, "--codec")
    depths = depths_of(encoder_name) if options.encoder and name != "prores" else CODECS[name].depths
    bits = options.bit_depth or depths[0]
    if bits not in depths:
        raise OptionError(
            f"{subject} is written only with {depths[0]} bits; drop --bit-depth, or choose another {chooser}"
        )
    pixels = "yuv422p10le" if name == "prores" else "yuv420p" if bits == 8 else "yuv420p10le"
    pixels = pixel_format_for(encoder_name, pixels) if options.encoder else pixels
    own = dict(options.encoder_option.pairs) if options.encoder_option else {}
    output_format = VideoFormat(container, name, bits, encoder_name, pixels, {}, own, options.bitrate)
    _check_against_encoder(output_format, options, subject)
    return replace(output_format, settings=_settings(output_format, options))


def _check_against_encoder(output_format: VideoFormat, options: WriteOptions, subject: str) -> None:
    encoder, codec, crf = output_format.encoder, output_format.codec, options.crf
    has = {
        "crf": encoder.quality and codec.crf,
        "bitrate": encoder.rate,
        "preset": encoder.speeds,
        "encoder_option": output_format.codec_name != "raw",
    }
    _refuse(options, tuple(name for name in has if not has[name]), subject)
    least_crf = 1 if encoder.device else 0  # 0 promises that nothing is lost
    if crf is not None and not least_crf <= crf <= codec.most_crf:
        raise OptionError(f"--crf cannot be {crf:g} for {subject}; use a number from {least_crf} to {codec.most_crf}")
    check_settings(output_format.encoder_name, encoder, output_format.own_settings)
    for key in sorted(_RATE_KEYS & output_format.own_settings.keys()):
        for name in options.changed(("bitrate", "max_bytes")):
            raise OptionError(f"{flag(name)} and --encoder-option {key} both set the video's size; drop one")


def _for_streaming(container: Container, is_live: bool) -> Container:
    settings = {"flush_packets": "1"} if is_live else {}
    if is_live:  # wait for no other track, and for no batch to fill
        settings |= {"max_interleave_delta": "1", "cluster_time_limit": "0", "omit_video_pes_length": "0"}
    if container.is_quicktime:
        settings["movflags"] = f"+{'frag_every_frame' if is_live else 'frag_keyframe'}+delay_moov+default_base_moof"
    return replace(container, options=settings, is_streamed=True)


def _refuse(options: WriteOptions, names: tuple[str, ...], subject: str) -> None:
    for name in options.changed(names):
        raise OptionError(f"{flag(name)} does not apply to {subject}; drop it")


def _settings(output_format: VideoFormat, options: WriteOptions) -> Settings:
    encoder, crf = output_format.encoder, output_format.codec.crf if options.crf is None else options.crf
    if output_format.bits_per_second and encoder.rate:
        size = encoder.rate(output_format.bits_per_second, options.live)
    elif encoder.quality and crf is not None:
        size = encoder.quality(crf, output_format.codec_name, output_format.bits)
    else:
        size = encoder.unasked
    if (_RATE_KEYS & output_format.own_settings.keys()) - {key for key, value in size.items() if value != "0"}:
        size = {}  # the user has chosen another kind of rate control, and ours might win
    preset = options.preset or ("ultrafast" if options.live else "medium" if encoder.device else "veryfast")
    speed = encoder.speeds[PRESETS.index(preset)] if encoder.speeds else {}
    pools = (
        {"x265-params": f"pools={options.threads}"}
        if options.threads and output_format.encoder_name == "libx265"
        else {}
    )
    return reduce(joined_settings, (encoder.always, size, speed, pools, encoder.live if options.live else {}))
