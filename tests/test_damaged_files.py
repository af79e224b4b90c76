"""Damaged copies of our own files give a result or a StreamtmError: no traceback, hang or runaway memory.

STREAMTM_DAMAGE_ROUNDS sets the number of copies of each file.
"""

import contextlib
import os
import random
import re
import shutil
import time
import tracemalloc
from functools import partial

import av
import cv2
import imagecodecs
import media
import numpy as np
import phones
import pytest
import tifffile
from read import test_camera_log, test_dolby, test_jpeg_xr
from write import test_labels

import streamtm
from streamtm._colour.encoding import Encoding
from streamtm._colour.spaces import from_icc_profile
from streamtm._ffmpeg import side_data
from streamtm._jobs.batch.journal import JOURNAL_NAME, Journal
from streamtm._jobs.batch.library import survey
from streamtm._jobs.segments.parts import Parts
from streamtm._options.options import Options
from streamtm._read.opening import open_reader
from streamtm._read.pictures.stills import read_still
from streamtm._read.video.av1 import with_dolby_metadata_mended
from streamtm._read.video.labels import matroska_labels, quicktime_labels
from streamtm._write.containers import CONTAINERS
from streamtm._write.headers.quicktime import padding_bytes
from streamtm._write.stats import HEADER, read_stats
from streamtm._write.tracks.planning import plan_contents

pytestmark = pytest.mark.slow

ROUNDS = int(os.environ.get("STREAMTM_DAMAGE_ROUNDS", "25"))
MOST_SECONDS, MOST_BYTES = 10, 300e6
LIGHT = media.scenery(0.2, peak=1e9, height=16, width=32).astype(np.float32)
JSON_VALUE = re.compile(rb'(?<=: )("[^"]*"|[-\d.e]+|\[[^]]*]|{[^}]*})')
ODD_VALUES = [b"null", b"-1", b"1e999", b"NaN", b'"x"', b"[]", b"[[1]]", b"{}", b"9" * 30]


def damaged(data, seed):
    chance, data = random.Random(seed), bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 6])):
        at, kind = chance.randrange(min(len(data), chance.choice([400, len(data)])) or 1), chance.randrange(7)
        if kind == 0:
            del data[at : at + chance.choice([1, 16, len(data)])]
        elif kind == 1:
            data[at:at] = chance.randbytes(chance.choice([1, 16]))
        elif kind == 2:
            data[at : at + 4] = chance.choice([b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f"])
        elif kind < 5 and (values := list(JSON_VALUE.finditer(bytes(data)))):
            data[slice(*chance.choice(values).span())] = chance.choice(ODD_VALUES)
        else:
            data[at : at + 1] = chance.randbytes(1)
    return bytes(data)


def survives(data, read, rounds=ROUNDS):
    read(data)
    tracemalloc.start()
    try:
        for seed in range(rounds):
            started = time.monotonic()
            with contextlib.suppress(streamtm.StreamtmError):
                read(damaged(data, seed))
            assert time.monotonic() - started < MOST_SECONDS and tracemalloc.get_traced_memory()[1] < MOST_BYTES, seed
    finally:
        tracemalloc.stop()


def file_survives(path, read, rounds=ROUNDS):
    survives(path.read_bytes(), lambda data: (path.write_bytes(data), read()), rounds)


WRITERS = {
    "in.exr": lambda path: media.write_exr(path, LIGHT, colorInteropID="lin_ap1_scene", notes=["a", "b"]),
    "in.hdr": lambda path: cv2.imwrite(str(path), LIGHT),
    "in.pfm": lambda path: cv2.imwrite(str(path), LIGHT),
    "alpha.jxr": lambda path: path.write_bytes(imagecodecs.jpegxr_encode(np.dstack([LIGHT, LIGHT[..., 0]]))),
    "packed.jxr": lambda path: path.write_bytes(test_jpeg_xr.ten_bit_file(384 + LIGHT[:, :31].clip(0, 255))),
    "strips.tif": lambda path: tifffile.imwrite(path, LIGHT.astype("f2"), photometric="rgb"),
    "tiles.tif": lambda path: tifffile.imwrite(path, LIGHT.astype("u2"), tile=(16, 16), compression="zlib"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_stills(tmp_path, monkeypatch, name):
    # Damage can make a sound file of a larger picture, which only the limit on size holds back.
    monkeypatch.setattr("streamtm._read.limits.MAX_PIXELS_PER_SIDE", 2048)
    WRITERS[name](tmp_path / name)
    file_survives(tmp_path / name, lambda: read_still(tmp_path / name, Options()))


def test_a_cameras_statement_of_its_log(tmp_path):
    xml = test_camera_log.sony_xml("s-log2", "s-gamut")
    path = test_camera_log.camera_file(tmp_path / "in.mov", "s-log2", box=xml)
    whole = path.read_bytes()
    box_start = whole.rindex(b"meta") - 4
    survives(whole[box_start:], lambda box: (path.write_bytes(whole[:box_start] + box), streamtm.info(path)))


def test_icc_profiles():
    from read.test_picture_headers import icc_profile

    corners = dict(zip((b"rXYZ", b"gXYZ", b"bXYZ"), (np.eye(3) * 30000 + 5000).astype(">i4"), strict=True))
    tags = {name: bytes(8) + corner.tobytes() for name, corner in corners.items()}
    survives(icc_profile(tags | {b"gTRC": b"para" + bytes(8) + b"\0\2\0\0"}), from_icc_profile)


def test_side_data(tmp_path, monkeypatch):
    frame = media.read_frames(test_dolby.hevc_with_rpu(tmp_path, media.frame_of(test_dolby.LIGHT), 0))[0]

    def read(data):
        monkeypatch.setattr(side_data, "bytes_of", lambda *_: data)
        side_data.display_matrix(frame), side_data.mastering_nits(frame), side_data.content_light_nits(frame)
        if (dolby := side_data.dolby_vision(frame)) and dolby.reshaping:
            codes = np.tile(np.linspace(0, 32767, 64, dtype=np.float32), (3, 1))
            assert np.isfinite(Encoding("pq", reshaping=dolby.reshaping).light(codes)).all()

    survives(bytes(frame.side_data["DOVI_METADATA"]), read)


def test_av1_headers(tmp_path):
    with av.open(str(test_dolby.av1_with_rpu(tmp_path, b""))) as container:
        data = bytes(next(container.demux()))
    survives(data, lambda data: with_dolby_metadata_mended(av.Packet(data)))


def test_tags_and_labels(tmp_path):
    """The streams stay those of the whole file, so that no damage is refused by FFmpeg before it reaches our reader."""
    trailer = phones.box(b"sefd", phones.samsung_trailer(b"SlowMotion_Data"))
    path = phones.write_clip(tmp_path / "in.mp4", at_end=trailer)
    tracks = [({"title": "Feature"}, 0), ({"language": "es-419", "title": "Mic"}, 0), ({"language": "pt-BR"}, 0)]
    film = test_labels.labelled_film(tmp_path / "in.mkv", tracks)
    for whole in (path, test_labels.converted(film, "o.mp4"), test_labels.converted(film, "o.mkv")):
        data = whole.read_bytes()
        if whole.suffix == ".mp4":  # The samples would take most of the damage.
            data = b"".join(phones.box(*each) for each in phones.children(data) if each[0] != b"mdat")
        with open_reader(str(whole), Options().input) as reader:
            survives(data[:4000], partial(plan_from_labels, reader.source), 4 * ROUNDS)


def plan_from_labels(source, data):
    read = quicktime_labels if source.format_name.startswith("mov") else matroska_labels
    vars(source)["labels"] = read(data, source.streams)
    contents = plan_contents(source, CONTAINERS["mp4"], Options().output)
    assert padding_bytes(contents.tags, contents.labels) < MOST_BYTES


def test_statistics(clip, tmp_path):
    streamtm.convert(clip, tmp_path / "out.y4m", stats=tmp_path / "stats.csv")
    file_survives(tmp_path / "stats.csv", lambda: read_stats(tmp_path / "stats.csv"))


@pytest.mark.parametrize("time_cell", ["", "nan", "inf"])
def test_a_row_of_statistics_needs_its_time(tmp_path, time_cell):
    (tmp_path / "stats.csv").write_text(f"{HEADER}{time_cell},1,1,1,1,1,1,0,1\n")
    with pytest.raises(streamtm.StreamtmError, match=r"line 2 .* no number for time"):
        read_stats(tmp_path / "stats.csv")


def test_batch_journal(clip, tmp_path):
    (target := tmp_path / "out").mkdir()
    (video,) = survey(tmp_path, target, Journal(target), Options()).videos
    shutil.copy(clip, video.target)
    Journal(target).add(video, {})

    def read():
        journal = Journal(target)
        journal.has_finished(survey(tmp_path, target, journal, Options()).videos[0], {})

    file_survives(target / JOURNAL_NAME, read)


@pytest.mark.parametrize("name", ["plan.json", "00000.npz", "00000.json", "00000.packets"])
def test_stored_parts(tmp_path, monkeypatch, name):
    source = media.write_video(tmp_path / "in.mkv", media.panning(24, height=16, width=64), settings={"g": "1"})
    target, folder, kept = tmp_path / "out.mkv", tmp_path / "out.mkv.parts", tmp_path / "kept"
    settings = {"codec": "ffv1", "segment_duration": 0.3, "resume": True, "stats": tmp_path / "stats.csv"}
    with monkeypatch.context() as patch:
        patch.setattr(Parts, "remove", lambda _: None)
        patch.setattr(Parts, "drop_large_measurements", lambda *_: None)
        streamtm.convert(source, target, **settings)
    folder.rename(kept)
    whole = media.lumas(target)

    def read(data):
        target.unlink(missing_ok=True), settings["stats"].unlink(missing_ok=True)
        shutil.copytree(kept, folder, dirs_exist_ok=True)
        (folder / name).write_bytes(data)
        streamtm.convert(source, target, **settings)
        assert np.array_equal(media.lumas(target), whole)

    survives((kept / name).read_bytes(), read, ROUNDS // 5)
