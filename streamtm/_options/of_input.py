"""The options that say how the input is read, and which part of it."""

from dataclasses import dataclass
from fractions import Fraction

from .._colour.camera_logs import CAMERA_LOGS
from . import spellings
from .declaring import FRAMING, INPUT, TIMING, OptionSet, option
from .kinds import Box, Choice, Flag, Number, Rate, Seconds, Size, Text, Time
from .structured import Crop, CropKind, Settings, SettingsKind, Tracks, TracksKind

LOOK_AHEAD_SECONDS = 1 / 3
_PRIMARIES = (
    *("bt2020", "p3", "dci-p3", "bt709", "bt601-625", "bt601-525", "acescg", "aces2065"),
    *("apple-wide", "s-gamut3", "s-gamut3-cine", "awg3", "awg4", "v-gamut", "cinema-gamut", "d-gamut", "f-gamut-c"),
)


@dataclass(frozen=True)
class InputOptions(OptionSet):
    input_transfer: str | None = option(
        INPUT,
        Choice(("pq", "hlg", "sdr", "linear", *CAMERA_LOGS), aliases=spellings.TRANSFERS),
        "Overrides the transfer tag. A camera log also sets the range, and the primaries if the file states none.",
    )
    input_primaries: str | None = option(
        INPUT,
        Choice(_PRIMARIES, aliases=spellings.PRIMARIES),
        "Overrides the primaries tag.",
    )
    input_range: str | None = option(
        INPUT, Choice(("limited", "full"), aliases=spellings.RANGES), "Overrides the range tag."
    )
    fps: Fraction | None = option(
        INPUT, Rate(), "The frame rate of an input that has no timestamps. Default: 24 for an image sequence."
    )
    size: Box | None = option(INPUT, Size(), "Scales the picture to fit this size, keeping its shape.")
    threads: int | None = option(INPUT, Number(1, 256, is_whole=True), "Threads for each stage. Default: all cores.")

    max_size: Box | None = option(
        FRAMING, Size(), "Like --size, but never enlarges.", brief="Shrinks to fit, such as 1080p."
    )
    crop: Crop | str | None = option(
        FRAMING,
        CropKind(),
        "Keeps this part of the picture as it is shown, before any scaling. auto removes black bars, which it looks "
        "for at several places in the film.",
        brief="auto removes black bars.",
    )
    output_fps: Fraction | None = option(
        FRAMING, Rate(), "Gives a constant frame rate, by repeating and dropping frames."
    )
    video_track: Tracks | None = option(
        FRAMING, TracksKind(is_one=True), "The video to convert. Default: the one that a player would show."
    )
    layer: str | None = option(
        FRAMING, Text("NAME", "a name"), "The layer or part of an EXR to convert. Default: the finished picture."
    )

    start: float = option(
        TIMING, Time(may_be_zero=True), "Skips to this time.", 0.0, brief="Skips to this time, such as 1:30."
    )
    duration: float | None = option(TIMING, Time(), "Stops after this long.", brief="Stops after this long.")
    end: float | None = option(TIMING, Time(), "Stops at this time in the input, in place of --duration.")
    look_ahead: float | None = option(
        TIMING,
        Seconds(0, 4, metavar="SECONDS"),
        "How far --temporal smooth sees ahead, to make room for highlights. Default: a third of a second, or less "
        "where the frames would take much memory; 0 with --live.",
    )
    live: bool = option(TIMING, Flag(), "Tunes for low delay, and drops frames if the output falls behind.", False)
    timeout: float = option(
        TIMING,
        Seconds(0, 86400, metavar="SECONDS"),
        "Gives up when a pipe, URL or cluster sends nothing for this long, or a cluster has no workers. 0 waits "
        "forever.",
        30.0,
    )
    reconnect: bool = option(
        TIMING, Flag(), "Waits for a lost network source or receiver to come back, and then goes on.", False
    )
    decoder: str = option(
        TIMING,
        Choice(("software", "auto", "cuda", "d3d11va", "videotoolbox")),
        "Decodes video on a graphics device, after checking its first frames against software decoding. If that "
        "fails, auto falls back to software, and any other choice is an error. It has never been run on hardware.",
        "software",
    )
    input_device: str | None = option(
        TIMING,
        Choice(("v4l2", "dshow", "avfoundation", "lavfi")),
        "Reads IN as a capture device or, with lavfi, as an FFmpeg filter graph.",
    )
    device_option: Settings | None = option(
        TIMING,
        SettingsKind(),
        "One of FFmpeg's options for the device, such as video_size=1920x1080. It may be given several times.",
    )
    insecure: bool = option(TIMING, Flag(), "Reads an https URL without checking its certificate.", False)
