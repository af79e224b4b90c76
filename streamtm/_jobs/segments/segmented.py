"""Converts a long input in segments, here or on a cluster, and joins them.

Every segment starts from the adapter that a single pass would have had, made by replaying the measurements of those
before it, and looks ahead into the next. So the frames are the same however the work is shared out, and wherever it
was interrupted.
"""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

from ..._adapt.adapter import Adapter
from ..._errors import OptionError, collected_warnings, log
from ..._options.options import Options, flag
from ..._pipeline.look_ahead import adapter_for
from ..._pipeline.transcode import Progress, Report, shaper_for
from ..._read.source import Source
from ..._read.video.reader import VideoSource
from ..._read.video.splitting import split_points
from ..._write.formats import ImageFormat, VideoFormat
from ..._write.tracks.planning import warn_of_skipped_tracks
from ..._write.video.segments import Joiner, video_bytes_in
from ..._write.video.trial import try_encoder
from .. import cluster
from ..on_worker import check_wanted
from ..outputs import Outputs
from .parts import Parts, SegmentResult
from .segment import Segment

LONG_SECONDS = 120  # from this length on, a conversion can always be resumed
_SEGMENTS, _SHORTEST_SECONDS, _LONGEST_SECONDS = 16, 2, 60

_Results = Generator[tuple[int, SegmentResult], None, None]  # each with its segment's index


def is_segmented(source: Source, target_name: str, form: VideoFormat | ImageFormat, options: Options) -> bool:
    is_encoded = isinstance(form, VideoFormat) and form.codec_name != "raw"
    is_possible = is_encoded and bool(source.files) and target_name != "-" and not options.live
    asked = options.changed(("scheduler", "resume", "segment_duration"))
    if asked and not is_possible:
        raise OptionError(f"{flag(next(iter(asked)))} works only from a file to a video file, and not --live; drop it")
    is_begun = is_possible and (Parts.beside(Path(target_name)).folder / "plan.json").exists()
    return is_possible and bool(asked or is_begun or (source.seconds or 0) >= LONG_SECONDS)


def convert_in_segments(
    source: Source,
    parts: Parts,
    outputs: Outputs,
    form: VideoFormat,
    options: Options,
    progress: Progress,
    report: Report,
    weigh: Callable[[int], None],
) -> int:
    """Returns the video's bytes, and gives `weigh` those so far. The caller publishes, and then removes the parts."""
    whole_seconds = source.seconds or 0
    seconds = options.segment_duration or min(max(whole_seconds / _SEGMENTS, _SHORTEST_SECONDS), _LONGEST_SECONDS)
    progress.expected_frames = round(whole_seconds * source.rate) or None
    with closing(source):
        shaper = shaper_for(source, form, options)
        try_encoder(form, source, shaper, options)
        # The picture's warnings, and those of the tracks, come before the work and only once.
        adapter = adapter_for(options.tone, source.rate, shaper(source.first))
        warn_of_skipped_tracks(source, form.container, options)
        points = parts.plan(source.files, options, partial(split_points, source, seconds))
        source.close()  # each segment opens its own
        name, settings = str(Path(source.name).absolute()), cluster.for_workers(options)
        spans = pairwise([None, *points, None])
        segments = [Segment(name, form, settings, parts, index, *span) for index, span in enumerate(spans)]
        if stale := sum(parts.is_stale(segment.index) for segment in segments):
            log.warning(f"redoing {stale} finished segments, since this version of streamtm makes another picture")
        if finished := sum(bool(parts.result(segment.index)) for segment in segments):
            log.info(f"resuming: {finished} of {len(segments)} segments are finished")
        video_bytes = 0
        try:
            run = partial(_on_cluster, options) if options.scheduler else _here
            with closing(run(segments, adapter, progress, report)) as results:
                for index, result in results:
                    progress.frames += result.frames
                    progress.video_seconds += result.video_seconds
                    video_bytes += video_bytes_in(parts.path(index, "packets"), result.frames)
                    weigh(video_bytes)
        except BaseException:
            if not parts.has_segments():
                parts.remove()
            raise
        others = source.other_packets() if isinstance(source, VideoSource) else ()
        with collected_warnings():
            joiner = Joiner(outputs.url, form, source, shaper, options)
        joiner.join((parts.path(segment.index, "packets") for segment in segments), others)
        source.damaged_frames, warnings = 0, list[str]()
        for result in filter(None, (parts.result(segment.index) for segment in segments)):
            source.damaged_frames += result.damaged_frames
            warnings += result.warnings.splitlines()
            if outputs.stats:
                outputs.stats.write(result.stats)
        for warning in dict.fromkeys(warnings):
            log.warning(warning)
        return joiner.video_bytes


def _here(segments: list[Segment], adapter: Adapter, progress: Progress, report: Report) -> _Results:
    def tick(frames: int) -> None:
        report(replace(progress, frames=progress.frames + frames))

    for segment in segments:
        yield segment.index, segment.encode(adapter, tick)
        if segment is not segments[-1]:
            adapter = segment.replay(adapter)


def _on_cluster(
    options: Options, segments: list[Segment], adapter: Adapter, progress: Progress, report: Report
) -> _Results:
    """Workers measure all segments at once, and encode each as soon as those before it have been replayed.

    The replay runs here. As a chain of tasks it would tie every segment to the worker that holds the adapter, and
    Dask would free only about one a second.
    """
    with cluster.connected(options, check=lambda: report(progress)) as workers:
        submit = workers.submit
        measurings = {
            submit(segment.store_measurements, check_wanted, priority=len(segments) - segment.index): segment.index
            for segment in segments[:-1]
        }
        replayed, measured = 0, set()
        encodings = {submit(segments[0].encode, adapter, check_wanted): 0}
        pending = {*measurings, *encodings}
        for future in workers.as_they_finish(pending, lambda: report(progress)):
            result = workers.result_of(future)
            if future in measurings:
                measured.add(measurings[future])
            else:
                yield encodings[future], result
            while replayed in measured:
                adapter = segments[replayed].replay(adapter)
                replayed += 1
                encoding = submit(segments[replayed].encode, adapter, check_wanted, priority=-replayed)
                encodings[encoding] = replayed
                pending.add(encoding)
