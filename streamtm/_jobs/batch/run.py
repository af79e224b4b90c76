"""Converts a whole tree, a file at a time or many at once, and goes on past those that fail."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from ..._errors import StreamtmError, collected_warnings, reason
from ..._options.options import Options
from ..._pipeline.transcode import shaper_for
from ..._read.opening import open_source
from ..._read.video.containers import NoVideoError
from ..._read.video.streams import is_url
from ..._write.formats import choose_format
from ..._write.staging import cannot_write
from .. import cluster
from ..convert import run_conversion
from ..originals import Originals
from ..segments.parts import Parts, StalePartsError
from .library import Journal, Library, Video, survey

State = Literal["converted", "damaged", "to do", "finished", "sdr", "other", "failed"]
_POLL_SECONDS = 0.2


@dataclass(frozen=True)
class Outcome:
    video: Video
    state: State
    messages: list[str] = field(default_factory=list)  # its warnings, or why it failed


class Batch:
    def __init__(self, source_name: str, target_name: str, options: Options, is_dry_run: bool) -> None:
        source, target = Path(source_name).absolute(), Path(target_name).absolute()
        for name in map(str, (source_name, target_name)):
            if name == "-" or is_url(name):
                raise StreamtmError(f"a batch works on folders, not on a pipe or a URL such as {name}; name a folder")
        if not source.is_dir():
            raise StreamtmError(f"{source_name} is not a folder; name one, or use streamtm convert for a file")
        if source.resolve().is_relative_to(target.resolve()):
            raise StreamtmError(f"{target_name} is or holds the input folder; choose another for the output")
        choose_format("any.mkv", options)  # so that a bad combination is one error, not one a file
        self._options, self._is_dry_run = options, is_dry_run
        try:
            if not is_dry_run:
                target.mkdir(parents=True, exist_ok=True)
            self._journal = Journal(target)
        except OSError as error:
            raise cannot_write(target_name, error) from None
        self.library: Library = survey(source, target, self._journal, options)

    def outcomes(self, tick: Callable[[], None]) -> Iterator[Outcome]:
        settings, left = self._options.result_settings(), []
        for video in self.library.videos:
            if self._journal.has_finished(video, settings):
                yield Outcome(video, "finished")
            else:
                left.append(video)
        run = self._on_cluster if self._options.scheduler and left and not self._is_dry_run else self._here
        for outcome in run(left, tick):
            if outcome.state in ("converted", "damaged"):
                try:
                    self._journal.add(outcome.video, settings)
                except OSError as error:
                    raise cannot_write("the batch's journal", error) from None
            yield outcome

    def _here(self, videos: list[Video], tick: Callable[[], None]) -> Iterator[Outcome]:
        pool = ThreadPoolExecutor(self._options.jobs or 1, "streamtm-file")
        try:
            pending = {pool.submit(convert_one, video, self._options, self._is_dry_run) for video in videos}
            while pending:
                done, pending = wait(pending, _POLL_SECONDS, FIRST_COMPLETED)
                yield from (future.result() for future in done)
                tick()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _on_cluster(self, videos: list[Video], tick: Callable[[], None]) -> Iterator[Outcome]:
        options = cluster.for_workers(self._options)
        with cluster.connected(self._options, "run the batch again") as workers:
            futures = {workers.submit(convert_one, video, options, False): video for video in videos}
            for future in workers.as_they_finish(set(futures), tick):
                try:
                    yield workers.result_of(future)
                except cluster.ClusterError:
                    raise
                except StreamtmError as error:
                    yield Outcome(futures[future], "failed", [str(error)])


def convert_one(video: Video, options: Options, is_dry_run: bool) -> Outcome:
    try:
        with collected_warnings(), closing(open_source(str(video.source), options)) as source:
            is_hdr = shaper_for(source, choose_format(str(video.target), options), options)(source.first).is_hdr
        if not is_hdr:
            return Outcome(video, "sdr")
        if video.target.exists() and not options.overwrite:
            if Originals(options).is_hdr(video.target):
                raise StreamtmError(
                    f"{video.output_name} in the output folder is an HDR file, so perhaps an original; "
                    "move it, or choose another folder"
                )
            raise StreamtmError(
                f"{video.output_name} exists, but not from this input and these settings; give --overwrite"
            )
        if is_dry_run:
            return Outcome(video, "to do")
        video.target.parent.mkdir(parents=True, exist_ok=True)
        with collected_warnings() as warnings:
            is_damaged = _convert(video, options)
        times = video.source.stat()
        os.utime(video.target, ns=(times.st_atime_ns, times.st_mtime_ns))
        return Outcome(video, "damaged" if is_damaged else "converted", list(dict.fromkeys(warnings)))
    except NoVideoError:
        return Outcome(video, "other")
    except StreamtmError as error:
        return Outcome(video, "failed", [str(error)])
    except Exception as error:  # whatever one file does, the rest go on
        return Outcome(video, "failed", [f"{type(error).__name__}: {reason(error)}"])


def _convert(video: Video, options: Options) -> bool:
    """Resumes a long file if it can. Returns whether the input was damaged."""
    parts, names = Parts.beside(video.target), (str(video.source), str(video.target))
    try:
        summary = run_conversion(*names, replace(options, resume=parts.folder.exists()), lambda _: None)
    except StalePartsError:
        parts.remove()
        summary = run_conversion(*names, options, lambda _: None)
    return bool(summary.damaged_frames)
