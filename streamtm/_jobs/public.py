"""Holds the public functions that work on one input: `streamtm.convert`, `frames` and `info`."""

import threading
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import Any, Unpack

import av

from .._file_objects import Input, Name, Writable, input_name, output_name
from .._options.keywords import ConvertKeywords, FramesKeywords, InfoKeywords
from .._options.options import FOR_CONVERT, FOR_FRAMES, FOR_INFO, Options
from .._options.stages import WriteOptions
from .._pipeline.progress import Progress
from .._write.formats import choose_format
from .convert import Summary, run_conversion, summary_of
from .frames import mapped_frames
from .naming import default_target
from .saving import saving_settings
from .stopping import StoppedError, check_watchers


class _CallersError(Exception):
    """Carries what a callback raised past the code that explains our own errors."""


def convert(
    source: Input,
    target: Name | Writable | None = None,
    *,
    progress: Callable[[Progress], object] | None = None,
    cancel: threading.Event | None = None,
    **options: Unpack[ConvertKeywords],
) -> Summary:
    """Converts an HDR video, image sequence or still to SDR. Options are named as the command line's flags are.

    `source` is a name, bytes or a binary file object. `target` is a name, or a binary file object if `format` is given;
    without one it is NAME-sdr.EXT beside the source. `progress` is called about ten times a second, and at the end.
    Setting `cancel` ends the job with no output, and with the ending "cancelled".

    Raises StreamtmError if it cannot, and then leaves no output. Warnings go to the `streamtm` logger.
    From a pipe or a URL, or with `live`, `cancel` and KeyboardInterrupt take effect once the output is safely kept.
    """
    settings = Options.from_keywords(options, FOR_CONVERT)
    name = input_name(source)
    check_watchers(progress, cancel)
    latest = Progress()
    end_recording: Callable[[], None] | None = None
    is_cancelled = False

    def on_recording(interrupt: Callable[[], None]) -> None:
        nonlocal end_recording
        end_recording = interrupt

    def report(now: Progress) -> None:
        nonlocal latest, is_cancelled
        latest = replace(now)
        try:
            if progress:
                progress(latest)
        except Exception as error:
            raise _CallersError from error
        if cancel and cancel.is_set() and not is_cancelled:
            is_cancelled = True
            if not end_recording:
                raise StoppedError
            end_recording()

    try:
        if cancel and cancel.is_set():
            raise StoppedError
        target_name = default_target(name, settings) if target is None else output_name(target, settings.format)
        with saving_settings(settings):
            summary = run_conversion(name, target_name, settings, report, on_recording)
    except StoppedError:
        return summary_of(latest, "cancelled")
    except _CallersError as error:
        raise error.__cause__ or error from None
    if summary.ending == "interrupted" and not is_cancelled:
        raise KeyboardInterrupt
    if progress:
        progress(
            replace(latest, expected_frames=summary.frames, frames=summary.frames, video_seconds=summary.video_seconds)
        )
    return replace(summary, ending="cancelled") if is_cancelled else summary


def frames(source: Input, **options: Unpack[FramesKeywords]) -> Generator[av.VideoFrame, None, None]:
    """Yields the frames that `convert` would encode: BT.709 4:2:0, upright, with square pixels and their times.

    The source is opened at once, and closed when the frames end or the generator is closed or dropped.
    """
    name = input_name(source)
    settings = Options.from_keywords(options, FOR_FRAMES)
    output_format = choose_format("frames.y4m", WriteOptions(bit_depth=settings.bit_depth))
    results = mapped_frames(name, settings, output_format, lambda frame: frame)
    next(results)  # This opens the source, so that a fault is raised here and not at the first frame.
    return results


def info(source: Input, **options: Unpack[InfoKeywords]) -> dict[str, Any]:
    """Returns what `streamtm info --json` prints: what a file is, how bright it is, and what a conversion will do."""
    from .inspect import inspect

    return inspect(input_name(source), Options.from_keywords(options, FOR_INFO))
