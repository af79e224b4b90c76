"""Converts whole files, and checks that nothing but the tone has changed."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import av
import numpy as np

from judging import video
from judging.colours import Floats
from judging.contents import AudioTrack, Contents, read_contents
from judging.converter import Converter, ConverterError
from judging.figure import print_verdict

_HDR_SIDE_DATA = ("MASTERING_DISPLAY", "CONTENT_LIGHT", "DOVI", "DYNAMIC_HDR", "AMBIENT_VIEWING")
_TEXT_SUBTITLES = {"srt", "subrip", "ass", "ssa", "mov_text", "webvtt"}
_MAX_FRAME_DRIFT_SECONDS = 0.0015
_MAX_AUDIO_START_ERROR_SECONDS = 0.05
_MAX_AUDIO_END_ERROR_SECONDS = 0.1
_MAX_ASPECT_ERROR = 0.02
_MIN_LIKENESS = 0.8
_MAX_FLAT_DEVIATION_CODES = 4


def judge(converter: Converter, sources: Sequence[Path], suffix: str) -> bool:
    """Print each file's faults, and return whether there are none."""
    passed = 0
    with TemporaryDirectory() as folder:
        target = Path(folder, "sdr" + suffix)
        for source in sources:
            try:
                converter.convert_file(source, target)
                before = read_contents(source)
                after = read_contents(target)
            except (ConverterError, av.FFmpegError, ValueError) as error:
                faults = [str(error)]
            else:
                faults = [*_timing_faults(before, after), *_picture_faults(before, after)]
                faults += _track_faults(before, after, suffix)
            if not faults:
                passed += 1
            print_verdict(f"{source.name} {'; '.join(faults)}".rstrip(), holds=not faults)
    print(f"{passed} of {len(sources)} files hold", flush=True)
    return passed == len(sources)


def _timing_faults(before: Contents, after: Contents) -> Iterator[str]:
    if len(after.frame_seconds) != len(before.frame_seconds):
        yield f"{len(before.frame_seconds)} frames became {len(after.frame_seconds)}"
        return
    # A converter has to mend timestamps that are missing or out of order.
    if np.isnan(before.frame_seconds).any() or (np.diff(before.frame_seconds) <= 0).any():
        return
    drift_seconds = np.ptp(np.subtract(after.frame_seconds, before.frame_seconds))
    if np.isnan(drift_seconds):
        yield "timestamps lost"
    elif drift_seconds > _MAX_FRAME_DRIFT_SECONDS:
        yield f"timestamps moved by {drift_seconds * 1000:.0f} ms"


def _picture_faults(before: Contents, after: Contents) -> Iterator[str]:
    frame = after.first_frame
    if {frame.color_primaries, frame.color_trc, frame.colorspace} != {video.BT709}:
        yield "not tagged BT.709"
    side_data_names = [kind.name for kind in frame.side_data]
    if any(word in name for name in side_data_names for word in _HDR_SIDE_DATA):
        yield "HDR side data left in"
    if abs(after.aspect_ratio / before.aspect_ratio - 1) > _MAX_ASPECT_ERROR:
        yield f"shape {before.aspect_ratio:.2f} became {after.aspect_ratio:.2f}"
    has_detail = before.middle_thumbnail.std() > _MAX_FLAT_DEVIATION_CODES
    if has_detail and not _likeness(before.middle_thumbnail, after.middle_thumbnail) > _MIN_LIKENESS:
        yield "another picture, or turned the wrong way"


def _likeness(first: Floats, second: Floats) -> float:
    """Return the correlation by value or by rank, whichever is higher, since a tone curve keeps only the order."""
    values = np.array([first.ravel(), second.ravel()])
    ranks = [np.searchsorted(np.sort(row), row) for row in values]
    return max(np.corrcoef(values)[0, 1], np.corrcoef(ranks)[0, 1])


def _track_faults(before: Contents, after: Contents, suffix: str) -> Iterator[str]:
    if [track.language for track in after.audio_tracks] != [track.language for track in before.audio_tracks]:
        yield "audio tracks or their languages lost"
    elif any(map(_has_moved, before.audio_tracks, after.audio_tracks)):
        yield "audio moved or was cut"
    # Only Matroska can hold subtitles that are pictures.
    expected_subtitles = [name for name in before.subtitle_codecs if suffix == ".mkv" or name in _TEXT_SUBTITLES]
    if len(after.subtitle_codecs) < len(expected_subtitles):
        yield "subtitles lost"
    if after.chapter_count != before.chapter_count:
        yield "chapters lost"


def _has_moved(before: AudioTrack, after: AudioTrack) -> bool:
    start_error = abs(max(after.start_seconds, 0) - max(before.start_seconds, 0))
    end_error = abs(after.end_seconds - before.end_seconds)
    return start_error > _MAX_AUDIO_START_ERROR_SECONDS or end_error > _MAX_AUDIO_END_ERROR_SECONDS
