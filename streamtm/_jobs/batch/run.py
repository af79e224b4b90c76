"""Converts a whole tree, a file at a time or many at once, and goes on past those that fail."""

import os
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from ..._addresses import is_url, shown
from ..._errors import OptionError, StreamtmError
from ..._options.options import Options, flag
from ..._write.formats import VideoFormat, choose_format
from ..._write.staging import cannot_write
from ..._write.tracks.selection import check_audio_codec
from .. import cluster
from ..on_worker import check_wanted
from ..segments.parts import Parts
from ..stopping import StoppedError
from .journal import Entry, Journal
from .library import Library, brings_others, options_for, survey
from .one_file import convert_one
from .others import bring, bring_folder
from .outcome import Outcome, attempted

_POLL_SECONDS = 0.2

Tick = Callable[[], None]
Outcomes = Generator[Outcome, None, None]


class Batch:
    def __init__(
        self,
        source_name: str,
        target_name: str,
        options: Options,
        is_dry_run: bool,
        cancel: threading.Event | None = None,
    ) -> None:
        source, target = Path(source_name).absolute(), Path(target_name).absolute()
        for name in map(str, (source_name, target_name)):
            if name == "-" or is_url(name):
                raise StreamtmError(
                    f"a batch works on folders, not on a pipe or a URL such as {shown(name)}; name a folder"
                )
        if not source.is_dir():
            raise StreamtmError(f"{source_name} is not a folder; name one, or use streamtm convert for a file")
        if source.resolve().is_relative_to(target.resolve()):
            raise StreamtmError(f"{target_name} is or holds the input folder; choose another for the output")
        if os.path.isfile(target):  # noqa: PTH113 (it never raises)
            raise StreamtmError(f"{target_name} is a file; name a folder for the output")
        for name in () if options.photos else options.changed(("jpeg_quality", "layer")):
            raise OptionError(f"in a batch, {flag(name)} applies only to stills; drop it, or add --photos")
        # So that a bad combination is one error, not one a file.
        if isinstance(form := choose_format("any.mkv", options_for(Path("any.mkv"), options).output), VideoFormat):
            check_audio_codec(form.container, options.output)
        self._options, self._is_dry_run = options, is_dry_run
        self._cancel, self._is_ending = cancel or threading.Event(), False
        try:
            if not is_dry_run:
                target.mkdir(parents=True, exist_ok=True)
            self._journal = Journal(target)
        except OSError as error:
            raise cannot_write(target_name, error) from None
        self.library: Library = survey(source, target, self._journal, options)

    def outcomes(self, tick: Tick) -> Outcomes:
        """One for each file, and for each empty folder that is made. After a cancel, those not reached have none."""
        library, is_bringing = self.library, brings_others(self._options)
        left, others = [], list(library.others)
        unasked = set() if self._options.photos else {photo.name for photo in library.photos}
        for entry in (*library.videos, *library.photos):
            if self._journal.has_finished(entry, None if entry.name in unasked else self._settings(entry)):
                yield Outcome(entry, "finished")
            elif entry.name in unasked:
                others.append(library.copies[entry.name])
            else:
                left.append(entry)
        with closing(self._converted(left, tick)) as outcomes:
            for outcome in outcomes:
                if is_bringing and outcome.state in ("sdr", "other"):
                    others.append(library.copies[outcome.entry.name])
                    library.warnings[outcome.entry.name] = outcome.messages
                else:
                    yield self._noted(outcome)
        if is_bringing:
            yield from self._brought(others, tick)
        else:
            yield from (Outcome(entry, "other") for entry in others)

    def _settings(self, entry: Entry) -> dict[str, str]:
        return options_for(entry.source, self._options).result_settings()

    def _check(self) -> None:
        if self._is_ending or self._cancel.is_set():
            raise StoppedError

    def _noted(self, outcome: Outcome) -> Outcome:
        entry = outcome.entry
        try:
            if outcome.state in ("converted", "damaged"):
                self._journal.add(entry, self._settings(entry))
            elif outcome.state in ("copied", "linked"):
                self._journal.add_brought(entry)
        except OSError as error:
            raise cannot_write("the batch's journal", error) from None
        is_remarked_on = (
            outcome.state not in ("finished", "failed", "cancelled") and entry.name in self.library.warnings
        )
        return (
            replace(outcome, messages=outcome.messages + self.library.warnings[entry.name])
            if is_remarked_on
            else outcome
        )

    def _old_copy(self, entry: Entry) -> Path | None:
        return self.library.copies[entry.name].target if entry.name in self._journal.brought else None

    def _converted(self, entries: list[Entry], tick: Tick) -> Outcomes:
        if self._options.scheduler and entries and not self._is_dry_run:
            with suppress(StoppedError):
                yield from self._on_cluster(entries, tick)
        else:
            yield from self._here([partial(self._convert_here, entry) for entry in entries], tick)

    def _convert_here(self, entry: Entry) -> Outcome:
        parts = Parts.beside(entry.target)
        was_begun = os.path.lexists(parts.folder)
        outcome = convert_one(entry, self._options, self._is_dry_run, self._old_copy(entry), self._check)
        if outcome.state == "cancelled" and self._cancel.is_set() and not was_begun and parts.folder.exists():
            parts.remove()
        return outcome

    def _brought(self, entries: list[Entry], tick: Tick) -> Iterator[Outcome]:
        def bring_here(entry: Entry) -> Outcome:
            self._check()
            return bring(entry, self._options, self._is_dry_run, self._check)

        links = []
        jobs: list[Callable[[], Outcome]] = [partial(attempted, each, partial(bring_here, each)) for each in entries]
        with closing(self._here(jobs, tick)) as outcomes:
            for outcome in map(self._noted, outcomes):
                if outcome.state == "copied" and outcome.entry.source.is_symlink():
                    links.append(outcome)
                else:
                    yield outcome
        parents = {each.source.parent for each in (*self.library.copies.values(), *self.library.folders)}
        for folder in () if self._cancel.is_set() else reversed(self.library.folders):
            outcome = attempted(folder, partial(bring_folder, folder, self._is_dry_run))
            if outcome.state == "failed" or (folder.source not in parents and folder.name != "."):
                yield outcome
        yield from map(self._with_link_checked, links)

    def _with_link_checked(self, outcome: Outcome) -> Outcome:
        """Once all that it may lead to has arrived."""
        source, target = outcome.entry.source, outcome.entry.target
        if not os.path.exists(source):  # noqa: PTH110 (it never raises)
            return outcome
        if not os.path.exists(target):  # noqa: PTH110
            doubt = f"it is a link to {source.readlink()}, which is not there as seen from the output folder"
        elif source.is_dir() and not source.resolve().is_relative_to(self.library.folders[0].source.resolve()):
            doubt = f"it is a link to the folder {source.resolve()}, which is not converted; run a batch on that too"
        else:
            return outcome
        return replace(outcome, messages=[*outcome.messages, doubt])

    def _here(self, jobs: list[Callable[[], Outcome]], tick: Tick) -> Outcomes:
        """However it ends, its threads have ended too."""
        pool, done = ThreadPoolExecutor(self._options.jobs or 1, "streamtm-file"), SimpleQueue[Future[Outcome]]()
        left = len(jobs)
        try:
            for job in jobs:
                pool.submit(job).add_done_callback(done.put)
            while left:
                try:
                    future = done.get(timeout=_POLL_SECONDS)
                except Empty:
                    pass
                else:
                    left -= 1
                    yield future.result()
                tick()
        finally:
            self._is_ending |= left > 0
            pool.shutdown(cancel_futures=True)

    def _on_cluster(self, entries: list[Entry], tick: Tick) -> Iterator[Outcome]:
        def tick_and_check() -> None:
            tick()
            self._check()

        def finished() -> Iterator[Any]:
            try:
                yield from workers.as_they_finish(set(futures), tick_and_check)
            except StoppedError:
                yield from workers.cancel()  # a file that is whole belongs in the journal

        self._check()
        options = cluster.for_workers(self._options)
        with cluster.connected(self._options, "run the batch again", tick_and_check) as workers:
            futures = {
                workers.submit(convert_one, each, options, False, self._old_copy(each), check_wanted, priority=-n): each
                for n, each in enumerate(entries)
            }
            for future in finished():
                try:
                    yield workers.result_of(future)
                except cluster.ClusterError:
                    raise
                except StreamtmError as error:
                    yield Outcome(futures[future], "failed", [str(error)])
