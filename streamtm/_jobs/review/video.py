"""Reads a video once, and gathers its shots, their pictures and its timeline."""

import math
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..._adapt.adapter import Adaptation, Adapter
from ..._adapt.policy import policy_for
from ..._adapt.sdr_range import MIDDLE_GREY
from ..._errors import StreamtmError, collected_warnings
from ..._options.looks import LOOKS
from ..._options.options import Options
from ..._options.settings_text import shot_lines
from ..._options.shots import Shot, Trim
from ..._picture import Picture
from ..._pipeline.look_ahead import DelayLine, horizon_seconds, sight_seconds
from ..._pipeline.plan import resolve_options
from ..._pipeline.processor import Processor
from ..._pipeline.progress import Progress, Report
from ..._pipeline.threads import run_stages
from ..._pipeline.thumbnails import Shrinker, full_size_shaper, srgb_of
from ..._read.reader import Reader
from ..._read.source import Image
from .album import SIDE_PIXELS, Album, Print, problem_view
from .findings import Findings, FrameFindings, findings_in
from .timeline import Point, Timeline

_QUEUE_FRAMES = 4
_SECONDS_BETWEEN_FINDINGS = 0.15  # Every frame is measured, but only some are searched for clipping.


@dataclass(slots=True)
class ShotReview:
    number: int
    start_seconds: float  # in the input's own time
    trim: Trim  # that the settings give it already
    end_seconds: float = math.inf
    findings: Findings = field(default_factory=Findings)
    picture: Print | None = None
    problem_view: Print | None = None

    @property
    def urgency(self) -> float:
        """This is 0 for a shot that needs no look, and higher the more it needs one."""
        return sum(reason.weight for reason in self.findings.reasons())

    @property
    def lines_to_paste(self) -> str:
        """This is the shot's table for a settings file, with a first guess at its exposure."""
        reasons = self.findings.reasons()
        stops = self.trim.exposure + (reasons[0].suggested_stops if reasons else 0.0)
        trim = Trim(*(round(value, 2) for value in self.trim._replace(exposure=stops)))
        return shot_lines(Shot(self.start_seconds, self.end_seconds, trim), always=("exposure",))

    def as_json(self) -> dict[str, Any]:
        times = {"start": round(self.start_seconds, 6), "end": round(self.end_seconds, 6)}
        return times | self.findings.as_json() | {"settings": self.lines_to_paste}


@dataclass(frozen=True)
class VideoReview:
    shots: list[ShotReview]
    timeline: Timeline
    looks: dict[str, Print]  # one typical frame in each look
    units: str


class _Frame(NamedTuple):
    image: Image
    picture: Picture
    seconds: float  # in the input's own time
    end_seconds: float


class _Candidate(NamedTuple):
    """A frame that may stand for its shot."""

    image: Image
    adaptation: Adaptation
    findings: FrameFindings


def review_video(
    reader: Reader, options: Options, album: Album | None, progress: Progress, report: Report
) -> VideoReview:
    """Without an album, no pictures are made."""
    scan = _Scan(reader, resolve_options(reader.source, options), album, progress)
    run_stages({"read": scan.read, "process": scan.process}, _QUEUE_FRAMES, lambda: report(progress), reader.lend())
    return VideoReview(scan.shots, scan.timeline, scan.pictures_in_each_look(), scan.units)


class _Scan:
    def __init__(self, reader: Reader, options: Options, album: Album | None, progress: Progress) -> None:
        source = reader.source
        self._reader = reader
        self._options = options
        self._album = album
        self._progress = progress
        self._shaper = full_size_shaper(source, options.input)
        first = self._shaper(source.first)
        if not first.is_hdr:
            raise StreamtmError(
                f"{source.name} is SDR, so there is nothing to review; if it is HDR or log, give --input-transfer"
            )
        with collected_warnings():  # The shaper has just given them.
            self._shrink = Shrinker(source, options.input, SIDE_PIXELS)
        tone = replace(options.tone, threads=1)
        adapter = Adapter(policy_for(tone), horizon_seconds(tone, source.rate, first), sight_seconds(tone))
        self._processor = Processor(tone, adapter)
        progress.expected_frames = round(source.seconds * source.rate) if source.seconds else None
        self.units = "nits" if first.is_in_nits else "the input's units"
        self.shots: list[ShotReview] = []
        self.timeline = Timeline()
        self._findings_due_seconds = 0.0
        self._candidates_seen = 0
        self._milestones: list[_Candidate] = []  # the last two of the shot's first, second, fourth, eighth and so on
        self._most_clipped: _Candidate | None = None
        self._typical: tuple[float, Image] | None = None  # with its score

    def read(self, _: Iterator[None]) -> Generator[_Frame, None, None]:
        source = self._reader.source
        with closing(self._reader.frames()) as frames:
            for timed in frames:
                seconds = float(source.start_seconds + timed.pts * source.time_base)
                end_seconds = seconds + float(timed.duration * source.time_base)
                yield _Frame(timed.image, self._shaper(timed.image), seconds, end_seconds)

    def process(self, frames: Iterator[_Frame]) -> Generator[None, None, None]:
        line = DelayLine[_Frame](self._processor.adapter)
        with closing(self._processor):
            for frame in frames:
                self._processor.see(frame.picture, frame.seconds)
                for ready in line.add(frame.seconds, frame):
                    self._take(ready)
                yield None
            for ready in line.drain():
                self._take(ready)
            self._finish_shot()

    def _take(self, frame: _Frame) -> None:
        self._progress.frames += 1
        adaptation = self._processor.adapt_to_seen(frame.picture, frame.seconds)
        if not adaptation:
            return  # A part of the video is SDR, and is left as it is.
        if adaptation.is_cut or not self.shots:
            self._start_shot(adaptation)
        shot = self.shots[-1]
        shot.end_seconds = frame.end_seconds
        shot.findings.peak = max(shot.findings.peak, adaptation.peak)
        if frame.seconds < self._findings_due_seconds:
            return
        self._findings_due_seconds = frame.seconds + _SECONDS_BETWEEN_FINDINGS
        findings = findings_in(frame.picture, adaptation, self._processor)
        shot.findings.add(findings)
        point = Point(frame.seconds, adaptation.log_average, adaptation.peak, adaptation.key, findings.exposure_stops)
        self.timeline.add(point)
        if self._album:
            self._consider(_Candidate(frame.image, adaptation, findings))

    def _start_shot(self, adaptation: Adaptation) -> None:
        if self.shots:
            self.shots[-1].end_seconds = adaptation.seconds
            self._finish_shot()
            self.timeline.hold_until(adaptation.seconds)
        self.shots.append(ShotReview(len(self.shots) + 1, adaptation.seconds, self._processor.trim_for(adaptation)))
        self._findings_due_seconds = -math.inf
        self._candidates_seen = 0
        self._milestones = []
        self._most_clipped = None

    def _consider(self, candidate: _Candidate) -> None:
        """Keeps a frame from near the shot's middle, although its length is not yet known, and the most clipped."""
        self._candidates_seen += 1
        if self._candidates_seen.bit_count() == 1:
            self._milestones = [*self._milestones[-1:], candidate]
        if not self._most_clipped or candidate.findings.clipped_share > self._most_clipped.findings.clipped_share:
            self._most_clipped = candidate

    def _finish_shot(self) -> None:
        if not (self._album and self._most_clipped):
            return
        shot = self.shots[-1]
        reasons = shot.findings.reasons()
        middle = self._milestones[0]
        chosen = self._most_clipped if reasons and reasons[0].kind == "clipped" else middle
        picture = self._shrink(chosen.image)
        pixels = self._processor.to_srgb(picture, chosen.adaptation, 8)
        shot.picture = self._album.add(pixels)
        if reasons and self._processor.shader:
            shot.problem_view = self._album.add(problem_view(picture, pixels, self._processor.shader))
        # A typical frame comes from a long shot that is neither very dark nor very light.
        stops_from_usual = abs(math.log2(max(middle.findings.highlight, 1e-6) / (2 * MIDDLE_GREY)))
        score = math.log2(max(shot.end_seconds - shot.start_seconds, 1e-3)) - stops_from_usual - 2 * len(reasons)
        if not self._typical or score > self._typical[0]:
            self._typical = score, middle.image

    def pictures_in_each_look(self) -> dict[str, Print]:
        if not (self._album and self._typical):
            return {}
        picture = self._shrink(self._typical[1])
        tones = {name: Options(look=name, input_transfer=self._options.input_transfer).tone for name in LOOKS}
        return {name: self._album.add((srgb_of(picture, tone) >> 8).astype(np.uint8)) for name, tone in tones.items()}
