"""Converts a long input in segments, here or on a cluster, and joins them.

On one machine, the unfinished segments are encoded in one pass. Wherever encoding starts afresh, as on resuming or on a
worker, it starts from the adapter that a single pass would have had, made by replaying the measurements of the segments
before, and it looks ahead into the next. So the frames are the same however the work is shared out or interrupted.
"""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import groupby, pairwise
from pathlib import Path

from ..._adapt.adapter import Adapter
from ..._errors import collected_warnings, log
from ..._options.options import Options
from ..._pipeline.plan import Plan
from ..._pipeline.progress import Progress, Report
from ..._read.reader import Reader
from ..._read.source import Source
from ..._read.video.splitting import split_points
from ..._write.formats import VideoFormat
from ..._write.tracks.planning import warn_of_skipped_tracks
from ..._write.video.segments import Joiner, video_bytes_in
from .. import cluster
from ..identity import content_digest, fingerprint
from ..job import Job
from ..on_worker import check_wanted
from ..outputs import Outputs
from ..stopping import Check, with_ticks
from .encoding import OnStored, Tick, encode_segment, encode_segments
from .parts import SegmentResult
from .segment import Segment

_USUAL_SEGMENT_COUNT = 16
_MIN_SEGMENT_SECONDS = 2
_MAX_SEGMENT_SECONDS = 60


def convert_in_segments(
    job: Job,
    reader: Reader,
    plan: Plan,
    outputs: Outputs,
    progress: Progress,
    report: Report,
    weigh: Callable[[int], None],
) -> int:
    """Returns the video's bytes, and gives `weigh` those so far. The caller publishes, and then removes the parts."""
    assert job.parts and isinstance(job.output_format, VideoFormat)
    # The joiner would give these warnings only after all the work.
    warn_of_skipped_tracks(plan.source, job.output_format.container, plan.output)
    other_packets = reader.other_packets()  # Asking now frees the frames that the reader has decoded.

    def tick(unstored_frames: int = 0) -> None:
        report(replace(progress, frames=progress.frames + unstored_frames))

    segments = with_ticks(partial(_segments, job, plan.source), tick)
    results: dict[int, SegmentResult] = {}
    video_bytes = 0

    def count(segment: Segment, result: SegmentResult) -> None:
        nonlocal video_bytes
        job.identity.check()
        results[segment.index] = result
        progress.frames += result.frames
        progress.video_seconds += result.video_seconds
        video_bytes += video_bytes_in(segment.parts.path(segment.index, "packets"), result.frames)
        weigh(video_bytes)

    try:
        finished = with_ticks(partial(_finished_before, segments), tick)
        if job.options.scheduler:
            _on_cluster(job.options, segments, plan.new_adapter(), count, tick)
        else:
            _here(segments, finished, plan.new_adapter(), count, tick)
    except BaseException:
        if not job.parts.has_segments():
            job.parts.remove()
        raise
    with collected_warnings():
        joiner = Joiner(outputs.url, job.output_format, plan.source, plan.shaper.shape, plan.output)

    def join(check: Check) -> None:
        with closing(joiner):
            joiner.join((segment.parts.path(segment.index, "packets") for segment in segments), other_packets, check)
            joiner.finish(reader.report.late_tracks)

    with_ticks(join, tick)
    _gather_results([results[segment.index] for segment in segments], reader, outputs)
    return joiner.video_bytes


def _segments(job: Job, source: Source, check: Check) -> list[Segment]:
    assert job.parts and isinstance(job.output_format, VideoFormat)
    usual_seconds = min(max((source.seconds or 0) / _USUAL_SEGMENT_COUNT, _MIN_SEGMENT_SECONDS), _MAX_SEGMENT_SECONDS)

    def find_points() -> list[int]:
        points = split_points(source, job.options.segment_duration or usual_seconds)
        check()
        return points

    input_fingerprint = fingerprint(source.files)
    input_digest = content_digest(source.files) if job.identity.stamps else None
    job.identity.check()  # So those two are of the input that the job began with.
    points = job.parts.plan(input_fingerprint, job.options, find_points)
    return [
        Segment(
            source_name=str(Path(source.name).absolute()),
            output_format=job.output_format,
            options=cluster.for_workers(job.options),
            parts=job.parts,
            index=index,
            first_pts=first_pts,
            stop_pts=stop_pts,
            input_digest=input_digest,
            # The last segment is never replayed, and a cluster measures in tasks of their own.
            measures_while_encoding=stop_pts is not None and not job.options.scheduler,
        )
        for index, (first_pts, stop_pts) in enumerate(pairwise([None, *points, None]))
    ]


def _finished_before(segments: list[Segment], check: Check) -> dict[int, SegmentResult]:
    """Returns the results that an earlier run left, and says so. That reads every segment, for its checksum."""
    stale = 0
    finished = {}
    for segment in segments:
        check()
        if result := segment.parts.result(segment.index):
            finished[segment.index] = result
        elif segment.parts.is_stale(segment.index):
            stale += 1
    if stale:
        log.warning(f"redoing {stale} finished segments, since this version of streamtm maps the picture differently")
    if finished:
        log.info(f"resuming: {len(finished)} of {len(segments)} segments are finished")
    return finished


def _gather_results(results: list[SegmentResult], reader: Reader, outputs: Outputs) -> None:
    """Gives the segments' damage, statistics and warnings as one pass would have given them."""
    reader.report.damaged_frames = sum(result.damaged_frames for result in results)
    if outputs.stats:
        outputs.stats.writelines(result.stats for result in results)
    for warning in dict.fromkeys(line for result in results for line in result.warnings.splitlines()):
        log.warning(warning)


def _here(
    segments: list[Segment], finished: dict[int, SegmentResult], adapter: Adapter, count: OnStored, tick: Tick
) -> None:
    """Encodes each run of unfinished segments in one pass. Only what comes before such a run is replayed."""

    def count_and_tidy(segment: Segment, result: SegmentResult) -> None:
        segment.parts.drop_large_measurements(segment.index)
        count(segment, result)

    replayed = 0
    for is_finished, group in groupby(segments, lambda segment: segment.index in finished):
        run = list(group)
        if is_finished:
            for segment in run:
                count(segment, finished[segment.index])
            continue
        for segment in segments[replayed : run[0].index]:
            adapter = with_ticks(partial(segment.replay, adapter), lambda: tick(0))
            segment.parts.drop_large_measurements(segment.index)
            tick(0)  # Many segments can go by in less than a tick each.
        replayed = run[0].index
        encode_segments(run, adapter, tick, count_and_tidy)


def _on_cluster(
    options: Options, segments: list[Segment], adapter: Adapter, count: OnStored, tick: Callable[[], None]
) -> None:
    """Workers measure all segments at once, and encode each as soon as those before it have been replayed.

    The replay runs here. As a chain of tasks it would tie every segment to the worker that holds the adapter, and
    Dask would free only about one a second.
    """
    with cluster.connected(options, check=tick) as workers:
        submit = workers.submit
        measurings = {
            submit(segment.store_measurements, check_wanted, priority=len(segments) - segment.index): segment.index
            for segment in segments[:-1]
        }
        measured: set[int] = set()
        replayed = 0
        encodings = {submit(encode_segment, segments[0], adapter, check_wanted): 0}
        pending = {*measurings, *encodings}
        for future in workers.as_they_finish(pending, tick):
            result = workers.result_of(future)
            if future in measurings:
                measured.add(measurings[future])
            else:
                segment = segments[encodings[future]]
                count(segment, result)
                if segment.index < replayed:
                    segment.parts.drop_large_measurements(segment.index)
            while replayed in measured:
                adapter = segments[replayed].replay(adapter)
                segments[replayed].parts.drop_large_measurements(replayed)
                replayed += 1
                encoding = submit(encode_segment, segments[replayed], adapter, check_wanted, priority=-replayed)
                encodings[encoding] = replayed
                pending.add(encoding)
