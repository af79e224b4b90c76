"""Holds `streamtm.batch`, the public function that converts a folder, and the outcomes that it returns."""

import os
import threading
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Unpack

from ..._options.keywords import BatchKeywords
from ..._options.options import FOR_BATCH, Options
from ..._pipeline.progress import Progress
from ..saving import saving_settings
from ..stopping import check_watchers
from .outcome import State
from .run import Batch


@dataclass(frozen=True)
class BatchOutcome:
    """What became of one file or folder."""

    source: Path
    target: Path | None  # It is None if nothing was written, or would be.
    state: State
    messages: tuple[str, ...] = ()  # These are its warnings, or say why it failed or was skipped.


def batch(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    *,
    dry_run: bool = False,
    progress: Callable[[Progress], object] | None = None,
    cancel: threading.Event | None = None,
    **options: Unpack[BatchKeywords],
) -> list[BatchOutcome]:
    """Converts every HDR video under a folder to the same place under another. Called again, it does what is left.

    Returns an outcome for each file, in order of path. A file that fails does not stop the rest, and raises nothing;
    StreamtmError means that the batch as a whole cannot run. `progress` counts files in place of frames;
    its `fraction_done` weighs them by duration, and its `current_files` are those being converted.
    Once `cancel` is set, the files under way are dropped, and all that are unfinished come back as "cancelled".
    """
    check_watchers(progress, cancel)
    settings = Options.from_keywords(options, FOR_BATCH)
    with saving_settings(settings):
        job = Batch(os.fspath(source), os.fspath(target), settings, dry_run, cancel, is_watched=progress is not None)
        return _run(job, Path(source).absolute(), progress)


def _run(job: Batch, root: Path, progress: Callable[[Progress], object] | None) -> list[BatchOutcome]:
    library = job.library
    so_far = Progress(library.file_count)
    results = {name: BatchOutcome(root / name, None, "cancelled") for name in library.copies}

    def report() -> None:
        if progress:
            progress(job.workload.added_to(so_far))

    with closing(job.outcomes(report)) as outcomes:
        for outcome in outcomes:
            entry = outcome.entry
            output = entry.target if outcome.has_output else None
            results[entry.name] = BatchOutcome(entry.source, output, outcome.state, tuple(outcome.messages))
            is_file = entry.name in library.copies
            if is_file and outcome.state != "cancelled":
                so_far.frames += 1
    report()
    results |= {name: BatchOutcome(root / name, None, "skipped", (why,)) for name, why in library.skipped.items()}
    results |= {name: BatchOutcome(root / name, None, "failed", (why,)) for name, why in library.unreadable.items()}
    return sorted(results.values(), key=lambda outcome: outcome.source)
