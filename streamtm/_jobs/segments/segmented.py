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
from .parts import SegmentResult
from .segment import Segment

_USUAL_SEGMENT_COUNT = 16
_MIN_SEGMENT_SECONDS = 2
_MAX_SEGMENT_SECONDS = 60

_Results = Generator[tuple[Segment, SegmentResult], None, None]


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

    def tick() -> None:
        report(progress)

    segments = with_ticks(partial(_segments, job, plan.source), tick)
    encode_all = partial(_on_cluster, job.options) if job.options.scheduler else _here
    results: dict[int, SegmentResult] = {}
    video_bytes = 0
    try:
        with_ticks(partial(_say_what_is_finished, segments), tick)
        with closing(encode_all(segments, plan.new_adapter(), progress, report)) as finished:
            for segment, result in finished:
                job.identity.check()
                results[segment.index] = result
                progress.frames += result.frames
                progress.video_seconds += result.video_seconds
                video_bytes += video_bytes_in(job.parts.path(segment.index, "packets"), result.frames)
                weigh(video_bytes)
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


def _say_what_is_finished(segments: list[Segment], check: Check) -> None:
    """Finding that out reads every segment, for its checksum."""
    stale = 0
    finished = 0
    for segment in segments:
        check()
        if segment.parts.result(segment.index):
            finished += 1
        elif segment.parts.is_stale(segment.index):
            stale += 1
    if stale:
        log.warning(f"redoing {stale} finished segments, since this version of streamtm makes another picture")
    if finished:
        log.info(f"resuming: {finished} of {len(segments)} segments are finished")


def _gather_results(results: list[SegmentResult], reader: Reader, outputs: Outputs) -> None:
    """Gives the segments' damage, statistics and warnings as one pass would have given them."""
    reader.report.damaged_frames = sum(result.damaged_frames for result in results)
    if outputs.stats:
        outputs.stats.writelines(result.stats for result in results)
    for warning in dict.fromkeys(line for result in results for line in result.warnings.splitlines()):
        log.warning(warning)


def _here(segments: list[Segment], adapter: Adapter, progress: Progress, report: Report) -> _Results:
    def tick(frames: int) -> None:
        report(replace(progress, frames=progress.frames + frames))

    for segment in segments:
        yield segment, segment.encode(adapter, tick)
        if segment is not segments[-1]:
            adapter = with_ticks(partial(segment.replay, adapter), lambda: report(progress))
            segment.parts.drop_large_measurements(segment.index)
            report(progress)  # On resuming, many segments can go by in less than a tick each.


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
        measured: set[int] = set()
        replayed = 0
        encodings = {submit(segments[0].encode, adapter, check_wanted): 0}
        pending = {*measurings, *encodings}
        for future in workers.as_they_finish(pending, lambda: report(progress)):
            result = workers.result_of(future)
            if future in measurings:
                measured.add(measurings[future])
            else:
                segment = segments[encodings[future]]
                yield segment, result
                if segment.index < replayed:
                    segment.parts.drop_large_measurements(segment.index)
            while replayed in measured:
                adapter = segments[replayed].replay(adapter)
                segments[replayed].parts.drop_large_measurements(replayed)
                replayed += 1
                encoding = submit(segments[replayed].encode, adapter, check_wanted, priority=-replayed)
                encodings[encoding] = replayed
                pending.add(encoding)
