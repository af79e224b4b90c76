"""Weighs the files of a batch by their duration, and follows how much of that weight is done."""

import threading
from contextlib import suppress
from dataclasses import replace

import av

from ..._errors import StreamtmError
from ..._options.options import Options
from ..._pipeline.progress import FileProgress, Progress
from ..._read.frames.tags import HDR_TRANSFERS
from ..._read.video.containers import main_video, open_container
from ..endings import PHOTO_ENDINGS, ending_of
from .journal import Entry
from .outcome import Outcome

# Every weight is in seconds of video. These are rough equivalents for the work that has no duration.
_MIN_SECONDS = 0.01
_PHOTO_SECONDS = 0.5
_COPIED_BYTES_PER_SECOND = 100e6
_USUAL_VIDEO_BYTES_PER_SECOND = 2e6


def conversion_seconds(entry: Entry, options: Options) -> float:
    """Returns a file's weight, from its header alone. A video that will be left alone weighs nothing."""
    if ending_of(entry.source) in PHOTO_ENDINGS:
        return _PHOTO_SECONDS
    # Whatever is wrong with the file is reported when its turn comes.
    with suppress(StreamtmError, av.FFmpegError, OSError, ValueError), open_container(entry.source) as container:
        if not (options.all or options.input_transfer or _may_be_hdr(main_video(container, entry.name))):
            return 0.0
        if container.duration:
            return container.duration / av.time_base
        return entry.source.stat().st_size / _USUAL_VIDEO_BYTES_PER_SECOND
    return 0.0


def _may_be_hdr(video: av.VideoStream) -> bool:
    decoder = video.codec_context
    if not decoder or not decoder.format:
        return True
    return decoder.color_trc in HDR_TRANSFERS or decoder.format.components[0].bits > 8


def copy_seconds(entry: Entry) -> float:
    with suppress(OSError):
        return entry.source.lstat().st_size / _COPIED_BYTES_PER_SECOND
    return 0.0


class Workload:
    """The work that one run has done and has left. The threads that convert the files all report to it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._unfinished_seconds: dict[str, float] = {}  # The keys here and below are the files' names.
        self._current: dict[str, FileProgress] = {}
        self._best_fractions: dict[str, float] = {}  # Another try at --max-bytes does not move the whole back.
        self._total_seconds = 0.0
        self._finished_seconds = 0.0
        self._is_weighed = False

    def expect(self, seconds_by_name: dict[str, float]) -> None:
        with self._lock:
            self._unfinished_seconds = {name: max(seconds, _MIN_SECONDS) for name, seconds in seconds_by_name.items()}
            self._total_seconds = sum(self._unfinished_seconds.values())
            self._is_weighed = True

    def advance(self, file: FileProgress) -> None:
        with self._lock:
            if file.name in self._unfinished_seconds:  # A worker's report may arrive after its result.
                self._current[file.name] = file
                best = self._best_fractions.get(file.name, 0.0)
                self._best_fractions[file.name] = max(best, file.fraction_done or 0.0)

    def finish(self, outcome: Outcome) -> None:
        name = outcome.entry.name
        with self._lock:
            self._current.pop(name, None)
            if outcome.state == "cancelled":
                return
            self._best_fractions.pop(name, None)
            seconds = self._unfinished_seconds.pop(name, 0.0)
            if outcome.state in ("sdr", "other", "finished"):
                self._total_seconds -= seconds  # It took no time, so counting it would spoil the time left.
            else:
                self._finished_seconds += seconds

    def added_to(self, counts: Progress) -> Progress:
        """Returns a copy of a count of files, with the current files and the fraction of the whole filled in."""
        with self._lock:
            return replace(counts, current_files=tuple(self._current.values()), fraction_by_duration=self._fraction())

    def _fraction(self) -> float:
        if not self._is_weighed:
            return 0.0
        if not self._unfinished_seconds:
            return 1.0
        begun_seconds = sum(self._unfinished_seconds[name] * part for name, part in self._best_fractions.items())
        return min((self._finished_seconds + begun_seconds) / self._total_seconds, 1.0)
