"""Reports on a batch as it goes, and sums it up."""

from collections import Counter

from .._errors import log
from .._jobs.batch.run import Batch
from .._options.options import Options
from .._pipeline.transcode import Progress
from .progress import progress_display
from .running import DAMAGED_INPUT, FAILED, say

_WORDING = {
    "converted": "converted",
    "damaged": "converted with damage",
    "to do": "to convert",
    "finished": "finished before",
    "sdr": "SDR, left alone",
    "other": "other files, left alone",
    "skipped": "folders or links skipped",
    "failed": "failed",
}


def run_batch(source_name: str, target_name: str, options: Options, is_dry_run: bool) -> int:
    batch = Batch(source_name, target_name, options, is_dry_run)
    failures, progress = dict(batch.library.unreadable), Progress(len(batch.library.videos))
    counts = Counter(
        {"other": batch.library.other_files, "failed": len(failures), "skipped": len(batch.library.skipped)}
    )
    for name, why in batch.library.skipped.items():
        log.warning(f"skipped {name}: {why}")
    with progress_display(options.quiet, "files") as report:
        for outcome in batch.outcomes(lambda: report(progress)):
            video = outcome.video
            counts[outcome.state] += 1
            progress.frames += 1
            if outcome.state == "failed":
                failures[video.name] = outcome.messages[0]
            elif outcome.state in ("converted", "damaged", "to do"):
                log.info(f"{'would convert' if is_dry_run else 'converted'} {video.name} -> {video.output_name}")
                for message in outcome.messages:
                    log.warning(f"{video.name}: {message}")
    for name, message in sorted(failures.items()):
        say(f"failed: {name}: {message}")
    log.info("; ".join(f"{counts[state]} {words}" for state, words in _WORDING.items() if counts[state]) or "no files")
    return FAILED if failures else DAMAGED_INPUT if counts["damaged"] else 0
