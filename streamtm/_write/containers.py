"""What each container can hold, and how its muxer is set up."""

from dataclasses import dataclass, field, replace

ANY = frozenset({"*"})
_BROADCAST_AUDIO = frozenset({"aac", "ac3", "eac3", "mp3", "mp2", "dts"})
_PCM = frozenset(f"pcm_{kind}{order}" for kind in ("s16", "s24", "s32", "f32") for order in ("le", "be"))


@dataclass(frozen=True)
class Container:
    """What one kind of output can hold."""

    name: str
    muxer: str
    codecs: tuple[str, ...]  # The first is the default.
    audio: frozenset[str] = frozenset()  # These codecs are copied.
    audio_encoder: str | None = None  # Other audio is converted by this.
    subtitles: frozenset[str] = frozenset()
    subtitle_encoder: str | None = None
    keeps_orientation: bool = False
    keeps_chapters: bool = True  # It then keeps tags too, such as a timecode.
    options: dict[str, str] = field(default_factory=dict)
    is_streamed: bool = False  # True if its header cannot be revised.

    @property
    def is_quicktime(self) -> bool:
        return self.muxer in ("mp4", "mov")


_FAST_START = {"movflags": "+faststart"}
# With these, a muxer waits for no other track, and for no batch to fill.
_WITHOUT_MUXER_DELAY = {
    "flush_packets": "1",
    "max_interleave_delta": "1",
    "cluster_time_limit": "0",
    "omit_video_pes_length": "0",
}
CONTAINERS = {
    "mp4": Container(
        name="MP4",
        muxer="mp4",
        codecs=("h264", "hevc", "av1", "vp9"),
        audio=_BROADCAST_AUDIO | {"alac", "flac", "opus"},
        audio_encoder="aac",
        subtitles=frozenset({"mov_text"}),
        subtitle_encoder="mov_text",
        keeps_orientation=True,
        options=_FAST_START,
    ),
    "mov": Container(
        name="MOV",
        muxer="mov",
        codecs=("h264", "hevc", "prores"),
        audio=_BROADCAST_AUDIO | _PCM | {"alac"},
        audio_encoder="aac",
        subtitles=frozenset({"mov_text", "eia_608"}),
        subtitle_encoder="mov_text",
        keeps_orientation=True,
        options=_FAST_START,
    ),
    "mkv": Container(
        name="MKV",
        muxer="matroska",
        codecs=("h264", "hevc", "av1", "vp9", "prores", "ffv1"),
        audio=ANY,
        audio_encoder="flac",
        subtitles=ANY,
        subtitle_encoder="subrip",
        keeps_orientation=True,
    ),
    "webm": Container(
        name="WebM",
        muxer="webm",
        codecs=("vp9", "av1"),
        audio=frozenset({"opus", "vorbis"}),
        audio_encoder="libopus",
        subtitles=frozenset({"webvtt"}),
        subtitle_encoder="webvtt",
        keeps_orientation=False,  # WebM has a field for it, but browsers ignore that.
    ),
    "ts": Container(
        name="MPEG-TS",
        muxer="mpegts",
        codecs=("h264", "hevc"),
        audio=_BROADCAST_AUDIO | {"opus"},
        audio_encoder="aac",
        subtitles=frozenset({"dvb_subtitle"}),
        keeps_chapters=False,
    ),
    "nut": Container(
        name="NUT",
        muxer="nut",
        codecs=("h264", "hevc", "vp9", "ffv1"),
        audio=ANY,
        audio_encoder="flac",
        subtitles=frozenset({"dvb_subtitle"}),
    ),
    "y4m": Container(name="Y4M", muxer="yuv4mpegpipe", codecs=("raw",), keeps_chapters=False),
}
# Pictures hold no tracks. This stands for them in the warning that names what is left behind.
PICTURES = Container(name="a picture", muxer="image2", codecs=(), keeps_chapters=False)


def for_streaming(container: Container, is_live: bool) -> Container:
    settings = dict(_WITHOUT_MUXER_DELAY) if is_live else {}
    if container.is_quicktime:
        fragments = "frag_every_frame" if is_live else "frag_keyframe"
        settings["movflags"] = f"+{fragments}+delay_moov+default_base_moof"
    return replace(container, options=settings, is_streamed=True)
