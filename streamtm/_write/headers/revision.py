"""Collects what FFmpeg cannot write in a file's header, makes room for it, and puts it in once the file is closed."""

from pathlib import Path

from av.container import OutputContainer
from av.stream import Stream

from ..._headers import keyed_tags
from ..containers import Container
from ..tracks.labelling import Labels
from ..tracks.tags import FileTags
from . import matroska, quicktime

_PICTURE_TYPES = {"mjpeg": keyed_tags.JPEG, "png": keyed_tags.PNG, "bmp": keyed_tags.BMP}


class HeaderRevision:
    """Revises one MP4, MOV, Matroska or WebM file, whose first stream is the video."""

    def __init__(self, container: Container, tags: FileTags) -> None:
        self._is_quicktime = container.is_quicktime
        self._tags = tags
        self._labels: dict[int, Labels] = {}  # by the output's stream index
        self.has_room = False

    @property
    def muxer_options(self) -> dict[str, str]:
        # FFmpeg leaves an empty track out, and would renumber those after it.
        return {"use_stream_ids_as_track_ids": "1"} if self._is_quicktime else {}

    def add_track(self, stream: Stream, labels: Labels) -> None:
        self._labels[stream.index] = labels

    def add_cover(self, codec_name: str, picture: bytes) -> None:
        """Gives a MOV file its cover, which FFmpeg writes only in MP4."""
        self._tags.keyed[keyed_tags.ARTWORK_KEY] = keyed_tags.Value(_PICTURE_TYPES[codec_name], picture)

    def make_room(self, output: OutputContainer) -> None:
        """This is called after the last stream has been added, and before the header is written."""
        if self._is_quicktime:
            for stream in output.streams:
                stream.id = quicktime.VIDEO_TRACK_ID + stream.index
            if padding := quicktime.padding_bytes(self._tags, self._labels):
                video_tags = output.streams[0].metadata
                video_tags["title"] = video_tags.get("title", "") + " " * padding
        else:
            for index, full_language in self._full_languages().items():
                tags = output.streams[index].metadata
                tags["language"] = matroska.padded_language(tags["language"], full_language)
        self.has_room = True

    def apply(self, path: Path) -> None:
        if self._is_quicktime:
            by_id = {quicktime.VIDEO_TRACK_ID + index: labels for index, labels in self._labels.items()}
            quicktime.revise_header(path, self._tags, by_id)
        elif full_languages := self._full_languages():
            matroska.add_languages(path, full_languages)

    def _full_languages(self) -> dict[int, str]:
        return {index: labels.full_language for index, labels in self._labels.items() if labels.full_language}
