"""What a quality, a bit rate, a preset and --live mean to each encoder.

Those for hardware follow FFmpeg's and the makers' documents, and have not been run on a device.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

from ..._options.of_output import PRESETS, PRORES_PROFILES

Settings = dict[str, str]

_KEY_FRAMES = {"g": "60"}  # This is often enough for a player to join.
_RARE_KEY_FRAMES = {"g": "250"}  # This is as x264 has them. FFmpeg's own default is 12.
_PRORES_PROFILES = {name: str(number) for number, name in enumerate(PRORES_PROFILES)}
_LAMBDA_PER_QP = 118  # FFmpeg's FF_QP2LAMBDA


def rate_cap(bits_per_second: int) -> Settings:
    """A live link cannot take a burst of more than a second's worth."""
    return {"maxrate": str(bits_per_second), "bufsize": str(bits_per_second)}


def _average_rate(bits_per_second: int, is_capped: bool) -> Settings:
    settings = {"b": str(bits_per_second)}
    if is_capped:
        settings |= rate_cap(bits_per_second)
    return settings


def _same_time_base(time_base: Fraction, rate: Fraction) -> Fraction:
    return time_base


@dataclass(frozen=True)
class Encoder:
    """Translates our options into one encoder's settings. None or an empty field means that it has no such control."""

    quality: Callable[[float, str, int], Settings] | None = None  # It takes --crf, the codec's name and the bit depth.
    rate: Callable[[int, bool], Settings] | None = _average_rate  # It takes bits a second, and whether to cap it.
    speeds: tuple[Settings, ...] = ()  # There is one for each of PRESETS.
    live: Settings = field(default_factory=dict)  # These turn off look-ahead and reordering.
    always: Settings = field(default_factory=dict)
    # With these, a key frame that is asked for starts a closed group, and a cut gets none of its own.
    forced_key_frames: Settings = field(default_factory=dict)
    even_frames: Settings = field(default_factory=dict)  # These say that the frame rate is constant.
    can_cap_quality: bool = False  # True if it can keep to a highest bit rate while it aims at a quality.
    max_threads: int = 64  # FFmpeg refuses more for the codecs that it runs a frame to a thread.
    profiles: Mapping[str, str] = field(default_factory=dict)  # These are its values for the names of --profile.
    fixed_quality: Settings = field(default_factory=dict)  # This is the default where --crf means nothing.
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # FFmpeg does not list these options' values.
    time_base: Callable[[Fraction, Fraction], Fraction] = _same_time_base  # It takes the input's, and the frame rate.
    device: str | None = None  # This names the hardware that it needs, for messages.


def _by_preset(key: str, *values: object) -> tuple[Settings, ...]:
    return tuple({key: str(value)} for value in values)


def _positive_integer(crf: float) -> str:
    """Rounds a quality to at least 1, since most encoders take 0 to mean that none was given."""
    return str(max(round(crf), 1))


def _percent(crf: float) -> int:
    """Converts a quality to a scale on which 100 is best. The default for H.264 becomes 65."""
    return max(round(100 - 1.75 * crf), 1)


def _on_h264_scale(crf: float, codec_name: str) -> float:
    return crf * 51 / 63 if codec_name in ("av1", "vp9") else crf


def _peak_limited_rate(bits_per_second: int, is_capped: bool) -> Settings:
    if is_capped:
        return _average_rate(bits_per_second, is_capped)
    return {"b": str(bits_per_second), "maxrate": str(2 * bits_per_second), "bufsize": str(4 * bits_per_second)}


def _x264_quality(crf: float, codec_name: str, bits: int) -> Settings:
    return {"crf": f"{crf:g}"} if crf else {"qp": "0"}  # At 10 bits, only qp=0 is lossless.


def _x265_quality(crf: float, codec_name: str, bits: int) -> Settings:
    return {"crf": f"{crf:g}"} if crf else {"crf": "0", "x265-params": "lossless=1"}


def _vp9_quality(crf: float, codec_name: str, bits: int) -> Settings:
    settings = {"crf": str(round(crf)), "b": "0"}
    return settings if crf else settings | {"lossless": "1"}


def _svt_quality(crf: float, codec_name: str, bits: int) -> Settings:
    if crf:
        return {"crf": _positive_integer(crf)}
    # At 10 bits it is exact only if it also chooses its modes at 10 bits, which on several threads can crash it.
    return {"svtav1-params": "lossless=1:hbd-mds=1:lp=1" if bits == 10 else "lossless=1"}


def _svt_rate(bits_per_second: int, is_capped: bool) -> Settings:
    settings = {"b": str(bits_per_second)}
    return settings | {"svtav1-params": "rc=2"} if is_capped else settings


def _nvenc_quality(crf: float, codec_name: str, bits: int) -> Settings:
    return {"rc": "vbr", "cq": f"{max(crf, 1):g}", "b": "0"}


def _nvenc_rate(bits_per_second: int, is_capped: bool) -> Settings:
    return {"rc": "cbr" if is_capped else "vbr", **_peak_limited_rate(bits_per_second, is_capped)}


def _qsv_quality(crf: float, codec_name: str, bits: int) -> Settings:
    return {"global_quality": _positive_integer(_on_h264_scale(crf, codec_name))}


def _amf_quality(crf: float, codec_name: str, bits: int) -> Settings:
    qp = _positive_integer(4 * crf if codec_name == "av1" else crf)  # AV1's quantisers run to 255.
    settings = {"rc": "cqp", "qp_i": qp, "qp_p": qp}
    return settings | {"qp_b": qp} if codec_name == "h264" else settings


def _amf_rate(bits_per_second: int, is_capped: bool) -> Settings:
    return {"rc": "cbr" if is_capped else "vbr_peak", **_peak_limited_rate(bits_per_second, is_capped)}


def _videotoolbox_quality(crf: float, codec_name: str, bits: int) -> Settings:
    return {"flags": "+qscale", "global_quality": str(_percent(crf) * _LAMBDA_PER_QP)}


def _media_foundation_quality(crf: float, codec_name: str, bits: int) -> Settings:
    return {"rate_control": "quality", "quality": str(_percent(_on_h264_scale(crf, codec_name)))}


def _media_foundation_rate(bits_per_second: int, is_capped: bool) -> Settings:
    return {"rate_control": "cbr" if is_capped else "u_vbr", "b": str(bits_per_second)}


def _plain_rate(bits_per_second: int, is_capped: bool) -> Settings:
    return {"b": str(bits_per_second)}


def _one_tick_per_frame(time_base: Fraction, rate: Fraction) -> Fraction:
    return 1 / rate


def _sixteen_bit_time_base(time_base: Fraction, rate: Fraction) -> Fraction:
    return time_base if time_base.denominator < 2**16 else Fraction(1, 60_000)


_X264 = Encoder(
    quality=_x264_quality,
    speeds=_by_preset("preset", *PRESETS),
    live={"tune": "zerolatency", **_KEY_FRAMES},
    forced_key_frames={"forced-idr": "1", "sc_threshold": "0"},
    even_frames={"x264-params": "force-cfr=1"},  # Otherwise its header gives the time base as the frame rate.
    can_cap_quality=True,
    choices={
        "preset": (*PRESETS, "placebo"),
        "tune": ("film", "animation", "grain", "stillimage", "psnr", "ssim", "fastdecode", "zerolatency"),
        "profile": ("baseline", "main", "high", "high10", "high422", "high444"),
    },
)
_VP9 = Encoder(
    quality=_vp9_quality,
    speeds=tuple(
        {"cpu-used": str(speed), "deadline": "realtime" if speed > 5 else "good"}
        for speed in (8, 7, 5, 4, 3, 2, 1, 1, 0)
    ),
    live={"lag-in-frames": "0", **_KEY_FRAMES},
    always={"row-mt": "1"},
)
_PRORES = Encoder(rate=None, always={"profile": _PRORES_PROFILES["hq"]}, profiles=_PRORES_PROFILES)
_MPEG = Encoder(fixed_quality={"qmin": "3", "qmax": "3"})  # Left alone, these would aim at no bits at all.

BY_NAME = {
    "libx264": _X264,
    "libx264rgb": _X264,
    "libx265": Encoder(
        quality=_x265_quality,
        speeds=_X264.speeds,
        live=_X264.live,
        always={"x265-params": "log-level=none:info=0"},  # With `info`, the header would describe this machine.
        forced_key_frames={"forced-idr": "1", "x265-params": "open-gop=0:scenecut=0"},
        can_cap_quality=True,
        max_threads=16,  # This counts the frames in work at once. Its pool of workers may be larger.
    ),
    "libsvtav1": Encoder(
        quality=_svt_quality,
        rate=_svt_rate,
        speeds=_by_preset("preset", 12, 11, 10, 9, 8, 6, 5, 4, 2),
        live={"svtav1-params": "pred-struct=1", **_KEY_FRAMES},
    ),
    "libvpx-vp9": _VP9,
    # To VP8, a bit rate beside a quality is a ceiling.
    "libvpx": replace(_VP9, quality=None, always={}, fixed_quality={"crf": "10", "b": "100M"}),
    # These two take the profiles of any codec by name, and read them as their own numbers.
    **dict.fromkeys(("prores", "prores_aw"), replace(_PRORES, choices={"profile": (*PRORES_PROFILES, *"0123")})),
    "prores_ks": _PRORES,
    "prores_videotoolbox": replace(_PRORES, device="a Mac"),
    **dict.fromkeys(("mpeg1video", "mpeg2video"), replace(_MPEG, time_base=_one_tick_per_frame)),
    "mpeg4": replace(_MPEG, time_base=_sixteen_bit_time_base),
    **dict.fromkeys(("msmpeg4", "msmpeg4v2", "mjpeg", "flv"), _MPEG),
    **dict.fromkeys(("h261", "h263", "h263p", "wmv1", "wmv2", "rv10", "rv20", "speedhq", "amv"), _MPEG),
}
BY_ENDING = {
    "nvenc": Encoder(
        quality=_nvenc_quality,
        rate=_nvenc_rate,
        speeds=_by_preset("preset", "p1", "p1", "p2", "p2", "p3", "p4", "p5", "p6", "p7"),
        live={"tune": "ull", "zerolatency": "1", "delay": "0", "bf": "0", **_KEY_FRAMES},
        forced_key_frames={"forced-idr": "1"},
        can_cap_quality=True,
        device="an NVIDIA GPU that has this codec, and its driver",
    ),
    "qsv": Encoder(
        quality=_qsv_quality,
        rate=_peak_limited_rate,
        speeds=_by_preset("preset", "veryfast", "veryfast", *PRESETS[2:]),
        live={"async_depth": "1", "bf": "0", **_KEY_FRAMES},
        forced_key_frames={"forced_idr": "1"},
        device="an Intel GPU that has this codec, and its media driver",
    ),
    "amf": Encoder(
        quality=_amf_quality,
        rate=_amf_rate,
        speeds=_by_preset("quality", *["speed"] * 3, *["balanced"] * 3, *["quality"] * 3),
        live={"usage": "lowlatency", "bf": "0", **_KEY_FRAMES},
        forced_key_frames={"forced_idr": "1"},
        device="an AMD GPU that has this codec, and its AMF driver",
    ),
    "videotoolbox": Encoder(
        quality=_videotoolbox_quality,
        speeds=_by_preset("prio_speed", *[1] * 3, *[0] * 6),
        live={"realtime": "1", "bf": "0", **_KEY_FRAMES},
        always=_RARE_KEY_FRAMES,
        device="a Mac that has this codec, and --bitrate unless it has Apple silicon",
    ),
    "mf": Encoder(
        quality=_media_foundation_quality,
        rate=_media_foundation_rate,
        speeds=_by_preset("compression_level", 0, 12, 25, 33, 42, 50, 66, 83, 100),
        live={"scenario": "live_streaming", "flags": "+low_delay", "bf": "0", **_KEY_FRAMES},
        # It uses a device only if told to, and wants a bit rate even where it aims at a quality.
        always={"hw_encoding": "1", "b": "20M"},
        device="Windows with a GPU that has a Media Foundation encoder for this codec",
    ),
    "v4l2m2m": Encoder(
        rate=_plain_rate,
        live=_KEY_FRAMES,
        always=_RARE_KEY_FRAMES,
        fixed_quality={"b": "8M"},
        device="a V4L2 encoding device, as on a Raspberry Pi 4",
    ),
}


def encoder_named(name: str) -> Encoder | None:
    return BY_NAME.get(name) or BY_ENDING.get(name.rpartition("_")[2])


def joined_settings(settings: Settings, more: Settings) -> Settings:
    """Returns both sets, with `more` overriding. Lists of parameters, such as x264-params, and flags are added to."""
    joined = settings | more
    for key in settings.keys() & more.keys():
        if key.endswith("-params"):
            joined[key] = f"{settings[key]}:{more[key]}"
        elif key == "flags" and more[key].startswith(("+", "-")):
            joined[key] = settings[key] + more[key]
    return joined
