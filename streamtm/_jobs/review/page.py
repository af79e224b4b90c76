"""Lays a review out as one HTML page that needs no other file."""

from collections.abc import Iterator
from typing import Any

import jinja2

from ..._options.looks import LOOKS
from ..._options.shots import clock_text
from ..._text import printable
from . import timeline
from .album import Album
from .folder import FileReview, FolderReview
from .video import ShotReview, VideoReview

_MAX_PAGE_BYTES = 23_000_000
_FIXED_BYTES = 1_000_000  # for the styles and the timeline
_CARD_BYTES = 900  # for the text of one shot or file
_MAX_CARDS = 8000
_TIME_LABELS = 5


def video_page(name: str, review: VideoReview, album: Album) -> Iterator[str]:
    shots = review.shots
    start_seconds = shots[0].start_seconds
    seconds = max(shots[-1].end_seconds - start_seconds, 1e-6)

    def across(time_seconds: float) -> float:
        return round((time_seconds - start_seconds) / seconds * timeline.WIDTH, 1)

    flagged, others = _worst_first(shots)
    _make_room(album, len(flagged) + len(others), 2 * len(flagged) + len(others) + len(review.looks))
    return _rendered(
        "video.html",
        album,
        name=name,
        review=review,
        seconds=seconds,
        flagged=flagged,
        others=others,
        looks=LOOKS,
        charts=timeline.charts(review.timeline.points, start_seconds, start_seconds + seconds, review.units),
        cuts=sorted({across(shot.start_seconds) for shot in shots[1:]}),
        across=across,
        time_labels=[round(start_seconds + seconds * part / (_TIME_LABELS - 1), 1) for part in range(_TIME_LABELS)],
    )


def folder_page(name: str, review: FolderReview, album: Album) -> Iterator[str]:
    flagged, others = _worst_first(review.files)
    _make_room(album, len(flagged) + len(others), len(flagged) + len(others))
    return _rendered("folder.html", album, name=name, review=review, flagged=flagged, others=others)


def _worst_first(items: list[ShotReview] | list[FileReview]) -> tuple[list[Any], list[Any]]:
    """Returns those that need a look, the worst first, and the others in their order, as far as the page has room."""
    flagged = sorted((item for item in items if item.urgency), key=lambda item: -item.urgency)[:_MAX_CARDS]
    others = [item for item in items if not item.urgency]
    return flagged, others[: _MAX_CARDS - len(flagged)]


def _make_room(album: Album, cards: int, pictures: int) -> None:
    album.fit_into(_MAX_PAGE_BYTES - _FIXED_BYTES - cards * _CARD_BYTES, pictures)


def _rendered(template: str, album: Album, **values: Any) -> Iterator[str]:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(clock=clock_text, percent=_percent, picture=album.data_url, printable=_printable)
    return environment.get_template(template).generate(**values)


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.0995 or share < 0.0005 else f"{share:.1%}"


def _printable(text: str) -> str:
    """Spells out control codes, and bytes that are no text, so that a name cannot hide or reorder anything."""
    return printable(text.encode(errors="backslashreplace").decode())
