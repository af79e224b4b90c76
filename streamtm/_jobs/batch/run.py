"""Goes through the files of a batch, one at a time or many at once, and goes on past those that fail."""

import os
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from ..._addresses import is_url, shown
from ..._errors import OptionError, StreamtmError
from ..._options.options import Options, flag
from ..._write.claims import claimed
from ..._write.formats import IMAGE_ENCODERS, VideoFormat, choose_format
from ..._write.staging import cannot_write
from ..._write.tracks.selection import check_audio_codec
from .. import cluster
from ..cluster_watch import ClusterError
from ..on_worker import check_wanted, leave_report
from ..segments.parts import Parts
from ..stopping import Check, StoppedError, with_ticks
from .journal import Entry, Journal
from .library import Library, brings_others, options_for, survey
from .one_file import convert_one
from .others import bring, bring_folder, link_warning
from .outcome import Outcome, attempted
from .workload import Workload, conversion_seconds, copy_seconds

_POLL_SECONDS = 0.1

Tick = Callable[[], None]
Outcomes = Generator[Outcome, None, None]


class Batch:
    """One run over a tree. Making it checks the folders and lists the files, and `outcomes` does the work."""

    def __init__(
        self,
        source_name: str,
        target_name: str,
        options: Options,
        is_dry_run: bool,
        cancel: threading.Event | None = None,
        *,
        is_watched: bool = False,
    ) -> None:
        """A batch whose progress `is_watched` reads each video's header first, to learn its duration."""
        _check_folders(str(source_name), str(target_name))
        _check_options(options)
        self._source = Path(source_name).absolute()
        self._target = Path(target_name).absolute()
        self._target_name = target_name
        self._options = options
        self._is_dry_run = is_dry_run
        self._cancel = cancel or threading.Event()
        self._is_watched = is_watched
        self._is_ending = False
        self.workload = Workload()
        self._journal = self._open_journal()
        self.library: Library = survey(self._source, self._target, self._journal, options)

    def _open_journal(self) -> Journal:
        try:
            if not self._is_dry_run:
                self._target.mkdir(parents=True, exist_ok=True)
            return Journal(self._target)
        except OSError as error:
            raise cannot_write(self._target_name, error) from None

    def outcomes(self, tick: Tick) -> Outcomes:
        """Yields an outcome for each file, and each empty folder that is made. After a cancel, the rest have none."""
        links = []
        with ExitStack() as cleanup:
            if not self._is_dry_run:
                cleanup.enter_context(claimed(self._journal.path, shown_as=self._target_name))
                self._journal = self._open_journal()  # Another batch may have ended while the tree was listed.
            for outcome in cleanup.enter_context(closing(self._files(tick))):
                self.workload.finish(outcome)
                if outcome.state == "copied" and outcome.entry.source.is_symlink():
                    links.append(outcome)
                else:
                    yield outcome
        if brings_others(self._options) and not self._cancel.is_set():
            yield from self._folders()
        for link in links:  # All that they may lead to has now arrived.
            warning = link_warning(link.entry, self._source)
            yield replace(link, messages=[*link.messages, warning]) if warning else link

    def _files(self, tick: Tick) -> Outcomes:
        library = self.library
        to_convert = []
        others = list(library.others)
        # Without --photos, the only photos in the library are those that an earlier run converted.
        unasked = set() if self._options.converts_photos else {photo.name for photo in library.photos}
        for entry in (*library.videos, *library.photos):
            self._journal.catch_up(entry, self._is_dry_run)
            if self._journal.has_finished(entry, None if entry.name in unasked else self._settings(entry)):
                yield Outcome(entry, "finished")
            elif entry.name in unasked:
                others.append(library.copies[entry.name])
            else:
                to_convert.append(entry)
        self.workload.expect(with_ticks(partial(self._weights, to_convert, others), tick))
        with closing(self._convert_all(to_convert, tick)) as outcomes:
            for outcome in outcomes:
                if outcome.state in ("converted", "damaged"):
                    self._journal.add(outcome.entry, self._settings(outcome.entry))
                if brings_others(self._options) and outcome.state in ("sdr", "other"):
                    others.append(library.copies[outcome.entry.name])
                    library.warnings[outcome.entry.name] = outcome.messages
                else:
                    yield self._with_warnings(outcome)
        if not brings_others(self._options):
            yield from (Outcome(entry, "other") for entry in others)
            return
        with closing(self._in_threads(self._bring_here, others, tick)) as outcomes:
            yield from map(self._with_warnings, outcomes)

    def _weights(self, to_convert: list[Entry], others: list[Entry], check: Check) -> dict[str, float]:
        """Returns the work that each file stands for, in seconds of video."""
        weights = {entry.name: 0.0 for entry in (*to_convert, *others)}
        if self._is_dry_run or not self._is_watched:
            return weights
        for entry in to_convert:
            check()
            if self._cancel.is_set():
                return weights
            weights[entry.name] = conversion_seconds(entry, self._options)
        if self._options.others == "copy":
            weights |= {entry.name: copy_seconds(entry) for entry in others}
        return weights

    def _folders(self) -> Iterator[Outcome]:
        """Makes the folders, and sets their times. Only those that are empty, or that fail, have an outcome."""
        parents = {entry.source.parent for entry in (*self.library.copies.values(), *self.library.folders)}
        for folder in reversed(self.library.folders):
            outcome = attempted(folder, partial(bring_folder, folder, self._is_dry_run))
            is_empty = folder.source not in parents and folder.name != "."
            if outcome.state == "failed" or is_empty:
                yield outcome

    def _settings(self, entry: Entry) -> dict[str, str]:
        return options_for(entry.source, self._options).result_settings()

    def _check(self) -> None:
        if self._is_ending or self._cancel.is_set():
            raise StoppedError

    def _with_warnings(self, outcome: Outcome) -> Outcome:
        if outcome.state in ("finished", "failed", "cancelled"):
            return outcome
        return replace(outcome, messages=outcome.messages + self.library.warnings.get(outcome.entry.name, []))

    def _old_copy(self, entry: Entry) -> Path | None:
        """Returns where an earlier run copied this file without converting it, if one did."""
        return self.library.copies[entry.name].target if entry.name in self._journal.brought else None

    def _convert_all(self, entries: list[Entry], tick: Tick) -> Outcomes:
        if self._options.scheduler and entries and not self._is_dry_run:
            with suppress(StoppedError):
                yield from self._on_cluster(entries, tick)
        else:
            yield from self._in_threads(self._convert_here, entries, tick)

    def _convert_here(self, entry: Entry) -> Outcome:
        parts = Parts.beside(entry.target)
        was_begun = os.path.lexists(parts.folder)
        old_copy = self._old_copy(entry)
        outcome = convert_one(entry, self._options, self._is_dry_run, old_copy, self._check, self.workload.advance)
        if outcome.state == "cancelled" and self._cancel.is_set() and not was_begun and parts.folder.exists():
            parts.remove()
        return outcome

    def _bring_here(self, entry: Entry) -> Outcome:
        record = partial(self._journal.add_brought, entry)
        return attempted(entry, partial(bring, entry, self._options, self._is_dry_run, self._check, record))

    def _in_threads(self, work: Callable[[Entry], Outcome], entries: list[Entry], tick: Tick) -> Outcomes:
        """Yields the outcomes as they come, from `--jobs` threads. However it ends, its threads have ended too."""
        pool = ThreadPoolExecutor(self._options.jobs or 1, "streamtm-file")
        done = SimpleQueue[Future[Outcome]]()
        unfinished = len(entries)
        try:
            for entry in entries:
                pool.submit(work, entry).add_done_callback(done.put)
            while unfinished:
                try:
                    future = done.get(timeout=_POLL_SECONDS)
                except Empty:
                    pass
                else:
                    unfinished -= 1
                    yield future.result()
                tick()
        finally:
            if unfinished:
                self._is_ending = True
            pool.shutdown(cancel_futures=True)

    def _on_cluster(self, entries: list[Entry], tick: Tick) -> Iterator[Outcome]:
        def tick_and_check() -> None:
            tick()
            self._check()

        self._check()
        options = cluster.for_workers(self._options)
        with cluster.connected(self._options, "run the batch again", tick_and_check) as workers:
            futures = {}
            for place, entry in enumerate(entries):
                arguments = entry, options, self._is_dry_run, self._old_copy(entry), check_wanted, leave_report
                futures[workers.submit(convert_one, *arguments, priority=-place)] = entry

            def follow_workers() -> None:
                for file in workers.new_reports():
                    self.workload.advance(file)
                tick_and_check()

            for future in _finished_futures(workers, set(futures), follow_workers):
                try:
                    yield workers.result_of(future)
                except ClusterError:
                    raise
                except StreamtmError as error:
                    yield Outcome(futures[future], "failed", [str(error)])


def _finished_futures(workers: cluster.Cluster, pending: set[Any], tick: Tick) -> Iterator[Any]:
    try:
        yield from workers.as_they_finish(pending, tick)
    except StoppedError:
        yield from workers.cancel()  # A file that was finished meanwhile belongs in the journal.


def _check_folders(source_name: str, target_name: str) -> None:
    for name in (source_name, target_name):
        if name == "-" or is_url(name):
            raise StreamtmError(
                f"a batch works on folders, not on a pipe or a URL such as {shown(name)}; name a folder"
            )
    if not os.path.isdir(Path(source_name)):  # noqa: PTH112 (it never raises)
        raise StreamtmError(f"{source_name} is not a folder; name one, or use streamtm convert for a file")
    if Path(source_name).resolve().is_relative_to(Path(target_name).resolve()):
        raise StreamtmError(f"{target_name} is the input folder, or contains it; choose another for the output")
    if os.path.isfile(target_name):  # noqa: PTH113 (it never raises)
        raise StreamtmError(f"{target_name} is a file; name a folder for the output")


def _check_options(options: Options) -> None:
    """Refuses a bad combination once, where each file would otherwise fail with the same error."""
    for_stills = [flag(name) for name in options.changed(("jpeg_quality", "layer"))]
    if options.format in IMAGE_ENCODERS:
        for_stills.append(f"--format {options.format}")
    if for_stills and not options.converts_photos:
        raise OptionError(f"in a batch, {for_stills[0]} applies only to stills; drop it, or add --photos")
    if options.jpeg_quality and options.format in ("png", "tif"):
        raise OptionError(f"--jpeg-quality does not apply to --format {options.format}; drop one")
    output_format = choose_format("any.mkv", options_for(Path("any.mkv"), options).output)
    if isinstance(output_format, VideoFormat):
        check_audio_codec(output_format.container, options.output)
