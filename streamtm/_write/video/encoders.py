"""What a quality, a bit rate, a preset and --live mean to each encoder.

Those for hardware follow FFmpeg's and the makers' documents, and have not been run on a device.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

from ..._options.options import PRESETS

Settings = dict[str, str]

_KEY_FRAMES = {"g": "60"}  # often enough for a player to join
_LAMBDA_A_STEP = 118  # FFmpeg's FF_QP2LAMBDA


def _average(rate: int, is_live: bool) -> Settings:
    """A live link cannot take a burst of more than a second's worth."""
    return {"b": str(rate)} | ({"maxrate": str(rate), "bufsize": str(rate)} if is_live else {})


@dataclass(frozen=True)
class Encoder:
    quality: Callable[[float, str, int], Settings] | None = None  # from --crf, the codec's name and the bit depth
    rate: Callable[[int, bool], Settings] | None = _average  # from bits a second, and whether it is live
    speeds: tuple[Settings, ...] = ()  # by PRESETS
    live: Settings = field(default_factory=dict)  # no look-ahead and no reordering
    always: Settings = field(default_factory=dict)
    unasked: Settings = field(default_factory=dict)  # in place of a default quality, where --crf means nothing
    words: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # of options whose values FFmpeg does not list
    time_base: Callable[[Fraction, Fraction], Fraction] = lambda given, rate: given  # from the input's, and its rate
    device: str | None = None  # what it needs


def _each(key: str, *values: object) -> tuple[Settings, ...]:
    return tuple({key: str(value)} for value in values)


def _whole(crf: float) -> str:
    """To most encoders, 0 means that none was given."""
    return str(max(round(crf), 1))


def _percent(crf: float) -> int:
    """For a scale on which 100 is best. The default for H.264 becomes 65."""
    return max(round(100 - 1.75 * crf), 1)


def _peaked(rate: int, is_live: bool) -> Settings:
    return _average(rate, is_live) if is_live else {"b": str(rate), "maxrate": str(2 * rate), "bufsize": str(4 * rate)}


def _svt_quality(crf: float, _: str, bits: int) -> Settings:
    # At 10 bits it is exact only if it also chooses its modes at 10 bits, which on several threads can crash it.
    return {"crf": _whole(crf)} if crf else {"svtav1-params": "lossless=1" + ":hbd-mds=1:lp=1" * (bits == 10)}


def _amf_quality(crf: float, codec_name: str, _: int) -> Settings:
    step = _whole(4 * crf if codec_name == "av1" else crf)  # AV1's run to 255
    return {"rc": "cqp", "qp_i": step, "qp_p": step} | ({"qp_b": step} if codec_name == "h264" else {})


_X264 = Encoder(
    lambda crf, *_: {"crf": f"{crf:g}"} if crf else {"qp": "0"},  # at 10 bits too
    speeds=_each("preset", *PRESETS),
    live={"tune": "zerolatency", **_KEY_FRAMES},
    words={
        "preset": (*PRESETS, "placebo"),
        "tune": ("film", "animation", "grain", "stillimage", "psnr", "ssim", "fastdecode", "zerolatency"),
        "profile": ("baseline", "main", "high", "high10", "high422", "high444"),
    },
)
_VP9 = Encoder(
    lambda crf, *_: {"crf": str(round(crf)), "b": "0"} | ({} if crf else {"lossless": "1"}),
    speeds=tuple(
        {"cpu-used": str(speed), "deadline": "realtime" if speed > 5 else "good"}
        for speed in (8, 7, 5, 4, 3, 2, 1, 1, 0)
    ),
    live={"lag-in-frames": "0", **_KEY_FRAMES},
    always={"row-mt": "1"},
)
_PRORES = Encoder(rate=None, always={"profile": "3"})  # 422 HQ
_MPEG = Encoder(unasked={"qmin": "3", "qmax": "3"})  # left alone, they would aim at no bits at all

BY_NAME = {
    "libx264": _X264,
    "libx264rgb": _X264,
    "libx265": Encoder(
        lambda crf, *_: {"crf": f"{crf:g}"} | ({} if crf else {"x265-params": "lossless=1"}),
        speeds=_X264.speeds,
        live=_X264.live,
        always={"x265-params": "log-level=none:info=0"},  # with `info`, the header would describe this machine
    ),
    "libsvtav1": Encoder(
        _svt_quality,
        lambda rate, is_live: {"b": str(rate)} | ({"svtav1-params": "rc=2"} if is_live else {}),
        _each("preset", 12, 11, 10, 9, 8, 6, 5, 4, 2),
        live={"svtav1-params": "pred-struct=1", **_KEY_FRAMES},
    ),
    "libvpx-vp9": _VP9,
    "libvpx": replace(_VP9, quality=None, always={}, unasked={"crf": "10", "b": "100M"}),  # VP8's rate is a ceiling
    **dict.fromkeys(("prores", "prores_aw", "prores_ks"), _PRORES),
    "prores_videotoolbox": replace(_PRORES, device="a Mac"),
    **dict.fromkeys(("mpeg1video", "mpeg2video"), replace(_MPEG, time_base=lambda _, rate: 1 / rate)),
    "mpeg4": replace(_MPEG, time_base=lambda given, _: given if given.denominator < 1 << 16 else Fraction(1, 60_000)),
    **dict.fromkeys(("msmpeg4", "msmpeg4v2", "mjpeg", "flv"), _MPEG),
    **dict.fromkeys(("h261", "h263", "h263p", "wmv1", "wmv2", "rv10", "rv20", "speedhq", "amv"), _MPEG),
}
BY_ENDING = {
    "nvenc": Encoder(
        lambda crf, *_: {"rc": "vbr", "cq": f"{max(crf, 1):g}", "b": "0"},
        lambda rate, is_live: {"rc": "cbr" if is_live else "vbr", **_peaked(rate, is_live)},
        _each("preset", "p1", "p1", "p2", "p2", "p3", "p4", "p5", "p6", "p7"),
        live={"tune": "ull", "zerolatency": "1", "delay": "0", "bf": "0", **_KEY_FRAMES},
        device="an NVIDIA GPU that has this codec, and its driver",
    ),
    "qsv": Encoder(
        # Intelligent constant quality runs from 1 to 51 for every codec.
        lambda crf, codec_name, _: {"global_quality": _whole(crf * 51 / 63 if codec_name in ("av1", "vp9") else crf)},
        _peaked,
        _each("preset", "veryfast", "veryfast", *PRESETS[2:]),
        live={"async_depth": "1", "bf": "0", **_KEY_FRAMES},
        device="an Intel GPU that has this codec, and its media driver",
    ),
    "amf": Encoder(
        _amf_quality,
        lambda rate, is_live: {"rc": "cbr" if is_live else "vbr_peak", **_peaked(rate, is_live)},
        _each("quality", *["speed"] * 3, *["balanced"] * 3, *["quality"] * 3),
        live={"usage": "lowlatency", "bf": "0", **_KEY_FRAMES},
        device="an AMD GPU that has this codec, and its AMF driver",
    ),
    "videotoolbox": Encoder(
        lambda crf, *_: {"flags": "+qscale", "global_quality": str(_percent(crf) * _LAMBDA_A_STEP)},
        lambda rate, _: {"b": str(rate)},
        _each("prio_speed", *[1] * 3, *[0] * 6),
        live={"realtime": "1", "bf": "0", **_KEY_FRAMES},
        device="a Mac that has this codec, and --bitrate unless it has Apple silicon",
    ),
    "mf": Encoder(
        lambda crf, codec_name, _: {
            "rate_control": "quality",
            "quality": str(_percent(crf * 51 / 63 if codec_name == "av1" else crf)),
        },
        lambda rate, is_live: {"rate_control": "cbr" if is_live else "u_vbr", "b": str(rate)},
        _each("compression_level", 0, 12, 25, 33, 42, 50, 66, 83, 100),
        live={"scenario": "live_streaming", "flags": "+low_delay", "bf": "0", **_KEY_FRAMES},
        device="Windows with a Media Foundation encoder for this codec",
    ),
    "v4l2m2m": Encoder(
        rate=lambda rate, _: {"b": str(rate)},
        live=_KEY_FRAMES,
        unasked={"b": "8M"},
        device="a V4L2 encoding device, as on a Raspberry Pi 4",
    ),
}


def encoder_named(name: str) -> Encoder | None:
    return BY_NAME.get(name) or BY_ENDING.get(name.rpartition("_")[2])


def joined_settings(settings: Settings, more: Settings) -> Settings:
    """`more` overrides. An encoder's own parameters are one setting, a list, which is added to; so are flags."""
    shared = [key for key in more if key in settings]
    lists = {key: f"{settings[key]}:{more[key]}" for key in shared if key.endswith("-params")}
    flags = {key: settings[key] + more[key] for key in shared if key == "flags" and more[key].startswith(("+", "-"))}
    return settings | more | lists | flags
