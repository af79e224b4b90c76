"""The options that say what is written."""

from dataclasses import dataclass

from . import spellings
from .declaring import OUTPUT, TRACKS, OptionSet, option
from .kinds import Channels, Choice, Depth, Flag, Number, Text
from .structured import Amount, Settings, SettingsKind, Tracks, TracksKind

PRESETS = ("ultrafast", "superfast", "veryfast", "faster", "fast", "medium", "slow", "slower", "veryslow")
PRORES_PROFILES = ("proxy", "lt", "standard", "hq")  # in the order of their numbers
_PROFILE_SPELLINGS = {
    "proxy": "422proxy proresproxy prores422proxy apco 0",
    "lt": "422lt proreslt prores422lt apcs 1",
    "standard": "422 prores422 std apcn 2",
    "hq": "422hq proreshq prores422hq apch 3",
}


@dataclass(frozen=True)
class OutputOptions(OptionSet):
    format: str | None = option(
        OUTPUT,
        Choice(("ts", "mkv", "nut", "y4m", "mp4", "mov", "webm", "png", "jpg", "tif"), aliases=spellings.FORMATS),
        "The output's format. Default: the ending of its name, or ts for a pipe. When IN is - and OUT is not, a "
        "container given here is taken as the format of the input instead.",
    )
    codec: str | None = option(
        OUTPUT,
        Choice(("h264", "hevc", "av1", "vp9", "prores", "ffv1"), aliases=spellings.CODECS),
        "The video codec. Default: h264, or vp9 in WebM.",
        brief="h264 (the default), hevc, av1, vp9, prores or ffv1.",
    )
    crf: float | None = option(
        OUTPUT,
        Number(0, 63),
        "Quality; lower is better. Default: 20 for h264, 22 for hevc, 30 for av1 and vp9.",
        brief="Quality; lower is better. 20 for h264.",
    )
    bitrate: int | None = option(
        OUTPUT,
        Amount("RATE", "bits a second", "8M or 2500k", 10_000),
        "Aims at this video bit rate, in place of --crf.",
    )
    max_bytes: int | None = option(
        OUTPUT,
        Amount("SIZE", "bytes", "25M or 1.5G", 1000),
        "The file will be no larger than this.",
        brief="Fits an upload limit, such as 25M.",
    )
    preset: str | None = option(
        OUTPUT,
        Choice(PRESETS),
        "Slower makes smaller files. Default: veryfast; ultrafast with --live; medium for a hardware encoder.",
    )
    profile: str | None = option(
        OUTPUT,
        Choice(PRORES_PROFILES, aliases=_PROFILE_SPELLINGS),
        "The kind of ProRes 422, from the smallest to the best. Default: hq.",
    )
    bit_depth: int | None = option(OUTPUT, Depth(), "Bits for each sample. Default: 8, or 10 for prores.")
    encoder: str | None = option(
        OUTPUT, Text("NAME", "an encoder's name"), "Any video encoder in PyAV's FFmpeg, such as h264_nvenc."
    )
    encoder_option: Settings | None = option(
        OUTPUT,
        SettingsKind(),
        "One of the encoder's own options, which overrides streamtm's. It may be given several times.",
    )
    jpeg_quality: int | None = option(
        OUTPUT, Number(1, 100, is_whole=True), "Higher is better and larger. Default: about 92."
    )
    upright: bool = option(
        OUTPUT, Flag(), "Turns a rotated video's pixels, for players that ignore the tag that says to turn it.", False
    )
    strip_metadata: bool = option(
        OUTPUT, Flag(), "Drops all tags, including the location and the creation time.", False
    )

    audio: Tracks | None = option(
        TRACKS, TracksKind(), "The audio tracks to keep. Default: all.", brief="The audio to keep: eng, 2 or none."
    )
    subtitles: Tracks | None = option(
        TRACKS,
        TracksKind(),
        "The subtitle tracks to keep; none drops closed captions too. Default: all.",
        brief="The subtitles to keep.",
    )
    audio_codec: str | None = option(
        TRACKS,
        Choice(("aac", "ac3", "eac3", "opus", "flac", "alac", "pcm"), aliases=spellings.AUDIO_CODECS),
        "Encodes the audio again. Default: it is copied where the container allows.",
    )
    audio_channels: int | None = option(
        TRACKS,
        Channels(),
        "Mixes down any track that has more channels, keeping the dialogue clear.",
        brief="2 mixes down to stereo.",
    )
    burn_subtitles: Tracks | None = option(
        TRACKS,
        TracksKind(is_one=True, words=("auto",)),
        "Draws a picture subtitle track (PGS, DVD or DVB) into the video. "
        "With no value, it takes the default or forced track, or else the first.",
    )
