"""Matches an input to a reference, and writes the settings."""

from dataclasses import dataclass, replace
from pathlib import Path

from ..._errors import StreamtmError, log
from ..._options.options import Options
from ..._options.shots import clock_text
from ..._pipeline.plan import resolve_options
from ..._pipeline.thumbnails import full_size_shaper
from ..._read.opening import open_reader
from ..._read.source import Source
from ..saving import check_settings_target, save_settings
from .fitting import Fit, fit
from .pairs import Pair, find_pairs, read_reference

_OWN_STILL_DIFFERENCE = 1.0  # Only a still that we wrote ourselves can be matched as closely as this.
_POOR_DIFFERENCE = 5.0


@dataclass(frozen=True)
class Match:
    """What `match` found. The differences are mean CIEDE2000, in which about 1 is the least that can be seen."""

    exposure: float
    contrast: float
    saturation: float
    difference_before: float
    difference_after: float
    times: tuple[float, ...]  # in seconds, of the input's frames that were compared


def run_match(source_name: str, reference_name: str, target_name: str | None, options: Options) -> Match:
    """Fits the settings and, if there is a target, saves them there with the other options."""
    if target_name is not None:
        check_settings_target(Path(target_name), options)
    with open_reader(source_name, replace(options.input, start=0.0)) as reader:
        source = reader.source
        resolved = resolve_options(source, options)
        _check_input(source, resolved)
    reference, frames = read_reference(reference_name)
    pairs = find_pairs(source, resolved, frames)
    if not pairs:
        place = "" if source.is_still else f" near {clock_text(options.start)}"
        remedy = "check the names" if source.is_still else "say where it lies with --start, to within five seconds"
        raise StreamtmError(f"{reference_name} does not show what {source.name} shows{place}; {remedy}")
    if len(pairs) < len(frames):
        log.warning(f"only {len(pairs)} of {len(frames)} frames of {reference_name} were found in {source.name}")
    best = _fit(pairs, resolved, source, reference)
    if best.difference_after > _POOR_DIFFERENCE:
        log.warning(
            "the best match still differs visibly; the reference may have another colour balance, or local changes"
        )
    if target_name is not None:
        save_settings(Path(target_name), replace(options, **best.values))  # type: ignore[arg-type]
    return Match(
        **best.values,
        difference_before=best.difference_before,
        difference_after=best.difference_after,
        times=tuple(pair.seconds for pair in pairs),
    )


def _check_input(source: Source, options: Options) -> None:
    if not source.can_seek:
        raise StreamtmError(f"match reads its input several times, which {source.name} does not allow; save it first")
    if not full_size_shaper(source, options.input)(source.first).is_hdr:
        raise StreamtmError(
            f"{source.name} is SDR, so there is nothing to map; name the HDR input first, or give --input-transfer"
        )


def _fit(pairs: list[Pair], options: Options, source: Source, reference: Source) -> Fit:
    """A screenshot holds a video's own codes. But a still that we wrote holds sRGB, and only a trial can tell."""
    if reference.is_still and source.is_still:
        return fit(pairs, options.tone, is_srgb=True)
    as_video = fit(pairs, options.tone, is_srgb=False)
    if reference.is_still:
        as_still = fit(pairs, options.tone, is_srgb=True)
        if as_still.difference_after < min(as_video.difference_after, _OWN_STILL_DIFFERENCE):
            return as_still
    return as_video
