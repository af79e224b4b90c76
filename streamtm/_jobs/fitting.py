"""Makes passes at different bit rates until a video fits `--max-bytes`."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from functools import partial

from .._errors import collected_warnings, log
from .._pipeline.progress import Progress, Report
from .._read.opening import open_reader
from .._read.reader import Reader
from .job import Job
from .passes import Pass
from .size_limit import CannotFitError, SizeLimit, TooLargeError
from .stopping import with_ticks


def largest_pass_that_fits(job: Job, first: Pass, limit: SizeLimit, report: Report, cleanup: ExitStack) -> Pass:
    """`first` is the pass at the usual quality, and has not been run."""
    with _each_warning_once() as pass_on_warnings:

        def tick(progress: Progress) -> None:
            pass_on_warnings()
            report(progress)

        try:
            if limit.may_have_no_room:
                with _reopened(job) as reader:
                    with_ticks(partial(limit.check_room, reader.other_packets()), lambda: tick(first.progress))
            tried = [(first, _try(first, limit, tick))]
            while not limit.is_settled:
                assert limit.rate
                with _reopened(job) as reader:
                    again = Pass(job.at_rate(limit.rate), reader, Progress(started=first.progress.started), cleanup)
                    tried.append((again, _try(again, limit, tick)))
        except CannotFitError:
            if job.parts:
                job.parts.remove()  # Every remedy changes the settings, so the segments are of no more use.
            raise
    return max(tried, key=lambda pass_and_bytes: pass_and_bytes[1])[0]


def _reopened(job: Job) -> Reader:
    job.identity.check()
    with collected_warnings():  # They were given when the input was first opened.
        return open_reader(job.source_name, job.options.input)


def _try(writing: Pass, limit: SizeLimit, report: Report) -> int:
    """Runs a pass, and tells the limit how it came out. Returns the file's size, or 0 if it does not fit."""
    try:
        video_bytes = writing.run(report, limit.weigh)
    except TooLargeError:
        limit.leave_usual_quality()
        return 0
    file_bytes = writing.outputs.written_bytes
    limit.note(file_bytes, video_bytes, writing.progress.video_seconds)
    return file_bytes if file_bytes <= limit.max_bytes else 0


@contextmanager
def _each_warning_once() -> Iterator[Callable[[], None]]:
    """Every pass gives the same warnings. New ones are passed on at the end, and when the yielded function is run."""
    outside = copy_context()
    told = set[str]()
    with collected_warnings() as warnings:

        def pass_on() -> None:
            while warnings:
                if (warning := warnings.pop(0)) not in told:
                    told.add(warning)
                    outside.run(log.warning, warning)

        try:
            yield pass_on
        finally:
            pass_on()
