"""What each container and codec can hold, and the encoder settings that the options stand for."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path

from .._compiled.jit import CPU_FEATURES
from .._errors import OptionError
from .._options.options import PRESETS, Options, flag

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
_SUFFIX_ALIASES = {"m4v": "mp4"}
IMAGE_ENCODERS = {"png": "png", "jpg": "mjpeg", "jpeg": "mjpeg", "tif": "tiff", "tiff": "tiff"}


@dataclass(frozen=True)
class Codec:
    encoder: str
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
# No look-ahead and no reordering, and a key frame often enough for a player to join.
_LIVE = {
    "h264": {"tune": "zerolatency", "g": "60"},
    "hevc": {"tune": "zerolatency", "g": "60"},
    "av1": {"svtav1-params": "pred-struct=1", "g": "60"},
    "vp9": {"lag-in-frames": "0", "g": "60"},
}
# By PRESETS.
_SVT_PRESETS, _VPX_SPEEDS = (12, 11, 10, 9, 8, 6, 5, 4, 2), (8, 7, 5, 4, 3, 2, 1, 1, 0)


@dataclass(frozen=True)
class VideoFormat:
    container: Container
    codec_name: str
    bits: int
    settings: dict[str, str]  # true of any machine, since they are sent to workers

    def settings_here(self) -> dict[str, str]:
        """For an encoder in this process."""
        if self.codec_name == "av1":
            os.environ.setdefault("SVT_LOG", "0")  # the only way to stop its banner
        # x264 leaves AVX-512 off because it slowed the first processors to have it. Those with VBMI2 gain by it.
        is_wide = self.codec_name == "h264" and "+avx512vbmi2" in CPU_FEATURES
        return joined_settings(self.settings, {"x264-params": "asm=avx512"} if is_wide else {})

    @property
    def codec(self) -> Codec:
        return CODECS[self.codec_name]

    @property
    def keeps_pixel_aspect(self) -> bool:
        return self.codec.keeps_pixel_aspect or self.container.is_quicktime

    @property
    def pixel_format(self) -> str:
        return "yuv422p10le" if self.codec_name == "prores" else "yuv420p" if self.bits == 8 else "yuv420p10le"


@dataclass(frozen=True)
class ImageFormat:
    encoder: str
    bits: int


def choose_format(target: str, options: Options) -> VideoFormat | ImageFormat:
    suffix = options.format or ("ts" if target == "-" else Path(target).suffix.lower().lstrip("."))
    suffix = _SUFFIX_ALIASES.get(suffix, suffix)
    if suffix in IMAGE_ENCODERS:
        _refuse(options, ("codec", "crf", "preset"), "pictures")
        if options.bit_depth == 10 and IMAGE_ENCODERS[suffix] == "mjpeg":
            raise OptionError("JPEG has only 8 bits; drop --bit-depth, or write PNG or TIFF")
        return ImageFormat(IMAGE_ENCODERS[suffix], 16 if options.bit_depth == 10 else 8)
    if suffix not in CONTAINERS:
        endings = ", ".join(f".{name}" for name in (*CONTAINERS, "png", "jpg", "tif"))
        raise OptionError(f"cannot tell the output format from the name {target}; end it in one of {endings}")
    container = _for_streaming(CONTAINERS[suffix], options.live) if target == "-" else CONTAINERS[suffix]
    name = options.codec or container.codecs[0]
    if name not in container.codecs:
        homes = " or ".join(f".{ending}" for ending, other in CONTAINERS.items() if name in other.codecs)
        codecs = "drop --codec" if suffix == "y4m" else f"use --codec {', '.join(container.codecs)}"
        raise OptionError(f"{container.name} cannot hold {name}; {codecs}, or write {homes}")
    codec = CODECS[name]
    bits = options.bit_depth or codec.depths[0]
    if bits not in codec.depths:
        raise OptionError(
            f"{name} is written only with {codec.depths[0]} bits; drop --bit-depth, or choose another --codec"
        )
    if codec.crf is None:
        _refuse(options, ("crf", "preset"), name)
    elif options.crf is not None and options.crf > codec.most_crf:
        raise OptionError(f"--crf cannot be {options.crf:g} for {name}; use a number from 0 to {codec.most_crf}")
    live = _LIVE.get(name, {}) if options.live else {}
    return VideoFormat(container, name, bits, joined_settings(_settings(name, bits, options), live))


def joined_settings(settings: dict[str, str], more: dict[str, str]) -> dict[str, str]:
    """An encoder's own parameters are one setting, a list, which is added to."""
    lists = {key: f"{settings[key]}:{more[key]}" for key in more if key in settings and key.endswith("-params")}
    return settings | more | lists


def _for_streaming(container: Container, is_live: bool) -> Container:
    settings = {"flush_packets": "1"} if is_live else {}
    if is_live:  # wait for no other track, and for no batch to fill
        settings |= {"max_interleave_delta": "1", "cluster_time_limit": "0", "omit_video_pes_length": "0"}
    if container.is_quicktime:
        settings["movflags"] = f"+{'frag_every_frame' if is_live else 'frag_keyframe'}+delay_moov+default_base_moof"
    return replace(container, options=settings, is_streamed=True)


def _refuse(options: Options, names: tuple[str, ...], subject: str) -> None:
    for name in options.changed(names):
        raise OptionError(f"{flag(name)} does not apply to {subject}; drop it")


def _settings(name: str, bits: int, options: Options) -> dict[str, str]:
    crf = CODECS[name].crf or 0 if options.crf is None else options.crf
    preset = options.preset or ("ultrafast" if options.live else "veryfast")
    if name == "h264":
        return {"crf": f"{crf:g}", "preset": preset} if crf else {"qp": "0", "preset": preset}  # at 10 bits too
    if name == "hevc":
        # With `info`, the header would hold this machine's processor and threads.
        extras = ["log-level=none", "info=0", *["lossless=1"] * (crf == 0)]
        extras += [f"pools={options.threads}"] * bool(options.threads)
        return {"crf": f"{crf:g}", "preset": preset, "x265-params": ":".join(extras)}
    if name == "av1":
        # At 10 bits it is exact only if it also chooses its modes at 10 bits.
        quality = (
            {"crf": str(max(round(crf), 1))} if crf else {"svtav1-params": "lossless=1" + ":hbd-mds=1" * (bits == 10)}
        )
        return {**quality, "preset": str(_SVT_PRESETS[PRESETS.index(preset)])}
    if name == "vp9":
        speed = _VPX_SPEEDS[PRESETS.index(preset)]
        deadline = "realtime" if speed > 5 else "good"
        quality = {"crf": str(round(crf))} if crf else {"crf": "0", "lossless": "1"}
        return {**quality, "b": "0", "cpu-used": str(speed), "deadline": deadline, "row-mt": "1"}
    return {"profile": "3"} if name == "prores" else {}  # ProRes 422 HQ
