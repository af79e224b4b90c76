"""Reports on a batch as it goes, and sums it up."""

from collections import Counter

from .._errors import log
from .._jobs.batch.library import brings_others
from .._jobs.batch.others import NO_HARD_LINK
from .._jobs.batch.run import Batch
from .._options.options import Options
from .._pipeline.progress import Progress
from .progress import progress_display
from .running import DAMAGED_INPUT, FAILED, say

_WORDING = {
    "converted": "converted",
    "damaged": "converted with damage",
    "copied": "copied",
    "linked": "linked",
    "to do": "to convert",
    "to copy": "to copy",
    "to link": "to link",
    "finished": "finished before",
    "sdr": "SDR, left alone",
    "other": "other files, left alone",
    "skipped": "folders or links skipped",
    "failed": "failed",
}


def run_batch(source_name: str, target_name: str, options: Options, is_dry_run: bool) -> int:
    batch = Batch(source_name, target_name, options, is_dry_run)
    library, is_bringing = batch.library, brings_others(options)
    failures = dict(library.unreadable)
    progress = Progress(library.file_count - (0 if is_bringing else len(library.others)))
    counts, said = Counter({"failed": len(failures), "skipped": len(library.skipped)}), set()
    for name, why in library.skipped.items():
        log.warning(f"skipped {name}: {why}")
    with progress_display(options.quiet, "files") as report:
        for outcome in batch.outcomes(lambda: report(progress)):
            entry, state = outcome.entry, outcome.state
            counts[state] += 1
            progress.frames += entry.name in library.copies
            if state == "failed":
                failures[entry.name] = outcome.messages[0]
                continue
            if state in ("converted", "damaged", "to do"):
                log.info(f"{'would convert' if is_dry_run else 'converted'} {entry.name} -> {entry.output_name}")
            elif state in ("to copy", "to link"):
                log.info(f"would {state.removeprefix('to ')} {entry.name}")
            for message in outcome.messages:
                if not message.startswith(NO_HARD_LINK):
                    log.warning(f"{entry.name}: {message}")
                elif message not in said:
                    said.add(message)
                    log.warning(f"{entry.name}, and any more like it: {message}")
    for name, message in sorted(failures.items()):
        say(f"failed: {name}: {message}")
    if failures and is_bringing:
        log.warning(f"what failed is not brought along, so {target_name} cannot yet replace {source_name}")
    log.info("; ".join(f"{counts[state]} {words}" for state, words in _WORDING.items() if counts[state]) or "no files")
    return FAILED if failures else DAMAGED_INPUT if counts["damaged"] else 0
