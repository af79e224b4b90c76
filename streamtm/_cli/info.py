"""Puts the facts of `streamtm info` into words."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from .._text import printable


def describe(facts: dict[str, Any]) -> str:
    lines = [facts["file"], *(f"  {label:<10}{text}" for label, text in _rows(facts))]
    return "\n".join(map(printable, lines))


def _rows(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Kind", facts["kind"] + (f", {facts['container']}" if facts["container"] else "")
    yield "Picture", ", ".join(_picture(facts))
    if facts["frames_a_second"]:
        length = f"{facts['seconds']:.2f} s" if facts["seconds"] else "unknown length"
        yield "Time", f"{length}, {facts['frames_a_second']:.5g} frames a second, {facts['chapters']} chapters"
    transfer = facts["transfer"].upper() if facts["transfer"] in ("pq", "hlg", "sdr") else facts["transfer"]
    yield "Colour", f"{transfer}, {facts['primaries']} primaries, {facts['range']} range"
    if facts["suggestion"]:
        yield "Hint", facts["suggestion"]
    if facts["layers"]:
        yield "Layers", ", ".join(facts["layers"])
    if companions := list(_companions(facts)):
        yield "Carries", "; ".join(companions)
    yield "Claims", "; ".join(_claims(facts["claims"])) or "nothing about its brightness"
    if facts["measured"]:
        yield "Measured", _measured(facts["measured"])
    for track in facts["tracks"]:
        yield f"Track {track['index']}", f"{_track(track)}: {_plans(track['conversion'])}"
    for loss in _losses(facts["losses"]):
        yield "Not kept", loss
    if facts["private_data"]:
        yield "Not kept", ", ".join(facts["private_data"])


def _track(track: dict[str, Any]) -> str:
    text = f"{track['type']}, {track['codec']}"
    if track["language"] not in (None, "und"):
        text += f" [{track['language']}]"
    if track["name"]:
        text += f" {track['name']!r}"  # Its control codes are shown as text.
    return ", ".join([text, *track["flags"]]) if track["type"] in ("audio", "subtitle") else text


def _losses(losses_by_ending: dict[str, list[str]]) -> Iterator[str]:
    """Says each loss once, with the containers that it applies to."""
    endings_by_loss = defaultdict(list)
    for ending, losses in losses_by_ending.items():
        for loss in losses:
            endings_by_loss[re.sub(r" \([^(]* cannot hold (it|them)\)$", "", loss)].append(f".{ending}")
    for loss, endings in endings_by_loss.items():
        yield loss if len(endings) == len(losses_by_ending) else f"{loss} ({' '.join(endings)})"


def _picture(facts: dict[str, Any]) -> Iterator[str]:
    yield f"{facts['width']}x{facts['height']}"
    yield facts["pixel_format"]
    yield facts["orientation"]
    if facts["pixel_aspect"] != 1:
        yield f"pixels {facts['pixel_aspect']:.4g} times as wide as high"
    if facts["interlaced"]:
        yield "interlaced"


def _measured(measured: dict[str, Any]) -> str:
    return (
        f"peak {measured['peak']:.5g} {measured['units']}, "
        f"99.9th percentile {measured['percentile_99_9']:.4g}, "
        f"log-average {measured['log_average']:.3g} (luminance, in {measured['frames']} of its frames)"
    )


def _plans(conversion: dict[str, str]) -> str:
    """Says what becomes of a track, and groups the containers in which that is the same."""
    endings_by_plan = defaultdict(list)
    for ending, plan in conversion.items():
        endings_by_plan["skip" if plan.endswith("cannot hold it") else plan].append(f".{ending}")
    if len(endings_by_plan) == 1:
        return next(iter(endings_by_plan))
    return "; ".join(f"{plan} ({' '.join(endings)})" for plan, endings in endings_by_plan.items())


def _companions(facts: dict[str, Any]) -> Iterator[str]:
    if facts["timecode"]:
        yield f"timecode {facts['timecode']}"
    if facts["closed_captions"]:
        yield "closed captions"
    if facts["projection"]:
        yield f"a spherical projection ({facts['projection']})"
    if facts["stereo_layout"]:
        yield f"stereo 3D ({facts['stereo_layout']})"


def _claims(claims: dict[str, Any]) -> Iterator[str]:
    if "mastering_peak_nits" in claims:
        yield f"mastered from {claims['mastering_black_nits']:g} to {claims['mastering_peak_nits']:g} nits"
    if "max_cll_nits" in claims:
        yield f"MaxCLL {claims['max_cll_nits']}, MaxFALL {claims['max_fall_nits']}"
    if "hdr10_plus" in claims:
        yield "HDR10+"
    if "dolby_vision" in claims:
        yield f"Dolby Vision, {claims['dolby_vision']}"
